"""Sites that keep nothing, although they order in quantities.

The lowest level of a site with the order quantity Q is Q - 1, a reorder point of -1: it orders only once it owes a
unit. Where nobody ever waits for it, it would use up what it has and never order again. So that level stands for
keeping nothing. A depot is in that state if no site below it has stock to give, since only those would order from it.
"""

import numpy as np

from spareopt.numerics.arrays import Integers
from spareopt.numerics.compiling import inlined_no_alloc, kernel_with_gil, subroutine_no_alloc
from spareopt.numerics.simd import Vector, Vectors, if_above, vector, vectors
from spareopt.problem.features import QUANTITIES, has_any
from spareopt.problem.network import ON_HAND, STOCK, ItemNetwork, kept_from, new_outcome


def kept_stock(network: ItemNetwork, stock: Integers) -> Integers:
    """Return the levels [..., site], with 0 for a site that is idle at its level."""
    if not has_any(network.features, QUANTITIES):
        return stock
    stocks = np.array(stock, np.int64, ndmin=2)
    _empty_idle_levels(network, stocks)
    return stocks.reshape(stock.shape)


@kernel_with_gil
def _empty_idle_levels(network: ItemNetwork, stocks: Integers) -> None:
    """Set the level of each idle site to 0, in these stock vectors [vector, site]."""
    outcome = new_outcome(network)
    for stock in stocks:
        for site in range(len(stock)):
            outcome[STOCK, site] = stock[site]
        empty_idle_sites(network, vectors(outcome))
        for site in range(len(stock)):
            stock[site] = outcome[STOCK, site, 0]


@subroutine_no_alloc
def empty_idle_sites(network: ItemNetwork, shares: Vectors) -> None:
    """Set the level and the stock on hand to 0, in an outcome, at each site that is idle at its level."""
    has_depot = False
    for site in network.sites:
        has_depot |= site.supplier >= 0
    for index, site in enumerate(network.sites):
        if not site.idles or site.order_quantity == 1:
            continue
        lowest_level = site.order_quantity - 1
        is_kept = if_above(shares[STOCK, index], lowest_level, 1.0, 0.0)
        if has_depot:
            is_ordered_from = _gives_below(network, shares[STOCK], index)
            is_kept = if_above(is_ordered_from, 0.0, 1.0, is_kept)
        shares[STOCK, index] *= is_kept
        shares[ON_HAND, index] *= is_kept


@inlined_no_alloc
def _gives_below(network: ItemNetwork, stock: Vectors, depot: int) -> Vector:
    """Return 1 where a site below the depot has stock for someone who asks it, and otherwise 0."""
    gives = vector(0.0)
    for index, step in enumerate(network.steps):
        above = network.sites[step.site].supplier
        while above >= 0 and above != depot:
            above = network.sites[above].supplier
        if above == depot:
            gives = if_above(stock[step.site], kept_from(network, index), 1.0, gives)
    return gives
