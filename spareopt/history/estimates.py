"""Empirical Bayes tells how often each item is ordered at each site, and how much.

This module joins the chance of an order (`chances.py`), its size (`sizes.py`), and the trend and season of its part
(`profiles.py`). docs/histories.md has the formulas.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.history.chances import estimate_chance
from spareopt.history.floors import SLIGHT
from spareopt.history.profiles import fit_profile
from spareopt.history.series import Series
from spareopt.history.sizes import estimate_size
from spareopt.numerics.arrays import Floats, Integers

BAND = 200  # A price band has at least this many items with demand.
MOST_BANDS = 10
HALF_LIFE = 0.4  # Where demand moves, evidence counts half after this many years.


class Belief(NamedTuple):
    """What is believed of each series' demand in a period, while the plan is in force."""

    rate: Floats
    ratio: Floats  # of the variance to the rate, if the rate were known
    doubt: Floats  # the variance of the rate itself, over its square
    chance: Floats  # of an order
    size: Floats  # of an order, on average


class Estimator:
    """The estimates for a plan that is in force for `horizon` years. The longest lead time is in years too.

    Similar series have the same price band, group, item or customer.
    """

    def __init__(self, series: Series, items: pd.DataFrame, horizon: float, longest_lead_time: float) -> None:
        self.series = series
        self._horizon = horizon
        group = pd.factorize(items["group"], use_na_sentinel=False)[0]
        self.profile = fit_profile(series, group, horizon, longest_lead_time)
        self._band = _price_bands(series, items)
        self._factors: list[Integers] = [self._band, group[series.item], series.item, series.customer]

    def belief(self, moving: float) -> Belief:
        """Estimate every series. At a `moving` of 0 all periods count alike, and at 1 they have the `HALF_LIFE`."""
        series = self.series
        order_weight = _recency(_age_of_orders(series), moving)
        size = estimate_size(series, self.profile, order_weight, self._factors, self._band)

        age = np.arange(series.periods)[::-1] / series.per_year
        # A slow part has few orders to tell its chance by, so it forgets them only where demand clearly moves.
        weight = _recency(age, moving**2)
        weight *= weight.sum() / (weight @ weight)  # They then add up to the periods that they are worth.
        chance, chance_doubt = estimate_chance(series, weight, size.spread, self._factors, self._horizon)
        ratio = size.mean * (1 + size.spread - np.minimum(chance * (1 + chance_doubt), 1))

        # A series that orders in every period grows by the size of its orders, and a slow one by their number.
        larger = self._growth(_recency(age, moving)) ** chance
        more_often = self._growth(weight) ** (1 - chance)
        return Belief(
            rate=chance * more_often * size.mean * larger,
            ratio=1 + np.maximum(ratio - 1, 0) * larger,
            doubt=(1 + chance_doubt) * (1 + size.doubt) - 1,
            chance=chance,
            size=np.maximum(size.mean * larger, 1),
        )

    def _growth(self, weight: Floats) -> Floats:
        """Return how much busier the horizon will be than the past that these weights look at, by the profile."""
        series = self.series
        periods = series.exposure(series.start, series.periods, weight)
        busy_periods = self.profile.exposure(series, weight)
        return np.divide(periods, busy_periods, out=np.ones(len(series)), where=busy_periods > SLIGHT)


def _price_bands(series: Series, items: pd.DataFrame) -> Integers:
    """Number each series' price band. The bands hold about as many items each."""
    price = items["price"].fillna(0).to_numpy()
    used_items = len(np.unique(series.item[series.is_seen]))
    bands = int(np.clip(used_items // BAND, 1, MOST_BANDS))
    limits = np.quantile(price, np.arange(1, bands) / bands)
    return np.searchsorted(limits, price)[series.item]


def _recency(age: Floats, moving: float) -> Floats:
    """Return the weight of evidence that is `age` years old."""
    return np.asarray(0.5 ** (moving * age / HALF_LIFE))


def _age_of_orders(series: Series) -> Floats:
    """Return the age of each order in years, counted from the last of its series.

    An order ages by at most a month for each later one, so a slow part keeps the few sizes that it has.
    """
    last_order = series.count.cumsum()[series.of] - 1
    later_orders = last_order - np.arange(len(last_order))
    years = (series.period[last_order] - series.period) / series.per_year
    return np.minimum(years, later_orders / 12)
