"""Undo the looks of a printed report: names that are given only once, and rows that are page decoration."""

import re

import numpy as np
from numpy.typing import NDArray

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import MAY_BE_DEMAND, recognise
from spareopt.ingest.schema import Findings
from spareopt.io import decoration
from spareopt.io.dates import read_date
from spareopt.io.decoration import where
from spareopt.io.layout import leave_out
from spareopt.io.sheet import as_name
from spareopt.numerics.arrays import Flags, Integers

_NUMBER = re.compile(r"\W*\d[\d.,' ]*(?:e[+-]?\d+)?\W*[^\W\d]*\W*", re.IGNORECASE)
_FEWEST_BLANKS = 3  # and a third of the transactions, to show that a report is grouped
_SOME_DATES = 0.1  # with a smaller share of rows that have a date, the dates are at fault and not the rows
_CELLS_OF_TRANSACTION = 3  # a part, a date and a quantity
_MOST_CELLS_OF_REMARK = 3


def fill_down(layout: Layout, findings: Findings) -> None:
    """Fill in the parts and locations that a grouped report names only once, in their first row or above it."""
    if "period" not in layout.places or "quantity" not in layout.places:
        return
    cells = layout.body
    key_places = sorted(layout.places_of("item", "location"))  # the outer group stands to the left
    if cells[key_places].notna().all(axis=None):
        return
    is_dated = _has_date(layout)
    is_heading = cells[layout.places_of("period", "quantity")].isna().all(axis="columns").to_numpy()
    names = {place: name for name, place in layout.places.items()}
    for level, place in enumerate(key_places):
        column = cells[place]
        is_blank = column.isna().to_numpy() & is_dated
        if is_blank.sum() < max(_FEWEST_BLANKS, is_dated.sum() / 3):
            continue
        is_decoration = where(column.to_frame(), decoration.is_decoration)
        is_name = column.notna().to_numpy() & (is_dated | is_heading) & ~is_decoration
        starts_with_name = is_name[: is_blank.argmax()].any()
        groups = cells[key_places[: level + 1]].ffill()[is_name]
        if starts_with_name and not groups.duplicated().any():
            header = layout.sheet.headers[names[place]]
            filled = column.mask(is_blank, column.where(is_name).ffill())
            cells[place] = filled
            layout.sheet.cells[header] = filled
            findings.note(f"A blank in {header!r} is the name above it, in {is_blank.sum():,} rows.")


def leave_out_decoration(layout: Layout, findings: Findings) -> None:
    """Leave out rules, repeated headers and titles, footers, and rows without demand that belong to no part."""
    used_places = list({*layout.places.values(), *layout.demand_places})
    filled_cells = layout.body[used_places].notna().to_numpy().sum(axis=1)
    if not filled_cells.all():
        layout.sheet.keep(filled_cells > 0)
        filled_cells = filled_cells[filled_cells > 0]
    found = _decorative_rows(layout, filled_cells)
    if layout.periods and not found.all():
        found |= _remarks_below(layout, filled_cells, found, findings)
    leave_out(layout.sheet, found, "rules, headers, footers or lines without a part")


def _decorative_rows(layout: Layout, filled_cells: Integers) -> Flags:
    """Tell for each row whether it is decoration. Only rows that look odd are examined, since that is slow."""
    cells = layout.body
    item = layout.places["item"]
    in_heading = {as_name(row[item]) for row in layout.heading}
    is_suspect = cells[item].isna().to_numpy() | (filled_cells == 1)
    is_suspect |= where(cells[[item]], lambda cell: decoration.is_decoration(cell) or as_name(cell) in in_heading)
    is_dated = np.zeros(len(cells), bool)
    if "period" in layout.places:
        is_dated = _has_date(layout)
        if is_dated.sum() > _SOME_DATES * len(cells):
            is_suspect |= ~is_dated
    found = np.zeros(len(cells), bool)
    suspects = zip(cells[is_suspect].to_numpy(object), is_dated[is_suspect], strict=True)
    found[is_suspect] = [_is_decoration(row, has_date, layout) for row, has_date in suspects]
    return found


def _remarks_below(layout: Layout, filled_cells: Integers, is_decoration: Flags, findings: Findings) -> Flags:
    """Tell for each row whether it is under the table, after an empty row. Warn of other names alone in a row."""
    items = layout.body[layout.places["item"]]
    is_alone = (filled_cells == 1) & items.notna().to_numpy() & ~is_decoration
    last_of_table = np.flatnonzero(~is_alone & ~is_decoration).max(initial=0)
    follows_empty_row = np.diff(items.index, prepend=0) > 1
    is_after_table = np.arange(len(items)) > last_of_table
    is_below = np.logical_or.accumulate(follows_empty_row & is_after_table)

    is_alone = is_alone & ~is_below
    if is_alone.any() and np.median(filled_cells) > len(layout.periods) + 1:
        findings.warn(
            f"{layout.at_rows(items.index[is_alone], 'item')}: {as_name(items[is_alone].iloc[0])!r} is alone "
            "in its row, and is taken for a part without demand. If it is a heading, remove it."
        )
    return is_below


def _has_date(layout: Layout) -> Flags:
    """Tell for each row whether it has a date under the period."""
    return where(layout.cells_of("period").to_frame(), _is_date)


def _is_date(cell: object) -> bool:
    """Tell whether a cell is meant as a date."""
    try:
        return bool(read_date(cell, True))
    except ValueError:  # it may be in another order, or mistyped
        return bool(re.match(r"\s*\d+[./-]\d+[./-]\d+(?:\s*$|,? \d)", str(cell)))


def _is_decoration(row: NDArray[np.object_], has_date: bool, layout: Layout) -> bool:
    """Tell whether a row that looks odd is decoration. A faulty transaction is not, so that it gets its error."""
    places = layout.places
    filled = [cell for cell in row if cell is not None]
    item = row[places["item"]]
    has_demand = any(_NUMBER.fullmatch(str(row[place])) for place in layout.demand_places)
    if item is None and "movement_type" in places:
        kind = recognise(str(row[places["movement_type"]]))
        if kind not in MAY_BE_DEMAND:  # such as the receipt of a service
            return True
    if decoration.is_rule(filled) or any(decoration.repeats(filled, line) for line in layout.heading):
        return True
    if "period" in places and not has_date:
        is_incomplete = item is None or len(filled) < _CELLS_OF_TRANSACTION or row[places["period"]] is None
        if is_incomplete and not has_demand:
            return True
        return any(decoration.is_remark_line(cell) or decoration.is_balance(cell) for cell in filled)
    if item is None:
        return bool(layout.demand_places) and not has_demand
    is_remark = len(filled) <= _MOST_CELLS_OF_REMARK and decoration.is_remark_line(item)
    return is_remark and not (has_date and has_demand)
