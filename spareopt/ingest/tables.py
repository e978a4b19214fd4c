"""Turn the figures of an export into the tables of a new instance, with defaults where the files say nothing."""

import pandas as pd

from spareopt.ingest.figures import Figures
from spareopt.ingest.reading import Export
from spareopt.ingest.recipe import Recipe
from spareopt.ingest.schema import Findings
from spareopt.io.quantities import argument
from spareopt.model.errors import InputError, counted, listing
from spareopt.model.units import Kind


def tables_of(
    figures: Figures, export: Export, history: pd.DataFrame, recipe: Recipe, findings: Findings
) -> dict[str, pd.DataFrame]:
    """Return `items` and `locations`, and `item_locations` and `stock` if the export has anything for them."""
    items = with_defaults(figures.items, figures.items, export, recipe, findings)
    if "stocked" in items:
        items["stocked"] = items["stocked"].where(items["stocked"] == "no")
    items = items.dropna(axis="columns", how="all")
    has_demand = items.index.isin(history["item"][history["quantity"] > 0].unique())
    findings.note(
        f"Parts with no demand: {(~has_demand).sum():,} of {len(items):,}. "
        "They are estimated from similar parts, and listed in the review."
    )
    _note_ordering(items, findings)
    check_transfer_times(figures.locations, export)

    tables = {
        "items": items,
        "locations": figures.locations.dropna(axis="columns", how="all"),
        "item_locations": figures.local.where(figures.is_exception).dropna(how="all").dropna(axis="columns", how="all"),
        "stock": _with_owned(figures.stock, findings),
    }
    return {
        name: table.reset_index().rename(columns={"lead_time": "lead_time (days)"})
        for name, table in tables.items()
        if len(table)
    }


def _with_owned(stock: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Return the table `stock` with 0 units on hand wherever the files have only open orders."""
    if "open_orders" not in stock:
        return stock
    if "stock" not in stock:
        findings.warn("The files have open orders but no stock on hand, which is taken as 0. Give it with --items.")
        stock = stock.copy()
        stock.insert(0, "stock", 0)
    return stock.assign(stock=stock["stock"].mask(stock["stock"].isna() & stock["open_orders"].notna(), 0))


def with_defaults(
    items: pd.DataFrame, others: pd.DataFrame, export: Export, recipe: Recipe, findings: Findings
) -> pd.DataFrame:
    """Return the `items` with a price and a lead time for each. A default is the median of the `others`."""
    first = [name for name in ("description",) if name in items]
    items = items.reindex(columns=list(dict.fromkeys([*first, "price", "lead_time", *items.columns])))
    others = others.reindex(columns=["price", "lead_time"])
    defaults = {
        "price": _default_price(items["price"], others["price"], findings),
        "lead_time": _default_lead_time(items["lead_time"], others["lead_time"], export, recipe, findings),
    }
    _doubt_unlisted(items, export, recipe, findings)
    return items.fillna(defaults)


def _default_price(prices: pd.Series, others: pd.Series, findings: Findings) -> float:
    """Return the price for the parts that have none, and note it."""
    if others.notna().any():
        price = others.median()
        reason = "the median of the others"
    else:
        price = 1.0
        reason = "so that investment counts units"
    findings.note(
        f"Zero or blank prices: {prices.isna().sum():,}. They are taken as unknown, and set to {price:g}, {reason}."
    )
    return price


def _default_lead_time(
    lead_times: pd.Series, others: pd.Series, export: Export, recipe: Recipe, findings: Findings
) -> float:
    """Return the lead time in days for the parts that have none, and note it."""
    if recipe.lead_time is not None:
        days = argument("lead_time", recipe.lead_time, Kind.DURATION, "day", needs_unit=True)
        source = ""
    elif others.notna().any():
        days = others.median()
        source = ", the median"
    else:
        recipe.ask("lead_time")
        remedy = 'give a file with --items, or give one for all parts, as in --lead-time "8 weeks".'
        if any("lead_time" in layout.places and "item" in layout.places for layout in export.tables.all):
            raise InputError(f"{export.place}: no part has a lead time from outside. Fill those in, {remedy}")
        raise InputError(
            f"{export.place}: no lead times were found. Name their column with --column lead_time=HEADER, {remedy}"
        )
    findings.note(
        f"Zero lead times: {(lead_times == 0).sum():,}. They are kept: such stock only has to cover one order."
    )
    findings.note(f"Blank lead times: {lead_times.isna().sum():,}. They are set to {days:.4g} days{source}.")
    return days


def _doubt_unlisted(items: pd.DataFrame, export: Export, recipe: Recipe, findings: Findings) -> None:
    """Warn of the parts that get a median because the lists that give prices or lead times do not have them."""
    names = ["price"] if recipe.lead_time else ["price", "lead_time"]
    lists = {
        source: layout
        for source, layout in enumerate(export.tables.all)
        if source and "item" in layout.places and layout.places_of(*names)
    }
    if not lists:
        return
    names = [name for name in names if any(name in layout.places for layout in lists.values())]
    listed = export.facts["item"][export.facts["source"].isin(list(lists))].unique()
    unlisted = items.index[items[names].isna().any(axis="columns") & ~items.index.isin(listed)]
    if len(unlisted):
        findings.warn(
            f"{next(iter(lists.values())).sheet.place}: it lacks {counted(len(unlisted), 'part')}, which get the "
            f"median {' and '.join(names)}: {listing(unlisted)}. Add them, or spell them alike in all files."
        )


def check_transfer_times(locations: pd.DataFrame, export: Export) -> None:
    """Refuse a location with a supplier if no file says how long it takes from there."""
    untimed = locations.index[locations["supplier"].notna() & locations["lead_time"].isna()]
    if not len(untimed):
        return
    remedy = "Give it in a column 'Lead time (days)' of the list of sites."
    for layout in export.tables.all:
        if layout.recipe.lead_time_leg == "purchase":
            layout.recipe.ask("lead_time_leg")
            remedy += f' If {layout.sheet.place} has it, write lead_time_leg = "transfer" in the recipe.'
    place = next(layout for layout in export.tables.all if "supplier" in layout.places).sheet.place
    raise InputError(f"{place}: the time from its supplier is not known for {listing(untimed)}. {remedy}")


def _note_ordering(items: pd.DataFrame, findings: Findings) -> None:
    """Note what minimum order quantities, multiples and order costs do to a plan, if the parts have any."""
    if "min_order_quantity" in items:
        findings.note(
            f"Minimum order quantities above 1: {(items['min_order_quantity'] > 1).sum():,}. "
            "They are rounded up, and no plan orders less; --column min_order_quantity= ignores them."
        )
    if "order_multiple" in items:
        findings.note(
            f"Order multiples above 1: {(items['order_multiple'] > 1).sum():,}. "
            "Plans order only multiples of them; --column order_multiple= ignores them."
        )
    if "order_cost" in items:
        findings.note(
            f"Order costs: {(items['order_cost'] > 0).sum():,}. "
            "Plans choose order quantities from them; --column order_cost= ignores them."
        )
