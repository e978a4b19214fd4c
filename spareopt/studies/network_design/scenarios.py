"""A quick estimate of what one set of open locations costs, from a weighted sample of the items."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import Evaluator, choose_evaluator
from spareopt.io.instance import Instance
from spareopt.model.network import priority_list
from spareopt.numerics.arrays import Floats
from spareopt.problem.catalogue import Catalogue
from spareopt.runtime.clock import Clock
from spareopt.runtime.workers import Workers
from spareopt.solver.column_generation.generation import ColumnGeneration
from spareopt.solver.master.rounding import rounded_within
from spareopt.solver.networks import problem_of
from spareopt.solver.pricing.local_search import Effort
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.ranges import guess_duals, row_ranges

STRANDED = 1e6  # the shortfall for a customer who would wait for ever
FEW_ITEMS = 12  # with more, the master's relaxation is near enough, and less erratic than a rounded plan


class Sample(NamedTuple):
    instance: Instance
    weights: Floats  # how many items each stands for


class Estimate(NamedTuple):
    """Less is better. A set that cannot meet the targets has a `shortfall`, which shows the way to one that can."""

    shortfall: float
    cost: float
    fixed: float
    prices: tuple[float, ...] = ()


def sample_of(instance: Instance, size: int) -> Sample:
    """Evenly along the items by cost of holding, with chances in proportion to a rough guess of what each costs."""
    stocking = instance.stocking
    count = len(instance.items)
    rate = np.bincount(instance.demand["item"].cat.codes, instance.demand["rate"], count)
    load = rate * stocking.lead_time.mean(axis=1)
    holding = stocking.holding_cost.mean(axis=1)
    stock = holding * (load + 3 * np.sqrt(load) + (rate > 0))
    weight = stock / max(stock.sum(), 1e-300) + 0.5 * rate / max(rate.sum(), 1e-300) + 0.05 / count
    chance = np.zeros(count) if count > size else np.ones(count)
    while chance.sum() < min(size, count) - 1e-6:  # an item can be drawn only once, so the rest gain what it cannot use
        is_sure = chance >= 1
        chance = np.where(is_sure, 1.0, np.minimum(weight * (size - is_sure.sum()) / weight[~is_sure].sum(), 1.0))
    order = np.argsort(holding, kind="stable")
    chosen = np.sort(order[np.diff(np.floor(np.append(0, chance[order].cumsum()) + 0.5)) > 0])
    return Sample(instance._of_items(chosen), 1 / chance[chosen])


def estimate(sample: Sample, evaluator: Evaluator, shut: frozenset[str], prices: tuple[float, ...]) -> Estimate:
    """`prices` are those of a similar set, if one is known."""
    instance = sample.instance._without(shut)
    fixed = float(instance.locations["fixed_cost"].sum())
    demand = instance.demand
    asking = demand["customer"][demand["rate"] > 0].unique()
    if instance.settings.stockout == "backorder" and (
        stranded := sum(not priority_list(instance.network, name) for name in asking)
    ):
        return Estimate(STRANDED * stranded, np.inf, fixed)
    if evaluator.function is not None:  # it is told the names of the locations, and they are fewer now
        evaluator = choose_evaluator(evaluator.function.given, instance)
    problem = _weighted(Catalogue(instance), sample.weights, evaluator)
    ranges = row_ranges(problem)
    if (is_missed := ranges.best(problem.model_rows) > problem.limits).any():
        excess = np.log(ranges.best(problem.model_rows)[is_missed] / problem.limits[is_missed])
        return Estimate(float(excess.sum()), np.inf, fixed)

    is_few = len(problem.subproblems) <= FEW_ITEMS
    has_local = bool(problem.is_local.any())
    effort = Effort(16, 8, 0, 40, 1e-4, False) if is_few else Effort(8, 3 * has_local, 0, 8, 3e-3, False)
    generation = ColumnGeneration(problem, guess_duals(problem, ranges), effort)
    limits = problem.limits[problem.linking]
    targets = problem.linking[problem.model_rows.table["target"].to_numpy()[problem.linking] >= 0]
    if len(prices) == len(targets):
        generation.duals[targets] = prices
    try:
        columns, master_lp = generation.solve_relaxation(limits)
    except NoPlan:
        return Estimate(1e-9, np.inf, fixed)
    cost = columns.objective[columns.best(columns.objective)].sum() if master_lp is None else master_lp.value
    if master_lp is not None and is_few:
        chosen = rounded_within(columns, limits, master_lp.duals, master_lp.rounded)
        cost = cost if chosen is None else columns.objective[chosen].sum()
    return Estimate(0.0, float(cost + fixed), fixed, tuple(generation.duals[targets]))


def _weighted(catalogue: Catalogue, weights: Floats, evaluator: Evaluator) -> Problem:
    problem = problem_of(catalogue, evaluator, Workers(1), Clock())
    demand = catalogue.demand
    rows = catalogue.model_rows.table
    for subproblem in problem.subproblems:
        subproblem.coefficients["weight"] *= weights[subproblem.item]
    # A share is of the weighted demand now, and an amount for a single item is for all that it stands for.
    members = catalogue.model_rows.membership.of_demand
    rate = demand.rate
    plain, weighted = (
        np.bincount(members.rows, np.repeat(rates, np.diff(members.first)), len(rows))
        for rates in (rate, rate * np.repeat(weights, np.diff(demand.first)))
    )
    by_name = dict(zip(catalogue.instance.items["item"], weights, strict=True))
    factor = np.where(
        catalogue.model_rows.is_per_unit & (plain > 0),
        weighted / np.maximum(plain, 1e-300),
        [by_name.get(name, 1.0) for name in rows["items"]],
    )
    return replace(problem, limits=problem.limits * factor)
