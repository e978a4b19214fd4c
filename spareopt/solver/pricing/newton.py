"""Newton's method on whole numbers: from the effects of single units to a quadratic model, and to its minimum.

    f(S + d) - f(S)  ~  sum_i (u_i d_i + h_i d_i (d_i - 1) / 2)  +  sum_{i < j} c_ij sqrt(h_i h_j) d_i d_j

One more unit at site i changes the score by u_i, and h_i is its second difference. Mixed differences would take an
evaluation for each pair, so c_ij is guessed from how far the two sites substitute for each other. Each guess only
proposes a point, which is then evaluated.
"""

import math

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import subroutine, subroutine_no_alloc
from spareopt.solver.pricing.evaluation_cache import EvaluationCache, offer
from spareopt.solver.pricing.parameters import COUPLING_OF_SUBSTITUTES, MODEL_MOVES_PER_SITE, NEWTON_STEPS

_STEPS = np.array(NEWTON_STEPS)


@subroutine
def offer_newton_steps(
    cache: EvaluationCache, point: int, above: Integers, below: Integers, substitution: Floats
) -> None:
    """`above` and `below` are the points with a unit more, and a unit less, at each site."""
    score = cache.score
    origin = cache.stocks[point]
    count = len(above)
    work = np.empty((3 + 2 * count, count))
    levels = np.empty((3, count), np.int64)
    hessian = work[3 : 3 + count]
    shared = work[3 + count :]
    stock = levels[0]
    low = levels[1]
    high = levels[2]
    slope = work[0]
    root = work[1]
    marginal = work[2]
    total = 0.0
    inside = 0
    for site in range(count):
        up = score[above[site]] - score[point]
        down = score[below[site]] - score[point]
        slope[site], root[site] = up, math.sqrt(max(up + down, 1e-9 * abs(up), 1e-150))
        if above[site] != point and below[site] != point:
            total = total + root[site]
            inside = inside + 1
    for site in range(count):
        if above[site] == point or below[site] == point:  # at a bound there is no second difference
            down = score[below[site]] - score[point]
            root[site] = total / inside if inside else math.sqrt(max(abs(slope[site] + down), 1e-150))
            slope[site] = root[site] ** 2 - down if above[site] == point else slope[site]
    for site in range(count):
        for other in range(count):
            shared[site, other] = min((substitution[site, other] + substitution[other, site]) / 2, 1.0)
    for step in range(len(_STEPS)):
        coupling = _STEPS[step, 0]
        common = _STEPS[step, 1]
        reach = _STEPS[step, 2]
        for site, record in enumerate(cache.network.sites):
            for other in range(count):
                guess = coupling * (common + (COUPLING_OF_SUBSTITUTES - common) * shared[site, other])
                hessian[site, other] = root[site] * root[other] * guess
            hessian[site, site], furthest = root[site] * root[site], 1 + int(reach * (1 + record.spread))
            marginal[site], stock[site] = slope[site], origin[site]
            low[site], high[site] = max(record.low, origin[site] - furthest), min(record.high, origin[site] + furthest)
        _minimise(hessian, marginal, stock, low, high)
        offer(cache, stock)


@subroutine_no_alloc
def _minimise(hessian: Floats, marginal: Floats, stock: Integers, low: Integers, high: Integers) -> None:
    """By the best change at one site, or else the best swap of a unit. `marginal` is the change from one more unit.

    The choices are written as selections, since branches on them would be mispredicted half the time.
    """
    count = len(stock)
    for _ in range(MODEL_MOVES_PER_SITE * count):
        gain = 0.0
        taker = -1
        saving = 0.0
        giver = -1
        for site in range(count):
            up = marginal[site] * (stock[site] < high[site])
            down = hessian[site, site] - marginal[site]
            down *= stock[site] > low[site]
            gain, taker = min(up, gain), site if up < gain else taker
            saving, giver = min(down, saving), site if down < saving else giver
        if gain < saving:
            giver = -1
            units = int(min(max(-gain / hessian[taker, taker] / 2, 1), high[taker] - stock[taker]))
        elif saving < 0:
            taker = -1
            units = int(min(max(-saving / hessian[giver, giver] / 2, 1), stock[giver] - low[giver]))
        else:
            least = 0.0
            units = 1
            for site in range(count):
                down = hessian[site, site] - marginal[site]
                for other in range(count if stock[site] > low[site] else 0):
                    change = (down + marginal[other] - hessian[site, other]) * (stock[other] < high[other])
                    if change < least and other != site:
                        least = change
                        taker = other
                        giver = site
            if least == 0:
                return
        for site, change in ((taker, units), (giver, -units)):
            if site >= 0:
                stock[site] += change
                for other in range(count):
                    marginal[other] += change * hessian[site, other]
