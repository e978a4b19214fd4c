"""The efficient frontier: plans for a whole range of limits, from one set of columns.

Columns are generated at the two ends of the range, and at a few duals spaced geometrically between. The gaps on each
curve are filled by interpolation, and the master then chooses for every limit without any further pricing.
"""

from dataclasses import replace

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.simd import WIDTH
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.column_generation.breakpoints import Found
from spareopt.solver.column_generation.generation import ColumnGeneration
from spareopt.solver.column_generation.warm_start import warm_started
from spareopt.solver.master.lp import solve_master_lp
from spareopt.solver.master.milp import Scope, select
from spareopt.solver.parameters import (
    FRONTIER_BOX_STEP,
    FRONTIER_SCOPE,
    FRONTIER_SEARCHES,
    PRICING_TOLERANCE,
    SLACK_PRICE,
)
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.ranges import RowRanges, guess_duals

FRONTIER = Scope(*FRONTIER_SCOPE)


def trade_off(problem: Problem, ranges: RowRanges, limits: list[Floats]) -> list[list[Integers] | None]:
    """Each subproblem's stock for each of the limits, which go from loose to tight. None where no plan was found."""
    problems = [replace(problem, limits=aim) for aim in limits if (ranges.best(problem.model_rows) <= aim).all()]
    generation = None
    duals = []
    anchors = []
    for end in (0, -1):
        while len(problems) > (end != 0):
            try:
                guess = guess_duals(problems[end], ranges)
                generation = warm_started(problems[end], ranges.sizes, guess) if generation is None else generation
                anchors.append(_anchor(generation, problems[end], guess, bool(end)))
                duals.append(generation.duals.copy())
                break
            except NoPlan:
                problems = problems[:-1] if end else []
    if generation is None or not problems:
        return [None] * len(limits)

    linking = problem.linking
    duals[0] = np.where(duals[0] > 0, duals[0], SLACK_PRICE * duals[-1])
    for share in np.linspace(1, 0, min(FRONTIER_SEARCHES, len(problems)))[1:-1]:
        generation.aim_at(problems[round(share * (len(problems) - 1))])
        generation.duals[linking] = duals[0][linking] ** (1 - share) * duals[-1][linking] ** share
        generation.price_all()
        anchors.append(_best_now(generation))
    path = [anchors[0], *anchors[:0:-1]]
    jobs = [
        (subproblem, problem.evaluator, np.array([anchor[k] for anchor in path]))
        for k, subproblem in enumerate(problem.subproblems)
    ]
    for index, found in enumerate(problem.workers.map("Filling in the curves", _between, jobs)):
        generation.add(index, found)

    generation.duals[linking] = duals[0][linking]
    plans = [_choose(generation, aimed, ranges) for aimed in problems]
    problem.flags |= generation.problem.flags
    return plans + [None] * (len(limits) - len(plans))


def _anchor(generation: ColumnGeneration, problem: Problem, guess: Floats, is_far: bool) -> list[Integers]:
    if is_far:  # a price is roughly inverse to its limit
        linking = problem.linking
        ratio = generation.problem.limits[linking] / problem.limits[linking]
        generation.duals[linking] = np.where(
            ratio > 1, np.maximum(generation.duals[linking] * ratio, guess[linking]), generation.duals[linking]
        )
        generation.aim_at(problem)
        generation.price_all()
    generation.solve_relaxation(problem.limits[problem.linking])
    return _best_now(generation)


def _best_now(generation: ColumnGeneration) -> list[Integers]:
    subproblems = generation.problem.subproblems
    return [
        curve.starts(generation.duals[subproblem.rows], 1)[0]
        for subproblem, curve in zip(subproblems, generation.breakpoints, strict=True)
    ]


def _between(subproblem: Subproblem, evaluator: Evaluator, path: Integers) -> Found:
    """Stock vectors along the straight lines between those of a path."""
    shares = np.linspace(0, 1, WIDTH + 1)[1:-1, None, None]
    stocks = np.rint(path[:-1] + shares * np.diff(path, axis=0)).astype(np.int64).reshape(-1, path.shape[1] or 1)
    stocks = np.array(list({stock.tobytes(): stock for stock in [path[0], *stocks]}.values()))
    return Found(stocks, evaluator.values(subproblem, stocks, PRICING_TOLERANCE), np.zeros(len(stocks), bool), 0)


def _choose(generation: ColumnGeneration, problem: Problem, ranges: RowRanges) -> list[Integers] | None:
    generation.aim_at(problem)
    linking = problem.linking
    limits = problem.limits[problem.linking]
    try:
        columns = generation.columns()
        if len(linking) == 0:
            return generation.stocks(columns.point[columns.best(columns.objective)])
        caps = FRONTIER_BOX_STEP * np.maximum(generation.duals[linking], guess_duals(problem, ranges)[linking])
        master_lp = solve_master_lp(columns, limits, generation.duals[linking], caps)
        generation.duals[linking] = master_lp.duals
        selection = select(columns, limits, master_lp, FRONTIER, problem.master.solver)
        return generation.stocks(
            generation.solve_integer(limits) if selection is None else columns.point[selection.chosen]
        )
    except NoPlan:
        return None
