"""The last word on a plan, from random numbers that had no part in choosing it."""

from typing import NamedTuple

import numpy as np

from spareopt.model.curve import Curve
from spareopt.model.ledger import CONFIDENCE
from spareopt.model.pool import Flags, Floats, Integers
from spareopt.optimize.judge import Judge, Measured, pooled
from spareopt.optimize.problem import Problem

FRESH = 1_000  # no trial uses a purpose this high
MOST_REPAIRS = 12


class Audit(NamedTuple):
    values: Floats  # [row]
    half_width: Floats
    demands: float  # 0 if all was exact

    def missed(self, limits: Floats) -> Flags:
        return self.values - self.half_width > limits


class Auditor:
    """Audits one plan after another, each with new random numbers."""

    def __init__(self, problem: Problem, judge: Judge) -> None:
        self._problem, self._judge, self._purpose = problem, judge, FRESH
        self._stocks: list[Integers] = []
        self.measured: dict[int, Measured] = {}

    def audit(self, stocks: list[Integers]) -> Audit:
        """Where no target is shared, a curve whose stock is unchanged keeps its last run."""
        problem, keeps = self._problem, bool(self._stocks) and len(self._problem.shared) == 0
        new = [k for k, stock in enumerate(stocks) if not (keeps and np.array_equal(stock, self._stocks[k]))]
        jobs = [(problem.curves[k], self._judge, stocks[k], problem.own_limits[k], self._purpose) for k in new]
        self.measured.update(zip(new, problem.workers.map("Confirming", _measure, jobs), strict=True))
        self._stocks, self._purpose = stocks, self._purpose + 10
        means, variances, demands = zip(*self.measured.values(), strict=True)
        half_width = CONFIDENCE * np.sqrt(problem.totals(variances))
        return Audit(problem.totals(means), half_width, sum(count for count in demands if count < np.inf))


def _measure(curve: Curve, judge: Judge, stock: Integers, limits: Floats, purpose: int) -> Measured:
    """A run that puts a curve's own row beyond its limit is extended: among thousands, some do by chance."""
    if not (limits[judge.is_judged[curve.rows]] < np.inf).any():
        return judge.measure(curve, stock, judge.shortest_run, purpose)
    so_far = judge.measure(curve, stock, max(judge.longest_run / 4, judge.shortest_run), purpose)
    for run in range(1, 4):
        if so_far.demands < 8 * judge.longest_run and (so_far.mean > limits).any():
            so_far = pooled(so_far, judge.measure(curve, stock, 2 * so_far.demands, purpose + run))
    return so_far
