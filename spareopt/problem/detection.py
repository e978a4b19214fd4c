"""Finding the features of every item at every location. Each feature is defined once, in `DEFINITIONS`.

This is plain NumPy, because an instance of independent locations is solved without compiling anything.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from spareopt.model.settings import Settings
from spareopt.model.stocking import Stocking
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.assembly import Demand, Topology
from spareopt.problem.features import Feature
from spareopt.problem.routes import Routes

HEAVY_LOAD = 2_000  # units on order. The work of the exact model of a tree grows with the square of the load
ALIKE_SIZES = 1e-4  # order sizes whose logarithms differ by less count as one, since inputs are rounded


class Traffic(NamedTuple):
    """The demand that can reach each item at each location. Arrays are [item, location]."""

    rate: Floats  # of all who may ask it, directly or through the locations that it supplies
    lends: Flags  # it is on a priority list after the home
    is_lumpy: Flags
    has_mixed_sizes: Flags  # its own customers order in different mean sizes
    waits_for_pipeline: Flags
    patience: Floats  # the longest wait at this home that is still in time
    is_supplied: Flags  # it orders from another location
    echelon: Integers  # the number of suppliers above it
    longest_time: Floats  # of an order, if no supplier above it has stock
    overtaking_time: Floats  # the shortest lead time here or above, where a site has two

    @classmethod
    def of(cls, demand: Demand, routes: Routes, stocking: Stocking, topology: Topology) -> Self:
        """Follow the demand down the priority lists, and then up to the suppliers."""
        shape = stocking.lead_time.shape
        homes, lenders = _list_members(routes, shape[1])
        by_customer = sparse.csr_array((demand.rate, demand.customer, demand.first), (shape[0], homes.shape[0]))
        lent = (by_customer @ lenders).toarray()
        rate = (by_customer @ homes).toarray() + lent

        sent_on = 1 - stocking.other_share
        bases = topology.upward[topology.supplier[topology.upward] >= 0]
        for base in bases:
            rate[:, topology.supplier[base]] += rate[:, base] * sent_on[:, base]
        is_supplied = (rate > 0) & (topology.supplier >= 0) & (sent_on > 0)

        echelon = np.zeros(shape, np.int64)
        longest_time = stocking.lead_time.copy()
        overtaking_time = np.where(
            stocking.other_share > 0, np.minimum(stocking.usual_time, stocking.other_time), np.inf
        )
        for base in bases[::-1]:
            items = is_supplied[:, base]
            depot = topology.supplier[base]
            echelon[items, base] = echelon[items, depot] + 1
            longest_time[items, base] += longest_time[items, depot]
            overtaking_time[items, base] = np.minimum(overtaking_time[items, base], overtaking_time[items, depot])

        home_of = np.full(homes.shape[0], -1)
        home_of[homes.nonzero()[0]] = homes.nonzero()[1]
        at_homes = _AtHomes(demand, home_of, shape)
        ends = np.append(routes.nodes, np.zeros(1, routes.nodes.dtype))[routes.last_node]
        largest = at_homes.highest(demand.order_size - 1) + 1
        return cls(
            rate=rate,
            lends=lent > 0,
            is_lumpy=largest > 1,
            has_mixed_sizes=at_homes.has_smaller_orders(largest),
            waits_for_pipeline=at_homes.highest_of_customers(ends["threshold"]) > 0,
            patience=at_homes.highest_of_customers(ends["patience"]),
            is_supplied=is_supplied,
            echelon=echelon,
            longest_time=longest_time,
            overtaking_time=overtaking_time,
        )


def _list_members(routes: Routes, locations: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return two matrices [customer, location]: each customer's home, and its lenders."""
    customer = np.flatnonzero(routes.last_node >= 0)
    node = routes.last_node[customer]
    customers = [customer]
    nodes = [node]
    while len(node):
        parent = routes.nodes["parent"][node]
        customer = customer[parent >= 0]
        node = parent[parent >= 0]
        customers.append(customer)
        nodes.append(node)
    customer = np.concatenate(customers)
    steps = routes.nodes[np.concatenate(nodes)]

    def matrix(is_member: Flags) -> sparse.csr_array:
        cells = customer[is_member], steps["site"][is_member]
        return sparse.csr_array((np.ones(is_member.sum()), cells), (len(routes.last_node), locations))

    return matrix(steps["depth"] == 0), matrix(steps["depth"] > 0)


class _AtHomes(NamedTuple):
    """Gathers figures of the streams of demand at their homes. Most are 0 throughout, which then takes no work."""

    demand: Demand
    home_of: Integers  # [customer]; -1 where no location reaches it
    shape: tuple[int, ...]

    def highest(self, values: Floats) -> Floats:
        """Return the highest of these values [stream] at each home, and 0 at any other location."""
        highest = np.zeros(self.shape)
        streams, cells = self._cells(np.flatnonzero(values > 0))
        np.maximum.at(highest.reshape(-1), cells, values[streams])
        return highest

    def highest_of_customers(self, values: Floats) -> Floats:
        """Return the same for values [customer]."""
        if not values.any():
            return np.zeros(self.shape)
        return self.highest(values[self.demand.customer])

    def has_smaller_orders(self, largest: Floats) -> Flags:
        """Tell at which homes some stream has orders below the `largest` mean size there."""
        is_mixed = np.zeros(self.shape, bool)
        if (largest > 1).any():
            streams, cells = self._cells(np.arange(len(self.demand.rate)))
            is_smaller = np.log(largest.ravel()[cells] / self.demand.order_size[streams]) > ALIKE_SIZES
            is_mixed.reshape(-1)[cells[is_smaller]] = True
        return is_mixed

    def _cells(self, streams: Integers) -> tuple[Integers, Integers]:
        """Return those of these streams that have a home, and its place in a flat array [item, location]."""
        streams = streams[self.home_of[self.demand.customer[streams]] >= 0]
        item = np.searchsorted(self.demand.first, streams, "right") - 1
        return streams, item * self.shape[1] + self.home_of[self.demand.customer[streams]]


class Facts(NamedTuple):
    """All that a definition may look at."""

    settings: Settings
    stocking: Stocking
    traffic: Traffic
    free_quantities: Flags  # [item, location]: the plan chooses the order quantity
    chooses_rules: bool
    counts_purchases: bool
    counts_availability: bool

    @property
    def is_asked(self) -> Flags:
        """Tell where any demand can arrive."""
        return self.traffic.rate > 0

    @property
    def is_site(self) -> Flags:
        """Tell which locations are in an item's network: those that are asked, or must hold stock."""
        return self.is_asked | (self.stocking.min_stock > 0)


class Definition(NamedTuple):
    """One feature: its name, where it shows, and what in an instance brings it about."""

    name: str
    shows_at: Callable[[Facts], ArrayLike]  # flags that broadcast to [item, location]
    cause: str  # for a refusal. It may name an {item} and a {location} that have the feature
    complaint: str = ""  # in place of "it has no model of" the name


def _is_overtaken(facts: Facts) -> Flags:
    """Tell where a later order that takes the other of two lead times can end a wait within its time limit."""
    can_overtake = facts.traffic.patience >= facts.traffic.overtaking_time
    return can_overtake & facts.is_site & (facts.settings.stockout == "backorder")


def _waits_for_pipeline(facts: Facts) -> Flags:
    """Tell where customers wait for their home's own order, by the item's own wait or else by the setting."""
    wait = facts.stocking.wait
    could_borrow = facts.is_asked & facts.traffic.lends.any(axis=1, keepdims=True)
    return np.where(np.isnan(wait), facts.traffic.waits_for_pipeline, could_borrow & (wait > 0))


def _has_rules_to_choose(facts: Facts) -> Flags | bool:
    """Tell where the plan chooses a hold-back level or a wait, which need lenders, or reserves, which need groups."""
    if not facts.chooses_rules:
        return False
    has_groups = facts.stocking.reserve.shape[2] > 0
    return facts.traffic.lends | (facts.is_asked & has_groups)


_QUANTITY = "{item!r} has an order_quantity, a minimum or an order_cost"
_REPAIR = "{item!r} has a local_repair_share or a scrap_share"

DEFINITIONS: dict[int, Definition] = {
    Feature.EMERGENCIES: Definition(
        "emergency shipments",
        lambda facts: facts.settings.stockout == "emergency",
        "the setting is stockout = 'emergency'",
    ),
    Feature.BACKORDERS: Definition(
        "backorders",
        lambda facts: facts.settings.stockout == "backorder",
        "the setting is stockout = 'backorder'",
    ),
    Feature.CONSTANT_LEAD_TIMES: Definition(
        "constant lead times",
        lambda facts: facts.settings.lead_times == "constant",
        "the setting is lead_times = 'constant'",
    ),
    Feature.EXPONENTIAL_LEAD_TIMES: Definition(
        "exponential lead times",
        lambda facts: facts.settings.lead_times == "exponential",
        "the setting is lead_times = 'exponential'",
    ),
    Feature.LUMPY_DEMAND: Definition(
        "lumpy (compound Poisson) demand",
        lambda facts: facts.traffic.is_lumpy,
        "that of {item!r} has a variance above its rate",
        complaint="it assumes Poisson demand",
    ),
    Feature.MIXED_ORDER_SIZES: Definition(
        "mixed order sizes",
        lambda facts: facts.traffic.has_mixed_sizes,
        "the customers of {item!r} at {location!r} differ in their ratio of variance to rate",
    ),
    Feature.LATERALS: Definition(
        "laterals",
        lambda facts: facts.traffic.lends,
        "{location!r} can send one (set laterals = false)",
    ),
    Feature.RANDOM_SOURCING: Definition(
        "random sourcing",
        lambda facts: facts.traffic.lends & (facts.settings.sourcing == "random"),
        "the setting is sourcing = 'random'",
    ),
    Feature.HOLD_BACK: Definition(
        "hold-back levels",
        lambda facts: facts.traffic.lends & (facts.stocking.hold_back > 0),
        "{item!r} has a hold_back at {location!r}",
    ),
    Feature.PIPELINE_WAITS: Definition(
        "waiting for the pipeline",
        _waits_for_pipeline,
        "wait_for_pipeline lets customers of {location!r} wait",
    ),
    Feature.RESERVES: Definition(
        "reserves for groups of customers",
        lambda facts: facts.is_asked & facts.stocking.reserve.any(axis=2),
        "{item!r} has one at {location!r}",
    ),
    Feature.CHOSEN_RULES: Definition(
        "lending rules that the plan chooses",
        _has_rules_to_choose,
        "the setting is policy = 'chosen'",
    ),
    Feature.TOLERATED_WAITS: Definition(
        "waits within a time limit",
        lambda facts: facts.traffic.patience > 0,
        "customers of {location!r} have a time_limit",
    ),
    Feature.ORDER_QUANTITIES: Definition(
        "order quantities",
        lambda facts: facts.is_asked & (facts.stocking.order_quantity > 1),
        _QUANTITY,
    ),
    Feature.CHOSEN_QUANTITIES: Definition(
        "order quantities that the plan chooses",
        lambda facts: facts.is_asked & facts.free_quantities,
        _QUANTITY,
    ),
    Feature.ORDER_COSTS: Definition(
        "order costs",
        lambda facts: facts.stocking.order_cost.any(axis=1, keepdims=True),
        "{item!r} has an order_cost",
    ),
    Feature.REPAIR: Definition(
        "local repair or scrap",
        lambda facts: facts.is_site & (facts.stocking.other_share > 0),
        _REPAIR,
    ),
    Feature.OVERTAKING: Definition(
        "orders that overtake within a time limit",
        _is_overtaken,
        _REPAIR,
    ),
    Feature.DEPOT: Definition(
        "a depot",
        lambda facts: facts.traffic.is_supplied,
        "{location!r} has a supplier",
    ),
    Feature.THIRD_ECHELON: Definition(
        "more than two echelons",
        lambda facts: facts.traffic.echelon >= 2,
        "{location!r} is in a third",
    ),
    Feature.HEAVY_LOAD: Definition(
        f"over {HEAVY_LOAD:,} units on order",
        lambda facts: facts.traffic.rate * facts.traffic.longest_time > HEAVY_LOAD,
        "{item!r} can have that many at {location!r}",
    ),
    Feature.PURCHASES: Definition(
        "purchases",
        lambda facts: facts.counts_purchases,
        "the objective or a target is on purchases",
    ),
    Feature.AVAILABILITY: Definition(
        "availability",
        lambda facts: facts.counts_availability,
        "the objective or a target is on availability",
    ),
}


def detect_features(facts: Facts) -> Integers:
    """Return the bits of the features that show at each item and location."""
    features = np.zeros(facts.stocking.lead_time.shape, np.int64)
    for feature, definition in DEFINITIONS.items():
        shows = np.asarray(definition.shows_at(facts))
        if shows.any():
            features |= int(feature) * shows
    return features


def first_of(features: int) -> int:
    """Return the first defined of these features, which is the one that a refusal names."""
    return features & -features
