"""How units are taken, ordered again, shipped and received."""

from spareopt.numerics.compiling import inlined_no_alloc
from spareopt.numerics.random import exponential, uniform
from spareopt.simulation.events.heap import pop, push
from spareopt.simulation.events.system import System
from spareopt.simulation.records import ORDERED, OWED, PLACED, TOO_LONG, UNORDERED, WAITED, exceeds


@inlined_no_alloc
def take(system: System, site: int, who: int, now: float, batch: int) -> bool:
    """Take a unit from a site, or join its queue, and tell whether a unit was there."""
    state = system.state[site]
    state.on_hand -= 1
    if state.on_hand >= 0:
        return True
    waiting_before = -state.on_hand - 1
    waiter = system.queue[site, in_ring(system, state.front + waiting_before)]
    waiter.since = now
    waiter.batch = batch
    waiter.who = who
    return False


@inlined_no_alloc
def in_ring(system: System, place: int) -> int:
    """Wrap a place around the end of a queue. The test mostly spares the division."""
    room = system.queue.shape[1]
    if place >= room:
        return place % room
    return place


@inlined_no_alloc
def replace(system: System, site: int, now: float, batch: int) -> None:
    """Order a unit for one that a site has given up.

    The order passes up until a site repairs the unit, orders outside, or has more than its level because that was
    lowered. Then each supplier on the way owes a unit.
    """
    links = 0
    while True:
        state = system.state[site]
        here = system.network.sites[site]
        if here.other_share > 0 and state.asked != now:
            state.is_other = uniform(system.generator) < here.other_share
            if state.is_other:
                state.other_due = now + _duration(system, here.other_time)
        count_unordered(system, site, now, batch)
        state.asked = now
        if state.is_other or here.supplier < 0 or state.unordered < 0:
            break
        system.chain[links] = site
        links += 1
        site = here.supplier

    state.unordered += 1
    if state.unordered >= here.order_quantity:
        place_order(system, site, here.order_quantity, now, batch)

    for link in range(links - 1, -1, -1):
        buyer = system.chain[link]
        if take(system, system.network.sites[buyer].supplier, ~buyer, now, batch):
            _expect(system, buyer, 1, _arrival(system, buyer, now), now, batch)


@inlined_no_alloc
def place_order(system: System, site: int, units: int, now: float, batch: int) -> None:
    """Order some of a site's unordered units from outside, or from its own repair."""
    state = system.state[site]
    if state.placed != now:  # what is ordered at one moment is one order
        system.counts.of_site[batch, site, PLACED] += 1
    state.placed = now
    state.unordered -= units
    due = state.other_due if state.is_other else _arrival(system, site, now)
    _expect(system, site, units, due, now, batch)


@inlined_no_alloc
def count_unordered(system: System, site: int, now: float, batch: int) -> None:
    """Add the time since the last count, for the units that are gone and too few for an order."""
    state = system.state[site]
    system.counts.of_site[batch, site, UNORDERED] += state.unordered * (now - state.counted)
    state.counted = now


@inlined_no_alloc
def receive(system: System, site: int, now: float) -> None:
    """Handle a site's deliveries up to now. Its suppliers must have handled theirs.

    One that is due at this very instant is not yet there, so a lead time of zero refills no shelf within one order.
    """
    state = system.state[site]
    while state.deliveries and system.heap[site, 0].due < now:
        time = system.heap[site, 0].due
        units = system.heap[site, 0].units
        state.deliveries = pop(system.heap, site, state.deliveries)
        for _ in range(min(units, -state.on_hand)):
            _serve_first_waiter(system, site, time)
        state.on_hand += units


@inlined_no_alloc
def _serve_first_waiter(system: System, site: int, time: float) -> None:
    """Give a unit to whoever has waited longest at a site, and count that wait."""
    state = system.state[site]
    waiter = system.queue[site, state.front]
    state.front = in_ring(system, state.front + 1)
    wait = time - waiter.since
    system.counts.of_site[waiter.batch, site, OWED] += wait
    if waiter.who < 0:
        buyer = ~waiter.who
        _expect(system, buyer, 1, _arrival(system, buyer, time), waiter.since, waiter.batch)
    else:
        stream = waiter.who
        patience = system.network.steps[system.streams.last_step[stream]].patience
        system.counts.of_stream[waiter.batch, stream, WAITED] += wait
        system.counts.of_stream[waiter.batch, stream, TOO_LONG] += exceeds(time, waiter.since, patience)


@inlined_no_alloc
def _duration(system: System, mean: float) -> float:
    """Return the length of a lead time or a repair with this mean."""
    if system.network.exponential:
        return exponential(system.generator, mean)
    return mean


@inlined_no_alloc
def _arrival(system: System, site: int, sent: float) -> float:
    """Return when a unit is due that leaves for this site at the time `sent`."""
    state = system.state[site]
    if state.sent != sent:
        state.sent = sent
        state.due = sent + _duration(system, system.network.sites[site].usual_time)
    return float(state.due)


@inlined_no_alloc
def _expect(system: System, site: int, units: int, due: float, ordered: float, batch: int) -> None:
    """Add a delivery to those of a site, and count the time since it was ordered."""
    state = system.state[site]
    state.deliveries = push(system.heap, site, state.deliveries, due, units)
    system.counts.of_site[batch, site, ORDERED] += (due - ordered) * units
