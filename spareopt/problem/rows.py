"""The objective, the targets and the capacities as rows, each a sum over the plan that should be small.

Row 0 is the objective. Every other row has a limit. A share is kept as its shortfall: 95% on time is at
most 0.05 late. Availability is kept as minus its logarithm; `availability.py` has those rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from spareopt.model.instance import InstanceData
from spareopt.model.schema import AT_LEAST, SHARES
from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.problem.availability import AvailabilityRows
from spareopt.problem.routes import COST, LATE, UNFILLED, WAIT
from spareopt.problem.row_list import NO_TARGET, RowList

OBJECTIVE = 0  # its row

# Rows that are no sum over the demand have one of these in place of a figure.
NO_FIGURE = -1
PURCHASES = -2

_FIGURE = {
    "cost": COST,
    "fill_rate": UNFILLED,
    "on_time": LATE,
    "mean_wait": WAIT,
    "backorders": WAIT,
    "purchases": PURCHASES,
}
_PER_UNIT = (*SHARES, "mean_wait")  # the measures that are divided by the demand
_SERVICE = (*_PER_UNIT, "backorders", "availability")

_RELATIVE_SLACK = 1e-12  # of a limit, for the rounding of a sum
_ABSOLUTE_SLACK = 1e-25  # keeps a limit of 0 positive
_LEAST_SERVICE = 1e-14  # a smaller share that is achieved is rounding, and no service
_LEAST_OFFSET = 1e-200  # keeps a user's row that has no offset from dividing by 0


class Members(NamedTuple):
    """The rows that each stream, item or location counts in. Those of member `k` are `rows[first[k]:first[k + 1]]`."""

    first: Integers
    rows: Integers

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> Self:
        """Return the members of an array [member, row]."""
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))


class Membership(NamedTuple):
    """What each row adds up, as the kernels read it."""

    of_demand: Members
    of_item: Members  # its investment or its purchases count
    of_location: Members  # its units count
    figure: Integers  # [row], for rows of demand
    scale: Floats  # [row]: 1 over its demand if it is a measure per unit, and otherwise 1


class StockConstraints(NamedTuple):
    """A user's rows `weights @ stock <= limits` and bounds, where `stock` is by item and then location."""

    names: list[str]
    weights: sparse.csr_array
    limits: Floats
    low: Floats
    high: Floats


class AddedRows(NamedTuple):
    """A user's rows as the search needs them, with no value below 0.

    Each cell adds `weight * stock + offset` to its row. The arrays are [cell], sorted by item.
    """

    item: Integers
    location: Integers
    row: Integers
    weight: Floats
    offset: Floats


@dataclass(frozen=True)
class ModelRows:
    """The rows of the model, with their limits.

    `table` has the `measure` of each row, the `value` asked for, and the names of its `items`, `customers` and
    `systems`, or for a capacity its `location`. Its column `target` is the row in the table of targets, or -1.
    """

    table: pd.DataFrame
    limit: Floats
    membership: Membership
    availability: AvailabilityRows | None = None
    added: AddedRows | None = None

    def with_availability(self, availability: AvailabilityRows) -> Self:
        """Return the rows with these weights for availability, and the limits that go with them."""
        rows = replace(self, availability=availability)
        limits = rows.limits_of(self.table["value"].to_numpy())
        is_target = self.is_availability & (self.limit < np.inf)
        return replace(rows, limit=np.where(is_target, limits, self.limit))

    def limits_of(self, values: Floats | float) -> Floats:
        """Return the limits [row] at which the measures reach these values."""
        limits = np.where(self.is_share, 1 - values, values)
        if self.availability is not None:
            rows = self.availability.rows
            downtime = -np.log(limits[rows].clip(TINY))
            limits[rows] = (downtime - self.availability.offset).clip(0)
        return _widened(limits)

    def extended(self, constraints: StockConstraints, ample: Floats) -> Self:
        """Return the rows, followed by a user's.

        A negative weight counts the units short of a level that is `ample` [item, location].
        """
        count = len(constraints.names)
        cells = constraints.weights.tocoo()
        by_item = np.argsort(cells.col, kind="stable")
        row = cells.row[by_item]
        pair = cells.col[by_item]
        weight = cells.data[by_item]

        # Where a limit is negative, its row's offsets must add up to twice its size, so that it becomes positive.
        offset = (-weight).clip(0) * ample.ravel()[pair]
        growth = -2 * constraints.limits / np.bincount(row, offset, count).clip(_LEAST_OFFSET)
        offset *= np.maximum(growth, 1.0)[row]
        limits = _widened(constraints.limits + np.bincount(row, offset, count))

        item, location = np.divmod(pair, ample.shape[1])
        table = pd.DataFrame(
            {"target": NO_TARGET, "measure": "constraint", "value": constraints.limits, "location": constraints.names}
        )
        membership = self.membership._replace(
            figure=np.append(self.membership.figure, np.full(count, NO_FIGURE)),
            scale=np.append(self.membership.scale, np.ones(count)),
        )
        return replace(
            self,
            table=pd.concat([self.table, table], ignore_index=True),
            limit=np.append(self.limit, limits),
            membership=membership,
            added=AddedRows(item, location, row + len(self.limit), weight, offset),
        )

    def best(self, at_least_stock: Floats, at_most_stock: Floats) -> Floats:
        """Return the values [row] that no plan can beat, from those with the least and with the most stock.

        A slow home can make more stock lengthen the wait, so only shares are sure to fall.
        """
        of_stock = np.where(self.rewards_stock, -np.inf, at_least_stock)
        of_service = np.where(self.is_share, at_most_stock, np.minimum(at_most_stock, at_least_stock))
        return np.where(self.is_service, of_service, of_stock)

    def as_measure(self, values: Floats) -> Floats:
        """Return the rows' values as users know them: as shares that are achieved, and not missed."""
        achieved = np.where(values < 1 - _LEAST_SERVICE, 1 - values, 0.0)
        measures = np.where(self.is_share, achieved, values)
        if self.availability is not None:
            rows = self.availability.rows
            measures[rows] = np.exp(-measures[rows] - self.availability.offset)
        return measures

    @cached_property
    def rewards_stock(self) -> Flags:
        """Mark the rows of a user that have a negative weight."""
        rewards = np.zeros(len(self.limit), bool)
        if self.added is not None:
            rewards[self.added.row[self.added.weight < 0]] = True
        return rewards

    @cached_property
    def is_service(self) -> Flags:
        """Mark the rows that more stock helps. The others limit the stock."""
        return self.table["measure"].isin(_SERVICE).to_numpy()

    @cached_property
    def is_share(self) -> Flags:
        """Mark the rows that hold the shortfall of a share of the demand."""
        return self.table["measure"].isin(SHARES).to_numpy()

    @cached_property
    def is_availability(self) -> Flags:
        """Mark the rows of availability."""
        return (self.table["measure"] == "availability").to_numpy()

    @cached_property
    def is_per_unit(self) -> Flags:
        """Mark the rows that are divided by their demand."""
        return self.table["measure"].isin(_PER_UNIT).to_numpy()

    @property
    def maximises(self) -> bool:
        """Tell whether the objective's measure is better where it is larger."""
        return self.table["measure"].iloc[OBJECTIVE] in AT_LEAST

    @property
    def minimises_cost(self) -> bool:
        """Tell whether the objective is the cost."""
        return bool(self.table["measure"].iloc[OBJECTIVE] == "cost")

    @property
    def has_means(self) -> bool:
        """Tell whether an availability is a mean over several rows of the fleet, which its row only bounds."""
        return self.availability is not None and not self.availability.is_exact

    @property
    def counts_purchases(self) -> bool:
        """Tell whether any row counts the units that are bought."""
        return bool((self.membership.figure == PURCHASES).any())

    def entries(self, rows: Integers) -> list[dict[str, Any]]:
        """Return these rows as a summary lists them. `systems` and `location` are left out where they are blank."""
        chosen = self.table.iloc[rows].drop(columns="target").astype(object)
        entries: list[Any] = chosen.where(chosen.notna(), None).to_dict("records")
        for entry in entries:
            for key in ("systems", "location"):
                if entry[key] is None:
                    del entry[key]
        return entries

    def describe(self, row: int) -> str:
        """Return a row in words, such as "fill_rate at least 0.95 for items 'Pump'"."""
        entry = self.table.iloc[row]
        if entry["measure"] == "constraint":
            return f"constraint {entry['location']!r}"
        sign = "at least" if entry["measure"] in AT_LEAST else "at most"
        text = f"{entry['measure']} {sign} {entry['value']:,.10g}"
        keys = ("items", "customers", "systems", "location")
        scopes = [f"{key} {entry[key]!r}" for key in keys if pd.notna(entry[key])]
        if scopes:
            text += f" for {' and '.join(scopes)}"
        return text


def build_rows(instance: InstanceData, item: Integers, customer: Integers, rate: Floats) -> ModelRows:
    """Return the rows of an instance. The arrays [stream] describe its demand, sorted by item."""
    listed = RowList(instance, item, customer)
    table = listed.table()
    measure = table["measure"]
    by_stream = listed.of_demand.matrix(len(table))
    demanded = by_stream.T @ rate
    membership = Membership(
        of_demand=Members.of(by_stream),
        of_item=Members.of(listed.of_item.matrix(len(table))),
        of_location=Members.of(listed.of_location.matrix(len(table))),
        figure=np.array([_FIGURE.get(name, NO_FIGURE) for name in measure], np.int64),
        scale=1 / np.where(measure.isin(_PER_UNIT) & (demanded > 0), demanded, 1.0),
    )
    limit = _widened(np.where(measure.isin(SHARES), 1 - table["value"], table["value"]))
    limit[OBJECTIVE] = np.inf
    model_rows = ModelRows(table, limit, membership)
    if not model_rows.is_availability.any():
        return model_rows

    rows = np.flatnonzero(model_rows.is_availability)
    is_counted = listed.of_fleet.matrix(len(table))[:, rows].T
    counts = sparse.csr_array(is_counted.multiply(instance.fleet["count"].to_numpy()))
    return model_rows.with_availability(AvailabilityRows.of(rows, counts))


def _widened(limits: Floats) -> Floats:
    """Return the limits a little wider, so that a budget that is spent to the cent is not exceeded by rounding."""
    return limits * (1 + _RELATIVE_SLACK) + _ABSOLUTE_SLACK
