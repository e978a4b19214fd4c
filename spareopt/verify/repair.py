"""The repair loop of every method: solve, confirm out of sample, tighten the rows that missed, and solve again."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from spareopt.numerics.arrays import Flags, Integers
from spareopt.solver.column_generation.breakpoints import Trial
from spareopt.solver.column_generation.generation import ColumnGeneration
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.solution import Solution
from spareopt.verify.confirmation import Confirmation, OutOfSampleTest
from spareopt.verify.correction import verified_curves, verified_points
from spareopt.verify.measurement import Measurement
from spareopt.verify.parameters import MOST_REPAIRS, MOST_TIGHTENING


class Repair(Protocol):
    """How one method answers a miss."""

    def solve(self) -> Solution: ...

    def missed(self, confirmation: Confirmation) -> Flags: ...

    def tighten(self, missed: Flags, confirmation: Confirmation, out_of_sample: OutOfSampleTest) -> None: ...


def confirmed(repair: Repair, out_of_sample: OutOfSampleTest) -> Solution:
    """The first plan that misses no row, or else the last that was tried, with its confirmation."""
    for _ in range(MOST_REPAIRS):
        solution = repair.solve()
        confirmation = out_of_sample.confirm(solution.stocks)
        missed = repair.missed(confirmation)
        if not missed.any():
            break
        repair.tighten(missed, confirmation, out_of_sample)
    return solution._replace(confirmation=confirmation)


class ColumnRepair:
    """Column generation keeps its columns. A miss lowers a linking limit, or counts as a point's failed trial."""

    def __init__(
        self, generation: ColumnGeneration, points: Integers, gap: float | None, measurement: Measurement
    ) -> None:
        self._generation = generation
        self._measurement = measurement
        self._problem = generation.problem
        self.points = points
        self._limits = generation.problem.limits.copy()
        self._first_points = points
        self._first_gap = gap

    def solve(self) -> Solution:
        generation = self._generation
        limits = self._limits[self._problem.linking]
        self.points = verified_points(generation, self.points, self._measurement, limits)
        gap = self._first_gap if np.array_equal(self.points, self._first_points) else None
        curves = partial(verified_curves, generation, self.points, self._measurement)
        return Solution(generation.stocks(self.points), gap, None, generation.duals, curves)

    def unverified(self) -> Solution:
        """For want of time. What passed its trials is kept if the evaluator agrees, and the rest gets the margins."""
        generation = self._generation
        problem = self._problem
        points = self.points
        safe = self._first_points
        problem.clock.stopped_early = True
        chosen = list(zip(generation.breakpoints, points.tolist(), strict=True))
        is_missed = problem.totals([curve.values[point] for curve, point in chosen]) > problem.limits
        if len(problem.linking) or problem.master.choose:
            is_kept = [not is_missed.any() and not np.array_equal(points, safe)]
        else:
            is_kept = [
                point in curve.trials and curve.trials[point].passed and not is_missed[block.rows].any()
                for block, (curve, point) in zip(problem.subproblems, chosen, strict=True)
            ]
        if generation.margins.any() and not all(is_kept):
            with suppress(NoPlan):
                safe = generation.solve_with_margins()
        points = np.where(is_kept, points, safe)
        curves = partial(generation.curves, problem.limits[problem.linking])
        return Solution(generation.stocks(points), None, None, generation.duals, curves)

    def missed(self, confirmation: Confirmation) -> Flags:
        """The plan has already passed its trials with a margin, so only a significant miss counts."""
        return confirmation.missed(self._problem.limits)

    def tighten(self, missed: Flags, confirmation: Confirmation, out_of_sample: OutOfSampleTest) -> None:
        problem = self._problem
        breakpoints = self._generation.breakpoints
        # A plan that is known to miss is repaired, whatever the time.
        self._measurement = out_of_sample.measurement = replace(self._measurement, deadline=np.inf)
        self._limits -= np.where(missed & ~problem.is_local, confirmation.most_excess(problem.limits), 0.0)
        missed_locally = missed & problem.is_local
        for index, (subproblem, point) in enumerate(zip(problem.subproblems, self.points, strict=True)):
            if missed_locally[subproblem.rows].any():
                curve = breakpoints[index]
                measured = out_of_sample.measured[index]
                error = (measured.mean - curve.values[point]) * self._measurement.is_measured[subproblem.rows]
                failed = Trial(error, measured.variance, False, measured.demands == np.inf)
                breakpoints[index] = curve.with_trial(point, failed)


class BaselineRepair:
    """A baseline starts afresh, under limits that are tighter by as much as it missed."""

    def __init__(self, problem: Problem, baseline: Callable[[Problem], Solution]) -> None:
        self._problem = problem
        self._aimed = problem
        self._baseline = baseline

    def solve(self) -> Solution:
        solution = self._baseline(self._aimed)
        self._problem.flags |= self._aimed.flags
        return solution if self._aimed is self._problem else solution._replace(gap=None)

    def missed(self, confirmation: Confirmation) -> Flags:
        """The plan has had no trials, so any miss counts."""
        return confirmation.values > self._problem.limits

    def tighten(self, missed: Flags, confirmation: Confirmation, out_of_sample: OutOfSampleTest) -> None:
        problem = self._problem
        # Start from what it reached: it may have stopped well inside its aim, and would stop there again.
        reached = problem.totals(problem.values(out_of_sample.stocks))
        tighter = np.maximum(reached - confirmation.most_excess(problem.limits), (1 - MOST_TIGHTENING) * reached)
        self._aimed = replace(problem, limits=np.where(missed, tighter, self._aimed.limits))
