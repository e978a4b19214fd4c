"""Newton's method on whole numbers: from the effects of single units to a quadratic model, and to its minimum.

    f(S + d) - f(S)  ~  sum_i (u_i d_i + h_i d_i (d_i - 1) / 2)  +  sum_{i < j} c_ij sqrt(h_i h_j) d_i d_j

One more unit at site i changes the score by u_i, and h_i is its second difference. Mixed differences would take an
evaluation for each pair, so c_ij is guessed from how far the two sites substitute for each other. Each guess only
proposes a point, which is then evaluated.
"""

import math

import numpy as np

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import subroutine, subroutine_no_alloc
from spareopt.optimize.parameters import COUPLING_OF_SUBSTITUTES, MODEL_MOVES_PER_SITE, NEWTON_STEPS
from spareopt.optimize.pricing.evaluation_cache import EvaluationCache, offer

_STEPS = np.array(NEWTON_STEPS)


@subroutine
def offer_newton_steps(
    cache: EvaluationCache, point: int, above: Integers, below: Integers, substitution: Floats
) -> None:
    """`above` and `below` are the points with a unit more, and a unit less, at each site."""
    score, origin, count = cache.score, cache.stocks[point], len(above)
    work, hessian, stock = np.empty((3, count)), np.empty((count, count)), np.empty(count, np.int64)
    slope, root, marginal, total, inside = work[0], work[1], work[2], 0.0, 0
    for site in range(count):
        up, down = score[above[site]] - score[point], score[below[site]] - score[point]
        slope[site], root[site] = up, math.sqrt(max(up + down, 1e-9 * abs(up), 1e-150))
        if above[site] != point and below[site] != point:
            total, inside = total + root[site], inside + 1
    for site in range(count):
        if above[site] == point or below[site] == point:  # at a bound there is no second difference
            down = score[below[site]] - score[point]
            root[site] = total / inside if inside else math.sqrt(max(abs(slope[site] + down), 1e-150))
            slope[site] = root[site] ** 2 - down if above[site] == point else slope[site]
    for step in range(len(_STEPS)):
        coupling, common = _STEPS[step, 0], _STEPS[step, 1]
        for site in range(count):
            for other in range(count):
                shared = min((substitution[site, other] + substitution[other, site]) / 2, 1.0)
                guess = coupling * (common + (COUPLING_OF_SUBSTITUTES - common) * shared)
                hessian[site, other] = root[site] * root[other] * (1.0 if site == other else guess)
            marginal[site], stock[site] = slope[site], origin[site]
        _minimise(cache.network.sites, origin, _STEPS[step, 2], hessian, marginal, stock)
        offer(cache, stock)


@subroutine_no_alloc
def _minimise(
    sites: Records, origin: Integers, reach: float, hessian: Floats, marginal: Floats, stock: Integers
) -> None:
    """By the best change at one site, or else the best swap of a unit. `marginal` is the change from one more unit."""
    count = len(stock)
    for _ in range(MODEL_MOVES_PER_SITE * count):
        least, taker, giver, units = 0.0, -1, -1, 1
        for site in range(count):
            bend, limit = hessian[site, site], 1 + int(reach * (1 + sites[site].spread))
            more = min(sites[site].high, origin[site] + limit) - stock[site]
            less = stock[site] - max(sites[site].low, origin[site] - limit)
            if more > 0 and marginal[site] < least:
                least, taker, giver = marginal[site], site, -1
                units = int(min(max(-least / bend / 2, 1), more))
            if less > 0 and bend - marginal[site] < least:
                least, taker, giver = bend - marginal[site], -1, site
                units = int(min(max(-least / bend / 2, 1), less))
        for site in range(count if least == 0 else 0):
            limit = 1 + int(reach * (1 + sites[site].spread))
            for other in range(count if stock[site] > max(sites[site].low, origin[site] - limit) else 0):
                change = hessian[site, site] - marginal[site] + marginal[other] - hessian[site, other]
                if change < least and other != site:
                    most = min(sites[other].high, origin[other] + 1 + int(reach * (1 + sites[other].spread)))
                    if stock[other] < most:
                        least, taker, giver = change, other, site
        if least == 0:
            return
        for site, change in ((taker, units), (giver, -units)):
            if site >= 0:
                stock[site] += change
                for other in range(count):
                    marginal[other] += change * hessian[site, other]
