"""A CSV file as people save it: any usual encoding and delimiter, and perhaps a title above the header."""

import codecs
import csv
import io
import re
import warnings
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from spareopt.model.errors import InputError
from spareopt.model.limits import MOST_BYTES
from spareopt.model.schema import Table
from spareopt.model.sheet import Sheet, split_header
from spareopt.model.units import Kind

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
GUESSED = ("cp1252", "latin-1")
_HEADER_WITHIN = 30  # rows
# Spreadsheets would run a cell that starts like a formula. An apostrophe in front keeps it text.
LIKE_A_FORMULA = r"'*[=+\-@\t\r]"


def read_text(path: Path) -> tuple[str, str]:
    """The file's text with plain line ends, and its encoding."""
    try:
        if (size := path.stat().st_size) > MOST_BYTES:
            raise InputError(
                f"{path.name}: it has {size:,} bytes, and the limit is {MOST_BYTES:,}. Split the instance."
            )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}). Check the path.") from None
    marked = [name for mark, name in _MARKS.items() if data.startswith(mark)]
    half_zeros = [f"utf-16-{order}" for order, at in (("le", 1), ("be", 0)) if data[at:8:2] == bytes(4)]
    for encoding in marked[:1] or half_zeros[:1] or ["utf-8-sig", *GUESSED]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if not re.search(r"[\0-\x08\x0e-\x19]", text[:100_000]) and "\0" not in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
            return text.rstrip("\x1a"), encoding.removesuffix("-sig")
    raise InputError(f"{path.name}: it is not a text file, or it is damaged. Save it again as CSV (UTF-8).")


def read_csv(path: Path, table: Table) -> Sheet:
    text, encoding = read_text(path)
    if not text.strip():
        remedy = "" if table.required or table.name == "stock" else ", or remove the file"
        raise InputError(f"{path.name}: it is empty. Give it the columns {table.needs}{remedy}.")
    delimiter, row, header, body = _find_header(text, table, path.name)
    numeric = [column.name for column in table.columns if column.kind not in (Kind.NAME, Kind.DATE)]
    # Beside other delimiters `1.234` may be a thousand, which only a look at the whole table can tell.
    as_text = [k for k, name in enumerate(header) if split_header(name)[0] not in numeric or delimiter != ","]
    cells = _parse(body, delimiter, len(header), as_text, path.name, row)
    if any(cells[k].dtype.kind not in "if" for k in cells.columns.difference(as_text)):
        cells = _parse(body, delimiter, len(header), list(range(len(header))), path.name, row)
    for k in as_text:
        cells[k] = pd.Categorical.from_codes(*pd.factorize(cells[k]))
        guarded = cells[k].cat.categories.astype(str).str.match("'" + LIKE_A_FORMULA)
        if np.any(guarded):
            cells[k] = cells[k].astype(object).str.replace(f"^'(?={LIKE_A_FORMULA})", "", regex=True)
    cells.columns = pd.Index(header)
    cells.index = pd.RangeIndex(row + 1, row + 1 + len(cells))
    understood = f"{encoding}, {_DELIMITERS[delimiter]}, header in row {row}"
    return Sheet(path.name, cells, delimiter, understood)


def _find_header(text: str, table: Table, place: str) -> tuple[str, int, list[str], str]:
    """The delimiter, number and cells of the row that names most columns, and the text below it."""
    top = text[:1_000_000].split("\n", 4 * _HEADER_WITHIN)[: 4 * _HEADER_WITHIN]
    candidates = []
    for preference, delimiter in enumerate(_DELIMITERS):
        reader = csv.reader(top, delimiter=delimiter, skipinitialspace=True)
        try:
            for row, cells in enumerate(islice(reader, _HEADER_WITHIN), start=1):
                known = len({split_header(cell)[0] for cell in cells} & set(table.names))
                rank = (known, any(cells), -row, len(cells), -preference)
                candidates.append((rank, delimiter, row, cells, reader.line_num))
        except csv.Error:
            continue
    if not candidates:
        raise InputError(f"{place}: no header was found. Save it again as CSV (UTF-8).")
    _, delimiter, row, cells, lines = max(candidates)
    return (delimiter, row, [cell.strip() for cell in cells], text[sum(len(line) + 1 for line in top[:lines]) :])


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
