"""What the workbook reader does not tell of an `.xlsx` or `.ods` sheet, from the XML itself.

It gives a blank for a failed formula and for one that was never calculated, and a blank would silently get a default.
It also holds a sheet as one rectangle, so that a single far cell would take all memory.
"""

import re
from array import array
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from spareopt.io.sheet import Failure, column_number

Merged = tuple[tuple[int, int], tuple[int, int]]  # the first and the last cell, each as (row, column) from 0

_SMALL_AREA, _SPARSE = 2_000_000, 30  # a sheet is read as it is, unless it is larger and has fewer than 1 in 30 filled
_GAPS = 1000, 100  # empty rows, or columns, beyond which a cell is astray
_ERROR = re.compile(rb"""\st\s*=\s*["']e["']""")
_NO_VALUE = re.compile(rb"(?:</(?:\w+:)?f\s*>|<(?:\w+:)?f(?:\s[^>]*)?/>)(?!\s*<(?:\w+:)?v>(?!0<)[^<\s])")
_WIDE = re.compile(rb"""r\s*=\s*["']([A-Z]{2,3})\d""")
_ROW = re.compile(rb"""row\s(?:[^>]*\s)?r\s*=\s*["'](\d+)""")


@dataclass
class Survey:
    failures: dict[tuple[int, int], Failure] = field(default_factory=dict)
    merged: list[Merged] = field(default_factory=list)
    # Of each filled cell in turn: its last row and column, and where its element starts and its end tag stands.
    cells: "array[int]" = field(default_factory=lambda: array("q"))

    @property
    def strays(self) -> NDArray[np.int64]:
        """The `cells` that lie far from the rest, if they make the sheet too large to read."""
        return self._split[1]

    @property
    def area(self) -> int:
        return _area(self._split[0])

    @cached_property
    def _split(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        cells = np.array(self.cells, np.int64).reshape(-1, 4)
        is_far = np.zeros(len(cells), bool)
        if _is_sparse(_area(cells), len(cells)):
            for places, gap in zip(cells.T, _GAPS, strict=False):
                used = np.unique(places)
                is_far |= places >= used[np.diff(used, prepend=0) > gap].min(initial=used[-1] + 1)
        return cells[~is_far], cells[is_far]


def _area(cells: NDArray[np.int64]) -> int:
    return int(np.prod(cells[:, :2].max(axis=0, initial=0) + 1))


def _is_sparse(area: int, filled: int) -> bool:
    return area > max(_SMALL_AREA, _SPARSE * filled)


def glance(xml: IO[bytes]) -> tuple[int, bool]:
    """About how many cells of an `.xlsx` sheet are filled, and whether it needs the much slower survey."""
    tags = 0
    height = 0
    width = 26
    is_odd = False
    tail = b""
    while block := xml.read(2**22):
        tags += block.count(b"v>") + block.count(b"is>")
        block, tail = tail + block, block[-200:]
        is_odd = is_odd or b"\0" in block[:4] or ((b'"e"' in block or b"'e'" in block) and bool(_ERROR.search(block)))
        is_odd = is_odd or ((b"<f" in block or b":f" in block) and bool(_NO_VALUE.search(block)))
        height = max(height, max(map(int, _ROW.findall(block)), default=0))
        width = max(width, max((column_number(name.decode()) + 1 for name in set(_WIDE.findall(block))), default=0))
    return tags // 2, is_odd or _is_sparse(height * width, tags // 2)


def without_cells(xml: bytes, cells: list[list[int]]) -> bytes:
    kept = []
    done = 0
    for _, _, start, end in cells:
        kept.append(xml[done:start])
        is_one_tag = xml.endswith(b"/>", start, end) and xml.count(b"<", start, end) == 1
        done = end if is_one_tag else xml.index(b">", end) + 1
    return b"".join([*kept, xml[done:]])


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def survey_xlsx(xml: IO[bytes], is_uncalculated: bool) -> Survey:
    """A program that calculates nothing may store 0 for every formula, and ask for a full calculation on opening."""
    survey = Survey()
    parser = expat.ParserCreate()
    zeros = {}
    parts: dict[str, str] = {}
    row = column = start = -1
    kind = inside = ""

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, start, kind, inside
        if (tag := _local(tag)) == "row":
            row = int(attributes.get("r", row + 2)) - 1
            column = -1
        elif tag == "c":
            column = column + 1
            start = parser.CurrentByteIndex
            kind = attributes.get("t", "n")
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                row = int(place[len(letters) :]) - 1
                column = column_number(letters)
            parts.clear()
        elif tag in ("v", "f", "is"):
            inside = tag
            parts[tag] = ""

    def read(text: str) -> None:
        if inside:
            parts[inside] += text

    def closed(tag: str) -> None:
        nonlocal inside, is_uncalculated
        inside = ""
        if _local(tag) != "c" or not parts:
            return
        survey.cells.extend((row, column, start, parser.CurrentByteIndex))
        value = parts.get("v", "").strip()
        if kind == "e":
            survey.failures[row, column] = Failure(value or "#ERROR")
        elif "f" in parts and "is" not in parts:
            if value == "0":
                zeros[row, column] = Failure("=" + parts["f"].strip())
            elif value or (kind == "str" and "v" in parts):  # a formula may give empty text
                is_uncalculated = False
            else:
                survey.failures[row, column] = Failure("=" + parts["f"].strip())

    parser.StartElementHandler = opened
    parser.CharacterDataHandler = read
    parser.EndElementHandler = closed
    parser.ParseFile(xml)
    survey.failures |= zeros if is_uncalculated else {}
    return survey


def survey_ods(xml: IO[bytes]) -> dict[str, Survey]:
    surveys = {}
    parser = expat.ParserCreate()
    survey = Survey()
    cell = dict[str, str]()
    texts: list[str] = []
    row = column = start = rows = 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal survey, cell, row, column, start, rows
        if tag == "table:table":
            surveys[attributes.get("table:name", "")], row = (survey := Survey()), 0
        elif tag == "table:table-row":
            column = 0
            rows = int(attributes.get("table:number-rows-repeated", 1))
        elif tag.endswith("table-cell"):
            cell = attributes
            start = parser.CurrentByteIndex
            texts.clear()
        elif tag == "text:p":  # even an empty one is a stored value
            texts.append("")

    def closed(tag: str) -> None:
        nonlocal row, column
        if tag == "table:table-row":
            row += rows
        elif tag.endswith("table-cell"):
            columns = int(cell.get("table:number-columns-repeated", 1))
            text = "".join(texts).strip()
            formula = cell.get("table:formula")
            if formula or "office:value-type" in cell:
                survey.cells.extend((row + rows - 1, column + columns - 1, start, parser.CurrentByteIndex))
            if cell.get("calcext:value-type") == "error" or (formula and re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", text)):
                survey.failures[row, column] = Failure(text or "#ERROR")
            elif formula and "office:value-type" not in cell and not texts:
                survey.failures[row, column] = Failure("=" + formula.partition("=")[2])
            height, width = (int(cell.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if height * width > 1:
                survey.merged.append(((row, column), (row + height - 1, column + width - 1)))
            column += columns

    parser.StartElementHandler = opened
    parser.CharacterDataHandler = texts.append
    parser.EndElementHandler = closed
    parser.ParseFile(xml)
    return surveys
