"""The chance that a series has an order in a period is estimated under a beta prior from similar series."""

from typing import NamedTuple

import numpy as np

from spareopt.history.credibility import expected_frequency, prior_precision
from spareopt.history.floors import SLIGHT
from spareopt.history.series import Series
from spareopt.numerics.arrays import Flags, Floats, Integers

GRACE = 0.5  # An idle series often comes back after this many years, and ever less often later.
LEAST_NOISINESS = 1e-3  # Even for the steadiest demand, the prior keeps this share of its strength.


class Chance(NamedTuple):
    """The chance of an order in a period, for each series."""

    mean: Floats
    doubt: Floats  # the variance of that mean, over its square


def estimate_chance(series: Series, weight: Floats, spread: Floats, factors: list[Integers], horizon: float) -> Chance:
    """Estimate the chance of an order, for a plan that is in force for `horizon` years.

    `weight` is by period. `spread` is the squared coefficient of variation of each series' order sizes.
    """
    use = series.use
    is_seen = series.is_seen
    # The prior is fitted to what follows a first order, which neither a late start nor having been seen biases.
    started = np.where(is_seen, use.first + 1, series.periods)
    first_order = is_seen * weight[use.first]
    count = series.total(weight[series.period]) - first_order
    exposure = series.exposure(started, series.periods, weight)
    expected = expected_frequency(count, exposure, factors)
    precision = prior_precision(count[is_seen], exposure[is_seen], expected[is_seen])

    # The time up to the first order counts as far as the series was probably in use by then.
    could_be_old = (series.opened == 0) | (series.opened < use.first)
    probably_old = (1 - use.new) * could_be_old
    count = count + probably_old * first_order
    exposure = exposure + probably_old * series.exposure(series.opened, started, weight)

    # Demand that is less noisy than Poisson orders, as when it is nearly the same in every period, needs less help.
    noisiness = np.clip(1 + spread - count / (exposure + SLIGHT), LEAST_NOISINESS, 1)
    prior_periods = noisiness * precision / (expected * (1 - expected))
    chance = np.minimum((prior_periods * expected + count) / (prior_periods + exposure), 1)
    doubt = (1 - chance) / (chance * (prior_periods + exposure + 1))

    of_first_order, is_recent = _chance_of_first_order(series, expected, started, factors)
    of_first_order = np.minimum(of_first_order, chance)
    if_unseen = _with_following_orders(series, of_first_order, is_recent, expected, started, horizon)
    chance = np.where(is_seen, chance, if_unseen)
    return Chance(mean=_lowered_if_idle(series, chance), doubt=np.where(is_seen, doubt, 1.0))


def _chance_of_first_order(
    series: Series, expected: Floats, started: Integers, factors: list[Integers]
) -> tuple[Floats, Flags]:
    """Return the pace at which similar series have lately had their first order, and which series those were.

    `expected` is the prior chance of an order, and `started` the period after a series' first.
    """
    waited = expected * series.exposure(series.opened, started)
    pace = expected * expected_frequency(series.is_seen.astype(float), waited, factors)

    last_year = int(min(series.per_year, series.periods / 2))
    recent_from = np.clip(series.opened + 1, series.periods - last_year, series.periods)
    is_recent = series.is_seen & (series.use.first >= recent_from)
    due = pace @ series.exposure(recent_from, started)
    return pace * (is_recent.sum() + 0.5) / (due + 0.5), is_recent


def _with_following_orders(
    series: Series, of_first_order: Floats, is_recent: Flags, expected: Floats, started: Integers, horizon: float
) -> Floats:
    """Return the chance for a series without orders: that of a first order, and of those that would follow it.

    Where the recent starters went on to order more often than they started, a first order begins a series' use. On
    average, half of the horizon is then left for others to follow it.
    """
    later_orders = is_recent @ (series.count - 1)
    later_periods = is_recent @ series.exposure(started, series.periods)
    chance_afterwards = later_orders / (later_periods + 1)
    share_by_chance = of_first_order[is_recent].sum() / max(is_recent.sum() * chance_afterwards, SLIGHT)
    share_new = max(1 - share_by_chance, 0)
    following = share_new * expected * horizon * series.per_year / 2
    return np.minimum(of_first_order * (1 + following), np.maximum(expected, of_first_order))


def _lowered_if_idle(series: Series, chance: Floats) -> Floats:
    """Limit the chance of a series that has gone out of use, by itself or with its whole item or customer."""
    grace = GRACE * series.per_year
    kept = np.ones(len(series))
    for use in series.uses:
        comes_back = grace / np.maximum(use.silence, grace)
        kept = np.minimum(kept, 1 - use.idle * (1 - comes_back))
    # The weights may have lowered it already, so this is a limit and no further factor.
    while_in_use = series.count / np.maximum(series.exposure(series.start, series.use.end), 1)
    return np.minimum(chance, kept * np.maximum(while_in_use, chance))
