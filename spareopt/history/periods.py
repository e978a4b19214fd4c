"""Past demand by item, customer and period."""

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


@dataclass(frozen=True)
class History:
    """One order for each item, customer and period with demand. Periods that are left out for all are closed up.

    In every table, `item` and `customer` are positions, and a replaced item counts as its successor.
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
                "share": table["out_of_stock"].fillna(0).to_numpy() if "out_of_stock" in table else 0.0,
            }
        )
        out_of_stock = _out_of_stock(rows, successor)
        rows["item"] = successor[rows["item"]]

        cells = _cells(settings.leave_out, table, calendar, settings.day_first)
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
        """The number of periods."""
        return len(self.starts)

    def before(self, period: int) -> Self:
        """Return what was known at the start of this period."""
        past = self._where(lambda table: table["period"] < period)
        end = self.starts[period] if period < self.periods else self.end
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
    return rows[~pd.MultiIndex.from_frame(rows[KEYS]).isin(pd.MultiIndex.from_frame(cells))]


def _closed_up(rows: pd.DataFrame, is_kept: Flags) -> pd.DataFrame:
    """Drop the rows of periods that are left out, and number the other periods without gaps."""
    position = is_kept.cumsum() - 1
    return rows.assign(period=position[rows["period"]])[is_kept[rows["period"]]]


def whole_orders(rows: pd.DataFrame) -> pd.DataFrame:
    """Add up each period. A unit is taken when the first fraction of it is needed, so totals are kept."""
    sums = rows.groupby(KEYS, observed=True)["quantity"].sum()
    taken = np.ceil(sums.groupby(level=[0, 1], observed=True).cumsum().round(6))
    units = taken - taken.groupby(level=[0, 1], observed=True).shift(fill_value=0)
    return units[units > 0].astype(np.int64).reset_index()


def _cells(entries: Iterable[str], table: pd.DataFrame, calendar: Calendar, day_first: bool | None) -> pd.DataFrame:
    """Those named by the entries `PERIOD@ITEM`, `PERIOD@ITEM@LOCATION` and `PERIOD@@LOCATION`."""
    items, customers = (table[name].cat.categories for name in ("item", "customer"))
    cells = [np.empty((0, 3), np.int64)]
    for entry in (entry for entry in entries if "@" in entry):
        span, _, names = (part.strip() for part in entry.partition("@"))
        # A name may itself have an @, so every place to cut is tried.
        cuts = [(names[:k].strip(), names[k + 1 :].strip()) for k, letter in enumerate(f"{names}@") if letter == "@"]
        item, customer = next((cut for cut in reversed(cuts) if cut[0] in items), cuts[0])
        grid = np.meshgrid(
            _named(entry, "item", item, items, is_optional=bool(customer)),
            _named(entry, "location", customer, customers, is_optional=True),
            np.flatnonzero(~calendar.without([span], day_first)),
        )
        cells.append(np.stack(grid, axis=-1).reshape(-1, 3))
    return pd.DataFrame(np.concatenate(cells), columns=KEYS).drop_duplicates()


def _named(entry: str, kind: str, name: str, known: pd.Index, is_optional: bool) -> np.ndarray:
    if not name and is_optional:
        return np.arange(len(known))
    if name not in known:
        raise InputError(
            f"leave_out: {entry!r} names the {kind} {name!r}, which is not known.{suggestion(name, list(known))} "
            "Write PERIOD@ITEM, PERIOD@ITEM@LOCATION or PERIOD@@LOCATION."
        )
    return np.flatnonzero(known == name)
