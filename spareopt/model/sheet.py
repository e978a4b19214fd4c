"""A table as the user gave it, and how to point at one of its cells."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems
from spareopt.model.settings import keyword

_UNIT_IN_HEADER = re.compile(r"(.*?)\s*[(\[](.*)[)\]]\s*")


def split_header(header: object) -> tuple[str, str]:
    """`Lead time (days)` is the column `lead_time`, in `days`."""
    text = unicodedata.normalize("NFKC", str(header))
    found = _UNIT_IN_HEADER.fullmatch(text)
    name, unit = found.groups() if found else (text, "")
    return str(keyword(name)), unit.strip()


@dataclass
class Sheet:
    """Raw cells. The index of `cells` holds the row numbers that the user sees."""

    place: str
    cells: pd.DataFrame
    delimiter: str = ","
    understood: str = ""
    headers: dict[str, object] = field(default_factory=dict)

    def at(self, position: int, column: str) -> str:
        return f"{self.place}, row {self.cells.index[position]}, column '{column}'"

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
            return f"{self.at(position, column)}: {value} {reason}"

        problems.error_each(f"{self.place}, column '{column}'", np.flatnonzero(rows), describe)
