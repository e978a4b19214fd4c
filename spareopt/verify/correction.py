"""Correcting the master's columns: measured values take the place of the estimates, and the master chooses again.

A plan holds if its points are within their local rows and, in each linking row,

    corrected total + MARGIN * standard error <= limit
"""

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.solver.column_generation.breakpoints import Breakpoints, Trial
from spareopt.solver.column_generation.columns import Curves
from spareopt.solver.column_generation.effort import HURRIED
from spareopt.solver.column_generation.generation import ColumnGeneration
from spareopt.solver.parameters import MANY_ROWS, MANY_SUBPROBLEMS
from spareopt.solver.problem import NoPlan
from spareopt.verify.measurement import Measurement, trust_in
from spareopt.verify.parameters import (
    AIM_MARGINS,
    AIM_MARGINS_MANY_ROWS,
    FEW_SUBPROBLEMS,
    FREE_CORRECTIONS,
    LEAST_GAIN,
    MARGIN,
    MOST_CORRECTIONS,
    MOST_TIGHTENING,
    NEGLIGIBLE,
    PRIOR_ERROR,
    RESERVE_FROM,
    RESERVE_GROWTH,
)
from spareopt.verify.trials import Search, examine


def verified_points(
    generation: ColumnGeneration, points: Integers, measurement: Measurement, limits: Floats
) -> Integers:
    """A plan that has had its trials, and meets every limit with a margin for noise.

    It works in both directions: stock is added where the estimates promised too much, and taken away where
    they promised too little. Past the deadline, it is the best plan so far.
    """
    problem = generation.problem
    linking = generation.problem.linking
    best = None
    least = np.inf
    missed = linking
    reserve = np.zeros(len(linking))
    for turn in range(MOST_CORRECTIONS):
        _examine(generation, points, measurement)
        if len(linking) == 0 and not problem.master.choose:  # each subproblem has found its best
            return _best_passed(generation, points if measurement.is_late() else None)
        if measurement.is_late():
            return points if best is None else best
        totals, standard_error = _corrected_rows(generation, points)
        excess = totals[linking] + MARGIN * standard_error - limits
        holds = all(_trial(curve, point).passed for curve, point in zip(generation.breakpoints, points, strict=True))
        if holds and (excess <= 0).all() and totals[0] < least:
            best = points
            least = totals[0]
        is_enough = turn >= FREE_CORRECTIONS or (turn and len(points) > MANY_SUBPROBLEMS) or len(linking) > MANY_ROWS
        if best is not None and (is_enough or problem.clock.is_up()):
            break
        if turn and (excess > 0).any():
            missed = linking[excess > 0]
            reserve = reserve * RESERVE_GROWTH + excess.clip(0) * (turn >= RESERVE_FROM)
        try:
            margins = AIM_MARGINS_MANY_ROWS + turn if len(linking) > MANY_ROWS else AIM_MARGINS
            aims = limits - margins * MARGIN * standard_error - np.minimum(reserve, MOST_TIGHTENING * limits)
            points = generation.solve_integer(aims)
        except NoPlan:
            if best is None:
                raise
            break
        if best is not None and _corrected_rows(generation, points)[0][0] >= least - LEAST_GAIN * abs(least):
            break
    if best is None:
        raise NoPlan(missed)
    return best


def verified_curves(generation: ColumnGeneration, points: Integers, measurement: Measurement) -> Curves:
    """The master as verification leaves it: what holds in it would hold in the true system as surely as this plan.

    Measured rows with a price allow only what the plan uses, and local ones only the points that passed their trials.
    """
    problem = generation.problem
    curves = generation.curves(problem.limits[problem.linking])
    columns = curves.columns
    is_tried = measurement.is_measured & problem.is_local
    is_kept = np.array(
        [
            point in generation.breakpoints[k].trials or not is_tried[problem.subproblems[k].rows].any()
            for k, point in zip(columns.subproblem.tolist(), columns.point.tolist(), strict=True)
        ]
    )
    used = columns.totals(np.flatnonzero(columns.point == points[columns.subproblem]))
    is_binding = (measurement.is_measured & (generation.duals > 0))[curves.rows]
    limits = np.where(is_binding, used * (1 + 1e-9), curves.limits)
    return curves._replace(columns=columns.where(is_kept), stock=curves.stock[is_kept], limits=limits)


def _trial(curve: Breakpoints, point: int) -> Trial:
    """The point's trial, or else what is expected of it."""
    return curve.trials.get(point) or Trial(curve.bias, next(iter(curve.trials.values())).variance, True)


def _examine(generation: ColumnGeneration, points: Integers, measurement: Measurement) -> None:
    problem = generation.problem
    breakpoints = generation.breakpoints
    noticeable = np.where(problem.is_local, -1.0, NEGLIGIBLE / PRIOR_ERROR * problem.limits)

    def is_open(index: int, curve: Breakpoints, point: int) -> bool:
        if point in curve.trials or not curve.trials:
            return not curve.trials or not curve.trials[point].passed
        change = np.abs(curve.values[point] - curve.values[next(reversed(curve.trials))])
        return len(points) <= FEW_SUBPROBLEMS or bool((change > noticeable[problem.subproblems[index].rows]).any())

    new = [index for index, point in enumerate(points.tolist()) if is_open(index, breakpoints[index], point)]
    subproblems = problem.subproblems
    effort = HURRIED if problem.clock.is_up() else generation.effort
    searches = (
        Search(generation.duals[subproblems[k].rows], generation.margins[subproblems[k].rows], effort) for k in new
    )
    jobs = [
        (subproblems[k], measurement, breakpoints[k], points[k], search)
        for k, search in zip(new, searches, strict=True)
    ]
    for index, curve in zip(new, problem.workers.map("Verifying", examine, jobs), strict=True):
        breakpoints[index] = curve


def _corrected_rows(generation: ColumnGeneration, points: Integers) -> tuple[Floats, Floats]:
    """The plan's rows, and the standard error of the linking ones. Sets how far the trials are trusted."""
    problem = generation.problem
    linking = generation.problem.linking
    chosen = list(zip(generation.breakpoints, points.tolist(), strict=True))
    estimate = problem.totals([curve.values[point] for curve, point in chosen])
    trials = [_trial(*pair) for pair in chosen]
    error = problem.totals([t.error for t in trials])
    variance = problem.totals([t.variance for t in trials])
    generation.trust[linking] = trust_in(variance, np.maximum(estimate, estimate + error))[linking]
    return estimate + generation.trust * error, np.sqrt(variance * generation.trust)[linking]


def _best_passed(generation: ColumnGeneration, otherwise: Integers | None) -> Integers:
    points: list[int] = []
    stuck: list[int] = []
    for subproblem, curve in zip(generation.problem.subproblems, generation.breakpoints, strict=True):
        passed = [(curve.values[k, 0] + trial.error[0], k) for k, trial in curve.trials.items() if trial.passed]
        points.append(min(passed)[1] if passed else -1)
        stuck += [] if passed else subproblem.rows[curve.limits < np.inf].tolist()
    if otherwise is not None:
        return np.where(np.array(points) < 0, otherwise, points)
    if stuck:
        raise NoPlan(np.array(stuck))
    return np.array(points)
