"""How long a run is."""

import math

from spareopt.numerics.arrays import TINY
from spareopt.numerics.compiling import inlined_no_alloc, kernel_with_gil, subroutine
from spareopt.numerics.simd import WIDTH
from spareopt.problem.network import ItemNetwork

# In lead times, which are doubled if they are exponential: the system then takes longer to forget.
WARM_UP = 6
LEAST_BATCH = 2.5  # shorter batches are not independent enough for a confidence interval

LEAST_ORDERS = 20  # in a batch and in the warm-up, however many units an order has


@kernel_with_gil
def demand_rate(network: ItemNetwork) -> float:
    """Return the units that all customers demand in a time unit."""
    rate = 0.0
    for step in network.steps:
        rate += step.ending
    return rate


@kernel_with_gil
def order_size(network: ItemNetwork) -> float:
    """Return the mean size of the order that a unit is part of."""
    extra = 0.0
    for step in network.steps:
        extra += step.ending * (step.order_size - 1)
    return 1 + extra / max(demand_rate(network), TINY)


@kernel_with_gil
def batch_size(network: ItemNetwork, demands: float) -> int:
    """Return the demands in each batch of a run that has at least this many in all."""
    for_independence = LEAST_BATCH * _memory(network)
    for_orders = LEAST_ORDERS * order_size(network)
    return math.ceil(max(demands / WIDTH, for_independence, for_orders))


@subroutine
def warm_up(network: ItemNetwork, batch: int) -> int:
    """Return the demands that are dropped before batches of this size."""
    for_forgetting = WARM_UP * _memory(network)
    for_orders = LEAST_ORDERS * order_size(network)
    return math.ceil(max(for_forgetting, batch / 4, for_orders))


@subroutine
def _memory(network: ItemNetwork) -> float:
    """Return how many demands the system takes to forget its state.

    Those are the demands during the longest chain of lead times, and those that take each site through an order cycle.
    """
    longest = 0.0
    cycles = 0
    for index, site in enumerate(network.sites):
        cycles += site.order_quantity - 1
        if site.load > 0:
            longest = max(longest, _time_from_outside(network, index))
    if network.exponential:
        longest *= 2
    return demand_rate(network) * longest + cycles


@inlined_no_alloc
def _time_from_outside(network: ItemNetwork, site: int) -> float:
    """Return the sum of the longer lead times of a site and of all its suppliers."""
    time = 0.0
    while site >= 0:
        here = network.sites[site]
        if here.other_share > 0:
            time += max(here.usual_time, here.other_time)
        else:
            time += here.usual_time
        site = here.supplier
    return time
