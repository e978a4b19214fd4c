"""An accelerator of `events` for a history at locations that stand alone, under backorders, with levels that change.

No event is simulated, and nothing is compiled. It is tested against `events`.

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
    """Orders, sorted by shelf and then as they are served. Each comes at the start of its period."""

    shelf: Integers
    period: Integers
    quantity: Integers


def whole_periods(time: Floats) -> Integers:
    """Round a time in periods up to a whole number."""
    return np.ceil(np.asarray(time) - SLACK).astype(np.int64)


class _Supply(NamedTuple):
    """What the shelves order, as arrays [plan, shelf]."""

    levels: Integers
    quantities: Integers | None  # None: one for one
    earlier: Integers  # O before the plan. Shelves start full

    def ordered(self, at: Any, demanded: Integers) -> Integers:
        """Return O for the plans and shelves that the index `at` picks, when so much has been demanded."""
        earlier = self.earlier[at]
        lacking = np.maximum(self.levels[at] + demanded - earlier, 0)
        if self.quantities is not None:
            lacking -= lacking % self.quantities[at]
        return np.asarray(earlier + lacking)


class _LookBack(NamedTuple):
    """How the shelves of some counted orders stood a number of periods before each."""

    which: Integers  # the orders
    plan: Integers
    demanded: Integers  # C


class CumulativeReplay:
    """A replay of given orders, on which many levels can be tried.

    Plan k holds from period `bounds[k]` to `bounds[k + 1]`. Orders between the bounds are *counted*, and earlier ones
    fill the pipeline, under the first plan. `lead_time` is by shelf, in periods. `levels` and `quantities` are
    [plan, shelf].
    """

    def __init__(self, orders: Orders, lead_time: Floats, bounds: Integers) -> None:
        self._bounds = bounds
        shelves = np.arange(len(lead_time))

        # One running total over all shelves gives C, by a search for the key of a shelf and a period.
        self._keys_per_shelf = int(bounds[-1]) + 1
        self._keys = orders.shelf * self._keys_per_shelf + orders.period
        self._total = np.append(0, orders.quantity.cumsum())
        self._total_before_shelf = self._total[np.searchsorted(orders.shelf, shelves)]
        self._demanded_by_bound = np.array([self._demanded_before(shelves, bound) for bound in bounds])

        self.counted = np.flatnonzero((orders.period >= bounds[0]) & (orders.period < bounds[-1]))
        self.orders = Orders(*(column[self.counted] for column in orders))
        self._units_ahead = self._total[self.counted] - self._total_before_shelf[self.orders.shelf]
        self._lead_time = lead_time[self.orders.shelf]
        self._plan = self._plan_in(self.orders.period)
        self._lead_time_ago = self._look_back(np.arange(len(self.counted)), whole_periods(self._lead_time))

    def unfilled(self, levels: Integers, quantities: Integers | None = None) -> Integers:
        """Return the units of each counted order that the shelf lacks."""
        return self._short(self._supply(levels, quantities), self._lead_time_ago)

    def waiting(
        self, levels: Integers, patience: Floats, quantities: Integers | None = None
    ) -> tuple[Integers, Floats]:
        """Return for each counted order the units that wait longer than its `patience`, and the periods waited by all.

        This follows the orders period by period. Each period, what was ordered one period later has arrived too.
        """
        supply = self._supply(levels, quantities)
        late = np.zeros(len(patience), np.int64)
        waited = 0.0 * patience
        lag = whole_periods(self._lead_time)
        late_lag = whole_periods(self._lead_time - patience)
        which = np.flatnonzero(lag > 0)
        while len(which):
            short = self._short(supply, self._look_back(which, lag[which]))
            until_next_delivery = np.minimum(self._lead_time[which] - lag[which] + 1, 1)
            waited[which] += short * until_next_delivery
            late[which] += np.where(lag[which] == late_lag[which], short, 0)
            lag = lag - 1
            which = which[(short > 0) & (lag[which] > 0)]
        return late, waited

    def mean_position(self, levels: Integers, quantities: Integers | None = None) -> Floats:
        """Return each shelf's mean of the units on hand plus on order, less backorders."""
        supply = self._supply(levels, quantities)
        shelf, period, quantity = self.orders
        demanded_at_start = self._demanded_by_bound[:-1]
        position_at_start = supply.ordered(slice(None), demanded_at_start) - demanded_at_start

        # Each order changes the position for the rest of its plan.
        ordered_before = supply.ordered((self._plan, shelf), self._units_ahead)
        ordered_after = supply.ordered((self._plan, shelf), self._units_ahead + quantity)
        periods_left = self._bounds[self._plan + 1] - period
        changes = (ordered_after - ordered_before - quantity) * periods_left

        total = np.diff(self._bounds) @ position_at_start + np.bincount(shelf, changes, levels.shape[1])
        return np.asarray(total / (self._bounds[-1] - self._bounds[0]))

    def _demanded_before(self, shelf: Integers, period: Integers) -> Integers:
        """Return the units that were demanded of each shelf before its period."""
        keys = shelf * self._keys_per_shelf + np.maximum(period, 0)
        return self._total[np.searchsorted(self._keys, keys)] - self._total_before_shelf[shelf]

    def _plan_in(self, period: Integers) -> Integers:
        """Return the plan that holds in each period."""
        return np.maximum(np.searchsorted(self._bounds, period, "right") - 1, 0)

    def _supply(self, levels: Integers, quantities: Integers | None) -> _Supply:
        """Return the supply under these plans, each of which starts with what the one before has ordered."""
        supply = _Supply(levels, quantities, earlier=levels.copy())
        for plan in range(1, len(levels)):
            supply.earlier[plan] = supply.ordered(plan - 1, self._demanded_by_bound[plan])
        return supply

    def _look_back(self, which: Integers, lag: Integers) -> _LookBack:
        """Return the plan and C, `lag` periods before these orders."""
        period = self.orders.period[which]
        last_period = period - np.maximum(lag, 1)  # a lead time of 0 refills no shelf within a period
        demanded = self._demanded_before(self.orders.shelf[which], last_period + 1)
        return _LookBack(which, self._plan_in(period - lag), demanded)

    def _short(self, supply: _Supply, then: _LookBack) -> Integers:
        """Return the units of some orders that are not covered by what their shelves had ordered by then."""
        quantity = self.orders.quantity[then.which]
        supplied = supply.ordered((then.plan, self.orders.shelf[then.which]), then.demanded)
        return np.asarray(np.clip(self._units_ahead[then.which] + quantity - supplied, 0, quantity))
