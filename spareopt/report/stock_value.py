"""Where the money in a plan's stock is: by location, by group, and on the way from what is owned."""

import numpy as np
import pandas as pd

from spareopt.model.errors import counted
from spareopt.model.lives import is_stocked
from spareopt.report import cover
from spareopt.report.displays import MOST_LISTED_ROWS, Bar, Display, Formats, changed_from, shown
from spareopt.report.reportable import Reportable
from spareopt.report.wording import amount, lasting, money, signed, whole

NO_GROUP = "(no group)"
_VALUE_BEFORE = {"today": "Value today", "previous": "Previous value"}


def bridge(steps: dict[str, float], currency: str) -> Display:
    """Show how a first total becomes a last one, by the changes that stand between them."""
    names = list(steps)
    first, *changes, last = steps.values()
    ends = np.cumsum([first, *changes])
    longest = max(ends.max(), last) or 1.0
    bars = [Bar(0.0, first / longest, "before")]
    for change, end in zip(changes, ends[1:], strict=True):
        start = min(end - change, end)
        bars.append(Bar(start / longest, abs(change) / longest, "up" if change > 0 else "down"))
    bars.append(Bar(0.0, last / longest, "after"))
    values = [amount(first), *map(signed, changes), amount(last)]
    cells = pd.DataFrame({"Stock": names, currency or "Value": values})
    return Display(cells, bars=tuple(bars))


def from_owned(plan: Reportable) -> Display:
    """Show how the value of what is owned becomes that of the planned stock."""
    summary = plan.summary
    items = plan.tables["items"]
    currency = plan.instance.settings.currency
    steps = {
        "Owned today": summary["owned"],
        "Surplus": -summary["surplus"],
        "To buy": summary["purchases"],
        "Planned": summary["investment"],
    }
    caption = ""
    if "open_orders" in items:
        value = money(items["open_orders"] @ plan.instance.stocking.price, currency)
        caption = (
            f"What is owned includes open orders for {counted(items['open_orders'].sum(), 'unit')}, worth {value}."
        )
    return bridge(steps, currency)._replace(caption=caption)


def _with_bars(display: Display, sizes: pd.Series) -> Display:
    """Give each row of a display a bar. `sizes` starts with those of the rows that are shown."""
    longest = sizes.max() or 1.0
    return display._replace(bars=tuple(Bar(0.0, size / longest, "after") for size in sizes[: len(display.cells)]))


def by_location(plan: Reportable) -> Display:
    """Show the value and the cover of the stock at each location, beside the value of today's levels."""
    instance = plan.instance
    stock = plan.tables["stock"]
    levels = stock["stock"].to_numpy().reshape(len(instance.items), -1)
    weight = cover.unit_values(instance)
    table = pd.DataFrame(
        {
            "units": levels.sum(axis=0),
            "stock_value": instance.stocking.price @ levels,
            "cover": cover.ratio(weight @ levels, weight @ cover.served_demand(instance, stock)),
        },
        index=pd.Index(instance.locations["location"]),
    )
    if "changes" in plan.tables:
        change = plan.tables["changes"].groupby("location", sort=False, observed=True)["investment"].sum()
        table = table.reindex(table.index.union(change.index, sort=False))  # a design may shut some
        table = table.fillna({"units": 0, "stock_value": 0})
        table["today"] = (table["stock_value"] - change.reindex(table.index, fill_value=0)).round(6)
    return _by_value(plan, table, "location")


def by_group(plan: Reportable) -> Display:
    """Show the value and the cover of the stock in each group of items, beside the value of today's levels."""
    instance = plan.instance
    items = plan.tables["items"]
    weight = cover.unit_values(instance)
    sums = pd.DataFrame(
        {
            "units": items["units"],
            "stock_value": items["investment"],
            "held": weight * items["units"],
            "used": weight * items["demand"] * is_stocked(instance.items),
        }
    )
    if "changes" in plan.tables:
        change = plan.tables["changes"].groupby("item", sort=False, observed=True)["investment"].sum()
        sums["today"] = (items["investment"] - change.reindex(items["item"], fill_value=0).to_numpy()).round(6)
    table = sums.groupby(instance.items["group"].astype(object).fillna(NO_GROUP).to_numpy(), sort=False).sum()
    table["cover"] = cover.ratio(table["held"].to_numpy(float), table["used"].to_numpy(float))
    return _by_value(plan, table, "group")


def _by_value(plan: Reportable, table: pd.DataFrame, name: str) -> Display:
    """Show a table whose index holds the locations or the groups, the most valuable stock first."""
    instance = plan.instance
    table = table.rename_axis(name).reset_index()
    table = table.sort_values(["stock_value", "units"], ascending=False, kind="stable")
    formats: Formats = {name: str, "units": whole}
    sizes = table["units"]
    if instance.stocking.price.any():
        formats |= {"today": whole, "stock_value": whole}
        sizes = table["stock_value"]
    formats["cover"] = lambda time: lasting(time, instance.settings.time_unit)
    display = shown(table, formats, most=MOST_LISTED_ROWS, which="largest")
    if "Today" in display.cells:
        titles = {"Today": _VALUE_BEFORE[changed_from(plan.summary)], "Stock value": "Planned value"}
        display = display._replace(cells=display.cells.rename(columns=titles))
    return _with_bars(display, sizes)
