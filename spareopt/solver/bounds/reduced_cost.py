"""Reduced-cost enumeration: a proof of optimality under the evaluator, where the subproblems can be priced exactly.

With  v_k(S) = f_k0(S) + sum_r p_r f_kr(S),  the Lagrangian bound is  L = sum_k min v_k - sum_r p_r b_r.  A plan that
is better than one of value U can only use columns whose reduced cost  v_k(S) - min v_k  is at most  U - L.  With all
those in hand, the master MILP is exact.
"""

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.network import is_classical, is_coupled, is_lumpy
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.alarm import alarm
from spareopt.solver.bounds.floors import highest_levels
from spareopt.solver.column_generation.breakpoints import Found
from spareopt.solver.column_generation.generation import ColumnGeneration
from spareopt.solver.master.milp import QUICK, THOROUGH, select
from spareopt.solver.parameters import (
    LUMPY_EVALUATION,
    MOST_LISTED_POINTS,
    MOST_PROOF_EVALUATIONS,
    MOST_SLOW_PROOF_EVALUATIONS,
    PROOF_GAP,
)
from spareopt.solver.pricing.exhaustive import exhaust, table_size
from spareopt.solver.pricing.local_search import take_undominated


def prove(generation: ColumnGeneration, points: Integers) -> tuple[Integers, float | None]:
    """The best plan now known, and its gap to a valid bound if there is one."""
    problem = generation.problem
    limits = generation.problem.limits[generation.problem.linking]
    if not problem.seeks_proof or problem.master.choose or problem.clock.is_up():
        return points, None
    if not list_points(generation, 0.0, problem.clock.deadline()):
        problem.clock.note()
        return points, None
    columns = generation.columns()
    duals = generation.duals[problem.linking]
    scores = columns.priced(duals)
    best = columns.best(scores)
    if len(limits) == 0:
        return columns.point[best], 0.0
    bound = scores[best].sum() - duals @ limits
    value = objective_of(generation, points)
    if value - bound <= PROOF_GAP * abs(bound):
        return points, max(value - bound, 0.0)

    is_complete = list_points(generation, value - bound, problem.clock.deadline())
    is_near = value - bound <= QUICK.gap * abs(bound)
    if problem.clock.is_up() or (is_near and not is_complete):  # no proof can come, and next to no gain
        return points, value - bound
    columns, master_lp = generation.solve_relaxation(limits)
    assert master_lp is not None
    scope = THOROUGH._replace(seconds=problem.clock.left())
    selection = select(columns, limits, master_lp._replace(duals=duals), scope, problem.master.solver, value - bound)
    problem.clock.note()
    if selection is not None and columns.objective[selection.chosen].sum() < value:
        points = columns.point[selection.chosen]
    is_proven = is_complete and selection is not None and selection.is_best
    return points, 0.0 if is_proven else objective_of(generation, points) - bound


def objective_of(generation: ColumnGeneration, points: Integers) -> float:
    return float(sum(curve.values[point, 0] for curve, point in zip(generation.breakpoints, points, strict=True)))


def list_points(generation: ColumnGeneration, window: float, deadline: float = np.inf) -> bool:
    """Add every point within `window` of its subproblem's best. False if that is too much work, or ends too late."""
    problem = generation.problem
    jobs = []
    if problem.model_rows.rewards_stock.any():  # the floors would not hold
        return False
    budget = (
        MOST_SLOW_PROOF_EVALUATIONS
        if problem.evaluator.is_slow
        else MOST_PROOF_EVALUATIONS // problem.evaluator.relative_time
    )
    for subproblem, curve in zip(problem.subproblems, generation.breakpoints, strict=True):
        duals = generation.duals[subproblem.rows]
        highest = subproblem.network.sites["high"].copy()
        known = float(np.min(curve.values[curve.allowed()] @ duals, initial=np.inf))
        coupled = is_coupled(subproblem.network)
        components = subproblem.network.sites["component"]
        if subproblem.network.owned < np.inf and (components != components[:1]).any():  # purchases tie them together
            return False
        if coupled or is_lumpy(subproblem.network) or not is_classical(subproblem.network):
            highest = highest_levels(subproblem, duals, known + window)
            for row in np.flatnonzero(curve.limits < np.inf):
                highest = np.minimum(
                    highest, highest_levels(subproblem, 1.0 * (np.arange(len(duals)) == row), curve.limits[row])
                )
            weight = 1 if coupled else LUMPY_EVALUATION * (window > 0)
            budget -= int(table_size(subproblem.network, highest) * weight)
            if budget < 0:
                return False
        jobs.append((subproblem, problem.evaluator, duals, curve.limits, highest, known, window, deadline))
    listed = problem.workers.map("Proving the optimum", _list_subproblem, jobs)
    for index, (found, _) in enumerate(listed):
        generation.add(index, found)
    return all(is_complete for _, is_complete in listed)


def _list_subproblem(
    subproblem: Subproblem,
    evaluator: Evaluator,
    duals: Floats,
    limits: Floats,
    highest: Integers,
    known: float,
    window: float,
    deadline: float,
) -> tuple[Found, bool]:
    stocks, values, is_complete = exhaust(
        evaluator.compiled(subproblem.network),
        subproblem.network,
        subproblem.coefficients,
        duals,
        limits,
        highest,
        known,
        window,
        MOST_LISTED_POINTS,
        alarm(deadline),
    )
    rank = np.where((values <= limits).all(axis=1), values @ duals, np.inf)
    kept = np.empty(len(values), np.int64)
    linking_values = np.ascontiguousarray(values[:, limits == np.inf])
    kept = kept[: take_undominated(linking_values, rank, kept, 0, len(kept))]
    return Found(stocks[kept], values[kept], np.ones(len(kept), bool), 0), is_complete
