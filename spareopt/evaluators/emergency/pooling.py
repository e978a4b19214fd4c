"""A correction for complete pooling, where lists name every site of a component.

Pairs of sites miss how often all are out at once. The customers with such lists empty them all at least as often as
Erlang's formula gives for the total stock, and exactly so if there are no other customers and the lead times are equal.
"""

import numpy as np

from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.erlang import stockouts
from spareopt.evaluators.common.guards import SMALL
from spareopt.evaluators.common.lending import Links, share_at_random
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import inlined_no_alloc, subroutine
from spareopt.numerics.simd import Vector, Vectors, if_above, larger, vector, vectors, zeros
from spareopt.problem.network import SERVED, STOCK, UNSERVED, ItemNetwork


@subroutine
def pool_completely(network: ItemNetwork, supply: Supply, refusing: Vectors, links: Links, outcome: Floats) -> bool:
    """Correct the outcome where lists name every site of a component, and tell whether there were any."""
    shares = vectors(outcome)
    longest_list = 0
    for step in network.steps:
        longest_list = max(longest_list, step.depth + 1)

    is_corrected = False
    behind = zeros(len(network.sites) + 1)
    done = np.zeros(len(network.sites), np.bool_)
    for leader, first in enumerate(network.sites):
        if done[leader] or first.load == 0 or supply.is_depot[leader]:
            continue

        # The pool has the sites of the component that have demand and are no depots.
        size = 0
        total = vector(0.0)
        turnover = vector(0.0)
        is_exact = True
        is_mixed = False  # some of its stock is held back, or its lists also name other sites
        for index, site in enumerate(network.sites):
            if site.component == first.component and site.load > 0 and not supply.is_depot[index]:
                done[index] = True
                size += 1
                total += shares[STOCK, index]
                turnover += shares[STOCK, index] / larger(supply.lead_time[index], SMALL)
                is_exact &= site.lead_time == first.lead_time and site.supplier == first.supplier
                is_mixed |= site.hold_back > 0
        if size > longest_list:
            continue

        pooled_rate = 0.0  # of the customers whose lists name the whole pool
        for step in network.steps:
            if network.sites[step.site].component != first.component:
                continue
            is_mixed |= supply.is_depot[step.site] or network.sites[step.site].load == 0
            if step.ending > 0:
                names_all = step.depth + 1 == size
                is_exact &= names_all and done[step.site]
                if names_all:
                    pooled_rate += step.ending
        if size == 1 or pooled_rate == 0 or is_mixed:
            continue

        load = pooled_rate * total / larger(turnover, SMALL)
        all_out, _ = stockouts(total, load, load, 0)
        behind[0] = total
        _raise_unserved(network, first.component, all_out, is_exact, behind, shares)
        is_corrected = True

    if is_corrected and network.random_sourcing:
        share_at_random(network, refusing, links, outcome)
    return is_corrected


@inlined_no_alloc
def _raise_unserved(
    network: ItemNetwork, component: int, all_out: Vector, is_exact: bool, behind: Vectors, shares: Vectors
) -> None:
    """Let at least the share `all_out` pass each step, and where that is exact, no more pass the last with stock.

    `behind` [depth] is the pool's stock from that depth of a list on. It comes with its first entry filled in.
    """
    for index, step in enumerate(network.steps):
        if network.sites[step.site].component != component:
            continue
        behind[step.depth + 1] = behind[step.depth] - shares[STOCK, step.site]
        asking = vector(1.0)
        if step.depth:
            asking = shares[UNSERVED, step.parent]
        unserved = larger(shares[UNSERVED, index], all_out)
        if is_exact:
            unserved = if_above(behind[step.depth + 1], 0.0, unserved, all_out)
        shares[SERVED, index] = larger(asking - unserved, 0.0)
        shares[UNSERVED, index] = unserved
