"""The master that keeps levels. With n_j for the places that column j changes, and B for the budget, it solves

    minimise    sum_j n_j y_j
    subject to  sum_j c_j y_j <= B,  the linking rows, and one column for each subproblem.

That is the usual master with the objective as one more row, so the usual methods solve it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.solver.column_generation import Selection
from spareopt.solver.columns import Columns
from spareopt.solver.keeping.parameters import (
    CHANGES_GAP,
    DUAL_CAP,
    FEW_SUBPROBLEMS,
    LARGE_MASTER,
    LEAST_ROOM,
    ROUNDINGS,
    TIE_BREAK_CHANGES,
)
from spareopt.solver.master.knapsack import KnapsackMaster
from spareopt.solver.master.lp import RelaxedLP
from spareopt.solver.master.milp import ROUNDING, MilpMaster
from spareopt.solver.options import SolverOptions


class Allowed(NamedTuple):
    """What a plan may use."""

    limits: Floats  # of the linking rows
    budget: float  # on the objective


def fewest_changes(
    columns: Columns, changes: Integers, allowed: Allowed, duals: Floats, options: SolverOptions
) -> Selection | None:
    """Choose the columns with the fewest `changes` [column]. `duals` are those of the linking rows at the best plan."""
    extra_cost = columns.objective - columns.objective[columns.best(columns.objective)][columns.subproblem]
    room = allowed.budget - columns.cost(columns.best(columns.objective))
    if room < 0:
        return None
    usage = sparse.hstack([columns.usage, sparse.csr_array(extra_cost[:, None])], format="csr")
    tie_break = TIE_BREAK_CHANGES * extra_cost / max(room, TINY)
    recast = replace(columns, objective=changes + tie_break, usage=usage).where(extra_cost <= room)
    limits = np.append(allowed.limits, room)

    cheapest = columns.best(columns.priced(duals))
    slack = allowed.budget - (columns.priced(duals)[cheapest].sum() - duals @ allowed.limits)
    changes_per_cost = (1 + changes[cheapest].sum()) / max(slack, LEAST_ROOM * abs(allowed.budget), TINY)
    selection = _select(recast, limits, changes_per_cost * np.append(duals, 1.0), options)
    if selection is None:
        return None
    return selection._replace(chosen=np.flatnonzero(extra_cost <= room)[selection.chosen])


def _select(columns: Columns, limits: Floats, guess: Floats, options: SolverOptions) -> Selection | None:
    """Solve a master from a guess of its duals: as a knapsack problem if the budget is its only row."""
    count = len(columns.first) - 1
    if len(limits) == 1 and not options.always_pyomo:
        knapsack = KnapsackMaster(np.zeros(count, np.int64), options.clock)
        return knapsack.select(columns, limits, knapsack.relax(columns, limits, guess, guess))

    master = MilpMaster.of(options)
    least = columns.cost(columns.best(columns.objective))
    # Gaps are relative, so a plan without changes must not have the value 0.
    columns = replace(columns, objective=columns.objective + (least < 1) / count)
    caps = DUAL_CAP * np.maximum(guess, count / np.maximum(np.abs(limits), TINY))
    relaxed = master.relax(columns, limits, guess, caps)
    if relaxed.exceeded.any():
        return None
    gap = max(master.budget.gap, CHANGES_GAP)
    if count > FEW_SUBPROBLEMS:
        gap = max(gap, TIE_BREAK_CHANGES / relaxed.value)
    if count > LARGE_MASTER and not options.always_pyomo:
        rounded = _rounded_inside(master, columns, limits, relaxed, caps)
        if rounded is not None:
            return Selection(rounded, False, ROUNDING)
    return master.within(master.budget._replace(gap=gap)).select(columns, limits, relaxed)


def _rounded_inside(
    master: MilpMaster, columns: Columns, limits: Floats, relaxed: RelaxedLP, caps: Floats
) -> Integers | None:
    """Round the relaxation. While that exceeds a limit, solve it again with the excess kept back."""
    kept_back = np.zeros(len(limits))
    for _ in range(ROUNDINGS):
        excess = columns.totals(relaxed.rounded) - limits
        if (excess <= 0).all():
            return relaxed.rounded
        kept_back = 2 * kept_back + excess.clip(0)
        relaxed = master.relax(columns, limits - kept_back, relaxed.duals, caps)
    return None
