"""Out-of-sample confirmation: a plan's rows, from random numbers that had no part in choosing it."""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.measures import CONFIDENCE
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.problem import Problem
from spareopt.verify.measurement import Measurement
from spareopt.verify.parameters import EXTENSIONS, FIRST_CONFIRMATION, LONGEST_CONFIRMATION
from spareopt.verify.runs import Measured, pooled

FRESH = 1_000  # no trial uses a purpose this high
PURPOSES = 10  # set apart for each confirmation: its first run, and the extensions


class Confirmation(NamedTuple):
    values: Floats  # [row]
    half_width: Floats
    demands: float  # 0 if all was exact

    def missed(self, limits: Floats) -> Flags:
        return self.values - self.half_width > limits

    def is_better(self, other: "Confirmation", limits: Floats) -> bool:
        """Tell whether this plan misses no row, and has a lower objective than the other."""
        return not self.missed(limits).any() and bool(self.values[0] < other.values[0])

    def most_excess(self, limits: Floats) -> Floats:
        """Over the limits, at the far end of the confidence interval."""
        return self.values + self.half_width - limits


class OutOfSampleTest:
    """Confirms one plan after another, each with new random numbers."""

    def __init__(self, problem: Problem, measurement: Measurement) -> None:
        self._problem = problem
        self.measurement = measurement
        self._purpose = FRESH
        self.stocks: list[Integers] = []  # of the last plan
        self.measured: dict[int, Measured] = {}  # its runs, by subproblem

    def confirm(self, stocks: list[Integers]) -> Confirmation:
        """Where no row is linking, a subproblem whose stock is unchanged keeps its last run."""
        problem = self._problem
        keeps = bool(self.stocks) and len(self._problem.linking) == 0
        new = [k for k, stock in enumerate(stocks) if not (keeps and np.array_equal(stock, self.stocks[k]))]
        jobs = [
            (problem.subproblems[k], self.measurement, stocks[k], problem.local_limits[k], self._purpose) for k in new
        ]
        self.measured.update(zip(new, problem.workers.map("Confirming", _measure, jobs), strict=True))
        self.stocks, self._purpose = stocks, self._purpose + PURPOSES
        means, variances, _, simulated = zip(*self.measured.values(), strict=True)
        half_width = CONFIDENCE * np.sqrt(problem.totals(variances))
        return Confirmation(problem.totals(means), half_width, sum(simulated))


def _measure(
    subproblem: Subproblem, measurement: Measurement, stock: Integers, limits: Floats, purpose: int
) -> Measured:
    """A run that puts a subproblem's local row beyond its limit is extended: among thousands, some do by chance."""
    if not measurement.has_local_rows[subproblem.index]:
        return measurement.measure(subproblem, stock, measurement.shortest_run, purpose)
    demands = max(FIRST_CONFIRMATION * measurement.longest_run, measurement.shortest_run)
    so_far = measurement.measure(subproblem, stock, demands, purpose)
    for run in range(1, 1 + EXTENSIONS):
        if so_far.demands < LONGEST_CONFIRMATION * measurement.longest_run and (so_far.mean > limits).any():
            so_far = pooled(so_far, measurement.measure(subproblem, stock, 2 * so_far.demands, purpose + run))
    return so_far
