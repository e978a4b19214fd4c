"""Under a depot that orders in batches, a delay is no steady state. It builds up, and ends when the batch arrives.

A site that passes demand on while it is out has, in a steady state, turned some away all through its lead time, and so
is out less often than one at which all wait. When the delay is new, it has turned none away yet. So for its chance of
being out, a share  min(w, (Q - 1) / rate) / (L + w)  of those who leave is counted as waiting, where w is the delay,
L its own lead time, and Q and the rate are those at the top. This is our own approximation.
"""

from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.guards import SMALL
from spareopt.numerics.compiling import subroutine_no_alloc
from spareopt.numerics.simd import larger, smaller
from spareopt.problem.network import ItemNetwork


@subroutine_no_alloc
def set_transients(network: ItemNetwork, supply: Supply) -> None:
    """Set each site's `transient`, the share of those who leave that is counted as waiting in this scenario."""
    for index, site in enumerate(network.sites):
        top = index
        while network.sites[top].supplier >= 0:
            top = network.sites[top].supplier
        if top != index and network.sites[top].order_quantity > 1:
            cycle = (network.sites[top].order_quantity - 1) / larger(supply.shelf_rate[top], SMALL)
            delay = supply.lead_time[index] - site.lead_time
            supply.transient[index] = smaller(delay, cycle) / larger(supply.lead_time[index], SMALL)
