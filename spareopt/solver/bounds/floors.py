"""Floors are lower bounds that need no evaluation. They hold for every evaluator, since no coefficient is negative."""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.problem.network import BOUGHT, CERTAIN, KINDS, ON_HAND, ON_ORDER, SERVED, STOCK, UNSERVED, outcome_width
from spareopt.problem.subproblem import Subproblem, linear

_ROUNDING = 1e-9  # is allowed for, so that a level that is exactly at the ceiling is not ruled out


class Floor(NamedTuple):
    """A weighted sum of rows is at least `base` plus, for each site, `at(site, stock)`."""

    base: float
    per_unit: Floats  # [site]
    per_spare_unit: Floats  # [site]: for each unit beyond its load
    load: Floats  # [site]: the most that can be on order, on average
    unordered: Integers  # [site]: the most by which the inventory position is below the stock
    per_bought: float  # for each unit beyond those that are owned
    owned: float

    def at(self, site: int, stock: Integers) -> Floats:
        """Return the least that a site adds at each of these levels."""
        units = stock - self.unordered[site]
        spare = np.maximum(units - self.load[site], 0)
        bought = np.maximum(units - self.owned, 0)
        return self.per_unit[site] * units + self.per_spare_unit[site] * spare + self.per_bought * bought


def weights_of(subproblem: Subproblem, duals: Floats) -> Floats:
    """Return the coefficients of all rows, added up at these duals, as weights [kind, index] on the outcome."""
    width = outcome_width(subproblem.network)
    coefficients = linear(subproblem.coefficients)
    priced = coefficients["weight"] * duals[coefficients["row"]]
    return np.bincount(coefficients["slot"], priced, KINDS * width).reshape(KINDS, width)


def floor_of(subproblem: Subproblem, duals: Floats) -> Floor:
    """Return the floor of a subproblem's rows at these duals.

    Every demand goes its cheapest way, and every unit of the inventory position is on hand or on order.
    """
    network = subproblem.network
    sites = network.sites
    weights = weights_of(subproblem, duals)
    per_stock, per_on_hand, per_on_order = weights[[STOCK, ON_HAND, ON_ORDER], : len(sites)]
    per_position = np.minimum(per_on_hand, per_on_order)
    return Floor(
        base=_cheapest_demand(network.steps, weights),
        per_unit=per_stock + per_position,
        per_spare_unit=per_on_hand - per_position,
        load=sites["load"],
        unordered=sites["order_quantity"] - 1,
        per_bought=weights[BOUGHT, 0],
        owned=network.owned,
    )


def _cheapest_demand(steps: Records, weights: Floats) -> float:
    """Return what the demand costs if each step serves all that reaches it or none, whichever is cheaper."""
    total = float(weights[CERTAIN, 0])
    parents = steps["parent"].tolist()
    if_passed_on = weights[UNSERVED].tolist()
    for step in reversed(range(len(steps))):  # a step comes after its parent
        cheapest = min(weights[SERVED, step], if_passed_on[step])
        if parents[step] < 0:
            total += cheapest
        else:
            if_passed_on[parents[step]] += cheapest
    return total


def highest_levels(subproblem: Subproblem, duals: Floats, ceiling: float) -> Integers:
    """Return, for each site, the most stock at which the priced rows can still be at most `ceiling`."""
    floor = floor_of(subproblem, duals)
    sites = subproblem.network.sites
    room = (ceiling - floor.base) * (1 + _ROUNDING)

    # A site's floor is the larger of two lines, which meet at its load.
    steeper_slope = floor.per_unit + floor.per_spare_unit
    with np.errstate(divide="ignore", invalid="ignore"):
        by_first_line = room / floor.per_unit
        by_second_line = (room + floor.per_spare_unit * floor.load) / steeper_slope
    most = np.where(steeper_slope > 0, np.fmin(by_first_line, by_second_line), np.inf)
    if floor.per_bought > 0:
        most = np.minimum(most, floor.owned + room / floor.per_bought)
    return np.clip(most + floor.unordered + _ROUNDING, sites["low"], sites["high"]).astype(np.int64)
