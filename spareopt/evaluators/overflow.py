"""The fixed point of a network with emergency shipments, which `reijnen` and `correlated` share.

Each warehouse is an Erlang loss system. Its load follows from the demand that reaches it, and that from the
stock-outs of the others (Reijnen et al. 2009, section 4.1).
"""

from spareopt.evaluators.covariance import pool_completely, update_lifts
from spareopt.evaluators.erlang import TINY, stockouts
from spareopt.evaluators.lending import add_up_served, lend, link_sites
from spareopt.evaluators.signature import SETTLED, UNSETTLED
from spareopt.model.kernel import subroutine
from spareopt.model.pool import ON_HAND, ON_ORDER, SERVED, STOCK, UNSERVED, Floats, Pool
from spareopt.model.simd import Vectors, any_above, larger, vectors, zeros

MOST_SWEEPS = 5000
UNDAMPED_SWEEPS = 40


@subroutine
def settle(pool: Pool, lead_time: Vectors, correlated: bool, outcome: Floats, tolerance: float) -> int:
    shares, sites, links = vectors(outcome), len(pool.sites), link_sites(pool)
    stock, empty, refusing, load = shares[STOCK], zeros(sites), zeros(sites), zeros(sites)
    at_home, lent = zeros(sites), zeros(sites)
    for step in pool.steps:
        if step.depth == 0:
            at_home[step.site] += step.rate
    flags = UNSETTLED
    for sweep in range(MOST_SWEEPS):
        pace = 0.5 if correlated and sweep > UNDAMPED_SWEEPS else 1.0  # half steps end an oscillation
        moved = False
        for site in range(sites):
            own_load = lead_time[site] * at_home[site] / larger(1.0 - empty[site], TINY)
            load[site] = own_load + lead_time[site] * lent[site] / larger(1.0 - refusing[site], TINY)
            now_empty, now_refusing = stockouts(stock[site], load[site], own_load, pool.sites[site].hold_back)
            change = now_refusing - refusing[site]
            moved |= any_above(change * change, tolerance * tolerance)
            empty[site] = empty[site] * (1 - pace) + now_empty * pace
            refusing[site] = refusing[site] * (1 - pace) + now_refusing * pace
        if correlated and sweep:
            update_lifts(stock, lead_time, load, empty, links, pace)
        for index, step in enumerate(pool.steps):
            if step.depth == 0:
                shares[SERVED, index], shares[UNSERVED, index] = 1.0 - empty[step.site], empty[step.site]
        lend(pool, refusing, links, correlated, outcome)
        add_up_served(pool, outcome, at_home, lent)
        if not moved or len(links.first) == 2:
            flags = SETTLED
            break
    if correlated and pool_completely(pool, lead_time, refusing, links, outcome):
        add_up_served(pool, outcome, at_home, lent)
    for site in range(sites):
        shares[ON_ORDER, site] = lead_time[site] * (at_home[site] + lent[site])
        shares[ON_HAND, site] = larger(stock[site] - shares[ON_ORDER, site], 0.0)
    return flags
