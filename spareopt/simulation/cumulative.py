"""Given orders at locations that stand alone, under backorders, with levels that change. No event is simulated.

Let C(t) be the units demanded of a shelf up to period t, and S(t) its level. Nothing is ever sent back, so its first
stock and all that it has ordered by then add up to

    O(t) = max over u <= t of S(u) + C(u).

With an order quantity Q, it is what it had at the start of the plan plus the least multiple of Q that exceeds
S - Q + C(t).

With a lead time of n periods, rounded up, an order in period t finds O(t - n), less the units demanded before it.
"""

from typing import Any, NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers

SLACK = 1e-6  # of a period: rounding must not make a lead time of two periods a little longer


class Orders(NamedTuple):
    """Sorted by shelf, and then in the order in which they are served. Each comes at the start of its period."""

    shelf: Integers
    period: Integers
    quantity: Integers


def whole_periods(time: Floats) -> Integers:
    return np.ceil(np.asarray(time) - SLACK).astype(np.int64)


class _Supply(NamedTuple):
    """Arrays [plan, shelf]."""

    levels: Integers
    quantities: Integers | None  # None: one for one
    earlier: Integers  # O before the plan. Shelves start full

    def ordered(self, at: Any, demanded: Integers) -> Integers:
        """O, when so much has been demanded."""
        lacking = np.maximum(self.levels[at] + demanded - self.earlier[at], 0)
        return np.asarray(
            self.earlier[at] + lacking - (0 if self.quantities is None else lacking % self.quantities[at])
        )


class CumulativeReplay:
    """Plan k holds from period `bounds[k]` to `bounds[k + 1]`. Earlier orders fill the pipeline, under the first.

    `lead_time` is by shelf, in periods. `levels` and `quantities` are [plan, shelf]; many can be tried on one replay.
    """

    def __init__(self, orders: Orders, lead_time: Floats, bounds: Integers) -> None:
        self._bounds = bounds
        self._span = int(bounds[-1]) + 1
        shelves = np.arange(len(lead_time))
        self._keys = orders.shelf * self._span + orders.period
        self._total = np.append(0, orders.quantity.cumsum())
        self._first = self._total[np.searchsorted(orders.shelf, shelves)]
        self._by_bound = np.array([self._demanded_before(shelves, bound) for bound in bounds])
        self.counted = np.flatnonzero((orders.period >= bounds[0]) & (orders.period < bounds[-1]))
        self.orders = Orders(*(column[self.counted] for column in orders))
        self._ahead = self._total[self.counted] - self._first[self.orders.shelf]
        self._lead_time, self._plan = lead_time[self.orders.shelf], self._plan_in(self.orders.period)
        self._on_arrival = self._looking_back(np.arange(len(self.counted)), whole_periods(self._lead_time))

    def unfilled(self, levels: Integers, quantities: Integers | None = None) -> Integers:
        """The units of each counted order that the shelf lacks."""
        return self._short(self._supply(levels, quantities), *self._on_arrival)

    def waiting(
        self, levels: Integers, patience: Floats, quantities: Integers | None = None
    ) -> tuple[Integers, Floats]:
        """Of each counted order, the units that wait longer than its `patience`, and the periods waited by all."""
        supply = self._supply(levels, quantities)
        late = np.zeros(len(patience), np.int64)
        waited = 0.0 * patience
        which = np.arange(len(patience))
        lag = whole_periods(self._lead_time)
        late_lag = whole_periods(self._lead_time - patience)
        while len(which := which[lag[which] > 0]):
            short = self._short(supply, *self._looking_back(which, lag[which]))
            waited[which] += short * np.minimum(self._lead_time[which] - lag[which] + 1, 1)
            late[which] += short * (lag[which] == late_lag[which])
            which = which[short > 0]
            lag = lag - 1
        return late, waited

    def mean_position(self, levels: Integers, quantities: Integers | None = None) -> Floats:
        """By shelf, on hand plus on order less backorders."""
        supply = self._supply(levels, quantities)
        (shelf, period, quantity) = self.orders
        at_start = supply.ordered(slice(None), self._by_bound[:-1]) - self._by_bound[:-1]
        before, after = (supply.ordered((self._plan, shelf), self._ahead + units) for units in (0, quantity))
        changes = (after - before - quantity) * (self._bounds[self._plan + 1] - period)
        total = np.diff(self._bounds) @ at_start + np.bincount(shelf, changes, levels.shape[1])
        return np.asarray(total / (self._bounds[-1] - self._bounds[0]))

    def _demanded_before(self, shelf: Integers, period: Integers) -> Integers:
        return self._total[np.searchsorted(self._keys, shelf * self._span + np.maximum(period, 0))] - self._first[shelf]

    def _plan_in(self, period: Integers) -> Integers:
        return np.maximum(np.searchsorted(self._bounds, period, "right") - 1, 0)

    def _supply(self, levels: Integers, quantities: Integers | None) -> _Supply:
        supply = _Supply(levels, quantities, levels.copy())
        for plan in range(1, len(levels)):
            supply.earlier[plan] = supply.ordered(plan - 1, self._by_bound[plan])
        return supply

    def _looking_back(self, which: Integers, lag: Integers) -> tuple[Integers, Integers, Integers]:
        """The plan and C, `lag` periods before these orders. A lead time of 0 refills no shelf within a period."""
        period = self.orders.period[which]
        return (
            which,
            self._plan_in(period - lag),
            self._demanded_before(self.orders.shelf[which], period - np.maximum(lag, 1) + 1),
        )

    def _short(self, supply: _Supply, which: Integers, plan: Integers, demanded: Integers) -> Integers:
        quantity = self.orders.quantity[which]
        supplied = supply.ordered((plan, self.orders.shelf[which]), demanded)
        return np.asarray(np.clip(self._ahead[which] + quantity - supplied, 0, quantity))
