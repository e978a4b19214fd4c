"""Heuristic pricing, by best-first local search over one subproblem's stock vectors.

It minimises  f_0(S) + sum_r p_r f_r(S)  over the linking rows r, subject to  f_l(S) <= b_l  for the local rows l.
Those are relaxed into the score as  m_l (f_l + kink |f_l - b_l|), with multipliers m_l that the search adapts.
At kink = 1 that is an exact penalty, which the search ends with.
"""

from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.interface import fill_values
from spareopt.numerics.arrays import Flags, Floats, Integers, Records
from spareopt.numerics.compiling import kernel, subroutine
from spareopt.problem.network import ItemNetwork
from spareopt.solver.parameters import HURRIED_EXPLORATIONS, LIMIT_WORTH, PRICING_TOLERANCE
from spareopt.solver.pricing.evaluation_cache import (
    EVALUATED,
    EXPLORED,
    FLAGS,
    EvaluationCache,
    best_point,
    evaluate_offers,
    new_cache,
    offer,
    rescore,
)
from spareopt.solver.pricing.moves import explore, offer_kick, substitutes
from spareopt.solver.pricing.parameters import (
    CACHED_EXTRA,
    CACHED_PER_DETOUR,
    CACHED_PER_RESTART,
    CACHED_PER_SITE,
    CACHED_POINTS,
    KINK,
    LEAST_EXCEEDED_PRICE,
    LEAST_PENALTY_PRICE,
    LEAST_SLACK_PRICE,
    LONGEST_STEP,
    PRICE_CHANGES,
    STEP_GROWTH,
    WIDE_CACHED,
)
from spareopt.solver.pricing.probing import Distances
from spareopt.solver.pricing.starts import PLAIN, Pattern, offer_starts


class Effort(NamedTuple):
    swaps: int  # tried from each point; 0 for next to no moves where a start is within the limits
    detours: int  # points explored beyond a local optimum
    restarts: int  # descents from a random change to the best point
    keep: int  # points returned
    tolerance: float  # of the evaluations on the way
    finish: bool = True  # evaluate the points that are returned again, to `PRICING_TOLERANCE`
    least_gain: float = 0.0  # as a share of the score: a point that gains less counts as explored
    usual_score: float = 0.0  # of all subproblems, if known. It is then the score above, so time goes where it pays
    pattern: Pattern = PLAIN  # of the starts, where none are given
    deadline: float = np.inf  # by `time.time()`. The search then ends as soon as it has a point within the limits


@kernel
def search(
    evaluate: Any,
    network: ItemNetwork,
    coefficients: Records,
    duals: Floats,
    limits: Floats,
    starts: Integers,
    effort: Effort,
    is_late: Flags,
    distances: Distances | None,
) -> tuple[Integers, Floats, Flags, int]:
    """Best-first search. Returns the good points' stocks and values, which were explored, and flags.

    Local rows are priced too, and their duals adapt until the best point lies at the limits. Detours then
    fill the gaps between the points of that trade-off, which is where integer optima lie. `distances` selects
    the moves for wide networks.
    """
    per_point = CACHED_PER_SITE * len(network.sites) + effort.swaps + CACHED_EXTRA
    points = CACHED_POINTS + CACHED_PER_DETOUR * effort.detours + CACHED_PER_RESTART * effort.restarts
    room = len(starts) + (per_point * points if distances is None else WIDE_CACHED)
    cache = new_cache(network, coefficients, duals, limits, room, effort.tolerance)
    substitution = substitutes(network)
    for start in starts:
        offer(cache, start)
    if len(starts) == 0:
        offer_starts(cache, effort.pattern)
    evaluate_offers(cache, evaluate)

    scale = _first_duals(cache)
    stride = np.full(len(duals), 1.0)
    rising = np.zeros(len(duals), np.bool_)
    changes = PRICE_CHANGES * (scale.max() > 0)
    detours = effort.detours
    restarts = effort.restarts
    owed = HURRIED_EXPLORATIONS * (len(starts) > 0)
    cache.kink[0] = KINK
    rescore(cache, 0)
    while True:
        point = best_point(cache, EXPLORED + 1, 0)
        if point < 0:
            break
        if (is_late[0] or (effort.swaps == 0 and owed <= 0)) and _any_within(cache):
            break
        owed -= 1
        if cache.explored[point] < EXPLORED:
            explore(cache, evaluate, point, substitution, effort.swaps, distances)
            if distances is None and effort.least_gain > 0:  # wide moves end a descent by a rule of their own
                best = best_point(cache, EXPLORED + 1, 0)
                if cache.score[point] - cache.score[best] < effort.least_gain * (
                    effort.usual_score or cache.score[best]
                ):
                    cache.explored[best] = EXPLORED
        elif changes > 0:
            changes -= 1
            _adapt_duals(cache, point, scale, stride, rising)
        elif detours > 0 and best_point(cache, EXPLORED, 0) >= 0:
            detours = detours - 1
            point = best_point(cache, EXPLORED, 0)
            while cache.explored[point] < EXPLORED:
                explore(cache, evaluate, point, substitution, effort.swaps, distances)
        elif restarts > 0:
            restarts -= 1
            _descend(cache, evaluate, offer_kick(cache, point, restarts), substitution, effort.swaps, distances)
        elif changes > -PRICE_CHANGES and _penalise(cache, point, scale):
            changes -= 1
        else:
            break
    kept = _worth_keeping(cache, duals, effort.keep)
    stocks = cache.stocks[kept]
    values = cache.values[kept]
    flags = cache.tally[FLAGS]
    if effort.finish and effort.tolerance > PRICING_TOLERANCE:
        flags |= fill_values(evaluate, network, coefficients, cache.outcome, stocks, values, PRICING_TOLERANCE)
    return stocks, values, cache.explored[kept] == EXPLORED, flags


@subroutine
def _descend(
    cache: EvaluationCache, evaluate: Any, start: int, substitution: Floats, swaps: int, distances: Distances | None
) -> None:
    """Downhill from a new point, however much better the known ones are."""
    is_new = start >= cache.tally[EVALUATED]
    evaluate_offers(cache, evaluate)
    point = start
    while is_new and point >= 0 and cache.explored[point] < EXPLORED:
        explore(cache, evaluate, point, substitution, swaps, distances)
        point = best_point(cache, EXPLORED + 1, start)


@subroutine
def _any_within(cache: EvaluationCache) -> bool:
    for values in cache.values[: cache.tally[EVALUATED]]:
        within = True
        for row, limit in enumerate(cache.limits):
            within &= values[row] <= limit
        if within:
            return True
    return False


@subroutine
def _first_duals(cache: EvaluationCache) -> Floats:
    """Guess the multipliers of the local rows. Returns them, with 0 for other rows."""
    scale = np.zeros(len(cache.duals))
    typical = 0.0
    count = 0
    for point in range(cache.tally[EVALUATED]):
        if cache.score[point] < np.inf:
            typical = typical + cache.score[point]
            count = count + 1
    for row, limit in enumerate(cache.limits):
        if limit < np.inf:
            scale[row] = cache.duals[row] = LIMIT_WORTH * max(typical / max(count, 1), 1e-100) / max(limit, 1e-12)
    return scale


@subroutine
def _adapt_duals(cache: EvaluationCache, point: int, scale: Floats, stride: Floats, rising: Flags) -> None:
    """Raise the price of each limit that is exceeded and lower the others, by less after every reversal."""
    for row, limit in enumerate(cache.limits):
        if limit < np.inf:
            exceeded = cache.values[point, row] > limit
            stride[row] = min(stride[row] * STEP_GROWTH, LONGEST_STEP) if exceeded == rising[row] else stride[row] / 2
            rising[row] = exceeded
            price = cache.duals[row] * 2.0 ** (stride[row] if exceeded else -stride[row])
            cache.duals[row] = max(price, scale[row] * (LEAST_EXCEEDED_PRICE if exceeded else LEAST_SLACK_PRICE))
    rescore(cache, 0)


@subroutine
def _penalise(cache: EvaluationCache, point: int, scale: Floats) -> bool:
    """Turn duals into penalties, and raise them until the best point is within the limits."""
    changed = cache.kink[0] < 1
    cache.kink[0] = 1.0
    for row, limit in enumerate(cache.limits):
        if cache.values[point, row] > limit:
            changed = True
            cache.duals[row] = max(2 * cache.duals[row], LEAST_PENALTY_PRICE * scale[row])
    rescore(cache, 0)
    return bool(changed)


@subroutine
def _worth_keeping(cache: EvaluationCache, duals: Floats, keep: int) -> Integers:
    """The best undominated points within the limits, and as many that just miss: estimates can be wrong."""
    values = cache.values[: cache.tally[EVALUATED]]
    priced = np.zeros(len(values))
    excess = np.zeros(len(values))
    for point in range(len(values)):
        for row, limit in enumerate(cache.limits):
            priced[point] += duals[row] * values[point, row]
            if values[point, row] > limit:
                excess[point] = max(excess[point], values[point, row] / max(limit, 1e-25) - 1)
    within = np.full(len(values), np.inf)
    beyond = np.full(len(values), np.inf)
    for point in range(len(values)):
        if priced[point] < np.inf:
            within[point], beyond[point] = (np.inf, excess[point]) if excess[point] else (priced[point], np.inf)
    kept = np.empty(2 * keep, np.int64)
    count: Any = np.int64(0)  # a literal would compile what it is given to once more
    count = take_undominated(values, within, kept, count, keep)
    count = take_undominated(values, beyond, kept, count, count + keep)
    return kept[:count]


@kernel
def take_undominated(values: Floats, rank: Floats, kept: Integers, count: int, most: int) -> int:
    """Extend `kept[:count]` up to `most` by the points of least finite rank that no ranked point beats.

    The ranks are used up. Returns the new count.
    """
    ranked = rank < np.inf
    while count < most and len(rank):
        point = np.argmin(rank)
        if rank[point] == np.inf:
            break
        beaten = False
        for other in range(len(rank)):
            if ranked[other]:
                better = False
                worse = False
                for row in range(values.shape[1]):
                    better |= values[other, row] < values[point, row]
                    worse |= values[other, row] > values[point, row]
                beaten |= better and not worse
                if not better:
                    rank[other] = np.inf
        if not beaten:
            kept[count], count = point, count + 1
    return count
