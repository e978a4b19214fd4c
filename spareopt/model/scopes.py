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
    """Return the group of a cell `each in GROUP`, or None for any other cell."""
    found = _EACH_IN.fullmatch(cell)
    if found is None:
        return None
    return found[1]


class Scope:
    """The names and groups of a table, as targets refer to them.

    A replaced item stands for its successor, which has its demand. A name or group that is itself spelled
    `each in ...` means itself.
    """

    def __init__(self, table: pd.DataFrame, column: str) -> None:
        self.names = table[column].tolist()
        self._members: dict[str, set[int]] = defaultdict(set)  # the positions in each group
        self._named: dict[str, set[int]] = defaultdict(set)  # those that each name or group selects
        for name, group, position in zip(self.names, table["group"], successors(table).tolist(), strict=True):
            self._named[name].add(position)
            if pd.notna(group):
                self._named[group].add(position)
                self._members[group].add(position)

    def _group_of_each(self, cell: str) -> str | None:
        """Return the group of a cell `each in GROUP`, unless the cell is itself a name or a group."""
        if cell in self._named:
            return None
        return group_of_each(cell)

    def is_each(self, cell: Any) -> bool:
        """Tell whether the cell asks for a target for every single one that it selects."""
        if pd.isna(cell):
            return False
        return cell.casefold() == EACH or self._group_of_each(cell) is not None

    def select(self, cell: Any) -> NDArray[np.int64]:
        """Return the positions that the cell selects, in the table's order."""
        if pd.isna(cell) or cell.casefold() == EACH:
            return np.arange(len(self.names))
        group = self._group_of_each(cell)
        if group is None:
            return np.array(sorted(self._named.get(cell, ())), np.int64)
        return np.array(sorted(self._members.get(group, ())), np.int64)

    def parts(self, cell: Any, positions: NDArray[np.int64]) -> tuple[NDArray[np.int64], list[Any]]:
        """Return the part of the target that each position belongs to, and the names of the parts."""
        if self.is_each(cell):
            return positions, self.names
        return np.zeros_like(positions), [cell]
