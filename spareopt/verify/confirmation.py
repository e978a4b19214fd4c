"""Out-of-sample confirmation: a plan's rows, from random numbers that had no part in choosing it."""

from collections.abc import Sequence

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.performance import Confirmation
from spareopt.problem.measures import CONFIDENCE
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.problem import Problem
from spareopt.verify.measurement import Measurement
from spareopt.verify.parameters import EXTENSIONS, FIRST_CONFIRMATION, LONGEST_CONFIRMATION
from spareopt.verify.runs import Measured, pooled

FRESH = 1_000  # no trial uses a purpose this high
PURPOSES = 10  # set apart for each confirmation: its first run, and the extensions


class OutOfSampleTest:
    """Confirms one plan after another, each with new random numbers."""

    def __init__(self, problem: Problem, measurement: Measurement) -> None:
        self.measurement = measurement
        self.policies: list[Integers] = []  # of the last plan
        self.measured: dict[int, Measured] = {}  # its runs, by subproblem
        self._problem = problem
        self._purpose = FRESH

    def confirm(self, policies: list[Integers]) -> Confirmation:
        """Measure a plan. Where no row is linking, a subproblem whose policy is unchanged keeps its last run."""
        problem = self._problem
        which = list(range(len(policies)))
        if self.policies and len(problem.linking) == 0:
            which = [index for index in which if not np.array_equal(policies[index], self.policies[index])]
        jobs = [
            (problem.subproblems[index], self.measurement, policies[index], problem.local_limits[index], self._purpose)
            for index in which
        ]
        self.measured.update(zip(which, problem.workers.map_chunks("Confirming", _measure_all, jobs), strict=True))
        self.policies = policies
        self._purpose += PURPOSES

        runs = self.measured.values()
        means = problem.totals([run.mean for run in runs])
        variances = problem.totals([run.variance for run in runs])
        return Confirmation(means, CONFIDENCE * np.sqrt(variances), sum(run.simulated for run in runs))


def _measure_all(jobs: Sequence[tuple[Subproblem, Measurement, Integers, Floats, int]]) -> list[Measured]:
    """Measure several subproblems, each with its policy and its local limits. Their first runs are made together."""
    _, measurement, _, _, purpose = jobs[0]
    wanted = [(subproblem, policy, _first_run(subproblem, measurement)) for subproblem, _, policy, _, _ in jobs]
    runs = measurement.measure_all(wanted, purpose)
    return [_extended(run, *job) for run, job in zip(runs, jobs, strict=True)]


def _first_run(subproblem: Subproblem, measurement: Measurement) -> float:
    """Return the demands with which a subproblem's confirmation begins."""
    if not measurement.has_local_rows[subproblem.index]:
        return measurement.shortest_run
    return max(FIRST_CONFIRMATION * measurement.longest_run(subproblem), measurement.shortest_run)


def _extended(
    so_far: Measured, subproblem: Subproblem, measurement: Measurement, policy: Integers, limits: Floats, purpose: int
) -> Measured:
    """Extend a run while it is beyond a local limit. Among thousands, some are by chance."""
    if not measurement.has_local_rows[subproblem.index]:
        return so_far
    for extension in range(1, 1 + EXTENSIONS):
        if so_far.demands < LONGEST_CONFIRMATION * measurement.full_run and (so_far.mean > limits).any():
            so_far = pooled(so_far, measurement.measure(subproblem, policy, 2 * so_far.demands, purpose + extension))
    return so_far
