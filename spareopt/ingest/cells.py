"""Turn the cells of an export into typed columns. A fault in an optional column gives a blank and a warning."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.ledger_columns import SIDES, is_cancelled, is_reversal
from spareopt.ingest.prices import lot_size
from spareopt.ingest.schema import EXPORT, FACTS, MOST_QUOTED, Findings, Hints
from spareopt.io import quantities
from spareopt.io.columns import Reader
from spareopt.io.dates import read_year, without_time
from spareopt.io.decimal_mark import decimal_mark
from spareopt.io.decoration import where
from spareopt.io.headers import squeezed, unit_of
from spareopt.io.sheet import Sheet, as_name
from spareopt.model.errors import Problems
from spareopt.model.settings import Settings
from spareopt.model.units import Kind
from spareopt.numerics.arrays import Floats

ONE_LOCATION = "Warehouse"  # its name, where the file has no column of locations
_PERIODS_SEEN = 100  # different cells, which show whether a column holds years
_SAP_LEAD_TIMES = ("planneddelivtime", "pldelivtime", "plifz", "planlieferzeit")  # always in calendar days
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


def typed_rows(layout: Layout, hints: Hints, settings: Settings, findings: Findings) -> tuple[pd.DataFrame, Floats]:
    """Return a typed row for each of the file's, with its number in `row`, and the quantities.

    Where periods are columns, the quantities are those of each period, row after row. A list of parts has none.
    """
    sheet = layout.sheet
    headers = dict(sheet.headers)
    if "price" in headers or "quantity" not in headers:
        headers.pop("amount", None)  # an amount only serves to work out a price
    sheets = [replace(sheet, headers=headers)]
    if layout.periods:
        sheets.append(_quantities_under_periods(layout))
    mark = decimal_mark(sheets, EXPORT, findings)
    sheet.understood = sheets[0].understood
    reader = Reader(sheet, EXPORT, settings.model_copy(update={"time_unit": "day"}), mark, findings)

    rows = _keys(reader, layout)
    for name in (*FACTS, "amount"):
        if name in headers:
            rows[name] = _optional(reader, layout, name, hints.lead_time_unit, findings)
    if "out_of_stock" in headers:  # as it stands, since its unit shows only once the periods are known
        rows["out_of_stock"] = layout.cells_of("out_of_stock").to_numpy(object)
    _add_ledger_columns(rows, layout, mark)
    if not layout.demand_places:
        return rows, np.empty(0)
    return rows, _quantities(reader, sheets[-1])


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
        if meaning is str:
            by_code = by_code.astype("category")
        rows[name] = by_code.array[codes]

    add("movement_type", str, blank="(blank)")
    add("unit_of_measure", str, blank=None)
    add("debit_credit", lambda cell: SIDES.get(cell.casefold(), 0), blank=0)
    add("cancelled", lambda cell: is_cancelled(cell, layout), blank=False)
    add("reversal", is_reversal, blank=False)
    if "price_per" in layout.places:
        lots = set(layout.cells_of("price_per").unique())
        add("price_per", lambda cell: lot_size(cell, mark, lots), blank=1)


def _optional(reader: Reader, layout: Layout, name: str, lead_time_unit: str | None, findings: Findings) -> Any:
    """Return the values of a column that a history can do without. A faulty cell becomes a blank, with a warning."""
    column = EXPORT[name]
    header = str(layout.sheet.headers[name])
    cells = layout.cells_of(name)
    if name == "lead_time" and not unit_of(header, EXPORT):
        header = _with_lead_time_unit(layout, lead_time_unit, findings)
    sheet = _ForgivingSheet(layout.sheet.place, cells.to_frame(header), headers={name: header})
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
    rejected = cells[is_rejected]
    faults = rejected[~where(rejected.to_frame(), is_nothing)]
    if len(faults):
        example = str(as_name(faults.iloc[0]))[:MOST_QUOTED]
        findings.warn(
            f"{layout.at_rows(faults.index, name)}: {example!r} cannot be used as "
            f"{column.kind.value}, and is taken as blank. Correct it, or ignore the column with --column {name}=."
        )
    if column.kind is Kind.NAME:
        return pd.Series(values).mask(is_rejected)
    values[is_rejected] = np.nan
    return values


def _with_lead_time_unit(layout: Layout, unit: str | None, findings: Findings) -> str:
    """Return the header of the lead times with their `unit`, or SAP's. Without either, each cell needs its own."""
    header = str(layout.sheet.headers["lead_time"])
    if not unit and squeezed(header) in _SAP_LEAD_TIMES:
        findings.note(f"{header!r} is read in days, as SAP keeps it; --lead-time-unit gives another unit.")
        unit = "days"
    if unit:
        return f"{header} ({unit})"
    for cell in layout.cells_of("lead_time").dropna().unique():
        digits, own_unit = quantities.split(str(cell))
        if digits and not own_unit:
            findings.error(
                f"{layout.at_column('lead_time')}: {as_name(cell)!r} has no unit. Give it, as in --lead-time-unit days."
            )
            break
    return header
