"""A quick estimate of what one set of open locations costs, from a weighted sample of the items."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.model.catalogue import Catalogue
from spareopt.model.instance import Instance
from spareopt.model.network import priority_list
from spareopt.model.pool import Floats
from spareopt.optimize.market import Market
from spareopt.optimize.methods import problem_of
from spareopt.optimize.problem import Clock, NoPlan, Problem
from spareopt.optimize.reach import guess_prices, reach_of
from spareopt.optimize.rounding import rounded_within
from spareopt.optimize.search import Effort
from spareopt.optimize.workers import Workers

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
    terms, count = instance._terms, len(instance.items)
    rate = np.bincount(instance.demand["item"].cat.codes, instance.demand["rate"], count)
    load, holding = rate * terms.lead_time.mean(axis=1), terms.holding_cost.mean(axis=1)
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
    fixed, demand = float(instance.locations["fixed_cost"].sum()), instance.demand
    asking = demand["customer"][demand["rate"] > 0].unique()
    if instance.settings.stockout == "backorder" and (
        stranded := sum(not priority_list(instance.network, name) for name in asking)
    ):
        return Estimate(STRANDED * stranded, np.inf, fixed)
    problem = _weighted(Catalogue(instance), sample.weights, evaluator)
    reach = reach_of(problem)
    if (is_missed := reach.best(problem.goals) > problem.limits).any():
        excess = np.log(reach.best(problem.goals)[is_missed] / problem.limits[is_missed])
        return Estimate(float(excess.sum()), np.inf, fixed)

    is_few, is_own = len(problem.curves) <= FEW_ITEMS, bool(problem.is_own.any())
    effort = Effort(16, 8, 0, 40, 1e-4, False) if is_few else Effort(8, 3 * is_own, 0, 8, 3e-3, False)
    market, limits = Market(problem, guess_prices(problem, reach), effort), problem.limits[problem.shared]
    targets = problem.shared[problem.goals.rows["target"].to_numpy()[problem.shared] >= 0]
    if len(prices) == len(targets):
        market.prices[targets] = prices
    try:
        table, relaxation = market.settle(limits)
    except NoPlan:
        return Estimate(1e-9, np.inf, fixed)
    cost = table.objective[table.best(table.objective)].sum() if relaxation is None else relaxation.value
    if relaxation is not None and is_few:
        entries = rounded_within(table, limits, relaxation.prices, relaxation.rounded)
        cost = cost if entries is None else table.objective[entries].sum()
    return Estimate(0.0, float(cost + fixed), fixed, tuple(market.prices[targets]))


def _weighted(catalogue: Catalogue, weights: Floats, evaluator: Evaluator) -> Problem:
    problem, demand, rows = (
        problem_of(catalogue, evaluator, Workers(1), Clock()),
        catalogue.demand,
        catalogue.goals.rows,
    )
    for curve in problem.curves:
        curve.terms["weight"] *= weights[curve.item]
    # A share is of the weighted demand now, and an amount for a single item is for all that it stands for.
    members, rate = catalogue.goals.membership.of_demand, demand.rate
    plain, weighted = (
        np.bincount(members.rows, np.repeat(own, np.diff(members.first)), len(rows))
        for own in (rate, rate * np.repeat(weights, np.diff(demand.first)))
    )
    by_name = dict(zip(catalogue.instance.items["item"], weights, strict=True))
    factor = np.where(
        catalogue.goals.is_per_unit & (plain > 0),
        weighted / np.maximum(plain, 1e-300),
        [by_name.get(name, 1.0) for name in rows["items"]],
    )
    return replace(problem, limits=problem.limits * factor)
