"""Plans for a whole range of limits, from one set of curves.

The curves are searched at the two ends of the range and at a few prices between. Their points are pooled, the gaps
between them filled in, and the master then chooses for every limit without any further search.
"""

from dataclasses import replace

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.model.curve import Curve
from spareopt.model.pool import Floats, Integers
from spareopt.model.simd import WIDTH
from spareopt.optimize.candidates import Found
from spareopt.optimize.market import Market, priced_market
from spareopt.optimize.master import Scope, select
from spareopt.optimize.prices import relax
from spareopt.optimize.problem import NoPlan, Problem
from spareopt.optimize.reach import Reach, guess_prices
from spareopt.optimize.search import TOLERANCE

SEARCHES = 6  # the two ends included
BRISK = Scope(alternatives=120, gap=5e-4, nodes=50)


def trade_off(problem: Problem, reach: Reach, limits: list[Floats]) -> list[list[Integers] | None]:
    """Each curve's stock for each of the limits, which go from loose to tight. None where no plan was found."""
    problems = [replace(problem, limits=own) for own in limits if (reach.best(problem.goals) <= own).all()]
    market, prices, anchors = None, [], []
    for end in (0, -1):
        while len(problems) > (end != 0):
            try:
                guess = guess_prices(problems[end], reach)
                market = priced_market(problems[end], reach.sizes, guess) if market is None else market
                anchors.append(_settled(market, problems[end], guess, bool(end)))
                prices.append(market.prices.copy())
                break
            except NoPlan:
                problems = problems[:-1] if end else []
    if market is None or not problems:
        return [None] * len(limits)

    shared = problem.shared
    prices[0] = np.where(prices[0] > 0, prices[0], 1e-2 * prices[-1])  # a target that holds by itself has no price
    for share in np.linspace(1, 0, min(SEARCHES, len(problems)))[1:-1]:
        market.aim_at(problems[round(share * (len(problems) - 1))])
        market.prices[shared] = prices[0][shared] ** (1 - share) * prices[-1][shared] ** share
        market.search_all()
        anchors.append(_best_now(market))
    path = [anchors[0], *anchors[:0:-1]]
    jobs = [(curve, problem.evaluator, np.array([own[k] for own in path])) for k, curve in enumerate(problem.curves)]
    for index, found in enumerate(problem.workers.map("Filling in the curves", _between, jobs)):
        market.add(index, found)

    market.prices[shared] = prices[0][shared]
    plans = [_choose(market, own, reach) for own in problems]
    problem.flags |= market.problem.flags
    return plans + [None] * (len(limits) - len(plans))


def _settled(market: Market, problem: Problem, guess: Floats, is_far: bool) -> list[Integers]:
    if is_far:  # a price is roughly inverse to its limit
        shared = problem.shared
        ratio = market.problem.limits[shared] / problem.limits[shared]
        market.prices[shared] = np.where(
            ratio > 1, np.maximum(market.prices[shared] * ratio, guess[shared]), market.prices[shared]
        )
        market.aim_at(problem)
        market.search_all()
    market.settle(problem.limits[problem.shared])
    return _best_now(market)


def _best_now(market: Market) -> list[Integers]:
    curves = market.problem.curves
    return [own.starts(market.prices[c.rows], 1)[0] for c, own in zip(curves, market.candidates, strict=True)]


def _between(curve: Curve, evaluator: Evaluator, path: Integers) -> Found:
    """Stock vectors along the straight lines between those of a path."""
    shares = np.linspace(0, 1, WIDTH + 1)[1:-1, None, None]
    stocks = np.rint(path[:-1] + shares * np.diff(path, axis=0)).astype(np.int64).reshape(-1, path.shape[1] or 1)
    stocks = np.array(list({stock.tobytes(): stock for stock in [path[0], *stocks]}.values()))
    return Found(stocks, evaluator.values(curve, stocks, TOLERANCE), np.zeros(len(stocks), bool), 0)


def _choose(market: Market, problem: Problem, reach: Reach) -> list[Integers] | None:
    market.aim_at(problem)
    shared, limits = problem.shared, problem.limits[problem.shared]
    try:
        table = market.table()
        if len(shared) == 0:
            return market.stocks(table.point[table.best(table.objective)])
        caps = 1e3 * np.maximum(market.prices[shared], guess_prices(problem, reach)[shared])
        relaxation = relax(table, limits, market.prices[shared], caps)
        market.prices[shared] = relaxation.prices
        selection = select(table, limits, relaxation, BRISK)
        return market.stocks(market.choose(limits) if selection is None else table.point[selection.entries])
    except NoPlan:
        return None
