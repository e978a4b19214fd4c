"""A trial plans the later part of a history from rolling origins, and replays it.

Each pool of customers is one shelf in it (`pools.py`), and levels come from a quick marginal analysis.
"""

from typing import NamedTuple

import numpy as np

from spareopt.history.allocation import quick_levels
from spareopt.history.floors import SLIGHT
from spareopt.history.forecast import Caution, Forecast
from spareopt.history.shelves import Scopes
from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.simulation.cumulative import CumulativeReplay, Orders, whole_periods

DWINDLED = 0.5  # An origin's first orders count less once under this share of its series without demand is left.
MOST_INFLUENCE = 0.05  # One series may cause this share of the allowed shortage, unless two others cause more.
LEAST_SHORTAGE = 0.02  # This share of the allowed shortage is added to every shortage, so that each has a logarithm.
LEAST_ALLOWED = 1e-6  # Even a target of 1 allows this shortage, so that others can be multiples of it.
NEWCOMER_WEIGHT = 0.5  # No stock helps a customer who is not known yet. The others make up for half of what it lacks.


class Origin(NamedTuple):
    """What was expected at the start of one period of the history."""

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
        self._allowed = max(1 - self.target, LEAST_ALLOWED)
        *self._origins, self._today = origins

        # These arrays are by shelf.
        first_member = np.unique(members.shelf, return_index=True)[1]
        self._cost = members.cost[first_member]
        self._scopes = members.scopes.among(first_member)
        self._lead_time = np.bincount(members.shelf, members.lead_time) / np.bincount(members.shelf)
        self._shelf = members.shelf  # by series

        # The given orders name their series. Pooled, they name its shelf.
        served = np.lexsort((orders.period, members.shelf[orders.shelf]))
        series = orders.shelf[served]
        pooled = Orders(members.shelf[series], orders.period[served], orders.quantity[served])
        self._replay = CumulativeReplay(pooled, self._lead_time, bounds)

        # These arrays are by order that is replayed.
        shelf, period, quantity = self._replay.orders
        self._series = series[self._replay.counted]
        self._stretch = _plan_in_force(bounds, period)
        # An order finds the stock of the plan that held a lead time earlier.
        plan = _plan_in_force(bounds, period - whole_periods(self._lead_time[shelf]))
        is_known, is_seen = self._known_and_seen(origins)
        self._is_known: Flags = is_known[plan, shelf]
        self._is_unused: Flags = ~is_seen[plan, shelf]
        is_first_demand = self._is_unused & self._is_known
        weight = np.where(is_first_demand, _share_recurring(is_known & ~is_seen)[plan], 1)
        # An origin that had more of the history to learn from is more like today's.
        self._learned: Floats = bounds[self._stretch] / bounds[-1]
        self._weight: Floats = weight * self._learned

        self.orders = int(weight @ self._is_known)
        self.unused_share = float(quantity @ self._is_unused / max(quantity.sum(), 1))
        self.effective_series = _effective_series(self._series, quantity)

    def outcome(self, caution: Caution) -> Outcome:
        """Plan from every origin with this caution, and replay what came."""
        levels = np.array([self._levels(origin, caution) for origin in self._origins])
        quantity = self._replay.orders.quantity
        unfilled = self._replay.unfilled(levels)
        filled = quantity - unfilled

        weight = self._weight * np.where(self._is_known, 1, NEWCOMER_WEIGHT)
        allowed_units = self._allowed * (weight @ quantity)
        short = _limited(np.bincount(self._series, weight * unfilled), MOST_INFLUENCE * allowed_units)

        unused_units = quantity @ self._is_unused
        unused_fill_rate = np.nan
        if unused_units:
            unused_fill_rate = float(filled @ self._is_unused / unused_units)
        return Outcome(
            fill_rate=float(filled.sum() / quantity.sum()),
            expected=self._expected(unfilled),
            shortage=float(short.sum() / allowed_units + LEAST_SHORTAGE),
            investment=float(self._replay.mean_position(levels) @ self._cost),
            unused_fill_rate=unused_fill_rate,
        )

    def investment_today(self, caution: Caution) -> float:
        """Return what a plan that is made today with this caution would hold of the trial's series."""
        return float(self._levels(self._today, caution) @ self._cost)

    def _known_and_seen(self, origins: list[Origin]) -> tuple[Flags, Flags]:
        """Tell, as [origin, shelf], whether a shelf had a forecast, and whether it had had an order."""
        is_known = np.zeros((len(origins), len(self._cost)), bool)
        is_seen = np.zeros((len(origins), len(self._cost)), bool)
        for place, origin in enumerate(origins):
            shelves = self._shelf[origin.series]
            is_known[place, shelves] = True
            is_seen[place, shelves[origin.forecast.evidence > 0]] = True
        return is_known, is_seen

    def _levels(self, origin: Origin, caution: Caution) -> Integers:
        """Return the shelves' levels that meet the target if demand is as an origin expects."""
        forecast = origin.forecast
        shelf = self._shelf[origin.series]
        rate = np.bincount(shelf, forecast.rate, len(self._cost))
        variance = np.bincount(shelf, forecast.rate * forecast.widened(caution), len(self._cost))
        ratio = np.divide(variance, rate, out=np.ones(len(rate)), where=rate > 0)
        return quick_levels(rate, ratio, self._lead_time, self._cost, self._scopes)

    def _expected(self, unfilled: Integers) -> float:
        """Return the fill rate to expect of a plan whose trial left these units of each order unfilled."""
        quantity = self._replay.orders.quantity
        # The share that new customers lacked is taken to stay as it last was, or to go on falling.
        lacked = np.bincount(self._stretch, unfilled * ~self._is_known)
        demanded = np.maximum(np.bincount(self._stretch, quantity), 1)
        last_two = (lacked / demanded)[-2:]
        of_newcomers = last_two[-1] ** 2 / max(last_two.max(), TINY)
        # In a young history the early origins knew far less than is known now, so they hardly count.
        weight = self._weight * self._is_known * self._learned**3
        of_known = weight @ unfilled / (weight @ quantity)
        return float((1 - of_newcomers) * (1 - of_known))


def _plan_in_force(bounds: Integers, period: Integers) -> Integers:
    """Return the plan that holds in each period. Before the first origin, that is the first plan."""
    return np.maximum(np.searchsorted(bounds, period, "right") - 1, 0)


def _share_recurring(is_waiting: Flags) -> Floats:
    """Return, by origin, how far its first orders could recur today. `is_waiting` for one is [origin, shelf].

    A series has only one first order. So where few are still without, a past wave of them cannot recur.
    """
    waiting = is_waiting.sum(axis=1)
    return np.minimum(waiting[-1] / np.maximum(DWINDLED * waiting, SLIGHT), 1)


def _effective_series(series: Integers, quantity: Integers) -> float:
    """Return the number of equal series that would carry the demand as evenly as these orders do.

    The fewer they are, the less one stretch of the demand says about the next.
    """
    units = _limited(np.bincount(series, quantity, 1) + SLIGHT, 0.0)
    return float(units.sum() ** 2 / (units @ units))


def _limited(amounts: Floats, limit: float) -> Floats:
    """Cut the amounts to the limit or to the third largest, whichever is more."""
    largest_three = np.sort(amounts)[-3:]
    return np.minimum(amounts, max(limit, largest_three[0]))
