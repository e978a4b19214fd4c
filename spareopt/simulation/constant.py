"""An accelerator of `events` for constant lead times in a classical network. It is tested against `events`.

Orders then arrive in the order of placing, so no heap and no queue is needed.

A site's unclaimed units form a ring of the times at which they are, or were, due. A demand claims the first,
and the order that it triggers takes that unit's place at the end. A unit that is due at this very instant is not yet
there, so that a lead time of zero does not refill the shelf within one order.
"""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import inlined, inlined_no_alloc, kernel
from spareopt.numerics.random import Generator, uniform
from spareopt.numerics.simd import WIDTH
from spareopt.problem.network import ItemNetwork
from spareopt.simulation.arrivals import Arrivals, new_arrivals, next_arrival, run_generators
from spareopt.simulation.lengths import warm_up
from spareopt.simulation.records import (
    DEMANDED,
    FROM_SHELF,
    HOME,
    INDEX,
    NO_SHELF,
    NOWHERE,
    ORDERED,
    OWED,
    TOO_LONG,
    WAITED,
    WARM_UP,
    Streams,
    estimate,
    exceeds,
    no_counts,
    streams_of,
)


class Rings(NamedTuple):
    """The unclaimed units of all sites."""

    sites: Records
    stock: Integers
    due: Floats  # all rings, end to end; a site without stock has one place, which is never due
    start: Integers  # [site + 1]
    first: Integers  # [site]: the place of its first unit


@kernel
def run(network: ItemNetwork, stock: Integers, batch_size: int, seed: int, purpose: int, subproblem: int) -> Floats:
    """Simulate a network, and return the outcome by batch. The last three arguments choose the random numbers."""
    streams = streams_of(network)
    for_demand, for_supply = run_generators(seed, purpose, subproblem)
    arrivals = new_arrivals(for_demand)
    rings = new_rings(network.sites, stock, for_supply)
    counts = no_counts(network, streams)
    batch = WARM_UP
    demands = warm_up(network, batch_size)
    now = 0.0
    for next_batch in range(WIDTH + 1):
        of_stream = counts.of_stream[batch]
        of_site = counts.of_site[batch]
        now = _run_batch(network, streams, rings, now, demands, of_stream, of_site, arrivals, for_supply)
        batch = next_batch
        demands = batch_size
    return estimate(network, stock, streams, counts, batch_size)


@inlined
def new_rings(sites: Records, stock: Integers, generator: Generator) -> Rings:
    """Return rings in which each site has its usual load on order, and the rest of its stock on the shelf.

    A full shelf that empties at once would keep running out in waves, one lead time apart.
    """
    start = np.zeros(len(sites) + 1, INDEX)
    for index in range(len(sites)):
        start[index + 1] = start[index] + max(stock[index], 1)
    due = np.zeros(start[-1])
    first = start[:-1].copy()
    for index, site in enumerate(sites):
        on_order = min(stock[index], int(site.home_load))
        first_on_order = start[index + 1] - on_order
        for order in range(on_order):
            due[first_on_order + order] = (order + uniform(generator)) / on_order * site.lead_time
        if stock[index] == 0:
            due[start[index]] = np.inf
    return Rings(sites, stock, due, start, first)


@inlined_no_alloc
def _run_batch(
    network: ItemNetwork,
    streams: Streams,
    rings: Rings,
    now: float,
    demands: int,
    of_stream: Floats,
    of_site: Floats,
    arrivals: Arrivals,
    generator: Generator,
) -> float:
    """Serve and count this many demands, and return the time of the last."""
    for _ in range(demands):
        gap, stream = next_arrival(arrivals, streams)
        now += gap
        place = _choose_source(network, streams, rings, stream, now, generator)
        of_stream[stream, DEMANDED] += 1
        if place == NOWHERE:
            of_stream[stream, NO_SHELF] += 1
            if not network.backorder:
                continue
        else:
            of_stream[stream, FROM_SHELF + place] += 1

        site = streams.sites[stream, max(place, HOME)]
        depot = rings.sites[site].supplier
        shipped = now
        if depot >= 0:
            shipped = _claim(rings, depot, now, now, of_site)
        ready = _claim(rings, site, now, shipped, of_site)
        if place == NOWHERE:
            patience = network.steps[streams.last_step[stream]].patience
            of_stream[stream, WAITED] += ready - now
            of_stream[stream, TOO_LONG] += exceeds(ready, now, patience)
    return now


@inlined_no_alloc
def _choose_source(
    network: ItemNetwork, streams: Streams, rings: Rings, stream: int, now: float, generator: Generator
) -> int:
    """Return the place on a stream's list of the site whose shelf serves a demand now, or `NOWHERE`."""
    home = streams.sites[stream, HOME]
    if _has_more_than(rings, home, streams.kept[stream, HOME], now):
        return HOME
    threshold = network.steps[streams.last_step[stream]].threshold
    if network.backorder and not exceeds(_next_due(rings, home, now), now, threshold):
        return NOWHERE
    chosen = NOWHERE
    lenders = 0
    for place in range(HOME + 1, streams.length[stream]):
        if _has_more_than(rings, streams.sites[stream, place], streams.kept[stream, place], now):
            if not network.random_sourcing:
                return place
            lenders += 1
            if uniform(generator) * lenders < 1:  # so all lenders have equal chances
                chosen = place
    return chosen


@inlined_no_alloc
def _has_more_than(rings: Rings, site: int, units: int, now: float) -> bool:
    """Tell whether a site has more than so many units on its shelf."""
    if units == 0:
        return bool(rings.due[rings.first[site]] < now)
    place = rings.first[site] + units
    if place >= rings.start[site + 1]:
        place -= rings.stock[site]
    return bool(rings.stock[site] > units and rings.due[place] < now)


@inlined_no_alloc
def _next_due(rings: Rings, site: int, now: float) -> float:
    """Return when a demand now would get its unit here. Without stock, that is the unit that it orders itself."""
    in_transit = 0.0
    while site >= 0 and rings.stock[site] == 0:
        in_transit += rings.sites[site].lead_time
        site = rings.sites[site].supplier
    if site < 0:
        return in_transit + now
    return float(in_transit + max(rings.due[rings.first[site]], now))


@inlined_no_alloc
def _claim(rings: Rings, site: int, now: float, shipped: float, of_site: Floats) -> float:
    """Claim a site's first unit, and return when it is there. Its replacement leaves the supplier at `shipped`."""
    replacement = shipped + rings.sites[site].lead_time
    ready = replacement
    if rings.stock[site]:
        first = rings.first[site]
        start = rings.start[site]
        end = rings.start[site + 1]
        ready = max(rings.due[first], now)
        rings.due[first] = replacement
        rings.first[site] = next_in_ring(first, start, end)
    of_site[site, ORDERED] += replacement - now
    of_site[site, OWED] += ready - now
    return float(ready)


@inlined_no_alloc
def next_in_ring(place: int, start: int, end: int) -> int:
    """Return the place after this one, in a ring that lies from `start` to before `end`."""
    if place + 1 < end:
        return place + 1
    return start
