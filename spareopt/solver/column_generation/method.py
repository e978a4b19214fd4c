"""The default method: column generation and the master MILP, a proof where it is within reach, then verification."""

from contextlib import suppress
from functools import partial

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.runtime.clock import OutOfTime
from spareopt.solver.bounds.reduced_cost import list_points, objective_of, prove
from spareopt.solver.column_generation.generation import ColumnGeneration
from spareopt.solver.column_generation.warm_start import warm_started
from spareopt.solver.parameters import MANY_SUBPROBLEMS
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.ranges import RowRanges, guess_duals
from spareopt.solver.solution import Solution
from spareopt.verify.confirmation import OutOfSampleTest
from spareopt.verify.costs import is_off, measure_costs
from spareopt.verify.exact_search import on_chains
from spareopt.verify.measurement import Measurement
from spareopt.verify.parameters import USUAL_MARGIN
from spareopt.verify.repair import ColumnRepair, confirmed
from spareopt.verify.timing import Timing


def solve_milp(problem: Problem, ranges: RowRanges, measurement: Measurement | None) -> Solution:
    is_exact = all(problem.evaluator.is_exact(subproblem.network) for subproblem in problem.subproblems)
    timing = None if measurement is None or is_exact else Timing(problem, measurement)
    margins = None if measurement is None or is_exact else _usual_margins(problem, ranges, measurement)
    generation = warm_started(problem, ranges.sizes, guess := guess_duals(problem, ranges), margins)
    points, gap = prove(generation, _first_plan(generation))
    if timing is not None:
        if (exact := on_chains(generation, points, guess)) is None:
            return _verified(generation, points, gap, timing.measurement())
        generation, points, gap = exact, prove(exact, _first_plan(exact))[0], None  # a gap is the evaluator's
    stocks = generation.stocks(points)
    confirmation = None if measurement is None else OutOfSampleTest(problem, measurement).confirm(stocks)
    curves = partial(generation.curves, problem.limits[problem.linking])
    return Solution(stocks, gap, confirmation, generation.duals, curves)


def _usual_margins(problem: Problem, ranges: RowRanges, measurement: Measurement) -> Floats:
    """[row]. A small catalogue has the time to find its own."""
    applies = measurement.is_measured & (len(problem.subproblems) > MANY_SUBPROBLEMS)
    return USUAL_MARGIN * np.where(applies, problem.limits - ranges.best(problem.model_rows), 0.0)


def _verified(generation: ColumnGeneration, points: Integers, gap: float | None, measurement: Measurement) -> Solution:
    """Repair the plan until its targets hold. Choose again on measured costs if the evaluator's turn out to be off."""
    problem = generation.problem
    repair = ColumnRepair(generation, points, gap, measurement)
    out_of_sample = OutOfSampleTest(problem, measurement)
    if measurement.is_late():
        return repair.unverified()
    try:
        solution = confirmed(repair, out_of_sample)
    except OutOfTime:
        return repair.unverified()

    confirmation = solution.confirmation
    assert confirmation is not None
    estimate = objective_of(generation, repair.points)
    is_objective_off = is_off(estimate, confirmation.values[0], confirmation.half_width[0])
    if not (is_objective_off and problem.model_rows.minimises_cost):
        return solution
    with suppress(OutOfTime, NoPlan):
        again = _on_measured_costs(generation, repair.points, out_of_sample, measurement)
        if again and again.confirmation and again.confirmation.is_better(confirmation, problem.limits):
            return again
    return solution._replace(gap=None)


def _on_measured_costs(
    generation: ColumnGeneration, points: Integers, out_of_sample: OutOfSampleTest, measurement: Measurement
) -> Solution | None:
    """Choose and verify a plan once more, with costs measured around these points. None if the choice is the same."""
    problem = generation.problem
    if not any(run.simulated for run in out_of_sample.measured.values()):
        return None
    measure_costs(generation, points, out_of_sample.measured, measurement)
    chosen = generation.solve_integer(problem.limits[problem.linking])
    if np.array_equal(chosen, points):
        return None
    return confirmed(ColumnRepair(generation, chosen, None, measurement), out_of_sample)


def _first_plan(generation: ColumnGeneration) -> Integers:
    limits = generation.problem.limits[generation.problem.linking]
    try:
        return generation.solve_integer(limits)
    except NoPlan:
        # Limits on both sides can leave a gap so narrow that only a full listing finds it.
        generation.duals[1:] = 0.0
        if not list_points(generation, np.inf):
            raise
        return generation.solve_integer(limits)
