"""The rules by which a demand is served: from its home, after a wait there, from a lender, or from no shelf."""

from spareopt.numerics.compiling import inlined_no_alloc, subroutine_no_alloc
from spareopt.numerics.random import uniform
from spareopt.simulation.events.supply import in_ring, receive, replace, take
from spareopt.simulation.events.system import System
from spareopt.simulation.records import DEMANDED, FROM_SHELF, HOME, NO_SHELF, NOWHERE, exceeds


@inlined_no_alloc
def choose_source(system: System, stream: int, now: float) -> int:
    """Return the place on a stream's list of the site whose shelf serves a demand now, or `NOWHERE`.

    The home serves it if it can. Otherwise, under backorders, the demand waits for a unit that is due within the
    stream's threshold. Failing that, it goes to the first site that lends, or under random sourcing to any of them.
    """
    network = system.network
    streams = system.streams
    may_wait = network.backorder and streams.length[stream] > 1
    threshold = network.steps[streams.last_step[stream]].threshold
    chosen = NOWHERE
    lenders = 0
    for place in range(streams.length[stream]):
        site = streams.sites[stream, place]
        receive(system, site, now)
        if place == HOME:
            if gives(system, stream, HOME):
                return HOME
            if may_wait and _is_due(system, site, now, threshold):
                return NOWHERE
        elif gives(system, stream, place):
            if not network.random_sourcing:
                return place
            lenders += 1
            if lenders == 1 or uniform(system.generator) * lenders < 1:  # so all lenders have equal chances
                chosen = place
    return chosen


@inlined_no_alloc
def gives(system: System, stream: int, place: int) -> bool:
    """Tell whether the site at this place on a stream's list has more on its shelf than it keeps from that stream."""
    site = system.streams.sites[stream, place]
    return bool(system.state[site].on_hand > system.streams.kept[stream, place])


@inlined_no_alloc
def serve(system: System, stream: int, place: int, now: float, batch: int) -> None:
    """Count a demand, take its unit from the site at this place on its list, and order another.

    A demand that no shelf serves waits at its home under backorders. Otherwise it leaves as an emergency.
    """
    of_stream = system.counts.of_stream
    of_stream[batch, stream, DEMANDED] += 1
    if place == NOWHERE:
        of_stream[batch, stream, NO_SHELF] += 1
        if not system.network.backorder:
            return
        place = HOME
    else:
        of_stream[batch, stream, FROM_SHELF + place] += 1
    site = system.streams.sites[stream, place]
    take(system, site, stream, now, batch)
    replace(system, site, now, batch)


@subroutine_no_alloc
def _is_due(system: System, site: int, now: float, wait: float) -> bool:
    """Tell whether a demand that joins a site's queue now is sure to get its unit within the `wait`.

    With constant times, that may be one which a supplier has yet to send, or the one that the demand orders itself.
    So the question passes up the chain of suppliers, with the wait less the time in transit.
    """
    needed = 1 - system.state[site].on_hand  # the units that must arrive at the site
    has_own_order = True  # whether the demand's own order gets this far, or is repaired in time on the way
    while needed > 0:
        state = system.state[site]
        here = system.network.sites[site]
        needed -= _units_due(system, site, now, wait)
        if needed <= 0:
            return True
        if system.network.exponential:
            return False
        if here.other_share > 0 and exceeds(now + here.other_time, now, wait):
            has_own_order = False
        if here.other_share < 1 and exceeds(now + here.usual_time, now, wait):
            return False
        if here.supplier < 0:
            completes_an_order = state.unordered + 1 == here.order_quantity
            return bool(has_own_order and needed == 1 and completes_an_order)

        # Look for the missing units among this site's orders in its supplier's queue.
        supplier = system.state[here.supplier]
        passed = 0
        while needed and passed < -supplier.on_hand:
            if system.queue[here.supplier, in_ring(system, supplier.front + passed)].who == ~site:
                needed -= 1
            passed += 1
        if needed == 0:
            needed = passed
        elif needed == 1 and has_own_order:
            needed = 1 - supplier.on_hand
        else:
            return False
        site = here.supplier
        wait = wait - here.usual_time
    return True


@inlined_no_alloc
def _units_due(system: System, site: int, now: float, wait: float) -> int:
    """Count the units that are on their way to a site and arrive within the `wait`."""
    deliveries = system.state[site].deliveries
    if deliveries == 0 or exceeds(system.heap[site, 0].due, now, wait):
        return 0
    units = 0
    for index in range(deliveries):
        delivery = system.heap[site, index]
        if not exceeds(delivery.due, now, wait):
            units += delivery.units
    return units
