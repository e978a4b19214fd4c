"""The efficient frontier: plans for a whole range of limits, from one set of columns.

Columns are generated at the two ends of the range, and at a few duals spaced geometrically between. The gaps on each
curve are filled by interpolation, and the master then chooses for every limit without any further pricing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.simd import WIDTH
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.curve import Found
from spareopt.solver.master.milp import Budget
from spareopt.solver.parameters import FRONTIER_BOX_STEP, FRONTIER_SEARCHES, PRICING_TOLERANCE, SLACK_DUAL
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.ranges import RowRanges, guess_duals
from spareopt.solver.search import CurveSearch
from spareopt.solver.warm_start import warm_started

Policies = list[Integers]  # one for each subproblem

BRIEF = Budget(alternatives=120, gap=5e-4, nodes=50)  # for each of a frontier's many plans


class _Anchor(NamedTuple):
    """The duals of one search along the frontier, and each subproblem's best policy at them."""

    duals: Floats
    policies: Policies

    @classmethod
    def of(cls, search: CurveSearch) -> "_Anchor":
        duals = search.all_duals
        pairs = zip(search.problem.subproblems, search.curves, strict=True)
        return cls(search.duals.copy(), [curve.starts(duals[subproblem.rows], 1)[0] for subproblem, curve in pairs])


def trade_off(problem: Problem, ranges: RowRanges, limits: list[Floats]) -> tuple[list[Policies | None], int]:
    """Return a plan or None for each of the limits, which go from loose to tight, and the evaluations' flags."""
    best = ranges.best(problem.model_rows)
    problems = [replace(problem, limits=aim) for aim in limits if (best <= aim).all()]
    if not problems:
        return [None] * len(limits), 0
    try:
        search = warm_started(problems[0], ranges.sizes, guess_duals(problems[0].limits, ranges.typical))
        search.relax(search.limits)
    except NoPlan:
        return [None] * len(limits), 0
    loose = _Anchor.of(search)
    problems = _reachable(search, problems, ranges)
    tight = _Anchor.of(search) if len(problems) > 1 else loose

    loose_duals = np.where(loose.duals > 0, loose.duals, SLACK_DUAL * tight.duals)
    path = [tight.policies] if len(problems) > 1 else []
    for share in np.linspace(1, 0, min(FRONTIER_SEARCHES, len(problems)))[1:-1]:
        search.pricer.aim_at(problems[round(share * (len(problems) - 1))])
        search.duals = loose_duals ** (1 - share) * tight.duals**share
        search.pricer.price_all(search.duals)
        path.append(_Anchor.of(search).policies)
    _fill_in(search, [loose.policies, *reversed(path)])

    search.duals = loose_duals
    plans = [_choose(search, aimed, ranges) for aimed in problems]
    return plans + [None] * (len(limits) - len(plans)), search.pricer.flags


def _reachable(search: CurveSearch, problems: list[Problem], ranges: RowRanges) -> list[Problem]:
    """Take the search to the tightest of the problems that has a plan. Return the problems up to that one."""
    while len(problems) > 1:
        tightest = problems[-1]
        linking = tightest.linking
        ratio = search.limits / tightest.limits[linking]  # a dual is roughly inverse to its limit
        guess = guess_duals(tightest.limits, ranges.typical)[linking]
        search.duals = np.where(ratio > 1, np.maximum(search.duals * ratio, guess), search.duals)
        search.pricer.aim_at(tightest)
        try:
            search.pricer.price_all(search.duals)
            search.relax(search.limits)
            break
        except NoPlan:
            problems = problems[:-1]
    return problems


def _fill_in(search: CurveSearch, path: list[Policies]) -> None:
    """Add the points between each subproblem's policies along a path of plans."""
    problem = search.problem
    jobs = [
        (subproblem, problem.evaluator, np.array([plan[index] for plan in path]))
        for index, subproblem in enumerate(problem.subproblems)
    ]
    for index, found in enumerate(problem.workers.map("Filling in the curves", _between, jobs)):
        search.pricer.add(index, found)


def _between(subproblem: Subproblem, evaluator: Evaluator, path: Integers) -> Found:
    """Evaluate stock vectors along the straight lines between those of a path, under the terms of the nearer end."""
    shares = np.linspace(0, 1, WIDTH + 1)[1:-1, None, None]
    on_lines = np.rint(path[:-1] + shares * np.diff(path, axis=0)).astype(np.int64)
    subproblem.terms(on_lines)[...] = subproblem.terms(np.where(shares < 0.5, path[:-1], path[1:]))
    on_lines = on_lines.reshape(-1, path.shape[1] or 1)
    distinct = {stock.tobytes(): stock for stock in [path[0], *on_lines]}
    stocks = np.array(list(distinct.values()))
    return Found.unexplored(stocks, evaluator.values(subproblem, stocks, PRICING_TOLERANCE))


def _choose(search: CurveSearch, problem: Problem, ranges: RowRanges) -> Policies | None:
    """Choose among the columns at hand for one problem. Only if that fails are more generated."""
    search.pricer.aim_at(problem)
    master = search.master.within(BRIEF)
    guess = guess_duals(problem.limits, ranges.typical)[problem.linking]
    try:
        columns = search.pricer.columns()
        caps = FRONTIER_BOX_STEP * np.maximum(search.duals, guess)
        relaxed = master.relax(columns, search.limits, search.duals, caps)
        search.duals = relaxed.duals
        selection = master.select(columns, search.limits, relaxed)
        points = search.choose(search.limits).points if selection is None else columns.point[selection.chosen]
    except NoPlan:
        return None
    return search.policies(points)
