"""Exact pricing for independent locations, from the table of `table.py`.

`TablePricer` offers each stock point's levels as columns. `KnapsackPricer` goes a step further for a family of rows
that share no stock point, such as a target for each item: it solves those, and offers each solution as one column.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.stock_points import TABLES, Coefficients
from spareopt.runtime.clock import Clock
from spareopt.solver.column_generation import FullStep, Priced, Round, Stop, generate_columns
from spareopt.solver.columns import Columns
from spareopt.solver.master.knapsack import KNAPSACK, KnapsackMaster, RelaxedKnapsacks
from spareopt.solver.master.milp import NO_MASTER
from spareopt.solver.parameters import FEW_LEVELS, GOOD_GAP, MOST_TABLE_ROUNDS, PROOF_GAP
from spareopt.solver.pricing.table import LevelTable, Refined, variants_of


class Choice(NamedTuple):
    """An entry of the table for each stock point."""

    keys: Integers
    value: float
    bound: float
    duals: Floats  # [row]
    master: str

    @property
    def is_proven(self) -> bool:
        """Whether no other choice is better."""
        return self.value - self.bound <= PROOF_GAP * abs(self.value)


class TablePricer:
    """Lists the levels that the duals call for. Rows that are not its master's count at fixed duals."""

    support = TABLES

    def __init__(
        self, table: LevelTable, limits: Floats, rows: Integers, duals: Floats, lowest: Integers | None = None
    ) -> None:
        """`rows` are the master's. With the keys of `lowest`, only those entries and higher levels are offered."""
        self._table = table
        self._limits = limits
        self._rows = rows
        self._lowest = lowest
        self.duals = duals.copy()  # [row], of the last pricing
        self.duals[rows] = 0.0
        self._fixed_rows = np.flatnonzero(self.duals[1:]) + 1
        self._columns = self._listed()
        self.refined: Refined | None = None  # by the last pricing

    def start(self, duals: Floats) -> Priced:
        """Offer the levels that are listed already."""
        return Priced(self._columns)

    def price(self, duals: Floats, is_feasible: bool) -> Priced:
        """List every level that could be the best at these duals."""
        self.duals[self._rows] = duals
        self.refined = self._table.refine(self.duals, self._limits)
        if self.refined.is_new:
            self._columns = self._listed()
        return Priced(self._columns, self.refined.is_new, float(self.refined.least.sum()))

    def _listed(self) -> Columns:
        """Return the table's columns, with the rows at fixed duals as a part of their cost."""
        count = len(self._rows)
        columns = self._table.columns(self._limits, np.append(self._rows, self._fixed_rows))
        if self._lowest is not None:
            lowest = self._lowest[columns.subproblem]
            columns = columns.where((columns.point >= lowest) & (variants_of(columns.point) == variants_of(lowest)))
        if len(self._fixed_rows) == 0:
            return columns
        cost = columns.priced(np.append(np.zeros(count), self.duals[self._fixed_rows]))
        return Columns(columns.first, columns.subproblem, columns.point, cost, columns.usage[:, :count])


class KnapsackFamily:
    """Rows of which no two share a stock point, so that each is a knapsack problem."""

    def __init__(self, table: LevelTable, coefficients: Coefficients, rows: Integers, clock: Clock) -> None:
        self.table = table
        self.rows = rows
        group = np.full(table.count, -1)
        is_inside = np.isin(coefficients.row, rows)
        group[coefficients.stock_point[is_inside]] = np.searchsorted(rows, coefficients.row[is_inside])
        is_alone = group < 0
        group[is_alone] = len(rows) + np.arange(is_alone.sum())
        self.master = KnapsackMaster(group, clock)

    def relax(
        self, limits: Floats, duals: Floats, lowest: Integers | None = None
    ) -> tuple[Round[RelaxedKnapsacks], TablePricer]:
        """Solve the linear relaxation at the duals [row] of the other rows. The pricer then has all duals."""
        pricer = TablePricer(self.table, limits, self.rows, duals, lowest)
        start = np.zeros(len(self.rows))
        step = FullStep(np.full(len(self.rows), np.finfo(float).max ** 0.5))  # only an infinite dual is hopeless
        relaxation = generate_columns(pricer, self.master, limits[self.rows], start, step, Stop(MOST_TABLE_ROUNDS))
        return relaxation.within_limits(self.rows), pricer

    def solve(self, limits: Floats, duals: Floats, lowest: Integers | None = None) -> Choice:
        """Solve the knapsacks in whole levels. The `value` and the `bound` include the other rows at their duals."""
        group = self.master.group
        for is_last_pass in (False, True):
            (columns, relaxed), pricer = self.relax(limits, duals, lowest)
            assert pricer.refined is not None
            unlisted = pricer.refined.unlisted
            packed = self.master.pack(relaxed)
            least_unlisted = np.full(len(packed.value), np.inf)
            np.minimum.at(least_unlisted, group, unlisted.clip(0))
            bounds = np.minimum(packed.bound, relaxed.start.lagrangian + least_unlisted)
            bound = bounds.sum() + unlisted.clip(max=0).sum()

            # A second pass lists the levels within the gap, if it is those that keep the bound down.
            enough = PROOF_GAP / 2 if len(columns.point) < FEW_LEVELS else GOOD_GAP
            is_enough = packed.bound.sum() - bound <= enough * abs(packed.value.sum())
            if is_last_pass or is_enough or self.master.clock.is_up():
                break
            self.table.refine(pricer.duals, limits, (packed.value - relaxed.start.lagrangian)[group])
        name = KNAPSACK if len(self.rows) else NO_MASTER
        return Choice(columns.point[packed.entries], float(packed.value.sum()), float(bound), pricer.duals, name)


class KnapsackPricer:
    """Solves a family of knapsacks at the duals of its master's rows. A column's `point` is its round."""

    support = TABLES

    def __init__(self, family: KnapsackFamily, limits: Floats, rows: Integers) -> None:
        self._family = family
        self._limits = limits
        self._rows = rows
        group = family.master.group
        self._members = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
        self.choices: list[Choice] = []  # by round
        self._values: list[sparse.csr_array] = []  # by round: [knapsack, the objective and the master's rows]

    def start(self, duals: Floats) -> Priced:
        """Solve the knapsacks for the first time."""
        return self.price(duals, is_feasible=False)

    def price(self, duals: Floats, is_feasible: bool) -> Priced:
        """Solve the knapsacks at these duals, and add their solutions as columns."""
        all_duals = np.zeros(len(self._limits))
        all_duals[0] = 1.0
        all_duals[self._rows] = duals
        choice = self._family.solve(self._limits, all_duals)
        self.choices.append(choice)
        values = self._family.table.values_at(choice.keys)[:, np.append(0, self._rows)]
        self._values.append(self._members @ values)
        return Priced(self._distinct_columns(), least=choice.bound, doubt=choice.value - choice.bound)

    def keys_of(self, rounds: Integers) -> Integers:
        """Return each stock point's entry, if each knapsack takes its solution from this round."""
        group = self._family.master.group
        return np.array([choice.keys for choice in self.choices])[rounds[group], np.arange(len(group))]

    def _distinct_columns(self) -> Columns:
        """Return the solutions of all rounds, without repeats."""
        values = sparse.vstack(self._values, format="csr")
        knapsacks = self._members.shape[0]
        round_of, knapsack = np.divmod(np.arange(values.shape[0]), knapsacks)
        fingerprint = values @ np.sqrt(np.arange(values.shape[1]) + 2.0)
        order = np.lexsort((fingerprint, knapsack))
        is_other_knapsack = np.diff(knapsack[order], prepend=-1) != 0
        is_other_solution = np.diff(fingerprint[order], prepend=0.0) != 0
        order = order[is_other_knapsack | is_other_solution]
        values = values[order]
        return Columns.grouped(
            knapsacks, knapsack[order], round_of[order], values[:, [0]].toarray().ravel(), values[:, 1:]
        )
