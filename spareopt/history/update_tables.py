"""Bring the figures of a later export into an instance's own files. A blank in an export erases nothing but stock."""

from pathlib import Path
from typing import Any

import pandas as pd

from spareopt.history.lead_times import RECORDS, LeadTimes, Planned, estimate_lead_times, purchases_among
from spareopt.ingest.figures import Figures
from spareopt.ingest.reading import Export
from spareopt.ingest.recipe import Recipe
from spareopt.ingest.schema import HELD, RECEIPTS, Findings
from spareopt.ingest.tables import check_transfer_times, with_defaults
from spareopt.io.columns import read_table
from spareopt.io.editing import Key, TableFile, Value
from spareopt.io.folders import files_in
from spareopt.io.instance import Instance
from spareopt.io.source import read_table_file
from spareopt.model.errors import Problems, listing
from spareopt.model.lives import yes_or_no
from spareopt.model.schema import ITEM_LOCATIONS, ITEMS, LOCATIONS, STOCK, Column, Table
from spareopt.model.units import Kind

Changes = dict[Key, tuple[Value, Value]]  # the old and the new value of each cell
_RECORDS = Table(RECORDS, "", (), (*RECEIPTS.columns, Column("planned", Kind.DURATION, "")))
_OTHER_RULE = {"minimum": "reorder_point", "reorder_point": "minimum"}


def path_of(table: str, folder: Path, instance: Instance) -> Path:
    """Return the file that holds a table, or else the one that would."""
    sheet = instance._sheets.get(table)
    name = sheet.place.partition(", sheet ")[0] if sheet else f"{table}.csv"
    return files_in(folder).get(name.casefold(), folder / name)


class Renewal:
    """A renewal holds the tables that an update changes cell by cell, and what it has changed in them."""

    def __init__(self, folder: Path, instance: Instance, findings: Findings) -> None:
        self._folder = folder
        self._instance = instance
        self._findings = findings
        self.items = self._open(ITEMS)
        self.locations = self._open(LOCATIONS)
        self.item_locations = self._open(ITEM_LOCATIONS)
        self.stock: TableFile | None = None
        self.new_items: list[str] = []
        self.new_locations: list[str] = []
        self.changes: dict[str, Changes] = {}  # by table and column, as in "items.price"
        self.lead_times: LeadTimes | None = None

    def _open(self, table: Table) -> TableFile:
        """Open the file of a table."""
        return TableFile(path_of(table.name, self._folder, self._instance), table, self._instance.settings)

    @property
    def files(self) -> dict[str, bytes]:
        """Return the content of each file that has changed, by its name."""
        tables = [self.items, self.locations, self.item_locations, self.stock]
        return {table.path.name: table.content() for table in tables if table and table.is_changed}

    def take(self, figures: Figures, export: Export, recipe: Recipe) -> None:
        """Renew the tables from the figures of an export."""
        known_items = set(self.items.keys)
        self.new_items = [item for item in figures.items.index if item not in known_items]
        self._renew_locations(figures, export)
        items = figures.items.copy()
        local = figures.local.where(self._needs_row(figures))
        self.lead_times = self._estimated_lead_times(figures, export)
        if self.lead_times and (export.receipts is not None or "lead_time" in items):
            items, local = self._with_estimates(items, local, export.receipts is not None)
        self._renew_items(items, export, recipe)
        for name in local:
            self._renew(self.item_locations, "item_locations", str(name), local[name].dropna())
        self._renew_stock(figures, export)

    def _renew(self, file: TableFile, table: str, name: str, values: pd.Series) -> None:
        """Renew a column, and record the changes to the rows that were there."""
        new = {*self.new_items} if file is self.items else {*self.new_locations}
        changes = {key: change for key, change in file.renew(name, values).items() if key not in new}
        if changes:
            self.changes[f"{table}.{name}"] = changes

    def _renew_locations(self, figures: Figures, export: Export) -> None:
        """Add the new locations, and renew what the lists say of all."""
        known = set(self.locations.keys)
        self.new_locations = [name for name in figures.locations.index if name not in known]
        has_default = "lead_time" in self._instance.settings.locations
        if not has_default:
            times = pd.Series(self.locations.values("lead_time"), dtype=float)
            check_transfer_times(figures.locations.fillna({"lead_time": times}), export)
        self.locations.add(self.new_locations)
        for name in figures.locations:
            self._renew(self.locations, "locations", str(name), figures.locations[name].dropna())

    def _needs_row(self, figures: Figures) -> pd.DataFrame:
        """Tell which local figures go into `item_locations`: the exceptions, and those that have a cell there."""
        needs_row = figures.is_exception.copy()
        for name in needs_row:
            needs_row[name] |= needs_row.index.isin(list(self.item_locations.values(str(name))))
        return needs_row

    def _renew_items(self, items: pd.DataFrame, export: Export, recipe: Recipe) -> None:
        """Add the new parts, with defaults, and renew what the files say of all."""
        if self.new_items:
            others = pd.DataFrame(
                {name: pd.Series(self.items.values(name), dtype=float) for name in ("price", "lead_time")}
            )
            settled = self._instance.settings.items
            is_given = {name: self.items.has(name) and name not in settled for name in ("price", "lead_time")}
            if not is_given["lead_time"]:  # the locations or the settings give it
                others["lead_time"] = 0.0
            completed = with_defaults(items.loc[self.new_items], others, export, recipe, self._findings)
            for name in filter(is_given.__getitem__, is_given):
                items[name] = items.reindex(columns=[name])[name].fillna(completed[name])
            self.items.add(self.new_items)
        self._note_kept(items)
        if "stocked" in items:  # a blank already means yes
            unstocked = [item for item, cell in self.items.values("stocked").items() if yes_or_no(cell) is False]
            is_change = items["stocked"].notna() & ((items["stocked"] == "no") != items.index.isin(unstocked))
            items["stocked"] = items["stocked"].where(is_change)
        for name in items.columns:
            self._renew(self.items, "items", name, items[name].dropna())

    def _note_kept(self, items: pd.DataFrame) -> None:
        """Name the parts that stay replaced or without stock although the files no longer say so."""
        for name in items.columns.intersection(["replaced_by", "stocked"]):
            blank = set(items.index[items[name].isna()])
            kept = [item for item, cell in self.items.values(name).items() if item in blank and not yes_or_no(cell)]
            if kept:
                self._findings.note(f"Kept, though it is blank in the files: the {name} of {listing(kept)}.")

    def _renew_stock(self, figures: Figures, export: Export) -> None:
        """Renew today's stock. A list has all of it, but a history only that of the parts that have moved."""
        path = path_of(STOCK.name, self._folder, self._instance)
        if not export.held:
            if path.exists():
                self._findings.note(
                    f"{path.name} is as it was, since no file has today's stock. Give one with --items."
                )
            return
        self.stock = self._open(STOCK)
        given = figures.stock
        listed = {name for held in export.held if not held.layout.is_history for name in held.figures.columns[2:]}
        listed_locations = set()
        for held in export.held:
            if not held.layout.is_history:
                has_locations = "location" in held.layout.places and not figures.has_one_store
                listed_locations |= set(held.figures["location"] if has_locations else self.locations.keys)
        in_list = [key for key in self.stock.keys if key[1] in listed_locations]
        for name in dict.fromkeys([*given.columns, *sorted(listed & set(STOCK.names))]):
            values: dict[Key, Any] = {}
            if name in listed:
                present = self.stock.values(name)
                values = dict.fromkeys((key for key in in_list if key in present), 0.0 if name in HELD else None)
            if name in given:
                values |= given[name].dropna().astype(float).to_dict()
            self.stock.renew(name, pd.Series(list(values.values()), list(values), object))
            if name in _OTHER_RULE and _OTHER_RULE[name] not in given:  # or the older rule would win
                self.stock.renew(_OTHER_RULE[name], pd.Series(None, list(values), object))
        owned = self.stock.values("stock")
        only_ordered = [key for key in self.stock.values("open_orders") if key not in owned]
        self.stock.renew("stock", pd.Series(0.0, only_ordered, object))

    def _estimated_lead_times(self, figures: Figures, export: Export) -> LeadTimes | None:
        """Estimate from the earlier receipts and the new ones, which replace those of the same days."""
        earlier = self._earlier_receipts()
        receipts = earlier
        if export.receipts is not None and export.tables.receipts:
            items = {*self.items.keys, *figures.items.index}
            place = export.tables.receipts.sheet.place
            new = purchases_among(export.receipts, items, figures.supplied, place, self._findings)
            is_replaced = earlier["received"].between(new["received"].min(), new["received"].max())
            receipts = pd.concat(
                [new, earlier[~is_replaced][new.columns]] if len(earlier) else [new], ignore_index=True
            )
        receipts = receipts[receipts["item"].isin({*self.items.keys, *figures.items.index})].reset_index(drop=True)
        if receipts.empty:
            return None
        return estimate_lead_times(receipts, self._planned(figures, earlier))

    def _earlier_receipts(self) -> pd.DataFrame:
        """Return the receipts that the last import or update has kept, with the lead times that were planned."""
        path = self._folder / f"{RECORDS}.csv"
        if not path.exists():
            return pd.DataFrame(columns=_RECORDS.names).astype({"ordered": "M8[s]", "received": "M8[s]"})
        problems = Problems()
        in_days = self._instance.settings.model_copy(update={"time_unit": "day"})
        records = read_table(read_table_file(path, _RECORDS), _RECORDS, in_days, "", problems)
        problems.raise_if_any()
        assert records is not None  # a missing column is an error
        return records.astype({"item": object, "location": object})

    def _planned(self, figures: Figures, earlier: pd.DataFrame) -> Planned:
        """Return the planned lead times: those in the files, or else those behind the present estimates."""
        items = self.items.values("lead_time")
        local = self.item_locations.values("lead_time")
        for item, location, planned in earlier[["item", "location", "planned"]].itertuples(index=False):
            if (item, location) in local:
                local[item, location] = planned
            else:
                items[item] = planned
        if "lead_time" in figures.items:
            items |= figures.items["lead_time"].dropna().to_dict()
        if "lead_time" in figures.local:
            local |= figures.local["lead_time"][self._needs_row(figures)["lead_time"]].dropna().to_dict()
        added = self.locations.values("lead_time")
        buyers = {name: added.get(name, 0.0) for name in self.locations.keys if name not in figures.supplied}
        return Planned(pd.Series(items, dtype=float), pd.Series(local, dtype=float), pd.Series(buyers, dtype=float))

    def _with_estimates(
        self, items: pd.DataFrame, local: pd.DataFrame, has_receipts: bool
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Lay the estimated lead times over the planned ones. Without new receipts, only over those in the files."""
        assert self.lead_times is not None
        self._findings.note(self.lead_times.note)
        tables = []
        for table, estimates in ((items, self.lead_times.items), (local, self.lead_times.local)):
            planned = table.reindex(columns=["lead_time"])["lead_time"].dropna()
            if not has_receipts:
                estimates = estimates[estimates.index.isin(planned.index)]
            if len(estimates):
                table = table.reindex(table.index.union(estimates.index, sort=False))
                table["lead_time"] = estimates.reindex(table.index).fillna(planned)
            tables.append(table)
        return tables[0], tables[1]
