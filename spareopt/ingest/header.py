"""Lay a table out below its header: with its periods, its units, and the columns that are named."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.ingest.header_periods import HeaderPeriods, periods_in
from spareopt.ingest.layout import Layout
from spareopt.ingest.recipe import TableRecipe
from spareopt.ingest.schema import Hints
from spareopt.io.decoration import is_rule
from spareopt.io.header_row import HEADER_WITHIN
from spareopt.io.headers import split_header, squeezed
from spareopt.io.sheet import Sheet, as_name, column_number
from spareopt.io.workbook import Rows
from spareopt.model.errors import InputError

_MOST_HEADER_ROWS = 8  # with the units and remarks below the header itself
_PERIODS_BELOW = 3  # rows under the header in which the periods may stand
_FEWEST_PERIODS = 2  # along a header
_FEWEST_PERIODS_IN_LEDGER = 6  # beside columns for a date and a quantity, fewer dates are no periods
_OF_TRANSACTIONS = ("period", "quantity", "amount", "document", "line")  # of no use where periods are columns


def places_called(wanted: str, cells: list[Any]) -> list[int]:
    """Return the places that the user means: by the whole header, by the header without its unit, or by a letter."""
    columns = [column for column, cell in enumerate(cells) if as_name(cell) == wanted]
    word = squeezed(wanted)
    if not columns:
        columns = [column for column, cell in enumerate(cells) if cell is not None and squeezed(cell) == word]
    if not columns:
        columns = [column for column, cell in enumerate(cells) if squeezed(split_header(cell)[0]) == word]
    letters = re.fullmatch(r"(?:column )([A-Z]{1,3})|([A-Z]{1,2})", wanted)
    if not columns and letters:
        place = column_number(letters[1] or letters[2])
        if place < len(cells):
            columns = [place]
    return columns


def layout_below(
    grid: NDArray[np.object_], place: str, header_row: int, named: Mapping[str, int], recipe: TableRecipe, hints: Hints
) -> Layout:
    """Return the layout of the table whose header is in this row of a grid, and has the `named` columns.

    `place` names the file or the sheet in messages.
    """
    first_rows = grid[: header_row + HEADER_WITHIN].tolist()
    periods, periods_row = _periods_near(first_rows, header_row, named, recipe, hints)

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
        header[column] = str(as_name(first_rows[periods_row][column]))

    row_numbers = pd.RangeIndex(body_start + 1, len(grid) + 1)  # as the user sees them
    layout = Layout(
        recipe=recipe,
        sheet=Sheet(place, pd.DataFrame(index=row_numbers)),
        cells=pd.DataFrame(grid[body_start:], row_numbers, dtype=object),
        heading=first_rows[:body_start],
        header_row=header_row,
        header=header,
        places={},
        periods=period_places,
        is_dated=periods.is_dated,
    )
    for name in sorted(named, key=named.__getitem__):
        if period_places and name in _OF_TRANSACTIONS:
            continue
        if named[name] in layout.places.values():  # patterns can take two things from one cell
            layout.add(name, header[named[name]], layout.body[named[name]])
        else:
            layout.take(name, named[name])
    for name, pattern in recipe.patterns.items():
        if name in layout.places:
            _extract(layout, name, re.compile(pattern))
    return layout


def _extract(layout: Layout, name: str, pattern: re.Pattern[str]) -> None:
    """Keep of each cell in a column only the pattern's group. A cell that does not match stays as it is."""
    codes, distinct = pd.factorize(layout.cells_of(name))
    parts = []
    for cell in distinct.tolist():
        found = pattern.search(str(as_name(cell)))
        parts.append(as_name(found[1]) if found else cell)
    cells = pd.Series(np.array([*parts, None], object)[codes], layout.body.index, object)  # a blank has the code -1
    layout.cells[layout.places[name]] = cells
    layout.sheet.cells[layout.sheet.headers[name]] = cells


def _periods_near(
    top: Rows, header_row: int, named: Mapping[str, int], recipe: TableRecipe, hints: Hints
) -> tuple[HeaderPeriods, int]:
    """Return the periods along the header, and their row. A table with a row for each transaction has none.

    They stand in the header's own row, in the one above, or in one just below that belongs to no item.
    """
    none = HeaderPeriods({}, is_dated=True)
    if not recipe.periods_in_header and (recipe.has_columns or recipe.periods_in_header is False):
        return none, header_row
    near = range(max(header_row - 1, 0), min(header_row + _PERIODS_BELOW + 1, len(top)))
    rows = [row for row in near if row <= header_row or top[row][named["item"]] is None]
    found = {row: periods_in(top, row, hints, recipe) for row in rows}
    best = max(found, key=lambda row: (len(found[row].dates), -abs(row - header_row)))
    fewest = _FEWEST_PERIODS
    if recipe.periods_in_header:
        fewest = 1
    elif "period" in named and "quantity" in named:
        fewest = _FEWEST_PERIODS_IN_LEDGER
    if len(found[best].dates) < fewest:
        return none, header_row
    return found[best], best


def _continues_header(cells: list[Any], named: Mapping[str, int], dates: Mapping[int, date]) -> bool:
    """Tell whether a row holds units or remarks below the header: it belongs to no item, and holds no demand."""
    demand_places = list(dates)
    if "quantity" in named:
        demand_places.append(named["quantity"])
    key = named["item"] if "item" in named else named["location"]
    is_of_no_item = cells[key] is None or is_rule(cells)
    return is_of_no_item and not any(re.match(r"\W*\d", str(cells[place])) for place in demand_places)


def _with_unit(block: tuple[Any, ...]) -> str:
    """Return a column's header from its cells in the header's rows, with a unit such as `(days)` from below it."""
    header = as_name(block[0]) or ""
    for cell in block[1:]:
        unit = str(cell).strip()
        if header and re.fullmatch(r"[(\[].*[)\]]", unit) and not split_header(header)[1]:
            return f"{header} {unit}"
    return header
