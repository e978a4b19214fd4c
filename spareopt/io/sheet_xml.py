"""Find in the XML of an `.xlsx` or `.ods` sheet what the workbook reader does not tell.

The reader gives a blank for a failed formula and for one that was never calculated, and a blank would silently get a
default. It also holds a sheet as one rectangle, so that a single far cell would take all memory.
"""

import re
from array import array
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import IO, NamedTuple
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from spareopt.io.sheet import Failure, column_number

Merged = tuple[tuple[int, int], tuple[int, int]]  # the first and the last cell, each as (row, column) from 0

_SMALL_AREA = 2_000_000  # cells. A sheet up to this size is always read as it is
_SPARSE = 30  # and so is a larger one, unless fewer than one cell in so many are filled
_ROW_GAP = 1000  # empty rows, beyond which a cell is astray
_COLUMN_GAP = 100  # likewise for columns
_BLOCK = 2**22  # bytes that are searched at a time
_OVERLAP = 200  # bytes that are searched again with the next block, since a tag may lie across both
_ONE_LETTER_COLUMNS = 26

_ERROR = re.compile(rb"""\st\s*=\s*["']e["']""")
_NO_VALUE = re.compile(rb"(?:</(?:\w+:)?f\s*>|<(?:\w+:)?f(?:\s[^>]*)?/>)(?!\s*<(?:\w+:)?v>(?!0<)[^<\s])")  # or a 0
_WIDE = re.compile(rb"""r\s*=\s*["']([A-Z]{2,3})\d""")  # a column beyond Z
_ROW = re.compile(rb"""row\s(?:[^>]*\s)?r\s*=\s*["'](\d+)""")
_ROW_NUMBER = re.compile(rb"""(<(?:\w+:)?row\b[^>]*?)\sr\s*=\s*["'](\d+)["']""")
_NUMBERED = re.compile(rb"""(<(?:\w+:)?(?:row|c)\b[^>]*?\sr\s*=\s*["'][A-Z]*)(\d+)""")  # a row or a cell
_CELL_IN_ROW_ZERO = re.compile(rb"""<(?:\w+:)?c\b[^>]*?\sr\s*=\s*["'][A-Z]+0["']""")
_FIRST_ROW_WITHIN = 2**17  # bytes
_ODS_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")


class FilledCell(NamedTuple):
    """Where a cell is in its sheet, and in the XML."""

    row: int  # its last, if it is repeated
    column: int  # likewise
    start: int  # the byte at which its element starts
    end: int  # the byte at which its end tag stands


@dataclass
class Survey:
    """What the XML of one sheet tells."""

    failures: dict[tuple[int, int], Failure] = field(default_factory=dict)  # by row and column
    merged: list[Merged] = field(default_factory=list)
    # The fields of each `FilledCell` in turn. There may be millions, which as objects would take far more memory.
    cells: "array[int]" = field(default_factory=lambda: array("q"))

    @property
    def strays(self) -> list[FilledCell]:
        """Return the cells that lie far from the rest, if they make the sheet too large to read."""
        _, far = self._near_and_far
        return [FilledCell(*cell) for cell in far.tolist()]

    @property
    def area(self) -> int:
        """Return how many cells the sheet spans without its strays."""
        near, _ = self._near_and_far
        return _area(near)

    @cached_property
    def _near_and_far(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the cells that are read and the strays, both as arrays [cell, field]."""
        cells = np.array(self.cells, np.int64).reshape(-1, len(FilledCell._fields))
        is_far = np.zeros(len(cells), bool)
        if _is_sparse(_area(cells), len(cells)):
            rows, columns, _, _ = cells.T
            is_far = _is_beyond_gap(rows, _ROW_GAP) | _is_beyond_gap(columns, _COLUMN_GAP)
        return cells[~is_far], cells[is_far]


def _is_beyond_gap(places: NDArray[np.int64], gap: int) -> NDArray[np.bool_]:
    """Tell which rows, or columns, lie beyond the first gap that is wider than this."""
    used = np.unique(places)
    after_gap = used[np.diff(used, prepend=0) > gap]
    return places >= after_gap.min(initial=used[-1] + 1)


def _area(cells: NDArray[np.int64]) -> int:
    """Return the size of the rectangle from the sheet's corner that holds all these cells."""
    rows, columns, _, _ = cells.T
    return int((rows.max(initial=0) + 1) * (columns.max(initial=0) + 1))


def _is_sparse(area: int, filled: int) -> bool:
    """Tell whether a sheet is both large and nearly empty."""
    return area > max(_SMALL_AREA, _SPARSE * filled)


def glance(xml: IO[bytes]) -> tuple[int, bool]:
    """Return about how many cells of an `.xlsx` sheet are filled, and whether it needs the much slower survey."""
    tags = 0
    height = 0
    width = _ONE_LETTER_COLUMNS
    may_have_failures = False
    tail = b""
    while block := xml.read(_BLOCK):
        tags += block.count(b"v>") + block.count(b"is>")
        text = tail + block
        tail = block[-_OVERLAP:]
        may_have_failures = may_have_failures or _may_have_failures(text)
        height = max(height, max(map(int, _ROW.findall(text)), default=0))
        for letters in set(_WIDE.findall(text)):
            width = max(width, column_number(letters.decode()) + 1)
    filled = tags // 2  # a value has a start tag and an end tag
    return filled, may_have_failures or _is_sparse(height * width, filled)


def _may_have_failures(xml: bytes) -> bool:
    """Tell whether some XML may hold an error, or a formula without a value. Quick searches spare the slow ones."""
    if b"\0" in xml[:4]:  # it is UTF-16, which the patterns cannot read
        return True
    if (b'"e"' in xml or b"'e'" in xml) and _ERROR.search(xml):
        return True
    return (b"<f" in xml or b":f" in xml) and bool(_NO_VALUE.search(xml))


def starts_at_zero(xml: IO[bytes]) -> bool:
    """Tell whether the first row of an `.xlsx` sheet has the number 0, which the format does not allow."""
    first = _ROW_NUMBER.search(xml.read(_FIRST_ROW_WITHIN))
    return first is not None and int(first[2]) == 0


def counted_from_one(xml: bytes) -> bytes:
    """Return a sheet that starts at row 0 with its rows numbered from 1."""
    first_numbers = [int(found[2]) for found in islice(_ROW_NUMBER.finditer(xml), 2)]
    if _CELL_IN_ROW_ZERO.search(xml, 0, _FIRST_ROW_WITHIN):  # the cells count from 0 too
        return _NUMBERED.sub(lambda found: b"%s%d" % (found[1], int(found[2]) + 1), xml)
    if first_numbers in ([0, 0], [0, 1]):  # the rows' own numbers are of no use
        return _ROW_NUMBER.sub(rb"\1", xml)
    return _ROW_NUMBER.sub(rb'\1 r="1"', xml, count=1)


def without_cells(xml: bytes, cells: list[FilledCell]) -> bytes:
    """Return the XML without the elements of these cells, which must be in its order."""
    kept = []
    done = 0
    for cell in cells:
        kept.append(xml[done : cell.start])
        is_one_tag = xml.endswith(b"/>", cell.start, cell.end) and xml.count(b"<", cell.start, cell.end) == 1
        done = cell.end if is_one_tag else xml.index(b">", cell.end) + 1
    kept.append(xml[done:])
    return b"".join(kept)


def survey_xlsx(xml: IO[bytes], is_uncalculated: bool) -> Survey:
    """Survey one sheet of an `.xlsx` file.

    A program that calculates nothing may store 0 for every formula, and ask for a full calculation on opening.
    `is_uncalculated` says that the workbook asks for one. Those zeros are then failures, unless any formula has
    another value.
    """
    surveyor = _XlsxSurveyor()
    surveyor.parser.ParseFile(xml)
    if is_uncalculated and not surveyor.has_calculated_value:
        surveyor.survey.failures |= surveyor.zeros
    return surveyor.survey


class _XlsxSurveyor:
    """A surveyor follows the parser through a sheet.

    A cell `<c>` holds a value `<v>`, a formula `<f>` or an inline string `<is>`, which are called its parts here.
    """

    def __init__(self) -> None:
        self.survey = Survey()
        self.zeros: dict[tuple[int, int], Failure] = {}  # the formulas whose stored value is 0
        self.has_calculated_value = False

        self.row = -1
        self.column = -1
        self.start = -1  # the byte at which the cell starts
        self.kind = ""  # the cell's type: n for a number, e for an error, str for a formula's text
        self.parts: dict[str, str] = {}  # the text of each part of the cell
        self.open_part = ""

        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self.opened
        self.parser.CharacterDataHandler = self.read
        self.parser.EndElementHandler = self.closed

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        """Start a row, a cell or a part. A row or cell that does not give its place follows the one before."""
        _, _, tag = tag.rpartition(":")
        if tag == "row":
            self.row = int(attributes["r"]) - 1 if "r" in attributes else self.row + 1
            self.column = -1
        elif tag == "c":
            self.start = self.parser.CurrentByteIndex
            self.kind = attributes.get("t", "n")
            self.parts.clear()
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                self.row = int(place[len(letters) :]) - 1
                self.column = column_number(letters)
            else:
                self.column += 1
        elif tag in ("v", "f", "is"):
            self.open_part = tag
            self.parts[tag] = ""

    def read(self, text: str) -> None:
        """Add text to the part that is open."""
        if self.open_part:
            self.parts[self.open_part] += text

    def closed(self, tag: str) -> None:
        """End an element. If it is a filled cell, record it and any failure."""
        self.open_part = ""
        _, _, tag = tag.rpartition(":")
        if tag != "c" or not self.parts:
            return
        self.survey.cells.extend((self.row, self.column, self.start, self.parser.CurrentByteIndex))
        value = self.parts.get("v", "").strip()
        if self.kind == "e":
            self.survey.failures[self.row, self.column] = Failure(value or "#ERROR")
        elif "f" in self.parts and "is" not in self.parts:
            self._judge_formula(value)

    def _judge_formula(self, value: str) -> None:
        """Record whether the cell's formula has a stored value, a 0 that may be none, or none."""
        gives_text = self.kind == "str" and "v" in self.parts  # which may be empty
        if value != "0" and (value or gives_text):
            self.has_calculated_value = True
            return
        failure = Failure("=" + self.parts["f"].strip())
        if value == "0":
            self.zeros[self.row, self.column] = failure
        else:
            self.survey.failures[self.row, self.column] = failure


def survey_ods(xml: IO[bytes]) -> dict[str, Survey]:
    """Survey every sheet of an `.ods` file, and return the surveys by the sheets' names."""
    surveyor = _OdsSurveyor()
    surveyor.parser.ParseFile(xml)
    return surveyor.surveys


class _OdsSurveyor:
    """A surveyor follows the parser through all sheets. One element may stand for many equal rows or cells."""

    def __init__(self) -> None:
        self.surveys: dict[str, Survey] = {}
        self.survey = Survey()  # of the sheet that is open

        self.row = 0
        self.rows = 0  # for which the open row stands
        self.column = 0
        self.start = 0  # the byte at which the cell starts
        self.cell: dict[str, str] = {}  # its attributes
        self.texts: list[str] = []  # that it shows

        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self.opened
        self.parser.CharacterDataHandler = self.texts.append
        self.parser.EndElementHandler = self.closed

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        """Start a sheet, a row, a cell or a paragraph."""
        if tag == "table:table":
            self.survey = Survey()
            self.surveys[attributes.get("table:name", "")] = self.survey
            self.row = 0
        elif tag == "table:table-row":
            self.column = 0
            self.rows = int(attributes.get("table:number-rows-repeated", 1))
        elif tag.endswith("table-cell"):
            self.cell = attributes
            self.start = self.parser.CurrentByteIndex
            self.texts.clear()
        elif tag == "text:p":  # even an empty one is a stored value
            self.texts.append("")

    def closed(self, tag: str) -> None:
        """End a row or a cell, and move past all that it stands for."""
        if tag == "table:table-row":
            self.row += self.rows
        elif tag.endswith("table-cell"):
            columns = int(self.cell.get("table:number-columns-repeated", 1))
            self._record_cell(columns)
            self.column += columns

    def _record_cell(self, columns: int) -> None:
        """Record whether the cell is filled, has failed, or is merged with others."""
        cell = self.cell
        place = (self.row, self.column)
        formula = cell.get("table:formula")
        has_value = "office:value-type" in cell
        if formula or has_value:
            last_row = self.row + self.rows - 1
            last_column = self.column + columns - 1
            self.survey.cells.extend((last_row, last_column, self.start, self.parser.CurrentByteIndex))

        text = "".join(self.texts).strip()
        if cell.get("calcext:value-type") == "error" or (formula and _ODS_ERROR.fullmatch(text)):
            self.survey.failures[place] = Failure(text or "#ERROR")
        elif formula and not has_value and not self.texts:
            _, _, expression = formula.partition("=")
            self.survey.failures[place] = Failure(f"={expression}")

        height = int(cell.get("table:number-rows-spanned", 1))
        width = int(cell.get("table:number-columns-spanned", 1))
        if height * width > 1:
            self.survey.merged.append((place, (self.row + height - 1, self.column + width - 1)))
