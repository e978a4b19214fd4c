"""Turn the cells of an export into typed columns. A figure that cannot be read is not replaced unasked."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from spareopt.ingest.durations import as_duration
from spareopt.ingest.layout import Layout
from spareopt.ingest.ledger_columns import SIDES, is_cancelled, is_reversal
from spareopt.ingest.prices import lot_size
from spareopt.ingest.schema import EXPORT, FACTS, MOST_QUOTED, Findings
from spareopt.io import quantities
from spareopt.io.columns import Reader
from spareopt.io.dates import Order, read_year, without_time
from spareopt.io.decoration import where
from spareopt.io.headers import unit_of
from spareopt.io.sheet import Sheet, as_name
from spareopt.model.errors import Problems
from spareopt.model.schema import Table
from spareopt.model.settings import Settings
from spareopt.model.units import Kind
from spareopt.numerics.arrays import Flags, Floats

ONE_LOCATION = "Warehouse"  # its name, where the file has no column of locations
_PERIODS_SEEN = 100  # different cells, which show whether a column holds years
_DATE_ORDERS: dict[str | None, Order] = {"day_first": True, "month_first": False, "year_first": "year first"}
_OF_THE_PART = ("price", "amount", "lead_time", "weight")  # a row at any location can give these
_HOUR = 1 / 24  # in days
_NOTHING = re.compile(
    r"\s*(?:[$€£]\s*)?(?:[-–—]+|[(<]?null[)>]?|none|nan|n/?a|n\.a\.|\\n|\.)\s*[$€£]?\s*", re.IGNORECASE
)


@dataclass
class _ForgivingSheet(Sheet):
    """A sheet that keeps the positions of the cells that the reader rejects, instead of reporting them."""

    rejected: list[np.ndarray] = field(default_factory=list)

    def reject(self, problems: Problems, rows: Any, column: str, complaint: Any) -> None:
        """Remember the rows, and report nothing."""
        self.rejected.append(np.flatnonzero(rows))


def is_nothing(cell: object) -> bool:
    """Tell whether a cell stands for a blank: accountants write a dash, and databases NULL."""
    return isinstance(cell, str) and bool(_NOTHING.fullmatch(cell))


def prepare_periods(layout: Layout) -> None:
    """Make each cell of the column of periods name a period by itself, without a time of day.

    A column of years completes one of months or weeks, or else is the period.
    """
    sheet = layout.sheet
    if "year" in sheet.headers and "quantity" in sheet.headers and "period" not in sheet.headers:
        layout.take("period", layout.places["year"])
    if "period" not in sheet.headers:
        return
    header = str(sheet.headers["period"])
    codes, distinct = pd.factorize(sheet.cells[header])
    periods = [without_time(cell) for cell in distinct.tolist()]
    if "year" in sheet.headers:
        prefix = next((f"{word} " for word in ("week", "quarter") if word in header.casefold()), "")
        year_codes, years = pd.factorize(layout.cells_of("year"), use_na_sentinel=False)
        pair_codes = np.where(codes < 0, np.nan, codes * len(years) + year_codes)
        codes, distinct_pairs = pd.factorize(pair_codes)
        pairs = [divmod(int(pair), len(years)) for pair in distinct_pairs]
        periods = [_in_year(periods[period], years[year], prefix) for period, year in pairs]
    elif _are_mostly_years(periods[:_PERIODS_SEEN]):
        periods = [read_year(period) or period for period in periods]
    by_code = np.array([*periods, None], object)  # a blank has the code -1
    sheet.cells[header] = pd.Series(by_code[codes], sheet.cells.index, object)


def _are_mostly_years(cells: list[Any]) -> bool:
    """Tell whether more than half of the cells name a year."""
    return 2 * sum(read_year(cell) is not None for cell in cells) > len(cells)


def _in_year(period: object, year: object, prefix: str) -> object:
    """Join a period such as `Mar` or `12` to its year. A bare number gets the `prefix`: `2024 week 12`."""
    text = str(as_name(period))
    lacks_year = re.fullmatch(r"\D*\d{0,2}", text)
    if not lacks_year or not str(as_name(year)).isdigit():
        return period
    if text.isdigit():
        text = prefix + text
    return f"{as_name(year)} {text}"


def usual_mark(layout: Layout) -> str:
    """Return the decimal mark that goes with a table's delimiter."""
    return "," if layout.sheet.delimiter == ";" else "."


def number_sheets(layout: Layout) -> list[Sheet]:
    """Return a sheet with the columns that are read, and one with the cells under any periods."""
    headers = dict(layout.sheet.headers)
    if "price" in headers or "quantity" not in headers:
        headers.pop("amount", None)  # an amount only serves to work out a price
    sheets = [replace(layout.sheet, headers=headers)]
    if layout.periods:
        sheets.append(_quantities_under_periods(layout))
    return sheets


def reader_for(layout: Layout, table: Table, settings: Settings, findings: Findings) -> Reader:
    """Return a reader that takes dates and numbers as the recipe says, and gives durations in days."""
    recipe = layout.recipe
    in_days = settings.model_copy(update={"time_unit": "day"})
    mark = recipe.decimal_mark or usual_mark(layout)
    return Reader(layout.sheet, table, in_days, mark, findings, date_order=_DATE_ORDERS.get(recipe.date_order))


def typed_rows(layout: Layout, settings: Settings, findings: Findings) -> tuple[pd.DataFrame, Floats]:
    """Return a typed row for each of the file's, with its number in `row`, and the quantities.

    Where periods are columns, the quantities are those of each period, row after row. A list of parts has none.
    """
    sheets = number_sheets(layout)
    reader = reader_for(layout, EXPORT, settings, findings)
    rows = _keys(reader, layout)
    if any("date_order" in error for error in findings.errors):
        layout.recipe.ask("date_order")
    for name in (*FACTS, "amount"):
        if name in sheets[0].headers:
            rows[name] = optional_column(reader, layout, name, rows, findings)
    if "out_of_stock" in layout.places:  # as it stands, since its unit shows only once the periods are known
        rows["out_of_stock"] = layout.cells_of("out_of_stock").to_numpy(object)
    if "quantity_in" in layout.places:  # it only helps to find transfers, so its faults do not matter
        units_in = _ForgivingSheet("", layout.cells_of("quantity_in").to_frame("in"), headers={"quantity": "in"})
        rows["quantity_in"] = _quantities(reader, units_in)
    _add_ledger_columns(rows, layout, reader.decimal)
    if layout.demand_places:
        return rows, _quantities(reader, sheets[-1])
    return rows, np.ones(len(rows) if layout.recipe.each_row_is_one_unit else 0)


def _quantities_under_periods(layout: Layout) -> Sheet:
    """Return the cells under the periods as a sheet of one column, row after row."""
    sheet = layout.sheet
    labels = np.array([layout.header[place] for place in layout.periods.values()], object)
    cells = layout.body[layout.demand_places].to_numpy(object).ravel()
    return Sheet(
        sheet.place,
        pd.DataFrame({"quantity": cells}, sheet.cells.index.repeat(len(labels)), dtype=object),
        sheet.delimiter,
        headers={"quantity": "quantity"},
        from_matrix=(("quantity",), np.tile(labels, len(sheet.cells))),
    )


def _keys(reader: Reader, layout: Layout) -> pd.DataFrame:
    """Return the number, the item and the location of each row, and its period if periods are not columns."""
    rows = pd.DataFrame({"row": layout.sheet.cells.index, "item": reader.column(EXPORT["item"])})
    if "location" in layout.places:
        rows["location"] = reader.column(replace(EXPORT["location"], required=True))
    else:
        rows["location"] = pd.Categorical.from_codes(np.zeros(len(rows), int), pd.Index([ONE_LOCATION]))
    if "period" in layout.places:
        rows["period"] = reader.column(EXPORT["period"])
    return rows


def _quantities(reader: Reader, sheet: Sheet) -> Floats:
    """Return the quantities of a sheet, with NaN for a blank and for what stands for one."""
    cells = sheet.cells[[sheet.headers["quantity"]]]
    blanked = replace(sheet, cells=cells.mask(where(cells, is_nothing)[:, None]))
    return np.asarray(replace(reader, sheet=blanked).column(EXPORT["quantity"]))


def _add_ledger_columns(rows: pd.DataFrame, layout: Layout, mark: str) -> None:
    """Add to `rows` the columns that say what a row's quantity and price mean, where the file has them."""

    def add(name: str, meaning: Callable[[str], Any], blank: Any) -> None:
        """Add the meaning of each cell of a column, which is worked out once for each different cell."""
        if name not in layout.places:
            return
        codes, distinct = pd.factorize(layout.cells_of(name))
        meanings = [meaning(text) if text else blank for text in map(as_name, distinct)]
        by_code = pd.Series([*meanings, blank])  # an empty cell has the code -1
        if meaning is _composed:
            by_code = by_code.astype("category")
        rows[name] = by_code.array[codes]

    add("movement_type", _composed, blank="(blank)")
    add("unit_of_measure", _composed, blank=None)
    add("debit_credit", lambda cell: SIDES.get(cell.casefold(), 0), blank=0)
    add("cancelled", lambda cell: is_cancelled(cell, layout), blank=False)
    add("reversal", is_reversal, blank=False)
    if "price_per" in layout.places:
        lots = set(layout.cells_of("price_per").unique())
        add("price_per", lambda cell: lot_size(cell, mark, lots), blank=1)


def _composed(text: str) -> str:
    """Return a text with each letter and its accent as one character, since Unicode can also write them as two."""
    return normalize("NFC", text)


def optional_column(reader: Reader, layout: Layout, name: str, keys: pd.DataFrame, findings: Findings) -> Any:
    """Return the values of a column that a table can do without. `keys` has the item and location of each row."""
    column = reader.table[name]
    header = str(layout.sheet.headers[name])
    cells = layout.cells_of(name)
    to_read = cells
    if name == "lead_time":
        codes, distinct = pd.factorize(cells)
        durations = [*map(as_duration, distinct.tolist()), None]  # a blank has the code -1
        to_read = pd.Series(np.array(durations, object)[codes], cells.index, object)
        if not unit_of(header, reader.table):
            header = _with_lead_time_unit(layout, durations, findings)
    sheet = _ForgivingSheet(layout.sheet.place, to_read.to_frame(header), headers={name: header})
    of_header = Problems()
    values = replace(reader, sheet=sheet, problems=of_header).column(column)
    if of_header.errors and name in ("price", "lead_time"):
        findings.errors += of_header.errors
    elif of_header.errors:
        findings.warn(f"{of_header.errors[0]} The column is ignored.")
        return np.nan

    is_rejected = np.zeros(len(cells), bool)
    for positions in sheet.rejected:
        is_rejected[positions] = True
    is_fault = is_rejected.copy()
    is_fault[is_rejected] = ~where(cells[is_rejected].to_frame(), is_nothing)
    if column.kind is Kind.NAME:
        _report_faults(layout, name, is_fault, column.kind, findings, is_lost=False)
        return pd.Series(values).mask(is_rejected)

    values[is_rejected] = np.nan
    is_lost = is_fault
    if is_fault.any():
        by = [keys["item"]] if name in _OF_THE_PART and "item" in layout.places else [keys["item"], keys["location"]]
        readable = pd.Series(values).groupby(by, observed=True, dropna=False).transform("count")
        is_lost = is_fault & (readable == 0).to_numpy()
    _report_faults(layout, name, is_lost, column.kind, findings, is_lost=True)
    _report_faults(layout, name, is_fault & ~is_lost, column.kind, findings, is_lost=False)
    if name == "lead_time":
        _doubt_moments(layout, np.asarray(values), findings)
    return values


def _report_faults(layout: Layout, name: str, is_fault: Flags, kind: Kind, findings: Findings, is_lost: bool) -> None:
    """Report cells that cannot be read. If no other row has the figure, it `is_lost`, and the user must agree."""
    faults = layout.cells_of(name)[is_fault]
    if faults.empty:
        return
    example = str(as_name(faults.iloc[0]))[:MOST_QUOTED]
    fault = f"{layout.at_rows(faults.index, name)}: {example!r} cannot be used as {kind.value}"
    if is_lost and layout.recipe.unreadable != "blank":
        layout.recipe.ask("unreadable")
        findings.error(
            f"{fault}. Correct it, ignore the column with --column {name}=, or give --allow-unreadable to take such "
            "cells as blank."
        )
    else:
        findings.warn(f"{fault}, and is taken as blank. Correct it, or ignore the column with --column {name}=.")


def _doubt_moments(layout: Layout, days: Floats, findings: Findings) -> None:
    """Warn of lead times of seconds or minutes, which were probably meant as days."""
    moments = layout.cells_of("lead_time")[(days > 0) & (days < _HOUR)]
    if len(moments):
        findings.warn(
            f"{layout.at_rows(moments.index, 'lead_time')}: {as_name(moments.iloc[0])!r} is read as less than an hour. "
            "If days are meant, write it like 12 days."
        )


def _with_lead_time_unit(layout: Layout, cells: list[object], findings: Findings) -> str:
    """Return the header of the lead times with the recipe's unit. Without that, each of the `cells` needs its own."""
    header = str(layout.sheet.headers["lead_time"])
    if layout.recipe.lead_time_unit:
        return f"{header} ({layout.recipe.lead_time_unit})"
    for cell in cells:
        digits, own_unit = quantities.split(str(cell))
        if digits and not own_unit:
            layout.recipe.ask("lead_time_unit")
            findings.error(
                f"{layout.at_column('lead_time')}: {as_name(cell)!r} has no unit. Give it, as in --lead-time-unit days."
            )
            break
    return header
