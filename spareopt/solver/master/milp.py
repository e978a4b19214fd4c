"""The general master: an LP for the duals, and the Pyomo MILP of `formulation.py` for the choice.

Only the MILP's *core* goes to the solver: the rounded LP solution, and the columns of least reduced cost. A subproblem
with no such alternative stays as it is.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from spareopt.numerics.arrays import Floats, Integers
from spareopt.solver.column_generation import Selection
from spareopt.solver.columns import Columns
from spareopt.solver.master.lp import RelaxedLP, solve_master_lp
from spareopt.solver.master.parameters import FEW_ROWS
from spareopt.solver.master.rounding import gap_of, rounded_within
from spareopt.solver.master.solvers import solve_model
from spareopt.solver.options import SolverOptions
from spareopt.solver.parameters import GOOD_ENOUGH, PROOF_GAP, ROUNDING_DUALS

# The names that a plan's `strategy` can give for its master.
PYOMO = "pyomo"
ROUNDING = "rounding"
NO_MASTER = "none"  # no row is linking, so each subproblem takes its own best

_LARGEST_ENTRY = 100  # of each row, as the solver sees it
_SHRINKS = (0.0, 1e-5)  # of the limits in those units: a solver accepts a row that is exceeded within its tolerance
_PROVEN = 1.001  # the solver's gap, in units of the gap that was asked for


class Budget(NamedTuple):
    """How much the solver is offered, and how long it may search."""

    alternatives: int  # columns
    gap: float  # relative
    nodes: int
    seconds: float = np.inf  # only under the user's own limit, since it makes the plan depend on the machine


THOROUGH = Budget(alternatives=20_000, gap=PROOF_GAP / 2, nodes=20_000)  # once, for a proof


@dataclass(frozen=True)
class MilpMaster:
    """A master for any rows."""

    solver: str
    budget: Budget
    always_pyomo: bool = False  # take no short cut

    @classmethod
    def of(cls, options: SolverOptions) -> Self:
        """Return the master that these options ask for."""
        params = options.params
        alternatives = params.milp_columns
        if options.always_pyomo:
            alternatives = max(alternatives, THOROUGH.alternatives)
        return cls(options.solver, Budget(alternatives, params.milp_gap, params.milp_nodes), options.always_pyomo)

    def within(self, budget: Budget) -> Self:
        """Return the same master with another budget."""
        return replace(self, budget=budget)

    def relax(self, columns: Columns, limits: Floats, duals: Floats, caps: Floats) -> RelaxedLP:
        """Solve the master LP."""
        if len(limits) == 0:
            best = columns.best(columns.objective)
            return RelaxedLP.around(best, duals, columns.cost(best))
        return solve_master_lp(columns, limits, duals, caps)

    def select(self, columns: Columns, limits: Floats, relaxed: RelaxedLP, window: float = np.inf) -> Selection | None:
        """Choose by the MILP and by the rounding heuristic. The quicker goes first, and the other only if it may gain.

        Columns whose reduced cost is above `window` are known not to be needed.
        """
        if len(limits) > FEW_ROWS and not self.always_pyomo:
            return self._select_by_rounding_first(columns, limits, relaxed, window)
        found = self.select_in_core(columns, limits, relaxed, window)
        value = np.inf if found is None else columns.cost(found.chosen)
        is_best = found is not None and found.is_best
        if is_best or value <= relaxed.value + GOOD_ENOUGH * abs(relaxed.value) or len(limits) == 0:
            return found

        rounded = rounded_within(columns, limits, relaxed.duals, relaxed.rounded)
        if rounded is None or columns.cost(rounded) >= value:
            return found
        heuristic = Selection(rounded, False, ROUNDING)
        if self.always_pyomo:  # then the heuristic only gives the MILP a plan to start from
            return self.select_in_core(columns, limits, replace(relaxed, rounded=rounded), window) or heuristic
        return heuristic

    def _select_by_rounding_first(
        self, columns: Columns, limits: Floats, relaxed: RelaxedLP, window: float
    ) -> Selection | None:
        """Let the MILP improve on the heuristic only where its core holds every column that a better plan can have."""
        rounded = rounded_within(columns, limits, relaxed.duals, relaxed.rounded)
        if rounded is None:
            return self.select_in_core(columns, limits, relaxed, window)
        heuristic = Selection(rounded, False, ROUNDING)
        window = min(window, gap_of(columns, limits, relaxed.duals, rounded))
        candidates = np.count_nonzero(columns.reduced_costs(relaxed.duals) <= window)
        if candidates - len(rounded) > self.budget.alternatives:
            return heuristic
        found = self.select_in_core(columns, limits, replace(relaxed, rounded=rounded), window)
        if found is None or columns.cost(found.chosen) > columns.cost(rounded) * (1 + self.budget.gap):
            return heuristic
        return found

    def select_in_core(
        self, columns: Columns, limits: Floats, relaxed: RelaxedLP, window: float = np.inf
    ) -> Selection | None:
        """Choose by the MILP alone, unless a rounded plan is already within its gap."""
        base = relaxed.rounded
        if len(limits) == 0 and not self.always_pyomo:
            return Selection(base, True, NO_MASTER)
        reduced = columns.reduced_costs(relaxed.duals)
        if not self.always_pyomo:
            proven = self._proven_rounding(columns, limits, relaxed, reduced)
            if proven is not None:
                return Selection(proven, True, ROUNDING)

        ranked = np.argsort(reduced, kind="stable")
        is_alternative = (reduced[ranked] <= window) & (base[columns.subproblem[ranked]] != ranked)
        ranked = ranked[is_alternative]
        core = np.setdiff1d(np.concatenate([ranked[: self.budget.alternatives], relaxed.mixed]), base)
        if self.always_pyomo and len(core) == 0:  # a model needs a variable
            core = base[:1]
        found = self._solve_core(columns, limits, base, core)
        if found is None:
            return None
        return found._replace(is_best=found.is_best and len(ranked) <= self.budget.alternatives)

    def _proven_rounding(
        self, columns: Columns, limits: Floats, relaxed: RelaxedLP, reduced: Floats
    ) -> Integers | None:
        """Return a rounded plan that the Lagrangian bound puts within the gap, as a solver would find at its root."""
        for factor in (None, *ROUNDING_DUALS):
            plan = relaxed.rounded if factor is None else columns.best(columns.priced(relaxed.duals * factor))
            room = limits - columns.totals(plan)
            above_bound = reduced[plan].sum() + relaxed.duals @ room
            if (room >= 0).all() and above_bound <= self.budget.gap * columns.cost(plan):
                return plan
        return None

    def _solve_core(self, columns: Columns, limits: Floats, base: Integers, core: Integers) -> Selection | None:
        """Find the best plan in which columns of the `core` may replace those of the `base` plan.

        The solver's tolerances are absolute. So it sees changes from the base, with the cost in units of the gap.
        """
        room = limits - columns.totals(base)
        replaced = base[columns.subproblem[core]]
        cost = columns.objective[core] - columns.objective[replaced]
        usage = (columns.usage[core] - columns.usage[replaced]).tocsc()
        is_unchangeable = np.diff(usage.indptr) == 0
        if (room[is_unchangeable] < 0).any():
            return None
        if len(core) == 0:
            return Selection(base, True, ROUNDING)

        typical_cost = max(abs(columns.cost(base)), np.abs(cost).min(initial=1.0) * 1e-3, 1e-100)
        cost /= typical_cost * self.budget.gap
        scale = np.empty(0)
        if len(limits):
            scale = _LARGEST_ENTRY / abs(usage).max(axis=0).toarray().clip(1e-200)
            usage.data *= scale.repeat(np.diff(usage.indptr))
        names = list(zip(columns.subproblem[core].tolist(), columns.point[core].tolist(), strict=True))
        for shrink in _SHRINKS:
            solved = self._solve_model(names, cost, usage, room * scale - shrink)
            if solved is None:
                return None
            taken, bound = solved
            chosen = base.copy()
            chosen[columns.subproblem[core[taken]]] = core[taken]
            if (columns.totals(chosen) <= limits).all():
                return Selection(chosen, bool(cost[taken].sum() - bound <= _PROVEN and not shrink), PYOMO)
        return None

    def _solve_model(
        self, names: list[tuple[int, int]], cost: Floats, usage: sparse.csc_array, limits: Floats
    ) -> tuple[Integers, float] | None:
        """Write and solve the Pyomo model. Return the columns to take and the solver's bound, if it finds a plan."""
        # Importing Pyomo takes a second, which plans that need no MILP are spared.
        from spareopt.solver.master.formulation import MasterData, define_master, new_model

        model = new_model()
        targets = {row: row for row in range(len(limits))}
        choose = define_master(model, MasterData(list(names), cost, usage, limits, targets, has_incumbent=True))
        budget = self.budget
        bound = solve_model(model, self.solver, rel_gap=0.0, abs_gap=1.0, nodes=budget.nodes, seconds=budget.seconds)
        if bound is None:
            return None
        return np.flatnonzero([variable.value > 0.5 for variable in choose]), bound
