"""Checks across rows and tables: keys, names, supply, and what a target needs to mean something."""

from collections.abc import Mapping
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd

from spareopt.model.errors import Problems, listing, suggestion
from spareopt.model.origin import Origin
from spareopt.model.schema import BUDGETS, EACH, MEASURES, STOCK, TABLES, Table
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
        items, locations = self._names("items", "item"), self._names("locations", "location")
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
            crossed = rows["min_stock"] > rows["max_stock"]
            self._reject("item_locations", crossed, "min_stock", "is above max_stock. Lower it, or raise that.")
        self._fleet(items, customers)
        if "targets" in self.frames:
            self._targets(items, customers)

    def check_stock(self, items: pd.Index, locations: pd.Index) -> None:
        self._unique(STOCK)
        self._known("stock", "item", items, "items")
        self._known("stock", "location", locations, "locations")

    def _reject(self, table: str, rows: pd.Series, column: str, complaint: str) -> None:
        self.origins[table].reject(self.problems, rows, column, complaint)

    def _names(self, table: str, column: str) -> pd.Index | None:
        return self.frames[table][column].cat.categories if table in self.frames else None

    def _customers(self, locations: pd.Index | None) -> pd.Index | None:
        names = [self._names("customers", "customer"), self._names("lanes", "to"), locations]
        if any(index is None for index in names):
            return None
        return pd.Index([name for index in names if index is not None for name in index], dtype="str").unique()

    def _unique(self, table: Table) -> None:
        frame, origin = self.frames[table.name], self.origins[table.name]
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

    def _known(self, table: str, column: str, known: pd.Index | None, source: str) -> None:
        if table not in self.frames or known is None:
            return
        names = self.frames[table][column]

        def complaint(row: int) -> str:
            return f"is not in {source}.{suggestion(names.iloc[row], known)} Correct the name, or add it there."

        self.origins[table].reject(self.problems, names.notna() & ~names.isin(known), column, complaint)

    def _supply(self) -> None:
        locations = self.frames["locations"]
        supplied = locations.dropna(subset=["location", "supplier"])
        supply = nx.DiGraph(zip(supplied["supplier"], supplied["location"], strict=True))
        for cycle in nx.simple_cycles(supply):
            rows = locations["location"] == min(cycle)
            path = " -> ".join([*cycle, cycle[0]])
            self._reject("locations", rows, "supplier", f"closes a supply cycle: {path}. Blank one supplier in it.")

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
        is_availability, named = measures == "availability", targets["systems"].cat.categories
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
            self._known("targets", table, pd.Index([*names, *groups, *each, EACH]), f"{table} or their groups")
            twice = chosen.isin(names) & chosen.isin(groups)
            members, group = (self.frames[table][column].astype(object) for column in (table[:-1], "group"))
            twice &= ~chosen.isin(group[(members == group) & ~group.duplicated(keep=False)])  # alone in its own group
            self._reject("targets", twice, table, f"is both a name and a group in {table}. Rename the group.")
