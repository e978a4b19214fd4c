"""A `History` holds past demand by item, customer and period."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from spareopt.io.calendar import Calendar
from spareopt.model.errors import InputError, suggestion
from spareopt.model.lives import successors
from spareopt.model.settings import Settings
from spareopt.model.units import HOURS
from spareopt.numerics.arrays import Flags, Integers

KEYS = ["item", "customer", "period"]
DECIMALS = 6  # Sums of fractions are rounded to so many, so that ten tenths take one unit and not two.


@dataclass(frozen=True)
class History:
    """A history has one order for each item, customer and period with demand.

    Periods that are left out for all are closed up. In every table, `item` and `customer` are positions, and a replaced
    item counts as its successor.
    """

    orders: pd.DataFrame  # `item`, `customer`, `period` and `quantity`, sorted in that order
    left_out: pd.DataFrame  # the cells of single parts that say nothing, by the same keys
    out_of_stock: pd.DataFrame  # by the same keys, the `share` of a period in which demand could not be seen
    starts: np.ndarray  # the first day of each period
    end: np.datetime64  # the day after the history, from which a plan is in force
    length: float  # of a period, in the instance's time unit
    per_year: float  # periods

    @classmethod
    def of(cls, table: pd.DataFrame, items: pd.DataFrame, settings: Settings) -> Self:
        """Build the history from a table whose names are categorical."""
        calendar = Calendar.of(table["period"].to_numpy())
        successor = successors(items)
        rows = pd.DataFrame(
            {
                "item": table["item"].cat.codes.to_numpy(np.int64),
                "customer": table["customer"].cat.codes.to_numpy(np.int64),
                "period": calendar.period_of(table["period"].to_numpy()),
                "quantity": table["quantity"].to_numpy(),
                "share": 0.0,
            }
        )
        if "out_of_stock" in table:
            rows["share"] = table["out_of_stock"].fillna(0).to_numpy()
        out_of_stock = _out_of_stock(rows, successor)
        rows["item"] = successor[rows["item"]]

        cells = _left_out_cells(settings.leave_out, table, calendar, settings.day_first)
        cells = cells.assign(item=successor[cells["item"]]).drop_duplicates()
        is_kept = calendar.without(settings.leave_out, settings.day_first)
        hours = calendar.step * HOURS[calendar.unit]
        return cls(
            orders=whole_orders(_closed_up(_without(rows, cells), is_kept)),
            left_out=_closed_up(cells, is_kept),
            out_of_stock=_closed_up(_without(out_of_stock, cells), is_kept),
            starts=calendar.starts[:-1][is_kept],
            end=calendar.starts[-1],
            length=hours / HOURS[settings.time_unit],
            per_year=HOURS["year"] / hours,
        )

    @property
    def periods(self) -> int:
        """Return the number of periods."""
        return len(self.starts)

    def before(self, period: int) -> Self:
        """Return what was known at the start of this period."""
        past = self._where(lambda table: table["period"] < period)
        end = self.end
        if period < self.periods:
            end = self.starts[period]
        return replace(past, starts=self.starts[:period], end=end)

    def of_items(self, is_kept: Flags) -> Self:
        """Return the history of these items alone. They keep their positions."""
        return self._where(lambda table: is_kept[table["item"]])

    def observed(self) -> Self:
        """Leave out the cells that were out of stock throughout, since they say nothing of demand."""
        is_blind = self.out_of_stock["share"] >= 1
        blind = self.out_of_stock.loc[is_blind, KEYS]
        return replace(
            self,
            orders=_without(self.orders, blind),
            left_out=pd.concat([self.left_out, blind], ignore_index=True),
            out_of_stock=self.out_of_stock[~is_blind],
        )

    def _where(self, condition: Callable[[pd.DataFrame], Any]) -> Self:
        """Keep the rows of every table that meet a condition."""
        return replace(
            self,
            orders=self.orders[condition(self.orders)],
            left_out=self.left_out[condition(self.left_out)],
            out_of_stock=self.out_of_stock[condition(self.out_of_stock)],
        )


def _out_of_stock(rows: pd.DataFrame, successor: Integers) -> pd.DataFrame:
    """Gather the shares by cell. Demand could be seen while either a part or its successor was in stock."""
    if not rows["share"].any():
        return rows.loc[[], [*KEYS, "share"]]
    by_item = rows.groupby(KEYS, as_index=False)[["share"]].max()
    by_item["item"] = successor[by_item["item"]]
    cells = by_item.groupby(KEYS, as_index=False)[["share"]].min()
    return cells[cells["share"] > 0]


def _without(rows: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows that are of these cells."""
    if cells.empty:
        return rows
    is_dropped = pd.MultiIndex.from_frame(rows[KEYS]).isin(pd.MultiIndex.from_frame(cells))
    return rows[~is_dropped]


def _closed_up(rows: pd.DataFrame, is_kept: Flags) -> pd.DataFrame:
    """Drop the rows of periods that are left out, and number the other periods without gaps."""
    position = is_kept.cumsum() - 1
    renumbered = rows.assign(period=position[rows["period"]])
    return renumbered[is_kept[rows["period"]]]


def whole_orders(rows: pd.DataFrame) -> pd.DataFrame:
    """Add up each period. A unit is taken when the first fraction of it is needed, so totals are kept."""
    sums = rows.groupby(KEYS, observed=True)["quantity"].sum()
    series = ["item", "customer"]
    needed_so_far = sums.groupby(level=series, observed=True).cumsum()
    taken_so_far = np.ceil(needed_so_far.round(DECIMALS))
    units = taken_so_far - taken_so_far.groupby(level=series, observed=True).shift(fill_value=0)
    return units[units > 0].astype(np.int64).reset_index()


def _left_out_cells(
    entries: Iterable[str], table: pd.DataFrame, calendar: Calendar, day_first: bool | None
) -> pd.DataFrame:
    """Return the cells that are named by the entries `PERIOD@ITEM`, `PERIOD@ITEM@LOCATION` and `PERIOD@@LOCATION`."""
    items = table["item"].cat.categories
    customers = table["customer"].cat.categories
    cells = [np.empty((0, len(KEYS)), np.int64)]
    for entry in entries:
        if "@" not in entry:
            continue
        span, _, names = entry.partition("@")
        item, customer = _item_and_location(names.strip(), items)
        grid = np.meshgrid(
            _positions(entry, "item", item, items, is_optional=bool(customer)),
            _positions(entry, "location", customer, customers, is_optional=True),
            np.flatnonzero(~calendar.without([span.strip()], day_first)),
        )
        cells.append(np.stack(grid, axis=-1).reshape(-1, len(KEYS)))
    return pd.DataFrame(np.concatenate(cells), columns=KEYS).drop_duplicates()


def _item_and_location(names: str, items: pd.Index) -> tuple[str, str]:
    """Split `ITEM@LOCATION`. A name may itself have an @, so the longest item that is known is taken."""
    cuts = []
    for place, letter in enumerate(f"{names}@"):
        if letter == "@":
            cuts.append((names[:place].strip(), names[place + 1 :].strip()))
    for item, location in reversed(cuts):
        if item in items:
            return item, location
    return cuts[0]


def _positions(entry: str, kind: str, name: str, known: pd.Index, is_optional: bool) -> Integers:
    """Return the position of a name in an entry of `leave_out`. An optional name that is blank stands for all."""
    if not name and is_optional:
        return np.arange(len(known))
    if name not in known:
        raise InputError(
            f"leave_out: {entry!r} names the {kind} {name!r}, which is not known.{suggestion(name, list(known))} "
            "Write PERIOD@ITEM, PERIOD@ITEM@LOCATION or PERIOD@@LOCATION."
        )
    return np.flatnonzero(known == name)
