"""The objective, the targets and the capacities as rows, each a sum over the plan that should be small.

Row 0 is the objective. Every other row has a limit. A share is kept as its shortfall: 95% on time is at
most 0.05 late. Availability is kept as minus its logarithm; `availability.py` has those rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_planned
from spareopt.model.schema import AT_LEAST, BUDGETS, SHARES, TARGETS
from spareopt.model.scopes import Scope
from spareopt.numerics.arrays import Flags, Floats, Integers, concatenated_ranges
from spareopt.problem.availability import AvailabilityRows
from spareopt.problem.routes import COST, LATE, UNFILLED, WAIT

PURCHASES = -2  # in place of a figure
_FIGURE = {"cost": COST, "fill_rate": UNFILLED, "on_time": LATE, "mean_wait": WAIT, "backorders": WAIT}
_FIGURE |= {"purchases": PURCHASES}
_PER_UNIT = (*SHARES, "mean_wait")


class Members(NamedTuple):
    """The rows that each thing counts in: those of thing `k` are `rows[first[k]:first[k + 1]]`."""

    first: Integers
    rows: Integers


class Membership(NamedTuple):
    of_demand: Members
    of_item: Members  # its investment or its purchases count
    of_location: Members  # its units count
    figure: Integers  # [row], for rows of demand
    scale: Floats  # [row]


class StockConstraints(NamedTuple):
    """A user's rows `weights @ stock <= limits` and bounds, where `stock` is by item and then location."""

    names: list[str]
    weights: sparse.csr_array
    limits: Floats
    low: Floats
    high: Floats


class AddedRows(NamedTuple):
    """Such rows as the search needs them, with no value below 0: `weight * stock + offset` for each cell, by item."""

    item: Integers
    location: Integers
    row: Integers
    weight: Floats
    offset: Floats


@dataclass(frozen=True)
class ModelRows:
    """`table` has the `measure`, the `value` asked for, and the names of the `items`, `customers` and `systems`
    (for a capacity, the `location`) of each row; `target` is its row in the targets table, or -1."""

    table: pd.DataFrame
    limit: Floats
    membership: Membership
    availability: AvailabilityRows | None = None
    added: AddedRows | None = None

    def with_availability(self, availability: AvailabilityRows) -> Self:
        rows = replace(self, availability=availability)
        is_target = self.is_availability & (self.limit < np.inf)
        return replace(rows, limit=np.where(is_target, rows.limits_of(self.table["value"].to_numpy()), self.limit))

    def limits_of(self, values: Floats | float) -> Floats:
        """[row], if the measures must reach these values."""
        values = np.where(self.is_share, 1 - values, values)
        if self.availability is not None:
            rows = self.availability.rows
            values[rows] = (-np.log(values[rows].clip(1e-300)) - self.availability.offset).clip(0)
        return limit_of(values, False)

    def extended(self, constraints: StockConstraints, ample: Floats) -> Self:
        """With a user's rows. A negative weight counts the units short of a level that is `ample` [item, location]."""
        cells = constraints.weights.tocoo()
        count = len(constraints.names)
        order = np.argsort(cells.col, kind="stable")
        row = cells.row[order]
        pair = cells.col[order]
        weight = cells.data[order]
        offset = (-weight).clip(0) * ample.ravel()[pair]
        offset *= np.maximum(-2 * constraints.limits / np.bincount(row, offset, count).clip(1e-200), 1.0)[row]
        limits = limit_of(constraints.limits + np.bincount(row, offset, count), False)
        table = pd.DataFrame(
            {"target": -1, "measure": "constraint", "value": constraints.limits, "location": constraints.names}
        )
        membership = self.membership._replace(
            figure=np.append(self.membership.figure, np.full(count, -1)),
            scale=np.append(self.membership.scale, np.ones(count)),
        )
        added = AddedRows(pair // ample.shape[1], pair % ample.shape[1], row + len(self.limit), weight, offset)
        table = pd.concat([self.table, table], ignore_index=True)
        limits = np.append(self.limit, limits)
        return type(self)(table, limits, membership, self.availability, added)

    def best(self, at_least_stock: Floats, at_most_stock: Floats) -> Floats:
        """What no plan can beat. A slow home can make more stock lengthen the wait, so only shares are sure to fall."""
        best = np.where(self.is_service, at_most_stock, np.where(self.rewards_stock, -np.inf, at_least_stock))
        return np.where(self.is_service & ~self.is_share, np.minimum(best, at_least_stock), best)

    def as_measure(self, values: Floats) -> Floats:
        """Row values as users know them: shares achieved, not missed."""
        values = np.where(
            self.is_share, np.where(values < 1 - 1e-14, 1 - values, 0.0), values
        )  # rounding is no service
        if self.availability is not None:
            values[self.availability.rows] = np.exp(-values[self.availability.rows] - self.availability.offset)
        return values

    @cached_property
    def rewards_stock(self) -> Flags:
        """A user's rows with a negative weight."""
        return np.isin(np.arange(len(self.limit)), [] if self.added is None else self.added.row[self.added.weight < 0])

    @cached_property
    def is_service(self) -> Flags:
        """Rows that more stock helps; the others limit the stock."""
        return self.table["measure"].isin((*_PER_UNIT, "backorders", "availability")).to_numpy()

    @cached_property
    def is_share(self) -> Flags:
        return self.table["measure"].isin(SHARES).to_numpy()

    @cached_property
    def is_availability(self) -> Flags:
        return (self.table["measure"] == "availability").to_numpy()

    @property
    def maximises(self) -> bool:
        return self.table["measure"].iloc[0] in AT_LEAST

    @property
    def minimises_cost(self) -> bool:
        return bool(self.table["measure"].iloc[0] == "cost")

    @property
    def has_means(self) -> bool:
        """Of availability, which its rows only bound."""
        return self.availability is not None and not self.availability.is_exact

    @property
    def counts_purchases(self) -> bool:
        return bool((self.membership.figure == PURCHASES).any())

    @cached_property
    def is_per_unit(self) -> Flags:
        return self.table["measure"].isin(_PER_UNIT).to_numpy()

    def entries(self, rows: Integers) -> list[dict[str, Any]]:
        """These rows as a summary lists them."""
        chosen = self.table.iloc[rows].drop(columns="target").astype(object)
        entries = chosen.where(chosen.notna(), None).to_dict("records")
        rare = ("systems", "location")
        return [{str(k): v for k, v in entry.items() if k not in rare or v is not None} for entry in entries]

    def describe(self, row: int) -> str:
        entry = self.table.iloc[row]
        if entry["measure"] == "constraint":
            return f"constraint {entry['location']!r}"
        scope = [
            f"{key} {entry[key]!r}" for key in ("items", "customers", "systems", "location") if pd.notna(entry[key])
        ]
        sign = "at least" if entry["measure"] in AT_LEAST else "at most"
        return f"{entry['measure']} {sign} {entry['value']:,.10g}" + (f" for {' and '.join(scope)}" if scope else "")


def build_rows(instance: InstanceData, item: Integers, customer: Integers, rate: Floats) -> ModelRows:
    """The arrays describe the demand, sorted by item."""
    items = Scope(instance.items, "item")
    customers = Scope(instance.customers, "customer")
    may_have_stock = is_planned(instance.items)
    first = np.searchsorted(item, np.arange(len(instance.items) + 1))
    rows: list[tuple[Any, ...]] = []
    of_demand = _Entries(len(rate))
    of_item = _Entries(len(items.names))
    of_location = _Entries(len(instance.locations))

    fleet = instance.fleet
    of_fleet = _Entries(len(instance.fleet))
    operator = pd.Index(customers.names).get_indexer(pd.Index(fleet["customer"]))
    system, system_names = pd.factorize(fleet["system"])
    systems = Scope(pd.DataFrame({"system": system_names, "group": None}), "system")

    for target, measure, value, which_items, which_customers, which_systems in _asked(instance):
        chosen = items.select(which_items)
        if measure == "availability":
            is_in = np.isin(operator, customers.select(which_customers)) & np.isin(
                system, systems.select(which_systems)
            )
            chosen = np.flatnonzero(is_in & (fleet["count"] > 0))
            part, names = _crossed(
                customers.parts(which_customers, operator[chosen]), systems.parts(which_systems, system[chosen])
            )
            of_fleet.add(chosen, len(rows) + part)
            rows += [
                (target, measure, value, None, *pair, None) for pair in names or [(which_customers, which_systems)]
            ]
            continue
        if measure in BUDGETS:
            parts = np.zeros_like(chosen)
            labels = []
            if items.is_each(which_items):
                chosen = chosen[may_have_stock[chosen]]
                parts = np.arange(len(chosen))
                labels = [items.names[position] for position in chosen]
            of_item.add(chosen, len(rows) + parts)
            rows += [(target, measure, value, name, None, None, None) for name in labels or [which_items]]
            continue
        demand = concatenated_ranges(first[chosen], first[chosen + 1])
        if pd.notna(which_customers):
            demand = demand[np.isin(customer[demand], customers.select(which_customers))]
        # Only combinations with demand get a row; a target over no demand at all gets one that stays empty.
        part, names = _crossed(
            items.parts(which_items, item[demand]), customers.parts(which_customers, customer[demand])
        )
        of_demand.add(demand, len(rows) + part)
        rows += [(target, measure, value, *pair, None, None) for pair in names or [(which_items, which_customers)]]
    for location, (name, capacity) in enumerate(instance.locations[["location", "capacity"]].to_numpy()):
        if pd.notna(capacity):
            of_location.add(np.array([location]), np.array([len(rows)]))
            rows.append((-1, "capacity", capacity, None, None, None, name))

    frame = pd.DataFrame(rows, columns=["target", "measure", "value", "items", "customers", "systems", "location"])
    by_demand = of_demand.matrix(len(rows))
    demanded = by_demand.T @ rate
    scale = 1 / np.where(frame["measure"].isin(_PER_UNIT) & (demanded > 0), demanded, 1.0)
    figure = np.array([_FIGURE.get(measure, -1) for measure in frame["measure"]], np.int64)
    limit = limit_of(frame["value"], frame["measure"].isin(SHARES))
    limit[0] = np.inf
    matrices = (by_demand, of_item.matrix(len(rows)), of_location.matrix(len(rows)))
    members = [Members(m.indptr.astype(np.int64), m.indices.astype(np.int64)) for m in matrices]
    model_rows = ModelRows(frame, limit, Membership(members[0], members[1], members[2], figure, scale))
    if not model_rows.is_availability.any():
        return model_rows
    counted = np.flatnonzero(model_rows.is_availability)
    counts = of_fleet.matrix(len(rows))[:, counted].T.multiply(fleet["count"].to_numpy())
    return model_rows.with_availability(AvailabilityRows.of(counted, sparse.csr_array(counts)))


def _crossed(first: tuple[Integers, list[Any]], second: tuple[Integers, list[Any]]) -> tuple[Integers, list[Any]]:
    """From two ways of parting the same things, the combinations that occur."""
    (first_part, first_names) = first
    (second_part, names) = second
    part, used = pd.factorize(first_part * len(names) + second_part, sort=True)
    return part, [(first_names[key // len(names)], names[key % len(names)]) for key in used]


def limit_of(value: Any, is_share: Any) -> Floats:
    """A little wider, so that a budget that is spent to the cent is not exceeded by rounding."""
    return np.where(is_share, 1 - value, value) * (1 + 1e-12) + 1e-25


def _asked(instance: InstanceData) -> Iterator[tuple[Any, ...]]:
    yield -1, instance.settings.objective, np.nan, None, None, None
    yield from instance.targets.reindex(columns=TARGETS.names).itertuples(name=None)


class _Entries:
    def __init__(self, things: int) -> None:
        self._shape = things
        self._things = [np.empty(0, np.int64)]
        self._rows = [np.empty(0, np.int64)]

    def add(self, things: Integers, rows: Integers) -> None:
        self._things.append(things)
        self._rows.append(rows)

    def matrix(self, rows: int) -> sparse.csr_array:
        where = np.concatenate(self._things), np.concatenate(self._rows)
        return sparse.csr_array((np.ones(len(where[0]), np.int8), where), shape=(self._shape, rows))
