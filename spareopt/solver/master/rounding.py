"""A rounding heuristic with adaptive penalties, for where the MILP finds no plan, or a poor one, within its nodes.

That happens when there are about as many linking rows as subproblems, as with a target for every customer. Each
subproblem in turn takes the column that minimises  c_j + sum_r penalty_r * max(a_rj - slack_r, 0).
"""

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import kernel
from spareopt.solver.column_generation.columns import Columns
from spareopt.solver.parameters import LEAST_PENALTY, PENALTY_FALL, PENALTY_RISE, ROUNDING_SWEEPS


def rounded_within(columns: Columns, limits: Floats, duals: Floats, start: Integers) -> Integers | None:
    usage = columns.usage
    least = (
        LEAST_PENALTY * abs(columns.objective[start].sum()) / (len(limits) * np.maximum(np.abs(limits), 1e-25)) + 1e-100
    )
    arrays = usage.indptr.astype(np.int64), usage.indices.astype(np.int64), usage.data
    slack = limits * (1 - 1e-11) - columns.totals(start)
    chosen = _search(columns.first, columns.objective, *arrays, slack, np.maximum(duals, least), start.copy())
    return chosen if len(chosen) and (columns.totals(chosen) <= limits).all() else None


@kernel
def _search(
    first: Integers,
    cost: Floats,
    ends: Integers,
    rows: Integers,
    usage: Floats,
    slack: Floats,
    penalties: Floats,
    chosen: Integers,
) -> Integers:
    """Penalties rise until no row is exceeded, and fall again after each plan that holds."""
    best = chosen[:0].copy()
    least = np.inf
    total = 0.0
    for _ in range(ROUNDING_SWEEPS):
        for subproblem in range(len(chosen)):
            for cell in range(ends[chosen[subproblem]], ends[chosen[subproblem] + 1]):
                slack[rows[cell]] += usage[cell]
            total = total - cost[chosen[subproblem]]
            lowest = np.inf
            for column in range(first[subproblem], first[subproblem + 1]):
                score = cost[column]
                for cell in range(ends[column], ends[column + 1]):
                    score += penalties[rows[cell]] * max(usage[cell] - max(slack[rows[cell]], 0.0), 0.0)
                if score < lowest:
                    chosen[subproblem] = column
                    lowest = score
            for cell in range(ends[chosen[subproblem]], ends[chosen[subproblem] + 1]):
                slack[rows[cell]] -= usage[cell]
            total += cost[chosen[subproblem]]
        holds = slack.min() >= 0
        if holds and total < least:
            best = chosen.copy()
            least = total
        for row in range(len(slack)):
            penalties[row] *= PENALTY_FALL if holds else PENALTY_RISE if slack[row] < 0 else 1.0
    return best
