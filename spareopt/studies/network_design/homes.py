"""The homes that each customer can have, over all sets of open locations, and what each does to its demand.

A customer's *options* are its lanes that can get on its list, and under emergencies a last one for having no list. A
set of open locations *assigns* it to the first option that is open.
"""

import math
from typing import NamedTuple, Self

import networkx as nx
import numpy as np

from spareopt.model.network import in_time, priority_list
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.routes import COST, LATE, UNFILLED, WAIT, build_routes

NO_HOME = -1  # in place of a location
FIGURES = [COST, UNFILLED, LATE, WAIT]  # those that rows are made of

# The ways of a unit of demand. Under emergencies, both the second and the third are the emergency shipment.
AT_ONCE = 0  # from a shelf
IN_TIME = 1  # after a wait that is not late
OVERDUE = 2
WAYS = 3


class Homes(NamedTuple):
    """The options of all customers with demand, end to end. Customers are numbered among those."""

    of_stream: Integers  # [stream]: its customer
    first: Integers  # [customer + 1]: where its options start
    timely: Integers  # [customer]: how many of its options are lanes that are in time. Those come first
    location: Integers  # [option]
    patience: Floats  # [option]: the longest wait there that is still in time
    effect: Floats  # [option, way, figure], for each unit
    effect_per_kg: Floats
    effect_of_delay: Floats  # [customer, figure], for each time unit that a backorder lasts
    has_laterals: bool

    @classmethod
    def of(cls, catalogue: Catalogue) -> Self:
        """List the options in a catalogue that has every candidate open."""
        instance = catalogue.instance
        settings = instance.settings
        locations = instance.locations["location"].tolist()
        asking, of_stream = np.unique(catalogue.demand.customer, return_inverse=True)
        network = instance._without((), laterals=True).network
        usual_weight = float(catalogue.weight.mean())

        # Each option becomes a customer with that one lane, so that its effects are those of the one model.
        apart = nx.DiGraph()
        sources: list[str | None] = []
        first = [0]
        timely = []
        for customer in instance.customers["customer"].to_numpy()[asking]:
            early, late = _lanes_in_order(network, customer, settings.laterals, usual_weight)
            rest = late if settings.stockout == "backorder" else [None]
            for source in [*early, *rest]:
                apart.add_node(len(sources), **network.nodes[customer])
                if source is not None:
                    apart.add_edge(source, len(sources), **network.edges[source, customer] | {"rank": 0})
                sources.append(source)
            first.append(len(sources))
            timely.append(len(early))
        routes = build_routes(apart, locations, list(range(len(sources))), settings, "nothing")  # type: ignore[arg-type]

        from_shelf = routes.first_way[:-1]
        last_way = routes.first_way[1:] - 1
        unserved = np.minimum(from_shelf + 1, last_way)
        ways = np.column_stack([from_shelf, unserved, unserved])
        effect = routes.effect[:, FIGURES][ways]
        effect_of_delay = np.zeros((len(asking), len(FIGURES)))
        if settings.stockout == "backorder":  # its last two ways add to the second: being overdue, and the delay
            effect[:, OVERDUE] += routes.effect[last_way - 1][:, FIGURES]
            effect_of_delay = routes.effect[last_way[first[:-1]]][:, FIGURES]
        position = {name: index for index, name in enumerate(locations)}
        return cls(
            of_stream=of_stream,
            first=np.array(first),
            timely=np.array(timely, np.int64),
            location=np.array([NO_HOME if source is None else position[source] for source in sources], np.int64),
            patience=np.append(routes.nodes["patience"], 0.0)[routes.last_node],
            effect=effect,
            effect_per_kg=routes.effect_per_kg[:, FIGURES][ways],
            effect_of_delay=effect_of_delay,
            has_laterals=settings.laterals,
        )

    @property
    def customer(self) -> Integers:
        """The customer of each option."""
        return np.repeat(np.arange(len(self.timely)), np.diff(self.first))

    def options_of(self, customer: int) -> slice:
        """Return where a customer's options lie."""
        return slice(self.first[customer], self.first[customer + 1])

    def assigned(self, is_open: Flags) -> Integers:
        """Return each customer's first option among these locations. Every customer must have one."""
        available = np.flatnonzero(np.append(is_open, True)[self.location])
        return available[np.searchsorted(available, self.first[:-1])]

    def all_at_best(self, values: Floats) -> Floats:
        """Return the values [option, ...] of all customers, lowered as by `at_best`."""
        lowered = values.copy()
        for customer in range(len(self.timely)):
            options = self.options_of(customer)
            lowered[options] = self.at_best(customer, values[options])
        return lowered

    def at_best(self, customer: int, values: Floats) -> Floats:
        """Lower a customer's values [option, ...] to the least of the options that may serve it if that one is first.

        With laterals, any later lane in time may. Late lanes serve only where no other is open, in the order of their
        times, and taking the least of them spares a rule for ties.
        """
        timely = self.timely[customer]
        lowered = values.copy()
        lowered[timely:] = _least_from_each(values[timely:])
        if self.has_laterals:
            lowered[:timely] = _least_from_each(values[:timely])
        return lowered


def _lanes_in_order(
    network: nx.DiGraph, customer: str, has_laterals: bool, weight: float
) -> tuple[list[str], list[str]]:
    """Return the locations with a lane to a customer: those that are in time, and those that are late.

    Where any of them may lend, every order gives a valid bound, and the cheapest first gives the highest.
    """
    time_limit = network.nodes[customer].get("time_limit", math.inf)
    lanes = {source: lane for source, _, lane in network.in_edges(customer, data=True) if lane.get("lane")}
    early = [source for source in priority_list(network, customer) if in_time(lanes[source]["time"], time_limit)]
    if has_laterals:
        early.sort(key=lambda source: lanes[source]["cost"] + weight * lanes[source]["cost_per_kg"])
    late = [source for source, lane in lanes.items() if not in_time(lane["time"], time_limit)]
    return early, sorted(late, key=lambda source: lanes[source]["time"])


def _least_from_each(values: Floats) -> Floats:
    """Return, for each place along the first axis, the least value from there on."""
    return np.minimum.accumulate(values[::-1])[::-1]
