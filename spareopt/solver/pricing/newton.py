"""Newton's method on whole numbers: from the effects of single units to a quadratic model, and to its minimum.

    f(S + d) - f(S)  ~  sum_i (u_i d_i + h_i d_i (d_i - 1) / 2)  +  sum_{i < j} c_ij sqrt(h_i h_j) d_i d_j

One more unit at site i changes the score by u_i, and h_i is its second difference. Mixed differences would take an
evaluation for each pair, so c_ij is guessed from how far the two sites substitute for each other. Each guess only
proposes a point, which is then evaluated.
"""

import math

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.solver.pricing.evaluation_cache import EvaluationCache, offer
from spareopt.solver.pricing.parameters import COUPLING_OF_SUBSTITUTES, MODEL_MOVES_PER_SITE, NEWTON_STEPS, NewtonStep

_STEPS = np.array(list(NEWTON_STEPS), [(field, float) for field in NewtonStep._fields])  # as records, for the kernel

# A second difference is divided by, so it is kept positive even where the score is flat or concave.
_LEAST_CURVATURE_SHARE = 1e-9  # of the first difference
_LEAST_CURVATURE = 1e-150


@subroutine
def offer_newton_steps(
    cache: EvaluationCache, point: int, above: Integers, below: Integers, substitution: Floats
) -> None:
    """Offer the minimum of the model around a point, for each guess at the couplings.

    `above` and `below` [site] are the points with a unit more, and a unit less, at each site.
    """
    origin = cache.stocks[point]
    count = len(above)

    # The work arrays share two allocations, since this runs for nearly every point that is explored.
    numbers = np.empty((3 + 2 * count, count))
    slope = numbers[0]  # u_i
    root = numbers[1]  # sqrt(h_i)
    marginal = numbers[2]
    hessian = numbers[3 : 3 + count]
    shared = numbers[3 + count :]  # how far two sites substitute for each other, from 0 to 1
    levels = np.empty((3, count), np.int64)
    stock = levels[0]
    low = levels[1]
    high = levels[2]

    _fill_differences(cache.score, point, above, below, slope, root)
    for site in range(count):
        for other in range(count):
            shared[site, other] = min((substitution[site, other] + substitution[other, site]) / 2, 1.0)

    for step in _STEPS:
        factor = step.coupling
        unrelated = step.unrelated
        for site, record in enumerate(cache.network.sites):
            for other in range(count):
                coupling = factor * (unrelated + (COUPLING_OF_SUBSTITUTES - unrelated) * shared[site, other])
                hessian[site, other] = root[site] * root[other] * coupling
            hessian[site, site] = root[site] * root[site]
            marginal[site] = slope[site]
            stock[site] = origin[site]
            furthest = 1 + int(step.reach * (1 + record.spread))
            low[site] = max(record.low, origin[site] - furthest)
            high[site] = min(record.high, origin[site] + furthest)
        _minimise(hessian, marginal, stock, low, high)
        offer(cache, stock)


@subroutine_no_alloc
def _fill_differences(score: Floats, point: int, above: Integers, below: Integers, slope: Floats, root: Floats) -> None:
    """Fill `slope` with each site's first difference u_i, and `root` with the root of its second difference h_i."""
    total_root = 0.0
    inner_sites = 0
    for site in range(len(above)):
        up = score[above[site]] - score[point]
        down = score[below[site]] - score[point]
        slope[site] = up
        root[site] = math.sqrt(max(up + down, _LEAST_CURVATURE_SHARE * abs(up), _LEAST_CURVATURE))
        if above[site] != point and below[site] != point:
            total_root += root[site]
            inner_sites += 1

    # A site at a bound has no second difference, so it gets the mean of the others'.
    for site in range(len(above)):
        if above[site] == point or below[site] == point:
            down = score[below[site]] - score[point]
            if inner_sites:
                root[site] = total_root / inner_sites
            else:
                root[site] = math.sqrt(max(abs(slope[site] + down), _LEAST_CURVATURE))
            if above[site] == point:
                slope[site] = root[site] ** 2 - down


@subroutine_no_alloc
def _minimise(hessian: Floats, marginal: Floats, stock: Integers, low: Integers, high: Integers) -> None:
    """Move `stock` towards the model's minimum, by the best change at one site, or else the best swap of a unit.

    `marginal` [site] is the change in the model from one more unit, and is kept up to date. The bounds enter as
    factors of 0 or 1, since branches on them would be mispredicted half the time.
    """
    count = len(stock)
    for _ in range(MODEL_MOVES_PER_SITE * count):
        best_up = 0.0
        best_down = 0.0
        taker = -1
        giver = -1
        for site in range(count):
            up = marginal[site] * (stock[site] < high[site])
            down = (hessian[site, site] - marginal[site]) * (stock[site] > low[site])
            if up < best_up:
                taker = site
            if down < best_down:
                giver = site
            best_up = min(up, best_up)
            best_down = min(down, best_down)

        # One site goes half of the way to its own minimum, since the others will move too.
        if best_up < best_down:
            giver = -1
            units = int(min(max(-best_up / hessian[taker, taker] / 2, 1), high[taker] - stock[taker]))
        elif best_down < 0:
            taker = -1
            units = int(min(max(-best_down / hessian[giver, giver] / 2, 1), stock[giver] - low[giver]))
        else:
            giver, taker = _best_swap(hessian, marginal, stock, low, high)
            units = 1
            if giver < 0:
                return

        for site, change in ((taker, units), (giver, -units)):
            if site >= 0:
                stock[site] += change
                for other in range(count):
                    marginal[other] += change * hessian[site, other]


@inlined_no_alloc
def _best_swap(hessian: Floats, marginal: Floats, stock: Integers, low: Integers, high: Integers) -> tuple[int, int]:
    """Return the giver and the taker of the unit whose swap lowers the model most, or -1 for both if none does."""
    least = 0.0
    giver = -1
    taker = -1
    for site in range(len(stock)):
        if stock[site] > low[site]:
            down = hessian[site, site] - marginal[site]
            for other in range(len(stock)):
                change = (down + marginal[other] - hessian[site, other]) * (stock[other] < high[other])
                if change < least and other != site:
                    least = change
                    giver = site
                    taker = other
    return giver, taker
