"""Read the attributes of a graph's nodes and edges as the columns of a table."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import time, timedelta
from functools import cache
from typing import Any, NamedTuple

import pandas as pd

from spareopt.io import quantities
from spareopt.io.columns import warn_of_ignored
from spareopt.io.headers import claims, unit_of
from spareopt.io.sheet import Sheet
from spareopt.model.errors import Problems, listing
from spareopt.model.schema import Table

Attributes = Mapping[Any, Any]  # of one node or edge


def part_of(table: Table, *columns: str) -> Table:
    """Return a table with only these of its columns, or with all but its keys, which a graph gives by its shape."""
    kept = columns or [name for name in table.names if name not in table.key]
    return replace(table, columns=tuple(table[name] for name in kept))


def cell_of(value: Any) -> Any:
    """Return a value as a cell. A tuple, a list or any other object is taken as its text."""
    if value is None or pd.api.types.is_scalar(value):
        return value
    return str(value)


def filled(attributes: Attributes, besides: Collection[str] = ()) -> dict[Any, Any]:
    """Return the attributes that are not blank, as cells."""
    cells = {name: cell_of(value) for name, value in attributes.items() if name not in besides}
    return {name: cell for name, cell in cells.items() if not pd.isna(cell)}


class _Entry(NamedTuple):
    """A cell, and the name of the attribute that it came from."""

    name: str
    cell: Any


class Rows:
    """A table that grows by a row for each node or edge.

    Attributes are matched as headers are, but for each row anew: one edge may have a `time`, and the next a
    `travel_time (hours)`. In messages, a row goes by its label in place of a number.
    """

    def __init__(self, place: str, table: Table, problems: Problems) -> None:
        self.place = place
        self.table = table
        self._problems = problems
        self._labels: list[str] = []
        self._rows: list[dict[str, _Entry]] = []  # by column
        self._claims = cache(self._claimed)

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, label: str, **cells: Any) -> int:
        """Add a row with these cells, and return its position."""
        self._labels.append(label)
        self._rows.append({column: _Entry(column, cell_of(cell)) for column, cell in cells.items()})
        return len(self._rows) - 1

    def fill(self, position: int, attributes: Attributes, columns: Table) -> set[str]:
        """Put the attributes that mean one of these `columns` into a row, and return their names."""
        names = self._claims(tuple(attributes), columns)
        self._rows[position] |= {column: _Entry(name, attributes[name]) for column, name in names.items()}
        return set(names.values())

    def get(self, position: int, column: str) -> Any:
        """Return one cell, or None if it is blank."""
        return self._rows[position].get(column, _Entry(column, None)).cell

    @property
    def columns(self) -> list[str]:
        """The columns that any row fills."""
        return [name for name in self.table.names if any(name in row for row in self._rows)]

    def sheet(self) -> Sheet:
        """Return the rows as a sheet. A column keeps the user's name for it, if all rows agree on one."""
        keys = [name for name in self.table.key if name in self.table.names]  # even if there are no rows
        headers: dict[str, object] = {}
        cells = {}
        for column in dict.fromkeys([*keys, *self.columns]):
            entries = [row.get(column, _Entry(column, None)) for row in self._rows]
            names = {entry.name for entry in entries if entry.cell is not None}
            if len(names) == 1:
                headers[column] = names.pop()
                cells[headers[column]] = [entry.cell for entry in entries]
            else:
                headers[column] = column
                cells[column] = [self._with_unit(entry) for entry in entries]
        labels = pd.Index(self._labels, dtype=object)
        return Sheet(self.place, pd.DataFrame(cells, labels, dtype=object), headers=headers)

    def _claimed(self, names: tuple[Any, ...], columns: Table) -> dict[str, str]:
        """Return the attribute that stands for each column, and report two that have an equal claim to one."""
        chosen = {}
        for column, places in claims(names, columns).items():
            chosen[column] = names[places[0]]
            if len(places) > 1:
                both = listing(names[place] for place in places)
                self._problems.error(
                    f"{self.place}, column '{column}': it appears twice, as {both}. Keep or rename one."
                )
        return chosen

    def _with_unit(self, entry: _Entry) -> Any:
        """Return a cell with the unit that its attribute's name gives, unless it has one of its own."""
        name, cell = entry
        unit = unit_of(name, self.table)
        if not unit or isinstance(cell, time | timedelta):
            return cell
        _, own_unit = quantities.split(str(cell))
        return cell if own_unit else f"{cell} {unit}"


class Ignored:
    """The attributes of one kind of node or edge that nothing was made of."""

    def __init__(self, place: str, *columns: Table) -> None:
        self._place = place
        self._known = [name for table in columns for name in table.names]
        self._names: dict[str, None] = {}  # in the order in which they were met

    def note(self, attributes: Attributes, used: Collection[str]) -> None:
        """Note the attributes that were not used."""
        self._names |= dict.fromkeys(str(name) for name in attributes if name not in used)

    def warn(self, problems: Problems) -> None:
        """Warn of them, as of a table's unknown columns."""
        unused = [name for name in self._known if name not in self._names]
        warn_of_ignored(self._place, list(self._names), unused, problems)
