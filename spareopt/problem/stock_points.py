"""Independent locations: where nobody lends or supplies, an item at a location is a system of its own, a stock point.

These are the arrays of `assembly.py` for all items at once, in NumPy, so that such an instance compiles nothing. An
outcome is here an array [entry, kind]: the kinds of `network.py`, and one more `OVERDUE` for each further time limit.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from spareopt.model.stocking import Stocking
from spareopt.numerics.arrays import Floats, Integers, concatenated_ranges
from spareopt.problem.assembly import RAREST_FREE_SHORTAGE, RAREST_SHORTAGE
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.network import BOUGHT, CERTAIN, KINDS, ON_HAND, ON_ORDER, ORDERS, OVERDUE, SERVED, STOCK, UNSERVED
from spareopt.problem.routes import COST, FIGURES
from spareopt.problem.rows import PURCHASES, Members

MOST_TIME_LIMITS = 16  # different ones at a location, each of which widens every outcome


class Streams(NamedTuple):
    """The rows of the demand."""

    item: Integers
    point: Integers  # -1 for a customer that no location reaches
    overdue: Integers  # the kind that holds its share of late units


class Coefficients(NamedTuple):
    """A row's value is its `constant`, plus `weights @ outcome` over its cells. Cells are sorted by stock point."""

    first: Integers  # [point + 1]
    point: Integers  # [cell]
    row: Integers
    weights: Floats  # [cell, kind]
    constant: Floats  # [row]

    def values(self, points: Integers, outcome: Floats) -> sparse.csr_array:
        """[entry, row], for an outcome of each of these stock points."""
        counts = np.diff(self.first)[points]
        cells = concatenated_ranges(self.first[points], self.first[points + 1])
        values = np.einsum("ck,ck->c", self.weights[cells], outcome.repeat(counts, axis=0))
        return sparse.csr_array(
            (values, self.row[cells], np.append(0, counts.cumsum())), (len(points), len(self.constant))
        )

    def of(self, points: Integers) -> Self:
        """Of these stock points, which may repeat."""
        counts = np.diff(self.first)[points]
        cells = concatenated_ranges(self.first[points], self.first[points + 1])
        point = np.arange(len(points))
        first = np.append(0, counts.cumsum())
        return self._replace(first=first, point=point.repeat(counts), row=self.row[cells], weights=self.weights[cells])

    def priced(self, prices: Floats) -> Floats:
        """[point, kind]: the weights of all rows, added at these prices."""
        shape = len(self.first) - 1, len(self.row)
        return sparse.csr_array((prices[self.row], np.arange(shape[1]), self.first), shape) @ self.weights


@dataclass(frozen=True)
class StockPoints:
    """Those that are asked, or must hold stock. Arrays are by stock point, sorted by item."""

    catalogue: Catalogue
    streams: Streams
    item: Integers
    location: Integers
    rate: Floats
    order_size: Floats
    lead_time: Floats
    order_quantity: Integers
    patience: Floats  # [point, time limit]: a longer wait is late

    @classmethod
    def of(cls, catalogue: Catalogue) -> Self | None:
        """None unless the locations are independent, each with one order size, so that its closed forms are exact."""
        demand = catalogue.demand
        stocking = catalogue.stocking
        settings = catalogue.settings
        nodes = catalogue.routes.nodes
        last_node = catalogue.routes.last_node
        asked = last_node[np.flatnonzero(np.bincount(demand.customer))]
        ends = nodes[asked[asked >= 0]]
        if ends["depth"].any() or (catalogue.topology.supplier[ends["site"]] >= 0).any():
            return None
        buys = (stocking.order_quantity > 1).any() or stocking.order_cost.any()
        if catalogue.model_rows.availability is not None or (buys and settings.stockout == "emergency"):
            return None
        item = np.repeat(np.arange(len(catalogue.weight)), np.diff(demand.first))
        locations = len(catalogue.topology.part)
        node = last_node[demand.customer]
        homes = nodes[node[node >= 0]]
        pair = item[node >= 0] * locations + homes["site"]
        is_point = stocking.min_stock.ravel() > 0
        is_point[pair] = True
        pairs = np.flatnonzero(is_point)
        point = np.full(len(node), -1)
        point[node >= 0] = home = np.searchsorted(pairs, pair)
        order_size = np.ones(len(pairs))
        order_size[home] = demand.order_size[node >= 0]

        waits, limit = np.unique(nodes[["site", "patience"]], return_inverse=True)
        rank = np.arange(len(waits)) - np.searchsorted(waits["site"], waits["site"])
        patience = np.full((locations, rank.max(initial=0) + 1), np.inf)
        patience[waits["site"], rank] = waits["patience"]
        is_mixed = (np.abs(order_size[home] / demand.order_size[node >= 0] - 1) > 1e-9).any()
        is_overtaken = settings.lead_times == "exponential" and bool(homes["patience"].any())
        is_overtaken |= _is_overtaken(stocking, pair, homes["patience"]) and settings.stockout == "backorder"
        is_coupled = catalogue.owned is not None and (np.diff(pairs // locations) == 0).any()  # by its purchases
        if is_mixed or is_overtaken or is_coupled or patience.shape[1] > MOST_TIME_LIMITS or len(pairs) == 0:
            return None
        streams = Streams(item, point, overdue_kinds(patience.shape[1])[np.append(rank[limit], 0)[node]])
        rate = np.bincount(home, demand.rate[node >= 0], len(pairs))
        location = pairs % locations
        lead_time = stocking.lead_time.ravel()[pairs]
        quantity = (stocking.order_quantity.ravel()[pairs] * (rate > 0)).clip(1).astype(np.int64)
        arrays = pairs // locations, location, rate, order_size, lead_time, quantity, patience[location]
        return cls(catalogue, streams, *arrays)

    def __len__(self) -> int:
        return len(self.item)

    def ordering(self, points: Integers, quantities: Integers) -> Self:
        """These stock points, which may repeat, with other order quantities. For their outcomes only."""
        names = "item", "location", "rate", "order_size", "lead_time", "patience"
        return replace(self, order_quantity=quantities, **{name: getattr(self, name)[points] for name in names})

    @property
    def kinds(self) -> int:
        return KINDS + self.patience.shape[1] - 1

    def at(self, array: Floats) -> Floats:
        """From [item, location] to [point]."""
        return array[self.item, self.location]

    def levels(self, stock: Integers) -> Integers:
        """From [point] to [item, location]."""
        levels = np.zeros(self.catalogue.stocking.lead_time.shape, np.int64)
        levels[self.item, self.location] = stock
        return levels

    @cached_property
    def stock_range(self) -> tuple[Integers, Integers]:
        """The least and the most that a plan may keep, by the rule of `assembly.py`."""
        stocking = self.catalogue.stocking
        load = self.rate * self.lead_time
        size = self.order_size
        rarest = np.where(self.at(stocking.holding_cost) > 0, RAREST_SHORTAGE, RAREST_FREE_SHORTAGE)
        ample = np.ceil(size * (np.sqrt(load / size + 1) + np.sqrt(-np.log(rarest))) ** 2)
        ample[size == 1] = _poisson_ample(load[size == 1], rarest[size == 1])
        ample = ample * (self.rate > 0) + self.order_quantity - 1
        low = np.maximum(self.at(stocking.min_stock).astype(np.int64), self.order_quantity - 1)
        return low, np.maximum(np.minimum(self.at(stocking.max_stock), ample), low).astype(np.int64)

    def effects(self, streams: Integers, figure: Integers | int) -> Floats:
        """[stream, kind]: what a share of 1 adds to a figure, per time unit."""
        catalogue = self.catalogue
        item = self.streams.item[streams]
        overdue = self.streams.overdue[streams]
        customer = catalogue.demand.customer[streams]
        rate = catalogue.demand.rate[streams]
        each, per_kg = (table[customer, figure] for table in self._effect_tables)
        effects = np.zeros((len(streams), self.kinds))
        effects[:, :KINDS] = rate[:, None] * (each + per_kg * catalogue.weight[item, None])
        late = effects[:, OVERDUE].copy()
        effects[:, OVERDUE] = 0.0
        effects[np.arange(len(streams)), overdue] = late
        return effects

    @cached_property
    def _effect_tables(self) -> Floats:
        routes = self.catalogue.routes
        tables = np.zeros((2, len(routes.last_node), FIGURES, KINDS))
        customer = np.repeat(np.arange(len(routes.last_node)), np.diff(routes.first_way))
        for table, effect in zip(tables, (routes.effect, routes.effect_per_kg), strict=True):
            table[customer, :, routes.way_kind] = effect
        return tables

    @cached_property
    def coefficients(self) -> Coefficients:
        membership = self.catalogue.model_rows.membership
        count = len(self.catalogue.model_rows.limit)
        streams, rows = _expanded(membership.of_demand, np.arange(len(self.streams.item)))
        weights = self.effects(streams, membership.figure[rows])
        points = self.streams.point[streams]
        weights *= membership.scale[rows, None]
        # A share served is 1 less the share unserved. Weights that cancel then give tighter bounds between levels.
        weights[:, [CERTAIN, UNSERVED, SERVED]] += weights[:, [SERVED]] * [1, -1, -1]
        constant = np.bincount(rows[points < 0], weights[points < 0, CERTAIN], count).astype(float)
        if (added := self.catalogue.model_rows.added) is not None:
            constant += np.bincount(added.row, added.offset, count)
        parts = [(points[points >= 0], rows[points >= 0], weights[points >= 0]), *self._of_stock()]
        points, rows, weights = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        keys, cell = np.unique(points * count + rows, return_inverse=True)
        weights = sparse.csr_array((np.ones(len(cell)), (cell, np.arange(len(cell))))) @ weights
        first = np.searchsorted(keys // count, np.arange(len(self) + 1))
        objective = weights[first[:-1]]
        weights[first[:-1][objective[:, STOCK] + objective[:, ON_HAND] == 0], STOCK] = self.catalogue.tie_break
        return Coefficients(first, keys // count, keys % count, weights, constant)

    def _of_stock(self) -> list[tuple[Integers, Integers, Floats]]:
        """The cells that charge for units: stock points, rows and weights."""
        stocking = self.catalogue.stocking
        membership = self.catalogue.model_rows.membership
        unit = np.eye(self.kinds)
        is_cost = membership.figure[0] == COST
        costs = np.outer(self.at(stocking.holding_cost), unit[ON_HAND])
        costs += np.outer(self.at(stocking.pipeline_cost), unit[ON_ORDER])
        costs[:, ORDERS] = self.at(stocking.order_cost)
        priced, budgets = _expanded(membership.of_item, self.item)
        kind = np.where(membership.figure[budgets] == PURCHASES, BOUGHT, STOCK)
        counted, capacities = _expanded(membership.of_location, self.location)
        cells = [
            (np.arange(len(self)), np.zeros(len(self), np.int64), costs * is_cost),
            (priced, budgets, stocking.price[self.item[priced], None] * unit[kind]),
            (counted, capacities, np.tile(unit[STOCK], (len(counted), 1))),
        ]
        if (added := self.catalogue.model_rows.added) is not None:
            point = self.levels(np.arange(len(self)) + 1)[added.item, added.location] - 1
            cells.append((point[point >= 0], added.row[point >= 0], np.outer(added.weight[point >= 0], unit[STOCK])))
        return cells


def _is_overtaken(stocking: Stocking, pair: Integers, patience: Floats) -> bool:
    """Whether a later order that takes the other lead time can end a wait within its time limit."""
    share, usual, other = (
        times.ravel()[pair] for times in (stocking.other_share, stocking.usual_time, stocking.other_time)
    )
    return bool(((share > 0) & (patience >= np.minimum(usual, other))).any())


def overdue_kinds(time_limits: int) -> Integers:
    return np.array([OVERDUE, *range(KINDS, KINDS + time_limits - 1)])


def _expanded(members: Members, things: Integers) -> tuple[Integers, Integers]:
    """Each position in `things` once for every row that it counts in, and those rows."""
    starts = members.first[things]
    ends = members.first[things + 1]
    return np.repeat(np.arange(len(things)), ends - starts), members.rows[concatenated_ranges(starts, ends)]


def _poisson_ample(load: Floats, rarest: Floats) -> Floats:
    stock = np.floor(load) + 1
    chance = np.exp(xlogy(stock, load) - load - gammaln(stock + 1))
    left = np.arange(len(load))
    while len(left := left[chance[left] > rarest[left] * (1 - load[left] / (stock[left] + 1))]):
        stock[left] += 1
        chance[left] *= load[left] / stock[left]
    return stock
