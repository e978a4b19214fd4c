"""The parts, locations and stock of an export, as the tables of an instance."""

import numpy as np
import pandas as pd

from spareopt.ingest.reading import Export
from spareopt.ingest.schema import FACTS
from spareopt.io.quantities import argument
from spareopt.model.errors import InputError
from spareopt.model.schema import LARGEST_STOCK
from spareopt.model.units import Kind

_BY_LOCATION = ("lead_time", "order_cost", "min_order_quantity")
_TODAY = ("stock", "reorder_point", "minimum", "maximum")


def tables_of(
    export: Export, history: pd.DataFrame, lead_time: str | None, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """Where rows disagree on a price, a lead time or a weight, the median holds."""
    facts = export.facts.reindex(columns=["item", "location", *FACTS])
    facts = facts.astype({"item": object, "location": object})
    facts["min_order_quantity"] = np.ceil(facts["min_order_quantity"].clip(1, LARGEST_STOCK))
    by_item = facts.assign(price=facts["price"].where(facts["price"] > 0)).groupby("item", sort=False)
    items = by_item.agg(
        {"description": "first", **dict.fromkeys(("price", *_BY_LOCATION, "weight"), "median"), "group": "first"}
    )
    items["min_order_quantity"] = np.ceil(items["min_order_quantity"])
    items = items.join(by_item[["replaced_by", "stocked"]].first())

    unpriced = items["price"].isna()
    usual = items["price"].median() if items["price"].notna().any() else 1.0
    reason = "the median of the others" if items["price"].notna().any() else "so that investment counts units"
    notes.append(
        f"Zero or blank prices: {unpriced.sum():,}. They are taken as unknown, and set to {usual:g}, {reason}."
    )
    unknown = items["lead_time"].isna()
    days = items["lead_time"].median() if items["lead_time"].notna().any() else None
    if lead_time is not None:
        days = argument("lead_time", lead_time, Kind.DURATION, "day", needs_unit=True)
    if days is None:
        raise InputError(
            f"{export.place}: no lead times were found. Name their column with --column lead_time=HEADER, give a file "
            'with --items, or give one for all parts, as in --lead-time "8 weeks".'
        )
    notes += [
        f"Zero lead times: {(items['lead_time'] == 0).sum():,}. They are kept: such stock only has to cover one order.",
        f"Blank lead times: {unknown.sum():,}. They are set to {days:.4g} days{', the median' * (lead_time is None)}.",
        f"Parts with no demand: {(~items.index.isin(history['item'][history['quantity'] > 0])).sum():,} of "
        f"{len(items):,}. They are estimated from similar parts, and listed in the review.",
    ]
    items = items.fillna({"price": usual, "lead_time": days}).dropna(axis="columns", how="all")
    locations = pd.DataFrame({"location": export.demand["location"].unique().astype(object)})
    tables = {"items": items.reset_index(), "locations": locations}
    placed = facts[facts["location"].isin(locations["location"]) | (len(locations) == 1)]
    placed = placed.assign(location=locations["location"][0]) if len(locations) == 1 else placed
    rules = dict.fromkeys(_BY_LOCATION, "median") | dict.fromkeys(_TODAY, "last")
    pairs = placed.groupby(["item", "location"], sort=False).agg(rules)
    pairs["min_order_quantity"] = np.ceil(pairs["min_order_quantity"])
    common = items.reindex(pairs.index.get_level_values("item"), columns=list(_BY_LOCATION)).to_numpy()
    apart = pairs[list(_BY_LOCATION)].mask(lambda own: own == common).dropna(how="all")
    if len(apart):
        tables["item_locations"] = apart.dropna(axis="columns", how="all").reset_index()
    notes += _of_ordering(items)
    if len(today := pairs[list(_TODAY)].dropna(how="all")):
        tables["stock"] = _today(today.dropna(axis="columns", how="all"), notes).reset_index()
    return {name: table.rename(columns={"lead_time": "lead_time (days)"}) for name, table in tables.items()}


def _of_ordering(items: pd.DataFrame) -> list[str]:
    rules = {
        "min_order_quantity": ("Minimum order quantities above 1", 1, "They are rounded up, and no plan orders less"),
        "order_cost": ("Order costs", 0, "Plans choose order quantities from them"),
    }
    return [
        f"{title}: {(items[name] > least).sum():,}. {rule}; --column {name}= ignores them."
        for name, (title, least, rule) in rules.items()
        if name in items
    ]


def _today(today: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """In whole units. Beside a reorder point, a minimum is a safety stock."""
    today = today.drop(columns=["minimum"] * ("reorder_point" in today), errors="ignore")
    today = today.apply(lambda column: np.floor(column.clip(-(column.name == "reorder_point"), LARGEST_STOCK)))
    note = "Today's stock is kept as the table 'stock', in whole units, for --stock."
    for name, when in {"minimum": "below", "reorder_point": "at or below"}.items():
        if name in today:
            note += f" Its {name} means ordering when the position is {when} it."
            note += " If your system orders at it too, add --column reorder_point=HEADER." * (name == "minimum")
            if "maximum" in today and (is_low := today["maximum"].between(0, today[name], "neither")).any():
                today["maximum"] = today["maximum"].mask(is_low, today[name])
                note += f" Maxima below it: {is_low.sum():,}. They are raised to it."
    notes.append(note)
    return today.astype("Int64")
