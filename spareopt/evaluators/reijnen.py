"""`reijnen`: overflow is Poisson and warehouses are independent (Reijnen, Tan and van Houtum 2009, 4.1)."""

from spareopt.evaluators.overflow import settle
from spareopt.model.pool import Floats, Pool
from spareopt.model.simd import vector, zeros


def evaluate(pool: Pool, outcome: Floats, count: int, tolerance: float) -> int:
    lead_time = zeros(len(pool.sites))
    for index, site in enumerate(pool.sites):
        lead_time[index] = vector(site.lead_time)
    return settle(pool, lead_time, False, outcome, tolerance)
