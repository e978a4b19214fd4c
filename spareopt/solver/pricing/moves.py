"""The neighbours of a stock vector. Single units are tried first, and their effects say what else is worth trying.

A *swap* moves units from one site to another. A *jump* empties a site, fills it, or trades with a depot. A *kick* is a
random change, from which the search restarts.
"""

import math
from typing import Any

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.extremes import argmax
from spareopt.numerics.random import generator, uniform
from spareopt.numerics.simd import WIDTH
from spareopt.solver.pricing.evaluation_cache import (
    EVALUATED,
    OFFERED,
    EvaluationCache,
    evaluate_offers,
    offer,
    row_score,
)
from spareopt.solver.pricing.newton import offer_newton_steps
from spareopt.solver.pricing.parameters import (
    DEPOT_EXTRA_UNITS,
    KICK_DIVISOR,
    KICKED_SHARE,
    KICKED_SITES,
    SWAP_RECOVERY,
)
from spareopt.solver.pricing.probing import Distances
from spareopt.solver.pricing.wide_moves import explore_wide


@subroutine
def explore(
    cache: EvaluationCache, evaluate: Any, point: int, substitution: Floats, swaps: int, distances: Distances | None
) -> None:
    """Try the next kind of move from a point: Newton's steps the first time, and jumps and swaps the second."""
    if distances is not None:  # Numba does not compile this branch for None
        explore_wide(cache, evaluate, point, substitution, swaps, distances)
        return

    # The points with a unit more, and a unit less, at each site. At a bound, that is `point` itself.
    stock = cache.stocks[point].copy()
    above = np.empty(len(stock), np.int64)
    below = np.empty(len(stock), np.int64)
    for site in range(len(stock)):
        above[site] = _offer_move(cache, stock, site, 1, site, 0)
        below[site] = _offer_move(cache, stock, site, -1, site, 0)
    evaluate_offers(cache, evaluate)

    if cache.explored[point] == 0:
        offer_newton_steps(cache, point, above, below, substitution)
        least_swaps = 0
    else:
        _offer_jumps(cache, stock, substitution)
        least_swaps = swaps
    _offer_swaps(cache, point, above, below, substitution, least_swaps)
    cache.explored[point] += 1
    evaluate_offers(cache, evaluate)


@subroutine
def offer_kick(cache: EvaluationCache, point: int, seed: int) -> int:
    """Offer and return a point some way off, at which a few random sites have much less stock, or more."""
    stock = cache.stocks[point].copy()
    state = generator((seed, 0, 0, 0))
    kicked_sites = min(KICKED_SITES, KICKED_SHARE * len(stock))
    for index, site in enumerate(cache.network.sites):
        if uniform(state) * len(stock) < kicked_sites:
            deviation = math.sqrt((site.load + site.order_size - 1) * site.order_size)
            more = 1 + int(uniform(state) * deviation)
            if uniform(state) < 0.5 or stock[index] == 0:
                stock[index] += more
            else:
                stock[index] //= KICK_DIVISOR
    return offer(cache, stock)


@inlined_no_alloc
def _offer_move(cache: EvaluationCache, stock: Integers, site: int, change: int, other: int, other_change: int) -> int:
    """Offer and return the point with these changes at two sites. `stock` is left as it was."""
    stock[site] += change
    stock[other] += other_change
    point = offer(cache, stock)
    stock[site] -= change
    stock[other] -= other_change
    return point


@subroutine
def _offer_swaps(
    cache: EvaluationCache, point: int, above: Integers, below: Integers, substitution: Floats, swaps: int
) -> None:
    """Offer swaps between the pairs of sites that promise most, and more than `swaps` until the batch is full."""
    count = len(above)
    if count == 0:
        return
    promise = np.full(count * count, -np.inf)
    _fill_promise(cache, point, above, below, substitution, promise)

    stock = cache.stocks[point].copy()
    while swaps > 0 or (cache.tally[OFFERED] - cache.tally[EVALUATED]) % WIDTH:
        pair = argmax(promise)
        if not promise[pair] > -np.inf:
            break
        promise[pair] = -np.inf
        swaps -= 1
        giver, taker = divmod(pair, count)
        _offer_move(cache, stock, giver, -1, taker, 1)
        units = int(math.sqrt(min(stock[giver], stock[taker])) / 2)  # about half a standard deviation
        if units > 1:
            _offer_move(cache, stock, giver, -units, taker, units)


@subroutine_no_alloc
def _fill_promise(
    cache: EvaluationCache, point: int, above: Integers, below: Integers, substitution: Floats, promise: Floats
) -> None:
    """Fill `promise` [giver * sites + taker] with the estimated gain of each swap of one unit that is possible.

    The estimate adds up the effects of the two single units. Substitutes make up for much of each other's loss.
    """
    values = cache.values
    count = len(above)
    for giver in range(count):
        for taker in range(count):
            if giver == taker or below[giver] == point or above[taker] == point:
                continue
            loss = -cache.score[point]
            for row in range(values.shape[1]):
                estimate = values[below[giver], row] + values[above[taker], row] - values[point, row]
                loss += row_score(cache, row, estimate)
            if loss > 0:
                loss *= 1 - SWAP_RECOVERY * substitution[giver, taker]
            promise[giver * count + taker] = -loss


@subroutine
def _offer_jumps(cache: EvaluationCache, stock: Integers, substitution: Floats) -> None:
    """Offer the moves that single units cannot find, because the way there leads uphill."""
    network = cache.network
    moved = stock.copy()
    for index, site in enumerate(network.sites):
        # Under backorders a fill rate is S-shaped, so half a stock is worse than all or none.
        if network.backorder:
            spare = stock[index] - site.low
            heir = argmax(substitution[index])
            if spare > 1:
                _offer_move(cache, stock, index, -spare, heir, 0)
                if substitution[index, heir] > 0:
                    _offer_move(cache, stock, index, -spare, heir, spare)
            elif stock[index] < site.home_load:
                lacking = int(site.home_load + site.spread) + 1 - stock[index]
                _offer_move(cache, stock, index, lacking, heir, 0)
                _offer_move(cache, stock, index, lacking, heir, -lacking)

        # A depot trades a few of its units for one at each of its bases, in either direction.
        bases = 0
        for base in network.sites:
            bases += base.supplier == index
        if bases == 0:
            continue
        for direction in (1, -1):
            for other, base in enumerate(network.sites):
                moved[other] = stock[other]
                if base.supplier == index:
                    moved[other] += direction
            for units in range((bases + 1) // 2, bases + DEPOT_EXTRA_UNITS + 1):
                _offer_move(cache, moved, index, -direction * units, index, 0)
