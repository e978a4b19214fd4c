"""Read workbooks: `.xlsx`, `.xls` and `.ods`.

Calamine reads the cells. `sheet_xml` adds what it does not tell. An `.xlsx` or `.ods` file is a ZIP archive, whose
members are called parts.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import fromstring

import pandas as pd

from spareopt.io.header_row import HEADER_WITHIN, find_header
from spareopt.io.sheet import Sheet, cell_name
from spareopt.io.sheet import column_number as column_number
from spareopt.io.sheet_xml import (
    Merged,
    Survey,
    counted_from_one,
    glance,
    starts_at_zero,
    survey_ods,
    survey_xlsx,
    without_cells,
)
from spareopt.io.text import read_bytes
from spareopt.model.errors import InputError, listing
from spareopt.model.limits import MOST_BYTES, MOST_CELLS
from spareopt.model.schema import Table

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_ZIP = b"PK\x03\x04"  # the first bytes of an .xlsx or .ods file
_COMPOUND = b"\xd0\xcf\x11\xe0"  # those of an .xls file, and of an .xlsx file with a password
_XLSX = "xl/workbook.xml"  # the part that lists the sheets
_ODS = "content.xml"  # the part that holds all sheets
_VALUE_TAG = re.compile(rb"[<:](?:v|is)>")
_CALCULATE_ON_OPENING = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""")
_SIGNS_OF_A_PASSWORD = ("EncryptedPackage".encode("utf-16-le"), b"manifest:encryption-data")
_TOP_BYTES = 2**22  # of a sheet are searched for a value, to tell whether it has any
_MOST_STRAYS = 10  # far cells that are ignored. More could be rows of the table

Rows = list[list[Any]]


def is_workbook(path: Path) -> bool:
    """Tell by its first bytes whether a file is a workbook, since exports are often named for what they are not."""
    try:
        with path.open("rb") as file:
            return file.read(4) in (_ZIP, _COMPOUND)
    except OSError:
        return False


class Workbook(Mapping[str, Rows]):
    """A workbook maps the name of each sheet to its rows, from cell A1. A blank is None.

    A sheet is read when it is first asked for, and may then add to `warnings`.
    """

    def __init__(self, path: Path) -> None:
        from python_calamine import SheetTypeEnum

        self.warnings: list[str] = []
        self._name = path.name
        self._data = read_bytes(path)
        self._read: dict[str, Rows] = {}
        self._parts: zipfile.ZipFile | None = None
        self._sheet_parts: dict[str, str] = {}  # only of an .xlsx file
        self._surveys: dict[str, Survey] = {}  # only of an .ods file
        with self._damage_reported():
            if self._data.startswith(_ZIP):
                self._open_archive()
            self._book = self._reader_without_strays(_ODS, list(self._surveys.values()))
            self._names = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def _open_archive(self) -> None:
        """Check the size of an `.xlsx` or `.ods` file, and find its sheets."""
        self._parts = zipfile.ZipFile(io.BytesIO(self._data))
        sizes = {part.filename: part.file_size for part in self._parts.infolist()}
        most_unpacked = 2 * MOST_BYTES
        if sum(sizes.values()) > most_unpacked:
            raise InputError(f"{self._name}: it unpacks to more than {most_unpacked:,} bytes. Save CSV files.")
        if _XLSX in sizes:
            self._sheet_parts = _sheet_parts(self._parts)
            self._renumber_rows(self._parts)
        if _ODS in sizes:  # the reader loads all its sheets at once, so their strays must be known now
            self._surveys = survey_ods(self._parts.open(_ODS))

    def _renumber_rows(self, parts: zipfile.ZipFile) -> None:
        """Go on with a mended copy if a sheet's first row has the number 0, as in some of SAP's exports."""
        sheets = set(self._sheet_parts.values()) & set(parts.namelist())
        faulty = {part for part in sheets if starts_at_zero(parts.open(part))}
        if not faulty:
            return
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as copy:
            for name in dict.fromkeys(parts.namelist()):
                content = parts.read(name)
                copy.writestr(name, counted_from_one(content) if name in faulty else content)
        self._data = file.getvalue()
        self._parts = zipfile.ZipFile(file)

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
        """Tell whether a sheet holds anything, without reading it, since it may be large and of no use."""
        with self._damage_reported():
            if self._parts and name in self._sheet_parts:
                top = self._parts.open(self._sheet_parts[name]).read(_TOP_BYTES)
                return bool(_VALUE_TAG.search(top))
            return self._book.get_sheet_by_name(name, load_merged_cells=False).end is not None

    def _rows(self, name: str) -> Rows:
        """Read one sheet, with its failed formulas marked and its merged cells filled in."""
        place = f"{self._name}, sheet {name!r}"
        book, survey = self._reader_and_survey(name, place)
        strays = {(cell.row, cell.column): cell_name(cell.row, cell.column) for cell in survey.strays}
        if strays:
            self._report_strays(strays, place)

        is_ods = bool(self._surveys)  # Calamine does not know its merged cells, so the survey has them
        sheet = book.get_sheet_by_name(name, load_merged_cells=not is_ods)
        last_row, last_column = sheet.end or (0, 0)
        _check_size(place, (last_row + 1) * (last_column + 1))
        rows = [list(map(_value, row)) for row in sheet.to_python(skip_empty_area=False)]
        _fill_in(rows, {cell: failure for cell, failure in survey.failures.items() if cell not in strays})
        _unmerge(rows, survey.merged if is_ods else sheet.merged_cell_ranges)
        return rows

    def _reader_and_survey(self, name: str, place: str) -> tuple[Any, Survey]:
        """Return a reader that can safely load a sheet, and the sheet's survey, which is empty if it needs none."""
        part = self._sheet_parts.get(name)
        if self._parts and part:
            filled, needs_survey = glance(self._parts.open(part))
            _check_size(place, filled)
            if needs_survey:
                is_uncalculated = bool(_CALCULATE_ON_OPENING.search(self._parts.read(_XLSX)))
                survey = survey_xlsx(self._parts.open(part), is_uncalculated)
                _check_size(place, survey.area)
                return self._reader_without_strays(part, [survey]), survey
        return self._book, self._surveys.get(name, Survey())

    def _report_strays(self, strays: Mapping[tuple[int, int], str], place: str) -> None:
        """Warn of the cells that lie far from the rest, or raise an error if they could be rows of the table."""
        finding = f"{place}: far from the rest, there is something in {listing(strays.values())}."
        share_a_row = len({row for row, _ in strays}) < len(strays)
        if share_a_row or len(strays) > _MOST_STRAYS:
            raise InputError(f"{finding} Delete it, or move it next to the table.")
        self.warnings.append(f"{finding} It is ignored.")

    def _reader_without_strays(self, part: str, surveys: list[Survey]) -> Any:
        """Open Calamine on the file, or on a copy without the stray cells of this part if there are any."""
        from python_calamine import CalamineWorkbook

        strays = [cell for survey in surveys for cell in survey.strays]
        if not strays or not self._parts:
            return CalamineWorkbook.from_filelike(io.BytesIO(self._data))

        file = io.BytesIO()
        shared_parts = set(self._parts.namelist()) - {part, *self._sheet_parts.values()}
        with zipfile.ZipFile(file, "w") as copy:
            for name in shared_parts:
                copy.writestr(name, self._parts.read(name))
            copy.writestr(part, without_cells(self._parts.read(part), strays))
        file.seek(0)
        return CalamineWorkbook.from_filelike(file)

    @contextmanager
    def _damage_reported(self) -> Iterator[None]:
        """Turn whatever goes wrong in reading into an `InputError` that says what to do."""
        from python_calamine import PasswordError

        try:
            yield
        except (InputError, KeyboardInterrupt, MemoryError):
            raise
        except BaseException as error:  # a damaged file can make the reader panic, which is no Exception
            manifest = _manifest(self._parts)
            is_encrypted = any(sign in self._data or sign in manifest for sign in _SIGNS_OF_A_PASSWORD)
            if is_encrypted or isinstance(error, PasswordError):
                raise InputError(f"{self._name}: it is protected by a password. Save a copy without one.") from None
            remedy = "Open it in a spreadsheet, and save it again."
            raise InputError(f"{self._name}: it is damaged, cut short, or no workbook. {remedy}") from None


def _manifest(parts: zipfile.ZipFile | None) -> bytes:
    """Return the manifest of an `.ods` file, which says whether it is encrypted, or nothing."""
    if parts is None:
        return b""
    try:
        return parts.read("META-INF/manifest.xml")
    except Exception:  # there is none, or it is damaged too
        return b""


def _sheet_parts(parts: zipfile.ZipFile) -> dict[str, str]:
    """Return the part of an `.xlsx` file that holds each sheet, by the sheet's name."""
    links = fromstring(parts.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    found = {}
    for sheet in fromstring(parts.read(_XLSX)).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        found[sheet.get("name", "")] = "xl/" + targets[link].removeprefix("/xl/")
    return found


def _check_size(place: str, cells: int) -> None:
    """Raise an `InputError` if a sheet spans too many cells to be held in memory."""
    if cells > MOST_CELLS:
        raise InputError(f"{place}: it spans {cells:,} cells, and the limit is {MOST_CELLS:,}. Save it as a CSV file.")


def _value(cell: Any) -> Any:
    """Return a cell as it is, or None if it is text of only spaces."""
    if isinstance(cell, str) and not cell.strip():
        return None
    return cell


def _fill_in(rows: Rows, cells: Mapping[tuple[int, int], Any]) -> None:
    """Put values into the rows, by row and column. The rows grow if a value lies beyond them."""
    if not cells:
        return
    height = max(number for number, _ in cells) + 1
    width = max(column for _, column in cells) + 1
    if rows:
        width = max(width, len(rows[0]))
    rows.extend([] for _ in range(height - len(rows)))
    for row in rows:
        row.extend([None] * (width - len(row)))
    for (number, column), cell in cells.items():
        rows[number][column] = cell


def _unmerge(rows: Rows, merged: list[Merged]) -> None:
    """Copy a merged cell's value to each row that it covers, and to each column that has a header of its own.

    Titles, and labels such as `Total` at the start of a row, are not spread. Nor is a row that is only a taller one.
    """
    filled: dict[tuple[int, int], Any] = {}
    for (top, left), (bottom, right) in merged:
        if top >= len(rows) or left >= len(rows[top]) or rows[top][left] is None:
            continue
        possible_headers = rows[: min(top, HEADER_WITHIN)]
        has_headers = any(None not in row[left : right + 1] for row in possible_headers)
        is_label = all(cell is None for cell in rows[top][:left])
        last_column = left
        if has_headers and not is_label:
            last_column = min(right, len(rows[top]) - 1)
        for number in range(top, min(bottom + 1, len(rows))):
            if any(cell is not None for cell in rows[number]):
                for column in range(left, last_column + 1):
                    filled[number, column] = rows[top][left]
    _fill_in(rows, filled)


def sheet_of(rows: Rows, table: Table, place: str) -> Sheet:
    """Return the table in a workbook's rows, from its header down."""
    if not any(cell is not None for row in rows for cell in row):
        raise InputError(f"{place}: it is empty. Give it the columns {table.needs}.")
    position, _ = find_header(rows, table)
    header = pd.Index(["" if cell is None else cell for cell in rows[position]], dtype=object)
    header_row = position + 1  # as the user counts
    row_numbers = pd.RangeIndex(header_row + 1, len(rows) + 1)
    cells = pd.DataFrame(rows[position + 1 :], row_numbers, header, dtype=object)
    return Sheet(place, cells, understood=f"header in row {header_row}")
