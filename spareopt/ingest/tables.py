"""Turn the parts, locations and stock of an export into the tables of an instance."""

import numpy as np
import pandas as pd

from spareopt.ingest.reading import Export
from spareopt.ingest.schema import FACTS
from spareopt.io.quantities import argument
from spareopt.model.errors import InputError
from spareopt.model.schema import LARGEST_STOCK
from spareopt.model.units import Kind

_BY_LOCATION = ["lead_time", "order_cost", "min_order_quantity"]  # a location can have its own
_TODAY = ["stock", "reorder_point", "minimum", "maximum"]  # today's stock, and the rule by which it is ordered
_ORDERS_WHEN = {"minimum": "below", "reorder_point": "at or below"}


def tables_of(
    export: Export, history: pd.DataFrame, lead_time: str | None, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """Return `items` and `locations`, and `item_locations` and `stock` if the export has anything for them.

    Where rows disagree on a price, a lead time or a weight, the median holds. `lead_time` is for the parts that have
    none. The rules that were applied are added to `notes`.
    """
    facts = export.facts.reindex(columns=["item", "location", *FACTS])
    facts = facts.astype({"item": object, "location": object})
    facts["min_order_quantity"] = np.ceil(facts["min_order_quantity"].clip(1, LARGEST_STOCK))

    items = _by_item(facts)
    defaults = {
        "price": _default_price(items["price"], notes),
        "lead_time": _default_lead_time(items["lead_time"], lead_time, export.place, notes),
    }
    items = items.fillna(defaults).dropna(axis="columns", how="all")
    has_demand = items.index.isin(history["item"][history["quantity"] > 0])
    notes.append(
        f"Parts with no demand: {(~has_demand).sum():,} of {len(items):,}. "
        "They are estimated from similar parts, and listed in the review."
    )
    _note_ordering(items, notes)

    locations = pd.DataFrame({"location": export.demand["location"].unique().astype(object)})
    tables = {"items": items.reset_index(), "locations": locations}
    stock_points = _by_stock_point(facts, locations["location"])
    exceptions = _exceptions(stock_points, items)
    if len(exceptions):
        tables["item_locations"] = exceptions.reset_index()
    today = _without_blanks(stock_points[_TODAY])
    if len(today):
        tables["stock"] = _stock_table(today, notes).reset_index()
    return {name: table.rename(columns={"lead_time": "lead_time (days)"}) for name, table in tables.items()}


def _by_item(facts: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each part: the median of its numbers, and the first of its names. A price of 0 is unknown."""
    known_prices = facts["price"].where(facts["price"] > 0)
    by_item = facts.assign(price=known_prices).groupby("item", sort=False)
    medians = dict.fromkeys(["price", *_BY_LOCATION, "weight"], "median")
    items = by_item.agg({"description": "first", **medians, "group": "first"})
    items["min_order_quantity"] = np.ceil(items["min_order_quantity"])
    return items.join(by_item[["replaced_by", "stocked"]].first())


def _default_price(prices: pd.Series, notes: list[str]) -> float:
    """Return the price for the parts that have none, and note it."""
    if prices.notna().any():
        price = prices.median()
        reason = "the median of the others"
    else:
        price = 1.0
        reason = "so that investment counts units"
    notes.append(
        f"Zero or blank prices: {prices.isna().sum():,}. They are taken as unknown, and set to {price:g}, {reason}."
    )
    return price


def _default_lead_time(lead_times: pd.Series, given: str | None, place: str, notes: list[str]) -> float:
    """Return the lead time in days for the parts that have none, and note it."""
    if given is not None:
        days = argument("lead_time", given, Kind.DURATION, "day", needs_unit=True)
        source = ""
    elif lead_times.notna().any():
        days = lead_times.median()
        source = ", the median"
    else:
        raise InputError(
            f"{place}: no lead times were found. Name their column with --column lead_time=HEADER, give a file "
            'with --items, or give one for all parts, as in --lead-time "8 weeks".'
        )
    notes.append(
        f"Zero lead times: {(lead_times == 0).sum():,}. They are kept: such stock only has to cover one order."
    )
    notes.append(f"Blank lead times: {lead_times.isna().sum():,}. They are set to {days:.4g} days{source}.")
    return days


def _note_ordering(items: pd.DataFrame, notes: list[str]) -> None:
    """Note what minimum order quantities and order costs do to a plan, if the parts have any."""
    if "min_order_quantity" in items:
        notes.append(
            f"Minimum order quantities above 1: {(items['min_order_quantity'] > 1).sum():,}. "
            "They are rounded up, and no plan orders less; --column min_order_quantity= ignores them."
        )
    if "order_cost" in items:
        notes.append(
            f"Order costs: {(items['order_cost'] > 0).sum():,}. "
            "Plans choose order quantities from them; --column order_cost= ignores them."
        )


def _by_stock_point(facts: pd.DataFrame, locations: pd.Series) -> pd.DataFrame:
    """Return one row for each part at each location. With one location, all facts are of that."""
    if len(locations) == 1:
        facts = facts.assign(location=locations[0])
    placed = facts[facts["location"].isin(locations)]
    rules = dict.fromkeys(_BY_LOCATION, "median") | dict.fromkeys(_TODAY, "last")
    stock_points = placed.groupby(["item", "location"], sort=False).agg(rules)
    stock_points["min_order_quantity"] = np.ceil(stock_points["min_order_quantity"])
    return stock_points


def _exceptions(stock_points: pd.DataFrame, items: pd.DataFrame) -> pd.DataFrame:
    """Return the figures in which a part at a location differs from the part in general."""
    local = stock_points[_BY_LOCATION]
    general = items.reindex(stock_points.index.get_level_values("item"), columns=_BY_LOCATION).to_numpy()
    return _without_blanks(local.mask(local == general))


def _without_blanks(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table without its blank rows and columns."""
    return table.dropna(how="all").dropna(axis="columns", how="all")


def _stock_table(today: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return today's stock and its rule of ordering in whole units, and note what they are taken to mean."""
    if "reorder_point" in today:  # beside a reorder point, a minimum is a safety stock
        today = today.drop(columns="minimum", errors="ignore")
    today = today.apply(_whole_units)
    note = "Today's stock is kept as the table 'stock', in whole units, for --stock."
    for name, when in _ORDERS_WHEN.items():
        if name not in today:
            continue
        note += f" Its {name} means ordering when the position is {when} it."
        if name == "minimum":
            note += " If your system orders at it too, add --column reorder_point=HEADER."
        if "maximum" in today:
            is_low = today["maximum"].between(0, today[name], inclusive="neither")
            if is_low.any():
                today["maximum"] = today["maximum"].mask(is_low, today[name])
                note += f" Maxima below it: {is_low.sum():,}. They are raised to it."
    notes.append(note)
    return today.astype("Int64")


def _whole_units(column: pd.Series) -> pd.Series:
    """Round a column down, within its limits. A reorder point can be -1, which orders only for a backorder."""
    least = -1 if column.name == "reorder_point" else 0
    return column.clip(least, LARGEST_STOCK).transform(np.floor)
