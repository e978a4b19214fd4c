"""A trial within the history: its later part is planned from rolling origins, and replayed.

Each pool of customers is one shelf in it (`pools.py`), and levels come from a quick marginal analysis.
"""

from typing import NamedTuple

import numpy as np

from spareopt.history.allocation import quick_levels
from spareopt.history.forecast import Caution, Forecast
from spareopt.history.shelves import Scopes
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.simulation.cumulative import CumulativeReplay, Orders, whole_periods

DWINDLED = 0.5  # an origin's first orders count less once under this share of its series without demand is left
MOST_INFLUENCE = 0.05  # the share of the allowed shortage that one series may cause, unless two others cause more
LEAST_SHORTAGE = 0.02  # of that which is allowed. It is added to every shortage, so that each has a logarithm


class Origin(NamedTuple):
    """What was expected at one point of the history."""

    forecast: Forecast
    series: Integers  # their places among those of the trial


class Members(NamedTuple):
    """The series of a trial."""

    shelf: Integers  # numbered from 0. The series of one item in one pool share it
    lead_time: Floats
    cost: Floats
    scopes: Scopes


class Outcome(NamedTuple):
    """What the plans of a trial achieved."""

    fill_rate: float
    expected: float  # the fill rate that such a plan is expected to have from today on
    shortage: float  # as a multiple of that which the target allows, with the influence of single series limited
    investment: float
    unused_fill_rate: float  # of the series without demand before the origin that stocked them


class Trial:
    """The series under one target, with an origin at each of the `bounds`. The last of them is today."""

    def __init__(self, origins: list[Origin], bounds: Integers, orders: Orders, members: Members) -> None:
        self.target = float(members.scopes.value[0])
        self._allowed = max(1 - self.target, 1e-6)
        *self._origins, self._today = origins
        self._shelf = members.shelf
        first_member = np.unique(members.shelf, return_index=True)[1]
        self._cost = members.cost[first_member]
        self._scopes = members.scopes.among(first_member)
        self._lead_time = np.bincount(members.shelf, members.lead_time) / np.bincount(members.shelf)
        served = np.lexsort((orders.period, members.shelf[orders.shelf]))
        pooled = Orders(members.shelf[orders.shelf[served]], orders.period[served], orders.quantity[served])
        self._replay = CumulativeReplay(pooled, self._lead_time, bounds)

        is_known = np.zeros((len(origins), len(self._cost)), bool)
        is_seen = np.zeros((len(origins), len(self._cost)), bool)
        for place, origin in enumerate(origins):
            shelves = members.shelf[origin.series]
            is_known[place, shelves] = True
            is_seen[place, shelves[origin.forecast.evidence > 0]] = True
        shelf, period, quantity = self._replay.orders
        self._stretch = np.searchsorted(bounds, period, "right") - 1
        # An order finds the stock of the plan that held a lead time earlier.
        plan = np.maximum(np.searchsorted(bounds, period - whole_periods(self._lead_time[shelf]), "right") - 1, 0)
        self._is_known: Flags = is_known[plan, shelf]
        self._is_unused: Flags = ~is_seen[plan, shelf]
        self.unused_share = float(quantity @ self._is_unused / max(quantity.sum(), 1))

        # A series has only one first order. So where few are still without, a past wave of them cannot recur.
        waiting = (is_known & ~is_seen).sum(axis=1)
        recurring = np.minimum(waiting[-1] / np.maximum(DWINDLED * waiting, 1e-9), 1)
        weight = np.where(self._is_unused & self._is_known, recurring[plan], 1)
        self.orders = int(weight @ self._is_known)
        # An origin that had more of the history to learn from is more like today's.
        self._learned: Floats = bounds[self._stretch] / bounds[-1]
        self._weight: Floats = weight * self._learned

        # The fewer series carry the demand, the less one stretch of it says about the next.
        self._series = orders.shelf[served][self._replay.counted]
        units = _limited(np.bincount(self._series, quantity, 1) + 1e-9, 0.0)
        self.effective_series = float(units.sum() ** 2 / (units @ units))

    def outcome(self, caution: Caution) -> Outcome:
        """Plan from every origin with this caution, and replay what came."""
        levels = np.array([self._levels(origin, caution) for origin in self._origins])
        quantity = self._replay.orders.quantity
        unfilled = self._replay.unfilled(levels)
        filled = quantity - unfilled

        # No stock helps a customer who is not known yet. The others make up for half of what they lack.
        weight = self._weight * np.where(self._is_known, 1, 0.5)
        allowed_units = self._allowed * (weight @ quantity)
        short = _limited(np.bincount(self._series, weight * unfilled), MOST_INFLUENCE * allowed_units)
        unused_units = quantity @ self._is_unused
        return Outcome(
            fill_rate=float(filled.sum() / quantity.sum()),
            expected=self._expected(unfilled),
            shortage=float(short.sum() / allowed_units + LEAST_SHORTAGE),
            investment=float(self._replay.mean_position(levels) @ self._cost),
            unused_fill_rate=float(filled @ self._is_unused / unused_units) if unused_units else np.nan,
        )

    def investment_today(self, caution: Caution) -> float:
        """Return what a plan that is made today with this caution would hold of the trial's series."""
        return float(self._levels(self._today, caution) @ self._cost)

    def _levels(self, origin: Origin, caution: Caution) -> Integers:
        """Return the shelves' levels that meet the target if demand is as an origin expects."""
        forecast, series = origin
        rate = np.bincount(self._shelf[series], forecast.rate, len(self._cost))
        variance = np.bincount(self._shelf[series], forecast.rate * forecast.widened(caution), len(self._cost))
        ratio = np.divide(variance, rate, out=np.ones(len(rate)), where=rate > 0)
        return quick_levels(rate, ratio, self._lead_time, self._cost, self._scopes)

    def _expected(self, unfilled: Integers) -> float:
        """Return the fill rate to expect of a plan whose trial left these units of each order unfilled."""
        quantity = self._replay.orders.quantity
        # The share that new customers lacked is taken to stay as it last was, or to go on falling.
        lacked = np.bincount(self._stretch, unfilled * ~self._is_known)
        shares = (lacked / np.maximum(np.bincount(self._stretch, quantity), 1))[-2:]
        of_newcomers = shares[-1] ** 2 / max(shares.max(), 1e-300)
        # In a young history the early origins knew far less than is known now, so they hardly count.
        weight = self._weight * self._is_known * self._learned**3
        return float((1 - of_newcomers) * (1 - weight @ unfilled / (weight @ quantity)))


def _limited(amounts: Floats, limit: float) -> Floats:
    """Cut the amounts to the limit or to the third largest, whichever is more."""
    return np.minimum(amounts, max(limit, np.sort(amounts)[-3:][0]))
