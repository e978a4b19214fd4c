"""Heuristic pricing, by best-first local search over one subproblem's stock vectors.

It minimises  f_0(S) + sum_r p_r f_r(S)  over the linking rows r, subject to  f_l(S) <= b_l  for the local rows l.
Those are relaxed into the score as  m_l (f_l + kink |f_l - b_l|), with duals m_l that the search adapts.
At kink = 1 that is an exact penalty, which the search ends with.
"""

from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.interface import fill_values
from spareopt.numerics.arrays import Flags, Floats, Integers, Records
from spareopt.numerics.compiling import kernel, subroutine, subroutine_no_alloc
from spareopt.problem.network import ItemNetwork
from spareopt.solver.parameters import DUAL_DRIFT, HURRIED_EXPLORATIONS, LIMIT_WORTH, PRICING_TOLERANCE
from spareopt.solver.pricing.dominance import take_undominated
from spareopt.solver.pricing.evaluation_cache import (
    EVALUATED,
    EXPLORED,
    FLAGS,
    EvaluationCache,
    best_point,
    best_unexplored,
    evaluate_offers,
    gathered,
    new_cache,
    offer,
    rescore,
)
from spareopt.solver.pricing.moves import explore, offer_kick
from spareopt.solver.pricing.parameters import (
    CACHED_EXTRA,
    CACHED_PER_DETOUR,
    CACHED_PER_RESTART,
    CACHED_PER_SITE,
    CACHED_POINTS,
    DUAL_CHANGES,
    FIRST_SETTLING,
    KINK,
    LATER_SETTLING,
    LEAST_EXCEEDED_DUAL,
    LEAST_PENALTY_DUAL,
    LEAST_SLACK_DUAL,
    LONGEST_STEP,
    PENALTY_RISES,
    STEP_GROWTH,
    WIDE_CACHED,
    Settling,
)
from spareopt.solver.pricing.probing import Distances
from spareopt.solver.pricing.starts import PLAIN, Pattern, offer_starts
from spareopt.solver.pricing.substitution import substitutes
from spareopt.solver.pricing.weights import has_local_rows

_LEAST_TYPICAL_SCORE = 1e-100  # a dual is only ever multiplied, so its first guess must not be 0
_LEAST_GUESSED_LIMIT = 1e-12  # keeps that guess finite for a limit of 0
_LEAST_LIMIT = 1e-25  # stands in for a limit of 0, when an excess is taken as a share of it


class Effort(NamedTuple):
    """How hard one search tries."""

    swaps: int  # tried from each point; 0 for next to no moves where a start is within the limits
    detours: int  # points explored beyond a local optimum
    restarts: int  # descents from a random change to the best point
    keep: int  # points returned
    tolerance: float  # of the evaluations on the way
    finish: bool = True  # evaluate the points that are returned again, to `PRICING_TOLERANCE`
    follows_limits: bool = False  # adapt the duals of local rows after every step, and not only at a local optimum
    least_gain: float = 0.0  # as a share of the score: a point that gains less counts as explored
    usual_score: float = 0.0  # of all subproblems, if known. It is then the score above, so time goes where it pays
    pattern: Pattern = PLAIN  # of the starts, where none are given
    deadline: float = np.inf  # by `time.time()`. The search then ends as soon as it has a point within the limits
    drift: float = DUAL_DRIFT  # the share by which a subproblem's priced usage may move before it is searched again


class _DualSteps(NamedTuple):
    """How the duals of the local rows are being adapted. Arrays are by row."""

    guesses: Floats  # the first duals, and 0 where a row is not local
    length: Floats  # of the next step, as a power of 2
    is_rising: Flags  # whether the last step went up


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
    """Search for the stock vectors of least priced value within the local `limits` [row].

    Return the good points' stocks [point, site] and values [point, row], which of them were explored, and the
    evaluator's flags. `starts` [point, site] may be empty. `distances` selects the moves for wide networks.

    Each turn takes the point of least score, and does the first of these that is left to do:

    1. Explore that point's neighbours. In a rough search the duals of the local rows follow, so it strays less.
    2. Adapt the duals of the local rows, until the best points on both sides of the limits are explored.
    3. Make a detour. Detours fill the gaps between the points of that trade-off, which is where integer optima lie.
    4. Restart from a random change to that point.
    5. Turn the duals into penalties, and raise them until the best point is within the limits.
    """
    room = WIDE_CACHED
    if distances is None:
        per_point = CACHED_PER_SITE * len(network.sites) + effort.swaps + CACHED_EXTRA
        points = CACHED_POINTS + CACHED_PER_DETOUR * effort.detours + CACHED_PER_RESTART * effort.restarts
        room = per_point * points
    cache = new_cache(network, coefficients, duals, limits, len(starts) + room, effort.tolerance)

    least_turns = 0
    if len(starts) == 0:
        offer_starts(cache, effort.pattern)
    else:
        least_turns = HURRIED_EXPLORATIONS
        for start in starts:
            offer(cache, start)
    evaluate_offers(cache, evaluate)

    steps = _DualSteps(_guess_duals(cache), np.ones(len(duals)), np.zeros(len(duals), np.bool_))
    cache.kink[0] = KINK
    rescore(cache, 0)
    if effort.follows_limits:
        _settle_duals(cache, steps, FIRST_SETTLING)
    substitution = substitutes(network, coefficients, cache.duals)

    # What is left of each allowance
    dual_changes = DUAL_CHANGES if has_local_rows(limits) else 0
    detours = effort.detours
    restarts = effort.restarts
    penalty_rises = PENALTY_RISES
    while True:
        point = best_point(cache, 0)
        is_hurried = is_late[0] or (effort.swaps == 0 and least_turns <= 0)
        if point < 0 or (is_hurried and _has_point_within_limits(cache)):
            break
        least_turns -= 1
        if cache.explored[point] < EXPLORED:
            explore(cache, evaluate, point, substitution, effort.swaps, distances)
            if distances is None:  # wide moves end a descent by a rule of their own
                _end_slow_descent(cache, point, effort.least_gain, effort.usual_score)
            if effort.follows_limits and dual_changes > 0:
                _settle_duals(cache, steps, LATER_SETTLING)
        elif dual_changes > 0:
            dual_changes -= 1
            _adapt_duals(cache, point, steps)
        elif detours > 0 and best_unexplored(cache) >= 0:
            detours -= 1
            detour = best_unexplored(cache)
            while cache.explored[detour] < EXPLORED:
                explore(cache, evaluate, detour, substitution, effort.swaps, distances)
        elif restarts > 0:
            restarts -= 1
            kicked = offer_kick(cache, point, restarts)
            _descend(cache, evaluate, kicked, substitution, effort.swaps, distances)
        elif penalty_rises > 0 and _penalise(cache, point, steps.guesses):
            penalty_rises -= 1
        else:
            break

    stocks, values, is_explored = gathered(cache, _worth_keeping(cache, duals, effort.keep))
    flags = cache.tally[FLAGS]
    if effort.finish and effort.tolerance > PRICING_TOLERANCE:
        flags |= fill_values(evaluate, network, coefficients, cache.outcome, stocks, values, PRICING_TOLERANCE)
    return stocks, values, is_explored, flags


@subroutine_no_alloc
def _end_slow_descent(cache: EvaluationCache, point: int, least_gain: float, usual_score: float) -> None:
    """Count the best point as explored if it gains too little on the `point` that has just been explored."""
    best = best_point(cache, 0)
    gain = cache.score[point] - cache.score[best]
    yardstick = usual_score or cache.score[best]
    if gain < least_gain * abs(yardstick):
        cache.explored[best] = EXPLORED


@subroutine
def _descend(
    cache: EvaluationCache, evaluate: Any, start: int, substitution: Floats, swaps: int, distances: Distances | None
) -> None:
    """Go downhill from a point that has just been offered, however much better the known ones are."""
    is_new = start >= cache.tally[EVALUATED]
    evaluate_offers(cache, evaluate)
    point = start
    while is_new and point >= 0 and cache.explored[point] < EXPLORED:
        explore(cache, evaluate, point, substitution, swaps, distances)
        point = best_point(cache, start)


@subroutine_no_alloc
def _has_point_within_limits(cache: EvaluationCache) -> bool:
    """Tell whether any point so far keeps all the local limits."""
    for point in range(cache.tally[EVALUATED]):
        is_within = True
        for row in range(len(cache.limits)):
            is_within &= cache.values[point, row] <= cache.limits[row]
        if is_within:
            return True
    return False


@subroutine
def _guess_duals(cache: EvaluationCache) -> Floats:
    """Set the dual of each local row so that its limit is worth a share of the starts' mean score.

    Return these guesses [row], with 0 for the other rows.
    """
    total = 0.0
    count = 0
    for point in range(cache.tally[EVALUATED]):
        if cache.score[point] < np.inf:
            total += cache.score[point]
            count += 1
    typical = max(total / max(count, 1), _LEAST_TYPICAL_SCORE)

    guesses = np.zeros(len(cache.duals))
    for row, limit in enumerate(cache.limits):
        if limit < np.inf:
            guesses[row] = LIMIT_WORTH * typical / max(limit, _LEAST_GUESSED_LIMIT)
            cache.duals[row] = guesses[row]
    return guesses


@subroutine_no_alloc
def _settle_duals(cache: EvaluationCache, steps: _DualSteps, settling: Settling) -> None:
    """Adapt the duals to the points that are known. That takes no evaluation, and spares those of far-off points."""
    if not has_local_rows(cache.limits) or best_point(cache, 0) < 0:
        return
    for row in range(len(steps.length)):
        steps.length[row] = settling.first_step
    for _ in range(settling.steps):
        _adapt_duals(cache, best_point(cache, 0), steps)


@subroutine_no_alloc
def _adapt_duals(cache: EvaluationCache, point: int, steps: _DualSteps) -> None:
    """Raise the dual of each limit that the point exceeds and lower the others, by less after every reversal."""
    guesses, step_length, is_rising = steps
    for row, limit in enumerate(cache.limits):
        if limit < np.inf:
            is_exceeded = cache.values[point, row] > limit
            if is_exceeded == is_rising[row]:
                step_length[row] = min(step_length[row] * STEP_GROWTH, LONGEST_STEP)
            else:
                step_length[row] /= 2
            is_rising[row] = is_exceeded

            if is_exceeded:
                exponent = step_length[row]
                least = guesses[row] * LEAST_EXCEEDED_DUAL
            else:
                exponent = -step_length[row]
                least = guesses[row] * LEAST_SLACK_DUAL
            cache.duals[row] = max(cache.duals[row] * 2.0**exponent, least)
    rescore(cache, 0)


@subroutine
def _penalise(cache: EvaluationCache, point: int, guesses: Floats) -> bool:
    """Turn the duals into penalties, and double those of the limits that the point exceeds. Tell whether any is new."""
    has_changed = cache.kink[0] < 1
    cache.kink[0] = 1.0
    for row, limit in enumerate(cache.limits):
        if cache.values[point, row] > limit:
            has_changed = True
            cache.duals[row] = max(2 * cache.duals[row], LEAST_PENALTY_DUAL * guesses[row])
    rescore(cache, 0)
    return bool(has_changed)


@subroutine
def _worth_keeping(cache: EvaluationCache, duals: Floats, keep: int) -> Integers:
    """Return the best undominated points within the limits, and as many that just miss: estimates can be wrong."""
    values = cache.values[: cache.tally[EVALUATED]]
    rank_within = np.full(len(values), np.inf)
    rank_beyond = np.full(len(values), np.inf)
    for point in range(len(values)):
        priced = 0.0
        excess = 0.0
        for row, limit in enumerate(cache.limits):
            priced += duals[row] * values[point, row]
            if values[point, row] > limit:
                excess = max(excess, values[point, row] / max(limit, _LEAST_LIMIT) - 1)
        if priced < np.inf:
            if excess > 0:
                rank_beyond[point] = excess
            else:
                rank_within[point] = priced

    kept = np.empty(2 * keep, np.int64)
    count = take_undominated(values, rank_within, kept, 0, keep)
    count = take_undominated(values, rank_beyond, kept, count, count + keep)
    return kept[:count]
