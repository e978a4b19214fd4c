"""Unfold a table that is laid out as a matrix, with one key along its header, into one row for each cell."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io.dates import read_date
from spareopt.io.decoration import is_total, names_a_total, where
from spareopt.io.headers import claims, match_header, unit_of
from spareopt.io.layout import proven_sums
from spareopt.io.sheet import Sheet, as_name
from spareopt.model.schema import Table
from spareopt.model.units import Kind

Known = Mapping[str, Collection[str]]  # the names that a key column can hold, as far as they are known

_LEAST_FIT = 0.5  # of the names along an edge must be known
_FIT_OF_ANY_CUSTOMER = 0.51  # just enough, since a lane can be the only mention of its customer


class _Matrix(NamedTuple):
    """Where the parts of a matrix are, by the places of their columns."""

    corner: int  # the first filled column
    down: dict[str, int]  # the keys that run down the side
    across: str  # the key that runs along the header
    body: list[int]  # the columns that hold the values


def may_be_a_matrix(sheet: Sheet, table: Table) -> bool:
    """Tell whether a table could be a matrix: its header names no column of the schema, other than in the corner."""
    cells = sheet.cells.dropna(axis="columns", how="all")
    named = claims(cells.columns, table)
    is_side_only = all(places == [0] for places in named.values())
    return bool(table.matrix) and len(cells.columns) > 1 and is_side_only


def unfold_matrix(sheet: Sheet, table: Table, known: Known) -> None:
    """If one key runs along the header, make a row of each filled cell. Otherwise leave the sheet alone."""
    cells = sheet.cells
    matrix = _find_matrix(cells, table, known)
    if matrix is None:
        return
    headers = list(cells.columns)
    value, value_header = _meaning_of_cells(headers[matrix.corner], table)

    grid = cells.iloc[:, matrix.body].astype(object).to_numpy()
    is_data = _data_rows(cells, matrix, known)
    rows, columns = np.nonzero(pd.notna(grid) & is_data[:, None])
    above: NDArray[np.object_] = np.array([headers[place] for place in matrix.body], object)[columns]
    unfolded = {key: cells.iloc[:, place].astype(object).to_numpy()[rows] for key, place in matrix.down.items()}
    unfolded[matrix.across] = above
    unfolded[value_header] = grid[rows, columns]

    sheet.cells = pd.DataFrame(unfolded, cells.index[rows])
    sheet.from_matrix = ((matrix.across, value), above)
    sheet.note(f"a matrix of {value} with a column for each {matrix.across!r}")


def _find_matrix(cells: pd.DataFrame, table: Table, known: Known) -> _Matrix | None:
    """Return where the keys and the values are, or None if the table is no matrix."""
    if not table.matrix:
        return None
    *keys, _ = table.matrix
    headers = list(cells.columns)
    named = {name: places[0] for name, places in claims(headers, table).items()}
    if all(key in named for key in keys):
        return None
    filled = [place for place in range(len(headers)) if cells.iloc[:, place].notna().any()]
    if len(filled) < 2:
        return None

    corner = filled[0]
    labels = [as_name(header) for header in headers]
    body = [place for place in filled[1:] if place not in named.values() and not _is_margin(labels[place], known)]
    has_ordinary_column = any(name not in keys and place != corner for name, place in named.items())
    if has_ordinary_column or not body:
        return None

    if table[keys[-1]].kind is Kind.DATE:
        across = keys[-1]
        down = {key: named[key] for key in keys if key in named}
        body = [place for place in body if _is_date(headers[place])]
    else:
        side = cells.iloc[:, corner].dropna().map(as_name).tolist()
        top = [labels[place] for place in body]
        across = _key_across(keys, named, side, top, known)
        down = {key: corner for key in keys if key != across}
        names = known.get(across, ())
        body = [place for place in body if labels[place] in names or _has_numbers(cells.iloc[:, place])]
    if not across or not body or len(down) + 1 < len(keys):
        return None
    return _Matrix(corner, down, across, body)


def _meaning_of_cells(corner: object, table: Table) -> tuple[str, str]:
    """Return the column that the cells hold, and a header for it with their unit. The corner can say both."""
    *keys, value = table.matrix
    meant = match_header(corner, table)
    if meant and meant.name not in keys:
        value = meant.name
    if unit := unit_of(corner, table):
        return value, f"{value} ({unit})"
    return value, value


def _data_rows(cells: pd.DataFrame, matrix: _Matrix, known: Known) -> NDArray[np.bool_]:
    """Tell which rows of a matrix are neither totals nor subtotals."""
    is_margin = cells.iloc[:, matrix.corner].astype(object).map(lambda cell: _is_margin(cell, known)).to_numpy(bool)
    side = cells.iloc[:, [matrix.corner]]
    is_labelled = where(side, names_a_total) & ~is_margin
    is_subtotal = proven_sums(cells.iloc[:, matrix.body], side, is_labelled, is_margin)
    return ~is_margin & ~is_subtotal


def _is_margin(label: object, known: Known) -> bool:
    """Tell whether a row or column holds totals: it says so, and nothing has that name."""
    return is_total(label) and not any(label in names for names in known.values())


def _is_date(header: object) -> bool:
    """Tell whether a header is a date, whether its day or its month comes first."""
    try:
        read_date(header, day_first=True)
    except ValueError:
        return bool(re.fullmatch(r"\d\d?/\d\d?/\d+", str(header)))
    return True


def _has_numbers(column: pd.Series) -> bool:
    """Tell whether any cell of a column starts with a number."""
    return bool(column.dropna().astype(str).str.match(r"\W*\d").any())


def _key_across(keys: list[str], named: Mapping[str, int], side: list, top: list, known: Known) -> str:
    """Return the key whose names are in the header, or nothing if the names fit neither way round."""
    first, second = keys
    fits = {}
    for down, across in ((first, second), (second, first)):
        side_fit = _fit(side, down, known)
        top_fit = _fit(top, across, known)
        if min(side_fit, top_fit) >= _LEAST_FIT and across not in named:
            fits[across] = side_fit + top_fit
    return max(fits, key=lambda key: fits[key], default="")


def _fit(names: list, key: str, known: Known) -> float:
    """Return the share of the names that are known for this key."""
    share = sum(name in known.get(key, ()) for name in names) / max(len(names), 1)
    if key == "to":
        return max(share, _FIT_OF_ANY_CUSTOMER)
    return share
