"""Turn raw cells into typed columns in the instance's time unit, following the schema."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from itertools import chain, filterfalse
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io import quantities
from spareopt.io.dates import Order, day_comes_first, last_day, read_date
from spareopt.io.decimal_mark import decimal_mark, is_numeric
from spareopt.io.headers import claims, first_suggestion, unit_of
from spareopt.io.layout import drop_totals
from spareopt.io.matrix import Known, unfold_matrix
from spareopt.io.sheet import BLANK_CODE, Failure, Sheet, as_name
from spareopt.model.errors import Problems, listing
from spareopt.model.frames import TEXT
from spareopt.model.schema import AT_LEAST, MEASURES, TARGETS, Column, Table
from spareopt.model.settings import Settings, keyword
from spareopt.model.units import Kind

# Stands in for a number that was reported as bad, so that it is not reported again as missing.
_REPORTED = 0.0
_FILL_IT_IN = "is not allowed here. Fill it in."
_USUAL_PERCENTAGE = 95  # suggested for a share that makes no sense even as a percentage


def read_table(
    sheet: Sheet,
    table: Table,
    settings: Settings,
    settings_place: str,
    problems: Problems,
    known: Known | None = None,
    others: Mapping[str, Sheet] | None = None,
) -> pd.DataFrame | None:
    """Return every column of the schema, typed and with defaults filled in, or None if a required one is missing.

    Names are categorical and numbers are floats; a blank is NaN. Rows keep the order of `sheet.cells`, from which
    empty rows and totals are removed. `known` holds the names from the tables that were read before, and `others`
    the sheets of the whole instance.
    """
    known = known or {}
    unfold_matrix(sheet, table, known)
    _match_headers(sheet, table, problems)
    if any(column.required and column.name not in sheet.headers for column in table.columns):
        return None

    is_empty = sheet.cells[list(sheet.headers.values())].isna().all(axis="columns")
    if is_empty.any():
        sheet.keep(~is_empty.to_numpy())
    if table.name != "stock" or not _has_only_known_keys(sheet, table, known):
        drop_totals(sheet, table, others or {})

    decimal = decimal_mark([sheet], table, problems)
    reader = Reader(sheet, table, settings, decimal, problems, known)
    frame = pd.DataFrame({column.name: reader.column(column) for column in table.columns if column.name != "value"})
    if table is TARGETS:  # a value can be read only once its measure is known
        frame["measure"] = pd.Categorical(frame["measure"].astype(object).map(keyword))
        frame.insert(1, "value", reader.target_values(frame["measure"]))
    for name, default in default_values(table, settings, settings_place, problems).items():
        frame[name] = with_default(frame[name], default)
    return frame


def _has_only_known_keys(sheet: Sheet, table: Table, known: Known) -> bool:
    """Tell whether every row has names that are known. Then none is a total, which takes far longer to find out."""
    return all(sheet.column(key).isin(list(known.get(key, ()))).all() for key in table.key)


def with_default(column: pd.Series, default: str | float) -> pd.Series:
    """Return the column with the default in its blanks."""
    if isinstance(default, str):
        return column.astype(object).where(column.notna(), default).astype("category")
    return column.fillna(default)


def default_values(table: Table, settings: Settings, place: str, problems: Problems) -> dict[str, str | float]:
    """Return the defaults from the table's section of the settings, in the instance's units."""
    values: dict[str, str | float] = {}
    for column in table.columns:
        given = settings.defaults(table.name).get(column.name)
        if given is None or column.required:
            continue
        if column.kind is Kind.NAME:
            values[column.name] = str(given)
            continue
        try:
            number = quantities.quantity(given, column.kind, settings.time_unit)
            complaint = _out_of_range(number, column)
        except ValueError as error:
            number = _REPORTED
            complaint = _unreadable(error, column.kind)
        values[column.name] = number
        if complaint:
            problems.error(f"{place}, setting '{table.name}.{column.name}': {given!r} {complaint}")
    return values


def _match_headers(sheet: Sheet, table: Table, problems: Problems) -> None:
    """Fill in `sheet.headers`, and report the columns that are doubled, missing or unknown."""
    headers = list(sheet.cells.columns)
    named = claims(sheet.cells.columns, table)
    from_the_left = sorted(named, key=lambda name: named[name])
    sheet.headers = {name: headers[named[name][0]] for name in from_the_left}
    for name, places in named.items():
        if len(places) > 1:
            both = listing(headers[place] for place in places)
            problems.error(f"{sheet.place}, column '{name}': it appears twice, as {both}. Keep or rename one.")
    sheet.cells = sheet.cells.loc[:, ~sheet.cells.columns.duplicated()]

    for column in table.columns:
        if column.required and column.name not in sheet.headers:
            found = listing(sheet.cells.columns, 10) or "nothing"
            problems.error(
                f"{sheet.place}, column '{column.name}': it is missing; the header has {found}. "
                f"Add the column, or rename one to '{column.name}'."
            )

    used = {place for places in named.values() for place in places}
    ignored = [str(header) for place, header in enumerate(headers) if place not in used and str(header).strip()]
    if table.name != "stock":  # a plan's own stock file carries measures beside the stock
        unused = [name for name in table.names if name not in sheet.headers]
        warn_of_ignored(sheet.place, ignored, unused, problems)


def warn_of_ignored(place: str, ignored: list[str], unused: list[str], problems: Problems) -> None:
    """Warn of any columns that are ignored, and suggest the `unused` one that may have been meant."""
    if ignored:
        hint = first_suggestion(ignored, unused)
        problems.warn(f"{place}: unknown columns are ignored: {listing(ignored, 20)}.{hint}")


def with_unit_of_time(cell: time | timedelta, decimal: str) -> str:
    """Return a duration, or a spreadsheet's time such as 4:30, as a text in hours."""
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    return f"{cell / timedelta(hours=1)} hours".replace(".", decimal)


def _out_of_range(number: float, column: Column) -> str:
    """Return the complaint about a number that the column does not allow, or nothing if it is allowed."""
    if number < column.least:
        if column.least == 0:
            return "is negative. Give 0 or more."
        return f"is below {column.least:g}. Correct it."
    if number > column.most:
        if column.most == 1:
            return "is above 1, and this is a share. Write it like 0.3 or 30%."
        return f"is above the limit of {column.most:,.0f}. Check its unit, or leave the cell blank."
    if column.kind is Kind.COUNT and number != round(number):
        return "is not a whole number. Round it."
    return ""


def _unreadable(error: ValueError, kind: Kind) -> str:
    """Return the complaint, with a remedy, about a cell that holds no number of this kind."""
    if isinstance(error, quantities.OtherMark):
        return f"{error}. Write all numbers of the file with the same one."
    return f"{error}. Write it like {quantities.EXAMPLES[kind]}."


def _blank_column(kind: Kind, rows: int) -> "pd.Categorical | np.ndarray":
    """Return what stands for a column that the sheet does not have."""
    if kind is Kind.DATE:
        return np.full(rows, "NaT", "datetime64[D]")
    if kind is Kind.NAME:
        return pd.Categorical.from_codes(np.full(rows, BLANK_CODE), pd.Index([], dtype=TEXT))
    return np.full(rows, np.nan)


@dataclass
class Reader:
    """A reader types the columns of one sheet, and reports every bad cell to `problems`.

    Each distinct cell is read once. The results go into an array with one more entry at its end, which the blanks
    pick, since `pd.factorize` gives them the code -1.
    """

    sheet: Sheet
    table: Table
    settings: Settings
    decimal: str  # the sheet's decimal mark
    problems: Problems
    known: Known = field(default_factory=dict)
    date_order: Order = None  # where it is known apart from the settings

    def column(self, column: Column) -> "pd.Categorical | np.ndarray":
        """Return one column as names, dates or numbers. It is blank if the sheet does not have it."""
        if column.name not in self.sheet.headers:
            return _blank_column(column.kind, self.sheet.rows)
        if column.kind is Kind.DATE:
            return self.dates(column)
        values = self.names(column) if column.kind is Kind.NAME else self.numbers(column)
        if column.required:
            self.sheet.reject(self.problems, pd.isna(values), column.name, _FILL_IT_IN)
        return values

    def names(self, column: Column) -> pd.Categorical:
        """Return a column of names. Cells that differ only in spaces around them, or in their type, are one name."""
        codes, distinct = pd.factorize(self.sheet.column(column.name))
        spelled = self._usual_spellings(distinct.tolist())
        name_codes, names = pd.factorize(pd.Index(spelled, dtype=TEXT))

        if distinct.dtype == object or distinct.dtype.kind == "M":
            date_codes = [code for code, cell in enumerate(distinct) if isinstance(cell, date | time)]
            complaint = "is a date, where a name is needed. Format the column as text, and type the name again."
            self.sheet.reject_unreadable(self.problems, np.isin(codes, date_codes), column.name, complaint)
        failures = {code: cell for code, cell in enumerate(distinct) if isinstance(cell, Failure)}
        if failures:
            is_failed = np.isin(codes, list(failures))
            self.sheet.reject_unreadable(
                self.problems, is_failed, column.name, lambda row: failures[codes[row]].complaint
            )
        return pd.Categorical.from_codes(np.append(name_codes, BLANK_CODE)[codes], pd.Index(names))

    def _usual_spellings(self, cells: list[object]) -> list[str | None]:
        """Return the name in each cell, spelled as in the first table that uses it.

        Spellings differ since a letter and its accent can be one character or two.
        """
        known = chain.from_iterable(self.known.values())
        usual = {normalize("NFC", name): name for name in filterfalse(str.isascii, known)}
        return [name and usual.setdefault(normalize("NFC", name), name) for name in map(as_name, cells)]

    def dates(self, column: Column) -> NDArray[np.datetime64]:
        """Return a column of days. A month stands for its first day, but in the column `until` for its last."""
        codes, distinct = pd.factorize(self.sheet.column(column.name))
        day_first: Order = self.settings.day_first
        if day_first is None:
            day_first = self.date_order
        if day_first is None:
            day_first = day_comes_first(distinct)

        is_end = column.name == "until"
        days = np.full(len(distinct) + 1, "NaT", "datetime64[D]")
        complaints = {}
        if not is_end:  # only an end may be blank
            complaints[BLANK_CODE] = _FILL_IT_IN
        for code, cell in enumerate(distinct.tolist()):
            try:
                if not is_end:
                    days[code] = read_date(cell, day_first)
                elif as_name(cell) is not None:
                    days[code] = last_day(cell, day_first)
            except ValueError as error:
                complaints[code] = f"{error}."
        is_bad = np.isin(codes, list(complaints))
        self.sheet.reject(self.problems, is_bad, column.name, lambda row: complaints[codes[row]])
        return days[codes]

    def numbers(self, column: Column, rows: NDArray[np.bool_] | bool = True) -> NDArray[np.float64]:
        """Return a column of numbers in the instance's units. Only the marked `rows` are checked."""
        cells = self.sheet.column(column.name)
        bare = self._header_factor(column)
        if is_numeric(cells):
            values = cells.to_numpy(float, na_value=np.nan) * bare
            is_unreadable = np.zeros(len(cells), bool)
        else:
            values, is_unreadable = self._from_text(cells, column, bare, rows)

        is_out_of_range = (values < column.least) | (values > column.most) | np.isinf(values)
        if column.kind is Kind.COUNT:
            with np.errstate(invalid="ignore"):
                is_out_of_range |= values % 1 > 0
        is_bad = rows & is_out_of_range & ~is_unreadable

        def complaint(row: int) -> str:
            """Say what is wrong with the number in one row."""
            if not np.isfinite(values[row]):
                return "is not finite. Give a finite number."
            return _out_of_range(values[row], column)

        self.sheet.reject_unreadable(self.problems, is_bad, column.name, complaint)
        return np.where(is_bad, _REPORTED, values)

    def _header_factor(self, column: Column) -> float:
        """Return what converts a number without a unit, from the unit in its header to the instance's."""
        header = self.sheet.headers[column.name]
        try:
            return quantities.factor(unit_of(header, self.table), column.kind, self.settings.time_unit)
        except ValueError as error:
            self.problems.error(f"{self.sheet.place}, column {header!r}: it {error}. Correct or remove the unit.")
            return 1.0

    def _from_text(
        self, cells: pd.Series, column: Column, bare: float, rows: NDArray[np.bool_] | bool
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Return the numbers in cells of text, and which of the cells were reported as holding none."""
        codes, distinct = pd.factorize(cells)
        values = np.full(len(distinct) + 1, np.nan)
        complaints = {}
        for code, cell in enumerate(distinct.tolist()):
            if isinstance(cell, time | timedelta):
                cell = with_unit_of_time(cell, self.decimal)
            if not str(cell).strip():
                continue
            try:
                values[code] = quantities.quantity(cell, column.kind, self.settings.time_unit, self.decimal, bare)
            except ValueError as error:
                values[code] = _REPORTED
                complaints[code] = _unreadable(error, column.kind)
        is_bad = rows & np.isin(codes, list(complaints))
        self.sheet.reject_unreadable(self.problems, is_bad, column.name, lambda row: complaints[codes[row]])
        return values[codes], is_bad

    def target_values(self, measures: pd.Series) -> NDArray[np.float64]:
        """Return the targets' values, each read as the kind of number that its measure has."""
        values = np.full(len(measures), _REPORTED)
        for measure, kind in MEASURES.items():
            rows = (measures == measure).to_numpy()
            if rows.any():
                column = replace(TARGETS["value"], kind=kind)
                values[rows] = self.numbers(column, rows)[rows]
        self.sheet.reject(self.problems, np.isnan(values), "value", _FILL_IT_IN)

        def complaint(row: int) -> str:
            """Suggest the percentage that was probably meant."""
            meant = values[row] if values[row] <= 100 else _USUAL_PERCENTAGE
            return f"is above 1, and {measures.iloc[row]} is a share. Write {meant / 100:g} or {meant:g}%."

        is_share = measures.isin(AT_LEAST).to_numpy()
        self.sheet.reject(self.problems, is_share & (values > 1), "value", complaint)
        return values
