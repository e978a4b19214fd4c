"""Read a stock table: a plan's levels and order quantities, or an ERP system's stock with its min and max."""

from collections.abc import Collection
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

_POLICY_COLUMNS = {"reorder_point", "minimum", "maximum"}
# A plan's own file has both forms of the reorder point, which only follow from its stock.
_PLAN_COLUMNS = {"stock", "order_quantity", "reorder_point", "minimum"}
# Beside a min and max, the column `stock` may be absent.
_MIN_MAX = replace(STOCK, columns=tuple(replace(column, required=column.name in STOCK.key) for column in STOCK.columns))
_ANY_BATCH = 2  # what rules out this order quantity rules out every one above 1

Cells = tuple[NDArray[np.intp], NDArray[np.intp]]  # the item and the location of each row


class StockFile(NamedTuple):
    """What a stock table says, as arrays [item, location]."""

    levels: NDArray[np.int64]
    quantities: NDArray[np.int64]  # 0 where the instance's holds
    owned: NDArray[np.int64]
    up_to_maximum: NDArray[np.bool_]  # an order fills up to the level, whatever its size
    notes: list[str]  # how it was read, where that is not plain


def read_stock(instance: InstanceData, sheet: Sheet) -> StockFile:
    """Read and check a stock table for an instance. An item and location without a row has no stock."""
    problems = Problems()
    named = claims(sheet.cells.columns, STOCK).keys()
    is_min_max = _is_min_max(named)
    items = pd.Index(instance.items["item"])
    locations = pd.Index(instance.locations["location"])
    frame = _checked_rows(instance, sheet, is_min_max, items, locations, problems)
    cells = (items.get_indexer(frame["item"]), locations.get_indexer(frame["location"]))

    is_one_for_one = _check_batches(instance, sheet, frame["order_quantity"], cells, problems)
    if is_min_max:
        level, quantity = _from_min_max(frame, sheet, problems)
        notes = [_describe_policy(sheet)]
        is_unsupported = is_one_for_one & (quantity > 1)
        if is_unsupported.any():
            quantity = quantity.mask(is_unsupported, 1)
            rows = counted(is_unsupported.sum(), "row")
            notes.append(f"In {rows} no quantity is supported, so it orders one for one.")
    else:
        level = frame["stock"]
        quantity = frame["order_quantity"]
        notes = _note_unused_reorder_points(frame, sheet)
    problems.raise_if_any()

    def spread(column: pd.Series) -> NDArray[np.int64]:
        """Return a column as an array [item, location], with 0 where it has no number."""
        values = np.zeros((len(items), len(locations)), np.int64)
        values[cells] = column.fillna(0)
        return values

    owned = frame["stock"] if "stock" in named else level
    orders_up_to_maximum = frame["maximum"].notna() & frame["order_quantity"].isna() & is_min_max
    as_written = StockFile(
        levels=spread(level),
        quantities=spread(quantity),
        owned=spread(owned),
        up_to_maximum=spread(orders_up_to_maximum) > 0,
        notes=notes,
    )
    return _with_successors(as_written, instance, sheet.place)


def _is_min_max(columns: Collection[str]) -> bool:
    """Tell whether a table with these columns gives a system's ordering rules, and not a plan's levels."""
    figures = set(columns) - set(STOCK.key)
    return bool(figures & _POLICY_COLUMNS) and figures != _PLAN_COLUMNS


def _checked_rows(
    instance: InstanceData, sheet: Sheet, is_min_max: bool, items: pd.Index, locations: pd.Index, problems: Problems
) -> pd.DataFrame:
    """Return the typed rows, without those that give a shut location nothing. Raise an error if any is bad."""
    table = _MIN_MAX if is_min_max else STOCK
    known = {"item": set(items), "location": set(locations)}
    frame = read_table(sheet, table, instance.settings, "", problems, known)
    if frame is not None:
        is_empty = frame[["stock", "minimum", "maximum"]].fillna(0).eq(0).all(axis="columns")
        is_shut = frame["location"].isin(instance.settings.shut)
        is_kept = ~(is_shut & is_empty).to_numpy()
        frame = frame[is_kept].reset_index(drop=True)
        sheet.keep(is_kept)
        Checker({"stock": frame}, {"stock": sheet}, instance.settings, problems).check_stock(items, locations)
    problems.raise_if_any()
    assert frame is not None  # a missing column is an error
    return frame


def _check_batches(
    instance: InstanceData, sheet: Sheet, quantity: pd.Series, cells: Cells, problems: Problems
) -> NDArray[np.bool_]:
    """Reject each order quantity above 1 that is not supported, and tell which rows must order one for one."""
    _, location = cells
    has_supplier = instance.locations["supplier"].notna().to_numpy()
    conflicts = [(has_supplier[location], ONE_FOR_ONE)]
    for is_bad, complaint in batch_conflicts(instance, _ANY_BATCH):
        conflicts.append((is_bad[cells], complaint))

    is_one_for_one = np.zeros(len(quantity), bool)
    for is_bad, complaint in conflicts:
        sheet.reject(problems, is_bad & (quantity > 1), "order_quantity", complaint)
        is_one_for_one |= is_bad
    return is_one_for_one


def _note_unused_reorder_points(frame: pd.DataFrame, sheet: Sheet) -> list[str]:
    """Return a note if a plan's reorder points do not follow from its stock, as after they were edited."""
    differs = (frame["stock"] - frame["order_quantity"] - frame["reorder_point"]).abs() > 0
    if not differs.any():
        return []
    first = sheet.at(int(np.argmax(differs)), "reorder_point")
    return [
        f"{first}: it is not stock less order_quantity, in {counted(differs.sum(), 'row')}. Those two are used. "
        "To use the reorder point, delete the column minimum."
    ]


def _with_successors(given: StockFile, instance: InstanceData, place: str) -> StockFile:
    """Count a replaced part's units and levels as its successor's.

    Where the successor has no level yet, it is also ordered as the replaced part was.
    """
    items = instance.items
    replaced = is_replaced(items)
    if not replaced.any():
        return given
    successor = successors(items)
    quantities = np.where(replaced[:, None], 0, given.quantities)
    up_to_maximum = given.up_to_maximum & ~replaced[:, None]

    has_conflict = np.any([is_bad for is_bad, _ in batch_conflicts(instance, _ANY_BATCH)], axis=0)
    can_inherit = (given.levels == 0) & ~has_conflict
    old, location = np.nonzero(replaced[:, None] & (given.levels > 0) & can_inherit[successor])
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
    owned = with_successors(given.owned, items)
    return StockFile(levels, quantities, owned, up_to_maximum, notes)


def _from_min_max(frame: pd.DataFrame, sheet: Sheet, problems: Problems) -> tuple[pd.Series, pd.Series]:
    """Return the level and the order quantity that each row's min and max stand for.

    A max of 0 beside a min means that there is none, and a row with neither has the level 0.
    """
    reorder_point = frame["reorder_point"].fillna(frame["minimum"] - 1)
    maximum = frame["maximum"].mask((frame["maximum"] == 0) & (reorder_point >= 0))
    sheet.reject(problems, maximum < reorder_point, "maximum", "is below the reorder point. Raise it, or lower that.")

    # Each line below fills only the rows that are still blank.
    given_quantity = frame["order_quantity"]
    quantity = given_quantity.where(given_quantity > 0)
    quantity = quantity.fillna((maximum - reorder_point).clip(lower=1))
    quantity = quantity.fillna(1)

    level = maximum.where(given_quantity.isna())
    level = level.fillna(reorder_point + quantity)
    level = level.fillna(maximum)
    return level.fillna(0), quantity


def _describe_policy(sheet: Sheet) -> str:
    """Say, in the user's own headers, when and how much a table of mins and maxes is taken to order."""
    header = {name: repr(sheet.header(name)) for name in sheet.headers}
    if "reorder_point" in header:
        when = f"when its position is at or below {header['reorder_point']}"
    elif "minimum" in header:
        when = f"when its position is below {header['minimum']}"
    else:
        when = "after every demand"

    amounts = []
    if "order_quantity" in header:
        amounts.append(f"multiples of {header['order_quantity']}")
    if "maximum" in header:
        amounts.append(f"up to {header['maximum']}")
    how_much = ", or else ".join(amounts) or "one for one"
    owned = header.get("stock", "the most that this allows")
    return f"{sheet.place}: it is read as ordering {how_much}, {when}. What is owned is {owned}."
