"""The rows of an export that are no movements: page decoration, and totals."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import Movement, recognise
from spareopt.ingest.schema import Findings
from spareopt.io import decoration
from spareopt.io.dates import read_date
from spareopt.io.decoration import where
from spareopt.io.layout import leave_out
from spareopt.io.sheet import as_name

_NUMBER = re.compile(r"\W*\d[\d.,' ]*(?:e[+-]?\d+)?\W*[^\W\d]*\W*", re.IGNORECASE)
_VARIED = 3  # a row with no more different numbers can be the sum of others by chance


def fill_down(layout: Layout, findings: Findings) -> None:
    """A grouped report names a part or a location only once, in the first of its transactions or above them."""
    cells = layout.body
    places = layout.places
    headers = layout.sheet.headers
    names = sorted((name for name in ("item", "location") if name in places), key=places.__getitem__)
    if not {"period", "quantity"} <= places.keys() or cells[[places[name] for name in names]].notna().all(axis=None):
        return
    is_dated = where(layout.sheet.cells[[headers["period"]]], _is_date)
    is_heading = cells[[places["period"], places["quantity"]]].isna().all(axis="columns").to_numpy()
    for level, name in enumerate(names):
        column = cells[places[name]]
        is_blank = column.isna().to_numpy() & is_dated
        if is_blank.sum() < max(3, is_dated.sum() / 3):
            continue
        is_name = (
            column.notna().to_numpy() & (is_dated | is_heading) & ~where(column.to_frame(), decoration.is_decoration)
        )
        keys = cells[[places[outer] for outer in names[: level + 1]]].ffill()[is_name]
        if is_name[: is_blank.argmax()].any() and not keys.duplicated().any():
            cells[places[name]] = layout.sheet.cells[headers[name]] = column.mask(
                is_blank, column.where(is_name).ffill()
            )
            findings.note(f"A blank in {headers[name]!r} is the name above it, in {is_blank.sum():,} rows.")


def leave_out_decoration(layout: Layout, findings: Findings) -> None:
    """Rules, repeated headers and titles, footers, and rows without demand that belong to no part."""
    item = layout.places["item"]
    sheet = layout.sheet
    filled = layout.body[list({*layout.places.values(), *layout.demand_places})].notna().to_numpy().sum(axis=1)
    if not filled.all():
        sheet.keep(filled > 0)
        filled = filled[filled > 0]
    cells = layout.body
    above = {as_name(row[item]) for row in layout.heading}
    is_suspect = cells[item].isna().to_numpy() | (filled == 1)
    is_suspect |= where(cells[[item]], lambda cell: decoration.is_decoration(cell) or as_name(cell) in above)
    is_dated = np.zeros(len(cells), bool)
    if "period" in layout.places:
        is_dated = where(sheet.cells[[sheet.headers["period"]]], _is_date)
        is_suspect |= ~is_dated & (is_dated.sum() > 0.1 * len(cells))  # or else the dates are at fault
    found = np.zeros(len(cells), bool)
    suspects = zip(cells[is_suspect].to_numpy(object), is_dated[is_suspect], strict=True)
    found[is_suspect] = [_is_decoration(row, dated, layout) for row, dated in suspects]

    if layout.periods and not found.all():
        is_alone = (filled == 1) & cells[item].notna().to_numpy() & ~found
        last = np.flatnonzero(~is_alone & ~found).max(initial=0)
        is_below = np.maximum.accumulate(np.diff(cells.index, prepend=0) * (np.arange(len(cells)) > last) > 1)
        found |= is_below  # remarks under the table, after an empty row
        if (is_alone := is_alone & ~is_below).any() and np.median(filled) > len(layout.periods) + 1:
            findings.warn(
                f"{layout.rows(cells.index[is_alone], 'item')}: {as_name(cells[item][is_alone].iloc[0])!r} is alone "
                "in its row, and is taken for a part without demand. If it is a heading, remove it."
            )
    leave_out(sheet, found, "rules, headers, footers or lines without a part")


def _is_date(cell: object) -> bool:
    try:
        return bool(read_date(cell, True))
    except ValueError:  # in another order, or mistyped
        return bool(re.match(r"\s*\d+[./-]\d+[./-]\d+(?:\s*$|,? \d)", str(cell)))


def _is_decoration(row: NDArray[np.object_], is_dated: bool, layout: Layout) -> bool:
    places = layout.places
    filled = [cell for cell in row if cell is not None]
    has_part = row[places["item"]] is not None
    has_demand = any(_NUMBER.fullmatch(str(row[place])) for place in layout.demand_places)
    kind = recognise(str(row[places["movement_type"]])) if "movement_type" in places else Movement.UNKNOWN
    if not has_part and kind not in (Movement.ISSUE, Movement.UNKNOWN):  # such as the receipt of a service
        return True
    if decoration.is_rule(filled) or any(decoration.repeats(filled, line) for line in layout.heading):
        return True
    if "period" in places and not is_dated:
        is_empty = not has_demand and (not has_part or len(filled) < 3 or row[places["period"]] is None)
        return is_empty or any(decoration.is_remark_line(cell) or decoration.is_balance(cell) for cell in filled)
    if not has_part:
        return bool(layout.demand_places) and not has_demand
    return len(filled) < 4 and decoration.is_remark_line(row[places["item"]]) and not (is_dated and has_demand)


def leave_out_totals(layout: Layout, findings: Findings) -> None:
    """A total says so and lacks a key, or it does one of the two and adds up. A part can be called Total too."""
    cells = layout.body
    places = layout.places
    headers = layout.sheet.headers
    keys = layout.sheet.cells[
        [headers[key] for key in ("item", "location", "period", "movement_type") if key in places]
    ]
    lacks_key = keys.isna().any(axis="columns").to_numpy()
    is_labelled = where(keys, decoration.names_a_total)
    sample = layout.sample
    for place in layout.ignored:  # `Subtotal` can stand in place of a description
        if where(sample[[place]], decoration.is_total).any():
            is_labelled |= where(cells[[place]], decoration.is_total)
    totals = np.zeros(len(cells), bool)
    is_bare = np.zeros(len(cells), bool)
    totals[lacks_key] = where(cells[lacks_key], decoration.mentions_total)
    totals |= where(keys[[headers["item"]]], decoration.is_average) & (lacks_key | bool(layout.periods))
    if "period" in places:
        totals[is_labelled] |= where(keys.loc[is_labelled, [headers["period"]]], decoration.names_a_total)
    elif len(cells) > 1:
        totals[-1] |= decoration.is_total(cells[places["item"]].iloc[-1])
        # A group's row may bear only the group's name, but then it has no price or lead time.
        facts = cells[[places[name] for name in ("price", "lead_time") if name in places]]
        is_bare = facts.isna().all(axis="columns").to_numpy()
        is_bare = is_bare & (2 * is_bare[~is_labelled].sum() < np.sum(~is_labelled))
    if (candidates := (lacks_key | is_labelled | is_bare) & ~totals).any() and layout.demand_places:
        numbers = cells[layout.demand_places]
        added = decoration.rows_added_up(numbers, keys, candidates, totals)[candidates]
        is_marked = (lacks_key | is_labelled)[candidates]
        names = {as_name(n) for k in keys for n in keys[k].unique()}
        is_plain = where(keys[candidates], lambda cell: decoration.is_hardly_a_name(cell, names))
        is_zero = ~where(numbers[candidates], lambda cell: bool(re.search("[1-9]", str(cell))))
        # One row can equal another by chance, and a few small numbers can be the sum of others.
        is_sum = (added > 1) & (is_marked | (numbers[candidates].nunique(axis="columns").to_numpy() > _VARIED))
        is_usual = is_sum.any() or np.count_nonzero(added * is_labelled[candidates]) > 2
        is_sum |= (added > 0) & (is_plain | (is_marked & is_usual))
        is_sum |= is_plain & (is_bare[candidates] | (is_zero & is_sum.any()))
        labels = pd.Series([_label(row) for row in keys[candidates].to_numpy()], dtype=object)
        is_name = labels.notna().to_numpy() & ~lacks_key[candidates]
        # Of a customer called Total, few rows are sums.
        is_sum = np.where(is_name, pd.Series(is_sum).groupby(labels).transform("mean") > 0.8, is_sum)
        if (is_kept := is_plain & is_name & ~is_sum).any():
            findings.warn(
                f"{layout.rows(cells.index[candidates][is_kept])}: {labels[is_kept].iloc[0]!r} looks like a total, but "
                "is not the sum of other rows, so it is kept. If it is a total, remove it."
            )
        totals[candidates] = is_sum
        if totals.sum() == 1 and (totals & lacks_key & ~is_labelled & candidates)[1:-1].any():
            return  # subtotals do not come alone, so this row has lost a cell
    leave_out(layout.sheet, totals, "totals")
    if len(layout.periods) > _VARIED:
        _leave_out_groups(layout, findings)


def _leave_out_groups(layout: Layout, findings: Findings) -> None:
    """Sums that do not say so, as in a pivot table. A part can be used with two others, so most rows must be in one."""
    numbers = layout.body[layout.demand_places]
    added = decoration.neighbours_added_up(numbers)
    found = np.flatnonzero(added)
    sure = found[(added[found] > 1) & (numbers.iloc[found].nunique(axis="columns").to_numpy() > _VARIED)]
    if not len(sure):
        return
    is_left_out = added[found].sum() > max(2, 0.8 * (len(numbers) - len(found)))
    named = found if is_left_out else sure[:1]
    done = "left out as a total. If it is a part, move its row" if is_left_out else "kept. If it is a total, remove it"
    findings.warn(
        f"{layout.rows(numbers.index[named], 'item')}: "
        f"{as_name(layout.body[layout.places['item']].iloc[named[0]])!r} is in every period "
        f"the sum of the rows beside it, and is {done}."
    )
    leave_out(layout.sheet, np.isin(np.arange(len(numbers)), found) & is_left_out, "totals")


def _label(keys: Any) -> str | None:
    return next((as_name(cell) for cell in keys if decoration.names_a_total(cell)), None)
