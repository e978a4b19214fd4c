"""A lower bound on v(Q), the least priced value of a subproblem, over all order quantities Q of one site.

It holds without laterals and under backorders. Compare two policies with the same levels, and the quantities a < Q.
The inventory position is uniform over its top a values under one, and over its top Q under the other. So with a, no
demand is served worse, and on average (Q - a) / 2 more units are held. With h for the dearest place to hold a unit, and
K(Q) for the cost of ordering, every Q from a up to b therefore has

    v(Q) >= v(a) - K(a) + K(b) - h (b - a) / 2.

Intervals are split until that bound rules them out, or the work runs out. Large quantities are ruled out by their
cycle stock: a site with the load m holds at least (Q - 1) / 2 - m units.
"""

import time
from typing import NamedTuple

import numpy as np

from spareopt.model.stocking import rounded_up
from spareopt.numerics.arrays import Floats, Integers
from spareopt.solver.parameters import PROOF_GAP
from spareopt.solver.pricing.quantities import PricedValues

_SHIFT = 32  # a choice and a quantity make one sorting key


class QuantityCosts(NamedTuple):
    """What the bound needs to know of each choice of a quantity."""

    least: Integers
    most: Integers
    multiple: Integers  # only its multiples are quantities, so intervals start and end on those
    order_cost: Floats  # per time, if every unit were ordered on its own
    order_size: Floats  # the mean of a customer's order
    dearest_holding: Floats  # of a unit, at the site or below it
    own_holding: Floats  # at the site itself
    load: Floats
    floor: Floats  # of v, apart from that holding

    def ordering(self, choice: Integers, quantity: Integers) -> Floats:
        """Return K. A customer's order may start several of the site's at once, which count as one."""
        continues = 1 - 1 / self.order_size[choice]
        return self.order_cost[choice] * (1 - continues**quantity) / quantity

    def largest_useful(self, best: Floats) -> Integers:
        """Return the quantities beyond which the cycle stock alone costs more than `best`."""
        with np.errstate(divide="ignore", invalid="ignore"):
            units = np.where(self.own_holding > 0, (best - self.floor) / self.own_holding, np.inf)
        largest = np.clip(2 * (units + self.load) + 2, self.least, self.most).astype(np.int64)
        return rounded_up(largest, self.multiple)


class Tried(NamedTuple):
    """The values of pairs of a choice and a quantity, sorted by both. Every choice has at least one."""

    choice: Integers
    quantity: Integers
    value: Floats

    @classmethod
    def of(cls, *parts: "Tried") -> "Tried":
        """Merge the parts, and keep each pair once."""
        choice, quantity, value = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        kept = np.unique(choice << _SHIFT | quantity, return_index=True)[1]
        return cls(choice[kept], quantity[kept], value[kept])

    def least_by_choice(self, values: Floats) -> Floats:
        """Return the least of these values [pair] for each choice."""
        return np.minimum.reduceat(values, np.flatnonzero(np.diff(self.choice, prepend=-1)))


def bound_quantities(
    value: PricedValues, tried: Tried, costs: QuantityCosts, budget: int, deadline: float
) -> tuple[Floats, Tried]:
    """Return the bound of each choice, and all values known by then. At most `budget` more are found by splitting.

    `value` must be exact or a lower bound, and may be infinite where no level is within the local rows.
    """
    every = np.arange(len(costs.least))
    is_missing = tried.least_by_choice(tried.quantity.astype(float)) > costs.least
    if is_missing.any():
        lowest = every[is_missing], costs.least[is_missing]
        tried = Tried.of(tried, Tried(*lowest, value(*lowest)))
    while True:
        best = tried.least_by_choice(tried.value)
        ends = _interval_ends(tried, costs.largest_useful(best), costs.multiple)
        bounds = _interval_bounds(tried, ends, costs)
        with np.errstate(invalid="ignore"):  # a choice without any plan has no interval to split
            shortfall = np.nan_to_num(best[tried.choice] * (1 - PROOF_GAP / 4) - bounds, nan=0.0)
        open_intervals = np.flatnonzero((shortfall > 0) & (ends > tried.quantity))
        if len(open_intervals) == 0 or budget <= 0 or time.time() > deadline:
            return tried.least_by_choice(bounds), tried
        # Half of the budget at most, so that the worst intervals can be split again.
        worst_first = open_intervals[np.argsort(-shortfall[open_intervals], kind="stable")]
        split = np.sort(worst_first[: max(budget // 2, 1)])
        middles = np.ceil(np.sqrt((tried.quantity[split] + 1.0) * ends[split])).astype(np.int64)
        middles = middles.clip(tried.quantity[split] + 1, ends[split])
        new = tried.choice[split], rounded_up(middles, costs.multiple[tried.choice[split]])
        tried = Tried.of(tried, Tried(*new, value(*new)))
        budget -= len(split)


def _interval_ends(tried: Tried, largest: Integers, multiple: Integers) -> Integers:
    """Return the last quantity that each pair must stand for: the one before the next pair's, or the largest."""
    is_last = np.diff(tried.choice, append=-1) != 0
    ends = np.where(is_last, largest[tried.choice], np.roll(tried.quantity, -1) - multiple[tried.choice])
    return np.maximum(np.minimum(ends, largest[tried.choice]), tried.quantity)


def _interval_bounds(tried: Tried, ends: Integers, costs: QuantityCosts) -> Floats:
    """Return the bound on each interval: the better of the comparison above and of the cycle stock's."""
    choice = tried.choice
    ordering_at_end = costs.ordering(choice, ends)
    saved_ordering = costs.ordering(choice, tried.quantity) - ordering_at_end
    saved_holding = costs.dearest_holding[choice] * (ends - tried.quantity) / 2
    compared = tried.value - saved_ordering - saved_holding
    cycle_stock = np.maximum((tried.quantity - 1) / 2 - costs.load[choice], 0.0)
    floor = costs.floor[choice] + ordering_at_end + costs.own_holding[choice] * cycle_stock
    return np.maximum(compared, floor)
