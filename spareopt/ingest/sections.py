"""Read a part, a location or a type of movement that a report gives as a heading above its rows, not in a column."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import Movement, recognise
from spareopt.ingest.schema import EXPORT, Findings
from spareopt.io.header_row import HEADER_WITHIN
from spareopt.io.headers import claims, match_header
from spareopt.io.sheet import as_name
from spareopt.model.errors import InputError

_PARTS_HEADER = "Item (from headings)"
_MOST_WORDS = 3  # in the name of a column, or in a heading that is only a type
_MOST_CELLS = 2  # of a heading: a name and its value
_WIDE_SPACE = "   "  # ends the value in a heading


def with_parts_from_headings(grid: NDArray[np.object_], fewest: int = 2) -> NDArray[np.object_]:
    """Return the grid with a last column of parts, if it has stock cards with `Item: P-100` above each part's rows.

    It takes the `fewest` different parts, since one heading may be only a title.
    """
    top = grid[:HEADER_WITHIN].tolist()
    header = next((row for row in top if {"period", "quantity"} <= claims(row, EXPORT).keys()), None)
    if header is None or "item" in claims(header, EXPORT):
        return grid
    rows: list[list[object]] = []
    part = None
    for row in grid.tolist():
        filled = _filled(row)
        heading = _value_of("item", _WIDE_SPACE.join(filled))
        figures = sum(any(map(str.isdigit, cell)) for cell in filled)
        if heading:
            part = heading
            rows.append([None] * (len(row) + 1))
        elif row == header:
            rows.append([*row, _PARTS_HEADER])
        elif figures > 1:  # a date and a quantity
            rows.append([*row, part])
        else:
            rows.append([*row, None])
    parts = {row[-1] for row in rows} - {None, _PARTS_HEADER}
    if len(parts) < fewest:
        return grid
    return np.array(rows, object)


def headings_of(name: str, layout: Layout, before: pd.DataFrame, is_expected: bool) -> tuple[str, pd.Series] | None:
    """Return the first of the headings such as `Plant: North` or `Receipts`, and the location or type of each row.

    They stand above the header, or among the rows that have been left out since the body was as `before`. Unless such
    headings are expected, it takes two different ones to show that they are no title.
    """
    lines = _short_lines(layout, before)
    values = {number: _value_of(name, line) for number, line in lines.items()}
    headings = {number: value for number, value in values.items() if value}
    if not headings and name == "movement_type":
        headings = _bare_types(lines, is_expected)
    if not headings:
        return None
    cells = pd.Series(headings, dtype=object).reindex(layout.body.index, method="ffill")
    if cells.isna().any() or not (is_expected or cells.nunique() > 1):
        return None
    return lines[min(headings)], cells


def take_headings(layout: Layout, before: pd.DataFrame, findings: Findings) -> None:
    """Add the columns of locations and types that, by the recipe, stand in headings."""
    for name in layout.recipe.headings or ():
        if name == "item" or name in layout.recipe.columns:
            continue
        found = headings_of(name, layout, before, is_expected=True)
        if found is None:
            raise InputError(
                f"{layout.sheet.place}: not every row has a heading with its {name} above it. Export it as before, or "
                f"name a column with --column {name}=HEADER."
            )
        first, cells = found
        layout.add(name, f"headings such as {first}", cells)
        findings.note(f"To ignore the headings that give the {name}, give --column {name}=.")


def _filled(row: list[object]) -> list[str]:
    """Return the filled cells of a row, as text."""
    return [text for text in map(as_name, row) if text]


def _short_lines(layout: Layout, before: pd.DataFrame) -> dict[int, str]:
    """Return the text of each row outside the body that is short enough to be a heading, by its number."""
    rows = dict(enumerate(layout.heading, 1))
    if len(before) > len(layout.body):
        left_out = before.drop(layout.body.index)
        rows.update(zip(left_out.index, left_out.to_numpy().tolist(), strict=True))
    filled = {number: _filled(row) for number, row in rows.items()}
    return {number: " ".join(cells) for number, cells in filled.items() if 0 < len(cells) <= _MOST_CELLS}


def _value_of(name: str, line: str) -> str | None:
    """Return what follows a header of the named column in a line: after a colon, or if it is a number, a space."""
    found = re.fullmatch(r"(\D+?)(?:\s*:\s*|\s+(?=\d))(\S.*)", line)
    if not found:
        return None
    header, value = found.groups()
    if len(header.split()) > _MOST_WORDS:
        return None
    match = match_header(header, EXPORT)
    if not match or match.name != name:
        return None
    return re.split(r"\s{3,}", value)[0]


def _bare_types(lines: Mapping[int, str], is_expected: bool) -> dict[int, str]:
    """Return the lines that are only a type of movement, if those are expected, or are issues and some other kind."""
    kinds = {number: recognise(line) for number, line in lines.items() if len(line.split()) <= _MOST_WORDS}
    known = {number: kind for number, kind in kinds.items() if kind not in (Movement.UNKNOWN, Movement.OPENING)}
    if is_expected or set(known.values()) > {Movement.ISSUE}:
        return {number: lines[number] for number in known}
    return {}
