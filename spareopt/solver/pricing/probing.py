"""Probing finds the effects of many moves from one evaluation, on a wide network.

The priced value is a sum over sites, each with its stock and the lists that start there. A move changes the terms
near it, and hardly any others. So moves that are far apart are made in the same stock vector, and each is credited
with the change in the terms nearest to it, as in the estimation of a sparse Jacobian (Curtis, Powell and Reid 1974).
Where lists are short, the evaluations that all single units need then do not grow in number with the sites.

A batch holds sixteen stock vectors, its *elements*. Element 0 has no move, and the others are compared with it.
"""

from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.interface import fill_values
from spareopt.numerics.arrays import Flags, Floats, Integers, Records
from spareopt.numerics.compiling import kernel, subroutine, subroutine_no_alloc
from spareopt.numerics.simd import WIDTH, aligned, vectors
from spareopt.problem.network import BOUGHT, ORDERS, SERVED, STOCK, ItemNetwork, outcome_width
from spareopt.problem.subproblem import LOGARITHM
from spareopt.solver.pricing.evaluation_cache import EvaluationCache
from spareopt.solver.pricing.parameters import PROBE_SEPARATION

FAR = 8  # hops: greater distances are not told apart

# A move changes the stock at two sites. A move at one site names it twice, with no change the second time.
MOVE = np.dtype([("site", "i8"), ("change", "i8"), ("other", "i8"), ("other_change", "i8")])

# The effect of a move has two parts, which are kept apart so that it can be judged at other duals too.
ON_OBJECTIVE = 0
ON_ROWS = 1  # all the other rows, at their duals
PARTS = 2


class Distances(NamedTuple):
    """How far apart the sites of a wide network are, which says which moves can be probed together."""

    hops: Integers  # [site, site]. A hop joins a home and a lender. A depot affects all, so it is next to all
    home: Integers  # [step]: the site at which its list starts
    is_depot: Flags  # [site]
    tolerance: float  # of the probes


@kernel
def distances_of(network: ItemNetwork, tolerance: float) -> Distances:
    """Return the distances between the sites of a network, for probes with this tolerance."""
    count = len(network.sites)
    is_depot = np.zeros(count, np.bool_)
    for site in network.sites:
        if site.supplier >= 0:
            is_depot[site.supplier] = True

    home = np.zeros(outcome_width(network), np.int64)
    hops = np.full((count, count), FAR, np.int8)
    neighbours = np.empty((count, count), np.int32)  # the first `degree[site]` of each row
    degree = np.zeros(count, np.int64)
    for index, step in enumerate(network.steps):
        if step.depth == 0:
            home[index] = step.site
            continue
        home[index] = home[step.parent]
        borrower = home[index]
        lender = np.int64(step.site)
        if hops[borrower, lender] > 1 and not (is_depot[borrower] or is_depot[lender]):
            for one, other in ((borrower, lender), (lender, borrower)):
                hops[one, other] = 1
                neighbours[one, degree[one]] = other
                degree[one] += 1

    queue = np.empty(count, np.int32)
    for source in range(count):
        _fill_hops_from(source, neighbours, degree, queue, hops)
        for target in range(count):
            if target != source and (is_depot[source] or is_depot[target]):
                hops[source, target] = 1
    return Distances(hops, home, is_depot, tolerance)


@subroutine_no_alloc
def _fill_hops_from(source: int, neighbours: Integers, degree: Integers, queue: Integers, hops: Integers) -> None:
    """Fill `hops[source]` beyond the source's own neighbours, by breadth-first search."""
    hops[source, source] = 0
    queued = degree[source]
    for place in range(queued):
        queue[place] = neighbours[source, place]
    done = 0
    while done < queued < len(hops) - 1 and hops[source, queue[done]] < FAR - 1:
        site = queue[done]
        done += 1
        for place in range(degree[site]):
            other = neighbours[site, place]
            if hops[source, other] == FAR:
                hops[source, other] = hops[source, site] + 1
                queue[queued] = other
                queued += 1


@subroutine
def probe(
    cache: EvaluationCache,
    evaluate: Any,
    distances: Distances,
    stock: Integers,
    moves: Records,
    order: Integers,
    effects: Floats,
    batches: int,
) -> None:
    """Fill `effects` [move, part] for as many of the moves in `order` as this many batches hold.

    Effects that are not yet known are infinite. They only propose: a point is judged by its own evaluation.
    """
    stocks = np.empty((WIDTH, len(stock)), np.int64)
    owner = np.empty((WIDTH, len(stock)), np.int64)
    unused_values = np.empty((WIDTH, len(cache.duals)))
    no_coefficients = cache.coefficients[:0]  # only the outcome is wanted
    for _ in range(batches):
        if not _pack(stock, moves, order, effects, distances.hops, stocks, owner):
            break
        fill_values(evaluate, cache.network, no_coefficients, cache.outcome, stocks, unused_values, distances.tolerance)
        terms = _terms_by_site(cache, distances.home, stock)
        for element in range(1, WIDTH):
            for site, move in enumerate(owner[element]):
                if move >= 0:
                    for part in range(PARTS):
                        place = PARTS * site + part
                        effects[move, part] += terms[place, element] - terms[place, 0]


@subroutine
def _terms_by_site(cache: EvaluationCache, home: Integers, stock: Integers) -> Floats:
    """Return the priced value of the cache's latest outcome, split up as [PARTS * site + part, element]."""
    slots = vectors(cache.outcome.reshape((-1, WIDTH)))
    width = np.uint32(cache.outcome.shape[1])
    terms = aligned(PARTS * len(stock))
    sums = vectors(terms)
    for coefficient in cache.coefficients:
        slot = np.uint32(coefficient.slot)
        kind = slot // width
        index = slot % width
        weight = coefficient.weight * cache.duals[coefficient.row]
        part = ON_ROWS if coefficient.row > 0 else ON_OBJECTIVE
        if kind == BOUGHT:
            if stock.sum() >= cache.network.owned:  # at the margin, either every unit is bought or none
                for site in range(len(stock)):
                    sums[PARTS * site + part] += weight * slots[STOCK * width + site]
        elif coefficient.role != LOGARITHM:
            is_of_site = kind < SERVED or kind == ORDERS  # the other kinds are indexed by step
            credited = np.int64(index) if is_of_site else home[index]
            sums[PARTS * credited + part] += weight * slots[slot]
    return terms


@subroutine
def _pack(
    stock: Integers,
    moves: Records,
    order: Integers,
    effects: Floats,
    hops: Integers,
    stocks: Integers,
    owner: Integers,
) -> bool:
    """Make one batch of the moves whose effects are not yet known, and tell whether there were any.

    Each move goes into the element of `stocks` [element, site] where it is furthest from the others, and its effects
    are set to 0. `owner` [element, site] gets the move that is nearest to each site, or -1.
    """
    for element in range(WIDTH):
        for site in range(len(stock)):
            stocks[element, site] = stock[site]
            owner[element, site] = -1
    nearest = np.full(stocks.shape, FAR + 1, np.int8)  # the distance to that move

    has_moves = False
    for index in order:
        if effects[index, ON_OBJECTIVE] < np.inf:
            continue
        move = moves[index]
        one = move.site
        other = move.other
        best = 0
        most_room = PROBE_SEPARATION - 1
        for element in range(1, WIDTH):
            room = min(nearest[element, one], nearest[element, other])
            if room > most_room:
                best = element
                most_room = room
        if best == 0:  # it waits for the next batch
            continue

        has_moves = True
        effects[index, ON_OBJECTIVE] = 0.0
        effects[index, ON_ROWS] = 0.0
        stocks[best, one] += move.change
        stocks[best, other] += move.other_change
        for site in range(len(stock)):  # it stores at every site, so that it can be vectorised
            distance = min(hops[one, site], hops[other, site])
            owner[best, site] = index if distance < nearest[best, site] else owner[best, site]
            nearest[best, site] = min(distance, nearest[best, site])
    return has_moves
