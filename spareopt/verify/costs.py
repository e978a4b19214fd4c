"""Measured costs in place of an evaluator's, where a simulation has shown it to be off.

The chosen point of a subproblem and its rivals are simulated on the same demands, so the differences between them are
far more precise than each cost. The master then chooses again.
"""

from dataclasses import replace

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.curve import Curve, Found
from spareopt.solver.search import CurveSearch
from spareopt.verify.measurement import Measurement
from spareopt.verify.parameters import (
    COST_TOLERANCE,
    LEAST_RIVAL_RUN,
    MOST_COSTED_SUBPROBLEMS,
    MOST_RIVALS,
    RIVAL_RUN_SHARE,
    SIGNIFICANT,
)
from spareopt.verify.runs import Measured

RIVALS = 500  # the purpose of these runs: above that of any trial, and below that of any confirmation


def is_off(estimate: float, measured: float, half_width: float) -> bool:
    """Tell whether an estimate of a cost may be beyond the tolerance, and is further off than noise explains."""
    return abs(estimate - measured) > max(COST_TOLERANCE * measured - half_width, SIGNIFICANT * half_width)


def measure_costs(
    search: CurveSearch, points: Integers, runs: dict[int, Measured], measurement: Measurement
) -> dict[int, Curve]:
    """Return curves with measured costs, for the subproblems whose `runs` at these points are furthest off."""
    problem = search.problem
    estimates = search.values(points)
    errors = {
        index: abs(run.mean[0] - estimates[index][0]) - np.sqrt(run.variance[0])
        for index, run in runs.items()
        if run.simulated  # an exact trial has corrected the cost already
    }
    worst = sorted(errors, key=lambda index: -errors[index])[:MOST_COSTED_SUBPROBLEMS]
    demands = max(RIVAL_RUN_SHARE * measurement.shortest_run, LEAST_RIVAL_RUN)
    brief = replace(measurement, duration=0.0, most_states=0.0, shortest_run=demands)
    duals = search.all_duals
    jobs = []
    for index in worst:
        subproblem = problem.subproblems[index]
        jobs.append((subproblem, brief, search.curve(index), int(points[index]), duals[subproblem.rows]))
    return dict(zip(worst, problem.workers.map("Measuring costs", _with_rivals, jobs), strict=True))


def _with_rivals(subproblem: Subproblem, measurement: Measurement, curve: Curve, point: int, duals: Floats) -> Curve:
    """Measure the cost of a point, and then of others for as long as one may be better at these duals."""
    errors: dict[int, float] = {}
    least = np.inf
    for _ in range(MOST_RIVALS):
        run = measurement.measure(subproblem, curve.policies[point], measurement.shortest_run, RIVALS)
        errors[point] = run.mean[0] - curve.values[point, 0]
        score = curve.values[point] @ duals + errors[point]
        if score < least:
            least = score
            neighbours = np.unique(subproblem.neighbours(curve.policies[point]), axis=0)
            curve = curve.extended(Found.unexplored(neighbours, measurement.evaluator.values(subproblem, neighbours)))

        seen = np.array(list(errors.values()))
        luckiest = min(seen.min(), 0.0) - np.abs(seen).max() / 2  # the error of a rival may be lower than any so far
        hopes = np.where(curve.allowed(), curve.values @ duals + luckiest, np.inf)
        hopes[list(errors)] = np.inf
        point = int(hopes.argmin())
        if hopes[point] >= least:
            break
    return curve.with_cost_errors(errors)
