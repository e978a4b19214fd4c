"""The default method: column generation and the master MILP, a proof where it is within reach, then verification."""

from contextlib import suppress
from functools import partial

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.optimize.bounds.reduced_cost import list_points, prove
from spareopt.optimize.column_generation.generation import ColumnGeneration
from spareopt.optimize.column_generation.warm_start import warm_started
from spareopt.optimize.parameters import MANY_SUBPROBLEMS
from spareopt.optimize.problem import NoPlan, Problem
from spareopt.optimize.ranges import RowRanges, guess_prices
from spareopt.optimize.solution import Solution
from spareopt.optimize.verification.confirmation import OutOfSampleTest
from spareopt.optimize.verification.exact_search import on_chains
from spareopt.optimize.verification.measurement import Measurement, OutOfTime
from spareopt.optimize.verification.parameters import USUAL_MARGIN
from spareopt.optimize.verification.repair import ColumnRepair, confirmed
from spareopt.optimize.verification.timing import Timing


def solve_milp(problem: Problem, ranges: RowRanges, measurement: Measurement | None) -> Solution:
    is_exact = all(problem.evaluator.is_exact(subproblem.network) for subproblem in problem.subproblems)
    timing = None if measurement is None or is_exact else Timing(problem, measurement)
    margins = None if measurement is None or is_exact else _usual_margins(problem, ranges, measurement)
    generation = warm_started(problem, ranges.sizes, guess := guess_prices(problem, ranges), margins)
    points, gap = prove(generation, _first_plan(generation))
    if timing is not None:
        if (exact := on_chains(generation, points, guess)) is None:
            return _verified(generation, points, gap, timing.measurement())
        generation, points, gap = exact, prove(exact, _first_plan(exact))[0], None  # a gap is the evaluator's
    stocks = generation.stocks(points)
    confirmation = None if measurement is None else OutOfSampleTest(problem, measurement).confirm(stocks)
    curves = partial(generation.curves, problem.limits[problem.linking])
    return Solution(stocks, gap, confirmation, generation.prices, curves)


def _usual_margins(problem: Problem, ranges: RowRanges, measurement: Measurement) -> Floats:
    """[row]. A small catalogue has the time to find its own."""
    applies = measurement.is_measured & (len(problem.subproblems) > MANY_SUBPROBLEMS)
    return USUAL_MARGIN * np.where(applies, problem.limits - ranges.best(problem.model_rows), 0.0)


def _verified(generation: ColumnGeneration, points: Integers, gap: float | None, measurement: Measurement) -> Solution:
    repair = ColumnRepair(generation, points, gap, measurement)
    if not measurement.is_late():
        with suppress(OutOfTime):
            return confirmed(generation.problem, repair, measurement)
    return repair.unverified()


def _first_plan(generation: ColumnGeneration) -> Integers:
    limits = generation.problem.limits[generation.problem.linking]
    try:
        return generation.solve_integer(limits)
    except NoPlan:
        # Limits on both sides can leave a gap so narrow that only a full listing finds it.
        generation.prices[1:] = 0.0
        if not list_points(generation, np.inf):
            raise
        return generation.solve_integer(limits)
