"""Gather what the files say of each part and location, with a blank wherever they say nothing."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.ingest.network import locations_of
from spareopt.ingest.reading import Export, Known
from spareopt.ingest.schema import Findings
from spareopt.ingest.stock import KEYS, placed, stock_table
from spareopt.model.errors import counted, listing
from spareopt.model.schema import LARGEST_STOCK

_WHOLE = ["min_order_quantity", "order_multiple"]
_OF_BUYING = ["lead_time", "order_cost", *_WHOLE]  # a location that buys can have its own
_NUMBERS = ["price", *_OF_BUYING, "weight"]
_COLUMNS = ["description", *_NUMBERS, "group", "replaced_by", "stocked"]
_SAME = 0.01  # figures of two files that differ by a smaller share agree


class Figures(NamedTuple):
    """The figures of an export, each table indexed by its keys. Lead times are in days."""

    items: pd.DataFrame
    locations: pd.DataFrame
    local: pd.DataFrame  # by item and location, all that is given for that location
    is_exception: pd.DataFrame  # whether that differs from what the part or the location has in general
    stock: pd.DataFrame
    supplied: list[str]  # the locations that have a supplier, also by what is known
    has_one_store: bool  # the history names no location, so that all figures are of one


def figures_of(export: Export, known: Known | None, findings: Findings) -> Figures:
    """Return the figures of an export.

    Where the rows of a table disagree on a number, the median holds. Where tables do, the first one does.
    """
    locations = locations_of(export, known, findings)
    suppliers = dict(known.suppliers if known else {})
    for name, supplier in zip(locations.index, locations["supplier"], strict=True):
        suppliers[name] = suppliers.get(name) if pd.isna(supplier) else supplier
    supplied = [name for name, supplier in suppliers.items() if supplier]
    has_one_store = len(suppliers) == 1 and "location" not in export.tables.history.places

    facts = _cleaned(export.facts)
    if has_one_store:
        facts["location"] = next(iter(suppliers))
    transfers = _take_transfer_times(facts, export, suppliers)
    _prefer_buying_locations(facts, export, supplied, findings)
    if export.tables.lists:
        _prefer_first_source(facts, export, findings)

    items = _by_item(facts)
    buying = [name for name in _OF_BUYING if name in facts]
    buys = facts["location"].isin([name for name in suppliers if name not in supplied])
    local = _by_stock_point(facts[buys], buying)
    general = items.reindex(local.index.get_level_values("item"), columns=buying).to_numpy()
    is_exception = local.notna() & (local != general)
    if len(transfers):
        usual = transfers.groupby(level="location")["lead_time"].median()
        locations = locations.reindex(locations.index.union(usual.index, sort=False))
        locations["lead_time"] = locations["lead_time"].fillna(usual)
        general = locations["lead_time"].reindex(transfers.index.get_level_values("location")).to_numpy()
        local = pd.concat([local, transfers])
        is_exception = pd.concat([is_exception, transfers.ne(general, axis="index")]).eq(True)

    lists_first = sorted(export.held, key=lambda held: held.layout is export.tables.history)
    stock = pd.DataFrame()
    if lists_first:
        tables = [placed(held, list(suppliers), has_one_store, findings) for held in lists_first]
        stock = stock_table(tables, supplied, findings)
    return Figures(items, locations, local, is_exception, stock, supplied, has_one_store)


def _cleaned(facts: pd.DataFrame) -> pd.DataFrame:
    """Return the facts with a price of 0 as unknown, and with order quantities of at least 1."""
    facts = facts.copy()
    if "price" in facts:
        facts["price"] = facts["price"].where(facts["price"] > 0)
    for name in facts.columns.intersection(_WHOLE):
        facts[name] = np.ceil(facts[name].clip(1, LARGEST_STOCK))
    return facts


def _take_transfer_times(facts: pd.DataFrame, export: Export, suppliers: dict[str, str | None]) -> pd.DataFrame:
    """Take the times from a location's supplier out of the lead times, and return them by item and location."""
    sources = [source for source, layout in enumerate(export.tables.all) if layout.recipe.lead_time_leg == "transfer"]
    if "lead_time" not in facts:
        return pd.DataFrame()
    is_transfer = facts["source"].isin(sources) & facts["location"].isin(
        [name for name in suppliers if suppliers[name]]
    )
    if "supplier" in facts:  # beside a vendor, it is the time of a purchase
        is_transfer &= facts["supplier"].isna() | facts["supplier"].isin(list(suppliers))
    transfers = _by_stock_point(facts[is_transfer], ["lead_time"])
    facts["lead_time"] = facts["lead_time"].mask(is_transfer)
    return transfers


def _prefer_buying_locations(facts: pd.DataFrame, export: Export, supplied: list[str], findings: Findings) -> None:
    """Blank the terms of purchase at locations that buy nothing, unless a part has them nowhere else."""
    if not supplied:
        return
    is_supplied = facts["location"].isin(supplied)
    for name in facts.columns.intersection(_OF_BUYING):
        of_buyers = facts[name].mask(is_supplied).groupby(facts["item"], observed=True).transform("median")
        differs = is_supplied & ((facts[name] - of_buyers).abs() > 0)
        if name == "lead_time" and differs.any():
            layout = export.tables.all[facts["source"][differs].iloc[0]]
            findings.warn(
                f"{layout.at_column(name)}: {counted(int(differs.sum()), 'row')} of locations with a supplier are not "
                'used. If they are the times from that supplier, write lead_time_leg = "transfer" in the recipe.'
            )
        facts[name] = facts[name].mask(is_supplied & of_buyers.notna())


def _prefer_first_source(facts: pd.DataFrame, export: Export, findings: Findings) -> None:
    """Blank each number of a part in all tables but the first that has it, and warn where they differ."""
    for name in facts.columns.intersection(_NUMBERS):
        source = facts["source"].where(facts[name].notna())
        if source.nunique() < 2:
            continue
        by_item = source.groupby(facts["item"], observed=True)
        is_later = source > by_item.transform("min")
        kept = facts[name].mask(is_later)
        holding = kept.groupby(facts["item"], observed=True).transform("median")
        differs = is_later & ((facts[name] - holding).abs() > _SAME * holding)
        if differs.any():
            row = int(np.argmax(differs))  # the rows are numbered from 0
            first = export.tables.all[int(by_item.transform("min")[row])]
            later = export.tables.all[int(source[row])]
            findings.warn(
                f"{later.at_column(name)}: it differs from {first.sheet.place} for "
                f"{listing(facts['item'][differs].unique())}, as {facts[name][row]:g} from {holding[row]:g}. The "
                f"latter holds. To use this one, remove {name} from the other's columns in the recipe."
            )
        facts[name] = kept


def _by_item(facts: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each part, in the order of the files: the median of its numbers, the first of its names."""
    by_item = facts.groupby("item", sort=False, observed=True)
    items = pd.DataFrame(index=pd.Index(facts["item"].unique().tolist(), name="item", dtype=object))
    for name in _COLUMNS:
        if name in facts:
            values = by_item[name].median() if name in _NUMBERS else by_item[name].first().astype(object)
            items[name] = values.set_axis(values.index.astype(object))
    return _rounded_up(items)


def _by_stock_point(facts: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Return the medians of some columns, for each part at each location that has any."""
    rows = facts[[*KEYS, *names]].dropna(subset=names, how="all")
    medians = rows.groupby(KEYS, sort=False, observed=True)[names].median().reset_index()
    return _rounded_up(medians.astype(dict.fromkeys(KEYS, object)).set_index(KEYS))


def _rounded_up(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with whole order quantities, since a median may lie between two."""
    return table.assign(**{name: np.ceil(table[name]) for name in _WHOLE if name in table})
