"""A stock table: a plan's levels and order quantities, or an ERP system's stock with its min and max."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io.columns import read_table
from spareopt.io.headers import claims
from spareopt.io.sheet import Sheet
from spareopt.model.checks import Checker
from spareopt.model.errors import Problems, counted, listing
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_replaced, successors
from spareopt.model.schema import STOCK
from spareopt.model.succession import with_successors
from spareopt.model.supply import ONE_FOR_ONE, batch_conflicts

_POLICY = {"reorder_point", "minimum", "maximum"}
_MIN_MAX = replace(STOCK, columns=tuple(replace(c, required=c.name in STOCK.key) for c in STOCK.columns))


class StockFile(NamedTuple):
    """Arrays [item, location]."""

    levels: NDArray[np.int64]
    quantities: NDArray[np.int64]  # 0 where the instance's holds
    owned: NDArray[np.int64]
    up_to_maximum: NDArray[np.bool_]  # an order fills up to the level, whatever its size
    notes: list[str]  # how it was read, where that is not plain


def read_stock(instance: InstanceData, sheet: Sheet) -> StockFile:
    problems = Problems()
    named = claims(sheet.cells.columns, STOCK).keys()
    items = pd.Index(instance.items["item"])
    locations = pd.Index(instance.locations["location"])
    # A plan's own file has both forms of the reorder point, which only follow from its stock.
    is_min_max = bool(named & _POLICY) and named - set(STOCK.key) != {"stock", "order_quantity", *_POLICY} - {"maximum"}
    known = {"item": set(items), "location": set(locations)}
    frame = read_table(sheet, _MIN_MAX if is_min_max else STOCK, instance.settings, "", problems, known)
    if frame is not None:
        is_empty = frame[["stock", "minimum", "maximum"]].fillna(0).eq(0).all(axis="columns")
        is_kept = ~(frame["location"].isin(instance.settings.shut) & is_empty).to_numpy()
        frame = frame[is_kept].reset_index(drop=True)
        sheet.keep(is_kept)
        Checker({"stock": frame}, {"stock": sheet}, instance.settings, problems).check_stock(items, locations)
    problems.raise_if_any()
    assert frame is not None
    cells = items.get_indexer(frame["item"]), locations.get_indexer(frame["location"])

    def spread(column: pd.Series) -> NDArray[np.int64]:
        values = np.zeros((len(items), len(locations)), np.int64)
        values[cells] = column.fillna(0)
        return values

    level = frame["stock"]
    quantity = frame["order_quantity"]
    notes = []
    conflicts = [(instance.locations["supplier"].notna().to_numpy()[cells[1]], ONE_FOR_ONE)]
    conflicts += [(is_bad[cells], text) for is_bad, text in batch_conflicts(instance, 2)]
    for is_bad, complaint in conflicts:
        sheet.reject(problems, is_bad & (quantity > 1), "order_quantity", complaint)
    if is_min_max:
        level, quantity = _from_min_max(frame, sheet, problems)
        notes = [_reading(sheet)]
        if (is_single := np.any([is_bad for is_bad, _ in conflicts], axis=0) & (quantity > 1)).any():
            quantity = quantity.mask(is_single, 1)
            notes += [f"In {counted(is_single.sum(), 'row')} no quantity is supported, so it orders one for one."]
    elif (differs := (level - quantity - frame["reorder_point"]).abs() > 0).any():
        notes = [
            f"{sheet.at(int(np.argmax(differs)), 'reorder_point')}: it is not stock less order_quantity, in "
            f"{counted(differs.sum(), 'row')}. Those two are used. To use the reorder point, delete the column minimum."
        ]
    problems.raise_if_any()
    up_to_maximum = spread(frame["maximum"].notna() & frame["order_quantity"].isna() & is_min_max) > 0
    owned = frame["stock"] if "stock" in named else level
    as_written = StockFile(spread(level), spread(quantity), spread(owned), up_to_maximum, notes)
    return _with_successors(as_written, instance, sheet.place)


def _with_successors(given: StockFile, instance: InstanceData, place: str) -> StockFile:
    """Count a replaced part's units and levels as its successor's.

    Where the successor has no level yet, it is also ordered as the replaced part was.
    """
    items = instance.items
    replaced = is_replaced(items)
    if not replaced.any():
        return given
    successor = successors(items)
    quantities = given.quantities * ~replaced[:, None]
    up_to_maximum = given.up_to_maximum & ~replaced[:, None]
    has_conflict = np.any([is_bad for is_bad, _ in batch_conflicts(instance, 2)], axis=0)
    is_open = (given.levels == 0) & ~has_conflict
    old, location = np.nonzero(replaced[:, None] & (given.levels > 0) & is_open[successor])
    quantities[successor[old], location] = given.quantities[old, location]
    up_to_maximum[successor[old], location] = given.up_to_maximum[old, location]

    notes = list(given.notes)
    is_held = replaced & (given.levels + given.owned).any(axis=1)
    if is_held.any():
        notes.append(
            f"{place}: it has {counted(int(given.owned[is_held].sum()), 'unit')} of replaced parts: "
            f"{listing(items['item'][is_held])}. Their units and levels count as their successors'. Use them up "
            "first, and order no more."
        )
    levels = with_successors(given.levels, items)
    return StockFile(levels, quantities, with_successors(given.owned, items), up_to_maximum, notes)


def _from_min_max(frame: pd.DataFrame, sheet: Sheet, problems: Problems) -> tuple[pd.Series, pd.Series]:
    """The level and the quantity. A max of 0 beside a min means that there is none, and a row with neither has 0."""
    point = frame["reorder_point"].fillna(frame["minimum"] - 1)
    most = frame["maximum"]
    most = most.mask((most == 0) & (point >= 0))
    sheet.reject(problems, most < point, "maximum", "is below the reorder point. Raise it, or lower that.")
    quantity = frame["order_quantity"].where(frame["order_quantity"] > 0).fillna((most - point).clip(1)).fillna(1)
    return most.where(frame["order_quantity"].isna()).fillna(point + quantity).fillna(most).fillna(0), quantity


def _reading(sheet: Sheet) -> str:
    given = {name: repr(sheet.header(name)) for name in sheet.headers}
    when = "after every demand"
    when = f"when its position is below {given['minimum']}" if "minimum" in given else when
    when = f"when its position is at or below {given['reorder_point']}" if "reorder_point" in given else when
    amounts = [f"multiples of {given['order_quantity']}"] if "order_quantity" in given else []
    amounts += [f"up to {given['maximum']}"] if "maximum" in given else []
    owned = given.get("stock", "the most that this allows")
    how = ", or else ".join(amounts) or "one for one"
    return f"{sheet.place}: it is read as ordering {how}, {when}. What is owned is {owned}."
