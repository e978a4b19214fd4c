"""The master for independent locations, where rows overlap: several targets, budgets or capacities at once."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spareopt.numerics.arrays import Floats, Integers
from spareopt.runtime.clock import Clock
from spareopt.solver import parameters
from spareopt.solver.column_generation.columns import Columns
from spareopt.solver.independent.pricing import Choice, groups_of, relax_knapsacks, solve_knapsacks
from spareopt.solver.master.lp import MasterLP, solve_master_lp
from spareopt.solver.master.milp import QUICK, Scope, select, solve_core
from spareopt.solver.parameters import MOST_PRICING_ROUNDS, PROOF_GAP
from spareopt.solver.pricing.table import LevelTable
from spareopt.solver.problem import NoPlan


@dataclass(frozen=True)
class TableMaster:
    table: LevelTable
    clock: Clock
    solver: str

    def _first_duals(self, limits: Floats, rows: Integers) -> tuple[Floats, Floats]:
        """The duals to start from, and their order of magnitude."""
        table = self.table
        is_service = self.table.points.catalogue.model_rows.is_service
        typical = abs(table.values).sum(axis=0) * len(table.points) / len(table.point)
        guess = parameters.LIMIT_WORTH * max(typical[0], 1e-100) / np.maximum(limits, 1e-9 * typical + 1e-25)
        return (guess * (is_service | is_service[0]))[rows], guess[rows]

    def _next_duals(self, columns: Columns, limits: Floats, rows: Integers, duals: Floats, guess: Floats) -> MasterLP:
        step = parameters.BOX_STEP**2  # wider than for a search, whose columns are good near their own duals only
        master_lp = solve_master_lp(columns, limits[rows], duals, step * np.maximum(duals, guess))
        if (master_lp.duals > parameters.HOPELESS_PRICE * guess)[master_lp.exceeded].any():
            raise NoPlan(rows[master_lp.exceeded])
        return master_lp

    def relax(self, limits: Floats, rows: Integers) -> tuple[Floats, Floats, Columns, MasterLP, Floats]:
        """The master LP's duals [row], their magnitude, its columns and solution, and what is not listed."""
        table = self.table
        duals = 1.0 * (np.arange(len(limits)) == 0)
        duals[rows], guess = self._first_duals(limits, rows)
        table.refine(duals, limits)
        for _ in range(MOST_PRICING_ROUNDS):
            columns = table.columns(limits, rows)
            master_lp = self._next_duals(columns, limits, rows, duals[rows], guess)
            duals[rows] = master_lp.duals
            is_new, unlisted = table.refine(duals, limits)
            if not is_new and not master_lp.exceeded.any():
                break
        return duals, guess, columns, master_lp, unlisted

    def choose_levels(self, limits: Floats, rows: Integers) -> Choice:
        """The master with a column for every level in the table."""
        table = self.table
        solver = self.solver
        (duals, guess, columns, master_lp, unlisted) = self.relax(limits, rows)
        scores = columns.priced(duals[rows])
        bound = scores[columns.best(scores)].sum() - duals[rows] @ limits[rows] + unlisted.clip(max=0).sum()

        def better(best: Choice | None, chosen: Integers) -> Choice:
            found = Choice(columns.point[chosen], columns.objective[chosen].sum(), bound)
            return found if best is None or found.value < best.value else best

        selection = solve_core(columns, limits[rows], master_lp, QUICK, solver)
        best = None if selection is None else better(None, selection.chosen)
        if best is not None and (best.is_proven or self.clock.is_up()):
            return best
        # Reduced-cost enumeration, as in `bounds/reduced_cost.py`, where few enough levels lie within the gap.
        window = np.inf if best is None else best.value - bound
        scope = Scope(*parameters.TABLE_PROOF_SCOPE)._replace(seconds=self.clock.left())
        if np.sum(scores - scores[columns.best(scores)][columns.subproblem] <= window) <= scope.alternatives:
            unlisted = table.refine(duals, limits, window)[1]
            columns = table.columns(limits, rows)
            master_lp = self._next_duals(columns, limits, rows, duals[rows], guess)._replace(duals=duals[rows])
            if selection := solve_core(columns, limits[rows], master_lp, scope, solver, window):
                best = better(best, selection.chosen)
                if selection.is_best and unlisted.min() >= (best.value - bound) * (1 - PROOF_GAP):
                    return best._replace(bound=best.value)
        if best is None or best.value - bound > parameters.GOOD_ENOUGH * abs(bound):
            selection = select(columns, limits[rows], master_lp, QUICK, solver)
            best = best if selection is None else better(best, selection.chosen)
        if best is None:
            raise NoPlan(rows)
        return best

    def generate_columns(self, limits: Floats, knapsack_rows: Integers, rows: Integers) -> Choice | None:
        """The master with a column for each solution of each knapsack. None if no choice of those meets the rows."""
        group = groups_of(self.table, knapsack_rows)
        duals = 1.0 * (np.arange(len(limits)) == 0)
        member = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
        duals[rows], guess = self._first_duals(limits, rows)
        stocks = []
        values = []
        bound = -np.inf
        for _ in range(MOST_PRICING_ROUNDS):
            choice = solve_knapsacks(self.table, limits, knapsack_rows, duals, self.clock)
            bound = max(bound, choice.bound - duals[rows] @ limits[rows])
            stocks.append(choice.stock)
            values.append(member @ self.table.values_at(choice.stock)[:, np.append(0, rows)])
            columns = _distinct(sparse.vstack(values, format="csr"), len(values))
            master_lp = self._next_duals(columns, limits, rows, duals[rows], guess)
            inexact = choice.value - choice.bound
            is_done = master_lp.value - bound <= inexact + QUICK.gap * abs(bound) or self.clock.is_up()
            if is_done and not master_lp.exceeded.any():
                break
            duals[rows] = np.maximum(master_lp.duals, duals[rows] / parameters.BOX_STEP**2)
        selection = select(columns, limits[rows], master_lp, QUICK, self.solver)
        if selection is None:
            return None
        stock = np.array(stocks)[columns.point[selection.chosen][group], np.arange(len(group))]
        return Choice(stock, columns.objective[selection.chosen].sum(), bound)

    def ascend(self, limits: Floats, families: list[Integers]) -> Floats:
        """Prices [row] for families of knapsacks, by block coordinate ascent. A master LP that large would tail off."""
        table = self.table
        duals = 1.0 * (np.arange(len(limits)) == 0)
        before = -np.inf
        every = np.concatenate(families)
        for _ in range(MOST_PRICING_ROUNDS):
            for rows in families:
                _, _, packing, duals, _ = relax_knapsacks(table, limits, rows, duals)
            value = packing.lagrangian.sum() - duals[every] @ limits[every] + duals[rows] @ limits[rows]
            if value - before <= parameters.GOOD_GAP / 4 * abs(value) or self.clock.is_up():
                break
            before = value
        return duals

    def alternate(self, limits: Floats, families: list[Integers]) -> Choice | None:
        """For several large families of knapsacks, as with a target for each item and for each customer.

        Each family in turn adds the stock that it still needs. None if that exceeds a limit on stock.
        """
        table = self.table
        duals = self.ascend(limits, families)
        every = np.concatenate(families)
        first, *later = sorted(families, key=lambda rows: -duals[rows] @ limits[rows])
        choice = solve_knapsacks(table, limits, first, duals, self.clock)
        others = np.concatenate(later)
        bound = choice.bound - duals[others] @ limits[others]
        for rows in later:
            with suppress(NoPlan):
                choice = solve_knapsacks(
                    table, limits, rows, duals * (np.arange(len(limits)) == 0), self.clock, choice.stock
                )
        totals = table.values_at(choice.stock).sum(axis=0)
        return Choice(choice.stock, totals[0], bound) if (totals <= limits)[every].all() else None


def _distinct(values: sparse.csr_array, rounds: int) -> Columns:
    """From [round and group, objective and rows], without repeats. A column's `point` is its round."""
    turn, group = np.divmod(np.arange(values.shape[0]), values.shape[0] // rounds)
    fingerprint = values @ np.sqrt(np.arange(values.shape[1]) + 2.0)
    order = np.lexsort((fingerprint, group))
    order = order[(np.diff(group[order], prepend=-1) != 0) | (np.diff(fingerprint[order], prepend=0.0) != 0)]
    first = np.searchsorted(group[order], np.arange(group[-1] + 2))
    values = values[order]
    return Columns(first, group[order], turn[order], values[:, [0]].toarray().ravel(), values[:, 1:])
