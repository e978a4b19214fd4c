"""The planner's own figures, laid over the estimated demand.

An item's demand is a rate for each customer, and a *lumpiness*: the variance over the rate, which says how large the
orders are. A row that changes only the rate keeps the lumpiness, so orders come more or less often in the same size.
"""

from collections import defaultdict
from datetime import date
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems
from spareopt.model.lives import successors
from spareopt.model.origin import Origin

ALL_CUSTOMERS = -1  # in place of a customer, for a row that gives the total
_ROUNDING = 1e-9  # of a total, when its parts are added up


def in_force(overrides: pd.DataFrame) -> pd.Series:
    """Mark the rows whose `until` is not before today."""
    return ~(overrides["until"] < pd.Timestamp(date.today()))


class _Row(NamedTuple):
    """A row of `overrides` that is in force, with positions in place of names."""

    position: int  # in the table
    customer: int  # or ALL_CUSTOMERS
    rate: float  # NaN where it is blank
    variance: float
    like: int | None


class _Pattern(NamedTuple):
    """An item's demand, by customer."""

    rate: NDArray[np.float64]
    lumpiness: NDArray[np.float64]  # NaN where no variance is given


class _Streams(NamedTuple):
    """An item's demand as rows of a table."""

    customer: NDArray[np.int64]
    rate: NDArray[np.float64]
    variance: NDArray[np.float64]


def with_overrides(
    demand: pd.DataFrame, overrides: pd.DataFrame, items: pd.DataFrame, origin: Origin, problems: Problems
) -> pd.DataFrame:
    """Apply the overrides that are in force. The rows of `demand` keep their places, and new ones follow them."""
    rows = _rows_by_item(overrides, items, demand["customer"].cat.categories)
    if not rows:
        return demand
    applier = _Applier(demand, origin, problems)
    models = nx.DiGraph()  # an edge leads to each item from the one that it is like
    models.add_nodes_from(rows)
    for item, own in rows.items():
        models.add_edges_from((row.like, item) for row in own if row.like in rows)
    if not nx.is_directed_acyclic_graph(models):
        circle = [item for item, _ in nx.find_cycle(models)][::-1]
        path = " is like ".join(items["item"].iloc[[*circle, circle[0]]])
        closing = next(row for row in rows[circle[-1]] if row.like == circle[0])
        applier.reject(closing, "like", f"closes a circle: {path}. Give one of them a rate instead.")
        return demand
    for item in nx.topological_sort(models):
        applier.apply(item, rows[item])
    return applier.table()


def _rows_by_item(overrides: pd.DataFrame, items: pd.DataFrame, customers: pd.Index) -> dict[int, list[_Row]]:
    """Gather the rows in force. To be like a replaced item is to be like its successor, which has its demand."""
    names = pd.Index(items["item"])
    item = names.get_indexer(pd.Index(overrides["item"]))
    named = names.get_indexer(pd.Index(overrides["like"]))
    model = successors(items)[named]
    has_model = (named >= 0) & (model != item)
    customer = customers.get_indexer(pd.Index(overrides["customer"]))
    rate = overrides["rate"].to_numpy(float)
    variance = overrides["variance"].to_numpy(float)
    rows = defaultdict(list)
    for position in np.flatnonzero(in_force(overrides)).tolist():
        like = int(model[position]) if has_model[position] else None
        row = _Row(position, int(customer[position]), rate[position], variance[position], like)
        rows[int(item[position])].append(row)
    return dict(rows)


class _Applier:
    """Works out the demand of one item after another, each after the items that it is like."""

    def __init__(self, demand: pd.DataFrame, origin: Origin, problems: Problems) -> None:
        self._demand = demand
        self._origin = origin
        self._problems = problems
        self._item = demand["item"].cat.codes.to_numpy(np.int64)
        self._customer = demand["customer"].cat.codes.to_numpy(np.int64)
        self._customer_count = len(demand["customer"].cat.categories)
        self._rate = demand["rate"].to_numpy(float, copy=True)
        self._variance = demand["variance"].to_numpy(float, copy=True)
        self._rows_of: dict[Any, Any] = demand.groupby(self._item).indices
        self._rate_of_all_items = np.bincount(self._customer, self._rate, self._customer_count).astype(float)
        self._done: dict[int, _Streams] = {}

    def reject(self, row: _Row, column: str, complaint: str) -> None:
        """Report a cell of an override as an error."""
        self._origin.reject(self._problems, np.arange(self._origin.rows) == row.position, column, complaint)

    def _doubt(self, row: _Row, column: str, complaint: str) -> None:
        """Report a cell of an override as a warning."""
        self._origin.doubt(self._problems, np.arange(self._origin.rows) == row.position, column, complaint)

    def _streams(self, item: int) -> _Streams:
        """Return an item's demand so far: as it is overridden once it is done, and until then as it was estimated."""
        if item in self._done:
            return self._done[item]
        rows = self._rows_of.get(item, np.empty(0, np.int64))
        return _Streams(self._customer[rows], self._rate[rows], self._variance[rows])

    def _pattern(self, item: int) -> _Pattern:
        """Return an item's demand so far. A customer without any has the lumpiness of the item as a whole."""
        customer, rate, variance = self._streams(item)
        pattern = _Pattern(np.zeros(self._customer_count), np.full(self._customer_count, np.nan))
        pattern.rate[customer] = rate
        asks = rate > 0
        if (asks & ~np.isnan(variance)).any():
            pattern.lumpiness[:] = np.fmax(variance, rate)[asks].sum() / rate.sum()
            pattern.lumpiness[customer[asks]] = variance[asks] / rate[asks]
        return pattern

    def apply(self, item: int, rows: list[_Row]) -> None:
        """Apply one item's rows. Those for one customer hold as they are, and the others share the rest of a total."""
        total = next((row for row in rows if row.customer == ALL_CUSTOMERS), None)
        singles = [row for row in rows if row is not total]
        model = item
        if total is not None and total.like is not None:
            model = total.like
        pattern = self._pattern(model)
        self._set_rates(pattern, singles, total)
        variance = self._variances(pattern, singles, total)
        for row in rows:
            self._doubt_if_without_demand(row, pattern.rate)
        asking = np.flatnonzero(pattern.rate)
        self._done[item] = _Streams(asking, pattern.rate[asking], variance[asking])

    def _set_rates(self, pattern: _Pattern, singles: list[_Row], total: _Row | None) -> None:
        """Change a pattern to the rates that the rows give, and to the demand of the items that they are like."""
        has_rate = np.zeros(self._customer_count, bool)
        for row in singles:
            if row.like is not None:
                model = self._pattern(row.like)
                pattern.rate[row.customer] = model.rate[row.customer]
                pattern.lumpiness[row.customer] = model.lumpiness[row.customer]
            if not np.isnan(row.rate):
                pattern.rate[row.customer] = row.rate
            has_rate[row.customer] = row.like is not None or not np.isnan(row.rate)
        if total is not None and not np.isnan(total.rate):
            weights = self._weights(total, pattern.rate, has_rate)
            self._share(total, "rate", pattern.rate, ~has_rate, weights)

    def _variances(self, pattern: _Pattern, singles: list[_Row], total: _Row | None) -> NDArray[np.float64]:
        """Return the variance of each customer: as the rows give it, or else by the pattern's lumpiness."""
        variance = pattern.rate * pattern.lumpiness
        has_variance = np.zeros(self._customer_count, bool)
        for row in singles:
            if not np.isnan(row.variance):
                variance[row.customer] = row.variance
                has_variance[row.customer] = True
        if total is not None and not np.isnan(total.variance) and pattern.rate.any():
            self._share(total, "variance", variance, ~has_variance, pattern.rate)
        return variance

    def _doubt_if_without_demand(self, row: _Row, rate: NDArray[np.float64]) -> None:
        """Warn of a row that gives no rate, and whose customers end up without one."""
        own_rate = rate.sum() if row.customer == ALL_CUSTOMERS else rate[row.customer]
        if own_rate == 0 and np.isnan(row.rate):
            column = "variance" if row.like is None else "like"
            self._doubt(row, column, "leaves the item without demand there. Give the row a rate.")

    def _weights(self, total: _Row, rate: NDArray[np.float64], has_rate: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Return the shares of a total rate: as estimated, or without an estimate as the demand for all items."""
        is_used_up = rate[has_rate].sum() >= total.rate * (1 - _ROUNDING)
        if rate[~has_rate].any() or is_used_up:
            return rate.copy()
        if self._customer_count == 1:
            return np.ones(1)
        if np.count_nonzero(self._rate_of_all_items[~has_rate]) > 1:
            self._doubt(
                total,
                "rate",
                "has no estimate to be shared by, so the customers share it as they do the demand for all items. "
                "To choose, name a customer, or an item that it is like.",
            )
        return self._rate_of_all_items

    def _share(
        self,
        total: _Row,
        column: str,
        values: NDArray[np.float64],
        is_free: NDArray[np.bool_],
        weights: NDArray[np.float64],
    ) -> None:
        """Set the free values in proportion to their weights, so that all values add up to the total."""
        amount = getattr(total, column)
        taken = values[~is_free].sum()
        rest = amount - taken
        if abs(rest) <= _ROUNDING * amount:
            values[is_free] = 0.0
        elif rest < 0:
            complaint = f"is the total for all customers, and the item's other rows add up to more: {taken:g}."
            self.reject(total, column, f"{complaint} Raise it, or lower those.")
        elif not weights[is_free].any():
            complaint = f"is the total for all customers, and leaves {rest:g} that no customer is known to have."
            self.reject(total, column, f"{complaint} Give each customer a row of its own instead.")
        else:
            values[is_free] = rest * weights[is_free] / weights[is_free].sum()

    def table(self) -> pd.DataFrame:
        """Return `demand` with the figures of the items that are done."""
        item = np.concatenate([np.full(len(streams.rate), key) for key, streams in self._done.items()])
        customer = np.concatenate([streams.customer for streams in self._done.values()])
        rate = np.concatenate([streams.rate for streams in self._done.values()])
        variance = np.concatenate([streams.variance for streams in self._done.values()])
        keys = pd.Index(self._item * self._customer_count + self._customer)
        row = keys.get_indexer(pd.Index(item * self._customer_count + customer))
        is_new = row < 0

        is_overridden = np.isin(self._item, list(self._done))
        self._rate[is_overridden] = 0.0
        self._variance[is_overridden] = np.nan
        self._rate[row[~is_new]] = rate[~is_new]
        self._variance[row[~is_new]] = variance[~is_new]
        changed = self._demand.assign(rate=self._rate, variance=self._variance)
        added = pd.DataFrame(
            {
                "item": pd.Categorical.from_codes(item[is_new], self._demand["item"].cat.categories),
                "customer": pd.Categorical.from_codes(customer[is_new], self._demand["customer"].cat.categories),
                "rate": rate[is_new],
                "variance": variance[is_new],
            }
        )
        return pd.concat([changed, added], ignore_index=True)
