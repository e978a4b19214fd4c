"""The route for independent locations. Pricing is exact, so the Lagrangian bound is too, and nothing is simulated.

The rows that several stock points count in come in *families*, one for each target. They decide the master:

| The rows                                             | Method                                              |
| ---------------------------------------------------- | --------------------------------------------------- |
| share no stock point                                 | knapsack problems                                   |
| are one large family of that kind, and a few others  | knapsack problems in pricing, and a MILP for those  |
| are several large families of that kind              | knapsack problems, one family after another         |
| are any other, or the above find no plan             | a MILP over all levels in the table                 |
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
from scipy import sparse

from spareopt.evaluators.independent import outcome_at
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.stock_points import TABLES, Coefficients, StockPoints
from spareopt.solver.columns import Curves
from spareopt.solver.master.milp import PYOMO
from spareopt.solver.options import SolverOptions
from spareopt.solver.parameters import LEAST_SOLVER_SECONDS, MANY_ROWS, QUANTITY_ROUNDS, QUANTITY_TIME_SHARE
from spareopt.solver.pricing.quantity_bound import Tried
from spareopt.solver.pricing.table import levels_of, variants_of
from spareopt.solver.pricing.table_quantities import TableQuantities
from spareopt.solver.pricing.tables import Choice
from spareopt.solver.problem import NoPlan
from spareopt.solver.routes.table_keeping import keep_entries
from spareopt.solver.routes.table_masters import TableMasters
from spareopt.solver.shadow_prices import slopes_at_limits
from spareopt.solver.solution import Answer, Nearest, Stocked, Strategy


class TableRoute:
    """Keeps its table of levels from one set of limits to the next."""

    is_exact = True

    def __init__(self, stock_points: StockPoints, coefficients: Coefficients, options: SolverOptions) -> None:
        self.catalogue = stock_points.catalogue
        self.flags = 0
        self._stock_points = stock_points
        self._coefficients = coefficients
        self._options = options
        self._model_rows = self.catalogue.model_rows
        self._points_in = np.bincount(coefficients.row, minlength=len(coefficients.constant))  # [row]
        self._quantities = TableQuantities(stock_points, coefficients, is_local=self._points_in == 1)
        self._offer(None)

    @classmethod
    def of(cls, catalogue: Catalogue, options: SolverOptions) -> Self | None:
        """Return the route, unless the tables differ from the evaluator or each item has two targets of its own."""
        stock_points = StockPoints.of(catalogue) if options.evaluator.is_built_in else None
        if stock_points is None:
            return None
        route = cls(stock_points, stock_points.coefficients, options)
        items = catalogue.model_rows.table["items"]
        families = route._masters(catalogue.model_rows.limit).families
        by_item = [rows for rows in families if len(rows) > MANY_ROWS and items.iloc[rows].nunique() > MANY_ROWS]
        return route if len(by_item) < 2 else None

    def best(self, for_own_limits: bool = False) -> Floats:
        """Return the better end of each row's range."""
        at_least_stock, at_most_stock = self._table.ends()
        constant = self._coefficients.constant
        return self._model_rows.best(at_least_stock + constant, at_most_stock + constant)

    def solve(self) -> Answer:
        """Find a plan, and its gap to the bound."""
        limits = self._model_rows.limit
        choice = self._choose(limits)
        if self._options.users_model is not None:
            curves = self._curves(limits)
            chosen = self._options.users_model(curves, max(self._options.clock.left(), LEAST_SOLVER_SECONDS))
            if chosen is None:
                raise NoPlan(np.empty(0, np.int64))
            choice = choice._replace(keys=curves.columns.point[chosen], value=curves.columns.cost(chosen), master=PYOMO)
        kept = None
        if self._options.previous is not None:
            masters = self._masters(limits)
            self._table, choice, kept = keep_entries(self._stock_points, masters, choice, self._options.previous)
        totals = self._table.values_at(choice.keys).sum(axis=0) + self._coefficients.constant
        return Answer(
            self._ordering(choice.keys),
            self._stock_points.levels(levels_of(choice.keys)),
            Strategy(TABLES.name, choice.master),
            totals=totals.copy,
            gap=max(float(choice.value - choice.bound), 0.0) if choice.bound > -np.inf else None,
            duals=choice.duals,
            curves=partial(self._curves, limits),
            shadow_duals=partial(self._shadow_duals, choice.duals),
            kept=kept,
        )

    def bound(self, duals: Floats | None = None) -> float | None:
        """Return the bound that solving gives. That needs no duals to start from."""
        if not self._has_proof:
            return None
        choice = self._choose(self._model_rows.limit)
        tie_breaks = self.catalogue.tie_break * levels_of(choice.keys).sum()
        return float(choice.bound + self._coefficients.constant[0] - tie_breaks)

    def with_relaxed_quantities(self) -> Catalogue:
        """Return the catalogue with the quantities of each stock point's best entry at the relaxation's duals."""
        limits = self._model_rows.limit
        duals = self._masters(limits).duals()
        if len(self._quantities.free) == 0:
            return self.catalogue.ordering(self.catalogue.stocking.order_quantity)
        self._offer(self._search_quantities(duals, limits))
        masters = self._masters(limits)
        self._table.refine(duals, masters.limits)
        columns = self._table.columns(masters.limits, masters.rows)
        return self._ordering(columns.point[columns.best(columns.priced(duals[masters.rows]))])

    def nearest(self, weights: Floats, limits: Floats) -> Nearest:
        """Plan again, with these weights of the rows as the objective."""
        aimed = self._coefficients._replace(weights=self._coefficients.weights.copy())
        aimed.weights[aimed.first[:-1]] = self._coefficients.priced(weights)
        options = replace(self._options, users_model=None, always_pyomo=False)
        choice = TableRoute(self._stock_points, aimed, options)._choose(limits)
        totals = self.totals(self._stock_points.levels(levels_of(choice.keys)))
        return Nearest(totals, float(weights @ totals - (choice.value - choice.bound)))

    def trade_off(self, limits: list[Floats]) -> list[Stocked | None]:
        """Return a plan for each of the limits, from a table that grows as they tighten."""
        plans: list[Stocked | None] = []
        with suppress(NoPlan):  # then the tighter ones have none either
            for aim in limits:
                if (self.best() > aim).any():
                    break
                levels = self._stock_points.levels(levels_of(self._choose(aim).keys))
                plans.append(Stocked(self.catalogue, levels))
        return plans + [None] * (len(limits) - len(plans))

    def totals(self, levels: Integers) -> Floats:
        """Evaluate the rows at these levels."""
        every = np.arange(len(self._stock_points))
        outcome = outcome_at(self._stock_points, every, self._stock_points.at(levels))
        return self._coefficients.values(every, outcome).sum(axis=0) + self._coefficients.constant

    @property
    def _has_proof(self) -> bool:
        """Whether a bound can cover all order quantities. It cannot where a user's row rewards stock."""
        return len(self._quantities.free) == 0 or not self._model_rows.rewards_stock.any()

    def _masters(self, limits: Floats) -> TableMasters:
        """Return the masters for these limits, less what no stock can change."""
        rows = np.flatnonzero((self._points_in > 1) & (limits < np.inf))
        limits = limits - self._coefficients.constant
        return TableMasters(self._table, self._coefficients, self._model_rows, limits, rows, self._options)

    def _choose(self, limits: Floats) -> Choice:
        """Choose an entry for each stock point. The bound holds for all order quantities, listed or not."""
        if len(self._quantities.free) == 0:
            return self._masters(limits).choose()
        bound = self._price_quantities(limits)
        choice = self._masters(limits).choose()
        return choice._replace(bound=min(bound, choice.bound))

    def _price_quantities(self, limits: Floats) -> float:
        """Put the best order quantities in the table, and return the Lagrangian bound over all of them.

        New quantities move the duals, so a small catalogue has a few rounds.
        """
        masters = self._masters(limits)
        rounds = QUANTITY_ROUNDS if self._quantities.trials > 1 and len(masters.rows) else 1
        for _ in range(rounds):
            duals = self._masters(limits).duals()
            tried = self._search_quantities(duals, limits)
            self._offer(tried)
        if not self._has_proof:
            return -np.inf

        with self._options.clock.share(QUANTITY_TIME_SHARE) as deadline:
            bounds, tried = self._quantities.bound(tried, duals, masters.limits, deadline)
        self._offer(tried)
        least = self._table.refine(duals, masters.limits).least
        least[self._quantities.free] = bounds
        return float(least.sum() - duals[masters.rows] @ masters.limits[masters.rows])

    def _search_quantities(self, duals: Floats, limits: Floats) -> Tried:
        """Search the order quantities at these duals, within their share of the time."""
        with self._options.clock.share(QUANTITY_TIME_SHARE) as deadline:
            return self._quantities.search(duals, limits - self._coefficients.constant, deadline)

    def _offer(self, tried: Tried | None) -> None:
        """Start a table with the best of these order quantities."""
        has_budget = (~self._model_rows.is_service & (self._model_rows.limit < np.inf)).any()
        limits_stock = has_budget or (self._stock_points.at(self.catalogue.stocking.max_stock) < np.inf).any()
        self._table = self._quantities.table(tried, has_least=bool(limits_stock))

    def _ordering(self, keys: Integers) -> Catalogue:
        """Return the catalogue with the order quantities of these entries."""
        if not self.catalogue.free_quantities.any():
            return self.catalogue
        free = self._quantities.free
        quantities = self.catalogue.stocking.order_quantity.copy()
        cells = self._stock_points.item[free], self._stock_points.location[free]
        quantities[cells] = self._table.variants.order_quantity[variants_of(keys[free])]
        return self.catalogue.ordering(quantities)

    def _shadow_duals(self, duals: Floats) -> Floats:
        """Add the duals of the local rows, from the levels in the table. Each stock point's tightest row has one."""
        limits = self._model_rows.limit - self._coefficients.constant
        rows = np.flatnonzero((self._points_in == 1) & (limits < np.inf))
        duals = duals.copy()
        if len(rows) == 0:
            return duals
        values = self._table.entries.values
        usage = values[:, rows].tocsc()
        row = np.repeat(np.arange(len(rows)), np.diff(usage.indptr))
        cost = (values @ duals)[usage.indices]
        slopes, least_costs = slopes_at_limits(row, cost, usage.data, limits[rows])

        stock_point = self._table.owner[self._table.entries.variant[usage.indices[usage.indptr[:-1]]]]
        order = np.lexsort((-least_costs, stock_point))
        tightest = order[np.diff(stock_point[order], prepend=-1) != 0]
        duals[rows[tightest]] = slopes[tightest]
        return duals

    def _curves(self, limits: Floats) -> Curves:
        """Return the table as the curves of the whole model."""
        stock_points = self._stock_points
        constant = self._coefficients.constant
        rows = np.flatnonzero(limits < np.inf)
        columns = self._table.columns(limits - constant, rows)
        items, locations = self.catalogue.stocking.lead_time.shape
        cell = (stock_points.item * locations + stock_points.location)[columns.subproblem]

        def by_cell(amounts: Integers) -> sparse.csr_array:
            return sparse.csr_array((amounts, cell, np.arange(len(cell) + 1)), (len(cell), items * locations))

        is_chosen = np.isin(columns.subproblem, self._quantities.free)
        quantities = np.where(is_chosen, self._table.variants.order_quantity[variants_of(columns.point)], 0)
        location = stock_points.location if locations > 1 else np.full(len(stock_points), -1)
        return Curves(
            columns,
            rows,
            (limits - constant)[rows],
            by_cell(levels_of(columns.point)),
            by_cell(quantities),
            stock_points.item,
            location,
            float(constant[0]),
        )
