"""The tables that could be read, and the checks of names and keys that all of them share."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems, suggestion
from spareopt.model.origin import Complaint, Origin
from spareopt.model.schema import Table
from spareopt.model.settings import Settings

CUSTOMER_SOURCES = "customers, lanes or locations"  # where a customer's name can come from


@dataclass
class ReadTables:
    """The tables that could be read, and where to report their problems. A check that needs another is skipped."""

    frames: Mapping[str, pd.DataFrame]
    origins: Mapping[str, Origin]
    settings: Settings
    problems: Problems

    def names(self, table: str, column: str) -> pd.Index | None:
        """Return the different names in a column, or None if its table could not be read."""
        if table not in self.frames:
            return None
        return self.frames[table][column].cat.categories

    def is_read(self, table: str, column: str) -> NDArray[np.bool_]:
        """Mark the cells of a column that were not reported as unreadable."""
        return self.origins[table].is_read(self.problems, column)

    def reject(self, table: str, rows: pd.Series, column: str, complaint: Complaint) -> None:
        """Report the marked cells of a column, except those that were reported as unreadable."""
        self.origins[table].reject(self.problems, rows & self.is_read(table, column), column, complaint)

    def check_known(
        self, table: str, column: str, known: pd.Index | None, source: str, rows: pd.Series | bool = True
    ) -> None:
        """Report the names in these rows of a column that are not `known`. `source` says where those are listed."""
        if table not in self.frames or known is None:
            return
        names = self.frames[table][column]

        def complaint(row: int) -> str:
            return f"is not in {source}.{suggestion(names.iloc[row], known)} Correct the name, or add it there."

        is_unknown = names.notna() & ~names.isin(known)
        self.reject(table, is_unknown & rows, column, complaint)

    def check_unique(self, table: Table) -> None:
        """Report each row that has the same key as an earlier one."""
        frame = self.frames[table.name]
        origin = self.origins[table.name]
        keys = np.zeros(len(frame), np.int64)
        for name in table.key:
            names = frame[name].cat
            keys = keys * (len(names.categories) + 1) + names.codes.to_numpy() + 1  # a blank has the code -1
        if np.diff(np.sort(keys)).all():  # several times as quick as finding the duplicates
            return

        def complaint(row: int) -> str:
            """Name the first row with the same key."""
            first = origin.row_number(int(np.argmax(keys == keys[row])))
            cells = {name: frame[name].iloc[row] for name in table.key}
            key = ", ".join(f"{name} {cell!r}" for name, cell in cells.items() if pd.notna(cell))
            return f"is a duplicate: row {first} has {key} too. Keep one row, or merge them."

        required = [name for name in table.key if table[name].required]
        has_key = frame[required].notna().all(axis="columns")
        origin.reject(self.problems, pd.Series(keys).duplicated() & has_key, table.key[0], complaint)
