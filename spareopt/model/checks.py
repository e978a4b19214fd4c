"""Checks across rows and tables: keys, names, chains of supply and of replacements, and the fleet."""

import networkx as nx
import pandas as pd

from spareopt.model.errors import listing
from spareopt.model.frames import TEXT
from spareopt.model.lives import yes_or_no
from spareopt.model.override_checks import check_overrides
from spareopt.model.read_tables import CUSTOMER_SOURCES, ReadTables
from spareopt.model.schema import STOCK, TABLES
from spareopt.model.target_checks import check_targets

_MOST_SYSTEMS_LISTED = 8


class Checker(ReadTables):
    """Checks the tables that could be read against each other."""

    def check_instance(self) -> None:
        """Report all that is wrong across the rows and tables of an instance."""
        for name in self.frames:
            if TABLES[name].key:
                self.check_unique(TABLES[name])
        for name in ("items", "locations"):
            if name in self.frames and self.frames[name].empty:
                self.problems.error(f"{self.origins[name].place}: it has no rows. Add at least one.")

        items = self.names("items", "item")
        locations = self.names("locations", "location")
        customers = self._customers(locations)
        for name in ("demand", "history"):
            self.check_known(name, "item", items, "items")
            self.check_known(name, "customer", customers, CUSTOMER_SOURCES)
        self.check_known("lanes", "from", locations, "locations")
        self.check_known("locations", "supplier", locations, "locations")
        self.check_known("item_locations", "item", items, "items")
        self.check_known("item_locations", "location", locations, "locations")

        if "locations" in self.frames:
            self._check_supply_cycles()
        if "item_locations" in self.frames:
            self._check_stock_limits()
        self._check_fleet(items, customers)
        if "items" in self.frames:
            self._check_lives(items)
        if "overrides" in self.frames:
            check_overrides(self, items, customers)
        if "targets" in self.frames:
            check_targets(self, items, customers)

    def check_stock(self, items: pd.Index, locations: pd.Index) -> None:
        """Report the duplicates and the unknown names in a table of stock."""
        self.check_unique(STOCK)
        self.check_known("stock", "item", items, "items")
        self.check_known("stock", "location", locations, "locations")

    def _customers(self, locations: pd.Index | None) -> pd.Index | None:
        """Return every name that a customer may have, or None if a table that gives some could not be read."""
        listed = self.names("customers", "customer")
        delivered_to = self.names("lanes", "to")
        if listed is None or delivered_to is None or locations is None:
            return None
        return pd.Index([*listed, *delivered_to, *locations], dtype=TEXT).unique()

    def _check_supply_cycles(self) -> None:
        """Report each circle of locations that supply each other."""
        locations = self.frames["locations"]
        supplied = locations.dropna(subset=["location", "supplier"])
        supply = nx.DiGraph(zip(supplied["supplier"], supplied["location"], strict=True))
        for cycle in nx.simple_cycles(supply):
            rows = locations["location"] == min(cycle)
            complaint = f"closes a supply cycle: {_path(cycle)}. Blank one supplier in it."
            self.reject("locations", rows, "supplier", complaint)

    def _check_stock_limits(self) -> None:
        """Report each `min_stock` that is above its `max_stock`."""
        exceptions = self.frames["item_locations"]
        is_crossed = exceptions["min_stock"] > exceptions["max_stock"]
        is_crossed &= self.is_read("item_locations", "max_stock")
        self.reject("item_locations", is_crossed, "min_stock", "is above max_stock. Lower it, or raise that.")

    def _check_lives(self, names: pd.Index | None) -> None:
        """Check that every chain of replacements ends in a known item, and that `stocked` is a yes or a no."""
        items = self.frames["items"]
        self.check_known("items", "replaced_by", names, "items")
        replaced = items.dropna(subset=["item", "replaced_by"])
        chains = nx.DiGraph(zip(replaced["item"], replaced["replaced_by"], strict=True))
        circles = {min(circle): circle for circle in nx.simple_cycles(chains)}

        def complaint(row: int) -> str:
            path = _path(circles[items["item"].iloc[row]])
            return f"closes a circle of replacements: {path}. Blank it for the part that is bought today."

        self.origins["items"].reject(self.problems, items["item"].isin(list(circles)), "replaced_by", complaint)
        unclear = [cell for cell in items["stocked"].cat.categories if yes_or_no(cell) is None]
        self.reject("items", items["stocked"].isin(unclear), "stocked", "is neither yes nor no. Write one of those.")

    def _check_fleet(self, items: pd.Index | None, customers: pd.Index | None) -> None:
        """Check that the fleet and its structure fit each other, and that systems have one level of parts."""
        systems = self.names("structure", "system")
        self.check_known("fleet", "customer", customers, CUSTOMER_SOURCES)
        self.check_known("structure", "item", items, "items")
        self.check_known("fleet", "system", systems, "structure")
        if systems is None or items is None:
            return
        structure = self.frames["structure"]
        system = structure["system"]
        self.reject("structure", structure["mtbf"] == 0, "mtbf", "would make it fail without end. Give a time.")

        is_assembly = system.isin(items) & system.isin(structure["item"].dropna())
        complaint = "is a part itself, and assemblies with parts of their own are not supported. List only one level."
        self.reject("structure", is_assembly, "system", complaint)

        operated = self.names("fleet", "system")
        if operated is not None:
            is_unused = system.notna() & ~system.isin(operated)
            listed = listing(operated, _MOST_SYSTEMS_LISTED)
            complaint = f"is not in fleet, so this row adds no demand. Those there are {listed}."
            self.origins["structure"].doubt(self.problems, is_unused, "system", complaint)


def _path(circle: list[str]) -> str:
    """Return a circle of names as text, such as "A -> B -> A"."""
    return " -> ".join([*circle, circle[0]])
