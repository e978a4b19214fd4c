"""The duals of the local rows, which no master has, since pricing enforces those rows.

Each subproblem's curve is relaxed on its own: any mixture of its points may be taken, at the duals of the linking rows.
The chosen point's neighbours are added first, because pricing keeps few points beyond a limit. Among thousands of
subproblems that would slow the whole solve, so those few points must do.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from spareopt.evaluators.registry import Evaluator, quickest_evaluator
from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.columns import Columns
from spareopt.solver.curve import Curve
from spareopt.solver.master import packing
from spareopt.solver.master.lp import solve_master_lp
from spareopt.solver.parameters import FAIR_TOLERANCE, LIMIT_WORTH, MANY_SUBPROBLEMS, MOST_SHADOW_LPS
from spareopt.solver.problem import Problem


def local_duals(problem: Problem, curves: Sequence[Curve], points: Integers, duals: Floats) -> Floats:
    """Return the duals [row] with those of the local rows filled in. They stay unknown once the time is up."""
    duals = duals.copy()
    which = np.flatnonzero(problem.counting_in(problem.is_local)).tolist()
    if problem.clock.left_in_all() < 2 * problem.clock.per_pass:
        duals[problem.is_local] = np.nan
        return duals
    neighbours = [np.empty((0, len(curves[k].limits))) for k in which]
    if len(which) <= MANY_SUBPROBLEMS:
        evaluator = quickest_evaluator(problem.evaluator)
        jobs = [(problem.subproblems[k], evaluator, curves[k].policies[points[k]]) for k in which]
        neighbours = problem.workers.map("Pricing the targets", _neighbour_changes, jobs)

    single_rows = []  # subproblems with one local row are solved together, as knapsacks
    costs = []
    usages = []
    rooms = []
    for index, changes in zip(which, neighbours, strict=True):
        curve = curves[index]
        rows = problem.subproblems[index].rows
        chosen = curve.values[points[index]]
        values = np.vstack([curve.values, chosen + changes])
        is_local = problem.is_local[rows]
        cost = values @ np.where(is_local, 0.0, duals[rows])
        limits = np.maximum(curve.aims, chosen)[is_local]  # the chosen point has been found to hold
        if is_local.sum() == 1:
            single_rows.append(rows[is_local][0])
            costs.append(cost)
            usages.append(values[:, is_local].ravel())
            rooms.append(limits[0])
        elif len(which) > MOST_SHADOW_LPS:
            duals[rows[is_local]] = np.nan
        else:
            duals[rows[is_local]] = _duals_of_curve(cost, values[:, is_local], limits)
    if single_rows:
        owner = np.repeat(np.arange(len(costs)), [len(cost) for cost in costs])
        slopes, _ = slopes_at_limits(owner, np.concatenate(costs), np.concatenate(usages), np.array(rooms))
        duals[single_rows] = slopes
    return duals


def slopes_at_limits(owner: Integers, cost: Floats, usage: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """Return the slope and the value at the limit, on the convex hull of each of many curves with one row."""
    is_known = np.isfinite(cost)
    knapsacks = packing.Knapsacks(owner[is_known], cost[is_known], usage[is_known], np.arange(len(limits)), limits)
    relaxed = packing.relaxed(knapsacks)
    return relaxed.duals, relaxed.lagrangian


def _duals_of_curve(cost: Floats, usage: Floats, limits: Floats) -> Floats:
    """Return the duals of one curve with several rows, by the master LP."""
    is_known = np.isfinite(cost)
    count = int(is_known.sum())
    matrix = sparse.csr_array(usage[is_known])
    columns = Columns.grouped(1, np.zeros(count, np.int64), np.arange(count), cost[is_known], matrix)
    guess = cost[is_known].max() / limits.clip(TINY)  # the LP takes its scale from here, and the least cost may be 0
    return solve_master_lp(columns, limits, LIMIT_WORTH * guess, np.full(len(limits), np.inf)).duals


def _neighbour_changes(subproblem: Subproblem, evaluator: Evaluator, policy: Integers) -> Floats:
    """Return by how much the rows of each neighbour differ from those of the policy."""
    values = evaluator.values(subproblem, np.vstack([policy, subproblem.neighbours(policy)]), FAIR_TOLERANCE)
    return values[1:] - values[0]
