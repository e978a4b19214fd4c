"""How long a run is."""

import math

from spareopt.numerics.compiling import kernel_with_gil, subroutine
from spareopt.numerics.simd import WIDTH
from spareopt.problem.network import ItemNetwork

# In lead times, which are doubled if they are exponential: the system then takes longer to forget.
WARM_UP = 6
LEAST_BATCH = 2.5  # shorter batches are not independent enough for a confidence interval
LEAST_ORDERS = 20


@kernel_with_gil
def demand_rate(network: ItemNetwork) -> float:
    rate = 0.0
    for step in network.steps:
        rate += step.ending
    return rate


@kernel_with_gil
def order_size(network: ItemNetwork) -> float:
    """Of the order that a unit is part of, on average."""
    extra = 0.0
    for step in network.steps:
        extra += step.ending * (step.order_size - 1)
    return 1 + extra / max(demand_rate(network), 1e-300)


@kernel_with_gil
def batch_size(network: ItemNetwork, demands: float) -> int:
    return math.ceil(max(demands / WIDTH, LEAST_BATCH * _memory(network), LEAST_ORDERS * order_size(network)))


@subroutine
def warm_up(network: ItemNetwork, batch: int) -> int:
    return math.ceil(max(WARM_UP * _memory(network), batch / 4, LEAST_ORDERS * order_size(network)))


@subroutine
def _memory(network: ItemNetwork) -> float:
    """How many demands the system takes to forget its state."""
    longest = 0.0
    cycles = 0
    for index, site in enumerate(network.sites):
        time = 0.0
        above = index if site.load > 0 else -1
        cycles = cycles + site.order_quantity - 1
        while above >= 0:
            supplier = network.sites[above]
            time += max(supplier.usual_time, supplier.other_time * (supplier.other_share > 0))
            above = supplier.supplier
        longest = max(longest, time)
    return demand_rate(network) * longest * (1 + network.exponential) + cycles
