"""Proving a plan optimal under its evaluator, where the curves are small enough to list in full.

At any prices, the sum of the curves' least priced values, less the priced limits, bounds every plan from below.
A better plan can only use points whose reduced cost is within the gap to that bound. With all those in hand,
the MILP is exact.
"""

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.model.curve import Curve
from spareopt.model.pool import Floats, Integers, is_coupled, is_lumpy
from spareopt.optimize.bounds import highest_levels
from spareopt.optimize.candidates import Found
from spareopt.optimize.exhaustive import exhaust, table_size
from spareopt.optimize.market import Market
from spareopt.optimize.master import PROOF_GAP, QUICK, THOROUGH, select
from spareopt.optimize.search import take_undominated

# Evaluations of sites that are coupled; alone they are far cheaper, and always tabulated. Only lumpy
# ones have so many levels that a whole window of them counts too.
MOST_EVALUATIONS, MOST_SLOW_EVALUATIONS = 300_000, 1_000
MOST_POINTS = 20_000


def prove(market: Market, points: Integers | None) -> tuple[Integers | None, float | None]:
    """The best plan now known, and its gap to a valid bound if there is one."""
    problem, limits = market.problem, market.problem.limits[market.problem.shared]
    if problem.clock.is_up() or not list_points(market, 0.0):
        return points, None
    table, prices = market.table(), market.prices[problem.shared]
    scores = table.priced(prices)
    best = table.best(scores)
    if len(limits) == 0:
        return table.point[best], 0.0
    bound, value = scores[best].sum() - prices @ limits, objective_of(market, points)
    if value - bound <= PROOF_GAP * abs(bound):
        return points, max(value - bound, 0.0)

    is_complete = list_points(market, value - bound)
    if not is_complete and value - bound <= QUICK.gap * abs(bound):  # no proof can come, and next to no gain
        return points, value - bound
    table, relaxation = market.settle(limits)
    assert relaxation is not None
    selection = select(table, limits, relaxation._replace(prices=prices), THOROUGH, value - bound)
    if selection is not None and table.objective[selection.entries].sum() < value:
        points = table.point[selection.entries]
    is_proven = is_complete and selection is not None and selection.is_best
    return points, None if points is None else 0.0 if is_proven else objective_of(market, points) - bound


def objective_of(market: Market, points: Integers | None) -> float:
    if points is None:
        return np.inf
    return float(sum(own.values[point, 0] for own, point in zip(market.candidates, points, strict=True)))


def list_points(market: Market, window: float) -> bool:
    """Add every point within `window` of its curve's best. False if that is too much work."""
    problem, jobs = market.problem, []
    budget = MOST_SLOW_EVALUATIONS if problem.evaluator.is_slow else MOST_EVALUATIONS
    for curve, own in zip(problem.curves, market.candidates, strict=True):
        prices, highest = market.prices[curve.rows], curve.pool.sites["high"].copy()
        known = float(np.min(own.values[own.allowed()] @ prices, initial=np.inf))
        if is_coupled(curve.pool) or is_lumpy(curve.pool):
            highest = highest_levels(curve, prices, known + window)
            for row in np.flatnonzero(own.limits < np.inf):
                highest = np.minimum(
                    highest, highest_levels(curve, 1.0 * (np.arange(len(prices)) == row), own.limits[row])
                )
            budget -= int(table_size(curve.pool, highest) * (1 if is_coupled(curve.pool) else 0.3 * (window > 0)))
            if budget < 0:
                return False
        jobs.append((curve, problem.evaluator, prices, own.limits, highest, known, window))
    listed = problem.workers.map("Proving the optimum", _list_curve, jobs)
    for index, (found, _) in enumerate(listed):
        market.add(index, found)
    return all(is_complete for _, is_complete in listed)


def _list_curve(
    curve: Curve, evaluator: Evaluator, prices: Floats, limits: Floats, highest: Integers, known: float, window: float
) -> tuple[Found, bool]:
    stocks, values, is_complete = exhaust(
        evaluator.compiled(curve.pool), curve.pool, curve.terms, prices, limits, highest, known, window, MOST_POINTS
    )
    rank = np.where((values <= limits).all(axis=1), values @ prices, np.inf)
    kept = np.empty(len(values), np.int64)
    shared_values = np.ascontiguousarray(values[:, limits == np.inf])
    kept = kept[: take_undominated(shared_values, rank, kept, 0, len(kept))]
    return Found(stocks[kept], values[kept], np.ones(len(kept), bool), 0), is_complete
