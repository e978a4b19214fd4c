"""A quick estimate of what one set of open locations costs, from a weighted sample of the items."""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.evaluators.registry import Evaluator, choose_evaluator
from spareopt.io.instance import Instance
from spareopt.model.network import in_time, priority_list
from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.runtime.clock import Clock
from spareopt.runtime.workers import Workers
from spareopt.solver.api import SolverOptions, estimate_cost

STRANDED = 1e6  # the shortfall for a customer who would wait for ever
# An item's chance to be sampled goes mostly by its share of the holding cost. These weigh two other shares against it.
WEIGHT_OF_DEMAND = 0.5
WEIGHT_OF_COUNT = 0.05


class Sample(NamedTuple):
    """Some of an instance's items."""

    instance: Instance
    weights: Floats  # how many items each stands for
    owned: Integers  # [item]: the units from which purchases are counted


class Estimate(NamedTuple):
    """Less is better. A set that cannot meet the targets has a `shortfall`, which shows the way to one that can."""

    shortfall: float
    cost: float  # the objective's row, with the fixed costs if it is the cost
    fixed: float
    duals: tuple[float, ...] = ()


def sample_of(instance: Instance, owned: Integers, size: int) -> Sample:
    """Sample evenly along the items by cost of holding, with chances in proportion to a guess of what each costs."""
    stocking = instance.stocking
    count = len(instance.items)
    rate = np.bincount(instance.demand["item"].cat.codes, instance.demand["rate"], count)
    load = rate * stocking.lead_time.mean(axis=1)
    holding = stocking.holding_cost.mean(axis=1)
    stock_cost = holding * (load + 3 * np.sqrt(load) + (rate > 0))
    weight = stock_cost / max(stock_cost.sum(), TINY)
    weight = weight + WEIGHT_OF_DEMAND * rate / max(rate.sum(), TINY) + WEIGHT_OF_COUNT / count

    chance = _chances(weight, size)
    order = np.argsort(holding, kind="stable")
    drawn_so_far = np.floor(np.append(0, chance[order].cumsum()) + 0.5)
    chosen = np.sort(order[np.diff(drawn_so_far) > 0])
    sampled = instance._of_items(chosen)
    sampled.lanes = _usable_lanes(sampled)
    return Sample(sampled, 1 / chance[chosen], owned[chosen])


def _usable_lanes(instance: Instance) -> pd.DataFrame:
    """Return the lanes that some set may use. Every estimate builds a network, and the others only slow that."""
    lanes = instance.lanes
    is_usable = lanes["to"].isin(instance.demand["customer"].unique().tolist())
    if instance.settings.stockout == "emergency":
        limits = instance.customers.set_index("customer")["time_limit"].fillna(np.inf)
        is_usable &= in_time(lanes["time"].fillna(0.0), lanes["to"].map(limits.to_dict()))  # type: ignore[arg-type]
    return lanes[is_usable | (lanes["from"] == lanes["to"])]  # without its row, a location's own lane would be instant


def _chances(weight: Floats, size: int) -> Floats:
    """Return chances in proportion to the weights that add up to `size`. None is above 1, so others gain the rest."""
    if len(weight) <= size:
        return np.ones(len(weight))
    chance = np.zeros(len(weight))
    while chance.sum() < size - 1e-6:
        is_sure = chance >= 1
        scaled = weight * (size - is_sure.sum()) / weight[~is_sure].sum()
        chance = np.where(is_sure, 1.0, np.minimum(scaled, 1.0))
    return chance


def estimate(
    sample: Sample, evaluator: Evaluator, shut: frozenset[str], duals: tuple[float, ...], clock: Clock
) -> Estimate:
    """Estimate the cost with these locations shut. `duals` are those of a similar set, if one is known."""
    instance = sample.instance._without(shut)
    fixed = float(instance.locations["fixed_cost"].sum())
    if instance.settings.stockout == "backorder":
        asking = instance.demand["customer"][instance.demand["rate"] > 0].unique()
        stranded = sum(not priority_list(instance.network, name) for name in asking)
        if stranded:
            return Estimate(STRANDED * stranded, np.inf, fixed)

    catalogue = Catalogue(instance).owning(sample.owned)
    if evaluator.function is not None:  # it is told the names of the locations, and they are fewer now
        evaluator = choose_evaluator(evaluator.function.given, catalogue)
    options = SolverOptions(evaluator=evaluator, workers=Workers(1), clock=clock)
    found = estimate_cost(catalogue, sample.weights, duals, options)
    cost = found.cost
    if catalogue.model_rows.minimises_cost:
        cost += fixed
    return Estimate(found.shortfall, cost, fixed, found.duals)


def estimate_by(
    deadline: float, sample: Sample, evaluator: Evaluator, shut: frozenset[str], duals: tuple[float, ...]
) -> Estimate | None:
    """Estimate a set, or return None if `time.time()` passes the deadline first."""
    clock = Clock(deadline - time.time())
    if clock.is_up():
        return None
    found = estimate(sample, evaluator, shut, duals, clock)
    return None if clock.is_up() else found
