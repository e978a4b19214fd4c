"""The Lagrangian bound on the objective of every plan that meets the targets in the true system.

    L(p) = sum_k min_x [f_k0(x) + sum_r p_r f_kr(x)] - sum_r p_r b_r    for any duals p >= 0 of the linking rows

Each minimum is exact for a depot without laterals (`pricing/tree.py`), and the search's own duals are then the best.
Otherwise it is bounded from below by `pooling_relaxation`, and the duals come from line searches on a sample.
"""

import time
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.golden_section import argmax_between
from spareopt.problem.features import CLASSICAL, RULES, Feature, Support, without
from spareopt.problem.network import ON_HAND, ORDERS, ItemNetwork
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import OutOfTime
from spareopt.runtime.workers import Job
from spareopt.solver.bounds.floors import floor_of, weights_of
from spareopt.solver.bounds.pooling_relaxation import least_priced
from spareopt.solver.parameters import (
    BOUND_SAMPLE,
    LINKING_SCALE_RANGE,
    LINKING_SCALE_TOLERANCE,
    MOST_ROWS_APART,
    QUANTITY_BOUND_TREE_TRIALS,
    QUANTITY_BOUND_TREES,
)
from spareopt.solver.pricing.quantity_bound import QuantityCosts, Tried, bound_quantities
from spareopt.solver.pricing.tree import can_price_tree, least_priced_tree
from spareopt.solver.problem import Problem
from spareopt.solver.ranges import RowRanges, guess_duals, sample_of

POOLING = Support("pooling", without(CLASSICAL | RULES, Feature.PURCHASES))


class _Terms(NamedTuple):
    """What all minima of one bound have in common."""

    tie_break: float  # the charge for a free unit, which is no part of the true objective
    deadline: float  # by `time.time()`
    quantity_trials: int  # for each choice of an order quantity; 0 keeps the economic ones, which proves nothing


def has_bound(problem: Problem) -> bool:
    """Tell whether a proof covers every subproblem."""
    if problem.suits(POOLING):
        return True
    return all(POOLING.accepts(own.features) or can_price_tree(own.network) for own in problem.subproblems)


def lower_bound(problem: Problem, ranges: RowRanges, duals: Floats | None, tie_break: float, deadline: float) -> float:
    """Find the bound near these duals [row], or near a guess. Raise `OutOfTime` at the deadline."""
    subproblems = problem.subproblems
    is_tight = duals is not None and all(can_price_tree(subproblem.network) for subproblem in subproblems)
    guess = guess_duals(problem.limits, ranges.typical)
    duals = np.where(problem.limits < np.inf, guess if duals is None else duals, 0.0)
    duals[problem.is_local] = guess[problem.is_local] / len(subproblems)  # of one subproblem's objective
    duals[0] = 1.0
    if len(problem.linking) and not is_tight:
        duals = _line_searches(problem, ranges, duals, _Terms(tie_break, deadline, quantity_trials=0))

    choices = sum(len(subproblem.first_quantities) for subproblem in subproblems)
    trials = max(QUANTITY_BOUND_TREES // max(choices, 1), QUANTITY_BOUND_TREE_TRIALS)
    jobs = _jobs(problem, range(len(subproblems)), duals, _Terms(tie_break, deadline, trials))
    least = problem.workers.map("Bounding", _least, jobs)
    return float(sum(least) - duals[problem.linking] @ problem.limits[problem.linking])


def _line_searches(problem: Problem, ranges: RowRanges, duals: Floats, terms: _Terms) -> Floats:
    """Scale the duals to the highest bound on a sample: all together, and then one by one if they are few."""
    linking = problem.linking
    sample = sample_of(problem, ranges.sizes, BOUND_SAMPLE)

    def scaled(duals: Floats, rows: Integers, power: float) -> Floats:
        duals = duals.copy()
        duals[rows] *= np.exp(power)
        return duals

    def bound_at(duals: Floats, rows: Integers, power: float) -> float:
        tried = scaled(duals, rows, power)
        least = sum(_least(*job) for job in _jobs(problem, sample.chosen, tried, terms))
        return float(least - tried[linking] @ sample.limits)

    directions = [linking]
    if 1 < len(linking) <= MOST_ROWS_APART:
        directions += list(linking[:, None])
    for rows in directions:
        power = argmax_between(partial(bound_at, duals, rows), *LINKING_SCALE_RANGE, LINKING_SCALE_TOLERANCE)
        duals = scaled(duals, rows, power)
    return duals


def _jobs(problem: Problem, indices: Iterable[int], duals: Floats, terms: _Terms) -> list[Job]:
    """Return the arguments of `_least` for these subproblems."""
    subproblems = problem.subproblems
    return [(subproblems[k], duals[subproblems[k].rows], problem.local_limits[k], terms) for k in indices]


def _least(subproblem: Subproblem, duals: Floats, limits: Floats, terms: _Terms) -> float:
    """Bound one subproblem's priced value within its local rows from below."""
    if time.time() > terms.deadline:
        raise OutOfTime
    if subproblem.choices is not None and terms.quantity_trials:
        return _least_over_quantities(subproblem, duals, limits, terms)
    least = least_priced_tree if can_price_tree(subproblem.network) else least_priced
    return least(subproblem.network, subproblem.coefficients, duals, limits, terms.tie_break)


def _least_over_quantities(subproblem: Subproblem, duals: Floats, limits: Floats, terms: _Terms) -> float:
    """Bound trees whose top sites choose their order quantities. Each of those is varied with the others fixed."""
    start = subproblem.first_quantities
    linking_duals = np.where(limits < np.inf, 0.0, duals)
    if len(start) > 1:  # local rows would tie the trees together, so they are dropped
        duals = linking_duals
        limits = np.full(len(limits), np.inf)

    def values(choices: Integers, quantities: Integers) -> Floats:
        """Return the least priced value at each of these quantities of one top site."""
        found = []
        for choice, quantity in zip(choices, quantities, strict=True):
            varied = start.copy()
            varied[choice] = quantity
            network = subproblem.ordering(varied).network
            found.append(least_priced_tree(network, subproblem.coefficients, duals, limits, terms.tie_break))
        return np.array(found)

    at_start = values(np.zeros(1, np.int64), start[:1])[0]
    tried = Tried(np.arange(len(start)), start, np.full(len(start), at_start))
    costs = _quantity_costs(subproblem, linking_duals)
    bounds, _ = bound_quantities(values, tried, costs, terms.quantity_trials * len(start), terms.deadline)
    return float(at_start - (at_start - bounds).sum())


def _quantity_costs(subproblem: Subproblem, duals: Floats) -> QuantityCosts:
    """Gather what the bound over quantities needs to know of a subproblem's trees."""
    assert subproblem.choices is not None
    chosen = subproblem.choices.sites
    sites = subproblem.network.sites
    weights = weights_of(subproblem, duals)
    return QuantityCosts(
        subproblem.choices.least,
        subproblem.choices.most,
        subproblem.choices.multiple,
        order_cost=weights[ORDERS, chosen] * _rates(subproblem.network)[chosen],
        order_size=sites["order_size"][chosen],
        dearest_holding=np.full(len(chosen), weights[ON_HAND].max()),
        own_holding=weights[ON_HAND, chosen],
        load=sites["load"][chosen],
        floor=np.full(len(chosen), floor_of(subproblem, duals).base),
    )


def _rates(network: ItemNetwork) -> Floats:
    """Return the demand at each site of a network without laterals: its customers', and what its bases send on."""
    sites = network.sites
    rates = np.bincount(network.steps["site"], network.steps["rate"], len(sites))
    for site in np.argsort(-sites["echelon"], kind="stable"):
        if sites["supplier"][site] >= 0:
            rates[sites["supplier"][site]] += rates[site] * (1 - sites["other_share"][site])
    return rates
