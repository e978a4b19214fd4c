"""Leave out the rows that are totals of others, so that their demand is not counted twice.

A row's *keys* are its item, location, period and type. A total says that it is one and lacks a key, or it does one of
the two and adds up. Either sign alone is too little, since a part can be called Total too.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.ledger_columns import has_units
from spareopt.ingest.schema import Findings
from spareopt.io import decoration
from spareopt.io.decoration import where
from spareopt.io.layout import leave_out
from spareopt.io.sheet import as_name
from spareopt.numerics.arrays import Flags

_FEW_NUMBERS = 3  # a row with no more different numbers can be the sum of others by chance
_CHANCE_MATCHES = 2  # so many rows can equal others by chance
_MOST = 0.8  # the share of rows that must bear a guess out


class _Signs(NamedTuple):
    """The signs that each row has of being a total."""

    lacks_key: Flags
    is_labelled: Flags  # with a word such as `Total`
    is_bare: Flags  # it has no price or lead time, where most rows do


def leave_out_totals(layout: Layout, findings: Findings) -> None:
    """Leave out the totals and subtotals of a table."""
    key_names = [name for name in ("item", "location", "period", "movement_type") if name in layout.places]
    keys = layout.sheet.cells[[layout.sheet.headers[name] for name in key_names]]
    signs = _signs(layout, keys)
    is_total = _stated_totals(layout, keys, signs)
    is_candidate = (signs.lacks_key | signs.is_labelled | signs.is_bare) & ~is_total
    if is_candidate.any() and layout.demand_places:
        is_total[is_candidate] = _are_sums(layout, keys, signs, is_candidate, is_total, findings)
        is_unlabelled = is_total & is_candidate & signs.lacks_key & ~signs.is_labelled
        if is_total.sum() == 1 and is_unlabelled[1:-1].any():
            return  # subtotals do not come alone, so this row has lost a cell
        if "period" in layout.places:
            is_total |= _totals_by_unit(layout, keys, signs.lacks_key, is_total)
            is_total |= _without_any_key(layout, keys, is_total, findings)
    leave_out(layout.sheet, is_total, "totals")
    if len(layout.periods) > _FEW_NUMBERS:
        _leave_out_groups(layout, findings)


def _totals_by_unit(layout: Layout, keys: pd.DataFrame, lacks_key: Flags, is_total: Flags) -> Flags:
    """Tell which rows without a date are sums of the rows in their own unit of measure, such as kg."""
    found = np.zeros(len(keys), bool)
    is_candidate = lacks_key & layout.cells_of("period").isna().to_numpy()
    if "unit_of_measure" not in layout.places or not (is_candidate & ~is_total).any():
        return found
    units = layout.cells_of("unit_of_measure")
    numbers = layout.body[layout.demand_places]
    for unit in units[is_candidate & ~is_total].dropna().unique():
        rows = (units == unit).to_numpy()
        is_known = is_total[rows] & ~is_candidate[rows]
        found[rows] = decoration.rows_added_up(numbers[rows], keys[rows], is_candidate[rows], is_known) > 0
    if (found | is_total).sum() == 1 and found[1:-1].any():  # as above, such a row has lost a cell
        found[:] = False
    return found


def _without_any_key(layout: Layout, keys: pd.DataFrame, is_total: Flags, findings: Findings) -> Flags:
    """Tell which other rows have no part, date, location or type, and so can only be totals that do not add up."""
    is_keyless = keys.isna().all(axis="columns").to_numpy() & ~is_total
    if is_keyless.any():
        findings.warn(
            f"{layout.at_rows(keys.index[is_keyless])}: it has neither a part nor a date, and is left out as a total, "
            "though the other rows do not add up to it. Check that the export is whole."
        )
    return is_keyless


def _signs(layout: Layout, keys: pd.DataFrame) -> _Signs:
    """Return the signs that each row has of being a total."""
    cells = layout.body
    lacks_key = keys.isna().any(axis="columns").to_numpy()
    is_labelled = where(keys, decoration.names_a_total)
    sample = layout.sample
    for place in layout.ignored:  # `Subtotal` can stand in place of a description
        if where(sample[[place]], decoration.is_total).any():
            is_labelled |= where(cells[[place]], decoration.is_total)

    is_bare = np.zeros(len(cells), bool)
    if "period" not in layout.places and len(cells) > 1:
        # A group's row may bear only the group's name, but then it has no price or lead time.
        lacks_facts = cells[layout.places_of("price", "lead_time")].isna().all(axis="columns").to_numpy()
        if 2 * lacks_facts[~is_labelled].sum() < np.sum(~is_labelled):
            is_bare = lacks_facts
    return _Signs(lacks_key, is_labelled, is_bare)


def _stated_totals(layout: Layout, keys: pd.DataFrame, signs: _Signs) -> Flags:
    """Tell for each row whether it is a total or an average by its words and its place, whatever its numbers."""
    cells = layout.body
    headers = layout.sheet.headers
    is_total = np.zeros(len(cells), bool)
    is_total[signs.lacks_key] = where(cells[signs.lacks_key], decoration.mentions_total)
    is_average = where(keys[[headers["item"]]], decoration.is_average)
    is_total |= is_average & (signs.lacks_key | bool(layout.periods))
    if "period" in layout.places:
        periods = keys.loc[signs.is_labelled, [headers["period"]]]
        is_total[signs.is_labelled] |= where(periods, decoration.names_a_total)
    elif len(cells) > 1:
        is_total[-1] |= decoration.is_total(cells[layout.places["item"]].iloc[-1])
    return is_total


def _are_sums(
    layout: Layout, keys: pd.DataFrame, signs: _Signs, is_candidate: Flags, is_total: Flags, findings: Findings
) -> Flags:
    """Tell for each candidate whether its numbers bear out that it is a total. `is_total` marks those known so far."""
    numbers = layout.body[layout.demand_places]
    rows_added = decoration.rows_added_up(numbers, keys, is_candidate, is_total)[is_candidate]
    names = {as_name(cell) for header in keys for cell in keys[header].unique()}
    # From here on, arrays have an entry for each candidate.
    numbers = numbers[is_candidate]
    keys = keys[is_candidate]
    signs = _Signs._make(sign[is_candidate] for sign in signs)
    is_marked = signs.lacks_key | signs.is_labelled
    is_hardly_a_name = where(keys, lambda cell: decoration.is_hardly_a_name(cell, names))
    is_zero = ~where(numbers, has_units)

    # One row can equal another by chance, and a few small numbers can be the sum of others.
    is_sum = (rows_added > 1) & (is_marked | _are_varied(numbers))
    has_totals = is_sum.any() or np.count_nonzero(rows_added[signs.is_labelled]) > _CHANCE_MATCHES
    is_sum |= (rows_added > 0) & (is_hardly_a_name | (is_marked & has_totals))
    is_sum |= is_hardly_a_name & (signs.is_bare | (is_zero & is_sum.any()))

    # Of a customer called Total, few rows are sums. So the rows with one such name stand or fall together.
    labels = pd.Series([_label(row) for row in keys.to_numpy()], dtype=object)
    may_be_name = labels.notna().to_numpy() & ~signs.lacks_key
    share_of_sums = pd.Series(is_sum).groupby(labels).transform("mean")
    is_sum = np.where(may_be_name, share_of_sums > _MOST, is_sum)
    is_doubtful = is_hardly_a_name & may_be_name & ~is_sum
    if is_doubtful.any():
        findings.warn(
            f"{layout.at_rows(numbers.index[is_doubtful])}: {labels[is_doubtful].iloc[0]!r} looks like a total, but "
            "is not the sum of other rows, so it is kept. If it is a total, remove it."
        )
    return is_sum


def _are_varied(numbers: pd.DataFrame) -> Flags:
    """Tell for each row whether it has too many different numbers to be a sum by chance."""
    return numbers.nunique(axis="columns").to_numpy() > _FEW_NUMBERS


def _label(keys: Iterable[object]) -> str | None:
    """Return the first of a row's keys that names a total, if any does."""
    return next((as_name(cell) for cell in keys if decoration.names_a_total(cell)), None)


def _leave_out_groups(layout: Layout, findings: Findings) -> None:
    """Leave out the sums that do not say so, as in a pivot table.

    A part can be used whenever two others are, so the sums are only left out if most rows are in one.
    """
    numbers = layout.body[layout.demand_places]
    rows_added = decoration.neighbours_added_up(numbers)
    sums = np.flatnonzero(rows_added)
    sure_sums = sums[(rows_added[sums] > 1) & _are_varied(numbers.iloc[sums])]
    if not len(sure_sums):
        return
    is_total = np.zeros(len(numbers), bool)
    other_rows = len(numbers) - len(sums)
    if rows_added[sums].sum() > max(_CHANCE_MATCHES, _MOST * other_rows):
        is_total[sums] = True
        shown = sums
        outcome = "left out as a total. If it is a part, move its row"
    else:
        shown = sure_sums[:1]
        outcome = "kept. If it is a total, remove it"
    item = as_name(layout.body[layout.places["item"]].iloc[shown[0]])
    findings.warn(
        f"{layout.at_rows(numbers.index[shown], 'item')}: {item!r} is in every period "
        f"the sum of the rows beside it, and is {outcome}."
    )
    leave_out(layout.sheet, is_total, "totals")
