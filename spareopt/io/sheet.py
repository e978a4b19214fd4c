"""A table as the user gave it, and the ways to point at one of its cells in a message."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems

Complaint = str | Callable[[int], str]  # the same for every cell, or made from the position of its row

BLANK_CODE = -1  # what `pd.factorize` and `pd.Categorical` give a blank
_LAST_SPACE = 0x3000  # the ideographic one
_BLANKS = "".join(filter(str.isspace, map(chr, range(_LAST_SPACE + 1)))) + "\u200b\ufeff"  # with two of no width
_LETTERS = 26
_LONGEST_QUOTE = 60  # letters of a cell that a message shows


class Failure(str):
    """A workbook's cell without a usable value: an error such as `#N/A`, or a formula that was never calculated."""

    @property
    def complaint(self) -> str:
        """Return what is wrong with the cell, and the remedy."""
        if self.startswith("="):
            return "is a formula without a stored value. Open the workbook in a spreadsheet, and save it again."
        return "is the error of a formula. Correct it, or clear the cell."


def column_number(letters: str) -> int:
    """Return the place of a spreadsheet's column: `A` is 0, and `AA` is 26."""
    number = 0
    for letter in letters.upper():
        number = number * _LETTERS + ord(letter) - ord("A") + 1
    return number - 1


def column_letter(column: int) -> str:
    """Return the letters of a spreadsheet's column. This is the reverse of `column_number`."""
    letters = ""
    while column >= 0:
        letters = chr(ord("A") + column % _LETTERS) + letters
        column = column // _LETTERS - 1
    return letters


def cell_name(row: int, column: int) -> str:
    """Return a spreadsheet's name for a cell: row 0 and column 26 are `AA1`."""
    return f"{column_letter(column)}{row + 1}"


@dataclass
class Sheet:
    """A sheet holds the raw cells of a table, and reports problems in the user's own row numbers and headers.

    In its methods, a `column` is named as in the schema, and a `position` counts the rows of `cells` from 0.
    """

    place: str  # the file, or the workbook and its sheet
    cells: pd.DataFrame  # its index holds the row numbers that the user sees
    delimiter: str = ","
    understood: str = ""  # how it was read, for `check`
    headers: dict[str, object] = field(default_factory=dict)  # the user's header for each column of the schema
    # Where the table was a matrix: the columns that came from its body, and the header above each row's cell.
    from_matrix: tuple[tuple[str, ...], NDArray[np.object_]] | None = None

    def note(self, finding: str) -> None:
        """Add a finding to how the sheet was understood."""
        if finding not in self.understood:  # a varied instance reads its sheets again
            self.understood = ", ".join(filter(None, (self.understood, finding)))

    def keep(self, rows: NDArray[np.bool_]) -> None:
        """Remove all but the marked rows."""
        self.cells = self.cells[rows]
        if self.from_matrix:
            columns, above = self.from_matrix
            self.from_matrix = (columns, above[rows])

    @property
    def rows(self) -> int:
        """Return the number of rows below the header."""
        return len(self.cells)

    def row_number(self, position: int) -> Any:
        """Return the number that the user sees beside a row."""
        return self.cells.index[position]

    def header(self, column: str) -> str:
        """Return the user's header for a column, or else the column's own name."""
        return str(self.headers.get(column, column)).strip() or column

    def column(self, column: str) -> pd.Series:
        """Return the raw cells of a column that the sheet has."""
        return self.cells[self.headers[column]]

    def is_filled(self, column: str) -> NDArray[np.bool_]:
        """Tell which rows have something in a column."""
        if column not in self.headers:
            return np.zeros(len(self.cells), bool)
        return self.column(column).notna().to_numpy()

    def at(self, position: int, column: str) -> str:
        """Return where the user finds a cell: its place, row and header."""
        header = self.header(column)
        if self.from_matrix:
            columns, above = self.from_matrix
            if column in columns:
                header = above[position]
        return f"{self.place}, row {self.row_number(position)}, column '{header}'"

    def text(self, position: int, column: str) -> str:
        """Return a cell as the user sees it. A blank gives no text."""
        if column not in self.headers:
            return ""
        cell = self.column(column).iloc[position]
        if pd.isna(cell):
            return ""
        if isinstance(cell, float):
            return str(cell).removesuffix(".0")
        return str(cell)

    def reject(
        self, problems: Problems, rows: "NDArray[np.bool_] | pd.Series", column: str, complaint: Complaint
    ) -> None:
        """Report the cells of one column in the marked rows, each with its value and the complaint."""
        place = f"{self.place}, column '{self.header(column)}'"
        problems.error_each(place, np.flatnonzero(rows), lambda position: self._describe(position, column, complaint))

    def _describe(self, position: int, column: str, complaint: Complaint) -> str:
        """Return the message for one cell. A formula without a value has its own complaint, whatever else is wrong."""
        text = self.text(position, column).strip()
        reason = complaint if isinstance(complaint, str) else complaint(position)
        if text.startswith("="):
            cell = self.column(column).iloc[position]
            if isinstance(cell, Failure):
                reason = cell.complaint
        return f"{self.at(position, column)}: {_quoted(text)} {reason}"

    def reject_unreadable(self, problems: Problems, rows: NDArray[np.bool_], column: str, complaint: Complaint) -> None:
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
        self, problems: Problems, rows: "NDArray[np.bool_] | pd.Series", column: str, complaint: Complaint
    ) -> None:
        """Report cells as `reject` does, but as warnings."""
        doubts = Problems()
        self.reject(doubts, rows, column, complaint)
        problems.warnings += doubts.errors


def _quoted(text: str) -> str:
    """Return a cell's text as a message shows it."""
    if not text:
        return "a blank"
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - len("...")] + "..."
    return repr(text)


def as_name(cell: object) -> str | None:
    """Return a cell as a name without spaces around it, or None if it is blank."""
    if cell is None:
        return None
    if isinstance(cell, float):
        if cell != cell:  # NaN
            return None
        if cell.is_integer():  # a spreadsheet holds 7 as 7.0
            return f"{cell:.0f}"
    return str(cell).strip(_BLANKS) or None
