"""The effects of many moves from one evaluation, on a wide network.

The priced value is a sum over sites, each with its stock and the lists that start there. A move changes the terms
near it, and hardly any others. So moves that are far apart are made in the same stock vector, and each is credited
with the change in the terms nearest to it, as in the estimation of a sparse Jacobian (Curtis, Powell and Reid 1974).
Where lists are short, the evaluations that all single units need then do not grow in number with the sites.

A move is a row of (site, change, other site, its change). A move at one site names it twice.
"""

from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.interface import fill_values
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.numerics.compiling import kernel, subroutine
from spareopt.numerics.simd import WIDTH, aligned, vectors
from spareopt.problem.network import BOUGHT, ORDERS, SERVED, STOCK, ItemNetwork, outcome_width
from spareopt.problem.subproblem import LOGARITHM
from spareopt.solver.pricing.evaluation_cache import EvaluationCache
from spareopt.solver.pricing.parameters import PROBE_SEPARATION

FAR = 8  # hops: greater distances are not told apart


class Distances(NamedTuple):
    hops: Integers  # [site, site]. A hop joins a home and a lender. A depot affects all, so it is next to all
    home: Integers  # [step]
    is_depot: Flags
    tolerance: float  # of the probes


@kernel
def distances_of(network: ItemNetwork, tolerance: float) -> Distances:
    count = len(network.sites)
    home = np.zeros(outcome_width(network), np.int64)
    hops = np.full((count, count), FAR, np.int8)
    is_depot = np.zeros(count, np.bool_)
    for site in network.sites:
        if site.supplier >= 0:
            is_depot[site.supplier] = True
    adjacent = np.empty((count, count), np.int32)
    degree = np.zeros(count, np.int64)
    for index, step in enumerate(network.steps):
        one = home[index] = home[step.parent] if step.depth else step.site
        other = np.int64(step.site)
        for _ in range(2 if step.depth and hops[one, other] > 1 and not (is_depot[one] or is_depot[other]) else 0):
            hops[one, other], adjacent[one, degree[one]] = 1, other
            degree[one] += 1
            one, other = other, one
    queue = np.empty(count, np.int32)
    for source in range(count):  # breadth first
        hops[source, source], done, queued = 0, 0, degree[source]
        for place in range(queued):
            queue[place] = adjacent[source, place]
        while done < queued < count - 1 and hops[source, queue[done]] < FAR - 1:
            for other in adjacent[queue[done], : degree[queue[done]]]:
                if hops[source, other] == FAR:
                    hops[source, other], queue[queued], queued = hops[source, queue[done]] + 1, other, queued + 1
            done += 1
        for target in range(count):
            if target != source and (is_depot[source] or is_depot[target]):
                hops[source, target] = 1
    return Distances(hops, home, is_depot, tolerance)


@subroutine
def probe(
    cache: EvaluationCache,
    evaluate: Any,
    distances: Distances,
    stock: Integers,
    moves: Integers,
    order: Integers,
    effects: Floats,
    batches: int,
) -> None:
    """Fill `effects` [move, 2], on the objective and on the priced rows, for as many in `order` as the batches hold.

    Those not yet known are infinite. They only propose: a point is judged by its own evaluation.
    """
    stocks = np.empty((WIDTH, len(stock)), np.int64)
    owner = np.empty((WIDTH, len(stock)), np.int64)
    values = np.empty((WIDTH, len(cache.duals)))
    slots = vectors(cache.outcome.reshape((-1, WIDTH)))
    width = np.uint32(cache.outcome.shape[1])
    no_terms = cache.coefficients[:0]
    for _ in range(batches):
        if not _pack(stock, moves, order, effects, distances.hops, stocks, owner):
            break
        fill_values(evaluate, cache.network, no_terms, cache.outcome, stocks, values, distances.tolerance)
        parts = aligned(2 * len(stock))
        sums = vectors(parts)
        for term in cache.coefficients:
            slot = np.uint32(term.slot)
            weight = term.weight * cache.duals[term.row]
            kind = slot // width
            index = slot % width
            if kind == BOUGHT:  # at the margin, either every unit is bought or none
                for site in range(len(stock) if stock.sum() >= cache.network.owned else 0):
                    sums[2 * site + (term.row > 0)] += weight * slots[STOCK * width + site]
            elif term.role != LOGARITHM:
                place = np.int64(index) if kind < SERVED or kind == ORDERS else distances.home[index]
                sums[2 * place + (term.row > 0)] += weight * slots[slot]
        for lane in range(1, WIDTH):
            for site, move in enumerate(owner[lane]):
                for part in range(2 if move >= 0 else 0):
                    effects[move, part] += parts[2 * site + part, lane] - parts[2 * site + part, 0]


@subroutine
def _pack(
    stock: Integers,
    moves: Integers,
    order: Integers,
    effects: Floats,
    hops: Integers,
    stocks: Integers,
    owner: Integers,
) -> bool:
    """Put open moves into `stocks` [lane, site], but for the first, and each site's nearest move into `owner`."""
    nearest = np.full(stocks.shape, FAR + 1, np.int8)
    is_any = False
    for lane in range(WIDTH):
        for site in range(len(stock)):
            stocks[lane, site] = stock[site]
            owner[lane, site] = -1
    for move in order:
        if effects[move, 0] < np.inf:
            continue
        one = moves[move, 0]
        other = moves[move, 2]
        best = 0
        room = PROBE_SEPARATION - 1
        for lane in range(1, WIDTH):
            if min(nearest[lane, one], nearest[lane, other]) > room:
                best = lane
                room = min(nearest[lane, one], nearest[lane, other])
        if best:
            is_any = True
            effects[move, 0] = 0.0
            effects[move, 1] = 0.0
            stocks[best, one] += moves[move, 1]
            stocks[best, other] += moves[move, 3]
            for site in range(len(stock)):
                distance = min(hops[one, site], hops[other, site])
                owner[best, site] = move if distance < nearest[best, site] else owner[best, site]
                nearest[best, site] = min(distance, nearest[best, site])
    return is_any
