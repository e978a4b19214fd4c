"""A baseline whose targets are tuned by simulation (Reijnen et al. 2009, section 6).

The greedy method is run under limits that are moved, each on its own, until the plan just meets the real ones in the
true system. An *aim* is the logarithm of the factor on a limit. It moves by the secant method once it is bracketed.

That search lands on either side of each limit, so among many rows some always miss. Where a shared target makes all
of them hold in one plan, the aims must therefore *settle*: those that are met stay, and the others only get tighter.
"""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.problem.catalogue import Catalogue, stock_vector
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.routes.baselines import BaselineRoute
from spareopt.solver.solver import Solver
from spareopt.verify.measurement import Measurement
from spareopt.verify.runs import Measured

ROUNDS = 8  # of the search. Then the aims of local rows settle
LINKING_ROUNDS = 16  # and after these the others too, which move each other and so get longer
MOST_ROUNDS = 32  # if no plan has met all targets together by then, the last is returned
EXCESS_RANGE = (0.1, 10)  # of a row over its limit, as far as it moves an aim
# Where in its bracket an aim may land. A local row jumps with whole units, so it keeps nearer to the middle.
LOCAL_SHARES = (0.3, 0.7)
LINKING_SHARES = (0.02, 0.9)
# How far an aim steps beyond its estimate while it has no bracket, to find one.
LOCAL_OVERSHOOT = 0.1
LINKING_OVERSHOOT = 0.002  # and as much again in each round


class _End(NamedTuple):
    """One end of every row's bracket. It is NaN until a plan has fallen on that side."""

    aim: Floats
    excess: Floats  # the logarithm of the row over its limit

    def moved(self, is_moved: Flags, aim: Floats, excess: Floats) -> "_End":
        return _End(np.where(is_moved, aim, self.aim), np.where(is_moved, excess, self.excess))


class _TrueSystem:
    """Measures plans on the same demands, and remembers each item's runs."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem = problem
        self.measurement = Measurement.of(problem, seed)
        self._runs: dict[tuple[int, bytes], Measured] = {}

    def rows_at(self, levels: Integers) -> list[Floats]:
        """Return each item's rows at these levels [item, location]."""
        subproblems = self.problem.subproblems
        measurement = self.measurement
        demands = measurement.full_run if measurement.has_local_rows.any() else measurement.shortest_run
        stocks = [stock_vector(subproblem, levels) for subproblem in subproblems]
        keys = [(index, stock.tobytes()) for index, stock in enumerate(stocks)]
        new = [key for key in keys if key not in self._runs]
        jobs = [(subproblems[index], stocks[index], demands, 0) for index, _ in new]
        self._runs.update(zip(new, self.problem.workers.map("Tuning", measurement.measure, jobs), strict=True))
        return [self._runs[key].mean for key in keys]


def tuned_levels(greedy: Solver, truth: Catalogue, seed: int) -> Integers:
    """Return the greedy's cheapest levels that meet the targets in a simulation of `truth`, or else its last.

    Raise `NoPlan` if it finds no levels at all.
    """
    system = _TrueSystem(Problem.of(truth, greedy.options), seed)
    problem = system.problem
    limits = problem.limits
    is_measured = system.measurement.is_measured
    aim = np.zeros(len(limits))
    safe = unsafe = _End(np.full(len(limits), np.nan), np.full(len(limits), np.nan))
    best = None
    least = np.full(len(problem.subproblems), np.inf)  # each item's cost in the best plan
    for turn in range(MOST_ROUNDS):
        try:
            levels = greedy.levels_under(limits * np.exp(aim))
        except NoPlan:
            if best is None:
                raise
            break
        rows = system.rows_at(levels)
        totals = problem.totals(rows)
        costs = np.array([own[0] for own in rows])
        is_met = (totals <= limits) | ~is_measured
        is_better = _is_better(problem, is_met, costs, least)
        least = np.where(is_better, costs, least)
        is_taken = is_better | (least == np.inf)
        best = levels if best is None else np.where(is_taken[:, None], levels, best)
        # Shared targets move each other's brackets, so several of them must be seen to hold together.
        if turn + 1 >= ROUNDS and least.sum() < np.inf and (len(problem.linking) < 2 or is_met.all()):
            break

        excess = np.log(np.where(is_measured, totals / limits, 1.0).clip(*EXCESS_RANGE))
        safe = safe.moved(is_met, aim, excess)
        unsafe = unsafe.moved(~is_met, aim, excess)
        overshoot = np.where(problem.is_local, LOCAL_OVERSHOOT, LINKING_OVERSHOOT * (1 + turn))
        stepped = aim - (excess + np.where(is_met, -overshoot, overshoot))
        is_bracketed = (safe.aim < unsafe.aim) & (turn < ROUNDS)
        searched = np.where(is_bracketed, _secant(safe, unsafe, problem.is_local), stepped)
        is_settling = turn + 1 >= np.where(problem.is_local, ROUNDS, LINKING_ROUNDS)
        if is_settling.any():
            # The greedy may have stopped well inside its aim, and would stop there again.
            tighter = np.minimum(aim, _reached(greedy, levels, is_measured)) - excess - LINKING_OVERSHOOT
            searched = np.where(is_settling, np.where(is_met, aim, tighter), searched)
        aim = searched
        aim[~is_measured] = 0.0
    assert best is not None
    return best


def _reached(greedy: Solver, levels: Integers, is_measured: Flags) -> Floats:
    """Return the aim that these levels just meet in each row, under the greedy's own evaluator."""
    assert isinstance(greedy.route, BaselineRoute)
    problem = greedy.route.problem
    stocks = [stock_vector(subproblem, levels) for subproblem in problem.subproblems]
    totals = problem.totals(problem.values(stocks))
    return np.log(np.where(is_measured, totals / problem.limits, 1.0).clip(TINY))


def _is_better(problem: Problem, is_met: Flags, costs: Floats, least: Floats) -> Flags:
    """Tell which items take their new levels. Under a shared target, all do or none."""
    if len(problem.linking):
        return np.full(len(costs), is_met.all() and costs.sum() < least.sum())
    return ~problem.counting_in(~is_met) & (costs < least)


def _secant(safe: _End, unsafe: _End, is_local: Flags) -> Floats:
    """Return the aim at which the line between the ends of each bracket meets the limit."""
    share = safe.excess / np.minimum(safe.excess - unsafe.excess, -1e-12)
    share = np.where(is_local, share.clip(*LOCAL_SHARES), share.clip(*LINKING_SHARES))
    return safe.aim + share * (unsafe.aim - safe.aim)
