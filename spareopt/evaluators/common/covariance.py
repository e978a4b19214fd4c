"""Warehouses that back each other up run out together. This is how much."""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.erlang import TINY, stockouts
from spareopt.evaluators.common.lending import Links, share_at_random
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import inlined_no_alloc, subroutine
from spareopt.numerics.simd import Vector, Vectors, if_above, larger, vector, vectors, zeros
from spareopt.problem.network import SERVED, STOCK, UNSERVED, ItemNetwork

# A linear response would take a chance past 1 where a large site overflows to a small one. Under emergencies it is
# linear until this share of the chance of stock is left. It is a safeguard, which acts only on such pairs.
LINEAR_UNTIL = 0.25


class Response(NamedTuple):
    """How each site's chance of being out follows extra demand on its shelf."""

    stocked: Vectors  # the chance that it passes nothing on. Held-back stock serves its own customers, so counts half
    pull: Vectors  # its rise for each unit of rate, times `relax`
    relax: Vectors  # the rate at which it follows
    forget: Vectors  # the rate at which a stock-out is forgotten
    per_empty: Vectors


@subroutine
def new_response(sites: int) -> Response:
    response = Response(zeros(sites), zeros(sites), zeros(sites), zeros(sites), zeros(sites))
    for site in range(sites):
        response.relax[site] = response.forget[site] = vector(1.0)
    return response


@inlined_no_alloc
def update_lifts(response: Response, empty: Vectors, links: Links, pace: Vector, linear_until: float) -> None:
    """The covariance of each pair's stock-outs, as a linear response, turned into a ratio of odds.

    While site k is out, site j sees the extra demand `passed[k, j] / empty[k]`. That raises j's chance of being
    out, but only as far as j follows before k's stock-out is forgotten. The response is linear in that chance
    until the share `linear_until` of j's chance of stock is left. From there it is linear in the odds, and levels off.
    """
    stocked, pull, relax, forget, per_empty = response
    for pair in range(2, len(links.first), 2):
        there, again = np.uint32(pair), np.uint32(pair + 1)  # unsigned, which spares a test for negative indices
        k = links.first[there]
        j = links.first[again]
        forth = relax[j] + forget[k]
        back = relax[k] + forget[j]
        covariance = (
            links.passed[there] * pull[j] * stocked[k] * back + links.passed[again] * pull[k] * stocked[j] * forth
        ) / (forth * back)
        left_j = _stock_left(1.0 - empty[j], covariance * per_empty[k], linear_until)
        left_k = _stock_left(1.0 - empty[k], covariance * per_empty[j], linear_until)
        shared = covariance * per_empty[k] * per_empty[j] / (left_j * left_k)  # one division serves both
        links.lift[there] += pace * (shared * left_k - links.lift[there])
        links.lift[again] += pace * (shared * left_j - links.lift[again])


@inlined_no_alloc
def _stock_left(has: Vector, rise: Vector, linear_until: float) -> Vector:
    return larger(larger(has - rise, has * linear_until), 1e-12)


@subroutine
def pool_completely(network: ItemNetwork, supply: Supply, refusing: Vectors, links: Links, outcome: Floats) -> bool:
    """Correct the outcome where lists name every site of a component; say whether there were any.

    Pairs miss how often all sites are out at once. The customers with such lists empty them all at least as
    often as Erlang's formula gives for the total stock, and exactly so if there are no other customers and
    the lead times are equal.
    """
    shares = vectors(outcome)
    corrected = False
    longest = 0
    for step in network.steps:
        longest = max(longest, step.depth + 1)
    stock = shares[STOCK]
    behind = zeros(len(network.sites) + 1)
    done = np.zeros(len(network.sites), np.bool_)
    for leader, first in enumerate(network.sites):
        if done[leader] or first.load == 0 or supply.is_depot[leader]:
            continue
        size = 0
        total = vector(0.0)
        turnover = vector(0.0)
        alike = True
        is_mixed = False
        for index, site in enumerate(network.sites):
            if site.component == first.component and site.load > 0 and not supply.is_depot[index]:
                done[index] = True
                size = size + 1
                total = total + stock[index]
                turnover += stock[index] / larger(supply.lead_time[index], TINY)
                alike &= site.lead_time == first.lead_time and site.supplier == first.supplier
                is_mixed |= site.hold_back > 0
        if size > longest:
            continue
        rate = 0.0
        for step in network.steps:
            if network.sites[step.site].component == first.component:
                is_mixed |= supply.is_depot[step.site] or network.sites[step.site].load == 0
            if step.ending > 0 and network.sites[step.site].component == first.component:
                rate += step.ending * (step.depth + 1 == size)
                alike &= step.depth + 1 == size and done[step.site]
        if size == 1 or rate == 0 or is_mixed:
            continue
        load = rate * total / larger(turnover, TINY)
        all_out = stockouts(total, load, load, 0)[0]
        behind[0] = total
        for index, step in enumerate(network.steps):
            if network.sites[step.site].component == first.component:
                behind[step.depth + 1] = behind[step.depth] - stock[step.site]
                asking = shares[UNSERVED, step.parent] if step.depth else vector(1.0)
                left = larger(shares[UNSERVED, index], all_out)
                left = if_above(behind[step.depth + 1], 0.0, left, all_out) if alike else left
                shares[SERVED, index] = larger(asking - left, 0.0)
                shares[UNSERVED, index] = left
        corrected = True
    if corrected and network.random_sourcing:
        share_at_random(network, refusing, links, outcome)
    return corrected
