"""The default method where locations are independent. Pricing is exact, so the Lagrangian bound is too.

Rows that share no stock point, such as a target for each item, are knapsack problems and are solved within pricing.
The master takes whatever rows are left. Nothing is simulated, since the tables are the true system's.
"""

from contextlib import suppress
from functools import partial
from itertools import takewhile
from typing import Self

import numpy as np
from scipy import sparse

from spareopt.evaluators.independent import outcome_at
from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.stock_points import Coefficients, StockPoints
from spareopt.runtime.clock import Clock
from spareopt.solver.column_generation.columns import Curves
from spareopt.solver.independent.master import TableMaster
from spareopt.solver.independent.pricing import Choice, solve_knapsacks
from spareopt.solver.parameters import LEAST_SOLVER_SECONDS, MANY_ROWS
from spareopt.solver.pricing.table import LevelTable
from spareopt.solver.problem import Master, NoPlan
from spareopt.solver.quantities import at_stock_points
from spareopt.solver.solution import Answer, Nearest
from spareopt.verify.confirmation import Confirmation


class IndependentSearch:
    """Keeps its table of levels from one set of limits to the next."""

    flags = 0

    def __init__(self, points: StockPoints, coefficients: Coefficients, clock: Clock, master: Master) -> None:
        self.points = points
        self.table = LevelTable(points, coefficients)
        self._clock = clock
        self._master = master
        self.catalogue = points.catalogue
        self._model_rows = points.catalogue.model_rows

    @classmethod
    def of(cls, catalogue: Catalogue, evaluator: Evaluator, clock: Clock, master: Master) -> Self | None:
        """None unless the tables give what the evaluator would, and no item has two targets over its locations."""
        points = StockPoints.of(catalogue) if evaluator.is_built_in else None
        if points is None:
            return None
        search = cls(points, points.coefficients, clock, master)
        targets = catalogue.model_rows.table
        families = search._families(catalogue.model_rows.limit)[1]
        by_item = [
            rows for rows in families if len(rows) > MANY_ROWS and targets["items"].iloc[rows].nunique() > MANY_ROWS
        ]
        return search if len(by_item) < 2 else None

    def best(self) -> Floats:
        return self._model_rows.best(*self.table.ends())

    def solve(self, seed: int | None) -> Answer:
        limits = self._model_rows.limit
        constant = self.table.coefficients.constant
        choice = self._choose(limits)
        if self._master.choose is not None:
            curves = self._curves(limits)
            if (chosen := self._master.choose(curves, max(self._clock.left(), LEAST_SOLVER_SECONDS))) is None:
                raise NoPlan(np.empty(0, np.int64))
            choice = Choice(curves.columns.point[chosen], curves.columns.objective[chosen].sum(), choice.bound)
        totals = self.table.values_at(choice.stock).sum(axis=0) + constant
        confirmation = None if seed is None else Confirmation(totals, np.zeros(len(limits)), 0)
        gap = max(float(choice.value - choice.bound), 0.0)
        levels = self.points.levels(choice.stock)
        curves_of_plan = partial(self._curves, limits)
        return Answer(self.catalogue, levels, gap, confirmation, 0, None, curves_of_plan)

    def bound(self) -> float | None:
        constant = self.table.coefficients.constant[0]
        catalogue = self.points.catalogue
        choice = self._choose(self._model_rows.limit)
        return float(choice.bound + constant - catalogue.tie_break * choice.stock.sum())

    def quantities(self) -> Floats:
        table = self.table
        (rows, families) = self._families(self._model_rows.limit)
        limits = self._model_rows.limit - table.coefficients.constant
        master = TableMaster(table, self._clock, self._master.solver)
        duals = 1.0 * (np.arange(len(limits)) == 0)
        table.refine(duals, limits)
        if families and all(map(self._are_disjoint, families)) and (len(families) == 1 or len(rows) > MANY_ROWS):
            duals = master.ascend(limits, families)
        elif families:
            duals = master.relax(limits, rows)[0]
        return at_stock_points(table, duals, limits, self._clock)

    def nearest(self, weights: Floats, limits: Floats) -> Nearest:
        coefficients = self.table.coefficients
        aimed = coefficients._replace(weights=coefficients.weights.copy())
        aimed.weights[aimed.first[:-1]] = coefficients.priced(weights)
        choice = IndependentSearch(self.points, aimed, self._clock, self._master)._choose(limits)
        totals = self.totals(self.points.levels(choice.stock))
        return Nearest(totals, float(weights @ totals - (choice.value - choice.bound)))

    def trade_off(self, limits: list[Floats]) -> list[Integers | None]:
        plans: list[Integers | None] = []
        with suppress(NoPlan):  # then the tighter ones have none either
            for aim in takewhile(lambda aim: (self.best() <= aim).all(), limits):
                plans.append(self.points.levels(self._choose(aim).stock))
        return plans + [None] * (len(limits) - len(plans))

    def totals(self, levels: Integers) -> Floats:
        coefficients = self.table.coefficients
        every = np.arange(len(self.points))
        outcome = outcome_at(self.points, every, self.points.at(levels))
        return coefficients.values(every, outcome).sum(axis=0) + coefficients.constant

    def _choose(self, limits: Floats) -> Choice:
        table, rows, families = self.table, *self._families(limits)
        limits, duals = limits - table.coefficients.constant, 1.0 * (np.arange(len(limits)) == 0)
        master = TableMaster(table, self._clock, self._master.solver)
        found = None
        table.refine(duals, limits)  # limits on both sides can rule out all the first levels
        if self._are_disjoint(rows):
            return solve_knapsacks(table, limits, rows, duals, self._clock)
        if len(families[0]) > MANY_ROWS >= len(rows) - len(families[0]) and self._are_disjoint(families[0]):
            found = master.generate_columns(limits, families[0], np.setdiff1d(rows, families[0]))
        elif len(families[0]) > MANY_ROWS and all(map(self._are_disjoint, families)):
            found = master.alternate(limits, families)
        return found or master.choose_levels(limits, rows)

    def _families(self, limits: Floats) -> tuple[Integers, list[Integers]]:
        """The rows with several stock points: all together, and by the target that they come from, the most first."""
        rows = np.flatnonzero((self.table.points_in > 1) & (limits < np.inf))
        target = self._model_rows.table["target"]
        return rows, sorted(
            (rows[places] for places in target.iloc[rows].groupby(target).indices.values()), key=len, reverse=True
        )

    def _are_disjoint(self, rows: Integers) -> bool:
        cells = self.table.coefficients
        return bool(np.bincount(cells.point[np.isin(cells.row, rows)]).max(initial=0) <= 1)

    def _curves(self, limits: Floats) -> Curves:
        points = self.points
        constant = self.table.coefficients.constant
        rows = np.flatnonzero(limits < np.inf)
        columns = self.table.columns(limits - constant, rows)
        shape = points.catalogue.stocking.lead_time.shape
        pair = np.ravel_multi_index((points.item, points.location), shape)[columns.subproblem]
        stock = sparse.csr_array((columns.point, pair, np.arange(len(pair) + 1)), (len(pair), shape[0] * shape[1]))
        location = points.location if shape[1] > 1 else np.full(len(points), -1)
        return Curves(columns, rows, (limits - constant)[rows], stock, points.item, location, float(constant[0]))
