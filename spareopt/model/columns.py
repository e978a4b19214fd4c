"""From raw cells to typed columns in the instance's time unit, following the schema."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model import units
from spareopt.model.errors import Problems, listing, suggestion
from spareopt.model.schema import MEASURES, SHARES, TARGETS, Column, Table
from spareopt.model.settings import Settings, keyword
from spareopt.model.sheet import Sheet, split_header
from spareopt.model.units import Kind

# Stands in for a number that was reported as bad, so that it is not reported again as missing.
_REPORTED = 0.0
_MARK_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_table(
    sheet: Sheet, table: Table, settings: Settings, settings_place: str, problems: Problems
) -> pd.DataFrame | None:
    """Every column of the schema, typed, with defaults filled in; None if a required column is missing.

    Names are categorical and numbers are floats; a blank is NaN. Rows keep the order of `sheet.cells`.
    """
    _match_headers(sheet, table, problems)
    if any(column.required and column.name not in sheet.headers for column in table.columns):
        return None
    known = sheet.cells[list(sheet.headers.values())]
    if (empty := known.isna().all(axis="columns")).any():
        sheet.cells = sheet.cells[~empty.to_numpy()]
    reader = _Reader(sheet, settings.time_unit, _decimal_mark(sheet, table, problems), problems)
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
            values[column.name] = number = units.quantity(given, column.kind, settings.time_unit)
            complaint = _out_of_range(number, column)
        except ValueError as error:
            values[column.name], complaint = _REPORTED, _unreadable(error, column.kind)
        if complaint:
            problems.error(f"{place}, setting '{table.name}.{column.name}': {given!r} {complaint}")
    return values


def _match_headers(sheet: Sheet, table: Table, problems: Problems) -> None:
    sheet.headers, ignored = {}, []
    for header in sheet.cells.columns:
        name = split_header(header)[0]
        if name in sheet.headers:
            problems.error(f"{sheet.place}, column '{name}': it appears twice. Keep one of the two.")
        elif name in table.names:
            sheet.headers[name] = header
        elif name:
            ignored.append(str(header))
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


def _is_numeric(cells: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells)


def _decimal_mark(sheet: Sheet, table: Table, problems: Problems) -> str:
    """The mark that the table's own numbers prove. `1,234` proves nothing, and may be an error."""
    votes, unclear = {".": 0, ",": 0}, []
    for name, header in sheet.headers.items():
        cells = sheet.cells[header]
        if table[name].kind in (Kind.NAME, Kind.DATE):
            continue
        if _is_numeric(cells):
            continue
        for cell in cells.dropna().unique():
            digits = units.split(cell)[0] if isinstance(cell, str) else ""
            if len(marks := units.decimal_marks(digits)) == 1:
                votes[marks.pop()] += 1
            elif _MARK_OR_THOUSANDS.fullmatch(digits):
                unclear.append((name, cell, digits[-4]))
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    usual = "," if sheet.delimiter == ";" else "."
    for name, cell, mark in unclear:
        if mark != usual:
            rows = (sheet.cells[sheet.headers[name]] == cell).to_numpy()
            digits = units.split(cell)[0]
            remedy = f"Write {digits.replace(mark, '')} for thousands, or {digits}0 for decimals."
            sheet.reject(problems, rows, name, f"could be thousands or decimals. {remedy}")
            break
    return usual


def _out_of_range(number: float, column: Column) -> str:
    if number < column.least:
        return "is negative. Give 0 or more." if column.least == 0 else f"is below {column.least:g}. Correct it."
    if number > column.most:
        return f"is above the limit of {column.most:,.0f}. Check its unit, or leave the cell blank."
    if column.kind is Kind.COUNT and number != round(number):
        return "is not a whole number. Round it."
    return ""


def _unreadable(error: ValueError, kind: Kind) -> str:
    return f"{error}. Write it like {units.EXAMPLES[kind]}."


def _name(cell: object) -> str | None:
    whole = isinstance(cell, float) and cell.is_integer()  # pandas turns 7 into 7.0 beside a blank
    return (f"{cell:.0f}" if whole else str(cell).strip()) or None


@dataclass
class _Reader:
    sheet: Sheet
    time_unit: str
    decimal: str
    problems: Problems

    def column(self, column: Column) -> "pd.Categorical | NDArray[np.float64]":
        if column.name not in self.sheet.headers:
            blanks = np.full(len(self.sheet.cells), -1 if column.kind is Kind.NAME else np.nan)
            return pd.Categorical.from_codes(blanks, pd.Index([], dtype="str")) if column.kind is Kind.NAME else blanks
        values = self.names(column) if column.kind is Kind.NAME else self.numbers(column)
        if column.required:
            self.sheet.reject(self.problems, pd.isna(values), column.name, "is not allowed here. Fill it in.")
        return values

    def names(self, column: Column) -> pd.Categorical:
        codes, distinct = pd.factorize(self.sheet.cells[self.sheet.headers[column.name]])
        merged, names = pd.factorize(pd.Index([_name(cell) for cell in distinct], dtype="str"))
        return pd.Categorical.from_codes(np.append(merged, -1)[codes], pd.Index(names))

    def numbers(self, column: Column, rows: NDArray[np.bool_] | bool = True) -> NDArray[np.float64]:
        header = self.sheet.headers[column.name]
        cells = self.sheet.cells[header]
        try:
            bare = units.factor(split_header(header)[1], column.kind, self.time_unit)
        except ValueError as error:
            self.problems.error(f"{self.sheet.place}, column {header!r}: it {error}. Correct or remove the unit.")
            bare = 1.0
        if _is_numeric(cells):
            values = cells.to_numpy(float, na_value=np.nan) * bare
        else:
            values = self._from_text(cells, column, bare, rows)
        with np.errstate(invalid="ignore"):
            fractional = (column.kind is Kind.COUNT) & (values % 1 > 0)
        bad = rows & ((values < column.least) | (values > column.most) | np.isinf(values) | fractional)

        def complaint(row: int) -> str:
            finite = np.isfinite(values[row])
            return _out_of_range(values[row], column) if finite else "is not finite. Give a finite number."

        self.sheet.reject(self.problems, bad, column.name, complaint)
        return np.where(bad, _REPORTED, values)

    def _from_text(
        self, cells: pd.Series, column: Column, bare: float, rows: NDArray[np.bool_] | bool
    ) -> NDArray[np.float64]:
        codes, distinct = pd.factorize(cells)
        values = np.full(len(distinct) + 1, np.nan)
        complaints = {}
        for code, cell in enumerate(distinct.tolist()):
            if isinstance(cell, timedelta):
                cell = f"{cell / timedelta(hours=1)} hours".replace(".", self.decimal)
            if str(cell).strip():
                try:
                    values[code] = units.quantity(cell, column.kind, self.time_unit, self.decimal, bare)
                except ValueError as error:
                    values[code], complaints[code] = _REPORTED, _unreadable(error, column.kind)
        bad = rows & np.isin(codes, list(complaints))
        self.sheet.reject(self.problems, bad, column.name, lambda row: complaints[codes[row]])
        return values[codes]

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

        self.sheet.reject(self.problems, measures.isin(SHARES).to_numpy() & (values > 1), "value", complaint)
        return values
