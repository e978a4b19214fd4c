"""The backorders in the intervals of a cycle (Song and Lau 2006), for normal and for Poisson demand.

At each instant all stock is spread over the bases, and the failed units go to repair, which takes an exponential
time. Times are in periods. An interval's backorders are counted at its end, or `summed` over its periods.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from spareopt.numerics.arrays import Floats, Integers


class Fleet(NamedTuple):
    mean: Floats  # [item, base], in a period
    variance: Floats
    stock: Integers
    total: Integers  # [item], with the depots' stock
    repair: Floats  # [item]

    def of(self, items: Integers) -> "Fleet":
        return Fleet(*(array[items] for array in self))


def in_repair(fleet: Fleet, before: Floats, periods: Integers, printed: bool) -> Floats:
    """[..., mean or variance, item] of the units in repair after an interval.

    The paper takes repairs as independent of the failures that they come from, which overstates the variance.
    """
    mean = before[..., 0, :]
    variance = before[..., 1, :]
    span = np.asarray(periods)[..., None]
    left = np.exp(-span / np.maximum(fleet.repair, 1e-9))
    spread = variance * (1 + (1 - left) ** 2) if printed else left**2 * variance + left * (1 - left) * mean
    return np.stack([left * mean + span * fleet.mean.sum(axis=1), spread + span * fleet.variance.sum(axis=1)], axis=-2)


def normal_loss(room: Floats, variance: Floats) -> Floats:
    """E[(X - room)+] for normal X with mean 0. By `erfcx`, since 1 - cdf turns negative eight deviations out."""
    spread = np.sqrt(np.maximum(variance, 1e-300))
    away = np.minimum(np.abs(room) / spread, 40.0)
    tail = np.exp(-(away**2) / 2) * (1 / np.sqrt(2 * np.pi) - away / 2 * special.erfcx(away / np.sqrt(2)))
    return np.maximum(-room, 0) + spread * tail * (variance > 0)


class Normal:
    """`first` and `later` give backorders by item."""

    def __init__(self, fleet: Fleet, periods: int) -> None:
        self.fleet = fleet
        self._spread = np.sqrt(fleet.variance)
        self._share = self._spread / np.maximum(self._spread.sum(axis=1, keepdims=True), 1e-300)
        self._share[~self._spread.any(axis=1)] = 1 / fleet.mean.shape[1]
        self.size = fleet.mean.size

    def first(self, span: int, summed: bool) -> Floats:
        times = np.arange(1, span + 1)[:, None, None] if summed else np.full((1, 1, 1), span)
        return normal_loss(self.fleet.stock - times * self.fleet.mean, times * self.fleet.variance).sum(axis=(0, 2))

    def later(self, repair: Floats, spans: Integers, summed: bool) -> Floats:
        """[span, item]"""
        mean = self.fleet.mean
        span = spans[:, None]
        spare = self.fleet.total - repair[0] - span * mean.sum(axis=1)
        if not summed:
            return normal_loss(spare, span * self._spread.sum(axis=1) ** 2 + repair[1])
        which, time = np.nonzero(np.arange(spans.max()) < span)
        time = time[:, None, None] + 1
        room = (span[which, None] - time) * mean + self._share * spare[which, :, None]
        losses = normal_loss(room, time * self.fleet.variance + self._share**2 * repair[1][:, None]).sum(axis=2)
        return np.add.reduceat(losses, np.cumsum(spans) - spans)

    def allocate(self, item: int, available: Floats, span: int) -> Floats:
        """[case, base]: every base gets the same chance of running out (equation 10). Levels can be negative."""
        need = span * self.fleet.mean[item]
        return need + self._share[item] * (available[:, None] - need.sum())

    def levels(self, item: int, available: int, span: int) -> Integers:
        """The same in whole units, none negative."""
        need = span * self.fleet.mean[item]
        share = self._share[item]
        is_stocked = share > 0
        while True:
            weight = share * is_stocked / (share * is_stocked).sum()
            exact = need * (is_stocked | (share == 0)) + weight * (available - need[is_stocked | (share == 0)].sum())
            if exact.min() >= 0 or not (is_stocked & (exact >= 0)).any():
                break
            is_stocked &= exact >= 0
        exact = exact.clip(0) * available / max(exact.clip(0).sum(), 1e-300)
        levels = np.floor(exact).astype(np.int64)
        levels[np.argsort(levels - exact, kind="stable")[: available - levels.sum()]] += 1
        return levels


class Poisson:
    """Exact: the units in repair are Poisson too, and each unit goes where it is likeliest to be needed."""

    def __init__(self, fleet: Fleet, periods: int) -> None:
        self.fleet = fleet
        items = np.arange(len(fleet.total))[:, None]
        self._depth = ample(fleet.mean.max() * periods)
        reach = ample(fleet.mean.sum(axis=1).max() * periods)
        self._away = np.arange(reach)
        self.size = len(items) * reach
        available = fleet.total[:, None] - self._away
        summed = np.zeros((*fleet.mean.shape, self._depth))
        # By whether they are summed, and by span: for each item, and later for each number in repair.
        self._first = np.zeros((2, periods + 1, len(items)))
        self._later = np.zeros((2, periods + 1, len(items), reach))
        for span in range(1, periods + 1):
            needed = _needed(fleet.mean * span, self._depth)
            summed += needed
            order = np.argsort(-needed.reshape(len(items), -1), kind="stable")
            for is_summed, gains in enumerate((needed, summed)):
                self._first[is_summed, span] = (gains * (np.arange(self._depth) >= fleet.stock[..., None])).sum((1, 2))
                left = np.pad(
                    gains.reshape(len(items), -1)[items, order][:, ::-1].cumsum(axis=1)[:, ::-1], [(0, 0), (0, 1)]
                )
                owed = np.maximum(-available, 0) * (span if is_summed else 1)
                self._later[is_summed, span] = left[items, available.clip(0, left.shape[1] - 1)] + owed

    def first(self, span: int, summed: bool) -> Floats:
        return self._first[int(summed), span]

    def later(self, repair: Floats, spans: Integers, summed: bool) -> Floats:
        table = self._later[int(summed), spans[0] : spans[-1] + 1]  # spans are consecutive
        return np.einsum("six,ix->si", table, _chances(repair[0], len(self._away)))

    def allocate(self, item: int, available: Floats, span: int) -> Floats:
        bases = self.fleet.mean.shape[1]
        units = np.maximum(available, 0).astype(np.int64)
        gets = np.argsort(-_needed(self.fleet.mean[item] * span, self._depth).ravel(), kind="stable") // self._depth
        levels = np.vstack([np.zeros(bases), np.eye(bases)[gets].cumsum(axis=0)])[np.minimum(units, len(gets))]
        levels[:, self.fleet.mean[item].argmax()] += available - levels.sum(axis=1)  # a debt, or more than is any use
        return levels

    def levels(self, item: int, available: int, span: int) -> Integers:
        return self.allocate(item, np.array([available]), span)[0].astype(np.int64)


def ample(mean: float) -> int:
    """A count that Poisson demand with this mean exceeds about once in 1e15."""
    return int(mean + 8 * np.sqrt(mean) + 12)


def _chances(mean: Floats, counts: int) -> Floats:
    count = np.arange(counts)
    mean = mean[..., None]
    return np.exp(count * np.log(np.maximum(mean, 1e-300)) - mean - special.gammaln(count + 1))


def _needed(mean: Floats, levels: int) -> Floats:
    """[..., level]: the chance that demand exceeds it."""
    return np.minimum(_chances(mean, levels + 1)[..., :0:-1].cumsum(axis=-1)[..., ::-1], 1.0)
