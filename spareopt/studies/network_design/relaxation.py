"""The pooled relaxation: lower bounds on the objective that hold for every set of open locations.

Each item has one pool of stock, which caps how much of its demand is served at once and in time (`pooled_stock.py`).
Put a price on those two caps, and a dual on each target. What is left falls apart: each demand takes its cheapest way,
and each pool its cheapest size. The sum is a *cut*, a bound that is linear in the customers' assignments. It is valid
at any prices, and a linear programme finds good ones for a given set.
"""

from typing import NamedTuple

import highspy
import numpy as np
import pandas as pd
from scipy import sparse

from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.routes import COST, WAIT
from spareopt.problem.rows import NO_FIGURE, OBJECTIVE, PURCHASES, Members, ModelRows
from spareopt.solver.api import new_highs
from spareopt.studies.network_design.homes import AT_ONCE, FIGURES, OVERDUE, WAYS, Homes
from spareopt.studies.network_design.pooled_stock import PooledStock

MOST_POINTS = 24  # of an item's curve, in the linear programme. A cut takes all of them
FEW_STREAMS = 500  # so many are not grouped there, which gives better prices
MOST_REACH_TERMS = 100_000  # in the MILP's rows on reach. Leaving a row out only loosens the bound
_MISS_PENALTY = 100.0  # times the objective's size, for twice a row's limit. It keeps the duals finite
_SPARE_SHARE = 1e-5  # of an item's demand, added to its caps. An ample pool then has a price of 0, not an arbitrary one
_LEAST_LIMIT = 1e-9
_ROUNDING = 1e-9  # of the terms of a cut, which is given away so that rounding cannot lift it above the truth
_COST = FIGURES.index(COST)


class Cut(NamedTuple):
    """The objective, without fixed costs, is at least `constant` plus the `cost` [option] of each assignment."""

    constant: float
    cost: Floats


class Prices(NamedTuple):
    """The multipliers of a cut. None is negative."""

    duals: Floats  # [row]; 1 for the objective
    at_once: Floats  # [item], for each unit that is served so
    in_time: Floats


class Relaxation:
    """The pooled relaxation of a catalogue that has every candidate open."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.homes = Homes.of(catalogue)
        self._item = catalogue.demand_items()
        self._rate = catalogue.demand.rate
        self._kilograms = catalogue.weight[self._item]
        self._streams_of = pd.Series(self._item).groupby(self.homes.of_stream).indices

        model_rows = _with_linear_availability(catalogue.model_rows)
        membership = model_rows.membership
        rows = len(model_rows.limit)
        self._counts = _counts_of_streams(catalogue, model_rows)  # [stream, row]
        figure = np.where(model_rows.is_availability, WAIT, membership.figure)
        self._is_figure = figure[:, None] == np.array(FIGURES)  # [row, figure]
        budgets = _as_matrix(membership.of_item, rows)
        self._invests = budgets @ sparse.diags_array(1.0 * (figure == NO_FIGURE))  # [item, row]
        self._buys = budgets @ sparse.diags_array(1.0 * (figure == PURCHASES))
        self._limited = np.flatnonzero(model_rows.limit < np.inf)
        self._limits = model_rows.limit[self._limited].clip(_LEAST_LIMIT)
        self._counts_cost = float(model_rows.minimises_cost)

        patience = np.zeros(len(catalogue.weight))
        of_customer = np.zeros(len(self.homes.timely))
        np.maximum.at(of_customer, self.homes.customer, self.homes.patience)
        np.maximum.at(patience, self._item, of_customer[self.homes.of_stream])
        self._pools = PooledStock.of(catalogue, patience * (1 + _ROUNDING))
        self._orders = np.ones(WAYS)  # [way]: whether a unit that goes it is ordered again
        if catalogue.settings.stockout == "emergency":
            self._orders = 1.0 * (np.arange(WAYS) == AT_ONCE)

    def free_prices(self) -> Prices:
        """Return the prices at which stock and targets count for nothing."""
        duals = np.zeros(self._counts.shape[1])
        duals[OBJECTIVE] = 1.0
        no_price = np.zeros(len(self._pools.cost_per_order))
        return Prices(duals, no_price, no_price)

    def cut(self, prices: Prices) -> Cut:
        """Return the bound at these prices."""
        homes = self.homes
        pools = self._pools
        weights = self._counts @ (prices.duals[:, None] * self._is_figure)  # [stream, figure]
        charges = np.zeros((len(prices.at_once), WAYS))
        charges[:, AT_ONCE] = prices.at_once
        charges[:, :OVERDUE] += prices.in_time[:, None]
        of_stock = self._rate[:, None] * charges[self._item]  # [stream, way]
        of_stock += np.outer(weights[:, _COST] * pools.cost_per_order[self._item], self._orders)

        cost = np.zeros(len(homes.location))
        for customer in range(len(homes.timely)):
            streams = self._streams_of[customer]
            options = homes.options_of(customer)
            by_way = homes.effect[options] @ weights[streams].T  # [option, way, stream]
            by_way += homes.effect_per_kg[options] @ weights[streams].T * self._kilograms[streams]
            by_way += of_stock[streams].T
            cost[options] = homes.at_best(customer, by_way.min(axis=1)).sum(axis=1)

        # An item's backorders fall on the customer for whom they cost least.
        per_backorder = np.full(len(charges), np.inf)
        of_stream = (weights * homes.effect_of_delay[homes.of_stream]).sum(axis=1) / self._rate
        np.minimum.at(per_backorder, self._item, of_stream)
        per_backorder[np.isinf(per_backorder)] = 0.0

        priced = self._counts_cost * pools.cost + per_backorder[pools.item] * pools.backorders
        priced += (self._invests @ prices.duals)[pools.item] * pools.investment
        priced += (self._buys @ prices.duals)[pools.item] * pools.purchases
        priced -= prices.at_once[pools.item] * pools.at_once + prices.in_time[pools.item] * pools.in_time
        least = np.minimum.reduceat(priced, pools.first[:-1])
        allowed = prices.duals[self._limited] @ self._limits
        return Cut(float(least.sum() - allowed - _ROUNDING * (np.abs(least).sum() + allowed)), cost)

    def reach(self) -> sparse.csr_array:
        """Return the shares [row, option] of a target's limit that an assignment uses up even with ample stock."""
        homes = self.homes
        least = homes.all_at_best(homes.effect.min(axis=1))
        by_customer = _grouping(homes.of_stream, len(homes.timely)) @ self._counts[:, self._limited]
        by_customer = sparse.csc_array(by_customer @ sparse.diags_array(1 / self._limits))

        blocks = [sparse.csr_array((0, len(least)))]
        room = MOST_REACH_TERMS
        for figure, effect in enumerate(least.T):
            counts = by_customer[:, self._is_figure[self._limited, figure]]
            effects = _grouping(homes.customer, len(homes.timely)) @ sparse.diags_array(effect)
            effects.eliminate_zeros()
            terms = (counts != 0).T @ np.diff(effects.indptr)
            fits = (terms > 0) & (terms.cumsum() <= room)
            room -= terms[fits].sum()
            blocks.append(sparse.csr_array(counts[:, fits].T @ effects))
        return sparse.csr_array(sparse.vstack(blocks))

    def prices_for(self, is_open: Flags, seconds: float) -> Prices | None:
        """Return prices that make a cut high at this set, or None if they are not found within the seconds.

        They are the duals of a linear programme, whose columns are the ways of groups of streams, their backorders,
        and the points of the curves. Its rows are the model's, three for each item, and those that add shares up to 1.
        """
        demand, demand_shares = self._demand_columns(self.homes.assigned(is_open)[self.homes.of_stream])
        stock, stock_shares = self._stock_columns()
        columns = sparse.csr_array(sparse.hstack([demand, stock]))
        shares = sparse.block_diag([demand_shares, stock_shares])
        rows = self._counts.shape[1]
        items = len(self._pools.cost_per_order)

        # All rows are brought to a size of about 1, and a target may be missed at a penalty.
        cost = columns[[OBJECTIVE]].toarray().ravel()
        size = max(cost.sum() / MOST_POINTS, TINY)
        item_rate = np.bincount(self._item, self._rate, items).clip(_LEAST_LIMIT)
        scale = 1 / np.concatenate([self._limits, item_rate, item_rate, np.ones(items)])
        capped = sparse.diags_array(scale) @ columns[np.append(self._limited, rows + np.arange(3 * items))]
        misses = -sparse.eye_array(len(scale), len(self._limits))
        cost = np.append(cost / size, np.full(len(self._limits), _MISS_PENALTY))
        caps = np.concatenate([np.ones(len(self._limits)), np.full(2 * items, _SPARE_SHARE), np.zeros(items)])
        matrix = sparse.block_array([[capped, misses], [shares, None]])
        duals = _duals_of_caps(cost * items, sparse.csr_array(matrix), caps, seconds)
        if duals is None:
            return None
        duals *= scale * size / items
        of_rows = self.free_prices().duals
        of_rows[self._limited] = duals[: len(self._limits)]
        at_once, in_time, _ = duals[len(self._limits) :].reshape(3, items)
        return Prices(of_rows, at_once, in_time)

    def _demand_columns(self, option: Integers) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the columns of streams that have these options, and the rows that add up each group's ways.

        Streams are grouped if they agree in their item, their rows, and roughly in what a shelf does for them.
        """
        homes = self.homes
        effect = homes.all_at_best(homes.effect)[option]  # else a target may seem out of reach that a lender can meet
        effect += homes.all_at_best(homes.effect_per_kg)[option] * self._kilograms[:, None, None]
        effect[:, :, _COST] += np.outer(self._pools.cost_per_order[self._item], self._orders)
        signature = (self._counts != 0) @ np.random.default_rng(0).random(self._counts.shape[1])
        gains = np.sign(effect[:, OVERDUE] - effect[:, AT_ONCE])
        delay = homes.effect_of_delay[homes.of_stream]
        keys = pd.DataFrame(np.column_stack([self._item, signature, gains, delay]))
        group = keys.groupby(list(keys.columns)).ngroup().to_numpy()
        if len(group) <= FEW_STREAMS:
            group = np.arange(len(group))
        grouping = _grouping(group, group.max(initial=-1) + 1)
        rates = _grouping(self._item, len(self._pools.cost_per_order)) @ sparse.diags_array(self._rate)
        counts = self._counts.tocoo()

        def columns(effect: Floats, uses: list[float]) -> sparse.csr_array:
            """Return the groups' columns for an effect [stream, figure], and a unit's use of its item's three caps."""
            values = counts.data * (effect[counts.row] * self._is_figure[counts.col]).sum(axis=1)
            in_rows = sparse.csr_array((values, (counts.col, counts.row)), counts.shape[::-1])
            return sparse.vstack([in_rows, *(use * rates for use in uses)]) @ grouping.T

        ways = [columns(effect[:, way], [way == AT_ONCE, way != OVERDUE, 0]) for way in range(WAYS)]
        shares = sparse.kron([[1.0] * WAYS + [0.0]], sparse.eye_array(grouping.shape[0]))
        return sparse.hstack([*ways, columns(delay, [0, 0, -1])]), shares

    def _stock_columns(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the columns of some points of the curves, and the rows that add up each item's points."""
        pools = self._pools
        stride = -(-np.diff(pools.first) // MOST_POINTS)
        to_last = pools.first[pools.item + 1] - 1 - np.arange(len(pools.item))
        points = np.flatnonzero((to_last % stride[pools.item] == 0) | (pools.at_once == 0))
        of_item = _grouping(pools.item[points], len(stride))

        def by_item(values: Floats) -> sparse.csr_array:
            return of_item @ sparse.diags_array(values[points])

        is_objective = sparse.eye_array(self._counts.shape[1], 1, format="csr")
        in_rows = self._invests.T @ by_item(pools.investment) + self._buys.T @ by_item(pools.purchases)
        in_rows += is_objective @ sparse.csr_array(self._counts_cost * pools.cost[None, points])
        caps = [by_item(-pools.at_once), by_item(-pools.in_time), by_item(pools.backorders)]
        return sparse.vstack([in_rows, *caps]), of_item


def _with_linear_availability(model_rows: ModelRows) -> ModelRows:
    """Return rows whose sums of availability every plan within the targets meets, or else without those limits."""
    fleet = model_rows.availability
    if fleet is None or fleet.is_exact:
        return model_rows
    relaxed = None
    if not model_rows.is_availability[OBJECTIVE]:
        relaxed = fleet.relaxed(model_rows.table["value"].to_numpy()[fleet.rows])
    if relaxed is not None:
        return model_rows.with_availability(relaxed)
    limit = np.where(model_rows.is_availability, np.inf, model_rows.limit)
    return ModelRows(model_rows.table, limit, model_rows.membership, fleet)


def _counts_of_streams(catalogue: Catalogue, model_rows: ModelRows) -> sparse.csr_array:
    """Return what each stream adds to each row for a figure of 1. Availability counts its wait, which is never more."""
    membership = model_rows.membership
    rows = len(model_rows.limit)
    rates = sparse.diags_array(catalogue.demand.rate)
    counts = rates @ _as_matrix(membership.of_demand, rows) @ sparse.diags_array(membership.scale)
    fleet = model_rows.availability
    if fleet is not None:
        installed = catalogue.installed
        shape = len(catalogue.demand.rate), len(installed.systems)
        failures = sparse.csr_array((installed.rate, (installed.stream, installed.fleet_row)), shape)
        counts = counts + failures @ fleet.weights.T @ _grouping(fleet.rows, rows).T
    return sparse.csr_array(counts)


def _as_matrix(members: Members, rows: int) -> sparse.csr_array:
    """Return an array [member, row] with 1 where the member counts in the row."""
    return sparse.csr_array((np.ones(len(members.rows)), members.rows, members.first), (len(members.first) - 1, rows))


def _grouping(group: Integers, count: int) -> sparse.csr_array:
    """Return an array [group, member] with 1 where the member belongs to the group."""
    return sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (count, len(group)))


def _duals_of_caps(cost: Floats, matrix: sparse.csr_array, caps: Floats, seconds: float) -> Floats | None:
    """Minimise over columns of at least 0, with the first rows at most `caps` and the others equal to 1."""
    ones = np.ones(matrix.shape[0] - len(caps))
    lowest = np.append(np.full(len(caps), -np.inf), ones)
    matrix.eliminate_zeros()
    highs = new_highs()
    highs.setOptionValue("time_limit", max(float(seconds), 0.0))
    highs.addVars(len(cost), np.zeros(len(cost)), np.full(len(cost), np.inf))
    highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
    highs.addRows(len(lowest), lowest, np.append(caps, ones), matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return (-np.array(highs.getSolution().row_dual[: len(caps)])).clip(0)
