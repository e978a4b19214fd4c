"""Lower bounds that need no evaluation. They hold for every evaluator, since no coefficient is negative."""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.network import BOUGHT, CERTAIN, KINDS, ON_HAND, ON_ORDER, SERVED, STOCK, UNSERVED, outcome_width
from spareopt.problem.subproblem import Subproblem, linear


class Floor(NamedTuple):
    """A sum of rows is at least `base` plus, for each site, `at(site, stock)`."""

    base: float
    per_unit: Floats  # [site]
    per_spare_unit: Floats  # for each unit beyond the most that can be on order
    load: Floats
    unordered: Integers  # the most by which the inventory position is below the stock
    per_bought: float
    owned: float

    def at(self, site: int, stock: Integers) -> Floats:
        units = stock - self.unordered[site]
        spare, bought = (np.maximum(units - beyond, 0) for beyond in (self.load[site], self.owned))
        return self.per_unit[site] * units + self.per_spare_unit[site] * spare + self.per_bought * bought


def weights_of(subproblem: Subproblem, duals: Floats) -> Floats:
    """[kind, index]: the coefficients of all rows, added at these duals."""
    width = outcome_width(subproblem.network)
    coefficients = linear(subproblem.coefficients)
    return np.bincount(
        coefficients["slot"], coefficients["weight"] * duals[coefficients["row"]], KINDS * width
    ).reshape(KINDS, width)


def floor_of(subproblem: Subproblem, duals: Floats) -> Floor:
    """Every demand goes its cheapest way, and every unit of the inventory position is on hand or on order."""
    weights = weights_of(subproblem, duals)
    sites = subproblem.network.sites
    steps = subproblem.network.steps
    base = float(weights[CERTAIN, 0])
    onward = weights[UNSERVED].tolist()
    for index, parent in reversed(list(enumerate(steps["parent"].tolist()))):
        cheapest = min(weights[SERVED, index], onward[index])
        if parent < 0:
            base += cheapest
        else:
            onward[parent] += cheapest
    stock, on_hand, on_order = weights[[STOCK, ON_HAND, ON_ORDER], : len(sites)]
    either = np.minimum(on_hand, on_order)
    buying = sites["order_quantity"] - 1, weights[BOUGHT, 0], subproblem.network.owned
    return Floor(base, stock + either, on_hand - either, sites["load"], *buying)


def highest_levels(subproblem: Subproblem, duals: Floats, ceiling: float) -> Integers:
    """For each site, the most stock at which the priced rows can still be at most `ceiling`."""
    floor = floor_of(subproblem, duals)
    sites = subproblem.network.sites
    room = (ceiling - floor.base) * (1 + 1e-9)
    slope = floor.per_unit + floor.per_spare_unit
    with np.errstate(divide="ignore", invalid="ignore"):
        most = np.fmin(room / floor.per_unit, (room + floor.per_spare_unit * floor.load) / slope)
    most = np.where(slope > 0, most, np.inf)
    if floor.per_bought > 0:
        most = np.minimum(most, floor.owned + room / floor.per_bought)
    return np.clip(most + floor.unordered + 1e-9, sites["low"], sites["high"]).astype(np.int64)
