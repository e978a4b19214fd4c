"""The size of a series' orders is estimated in logs, between its own mean and that of similar series.

A *spread* is a squared coefficient of variation: the variance of an order's size, over the square of its mean.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from spareopt.history.credibility import FAR, expected_value, variance_between
from spareopt.history.profiles import Profile
from spareopt.history.series import Series
from spareopt.numerics.arrays import Flags, Floats, Integers

SPREAD_ORDERS = 4  # The usual spread of order sizes counts as this many of a series' own orders.
CONFIDENCE = 0.95  # No spread is believed that a series' own orders rule out with this confidence.


class Size(NamedTuple):
    """The size of each series' orders."""

    mean: Floats
    doubt: Floats  # the variance of that mean, over its square
    spread: Floats


class _Spreads:
    """The spread of each series' orders, between its `own` and the history's usual one.

    `mean` is a series' own mean size, and `orders` the number that its weighted orders are worth.
    """

    def __init__(self, own: Floats, mean: Floats, orders: Floats) -> None:
        self._own = own
        self._orders = orders
        # Geometric sizes have a spread of 1 - 1 / mean. This multiple of it holds for few gamma sizes too.
        if_geometric = np.maximum(1 - (1 + own) / orders, 0) @ (1 - 1 / mean)
        self._usual_multiple = (own.sum() + 0.5) / (if_geometric + 1)
        self._most = _most_spread(own, mean, orders)

    def at(self, size: Floats) -> Floats:
        """Return the spread, if the orders have this mean size."""
        of_prior = SPREAD_ORDERS * self._usual_multiple * (1 - 1 / size)
        pooled = (of_prior + self._orders * self._own) / (SPREAD_ORDERS + self._orders - 1)
        return np.minimum(pooled, self._most)

    def least(self) -> Floats:
        """Return the least spread to reckon with, since a few equal orders do not prove that all will be."""
        return np.minimum(self._usual_multiple / (2 * self._orders + 2), self._most)


def estimate_size(series: Series, profile: Profile, weight: Floats, factors: list[Integers], band: Integers) -> Size:
    """Estimate the size of orders. `weight` is by order, and `band` is each series' price band."""
    is_seen = series.is_seen
    evidence = np.maximum(series.total(weight), 1)
    own_mean = np.maximum(series.total(weight * series.quantity), 1) / evidence
    orders = evidence**2 / np.maximum(series.total(weight**2), 1)
    spreads = _Spreads(_own_spread(series, profile, weight), own_mean, orders)
    spread = spreads.at(own_mean)

    noise = np.log1p(np.maximum(spread, spreads.least()) / orders)
    log_mean = np.log(own_mean) + np.log1p(spread / orders) / 2
    expected = expected_value(log_mean, noise, is_seen, factors)
    residual = (log_mean - expected) * is_seen
    between = _variance_in_band(residual, noise, is_seen, band)
    # A series that is far from its prior is of another kind, and keeps its own mean.
    between = np.maximum(between, (residual / FAR) ** 2 - noise)

    trust = is_seen * between / (between + noise)
    prior_mean = np.exp(expected + between / 2)
    size = np.maximum(own_mean**trust * prior_mean ** (1 - trust), 1)
    return Size(mean=size, doubt=np.expm1(between * (1 - trust)), spread=spreads.at(size))


def _variance_in_band(residual: Floats, noise: Floats, is_seen: Flags, band: Integers) -> Floats:
    """Return, for each series, the variance between the true residuals in its price band."""
    between = np.zeros(len(band))
    for number in np.unique(band):
        is_member = band == number
        counts = is_member & is_seen
        between[is_member] = variance_between(residual[counts], noise[counts])
    return between


def _own_spread(series: Series, profile: Profile, weight: Floats) -> Floats:
    """Return the spread of each series' orders, beyond what its profile explains."""
    periods_in_use = np.maximum(series.exposure(series.start, series.periods), 1)
    busy_share = np.minimum(series.count / periods_in_use, 1)
    # The profile shows in the size of the orders as far as a series orders in every period.
    scale = (profile.at(series.of, series.period) * series.visible) ** busy_share[series.of]
    units = series.total(weight * series.quantity)
    squares = series.total(weight * series.quantity**2 / scale) * series.total(weight * scale)
    return np.maximum(squares / np.maximum(units, 1) ** 2 - 1, 0)


def _most_spread(own_spread: Floats, mean: Floats, orders: Floats) -> Floats:
    """Return the spread beyond which the orders rule it out, by a chi-squared test."""
    freedom = np.maximum(np.rint(orders).astype(np.int64) - 1, 0)
    quantile = chdtri(np.arange(freedom.max() + 1), CONFIDENCE)[freedom]
    hidden_by_rounding = 1 / (4 * mean)  # Equal orders may be so only by rounding.
    squares = np.maximum(own_spread, hidden_by_rounding) * orders
    return np.divide(squares, quantile, out=np.full(len(mean), np.inf), where=freedom > 0)
