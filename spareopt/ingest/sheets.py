"""Find the tables of parts in a file, and tell which of them is the history."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareopt.ingest.cells import prepare_periods
from spareopt.ingest.header import find_layout
from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import Findings, Hints
from spareopt.ingest.sections import with_parts_from_headings
from spareopt.io.csv_file import DELIMITERS, read_grid
from spareopt.io.headers import split_header, squeezed
from spareopt.io.sheet import as_name
from spareopt.io.source import guessed_encoding, read_grids
from spareopt.io.workbook import is_workbook
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.settings import Settings

_FIRST_ROWS = 30  # enough to see a header, or how dates are written
_MOST_LETTERS = 2  # in a column's letter, such as `AB`


class _Grid(NamedTuple):
    """All the cells of a text file, or of one sheet of a workbook."""

    place: str  # names it in messages
    rows: NDArray[np.object_]
    understood: str  # for text, its encoding and its delimiter in words


def layouts_in(path: Path, hints: Hints, settings: Settings, findings: Findings) -> dict[str, Layout]:
    """Return the layout of each table with items in a file, by the name of its sheet. That of a text file is empty."""
    grids = _grids(path, settings.encoding)
    layouts = {}
    failures = []
    for name, grid in grids.items():
        try:
            layout = _find_in(grid, hints)
        except InputError as error:
            failures += [text if text.startswith(grid.place) else f"{grid.place}, {text}" for text in error.problems]
            continue
        if layout:
            prepare_periods(layout)
            layout.sheet.delimiter = _delimiter(layout, grid.understood)
            layouts[name] = layout
        if grid.understood and not settings.encoding:
            encoding, _, _ = grid.understood.partition(",")
            note = guessed_encoding(grid.place, encoding)
            if note:
                findings.note(note)
    if failures:
        raise InputError(*failures)
    if not layouts:
        raise InputError(
            f"{path.name}: no column of items was found; a header seems to have "
            f"{listing(_likely_header(grids.values()), 8) or 'nothing'}. Name it with --column item=HEADER."
        )
    for name, grid in grids.items():
        if name not in layouts and grid.rows.size:
            _report_unread(grid, layouts.values(), findings)
    return layouts


def _grids(path: Path, code_page: str | None) -> dict[str, _Grid]:
    """Return the cells of each sheet in a file."""
    if not is_workbook(path):
        return {"": _Grid(path.name, *read_grid(path, code_page))}
    grids = {}
    for name, (rows, understood) in read_grids(path).items():
        place = path.name
        if name:
            place += f", sheet {name!r}"
        grids[name] = _Grid(place, np.array(rows or [[]], object), understood)
    return grids


def _find_in(grid: _Grid, hints: Hints) -> Layout | None:
    """Return the layout of a grid, or None if it has no column of items.

    A column that the user names need only be in one of the tables, unless it is the item or the location.
    """
    headers = set()
    for cell in grid.rows[:_FIRST_ROWS].flat:
        without_unit, _ = split_header(cell)
        headers |= {squeezed(cell), squeezed(without_unit)}
    columns = dict(hints.columns)
    for name, wanted in hints.columns.items():
        may_be_here = len(wanted) <= _MOST_LETTERS or squeezed(wanted) in headers
        if not may_be_here and name not in ("item", "location"):
            columns[name] = ""
    rows = grid.rows
    if "item" not in columns:
        rows = with_parts_from_headings(rows)
    return find_layout(rows, grid.place, hints._replace(columns=columns))


def _delimiter(layout: Layout, understood: str) -> str:
    """Return the delimiter by which to guess the decimal mark of a table."""
    delimiter = next((mark for mark, word in DELIMITERS.items() if understood.endswith(word)), ",")
    if delimiter in "\t|" and _has_dates_with_points(layout):
        return ";"  # which, like such dates, goes with a decimal comma
    return delimiter


def _has_dates_with_points(layout: Layout) -> bool:
    """Tell whether the table writes dates like `31.01.2024`."""
    if "period" not in layout.places:
        return False
    dates = layout.cells[layout.places["period"]][:_FIRST_ROWS]
    return any(re.match(r"\s*\d\d\.\d\d\.\d{4}", str(cell)) for cell in dates)


def _likely_header(grids: Iterable[_Grid]) -> list[str | None]:
    """Return the filled cells of the first row that has several."""
    for grid in grids:
        for row in grid.rows[:_FIRST_ROWS]:
            filled = [as_name(cell) for cell in row if cell is not None]
            if len(filled) > 1:
                return filled
    return []


def _report_unread(grid: _Grid, layouts: Iterable[Layout], findings: Findings) -> None:
    """Say that a sheet is not read, with a warning if it seems to continue one of the tables."""
    if any(_continues(grid.rows[0], layout) for layout in layouts):
        findings.warn(f"{grid.place}: it has no header, and is not read. If it continues another, move its rows there.")
    else:
        findings.note(f"Not read, since it has no column of items: {grid.place}.")


def _continues(row: NDArray[np.object_], layout: Layout) -> bool:
    """Tell whether a row has several cells, of the same types as those in the table's first."""
    if len(row) <= 2 or len(layout.cells) == 0:
        return False
    return list(map(type, row)) == list(map(type, layout.cells.iloc[0]))


def choose_history(layouts: Mapping[str, Layout], sheet: str | None, path: Path) -> tuple[Layout, list[Layout]]:
    """Return the table that is the history, and the tables that hold no history and so may be lists of parts.

    Where several sheets hold a history, the user must name the `sheet`.
    """
    dated = [name for name, layout in layouts.items() if layout.periods or "period" in layout.places]
    histories = [name for name in dated if layouts[name].demand_places]
    candidates = histories or dated
    if sheet is not None:
        if squeezed(sheet) not in map(squeezed, layouts):
            hint = suggestion(sheet, layouts)
            raise InputError(f"{path.name}: it has no sheet {sheet!r} with items.{hint} Use one of {listing(layouts)}.")
        candidates = [name for name in candidates if squeezed(name) == squeezed(sheet)]
    if len(candidates) > 1:
        remedy = "Choose one with --sheet, or put all their rows on one sheet."
        raise InputError(f"{path.name}: the sheets {listing(candidates)} each hold a history. {remedy}")
    if not candidates:
        raise InputError(
            f"{path.name}: no dates were found, in a column or along the header. Name the column with "
            "--column period=HEADER. If the header only numbers the periods, give their length with --period."
        )
    history = layouts[candidates[0]]
    if not history.demand_places:
        raise InputError(
            f"{history.sheet.place}: no column of quantities was found. Name it with --column quantity=HEADER. "
            f"The header has {listing(filter(None, history.header), 20)}."
        )
    return history, [layout for name, layout in layouts.items() if name not in histories]
