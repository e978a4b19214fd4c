"""The tables of parts in a file, and which of them is the history."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spareopt.ingest.cells import prepare_periods
from spareopt.ingest.layout import Layout, find_layout
from spareopt.ingest.schema import Findings, Hints
from spareopt.ingest.sections import with_parts_from_headings
from spareopt.io.csv_file import DELIMITERS, read_grid
from spareopt.io.headers import split_header, squeezed
from spareopt.io.sheet import as_name
from spareopt.io.source import guessed_encoding, read_grids
from spareopt.io.workbook import is_workbook
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.settings import Settings


def _grids(path: Path, code_page: str | None) -> dict[str, tuple[NDArray[np.object_], str]]:
    if not is_workbook(path):
        return {"": read_grid(path, code_page)}
    return {name: (np.array(rows or [[]], object), how) for name, (rows, how) in read_grids(path).items()}


def layouts_in(path: Path, hints: Hints, settings: Settings, findings: Findings) -> dict[str, Layout]:
    layouts = {}
    failures = []
    grids = _grids(path, settings.encoding)
    for name, (rows, understood) in grids.items():
        place = f"{path.name}, sheet {name!r}" if name else path.name
        # A column that the user names need only be in one of the tables.
        cells = {squeezed(text) for row in rows[:30] for cell in row for text in (cell, split_header(cell)[0])}
        own = {
            k: v * (k in ("item", "location") or len(v) < 3 or squeezed(v) in cells) for k, v in hints.columns.items()
        }
        try:
            table = rows if "item" in own else with_parts_from_headings(rows)
            layout = find_layout(table, place, hints._replace(columns=own))
        except InputError as error:
            failures += [text if text.startswith(place) else f"{place}, {text}" for text in error.problems]
            continue
        if layout:
            layout.sheet.delimiter = next((k for k, word in DELIMITERS.items() if understood.endswith(word)), ",")
            prepare_periods(layout)
            if layout.sheet.delimiter in "\t|" and _has_dates_with_points(layout):
                layout.sheet.delimiter = ";"  # which also goes with a decimal comma
            layouts[name] = layout
        if understood and not settings.encoding:
            findings.notes += filter(None, [guessed_encoding(place, understood.split(",")[0])])
    if failures:
        raise InputError(*failures)
    for name in (name for name, (rows, _) in grids.items() if layouts and name not in layouts and rows.size):
        place = f"{path.name}, sheet {name!r}"
        first = grids[name][0][0]
        if any(_continues(first, layout) for layout in layouts.values()):
            findings.warn(f"{place}: it has no header, and is not read. If it continues another, move its rows there.")
        else:
            findings.note(f"Not read, since it has no column of items: {place}.")
    if not layouts:
        top: Iterable[object] = next(
            (row for rows, _ in grids.values() for row in rows[:30] if sum(c is not None for c in row) > 1), []
        )
        raise InputError(
            f"{path.name}: no column of items was found; a header seems to have "
            f"{listing((as_name(cell) for cell in top if cell is not None), 8) or 'nothing'}. "
            "Name it with --column item=HEADER."
        )
    return layouts


def _continues(row: NDArray[np.object_], layout: Layout) -> bool:
    """Whether the cells of this row are of the types of those in the table's first."""
    return len(row) > 2 and len(layout.cells) > 0 and [*map(type, row)] == [*map(type, layout.cells.iloc[0])]


def _has_dates_with_points(layout: Layout) -> bool:
    dates = layout.cells[layout.places["period"]][:30] if "period" in layout.places else ()
    return any(re.match(r"\s*\d\d\.\d\d\.\d{4}", str(cell)) for cell in dates)


def choose_history(
    histories: Mapping[str, Layout], layouts: Mapping[str, Layout], sheet: str | None, path: Path
) -> Layout:
    if sheet is not None:
        histories = {name: own for name, own in histories.items() if squeezed(name) == squeezed(sheet)}
        if not histories and squeezed(sheet) not in map(squeezed, layouts):
            hint = suggestion(sheet, layouts)
            raise InputError(f"{path.name}: it has no sheet {sheet!r} with items.{hint} Use one of {listing(layouts)}.")
    if len(histories) > 1:
        remedy = "Choose one with --sheet, or put all their rows on one sheet."
        raise InputError(f"{path.name}: the sheets {listing(histories)} each hold a history. {remedy}")
    if not histories:
        raise InputError(
            f"{path.name}: no dates were found, in a column or along the header. Name the column with "
            "--column period=HEADER. If the header only numbers the periods, give their length with --period."
        )
    return next(iter(histories.values()))
