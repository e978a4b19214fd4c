"""The best instants of a cycle, by dynamic programming.

The time alone is no state: what is in repair depends on all earlier instants. So each time keeps every way to it that
no other beats in backorders and in the mean and variance of the units in repair.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.studies.reallocation.intervals import Fleet, Normal, Poisson, ample, in_repair

WORK = 3e8  # numbers calculated, beyond which only the cheapest ways are kept
MOST_WAYS = 200


class Way(NamedTuple):
    cost: float
    instants: tuple[int, ...]
    repair: Floats


class Cycle:
    def __init__(self, fleet: Fleet, is_normal: np.ndarray, periods: int, printed: bool) -> None:
        self.fleet = fleet
        self.periods = periods
        self._printed = printed
        # Poisson items of like demand share their tables.
        size = np.log2([ample(mean * periods) for mean in fleet.mean.sum(axis=1)]).astype(int)
        kind = np.where(is_normal, -1, size)
        groups = [np.flatnonzero(kind == own) for own in np.unique(kind)]
        self.parts = [
            (items, (Normal if is_normal[items[0]] else Poisson)(fleet.of(items), periods)) for items in groups
        ]

    def after(self, repair: Floats, spans: Integers) -> Floats:
        return in_repair(self.fleet, repair, spans, self._printed)

    def start(self) -> Floats:
        return np.zeros((2, len(self.fleet.total)))

    def costs(self, repair: Floats | None, spans: Integers, summed: bool) -> Floats:
        """[span, item], for an interval after an instant, or else for the first."""
        costs = np.empty((len(spans), len(self.fleet.total)))
        for items, model in self.parts:
            if repair is None:
                costs[:, items] = [model.first(span, summed) for span in spans]
            else:
                costs[:, items] = model.later(repair[:, items], spans, summed)
        return costs

    def backorders(self, instants: Sequence[int], summed: bool) -> Floats:
        """By item."""
        total = np.zeros(len(self.fleet.total))
        repair = self.start()
        for turn, span in enumerate(np.diff([0, *instants, self.periods])):
            total += self.costs(repair if turn else None, np.array([span]), summed)[0]
            repair = self.after(repair, span)
        return total


def best_instants(cycle: Cycle, most: int, fixed: Sequence[int], weights: Floats, summed: bool) -> tuple[dict, bool]:
    """The best instants for each number of them up to `most`, starting with the `fixed`. And whether that is proven."""
    periods = cycle.periods
    work = sum(model.size for _, model in cycle.parts) * periods**2 * (periods / 3 if summed else 1) * max(most, 1)
    room = int(np.clip(WORK / work, 1, MOST_WAYS))
    is_proven = True
    ways = [Way(0.0, (), cycle.start())]
    best = {}
    for turn in range(most + 1):
        offers: dict[int, list[tuple[float, Way]]] = {}
        for way in ways:
            now = way.instants[-1] if turn else 0
            spans = np.arange(bool(turn), periods - now + 1)
            costs = way.cost + cycle.costs(way.repair if turn else None, spans, summed) @ weights
            for time, cost in zip((now + spans).tolist(), costs.tolist(), strict=True):
                offers.setdefault(time, []).append((cost, way))
        if turn >= len(fixed) and periods in offers:
            best[turn] = min(offers[periods], key=lambda offer: offer[0])[1].instants
        ways = []
        for time in [] if turn == most else [fixed[turn]] if turn < len(fixed) else sorted(offers.keys() - {periods}):
            kept, is_all = _undominated(cycle, time, offers[time], room)
            ways = ways + kept
            is_proven = is_proven and is_all
    if not is_proven:
        best = {turn: _nudged(cycle, own, len(fixed), weights, summed) for turn, own in best.items()}
    return best, is_proven


def _undominated(cycle: Cycle, time: int, offers: list[tuple[float, Way]], room: int) -> tuple[list[Way], bool]:
    offers = sorted(offers, key=lambda offer: offer[0])
    spans = np.array([time - (way.instants or [0])[-1] for _, way in offers])
    repairs = cycle.after(np.array([way.repair for _, way in offers]), spans)
    left = np.arange(len(offers))
    kept: list[Way] = []
    while len(left) and len(kept) < room:
        cost, way = offers[left[0]]
        kept.append(Way(cost, (*way.instants, time), repairs[left[0]].copy()))
        left = left[(repairs[left] < repairs[left[0]]).any(axis=(1, 2))]
    return kept, len(left) == 0


def _nudged(cycle: Cycle, instants: tuple[int, ...], fixed: int, weights: Floats, summed: bool) -> tuple[int, ...]:
    """Move runs of instants by one period, while that helps."""
    while True:
        moves = [
            (*instants[:first], *(time + step for time in instants[first:last]), *instants[last:])
            for first in range(fixed, len(instants))
            for last in {first + 1, len(instants)}
            for step in (-1, 1)
        ]
        allowed = [instants, *(own for own in moves if (np.diff([-1, *own, cycle.periods]) > 0).all())]
        best = min(allowed, key=lambda own: cycle.backorders(own, summed) @ weights)
        if best == instants:
            return best
        instants = best
