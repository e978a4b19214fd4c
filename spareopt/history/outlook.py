"""What a history says of the stretch that follows it, before any caution."""

from typing import NamedTuple

import numpy as np

from spareopt.history.credibility import FAR
from spareopt.history.estimates import Belief, Estimator
from spareopt.history.forecast import Forecast
from spareopt.history.periods import History
from spareopt.history.series import Series
from spareopt.history.shelves import homes, patience, scopes, target_measures, unit_costs
from spareopt.model.echelons import total_lead_times
from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import Flags, Floats, Integers

SURE = 2  # standard errors by which recent periods must have predicted better, for a whole history to be moving
MOVED = 4.5  # the same for a single series. Its noise has long tails, and among thousands some differ by chance
FEW_SERIES = 3  # of unit variance, are added to the error of a whole history, so that a handful cannot decide
DEAR = 10  # times what the median part needs for each unit of its demand


class Foreseen(NamedTuple):
    """A forecast, and by series what was left out of it."""

    forecast: Forecast
    withheld: Floats  # the rate that similar series suggest, where a series without demand is too dear to stock


class Outlook:
    """The series of these `items`, for a plan that is in force for `horizon` periods after the history."""

    def __init__(self, history: History, instance: InstanceData, items: Integers, horizon: float) -> None:
        self.series = Series(history, items)
        item = self.series.item
        self.cost = unit_costs(instance)[item]
        home = homes(instance)[self.series.customer]
        self.scopes = scopes(instance, item, self.series.customer)
        # A unit that may be waited for is in time as often as it would be on the shelf with that much less lead time.
        may_wait = target_measures(instance)[self.scopes.target] == "on_time"
        allowed_wait = patience(instance)[self.series.customer] * may_wait
        self.lead_time = np.maximum(total_lead_times(instance)[item, home] - allowed_wait, 0) / history.length
        self._last_leg = (instance.stocking.lead_time[item, home] - allowed_wait) / history.length
        longest_lead_time = self.lead_time.max() / history.per_year
        self.estimator = Estimator(self.series, instance.items, horizon / history.per_year, longest_lead_time)
        self._recent = self.estimator.belief(moving=1.0)
        # What is ordered on the plan's last day is used a lead time later.
        self._peak = self.estimator.profile.peak((horizon + self.lead_time) / history.per_year)

    def foreseen(self, moving: float) -> Foreseen:
        """Forecast every series, with the recent periods counting more as far as demand is `moving`."""
        belief = self._recent if moving == 1 else _unless_moved(self.estimator.belief(moving), self._recent)
        forecast = Forecast.of(belief, self._peak, self.lead_time, self._last_leg, self.series.count)
        is_withheld = self._is_too_dear(belief.rate, belief.size)
        return Foreseen(forecast._replace(rate=forecast.rate * ~is_withheld), forecast.rate * is_withheld)

    def _is_too_dear(self, rate: Floats, size: Floats) -> Flags:
        """Tell the series that have had no demand, and are not worth stocking on the evidence of others alone.

        A target for a part asks for stock at every site, however rare its demand is, so only a rate of 0 stops that. It
        is done where a part's stock would last far longer than the median part's or, if it was never used, would cost
        far more for each unit of its demand.
        """
        part = self.estimator.profile.part
        is_used = np.bincount(part, self.series.count) > 0
        stock = rate * self.lead_time + size
        demand = np.maximum(np.bincount(part, rate), 1e-12)
        cover = np.bincount(part, stock) / demand
        money = np.bincount(part, stock * self.cost) / demand
        multiple = np.where(is_used, cover / np.median(cover[is_used]), money / np.median(money[is_used]))
        return np.asarray((multiple > DEAR)[part] & ~self.series.is_seen)


def _unless_moved(lasting: Belief, recent: Belief) -> Belief:
    """Pass over to the recent belief for the series whose own demand has clearly moved, whatever the others do."""
    change = np.abs(np.log(recent.rate / lasting.rate))
    # The recent periods are among all, so the variance of the difference is the difference of the variances.
    error = np.sqrt(np.maximum(recent.doubt - lasting.doubt, lasting.doubt) + 1e-12)
    share = np.clip(change / error - MOVED, 0, 1)
    return Belief(*(old + share * (new - old) for old, new in zip(lasting, recent, strict=True)))


def how_moving(recent: list[Forecast], lasting: list[Forecast], places: list[Integers], came: list[Floats]) -> float:
    """Return 0 if forecasts from all periods alike did as well as those from recent ones, and 1 if clearly worse.

    Each list is by origin. `places` numbers the series alike at all of them, and `came` is their demand a period.
    """
    scores = []
    for short, long, actual in zip(recent, lasting, came, strict=True):
        middle = np.sqrt(short.rate * long.rate)
        noise = np.sqrt(middle * np.sqrt(short.ratio * long.ratio) + 1e-12)
        # Both factors are limited, so that no single order or series decides.
        surprise = np.clip((actual - middle) / noise, -FAR, FAR)
        difference = np.clip((long.rate - short.rate) / noise, -1, 1)
        scores.append(surprise * difference * (short.evidence > 0))
    by_series = np.bincount(np.concatenate(places), np.concatenate(scores))
    standard_errors = by_series.sum() / np.sqrt(by_series @ by_series + FEW_SERIES)
    return float(np.clip(-standard_errors / SURE, 0, 1))
