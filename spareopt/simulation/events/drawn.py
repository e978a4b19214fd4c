"""A run under random demand: a warm-up, and then sixteen batches."""

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, kernel
from spareopt.numerics.random import uniform
from spareopt.numerics.simd import WIDTH
from spareopt.problem.network import ItemNetwork
from spareopt.simulation.arrivals import new_arrivals, next_arrival, run_generators
from spareopt.simulation.events.serving import choose_source, serve
from spareopt.simulation.events.supply import count_unordered, receive
from spareopt.simulation.events.system import System, empty_system
from spareopt.simulation.lengths import warm_up
from spareopt.simulation.records import WARM_UP, Streams, estimate, no_counts, streams_of

# No pipeline exceeds its mean by this many standard deviations plus this many orders.
_MOST_DEVIATIONS = 15
_SPARE_ORDERS = 60


@kernel
def run(network: ItemNetwork, stock: Integers, batch_size: int, seed: int, purpose: int, subproblem: int) -> Floats:
    """Simulate a network, and return the outcome by batch. The last three arguments choose the random numbers."""
    streams = streams_of(network)
    for_demand, for_supply = run_generators(seed, purpose, subproblem)
    arrivals = new_arrivals(for_demand)
    system = empty_system(network, streams, no_counts(network, streams), for_supply, _room(network, streams))
    _stock_up(system, stock)

    warm_up_size = warm_up(network, batch_size)
    turns = 1 + WIDTH
    if network.backorder or len(system.depots):
        turns += 1  # another warm-up, so that the last waits are seen to their end
    now = 0.0
    for turn in range(turns):
        batch = WARM_UP
        demands = warm_up_size
        if 1 <= turn <= WIDTH:
            batch = turn - 1
            demands = batch_size
        for _ in range(demands):
            gap, stream = next_arrival(arrivals, streams)
            now += gap
            for depot in system.depots:
                receive(system, depot, now)
            place = choose_source(system, stream, now)
            serve(system, stream, place, now, batch)
        _close_batch(system, now, batch)
    for site in range(len(stock)):
        receive(system, site, now)
    return estimate(network, stock, streams, system.counts, batch_size)


@inlined_no_alloc
def _room(network: ItemNetwork, streams: Streams) -> int:
    """Return a number of units that no site will ever have on order."""
    most_more = 0.0
    for more in streams.more:
        most_more = max(most_more, more)
    order_size = 1 / (1 - most_more)
    room = 0
    for site in network.sites:
        deviation = np.sqrt(site.load * order_size)
        room = max(room, int(site.load + _MOST_DEVIATIONS * deviation + _SPARE_ORDERS * order_size))
    return room


@inlined_no_alloc
def _stock_up(system: System, stock: Integers) -> None:
    """Give each site its stock, anywhere in its order cycle and with its usual load under way.

    With constant lead times, a full shelf that empties at once would keep running out in waves, one lead time apart.
    """
    for index in range(len(stock)):
        site = system.network.sites[index]
        state = system.state[index]
        quantity = site.order_quantity
        if quantity > 1:
            state.unordered = min(int(uniform(system.generator) * quantity), stock[index])
        position = stock[index] - state.unordered
        if not system.network.exponential:
            state.deliveries = min(position, int(site.home_load)) // quantity
        for order in range(state.deliveries):
            delivery = system.heap[index, order]
            delivery.due = (order + uniform(system.generator)) / state.deliveries * site.lead_time
            delivery.units = quantity
        state.on_hand = position - state.deliveries * quantity


@inlined_no_alloc
def _close_batch(system: System, now: float, batch: int) -> None:
    """Count every site's unordered units up to the end of a batch."""
    for site in range(len(system.state)):
        state = system.state[site]
        if state.asked > 0 or state.on_hand == 0:  # a shelf that nobody has drawn on is as full as it was bought
            count_unordered(system, site, now, batch)
        state.counted = now
