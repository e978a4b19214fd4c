"""Any network. Orders may overtake each other, and each arrival goes to whoever has waited longest.

Each site keeps a heap of arrival times and a queue of those who wait. Arrivals at a site are handled only
when someone looks at it, so there is no global event list. Units that leave for a site together travel together, and
those of one customer's order are repaired locally, or scrapped, all or none.
"""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import inlined, inlined_no_alloc, kernel, subroutine_no_alloc
from spareopt.numerics.random import Generator, exponential, generator, uniform
from spareopt.numerics.simd import WIDTH
from spareopt.problem.network import ItemNetwork
from spareopt.simulation.arrivals import new_arrivals, next_arrival
from spareopt.simulation.heap import pop, push
from spareopt.simulation.lengths import warm_up
from spareopt.simulation.records import (
    DEMANDED,
    FROM_SHELF,
    NO_SHELF,
    ORDERED,
    OWED,
    PLACED,
    TOO_LONG,
    UNORDERED,
    WAITED,
    WARM_UP,
    Counts,
    Streams,
    estimate,
    exceeds,
    no_counts,
    streams_of,
)

_WAITER = np.dtype([("since", "f8"), ("batch", "i4"), ("who", "i4")])  # a stream, or ~site for a base's order
_STATE = np.dtype(
    [
        ("on_hand", "i8"),  # negative where some wait
        ("under_way", "i8"),  # the size of its heap, whose entries are whole order quantities
        ("front", "i8"),  # of its queue
        ("unordered", "i8"),  # units that are gone, and too few for an order
        ("asked", "f8"),  # when it last gave up or promised a unit
        ("counted", "f8"),  # up to when its unordered units are in the counts
        ("is_other", "i8"),  # whether the units of that moment take the other time
        ("other_due", "f8"),  # and if so, when they are due
        ("placed", "f8"),  # when it last ordered outside
        ("sent", "f8"),  # when a shipment last left for it
        ("due", "f8"),
    ]
)


class System(NamedTuple):
    network: ItemNetwork
    streams: Streams
    counts: Counts
    chance: Generator
    depots: Integers  # from the top down
    state: Records  # [site]
    heap: Floats  # [site, order]
    queue: Records  # [site, place], a ring
    chain: Integers  # room for the sites that one order passes through


@kernel
def run(network: ItemNetwork, stock: Integers, batch_size: int, seed: int, purpose: int, subproblem: int) -> Floats:
    streams = streams_of(network)
    dropped = warm_up(network, batch_size)
    system = _new_system(network, streams, stock, generator((seed, purpose, subproblem, 1)))
    now = 0.0
    arrivals = new_arrivals(generator((seed, purpose, subproblem, 0)))
    # Where anyone waits, the run goes on for another warm-up, so that the last waits are seen to their end.
    for turn in range(WIDTH + (2 if network.backorder or len(system.depots) else 1)):
        batch = turn - 1 if turn else WARM_UP
        for _ in range(dropped if batch == WARM_UP else batch_size):
            gap, stream = next_arrival(arrivals, streams)
            now += gap
            _serve(system, stream, now, batch)
        for index, state in enumerate(system.state):
            if state.asked > 0 or state.on_hand == 0:  # a shelf that nobody has drawn on is as full as it was bought
                _count_unordered(system, index, now, batch)
            state.counted = now
    for index in range(len(stock)):
        _receive(system, index, now)
    return estimate(network, stock, streams, system.counts, batch_size)


@inlined
def _new_system(network: ItemNetwork, streams: Streams, stock: Integers, chance: Generator) -> System:
    room = 0
    supplies = np.zeros(len(stock) + 1, np.bool_)
    size = 1 / (1 - streams.more.max())
    deepest = 0
    for site in network.sites:
        room = max(room, int(site.load + 15 * np.sqrt(site.load * size) + 60 * size))  # no pipeline gets this far
        supplies[site.supplier], deepest = True, max(deepest, site.echelon)
    depots = np.empty(len(stock), np.int64)
    count = 0
    for echelon in range(deepest):
        for index, site in enumerate(network.sites):
            if supplies[index] and site.echelon == echelon:
                depots[count], count = index, count + 1
    states = np.zeros(len(stock), _STATE)
    heap = np.empty((len(stock), room))
    for index, site in enumerate(network.sites):
        state = states[index]
        quantity = site.order_quantity
        state.sent = state.placed = -1.0
        state.unordered = min(int(uniform(chance) * quantity), stock[index]) if quantity > 1 else 0
        position = stock[index] - state.unordered
        # A full shelf that empties at once would keep running out in waves, one lead time apart.
        state.under_way = 0 if network.exponential else min(position, int(site.home_load)) // quantity
        for order in range(state.under_way):
            heap[index, order] = (order + uniform(chance)) / state.under_way * site.lead_time
        state.on_hand = position - state.under_way * quantity
    queue = np.empty((len(stock), room), _WAITER)
    chain = np.empty(deepest + 1, np.int64)
    return System(network, streams, no_counts(network, streams), chance, depots[:count], states, heap, queue, chain)


@inlined_no_alloc
def _serve(system: System, stream: int, now: float, batch: int) -> None:
    network = system.network
    streams = system.streams
    for depot in system.depots:
        _receive(system, depot, now)
    place = -1
    willing = 0
    may_wait = network.backorder and streams.length[stream] > 1
    threshold = network.steps[streams.last_step[stream]].threshold
    for other in range(streams.length[stream]):
        site = streams.sites[stream, other]
        _receive(system, site, now)
        if system.state[site].on_hand > (network.sites[site].hold_back if other else 0):
            willing += 1
            if willing == 1 or uniform(system.chance) * willing < 1:
                place = other
            if other == 0 or not network.random_sourcing:
                break
        elif other == 0 and may_wait and _is_due(system, site, now, threshold):
            break
    system.counts.of_stream[batch, stream, DEMANDED] += 1
    system.counts.of_stream[batch, stream, FROM_SHELF + place if place >= 0 else NO_SHELF] += 1
    if place >= 0 or network.backorder:
        giver = streams.sites[stream, max(place, 0)]
        _take(system, giver, stream, now, batch)
        _replace(system, giver, now, batch)


@subroutine_no_alloc
def _is_due(system: System, site: int, now: float, wait: float) -> bool:
    """Whether a demand that joins the queue now is sure to get its unit within the `wait`.

    With constant times, that may be one which a supplier has yet to send, or the one that the demand orders itself.
    """
    needed, is_own = 1 - system.state[site].on_hand, True  # arrivals; and whether its own order gets this far
    while needed > 0:
        state = system.state[site]
        here = system.network.sites[site]
        if state.under_way and not exceeds(system.heap[site, 0], now, wait):
            for order in range(state.under_way):
                needed -= here.order_quantity * (not exceeds(system.heap[site, order], now, wait))
        if needed <= 0 or system.network.exponential:
            return bool(needed <= 0)
        is_own &= here.other_share == 0 or not exceeds(now + here.other_time, now, wait)
        if here.other_share < 1 and exceeds(now + here.usual_time, now, wait):
            return False
        if here.supplier < 0:
            return bool(is_own and needed == 1 and state.unordered + 1 == here.order_quantity)
        above = system.state[here.supplier]
        place = 0
        while needed and place < -above.on_hand:
            needed -= system.queue[here.supplier, (above.front + place) % system.queue.shape[1]].who == ~site
            place += 1
        if needed > is_own:
            return False
        needed = 1 - above.on_hand if needed else place
        site = here.supplier
        wait = wait - here.usual_time
    return True


@inlined_no_alloc
def _take(system: System, site: int, who: int, now: float, batch: int) -> bool:
    """Whether a unit was there. If not, join the queue."""
    state = system.state[site]
    state.on_hand -= 1
    if state.on_hand < 0:
        waiter = system.queue[site, (state.front - state.on_hand - 1) % system.queue.shape[1]]
        waiter.since = now
        waiter.batch = batch
        waiter.who = who
    return bool(state.on_hand >= 0)


@inlined_no_alloc
def _replace(system: System, site: int, now: float, batch: int) -> None:
    """Pass an order up until a site repairs it or orders outside. Then each supplier on the way owes a unit."""
    length = 0
    while True:
        state = system.state[site]
        here = system.network.sites[site]
        sums = system.counts.of_site[batch]
        if here.other_share > 0 and state.asked != now:
            state.is_other = uniform(system.chance) < here.other_share
            state.other_due = now + _duration(system, here.other_time) if state.is_other else now
        _count_unordered(system, site, now, batch)
        state.asked = now
        if state.is_other or here.supplier < 0:
            break
        system.chain[length], length, site = site, length + 1, here.supplier
    state.unordered += 1
    if state.unordered == here.order_quantity:
        sums[site, PLACED] += state.placed != now
        state.unordered = 0
        state.placed = now
        _expect(system, site, state.other_due if state.is_other else _shipped(system, site, now), now, batch)
    for link in range(length - 1, -1, -1):
        below = system.chain[link]
        if _take(system, system.network.sites[below].supplier, ~below, now, batch):
            _expect(system, below, _shipped(system, below, now), now, batch)


@inlined_no_alloc
def _count_unordered(system: System, site: int, now: float, batch: int) -> None:
    """Add the time since the last count, for the units that are gone and too few for an order."""
    state = system.state[site]
    system.counts.of_site[batch, site, UNORDERED] += state.unordered * (now - state.counted)
    state.counted = now


@inlined_no_alloc
def _duration(system: System, mean: float) -> float:
    return exponential(system.chance, mean) if system.network.exponential else mean


@inlined_no_alloc
def _shipped(system: System, site: int, time: float) -> float:
    """When a unit is due that leaves for this site at that time."""
    state = system.state[site]
    if state.sent != time:
        state.sent = time
        state.due = time + _duration(system, system.network.sites[site].usual_time)
    return float(state.due)


@inlined_no_alloc
def _expect(system: System, site: int, due: float, ordered: float, batch: int) -> None:
    push(system.heap, site, system.state[site].under_way, due)
    system.state[site].under_way += 1
    system.counts.of_site[batch, site, ORDERED] += (due - ordered) * system.network.sites[site].order_quantity


@inlined_no_alloc
def _receive(system: System, site: int, now: float) -> None:
    state = system.state[site]
    while state.under_way and system.heap[site, 0] < now:
        time = system.heap[site, 0]
        units = system.network.sites[site].order_quantity
        state.under_way -= 1
        pop(system.heap, site, state.under_way)
        for _ in range(min(units, -state.on_hand)):
            waiter = system.queue[site, state.front]
            state.front = (state.front + 1) % system.queue.shape[1]
            system.counts.of_site[waiter.batch, site, OWED] += time - waiter.since
            if waiter.who < 0:
                _expect(system, ~waiter.who, _shipped(system, ~waiter.who, time), waiter.since, waiter.batch)
            else:
                patience = system.network.steps[system.streams.last_step[waiter.who]].patience
                system.counts.of_stream[waiter.batch, waiter.who, WAITED] += time - waiter.since
                system.counts.of_stream[waiter.batch, waiter.who, TOO_LONG] += exceeds(time, waiter.since, patience)
        state.on_hand += units
