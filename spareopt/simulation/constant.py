"""Constant lead times, in a classical network. Orders arrive in the order of placing, so no event list is needed.

A site's unclaimed units form a ring of the times at which they are, or were, due. A demand claims the first,
and the order that it triggers takes that unit's place at the end. A unit that is due at this very instant is not yet
there, so that a lead time of zero does not refill the shelf within one order.
"""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import inlined, inlined_no_alloc, kernel
from spareopt.numerics.random import Generator, generator, uniform
from spareopt.numerics.simd import WIDTH
from spareopt.problem.network import ItemNetwork
from spareopt.simulation.arrivals import Arrivals, new_arrivals, next_arrival
from spareopt.simulation.lengths import warm_up
from spareopt.simulation.records import (
    DEMANDED,
    FROM_SHELF,
    NO_SHELF,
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
    sites: Records
    stock: Integers
    due: Floats  # all rings, end to end; a site without stock has one place, which is never due
    start: Integers  # [site + 1]
    first: Integers  # [site]: the place of its first unit
    first_spare: Integers  # and of the first that it would lend


@kernel
def run(network: ItemNetwork, stock: Integers, batch_size: int, seed: int, purpose: int, subproblem: int) -> Floats:
    streams = streams_of(network)
    chance = generator((seed, purpose, subproblem, 1))
    arrivals = new_arrivals(generator((seed, purpose, subproblem, 0)))
    dropped = warm_up(network, batch_size)
    rings = new_rings(network.sites, stock, chance)
    counts = no_counts(network, streams)
    now = 0.0
    for turn in range(WIDTH + 1):
        batch, demands = (turn - 1, batch_size) if turn else (WARM_UP, dropped)
        now = run_batch(
            network, streams, rings, now, demands, counts.of_stream[batch], counts.of_site[batch], arrivals, chance
        )
    return estimate(network, stock, streams, counts, batch_size)


@inlined
def new_rings(sites: Records, stock: Integers, chance: Generator) -> Rings:
    start = np.zeros(len(sites) + 1, np.int64)
    for site in range(len(sites)):
        start[site + 1] = start[site] + max(stock[site], 1)
    due = np.zeros(start[-1])
    first = start[:-1].copy()
    first_spare = start[:-1].copy()
    for index, site in enumerate(sites):
        # A full shelf that empties at once would keep running out in waves, one lead time apart.
        on_order = min(stock[index], int(site.home_load))
        for order in range(on_order):
            due[start[index + 1] - on_order + order] = (order + uniform(chance)) / on_order * site.lead_time
        if stock[index] == 0:
            due[start[index]] = np.inf
        first_spare[index] += min(site.hold_back, max(stock[index] - 1, 0))
    return Rings(sites, stock, due, start, first, first_spare)


@inlined_no_alloc
def run_batch(
    network: ItemNetwork,
    streams: Streams,
    rings: Rings,
    now: float,
    demands: int,
    of_stream: Floats,
    of_site: Floats,
    arrivals: Arrivals,
    chance: Generator,
) -> float:
    for _ in range(demands):
        gap, stream = next_arrival(arrivals, streams)
        now += gap
        home = streams.sites[stream, 0]
        place = 0
        if rings.due[rings.first[home]] >= now:
            threshold = network.steps[streams.last_step[stream]].threshold
            asks = not network.backorder or exceeds(_next_due(rings, home, now), now, threshold)
            place = _lender(rings, streams, stream, now, network.random_sourcing, chance) if asks else -1
        of_stream[stream, DEMANDED] += 1
        of_stream[stream, FROM_SHELF + place if place >= 0 else NO_SHELF] += 1
        if place >= 0 or network.backorder:
            giver = streams.sites[stream, max(place, 0)]
            depot = rings.sites[giver].supplier
            ready = _claim(rings, giver, now, now if depot < 0 else _claim(rings, depot, now, now, of_site), of_site)
            if place < 0:
                of_stream[stream, WAITED] += ready - now
                of_stream[stream, TOO_LONG] += exceeds(ready, now, network.steps[streams.last_step[stream]].patience)
    return now


@inlined_no_alloc
def _next_due(rings: Rings, site: int, now: float) -> float:
    """When a demand now would get its unit here. Without stock, that is the unit that it orders itself."""
    wait = 0.0
    while site >= 0 and rings.stock[site] == 0:
        wait = wait + rings.sites[site].lead_time
        site = rings.sites[site].supplier
    return float(wait + (now if site < 0 else max(rings.due[rings.first[site]], now)))


@inlined_no_alloc
def _lender(rings: Rings, streams: Streams, stream: int, now: float, at_random: bool, chance: Generator) -> int:
    """Its place on the list, or -1."""
    place = -1
    willing = 0
    for other in range(1, streams.length[stream]):
        site = streams.sites[stream, other]
        if rings.due[rings.first_spare[site]] < now and rings.stock[site] > rings.sites[site].hold_back:
            if not at_random:
                return other
            willing += 1
            place = other if uniform(chance) * willing < 1 else place
    return place


@inlined_no_alloc
def _claim(rings: Rings, site: int, now: float, shipped: float, of_site: Floats) -> float:
    """Take the first unit and order another, which leaves the supplier at `shipped`. Returns when it is there."""
    ready = replacement = shipped + rings.sites[site].lead_time
    if rings.stock[site]:
        first = rings.first[site]
        spare = rings.first_spare[site]
        start = rings.start[site]
        end = rings.start[site + 1]
        ready = max(rings.due[first], now)
        rings.due[first] = replacement
        rings.first[site] = first + 1 if first + 1 < end else start
        rings.first_spare[site] = spare + 1 if spare + 1 < end else start
    of_site[site, ORDERED] += replacement - now
    of_site[site, OWED] += ready - now
    return float(ready)
