"""The demand that `import` has read from an export becomes the table `history`, with one order for each period."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from spareopt.history.periods import whole_orders
from spareopt.ingest.reading import Export
from spareopt.io.calendar import DAY, Calendar, days_of
from spareopt.model.errors import InputError, counted
from spareopt.numerics.arrays import Flags


def spans_to_leave_out(leave_out: Iterable[str], export: Export, day_first: bool | None) -> tuple[str, ...]:
    """Return the entries of `leave_out`, and the spans that are absent from the export.

    An entry is dropped if reading has already left its periods out.
    """
    kept = Calendar.of(export.demand["period"].to_numpy())
    read = Calendar.of(export.days)

    def touches(entry: str, calendar: Calendar) -> bool:
        """Tell whether an entry names any day of a calendar."""
        span, _, _ = entry.partition("@")
        start, end = days_of(span, day_first)
        return bool(start < calendar.starts[-1] and end > calendar.starts[0])

    still_needed = [entry for entry in leave_out if touches(entry, kept) or not touches(entry, read)]
    return (*still_needed, *export.absent)


def history_table(
    export: Export, leave_out: tuple[str, ...], day_first: bool | None, notes: list[str], may_be_empty: bool = False
) -> tuple[pd.DataFrame, Calendar]:
    """Return the history by item, location and period, and its calendar. The rules are added to the `notes`."""
    calendar = Calendar.of(export.demand["period"].to_numpy())
    is_kept = calendar.without(leave_out, day_first)

    def in_kept_periods(rows: pd.DataFrame) -> pd.DataFrame:
        """Drop the rows of the periods that are left out."""
        return rows[is_kept[calendar.period_of(rows["period"].to_numpy())]]

    used = in_kept_periods(export.demand)
    demanded = used[used["quantity"] > 0]
    if demanded.empty and not may_be_empty:
        raise InputError(f"{export.place}: it has no demand. Give a history in which some part was used.")
    orders = whole_orders(demanded.rename(columns={"location": "customer"}))
    orders = orders.rename(columns={"customer": "location"})
    notes += _rules(calendar, is_kept, used["quantity"], orders)

    history = _with_empty_periods(orders, export.demand)
    if export.out_of_stock is not None:
        history = _with_out_of_stock(history, in_kept_periods(export.out_of_stock))
    return history.assign(period=history["period"].dt.date), calendar


def _rules(calendar: Calendar, is_kept: Flags, quantity: pd.Series, orders: pd.DataFrame) -> list[str]:
    """State how the quantities that were read have become orders."""
    name = calendar.name
    fractions = quantity[quantity > 0] % 1 > 0
    return [
        f"{counted(len(is_kept), name)} from {calendar.starts[0]} to {calendar.starts[-1] - DAY}, of which "
        f"{np.sum(~is_kept):,} left out. {counted(int(orders['quantity'].sum()), 'unit')} in "
        f"{counted(len(orders), 'order')}: a part's demand in one {name} is one order.",
        f"Blanks: {quantity.isna().sum():,}. They count as no demand.",
        f"Returns: {(quantity < 0).sum():,} negative quantities. They count as no demand, and reduce no other.",
        f"Fractions: {fractions.sum():,}. A unit is taken when its first fraction is needed.",
    ]


def _with_empty_periods(orders: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Add a row of 0 for each period of the `rows` that has no order.

    Those keep the span of the history, and the length of its periods.
    """
    days = pd.Series(np.unique(rows["period"]), name="period")
    empty = days[~days.isin(orders["period"])].to_frame()
    empty = empty.assign(item=rows["item"].iloc[0], location=rows["location"].iloc[0], quantity=0)
    return pd.concat([orders.astype({"item": object, "location": object}), empty], ignore_index=True)


def _with_out_of_stock(history: pd.DataFrame, shares: pd.DataFrame) -> pd.DataFrame:
    """Add the column `out_of_stock`, and a row for each period that was out of stock and so had no demand."""
    keys = ["item", "location", "period"]
    shares = shares.astype(history[keys].dtypes.to_dict())
    rows = pd.concat([history[keys], shares[keys]]).drop_duplicates()
    table = rows.merge(history, how="left", on=keys).merge(shares, how="left", on=keys)
    return table.fillna({"quantity": 0, "out_of_stock": 0.0}).astype({"quantity": np.int64})
