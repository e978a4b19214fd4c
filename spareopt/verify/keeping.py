"""Verifying a plan that keeps previous levels. A level is kept only if it passes the same tests as a new one."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import OutOfTime
from spareopt.solver.keeping.keeper import Keeper
from spareopt.solver.keeping.master import Allowed
from spareopt.solver.keeping.sampled import SampledKeeper, by_linking_row
from spareopt.solver.problem import NoPlan
from spareopt.solver.search import Pick
from spareopt.solver.solution import Solution
from spareopt.verify.confirmation import OutOfSampleTest
from spareopt.verify.correction import Evidence, needs_trial
from spareopt.verify.measurement import Measurement
from spareopt.verify.parameters import (
    AIM_MARGINS,
    DOUBT_OF_BIAS,
    FEW_SUBPROBLEMS,
    LEAST_DOUBT_EXACT,
    MARGIN,
    MOST_CORRECTIONS,
    MOST_REPAIRS,
    NEGLIGIBLE,
    PRIOR_ERROR,
    RESERVE_GROWTH,
)
from spareopt.verify.repair import ColumnRepair, Confirmed, confirmed
from spareopt.verify.trials import Examined

_OPEN_TURNS = 8  # after these, a subproblem with local rows chooses only among its points that have passed
_DOUBTS = 2  # beyond its aims, up to which the point with the fewest changes still gets a trial


def kept_and_confirmed(evidence: Evidence, best: Confirmed, test: OutOfSampleTest, seconds: float) -> Confirmed:
    """Return a confirmed plan with fewer changes than the `best`, or that one if none is found in the `seconds`."""
    keeper = Keeper(evidence.search, best.solution.policies, seconds)
    if best.confirmation is None:
        return Confirmed(keeper.unverified(best.solution), None)
    unchanged = Confirmed(keeper.solution(best.solution, None), best.confirmation)
    limits = evidence.search.problem.limits
    if keeper.changes(keeper.best_points) == 0 or best.confirmation.missed(limits).any():
        return unchanged

    measurement = replace(test.measurement, deadline=time.time() + seconds)
    test.measurement = measurement.without_deadline()  # trials that were made are not to be wasted
    with suppress(NoPlan, OutOfTime):
        kept = confirmed(_KeepingRepair(evidence, keeper, best.solution, measurement), test)
        if kept.confirmation is not None and not kept.confirmation.missed(limits).any():
            return kept
    return unchanged


class _KeepingRepair(ColumnRepair):
    """Chooses for few changes where its base class chooses for the objective. A miss is answered in the same way."""

    def __init__(self, evidence: Evidence, keeper: Keeper, best: Solution, measurement: Measurement) -> None:
        assert best.strategy is not None
        super().__init__(evidence, Pick(keeper.best_points, best.strategy.master), measurement)
        self._keeper = keeper
        self._best = best
        keeper.price_all()
        self._try(self._near_misses())

    def solve(self) -> Solution:
        """Choose, and give the chosen points their trials, until a plan holds. Raise `NoPlan` if none does."""
        keeper = self._keeper
        problem = self._problem
        limits = self._limits[problem.linking]
        standard_error = self._evidence.weigh(self.pick.points).standard_error
        reserve = np.zeros(len(limits))
        for turn in range(MOST_CORRECTIONS):
            is_closed = turn >= _OPEN_TURNS or self._measurement.is_late()
            margins = MARGIN * standard_error * (AIM_MARGINS if turn else 1.0)
            allowed = Allowed(limits - margins - reserve, keeper.budget)
            pick = keeper.choose(allowed, problem.counting_in(problem.is_local) if is_closed else None)
            if pick is None or not keeper.improves(pick):
                break
            self.pick = pick
            self._try(self._untried(pick.points))

            failed = [k for k, point in enumerate(pick.points.tolist()) if not self._evidence.expected(k, point).passed]
            totals, standard_error = self._evidence.weigh(pick.points)
            excess = totals[problem.linking] + MARGIN * standard_error - limits
            is_within = (excess <= 0).all() and keeper.objective(pick.points) <= keeper.budget
            if is_within and not failed and not self._untried(pick.points):
                return keeper.solution(self._best, pick)
            if is_closed and self._measurement.is_late():
                break
            keeper.price(failed)
            if turn > 0:
                reserve = RESERVE_GROWTH * reserve + excess.clip(0)
        raise NoPlan(problem.linking)

    def _near_misses(self) -> dict[int, int]:
        """Return the point with the fewest changes of each curve on which the evaluator only just rules that out."""
        doubtful = {}
        for index in np.flatnonzero(self._measurement.has_local_rows).tolist():
            curve, trials = self._evidence.of(index)
            point = int(self._keeper.changes_of(index).argmin())
            doubt = np.maximum(DOUBT_OF_BIAS * np.abs(curve.correction.bias), LEAST_DOUBT_EXACT * curve.limits)
            is_near = (curve.values[point] <= curve.aims + _DOUBTS * doubt).all()
            if is_near and point not in trials and not curve.allowed()[point]:
                doubtful[index] = point
        return doubtful

    def _untried(self, points: Integers) -> dict[int, int]:
        """Return those of a plan's points that need a trial, by subproblem."""
        problem = self._problem
        noticeable = np.where(problem.is_local, -1.0, NEGLIGIBLE / PRIOR_ERROR * problem.limits)
        is_few = len(points) <= FEW_SUBPROBLEMS
        untried = {}
        for index, (subproblem, point) in enumerate(zip(problem.subproblems, points.tolist(), strict=True)):
            examined = self._evidence.of(index)
            if point not in examined.trials and needs_trial(examined, point, noticeable[subproblem.rows], is_few):
                untried[index] = point
        return untried

    def _try(self, points: dict[int, int]) -> None:
        """Give a trial to one point of each of these subproblems."""
        problem = self._problem
        jobs = [(problem.subproblems[k], self._measurement, self._evidence.of(k), point) for k, point in points.items()]
        self._evidence.record(dict(zip(points, problem.workers.map("Verifying", _tried, jobs), strict=True)))


def _tried(subproblem: Subproblem, measurement: Measurement, examined: Examined, point: int) -> Examined:
    """Add the trial of one point, unless the time is up."""
    curve = examined.curve
    with suppress(OutOfTime):
        trial = measurement.trial(subproblem, curve.policies[point], curve.values[point], curve.limits)
        return examined.with_trial(point, trial)
    return examined


def sampled_and_confirmed(keeper: SampledKeeper, measurement: Measurement) -> Confirmed | None:
    """Verify a large plan of which only a part was priced. Return None if that part cannot repair it.

    Trials of that part give the evaluator's error, with a margin for the rest. The confirmation covers the whole plan.
    """
    problem = keeper.problem
    linking = problem.linking
    priced = keeper.strata.priced
    jobs = [(problem.subproblems[index], keeper.policies[index], 0.0, 0) for index in priced.tolist()]
    errors = np.zeros_like(keeper.values)
    is_measured = measurement.is_measured[linking]
    if is_measured.any():
        runs = problem.workers.map("Verifying", measurement.measure, jobs)
        errors[priced] = (by_linking_row(problem, priced, [run.mean for run in runs]) - keeper.values)[priced]
    error = keeper.estimated(errors[:, 1:] * is_measured, keeper.values[:, 1:])

    limits = problem.limits[linking] - error.total
    margins: Floats = MARGIN * error.standard_error
    test = OutOfSampleTest(problem, measurement)
    for _ in range(MOST_REPAIRS):
        solution = keeper.solution(limits, margins)
        if solution is None:
            break
        confirmation = test.confirm(solution.policies)
        is_missed = (confirmation.values > problem.limits)[linking]  # any miss, since most points have had no trial
        if not is_missed.any():
            return Confirmed(solution, confirmation)
        # Start from what it reached: the previous levels may lie well inside the aims, and would be kept again.
        reached = problem.totals(problem.values(solution.policies))[linking]
        tighter = reached - confirmation.most_excess(problem.limits)[linking] + margins
        limits = np.where(is_missed, np.minimum(limits, tighter), limits)
    return None
