"""The default method: search, master, proof where it is within reach, then verify and repair."""

import numpy as np

from spareopt.model.pool import Integers
from spareopt.optimize.audit import Auditor
from spareopt.optimize.judge import Judge
from spareopt.optimize.market import Market, priced_market
from spareopt.optimize.problem import NoPlan, Problem, Solution
from spareopt.optimize.proof import list_points, prove
from spareopt.optimize.reach import Reach, guess_prices
from spareopt.optimize.verify import confirmed_points


def solve_milp(problem: Problem, reach: Reach, judge: Judge | None) -> Solution:
    market = priced_market(problem, reach.sizes, guess_prices(problem, reach))
    points, gap = prove(market, _first_plan(market))
    assert points is not None
    if judge is None:
        return Solution(market.stocks(points), gap, None, market.prices)
    if all(problem.evaluator.is_exact(curve.pool) for curve in problem.curves):
        verified, audit = points, Auditor(problem, judge).audit(market.stocks(points))
    else:
        verified, audit = confirmed_points(market, points, judge)
    return Solution(market.stocks(verified), gap if np.array_equal(verified, points) else None, audit, market.prices)


def _first_plan(market: Market) -> Integers:
    limits = market.problem.limits[market.problem.shared]
    try:
        return market.choose(limits)
    except NoPlan:
        # Limits on both sides can leave a gap so narrow that only a full listing finds it.
        market.prices[1:] = 0.0
        if not list_points(market, np.inf):
            raise
        return market.choose(limits)
