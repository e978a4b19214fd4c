"""Which sets of open locations to try: all where they are few, and otherwise a descent and a local search."""

import math
from collections.abc import Callable, Iterable
from itertools import combinations

import pandas as pd

from spareopt.io.instance import Instance
from spareopt.model.network import suppliers_of
from spareopt.studies.network_design.scenarios import Estimate

Sites = frozenset[str]
FEW_SETS = 64
DROPS_TRIED = 4  # at each step of the descent, of those that saved most when they were last tried
SUBSTITUTES = 4  # for each open location


class Search:
    """`tried` has the estimate of every set so far. `estimate(sets, prices)` makes new ones, in parallel."""

    def __init__(
        self, instance: Instance, kept: Sites, estimate: Callable[[list[Sites], tuple[float, ...]], list[Estimate]]
    ) -> None:
        locations = instance.locations
        self._names = locations["location"].tolist()
        self._kept = kept
        self._estimate = estimate
        self._above = {name: suppliers_of(instance.network, name) for name in self._names}
        self._free = [name for name in self._names if name not in kept]
        self._overlap = _overlap(instance)
        self.tried: dict[Sites, Estimate] = {}

    def run(self, count: int | None, exhaustive: bool | None) -> None:
        everything = frozenset(self._names)
        self._try([everything])
        if exhaustive or (exhaustive is None and 2 ** len(self._free) <= FEW_SETS):
            self._try(self._all_of(range(len(self._names) + 1)), everything)
            return
        self._descend(everything)
        if count and exhaustive is None and math.comb(len(self._free), count - len(self._kept)) <= FEW_SETS:
            self._try(self._all_of([count]), everything)
        before = None
        while (best := self.best(count)) not in (before, None):
            assert best is not None
            before = self._improve(best, resize=count is None)
            for size in () if count else (len(before) - 1, len(before) + 1):
                if (other := self.best(size)) is not None:
                    self._improve(other, resize=False)

    def ranked(self, count: int | None) -> list[Sites]:
        sets = [sites for sites in self.tried if count in (None, len(sites))]
        return sorted(sets, key=lambda sites: self.tried[sites][:2])

    def best(self, count: int | None) -> Sites | None:
        return next(iter(self.ranked(count)), None)

    def _all_of(self, sizes: Iterable[int]) -> list[Sites]:
        extras = (size - len(self._kept) for size in sizes if size >= len(self._kept))
        return [self._kept.union(more) for extra in extras for more in combinations(self._free, extra)]

    def _try(self, sets: list[Sites], near: Sites | None = None) -> list[Sites]:
        """Those that are allowed, best first."""
        sets = [
            s for s in dict.fromkeys(sets) if s and self._kept <= s and all(s.issuperset(self._above[n]) for n in s)
        ]
        new = [sites for sites in sets if sites not in self.tried]
        self.tried.update(zip(new, self._estimate(new, self.tried[near].prices if near else ()), strict=True))
        return sorted(sets, key=lambda sites: self.tried[sites][:2])

    def _without(self, sites: Sites, name: str) -> Sites:
        return frozenset(other for other in sites if name not in (other, *self._above[other]))

    def _with(self, sites: Sites, name: str) -> Sites:
        return sites | {name, *self._above[name]}

    def _descend(self, sites: Sites) -> None:
        """Shut one location at a time, down to the fewest that can meet the targets."""
        change: dict[str, tuple[float, float]] = {}
        while not self.tried[sites].shortfall:
            names = sorted((name for name in self._free if name in sites), key=lambda name: change.get(name, (0, 0)))
            for some in (names[:DROPS_TRIED], names) if change else (names,):
                found = self._try([self._without(sites, name) for name in some], sites)
                if found and not self.tried[found[0]].shortfall:
                    break
            for name in names:
                if after := self.tried.get(self._without(sites, name)):
                    change[name] = after.shortfall, after.cost - self.tried[sites].cost
            if not found:
                return
            # A set that leaves a gap in its cover may only have the wrong members.
            found = sorted(found, key=lambda own: (self.tried[own].shortfall > 0, -len(own)))
            sites = self._improve(found[0], resize=False) if self.tried[found[0]].shortfall else found[0]

    def _improve(self, sites: Sites, resize: bool) -> Sites:
        while True:
            inside, outside = ([n for n in self._free if (n in sites) == is_open] for is_open in (True, False))
            moves = [
                self._with(self._without(sites, name), other)
                for name in inside
                for other in sorted(outside, key=lambda other: -self._overlap.get((name, other), 0))[:SUBSTITUTES]
            ]
            moves += [self._without(sites, name) for name in inside] + [self._with(sites, name) for name in outside]
            best = self._try([sites, *(move for move in moves if resize or len(move) == len(sites))], sites)[0]
            if best == sites:
                return sites
            sites = best


def _overlap(instance: Instance) -> dict[tuple[str, str], float]:
    """How much demand two locations both lie near."""
    lanes = pd.DataFrame(
        [(*ends, lane["time"]) for *ends, lane in instance.network.edges(data=True) if lane.get("lane")],
        columns=["from", "to", "time"],
    )
    lanes["nearness"] = 1 / lanes.groupby("to")["time"].rank(method="first")
    lanes = lanes[lanes["nearness"] > 0.1]
    pairs = lanes.merge(lanes, on="to")
    demand = instance.demand.groupby("customer", observed=False)["rate"].sum()
    weight = pairs["nearness_x"] * pairs["nearness_y"] * pairs["to"].map(demand.to_dict())
    return weight.groupby([pairs["from_x"], pairs["from_y"]]).sum().to_dict()  # type: ignore[return-value]
