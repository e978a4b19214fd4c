"""A CSV file as people save it: any usual delimiter, and perhaps a title above the header."""

import csv
import io
import re
import warnings
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io.aligned import without_alignment
from spareopt.io.decoration import is_decoration
from spareopt.io.header_row import HEADER_WITHIN, find_header
from spareopt.io.headers import claims
from spareopt.io.sheet import Sheet
from spareopt.io.text import read_text
from spareopt.model.errors import InputError
from spareopt.model.limits import MOST_BYTES, MOST_LANES, MOST_ROWS
from spareopt.model.schema import Table
from spareopt.model.units import Kind

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
# Spreadsheets would run a cell that starts like a formula. An apostrophe in front keeps it text.
LIKE_A_FORMULA = r"'*[=+\-@\t\r]"
_AS_TEXT = (Kind.NAME, Kind.DATE)


def read_csv(path: Path, table: Table, code_page: str | None = None) -> Sheet:
    _check_length(path, MOST_LANES if table.name == "lanes" else MOST_ROWS)
    text, encoding = read_text(path, code_page)
    if not text or text.isspace():
        remedy = "" if table.required or table.name == "stock" else ", or remove the file"
        raise InputError(f"{path.name}: it is empty. Give it the columns {table.needs}{remedy}.")
    delimiter, row, header, body = _split(text, table, path.name)
    numeric = [p for name, own in claims(header, table).items() for p in own if table[name].kind not in _AS_TEXT]
    # Beside other delimiters `1.234` may be a thousand, which only a look at the whole table can tell.
    as_text = [k for k in range(len(header)) if k not in numeric or k == 0 or delimiter != ","]
    cells = _parse(body, delimiter, len(header), as_text, path.name, row)
    if any(cells[k].dtype.kind not in "if" for k in cells.columns.difference(as_text)):
        cells = _parse(body, delimiter, len(header), list(range(len(header))), path.name, row)
    for k in as_text:
        codes, distinct = pd.factorize(cells[k])
        if np.any(distinct.astype(str).str.match(r"['=]|\s*$")):
            codes, distinct = pd.factorize(pd.Series(np.array([*map(_unguarded, distinct), None], object)[codes]))
        cells[k] = pd.Categorical.from_codes(codes, pd.Index(distinct))
    _check_end(body, delimiter, len(header), f"{path.name}, row {row + len(cells)}")
    cells.columns = pd.Index([_unguarded(cell) or "" for cell in header])
    cells.index = pd.RangeIndex(row + 1, row + 1 + len(cells))
    return Sheet(path.name, cells, delimiter, f"{encoding}, {DELIMITERS[delimiter]}, header in row {row}")


def read_rows(path: Path, code_page: str | None = None) -> tuple[list[list[Any]], str]:
    grid, understood = read_grid(path, code_page)
    return grid.tolist(), understood


def read_grid(path: Path, code_page: str | None = None) -> tuple[NDArray[np.object_], str]:
    """Every cell as text, and how it was read. A blank is None."""
    _check_length(path, MOST_ROWS)
    text, encoding = read_text(path, code_page)
    if not text or text.isspace():
        raise InputError(f"{path.name}: it is empty. Export it again.")
    text = without_alignment(text)
    delimiter = max(DELIMITERS, key=lambda delimiter: _evenness(_top(text, delimiter)[0], delimiter))
    width = max(map(len, _top(text, delimiter)[0]), default=1)
    cells = _parse(text, delimiter, width, list(range(width)), path.name, 0)
    _check_end(text, delimiter, width, f"{path.name}, row {len(cells)}")
    columns = []
    for _, column in cells.items():
        codes, distinct = pd.factorize(column)
        columns.append(np.array([*map(_unguarded, distinct), None], object)[codes])
    return np.array(columns).T, f"{encoding}, {DELIMITERS[delimiter]}"


def _check_length(path: Path, most: int) -> None:
    """By counting line ends, since decoding and parsing so long a file would take gigabytes."""
    ends = np.zeros(2, np.int64)
    with suppress(OSError):  # reported when the file is read
        if most < path.stat().st_size <= MOST_BYTES:
            with path.open("rb") as file:
                while block := file.read(2**22):
                    ends += [block.count(b"\n"), block.count(b"\r")]
                file.seek(-1, io.SEEK_END)
                ends += file.read() not in b"\r\n\0"  # a last row without an end
    if (rows := int(ends[0] if ends[0] > 1 else ends[1]) - 1) > most:
        raise InputError(f"{path.name}: it has {rows:,} rows, and the limit is {most:,}. Split it.")


def _unguarded(cell: str) -> str | None:
    if not cell.startswith(("'", "=")):
        return cell if cell.strip() else None
    if found := re.fullmatch(r'="([^"]*)"', cell):  # a way to keep the zeros of 007
        cell = found[1]
    return re.sub(f"^'(?={LIKE_A_FORMULA})", "", cell) if cell.strip() else None


def _top(text: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and where each ends in the text."""
    lines = text[:4_000_000].split("\n", 4 * HEADER_WITHIN)[: 4 * HEADER_WITHIN]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows = []
    ends = []
    try:
        for cells in islice(reader, HEADER_WITHIN):
            rows.append(cells)
            ends.append(sum(len(line) + 1 for line in lines[: reader.line_num]))
    except csv.Error:
        pass
    return rows, ends


def _evenness(rows: list[list[str]], delimiter: str) -> tuple[int, bool]:
    """How many rows it splits alike. A comma loses a tie, since it may be a decimal mark."""
    widths = np.bincount([len(cells) for cells in rows if len(cells) > 1], minlength=1)
    return int(widths.max()), (delimiter != ",") == widths.any()


def _split(text: str, table: Table, place: str) -> tuple[str, int, list[str], str]:
    """The delimiter, the number and cells of the header row, and the text below it."""
    candidates = []
    for delimiter in DELIMITERS:
        rows, ends = _top(text, delimiter)
        if rows:
            row, rank = find_header(rows, table)
            fit = rank, len(rows[row]) > 1, _evenness(rows, delimiter)
            candidates.append((fit, delimiter, row + 1, [cell.strip() for cell in rows[row]], ends[row]))
    if not candidates:
        raise InputError(f"{place}: no header was found. Save it again as CSV (UTF-8).")
    _, delimiter, row, header, end = max(candidates, key=lambda candidate: candidate[0])
    return delimiter, row, header, text[end:]


def _check_end(body: str, delimiter: str, width: int, place: str) -> None:
    *before, last = body[-100_000:].split("\n")[-4:]
    if (
        len(before) > 1
        and last.strip()
        and not is_decoration(last.strip(f"{delimiter} ").split(delimiter)[0])
        and last.count(delimiter) < width - 1 <= min(line.count(delimiter) for line in before[-2:])
    ):
        raise InputError(f"{place}: {last[:60]!r} stops short of the other rows. Complete it, or copy the file again.")


def _parse(body: str, delimiter: str, width: int, as_text: list[int], place: str, header: int) -> pd.DataFrame:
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
        return _parse_ragged(body, delimiter, width, place, header)


def _parse_ragged(body: str, delimiter: str, width: int, place: str, header: int) -> pd.DataFrame:
    """The slow way, which forgives empty cells beyond the header and names the row of anything worse."""
    rows: list[list[str | None]] = []
    try:
        for cells in csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True):
            if extra := [cell for cell in cells[width:] if cell.strip()]:
                raise InputError(
                    f"{place}, row {header + len(rows) + 1}, column {width + 1}: {extra[0]!r} lies beyond the "
                    f"header's {width} columns. Put quotes around a cell that contains {delimiter!r}."
                )
            rows.append([cell or None for cell in cells[:width]] + [None] * (width - len(cells)))
    except csv.Error:
        where = f"{place}, row {header + len(rows) + 1}"
        raise InputError(f"{where}: a quote is not closed. Close it, or save the file again.") from None
    return pd.DataFrame(rows, columns=range(width), dtype=object)
