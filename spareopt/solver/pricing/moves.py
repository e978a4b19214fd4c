"""The neighbours of a stock vector. Single units are tried first; their effects say what else is worth trying."""

import math
from typing import Any

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, subroutine
from spareopt.numerics.random import generator, uniform
from spareopt.numerics.simd import WIDTH
from spareopt.problem.network import ItemNetwork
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
    DEPOT_SUBSTITUTION,
    KICK_DIVISOR,
    KICKED_SHARE,
    KICKED_SITES,
    SWAP_RECOVERY,
)
from spareopt.solver.pricing.probing import Distances
from spareopt.solver.pricing.wide_moves import explore_wide


@subroutine
def offer_kick(cache: EvaluationCache, point: int, turn: int) -> int:
    """A point some way off: a few sites are emptied, or get more."""
    stock = cache.stocks[point].copy()
    chance = generator((turn, 0, 0, 0))
    for site in range(len(stock)):
        if uniform(chance) * len(stock) < min(KICKED_SITES, KICKED_SHARE * len(stock)):
            load = cache.network.sites[site].load
            size = cache.network.sites[site].order_size
            more = 1 + int(uniform(chance) * math.sqrt((load + size - 1) * size))
            stock[site] = (
                stock[site] + more if uniform(chance) < 0.5 or stock[site] == 0 else stock[site] // KICK_DIVISOR
            )
    return offer(cache, stock)


@subroutine
def substitutes(network: ItemNetwork) -> Floats:
    """[i, j]: roughly the share of site i's work that site j could do in its place."""
    count = len(network.sites)
    substitution = np.zeros((count, count))
    path = np.empty(count, np.int64)
    for step in network.steps:
        path[step.depth] = step.site
        for depth in range(step.depth + 1 if step.ending > 0 else 0):
            for other in path[: step.depth + 1]:
                substitution[path[depth], other] += step.ending / (1 + depth) ** 2
    for index in range(count):
        work = max(substitution[index, index], 1e-300)
        for other in range(count):
            substitution[index, other] = substitution[index, other] / work if other != index else 0.0
    for index, site in enumerate(network.sites):
        if site.supplier >= 0:
            substitution[index, site.supplier] = substitution[site.supplier, index] = DEPOT_SUBSTITUTION
    return substitution


@subroutine
def explore(
    cache: EvaluationCache, evaluate: Any, point: int, substitution: Floats, swaps: int, distances: Distances | None
) -> None:
    """Try the next kind of move from a point."""
    if distances is not None:  # Numba does not compile this branch for None
        explore_wide(cache, evaluate, point, substitution, swaps, distances)
        return
    stock = cache.stocks[point].copy()
    above = np.empty(len(stock), np.int64)
    below = np.empty(len(stock), np.int64)
    for site in range(len(stock)):
        above[site], below[site] = (
            _offer_move(cache, stock, site, 1, site, 0),
            _offer_move(cache, stock, site, -1, site, 0),
        )
    evaluate_offers(cache, evaluate)
    if cache.explored[point] == 0:
        offer_newton_steps(cache, point, above, below, substitution)
    else:
        _offer_jumps(cache, stock, substitution)
    _offer_swaps(cache, point, above, below, substitution, swaps * cache.explored[point])
    cache.explored[point] += 1
    evaluate_offers(cache, evaluate)


@inlined_no_alloc
def _offer_move(cache: EvaluationCache, stock: Integers, site: int, change: int, other: int, other_change: int) -> int:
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
    """Move a unit between the pairs that promise most, and more of them until the batch is full.

    Substitutes make up for much of each other's loss.
    """
    values = cache.values
    count = len(above)
    promise = np.full(count * count, -np.inf)
    for giver in range(count):
        for taker in range(count):
            if giver != taker and below[giver] != point and above[taker] != point:
                change = -cache.score[point]
                for row in range(values.shape[1]):
                    change += row_score(
                        cache, row, values[below[giver], row] + values[above[taker], row] - values[point, row]
                    )
                promise[giver * count + taker] = -change * (
                    1 - SWAP_RECOVERY * substitution[giver, taker] * (change > 0)
                )
    stock = cache.stocks[point].copy()
    while count and (swaps > 0 or (cache.tally[OFFERED] - cache.tally[EVALUATED]) % WIDTH):
        pair = int(np.argmax(promise))
        if not promise[pair] > -np.inf:
            break
        promise[pair] = -np.inf
        swaps = swaps - 1
        giver, taker = divmod(pair, count)
        _offer_move(cache, stock, giver, -1, taker, 1)
        units = int(math.sqrt(min(stock[giver], stock[taker])) / 2)
        if units > 1:
            _offer_move(cache, stock, giver, -units, taker, units)


@subroutine
def _offer_jumps(cache: EvaluationCache, stock: Integers, substitution: Floats) -> None:
    """Moves that single units cannot find, because the way there leads uphill."""
    network = cache.network
    for index, site in enumerate(network.sites):
        spare = stock[index] - site.low
        heir = int(np.argmax(substitution[index]))
        if spare > 1 and network.backorder:  # a fill rate is S-shaped, so half a stock is worse than all or none
            _offer_move(cache, stock, index, -spare, heir, 0)
            _offer_move(cache, stock, index, -spare, heir, spare * (substitution[index, heir] > 0))
        elif stock[index] < site.home_load and network.backorder:
            enough = int(site.home_load + site.spread) + 1 - stock[index]
            _offer_move(cache, stock, index, enough, heir, 0)
            _offer_move(cache, stock, index, enough, heir, -enough)
        bases = 0
        moved = stock.copy()
        for base in network.sites:
            bases += base.supplier == index
        for way in (1, -1):  # a unit at every base, against a few at their depot
            for other, base in enumerate(network.sites):
                moved[other] = stock[other] + way * (base.supplier == index)
            for units in range((bases + 1) // 2, bases + DEPOT_EXTRA_UNITS + 1 if bases else 0):
                _offer_move(cache, moved, index, -way * units, index, 0)
