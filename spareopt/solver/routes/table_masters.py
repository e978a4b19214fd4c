"""The choice among the entries of a table, by the master that suits its rows. `tables.py` lists the cases."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.rows import ModelRows
from spareopt.problem.stock_points import Coefficients
from spareopt.solver.column_generation import BoxStep, Relaxation, Selection, Stop, generate_columns
from spareopt.solver.columns import Columns
from spareopt.solver.master.knapsack import KNAPSACK
from spareopt.solver.master.lp import RelaxedLP
from spareopt.solver.master.milp import Budget, MilpMaster
from spareopt.solver.options import SolverOptions
from spareopt.solver.parameters import GOOD_ENOUGH, GOOD_GAP, MANY_ROWS, MOST_TABLE_ROUNDS, PROOF_GAP, TABLE_STEP
from spareopt.solver.pricing.table import LevelTable
from spareopt.solver.pricing.tables import Choice, KnapsackFamily, KnapsackPricer, TablePricer
from spareopt.solver.problem import NoPlan, objective_only
from spareopt.solver.ranges import guess_duals
from spareopt.solver.search import first_duals

# With more columns than these, equal prices stall the MILP for next to no gain.
PROOF = Budget(alternatives=1_500, gap=PROOF_GAP / 2, nodes=2_000)


@dataclass(frozen=True)
class TableMasters:
    """One table under one set of limits."""

    table: LevelTable
    coefficients: Coefficients
    model_rows: ModelRows
    limits: Floats  # [row]
    rows: Integers  # those with a limit that several stock points count in
    options: SolverOptions

    @cached_property
    def families(self) -> list[Integers]:
        """The rows by the target that they come from, with the largest family first."""
        target = self.model_rows.table["target"]
        places = target.iloc[self.rows].groupby(target).indices.values()
        return sorted((self.rows[own] for own in places), key=len, reverse=True)

    def choose(self) -> Choice:
        """Choose an entry for each stock point."""
        self.table.refine(self._no_duals, self.limits)  # limits on both sides can rule out all the first levels
        if not self.options.always_pyomo:
            return self._by_knapsacks() or self._by_milp()
        # The LP of many rows would tail off. So knapsacks give the MILP the duals, and a plan to start from.
        start = self._by_knapsacks() if len(self.rows) > MANY_ROWS else None
        return self._by_milp() if start is None else self._by_milp_from(start)

    def duals(self) -> Floats:
        """Return the duals [row] of the linear relaxation."""
        self.table.refine(self._no_duals, self.limits)
        if len(self.rows) == 0:
            return self._no_duals
        are_knapsacks = all(map(self._are_disjoint, self.families))
        if are_knapsacks and (len(self.families) == 1 or len(self.rows) > MANY_ROWS):
            return self._ascend()
        return self._all_duals(self._relax().duals_of_bound)

    @property
    def _no_duals(self) -> Floats:
        return objective_only(len(self.limits))

    @cached_property
    def _milp(self) -> MilpMaster:
        return MilpMaster.of(self.options)

    def _all_duals(self, duals: Floats) -> Floats:
        """Spread the duals of the master's rows over all rows."""
        spread = self._no_duals
        spread[self.rows] = duals
        return spread

    def _are_disjoint(self, rows: Integers) -> bool:
        """Tell whether no stock point counts in two of these rows."""
        stock_points = self.coefficients.stock_point[np.isin(self.coefficients.row, rows)]
        return bool(np.bincount(stock_points).max(initial=0) <= 1)

    def _family(self, rows: Integers) -> KnapsackFamily:
        return KnapsackFamily(self.table, self.coefficients, rows, self.options.clock)

    def _first_duals(self, rows: Integers) -> tuple[Floats, BoxStep]:
        """Return the duals of these rows to start from, and their box step."""
        guess = guess_duals(self.limits, self.table.typical_totals())
        return first_duals(guess, self.model_rows.is_service)[rows], BoxStep(TABLE_STEP * guess[rows], TABLE_STEP)

    # By knapsack problems

    def _by_knapsacks(self) -> Choice | None:
        """Choose by knapsack problems. Return None if the rows do not suit them, or no plan is found that way."""
        if self._are_disjoint(self.rows):
            return self._family(self.rows).solve(self.limits, self._no_duals)
        largest = self.families[0]
        if len(largest) <= MANY_ROWS:
            return None
        if len(self.rows) - len(largest) <= MANY_ROWS and self._are_disjoint(largest):
            return self._by_knapsack_columns(largest)
        if all(map(self._are_disjoint, self.families)):
            return self._family_by_family()
        return None

    def _by_knapsack_columns(self, knapsack_rows: Integers) -> Choice | None:
        """Let the MILP meet the other rows, with a column for each solution of each knapsack."""
        rows = np.setdiff1d(self.rows, knapsack_rows)
        pricer = KnapsackPricer(self._family(knapsack_rows), self.limits, rows)
        duals, step = self._first_duals(rows)
        stop = Stop(self.options.params.rounds, self.options.clock, gap=self._milp.budget.gap)
        relaxation = generate_columns(
            pricer, self._milp, self.limits[rows], duals, step._replace(fall=TABLE_STEP), stop
        )
        columns, relaxed = relaxation.within_limits(rows)
        selection = self._milp.select(columns, self.limits[rows], relaxed)
        if selection is None:
            return None
        keys = pricer.keys_of(columns.point[selection.chosen])
        return Choice(
            keys, columns.cost(selection.chosen), relaxation.bound, pricer.choices[-1].duals, selection.master
        )

    def _ascend(self) -> Floats:
        """Find the duals [row] by block coordinate ascent: each family is relaxed at the duals of the others."""
        families = [self._family(rows) for rows in self.families]
        duals = self._no_duals
        last_value = -np.inf
        for _ in range(self.options.params.rounds):
            for family in families:
                (_, relaxed), pricer = family.relax(self.limits, duals)
                duals = pricer.duals
            others = np.setdiff1d(self.rows, families[-1].rows)
            value = relaxed.value - duals[others] @ self.limits[others]
            if len(families) == 1 or value - last_value <= GOOD_GAP / 4 * abs(value) or self.options.clock.is_up():
                break
            last_value = value
        return duals

    def _family_by_family(self) -> Choice | None:
        """Let each family in turn add the stock that it still needs. Return None if that exceeds a limit on stock."""
        duals = self._ascend()
        first, *later = sorted(self.families, key=lambda rows: -duals[rows] @ self.limits[rows])
        choice = self._family(first).solve(self.limits, duals)
        others = np.concatenate(later)
        bound = choice.bound - duals[others] @ self.limits[others]
        for rows in later:
            with suppress(NoPlan):
                choice = self._family(rows).solve(self.limits, self._no_duals, lowest=choice.keys)
        totals = self.table.values_at(choice.keys).sum(axis=0)
        if (totals > self.limits)[self.rows].any():
            return None
        return Choice(choice.keys, float(totals[0]), float(bound), duals, KNAPSACK)

    # By the MILP

    def _relax(self) -> Relaxation[RelaxedLP]:
        """Solve the master LP over all levels."""
        duals, step = self._first_duals(self.rows)
        self.table.refine(self._all_duals(duals), self.limits)
        pricer = TablePricer(self.table, self.limits, self.rows, self._no_duals)
        relaxation = generate_columns(pricer, self._milp, self.limits[self.rows], duals, step, Stop(MOST_TABLE_ROUNDS))
        relaxation.within_limits(self.rows)
        return relaxation

    def _by_milp(self) -> Choice:
        """Choose by the MILP, and prove the choice where few enough levels lie within its gap."""
        relaxation = self._relax()
        columns, relaxed = relaxation.last
        limits = self.limits[self.rows]
        no_plan = Choice(
            np.empty(0, np.int64), np.inf, relaxation.bound, self._all_duals(relaxation.duals_of_bound), ""
        )
        best = _better(no_plan, columns, self._milp.select_in_core(columns, limits, relaxed))
        if best is not no_plan and (best.is_proven or self.options.clock.is_up()):
            return best

        # Reduced-cost enumeration, as in `bounds/reduced_cost.py`.
        window = best.value - best.bound
        duals = relaxation.duals_of_bound
        if np.sum(columns.reduced_costs(duals) <= window) <= PROOF.alternatives:
            unlisted = self.table.refine(best.duals, self.limits, window).unlisted
            columns = self.table.columns(self.limits, self.rows)
            caps = self._first_duals(self.rows)[1].caps(duals)
            relaxed = replace(self._milp.relax(columns, limits, duals, caps), duals=duals)
            prover = self._milp.within(PROOF._replace(seconds=self.options.clock.left()))
            selection = prover.select_in_core(columns, limits, relaxed, window)
            best = _better(best, columns, selection)
            is_complete = unlisted.min() >= (best.value - best.bound) * (1 - PROOF_GAP)
            if selection is not None and selection.is_best and is_complete:
                return best._replace(bound=best.value)

        if best.value - best.bound > GOOD_ENOUGH * abs(best.bound):
            best = _better(best, columns, self._milp.select(columns, limits, relaxed))
        if best is no_plan:
            raise NoPlan(self.rows)
        return best

    def _by_milp_from(self, start: Choice) -> Choice:
        """Let the MILP choose among all levels in the table that could improve on a plan."""
        columns = self.table.columns(self.limits, self.rows)
        relaxed = RelaxedLP.around(columns.at(start.keys), start.duals[self.rows], start.bound)
        selection = self._milp.select_in_core(columns, self.limits[self.rows], relaxed)
        if selection is None:
            return start
        return _better(start, columns, selection)._replace(master=selection.master)


def _better(best: Choice, columns: Columns, selection: Selection | None) -> Choice:
    """Return the selection as a choice if it improves on the best so far, and otherwise that."""
    if selection is None or columns.cost(selection.chosen) >= best.value:
        return best
    keys = columns.point[selection.chosen]
    return best._replace(keys=keys, value=columns.cost(selection.chosen), master=selection.master)
