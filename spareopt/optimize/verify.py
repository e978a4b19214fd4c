"""Verify and repair: put the true system's values in place of the estimates, and choose again."""

import numpy as np

from spareopt.model.pool import Floats, Integers
from spareopt.optimize.judge import MARGIN, Judge, trust_in
from spareopt.optimize.market import Market
from spareopt.optimize.problem import NoPlan
from spareopt.optimize.trials import examine

MOST_ROUNDS = 30
FREE_ROUNDS = 4  # after these, a plan that holds is enough


def verified_points(market: Market, points: Integers, judge: Judge) -> Integers:
    """A plan whose every point has had its trial, and which meets every limit with a margin for noise.

    It works in both directions: stock is added where the estimates promised too much, and taken away where
    they promised too little.
    """
    problem, shared = market.problem, market.problem.shared
    limits, reserve = problem.limits[shared], np.zeros(len(shared))
    best, least, missed = None, np.inf, shared
    for turn in range(MOST_ROUNDS):
        _examine(market, points, judge)
        totals, spread = _believed(market, points)
        excess = totals[shared] + MARGIN * spread - limits
        holds = all(own.trials[point].passed for own, point in zip(market.candidates, points, strict=True))
        if holds and (excess <= 0).all() and totals[0] < least:
            best, least = points, totals[0]
        if best is not None and len(shared) and (turn >= FREE_ROUNDS or problem.clock.is_up()):
            break
        if turn and (excess > 0).any():
            missed, reserve = shared[excess > 0], reserve * 1.5 + excess.clip(0) * (turn >= 2)
        if len(shared) == 0:  # each curve has found its best, so nothing untried is worth a trial
            return _best_passed(market)
        try:
            # Aim a little inside, or the noise in the next trials would decide.
            points = market.choose(limits - 1.25 * MARGIN * spread - reserve)
        except NoPlan:
            if best is None:
                raise
            break
        if _believed(market, points)[0][0] >= least - 5e-5 * abs(least):
            break
    if best is None:
        raise NoPlan(missed)
    return best


def _examine(market: Market, points: Integers, judge: Judge) -> None:
    curves, candidates = market.problem.curves, market.candidates
    new = [index for index, point in enumerate(points) if point not in candidates[index].trials]
    jobs = [(curves[k], judge, candidates[k], points[k], market.prices[curves[k].rows], market.effort) for k in new]
    for index, own in zip(new, market.problem.workers.map("Verifying", examine, jobs), strict=True):
        candidates[index] = own


def _believed(market: Market, points: Integers) -> tuple[Floats, Floats]:
    """The plan's rows, and the standard error of the shared ones. Sets how far the trials are trusted."""
    problem, shared, chosen = (market.problem, market.problem.shared, list(zip(market.candidates, points, strict=True)))
    estimate = problem.totals([own.values[point] for own, point in chosen])
    error = problem.totals([own.trials[k].error if k in own.trials else own.bias for own, k in chosen])
    variance = problem.totals([own.trials.get(k, next(iter(own.trials.values()))).variance for own, k in chosen])
    market.trust[shared] = trust_in(variance, np.maximum(estimate, estimate + error))[shared]
    return estimate + market.trust * error, np.sqrt(variance * market.trust)[shared]


def _best_passed(market: Market) -> Integers:
    points: list[int] = []
    stuck: list[int] = []
    for curve, own in zip(market.problem.curves, market.candidates, strict=True):
        passed = [(own.values[k, 0] + trial.error[0], k) for k, trial in own.trials.items() if trial.passed]
        points.append(min(passed)[1] if passed else -1)
        stuck += [] if passed else curve.rows[own.limits < np.inf].tolist()
    if stuck:
        raise NoPlan(np.array(stuck))
    return np.array(points)
