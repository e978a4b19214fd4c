"""Find the rows that repeat others, as after a join or where two exports overlap."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import Findings
from spareopt.io.sheet import as_name
from spareopt.numerics.arrays import Flags, Integers

_PATTERN_ROWS = 10  # rows that repeat earlier ones in a pattern, which chance does not explain
_MANY_LINES = 0.2  # a larger share of like lines within documents is no longer a split by batch or bin


class Repeats(NamedTuple):
    """The rows of a table that repeat an earlier one."""

    is_alike: Flags  # in the columns that are read
    is_copy: Flags  # in every cell
    originals: Integers  # the position of the first row that is like each in every cell
    is_pattern: bool  # the copies come in a way that chance does not explain


def repeats_in(layout: Layout) -> Repeats:
    """Find the rows that repeat an earlier one."""
    cells = layout.body
    telling = layout.places_of("document", "period")  # first, since these tell most rows apart
    used = [*telling, *layout.places.values(), *layout.demand_places]
    by_used_cells = _split_groups(np.zeros(len(cells), np.intp), cells, used)
    is_alike = _is_repeat(by_used_cells)
    if not is_alike.any():
        return Repeats(is_alike, is_alike, by_used_cells, is_pattern=False)
    by_all_cells = _split_groups(by_used_cells, cells, list(layout.ignored))
    is_copy = _is_repeat(by_all_cells)
    originals = np.flatnonzero(~is_copy)[by_all_cells]
    is_pattern = bool(is_copy.any()) and (_is_pattern(originals, is_copy) or _is_join(layout, originals, is_copy))
    return Repeats(is_alike, is_copy, originals, is_pattern)


def leave_out_copies(layout: Layout, repeats: Repeats, findings: Findings) -> None:
    """Leave out the copies that have a document number, if the recipe says so, and warn of copies either way.

    Without a document number, it takes a pattern to raise a doubt.
    """
    if not repeats.is_alike.any():
        return
    if "document" not in layout.places:
        _doubt_pattern(repeats, layout, findings)
        return

    has_document = layout.cells_of("document").notna().to_numpy()
    is_copy = repeats.is_copy & has_document
    is_alike = repeats.is_alike & has_document & ~is_copy
    drops = layout.recipe.repeated_rows == "drop"
    if is_copy.any():
        outcome = 'All are counted. If they are copies, write repeated_rows = "drop" in the recipe.'
        if drops:
            outcome = "Each counts once. To count them all, give --column document=."
        findings.warn(f"{_repeated_document(is_copy, layout)}, and all its other cells. {outcome}")
    if is_alike.mean() > _MANY_LINES and "line" not in layout.places:
        findings.warn(
            f"{_repeated_document(is_alike, layout)}, with its part, date and quantity. All are counted. "
            "If they are copies, remove them."
        )
    if drops:
        layout.sheet.keep(~is_copy)


def _split_groups(groups: Integers, cells: pd.DataFrame, places: list[int]) -> Integers:
    """Return a group for each row, such that rows stay together only if they agree in these columns too.

    Groups are numbered in the order in which they first appear.
    """
    for place in dict.fromkeys(places):
        if groups.max(initial=0) + 1 >= len(cells):  # every row is alone already
            break
        codes, distinct = pd.factorize(cells[place])
        groups, _ = pd.factorize(groups * (len(distinct) + 1) + codes + 1)
    return groups


def _is_repeat(groups: Integers) -> Flags:
    """Tell for each row whether its group has appeared before."""
    return np.diff(np.maximum.accumulate(groups), prepend=-1) == 0


def _repeated_document(repeats: Flags, layout: Layout) -> str:
    """Return the start of a warning about rows that repeat a document number."""
    documents = layout.body[layout.places["document"]][repeats]
    number = as_name(documents.iloc[0])
    return f"{layout.at_rows(documents.index, 'document')}: it repeats an earlier row's document number, {number!r}"


def _doubt_pattern(repeats: Repeats, layout: Layout, findings: Findings) -> None:
    """Warn of copies in a pattern, or of any copy where periods are columns."""
    is_copy = repeats.is_copy
    if is_copy.any() and (layout.periods or repeats.is_pattern):
        numbers = layout.body.index
        findings.warn(
            f"{layout.at_rows(numbers[is_copy])}: it repeats row {numbers[repeats.originals[is_copy][0]]} "
            "in every cell. All rows are counted. If exports overlap, remove the copies."
        )


def _is_pattern(originals: Integers, is_copy: Flags) -> bool:
    """Tell whether a block of rows comes again in the same order, or every row comes twice, or three times."""
    continues_block = is_copy[1:] & is_copy[:-1] & (np.diff(originals) == 1)
    so_far = np.cumsum(continues_block)
    steps = _PATTERN_ROWS - 1
    has_block = (so_far[steps:] - so_far[:-steps] == steps).any()

    is_original = ~is_copy[: originals.max() + 1]
    appearances = np.bincount(originals)[is_original]
    is_multiplied = len(appearances) >= _PATTERN_ROWS and np.gcd.reduce(appearances) > 1
    return bool(has_block or is_multiplied)


def _is_join(layout: Layout, originals: Integers, is_copy: Flags) -> bool:
    """Tell whether the parts that have copies have them of every row, as after a join with a list of suppliers."""
    items, _ = pd.factorize(layout.cells_of("item"))
    appearances = np.bincount(originals, minlength=len(originals))
    of_those_parts = appearances[np.isin(items, items[is_copy]) & ~is_copy]
    return len(of_those_parts) >= _PATTERN_ROWS and bool((of_those_parts > 1).all())
