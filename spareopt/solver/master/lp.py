"""The restricted master LP, which gives the duals of the linking rows.

    minimise    sum_j c_j x_j + sum_r cap_r e_r
    subject to  sum_j a_rj x_j - e_r <= b_r    for each linking row r
                sum_{j of k} x_j = 1           for each subproblem k (convexity),  x, e >= 0

Column j costs c_j and uses a_rj of row r. The excess e_r keeps the LP feasible and the row's dual at most cap_r,
which is the upper side of the box step.

With a variable for every column, that LP takes half a minute for 30,000 subproblems. So it is itself decomposed
(Dantzig and Wolfe 1960): subproblems are put in groups, and a variable is a whole plan for one group. The optimum is
the same.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.solver.column_generation import Relaxed
from spareopt.solver.columns import Columns
from spareopt.solver.master.solvers import new_highs
from spareopt.solver.parameters import GROUPS, MANY_ROWS, MASTER_GAP, MASTER_GAP_MANY_ROWS, MOST_MASTER_ROUNDS

# HiGHS's tolerances are absolute, so it sees the objective and each limit scaled to this size.
_SIZE = 1e4
# In those units:
_LARGEST_COST = 1e9  # of an excess
_LEAST_GAIN = 1e-7  # of a plan that is added
_LAST_GAIN = 1e-6  # the LP is solved once no plan gains this much
_LEAST_EXCESS = 1e-6
_LEAST_WEIGHT = 1e-9
_PRIMAL_SIMPLEX = 4


@dataclass(frozen=True)
class RelaxedLP(Relaxed):
    """The LP's solution. Its `rounded` plan takes each group's heaviest plan."""

    mixed: Integers  # the columns of all plans in use

    @classmethod
    def around(cls, plan: Integers, duals: Floats, value: float) -> Self:
        """Stand in for the LP where a plan and its duals are known otherwise, or where no row is linking."""
        return cls(duals, value, np.zeros(len(duals), bool), plan, plan)


class _GroupPlan(NamedTuple):
    """A variable of the LP: the part of one plan that belongs to one group."""

    plan: int
    group: int


def solve_master_lp(columns: Columns, limits: Floats, duals: Floats, caps: Floats) -> RelaxedLP:
    """Solve the master LP, starting from the columns that are best at `duals`."""
    subproblems = len(columns.first) - 1
    groups = min(subproblems, max(GROUPS, len(limits)))
    group_of = np.arange(subproblems) * groups // subproblems
    first_members = np.searchsorted(group_of, np.arange(groups + 1))
    scores = columns.priced(duals)
    plans = [columns.best(scores)]
    lp = _GroupedLP(columns, limits, caps, groups, typical_cost=float(np.abs(scores[plans[0]]).sum()))

    variables: list[_GroupPlan] = []
    convexity_duals = np.full(groups, np.inf)
    gap = MASTER_GAP if len(limits) <= MANY_ROWS else MASTER_GAP_MANY_ROWS
    while len(plans) <= MOST_MASTER_ROUNDS:
        members = sparse.csr_array((np.ones(subproblems), plans[-1], first_members), (groups, len(columns.objective)))
        cost = members @ columns.objective
        usage = members @ columns.usage
        gains = convexity_duals - (cost + usage @ duals) * lp.per_cost
        if gains.clip(0).sum() < gap * _SIZE or gains.max() < _LAST_GAIN:
            break
        better = np.flatnonzero(gains > _LEAST_GAIN)
        lp.add_plans(cost, usage, better)
        variables += [_GroupPlan(len(plans) - 1, group) for group in better.tolist()]
        duals, convexity_duals = lp.solve()
        plans.append(columns.best(columns.priced(duals)))

    exceeded, weights = lp.solution()
    rounded = plans[0].copy()
    mixed = []
    for variable in sorted(np.flatnonzero(weights > _LEAST_WEIGHT), key=weights.__getitem__):
        plan, group = variables[variable]
        is_member = group_of == group
        rounded[is_member] = plans[plan][is_member]
        mixed.append(plans[plan][is_member])
    return RelaxedLP(duals, lp.value(), exceeded, rounded, np.concatenate([rounded, *mixed]))


class _GroupedLP:
    """The scaled LP in HiGHS. Its first variables are the excesses, and its last rows the groups' convexity rows."""

    def __init__(self, columns: Columns, limits: Floats, caps: Floats, groups: int, typical_cost: float) -> None:
        self._rows = len(limits)
        self.per_cost = _SIZE / max(typical_cost, 1e-100)
        # A limit may be 0, and then the largest usage gives its row a scale.
        typical_usage = np.maximum(np.abs(limits), 1e-6 * columns.usage.max(axis=0).toarray())
        self._per_row = _SIZE / np.maximum(typical_usage, 1e-30)

        self._highs = new_highs()
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)  # new columns leave the last basis feasible
        lower = np.append(np.full(self._rows, -np.inf), np.ones(groups))
        upper = np.append(limits * self._per_row, np.ones(groups))
        self._highs.addRows(self._rows + groups, lower, upper, 0, [], [], [])
        with np.errstate(over="ignore"):  # a cap may be all but infinite
            excess_costs = np.minimum(caps * self.per_cost / self._per_row, _LARGEST_COST)
        self._add_variables(excess_costs, -sparse.eye_array(self._rows, format="csr"))

    def add_plans(self, cost: Floats, usage: sparse.csr_array, groups: Integers) -> None:
        """Add a variable for each of these groups, from the cost and usage of one plan by group."""
        matrix = sparse.hstack([usage * self._per_row, sparse.eye_array(len(cost))], format="csr")
        self._add_variables(cost[groups] * self.per_cost, matrix[groups])

    def solve(self) -> tuple[Floats, Floats]:
        """Return the duals of the linking rows in their own units, and those of the convexity rows as scaled."""
        self._highs.run()
        linking, convexity = np.split(np.array(self._highs.getSolution().row_dual), [self._rows])
        return np.maximum(-linking, 0) * self._per_row / self.per_cost, convexity

    def solution(self) -> tuple[Flags, Floats]:
        """Return which rows are exceeded, and the weight of each plan."""
        excess, weights = np.split(np.array(self._highs.getSolution().col_value), [self._rows])
        return excess > _LEAST_EXCESS, weights

    def value(self) -> float:
        return float(self._highs.getObjectiveValue() / self.per_cost)

    def _add_variables(self, costs: Floats, matrix: sparse.csr_array) -> None:
        """Add nonnegative variables, with a row of the matrix for each."""
        count = len(costs)
        bounds = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, costs, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
