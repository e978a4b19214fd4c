"""From the cells of an export to typed columns. A fault in an optional column is a blank and a warning."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.ledger_columns import SIDES, is_cancelled, is_reversal
from spareopt.ingest.prices import lot_size
from spareopt.ingest.schema import EXPORT, FACTS, Findings, Hints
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

ONE_LOCATION = "Warehouse"
_SAP_LEAD_TIMES = ("planneddelivtime", "pldelivtime", "plifz", "planlieferzeit")  # always in calendar days
_NOTHING = re.compile(
    r"\s*(?:[$€£]\s*)?(?:[-–—]+|[(<]?null[)>]?|none|nan|n/?a|n\.a\.|\\n|\.)\s*[$€£]?\s*", re.IGNORECASE
)


@dataclass
class _Forgiving(Sheet):
    """Keeps the cells that the reader rejects, instead of reporting them."""

    rejected: list[np.ndarray] = field(default_factory=list)

    def reject(self, problems: Problems, rows: Any, column: str, complaint: Any) -> None:
        self.rejected += [np.flatnonzero(rows)]


def prepare_periods(layout: Layout) -> None:
    """A column of years completes one of months or weeks, or else is the period. Times of day are dropped."""
    sheet = layout.sheet
    if {"year", "quantity"} <= sheet.headers.keys() and "period" not in sheet.headers:
        layout.take("period", layout.places["year"])
    if "period" not in sheet.headers:
        return
    header = str(sheet.headers["period"])
    codes, distinct = pd.factorize(sheet.cells[header])
    parts = [without_time(cell) for cell in distinct.tolist()]
    if "year" in sheet.headers:
        word = next((f"{word} " for word in ("week", "quarter") if word in header.casefold()), "")
        year_codes, years = pd.factorize(sheet.cells[sheet.headers["year"]], use_na_sentinel=False)
        codes, pairs = pd.factorize(np.where(codes < 0, np.nan, codes * len(years) + year_codes))
        parts = [_in_year(parts[int(pair) // len(years)], years[int(pair) % len(years)], word) for pair in pairs]
    elif 2 * sum(read_year(part) is not None for part in parts[:100]) > len(parts[:100]):
        parts = [read_year(part) or part for part in parts]
    sheet.cells[header] = pd.Series(np.array([*parts, None], object)[codes], sheet.cells.index, object)


def _in_year(part: object, year: object, word: str) -> object:
    text = str(as_name(part))
    is_short = re.fullmatch(r"\D*\d{0,2}", text) and str(as_name(year)).isdigit()
    return f"{as_name(year)} {word * text.isdigit()}{text}" if is_short else part


def typed_rows(layout: Layout, hints: Hints, settings: Settings, findings: Findings) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each of the file's, with its number in `row`; and the quantities under the periods, if it has any."""
    sheet = layout.sheet
    headers = layout.sheet.headers
    unread = ["amount"] if "price" in headers or "quantity" not in headers else []
    sheets = [replace(sheet, headers={name: header for name, header in headers.items() if name not in unread})]
    if layout.periods:
        labels = np.array([layout.header[place] for place in layout.periods.values()], object)
        cells = layout.body[layout.demand_places].to_numpy(object).ravel()
        frame = pd.DataFrame({"quantity": cells}, sheet.cells.index.repeat(len(labels)), dtype=object)
        sheets.append(Sheet(sheet.place, frame, sheet.delimiter, "", {"quantity": "quantity"}))
        sheets[1].from_matrix = ("quantity",), np.tile(labels, len(sheet.cells))
    mark = decimal_mark(sheets, EXPORT, findings)
    sheet.understood = sheets[0].understood
    reader = Reader(sheet, EXPORT, settings.model_copy(update={"time_unit": "day"}), mark, findings)

    rows = pd.DataFrame({"row": sheet.cells.index, "item": reader.column(EXPORT["item"])})
    if "location" in headers:
        rows["location"] = reader.column(replace(EXPORT["location"], required=True))
    else:
        rows["location"] = pd.Categorical.from_codes(np.zeros(len(rows), int), pd.Index([ONE_LOCATION]))
    if "period" in headers:
        rows["period"] = reader.column(EXPORT["period"])
    for name in (name for name in (*FACTS, "amount") if name in sheets[0].headers):
        rows[name] = _optional(reader, layout, name, hints.lead_time_unit, findings)
    if "out_of_stock" in headers:  # as it stands, since its unit shows only once the periods are known
        rows["out_of_stock"] = sheet.cells[headers["out_of_stock"]].to_numpy(object)
    lots = set(sheet.cells[headers["price_per"]].unique()) if "price_per" in headers else set()
    meanings: dict[str, tuple[Callable[[str], Any], Any]] = {
        "movement_type": (str, "(blank)"),
        "unit_of_measure": (str, None),
        "price_per": (lambda cell: lot_size(cell, mark, lots), 1),
        "debit_credit": (lambda cell: SIDES.get(cell.casefold(), 0), 0),
        "cancelled": (lambda cell: is_cancelled(cell, layout), False),
        "reversal": (is_reversal, False),
    }
    for name in meanings.keys() & headers.keys():
        (meaning, blank) = meanings[name]
        (codes, distinct) = pd.factorize(sheet.cells[headers[name]])
        values = pd.Series([*(meaning(text) if (text := as_name(cell)) else blank for cell in distinct), blank])
        rows[name] = (values.astype("category") if meaning is str else values).array[codes]
    if not layout.demand_places:
        return rows, np.empty(0)

    demand = sheets[-1].cells[[sheets[-1].headers["quantity"]]]
    filled = replace(sheets[-1], cells=demand.mask(where(demand, is_nothing)[:, None]))
    return rows, np.asarray(replace(reader, sheet=filled).column(EXPORT["quantity"]))


def is_nothing(cell: object) -> bool:
    """Accountants write a dash for a blank, and databases NULL."""
    return isinstance(cell, str) and bool(_NOTHING.fullmatch(cell))


def _optional(reader: Reader, layout: Layout, name: str, lead_time_unit: str | None, findings: Findings) -> Any:
    column = EXPORT[name]
    header = str(layout.sheet.headers[name])
    cells = layout.sheet.cells[header]
    if name == "lead_time" and not unit_of(header, EXPORT):
        header = _with_lead_time_unit(layout, lead_time_unit, findings)
    sheet = _Forgiving(layout.sheet.place, cells.to_frame(header), headers={name: header})
    values = replace(reader, sheet=sheet, problems=(of_header := Problems())).column(column)
    if of_header.errors and name in ("price", "lead_time"):
        findings.errors += of_header.errors
    elif of_header.errors:
        findings.warn(f"{of_header.errors[0]} The column is ignored.")
        return np.nan
    rejected = np.unique(np.concatenate([np.empty(0, int), *sheet.rejected]))
    if column.kind is not Kind.NAME:
        values[rejected] = np.nan
    faults = cells.iloc[rejected]
    if len(faults := faults[~where(faults.to_frame(), is_nothing)]):
        findings.warn(
            f"{layout.rows(faults.index, name)}: {str(as_name(faults.iloc[0]))[:60]!r} cannot be used as "
            f"{column.kind.value}, and is taken as blank. Correct it, or ignore the column with --column {name}=."
        )
    return values if column.kind is not Kind.NAME else pd.Series(values).mask(np.isin(np.arange(len(cells)), rejected))


def _with_lead_time_unit(layout: Layout, given: str | None, problems: Findings) -> str:
    header = str(layout.sheet.headers["lead_time"])
    if not given and squeezed(header) in _SAP_LEAD_TIMES:
        problems.note(f"{header!r} is read in days, as SAP keeps it; --lead-time-unit gives another unit.")
        given = "days"
    for cell in () if given else layout.sheet.cells[header].dropna().unique():
        digits, unit = quantities.split(str(cell))
        if digits and not unit:
            remedy = "Give it, as in --lead-time-unit days."
            problems.error(f"{layout.column('lead_time')}: {as_name(cell)!r} has no unit. {remedy}")
            break
    return f"{header} ({given})" if given else header
