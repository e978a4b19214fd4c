"""The neighbours of a stock vector on a wide network: many moves at once, chosen by their probed effects."""

import math
from typing import Any

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, subroutine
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
    LEAST_WIDE_GAIN,
    PROBED_STEPS,
    STEPS,
    SWAP_RECOVERY,
    SWAPS_PER_BATCH,
    THOROUGH_GAIN,
    TRADE_GAIN,
    TRADES,
)
from spareopt.solver.pricing.probing import FAR, Distances, probe

_STEPS = np.array(STEPS)
_TRADES = np.array(TRADES)
_DEPOT_TRADES = np.array(DEPOT_TRADES)
_FIRST, _SECOND = -1e99, -1e98  # places in the order of probing, ahead of any estimate


@subroutine
def explore_wide(
    cache: EvaluationCache,
    evaluate: Any,
    point: int,
    substitution: Floats,
    swaps: int,
    distances: Distances,
) -> None:
    """Single units while they gain much. After that also jumps and swaps, and last trades."""
    stock = cache.stocks[point].copy()
    first = cache.tally[OFFERED]
    score = cache.score[point]
    count = len(stock)
    most = max(PROBED_STEPS // len(cache.network.steps), 2)
    cache.explored[point] += 1
    if first + 2 * WIDTH > len(cache.stocks):
        return
    moves, promise = _moves_from(cache, stock, distances)
    effects = np.full((len(moves), 2), np.inf)
    probe(cache, evaluate, distances, stock, moves, _ranked(promise[: 2 * count], 0), effects, most)
    gain = 0.0
    for move in range(2 * count):
        gain -= min(effects[move, 0] + effects[move, 1], 0.0)
    is_thorough = swaps > 0 and (cache.explored[point] > 1 or gain < THOROUGH_GAIN * abs(score))
    if is_thorough:
        cache.explored[point] = EXPLORED
        jumps = 0
        for move in range(2 * count, len(moves)):
            giver = moves[move, 0]
            taker = moves[move, 2]
            if promise[move] == 0:  # a swap, which promises what its two single units do
                both = effects[count + giver].sum() + effects[taker].sum()
                promise[move] = both * (1 - SWAP_RECOVERY * substitution[giver, taker] * (both > 0))
            else:
                jumps = JUMP_BATCHES
        order = _ranked(promise[2 * count :], 2 * count)
        probe(cache, evaluate, distances, stock, moves, order, effects, min(jumps + 1 + swaps // SWAPS_PER_BATCH, most))
    _offer_steps(cache, stock, moves, effects, distances.hops)
    evaluate_offers(cache, evaluate)
    if is_thorough:
        best = best_point(cache, EXPLORED + 1, first)
        if best < 0 or cache.score[best] > score - TRADE_GAIN * abs(score):
            origin = stock if best < 0 or cache.score[best] > score else cache.stocks[best]
            _offer_trades(cache, origin, effects, distances)
            evaluate_offers(cache, evaluate)
            best = best_point(cache, EXPLORED + 1, first)
        if best >= 0 and score > cache.score[best] > score - LEAST_WIDE_GAIN * abs(score):
            cache.explored[best] = EXPLORED


@subroutine
def _ranked(keys: Floats, first: int) -> Integers:
    """The places of the finite keys, least first, counted from `first`."""
    order = np.empty(len(keys), np.int64)
    count = 0
    for place in range(len(keys)):
        order[count] = place
        count += keys[place] < np.inf
    kept = np.empty(count)
    for place in range(count):
        kept[place] = keys[order[place]]
    ranked = np.argsort(kept)
    for place in range(count):
        ranked[place] = first + order[ranked[place]]
    return ranked


@subroutine
def _moves_from(cache: EvaluationCache, stock: Integers, distances: Distances) -> tuple[Integers, Floats]:
    """A unit more at each site, a unit less at each, then jumps and swaps; and the order in which to probe them."""
    sites = cache.network.sites
    count = len(stock)
    room = 4 * count + 4 * len(cache.network.steps)
    moves = np.empty((room, 4), np.int64)
    promise = np.empty(room)
    made = 0
    for change in (1, -1):
        for index, site in enumerate(sites):
            safety = (stock[index] + change / 2 - site.home_load) / max(site.spread, 1e-9)
            is_possible = site.low <= stock[index] + change <= site.high
            key = np.inf if not is_possible else _FIRST if distances.is_depot[index] else change * (safety - 1)
            made = _add(moves, promise, made, index, change, index, 0, key)
    for index, site in enumerate(sites):
        if distances.is_depot[index]:
            continue
        spare = stock[index] - site.low
        heir = index
        for other in range(count):
            if distances.hops[index, other] == 1 and not distances.is_depot[other]:
                heir = other if heir == index or stock[other] > stock[heir] else heir
                units = min(
                    int(math.sqrt(min(stock[index], stock[other])) / 2), spare, sites[other].high - stock[other]
                )
                if spare > 0 and stock[other] < sites[other].high:
                    made = _add(moves, promise, made, index, -1, other, 1, 0.0)
                if units > 1:
                    made = _add(moves, promise, made, index, -units, other, units, 0.0)
        enough = min(int(site.home_load + site.spread) + 1, site.high) - stock[index]
        jump = -spare if spare > 1 else enough * (stock[index] < site.home_load)
        if jump and cache.network.backorder:  # a fill rate is S-shaped, so half a stock is worse than all or none
            passed = min(max(-jump, sites[heir].low - stock[heir]), sites[heir].high - stock[heir])
            if jump != 1:
                made = _add(moves, promise, made, index, jump, index, 0, _FIRST)
            if passed and heir != index:
                made = _add(moves, promise, made, index, jump, heir, passed, _SECOND)
    return moves[:made], promise[:made]


@inlined_no_alloc
def _add(
    moves: Integers, promise: Floats, made: int, site: int, change: int, other: int, other_change: int, key: float
) -> int:
    moves[made, 0] = site
    moves[made, 1] = change
    moves[made, 2] = other
    moves[made, 3] = other_change
    promise[made] = key
    return made + 1


@subroutine
def _offer_steps(cache: EvaluationCache, stock: Integers, moves: Integers, effects: Floats, hops: Integers) -> None:
    """A batch of new points: by each of the steps in turn, and then by the best moves alone."""
    count = len(stock)
    full = cache.tally[OFFERED] + WIDTH
    scores = np.empty(len(moves))
    nearest = np.empty(count, np.int8)
    moved = np.empty(count, np.int64)
    taken = np.empty(count, np.int64)
    for step in _STEPS:
        factor = step[0]
        spacing = step[1]
        share = step[2]
        stride = step[3]
        if cache.tally[OFFERED] == full:
            return
        gains = np.empty(len(moves))
        for move in range(len(moves)):
            scores[move] = effects[move, 0] + factor * effects[move, 1]
            gains[move] = scores[move] if scores[move] < 0 else np.inf
        chosen = 0
        for site in range(count):
            nearest[site], moved[site] = FAR, stock[site]
        for move in _ranked(gains, 0):
            one = moves[move, 0]
            other = moves[move, 2]
            if min(nearest[one], nearest[other]) >= spacing:
                taken[chosen], chosen = move, chosen + 1
                for site in range(count):
                    nearest[site] = min(nearest[site], hops[one, site], hops[other, site])
        for move in taken[: min(int(share * chosen) + 1, chosen)]:
            site = moves[move, 0]
            times = 1
            if move < 2 * count:  # Newton's step, from the parabola through both of its site's single units
                bend = scores[site] + scores[count + site]
                spread = cache.network.sites[site].spread
                times += int(stride * min(-scores[move] / bend if 0 < bend < np.inf else spread, spread))
            moved[site] += times * moves[move, 1]
            moved[moves[move, 2]] += moves[move, 3]
        offer(cache, moved)
    for move in range(len(moves)):
        scores[move] = effects[move, 0] + effects[move, 1]
    for move in _ranked(scores, 0):
        if cache.tally[OFFERED] == full:
            return
        moved = stock.copy()
        moved[moves[move, 0]] += moves[move, 1]
        moved[moves[move, 2]] += moves[move, 3]
        offer(cache, moved)


@subroutine
def _offer_trades(cache: EvaluationCache, stock: Integers, effects: Floats, distances: Distances) -> None:
    """The units that are worth most for those that are worth least, or either for units at their depots."""
    count = len(stock)
    sites = cache.network.sites
    scores = np.empty(2 * count)
    has_depot = False
    for move in range(2 * count):
        scores[move] = np.inf if distances.is_depot[move % count] else effects[move, 0] + effects[move, 1]
        has_depot |= distances.is_depot[move % count]
    more = _ranked(scores[:count], 0)
    less = _ranked(scores[count:], 0)
    for trade in _DEPOT_TRADES if has_depot else _TRADES:
        for way in (1, -1):
            moved = stock.copy()
            owed = np.full(count, 0.5)
            for site in (more if way > 0 else less)[: trade[0]]:
                moved[site] += way
                if sites[site].supplier >= 0:
                    owed[sites[site].supplier] += trade[2] / 4
            for site in (less if way > 0 else more)[: trade[1]]:
                moved[site] -= way
            for site in range(count):
                moved[site] -= way * int(owed[site])
            offer(cache, moved)
