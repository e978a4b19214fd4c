"""From a table as people lay it out, with totals or as a matrix, to one row for each key."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io.dates import read_date
from spareopt.io.decoration import (
    is_decoration,
    is_remark_line,
    is_rule,
    is_total,
    mentions_total,
    names_a_total,
    repeats,
    rows_added_up,
    where,
)
from spareopt.io.headers import claims, match_header, split_header
from spareopt.io.sheet import Sheet, as_name
from spareopt.model.schema import Table
from spareopt.model.units import Kind

Known = Mapping[str, Collection[str]]  # the names that a key column can hold, as far as they are known


def is_mentioned(name: str, sheets: Mapping[str, Sheet], besides: Sheet) -> bool:
    """Whether another table uses this name, other than in a last row, which may hold its own totals."""
    tables = (sheet.cells.dropna(how="all")[:-1] for sheet in sheets.values() if sheet is not besides)
    return any(cells.select_dtypes(exclude="number").isin([name]).any(axis=None) for cells in tables)


def drop_totals(sheet: Sheet, table: Table, sheets: Mapping[str, Sheet]) -> None:
    """Leave out totals, and a printed list's rules, repeated headers and footers.

    A part or customer can be called Total too. So a row of totals says so and lacks a key, or comes last, or adds up.
    """
    if sheet.cells.empty:
        return
    keys = [sheet.headers[c.name] for c in table.columns if c.required and c.kind in (Kind.NAME, Kind.DATE)]
    named = sheet.cells[list(sheet.headers.values())]
    decorations = np.zeros(len(named), bool)
    for row in np.flatnonzero(where(named[keys], lambda cell: is_decoration(cell) or str(cell).strip() in keys)):
        line = named.iloc[row].dropna()
        is_remark = len(line) == 1 and is_remark_line(line.iloc[0])
        decorations[row] = (
            is_rule(line)
            or (repeats(line, line.index) and len(line) > 1)
            or (is_remark and not is_mentioned(line.iloc[0], sheets, sheet))
        )
    leave_out(sheet, decorations, "rules, headers or footers")

    cells = sheet.cells
    totals = np.zeros(len(sheet.cells), bool)
    for position in np.flatnonzero(cells[keys].isna().any(axis="columns"))[:10_000]:
        totals[position] = any(map(mentions_total, cells.iloc[position]))
    if len(cells) > 1 and not totals[-1]:
        last = cells[keys].iloc[-1].dropna().tolist()
        is_labelled = len(last) == 1 and is_total(last[0]) and not is_mentioned(last[0], sheets, sheet)
        totals[-1] = is_labelled or (not last and _adds_up(cells))
    leave_out(sheet, totals | _subtotals(sheet, table, keys, totals, sheets), "totals")


def leave_out(sheet: Sheet, rows: NDArray[np.bool_], what: str) -> None:
    if rows.any():
        first = sheet.cells.index[rows][0]
        more = rows.sum() - 1
        sheet.note(f"{what} left out in row {first}" + (f" and {more:,} more" if more else ""))
        sheet.keep(~rows)


def _subtotals(
    sheet: Sheet, table: Table, keys: list, totals: NDArray[np.bool_], sheets: Mapping[str, Sheet]
) -> NDArray[np.bool_]:
    """Rows such as `Pumps Total` that add up. Other tables may have those too, but no bare `Total`."""

    def is_label(cell: Any) -> bool:
        return names_a_total(cell) and not (is_total(cell) and is_mentioned(cell, sheets, sheet))

    labelled = where(sheet.cells[keys], is_label) & ~totals
    numeric = [header for name, header in sheet.headers.items() if table[name].kind not in (Kind.NAME, Kind.DATE)]
    return _sums(sheet.cells[numeric], sheet.cells[keys], labelled, totals)


def _sums(
    numbers: pd.DataFrame, keys: pd.DataFrame, labelled: NDArray[np.bool_], totals: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """One row can equal another by chance, so such a sum counts only beside longer ones."""
    if not labelled.any():
        return labelled
    added = rows_added_up(numbers.loc[:, numbers[labelled].notna().any().to_numpy()], keys, labelled, totals)
    return (added > 0) & (added > 1).any()


def _adds_up(cells: pd.DataFrame) -> bool:
    numbers = cells.astype(object).apply(pd.to_numeric, errors="coerce").to_numpy(float)
    return bool((np.isclose(np.nansum(numbers[:-1], axis=0), numbers[-1], rtol=1e-3) & (numbers[-1] > 0)).any())


def may_be_a_matrix(sheet: Sheet, table: Table) -> bool:
    """Tell whether a table could be a matrix: its header names no column of the schema, other than in the corner."""
    cells = sheet.cells.dropna(axis="columns", how="all")
    named = claims(cells.columns, table)
    is_side_only = all(places == [0] for places in named.values())
    return bool(table.matrix) and len(cells.columns) > 1 and is_side_only


def unfold_matrix(sheet: Sheet, table: Table, known: Known) -> None:
    """If one key runs along the header, make a row of each filled cell. Otherwise leave the sheet alone."""
    headers = list(sheet.cells.columns)
    cells = sheet.cells
    named = {name: places[0] for name, places in claims(headers, table).items()}
    filled = [place for place in range(len(headers)) if cells.iloc[:, place].notna().any()]
    if not table.matrix or len(filled) < 2 or all(key in named for key in table.matrix[:-1]):
        return
    *keys, value = table.matrix
    corner = filled[0]
    labels = [as_name(header) for header in headers]
    body = [place for place in filled[1:] if place not in named.values() and not _is_margin(labels[place], known)]
    if any(name not in keys and place != corner for name, place in named.items()) or not body:
        return
    if table[keys[-1]].kind is Kind.DATE:
        across = keys[-1]
        body = [place for place in body if _is_date(headers[place])]
        down = {key: named[key] for key in keys if key in named}
    else:
        side = cells.iloc[:, corner].dropna().map(as_name)
        across = _key_across(keys, named, side.tolist(), [labels[place] for place in body], known)
        down = {key: corner for key in keys if key != across}
        body = [p for p in body if labels[p] in known.get(across, ()) or _has_numbers(cells.iloc[:, p])]
    if not across or not body or len(down) + 1 < len(keys):
        return

    # The corner can say what the cells hold, and in which unit.
    meant = match_header(headers[corner], table)
    value = meant.name if meant and meant.name not in keys else value
    unit = split_header(headers[corner])[1]
    unit = meant.unit if meant else unit
    grid = cells.iloc[:, body].astype(object).to_numpy()
    is_row = ~cells.iloc[:, corner].astype(object).map(lambda cell: _is_margin(cell, known)).to_numpy(bool)
    side_names = cells.iloc[:, [corner]]
    is_label = where(side_names, names_a_total) & is_row
    is_row = is_row & ~_sums(cells.iloc[:, body], side_names, is_label, ~is_row)
    rows, columns = np.nonzero(pd.notna(grid) & is_row[:, None])
    above: NDArray[np.object_] = np.array([headers[place] for place in body], object)[columns]
    long = {key: cells.iloc[:, place].astype(object).to_numpy()[rows] for key, place in down.items()}
    long |= {across: above, f"{value} ({unit})" if unit else value: grid[rows, columns]}
    sheet.cells = pd.DataFrame(long, cells.index[rows])
    sheet.from_matrix = ((across, value), above)
    sheet.note(f"a matrix of {value} with a column for each {across!r}")


def _is_margin(label: object, known: Known) -> bool:
    return is_total(label) and not any(label in names for names in known.values())


def _is_date(header: object) -> bool:
    try:
        return bool(read_date(header, day_first=True))
    except ValueError:
        return bool(re.fullmatch(r"\d\d?/\d\d?/\d+", str(header)))


def _has_numbers(column: pd.Series) -> bool:
    return bool(column.dropna().astype(str).str.match(r"\W*\d").any())


def _key_across(keys: list[str], named: Mapping[str, int], down: list, top: list, known: Known) -> str:
    """The key whose names are in the header; nothing if the names fit neither way round."""

    def fit(names: list, key: str) -> float:
        is_free = key == "to"  # a lane can be the only mention of its customer
        return max(sum(name in known.get(key, ()) for name in names) / max(len(names), 1), 0.51 * is_free)

    first, second = keys
    ways = {second: (fit(down, first), fit(top, second)), first: (fit(down, second), fit(top, first))}
    fitting = {key: sum(fits) for key, fits in ways.items() if min(fits) >= 0.5 and key not in named}
    return max(fitting, key=fitting.__getitem__, default="")
