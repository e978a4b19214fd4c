"""Find the row that is a table's header, below any title."""

from collections.abc import Sequence
from typing import Any

from spareopt.io.headers import HeaderRank, header_rank
from spareopt.model.schema import Table

HEADER_WITHIN = 30  # rows
_NEARLY_FULL = 0.7  # of the cells of the fullest row


def find_header(rows: Sequence[Sequence[Any]], table: Table) -> tuple[int, HeaderRank]:
    """Return the header's row, counted from 0, and its rank.

    It is the first of the rows that name most columns, or else the first that is about as full as any.
    """
    top = rows[:HEADER_WITHIN]
    if not top:
        return 0, HeaderRank(is_complete=False, columns=0)
    ranks = [header_rank(list(cells), table) for cells in top]
    filled = [sum(cell is not None and str(cell).strip() != "" for cell in cells) for cells in top]
    enough = max(_NEARLY_FULL * max(filled), max(filled) - 1, 1)
    best = max(range(len(top)), key=lambda row: (ranks[row], filled[row] >= enough))  # the first of equals
    return best, ranks[best]
