"""The demand table holds the estimates, with as much caution as a trial at rolling origins calls for."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.history.calibration import DEPOT_WEIGHTS, UNTRIED, Tradeoff
from spareopt.history.forecast import Caution, Forecast
from spareopt.history.outlook import Foreseen, Hindsight, Outlook, how_moving
from spareopt.history.periods import History
from spareopt.history.pools import customer_pools, depot_pools
from spareopt.history.series import Series
from spareopt.history.shelves import Scopes, target_measures
from spareopt.history.trial import Members, Origin, Trial
from spareopt.model.errors import InputError
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_replaced, is_stocked
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.runtime.workers import Workers
from spareopt.simulation.cumulative import Orders

ORIGINS = 4  # A trial plans from at most this many earlier periods.
FEW_ORDERS = 50  # A trial with fewer orders says nothing.
MOST_TRIED = 8_000  # Where one target has more series, an even sample of the items is tried.


class Calibrated(NamedTuple):
    """The caution for the series under one target, and the trial behind it."""

    caution: Caution
    trial: Trial
    tradeoff: Tradeoff


class DemandEstimate(NamedTuple):
    """The demand that is expected, and how it was arrived at. Arrays are by series."""

    demand: pd.DataFrame  # a row for each of the series, with `item` and `customer` as positions
    outlook: Outlook
    foreseen: Foreseen
    ratio: Floats  # of the variance to the rate, with caution
    moving: float  # from 0, where all periods count alike, to 1
    calibrated: dict[int, Calibrated]  # by row of the targets, for those that could be tried
    tried_periods: int


class Past(NamedTuple):
    """The forecasts that would have been made within the history."""

    bounds: Integers  # the origins, and today
    origins: list[Origin]  # with the places of their series among today's
    moving: float  # from 0, where all periods count alike, to 1


def estimate_demand(history: History, instance: InstanceData, horizon: float, workers: Workers) -> DemandEstimate:
    """Estimate the demand for a plan that is in force for `horizon` periods after the history.

    The instance gives the prices, lead times, network and targets. Its own `demand` and `history` are not used.
    """
    history = history.observed()
    if history.orders.empty:
        raise InputError(
            "leave_out: no demand is left in the history, beside the periods that it names and those that were wholly "
            "out of stock. Leave out less, or check out_of_stock."
        )
    outlook = Outlook(history, instance, np.flatnonzero(~is_replaced(instance.items)), horizon)
    series = outlook.series
    asked = outlook.scopes
    is_tried = _sample(series, asked, is_stocked(instance.items))
    past = _past(history.of_items(is_tried), instance, series, is_tried, horizon, workers)
    foreseen = outlook.foreseen(past.moving)
    forecast = foreseen.forecast

    ratio = forecast.widened(untried_caution(instance))
    calibrated = {}
    if past.origins:
        trials = _Trials(past, outlook, forecast)
        is_in_trial = is_tried[series.item]
        for target in np.unique(asked.target[is_in_trial]):
            is_under_target = asked.target == target
            found = _calibrate(instance, target, trials, is_under_target & is_in_trial, workers)
            if found is not None:
                calibrated[int(target)] = found
                ratio[is_under_target] = forecast.among(is_under_target).widened(found.caution)

    rate = forecast.rate / history.length
    demand = pd.DataFrame({"item": series.item, "customer": series.customer, "rate": rate, "variance": rate * ratio})
    tried_periods = int(past.bounds[-1] - past.bounds[0])
    return DemandEstimate(demand, outlook, foreseen, ratio, past.moving, calibrated, tried_periods)


def untried_caution(instance: InstanceData) -> Caution:
    """Return the caution for the series that no trial covers. A factor in the settings comes first."""
    return UNTRIED._replace(factor=instance.settings.caution or UNTRIED.factor)


def plain_rates(history: History) -> pd.DataFrame:
    """Return a demand table with the mean of the past, taken as Poisson."""
    units = history.orders.groupby(["item", "customer"])["quantity"].sum()
    rate = units / (history.periods * history.length)
    return rate.rename("rate").reset_index().assign(variance=np.nan)


class _Trials(NamedTuple):
    """What all the trials of one history have in common."""

    past: Past
    outlook: Outlook
    today: Forecast

    def of(self, is_member: Flags, pool: Integers, lead_time: Floats) -> Trial:
        """Set up the trial of some of today's series. `pool` is by customer, and `lead_time` by series."""
        series = self.outlook.series
        place = is_member.cumsum() - 1
        origins = []
        for origin in [*self.past.origins, Origin(self.today, np.arange(len(series)))]:
            is_kept = is_member[origin.series]
            origins.append(Origin(origin.forecast.among(is_kept), place[origin.series[is_kept]]))

        is_replayed = is_member[series.of]
        uncapped = series.history.orders["quantity"].to_numpy()  # Outliers are replayed as they came.
        orders = Orders(place[series.of[is_replayed]], series.period[is_replayed], uncapped[is_replayed])

        pools = pool.max() + 2  # A customer without a home has the pool -1.
        shelf_key = series.item * pools + pool[series.customer]
        members = Members(
            shelf=np.unique(shelf_key[is_member], return_inverse=True)[1],
            lead_time=lead_time[is_member],
            cost=self.outlook.cost[is_member],
            scopes=self.outlook.scopes.among(is_member),
        )
        return Trial(origins, self.past.bounds, orders, members)


def _calibrate(
    instance: InstanceData, target: int, trials: _Trials, is_member: Flags, workers: Workers
) -> Calibrated | None:
    """Choose the caution for one target by a trial of these series. Return None if they have too few orders."""
    pool = customer_pools(instance, target_measures(instance)[target])
    trial = trials.of(is_member, pool, trials.outlook.lead_time)
    if trial.orders < FEW_ORDERS:
        return None
    tradeoff = Tradeoff.of(trial, workers)
    caution = tradeoff.chosen()

    depot_pool = depot_pools(instance)
    depots_pool_more = len(np.unique(depot_pool)) < len(np.unique(pool))
    if depots_pool_more:
        depot_lead_time = trials.today.lead_time - np.maximum(trials.today.last_leg, 0)
        depot_trial = trials.of(is_member, depot_pool, depot_lead_time)
        depot_caution = Tradeoff.of(depot_trial, workers).chosen(DEPOT_WEIGHTS)
        caution = max(caution, depot_caution)
    if instance.settings.caution is not None:
        caution = caution._replace(factor=instance.settings.caution)
    return Calibrated(caution, trial, tradeoff)


def _sample(series: Series, asked: Scopes, is_stocked: Flags) -> Flags:
    """Choose the items of the trial: under each target, an even sample with at most about `MOST_TRIED` series."""
    is_tried = np.zeros(len(is_stocked), bool)
    for target in np.unique(asked.target):
        is_candidate = (asked.target == target) & is_stocked[series.item]
        items = series.item[is_candidate]
        stride = max(int(np.ceil(len(items) / MOST_TRIED)), 1)
        is_tried[np.unique(items)[::stride]] = True
    return is_tried


def _bounds(history: History, horizon: float) -> Integers:
    """Return the origins of the trial, a horizon apart if the history is long enough, and then its end.

    Origins are at most a third of the history apart, and each has a quarter of it, or two periods, to learn from.
    """
    first_order = int(np.min(history.orders["period"].to_numpy(), initial=history.periods))
    span = history.periods - first_order
    step = max(min(round(horizon), span // 3), 1)
    bounds = history.periods - step * np.arange(ORIGINS, -1, -1)
    earliest = min(first_order + max(span // 4, 2), history.periods)
    return bounds[bounds >= earliest]


def _past(
    history: History, instance: InstanceData, today: Series, is_tried: Flags, horizon: float, workers: Workers
) -> Past:
    """Forecast from each origin, and tell from all of them how far demand moves."""
    bounds = _bounds(history, horizon)
    if len(bounds) == 1:
        return Past(bounds, origins=[], moving=0.0)

    def look_ahead(origin: int, end: int) -> Hindsight:
        """Forecast the periods from `origin` to before `end`, and add the demand that came in them."""
        outlook = Outlook(history.before(origin), instance, np.flatnonzero(is_tried), end - origin)
        place = today.find(outlook.series.item, outlook.series.customer)
        is_known = place >= 0
        is_within = (today.period >= origin) & (today.period < end)
        units = today.total(today.quantity * is_within)
        return Hindsight(
            recent=outlook.foreseen(moving=1.0).forecast.among(is_known),
            lasting=outlook.foreseen(moving=0.0).forecast.among(is_known),
            series=place[is_known],
            actual=units[place[is_known]] / (end - origin),
        )

    by_origin = workers.map("Estimating from earlier origins", look_ahead, list(pairwise(bounds)))
    moving = how_moving(by_origin)
    origins = [Origin(hindsight.nearest(moving), hindsight.series) for hindsight in by_origin]
    return Past(bounds, origins, moving)
