"""The demand table for a history: estimates, with as much caution as a trial at rolling origins calls for."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.history.calibration import DEPOT_WEIGHTS, UNTRIED, Tradeoff
from spareopt.history.forecast import Caution, Forecast
from spareopt.history.outlook import Foreseen, Outlook, how_moving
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

ORIGINS = 4  # in a trial
FEW_ORDERS = 50  # a trial with fewer says nothing
MOST_TRIED = 8_000  # series under one target; of more, an even sample of the items is tried


class Calibrated(NamedTuple):
    """The caution for the series under one target, and the trial behind it."""

    caution: Caution
    trial: Trial
    tradeoff: Tradeoff


class Estimate(NamedTuple):
    """The demand that is expected, and how it was arrived at. Arrays are by series."""

    demand: pd.DataFrame  # a row for each of the series, with `item` and `customer` as positions
    outlook: Outlook
    foreseen: Foreseen
    ratio: Floats  # of the variance to the rate, with caution
    moving: float  # from 0, where all periods count alike, to 1
    calibrated: dict[int, Calibrated]  # by row of the targets, for those that could be tried
    tried: int  # periods


class Past(NamedTuple):
    """The forecasts that would have been made within the history."""

    bounds: Integers  # the origins, and today
    origins: list[Origin]  # with the places of their series among today's
    moving: float  # from 0, where all periods count alike, to 1


def estimate_demand(history: History, instance: InstanceData, horizon: float, workers: Workers) -> Estimate:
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

    given = instance.settings.caution
    ratio = forecast.widened(UNTRIED._replace(factor=given or UNTRIED.factor))
    calibrated = {}
    is_in_trial = is_tried[series.item] & bool(past.origins)
    for target in np.unique(asked.target[is_in_trial]):
        within = asked.target == target
        found = _calibrate(instance, target, within & is_in_trial, past, outlook, forecast, workers)
        if found is not None:
            calibrated[int(target)] = found
            ratio[within] = forecast.among(within).widened(found.caution)

    rate = forecast.rate / history.length
    demand = pd.DataFrame({"item": series.item, "customer": series.customer, "rate": rate, "variance": rate * ratio})
    periods = int(past.bounds[-1] - past.bounds[0])
    return Estimate(demand, outlook, foreseen, ratio, past.moving, calibrated, periods)


def plain_rates(history: History) -> pd.DataFrame:
    """Return the mean of the past, taken as Poisson."""
    units = history.orders.groupby(["item", "customer"])["quantity"].sum()
    return (units / (history.periods * history.length)).rename("rate").reset_index().assign(variance=np.nan)


def _calibrate(
    instance: InstanceData,
    target: int,
    is_member: Flags,
    past: Past,
    outlook: Outlook,
    forecast: Forecast,
    workers: Workers,
) -> Calibrated | None:
    """Choose the caution for one target by a trial of these series. Return None if they have too few orders."""
    pool = customer_pools(instance, target_measures(instance)[target])
    trial = _trial(past, outlook, forecast, pool, outlook.lead_time, is_member)
    if trial.orders < FEW_ORDERS:
        return None
    tradeoff = Tradeoff.of(trial, workers)
    caution = tradeoff.chosen()

    at_depots = depot_pools(instance)
    if len(np.unique(at_depots)) < len(np.unique(pool)):
        lead_time = forecast.lead_time - np.maximum(forecast.last_leg, 0)
        of_depots = _trial(past, outlook, forecast, at_depots, lead_time, is_member)
        caution = max(caution, Tradeoff.of(of_depots, workers).chosen(DEPOT_WEIGHTS))
    if instance.settings.caution is not None:
        caution = caution._replace(factor=instance.settings.caution)
    return Calibrated(caution, trial, tradeoff)


def _sample(series: Series, asked: Scopes, is_stocked: Flags) -> Flags:
    """Choose the items of the trial: under each target, an even sample with at most about `MOST_TRIED` series."""
    is_tried = np.zeros(len(is_stocked), bool)
    for target in np.unique(asked.target):
        items = series.item[(asked.target == target) & is_stocked[series.item]]
        stride = max(int(np.ceil(len(items) / MOST_TRIED)), 1)
        is_tried[np.unique(items)[::stride]] = True
    return is_tried


def _bounds(history: History, horizon: float) -> Integers:
    """Return the origins of the trial, a horizon apart if the history is long enough, and then its end."""
    start = int(np.min(history.orders["period"].to_numpy(), initial=history.periods))
    span = history.periods - start
    step = max(min(round(horizon), span // 3), 1)
    bounds = history.periods - step * np.arange(ORIGINS, -1, -1)
    return bounds[bounds >= min(start + max(span // 4, 2), history.periods)]


def _past(
    history: History, instance: InstanceData, today: Series, is_tried: Flags, horizon: float, workers: Workers
) -> Past:
    """Forecast from each origin, and tell from all of them how far demand moves."""
    bounds = _bounds(history, horizon)
    if len(bounds) == 1:
        return Past(bounds, [], 0.0)

    def look_ahead(origin: int, end: int) -> tuple[Forecast, Forecast, Integers, Floats]:
        outlook = Outlook(history.before(origin), instance, np.flatnonzero(is_tried), end - origin)
        place = today.find(outlook.series.item, outlook.series.customer)
        is_known = place >= 0
        units = today.total(today.quantity * ((today.period >= origin) & (today.period < end)))
        recent = outlook.foreseen(moving=1.0).forecast.among(is_known)
        lasting = outlook.foreseen(moving=0.0).forecast.among(is_known)
        return recent, lasting, place[is_known], units[place[is_known]] / (end - origin)

    by_origin = workers.map("Estimating from earlier origins", look_ahead, list(pairwise(bounds)))
    recent, lasting, places, came = map(list, zip(*by_origin, strict=True))
    moving = how_moving(recent, lasting, places, came)
    nearest = recent if moving > 0.5 else lasting
    return Past(bounds, list(map(Origin, nearest, places)), moving)


def _trial(
    past: Past, outlook: Outlook, forecast: Forecast, pool: Integers, lead_time: Floats, is_member: Flags
) -> Trial:
    """Set up the trial of some of today's series. `pool` is by customer, and `lead_time` by series."""
    series = outlook.series
    place = is_member.cumsum() - 1
    origins = []
    for origin in [*past.origins, Origin(forecast, np.arange(len(series)))]:
        is_kept = is_member[origin.series]
        origins.append(Origin(origin.forecast.among(is_kept), place[origin.series[is_kept]]))
    is_replayed = is_member[series.of]
    quantity = series.history.orders["quantity"].to_numpy()[is_replayed]  # outliers are replayed as they came
    orders = Orders(place[series.of[is_replayed]], series.period[is_replayed], quantity)
    shelf = series.item * (pool.max() + 2) + pool[series.customer]  # a customer without a home has the pool -1
    members = Members(
        shelf=np.unique(shelf[is_member], return_inverse=True)[1],
        lead_time=lead_time[is_member],
        cost=outlook.cost[is_member],
        scopes=outlook.scopes.among(is_member),
    )
    return Trial(origins, past.bounds, orders, members)
