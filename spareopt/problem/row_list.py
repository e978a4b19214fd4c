"""Which rows the model has, and which streams, items, locations and rows of the fleet count in each.

The objective and each capacity give one row. So does a target, unless it is for `each` of some items, customers or
systems. Then it is parted into a row for every combination that occurs.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_planned
from spareopt.model.schema import BUDGETS, TARGETS
from spareopt.model.scopes import Scope
from spareopt.numerics.arrays import Integers, concatenated_ranges

NO_TARGET = -1  # for a row that does not come from the table of targets

Parting = tuple[Integers, list[Any]]  # the part that each member belongs to, and the names of the parts


class _Row(NamedTuple):
    """A target as it is asked for, or one of its rows. A name that is blank stands for all."""

    target: int
    measure: str
    value: float
    items: Any = None
    customers: Any = None
    systems: Any = None
    location: Any = None


class Incidence:
    """Which members of one sort, such as streams, count in which rows."""

    def __init__(self, member_count: int) -> None:
        self._member_count = member_count
        self._members = [np.empty(0, np.int64)]
        self._rows = [np.empty(0, np.int64)]

    def add(self, members: Integers, rows: Integers) -> None:
        """Let each of these members count in the row at the same place."""
        self._members.append(members)
        self._rows.append(rows)

    def matrix(self, row_count: int) -> sparse.csr_array:
        """Return an array [member, row] with 1 where the member counts in the row."""
        members = np.concatenate(self._members)
        rows = np.concatenate(self._rows)
        ones = np.ones(len(members), np.int8)
        return sparse.csr_array((ones, (members, rows)), shape=(self._member_count, row_count))


class RowList:
    """The rows of an instance, whose streams have these items and customers and are sorted by item."""

    def __init__(self, instance: InstanceData, item: Integers, customer: Integers) -> None:
        self.of_demand = Incidence(len(item))
        self.of_item = Incidence(len(instance.items))
        self.of_location = Incidence(len(instance.locations))
        self.of_fleet = Incidence(len(instance.fleet))
        self._rows: list[_Row] = []

        self._items = Scope(instance.items, "item")
        self._customers = Scope(instance.customers, "customer")
        self._may_have_stock = is_planned(instance.items)
        self._item_of_stream = item
        self._customer_of_stream = customer
        self._first_stream = np.searchsorted(item, np.arange(len(instance.items) + 1))

        fleet = instance.fleet
        self._has_systems = fleet["count"].to_numpy() > 0
        self._customer_of_fleet = pd.Index(self._customers.names).get_indexer(pd.Index(fleet["customer"]))
        self._system_of_fleet, system_names = pd.factorize(fleet["system"])
        self._systems = Scope(pd.DataFrame({"system": system_names, "group": None}), "system")

        self._add(_Row(NO_TARGET, instance.settings.objective, np.nan))
        for cells in instance.targets.reindex(columns=TARGETS.names).itertuples(name=None):
            self._add(_Row(*cells))
        self._add_capacities(instance.locations)

    def table(self) -> pd.DataFrame:
        """Return the rows as the table of `ModelRows`."""
        return pd.DataFrame(self._rows, columns=list(_Row._fields))

    def _add(self, asked: _Row) -> None:
        """Add the rows of the objective or of a target."""
        if asked.measure == "availability":
            self._add_availability(asked)
        elif asked.measure in BUDGETS:
            self._add_budget(asked)
        else:
            self._add_over_demand(asked)

    def _add_availability(self, asked: _Row) -> None:
        """Add rows over the rows of the fleet."""
        of_customers = np.isin(self._customer_of_fleet, self._customers.select(asked.customers))
        of_systems = np.isin(self._system_of_fleet, self._systems.select(asked.systems))
        chosen = np.flatnonzero(of_customers & of_systems & self._has_systems)
        by_customer = self._customers.parts(asked.customers, self._customer_of_fleet[chosen])
        by_system = self._systems.parts(asked.systems, self._system_of_fleet[chosen])
        part, names = _crossed(by_customer, by_system)
        self.of_fleet.add(chosen, len(self._rows) + part)
        for customers, systems in names or [(asked.customers, asked.systems)]:
            self._rows.append(_Row(asked.target, asked.measure, asked.value, customers=customers, systems=systems))

    def _add_budget(self, asked: _Row) -> None:
        """Add rows over the stock of items."""
        chosen = self._items.select(asked.items)
        part = np.zeros_like(chosen)
        names = []
        if self._items.is_each(asked.items):
            chosen = chosen[self._may_have_stock[chosen]]
            part = np.arange(len(chosen))
            names = [self._items.names[item] for item in chosen]
        self.of_item.add(chosen, len(self._rows) + part)
        for items in names or [asked.items]:
            self._rows.append(_Row(asked.target, asked.measure, asked.value, items))

    def _add_over_demand(self, asked: _Row) -> None:
        """Add rows over streams of demand. A target over no demand at all gets one row that stays empty."""
        chosen = self._items.select(asked.items)
        streams = concatenated_ranges(self._first_stream[chosen], self._first_stream[chosen + 1])
        if pd.notna(asked.customers):
            streams = streams[np.isin(self._customer_of_stream[streams], self._customers.select(asked.customers))]
        by_item = self._items.parts(asked.items, self._item_of_stream[streams])
        by_customer = self._customers.parts(asked.customers, self._customer_of_stream[streams])
        part, names = _crossed(by_item, by_customer)
        self.of_demand.add(streams, len(self._rows) + part)
        for items, customers in names or [(asked.items, asked.customers)]:
            self._rows.append(_Row(asked.target, asked.measure, asked.value, items, customers))

    def _add_capacities(self, locations: pd.DataFrame) -> None:
        """Add a row for each location that has a capacity."""
        for location, (name, capacity) in enumerate(locations[["location", "capacity"]].to_numpy()):
            if pd.notna(capacity):
                self.of_location.add(np.array([location]), np.array([len(self._rows)]))
                self._rows.append(_Row(NO_TARGET, "capacity", capacity, location=name))


def _crossed(first: Parting, second: Parting) -> Parting:
    """Part the same members in two ways at once. Only combinations that occur are kept, each named by a pair."""
    first_part, first_names = first
    second_part, second_names = second
    width = len(second_names)
    part, keys = pd.factorize(first_part * width + second_part, sort=True)
    return part, [(first_names[key // width], second_names[key % width]) for key in keys]
