"""From raw cells to typed columns in the instance's time unit, following the schema."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from itertools import chain, filterfalse
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io import quantities
from spareopt.io.dates import day_comes_first, last_day, read_date
from spareopt.io.decimal_mark import decimal_mark, is_numeric
from spareopt.io.headers import claims, unit_of
from spareopt.io.layout import Known, drop_totals, unfold_matrix
from spareopt.io.sheet import Failure, Sheet, as_name
from spareopt.model.errors import Problems, listing, suggestion
from spareopt.model.frames import TEXT
from spareopt.model.schema import AT_LEAST, MEASURES, TARGETS, Column, Table
from spareopt.model.settings import Settings, keyword
from spareopt.model.units import Kind

# Stands in for a number that was reported as bad, so that it is not reported again as missing.
_REPORTED = 0.0


def read_table(
    sheet: Sheet,
    table: Table,
    settings: Settings,
    settings_place: str,
    problems: Problems,
    known: Known | None = None,
    others: Mapping[str, Sheet] | None = None,
) -> pd.DataFrame | None:
    """Every column of the schema, typed, with defaults filled in; None if a required column is missing.

    Names are categorical and numbers are floats; a blank is NaN. Rows keep the order of `sheet.cells`.
    """
    unfold_matrix(sheet, table, known or {})
    _match_headers(sheet, table, problems)
    if any(column.required and column.name not in sheet.headers for column in table.columns):
        return None
    if (empty := sheet.cells[list(sheet.headers.values())].isna().all(axis="columns")).any():
        sheet.keep(~empty.to_numpy())
    drop_totals(sheet, table, others or {})
    reader = Reader(sheet, table, settings, decimal_mark([sheet], table, problems), problems, known or {})
    frame = pd.DataFrame({column.name: reader.column(column) for column in table.columns if column.name != "value"})
    if table is TARGETS:
        frame["measure"] = pd.Categorical(frame["measure"].astype(object).map(keyword))
        frame.insert(1, "value", reader.target_values(frame["measure"]))
    for name, default in default_values(table, settings, settings_place, problems).items():
        frame[name] = with_default(frame[name], default)
    return frame


def with_default(column: pd.Series, default: str | float) -> pd.Series:
    if isinstance(default, str):
        return column.astype(object).where(column.notna(), default).astype("category")
    return column.fillna(default)


def default_values(table: Table, settings: Settings, place: str, problems: Problems) -> dict[str, str | float]:
    """The table's section of the settings, in the instance's units."""
    values: dict[str, str | float] = {}
    for column in table.columns:
        given = settings.defaults(table.name).get(column.name)
        if given is None or column.required:
            continue
        if column.kind is Kind.NAME:
            values[column.name] = str(given)
            continue
        try:
            values[column.name] = number = quantities.quantity(given, column.kind, settings.time_unit)
            complaint = _out_of_range(number, column)
        except ValueError as error:
            values[column.name], complaint = _REPORTED, _unreadable(error, column.kind)
        if complaint:
            problems.error(f"{place}, setting '{table.name}.{column.name}': {given!r} {complaint}")
    return values


def _match_headers(sheet: Sheet, table: Table, problems: Problems) -> None:
    headers = list(sheet.cells.columns)
    named = claims(sheet.cells.columns, table)
    sheet.headers = {name: headers[places[0]] for name, places in sorted(named.items(), key=lambda pair: pair[1])}
    for name, places in named.items():
        if len(places) > 1:
            both = listing(headers[place] for place in places)
            problems.error(f"{sheet.place}, column '{name}': it appears twice, as {both}. Keep or rename one.")
    used = {place for places in named.values() for place in places}
    ignored = [str(header) for place, header in enumerate(headers) if place not in used and str(header).strip()]
    sheet.cells = sheet.cells.loc[:, ~sheet.cells.columns.duplicated()]
    for column in table.columns:
        if column.required and column.name not in sheet.headers:
            found = listing(sheet.cells.columns, 10) or "nothing"
            problems.error(
                f"{sheet.place}, column '{column.name}': it is missing; the header has {found}. "
                f"Add the column, or rename one to '{column.name}'."
            )
    if ignored and table.name != "stock":  # a plan's own stock file carries measures beside the stock
        unused = [name for name in table.names if name not in sheet.headers]
        hint = next(filter(None, (suggestion(name, unused) for name in ignored)), "")
        problems.warn(f"{sheet.place}: unknown columns are ignored: {listing(ignored, 20)}.{hint}")


def _out_of_range(number: float, column: Column) -> str:
    if number < column.least:
        return "is negative. Give 0 or more." if column.least == 0 else f"is below {column.least:g}. Correct it."
    if number > column.most == 1:
        return "is above 1, and this is a share. Write it like 0.3 or 30%."
    if number > column.most:
        return f"is above the limit of {column.most:,.0f}. Check its unit, or leave the cell blank."
    if column.kind is Kind.COUNT and number != round(number):
        return "is not a whole number. Round it."
    return ""


def _unreadable(error: ValueError, kind: Kind) -> str:
    if isinstance(error, quantities.OtherMark):
        return f"{error}. Write all numbers of the file with the same one."
    return f"{error}. Write it like {quantities.EXAMPLES[kind]}."


@dataclass
class Reader:
    sheet: Sheet
    table: Table
    settings: Settings
    decimal: str
    problems: Problems
    known: Known = field(default_factory=dict)

    def column(self, column: Column) -> "pd.Categorical | np.ndarray":
        if column.name not in self.sheet.headers:
            if column.kind is Kind.DATE:
                return np.full(len(self.sheet.cells), "NaT", "datetime64[D]")
            blanks = np.full(len(self.sheet.cells), -1 if column.kind is Kind.NAME else np.nan)
            return pd.Categorical.from_codes(blanks, pd.Index([], dtype=TEXT)) if column.kind is Kind.NAME else blanks
        if column.kind is Kind.DATE:
            return self.dates(column)
        values = self.names(column) if column.kind is Kind.NAME else self.numbers(column)
        if column.required:
            self.sheet.reject(self.problems, pd.isna(values), column.name, "is not allowed here. Fill it in.")
        return values

    def names(self, column: Column) -> pd.Categorical:
        codes, distinct = pd.factorize(self.sheet.cells[self.sheet.headers[column.name]])
        # A letter and its accent can be one character or two. The first table to use a name decides.
        known = chain.from_iterable(self.known.values())
        usual = {normalize("NFC", name): name for name in filterfalse(str.isascii, known)}
        cells = [name and usual.setdefault(normalize("NFC", name), name) for name in map(as_name, distinct.tolist())]
        merged, names = pd.factorize(pd.Index(cells, dtype=TEXT))
        if distinct.dtype == object or distinct.dtype.kind == "M":
            dates = np.isin(codes, [code for code, cell in enumerate(distinct) if isinstance(cell, date | time)])
            remedy = "is a date, where a name is needed. Format the column as text, and type the name again."
            self.sheet.reject_unreadable(self.problems, dates, column.name, remedy)
        if failures := {code: cell for code, cell in enumerate(distinct) if isinstance(cell, Failure)}:
            is_failed = np.isin(codes, list(failures))
            self.sheet.reject_unreadable(
                self.problems, is_failed, column.name, lambda row: failures[codes[row]].complaint
            )
        return pd.Categorical.from_codes(np.append(merged, -1)[codes], pd.Index(names))

    def dates(self, column: Column) -> NDArray[np.datetime64]:
        codes, distinct = pd.factorize(self.sheet.cells[self.sheet.headers[column.name]])
        day_first = day_comes_first(distinct) if self.settings.day_first is None else self.settings.day_first
        days = np.full(len(distinct) + 1, "NaT", "datetime64[D]")
        is_end = column.name == "until"  # which may be blank, and includes all of a month that it names
        complaints = {} if is_end else {-1: "is not allowed here. Fill it in"}
        read = last_day if is_end else read_date
        for code, cell in enumerate(distinct.tolist()):
            if is_end and as_name(cell) is None:
                continue
            try:
                days[code] = read(cell, day_first)
            except ValueError as error:
                complaints[code] = str(error)
        bad = np.isin(codes, list(complaints))
        self.sheet.reject(self.problems, bad, column.name, lambda row: complaints[codes[row]] + ".")
        return days[codes]

    def numbers(self, column: Column, rows: NDArray[np.bool_] | bool = True) -> NDArray[np.float64]:
        header = self.sheet.headers[column.name]
        cells = self.sheet.cells[header]
        try:
            bare = quantities.factor(unit_of(header, self.table), column.kind, self.settings.time_unit)
        except ValueError as error:
            self.problems.error(f"{self.sheet.place}, column {header!r}: it {error}. Correct or remove the unit.")
            bare = 1.0
        if is_numeric(cells):
            values = cells.to_numpy(float, na_value=np.nan) * bare
            is_unreadable = np.zeros(len(cells), bool)
        else:
            values, is_unreadable = self._from_text(cells, column, bare, rows)
        with np.errstate(invalid="ignore"):
            fractional = (column.kind is Kind.COUNT) & (values % 1 > 0)
        is_out_of_range = (values < column.least) | (values > column.most) | np.isinf(values) | fractional
        bad = rows & is_out_of_range & ~is_unreadable

        def complaint(row: int) -> str:
            finite = np.isfinite(values[row])
            return _out_of_range(values[row], column) if finite else "is not finite. Give a finite number."

        self.sheet.reject_unreadable(self.problems, bad, column.name, complaint)
        return np.where(bad, _REPORTED, values)

    def _from_text(
        self, cells: pd.Series, column: Column, bare: float, rows: NDArray[np.bool_] | bool
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Give the numbers in cells of text, and which of the cells were reported as holding none."""
        codes, distinct = pd.factorize(cells)
        values = np.full(len(distinct) + 1, np.nan)
        complaints = {}
        for code, cell in enumerate(distinct.tolist()):
            if isinstance(cell, time):  # a spreadsheet's 4:30
                cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
            if isinstance(cell, timedelta):
                cell = f"{cell / timedelta(hours=1)} hours".replace(".", self.decimal)
            if str(cell).strip():
                try:
                    values[code] = quantities.quantity(cell, column.kind, self.settings.time_unit, self.decimal, bare)
                except ValueError as error:
                    values[code], complaints[code] = _REPORTED, _unreadable(error, column.kind)
        bad = rows & np.isin(codes, list(complaints))
        self.sheet.reject_unreadable(self.problems, bad, column.name, lambda row: complaints[codes[row]])
        return values[codes], bad

    def target_values(self, measures: pd.Series) -> NDArray[np.float64]:
        """A target's value is of the kind that its measure gives it."""
        values = np.full(len(measures), _REPORTED)
        for measure, kind in MEASURES.items():
            if (rows := (measures == measure).to_numpy()).any():
                values[rows] = self.numbers(replace(TARGETS["value"], kind=kind), rows)[rows]
        self.sheet.reject(self.problems, np.isnan(values), "value", "is not allowed here. Fill it in.")

        def complaint(row: int) -> str:
            meant = values[row] if values[row] <= 100 else 95
            return f"is above 1, and {measures.iloc[row]} is a share. Write {meant / 100:g} or {meant:g}%."

        self.sheet.reject(self.problems, measures.isin(AT_LEAST).to_numpy() & (values > 1), "value", complaint)
        return values
