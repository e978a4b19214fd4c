"""Write tables as CSV files and as `.xlsx` workbooks, such that no name can become a formula."""

import io
import math
import re
import traceback
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spareopt.io.csv_file import LIKE_A_FORMULA
from spareopt.model.errors import InputError

MOST_ROWS = 1_048_575  # that a sheet of an .xlsx file can hold below its header
MOST_LETTERS = 32_767  # that a cell can hold
BOOK_DATE = datetime(2000, 1, 1)  # the same tables give the same bytes
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_LINES_AT_ONCE = 10_000  # are joined and written
_SAMPLE_ROWS = 200  # decide a column's width and format
_NARROWEST = 8  # letters in a column
_WIDEST = 80
_MARGIN = 3


class _Formats(NamedTuple):
    """The formats of a workbook's cells."""

    heading: Any
    text: Any
    date: Any


def write_csv(table: pd.DataFrame, path: Path, is_exact: bool = False) -> None:
    """Write a CSV file. Numbers have ten digits, or all that they need if `is_exact`.

    Each distinct value is formatted once, which is several times as fast as `to_csv`.
    """
    columns = [_formatted(column, is_exact) for _, column in table.items()]
    lines = map(",".join, zip(*columns, strict=True))
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(_quoted(str(header)) for header in table.columns) + "\n")
        while block := list(islice(lines, _LINES_AT_ONCE)):
            file.write("\n".join(block) + "\n")


def _formatted(column: pd.Series, is_exact: bool) -> list[str]:
    """Return the cells of a column as they stand in a CSV file."""
    codes, distinct = pd.factorize(column)
    if is_exact and distinct.dtype.kind == "f":
        cells = [repr(number).removesuffix(".0") for number in distinct.tolist()]
    elif distinct.dtype.kind in "fiub":
        form = "%.10g " if distinct.dtype.kind == "f" else "%s "
        all_at_once = form * len(distinct) % tuple(distinct.tolist())
        cells = all_at_once.split()
    else:
        guarded = distinct.astype(str).str.replace(f"^(?={LIKE_A_FORMULA})", "'", regex=True)
        cells = list(map(_quoted, guarded.tolist()))
    return np.array([*cells, ""], object)[codes].tolist()  # a blank's code picks the last


def _quoted(text: str) -> str:
    """Return a cell in quotes if it needs them. Before Python 3.13, `csv` leaves a carriage return unquoted."""
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def check_fits_a_sheet(place: object, rows: int) -> None:
    """Raise an `InputError` if a sheet cannot hold so many rows."""
    if rows > MOST_ROWS:
        raise InputError(
            f"{place}: it needs {rows:,} rows, and a sheet holds {MOST_ROWS:,}. Write to a folder instead."
        )


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a workbook with a sheet for each table. Temporary files go beside it, and may stay there if it fails."""
    import xlsxwriter

    for name, table in tables.items():
        check_fits_a_sheet(name, len(table))
    file = io.BytesIO()
    book = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": path.parent})
    book.set_properties({"created": BOOK_DATE})
    formats = _Formats(
        heading=book.add_format({"bold": True, "bottom": 1}),
        text=book.add_format({"num_format": "@"}),
        date=book.add_format({"num_format": "yyyy-mm-dd"}),
    )
    try:
        for name, table in tables.items():
            _fill(book.add_worksheet(name), table, formats)
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        cause = error.args[0]
        traceback.clear_frames(cause.__traceback__)  # its open archive must be closed before `file` is
        raise cause from None
    finally:
        for sheet in book.worksheets():  # Windows cannot remove a file that is open
            with suppress(OSError):
                sheet.row_data_fh.close()
    path.write_bytes(file.getbuffer())


def _fill(sheet: Any, table: pd.DataFrame, formats: _Formats) -> None:
    """Write a table into a sheet, below a header that stays in view."""
    sheet.freeze_panes(1, 0)
    for place, (header, column) in enumerate(table.items()):
        sample = column[:_SAMPLE_ROWS].dropna().tolist()
        texts = [cell for cell in sample if isinstance(cell, str)]
        letters = max(_NARROWEST, len(str(header)), *map(len, texts))
        column_format = None
        if texts and len(texts) == len(sample):
            column_format = formats.text  # a 007 typed there stays 007
        sheet.set_column(place, place, min(letters, _WIDEST) + _MARGIN, column_format)
        sheet.write_string(0, place, str(header), formats.heading)

    columns = [column.tolist() for _, column in table.items()]
    for row, cells in enumerate(zip(*columns, strict=True), start=1):
        for place, cell in enumerate(cells):
            _write_cell(sheet, row, place, cell, formats)


def _write_cell(sheet: Any, row: int, place: int, cell: Any, formats: _Formats) -> None:
    """Write one cell. Text is always written as text, so no name can become a formula, a number or a date."""
    if isinstance(cell, str):
        if len(cell) > MOST_LETTERS:
            raise InputError(f"{sheet.name}: {cell[:20]!r}... is too long for a cell. Write to a folder instead.")
        if cell.startswith("<r>"):  # the writer would take it for its own markup
            sheet.write_rich_string(row, place, cell[0], formats.text, cell[1:])
        elif cell:
            sheet.write_string(row, place, cell)
    elif isinstance(cell, bool):
        sheet.write_boolean(row, place, cell)
    elif isinstance(cell, int | float):
        if math.isfinite(cell):
            sheet.write_number(row, place, cell)
    elif isinstance(cell, date) and cell is not pd.NaT:
        sheet.write_datetime(row, place, cell, formats.date)
