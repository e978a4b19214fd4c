"""Compute the backorders in the intervals of a cycle (Song and Lau 2006), for normal and for Poisson demand.

At each instant all stock is spread over the bases, and the failed units go to repair, which takes an exponential
time. Times are in periods, and the length of an interval is its *span*. An interval's backorders are counted at its
end, or `summed` over its periods.

`Normal` and `Poisson` have the same methods. `first` is for the interval that starts the cycle, with the stock where
it is, and `later` for one that starts at an instant.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from spareopt.numerics.arrays import TINY, Floats, Integers

# The units in repair are described by two moments, along one axis of an array.
MEAN = 0
VARIANCE = 1
MOMENTS = 2

_SHORTEST_REPAIR = 1e-9  # periods; it stands for a repair that takes no time
_FARTHEST = 40.0  # standard deviations, at which the normal density is 0 in floating point


class Fleet(NamedTuple):
    """The demand, the stock and the repair times of the items that share a cycle."""

    mean: Floats  # [item, base] of the demand in a period
    variance: Floats  # [item, base] of that demand
    stock: Integers  # [item, base] at the start of the cycle
    total: Integers  # [item] of the stock, with that of the depots
    repair: Floats  # [item]: the mean time of a repair

    def of(self, items: Integers) -> "Fleet":
        """Return the fleet with only these items."""
        return Fleet._make(array[items] for array in self)


def in_repair(fleet: Fleet, before: Floats, periods: Integers, printed: bool) -> Floats:
    """Return the units in repair after an interval, as [..., mean or variance, item], given those before it.

    They are those of the earlier units that stay in repair, and the interval's own failures.
    """
    mean = before[..., MEAN, :]
    variance = before[..., VARIANCE, :]
    span = np.asarray(periods)[..., None]
    stays = np.exp(-span / np.maximum(fleet.repair, _SHORTEST_REPAIR))
    mean_left = stays * mean
    variance_left = _variance_left(mean, variance, stays, printed)
    mean_after = mean_left + span * fleet.mean.sum(axis=1)
    variance_after = variance_left + span * fleet.variance.sum(axis=1)
    return np.stack([mean_after, variance_after], axis=-2)


def _variance_left(mean: Floats, variance: Floats, stays: Floats, printed: bool) -> Floats:
    """Return the variance of the units that are left in repair, when each `stays` there with this chance.

    The formula that is `printed` in the paper takes repairs as independent of the failures that they come from, which
    overstates the variance.
    """
    if printed:
        return variance * (1 + (1 - stays) ** 2)
    return stays**2 * variance + stays * (1 - stays) * mean


def normal_loss(room: Floats, variance: Floats) -> Floats:
    """Return E[(X - room)+] for normal X with mean 0.

    It is computed by `erfcx`, since with 1 - cdf it turns negative eight deviations out.
    """
    deviation = np.sqrt(np.maximum(variance, TINY))
    z = np.minimum(np.abs(room) / deviation, _FARTHEST)
    standard_loss = np.exp(-(z**2) / 2) * (1 / np.sqrt(2 * np.pi) - z / 2 * special.erfcx(z / np.sqrt(2)))
    return np.maximum(-room, 0) + deviation * standard_loss * (variance > 0)


class Normal:
    """The paper's model of an interval: demand is normal, and every base gets the same chance of running out."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.size = fleet.mean.size  # the numbers calculated for one span
        deviation = np.sqrt(fleet.variance)
        self._total_deviation = deviation.sum(axis=1)
        # Each base gets a share of the safety stock in proportion to its standard deviation: [item, base].
        self._share = deviation / np.maximum(self._total_deviation[:, None], TINY)
        self._share[~deviation.any(axis=1)] = 1 / fleet.mean.shape[1]

    def first(self, span: int, summed: bool) -> Floats:
        """Return each item's backorders in the first interval."""
        counted_at = np.arange(1, span + 1) if summed else np.array([span])
        times = counted_at[:, None, None]
        room = self.fleet.stock - times * self.fleet.mean
        return normal_loss(room, times * self.fleet.variance).sum(axis=(0, 2))

    def later(self, repair: Floats, spans: Integers, summed: bool) -> Floats:
        """Return the backorders [span, item] of an interval that starts with these units in repair."""
        mean = self.fleet.mean
        span = spans[:, None]
        safety_stock = self.fleet.total - repair[MEAN] - span * mean.sum(axis=1)
        if not summed:
            return normal_loss(safety_stock, span * self._total_deviation**2 + repair[VARIANCE])

        # These arrays have a row for each period of each span, and then the axes [item, base].
        of_span, period = np.nonzero(np.arange(spans.max()) < span)
        time = period[:, None, None] + 1
        room = (span[of_span, None] - time) * mean + self._share * safety_stock[of_span, :, None]
        variance = time * self.fleet.variance + self._share**2 * repair[VARIANCE][:, None]
        by_period = normal_loss(room, variance).sum(axis=2)
        first_rows = np.cumsum(spans) - spans
        return np.add.reduceat(by_period, first_rows)

    def allocate(self, item: int, available: Floats, span: int) -> Floats:
        """Return the levels [case, base] for each case of available units (equation 10). They can be negative."""
        need = span * self.fleet.mean[item]
        return need + self._share[item] * (available[:, None] - need.sum())

    def levels(self, item: int, available: int, span: int) -> Integers:
        """Return the levels of `allocate` in whole units, none negative.

        A base whose level would be negative gets nothing, and the others share the stock again.
        """
        need = span * self.fleet.mean[item]
        share = self._share[item]
        has_steady_demand = share == 0  # such a base gets just its need
        is_sharing = share > 0
        while True:
            is_served = is_sharing | has_steady_demand
            weight = np.where(is_sharing, share, 0.0)
            safety_stock = available - need[is_served].sum()
            exact = np.where(is_served, need, 0.0) + weight / weight.sum() * safety_stock
            is_sharing &= exact >= 0
            if exact.min() >= 0 or not is_sharing.any():
                return _whole_units(exact.clip(0), available)


def _whole_units(amounts: Floats, total: int) -> Integers:
    """Split `total` in proportion to the amounts. The units that rounding down leaves go to the largest remainders."""
    exact = amounts * total / max(amounts.sum(), TINY)
    units = np.floor(exact).astype(np.int64)
    by_remainder = np.argsort(units - exact, kind="stable")
    units[by_remainder[: total - units.sum()]] += 1
    return units


class Poisson:
    """An exact model of an interval, in which the units in repair are Poisson too.

    Each unit goes where it is likeliest to be needed. The chance that a unit is needed is also what it saves in
    backorders, so the backorders are the sum of those chances over the units that a base does not get.
    """

    def __init__(self, fleet: Fleet, periods: int) -> None:
        self.fleet = fleet
        items = len(fleet.total)
        self._depth = ample(fleet.mean.max() * periods)  # more units than any base can use
        self._repair_counts = ample(fleet.mean.sum(axis=1).max() * periods)  # more than can be in repair
        self.size = items * self._repair_counts  # the numbers calculated for one span
        # The backorders at the end and summed, as [span, item] and as [span, item, units in repair].
        self._first = {summed: np.zeros((periods + 1, items)) for summed in (False, True)}
        self._later = {summed: np.zeros((periods + 1, items, self._repair_counts)) for summed in (False, True)}

        available = fleet.total[:, None] - np.arange(self._repair_counts)
        debt = np.maximum(-available, 0)
        is_beyond_stock = np.arange(self._depth) >= fleet.stock[..., None]
        needed_so_far = np.zeros((*fleet.mean.shape, self._depth))
        for span in range(1, periods + 1):
            needed = _chance_needed(fleet.mean * span, self._depth)
            needed_so_far += needed
            likeliest_first = np.argsort(-needed.reshape(items, -1), kind="stable")
            for summed, savings, periods_counted in ((False, needed, 1), (True, needed_so_far, span)):
                self._first[summed][span] = (savings * is_beyond_stock).sum(axis=(1, 2))
                self._later[summed][span] = _forgone(savings, likeliest_first, available) + debt * periods_counted

    def first(self, span: int, summed: bool) -> Floats:
        """Return each item's backorders in the first interval."""
        return self._first[summed][span]

    def later(self, repair: Floats, spans: Integers, summed: bool) -> Floats:
        """Return the backorders [span, item] of an interval that starts with these units in repair."""
        by_count = self._later[summed][spans[0] : spans[-1] + 1]  # the spans are consecutive
        return np.einsum("six,ix->si", by_count, _poisson_chances(repair[MEAN], self._repair_counts))

    def allocate(self, item: int, available: Floats, span: int) -> Floats:
        """Return the levels [case, base] for each case of available units."""
        mean = self.fleet.mean[item]
        bases = len(mean)
        needed = _chance_needed(mean * span, self._depth)
        base_of_unit = np.argsort(-needed.ravel(), kind="stable") // self._depth
        levels_by_count = np.vstack([np.zeros(bases), np.eye(bases)[base_of_unit].cumsum(axis=0)])
        units = np.maximum(available, 0).astype(np.int64)
        levels = levels_by_count[np.minimum(units, len(base_of_unit))]
        # The busiest base gets what is left: a debt, or more than is of any use.
        levels[:, mean.argmax()] += available - levels.sum(axis=1)
        return levels

    def levels(self, item: int, available: int, span: int) -> Integers:
        """Return the level of each base for this number of available units."""
        return self.allocate(item, np.array([available]), span)[0].astype(np.int64)


def ample(mean: float) -> int:
    """Return a count that Poisson demand with this mean exceeds about once in 1e15."""
    return int(mean + 8 * np.sqrt(mean) + 12)


def _forgone(savings: Floats, order: Integers, available: Integers) -> Floats:
    """Return the savings [item, case] of the units that are not there, when those `available` are placed in `order`.

    `savings` is [item, base, level], and `order` has positions in its last two axes together.
    """
    in_order = np.take_along_axis(savings.reshape(order.shape), order, axis=1)
    from_each_on = in_order[:, ::-1].cumsum(axis=1)[:, ::-1]
    by_units_placed = np.pad(from_each_on, [(0, 0), (0, 1)])  # with all units placed, nothing is forgone
    return np.take_along_axis(by_units_placed, available.clip(0, order.shape[1]), axis=1)


def _poisson_chances(mean: Floats, counts: int) -> Floats:
    """Return the Poisson probabilities [..., count] of the counts from 0 up."""
    count = np.arange(counts)
    mean = mean[..., None]
    return np.exp(count * np.log(np.maximum(mean, TINY)) - mean - special.gammaln(count + 1))


def _chance_needed(mean: Floats, levels: int) -> Floats:
    """Return the chance [..., level] that Poisson demand exceeds each level, and so needs one unit more."""
    largest_first = _poisson_chances(mean, levels + 1)[..., :0:-1]  # so that small chances are added first
    return np.minimum(largest_first.cumsum(axis=-1)[..., ::-1], 1.0)
