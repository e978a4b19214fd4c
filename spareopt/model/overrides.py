"""The planner's own figures, laid over the estimated demand.

An item's demand is a rate for each customer, and a *lumpiness*: the variance over the rate, which says how large the
orders are. A row that changes only the rate keeps the lumpiness, so orders come more or less often in the same size.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems
from spareopt.model.lives import successors
from spareopt.model.origin import Origin

ALL_CUSTOMERS = -1
_ROUNDING = 1e-9  # of a total, when its parts are added up


def in_force(overrides: pd.DataFrame) -> pd.Series:
    """Mark the rows whose `until` is not before today."""
    return ~(overrides["until"] < pd.Timestamp(date.today()))


class _Row(NamedTuple):
    position: int  # in the table
    customer: int  # or ALL_CUSTOMERS
    rate: float  # NaN where it is blank
    variance: float
    like: int | None


class _Pattern(NamedTuple):
    """An item's demand, by customer."""

    rate: NDArray[np.float64]
    lumpiness: NDArray[np.float64]  # NaN where no variance is given


def with_overrides(
    demand: pd.DataFrame, overrides: pd.DataFrame, items: pd.DataFrame, origin: Origin, problems: Problems
) -> pd.DataFrame:
    """Apply the overrides that are in force. The rows of `demand` keep their places, and new ones follow them."""
    rows = _rows_by_item(overrides, items, demand["customer"].cat.categories)
    if not rows:
        return demand
    applier = _Applier(demand, origin, problems)
    models = nx.DiGraph()
    models.add_nodes_from(rows)
    models.add_edges_from((row.like, item) for item, own in rows.items() for row in own if row.like in rows)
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
    for k in np.flatnonzero(in_force(overrides)).tolist():
        like = int(model[k]) if has_model[k] else None
        rows[int(item[k])].append(_Row(k, int(customer[k]), rate[k], variance[k], like))
    return dict(rows)


@dataclass
class _Applier:
    """Works out the demand of one item after another, each after the items that it is like."""

    demand: pd.DataFrame
    origin: Origin
    problems: Problems

    def __post_init__(self) -> None:
        self._customer = self.demand["customer"].cat.codes.to_numpy(np.int64)
        self._customers = len(self.demand["customer"].cat.categories)
        self._rate = self.demand["rate"].to_numpy(float, copy=True)
        self._variance = self.demand["variance"].to_numpy(float, copy=True)
        self._rows_of: dict[Any, Any] = self.demand.groupby(self.demand["item"].cat.codes.to_numpy()).indices
        self._all_items = np.bincount(self._customer, self._rate, self._customers).astype(float)
        # For each item that is done: its customers with demand, their rates and their variances.
        self._done: dict[int, tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]] = {}

    def reject(self, row: _Row, column: str, complaint: str) -> None:
        self.origin.reject(self.problems, np.arange(self.origin.rows) == row.position, column, complaint)

    def _doubt(self, row: _Row, column: str, complaint: str) -> None:
        self.origin.doubt(self.problems, np.arange(self.origin.rows) == row.position, column, complaint)

    def _pattern(self, item: int) -> _Pattern:
        """Give an item's demand so far. A customer without any has the lumpiness of the item as a whole."""
        own = self._rows_of.get(item, np.empty(0, np.int64))
        customer, rate, variance = self._done.get(item, (self._customer[own], self._rate[own], self._variance[own]))
        pattern = _Pattern(np.zeros(self._customers), np.full(self._customers, np.nan))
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
        rate, lumpiness = self._pattern(item if total is None or total.like is None else total.like)
        has_rate = np.zeros(self._customers, bool)
        for row in singles:
            if row.like is not None:
                model = self._pattern(row.like)
                rate[row.customer] = model.rate[row.customer]
                lumpiness[row.customer] = model.lumpiness[row.customer]
            if not np.isnan(row.rate):
                rate[row.customer] = row.rate
            has_rate[row.customer] = row.like is not None or not np.isnan(row.rate)
        if total is not None and not np.isnan(total.rate):
            self._share(total, "rate", rate, ~has_rate, self._weights(total, rate, has_rate))

        variance = rate * lumpiness
        has_variance = np.zeros(self._customers, bool)
        for row in singles:
            if not np.isnan(row.variance):
                variance[row.customer] = row.variance
                has_variance[row.customer] = True
        if total is not None and not np.isnan(total.variance) and rate.any():
            self._share(total, "variance", variance, ~has_variance, rate)

        for row in rows:
            result = rate.sum() if row is total else rate[row.customer]
            if result == 0 and np.isnan(row.rate):
                column = "variance" if row.like is None else "like"
                self._doubt(row, column, "leaves the item without demand there. Give the row a rate.")
        asking = np.flatnonzero(rate)
        self._done[item] = asking, rate[asking], variance[asking]

    def _weights(self, total: _Row, rate: NDArray[np.float64], has_rate: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Give the shares of a total rate: as estimated, or without an estimate as the demand for all items."""
        is_used_up = rate[has_rate].sum() >= total.rate * (1 - _ROUNDING)
        if rate[~has_rate].any() or is_used_up:
            return rate.copy()
        if self._customers == 1:
            return np.ones(1)
        if np.count_nonzero(self._all_items[~has_rate]) > 1:
            self._doubt(
                total,
                "rate",
                "has no estimate to be shared by, so the customers share it as they do the demand for all items. "
                "To choose, name a customer, or an item that it is like.",
            )
        return self._all_items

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
        """Give `demand` with the figures of the items that are done."""
        item = np.concatenate([np.full(len(own[0]), key) for key, own in self._done.items()])
        customer, rate, variance = map(np.concatenate, zip(*self._done.values(), strict=True))
        estimated_item = self.demand["item"].cat.codes.to_numpy(np.int64)
        keys = pd.Index(estimated_item * self._customers + self._customer)
        row = keys.get_indexer(pd.Index(item * self._customers + customer))
        is_new = row < 0

        is_overridden = np.isin(estimated_item, list(self._done))
        self._rate[is_overridden] = 0.0
        self._variance[is_overridden] = np.nan
        self._rate[row[~is_new]] = rate[~is_new]
        self._variance[row[~is_new]] = variance[~is_new]
        added = pd.DataFrame(
            {
                "item": pd.Categorical.from_codes(item[is_new], self.demand["item"].cat.categories),
                "customer": pd.Categorical.from_codes(customer[is_new], self.demand["customer"].cat.categories),
                "rate": rate[is_new],
                "variance": variance[is_new],
            }
        )
        return pd.concat([self.demand.assign(rate=self._rate, variance=self._variance), added], ignore_index=True)
