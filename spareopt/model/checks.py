"""Checks across rows and tables: keys, names, supply, and what a target needs to mean something."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems, listing, suggestion
from spareopt.model.frames import TEXT
from spareopt.model.lives import yes_or_no
from spareopt.model.origin import Origin
from spareopt.model.overrides import in_force
from spareopt.model.schema import BUDGETS, EACH, MEASURES, STOCK, TABLES, Table
from spareopt.model.scopes import group_of_each
from spareopt.model.settings import Settings


@dataclass
class Checker:
    """Holds the tables that could be read. A check that needs a missing one is skipped."""

    frames: Mapping[str, pd.DataFrame]
    origins: Mapping[str, Origin]
    settings: Settings
    problems: Problems

    def check_instance(self) -> None:
        for name in self.frames:
            if TABLES[name].key:
                self._unique(TABLES[name])
        for name in ("items", "locations"):
            if name in self.frames and self.frames[name].empty:
                self.problems.error(f"{self.origins[name].place}: it has no rows. Add at least one.")
        items = self._names("items", "item")
        locations = self._names("locations", "location")
        customers = self._customers(locations)
        for name in ("demand", "history"):
            self._known(name, "item", items, "items")
            self._known(name, "customer", customers, "customers, lanes or locations")
        self._known("lanes", "from", locations, "locations")
        self._known("locations", "supplier", locations, "locations")
        self._known("item_locations", "item", items, "items")
        self._known("item_locations", "location", locations, "locations")
        if "locations" in self.frames:
            self._supply()
        if "item_locations" in self.frames:
            rows = self.frames["item_locations"]
            crossed = (rows["min_stock"] > rows["max_stock"]) & self._is_read("item_locations", "max_stock")
            self._reject("item_locations", crossed, "min_stock", "is above max_stock. Lower it, or raise that.")
        self._fleet(items, customers)
        if "items" in self.frames:
            self._lives(items)
        if "overrides" in self.frames:
            self._overrides(items, customers)
        if "targets" in self.frames:
            self._targets(items, customers)

    def check_stock(self, items: pd.Index, locations: pd.Index) -> None:
        self._unique(STOCK)
        self._known("stock", "item", items, "items")
        self._known("stock", "location", locations, "locations")

    def _reject(self, table: str, rows: pd.Series, column: str, complaint: str | Callable[[int], str]) -> None:
        """Report the marked cells of a column, except those that were reported as unreadable."""
        self.origins[table].reject(self.problems, rows & self._is_read(table, column), column, complaint)

    def _is_read(self, table: str, column: str) -> NDArray[np.bool_]:
        return self.origins[table].is_read(self.problems, column)

    def _names(self, table: str, column: str) -> pd.Index | None:
        return self.frames[table][column].cat.categories if table in self.frames else None

    def _customers(self, locations: pd.Index | None) -> pd.Index | None:
        names = [self._names("customers", "customer"), self._names("lanes", "to"), locations]
        if any(index is None for index in names):
            return None
        return pd.Index([name for index in names if index is not None for name in index], dtype=TEXT).unique()

    def _unique(self, table: Table) -> None:
        frame = self.frames[table.name]
        origin = self.origins[table.name]
        keys = np.zeros(len(frame), np.int64)
        for name in table.key:
            keys = keys * (len(frame[name].cat.categories) + 1) + frame[name].cat.codes.to_numpy() + 1
        if np.diff(np.sort(keys)).all():  # several times as quick as finding the duplicates
            return
        named = frame[[name for name in table.key if table[name].required]].notna().all(axis="columns")

        def complaint(row: int) -> str:
            first = origin.row_number(int(np.argmax(keys == keys[row])))
            key = ", ".join(
                f"{name} {frame[name].iloc[row]!r}" for name in table.key if pd.notna(frame[name].iloc[row])
            )
            return f"is a duplicate: row {first} has {key} too. Keep one row, or merge them."

        origin.reject(self.problems, pd.Series(keys).duplicated() & named, table.key[0], complaint)

    def _known(
        self, table: str, column: str, known: pd.Index | None, source: str, rows: pd.Series | bool = True
    ) -> None:
        if table not in self.frames or known is None:
            return
        names = self.frames[table][column]

        def complaint(row: int) -> str:
            return f"is not in {source}.{suggestion(names.iloc[row], known)} Correct the name, or add it there."

        self._reject(table, names.notna() & ~names.isin(known) & rows, column, complaint)

    def _supply(self) -> None:
        locations = self.frames["locations"]
        supplied = locations.dropna(subset=["location", "supplier"])
        supply = nx.DiGraph(zip(supplied["supplier"], supplied["location"], strict=True))
        for cycle in nx.simple_cycles(supply):
            rows = locations["location"] == min(cycle)
            path = " -> ".join([*cycle, cycle[0]])
            self._reject("locations", rows, "supplier", f"closes a supply cycle: {path}. Blank one supplier in it.")

    def _lives(self, names: pd.Index | None) -> None:
        """Check that every chain of replacements ends in a known item, and that `stocked` is a yes or a no."""
        items = self.frames["items"]
        self._known("items", "replaced_by", names, "items")
        replaced = items.dropna(subset=["item", "replaced_by"])
        chains = nx.DiGraph(zip(replaced["item"], replaced["replaced_by"], strict=True))
        circles = {min(circle): circle for circle in nx.simple_cycles(chains)}

        def complaint(row: int) -> str:
            circle = circles[items["item"].iloc[row]]
            path = " -> ".join([*circle, circle[0]])
            return f"closes a circle of replacements: {path}. Blank it for the part that is bought today."

        self.origins["items"].reject(self.problems, items["item"].isin(list(circles)), "replaced_by", complaint)
        unclear = [cell for cell in items["stocked"].cat.categories if yes_or_no(cell) is None]
        self._reject("items", items["stocked"].isin(unclear), "stocked", "is neither yes nor no. Write one of those.")

    def _overrides(self, items: pd.Index | None, customers: pd.Index | None) -> None:
        """Check the rows that are in force. One that has expired is only named."""
        rows = self.frames["overrides"]
        origin = self.origins["overrides"]
        applies = in_force(rows)

        def expired(row: int) -> str:
            return f"has passed, so the override of {rows['item'].iloc[row]!r} is not applied. Extend it, or remove it."

        origin.doubt(self.problems, ~applies, "until", expired)
        self._known("overrides", "item", items, "items", applies)
        self._known("overrides", "like", items, "items", applies)
        self._known("overrides", "customer", customers, "customers, lanes or locations", applies)
        is_empty = rows[["rate", "variance", "like"]].isna().all(axis="columns")
        self._reject("overrides", applies & is_empty, "rate", "overrides nothing. Give a rate, a variance or a like.")
        varies = (rows["rate"] == 0) & (rows["variance"] > 0) & self._is_read("overrides", "rate")
        self._reject("overrides", applies & varies, "variance", "cannot go with a rate of 0. Blank it, or give a rate.")
        is_itself = rows["like"].notna() & (rows["like"].astype(object) == rows["item"].astype(object))
        self._reject("overrides", applies & is_itself, "like", "is the item itself. Name another, or blank it.")

        keys = rows.groupby(["item", "customer"], observed=True, dropna=False).ngroup().where(applies)

        def twice(row: int) -> str:
            first = origin.row_number(int(np.argmax(keys == keys.iloc[row])))
            customer = rows["customer"].iloc[row]
            whom = "all customers" if pd.isna(customer) else repr(customer)
            return f"is a duplicate: row {first} overrides it for {whom} too. Keep one row, or merge them."

        origin.reject(self.problems, applies & keys.duplicated() & rows["item"].notna(), "item", twice)
        if "items" in self.frames:
            replaced = self.frames["items"].dropna(subset="replaced_by")
            successor = dict(zip(replaced["item"], replaced["replaced_by"], strict=True))

            def is_gone(row: int) -> str:
                name = successor[rows["item"].iloc[row]]
                return f"is replaced by {name!r}, which has its demand. Give the override for the successor."

            origin.reject(self.problems, applies & rows["item"].isin(list(successor)), "item", is_gone)

    def _each_in(self, table: str, names: pd.Index, groups: pd.Index) -> list[str]:
        """Check the cells `each in GROUP` of a column of the targets, and give them."""
        chosen = self.frames["targets"][table]
        cells = [cell for cell in chosen.cat.categories if cell not in names and cell not in groups]
        wanted = {cell: group for cell in cells if (group := group_of_each(cell))}

        def complaint(row: int) -> str:
            hint = suggestion(wanted[chosen.iloc[row]], groups)
            return f"names no group of {table}.{hint} Correct the name, or give that group to some in {table}."

        unknown = [cell for cell, group in wanted.items() if group not in groups]
        self.origins["targets"].reject(self.problems, chosen.isin(unknown), table, complaint)
        return list(wanted)

    def _fleet(self, items: pd.Index | None, customers: pd.Index | None) -> None:
        self._known("fleet", "customer", customers, "customers, lanes or locations")
        self._known("structure", "item", items, "items")
        self._known("fleet", "system", systems := self._names("structure", "system"), "structure")
        if systems is None or items is None:
            return
        structure = self.frames["structure"]
        self._reject("structure", structure["mtbf"] == 0, "mtbf", "would make it fail without end. Give a time.")
        is_assembly = structure["system"].isin(items) & structure["system"].isin(structure["item"].dropna())
        complaint = "is a part itself, and assemblies with parts of their own are not supported. List only one level."
        self._reject("structure", is_assembly, "system", complaint)
        if (operated := self._names("fleet", "system")) is not None:
            is_unused = structure["system"].notna() & ~structure["system"].isin(operated)
            complaint = f"is not in fleet, so this row adds no demand. Those there are {listing(operated, 8)}."
            self.origins["structure"].doubt(self.problems, is_unused, "system", complaint)

    def _targets(self, items: pd.Index | None, customers: pd.Index | None) -> None:
        targets = self.frames["targets"]
        measures = targets["measure"]
        unknown = measures.notna() & ~measures.isin(list(MEASURES))
        self._reject("targets", unknown, "measure", f"is not a measure. Use one of {listing(MEASURES)}.")
        budgets = measures.isin(BUDGETS) & targets["customers"].notna()
        self._reject("targets", budgets, "customers", "cannot apply: stock belongs to no customer. Blank it.")
        is_availability = measures == "availability"
        named = targets["systems"].cat.categories
        by_item = is_availability & targets["items"].notna()
        self._reject("targets", by_item, "items", "cannot apply: a system is down for any of its parts. Blank it.")
        by_system = measures.notna() & ~is_availability & targets["systems"].notna()
        self._reject("targets", by_system, "systems", "applies to availability only. Blank it.")
        if (systems := self._names("fleet", "system")) is not None:
            each = [name for name in named if name.casefold() == EACH]
            self._known("targets", "systems", pd.Index([*systems, *each, EACH]), "fleet")
        for table, names in (("items", items), ("customers", customers)):
            if names is None:
                continue
            groups = self.frames[table]["group"].cat.categories
            if (default := self.settings.defaults(table).get("group")) is not None:
                groups = groups.union([str(default)])
            chosen = targets[table]
            each = [name for name in chosen.cat.categories if name.casefold() == EACH]
            each += self._each_in(table, names, groups)
            self._known("targets", table, pd.Index([*names, *groups, *each, EACH]), f"{table} or their groups")
            twice = chosen.isin(names) & chosen.isin(groups)
            members, group = (self.frames[table][column].astype(object) for column in (table[:-1], "group"))
            twice &= ~chosen.isin(group[(members == group) & ~group.duplicated(keep=False)])  # alone in its own group
            self._reject("targets", twice, table, f"is both a name and a group in {table}. Rename the group.")
