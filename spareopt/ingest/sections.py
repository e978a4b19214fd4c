"""A report can give a part, a location or a type of movement as a heading above its rows, instead of in a column."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import Movement, recognise
from spareopt.ingest.schema import EXPORT, Findings, Hints
from spareopt.io.header_row import HEADER_WITHIN
from spareopt.io.headers import claims, match_header
from spareopt.io.sheet import as_name

_PARTS = "Item (from headings)"
_MOST_WORDS = 3  # in the name of a column, or in a heading that is only a type


def with_parts_from_headings(grid: NDArray[np.object_]) -> NDArray[np.object_]:
    """Stock cards have `Item: P-100` above each part's rows, which becomes a last column. One may be only a title."""
    top = grid[:HEADER_WITHIN].tolist()
    header = next((row for row in top if {"period", "quantity"} <= claims(row, EXPORT).keys()), None)
    if header is None or "item" in claims(header, EXPORT):
        return grid
    rows = []
    part = None
    for row in grid.tolist():
        filled = list(filter(None, map(as_name, row)))
        if named := _value_of("item", "   ".join(filled)):
            row = [None] * len(row)
            part = named
        has_figures = not named and sum(any(map(str.isdigit, cell)) for cell in filled) > 1
        rows.append([*row, _PARTS if row == header else part if has_figures else None])
    return np.array(rows, object) if len({row[-1] for row in rows} - {None, _PARTS}) > 1 else grid


def take_headings(layout: Layout, before: pd.DataFrame, hints: Hints, findings: Findings) -> None:
    """`Plant: North`, `Movement type 261` or `Receipts`, above the header or among the rows left out since `before`."""
    wanted = [name for name in ("location", "movement_type") if name not in {*layout.places, *hints.columns}]
    dropped = before.drop(layout.body.index) if wanted and len(before) > len(layout.body) else before[:0]
    rows = [*enumerate(layout.heading, 1), *zip(dropped.index, dropped.to_numpy().tolist(), strict=True)]
    filled = {number: list(filter(None, map(as_name, cells))) for number, cells in rows}
    lines = {number: " ".join(cells) for number, cells in filled.items() if 0 < len(cells) < 3}
    for name in wanted:
        headings = {number: value for number, line in lines.items() if (value := _value_of(name, line))}
        if not headings and name == "movement_type":
            headings = _bare_types(lines)
        if len({*headings.values()}) > 1:
            cells = pd.Series(headings, dtype=object).reindex(layout.body.index, method="ffill")
            if cells.notna().all() and cells.nunique() > 1:
                layout.add(name, f"headings such as {lines[min(headings)]}", cells)
                findings.note(f"To ignore the headings that give the {name}, give --column {name}=.")


def _value_of(name: str, line: str) -> str | None:
    """What follows the name of this column and a colon, or if it is a number, a space."""
    found = re.fullmatch(r"(\D+?)(?:\s*:\s*|\s+(?=\d))(\S.*)", line)
    match = found and len(found[1].split()) <= _MOST_WORDS and match_header(found[1], EXPORT)
    return re.split(r"\s{3,}", found[2])[0] if found and match and match.name == name else None


def _bare_types(lines: Mapping[int, str]) -> dict[int, str]:
    kinds = {number: recognise(line) for number, line in lines.items() if len(line.split()) <= _MOST_WORDS}
    known = {number: kind for number, kind in kinds.items() if kind not in (Movement.UNKNOWN, Movement.OPENING)}
    return {number: lines[number] for number in known} if {*known.values()} > {Movement.ISSUE} else {}
