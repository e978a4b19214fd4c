"""Reading workbooks: `.xlsx`, `.xls` and `.ods`."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import fromstring

import numpy as np
import pandas as pd

from spareopt.io.header_row import HEADER_WITHIN, find_header
from spareopt.io.sheet import Sheet, cell_name
from spareopt.io.sheet import column_number as column_number
from spareopt.io.sheet_xml import Merged, Survey, glance, survey_ods, survey_xlsx, without_cells
from spareopt.io.text import read_bytes
from spareopt.model.errors import InputError, listing
from spareopt.model.limits import MOST_BYTES, MOST_CELLS
from spareopt.model.schema import Table

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_ZIP = b"PK\x03\x04"
_COMPOUND = b"\xd0\xcf\x11\xe0"
_XLSX = "xl/workbook.xml"
_ODS = "content.xml"

Rows = list[list[Any]]


def is_workbook(path: Path) -> bool:
    """By its first bytes: exports are often named for what they are not."""
    try:
        with path.open("rb") as file:
            return file.read(4) in (_ZIP, _COMPOUND)
    except OSError:
        return False


class Workbook(Mapping[str, Rows]):
    """Each sheet from its first cell, read when it is first asked for. A blank is None."""

    def __init__(self, path: Path) -> None:
        from python_calamine import SheetTypeEnum

        self.warnings: list[str] = []
        self._name = path.name
        self._data = read_bytes(path)
        self._read: dict[str, Rows] = {}
        self._surveys: dict[str, Survey] = {}
        with self._damage_reported():
            self._parts = zipfile.ZipFile(io.BytesIO(self._data)) if self._data.startswith(_ZIP) else None
            sizes = {part.filename: part.file_size for part in self._parts.infolist()} if self._parts else {}
            if sum(sizes.values()) > 2 * MOST_BYTES:
                raise InputError(f"{path.name}: it unpacks to more than {2 * MOST_BYTES:,} bytes. Save CSV files.")
            self._sheet_parts = _sheet_parts(self._parts) if self._parts and _XLSX in sizes else {}
            if self._parts and _ODS in sizes:  # the reader loads all its sheets at once
                self._surveys = survey_ods(self._parts.open(_ODS))
            self._book = self._opened(_ODS, list(self._surveys.values()))
            self._names = [s.name for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, name: str) -> Rows:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._read:
            with self._damage_reported():
                self._read[name] = self._rows(name)
        return self._read[name]

    def is_filled(self, name: str) -> bool:
        """Without reading the sheet, which may be large and of no use."""
        with self._damage_reported():
            if self._parts and name in self._sheet_parts:
                return bool(re.search(rb"[<:](?:v|is)>", self._parts.open(self._sheet_parts[name]).read(2**22)))
            return self._book.get_sheet_by_name(name).end is not None

    def _rows(self, name: str) -> Rows:
        book = self._book
        survey = self._surveys.get(name, Survey())
        place = f"{self._name}, sheet {name!r}"
        if self._parts and (part := self._sheet_parts.get(name)):
            filled, is_odd = glance(self._parts.open(part))
            _check_size(place, filled)
            if is_odd:
                is_uncalculated = re.search(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""", self._parts.read(_XLSX))
                survey = survey_xlsx(self._parts.open(part), bool(is_uncalculated))
                _check_size(place, survey.area)
                book = self._opened(part, [survey])
        strays = {(row, column): cell_name(row, column) for row, column, *_ in survey.strays.tolist()}
        if strays:
            where = f"{place}: far from the rest, there is something in {listing(strays.values())}."
            if len(strays) > len({row for row, _ in strays}) or len(strays) > 10:  # that could be rows of the table
                raise InputError(f"{where} Delete it, or move it next to the table.")
            self.warnings.append(f"{where} It is ignored.")
        sheet = book.get_sheet_by_name(name)
        _check_size(place, int(np.prod(np.add(sheet.end or (0, 0), 1))))
        rows = [list(map(_value, row)) for row in sheet.to_python(skip_empty_area=False)]
        _fill_in(rows, {cell: failure for cell, failure in survey.failures.items() if cell not in strays})
        _unmerge(rows, survey.merged or sheet.merged_cell_ranges or [])
        return rows

    def _opened(self, part: str, surveys: list[Survey]) -> Any:
        """The reader, on a copy without the stray cells of this part if there are any."""
        from python_calamine import CalamineWorkbook

        strays = [cell for survey in surveys for cell in survey.strays.tolist()]
        file = io.BytesIO(self._data)
        if strays and self._parts:
            with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
                for name in set(self._parts.namelist()) - {part, *self._sheet_parts.values()}:
                    copy.writestr(name, self._parts.read(name))
                copy.writestr(part, without_cells(self._parts.read(part), strays))
            file.seek(0)
        return CalamineWorkbook.from_filelike(file)

    @contextmanager
    def _damage_reported(self) -> Iterator[None]:
        from python_calamine import PasswordError

        try:
            yield
        except (InputError, KeyboardInterrupt, MemoryError):
            raise
        except BaseException as error:  # a damaged file can make the reader panic, which is no Exception
            marks = ("EncryptedPackage".encode("utf-16-le"), b"manifest:encryption-data")
            manifest = _manifest(getattr(self, "_parts", None))
            if isinstance(error, PasswordError) or any(mark in self._data or mark in manifest for mark in marks):
                raise InputError(f"{self._name}: it is protected by a password. Save a copy without one.") from None
            remedy = "Open it in a spreadsheet, and save it again."
            raise InputError(f"{self._name}: it is damaged, cut short, or no workbook. {remedy}") from None


def _manifest(parts: zipfile.ZipFile | None) -> bytes:
    try:
        return parts.read("META-INF/manifest.xml") if parts else b""
    except Exception:  # there is none, or it is damaged too
        return b""


def _sheet_parts(parts: zipfile.ZipFile) -> dict[str, str]:
    targets = {link.get("Id"): link.get("Target", "") for link in fromstring(parts.read("xl/_rels/workbook.xml.rels"))}
    found = {}
    for sheet in fromstring(parts.read(_XLSX)).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        found[sheet.get("name", "")] = "xl/" + targets[link].removeprefix("/xl/")
    return found


def _check_size(place: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{place}: it spans {cells:,} cells, and the limit is {MOST_CELLS:,}. Save it as a CSV file.")


def _value(cell: Any) -> Any:
    return None if isinstance(cell, str) and not cell.strip() else cell


def _fill_in(rows: Rows, cells: Mapping[tuple[int, int], Any]) -> None:
    """They may lie beyond the last cell that the reader saw."""
    if cells:
        height, width = (max(places) + 1 for places in zip(*cells, strict=True))
        width = max(width, len(rows[0]) if rows else 0)
        rows += [[] for _ in range(height - len(rows))]
        for row in rows:
            row += [None] * (width - len(row))
        for (number, column), cell in cells.items():
            rows[number][column] = cell


def _unmerge(rows: Rows, merged: list[Merged]) -> None:
    """A merged cell's value holds for each row that it covers, and for each column that has a header of its own.

    Titles, and labels such as `Total` at the start of a row, are not spread. Nor is a row that is only a taller one.
    """
    filled: dict[tuple[int, int], Any] = {}
    for (top, left), (bottom, right) in merged:
        if top >= len(rows) or left >= len(rows[top]) or rows[top][left] is None:
            continue
        is_headed = any(None not in row[left : right + 1] for row in rows[: min(top, HEADER_WITHIN)])
        is_label = all(cell is None for cell in rows[top][:left])
        columns = range(left, min(right + 1, len(rows[top])) if is_headed and not is_label else left + 1)
        for number in range(top, min(bottom + 1, len(rows))):
            if any(cell is not None for cell in rows[number]):
                filled |= {(number, column): rows[top][left] for column in columns}
    _fill_in(rows, filled)


def sheet_of(rows: Rows, table: Table, place: str) -> Sheet:
    if not any(cell is not None for row in rows for cell in row):
        raise InputError(f"{place}: it is empty. Give it the columns {table.needs}.")
    row = find_header(rows, table)[0]
    header = pd.Index(["" if cell is None else cell for cell in rows[row]], dtype=object)
    cells = pd.DataFrame(rows[row + 1 :], pd.RangeIndex(row + 2, len(rows) + 1), header, dtype=object)
    return Sheet(place, cells, understood=f"header in row {row + 1}")
