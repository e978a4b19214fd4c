"""Cover: the time that stock lasts at mean demand. Years of it are a sign of a wrong estimate or target."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.model.echelons import total_lead_times
from spareopt.model.errors import counted
from spareopt.model.instance import InstanceData
from spareopt.model.network import suppliers_of
from spareopt.model.units import HOURS
from spareopt.numerics.arrays import Floats, Integers
from spareopt.report.wording import amount, lasting

# Stock is doubted only beyond the sum of these three, so that neither a slow part nor a long lead time is.
YEARS = 3  # of demand
LEAD_TIMES = 2  # of demand: one for what is on order, and one for safety
FEW_UNITS = 2
SHOWN = 3  # levels, in the warning
_OPENING = f"The plan holds over {YEARS} years of cover"


def ratio(units: Floats, demand: Floats) -> Floats:
    """Divide stock by demand. Without demand the cover is blank."""
    return np.divide(units, demand, out=np.full(np.shape(units), np.nan), where=demand > 0)


def unit_values(instance: InstanceData) -> Floats:
    """Return each item's price, or 1 for all if none has a price."""
    price = instance.stocking.price
    if price.any():
        return price
    return np.ones(len(price))


def by_value(instance: InstanceData, levels: Integers) -> float | None:
    """Return the investment over the value of the demand, or None without demand. Without any price, units count."""
    value = unit_values(instance)
    used = float(value[instance.demand["item"].cat.codes] @ instance.demand["rate"].to_numpy())
    if used > 0:
        return float(levels.sum(axis=1) @ value) / used
    return None


def of_items(instance: InstanceData, table: pd.DataFrame) -> pd.DataFrame:
    """Add `price` and `cover` to a plan's table of items."""
    cover = ratio(table["units"].to_numpy(float), table["demand"].to_numpy())
    return table.assign(price=instance.items["price"].to_numpy(), cover=cover)


def of_levels(instance: InstanceData, table: pd.DataFrame) -> pd.DataFrame:
    """Add `price` and `cover` to a plan's table of stock."""
    demand = served_demand(instance, table)
    price = instance.items["price"].to_numpy().repeat(len(instance.locations))
    return table.assign(price=price, cover=ratio(table["stock"].to_numpy(float), demand.ravel()))


def served_demand(instance: InstanceData, stock: pd.DataFrame) -> Floats:
    """Return the demand [item, location] in a table of stock, with that of the locations below each depot."""
    return _with_supplied(instance, _by_pair(instance, stock["demand"]))


def _by_pair(instance: InstanceData, column: pd.Series) -> Floats:
    """Return a column of the table of stock as an array [item, location]."""
    return column.to_numpy(float).reshape(len(instance.items), len(instance.locations))


def _depots(instance: InstanceData) -> list[tuple[int, int]]:
    """List the position of each location with that of every depot above it."""
    position = {name: index for index, name in enumerate(instance.locations["location"])}
    return [(position[name], position[depot]) for name in position for depot in suppliers_of(instance.network, name)]


def _with_supplied(instance: InstanceData, own: Floats) -> Floats:
    """Add to each depot's figures [item, location] those of all the locations below it."""
    total = own.copy()
    for index, depot in _depots(instance):
        total[:, depot] += own[:, index]
    return total


class _Excess(NamedTuple):
    """Stock that looks too high: one level, or an item's levels together."""

    item: int
    location: int | None  # None for all
    value: float  # of the units beyond what is usual


def _excesses(instance: InstanceData, stock: pd.DataFrame) -> list[_Excess]:
    """Find the stock beyond what demand, lead time, order quantity and `min_stock` explain, the most money first.

    One unit at each of many locations adds up, so an item is also judged as a whole. It is named as a whole unless
    single levels make up most of its excess.
    """
    levels = _by_pair(instance, stock["stock"])
    demand = _by_pair(instance, stock["demand"])
    given_up = _with_supplied(instance, demand + _by_pair(instance, stock["lent"]))
    years = YEARS * HOURS["year"] / HOURS[instance.settings.time_unit]
    span = years + LEAD_TIMES * total_lead_times(instance)
    required = np.maximum(_by_pair(instance, stock["order_quantity"]) - 1, instance.stocking.min_stock)
    chosen = (levels - required).clip(0)

    by_level = (chosen - given_up * span - FEW_UNITS).clip(0)
    by_item = (chosen.sum(axis=1) - demand.sum(axis=1) * span.max(axis=1) - FEW_UNITS).clip(0)
    is_whole = by_item > 2 * by_level.sum(axis=1)
    by_level[is_whole] = 0.0
    value = unit_values(instance)
    found = [_Excess(item, None, by_item[item] * value[item]) for item in np.flatnonzero(is_whole).tolist()]
    found += [_Excess(item, at, by_level[item, at] * value[item]) for item, at in np.argwhere(by_level).tolist()]
    return sorted(found, key=lambda excess: -excess.value)


def excessive_items(instance: InstanceData, stock: pd.DataFrame) -> list[int]:
    """List the positions of the items that `excess_warnings` counts."""
    return [excess.item for excess in _excesses(instance, stock)]


def _described(excess: _Excess, instance: InstanceData, stock: pd.DataFrame) -> str:
    """Write the units, the item and the place, with their cover and their value."""
    locations = len(instance.locations)
    rows = stock.iloc[excess.item * locations : (excess.item + 1) * locations]
    if excess.location is None:
        units = int(rows["stock"].sum())
        place = counted(int((rows["stock"] > 0).sum()), "location")
        cover = units / rows["demand"].sum()
    else:
        units, location, cover = rows[["stock", "location", "cover"]].iloc[excess.location]
        place = repr(location)
    money = units * instance.stocking.price[excess.item]
    facts = []
    if np.isnan(cover):
        facts.append("only for lending")
    else:
        facts.append(lasting(cover, instance.settings.time_unit))
    if money:
        facts.append(f"{amount(money)} {instance.settings.currency}".strip())
    return f"{units:,} of {rows['item'].iloc[0]!r} at {place} ({', '.join(facts)})"


def excess_warnings(instance: InstanceData, stock: pd.DataFrame) -> list[str]:
    """Name the levels with the most money in years of cover, if a plan's table of stock has any."""
    found = _excesses(instance, stock)
    if not found:
        return []
    items = counted(len({excess.item for excess in found}), "item")
    largest = "; ".join(_described(excess, instance, stock) for excess in found[:SHOWN])
    return [
        f"{_OPENING} for {items}. The most money is in {largest}. Check their demand "
        "and their targets: give your own figures in overrides, or set stocked to no."
    ]


def is_cover_warning(warning: str) -> bool:
    """Tell whether a warning is the one from `excess_warnings`."""
    return warning.startswith(_OPENING)
