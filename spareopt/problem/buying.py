"""What follows from an evaluator's outcome for the buyer: the orders placed, and the units to buy.

The inventory position is uniform over its Q values. So where a customer's order has one more unit with chance m, a
site that gives up r units per time places  r (1 - m^Q) / Q  orders.
"""

from spareopt.numerics.compiling import inlined_no_alloc, subroutine_no_alloc
from spareopt.numerics.simd import Vector, Vectors, larger, vector
from spareopt.problem.idle import empty_idle_sites
from spareopt.problem.network import BOUGHT, ORDERS, SERVED, STOCK, UNSERVED, ItemNetwork


@subroutine_no_alloc
def add_buying(network: ItemNetwork, shares: Vectors) -> None:
    """Complete an outcome with what is bought and ordered. An idle site keeps nothing."""
    empty_idle_sites(network, shares)
    units = vector(0.0)
    for index in range(len(network.sites)):
        units += shares[STOCK, index]
    shares[BOUGHT, 0] = larger(units - network.owned, 0.0)
    if network.counts_orders:
        add_up_orders(network, shares, shares[ORDERS])
        for index, site in enumerate(network.sites):
            one_more = 1 - 1 / site.order_size  # m
            orders_per_unit = (1 - one_more**site.order_quantity) / site.order_quantity
            shares[ORDERS, index] *= orders_per_unit


@subroutine_no_alloc
def add_up_orders(network: ItemNetwork, shares: Vectors, units: Vectors) -> None:
    """Fill `units` [site] with the units per time that each gives up or owes, to customers and to sites below it."""
    for site in range(len(network.sites)):
        units[site] = vector(0.0)
    home = 0
    for index, step in enumerate(network.steps):
        if step.depth == 0:
            home = step.site
        _pass_up(network, step.site, shares[SERVED, index] * step.rate, units)
        if network.backorder and step.ending > 0:
            _pass_up(network, home, shares[UNSERVED, index] * step.ending, units)


@inlined_no_alloc
def _pass_up(network: ItemNetwork, site: int, rate: Vector, units: Vectors) -> None:
    """Add a rate to a site's units, and the part that is not repaired on the way to those of each supplier above it."""
    while site >= 0:
        units[site] += rate
        rate = rate * (1 - network.sites[site].other_share)
        site = network.sites[site].supplier
