"""A table as the user gave it, and how to point at one of its cells."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems

_BLANKS = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b\ufeff"


class Failure(str):
    """A workbook's cell without a usable value: an error such as `#N/A`, or a formula that was never calculated."""

    @property
    def complaint(self) -> str:
        if self.startswith("="):
            return "is a formula without a stored value. Open the workbook in a spreadsheet, and save it again."
        return "is the error of a formula. Correct it, or clear the cell."


def column_number(letters: str) -> int:
    """`A` is 0, and `AA` 26."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper()))) - 1


def column_letter(column: int) -> str:
    letters = ""
    while column >= 0:
        column, letters = column // 26 - 1, chr(65 + column % 26) + letters
    return letters


def cell_name(row: int, column: int) -> str:
    """Row 0 and column 26 are `AA1`."""
    return f"{column_letter(column)}{row + 1}"


@dataclass
class Sheet:
    """Raw cells. The index of `cells` holds the row numbers that the user sees."""

    place: str
    cells: pd.DataFrame
    delimiter: str = ","
    understood: str = ""
    headers: dict[str, object] = field(default_factory=dict)
    # Where the table was a matrix: the columns that came from its body, and the header above each row's cell.
    from_matrix: tuple[tuple[str, ...], NDArray[np.object_]] | None = None

    def note(self, finding: str) -> None:
        if finding not in self.understood:  # a varied instance reads its sheets again
            self.understood = ", ".join(filter(None, (self.understood, finding)))

    def keep(self, rows: NDArray[np.bool_]) -> None:
        self.cells = self.cells[rows]
        if self.from_matrix:
            self.from_matrix = self.from_matrix[0], self.from_matrix[1][rows]

    @property
    def rows(self) -> int:
        return len(self.cells)

    def row_number(self, position: int) -> Any:
        return self.cells.index[position]

    def header(self, column: str) -> str:
        return str(self.headers.get(column, column)).strip() or column

    def is_filled(self, column: str) -> NDArray[np.bool_]:
        if column not in self.headers:
            return np.zeros(len(self.cells), bool)
        return self.cells[self.headers[column]].notna().to_numpy()

    def at(self, position: int, column: str) -> str:
        is_across = self.from_matrix and column in self.from_matrix[0]
        header = self.from_matrix[1][position] if self.from_matrix and is_across else self.header(column)
        return f"{self.place}, row {self.row_number(position)}, column '{header}'"

    def text(self, position: int, column: str) -> str:
        if column not in self.headers:
            return ""
        cell = self.cells[self.headers[column]].iloc[position]
        return "" if pd.isna(cell) else re.sub(r"\.0$", "", str(cell)) if isinstance(cell, float) else str(cell)

    def reject(
        self,
        problems: Problems,
        rows: "NDArray[np.bool_] | pd.Series",
        column: str,
        complaint: str | Callable[[int], str],
    ) -> None:
        """Report the cells of one column in the marked rows, each with its value and the complaint."""

        def describe(position: int) -> str:
            text = self.text(position, column).strip()
            value = repr(text if len(text) <= 60 else text[:57] + "...") if text else "a blank"
            reason = complaint if isinstance(complaint, str) else complaint(position)
            if text.startswith("=") and isinstance(cell := self.cells[self.headers[column]].iloc[position], Failure):
                reason = cell.complaint
            return f"{self.at(position, column)}: {value} {reason}"

        problems.error_each(f"{self.place}, column '{self.header(column)}'", np.flatnonzero(rows), describe)

    def reject_unreadable(
        self, problems: Problems, rows: NDArray[np.bool_], column: str, complaint: str | Callable[[int], str]
    ) -> None:
        """Report cells that give no value, and note them so that later checks do not judge what stands in for one."""
        self.reject(problems, rows, column, complaint)
        if rows.any():
            problems.unreadable_cells.setdefault((self.place, column), []).extend(self.cells.index[rows])

    def is_read(self, problems: Problems, column: str) -> NDArray[np.bool_]:
        """Tell which cells of a column were not reported as unreadable."""
        if unreadable := problems.unreadable_cells.get((self.place, column)):
            return ~self.cells.index.isin(unreadable)
        return np.ones(len(self.cells), bool)

    def doubt(
        self,
        problems: Problems,
        rows: "NDArray[np.bool_] | pd.Series",
        column: str,
        complaint: str | Callable[[int], str],
    ) -> None:
        self.reject(doubts := Problems(), rows, column, complaint)
        problems.warnings += doubts.errors


def as_name(cell: object) -> str | None:
    if isinstance(cell, float) and (cell.is_integer() or cell != cell):  # a spreadsheet holds 7 as 7.0
        return f"{cell:.0f}" if cell == cell else None
    return None if cell is None else str(cell).strip(_BLANKS) or None
