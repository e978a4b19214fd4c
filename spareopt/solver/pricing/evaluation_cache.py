"""Every stock vector that one search has evaluated, so that none is evaluated twice."""

from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.interface import fill_values
from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.problem.network import ItemNetwork, new_outcome

OFFERED, EVALUATED, FLAGS = range(3)
EXPLORED = 2  # kinds of move: single units and Newton's steps; then swaps and jumps


class EvaluationCache(NamedTuple):
    network: ItemNetwork
    coefficients: Records
    outcome: Floats
    tolerance: float
    stocks: Integers  # [point, site]
    values: Floats  # [point, row]
    score: Floats
    explored: Integers  # how many kinds of move have been tried from each point
    slots: Integers  # a hash table of point + 1
    tally: Integers  # OFFERED, EVALUATED, and the evaluator's FLAGS
    # A point's score is the sum over rows of price * (value + kink * |value - limit|). A row with a limit is
    # local, and the search sets its price; the kink draws the search towards that limit.
    duals: Floats
    limits: Floats
    kink: Floats


@subroutine
def new_cache(
    network: ItemNetwork, coefficients: Records, duals: Floats, limits: Floats, room: int, tolerance: float
) -> EvaluationCache:
    slots = 64
    while slots < 2 * room:
        slots *= 2
    return EvaluationCache(
        network,
        coefficients,
        new_outcome(network),
        tolerance,
        np.empty((room, len(network.sites)), np.int64),
        np.empty((room, len(duals))),
        np.empty(room),
        np.empty(room, np.int64),
        np.zeros(slots, np.int32),
        np.zeros(3, np.int64),
        duals.copy(),
        limits,
        np.zeros(1),
    )


@subroutine_no_alloc
def offer(cache: EvaluationCache, stock: Integers) -> int:
    """The point with this stock, held within its bounds. A new one waits to be evaluated; 0 if it is full."""
    sites = cache.network.sites
    stocks = cache.stocks
    slots = cache.slots
    point = cache.tally[OFFERED]
    if point == len(stocks):
        return 0
    key = 0
    for site in range(len(sites)):
        stocks[point, site] = min(max(stock[site], sites[site].low), sites[site].high)
        key = (key + stocks[point, site] + 1) * 0x2545F4914F6CDD1D
    slot = (key >> 32) & (len(slots) - 1)
    while slots[slot]:
        same = True
        for site in range(len(sites)):
            same &= stocks[slots[slot] - 1, site] == stocks[point, site]
        if same:
            return int(slots[slot] - 1)
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = cache.tally[OFFERED] = point + 1
    cache.explored[point] = 0
    return int(point)


@subroutine
def evaluate_offers(cache: EvaluationCache, evaluate: Any) -> None:
    first = cache.tally[EVALUATED]
    last = cache.tally[OFFERED]
    stocks = cache.stocks[first:last]
    values = cache.values[first:last]
    cache.tally[FLAGS] |= fill_values(
        evaluate, cache.network, cache.coefficients, cache.outcome, stocks, values, cache.tolerance
    )
    cache.tally[EVALUATED] = last
    rescore(cache, first)


@inlined_no_alloc
def row_score(cache: EvaluationCache, row: int, value: float) -> float:
    limit = cache.limits[row]
    return float(cache.duals[row] * (value + (cache.kink[0] * abs(value - limit) if limit < np.inf else 0.0)))


@subroutine_no_alloc
def rescore(cache: EvaluationCache, first: int) -> None:
    for point in range(first, cache.tally[EVALUATED]):
        score = 0.0
        for row in range(len(cache.duals)):
            score += row_score(cache, row, cache.values[point, row])
        cache.score[point] = score if score == score else np.inf  # NaN: too large to evaluate


@subroutine_no_alloc
def best_point(cache: EvaluationCache, explored_below: int, first: int) -> int:
    """The point of least score from `first` on, among those explored less than this; -1 if there is none."""
    best = -1
    least = np.inf
    for point in range(first, cache.tally[EVALUATED]):
        if cache.score[point] < least and cache.explored[point] < explored_below:
            best = point
            least = cache.score[point]
    return best
