"""What a cell of the `items`, `customers` or `systems` column of a target selects."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.lives import successors
from spareopt.model.schema import EACH

_EACH_IN = re.compile(rf"{EACH}\s+in\s+(.+)", re.IGNORECASE | re.DOTALL)


def group_of_each(cell: str) -> str | None:
    """Give the group of a cell `each in GROUP`, or None for any other cell."""
    found = _EACH_IN.fullmatch(cell)
    return found[1] if found else None


class Scope:
    """The names and groups of a table, as targets refer to them.

    A replaced item stands for its successor, which has its demand. A name or group that is itself spelled
    `each in ...` means itself.
    """

    def __init__(self, table: pd.DataFrame, column: str) -> None:
        self.names = table[column].tolist()
        self._members: dict[str, set[int]] = defaultdict(set)
        self._named: dict[str, set[int]] = defaultdict(set)
        for name, group, position in zip(self.names, table["group"], successors(table).tolist(), strict=True):
            self._named[name].add(position)
            if pd.notna(group):
                self._named[group].add(position)
                self._members[group].add(position)

    def _group_of_each(self, cell: str) -> str | None:
        return None if cell in self._named else group_of_each(cell)

    def is_each(self, cell: Any) -> bool:
        """Tell whether the cell asks for a target for every single one that it selects."""
        if pd.isna(cell):
            return False
        return cell.casefold() == EACH or self._group_of_each(cell) is not None

    def select(self, cell: Any) -> NDArray[np.int64]:
        """Give the positions that the cell selects, in the table's order."""
        if pd.isna(cell) or cell.casefold() == EACH:
            return np.arange(len(self.names))
        group = self._group_of_each(cell)
        positions = self._named.get(cell, ()) if group is None else self._members.get(group, ())
        return np.array(sorted(positions), np.int64)

    def parts(self, cell: Any, positions: NDArray[np.int64]) -> tuple[NDArray[np.int64], list[Any]]:
        """Give the part of the target that each position belongs to, and the names of the parts."""
        if self.is_each(cell):
            return positions, self.names
        return np.zeros_like(positions), [cell]
