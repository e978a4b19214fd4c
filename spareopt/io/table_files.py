"""Tables as CSV files and as `.xlsx` workbooks, such that no name can become a formula."""

import io
import re
import traceback
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareopt.io.csv_file import LIKE_A_FORMULA
from spareopt.model.errors import InputError

MOST_ROWS, MOST_LETTERS = 1_048_575, 32_767  # that a sheet and a cell of an .xlsx file can hold
BOOK_DATE = datetime(2000, 1, 1)  # the same tables give the same bytes
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Each distinct value is formatted once, which is several times as fast as `to_csv`."""
    lines = map(",".join, zip(*(_cells(column) for _, column in table.items()), strict=True))
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(_quoted(str(header)) for header in table.columns) + "\n")
        while block := list(islice(lines, 10_000)):
            file.write("\n".join(block) + "\n")


def _cells(column: pd.Series) -> list[str]:
    codes, distinct = pd.factorize(column)
    if distinct.dtype.kind in "fiub":
        form = "%.10g " if distinct.dtype.kind == "f" else "%s "
        cells = (form * len(distinct) % tuple(distinct.tolist())).split()
    else:
        cells = list(map(_quoted, distinct.astype(str).str.replace(f"^(?={LIKE_A_FORMULA})", "'", regex=True).tolist()))
    return np.array([*cells, ""], object)[codes].tolist()


def _quoted(text: str) -> str:
    """Before Python 3.13, `csv` leaves a carriage return unquoted."""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def check_fits_a_sheet(place: object, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{place}: it needs {rows:,} rows, and a sheet holds {MOST_ROWS:,}. Write to a folder instead."
        )


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """The writer's temporary files go beside the path, and may stay there if it fails."""
    import xlsxwriter

    for name, table in tables.items():
        check_fits_a_sheet(name, len(table))
    file = io.BytesIO()
    book = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": path.parent})
    book.set_properties({"created": BOOK_DATE})
    try:
        _fill(book, tables)
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        traceback.clear_frames(error.args[0].__traceback__)  # its open archive must be closed before `file` is
        raise error.args[0] from None
    finally:
        for sheet in book.worksheets():  # Windows cannot remove a file that is open
            with suppress(OSError):
                sheet.row_data_fh.close()
    path.write_bytes(file.getbuffer())


def _fill(book: Any, tables: Mapping[str, pd.DataFrame]) -> None:
    """Text is always written as text, so no name can become a formula, a number or a date."""
    heading = book.add_format({"bold": True, "bottom": 1})
    as_text = book.add_format({"num_format": "@"})
    as_date = book.add_format({"num_format": "yyyy-mm-dd"})
    for name, table in tables.items():
        sheet = book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        for place, (header, column) in enumerate(table.items()):
            top = column[:200].dropna().tolist()
            width = min(max([len(str(header)), 8, *(len(cell) for cell in top if isinstance(cell, str))]), 80) + 3
            is_text = bool(top) and all(isinstance(cell, str) for cell in top)
            sheet.set_column(place, place, width, as_text if is_text else None)  # a 007 typed there stays 007
            sheet.write_string(0, place, str(header), heading)
        for row, cells in enumerate(zip(*(column.tolist() for _, column in table.items()), strict=True), start=1):
            for place, cell in enumerate(cells):
                _write(sheet, row, place, cell, as_text, as_date)


def _write(sheet: Any, row: int, place: int, cell: Any, as_text: Any, as_date: Any) -> None:
    if isinstance(cell, str):
        if len(cell) > MOST_LETTERS:
            raise InputError(f"{sheet.name}: {cell[:20]!r}... is too long for a cell. Write to a folder instead.")
        if cell.startswith("<r>"):  # the writer would take it for its own markup
            sheet.write_rich_string(row, place, cell[0], as_text, cell[1:])
        elif cell:
            sheet.write_string(row, place, cell)
    elif isinstance(cell, bool):
        sheet.write_boolean(row, place, cell)
    elif isinstance(cell, int | float):
        if cell - cell == 0:
            sheet.write_number(row, place, cell)
    elif isinstance(cell, date) and cell is not pd.NaT:
        sheet.write_datetime(row, place, cell, as_date)
