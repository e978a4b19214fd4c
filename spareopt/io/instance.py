"""The public `Instance`, which turns tables as they were given into the clean data of `model/instance.py`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io.columns import default_values, with_default
from spareopt.io.doubtful_numbers import doubt_numbers
from spareopt.io.settings import read_settings
from spareopt.io.sheet import Sheet
from spareopt.io.tables import read_tables, with_absent_tables
from spareopt.model.cautions import check_needs, check_shut, doubt_lead_times, doubt_targets, warn_of_oddities
from spareopt.model.checks import Checker
from spareopt.model.doubtful_names import doubt_names
from spareopt.model.effective_demand import as_given, effective_demand
from spareopt.model.errors import InputError, Problems
from spareopt.model.frames import TEXT, own_copy
from spareopt.model.geography import lanes_between
from spareopt.model.instance import InstanceData
from spareopt.model.limits import check_loads, check_sizes
from spareopt.model.schema import CUSTOMERS, LANES, TABLES
from spareopt.model.settings import overridden
from spareopt.model.stocking import build_stocking
from spareopt.model.succession import stocking_of_lives
from spareopt.model.supply import check_supply


class Instance(InstanceData):
    """An instance holds the parts, warehouses, customers and targets to plan for.

    Each table is a DataFrame with the columns of the file of that name. Its cells may be written as in a file, such
    as ``"14 days"`` or ``"95%"``. To get an instance from files, use `read`.

    Parameters
    ----------
    items : DataFrame
        One row for each part: ``item``, and columns such as ``price`` and ``lead_time``. Required.
    locations : DataFrame
        One row for each warehouse: ``location``, and columns such as ``supplier`` and ``lead_time``. Required.
    demand : DataFrame
        The ``rate``, and perhaps the ``variance``, for each ``item`` and ``customer``. Required unless there is a
        `fleet`.
    customers : DataFrame, optional
        The contract of each ``customer``, with columns such as ``time_limit`` and ``emergency_cost``. A customer
        that is named like a location stands there.
    lanes : DataFrame, optional
        Which location (``from``) can deliver to which customer (``to``), in what ``time`` and at what ``cost``.
    item_locations : DataFrame, optional
        Exceptions for one ``item`` at one ``location``, such as ``lead_time``, ``min_stock`` and ``max_stock``.
    history : DataFrame, optional
        Past demand, for `estimate` and `backtest`: ``item``, ``customer``, ``period`` and ``quantity``.
    targets : DataFrame, optional
        What the plan must achieve: a ``measure`` and its ``value``, perhaps for some ``items`` or ``customers``.
    fleet : DataFrame, optional
        The ``count`` of each ``system`` that each ``customer`` runs. It needs a `structure`.
    structure : DataFrame, optional
        The parts of each system: ``system``, ``item``, ``quantity`` and ``mtbf``. It needs a `fleet`.
    overrides : DataFrame, optional
        The planner's own ``rate``, ``variance`` or ``like`` for an ``item``, which wins over `demand`.
    settings : mapping, optional
        The settings, as in ``settings.toml``. They are listed in the notes below.
    **more_settings
        Settings as keywords. They win over `settings`.

    Attributes
    ----------
    items, locations, customers, lanes, item_locations, history, targets, fleet, structure, overrides : DataFrame
        The tables as they were understood, in ``settings.time_unit``. Treat them as read-only, and use `replace` to
        vary an instance.
    demand : DataFrame
        The demand that is planned for: with that of replaced parts under their successors, the fleet's failures and
        the `overrides`, and without that of parts that are not stocked. It keeps the given figures in further
        columns, so ``replace(demand=instance.demand)`` changes nothing.
    settings : object
        The checked settings, each as an attribute.
    network : networkx.DiGraph
        The graph of the locations and customers.
    warnings : list of str
        What is allowed, but was probably not meant.
    notes : list of str
        The rules by which `import_` made the instance. It is empty for any other.
    summary : dict
        What `import_` expects of the instance's plans. It is empty for any other.

    Raises
    ------
    InputError
        If the tables or settings cannot be used. Every problem in them is reported in one error.

    Notes
    -----
    Two settings are required:

    - ``time_unit`` is the unit of durations, rates and costs per time that name none of their own: ``"hour"``,
      ``"day"``, ``"week"``, ``"month"`` or ``"year"``.
    - ``stockout`` says what becomes of demand that finds no stock: it is shipped from outside (``"emergency"``), or
      it waits (``"backorder"``).

    The others are optional:

    - ``objective`` is ``"cost"`` (the default), ``"investment"``, ``"purchases"`` or ``"backorders"``, which are
      minimised, or ``"on_time"``, ``"fill_rate"`` or ``"availability"``, which are maximised.
    - ``holding_rate``, ``lateral_surcharge`` and ``minimum_weight`` set the costs of holding and shipping.
    - ``laterals``, ``sourcing`` and ``wait_for_pipeline`` say whether and when other warehouses lend.
    - ``lead_times`` is ``"constant"`` (the default) or ``"exponential"``.
    - ``shut`` names locations to leave out, and ``geography`` makes lanes from coordinates.
    - ``leave_out`` and ``caution`` say how far the history is trusted.
    - ``date_order``, ``encoding`` and ``format`` say how files are read.
    - ``name`` and ``currency`` are shown with the results.
    - The sections ``items``, ``locations``, ``customers`` and ``lanes`` hold defaults for the blank or absent
      columns of those tables. Give them in `settings`, since the keywords of these names are the tables.

    Examples
    --------
    >>> import pandas as pd
    >>> import spareopt
    >>> instance = spareopt.Instance(
    ...     items=pd.DataFrame({"item": ["pump"], "price": [900], "lead_time": ["2 weeks"]}),
    ...     locations=pd.DataFrame({"location": ["Delft"]}),
    ...     demand=pd.DataFrame({"item": ["pump"], "customer": ["Delft"], "rate": [0.1]}),
    ...     targets=pd.DataFrame({"measure": ["fill_rate"], "value": ["95%"]}),
    ...     name="Shop",
    ...     time_unit="day",
    ...     stockout="backorder",
    ...     holding_rate="20%/year",
    ... )
    >>> instance
    <Instance 'Shop': items=1, locations=1, targets=1>
    >>> instance.items["lead_time"].tolist()
    [14.0]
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
        tables = {
            "items": items,
            "locations": locations,
            "demand": demand,
            "customers": customers,
            "lanes": lanes,
            "item_locations": item_locations,
            "history": history,
            "targets": targets,
            "fleet": fleet,
            "structure": structure,
            "overrides": overrides,
        }
        sheets = _as_sheets(tables)
        given = overridden(dict(settings or {}), more_settings)
        self._load(sheets, given, "settings", Problems())

    @classmethod
    def from_network(cls, network: nx.Graph, *, shortest_paths: bool = False, **tables_and_settings: Any) -> Self:
        """Return an instance whose locations, customers and lanes come from a graph.

        Attributes of nodes and edges are read as the columns of those tables, with the same synonyms and units. So
        ``travel_time="2h"`` and ``time_hours=2`` both give a lane's time. Any that is ignored is in `warnings`.

        Parameters
        ----------
        network : networkx.Graph
            An edge is a lane, or with ``supply=True`` leads from a depot to a location. A node is a location if it
            has ``location=True``, a ``lead_time`` or an outgoing edge. ``instance.network`` is such a graph.
        shortest_paths : bool, default False
            Take the edges as roads, each of which needs a time. Every location gets a lane to every customer and
            location that it can reach, with the time and the costs of the quickest path. A location must then have
            ``location=True`` or a ``lead_time``, and a customer must have ``customer=True`` or be named in a table
            such as `demand`. Other nodes are junctions.
        **tables_and_settings
            The other tables and the settings, as for `Instance`.

        Returns
        -------
        Instance
            The checked instance.

        Raises
        ------
        InputError
            If the graph, the tables or the settings cannot be used.

        Examples
        --------
        >>> import networkx as nx
        >>> import pandas as pd
        >>> import spareopt
        >>> network = nx.DiGraph()
        >>> network.add_edge("Delft", "harbour", time="2 hours")
        >>> network.add_edge("Ghent", "harbour", time="5 hours")
        >>> instance = spareopt.Instance.from_network(
        ...     network,
        ...     items=pd.DataFrame({"item": ["pump"], "holding_cost": [0.5], "lead_time": [14]}),
        ...     demand=pd.DataFrame({"item": ["pump"], "customer": ["harbour"], "rate": [0.1]}),
        ...     targets=pd.DataFrame({"measure": ["fill_rate"], "value": [0.9]}),
        ...     time_unit="day",
        ...     stockout="emergency",
        ... )
        >>> instance.locations["location"].tolist()
        ['Delft', 'Ghent']

        With roads that meet at a junction:

        >>> roads = nx.Graph()
        >>> roads.add_node("Delft", location=True)
        >>> roads.add_edge("Delft", "ring road", travel_time=1, freight=20)
        >>> roads.add_edge("ring road", "harbour", travel_time=0.5, freight=5)
        >>> instance = spareopt.Instance.from_network(
        ...     roads,
        ...     shortest_paths=True,
        ...     items=pd.DataFrame({"item": ["pump"], "holding_cost": [0.5], "lead_time": ["14 days"]}),
        ...     demand=pd.DataFrame({"item": ["pump"], "customer": ["harbour"], "rate": ["3/month"]}),
        ...     time_unit="hour",
        ...     stockout="emergency",
        ... )
        >>> instance.lanes[["from", "to", "time", "cost"]].to_numpy().tolist()
        [['Delft', 'harbour', 1.5, 25.0]]
        """
        from spareopt.io.graph import sheets_of

        tables = {name: value for name, value in tables_and_settings.items() if name in TABLES}
        more_settings = {key: value for key, value in tables_and_settings.items() if key not in TABLES}
        given = overridden(dict(more_settings.pop("settings", None) or {}), more_settings)
        problems = Problems()
        settings = read_settings(given, "settings", problems)
        problems.raise_if_any()  # the roads cannot be read without a time unit

        sheets = sheets_of(network, shortest_paths, _as_sheets(tables), settings, problems)
        for name in tables:
            if tables[name] is None:
                sheets.pop(name, None)
        return cls._from_sheets(sheets, given, "settings", problems)

    def write(self, path: str | Path) -> None:
        """Save the instance as files, all or none, from which `read` gives an equal one.

        The tables and settings are saved as they were given, with their units, and not what follows from them. A
        default stays a setting, and a location that is shut keeps its rows. Columns that were ignored are left out.

        Parameters
        ----------
        path : str or Path
            A new or empty folder, for ``settings.toml`` and a CSV file for each table. A new name that ends in
            ``.xlsx`` gets one workbook instead, whose numbers have 16 digits.

        Raises
        ------
        InputError
            If the files cannot be written there, or if anything would be overwritten.

        Examples
        --------
        >>> import tempfile
        >>> import spareopt
        >>> instance = spareopt.example("small").replace(laterals=False)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     instance.write(folder)
        ...     copy = spareopt.read(folder)
        >>> copy.settings.laterals, copy.demand.equals(instance.demand)
        (False, True)
        """
        from spareopt.io.saving import save

        save(Path(path), self._sheets, self.settings, self._given_settings)

    def replace(self, *, settings: Mapping[str, Any] | None = None, **changes: Any) -> Self:
        """Return a copy with other tables or settings, which is checked anew.

        Parameters
        ----------
        settings : mapping, optional
            Settings to lay over the instance's own. A key such as ``"customers.time_limit"`` reaches into a section.
        **changes
            Tables by their names, and settings. A table is replaced as a whole, and None removes it.

        Returns
        -------
        Instance
            The copy. This instance stays as it is.

        Raises
        ------
        InputError
            If the changed instance cannot be used.

        Examples
        --------
        >>> import tempfile
        >>> import spareopt
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     instance = spareopt.example("small", folder)
        >>> variant = instance.replace(laterals=False)
        >>> instance.settings.laterals, variant.settings.laterals
        (True, False)
        """
        changed_tables = {name: changes[name] for name in TABLES if name in changes}
        changed_settings = {key: value for key, value in changes.items() if key not in TABLES}
        sheets = {name: sheet for name, sheet in self._sheets.items() if name not in changed_tables}
        sheets |= _as_sheets(changed_tables)
        given = overridden(self._given_settings, settings or {})
        given = overridden(given, changed_settings)
        variant = self._from_sheets(sheets, given, self._settings_place, Problems())
        variant._sources = self._sources
        return variant

    @classmethod
    def _from_sheets(
        cls, sheets: dict[str, Sheet], settings: Mapping[str, Any], settings_place: str, problems: Problems
    ) -> Self:
        """Return the instance in these sheets. `problems` holds what was found in reading their files."""
        instance = cls.__new__(cls)
        instance._load(sheets, settings, settings_place, problems)
        return instance

    def _load(self, sheets: dict[str, Sheet], given: Mapping[str, Any], place: str, problems: Problems) -> None:
        """Read and check the sheets, and the settings that were `given` at `place`.

        Each stage reports all that it finds, and the next runs only if there was no error.
        """
        self._sheets = sheets
        self._given_settings = given
        self._settings_place = place
        self._sources: tuple[str, ...] = ()  # the files that results must never overwrite
        self.notes: list[str] = []
        self.summary: dict[str, Any] = {}
        self.settings = read_settings(given, place, problems)
        all_sheets = with_absent_tables(sheets)
        self._refuse_if_too_large(all_sheets)

        frames = read_tables(all_sheets, sheets.keys(), self.settings, place, problems)
        Checker(frames, all_sheets, self.settings, problems).check_instance()
        if {"items", "locations", "item_locations"} <= frames.keys():
            self.stocking = build_stocking(frames, all_sheets, self.settings, problems)
        problems.raise_if_any()

        self._keep_tables(frames, all_sheets)
        self.demand, self.installed_base = effective_demand(self, all_sheets["overrides"], problems)
        self.stocking = stocking_of_lives(self, all_sheets, problems)
        check_supply(self, all_sheets, problems)
        check_shut(self.locations, self.settings.shut, place, problems)
        problems.raise_if_any()

        self._leave_out(self.settings.shut)
        check_loads(self, all_sheets, problems)
        check_needs(self, all_sheets, problems)
        problems.raise_if_any()

        self._doubt(frames, all_sheets, problems)
        self.warnings = problems.warnings

    def _refuse_if_too_large(self, sheets: dict[str, Sheet]) -> None:
        """Raise an error, and report nothing else, if the tables are too large to be read further."""
        rows = {name: sheet.rows for name, sheet in sheets.items()}
        has_geography = self.settings.geography is not None
        oversize = Problems()
        check_sizes(rows, sheets, has_geography, oversize)
        oversize.raise_if_any()

    def _keep_tables(self, frames: Mapping[str, pd.DataFrame], sheets: Mapping[str, Sheet]) -> None:
        """Make the checked tables the instance's attributes."""
        self.items = _plain(frames["items"])
        self.locations = _plain(frames["locations"])
        self.customers = self._all_customers(frames)
        if "lanes" in self._sheets:
            self.lanes = _plain(frames["lanes"])
        else:
            self.lanes = self._lanes_from_coordinates()
        self.item_locations = _plain(frames["item_locations"])
        self.targets = _plain(frames["targets"])
        self.demand = self._coded_by_row(frames["demand"])
        self.history = self._coded_by_row(frames["history"])
        if not sheets["history"].is_filled("out_of_stock").any():  # the longest table gets no empty column
            self.history = self.history.drop(columns="out_of_stock")
        self.fleet = _plain(frames["fleet"])
        self.structure = _plain(frames["structure"])
        self.overrides = _plain(frames["overrides"])

    def _doubt(self, frames: dict[str, pd.DataFrame], sheets: dict[str, Sheet], problems: Problems) -> None:
        """Warn of all that is allowed, but was probably not meant."""
        lanes_are_made = "lanes" not in self._sheets and self.settings.geography is not None
        doubt_names(frames, sheets, lanes_are_made, problems)
        doubt_lead_times(frames, sheets["items"], problems)
        doubt_numbers(frames, sheets, self.settings, self._given_settings, self._settings_place, problems)
        doubt_targets(self, sheets["targets"], problems)
        warn_of_oddities(self, problems)

    def _of_items(self, rows: NDArray[np.int64]) -> Self:
        """Return a variant with only these items, and without the raw cells, which no worker needs."""
        variant = super()._of_items(rows)
        variant._sheets = {}
        return variant

    def _coded_by_row(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the table with the rows of `items` and `customers` as the codes of those names."""
        return frame.assign(
            item=frame["item"].cat.set_categories(self.items["item"]),
            customer=frame["customer"].cat.set_categories(self.customers["customer"]),
        )

    def _all_customers(self, frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """Return the listed customers, and those known from lanes or by a location's name, all with the defaults."""
        listed = _plain(frames["customers"]).set_index("customer")
        names = pd.Index([*listed.index, *frames["lanes"]["to"], *self.locations["location"]], dtype=TEXT)
        customers = listed.reindex(names.unique().rename("customer"))
        coordinates = self.locations.set_index("location")[["latitude", "longitude"]]
        customers = customers.fillna(coordinates)
        for name, default in default_values(CUSTOMERS, self.settings, "", Problems()).items():
            customers[name] = with_default(customers[name], default)
        return _plain(customers.reset_index())

    def _lanes_from_coordinates(self) -> pd.DataFrame:
        """Return the lanes that the setting `geography` makes. Without it there are none."""
        if self.settings.geography is None:
            numbers = [name for name in LANES.names if name not in LANES.key]
            return pd.DataFrame(columns=LANES.names).astype(dict.fromkeys(numbers, float))
        lanes = lanes_between(self.locations, self.customers, self.settings.geography, self.settings.time_unit)
        lanes = lanes[lanes["from"] != lanes["to"]].reset_index(drop=True)
        return lanes.fillna(default_values(LANES, self.settings, "", Problems()))

    def __repr__(self) -> str:
        sizes = f"items={len(self.items)}, locations={len(self.locations)}, targets={len(self.targets)}"
        return f"<Instance {self.settings.name!r}: {sizes}>"


def as_sheet(name: str, table: Any) -> Sheet:
    """Return a sheet with a copy of a DataFrame, or of anything that makes one. A named index becomes columns."""
    try:
        cells = own_copy(pd.DataFrame(table))
    except (TypeError, ValueError):
        raise InputError(f"{name}: a {type(table).__name__} is not a table. Give a DataFrame.") from None
    if any(level is not None and level not in cells.columns for level in cells.index.names):
        cells = cells.reset_index()
    if name == "demand":
        cells = as_given(cells)
    return Sheet(name, cells)


def _as_sheets(tables: Mapping[str, Any]) -> dict[str, Sheet]:
    """Return a sheet for each table that is not None."""
    return {name: as_sheet(name, table) for name, table in tables.items() if table is not None}


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its names as plain text. Only `demand` and `history` are large enough to need codes."""
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), TEXT))
