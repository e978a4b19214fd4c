"""Quick levels for fill-rate targets, by marginal analysis on a negative binomial. Trials and baselines use them."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln, ndtr

from spareopt.history.shelves import Scopes
from spareopt.numerics.arrays import Floats, Integers

APART = 2_000
QUICK_STEPS = np.sinh(np.linspace(-1.0, 2.9, 13))  # standard deviations: fewer than the baselines try, for speed


def trial_levels(mean: Floats, variance: Floats, steps: Floats) -> Floats:
    """[shelf, step]: 0, and then about `steps` standard deviations above the mean, but each above the one before."""
    levels = np.rint(mean[:, None] + np.sqrt(variance)[:, None] * steps)
    rank = np.arange(len(steps) + 1)
    return np.asarray(np.maximum.accumulate(np.column_stack([0 * mean, levels]) - rank, axis=1) + rank)


class NegativeBinomial(NamedTuple):
    """By shelf. Where the variance is not above the mean, it is Poisson."""

    mean: Floats
    variance: Floats

    def below(self, levels: Floats) -> Floats:
        """P(X < level), for levels [shelf, step]."""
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
        return np.where(levels > 1, ndtr(score), success**shape * levels)

    def excess(self, levels: Floats, below: Floats) -> Floats:
        """E(X - S)+ = (mean - S) P(X >= S) + S P(X = S) / success, given `below` at the levels S."""
        shape, success = self._parameters()
        ways = gammaln(shape + levels) - gammaln(shape) - gammaln(levels + 1)
        at_level = np.exp(ways + shape * np.log(success) + levels * np.log1p(-success))
        return np.asarray((self.mean[:, None] - levels) * (1 - below) + levels * at_level / success)

    def _parameters(self) -> tuple[Floats, Floats]:
        mean = np.maximum(self.mean, 1e-9)[:, None]
        success = mean / np.maximum(self.variance[:, None], mean * (1 + 1e-4))
        return mean * success / (1 - success), success


class Allocation:
    """Each `group` of shelves shares one target, and buys first the steps that fill most units for their price.

    `share` is that of a shelf's demand that is filled at each of its `levels`, and `rate` is that demand.
    """

    def __init__(self, levels: Floats, share: Floats, rate: Floats, price: Floats, group: Integers) -> None:
        steps = levels.shape[1] - 1
        width = np.diff(levels)
        gain = np.maximum(np.diff(share), 0) * (rate / np.maximum(np.bincount(group, rate), 1e-300)[group])[:, None]
        # The first units of a fast part fill little, but lead to those that do: take the slope of the concave hull.
        chord = np.maximum.accumulate((gain.cumsum(axis=1) / levels[:, 1:])[:, ::-1], axis=1)[:, ::-1]
        slope = np.minimum.accumulate(np.where(chord >= chord[:, :1], chord, gain / width), axis=1)
        self._group = np.repeat(group, steps)
        # One key sorts in half the time of two. No logarithm of a float is as large as `APART`.
        merit = np.log(np.maximum(slope / price[:, None], 1e-300))
        order = np.argsort(APART * self._group - merit.ravel(), kind="stable")
        total = np.append(0, gain.ravel()[order].cumsum())
        first_step = steps * np.append(0, np.bincount(group).cumsum())
        before = np.empty(gain.size)
        before[order] = total[:-1] - total[first_step[self._group[order]]]
        self._before = before.reshape(gain.shape)
        self._gain = gain
        self._width = width

    def levels(self, target: Floats | float) -> Integers:
        """The least that reach the target, which may be given by shelf."""
        needed = np.reshape(target, (-1, 1)) - self._before
        part = np.clip(needed / np.maximum(self._gain, 1e-300), 0, 1) * (self._gain > 1e-12)
        return np.ceil((part * self._width).sum(axis=1) - 1e-6).astype(np.int64)


def quick_levels(rate: Floats, ratio: Floats, lead_time: Floats, price: Floats, scopes: Scopes) -> Integers:
    """Return about the levels that `solve` would give to shelves that stand alone. `ratio` is variance over rate."""
    load = rate * lead_time
    # The units ahead of a unit, in `solve`'s model. The fit is exact for single units, and for rare orders.
    ahead = NegativeBinomial(load + (ratio - 1) / 2, load * ratio + (ratio**2 - 1) / 4)
    tried = trial_levels(*ahead, QUICK_STEPS)
    return Allocation(tried, ahead.roughly_below(tried), rate, price, scopes.group).levels(scopes.value)
