"""Independent locations: where nobody lends or supplies, an item at a location is a system of its own, a stock point.

These are the arrays of `assembly.py` for all items at once, in NumPy, so that such an instance compiles nothing. Both
follow `stock_rules.py`. An outcome is here an array [entry, kind]: the kinds of `network.py`, and one more `OVERDUE`
for each further time limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from spareopt.numerics.arrays import Flags, Floats, Integers, Records, concatenated_ranges
from spareopt.numerics.errors import EndlessSeries
from spareopt.problem import stock_rules
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.features import LEAD_TIMES, QUANTITIES, Feature, Support
from spareopt.problem.network import CERTAIN, KINDS, ON_HAND, OVERDUE, SERVED, STOCK, UNSERVED
from spareopt.problem.routes import COST, FIGURES
from spareopt.problem.rows import OBJECTIVE, Members

MOST_TIME_LIMITS = 16  # different ones at a location, each of which widens every outcome
_MOST_ABOVE_LOAD = 100_000  # units of ample stock. The largest load that an instance may have needs about 6,000

_ALONE = Feature.LUMPY_DEMAND | Feature.REPAIR | Feature.HEAVY_LOAD | Feature.PURCHASES
_LOSS = _ALONE | Feature.EMERGENCIES | LEAD_TIMES
_WAITS = _ALONE | Feature.BACKORDERS | QUANTITIES | Feature.ORDER_COSTS
_TIMED_WAITS = _WAITS | Feature.CONSTANT_LEAD_TIMES | Feature.TOLERATED_WAITS
# The closed forms of stock points, and the tables made of them, are used only where they are exact.
TABLES = Support("tables", _LOSS | _TIMED_WAITS, (_LOSS, _WAITS | LEAD_TIMES, _TIMED_WAITS))


class Streams(NamedTuple):
    """Where each stream of demand is served. The arrays are [stream]."""

    item: Integers
    stock_point: Integers  # -1 for a customer that no location reaches
    overdue: Integers  # the kind that holds its share of late units


class Coefficients(NamedTuple):
    """What turns the outcomes of stock points into the model's rows.

    A *cell* is a stock point in a row that it counts in. A row's value is its `constant`, plus `weights @ outcome` over
    its cells. Cells are sorted by stock point, and the first of each is in the objective.
    """

    first: Integers  # [stock point + 1]: where its cells start
    stock_point: Integers  # [cell]
    row: Integers  # [cell]
    weights: Floats  # [cell, kind]
    constant: Floats  # [row]

    def values(self, chosen: Integers, outcome: Floats) -> sparse.csr_array:
        """Return what each entry adds to the rows [entry, row], from its stock point and its outcome [entry, kind]."""
        cells, counts = self._cells_of(chosen)
        values = np.einsum("ck,ck->c", self.weights[cells], outcome.repeat(counts, axis=0))
        first = np.append(0, counts.cumsum())
        return sparse.csr_array((values, self.row[cells], first), (len(chosen), len(self.constant)))

    def of(self, chosen: Integers) -> Self:
        """Return the coefficients of these stock points, which may repeat."""
        cells, counts = self._cells_of(chosen)
        return self._replace(
            first=np.append(0, counts.cumsum()),
            stock_point=np.arange(len(chosen)).repeat(counts),
            row=self.row[cells],
            weights=self.weights[cells],
        )

    def priced(self, duals: Floats) -> Floats:
        """Return the weights [stock point, kind] of all rows, added up with these duals [row] as factors."""
        cells = np.arange(len(self.row))
        shape = (len(self.first) - 1, len(cells))
        return sparse.csr_array((duals[self.row], cells, self.first), shape) @ self.weights

    def _cells_of(self, stock_points: Integers) -> tuple[Integers, Integers]:
        """Return the cells of these stock points end to end, and how many each has."""
        starts = self.first[stock_points]
        ends = self.first[stock_points + 1]
        return concatenated_ranges(starts, ends), ends - starts


class _Terms(NamedTuple):
    """Parts of cells. Those of the same stock point and row add up."""

    stock_point: Integers  # [term]
    row: Integers
    weights: Floats  # [term, kind]

    def where(self, is_kept: Flags) -> "_Terms":
        """Return the marked terms."""
        return _Terms(self.stock_point[is_kept], self.row[is_kept], self.weights[is_kept])


class _Homes(NamedTuple):
    """The home of each stream, where no list has a second location."""

    item: Integers  # [stream]
    node: Integers  # [stream]: in the routes, or -1
    is_reached: Flags  # [stream]
    pair: Integers  # [stream that is reached]: its item and home, as a position in a flat array [item, location]


@dataclass(frozen=True)
class StockPoints:
    """The stock points that are asked, or must hold stock. The arrays are [stock point], sorted by item."""

    catalogue: Catalogue
    streams: Streams
    item: Integers
    location: Integers
    rate: Floats
    order_size: Floats
    lead_time: Floats
    order_quantity: Integers
    patience: Floats  # [stock point, time limit]: a longer wait is late

    @classmethod
    def of(cls, catalogue: Catalogue) -> Self | None:
        """Return the catalogue's stock points, or None unless they are independent and their closed forms are exact."""
        if not catalogue.is_exact_under(TABLES):
            return None
        demand = catalogue.demand
        stocking = catalogue.stocking
        location_count = len(catalogue.topology.part)
        homes = _homes(catalogue)
        is_stock_point = stocking.min_stock.ravel() > 0
        is_stock_point[homes.pair] = True
        pairs = np.flatnonzero(is_stock_point)
        item, location = np.divmod(pairs, location_count)
        patience, time_limit_of_node = _time_limits(catalogue.routes.nodes, location_count)

        time_limit_count = patience.shape[1]
        is_tied_by_purchases = catalogue.owned is not None and (np.diff(item) == 0).any()
        if len(pairs) == 0 or time_limit_count > MOST_TIME_LIMITS or is_tied_by_purchases:
            return None

        home = np.searchsorted(pairs, homes.pair)
        stock_point = np.full(len(homes.node), -1)
        stock_point[homes.is_reached] = home
        overdue = overdue_kinds(time_limit_count)[time_limit_of_node[homes.node]]
        rate = np.bincount(home, demand.rate[homes.is_reached], len(pairs))
        order_size = np.ones(len(pairs))
        order_size[home] = demand.order_size[homes.is_reached]
        order_quantity = np.where(rate > 0, stocking.order_quantity.ravel()[pairs], 1)
        return cls(
            catalogue=catalogue,
            streams=Streams(homes.item, stock_point, overdue),
            item=item,
            location=location,
            rate=rate,
            order_size=order_size,
            lead_time=stocking.lead_time.ravel()[pairs],
            order_quantity=order_quantity.clip(1).astype(np.int64),
            patience=patience[location],
        )

    def __len__(self) -> int:
        return len(self.item)

    def ordering(self, chosen: Integers, quantities: Integers) -> Self:
        """Return these stock points, which may repeat, with other order quantities. Only their outcomes are valid."""
        return replace(
            self,
            item=self.item[chosen],
            location=self.location[chosen],
            rate=self.rate[chosen],
            order_size=self.order_size[chosen],
            lead_time=self.lead_time[chosen],
            order_quantity=quantities,
            patience=self.patience[chosen],
        )

    @property
    def kinds(self) -> int:
        """Return the number of kinds in an outcome."""
        return KINDS + self.patience.shape[1] - 1

    def at(self, array: Floats) -> Floats:
        """Return the entries [stock point] of an array [item, location]."""
        return array[self.item, self.location]

    def levels(self, stock: Integers) -> Integers:
        """Return the levels [stock point] as an array [item, location], with 0 elsewhere."""
        levels = np.zeros(self.catalogue.stocking.lead_time.shape, np.int64)
        levels[self.item, self.location] = stock
        return levels

    @cached_property
    def stock_range(self) -> tuple[Integers, Integers]:
        """Return the least and the most that a plan may keep. Nobody lends, so no unit is added to be held back."""
        stocking = self.catalogue.stocking
        load = self.rate * self.lead_time
        rarest = stock_rules.rarest_shortage(self.at(stocking.holding_cost))
        ample = stock_rules.lumpy_ample(load, self.order_size, rarest)
        is_poisson = self.order_size == 1
        ample[is_poisson] = _poisson_ample(load[is_poisson], rarest[is_poisson])
        ample[self.rate == 0] = 0
        min_stock = self.at(stocking.min_stock)
        max_stock = self.at(stocking.max_stock)
        low, high = stock_rules.level_range(ample, self.order_quantity, min_stock, max_stock)
        return low.astype(np.int64), high.astype(np.int64)

    def effects(self, streams: Integers, figure: Integers | int) -> Floats:
        """Return what a share of 1 of each kind adds to a figure per time unit, as an array [stream, kind]."""
        catalogue = self.catalogue
        customer = catalogue.demand.customer[streams]
        rate = catalogue.demand.rate[streams, None]
        kilograms = catalogue.weight[self.streams.item[streams], None]
        per_unit, per_kg = self._effect_tables
        effects = np.zeros((len(streams), self.kinds))
        effects[:, :KINDS] = rate * (per_unit[customer, figure] + per_kg[customer, figure] * kilograms)
        # Each stream is late by its own time limit.
        late = effects[:, OVERDUE].copy()
        effects[:, OVERDUE] = 0.0
        effects[np.arange(len(streams)), self.streams.overdue[streams]] = late
        return effects

    @cached_property
    def _effect_tables(self) -> tuple[Floats, Floats]:
        """Return the routes' effects of a unit and of a kg, each as an array [customer, figure, kind]."""
        routes = self.catalogue.routes
        customer_count = len(routes.last_node)
        customer = np.repeat(np.arange(customer_count), np.diff(routes.first_way))
        per_unit = np.zeros((customer_count, FIGURES, KINDS))
        per_unit[customer, :, routes.way_kind] = routes.effect
        per_kg = np.zeros((customer_count, FIGURES, KINDS))
        per_kg[customer, :, routes.way_kind] = routes.effect_per_kg
        return per_unit, per_kg

    @cached_property
    def coefficients(self) -> Coefficients:
        """Return the coefficients of all stock points in all rows."""
        model_rows = self.catalogue.model_rows
        row_count = len(model_rows.limit)
        terms = self._demand_terms()
        unreached = terms.where(terms.stock_point < 0)
        constant = np.bincount(unreached.row, unreached.weights[:, CERTAIN], row_count).astype(float)
        if model_rows.added is not None:
            constant += np.bincount(model_rows.added.row, model_rows.added.offset, row_count)

        cells = _added_up([terms.where(terms.stock_point >= 0), *self._stock_terms()], row_count)
        first = np.searchsorted(cells.stock_point, np.arange(len(self) + 1))
        in_objective = first[:-1]
        is_free = stock_rules.needs_tie_break(cells.weights[in_objective, STOCK], cells.weights[in_objective, ON_HAND])
        cells.weights[in_objective[is_free], STOCK] = self.catalogue.tie_break
        return Coefficients(first, cells.stock_point, cells.row, cells.weights, constant)

    def _demand_terms(self) -> _Terms:
        """Return a term for each stream in each row that it counts in."""
        membership = self.catalogue.model_rows.membership
        streams, rows = _in_each_row(membership.of_demand, np.arange(len(self.streams.item)))
        weights = self.effects(streams, membership.figure[rows])
        weights *= membership.scale[rows, None]
        # A share served is 1 less the share unserved. Weights that cancel then give tighter bounds between levels.
        weights[:, CERTAIN] += weights[:, SERVED]
        weights[:, UNSERVED] -= weights[:, SERVED]
        weights[:, SERVED] = 0.0
        return _Terms(self.streams.stock_point[streams], rows, weights)

    def _stock_terms(self) -> Iterator[_Terms]:
        """Yield the terms that charge for units: those of the objective, budgets, capacities and a user's rows."""
        stocking = self.catalogue.stocking
        membership = self.catalogue.model_rows.membership
        costs = np.zeros((len(self), self.kinds))
        if membership.figure[OBJECTIVE] == COST:
            charges = stock_rules.stock_costs(stocking, self.item, self.location)
            costs[:, stock_rules.STOCK_COST_KINDS] = np.column_stack(charges)
        yield _Terms(np.arange(len(self)), np.full(len(self), OBJECTIVE), costs)

        stock_points, budgets = _in_each_row(membership.of_item, self.item)
        kind = stock_rules.budget_kind(membership.figure[budgets])
        yield self._charging(stock_points, budgets, kind, stocking.price[self.item[stock_points]])

        stock_points, capacities = _in_each_row(membership.of_location, self.location)
        yield self._charging(stock_points, capacities, STOCK, 1.0)

        added = self.catalogue.model_rows.added
        if added is not None:
            stock_point_at = np.full(stocking.lead_time.shape, -1)
            stock_point_at[self.item, self.location] = np.arange(len(self))
            terms = self._charging(stock_point_at[added.item, added.location], added.row, STOCK, added.weight)
            yield terms.where(terms.stock_point >= 0)

    def _charging(self, stock_points: Integers, rows: Integers, kind: Integers | int, weight: Floats | float) -> _Terms:
        """Return terms that each have a weight on one kind."""
        weights = np.zeros((len(rows), self.kinds))
        weights[np.arange(len(rows)), kind] = weight
        return _Terms(stock_points, rows, weights)


def _homes(catalogue: Catalogue) -> _Homes:
    """Return the home of each stream."""
    demand = catalogue.demand
    item = np.repeat(np.arange(len(catalogue.weight)), np.diff(demand.first))
    node = catalogue.routes.last_node[demand.customer]
    is_reached = node >= 0
    location = catalogue.routes.nodes["site"][node[is_reached]]
    pair = item[is_reached] * len(catalogue.topology.part) + location
    return _Homes(item, node, is_reached, pair)


def _time_limits(nodes: Records, location_count: int) -> tuple[Floats, Integers]:
    """Return the different patiences [location, time limit], filled up with infinity, and each node's time limit.

    The nodes' array has a last entry of 0, for the node -1 of a customer with no list.
    """
    distinct, distinct_of_node = np.unique(nodes[["site", "patience"]], return_inverse=True)
    location = distinct["site"]
    rank = np.arange(len(distinct)) - np.searchsorted(location, location)
    patience = np.full((location_count, rank.max(initial=0) + 1), np.inf)
    patience[location, rank] = distinct["patience"]
    return patience, np.append(rank[distinct_of_node], 0)


def overdue_kinds(time_limits: int) -> Integers:
    """Return the kind of an outcome that holds the share of late units, for each of this many time limits."""
    return np.array([OVERDUE, *range(KINDS, KINDS + time_limits - 1)])


def _in_each_row(members: Members, chosen: Integers) -> tuple[Integers, Integers]:
    """Return each position in `chosen` once for every row that its member counts in, and those rows."""
    starts = members.first[chosen]
    ends = members.first[chosen + 1]
    positions = np.repeat(np.arange(len(chosen)), ends - starts)
    return positions, members.rows[concatenated_ranges(starts, ends)]


def _added_up(parts: list[_Terms], row_count: int) -> _Terms:
    """Return one term for each cell, sorted by stock point and then by row."""
    keys = np.concatenate([terms.stock_point * row_count + terms.row for terms in parts])
    weights = np.concatenate([terms.weights for terms in parts])
    cell_keys, cell = np.unique(keys, return_inverse=True)
    term = np.arange(len(cell))
    adding = sparse.csr_array((np.ones(len(cell)), (cell, term)))
    return _Terms(cell_keys // row_count, cell_keys % row_count, adding @ weights)


def _poisson_ample(load: Floats, rarest: Floats) -> Floats:
    """Return stocks that Poisson pipelines with these means exhaust with a chance of at most `rarest`."""
    stock = np.floor(load) + 1
    chance = np.exp(xlogy(stock, load) - load - gammaln(stock + 1))
    short = np.arange(len(load))
    for _ in range(_MOST_ABOVE_LOAD):
        short = short[stock_rules.is_short_of_ample(stock[short], chance[short], load[short], rarest[short])]
        if len(short) == 0:
            return stock
        stock[short] += 1
        chance[short] *= load[short] / stock[short]
    raise EndlessSeries(
        f"No stock is ample for {load.max():,.0f} units on order. Check the instance for a rate or a lead time that is "
        "far too large."
    )
