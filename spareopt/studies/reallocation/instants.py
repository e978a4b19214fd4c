"""Find the best instants of a cycle at which to spread the stock anew, by dynamic programming.

The time alone is no state: what is in repair depends on all earlier instants. So each time keeps every way to it that
no other beats in backorders and in the mean and variance of the units in repair.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.studies.reallocation.intervals import MOMENTS, Fleet, Normal, Poisson, ample, in_repair

WORK = 3e8  # numbers calculated, beyond which only the cheapest ways are kept
MOST_WAYS = 200  # that are kept to one time

Instants = tuple[int, ...]  # in periods from the start of the cycle, rising


class Way(NamedTuple):
    """The instants up to some time, which is the last of them, and the state that they lead to."""

    cost: float
    instants: Instants
    repair: Floats  # [mean or variance, item] of the units in repair

    @property
    def time(self) -> int:
        """Return the last instant, or the start of the cycle."""
        return self.instants[-1] if self.instants else 0


class Offer(NamedTuple):
    """A way with one more interval, and what the two cost together."""

    cost: float
    way: Way


class Cycle:
    """The backorders of all items in a cycle of so many `periods`.

    `parts` pairs each group of items with its model of an interval. With `printed`, the variance of the units in
    repair is the paper's.
    """

    def __init__(self, fleet: Fleet, is_normal: Flags, periods: int, printed: bool) -> None:
        self.fleet = fleet
        self.periods = periods
        self._printed = printed
        self.parts: list[tuple[Integers, Normal | Poisson]] = []
        if is_normal.any():
            items = np.flatnonzero(is_normal)
            self.parts.append((items, Normal(fleet.of(items))))
        # Poisson items share their tables where their demand is alike, within a power of two.
        magnitudes = np.log2([ample(mean * periods) for mean in fleet.mean.sum(axis=1)]).astype(int)
        for magnitude in np.unique(magnitudes[~is_normal]):
            items = np.flatnonzero(~is_normal & (magnitudes == magnitude))
            self.parts.append((items, Poisson(fleet.of(items), periods)))

    def start(self) -> Floats:
        """Return the units in repair at the start of the cycle, which are none, as [mean or variance, item]."""
        return np.zeros((MOMENTS, len(self.fleet.total)))

    def after(self, repair: Floats, spans: Integers) -> Floats:
        """Return the units in repair after intervals with these spans, given those before."""
        return in_repair(self.fleet, repair, spans, self._printed)

    def first_backorders(self, spans: Integers, summed: bool) -> Floats:
        """Return the backorders [span, item] of the first interval, which starts with the stock where it is."""
        backorders = np.empty((len(spans), len(self.fleet.total)))
        for items, model in self.parts:
            backorders[:, items] = [model.first(span, summed) for span in spans]
        return backorders

    def later_backorders(self, repair: Floats, spans: Integers, summed: bool) -> Floats:
        """Return the backorders [span, item] of an interval after an instant. The spans are consecutive."""
        backorders = np.empty((len(spans), len(self.fleet.total)))
        for items, model in self.parts:
            backorders[:, items] = model.later(repair[:, items], spans, summed)
        return backorders

    def backorders(self, instants: Sequence[int], summed: bool) -> Floats:
        """Return each item's backorders over all intervals of a cycle with these instants."""
        first_span, *later_spans = np.diff([0, *instants, self.periods])
        total = self.first_backorders(np.array([first_span]), summed)[0]
        repair = self.after(self.start(), first_span)
        for span in later_spans:
            total += self.later_backorders(repair, np.array([span]), summed)[0]
            repair = self.after(repair, span)
        return total


def best_instants(
    cycle: Cycle, most: int, fixed: Sequence[int], weights: Floats, summed: bool
) -> tuple[dict[int, Instants], bool]:
    """Return the best instants for each number of them up to `most`, and whether they are proven to be best.

    All choices start with the `fixed` instants. The cost of a choice is the sum of the items' backorders, each times
    its weight.
    """
    end = cycle.periods
    most_ways = _most_ways(cycle, most, summed)
    is_proven = True
    ways = [Way(0.0, (), cycle.start())]
    best = {}
    for count in range(most + 1):  # of the instants in each of the ways
        offers = _offers(cycle, ways, weights, summed)
        if count >= len(fixed) and end in offers:
            best[count] = min(offers[end], key=lambda offer: offer.cost).way.instants
        if count == most:
            break
        times = sorted(offers.keys() - {end})
        if count < len(fixed):
            times = [fixed[count]]
        ways = []
        for time in times:
            kept, is_all = _undominated(cycle, time, offers[time], most_ways)
            ways += kept
            is_proven &= is_all
    if not is_proven:
        best = {count: _nudged(cycle, instants, len(fixed), weights, summed) for count, instants in best.items()}
    return best, is_proven


def _most_ways(cycle: Cycle, most: int, summed: bool) -> int:
    """Return how many ways to each time the limit on work allows."""
    work: float = sum(model.size for _, model in cycle.parts) * cycle.periods**2
    if summed:
        work *= cycle.periods / 3  # the mean length of an interval
    work *= max(most, 1)
    return int(np.clip(WORK / work, 1, MOST_WAYS))


def _offers(cycle: Cycle, ways: list[Way], weights: Floats, summed: bool) -> dict[int, list[Offer]]:
    """Extend each way by one interval of every span that fits, and return the offers by the time that they reach."""
    offers = defaultdict(list)
    for way in ways:
        if way.instants:
            spans = np.arange(1, cycle.periods - way.time + 1)
            backorders = cycle.later_backorders(way.repair, spans, summed)
        else:
            spans = np.arange(cycle.periods + 1)  # the first instant can be the very start
            backorders = cycle.first_backorders(spans, summed)
        costs = way.cost + backorders @ weights
        for time, cost in zip((way.time + spans).tolist(), costs.tolist(), strict=True):
            offers[time].append(Offer(cost, way))
    return dict(offers)


def _undominated(cycle: Cycle, time: int, offers: list[Offer], most_ways: int) -> tuple[list[Way], bool]:
    """Return the cheapest ways to an instant at `time` that no other beats, and whether those are all of them."""
    offers = sorted(offers, key=lambda offer: offer.cost)
    spans = np.array([time - offer.way.time for offer in offers])
    repairs = cycle.after(np.array([offer.way.repair for offer in offers]), spans)
    left = np.arange(len(offers))
    kept: list[Way] = []
    while len(left) and len(kept) < most_ways:
        cheapest = offers[left[0]]
        repair = repairs[left[0]].copy()
        kept.append(Way(cheapest.cost, (*cheapest.way.instants, time), repair))
        # A dearer way is only worth keeping if it has less in repair, in some respect.
        left = left[(repairs[left] < repair).any(axis=(1, 2))]
    return kept, len(left) == 0


def _nudged(cycle: Cycle, instants: Instants, fixed: int, weights: Floats, summed: bool) -> Instants:
    """Return the instants after moving runs of them by one period, while that helps. The first `fixed` ones stay."""
    while True:
        choices = [instants, *_moves(instants, fixed, cycle.periods)]
        best = min(choices, key=lambda choice: cycle.backorders(choice, summed) @ weights)
        if best == instants:
            return best
        instants = best


def _moves(instants: Instants, fixed: int, periods: int) -> Iterator[Instants]:
    """Yield the instants with one of them, or all from one on, a period earlier or later, where that is allowed."""
    for first in range(fixed, len(instants)):
        for end in {first + 1, len(instants)}:
            for step in (-1, 1):
                run = [time + step for time in instants[first:end]]
                moved = (*instants[:first], *run, *instants[end:])
                if moved[0] >= 0 and (np.diff([*moved, periods]) > 0).all():
                    yield moved
