"""An outlook is what a history says of the stretch that follows it, before any caution."""

from typing import NamedTuple

import numpy as np

from spareopt.history.credibility import FAR
from spareopt.history.estimates import Belief, Estimator
from spareopt.history.floors import SLIGHTER
from spareopt.history.forecast import Forecast
from spareopt.history.periods import History
from spareopt.history.series import Series
from spareopt.history.shelves import homes, patience, scopes, target_measures, unit_costs
from spareopt.model.echelons import total_lead_times
from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import Flags, Floats, Integers

SURE = 2  # A whole history is moving if recent periods have predicted better by this many standard errors.
MOVED = 4.5  # A single series needs this many. Its noise has long tails, and among thousands some differ by chance.
FEW_SERIES = 3  # So many series of unit variance are added to the history's error, so that a handful cannot decide.
DEAR = 10  # A part is too dear if it needs this many times what the median part does for each unit of its demand.


class Foreseen(NamedTuple):
    """A forecast, and by series what was left out of it."""

    forecast: Forecast
    withheld: Floats  # the rate that similar series suggest, where a series without demand is too dear to stock


class Hindsight(NamedTuple):
    """The two forecasts from one origin within the history, and what came after it."""

    recent: Forecast  # with the recent periods counting more
    lasting: Forecast  # with all periods counting alike
    series: Integers  # their places among today's series
    actual: Floats  # their demand in a period

    def nearest(self, moving: float) -> Forecast:
        """Return the one of the two forecasts that is nearer to this degree of `moving`."""
        if moving > 0.5:
            return self.recent
        return self.lasting


class Outlook:
    """The series of these `items`, for a plan that is in force for `horizon` periods after the history."""

    def __init__(self, history: History, instance: InstanceData, items: Integers, horizon: float) -> None:
        self.series = Series(history, items)
        item = self.series.item
        customer = self.series.customer
        self.cost = unit_costs(instance)[item]
        self.scopes = scopes(instance, item, customer)

        # A unit that may be waited for is in time as often as it would be on the shelf with that much less lead time.
        may_wait = target_measures(instance)[self.scopes.target] == "on_time"
        allowed_wait = np.where(may_wait, patience(instance)[customer], 0.0)
        home = homes(instance)[customer]
        from_outside = total_lead_times(instance)[item, home]
        from_supplier = instance.stocking.lead_time[item, home]
        self.lead_time = np.maximum(from_outside - allowed_wait, 0) / history.length
        self._last_leg = (from_supplier - allowed_wait) / history.length

        longest_lead_time = self.lead_time.max() / history.per_year
        self.estimator = Estimator(self.series, instance.items, horizon / history.per_year, longest_lead_time)
        self._recent = self.estimator.belief(moving=1.0)
        # What is ordered on the plan's last day is used a lead time later.
        years_of_use = (horizon + self.lead_time) / history.per_year
        self._peak = self.estimator.profile.peak(years_of_use)

    def foreseen(self, moving: float) -> Foreseen:
        """Forecast every series, with the recent periods counting more as far as demand is `moving`."""
        belief = self._recent
        if moving != 1:
            belief = _unless_moved(self.estimator.belief(moving), self._recent)
        forecast = Forecast.of(belief, self._peak, self.lead_time, self._last_leg, self.series.count)
        is_withheld = self._is_too_dear(belief.rate, belief.size)
        planned = np.where(is_withheld, 0.0, forecast.rate)
        withheld = np.where(is_withheld, forecast.rate, 0.0)
        return Foreseen(forecast._replace(rate=planned), withheld)

    def _is_too_dear(self, rate: Floats, size: Floats) -> Flags:
        """Tell the series that have had no demand, and are not worth stocking on the evidence of others alone.

        A target for a part asks for stock at every site, however rare its demand is, so only a rate of 0 stops that. It
        is done where a part's stock would last far longer than the median part's or, if it was never used, would cost
        far more for each unit of its demand.
        """
        part = self.estimator.profile.part
        is_used = np.bincount(part, self.series.count) > 0
        stock = rate * self.lead_time + size
        demand = np.maximum(np.bincount(part, rate), SLIGHTER)
        cover = np.bincount(part, stock) / demand
        money = np.bincount(part, stock * self.cost) / demand
        multiple = np.where(is_used, cover / np.median(cover[is_used]), money / np.median(money[is_used]))
        is_dear = multiple > DEAR
        return np.asarray(is_dear[part] & ~self.series.is_seen)


def _unless_moved(lasting: Belief, recent: Belief) -> Belief:
    """Pass over to the recent belief for the series whose own demand has clearly moved, whatever the others do."""
    change = np.abs(np.log(recent.rate / lasting.rate))
    # The recent periods are among all, so the variance of the difference is the difference of the variances.
    error = np.sqrt(np.maximum(recent.doubt - lasting.doubt, lasting.doubt) + SLIGHTER)
    share = np.clip(change / error - MOVED, 0, 1)
    return Belief(*(old + share * (new - old) for old, new in zip(lasting, recent, strict=True)))


def how_moving(by_origin: list[Hindsight]) -> float:
    """Return 0 if forecasts from all periods alike did as well as those from recent ones, and 1 if clearly worse."""
    series = np.concatenate([hindsight.series for hindsight in by_origin])
    scores = np.concatenate([_score_of_lasting(hindsight) for hindsight in by_origin])
    by_series = np.bincount(series, scores)
    standard_errors = by_series.sum() / np.sqrt(by_series @ by_series + FEW_SERIES)
    return float(np.clip(-standard_errors / SURE, 0, 1))


def _score_of_lasting(hindsight: Hindsight) -> Floats:
    """Score each series: above 0 if its demand fell on the side of the lasting forecast, and below 0 if not."""
    recent = hindsight.recent
    lasting = hindsight.lasting
    middle = np.sqrt(recent.rate * lasting.rate)
    noise = np.sqrt(middle * np.sqrt(recent.ratio * lasting.ratio) + SLIGHTER)
    # Both factors are limited, so that no single order or series decides.
    surprise = np.clip((hindsight.actual - middle) / noise, -FAR, FAR)
    difference = np.clip((lasting.rate - recent.rate) / noise, -1, 1)
    return np.where(recent.evidence > 0, surprise * difference, 0.0)
