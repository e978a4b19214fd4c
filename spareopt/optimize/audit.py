"""The last word on a plan, from random numbers that had no part in choosing it."""

from typing import NamedTuple

import numpy as np

from spareopt.model.curve import Curve
from spareopt.model.ledger import CONFIDENCE
from spareopt.model.pool import Floats, Integers
from spareopt.optimize.judge import Judge, Measured, pooled
from spareopt.optimize.problem import Problem

FRESH = 1_000  # no trial uses a purpose this high


class Audit(NamedTuple):
    values: Floats  # [row]
    half_width: Floats
    demands: float  # 0 if all was exact

    def missed(self, limits: Floats) -> Integers:
        return np.flatnonzero(self.values - self.half_width > limits)


def audit(problem: Problem, stocks: list[Integers], judge: Judge, attempt: int = 0) -> Audit:
    purpose = FRESH + 10 * attempt
    jobs = [(c, judge, s, problem.own_limits(c), purpose) for c, s in zip(problem.curves, stocks, strict=True)]
    measured = problem.workers.map("Confirming", _measure, jobs)
    variance = problem.totals([own.variance for own in measured])
    demands = sum(own.demands for own in measured if own.demands < np.inf)
    return Audit(problem.totals([own.mean for own in measured]), CONFIDENCE * np.sqrt(variance), demands)


def _measure(curve: Curve, judge: Judge, stock: Integers, limits: Floats, purpose: int) -> Measured:
    """A run that puts a curve's own row beyond its limit is extended: among thousands, some do by chance."""
    has_own = (judge.is_service[curve.rows] & (limits < np.inf)).any()
    so_far = judge.measure(curve, stock, max(judge.longest_run / 4 * has_own, judge.shortest_run), purpose)
    for run in range(1, 4):
        if so_far.demands < np.inf and (so_far.mean > limits).any() and so_far.demands < 8 * judge.longest_run:
            so_far = pooled(so_far, judge.measure(curve, stock, 2 * so_far.demands, purpose + run))
    return so_far
