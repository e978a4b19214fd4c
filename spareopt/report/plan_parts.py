"""What the page knows of every part of a plan."""

import numpy as np
import pandas as pd

from spareopt.model.schema import SHARES
from spareopt.model.units import HOURS
from spareopt.numerics.arrays import Flags, Integers
from spareopt.report import cover
from spareopt.report.displays import changed_from, main_measure
from spareopt.report.part_list import PART, Column, Details, Flag, Formula, Kind, PartList
from spareopt.report.reportable import Reportable
from spareopt.report.rules import rule_sentences
from spareopt.report.wording import heading, per_year

_LEVEL_BEFORE = {"today": "Today's level", "previous": "Previous level"}


def of_plan(plan: Reportable) -> PartList:
    """Return every part of a plan, with its levels, its flags, its moves and its rules."""
    items = plan.tables["items"]
    levels = _levels(plan)
    part = positions(items, levels)
    rules = rule_sentences(levels.assign(item=PART), plan.instance)
    sentences = Column("rule", "Rule", Kind.TEXT, rules["sentence"])
    details = [Details("Lending rules", part[rules.index], [sentences]), *_actions(plan)]

    flags = _flags(plan)
    if "today" in levels:
        flags += change_flags(levels["stock"] - levels["today"])
    flags.append(Flag("Has lending rules", levels.index.isin(rules.index), is_by_level=True))
    caption = ""
    if plan.instance.locations["supplier"].notna().any():
        caption = "A depot's demand includes that of the locations that it supplies."
    by_location = Details("Levels", part, _level_columns(plan, levels), caption)
    return PartList(_part_columns(plan), by_location, flags, tuple(details))


def positions(items: pd.DataFrame, table: pd.DataFrame) -> Integers:
    """Return the position among the items of each row of a table."""
    return pd.Index(items["item"]).get_indexer(pd.Index(table["item"]))


def name_columns(items: pd.DataFrame) -> list[Column]:
    """Return the columns that name a part: its number, and its description and group if it has them."""
    names = [name for name in ("item", "description", "group") if name in items]
    return [Column(name, heading(name), Kind.TEXT, items[name]) for name in names]


def change_flags(change: pd.Series) -> list[Flag]:
    """Return the flags of the levels that rise, and of those that fall."""
    return [
        Flag("Level rises", change.to_numpy() > 0, is_by_level=True),
        Flag("Level falls", change.to_numpy() < 0, is_by_level=True),
    ]


def _in_days(time_unit: str) -> float:
    """Return the days in a time unit."""
    return HOURS[time_unit] / HOURS["day"]


def _levels(plan: Reportable) -> pd.DataFrame:
    """Return the rows of the stock that have units or demand, with the level of `today` if that is known."""
    instance = plan.instance
    stock = plan.tables["stock"]
    levels = stock.assign(
        fill_rate=stock["fill_rate"].where(stock["demand"] > 0),
        served=cover.served_demand(instance, stock).ravel(),
        lead_time=instance.stocking.lead_time.ravel(),
    )
    is_used = (levels["stock"] > 0) | (levels["served"] > 0)
    if "changes" not in plan.tables:
        return levels[is_used].reset_index(drop=True)

    changes = plan.tables["changes"]
    location = pd.Index(instance.locations["location"]).get_indexer(pd.Index(changes["location"]))
    is_open = location >= 0
    row = positions(instance.items, changes) * len(instance.locations) + location
    today = stock["stock"].to_numpy().copy()
    today[row[is_open]] = changes["today"][is_open]
    levels = levels.assign(today=today)[is_used | (today > 0)]
    shut = changes.loc[~is_open, ["item", "location", "stock", "today"]]
    if len(shut):
        levels = pd.concat([levels, shut])
    return levels.reset_index(drop=True)


def _level_columns(plan: Reportable, levels: pd.DataFrame) -> list[Column]:
    """Return the columns of a part at one location."""
    instance = plan.instance
    unit = instance.settings.time_unit
    columns = [
        Column("location", "Location", Kind.TEXT, levels["location"]),
        Column("demand", "Demand a year", Kind.RATE, levels["served"] * per_year(unit)),
        Column("lead_time", "Lead time", Kind.DAYS, levels["lead_time"] * _in_days(unit)),
    ]
    planned = Column("stock", "Planned level", Kind.COUNT, levels["stock"])
    if "today" in levels:
        columns.append(Column("today", _LEVEL_BEFORE[changed_from(plan.summary)], Kind.COUNT, levels["today"]))
        columns.append(planned)
        columns.append(Column("change", "Change", Kind.COUNT_CHANGE, Formula("minus", "stock", "today")))
    else:
        columns.append(planned)
    if (levels["order_quantity"] > 1).any():
        columns.append(Column("reorder_point", "Reorder point", Kind.COUNT, levels["reorder_point"]))
        columns.append(Column("order_quantity", "Order quantity", Kind.COUNT, levels["order_quantity"]))
    if instance.stocking.price.any():
        columns.append(Column("investment", "Stock value", Kind.MONEY, Formula("times", "stock", "price")))
    columns.append(Column("cover", "Cover", Kind.DAYS, Formula("lasts", "stock", "demand")))
    columns.append(Column("fill_rate", "Fill rate", Kind.SHARE, levels["fill_rate"]))
    return columns


def _part_columns(plan: Reportable) -> list[Column]:
    """Return the columns of a part over all locations."""
    instance = plan.instance
    items = plan.tables["items"]
    unit = instance.settings.time_unit
    has_prices = bool(instance.stocking.price.any())
    knows_owned = "owned" in items

    columns = name_columns(instance.items)
    if has_prices:
        columns.append(Column("price", "Price", Kind.PRICE, instance.stocking.price))
    columns.append(Column("demand", "Demand a year", Kind.RATE, items["demand"] * per_year(unit)))
    if knows_owned:
        columns.append(Column("owned", "Owned", Kind.COUNT, items["owned"]))
    if "open_orders" in items:
        columns.append(Column("open_orders", "Of those, on order", Kind.COUNT, items["open_orders"], is_listed=False))
    columns.append(Column("units", "Planned", Kind.COUNT, items["units"]))
    if knows_owned:
        columns.append(Column("buy", "Units to buy", Kind.COUNT, items["buy"], is_listed=not has_prices))
        orders = plan.tables["orders"]
        ordered = np.bincount(positions(items, orders), orders["quantity"], len(items))
        columns.append(Column("ordered", "Units to order now", Kind.COUNT, ordered, is_listed=False))
    if knows_owned and has_prices:
        columns.append(Column("purchases", "Value to buy", Kind.MONEY, items["purchases"]))
        columns.append(Column("surplus", "Surplus value", Kind.MONEY, items["surplus"]))
    if has_prices:
        columns.append(Column("investment", "Stock value", Kind.MONEY, Formula("times", "units", "price")))
    columns.append(Column("cost", f"Cost per {unit}", Kind.MONEY, items["cost"], is_listed=not knows_owned))
    columns.append(Column("cover", "Cover", Kind.DAYS, Formula("lasts", "units", "demand")))

    for name in SHARES:
        service = items[name].where(items["demand"] > 0)
        columns.append(Column(name, heading(name), Kind.SHARE, service, is_listed=name == main_measure(instance)))
    if "systems_down" in items:
        columns.append(Column("systems_down", "Systems down", Kind.RATE, items["systems_down"]))
    if "replaced_by" in items:
        columns.append(Column("replaced_by", "Replaced by", Kind.TEXT, items["replaced_by"], is_listed=False))
    return columns


def _actions(plan: Reportable) -> list[Details]:
    """Return the tables of what to do with each part."""
    if "moves" not in plan.tables:
        return []
    items = plan.tables["items"]
    orders = plan.tables["orders"]
    order_columns = [
        Column("location", "Location", Kind.TEXT, orders["location"]),
        Column("quantity", "Units", Kind.COUNT, orders["quantity"]),
    ]
    moves = plan.tables["moves"]
    move_columns = [
        Column("from", "From", Kind.TEXT, moves["from"]),
        Column("to", "To", Kind.TEXT, moves["to"]),
        Column("quantity", "Units", Kind.COUNT, moves["quantity"]),
    ]
    return [
        Details("What to order now", positions(items, orders), order_columns),
        Details("What to move", positions(items, moves), move_columns),
    ]


def _flags(plan: Reportable) -> list[Flag]:
    """Return the flags that whole parts have."""
    items = plan.tables["items"]

    def among(names: pd.Series | list[str]) -> Flags:
        """Mark the parts with these names."""
        return items["item"].isin(names).to_numpy()

    units = items["units"].to_numpy()
    has_demand = items["demand"].to_numpy() > 0
    flags = []
    if "owned" in items:
        flags.append(Flag("To buy", items["buy"].to_numpy() > 0))
        flags.append(Flag("To order now", among(plan.tables["orders"]["item"])))
        flags.append(Flag("To move", among(plan.tables["moves"]["item"])))
        flags.append(Flag("Surplus", items["owned"].to_numpy() > units))
    missed = [target["items"] for target in plan.summary["targets"] if target["met"] is False]
    excessive = cover.excessive_items(plan.instance, plan.tables["stock"])
    flags.append(Flag("Misses its target", among(missed)))
    flags.append(Flag(f"Over {cover.YEARS} years of cover", np.isin(np.arange(len(items)), excessive)))
    flags.append(Flag("Demand but no stock", has_demand & (units == 0)))
    flags.append(Flag("No demand", ~has_demand))
    if "replaced_by" in items:
        flags.append(Flag("Replaced", items["replaced_by"].notna().to_numpy()))
    if "stocked" in items:
        flags.append(Flag("Bought on demand", (items["stocked"] == "no").to_numpy()))
    return flags
