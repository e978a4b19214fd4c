"""Verify and repair: put the true system's values in place of the estimates, and choose again."""

import numpy as np

from spareopt.model.pool import Floats, Integers
from spareopt.optimize.audit import MOST_REPAIRS, Audit, Auditor
from spareopt.optimize.candidates import Candidates, Trial
from spareopt.optimize.judge import MARGIN, PRIOR_ERROR, Judge, trust_in
from spareopt.optimize.market import Market
from spareopt.optimize.prices import MANY_ROWS
from spareopt.optimize.problem import NoPlan
from spareopt.optimize.trials import examine

MOST_ROUNDS = 30
FREE_ROUNDS = 4  # after these, a plan that holds is enough
NEGLIGIBLE = 2e-4  # of a shared limit: a new point whose error can move it no further needs no trial of its own


def confirmed_points(market: Market, points: Integers, judge: Judge) -> tuple[Integers, Audit]:
    """A verified plan and its audit. If the audit shows a miss, that counts as one more trial."""
    problem, auditor = market.problem, Auditor(market.problem, judge)
    limits = problem.limits.copy()
    for _ in range(MOST_REPAIRS):
        points = _verified_points(market, points, judge, limits[problem.shared])
        audit = auditor.audit(market.stocks(points))
        missed = audit.missed(problem.limits)
        if not missed.any():
            break
        limits -= np.where(missed & ~problem.is_own, audit.values + audit.half_width - problem.limits, 0.0)
        for index, (curve, own, point) in enumerate(zip(problem.curves, market.candidates, points, strict=True)):
            if (missed & problem.is_own)[curve.rows].any():
                mean, variance, _ = auditor.measured[index]
                error = (mean - own.values[point]) * judge.is_judged[curve.rows]
                market.candidates[index] = own.with_trial(point, Trial(error, variance, False))
    return points, audit


def _verified_points(market: Market, points: Integers, judge: Judge, limits: Floats) -> Integers:
    """A plan that has had its trials, and meets every limit with a margin for noise.

    It works in both directions: stock is added where the estimates promised too much, and taken away where
    they promised too little.
    """
    problem, shared = market.problem, market.problem.shared
    best, least, missed, reserve = None, np.inf, shared, np.zeros(len(shared))
    for turn in range(MOST_ROUNDS):
        _examine(market, points, judge)
        if len(shared) == 0:  # each curve has found its best, so nothing untried is worth a trial
            return _best_passed(market)
        totals, spread = _believed(market, points)
        excess = totals[shared] + MARGIN * spread - limits
        holds = all(_trial(own, point).passed for own, point in zip(market.candidates, points, strict=True))
        if holds and (excess <= 0).all() and totals[0] < least:
            best, least = points, totals[0]
        is_enough = turn >= FREE_ROUNDS or (turn and len(points) > 1000) or len(shared) > MANY_ROWS
        if best is not None and (is_enough or problem.clock.is_up()):
            break
        if turn and (excess > 0).any():
            missed, reserve = shared[excess > 0], reserve * 1.5 + excess.clip(0) * (turn >= 2)
        try:
            # Aim a little inside, or the noise in the next trials would decide.
            margins = 2 + turn if len(shared) > MANY_ROWS else 1.25
            points = market.choose(limits - margins * MARGIN * spread - reserve)
        except NoPlan:
            if best is None:
                raise
            break
        if best is not None and _believed(market, points)[0][0] >= least - 5e-5 * abs(least):
            break
    if best is None:
        raise NoPlan(missed)
    return best


def _trial(own: Candidates, point: int) -> Trial:
    """The point's own, or else what is expected of it."""
    return own.trials.get(point) or Trial(own.bias, next(iter(own.trials.values())).variance, True)


def _examine(market: Market, points: Integers, judge: Judge) -> None:
    problem, candidates = market.problem, market.candidates
    noticeable = np.where(problem.is_own, -1.0, NEGLIGIBLE / PRIOR_ERROR * problem.limits)

    def is_open(index: int, own: Candidates, point: int) -> bool:
        if point in own.trials or not own.trials:
            return not own.trials or not own.trials[point].passed
        change = np.abs(own.values[point] - own.values[next(reversed(own.trials))])
        return len(points) <= 100 or bool((change > noticeable[problem.curves[index].rows]).any())

    new = [index for index, point in enumerate(points.tolist()) if is_open(index, candidates[index], point)]
    curves = problem.curves
    jobs = [(curves[k], judge, candidates[k], points[k], market.prices[curves[k].rows], market.effort) for k in new]
    for index, own in zip(new, problem.workers.map("Verifying", examine, jobs), strict=True):
        candidates[index] = own


def _believed(market: Market, points: Integers) -> tuple[Floats, Floats]:
    """The plan's rows, and the standard error of the shared ones. Sets how far the trials are trusted."""
    problem, shared = market.problem, market.problem.shared
    chosen = list(zip(market.candidates, points.tolist(), strict=True))
    estimate, trials = problem.totals([own.values[point] for own, point in chosen]), [_trial(*pair) for pair in chosen]
    error, variance = problem.totals([t.error for t in trials]), problem.totals([t.variance for t in trials])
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
