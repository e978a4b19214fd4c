"""A quick estimate of what a catalogue's best plan costs, where each item stands for several."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import TINY, Floats
from spareopt.problem.catalogue import Catalogue
from spareopt.solver.master.rounding import rounded_within
from spareopt.solver.options import SolverOptions
from spareopt.solver.pricing.effort import drift_for
from spareopt.solver.pricing.local_search import Effort
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.ranges import guess_duals, row_ranges
from spareopt.solver.search import CurveSearch

FEW_ITEMS = 12  # with more, the master's relaxation is near enough, and less erratic than a rounded plan
BARELY_SHORT = 1e-9  # the shortfall where each target can be met alone, and not all together

_FOR_FEW = Effort(swaps=16, detours=8, restarts=0, keep=40, tolerance=1e-4, finish=False)
_FOR_MANY = Effort(swaps=8, detours=0, restarts=0, keep=8, tolerance=3e-3, finish=False)
_LOCAL_ROW_DETOURS = 3


class Estimate(NamedTuple):
    """The cost without fixed costs, or else a `shortfall` that tells how far the targets are out of reach."""

    shortfall: float
    cost: float
    duals: tuple[float, ...] = ()  # of the shared targets


def estimate_cost(catalogue: Catalogue, weights: Floats, duals: tuple[float, ...], options: SolverOptions) -> Estimate:
    """Estimate the cost by the linear relaxation, at the economic order quantities.

    Each item counts `weights` [item] times. The search starts from the `duals` of a similar catalogue, if given.
    """
    problem = _weighted(catalogue.ordering(catalogue.stocking.order_quantity), weights, options)
    ranges = row_ranges(problem)
    best = ranges.best(problem.model_rows)
    is_missed = best > problem.limits
    if is_missed.any():
        return Estimate(float(np.log(best[is_missed] / problem.limits[is_missed]).sum()), np.inf)

    is_few = len(problem.subproblems) <= FEW_ITEMS
    effort = _FOR_FEW if is_few else _FOR_MANY
    if not is_few and problem.is_local.any():
        effort = effort._replace(detours=_LOCAL_ROW_DETOURS)
    effort = effort._replace(drift=drift_for(problem))
    search = CurveSearch(problem, guess_duals(problem.limits, ranges.typical), effort)
    is_target = problem.model_rows.table["target"].to_numpy()[problem.linking] >= 0
    if len(duals) == is_target.sum():
        search.duals[is_target] = duals
    try:
        columns, relaxed = search.relax(search.limits)
    except NoPlan:
        return Estimate(BARELY_SHORT, np.inf)

    cost = relaxed.value
    if is_few and len(problem.linking):
        chosen = rounded_within(columns, search.limits, relaxed.duals, relaxed.rounded)
        if chosen is not None:
            cost = columns.cost(chosen)
    return Estimate(0.0, float(cost), tuple(search.duals[is_target]))


def _weighted(catalogue: Catalogue, weights: Floats, options: SolverOptions) -> Problem:
    """Return the catalogue's problem, in which each item counts so many times."""
    problem = Problem.of(catalogue, options)
    for subproblem in problem.subproblems:
        subproblem.coefficients["weight"] *= weights[subproblem.item]

    # A share is of the weighted demand now, and an amount for a single item is for all that it stands for.
    model_rows = catalogue.model_rows
    members = model_rows.membership.of_demand

    def demand_by_row(rates: Floats) -> Floats:
        return np.bincount(members.rows, np.repeat(rates, np.diff(members.first)), len(model_rows.limit))

    plain = demand_by_row(catalogue.demand.rate)
    weighted = demand_by_row(catalogue.demand.rate * weights[catalogue.demand_items()])
    weight_of = dict(zip(catalogue.instance.items["item"], weights, strict=True))
    of_item = [weight_of.get(name, 1.0) for name in model_rows.table["items"]]
    factor = np.where(model_rows.is_per_unit & (plain > 0), weighted / np.maximum(plain, TINY), of_item)
    return replace(problem, limits=problem.limits * factor)
