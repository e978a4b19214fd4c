"""Read a CSV file as people save it: with any usual delimiter, and perhaps with a title above the header."""

import csv
import io
import re
import warnings
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io.aligned import without_alignment
from spareopt.io.decoration import is_decoration
from spareopt.io.header_row import HEADER_WITHIN, find_header
from spareopt.io.headers import NOT_NUMERIC, claims
from spareopt.io.sheet import Sheet
from spareopt.io.text import read_text
from spareopt.model.errors import InputError
from spareopt.model.limits import MOST_BYTES, MOST_LANES, MOST_ROWS
from spareopt.model.schema import Table

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
# Spreadsheets would run a cell that starts like a formula. An apostrophe in front keeps it text.
LIKE_A_FORMULA = r"'*[=+\-@\t\r]"
_GUARDED_OR_BLANK = r"['=]|\s*$"
_BLOCK = 2**22  # bytes in which line ends are counted at a time
_TOP_LETTERS = 4_000_000  # are searched for the header
_TOP_LINES = 4 * HEADER_WITHIN  # since a quoted cell can take several lines
_END_LETTERS = 100_000  # are searched for the last rows


class _Top(NamedTuple):
    """The first rows of a text, as one delimiter splits them."""

    rows: list[list[str]]
    ends: list[int]  # where each row ends in the text


class _Header(NamedTuple):
    """The header of a file, as one delimiter splits it."""

    delimiter: str
    row: int  # counted from 1
    cells: list[str]
    end: int  # where it ends in the text


def read_csv(path: Path, table: Table, code_page: str | None = None) -> Sheet:
    """Read the file of one table into a sheet. `code_page` is for a file that is not Unicode."""
    most_rows = MOST_LANES if table.name == "lanes" else MOST_ROWS
    _check_length(path, most_rows)
    text, encoding = read_text(path, code_page)
    if not text or text.isspace():
        is_optional = not table.required and table.name != "stock"
        remedy = ", or remove the file" if is_optional else ""
        raise InputError(f"{path.name}: it is empty. Give it the columns {table.needs}{remedy}.")

    header = _best_header(text, table, path.name)
    body = text[header.end :]
    cells = _parse_body(body, header, table, path.name)
    _check_end(body, header.delimiter, len(header.cells), f"{path.name}, row {header.row + len(cells)}")
    cells.columns = pd.Index([_unguarded(cell) or "" for cell in header.cells])
    cells.index = pd.RangeIndex(header.row + 1, header.row + 1 + len(cells))
    understood = f"{encoding}, {DELIMITERS[header.delimiter]}, header in row {header.row}"
    return Sheet(path.name, cells, header.delimiter, understood)


def read_rows(path: Path, code_page: str | None = None) -> tuple[list[list[Any]], str]:
    """Return what `read_grid` does, with the cells as a list of rows."""
    grid, understood = read_grid(path, code_page)
    return grid.tolist(), understood


def read_grid(path: Path, code_page: str | None = None) -> tuple[NDArray[np.object_], str]:
    """Return every cell [row, column] as text, and how the file was read. A blank is None."""
    _check_length(path, MOST_ROWS)
    text, encoding = read_text(path, code_page)
    if not text or text.isspace():
        raise InputError(f"{path.name}: it is empty. Export it again.")

    text = without_alignment(text)
    delimiter = max(DELIMITERS, key=lambda delimiter: _evenness(_top(text, delimiter).rows, delimiter))
    width = max(map(len, _top(text, delimiter).rows), default=1)
    cells = _parse(text, delimiter, width, list(range(width)), path.name, header_row=0)
    _check_end(text, delimiter, width, f"{path.name}, row {len(cells)}")
    columns = []
    for _, column in cells.items():
        codes, distinct = pd.factorize(column)
        columns.append(_unguarded_cells(codes, distinct))
    return np.array(columns).T, f"{encoding}, {DELIMITERS[delimiter]}"


def _check_length(path: Path, most: int) -> None:
    """Refuse a file with more than `most` rows, before decoding and parsing it would take gigabytes."""
    rows = 0
    with suppress(OSError):  # reported when the file is read
        if most < path.stat().st_size <= MOST_BYTES:
            rows = _count_lines(path) - 1  # one is the header
    if rows > most:
        raise InputError(f"{path.name}: it has {rows:,} rows, and the limit is {most:,}. Split it.")


def _count_lines(path: Path) -> int:
    """Count the lines of a file by its line feeds, or by its carriage returns if it ends its lines with those."""
    feeds = 0
    returns = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            feeds += block.count(b"\n")
            returns += block.count(b"\r")
        file.seek(-1, io.SEEK_END)
        if file.read() not in b"\r\n\0":  # the last row has no end
            feeds += 1
            returns += 1
    return feeds if feeds > 1 else returns


def _unguarded(cell: str) -> str | None:
    """Return a cell without what kept a spreadsheet from changing it, or None if it is blank."""
    if not cell.strip():
        return None
    if not cell.startswith(("'", "=")):
        return cell
    if found := re.fullmatch(r'="([^"]*)"', cell):  # a way to keep the zeros of 007
        cell = found[1]
    if not cell.strip():
        return None
    return re.sub(f"^'(?={LIKE_A_FORMULA})", "", cell)


def _unguarded_cells(codes: NDArray[np.intp], distinct: Any) -> NDArray[np.object_]:
    """Return the cells of a factorised column without their guards. A blank's code picks the None at the end."""
    return np.array([*map(_unguarded, distinct), None], object)[codes]


def _top(text: str, delimiter: str) -> _Top:
    """Split the first rows, among which the header must be."""
    lines = text[:_TOP_LETTERS].split("\n", _TOP_LINES)[:_TOP_LINES]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows = []
    ends = []
    with suppress(csv.Error):
        for cells in islice(reader, HEADER_WITHIN):
            rows.append(cells)
            ends.append(sum(len(line) + 1 for line in lines[: reader.line_num]))
    return _Top(rows, ends)


def _evenness(rows: list[list[str]], delimiter: str) -> tuple[int, bool]:
    """Return how many rows a delimiter splits alike, and whether it wins a tie.

    A comma loses a tie, since it may be a decimal mark. It wins only if no delimiter splits anything.
    """
    rows_by_width = np.bincount([len(cells) for cells in rows if len(cells) > 1], minlength=1)
    alike = int(rows_by_width.max())
    if alike == 0:
        return alike, delimiter == ","
    return alike, delimiter != ","


def _best_header(text: str, table: Table, place: str) -> _Header:
    """Try every delimiter, and return the header that looks most like this table's."""
    headers = {}
    fits = {}
    for delimiter in DELIMITERS:
        top = _top(text, delimiter)
        if not top.rows:
            continue
        row, rank = find_header(top.rows, table)
        cells = [cell.strip() for cell in top.rows[row]]
        headers[delimiter] = _Header(delimiter, row + 1, cells, top.ends[row])
        fits[delimiter] = (rank, len(cells) > 1, _evenness(top.rows, delimiter))
    if not headers:
        raise InputError(f"{place}: no header was found. Save it again as CSV (UTF-8).")
    return headers[max(fits, key=lambda delimiter: fits[delimiter])]


def _check_end(body: str, delimiter: str, width: int, place: str) -> None:
    """Refuse a file that was cut off: its last row has no line end, and fewer cells than the two before."""
    *before, last = body[-_END_LETTERS:].split("\n")[-4:]
    if len(before) < 2 or not last.strip():
        return
    first_cell = last.strip(f"{delimiter} ").split(delimiter)[0]
    if is_decoration(first_cell):
        return
    is_short = last.count(delimiter) < width - 1
    others_are_whole = all(line.count(delimiter) >= width - 1 for line in before[-2:])
    if is_short and others_are_whole:
        raise InputError(f"{place}: {last[:60]!r} stops short of the other rows. Complete it, or copy the file again.")


def _parse_body(body: str, header: _Header, table: Table, place: str) -> pd.DataFrame:
    """Parse the text below the header. Columns of plain numbers become numbers, and the others stay text."""
    width = len(header.cells)
    every_column = list(range(width))
    numeric = set()
    # Beside other delimiters `1.234` may be a thousand, which only a look at the whole table can tell.
    if header.delimiter == ",":
        for name, columns in claims(header.cells, table).items():
            if table[name].kind not in NOT_NUMERIC:
                numeric.update(columns)
    as_text = [column for column in every_column if column == 0 or column not in numeric]

    cells = _parse(body, header.delimiter, width, as_text, place, header.row)
    if any(cells[column].dtype.kind not in "if" for column in cells.columns.difference(as_text)):
        cells = _parse(body, header.delimiter, width, every_column, place, header.row)
    for column in as_text:
        cells[column] = _as_categories(cells[column])
    return cells


def _as_categories(column: pd.Series) -> pd.Categorical:
    """Return a column of text as categories, without guards and without cells that hold only spaces."""
    codes, distinct = pd.factorize(column)
    if np.any(distinct.astype(str).str.match(_GUARDED_OR_BLANK)):
        codes, distinct = pd.factorize(pd.Series(_unguarded_cells(codes, distinct)))
    return pd.Categorical.from_codes(codes, pd.Index(distinct))


def _parse(body: str, delimiter: str, width: int, as_text: list[int], place: str, header_row: int) -> pd.DataFrame:
    """Parse rows of `width` cells with pandas, or the slow way if pandas cannot."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("error", pd.errors.ParserWarning)  # it would drop cells
            return pd.read_csv(
                io.BytesIO(body.encode()),
                sep=delimiter,
                header=None,
                names=range(width),
                index_col=False,
                dtype=dict.fromkeys(as_text, object),  # read as categories, 007 would become 7
                keep_default_na=False,  # NA is a name, and nan is not a blank
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=delimiter != "\t",
                low_memory=False,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning):
        return _parse_ragged(body, delimiter, width, place, header_row)


def _parse_ragged(body: str, delimiter: str, width: int, place: str, header_row: int) -> pd.DataFrame:
    """Parse row by row, which forgives empty cells beyond the header and names the row of anything worse."""
    rows: list[list[str | None]] = []
    try:
        for cells in csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True):
            extra = [cell for cell in cells[width:] if cell.strip()]
            if extra:
                raise InputError(
                    f"{place}, row {header_row + len(rows) + 1}, column {width + 1}: {extra[0]!r} lies beyond the "
                    f"header's {width} columns. Put quotes around a cell that contains {delimiter!r}."
                )
            padding = [None] * (width - len(cells))
            rows.append([cell or None for cell in cells[:width]] + padding)
    except csv.Error:
        where = f"{place}, row {header_row + len(rows) + 1}"
        raise InputError(f"{where}: a quote is not closed. Close it, or save the file again.") from None
    return pd.DataFrame(rows, columns=range(width), dtype=object)
