"""Pricing the order quantities of independent stock points, all at once."""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.network import CERTAIN, ON_HAND, ON_ORDER, ORDERS
from spareopt.problem.stock_points import Coefficients, StockPoints
from spareopt.solver.parameters import QUANTITY_BOUND_TABLES, QUANTITY_BOUND_TRIALS, QUANTITY_TABLES
from spareopt.solver.pricing.quantities import grid_search, trials_within
from spareopt.solver.pricing.quantity_bound import QuantityCosts, Tried, bound_quantities
from spareopt.solver.pricing.table import LevelTable


class Variants(NamedTuple):
    """Pairs of a stock point and an order quantity."""

    stock_point: Integers
    quantity: Integers


class TableQuantities:
    """The stock points whose order quantity the plan chooses. A *choice* is a place among those."""

    def __init__(self, stock_points: StockPoints, coefficients: Coefficients, is_local: Flags) -> None:
        self._stock_points = stock_points
        self._coefficients = coefficients
        self._is_local = is_local
        catalogue = stock_points.catalogue
        self.free = np.flatnonzero(stock_points.at(catalogue.free_quantities) & (stock_points.rate > 0))
        least, most = catalogue.quantity_range
        self._least = stock_points.at(least)[self.free].astype(np.int64)
        self._most = stock_points.at(most)[self.free].astype(np.int64)
        self._multiple = stock_points.at(catalogue.stocking.order_multiple)[self.free].clip(1).astype(np.int64)
        self.trials = trials_within(QUANTITY_TABLES, len(self.free))

    def table(self, offered: Tried | None, has_least: bool) -> LevelTable:
        """Make a table with the best of the quantities that were tried, or else with the economic ones.

        It `has_least` quantities too where a limit on stock may rule out the others.
        """
        stock_points = self._stock_points
        every = np.arange(len(stock_points))
        if len(self.free) == 0:
            return LevelTable(stock_points, self._coefficients, every, self._is_local)
        keeps_first = np.ones(len(every), bool)
        pairs = []
        if offered is not None:
            keeps_first[self.free] = False
            pairs.append(self._best_of(offered))
        pairs.append(Variants(every[keeps_first], stock_points.order_quantity[keeps_first]))
        if has_least:
            pairs.append(Variants(self.free, self._least))
        stock_point, quantity = np.unique(np.concatenate(pairs, axis=1), axis=1)
        return self._table_of(Variants(stock_point, quantity), owner=stock_point)

    def search(self, duals: Floats, limits: Floats, deadline: float) -> Tried:
        """Search for each choice's best quantity at these duals, and return all that were tried."""
        parts = []

        def recorded_values(choice: Integers, quantity: Integers) -> Floats:
            parts.append(Tried(choice, quantity, self._values(duals, limits, choice, quantity)))
            return parts[-1].value

        start = self._stock_points.order_quantity[self.free]
        grid_search(recorded_values, start, self._least, self._most, self._multiple, self.trials, deadline)
        return Tried.of(*parts)

    def bound(self, tried: Tried, duals: Floats, limits: Floats, deadline: float) -> tuple[Floats, Tried]:
        """Bound each choice's priced value over all its quantities. That tries more of them, which are returned."""
        weights = self._coefficients.priced(duals)[self.free]
        rate = self._stock_points.rate[self.free]
        load = rate * self._stock_points.lead_time[self.free]
        costs = QuantityCosts(
            self._least,
            self._most,
            self._multiple,
            order_cost=weights[:, ORDERS] * rate,
            order_size=self._stock_points.order_size[self.free],
            dearest_holding=weights[:, ON_HAND],
            own_holding=weights[:, ON_HAND],
            load=load,
            floor=weights[:, CERTAIN] + weights[:, ON_ORDER] * load,
        )

        def values(choice: Integers, quantity: Integers) -> Floats:
            return self._values(duals, limits, choice, quantity)

        budget = max(QUANTITY_BOUND_TABLES, QUANTITY_BOUND_TRIALS * len(self.free))
        return bound_quantities(values, tried, costs, budget, deadline)

    def _values(self, duals: Floats, limits: Floats, choice: Integers, quantity: Integers) -> Floats:
        """Return the least priced value within the local rows, for pairs of a choice and a quantity."""
        table = self._table_of(Variants(self.free[choice], quantity), owner=np.arange(len(choice)))
        return table.refine(duals, limits).best

    def _table_of(self, variants: Variants, owner: Integers) -> LevelTable:
        coefficients = self._coefficients.of(variants.stock_point)
        return LevelTable(self._stock_points.ordering(*variants), coefficients, owner, self._is_local)

    def _best_of(self, tried: Tried) -> Variants:
        """Return each choice's best quantities. A small catalogue keeps more, for its master to fill the limits."""
        order = np.lexsort((tried.value, tried.choice))
        rank = np.arange(len(order)) - np.searchsorted(tried.choice, tried.choice[order])
        kept = order[rank < self.trials]
        return Variants(self.free[tried.choice[kept]], tried.quantity[kept])
