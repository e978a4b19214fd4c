"""Change single cells of a user's table, and single settings, and leave all else in the file as it was written."""

import codecs
import csv
import io
import math
import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from spareopt.io import quantities
from spareopt.io.csv_file import LIKE_A_FORMULA, read_csv
from spareopt.io.decimal_mark import decimal_mark
from spareopt.io.decoration import is_total
from spareopt.io.headers import claims, unit_of
from spareopt.io.sheet import as_name
from spareopt.io.text import read_bytes, read_text
from spareopt.io.workbook import is_workbook
from spareopt.model.errors import InputError, Problems
from spareopt.model.schema import Table
from spareopt.model.settings import Settings
from spareopt.model.units import HOURS, Kind

Key = Any  # a name, or a tuple of names
Value = str | float | None
_SAME = 1e-9  # numbers that differ by a smaller share are equal; files hold ten digits


class TableFile:
    """A table in a CSV file, whose rows are found by their keys. Durations are given and returned in days.

    A file that does not exist yet starts with only its keys' headers.
    """

    def __init__(self, path: Path, table: Table, settings: Settings) -> None:
        self.path = path
        self.is_changed = False
        self._table = table
        self._days_in_unit = HOURS[settings.time_unit] / HOURS["day"]
        self._delimiter = ","
        self._mark = "."
        self._encoding = "utf-8"
        self._line_end = "\n"
        self._header_row = 0
        self._rows: list[list[str]] = [list(table.key)]
        self._texts: list[str | None] = [None]  # each row as it stands in the file, until it is changed
        self._row_of: dict[Key, int] = {}
        self._new_rows_from = 1
        self._places = {name: place for place, name in enumerate(table.key)}
        if path.exists():
            self._load(settings.encoding)

    def _load(self, code_page: str | None) -> None:
        """Read the file, with its delimiter, its decimal mark, its encoding and its line ends."""
        path = self.path
        if is_workbook(path):
            raise InputError(f"{path}: a workbook cannot be changed without losing its formats. Save it as CSV.")
        sheet = read_csv(path, self._table, code_page)
        self._places = {name: places[0] for name, places in claims(sheet.cells.columns, self._table).items()}
        if any(name not in self._places for name in self._table.key):
            raise InputError(f"{path}: it cannot be updated without the columns {self._table.key}. Give it those.")
        sheet.headers = {name: sheet.cells.columns[place] for name, place in self._places.items()}
        self._delimiter = sheet.delimiter
        self._mark = decimal_mark([sheet], self._table, Problems())
        self._header_row = sheet.cells.index.start - 2  # type: ignore[attr-defined]

        data = read_bytes(path)
        text, self._encoding = read_text(path, code_page)
        if data.startswith(codecs.BOM_UTF8):
            self._encoding = "utf-8-sig"
        if b"\r\n" in data or b"\r\0\n" in data:
            self._line_end = "\r\n"
        self._split(text)

        keys = sheet.cells.iloc[:, [self._places[name] for name in self._table.key]]
        for row, cells in enumerate(keys.itertuples(index=False), self._header_row + 1):
            names = tuple(map(as_name, cells))
            if None not in names:
                self._row_of.setdefault(names if len(names) > 1 else names[0], row)
        self._new_rows_from = len(self._rows)

    def _split(self, text: str) -> None:
        """Split a text into its rows, and keep the text of each."""
        lines = text.removesuffix("\n").split("\n")
        ended = (line + "\n" for line in lines)
        reader = csv.reader(ended, delimiter=self._delimiter, skipinitialspace=self._delimiter != "\t")
        self._rows = []
        self._texts = []
        start = 0
        for cells in reader:
            self._rows.append(cells)
            self._texts.append("\n".join(lines[start : reader.line_num]))
            start = reader.line_num

    @property
    def keys(self) -> list[Key]:
        """Return the key of each row."""
        return list(self._row_of)

    def has(self, name: str) -> bool:
        """Tell whether the file has a column."""
        return name in self._places

    def add(self, keys: Iterable[Key]) -> None:
        """Add a row for each key that has none."""
        for key in keys:
            if key in self._row_of:
                continue
            self._row_of[key] = len(self._rows)
            self._rows.append([])
            self._texts.append(None)
            names = key if isinstance(key, tuple) else (key,)
            for column, name in zip(self._table.key, names, strict=True):
                self._write(self._row_of[key], self._places[column], _guarded(name))

    def values(self, name: str) -> dict[Key, Any]:
        """Return the filled cells of a column by their keys, as names or numbers."""
        if name not in self._places:
            return {}
        place = self._places[name]
        cells = {key: self._rows[row][place] for key, row in self._row_of.items() if place < len(self._rows[row])}
        meanings = {cell: self._value(cell, name) for cell in set(cells.values())}
        return {key: meanings[cell] for key, cell in cells.items() if meanings[cell] is not None}

    def renew(self, name: str, values: pd.Series) -> dict[Key, tuple[Value, Value]]:
        """Put values into a column by their keys, and return the old and the new value of each cell that changes."""
        present = self.values(name)
        changes = {}
        for key, given in values.items():
            value = None if pd.isna(given) else given
            if not _are_equal(present.get(key), value):
                changes[key] = (present.get(key), value)
        if not changes:
            return changes
        self.add(changes)
        if name not in self._places:
            self._add_column(name)
        scale = self._bare_factor(name)
        for key, (_, value) in changes.items():
            self._write(self._row_of[key], self._places[name], self._cell(value, scale))
        return changes

    def content(self) -> bytes:
        """Return the file as it is now. New rows stand above any totals and empty rows at its end."""
        end = self._new_rows_from
        first_key = self._places[self._table.key[0]]
        while end > self._header_row + 1:
            name = as_name(next(iter(self._rows[end - 1][first_key:]), None))
            if name is not None and not is_total(name):
                break
            end -= 1
        order = [*range(end), *range(self._new_rows_from, len(self._rows)), *range(end, self._new_rows_from)]
        text = "".join(self._text_of(row) + self._line_end for row in order)
        try:
            return text.encode(self._encoding)
        except UnicodeEncodeError:  # a new name has a letter that the code page lacks
            return text.encode("utf-8-sig")

    def _text_of(self, row: int) -> str:
        """Return a row as text, without its line end."""
        text = self._texts[row]
        if text is not None:
            return text
        cells = self._rows[row]
        padding = [""] * (len(self._rows[self._header_row]) - len(cells))
        line = io.StringIO()
        csv.writer(line, delimiter=self._delimiter, lineterminator="\r\n").writerow(cells + padding)
        return line.getvalue().removesuffix("\r\n")

    def _write(self, row: int, place: int, cell: str) -> None:
        """Put a text into a cell."""
        cells = self._rows[row]
        cells += [""] * (place + 1 - len(cells))
        cells[place] = cell
        self._texts[row] = None
        self.is_changed = True

    def _add_column(self, name: str) -> None:
        """Add a column after all others."""
        place = len(self._rows[self._header_row])
        header = f"{name} (days)" if self._table[name].kind is Kind.DURATION else name
        self._places[name] = place
        for row in self._row_of.values():
            self._texts[row] = None
        self._write(self._header_row, place, header)

    def _bare_factor(self, name: str) -> float:
        """Return what turns a number without a unit in a column into days, kg or a price for one."""
        kind = self._table[name].kind
        if kind is Kind.NAME:
            return 1.0
        unit = unit_of(self._rows[self._header_row][self._places[name]], self._table)
        if kind is Kind.DURATION and not unit:
            return self._days_in_unit
        return quantities.factor(unit, kind, "day")

    def _value(self, cell: str, name: str) -> Value:
        """Return what a cell holds, or None if that is nothing that the column can have."""
        kind = self._table[name].kind
        if kind is Kind.NAME:
            return as_name(re.sub(f"^'(?={LIKE_A_FORMULA})", "", cell))
        with suppress(ValueError):
            return quantities.quantity(cell.strip(), kind, "day", self._mark, self._bare_factor(name))
        return None

    def _cell(self, value: Value, scale: float) -> str:
        """Return a value as the file writes it."""
        if value is None:
            return ""
        if isinstance(value, str):
            return _guarded(value)
        return f"{value / scale:.10g}".replace(".", self._mark)


def _guarded(text: str) -> str:
    """Return a text such that no spreadsheet takes it for a formula."""
    return re.sub(f"^(?={LIKE_A_FORMULA})", "'", text)


def _are_equal(old: Value, new: Value) -> bool:
    """Tell whether a cell already holds a value."""
    if old is None or new is None or isinstance(old, str) or isinstance(new, str):
        return old == new
    return math.isclose(old, new, rel_tol=_SAME)


def with_setting(text: str, key: str, value: Any) -> str:
    """Return the text of a TOML file with one of its first-level keys set. Its comments and other lines stay."""
    lines = text.split("\n")
    entry = tomli_w.dumps({key: value}).rstrip("\n")
    first_section = next((row for row, line in enumerate(lines) if re.match(r"\[[\w.\[ ]+\]", line)), len(lines))
    for start in range(first_section):
        if not re.match(rf"""\s*["']?{key}["']?\s*=""", lines[start]):
            continue
        for end in range(start + 1, len(lines) + 1):  # a list may take several lines
            with suppress(tomllib.TOMLDecodeError):
                tomllib.loads("\n".join(lines[start:end]))
                return "\n".join([*lines[:start], entry, *lines[end:]])
    above = "\n".join(lines[:first_section]).rstrip("\n")
    return "\n".join([above, entry, "", *lines[first_section:]])
