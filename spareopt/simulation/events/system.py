"""The state of one item's network during a run."""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Integers, Records
from spareopt.numerics.compiling import inlined
from spareopt.numerics.random import Generator
from spareopt.problem.network import ItemNetwork
from spareopt.simulation.events.heap import DELIVERY
from spareopt.simulation.records import INDEX, Counts, Streams

_NEVER = -1.0  # a time before the run

_WAITER = np.dtype(
    [
        ("since", "f8"),
        ("batch", "i4"),  # whose counts take the wait
        ("who", "i4"),  # a stream, or ~site for the order of a site that this one supplies
    ]
)
_SITE_STATE = np.dtype(
    [
        ("on_hand", "i8"),  # negative where some wait
        ("deliveries", "i8"),  # the size of its heap
        ("front", "i8"),  # of its queue
        ("unordered", "i8"),  # its level less its position: units that are gone, and too few for an order
        ("asked", "f8"),  # when it last gave up or promised a unit
        ("counted", "f8"),  # up to when its unordered units are in the counts
        ("is_other", "i8"),  # whether the units of that moment take the other time
        ("other_due", "f8"),  # and if so, when they are due
        ("placed", "f8"),  # when it last ordered outside
        ("sent", "f8"),  # when a shipment last left for it
        ("due", "f8"),  # and when that arrives
    ]
)


class System(NamedTuple):
    """One item's network, its state, and what has been counted so far."""

    network: ItemNetwork
    streams: Streams
    counts: Counts
    generator: Generator  # for everything but the demand
    depots: Integers  # the sites that supply others, from the top down
    state: Records  # [site]
    heap: Records  # [site, delivery]
    queue: Records  # [site, place], a ring of those who wait
    chain: Integers  # room for the sites that one order passes through


@inlined
def empty_system(network: ItemNetwork, streams: Streams, counts: Counts, generator: Generator, room: int) -> System:
    """Return a system without stock, in which each site has room for this many deliveries and as many waiters."""
    sites = len(network.sites)
    state = np.zeros(sites, _SITE_STATE)
    for site in range(sites):
        state[site].sent = _NEVER
        state[site].placed = _NEVER
    heap = np.empty((sites, room), DELIVERY)
    queue = np.empty((sites, room), _WAITER)
    chain = np.empty(sites, np.int64)
    return System(network, streams, counts, generator, _depots(network.sites), state, heap, queue, chain)


@inlined
def _depots(sites: Records) -> Integers:
    """Return the sites that supply others, from the top down."""
    supplies = np.zeros(len(sites), np.bool_)
    deepest = 0
    for site in sites:
        if site.supplier >= 0:
            supplies[site.supplier] = True
            deepest = max(deepest, site.echelon)
    depots = np.empty(len(sites), INDEX)
    count = 0
    for echelon in range(deepest):
        for index in range(len(sites)):
            if supplies[index] and sites[index].echelon == echelon:
                depots[count] = index
                count += 1
    return depots[:count]
