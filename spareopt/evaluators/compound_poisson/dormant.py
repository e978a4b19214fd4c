"""Two corrections for homes with a reorder point of -1 and lenders, under backorders. Both are our own.

Such a *dormant* home orders only when no lender had stock. So its stock and theirs are far from independent.
"""

import numpy as np

from spareopt.evaluators.backorder.fixed_point import State
from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.guards import SMALL
from spareopt.numerics.arrays import TINY, Flags
from spareopt.numerics.compiling import subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import exp
from spareopt.numerics.simd import Vector, Vectors, any_above, if_above, larger, smaller, vector, zeros
from spareopt.problem.network import ON_HAND, SERVED, UNSERVED, ItemNetwork

# A lender may have ordered first, and then is refilled first. This factor stands for that. It was fitted to simulation:
# `benchmarks/refit.py` fits it again.
STILL_EMPTY = 0.55
_ALL = 1 - 1e-9  # of a rate, but for rounding


@subroutine_no_alloc
def add_dormant_lenders(network: ItemNetwork, supply: Supply, state: State, lent: Vectors, shares: Vectors) -> None:
    """Raise the chance that no lender helps a dormant home.

    While its order is under way, a dormant lender is still empty, and one that has its own order under way is so until
    a uniform time. With n of the second kind, all are empty for a share 1 / (n + 1) of that lead time, which can be far
    more than the fixed point gives.
    """
    home = 0
    for index, step in enumerate(network.steps):
        if step.depth == 0:
            home = step.site
            continue
        quantity = network.sites[home].order_quantity
        if step.ending == 0 or quantity == 1 or supply.is_depot[home]:
            continue

        active = vector(0.0)  # n, the lenders on the list that are not dormant
        lender = index
        while network.steps[lender].depth:
            active += if_above(supply.stock[network.steps[lender].site], 0.0, 1.0, 0.0)
            lender = network.steps[lender].parent

        asking = state.bands.beyond[state.bands.of_threshold[index]]
        helped = larger(asking - shares[UNSERVED, index], SMALL)
        orders = (lent[home] + state.own_rate[home] * (1.0 - helped)) / quantity
        under_way = smaller(orders * larger(supply.lead_time[home] - step.threshold, 0.0), asking)
        all_empty = 1.0 / (active + 1.0)
        refused = shares[UNSERVED, index] / asking
        added = STILL_EMPTY * under_way * larger(all_empty - refused, 0.0)
        added = if_above(supply.stock[home], 0.0, 0.0, smaller(added, helped))

        # Each lender gives that much less, in proportion.
        shares[UNSERVED, index] += added
        lender = index
        while network.steps[lender].depth:
            fewer = shares[SERVED, lender] * added / helped * step.ending
            shares[SERVED, lender] -= fewer / network.steps[lender].rate
            lent[network.steps[lender].site] -= fewer
            lender = network.steps[lender].parent


@subroutine
def take_turns(network: ItemNetwork, supply: Supply, state: State, empty: Vectors, shares: Vectors) -> None:
    """Move stock on hand and service away from dormant homes that borrow from each other.

    Of two such homes, one orders when both are out, and then serves the customers of both. So they take turns at
    having stock, and each is drawn on faster than if they ran out independently. What each gives up in all stays as it
    is, so its time with stock shrinks by that factor. Its customers get the rest from its lenders.
    """
    borrows = _always_borrows(network, state)
    sites = len(network.sites)
    steps = network.steps
    given = zeros(sites)  # units per time
    faster = zeros(sites)  # the same, if its time with stock did not shrink
    boost = zeros(len(steps))  # how much more often a step is asked while its site has stock
    for index, step in enumerate(steps):
        served = larger(shares[SERVED, index], SMALL)
        asking = _asking_in_turn(network, supply, state, empty, borrows, index)
        boost[index] = larger(asking * (1.0 - empty[step.site]) / served, 1.0)
        given[step.site] += served * step.rate
        faster[step.site] += served * step.rate * boost[index]

    shrink = zeros(sites)
    for site in range(sites):
        shrink[site] = if_above(faster[site], 0.0, given[site] / faster[site], 1.0)
        shares[ON_HAND, site] *= shrink[site]
    for index, step in enumerate(steps):
        if step.depth == 0:
            _pass_to_lenders(network, index, shrink, boost, shares[SERVED])


@subroutine_no_alloc
def _is_dormant(network: ItemNetwork, supply: Supply, site: int) -> Vector:
    """Return 1 where the site has a reorder point of -1 and is no depot, and otherwise 0."""
    if network.sites[site].order_quantity == 1 or supply.is_depot[site]:
        return vector(0.0)
    return if_above(supply.stock[site], 0.0, 0.0, 1.0)


@subroutine_no_alloc
def has_dormant_pair(network: ItemNetwork, supply: Supply) -> bool:
    """Tell whether two or more sites are dormant, in any of the stock vectors."""
    count = vector(0.0)
    for site in range(len(network.sites)):
        count += _is_dormant(network, supply, site)
    return any_above(count, 1.0)


@subroutine
def _always_borrows(network: ItemNetwork, state: State) -> Flags:
    """Tell for each [home, lender] whether all of the home's customers have that lender on their list."""
    sites = len(network.sites)
    asking = np.zeros((sites, sites))
    borrows = np.zeros((sites, sites), np.bool_)
    home = 0
    for step in network.steps:
        if step.depth == 0:
            home = step.site
        else:
            asking[home, step.site] += step.rate
            borrows[home, step.site] = asking[home, step.site] > _ALL * state.own_rate[home]
    return borrows


@subroutine_no_alloc
def _asking_in_turn(
    network: ItemNetwork, supply: Supply, state: State, empty: Vectors, borrows: Flags, index: int
) -> Vector:
    """Return the share of a step's demand that asks it while it has stock. It is 0 unless the site takes turns."""
    lender = network.steps[index].site
    before = network.steps[index].parent
    asking = vector(1.0)
    partners = vector(0.0)
    while before >= 0:
        site = network.steps[before].site
        out = empty[site]
        if borrows[site, lender] and borrows[lender, site]:
            is_partner = _is_dormant(network, supply, site) * _is_dormant(network, supply, lender)
            out = larger(out, is_partner * _out_in_turn(network, supply, state, site, lender))
            partners += is_partner
        if network.steps[before].depth == 0:  # some wait for the home's own order, and ask nobody
            beyond_threshold = state.bands.beyond[state.bands.of_threshold[before]]
            out *= smaller(beyond_threshold / larger(empty[site], SMALL), 1.0)
        asking *= out
        before = network.steps[before].parent
    return if_above(partners, 0.0, asking, 0.0)


@subroutine_no_alloc
def _out_in_turn(network: ItemNetwork, supply: Supply, state: State, home: int, lender: int) -> Vector:
    """Return the chance that a dormant home is out while a dormant lender has stock.

    Both have stock only if the second to be asked orders within the first one's lead time. With rates of orders a and
    b, that has the chance  q = [a (1 - exp(-b L_a)) + b (1 - exp(-a L_b))] / (a + b).  A cycle in which both
    order lasts twice as long, and both have stock throughout it. One in which a single site orders is the lender's half
    of the time. So the home has stock for a share  2 q / (2 q + (1 - q) / 2)  of the lender's time with stock.
    """
    at_home = state.own_rate[home] / network.sites[home].order_size
    at_lender = state.own_rate[lender] / network.sites[lender].order_size
    lender_follows = 1.0 - exp(-at_lender * supply.lead_time[home])
    home_follows = 1.0 - exp(-at_home * supply.lead_time[lender])
    both_order = (at_home * lender_follows + at_lender * home_follows) / (at_home + at_lender)
    return 1.0 - 4.0 * both_order / (1.0 + 3.0 * both_order)


@subroutine_no_alloc
def _pass_to_lenders(network: ItemNetwork, root: int, shrink: Vectors, boost: Vectors, served: Vectors) -> None:
    """Divide anew what a home serves together with the lenders that are on all of its lists from this root."""
    steps = network.steps
    end = root + 1
    while end < len(steps) and steps[end].parent == end - 1 and steps[end].rate > _ALL * steps[root].rate:
        end += 1
    if end == root + 1:
        return

    left = served[root] * (1.0 - shrink[steps[root].site])
    served[root] -= left
    weight = vector(0.0)
    for index in range(root + 1, end):
        left += served[index]
        served[index] *= shrink[steps[index].site] * boost[index]
        weight += served[index]
    for index in range(root + 1, end):
        served[index] *= left / larger(weight, TINY)
