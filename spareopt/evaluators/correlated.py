"""`correlated`: the fixed point of `reijnen`, with the covariance of each pair of warehouses. No fitted constant."""

from spareopt.evaluators.overflow import settle
from spareopt.model.pool import Floats, Pool
from spareopt.model.simd import vector, zeros


def evaluate(pool: Pool, outcome: Floats, count: int, tolerance: float) -> int:
    lead_time = zeros(len(pool.sites))
    for index, site in enumerate(pool.sites):
        lead_time[index] = vector(site.lead_time)
    return settle(pool, lead_time, True, outcome, tolerance)
