"""Gather today's stock, the open orders and the rule of ordering, for each part at each location."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import HELD, POLICY, Findings
from spareopt.model.errors import counted, listing
from spareopt.model.schema import LARGEST_STOCK

KEYS = ["item", "location"]
_ORDERS_WHEN = {"minimum": "below", "reorder_point": "at or below"}
_ORDER_OF_COLUMNS = ["stock", "open_orders", "reorder_point", "minimum", "maximum", "order_quantity", "order_multiple"]
_DECIMALS = 6  # of a sum, so that ten tenths are not rounded down to 0


class Held(NamedTuple):
    """What one table says of today's stock."""

    layout: Layout
    figures: pd.DataFrame  # item, location, and columns of the table `stock`


def held_in(rows: pd.DataFrame, layout: Layout, findings: Findings) -> Held | None:
    """Return one row for each part and location in a table, or None if it says nothing of stock."""
    held = [name for name in HELD if name in rows]
    policy = [name for name in POLICY if name in rows]
    if not held and not policy:
        return None
    if policy and "order_multiple" in rows:  # it rounds the orders of today's rule too
        policy.append("order_multiple")
    if "period" in rows:  # a ledger may have its latest row first
        rows = rows.sort_values("period", kind="stable")
    figures = rows.groupby(KEYS, observed=True, sort=False)[policy].last()
    if "period" not in rows:
        _doubt_rules(rows, policy, layout, findings)
    if held:
        figures[held] = _added_up(rows, held, layout, findings)
    figures = figures.reset_index().astype(dict.fromkeys(KEYS, object))

    if "reorder_point" in figures:  # beside a reorder point, a minimum is a safety stock
        figures = figures.drop(columns="minimum", errors="ignore")
        if layout.recipe.reorder_point_means == "below":
            figures = figures.rename(columns={"reorder_point": "minimum"})
            findings.note(
                f"{layout.sheet.header('reorder_point')!r} becomes the minimum, since the system orders only below "
                'it, as SAP does. If yours orders at it too, write reorder_point_means = "at or below" in the recipe.'
            )
    return Held(layout, figures.rename(columns={"lot_size": "order_quantity"}))


def _added_up(rows: pd.DataFrame, held: list[str], layout: Layout, findings: Findings) -> pd.DataFrame:
    """Return the units of each part at each location: of all its rows, or of the last row of each bin."""
    if layout.recipe.stock_rows == "last":
        bins = [*KEYS, "bin"] if "bin" in rows else KEYS
        rows = rows.groupby(bins, observed=True, sort=False, dropna=False)[held].last().reset_index()
    by_point = rows.groupby(KEYS, observed=True, sort=False)[held]
    several = int((by_point.count() > 1).any(axis="columns").sum())
    if several:
        findings.note(f"{layout.sheet.place}: the stock of several rows is added up for {counted(several, 'part')}.")
    units = by_point.sum(min_count=1)
    if "stock" in units and (units["stock"] < 0).any():
        negative = units["stock"][units["stock"] < 0]
        shown = [f"{item}: {value:g}" for item, value in negative.droplevel("location").items()]
        findings.warn(
            f"{layout.at_column('stock')}: a negative stock is taken as 0: {listing(shown)}. Correct it. If those "
            "units are owed, order them on top of the plan."
        )
    return units


def _doubt_rules(rows: pd.DataFrame, policy: list[str], layout: Layout, findings: Findings) -> None:
    """Warn of parts whose rows at one location give several rules of ordering."""
    for name in policy:
        disagrees = rows.groupby(KEYS, observed=True)[name].transform("nunique") > 1
        if disagrees.any():
            findings.warn(
                f"{layout.at_rows(rows['row'][disagrees], name)}: the rows of a part at one location differ, and the "
                "last holds. Correct them, or leave some out with skip_rows in the recipe."
            )


def placed(held: Held, locations: Collection[str], has_one_store: bool, findings: Findings) -> pd.DataFrame:
    """Return a table's figures by item and location, without those of places that are no `locations`.

    A history without locations `has_one_store`, and then all stock is of that.
    """
    layout = held.layout
    figures = held.figures
    if has_one_store or (len(locations) == 1 and "location" not in layout.places):
        by_item = figures.assign(location=next(iter(locations))).groupby(KEYS, sort=False)
        sums = by_item[[name for name in figures if name in HELD]].sum(min_count=1)
        return by_item.last().assign(**{str(name): sums[name] for name in sums})
    if "location" not in layout.places:
        findings.warn(
            f"{layout.sheet.place}: its stock is left out, since it does not say at which location that is. "
            "Name that column with --column location=HEADER."
        )
        return figures[:0].set_index(KEYS)
    is_known = figures["location"].isin(locations)
    if not is_known.all():
        findings.warn(
            f"{layout.at_column('location')}: the stock at {listing(figures['location'][~is_known].unique())} is left "
            "out, since the history has no such location. Correct the name, or give a list of sites with --items."
        )
    return figures[is_known].set_index(KEYS)


def stock_table(tables: list[pd.DataFrame], supplied: Collection[str], findings: Findings) -> pd.DataFrame:
    """Return the table `stock` in whole units, by item and location. Of several tables, the first with a figure holds.

    The locations that are `supplied` by another order one for one.
    """
    today = pd.concat(tables)
    by_point = today.groupby(level=KEYS, sort=False)
    if len(tables) > 1:
        _doubt_overlap(by_point.nunique() > 1, findings)
    today = by_point.first().dropna(how="all").dropna(axis="columns", how="all")
    today = today[[name for name in _ORDER_OF_COLUMNS if name in today]]
    if today.empty:
        return today
    today = today.apply(_whole_units)
    if "order_quantity" in today:
        today["order_quantity"] = _lot_sizes(today, supplied, findings)

    note = "Today's stock is kept as the table 'stock', in whole units, for --stock."
    for name, when in _ORDERS_WHEN.items():
        if name not in today:
            continue
        note += f" Its {name} means ordering when the position is {when} it."
        if "maximum" in today:
            today["maximum"] = today["maximum"].mask((today["maximum"] == 0) & (today[name] > 0))  # it is not set
            is_low = today["maximum"].between(0, today[name], inclusive="neither")
            if is_low.any():
                today["maximum"] = today["maximum"].mask(is_low, today[name])
                note += f" Maxima below it: {is_low.sum():,}. They are raised to it."
    if "minimum" in today and not any("becomes the minimum" in earlier for earlier in findings.notes):
        note += " If your system orders at the minimum too, add --column reorder_point=HEADER."
    findings.note(note)
    return today.astype("Int64")


def _doubt_overlap(differs: pd.DataFrame, findings: Findings) -> None:
    """Warn where two tables give different figures for one part at one location."""
    for name in differs.columns[differs.any()]:
        points = [f"{item} at {location}" for item, location in differs.index[differs[name]]]
        findings.warn(
            f"Several files give the {name} of {listing(points)}, and differ. The first list holds. To add them up, "
            "put their rows into one file."
        )


def _lot_sizes(today: pd.DataFrame, supplied: Collection[str], findings: Findings) -> pd.Series:
    """Return the fixed lot sizes. One of 0 is not set, and a location with a supplier cannot have one."""
    lots = today["order_quantity"].where(today["order_quantity"] > 0)
    is_unsupported = today.index.get_level_values("location").isin(supplied) & (lots > 1)
    if is_unsupported.any():
        findings.warn(
            f"The lot sizes of {counted(int(is_unsupported.sum()), 'row')} of stock are left out, since a location "
            "with a supplier is planned to order one for one. To ignore them all, give --column lot_size=."
        )
    return lots.mask(is_unsupported)


def _whole_units(column: pd.Series) -> pd.Series:
    """Round a column down, within its limits. A reorder point can be -1, which orders only for a backorder."""
    least = -1 if column.name == "reorder_point" else 0
    return column.clip(least, LARGEST_STOCK).round(_DECIMALS).transform(np.floor)
