"""Find the header of a table among the first rows of a file, and lay the table out by it."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.ingest.header_periods import HeaderPeriods, periods_in
from spareopt.ingest.layout import Layout
from spareopt.ingest.named_columns import named_columns
from spareopt.ingest.schema import EXPORT, Hints
from spareopt.io.decoration import is_rule
from spareopt.io.header_row import HEADER_WITHIN
from spareopt.io.headers import claims, split_header, squeezed
from spareopt.io.sheet import Sheet, as_name
from spareopt.io.workbook import Rows
from spareopt.model.errors import InputError

_MOST_HEADER_ROWS = 8  # with the units and remarks below the header itself
_PERIODS_BELOW = 3  # rows under the header in which the periods may stand
_FEWEST_PERIODS = 2  # along a header
_FEWEST_PERIODS_IN_LEDGER = 6  # beside columns for a date and a quantity, fewer dates are no periods
_NEARLY_FULL = 0.7  # of the filled cells of the fullest row
_OF_TRANSACTIONS = ("period", "quantity", "amount", "document", "line")  # of no use where periods are columns


def find_layout(grid: NDArray[np.object_], place: str, hints: Hints) -> Layout | None:
    """Return the layout of the table in a grid of cells, or None if it has no column of items.

    `place` names the file or the sheet in messages.
    """
    first_rows = grid[: HEADER_WITHIN + _MOST_HEADER_ROWS].tolist()
    top = first_rows[:HEADER_WITHIN]
    header_row = _header_row(top, hints)
    if header_row is None:
        return None
    named = named_columns(top[header_row], hints, place)
    periods, periods_row = _periods_near(top, header_row, named, hints)

    body_start = max(header_row, periods_row) + 1
    latest_start = min(len(first_rows), header_row + _MOST_HEADER_ROWS)
    while body_start < latest_start and _continues_header(first_rows[body_start], named, periods.dates):
        body_start += 1

    header = [_with_unit(block) for block in zip(*first_rows[header_row:body_start], strict=True)]
    period_places: dict[date, int] = {}
    for column, day in periods.dates.items():
        if day in period_places:
            raise InputError(f"{place}, row {periods_row + 1}: two columns are for {day}. Remove one, or add them up.")
        period_places[day] = column
        header[column] = str(as_name(top[periods_row][column]))

    row_numbers = pd.RangeIndex(body_start + 1, len(grid) + 1)  # as the user sees them
    layout = Layout(
        sheet=Sheet(place, pd.DataFrame(index=row_numbers)),
        cells=pd.DataFrame(grid[body_start:], row_numbers, dtype=object),
        heading=first_rows[:body_start],
        header=header,
        places={},
        periods=period_places,
        is_dated=periods.is_dated,
    )
    for name in sorted(named, key=named.__getitem__):
        if not (period_places and name in _OF_TRANSACTIONS):
            layout.take(name, named[name])
    return layout


def _header_row(top: Rows, hints: Hints) -> int | None:
    """Return the first row that names the most columns, of those that name the items."""
    counts = {}
    for row, cells in enumerate(top):
        named = named_columns(cells, hints)
        if "item" in named:
            counts[row] = len(named)
    if not counts:
        return None
    best = max(counts, key=counts.__getitem__)

    hinted = {squeezed(header) for header in hints.columns.values()}
    is_by_letter = bool(hinted) and not any(squeezed(cell) in hinted for cell in top[best])
    if is_by_letter and not claims(top[best], EXPORT):
        # A column's letter fits any row, so the header is the first row that is about as full as any.
        filled = np.array([sum(cell is not None for cell in cells) for cells in top])
        return int(np.argmax(filled >= _NEARLY_FULL * filled.max()))
    return best


def _periods_near(top: Rows, header_row: int, named: Mapping[str, int], hints: Hints) -> tuple[HeaderPeriods, int]:
    """Return the periods along the header, and their row. A table with a row for each transaction has none.

    They stand in the header's own row, in the one above, or in one just below that belongs to no item.
    """
    near = range(max(header_row - 1, 0), min(header_row + _PERIODS_BELOW + 1, len(top)))
    found = {row: periods_in(top, row, hints) for row in near if row <= header_row or top[row][named["item"]] is None}
    best = max(found, key=lambda row: (len(found[row].dates), -abs(row - header_row)))
    fewest = _FEWEST_PERIODS
    if "period" in named and "quantity" in named:
        fewest = _FEWEST_PERIODS_IN_LEDGER
    if len(found[best].dates) < fewest:
        return HeaderPeriods({}, is_dated=True), header_row
    return found[best], best


def _continues_header(cells: list[Any], named: Mapping[str, int], dates: Mapping[int, date]) -> bool:
    """Tell whether a row holds units or remarks below the header: it belongs to no item, and holds no demand."""
    demand_places = list(dates)
    if "quantity" in named:
        demand_places.append(named["quantity"])
    is_of_no_item = cells[named["item"]] is None or is_rule(cells)
    return is_of_no_item and not any(re.match(r"\W*\d", str(cells[place])) for place in demand_places)


def _with_unit(block: tuple[Any, ...]) -> str:
    """Return a column's header from its cells in the header's rows, with a unit such as `(days)` from below it."""
    header = as_name(block[0]) or ""
    for cell in block[1:]:
        unit = str(cell).strip()
        if header and re.fullmatch(r"[(\[].*[)\]]", unit) and not split_header(header)[1]:
            return f"{header} {unit}"
    return header
