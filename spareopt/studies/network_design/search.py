"""Choose the sets of open locations to try: all where they are few, and otherwise a descent and a local search."""

import math
from collections.abc import Callable, Iterable
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from spareopt.io.instance import Instance
from spareopt.model.network import suppliers_of
from spareopt.studies.network_design.scenarios import Estimate

Sites = frozenset[str]  # the locations that are open
Estimator = Callable[[list[Sites], tuple[float, ...]], list[Estimate]]

FEW_SETS = 64  # so many are all tried
DROPS_TRIED = 4  # at each step of the descent, of those that saved most when they were last tried
SUBSTITUTES = 4  # for each open location
_NEAR_RANK = 10  # a location lies near a customer if it ranks before this among those with a lane there


class _Score(NamedTuple):
    """What sets are ranked by. Less is better, and meeting the targets comes before cost."""

    shortfall: float
    cost: float


class LocationSearch:
    """A search for the cheapest set of open locations, among those that include the `kept` ones.

    `estimate(sets, duals)` makes the estimates of new sets in parallel, starting from the duals of a similar set.
    `tried` has the estimate of every set so far.
    """

    def __init__(self, instance: Instance, kept: Sites, estimate: Estimator) -> None:
        self._names = instance.locations["location"].tolist()
        self._kept = kept
        self._free = [name for name in self._names if name not in kept]
        self._suppliers = {name: suppliers_of(instance.network, name) for name in self._names}
        self._overlap = _overlap(instance)
        self._estimate = estimate
        self.tried: dict[Sites, Estimate] = {}

    def run(self, count: int | None, exhaustive: bool | None) -> None:
        """Search for the best set of `count` locations, or of any number.

        `exhaustive` says whether to try every set. With None, that is done where the sets are few.
        """
        everything = frozenset(self._names)
        self._try([everything])
        if exhaustive or (exhaustive is None and 2 ** len(self._free) <= FEW_SETS):
            self._try(self._sets_of_sizes(range(len(self._names) + 1)), everything)
            return
        self._descend(everything)
        if count and exhaustive is None and math.comb(len(self._free), count - len(self._kept)) <= FEW_SETS:
            self._try(self._sets_of_sizes([count]), everything)

        improved = None
        best = self.best(count)
        while best is not None and best != improved:
            improved = self._improve(best, may_resize=count is None)
            if not count:
                self._improve_sizes_beside(len(improved))
            best = self.best(count)

    def ranked(self, count: int | None) -> list[Sites]:
        """Return the sets that were tried, best first: those of `count` locations, or all."""
        sets = [sites for sites in self.tried if count is None or len(sites) == count]
        return sorted(sets, key=self._score)

    def best(self, count: int | None) -> Sites | None:
        """Return the first of the `ranked` sets, or None if there is none."""
        return next(iter(self.ranked(count)), None)

    def _score(self, sites: Sites) -> _Score:
        """Return the score of a set that was tried."""
        estimate = self.tried[sites]
        return _Score(estimate.shortfall, estimate.cost)

    def _falls_short(self, sites: Sites) -> bool:
        """Tell whether a set that was tried cannot meet the targets."""
        return self.tried[sites].shortfall != 0

    def _sets_of_sizes(self, sizes: Iterable[int]) -> list[Sites]:
        """Return every set that has one of these sizes and all the kept locations."""
        extras = [size - len(self._kept) for size in sizes if size >= len(self._kept)]
        return [self._kept.union(more) for extra in extras for more in combinations(self._free, extra)]

    def _is_allowed(self, sites: Sites) -> bool:
        """Tell whether a set has a location, all the kept ones, and the suppliers of each."""
        return bool(sites) and self._kept <= sites and all(sites.issuperset(self._suppliers[name]) for name in sites)

    def _try(self, sets: list[Sites], similar: Sites | None = None) -> list[Sites]:
        """Return those of the sets that are allowed, best first. New ones start from the duals of a `similar` set."""
        allowed = [sites for sites in dict.fromkeys(sets) if self._is_allowed(sites)]
        new = [sites for sites in allowed if sites not in self.tried]
        duals = self.tried[similar].duals if similar else ()
        self.tried.update(zip(new, self._estimate(new, duals), strict=True))
        return sorted(allowed, key=self._score)

    def _without(self, sites: Sites, name: str) -> Sites:
        """Return a set without a location, and without those that it supplies."""
        return frozenset(other for other in sites if other != name and name not in self._suppliers[other])

    def _with(self, sites: Sites, name: str) -> Sites:
        """Return a set with a location, and with those that supply it."""
        return sites | {name, *self._suppliers[name]}

    def _descend(self, sites: Sites) -> None:
        """Shut one location at a time, down to the fewest that can meet the targets."""
        effects: dict[str, _Score] = {}  # of shutting each location, when that was last tried
        while not self._falls_short(sites):
            smaller = self._try_shutting(sites, effects)
            if not smaller:
                return
            # Take the best of those that meet the targets and shut the fewest.
            sites = min(smaller, key=lambda option: (self._falls_short(option), -len(option)))
            if self._falls_short(sites):  # a set that leaves a gap in its cover may only have the wrong members
                sites = self._improve(sites, may_resize=False)

    def _try_shutting(self, sites: Sites, effects: dict[str, _Score]) -> list[Sites]:
        """Return sets that have one location shut, best first, and bring the `effects` of shutting up to date.

        The locations with the best effects so far are tried first, and the others only if none of those will do.
        """
        names = [name for name in self._free if name in sites]
        names.sort(key=lambda name: effects.get(name, _Score(0, 0)))
        options = [self._without(sites, name) for name in names]
        smaller = []
        if effects:
            smaller = self._try(options[:DROPS_TRIED], sites)
        if not smaller or self._falls_short(smaller[0]):
            smaller = self._try(options, sites)
        for name, option in zip(names, options, strict=True):
            if option in self.tried:
                after = self.tried[option]
                effects[name] = _Score(after.shortfall, after.cost - self.tried[sites].cost)
        return smaller

    def _improve_sizes_beside(self, size: int) -> None:
        """Improve the best set with one location fewer, and the best with one more."""
        for other_size in (size - 1, size + 1):
            sites = self.best(other_size)
            if sites is not None:
                self._improve(sites, may_resize=False)

    def _improve(self, sites: Sites, may_resize: bool) -> Sites:
        """Move to the best neighbour until there is no better one, and return the set where that ends."""
        while True:
            neighbours = [other for other in self._neighbours(sites) if may_resize or len(other) == len(sites)]
            best = self._try([sites, *neighbours], sites)[0]
            if best == sites:
                return sites
            sites = best

    def _neighbours(self, sites: Sites) -> list[Sites]:
        """Return the sets that swap a location for one of its substitutes, or shut one, or open one."""
        opened = [name for name in self._free if name in sites]
        shut = [name for name in self._free if name not in sites]
        swaps = [
            self._with(self._without(sites, name), substitute)
            for name in opened
            for substitute in self._substitutes(name, shut)
        ]
        drops = [self._without(sites, name) for name in opened]
        additions = [self._with(sites, name) for name in shut]
        return swaps + drops + additions

    def _substitutes(self, name: str, shut: list[str]) -> list[str]:
        """Return the few shut locations that lie near most of the same demand as this one."""
        return sorted(shut, key=lambda other: -self._overlap.get((name, other), 0))[:SUBSTITUTES]


def _overlap(instance: Instance) -> dict[tuple[str, str], float]:
    """Return for each two locations how much demand they both lie near.

    A customer's demand counts with the product of their nearness, which is 1 for its nearest, 1/2 for the next, and
    so on.
    """
    edges = instance.network.edges(data=True)
    rows = [(origin, destination, edge["time"]) for origin, destination, edge in edges if edge.get("lane")]
    lanes = pd.DataFrame(rows, columns=["from", "to", "time"])
    rank = lanes.groupby("to")["time"].rank(method="first")
    near = lanes.assign(nearness=1 / rank)[rank < _NEAR_RANK]
    pairs = near.merge(near, on="to")
    demand = instance.demand.groupby("customer", observed=False)["rate"].sum()
    weight = pairs["nearness_x"] * pairs["nearness_y"] * pairs["to"].map(demand.to_dict())
    return weight.groupby([pairs["from_x"], pairs["from_y"]]).sum().to_dict()  # type: ignore[return-value]
