"""Rows that repeat others, as after a join or where two exports overlap."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import Findings
from spareopt.io.sheet import as_name

_BLOCK = 10  # rows that repeat earlier ones in a pattern, which chance does not explain
_MANY_LINES = 0.2  # a larger share of like lines within documents is no longer a split by batch or bin


def leave_out_copies(layout: Layout, findings: Findings) -> None:
    """Only a document number shows that a row is a copy. Without one, it takes a pattern to raise a doubt."""
    cells = layout.body
    places = layout.places
    keys = [places[name] for name in ("document", "period") if name in places]  # these tell most rows apart
    alike = _numbered(cells, [*keys, *places.values(), *layout.demand_places], np.zeros(len(cells), np.intp))
    if not (is_alike := _is_repeat(alike)).any():
        return
    same = _numbered(cells, list(layout.ignored), alike)
    is_copy = _is_repeat(same)
    if "document" not in places:
        first = np.flatnonzero(~is_copy)[same]
        if is_copy.any() and (layout.periods or _is_pattern(first, is_copy)):
            findings.warn(
                f"{layout.rows(cells.index[is_copy])}: it repeats row {cells.index[first[is_copy][0]]} in every cell. "
                "All rows are counted. If exports overlap, remove the copies."
            )
        return
    documents = cells[places["document"]]
    is_copy, is_alike = (rows & documents.notna().to_numpy() for rows in (is_copy, is_alike & ~is_copy))
    for rows, remedy in (
        (is_copy, "and all its other cells. Each counts once. To count them all, give --column document="),
        (
            is_alike & (is_alike.mean() > _MANY_LINES and "line" not in places),
            "with its part, date and quantity. All are counted. If they are copies, remove them",
        ),
    ):
        if rows.any():
            place = layout.rows(cells.index[rows], "document")
            number = as_name(documents[rows].iloc[0])
            findings.warn(f"{place}: it repeats an earlier row's document number, {number!r}, {remedy}.")
    layout.sheet.keep(~is_copy)


def _numbered(cells: pd.DataFrame, places: list[int], numbers: NDArray[np.intp]) -> NDArray[np.intp]:
    """Rows keep the same number where they agree in these columns too. Numbers count up as they first appear."""
    for place in dict.fromkeys(places):
        if numbers.max(initial=0) + 1 < len(cells):
            codes, distinct = pd.factorize(cells[place])
            numbers = pd.factorize(numbers * (len(distinct) + 1) + codes + 1)[0]
    return numbers


def _is_repeat(numbers: NDArray[np.intp]) -> NDArray[np.bool_]:
    return np.diff(np.maximum.accumulate(numbers), prepend=-1) == 0


def _is_pattern(first: NDArray[np.intp], is_copy: NDArray[np.bool_]) -> bool:
    """A block of rows comes again in the same order, or every row comes twice, or three times."""
    follows = np.cumsum(is_copy[1:] & is_copy[:-1] & (np.diff(first) == 1))
    counts = np.bincount(first)[~is_copy[: first.max() + 1]]
    has_block = (follows[_BLOCK - 1 :] - follows[: 1 - _BLOCK] == _BLOCK - 1).any()
    return bool(has_block or (len(counts) >= _BLOCK and np.gcd.reduce(counts) > 1))
