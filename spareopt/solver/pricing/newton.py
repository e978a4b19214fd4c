"""Newton's method on whole numbers: from the effects of single units to a quadratic model, and to its minimum.

    f(S + d) - f(S)  ~  sum_i (u_i d_i + h_i d_i (d_i - 1) / 2)  +  sum_{i < j} c_ij sqrt(h_i h_j) d_i d_j

One more unit at site i changes the score by u_i, and h_i is its second difference. Mixed differences would take an
evaluation for each pair, so c_ij is guessed from how far the two sites substitute for each other. Each guess only
proposes a point, which is then evaluated. The guesses are the elements of a vector, so all are minimised at once.
"""

import math
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import floor
from spareopt.numerics.simd import (
    WIDTH,
    Vector,
    Vectors,
    aligned,
    any_above,
    if_above,
    larger,
    smaller,
    vector,
    vectors,
)
from spareopt.solver.pricing.evaluation_cache import EvaluationCache, offer
from spareopt.solver.pricing.parameters import COUPLING_OF_SUBSTITUTES, MODEL_MOVES_PER_SITE, NEWTON_STEPS

# A vector for each of the three fields of a `NewtonStep`. Spare elements repeat the first guesses.
_GUESSES = np.resize(NEWTON_STEPS, (WIDTH, 3)).T.copy()
_NO_SITE = -1.0

# A second difference is divided by, so it is kept positive even where the score is flat or concave.
_LEAST_CURVATURE_SHARE = 1e-9  # of the first difference
_LEAST_CURVATURE = 1e-150


class _Model(NamedTuple):
    """The quadratic model under every guess, and how far its minimisation has come. Arrays are by site."""

    curvature: Floats  # h_i
    hessian: Vectors  # [site, site]
    marginal: Vectors  # the change in the model from one more unit
    stock: Vectors
    low: Vectors  # the levels within which the model is trusted
    high: Vectors


@subroutine
def offer_newton_steps(
    cache: EvaluationCache, point: int, above: Integers, below: Integers, substitution: Floats
) -> None:
    """Offer the minimum of the model around a point, for each guess at the couplings.

    `above` and `below` [site] are the points with a unit more, and a unit less, at each site.
    """
    count = len(above)
    slope = np.empty(count)  # u_i
    root = np.empty(count)  # sqrt(h_i)
    _fill_differences(cache.score, point, above, below, slope, root)

    # The work arrays share one allocation, since this runs for nearly every point that is explored.
    numbers = aligned((4 + count) * count).reshape((4 + count, count, WIDTH))
    room = vectors(numbers)
    model = _Model(np.empty(count), room[4:], marginal=room[1], stock=room[0], low=room[2], high=room[3])
    _fill_model(model, cache, point, slope, root, substitution)
    for _ in range(MODEL_MOVES_PER_SITE * count):
        if not (_change_one_site(model) or _swap_a_unit(model)):
            break

    stock = np.empty(count, np.int64)
    for guess in range(len(NEWTON_STEPS)):
        for site in range(count):
            stock[site] = numbers[0, site, guess]  # one element of `model.stock[site]`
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
def _fill_model(
    model: _Model, cache: EvaluationCache, point: int, slope: Floats, root: Floats, substitution: Floats
) -> None:
    """Fill in the model around a point, and start its minimisation there."""
    guesses = vectors(_GUESSES)
    factor, unrelated, reach = guesses[0], guesses[1], guesses[2]
    for site, record in enumerate(cache.network.sites):
        for other in range(len(root)):
            shared = math.sqrt(substitution[site, other] * substitution[other, site])
            coupling = factor * (unrelated + (COUPLING_OF_SUBSTITUTES - unrelated) * shared)
            model.hessian[site, other] = root[site] * root[other] * coupling
        model.curvature[site] = root[site] * root[site]
        model.hessian[site, site] = vector(model.curvature[site])
        model.marginal[site] = vector(slope[site])

        level = cache.stocks[point, site]
        furthest = 1.0 + floor(reach * (1 + record.spread))
        model.stock[site] = vector(level)
        model.low[site] = larger(level - furthest, record.low)
        model.high[site] = smaller(level + furthest, record.high)


@subroutine_no_alloc
def _change_one_site(model: _Model) -> bool:
    """Change the site at which one unit lowers the model most, and tell whether any guess has such a site.

    It goes half of the way to its own minimum, since the others will move too.
    """
    least = vector(0.0)
    chosen = vector(_NO_SITE)
    units = vector(0.0)
    for site, curvature in enumerate(model.curvature):
        room_above = model.high[site] - model.stock[site]
        room_below = model.stock[site] - model.low[site]
        up = if_above(room_above, 0.0, model.marginal[site], 0.0)
        down = if_above(room_below, 0.0, curvature - model.marginal[site], 0.0)
        change = smaller(up, down)
        halfway = larger(floor(change * (-0.5 / curvature)), 1.0)
        own_units = if_above(down, up, smaller(halfway, room_above), 0.0 - smaller(halfway, room_below))

        chosen = if_above(least, change, site, chosen)
        units = if_above(least, change, own_units, units)
        least = smaller(change, least)
    _add(model, chosen, units)
    return any_above(0.0, least)


@subroutine_no_alloc
def _swap_a_unit(model: _Model) -> bool:
    """Move the unit whose swap lowers the model most, and tell whether any guess has one."""
    least = vector(0.0)
    giver = vector(_NO_SITE)
    taker = vector(_NO_SITE)
    for site, curvature in enumerate(model.curvature):
        if not any_above(model.stock[site], model.low[site]):
            continue
        down = if_above(model.stock[site], model.low[site], curvature - model.marginal[site], np.inf)
        for other in range(len(model.curvature)):
            if other != site:
                up = if_above(model.high[other], model.stock[other], model.marginal[other], np.inf)
                change = down + up - model.hessian[site, other]
                giver = if_above(least, change, site, giver)
                taker = if_above(least, change, other, taker)
                least = smaller(change, least)
    _add(model, giver, vector(-1.0))
    _add(model, taker, vector(1.0))
    return any_above(0.0, least)


@subroutine_no_alloc
def _add(model: _Model, chosen: Vector, units: Vector) -> None:
    """Add each guess's units at its chosen site, if it has one."""
    for site in range(len(model.curvature)):
        apart = (chosen - site) * (chosen - site)  # below 1 only where this is the site: vectors have no ==
        if any_above(1.0, apart):
            added = if_above(1.0, apart, units, 0.0)
            model.stock[site] += added
            for other in range(len(model.curvature)):
                model.marginal[other] += added * model.hessian[site, other]
