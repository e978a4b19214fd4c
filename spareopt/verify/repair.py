"""The repair loop of every method: solve, confirm out of sample, tighten the rows that missed, and solve again."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from spareopt.numerics.arrays import Flags
from spareopt.performance import Confirmation
from spareopt.solver.problem import NoPlan
from spareopt.solver.routes.baselines import BaselineRoute
from spareopt.solver.search import Pick
from spareopt.solver.solution import Solution
from spareopt.verify.confirmation import OutOfSampleTest
from spareopt.verify.correction import Evidence, verified_curves, verified_pick
from spareopt.verify.measurement import Measurement, Trial
from spareopt.verify.parameters import MOST_REPAIRS, MOST_TIGHTENING


class Confirmed(NamedTuple):
    """A solution, and its rows in the true system if there was the time to measure them."""

    solution: Solution
    confirmation: Confirmation | None


class Repair(Protocol):
    """How one method answers a miss."""

    def solve(self) -> Solution:
        """Find a plan, with all that has been learnt so far."""

    def missed(self, confirmation: Confirmation) -> Flags:
        """Tell which rows count as missed."""

    def tighten(self, missed: Flags, confirmation: Confirmation, test: OutOfSampleTest) -> None:
        """Learn from a miss, so that the next plan is safer in those rows."""


def confirmed(repair: Repair, test: OutOfSampleTest) -> Confirmed:
    """Return the first plan that misses no row, or else the last that was tried."""
    for _ in range(MOST_REPAIRS):
        solution = repair.solve()
        confirmation = test.confirm(solution.policies)
        missed = repair.missed(confirmation)
        if not missed.any():
            break
        repair.tighten(missed, confirmation, test)
    return Confirmed(solution, confirmation)


class ColumnRepair:
    """Column generation keeps its columns. A miss lowers a linking limit, or counts as a point's failed trial."""

    def __init__(self, evidence: Evidence, pick: Pick, measurement: Measurement) -> None:
        self.pick = pick  # the latest
        self._first_pick = pick
        self._evidence = evidence
        self._search = evidence.search
        self._problem = evidence.search.problem
        self._measurement = measurement
        self._limits = self._problem.limits.copy()

    def solve(self) -> Solution:
        """Correct the columns and choose again, until the plan passes its trials."""
        limits = self._limits[self._problem.linking]
        self.pick = verified_pick(self._evidence, self.pick, self._measurement, limits)
        # What was proven of the first plan is not proven of another.
        is_first = np.array_equal(self.pick.points, self._first_pick.points)
        solution = self._search.solution(self._first_pick if is_first else self.pick._replace(gap=None))
        return solution._replace(curves=partial(verified_curves, self._evidence, self.pick.points, self._measurement))

    def unverified(self) -> Solution:
        """Return a plan for want of time. What passed its trials is kept, and the rest gets the usual margins."""
        self._problem.clock.stopped_early = True
        is_kept = self._is_worth_keeping()
        safe = self._first_pick
        if self._search.pricer.margins.any() and not is_kept.all():
            with suppress(NoPlan):
                safe = self._search.choose_with_margins()
        master = self.pick.master if is_kept.all() else safe.master
        return self._search.solution(Pick(np.where(is_kept, self.pick.points, safe.points), master))

    def _is_worth_keeping(self) -> Flags:
        """Tell which subproblems have a point that verification chose, and that the evaluator agrees with."""
        problem = self._problem
        points = self.pick.points
        is_missed = problem.totals(self._search.values(points)) > problem.limits
        if len(problem.linking) or problem.options.users_model is not None:  # then it is all or none
            is_other_plan = not np.array_equal(points, self._first_pick.points)
            return np.full(len(points), is_other_plan and not is_missed.any())
        pairs = zip(self._evidence.trials, points.tolist(), strict=True)
        has_passed = np.array([point in trials and trials[point].passed for trials, point in pairs])
        return has_passed & ~problem.counting_in(is_missed)

    def missed(self, confirmation: Confirmation) -> Flags:
        """Count only a significant miss, since the plan has already passed its trials with a margin."""
        return confirmation.missed(self._problem.limits)

    def tighten(self, missed: Flags, confirmation: Confirmation, test: OutOfSampleTest) -> None:
        """Lower each linking limit that was missed, and fail the points that missed a local row."""
        problem = self._problem
        self._measurement = self._measurement.without_deadline()  # a plan that is known to miss must be repaired
        test.measurement = self._measurement
        self._limits -= np.where(missed & ~problem.is_local, confirmation.most_excess(problem.limits), 0.0)

        failures = {}
        curves = self._search.curves
        for index in np.flatnonzero(problem.counting_in(missed & problem.is_local)).tolist():
            point = int(self.pick.points[index])
            run = test.measured[index]
            is_measured = self._measurement.is_measured[problem.subproblems[index].rows]
            error = np.where(is_measured, run.mean - curves[index].values[point], 0.0)
            failed = Trial(error, run.variance, passed=False, is_exact=run.is_exact)
            failures[index] = self._evidence.of(index).with_trial(point, failed)
        self._evidence.record(failures)


class BaselineRepair:
    """A baseline starts afresh, under limits that are tighter by as much as it missed."""

    def __init__(self, route: BaselineRoute) -> None:
        self._route = route
        self._problem = route.problem
        self._aims = route.problem.limits

    def solve(self) -> Solution:
        """Run the baseline. Under tighter limits than the real ones, it proves nothing."""
        solution = self._route.solution_under(self._aims)
        if self._aims is self._problem.limits:
            return solution
        return solution._replace(gap=None)

    def missed(self, confirmation: Confirmation) -> Flags:
        """Count any miss, since the plan has had no trials."""
        return confirmation.values > self._problem.limits

    def tighten(self, missed: Flags, confirmation: Confirmation, test: OutOfSampleTest) -> None:
        """Lower the limits that were missed."""
        problem = self._problem
        # Start from what it reached: it may have stopped well inside its aim, and would stop there again.
        reached = problem.totals(problem.values(test.policies))
        tighter = np.maximum(reached - confirmation.most_excess(problem.limits), (1 - MOST_TIGHTENING) * reached)
        self._aims = np.where(missed, tighter, self._aims)
