"""Solving the master MILP of `formulation.py`: one column for each subproblem, within the linking rows.

Only its core goes to the solver: the rounded LP solution, and the columns of least reduced cost. A subproblem with no
such alternative stays as it is.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from spareopt.numerics.arrays import Floats, Integers
from spareopt.solver.column_generation.columns import Columns
from spareopt.solver.master.lp import MasterLP
from spareopt.solver.master.rounding import rounded_within
from spareopt.solver.master.solvers import solve_model
from spareopt.solver.parameters import GOOD_ENOUGH, QUICK_SCOPE, ROUNDING_PRICES, THOROUGH_SCOPE


class Scope(NamedTuple):
    alternatives: int
    gap: float
    nodes: int
    seconds: float = np.inf  # only under the user's own limit, since it makes the plan depend on the machine


QUICK = Scope(*QUICK_SCOPE)
THOROUGH = Scope(*THOROUGH_SCOPE)


class Selection(NamedTuple):
    chosen: Integers  # a column for each subproblem
    is_best: bool  # of all combinations of the columns, to within the gap


def select(
    columns: Columns, limits: Floats, master_lp: MasterLP, scope: Scope, solver: str, window: float = np.inf
) -> Selection | None:
    """By the MILP and, where that ends far from the relaxation, by the rounding heuristic too."""
    found = solve_core(columns, limits, master_lp, scope, solver, window)
    value = np.inf if found is None else columns.objective[found.chosen].sum()
    if (found is not None and found.is_best) or value <= master_lp.value + GOOD_ENOUGH * abs(master_lp.value):
        return found
    other = rounded_within(columns, limits, master_lp.duals, master_lp.rounded)
    return Selection(other, False) if other is not None and columns.objective[other].sum() < value else found


def solve_core(
    columns: Columns, limits: Floats, master_lp: MasterLP, scope: Scope, solver: str, window: float = np.inf
) -> Selection | None:
    """Columns whose reduced cost is above `window` are known not to be needed."""
    scores = columns.priced(master_lp.duals)
    base = master_lp.rounded
    reduced = scores - scores[columns.best(scores)][columns.subproblem]
    for plan in (base, *(columns.best(columns.priced(master_lp.duals * rise)) for rise in ROUNDING_PRICES)):
        room = limits - columns.totals(plan)
        allowed = scope.gap * columns.objective[plan].sum()
        if (room >= 0).all() and reduced[plan].sum() + master_lp.duals @ room <= allowed:
            return Selection(plan, True)  # by the Lagrangian bound, as a solver would find at its root
    room = limits - columns.totals(base)
    ranked = np.argsort(reduced, kind="stable")
    ranked = ranked[(reduced[ranked] <= window) & (base[columns.subproblem[ranked]] != ranked)]
    core = np.setdiff1d(np.concatenate([ranked[: scope.alternatives], master_lp.mixed]), base)

    # The solver's tolerances are absolute. So it sees changes from the rounded solution, in units of the gap.
    replaced = base[columns.subproblem[core]]
    cost = columns.objective[core] - columns.objective[replaced]
    usage = (columns.usage[core] - columns.usage[replaced]).tocsc()
    if len(core) == 0 or (room[np.diff(usage.indptr) == 0] < 0).any():
        return Selection(base, len(ranked) <= scope.alternatives) if (room >= 0).all() else None
    cost /= max(abs(columns.objective[base].sum()), np.abs(cost).min(initial=1.0) * 1e-3, 1e-100) * scope.gap
    scale = 100 / abs(usage).max(axis=0).toarray().clip(1e-200)
    usage.data *= scale.repeat(np.diff(usage.indptr))
    breakpoints = list(zip(columns.subproblem[core].tolist(), columns.point[core].tolist(), strict=True))
    for shrink in (0.0, 1e-5):  # a solver accepts a row that is exceeded within its tolerance; we do not
        taken, bound = _solve(breakpoints, cost, usage, room * scale - shrink, scope, solver)
        if bound is None:
            break
        chosen = base.copy()
        chosen[columns.subproblem[core[taken]]] = core[taken]
        if (columns.totals(chosen) <= limits).all():
            return Selection(
                chosen, cost[taken].sum() - bound <= 1.001 and not shrink and len(ranked) <= scope.alternatives
            )
    return None


def _solve(
    breakpoints: list[Any], cost: Floats, usage: sparse.csc_array, limits: Floats, scope: Scope, solver: str
) -> tuple[Integers, float | None]:
    """The breakpoints to take, and the solver's bound if it found any."""
    # Importing Pyomo takes a second, which plans without linking rows are spared.
    from spareopt.solver.master.formulation import MasterData, define_master, new_model

    model = new_model()
    choose = define_master(
        model,
        MasterData(breakpoints, cost, usage, limits, {row: row for row in range(len(limits))}, has_incumbent=True),
    )
    bound = solve_model(model, solver, rel_gap=0.0, abs_gap=1.0, nodes=scope.nodes, seconds=scope.seconds)
    return np.flatnonzero([bound is not None and variable.value > 0.5 for variable in choose]), bound
