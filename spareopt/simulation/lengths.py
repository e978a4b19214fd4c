"""How long a run is."""

import math

from spareopt.model.kernel import brief, subroutine
from spareopt.model.pool import Pool
from spareopt.model.simd import WIDTH

# In lead times, which are doubled if they are exponential: the system then takes longer to forget.
WARM_UP = 6
LEAST_BATCH = 2.5  # shorter batches are not independent enough for a confidence interval
LEAST_ORDERS = 20


@brief
def demand_rate(pool: Pool) -> float:
    rate = 0.0
    for step in pool.steps:
        rate += step.ending
    return rate


@brief
def order_size(pool: Pool) -> float:
    """Of the order that a unit is part of, on average."""
    extra = 0.0
    for step in pool.steps:
        extra += step.ending * (step.order_size - 1)
    return 1 + extra / max(demand_rate(pool), 1e-300)


@brief
def batch_size(pool: Pool, demands: float) -> int:
    return math.ceil(max(demands / WIDTH, LEAST_BATCH * _memory(pool), LEAST_ORDERS * order_size(pool)))


@subroutine
def warm_up(pool: Pool, batch: int) -> int:
    return math.ceil(max(WARM_UP * _memory(pool), batch / 4, LEAST_ORDERS * order_size(pool)))


@subroutine
def _memory(pool: Pool) -> float:
    """How many demands the system takes to forget its state."""
    longest = 0.0
    for site in pool.sites:
        if site.load > 0:
            longest = max(longest, site.lead_time + (pool.sites[site.supplier].lead_time if site.supplier >= 0 else 0))
    return demand_rate(pool) * longest * (1 + pool.exponential)
