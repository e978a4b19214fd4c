"""A rounding heuristic with adaptive penalties, for where the MILP finds no plan, or a poor one, within its nodes.

That happens when there are about as many linking rows as subproblems, as with a target for every customer. Each
subproblem in turn takes the column that minimises  c_j + sum_r penalty_r * max(a_rj - slack_r, 0).
"""

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import kernel
from spareopt.solver.columns import Columns
from spareopt.solver.parameters import LEAST_PENALTY, PENALTY_FALL, PENALTY_RISE, ROUNDING_SWEEPS

_LEAST_LIMIT = 1e-25  # stands in for a limit of 0 as a divisor
_TINY_PENALTY = 1e-100  # keeps a penalty above 0 where the start costs nothing
_DRIFT = 1e-11  # of each limit is held back, since the slack is a running sum that gathers rounding errors


def rounded_within(columns: Columns, limits: Floats, duals: Floats, start: Integers) -> Integers | None:
    """Return a column for each subproblem such that all `limits` [row] hold, or None if no such plan was found.

    The search begins at the columns in `start`, which may exceed the limits, and with the `duals` as its penalties.
    """
    start_cost = abs(columns.objective[start].sum())
    limit_sizes = np.maximum(np.abs(limits), _LEAST_LIMIT)
    least_penalties = LEAST_PENALTY * start_cost / (len(limits) * limit_sizes) + _TINY_PENALTY
    penalties = np.maximum(duals, least_penalties)
    slack = limits * (1 - _DRIFT) - columns.totals(start)

    usage = columns.usage
    first_cell = usage.indptr.astype(np.int64)
    rows = usage.indices.astype(np.int64)
    chosen = _search(columns.first, columns.objective, first_cell, rows, usage.data, slack, penalties, start.copy())
    if len(chosen) and (columns.totals(chosen) <= limits).all():
        return chosen
    return None


@kernel
def _search(
    first_column: Integers,
    cost: Floats,
    first_cell: Integers,
    rows: Integers,
    usage: Floats,
    slack: Floats,
    penalties: Floats,
    chosen: Integers,
) -> Integers:
    """Sweep over the subproblems many times, and return the cheapest plan that held, or an empty array.

    Penalties rise until no row is exceeded, and fall again after each plan that holds. `rows` and `usage` [cell] are
    the sparse matrix a_rj, column after column. `slack`, `penalties` and `chosen` are changed on the way.
    """
    best = chosen[:0].copy()
    least_extra_cost = np.inf
    extra_cost = 0.0  # over that of the start
    for _ in range(ROUNDING_SWEEPS):
        for subproblem in range(len(chosen)):
            # The subproblem gives up its column,
            taken = chosen[subproblem]
            extra_cost -= cost[taken]
            for cell in range(first_cell[taken], first_cell[taken + 1]):
                slack[rows[cell]] += usage[cell]

            # finds the best one for the slack that the others leave,
            least_score = np.inf
            for column in range(first_column[subproblem], first_column[subproblem + 1]):
                score = cost[column]
                for cell in range(first_cell[column], first_cell[column + 1]):
                    excess = max(usage[cell] - max(slack[rows[cell]], 0.0), 0.0)
                    score += penalties[rows[cell]] * excess
                if score < least_score:
                    taken = column
                    least_score = score

            # and takes that.
            chosen[subproblem] = taken
            extra_cost += cost[taken]
            for cell in range(first_cell[taken], first_cell[taken + 1]):
                slack[rows[cell]] -= usage[cell]

        holds = slack.min() >= 0
        if holds and extra_cost < least_extra_cost:
            best = chosen.copy()
            least_extra_cost = extra_cost
        for row in range(len(slack)):
            if holds:
                penalties[row] *= PENALTY_FALL
            elif slack[row] < 0:
                penalties[row] *= PENALTY_RISE
    return best
