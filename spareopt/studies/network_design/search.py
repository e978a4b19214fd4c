"""Choose the sets of open locations to try: all where they are few, and otherwise a descent and a local search."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations, islice
from typing import NamedTuple

import pandas as pd

from spareopt.io.instance import Instance
from spareopt.model.network import suppliers_of
from spareopt.runtime.clock import OutOfTime
from spareopt.studies.network_design.restrictions import Restrictions, Sites
from spareopt.studies.network_design.scenarios import Estimate

Estimator = Callable[[list[Sites], tuple[float, ...]], list[Estimate | None]]

FEW_SETS = 64  # so many are all tried
DROPS_TRIED = 4  # at each step of the descent, of those that saved most when they were last tried
SUBSTITUTES = 4  # for each open location
_NEAR_RANK = 10  # a location lies near a customer if it ranks before this among those with a lane there


class _Score(NamedTuple):
    """What sets are ranked by. Less is better, and meeting the targets comes before cost."""

    shortfall: float
    cost: float
    fixed: float = 0.0  # it decides between equals under an objective that leaves it out


class LocationSearch:
    """A search for the cheapest set of open locations, among those that the restrictions allow.

    `estimate(sets, duals)` makes the estimates of new sets in parallel, starting from the duals of a similar set.
    It gives None where the time is up, and the search then raises `OutOfTime`. `tried` has the estimate of every set so
    far. On its way down from all locations, the search also tries sets that break a constraint, but never ranks them.
    """

    def __init__(self, restrictions: Restrictions, estimate: Estimator) -> None:
        instance = restrictions.instance
        self._names = restrictions.names
        self._kept = restrictions.kept
        self._allows = restrictions.allows
        self._free = [name for name in self._names if name not in self._kept]
        self._suppliers = {name: suppliers_of(instance.network, name) for name in self._names}
        self._overlap = _overlap(instance)
        self._estimate = estimate
        self.tried: dict[Sites, Estimate] = {}

    def tries_all(self, exhaustive: bool | None) -> bool:
        """Tell whether `run` tries every set."""
        return bool(exhaustive) or (exhaustive is None and 2 ** len(self._free) <= FEW_SETS)

    def run(self, count: int | None, exhaustive: bool | None) -> None:
        """Search for the best set of `count` locations, or of any number.

        `exhaustive` says whether to try every set. With None, that is done where the sets are few.
        """
        everything = frozenset(self._names)
        self._try([everything])
        if self.tries_all(exhaustive):
            self._try(self._sets_of_sizes(range(len(self._names) + 1)), everything)
            return
        self._descend(everything)
        if count and exhaustive is None and math.comb(len(self._free), count - len(self._kept)) <= FEW_SETS:
            self._try(self._sets_of_sizes([count]), everything)
        self._settle(count)

    def add(self, sites: Sites) -> None:
        """Try a set that was found elsewhere."""
        self._try([sites], self.best(None))

    def look_around(self, sites: Sites) -> None:
        """Try a set and its neighbours."""
        self.add(sites)
        self._try(self._neighbours(sites), sites)

    def improve_best_of(self, sets: list[Sites], count: int | None) -> None:
        """Improve the best of some sets that were found elsewhere, and then the best of all."""
        for sites in self._try(sets, self.best(None))[:1]:
            self._improve(sites, may_resize=count is None)
        self._settle(count)

    def _settle(self, count: int | None) -> None:
        """Improve the best set, and those of the sizes beside it, until the best stays the same."""
        improved = None
        best = self.best(count)
        while best is not None and best != improved:
            improved = self._improve(best, may_resize=count is None)
            if not count:
                self._improve_sizes_beside(len(improved))
            best = self.best(count)

    def ranked(self, count: int | None) -> list[Sites]:
        """Return the allowed sets that were tried, best first: those of `count` locations, or all."""
        sets = [sites for sites in self.tried if count is None or len(sites) == count]
        return sorted(filter(self._allows, sets), key=self._score)

    def best(self, count: int | None) -> Sites | None:
        """Return the first of the `ranked` sets, or None if there is none."""
        return next(iter(self.ranked(count)), None)

    def _score(self, sites: Sites) -> _Score:
        """Return the score of a set that was tried."""
        estimate = self.tried[sites]
        return _Score(estimate.shortfall, estimate.cost, estimate.fixed)

    def _falls_short(self, sites: Sites) -> bool:
        """Tell whether a set that was tried cannot meet the targets."""
        return self.tried[sites].shortfall != 0

    def _sets_of_sizes(self, sizes: Iterable[int]) -> list[Sites]:
        """Return every allowed set that has one of these sizes."""
        extras = [size - len(self._kept) for size in sizes if size >= len(self._kept)]
        sets = [self._kept.union(more) for extra in extras for more in combinations(self._free, extra)]
        return list(filter(self._allows, sets))

    def _is_network(self, sites: Sites) -> bool:
        """Tell whether a set has a location, all the kept ones, and the suppliers of each."""
        return bool(sites) and self._kept <= sites and all(sites.issuperset(self._suppliers[name]) for name in sites)

    def _try(self, sets: list[Sites], similar: Sites | None = None) -> list[Sites]:
        """Return those of the sets that are networks, best first. New ones start from the duals of a `similar` set."""
        networks = [sites for sites in dict.fromkeys(sets) if self._is_network(sites)]
        new = [sites for sites in networks if sites not in self.tried]
        duals = self.tried[similar].duals if similar else ()
        estimates = self._estimate(new, duals)
        self.tried |= {sites: found for sites, found in zip(new, estimates, strict=True) if found is not None}
        if None in estimates:
            raise OutOfTime
        return sorted(networks, key=self._score)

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
        """Return the sets that swap a location for one of its substitutes, or shut one, or open one.

        Those of a set that meets the constraints meet them too.
        """
        is_allowed = self._allows(sites)

        def allowed(sets: Iterable[Sites]) -> Iterator[Sites]:
            return (other for other in sets if not is_allowed or self._allows(other))

        opened = [name for name in self._free if name in sites]
        shut = [name for name in self._free if name not in sites]
        swaps: list[Sites] = []
        for name in opened:
            without = self._without(sites, name)
            swapped = allowed(self._with(without, substitute) for substitute in self._substitutes(name, shut))
            swaps += islice(swapped, SUBSTITUTES)
        drops = allowed(self._without(sites, name) for name in opened)
        additions = allowed(self._with(sites, name) for name in shut)
        return [*swaps, *drops, *additions]

    def _substitutes(self, name: str, shut: list[str]) -> list[str]:
        """Return the shut locations, first those that lie near most of the same demand as this one."""
        return sorted(shut, key=lambda other: -self._overlap.get((name, other), 0))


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
