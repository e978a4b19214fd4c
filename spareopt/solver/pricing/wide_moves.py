"""The neighbours of a stock vector on a wide network make many moves at once, chosen by their probed effects.

Moves are listed in one order. With n sites, move i adds a unit at site i, and move n + i takes one away there. The
swaps and jumps follow from move 2 n on.
"""

import math
from typing import Any

import numpy as np

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.simd import WIDTH
from spareopt.solver.pricing.evaluation_cache import (
    EXPLORED,
    OFFERED,
    EvaluationCache,
    best_point,
    evaluate_offers,
    offer,
)
from spareopt.solver.pricing.parameters import (
    DEPOT_TRADES,
    JUMP_BATCHES,
    LEAST_PROBED_BATCHES,
    LEAST_WIDE_GAIN,
    PROBED_STEPS,
    SWAP_RECOVERY,
    SWAPS_PER_BATCH,
    THOROUGH_GAIN,
    TRADE_GAIN,
    TRADES,
    WIDE_STEPS,
    WideStep,
)
from spareopt.solver.pricing.probing import FAR, MOVE, ON_OBJECTIVE, ON_ROWS, PARTS, Distances, probe

# The tables of steps and trades as records, for the kernel
_TRADE = np.dtype([("takers", "i8"), ("givers", "i8"), ("from_depot", "f8")])
_TRADES = np.array(list(TRADES), _TRADE)
_DEPOT_TRADES = np.array(list(DEPOT_TRADES), _TRADE)
_STEPS = np.array(list(WIDE_STEPS), [(field, float) for field in WideStep._fields])

# Moves are probed in the order of their keys, the least first. Most keys are estimates, but these are not.
_FIRST = -1e99
_SECOND = -1e98
_UNESTIMATED = 0.0  # a swap has this key until its two single units have been probed
_NEVER = np.inf

_LEAST_SPREAD = 1e-9  # keeps the safety factor of a site without demand finite


@subroutine
def explore_wide(
    cache: EvaluationCache, evaluate: Any, point: int, substitution: Floats, swaps: int, distances: Distances
) -> None:
    """Try moves from a point: single units while they gain much, after that also jumps and swaps, and last trades."""
    cache.explored[point] += 1
    first_new = cache.tally[OFFERED]
    if first_new + 2 * WIDTH > len(cache.stocks):  # there is no room for a batch of steps and one of trades
        return
    stock = cache.stocks[point].copy()
    score = cache.score[point]
    singles = 2 * len(stock)
    most_batches = max(PROBED_STEPS // len(cache.network.steps), LEAST_PROBED_BATCHES)

    moves, keys = _moves_from(cache, stock, distances)
    effects = np.full((len(moves), PARTS), np.inf)
    probe(cache, evaluate, distances, stock, moves, _ranked(keys[:singles], 0), effects, most_batches)
    promised_gain = 0.0
    for move in range(singles):
        promised_gain -= min(_effect(effects, move), 0.0)

    is_thorough = swaps > 0 and (cache.explored[point] > 1 or promised_gain < THOROUGH_GAIN * abs(score))
    if is_thorough:
        cache.explored[point] = EXPLORED
        batches = 1 + swaps // SWAPS_PER_BATCH
        has_jumps = _estimate_swaps(moves, effects, substitution, keys)
        if has_jumps:
            batches += JUMP_BATCHES
        order = _ranked(keys[singles:], singles)
        probe(cache, evaluate, distances, stock, moves, order, effects, min(batches, most_batches))

    _offer_steps(cache, stock, moves, effects, distances.hops)
    evaluate_offers(cache, evaluate)
    if not is_thorough:
        return

    best = best_point(cache, first_new)
    if best < 0 or cache.score[best] > score - TRADE_GAIN * abs(score):
        origin = best
        if best < 0 or cache.score[best] > score:
            origin = point
        _offer_trades(cache, cache.stocks[origin], effects, distances)
        evaluate_offers(cache, evaluate)
        best = best_point(cache, first_new)
    if best >= 0 and score > cache.score[best] > score - LEAST_WIDE_GAIN * abs(score):
        cache.explored[best] = EXPLORED


@inlined_no_alloc
def _effect(effects: Floats, move: int) -> float:
    """Return a move's probed change in the score, which is infinite if it has not been probed."""
    return float(effects[move, ON_OBJECTIVE] + effects[move, ON_ROWS])


@subroutine
def _ranked(keys: Floats, first: int) -> Integers:
    """Return the places of the finite keys, the least first, counted from `first`."""
    places = np.empty(len(keys), np.int64)
    count = 0
    for place in range(len(keys)):
        places[count] = place
        count += keys[place] < np.inf  # without a branch, which would often be mispredicted
    finite_keys = np.empty(count)
    for index in range(count):
        finite_keys[index] = keys[places[index]]
    ranked = np.argsort(finite_keys)
    for index in range(count):
        ranked[index] = first + places[ranked[index]]
    return ranked


@subroutine
def _moves_from(cache: EvaluationCache, stock: Integers, distances: Distances) -> tuple[Records, Floats]:
    """Return the moves from a stock vector, and the keys by which to probe them."""
    sites = cache.network.sites
    room = 4 * len(stock) + 4 * len(cache.network.steps)  # two single units and two jumps; two swaps either way
    moves = np.empty(room, MOVE)
    keys = np.empty(room)
    listed = 0
    for change in (1, -1):
        for index, site in enumerate(sites):
            if not site.low <= stock[index] + change <= site.high:
                key = _NEVER
            elif distances.is_depot[index]:
                key = _FIRST
            else:  # a unit more is likeliest to pay where the safety factor is low, and a unit less where it is high
                safety_factor = (stock[index] + change / 2 - site.home_load) / max(site.spread, _LEAST_SPREAD)
                key = change * (safety_factor - 1)
            listed = _add_move(moves, keys, listed, index, change, index, 0, key)

    for index, site in enumerate(sites):
        if distances.is_depot[index]:
            continue

        # Swaps go to the site's neighbours. The one with the most stock is its heir.
        spare = stock[index] - site.low
        heir = index
        for other in range(len(stock)):
            if distances.hops[index, other] != 1 or distances.is_depot[other]:
                continue
            if heir == index or stock[other] > stock[heir]:
                heir = other
            most_units = min(spare, sites[other].high - stock[other])
            if most_units > 0:
                listed = _add_move(moves, keys, listed, index, -1, other, 1, _UNESTIMATED)
            half_deviation = int(math.sqrt(min(stock[index], stock[other])) / 2)
            units = min(half_deviation, most_units)
            if units > 1:
                listed = _add_move(moves, keys, listed, index, -units, other, units, _UNESTIMATED)

        # Under backorders a fill rate is S-shaped, so half a stock is worse than all or none.
        jump = 0
        if spare > 1:
            jump = -spare
        elif stock[index] < site.home_load:
            jump = min(int(site.home_load + site.spread) + 1, site.high) - stock[index]
        if jump and cache.network.backorder:
            if jump != 1:
                listed = _add_move(moves, keys, listed, index, jump, index, 0, _FIRST)
            passed_on = min(max(-jump, sites[heir].low - stock[heir]), sites[heir].high - stock[heir])
            if passed_on and heir != index:
                listed = _add_move(moves, keys, listed, index, jump, heir, passed_on, _SECOND)
    return moves[:listed], keys[:listed]


@inlined_no_alloc
def _add_move(
    moves: Records, keys: Floats, listed: int, site: int, change: int, other: int, other_change: int, key: float
) -> int:
    """Write a move and its key after the `listed` ones, and return how many there are now."""
    move = moves[listed]
    move.site = site
    move.change = change
    move.other = other
    move.other_change = other_change
    keys[listed] = key
    return listed + 1


@subroutine_no_alloc
def _estimate_swaps(moves: Records, effects: Floats, substitution: Floats, keys: Floats) -> bool:
    """Set each swap's key to the loss that its two single units promise, and tell whether there are jumps too."""
    count = len(substitution)
    has_jumps = False
    for index in range(2 * count, len(moves)):
        if keys[index] != _UNESTIMATED:
            has_jumps = True
            continue
        giver = moves[index].site
        taker = moves[index].other
        loss = _effect(effects, count + giver) + _effect(effects, taker)
        if loss > 0:
            loss *= 1 - SWAP_RECOVERY * substitution[giver, taker]
        keys[index] = loss
    return has_jumps


@subroutine
def _offer_steps(cache: EvaluationCache, stock: Integers, moves: Records, effects: Floats, hops: Integers) -> None:
    """Offer one batch of new points: by each of the `WIDE_STEPS` in turn, and then by the best moves alone."""
    count = len(stock)
    batch_end = cache.tally[OFFERED] + WIDTH
    scores = np.empty(len(moves))
    improving = np.empty(len(moves))  # the scores of the moves that gain, and infinity for the others
    nearest = np.empty(count, np.int8)
    moved = np.empty(count, np.int64)
    taken = np.empty(count, np.int64)
    for step in _STEPS:
        if cache.tally[OFFERED] == batch_end:
            return
        dual_factor = step.dual_factor
        for index in range(len(moves)):
            scores[index] = effects[index, ON_OBJECTIVE] + dual_factor * effects[index, ON_ROWS]
            improving[index] = scores[index] if scores[index] < 0 else np.inf
        apart = _take_apart(moves, _ranked(improving, 0), hops, step.spacing, nearest, taken)
        made = min(int(step.share * apart) + 1, apart)

        for site in range(count):
            moved[site] = stock[site]
        for index in taken[:made]:
            move = moves[index]
            times = 1
            if index < 2 * count:  # Newton's step, from the parabola through both of its site's single units
                curvature = scores[move.site] + scores[count + move.site]
                units = cache.network.sites[move.site].spread
                if 0 < curvature < np.inf:
                    units = min(-scores[index] / curvature, units)
                times += int(step.newton_factor * units)
            moved[move.site] += times * move.change
            moved[move.other] += move.other_change
        offer(cache, moved)

    for index in range(len(moves)):
        scores[index] = _effect(effects, index)
    for index in _ranked(scores, 0):
        if cache.tally[OFFERED] == batch_end:
            return
        move = moves[index]
        moved = stock.copy()
        moved[move.site] += move.change
        moved[move.other] += move.other_change
        offer(cache, moved)


@subroutine_no_alloc
def _take_apart(
    moves: Records, order: Integers, hops: Integers, spacing: float, nearest: Integers, taken: Integers
) -> int:
    """Fill `taken` with each move in `order` that is at least `spacing` from those before it, and return how many.

    `nearest` [site] is room to work in, for the distance to the nearest move that was taken.
    """
    for site in range(len(nearest)):
        nearest[site] = FAR
    count = 0
    for index in order:
        one = moves[index].site
        other = moves[index].other
        if min(nearest[one], nearest[other]) >= spacing:
            taken[count] = index
            count += 1
            for site in range(len(nearest)):
                nearest[site] = min(nearest[site], hops[one, site], hops[other, site])
    return count


@subroutine
def _offer_trades(cache: EvaluationCache, stock: Integers, effects: Floats, distances: Distances) -> None:
    """Offer trades of the units that are worth least for those worth most, or of either for units at their depots."""
    count = len(stock)
    sites = cache.network.sites
    trades = _TRADES
    scores = np.empty(2 * count)
    for move in range(2 * count):
        scores[move] = _effect(effects, move)
        if distances.is_depot[move % count]:
            scores[move] = np.inf
            trades = _DEPOT_TRADES
    best_to_add = _ranked(scores[:count], 0)
    best_to_remove = _ranked(scores[count:], 0)

    for trade in trades:
        # In reverse, the takers give and the givers take.
        for direction, takers, givers in ((1, best_to_add, best_to_remove), (-1, best_to_remove, best_to_add)):
            moved = stock.copy()
            from_depot = np.full(count, 0.5)  # so that `int` rounds to the nearest unit
            for site in takers[: trade.takers]:
                moved[site] += direction
                if sites[site].supplier >= 0:
                    from_depot[sites[site].supplier] += trade.from_depot
            for site in givers[: trade.givers]:
                moved[site] -= direction
            for site in range(count):
                moved[site] -= direction * int(from_depot[site])
            offer(cache, moved)
