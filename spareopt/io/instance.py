"""`Instance`: from tables as they were given to the clean data of `model/instance.py`."""

from collections.abc import Mapping
from typing import Any, Self

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io.columns import default_values, read_table, with_default
from spareopt.io.doubtful_numbers import doubt_numbers
from spareopt.io.layout import may_be_a_matrix
from spareopt.io.settings import read_settings
from spareopt.io.sheet import Sheet
from spareopt.model.cautions import check_needs, check_shut, doubt_lead_times, doubt_targets, warn_of_oddities
from spareopt.model.checks import Checker
from spareopt.model.doubtful_names import doubt_names
from spareopt.model.effective_demand import as_given, effective_demand
from spareopt.model.errors import InputError, Problems
from spareopt.model.frames import TEXT, own_copy
from spareopt.model.geography import lanes_between
from spareopt.model.instance import InstanceData
from spareopt.model.limits import check_loads, check_sizes
from spareopt.model.network import tables_of
from spareopt.model.schema import CUSTOMERS, LANES, TABLES, Table, is_needed
from spareopt.model.settings import overridden
from spareopt.model.stocking import build_stocking
from spareopt.model.succession import stocking_of_lives
from spareopt.model.supply import check_supply

# A matrix is recognised by the names along its edges.
_NAMES_FIRST = dict.fromkeys(("items", "locations", "customers", "lanes", *TABLES))
_NAMES_ALONG_EDGES = {"lanes": {"locations", "customers"}, "demand": {"items", "locations", "customers", "lanes"}}


class Instance(InstanceData):
    """Parts, warehouses, customers and targets.

    Each table is a DataFrame with the columns of the file of that name. Settings are given as a dictionary,
    as keywords, or both: `Instance(items=..., locations=..., demand=..., time_unit="year",
    stockout="emergency")`. Every problem in them is reported in one `InputError`.

    The attributes of the same names hold the tables as they were understood, in `settings.time_unit`; `network`
    is the graph and `warnings` a list of text. Treat them as read-only, and use `replace` to vary an instance.

    `demand` is the demand that is planned for: with that of replaced parts under their successors, the fleet's
    failures and the `overrides`, and without that of parts that are not stocked. It keeps the given figures in further
    columns, so `replace(demand=instance.demand)` changes nothing.
    """

    def __init__(
        self,
        *,
        items: pd.DataFrame | None = None,
        locations: pd.DataFrame | None = None,
        demand: pd.DataFrame | None = None,
        customers: pd.DataFrame | None = None,
        lanes: pd.DataFrame | None = None,
        item_locations: pd.DataFrame | None = None,
        history: pd.DataFrame | None = None,
        targets: pd.DataFrame | None = None,
        fleet: pd.DataFrame | None = None,
        structure: pd.DataFrame | None = None,
        overrides: pd.DataFrame | None = None,
        settings: Mapping[str, Any] | None = None,
        **more_settings: Any,
    ) -> None:
        given = (
            items,
            locations,
            demand,
            customers,
            lanes,
            item_locations,
            history,
            targets,
            fleet,
            structure,
            overrides,
        )
        sheets = {name: as_sheet(name, table) for name, table in zip(TABLES, given, strict=True) if table is not None}
        self._load(sheets, overridden(dict(settings or {}), more_settings), "settings", Problems())

    @classmethod
    def from_network(cls, network: nx.Graph, **tables_and_settings: Any) -> Self:
        """An instance whose locations, customers and lanes come from a graph; the rest is as for `Instance`.

        Attributes of nodes and edges are the columns of those tables. An edge is a lane, or with `supply=True`
        leads from a depot to a location. A node is a location if it has `location=True`, a `lead_time` or an
        outgoing edge. `instance.network` is such a graph.
        """
        arguments: dict[str, Any] = tables_of(network) | tables_and_settings
        return cls(**arguments)

    def replace(self, *, settings: Mapping[str, Any] | None = None, **changes: Any) -> Self:
        """A copy with other tables or settings: `instance.replace(laterals=False, targets=frame)`."""
        tables = {name: changes.pop(name) for name in TABLES if name in changes}
        sheets = {name: sheet for name, sheet in self._sheets.items() if name not in tables}
        sheets |= {name: as_sheet(name, table) for name, table in tables.items() if table is not None}
        given = overridden(overridden(self._given_settings, settings or {}), changes)
        variant = self._from_sheets(sheets, given, self._settings_place, Problems())
        variant._sources = self._sources
        return variant

    @classmethod
    def _from_sheets(
        cls, sheets: dict[str, Sheet], settings: Mapping[str, Any], settings_place: str, problems: Problems
    ) -> Self:
        instance = cls.__new__(cls)
        instance._load(sheets, settings, settings_place, problems)
        return instance

    def _load(self, sheets: dict[str, Sheet], given: Mapping[str, Any], place: str, problems: Problems) -> None:
        self._sheets = sheets
        self._given_settings = given
        self._settings_place = place
        self._sources: tuple[str, ...] = ()  # the files that results must never overwrite
        self.notes: list[str] = []  # the rules by which `import_` made it
        self.summary: dict[str, Any] = {}  # what `import_` expects of its plans
        self.settings = read_settings(given, place, problems)
        sheets = {name: sheets.get(name) or _absent(table) for name, table in TABLES.items()}
        check_sizes(
            {name: len(sheet.cells) for name, sheet in sheets.items()},
            sheets,
            self.settings.geography is not None,
            oversize := Problems(),
        )
        oversize.raise_if_any()
        frames = self._read_tables(sheets, problems)
        if "items" in frames:
            _ignore_stocked_numbers(frames["items"], sheets["items"], problems)
        Checker(frames, sheets, self.settings, problems).check_instance()
        if {"items", "locations", "item_locations"} <= frames.keys():
            self.stocking = build_stocking(frames, sheets, self.settings, problems)
        problems.raise_if_any()

        self.items = _plain(frames["items"])
        self.locations = _plain(frames["locations"])
        self.customers = self._all_customers(frames)
        self.lanes = _plain(frames["lanes"]) if "lanes" in self._sheets else self._lanes_from_coordinates()
        self.item_locations = _plain(frames["item_locations"])
        self.targets = _plain(frames["targets"])
        self.demand, self.history = (
            frames[name].assign(
                item=frames[name]["item"].cat.set_categories(self.items["item"]),
                customer=frames[name]["customer"].cat.set_categories(self.customers["customer"]),
            )
            for name in ("demand", "history")
        )
        if not sheets["history"].is_filled("out_of_stock").any():  # the longest table gets no empty column
            self.history = self.history.drop(columns="out_of_stock")
        self.fleet = _plain(frames["fleet"])
        self.structure = _plain(frames["structure"])
        self.overrides = _plain(frames["overrides"])
        self.demand, self.installed_base = effective_demand(self, sheets["overrides"], problems)
        self.stocking = stocking_of_lives(self, sheets, problems)
        check_supply(self, sheets, problems)
        check_shut(self.locations, self.settings.shut, place, problems)
        problems.raise_if_any()
        self._leave_out(self.settings.shut)
        check_loads(self, sheets, problems)
        check_needs(self, sheets, problems)
        problems.raise_if_any()
        doubt_names(frames, sheets, "lanes" not in self._sheets and self.settings.geography is not None, problems)
        doubt_lead_times(frames, sheets["items"], problems)
        doubt_numbers(frames, sheets, self.settings, given, place, problems)
        doubt_targets(self, sheets["targets"], problems)
        warn_of_oddities(self, problems)
        self.warnings = problems.warnings

    def _read_tables(self, sheets: Mapping[str, Sheet], problems: Problems) -> dict[str, pd.DataFrame]:
        """Give the tables that can be read. One that cannot is reported once, and causes no error in another."""
        present = self._sheets.keys() | problems.unreadable
        frames: dict[str, pd.DataFrame] = {}
        for name in _NAMES_FIRST:
            table = TABLES[name]
            sheet = sheets[name]
            if name in problems.unreadable:
                continue
            if name not in present and is_needed(table, present):
                problems.error(f"{name}: the table is missing. Give it, with the columns {table.needs}.")
                problems.unreadable.add(name)
                continue
            known = _known_names(frames)
            if problems.unreadable & _NAMES_ALONG_EDGES.get(name, set()) and may_be_a_matrix(sheet, table):
                continue
            frame = read_table(sheet, table, self.settings, self._settings_place, problems, known, sheets)
            if frame is None:
                problems.unreadable.add(name)
            else:
                frames[name] = frame
        return frames

    def _of_items(self, rows: NDArray[np.int64]) -> Self:
        variant = super()._of_items(rows)
        variant._sheets = {}
        return variant

    def _all_customers(self, frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """Customers are also known from lanes and by a location's name; the defaults hold for those too."""
        listed = _plain(frames["customers"]).set_index("customer")
        names = pd.Index([*listed.index, *frames["lanes"]["to"], *self.locations["location"]], dtype=TEXT)
        customers = listed.reindex(names.unique().rename("customer"))
        customers = customers.fillna(self.locations.set_index("location")[["latitude", "longitude"]])
        for name, default in default_values(CUSTOMERS, self.settings, "", Problems()).items():
            customers[name] = with_default(customers[name], default)
        return _plain(customers.reset_index())

    def _lanes_from_coordinates(self) -> pd.DataFrame:
        if self.settings.geography is None:
            return pd.DataFrame(columns=LANES.names).astype(dict.fromkeys(LANES.names[2:], float))
        lanes = lanes_between(self.locations, self.customers, self.settings.geography, self.settings.time_unit)
        lanes = lanes[lanes["from"] != lanes["to"]].reset_index(drop=True)
        return lanes.fillna(default_values(LANES, self.settings, "", Problems()))

    def __repr__(self) -> str:
        sizes = f"items={len(self.items)}, locations={len(self.locations)}, targets={len(self.targets)}"
        return f"<Instance {self.settings.name!r}: {sizes}>"


def as_sheet(name: str, table: Any) -> Sheet:
    try:
        cells = own_copy(pd.DataFrame(table))
    except (TypeError, ValueError):
        raise InputError(f"{name}: a {type(table).__name__} is not a table. Give a DataFrame.") from None
    if any(level is not None and level not in cells.columns for level in cells.index.names):
        cells = cells.reset_index()
    return Sheet(name, as_given(cells) if name == "demand" else cells)


def _ignore_stocked_numbers(items: pd.DataFrame, sheet: Sheet, problems: Problems) -> None:
    """Blank a column `stocked` that holds quantities or dates, since it says something else than yes or no."""
    cells = items["stocked"].cat.categories
    if len(cells) and all(cell[0].isdigit() for cell in cells) and not cells.isin(["0", "1"]).all():
        place = f"{sheet.place}, column '{sheet.header('stocked')}'"
        problems.warn(f"{place}: it holds numbers or dates, and is ignored. Write yes or no, or rename the column.")
        items["stocked"] = items["stocked"].cat.set_categories(cells[:0])


def _known_names(frames: Mapping[str, pd.DataFrame]) -> dict[str, set[str]]:
    def names(table: str, column: str) -> set[str]:
        return set(frames[table][column].cat.categories.tolist()) if table in frames else set()

    locations = names("locations", "location")
    customers = locations | names("customers", "customer") | names("lanes", "to")
    return {"item": names("items", "item"), "from": locations, "to": customers, "customer": customers}


def _absent(table: Table) -> Sheet:
    return Sheet(table.name, pd.DataFrame(columns=table.names))


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """Names as plain text. Only `demand` and `history` are large enough to need them categorical."""
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), TEXT))
