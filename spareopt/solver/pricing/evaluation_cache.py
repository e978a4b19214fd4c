"""The cache holds every stock vector that one search has evaluated, so that none is evaluated twice.

A search first *offers* stock vectors, and then has all new ones evaluated together, since an evaluator takes sixteen
at a time. A *point* is the number of a stock vector in the cache.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.interface import fill_values
from spareopt.numerics.arrays import Flags, Floats, Integers, Records
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.problem.network import ItemNetwork, new_outcome

# The places in `EvaluationCache.tally`. It is an array, because a kernel cannot assign to the field of a tuple.
OFFERED = 0  # how many points there are
EVALUATED = 1  # how many of them, from the first on, have their values
FLAGS = 2  # the evaluator's, of all evaluations so far

# A point is explored once both kinds of move have been tried: single units and Newton's steps, then swaps and jumps.
EXPLORED = 2

_LEAST_SLOTS = 64  # a power of 2, so that a mask can take the place of a division
_HASH_FACTOR = 0x2545F4914F6CDD1D  # large and odd, so that every level affects the high bits of a key


class EvaluationCache(NamedTuple):
    """The points of one search, and the duals by which they are scored.

    A point's score is the sum over rows of  dual * (value + kink * |value - limit|).  A row with a limit is local, and
    the search sets its dual. The kink draws the search towards that limit.
    """

    network: ItemNetwork
    coefficients: Records
    outcome: Floats  # room for the evaluator to work in
    tolerance: float  # of the evaluations
    stocks: Integers  # [point, site]
    values: Floats  # [point, row]
    score: Floats  # [point]
    explored: Integers  # [point]: how many kinds of move have been tried from it
    slots: Integers  # a hash table of point + 1, with 0 for an empty slot
    tally: Integers  # OFFERED, EVALUATED and FLAGS
    duals: Floats  # [row]
    limits: Floats  # [row]: infinite where a row is not local
    kink: Floats  # one number


@subroutine
def new_cache(
    network: ItemNetwork, coefficients: Records, duals: Floats, limits: Floats, room: int, tolerance: float
) -> EvaluationCache:
    """Return an empty cache with room for this many points, and with its own copy of the duals."""
    slots = _LEAST_SLOTS
    while slots < 2 * room:
        slots *= 2
    return EvaluationCache(
        network=network,
        coefficients=coefficients,
        outcome=new_outcome(network),
        tolerance=tolerance,
        stocks=np.empty((room, len(network.sites)), np.int64),
        values=np.empty((room, len(duals))),
        score=np.empty(room),
        explored=np.empty(room, np.int64),
        slots=np.zeros(slots, np.int32),
        tally=np.zeros(FLAGS + 1, np.int64),
        duals=duals.copy(),
        limits=limits,
        kink=np.zeros(1),
    )


@subroutine_no_alloc
def offer(cache: EvaluationCache, stock: Integers) -> int:
    """Return the point with this stock, after moving each level within its bounds.

    A new point waits for `evaluate_offers`. A full cache takes no more, and returns point 0.
    """
    sites = cache.network.sites
    stocks = cache.stocks
    slots = cache.slots
    point = cache.tally[OFFERED]
    if point == len(stocks):
        return 0

    key = 0
    for site in range(len(sites)):
        stocks[point, site] = min(max(stock[site], sites[site].low), sites[site].high)
        key = (key + stocks[point, site] + 1) * _HASH_FACTOR

    mask = len(slots) - 1
    slot = (key >> 32) & mask
    while slots[slot]:
        known = slots[slot] - 1
        is_same = True
        for site in range(len(sites)):
            is_same &= stocks[known, site] == stocks[point, site]
        if is_same:
            return int(known)
        slot = (slot + 1) & mask

    slots[slot] = point + 1
    cache.tally[OFFERED] += 1
    cache.explored[point] = 0
    return int(point)


@subroutine_no_alloc
def evaluate_offers(cache: EvaluationCache, evaluate: Any) -> None:
    """Evaluate and score the points that have been offered since the last call."""
    first = cache.tally[EVALUATED]
    end = cache.tally[OFFERED]
    stocks = cache.stocks[first:end]
    values = cache.values[first:end]
    flags = fill_values(evaluate, cache.network, cache.coefficients, cache.outcome, stocks, values, cache.tolerance)
    cache.tally[FLAGS] |= flags
    cache.tally[EVALUATED] = end
    rescore(cache, first)


@subroutine
def gathered(cache: EvaluationCache, points: Integers) -> tuple[Integers, Floats, Flags]:
    """Return the stocks and the values of these points, and which of them were explored.

    Indexing by an array would do the same, and take a second to compile.
    """
    stocks = np.empty((len(points), cache.stocks.shape[1]), np.int64)
    values = np.empty((len(points), cache.values.shape[1]))
    is_explored = np.empty(len(points), np.bool_)
    for place, point in enumerate(points):
        for site in range(stocks.shape[1]):
            stocks[place, site] = cache.stocks[point, site]
        for row in range(values.shape[1]):
            values[place, row] = cache.values[point, row]
        is_explored[place] = cache.explored[point] == EXPLORED
    return stocks, values, is_explored


@inlined_no_alloc
def row_score(cache: EvaluationCache, row: int, value: float) -> float:
    """Return what a row with this value adds to a score."""
    limit = cache.limits[row]
    pull = 0.0
    if limit < np.inf:
        pull = cache.kink[0] * abs(value - limit)
    return float(cache.duals[row] * (value + pull))


@subroutine_no_alloc
def rescore(cache: EvaluationCache, first: int) -> None:
    """Score the points from `first` on at the cache's present duals."""
    for point in range(first, cache.tally[EVALUATED]):
        score = 0.0
        for row in range(len(cache.duals)):
            score += row_score(cache, row, cache.values[point, row])
        if math.isnan(score):  # the stock was too large to evaluate
            score = np.inf
        cache.score[point] = score


@subroutine_no_alloc
def best_point(cache: EvaluationCache, first: int) -> int:
    """Return the point of least score from `first` on, or -1 if none has a finite score."""
    best = -1
    least = np.inf
    for point in range(first, cache.tally[EVALUATED]):
        if cache.score[point] < least:
            best = point
            least = cache.score[point]
    return best


@subroutine_no_alloc
def best_unexplored(cache: EvaluationCache) -> int:
    """Return the point of least score that has moves left to try, or -1 if there is none."""
    best = -1
    least = np.inf
    for point in range(cache.tally[EVALUATED]):
        if cache.score[point] < least and cache.explored[point] < EXPLORED:
            best = point
            least = cache.score[point]
    return best
