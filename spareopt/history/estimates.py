"""How often each item is ordered at each site, and how much, by empirical Bayes. docs/histories.md has the formulas."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from spareopt.history.credibility import FAR, expected_frequency, expected_value, prior_precision, variance_between
from spareopt.history.profiles import fit_profile
from spareopt.history.series import Series
from spareopt.numerics.arrays import Floats, Integers

BAND, MOST_BANDS = 200, 10  # items with demand in a price band, and bands
SPREAD_ORDERS = 4  # the usual spread of order sizes counts as this many of a series' own orders
HALF_LIFE = 0.4  # years, of the evidence, where demand moves
GRACE = 0.5  # years. An idle series often comes back after this long, and ever less often later


class Belief(NamedTuple):
    """What is believed of each series' demand in a period, while the plan is in force."""

    rate: Floats
    ratio: Floats  # of the variance to the rate, if the rate were known
    doubt: Floats  # the variance of the rate itself, over its square
    chance: Floats  # of an order
    size: Floats  # of an order, on average


class Size(NamedTuple):
    """The orders of each series."""

    mean: Floats
    doubt: Floats  # the variance of that mean, over its square
    spread: Floats  # the variance of an order's size, over the square of its mean


class Estimator:
    """Estimates for a plan that is in force for `horizon` years. The longest lead time is in years too.

    Similar series have the same price band, group, item or customer.
    """

    def __init__(self, series: Series, items: pd.DataFrame, horizon: float, longest_lead_time: float) -> None:
        self.series = series
        self._horizon = horizon
        group = pd.factorize(items["group"], use_na_sentinel=False)[0]
        self.profile = fit_profile(series, group, horizon, longest_lead_time)
        price = items["price"].fillna(0).to_numpy()
        bands = int(np.clip(len(np.unique(series.item[series.is_seen])) // BAND, 1, MOST_BANDS))
        self._band = np.searchsorted(np.quantile(price, np.arange(1, bands) / bands), price)[series.item]
        self._factors: list[Integers] = [self._band, group[series.item], series.item, series.customer]

    def belief(self, moving: float) -> Belief:
        """Estimate every series. At a `moving` of 0 all periods count alike, and at 1 they have the `HALF_LIFE`."""
        series = self.series
        age = np.arange(series.periods)[::-1] / series.per_year
        # A slow part has few orders to tell its chance by, so it forgets them only where demand clearly moves.
        weight = 0.5 ** (moving**2 * age / HALF_LIFE)
        weight *= weight.sum() / (weight @ weight)  # they then add up to the periods that they are worth
        size = self._size(moving)
        chance, chance_doubt = self._chance(weight, size.spread)
        ratio = size.mean * (1 + size.spread - np.minimum(chance * (1 + chance_doubt), 1))

        # A series that orders in every period grows by the size of its orders, and a slow one by their number.
        larger = self._growth(0.5 ** (moving * age / HALF_LIFE)) ** chance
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
        return np.divide(periods, busy_periods, out=np.ones(len(series)), where=busy_periods > 1e-9)

    def _chance(self, weight: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """Return the chance of an order in a period, and its variance over its square."""
        series = self.series
        use = series.use
        # The prior is fitted to what follows a first order, which neither a late start nor having been seen biases.
        started = np.where(series.is_seen, use.first + 1, series.periods)
        first_order = series.is_seen * weight[use.first]
        count = series.total(weight[series.period]) - first_order
        exposure = series.exposure(started, series.periods, weight)
        expected = expected_frequency(count, exposure, self._factors)
        precision = prior_precision(count[series.is_seen], exposure[series.is_seen], expected[series.is_seen])

        is_old = (1 - use.new) * ((series.opened == 0) | (series.opened < use.first))
        count = count + is_old * first_order
        exposure = exposure + is_old * series.exposure(series.opened, started, weight)
        # Demand that is less noisy than Poisson orders, as when it is nearly the same in every period, needs less help.
        noisiness = np.clip(1 + spread - count / (exposure + 1e-9), 1e-3, 1)
        strength = noisiness * precision / (expected * (1 - expected))  # the periods that the prior is worth
        chance = np.minimum((strength * expected + count) / (strength + exposure), 1)
        doubt = (1 - chance) / (chance * (strength + exposure + 1))

        chance = np.where(series.is_seen, chance, self._chance_if_unseen(chance, expected, started))
        return self._lowered_if_idle(chance), np.where(series.is_seen, doubt, 1.0)

    def _chance_if_unseen(self, most: Floats, expected: Floats, started: Integers) -> Floats:
        """Return the chance for a series without orders, from the pace at which similar ones have had their first."""
        series = self.series
        waited = expected * series.exposure(series.opened, started)
        pace = expected * expected_frequency(series.is_seen.astype(float), waited, self._factors)
        last_year = int(min(series.per_year, series.periods / 2))
        recent = np.clip(series.opened + 1, series.periods - last_year, series.periods)
        due = pace @ series.exposure(recent, started)
        is_recent = series.is_seen & (series.use.first >= recent)
        first = np.minimum(pace * (is_recent.sum() + 0.5) / (due + 0.5), most)
        # Where the recent starters went on to order more often than that, a first order is the start of a series' use.
        # On average, half of the horizon is then left for others to follow it.
        afterwards = is_recent @ (series.count - 1) / (is_recent @ series.exposure(started, series.periods) + 1)
        share_new = max(1 - first[is_recent].sum() / max(is_recent.sum() * afterwards, 1e-9), 0)
        following = share_new * expected * self._horizon * series.per_year / 2
        return np.minimum(first * (1 + following), np.maximum(expected, first))

    def _lowered_if_idle(self, chance: Floats) -> Floats:
        """Limit the chance of a series that has gone out of use, by itself or with its whole item or customer."""
        series = self.series
        grace = GRACE * series.per_year
        kept = np.ones(len(series))
        for use in series.uses:
            comes_back = grace / np.maximum(use.silence, grace)
            kept = np.minimum(kept, 1 - use.idle * (1 - comes_back))
        # The weights may have lowered it already, so this is a limit and no further factor.
        while_in_use = series.count / np.maximum(series.exposure(series.start, series.use.end), 1)
        return np.minimum(chance, kept * np.maximum(while_in_use, chance))

    def _size(self, moving: float) -> Size:
        """Estimate the size of orders."""
        series = self.series
        is_seen = series.is_seen
        # A size ages by at most a month for each later order, so a slow part keeps the few that it has.
        last = series.count.cumsum()[series.of] - 1
        later_orders = np.arange(len(last))
        age = np.minimum((series.period[last] - series.period) / series.per_year, (last - later_orders) / 12)
        weight = 0.5 ** (moving * age / HALF_LIFE)
        evidence = np.maximum(series.total(weight), 1)
        mean = np.maximum(series.total(weight * series.quantity), 1) / evidence
        orders = evidence**2 / np.maximum(series.total(weight**2), 1)
        own_spread = self._own_spread(weight)

        # Geometric sizes have a spread of 1 - 1 / mean. This multiple of it holds for few gamma sizes too.
        if_geometric = np.maximum(1 - (1 + own_spread) / orders, 0) @ (1 - 1 / mean)
        usual = (own_spread.sum() + 0.5) / (if_geometric + 1)
        most_spread = _most_spread(own_spread, mean, orders)

        def spread(size: Floats) -> Floats:
            drawn = (SPREAD_ORDERS * usual * (1 - 1 / size) + orders * own_spread) / (SPREAD_ORDERS + orders - 1)
            return np.minimum(drawn, most_spread)

        # A few equal orders do not prove that all will be.
        least_spread = np.minimum(usual / (2 * orders + 2), most_spread)
        noise = np.log1p(np.maximum(spread(mean), least_spread) / orders)
        logs = np.log(mean) + np.log1p(spread(mean) / orders) / 2
        expected = expected_value(logs, noise, is_seen, self._factors)
        residual = (logs - expected) * is_seen
        between = np.zeros(len(series))
        for band in np.unique(self._band):
            members = self._band == band
            between[members] = variance_between(residual[members & is_seen], noise[members & is_seen])
        between = np.maximum(between, (residual / FAR) ** 2 - noise)
        trust = is_seen * between / (between + noise)
        # Between the series' own mean and the prior's, so that it is the former where the evidence is ample.
        size = np.maximum(mean**trust * np.exp(expected + between / 2) ** (1 - trust), 1)
        return Size(size, np.expm1(between * (1 - trust)), spread(size))

    def _own_spread(self, weight: Floats) -> Floats:
        """Return the squared coefficient of variation of each series' orders, beyond what its profile explains."""
        series = self.series
        busy = np.minimum(series.count / np.maximum(series.exposure(series.start, series.periods), 1), 1)
        scale = (self.profile.at(series.of, series.period) * series.visible) ** busy[series.of]
        units = series.total(weight * series.quantity)
        squares = series.total(weight * series.quantity**2 / scale) * series.total(weight * scale)
        return np.maximum(squares / np.maximum(units, 1) ** 2 - 1, 0)


def _most_spread(own_spread: Floats, mean: Floats, orders: Floats) -> Floats:
    """Return the spread that the orders rule out with 95% confidence. Equal orders may be so by rounding."""
    freedom = np.maximum(np.rint(orders).astype(np.int64) - 1, 0)
    quantile = chdtri(np.arange(freedom.max() + 1), 0.95)[freedom]
    squares = np.maximum(own_spread, 1 / (4 * mean)) * orders
    return np.divide(squares, quantile, out=np.full(len(mean), np.inf), where=freedom > 0)
