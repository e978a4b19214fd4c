"""The restricted master LP, whose duals are the duals of the linking rows.

    minimise    sum_j c_j x_j + sum_r cap_r e_r
    subject to  sum_j a_rj x_j - e_r <= b_r    for each linking row r
                sum_{j of k} x_j = 1           for each subproblem k (convexity),  x, e >= 0

Column j costs c_j and uses a_rj of row r. The excess e_r keeps the LP feasible and the row's price at most cap_r,
which is the upper side of the box step.

With a variable for every column, that LP takes half a minute for 30,000 subproblems. So it is itself decomposed
(Dantzig and Wolfe 1960): subproblems are put in groups, and a variable is a whole plan for one group. The optimum is
the same.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.solver.column_generation.columns import Columns
from spareopt.solver.master.solvers import new_highs
from spareopt.solver.parameters import GROUPS, MANY_ROWS, MASTER_GAP, MASTER_GAP_MANY_ROWS, MOST_MASTER_ROUNDS

_SIZE = 1e4  # of the objective and of each limit, as HiGHS sees them: its tolerances are absolute


class MasterLP(NamedTuple):
    duals: Floats
    value: float
    exceeded: Flags  # rows whose price reached its cap without meeting the limit
    rounded: Integers  # a column for each subproblem, from each group's heaviest plan
    mixed: Integers  # the columns of all plans in use


def solve_master_lp(columns: Columns, limits: Floats, duals: Floats, caps: Floats) -> MasterLP:
    """Starts from the columns that are best at `duals`."""
    subproblems = len(columns.first) - 1
    rows = len(limits)
    groups = min(subproblems, max(GROUPS, rows))
    group = np.arange(subproblems) * groups // subproblems
    plans = [columns.best(columns.priced(duals))]
    per_cost = _SIZE / max(float(np.abs(columns.priced(duals)[plans[0]]).sum()), 1e-100)
    per_row = _SIZE / np.maximum(np.maximum(np.abs(limits), 1e-6 * columns.usage.max(axis=0).toarray()), 1e-30)

    lp = new_highs()
    lp.setOptionValue("simplex_strategy", 4)  # primal, since new columns leave the last basis feasible
    lower = np.append(np.full(rows, -np.inf), np.ones(groups))
    upper = np.append(limits * per_row, np.ones(groups))
    lp.addRows(rows + groups, lower, upper, 0, [], [], [])
    _add_columns(lp, np.minimum(caps * per_cost / per_row, 1e9), -sparse.eye_array(rows, format="csr"))
    added = []
    convexity_duals = np.full(groups, np.inf)
    last = False
    gap = MASTER_GAP if rows <= MANY_ROWS else MASTER_GAP_MANY_ROWS
    while True:
        member = sparse.csr_array((np.ones(subproblems), (group, plans[-1])), shape=(groups, len(columns.objective)))
        cost = member @ columns.objective
        usage = member @ columns.usage
        gains = convexity_duals - (cost + usage @ duals) * per_cost
        if last or gains.clip(0).sum() < gap * _SIZE or gains.max() < 1e-6:
            break
        better = np.flatnonzero(gains > 1e-7)
        matrix = sparse.hstack([usage * per_row, sparse.eye_array(groups)], format="csr")
        _add_columns(lp, cost[better] * per_cost, matrix[better])
        added += [(len(plans) - 1, index) for index in better]
        lp.run()
        row_duals = np.array(lp.getSolution().row_dual)
        duals = np.maximum(-row_duals[:rows], 0) * per_row / per_cost
        convexity_duals = row_duals[rows:]
        plans.append(columns.best(columns.priced(duals)))
        last = len(plans) > MOST_MASTER_ROUNDS

    excess, weights = np.split(np.array(lp.getSolution().col_value), [rows])
    rounded = plans[0].copy()
    mixed = []
    for variable in sorted(np.flatnonzero(weights > 1e-9), key=weights.__getitem__):
        plan, index = added[variable]
        rounded[group == index] = plans[plan][group == index]
        mixed.append(plans[plan][group == index])
    value = lp.getObjectiveValue() / per_cost
    return MasterLP(duals, value, excess > 1e-6, rounded, np.concatenate([rounded, *mixed]))


def _add_columns(lp: highspy.Highs, costs: Floats, matrix: sparse.csr_array) -> None:
    count = len(costs)
    lp.addCols(
        count,
        costs,
        np.zeros(count),
        np.full(count, np.inf),
        matrix.nnz,
        matrix.indptr[:-1],
        matrix.indices,
        matrix.data,
    )
