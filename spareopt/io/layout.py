"""Leave out the rows of a table that are no data: totals, and a printed list's rules, headers and footers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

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
from spareopt.io.headers import NOT_NUMERIC
from spareopt.io.sheet import Sheet
from spareopt.model.schema import Table

_MOST_KEYLESS_ROWS = 10_000  # are searched for the word Total, since that goes row by row
_ROUNDING = 1e-3  # by this share, a printed total may differ from the sum of the printed rows


def is_mentioned(name: str, sheets: Mapping[str, Sheet], besides: Sheet) -> bool:
    """Tell whether another table uses this name, other than in a last row, which may hold its own totals."""
    for sheet in sheets.values():
        if sheet is besides:
            continue
        above_last = sheet.cells.dropna(how="all")[:-1]
        if above_last.select_dtypes(exclude="number").isin([name]).any(axis=None):
            return True
    return False


def drop_totals(sheet: Sheet, table: Table, sheets: Mapping[str, Sheet]) -> None:
    """Leave out totals, and a printed list's rules, repeated headers and footers.

    A part or customer can be called Total too. So a row of totals says so and lacks a key, or comes last, or adds up.
    """
    if sheet.cells.empty:
        return
    keys = [sheet.headers[column.name] for column in table.columns if column.required and column.kind in NOT_NUMERIC]
    leave_out(sheet, _decorations(sheet, keys, sheets), "rules, headers or footers")
    totals = _plain_totals(sheet, keys, sheets)
    subtotals = _subtotals(sheet, table, keys, totals, sheets)
    leave_out(sheet, totals | subtotals, "totals")


def leave_out(sheet: Sheet, rows: NDArray[np.bool_], what: str) -> None:
    """Remove the marked rows from the sheet, and note there what they were."""
    if not rows.any():
        return
    finding = f"{what} left out in row {sheet.cells.index[rows][0]}"
    more = rows.sum() - 1
    if more:
        finding += f" and {more:,} more"
    sheet.note(finding)
    sheet.keep(~rows)


def _decorations(sheet: Sheet, keys: list, sheets: Mapping[str, Sheet]) -> NDArray[np.bool_]:
    """Tell which rows are rules, repeated headers, or remarks such as a page's number."""
    cells = sheet.cells[list(sheet.headers.values())]
    is_suspect = where(cells[keys], lambda cell: is_decoration(cell) or str(cell).strip() in keys)
    found = np.zeros(len(cells), bool)
    for row in np.flatnonzero(is_suspect):
        line = cells.iloc[row].dropna()
        if is_rule(line):
            found[row] = True
        elif len(line) > 1:
            found[row] = repeats(line, line.index)
        elif len(line) == 1:
            found[row] = is_remark_line(line.iloc[0]) and not is_mentioned(line.iloc[0], sheets, sheet)
    return found


def _plain_totals(sheet: Sheet, keys: list, sheets: Mapping[str, Sheet]) -> NDArray[np.bool_]:
    """Tell which rows say that they are totals and lack a key, and whether the last row is a total."""
    cells = sheet.cells
    totals = np.zeros(len(cells), bool)
    lacks_a_key = cells[keys].isna().any(axis="columns")
    for row in np.flatnonzero(lacks_a_key)[:_MOST_KEYLESS_ROWS]:
        totals[row] = any(map(mentions_total, cells.iloc[row]))

    if len(cells) > 1 and not totals[-1]:
        labels = cells[keys].iloc[-1].dropna().tolist()
        if not labels:
            totals[-1] = _last_row_adds_up(cells)
        elif len(labels) == 1:
            totals[-1] = is_total(labels[0]) and not is_mentioned(labels[0], sheets, sheet)
    return totals


def _subtotals(
    sheet: Sheet, table: Table, keys: list, totals: NDArray[np.bool_], sheets: Mapping[str, Sheet]
) -> NDArray[np.bool_]:
    """Tell which rows have a label such as `Pumps Total`, and add up."""

    def is_label(cell: Any) -> bool:
        """Tell whether a cell names a total. Other tables may have such labels too, but no bare `Total`."""
        return names_a_total(cell) and not (is_total(cell) and is_mentioned(cell, sheets, sheet))

    labelled = where(sheet.cells[keys], is_label) & ~totals
    numeric = [header for name, header in sheet.headers.items() if table[name].kind not in NOT_NUMERIC]
    return proven_sums(sheet.cells[numeric], sheet.cells[keys], labelled, totals)


def proven_sums(
    numbers: pd.DataFrame, keys: pd.DataFrame, labelled: NDArray[np.bool_], totals: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Tell which labelled rows are sums of others.

    One row can equal another by chance, so a sum of one row counts only beside longer ones.
    """
    if not labelled.any():
        return labelled
    is_summed = numbers[labelled].notna().any().to_numpy()
    added = rows_added_up(numbers.loc[:, is_summed], keys, labelled, totals)
    has_longer_sum = (added > 1).any()
    return (added > 0) & has_longer_sum


def _last_row_adds_up(cells: pd.DataFrame) -> bool:
    """Tell whether any cell of the last row is the sum of the cells above it."""
    numbers = cells.astype(object).apply(pd.to_numeric, errors="coerce").to_numpy(float)
    sums = np.nansum(numbers[:-1], axis=0)
    last = numbers[-1]
    return bool((np.isclose(sums, last, rtol=_ROUNDING) & (last > 0)).any())
