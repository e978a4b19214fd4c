"""Derive lanes from a graph of roads: each follows the quickest path, and costs what the roads on it cost."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx
import pandas as pd

from spareopt.io.attributes import Attributes, Rows, cell_of, part_of
from spareopt.io.columns import Reader
from spareopt.io.decimal_mark import decimal_mark
from spareopt.io.doubtful_numbers import doubt_table
from spareopt.io.sheet import Sheet
from spareopt.model.errors import Problems, counted
from spareopt.model.network import in_time
from spareopt.model.schema import LANES
from spareopt.model.settings import Settings

ROAD = part_of(LANES, "time", "cost", "cost_per_kg")

_COSTS = ("cost", "cost_per_kg")


class Stretch(NamedTuple):
    """The time and the costs of one road, or of a path."""

    time: float
    cost: float
    cost_per_kg: float

    @property
    def price(self) -> float:
        """The cost of sending one kg, which decides between paths that are equally quick."""
        return self.cost + self.cost_per_kg


class Roads:
    """The edges of a graph that are roads."""

    place = "network's roads"

    def __init__(self, is_directed: bool, problems: Problems) -> None:
        self._is_directed = is_directed
        self._problems = problems
        self._rows = Rows(self.place, ROAD, problems)
        self._ends: list[tuple[Hashable, Hashable]] = []

    def add(self, label: str, start: Hashable, end: Hashable, attributes: Attributes) -> set[str]:
        """Add a road, and return the attributes that it uses."""
        self._ends.append((start, end))
        return self._rows.fill(self._rows.add(label), attributes, ROAD)

    def lanes(self, origins: Sequence[Hashable], destinations: Mapping[Hashable, bool], settings: Settings) -> Sheet:
        """Return a lane from each origin to each destination that it can reach.

        A pair without a path gets no lane, and a warning if `destinations` says that its end needs lanes.
        """
        roads = self._graph(self._stretches(settings))
        roads.add_nodes_from(origins)
        lanes = {}
        unreachable = []
        for origin in origins:
            others = [name for name in destinations if name != origin]
            paths = quickest_paths(roads, origin, others)
            for name in others:
                label = f"{origin!r} to {name!r}"
                if name in paths:
                    lanes[label] = (cell_of(origin), cell_of(name), *paths[name])
                elif destinations[name]:
                    unreachable.append(label)
        if unreachable:
            self._problems.warn(
                f"{self.place}: no path leads from {unreachable[0]}, so there is no such lane. "
                f"That holds for {counted(len(unreachable), 'pair')} in all."
            )

        cells = pd.DataFrame(
            list(lanes.values()), pd.Index(list(lanes), dtype=object), ["from", "to", *Stretch._fields]
        )
        absent = [name for name in _COSTS if name not in self._rows.columns]  # so that a default can fill them
        cells = cells.drop(columns=absent).rename(columns={"time": f"time ({settings.time_unit}s)"})
        return Sheet("network's lanes", cells)

    def _stretches(self, settings: Settings) -> list[Stretch]:
        """Read the roads as rows of `lanes`, but without that table's defaults, which are for whole lanes."""
        problems = self._problems
        sheet = self._rows.sheet()
        untimed = [position for position in range(sheet.rows) if self._rows.get(position, "time") is None]

        def describe(position: int) -> str:
            """Say that a road has no time."""
            return f"{sheet.at(position, 'time')}: it is missing. Give every road a time, and 0 if it takes none."

        problems.error_each(f"{self.place}, column 'time'", untimed, describe)
        self._stop_at_errors()
        if not sheet.rows:
            return []

        reader = Reader(sheet, ROAD, settings, decimal_mark([sheet], ROAD, problems), problems)
        roads = pd.DataFrame({column.name: reader.column(column) for column in ROAD.columns})
        sheet.reject(problems, roads["time"].isna(), "time", "is not allowed here. Give every road a time.")
        self._stop_at_errors()
        for name in _COSTS:
            if 0 < roads[name].count() < len(roads):
                free = counted(int(roads[name].isna().sum()), "road")
                problems.warn(f"{self.place}, column '{sheet.header(name)}': it is taken as 0 for {free} without one.")
        doubt_table(roads, sheet, ROAD, settings.time_unit, problems)
        return [Stretch(*row) for row in roads.fillna(0.0).to_numpy().tolist()]

    def _stop_at_errors(self) -> None:
        """Raise the errors so far, with the warnings, since an attribute that was ignored may be their cause."""
        if self._problems.errors:
            self._problems.errors += [text for text in self._problems.warnings if text.startswith(self.place)]
        self._problems.raise_if_any()

    def _graph(self, stretches: list[Stretch]) -> nx.Graph:
        """Return the graph of the roads. Of several between the same nodes it has the quickest."""
        graph = nx.DiGraph() if self._is_directed else nx.Graph()
        for (start, end), stretch in zip(self._ends, stretches, strict=True):
            rival = graph.get_edge_data(start, end)
            if rival is None or (stretch.time, stretch.price) < (rival["time"], rival["stretch"].price):
                graph.add_edge(start, end, time=stretch.time, stretch=stretch)
        return graph


def quickest_paths(roads: nx.Graph, origin: Hashable, ends: Sequence[Hashable]) -> dict[Hashable, Stretch]:
    """Return the totals along the quickest path to each end that has one. Of equally quick paths, take the cheapest."""
    times = nx.single_source_dijkstra_path_length(roads, origin, weight="time")

    def price(start: Hashable, end: Hashable, road: dict[str, Any]) -> float | None:
        """Return the price of a road that lies on a quickest path, and None, which hides it, for any other."""
        if in_time(times[start] + road["time"], times[end]):
            return road["stretch"].price
        return None

    before, _ = nx.dijkstra_predecessor_and_distance(roads, origin, weight=price)
    paths = {}
    for end in filter(times.__contains__, ends):
        stretches = []
        node = end
        while node != origin:
            previous = before[node][0]
            stretches.append(roads[previous][node]["stretch"])
            node = previous
        paths[end] = Stretch(*map(math.fsum, zip(*stretches, strict=True)))
    return paths
