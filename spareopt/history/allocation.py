"""Marginal analysis on a negative binomial gives quick levels for fill-rate targets. Trials and baselines use them."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln, ndtr

from spareopt.history.floors import SLIGHT, SLIGHTER
from spareopt.history.shelves import Scopes
from spareopt.numerics.arrays import TINY, Floats, Integers

GROUP_SPACING = 2_000  # It separates the groups in a sort key. No two logarithms of floats are as far apart.
QUICK_STEPS = np.sinh(np.linspace(-1.0, 2.9, 13))  # These standard deviations are fewer than the baselines', for speed.
LEAST_RATIO = 1 + 1e-4  # At this ratio of variance to mean, a negative binomial is as good as Poisson.
UNIT_SLACK = 1e-6  # Rounding error of less than this must not add a unit to a level.


def trial_levels(mean: Floats, variance: Floats, steps: Floats) -> Floats:
    """Return the levels [shelf, step] to try: 0, and then about `steps` standard deviations above the mean.

    Each level is at least one unit above the one before.
    """
    levels = np.rint(mean[:, None] + np.sqrt(variance)[:, None] * steps)
    levels = np.column_stack([np.zeros(len(mean)), levels])
    rank = np.arange(len(steps) + 1)
    return np.asarray(np.maximum.accumulate(levels - rank, axis=1) + rank)


class NegativeBinomial(NamedTuple):
    """The distribution of a demand X at each shelf. Where the variance is not above the mean, it is Poisson."""

    mean: Floats
    variance: Floats

    def below(self, levels: Floats) -> Floats:
        """Return P(X < level) for levels [shelf, step]."""
        shape, success = self._parameters()
        return np.asarray(betainc(shape, np.maximum(levels, 1), success) * (levels > 0))

    def roughly_below(self, levels: Floats) -> Floats:
        """Approximate `below` in a tenth of its time, by Paulson's (1942) cube root of the F distribution.

        It is exact at a level of 1, and within 0.015 elsewhere if the shape is at least 1.
        """
        shape, success = self._parameters()
        count = np.maximum(levels, 1)
        root = np.cbrt(count * (success / (1 - success) / shape))
        of_shape = 1 / (9 * shape)
        of_count = 1 / (9 * count)
        score = ((1 - of_count) * root - (1 - of_shape)) / np.sqrt(of_count * root**2 + of_shape)
        at_zero_or_one = success**shape * levels
        return np.where(levels > 1, ndtr(score), at_zero_or_one)

    def excess(self, levels: Floats, below: Floats) -> Floats:
        """Return E(X - S)+ = (mean - S) P(X >= S) + S P(X = S) / success, given `below` at the levels S."""
        shape, success = self._parameters()
        log_binomial = gammaln(shape + levels) - gammaln(shape) - gammaln(levels + 1)
        at_level = np.exp(log_binomial + shape * np.log(success) + levels * np.log1p(-success))
        return np.asarray((self.mean[:, None] - levels) * (1 - below) + levels * at_level / success)

    def _parameters(self) -> tuple[Floats, Floats]:
        """Return the shape and the probability of success, both [shelf, 1]."""
        mean = np.maximum(self.mean, SLIGHT)[:, None]
        success = mean / np.maximum(self.variance[:, None], mean * LEAST_RATIO)
        shape = mean * success / (1 - success)
        return shape, success


class Allocation:
    """A marginal analysis: each `group` of shelves shares a target, and first buys the steps that fill most for least.

    A step leads from one of a shelf's `levels` to the next. `share` is that of the shelf's demand that is filled at
    each of its levels, and `rate` is that demand.
    """

    def __init__(self, levels: Floats, share: Floats, rate: Floats, price: Floats, group: Integers) -> None:
        group_rate = np.maximum(np.bincount(group, rate), TINY)
        weight = rate / group_rate[group]
        self._width = np.diff(levels)  # [shelf, step]: the units of a step
        self._gain = np.maximum(np.diff(share), 0) * weight[:, None]  # what it adds to the group's fill rate
        slope = _concave_slope(levels, self._gain, self._width)
        self._before = _gain_before(self._gain, slope / price[:, None], group)

    def levels(self, target: Floats | float) -> Integers:
        """Return the least levels that reach the target, which may be given by shelf."""
        needed = np.reshape(target, (-1, 1)) - self._before
        is_useful = self._gain > SLIGHTER
        share_bought = np.clip(needed / np.maximum(self._gain, TINY), 0, 1) * is_useful
        units = (share_bought * self._width).sum(axis=1)
        return np.ceil(units - UNIT_SLACK).astype(np.int64)


def _concave_slope(levels: Floats, gain: Floats, width: Floats) -> Floats:
    """Return each step's gain for a unit, along the concave hull.

    The first units of a fast part fill little, but lead to those that do.
    """
    from_zero = gain.cumsum(axis=1) / levels[:, 1:]
    steepest_ahead = np.maximum.accumulate(from_zero[:, ::-1], axis=1)[:, ::-1]
    is_under_first_chord = steepest_ahead >= steepest_ahead[:, :1]
    slope = np.where(is_under_first_chord, steepest_ahead, gain / width)
    return np.minimum.accumulate(slope, axis=1)


def _gain_before(gain: Floats, merit: Floats, group: Integers) -> Floats:
    """Return, for each [shelf, step], the gain of all the steps in its group that are bought before it."""
    steps = gain.shape[1]
    group_of_step = np.repeat(group, steps)
    # One key sorts in half the time of two.
    key = GROUP_SPACING * group_of_step - np.log(np.maximum(merit, TINY)).ravel()
    order = np.argsort(key, kind="stable")
    total = np.append(0, gain.ravel()[order].cumsum())
    first_of_group = steps * np.append(0, np.bincount(group).cumsum())
    before = np.empty(gain.size)
    before[order] = total[:-1] - total[first_of_group[group_of_step[order]]]
    return before.reshape(gain.shape)


def quick_levels(rate: Floats, ratio: Floats, lead_time: Floats, price: Floats, scopes: Scopes) -> Integers:
    """Return about the levels that `solve` would give to shelves that stand alone. `ratio` is variance over rate."""
    load = rate * lead_time
    # These are the units ahead of a unit, in `solve`'s model. The fit is exact for single units, and for rare orders.
    ahead = NegativeBinomial(mean=load + (ratio - 1) / 2, variance=load * ratio + (ratio**2 - 1) / 4)
    tried = trial_levels(ahead.mean, ahead.variance, QUICK_STEPS)
    allocation = Allocation(tried, ahead.roughly_below(tried), rate, price, scopes.group)
    return allocation.levels(scopes.value)
