"""Read a stock table: a plan's levels and order quantities, or an ERP system's stock with its min and max."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io import stock_headers
from spareopt.io.columns import read_table
from spareopt.io.headers import claims
from spareopt.io.min_max import Rules, from_min_max
from spareopt.io.rule_columns import Cells, read_rules, with_reserve_columns
from spareopt.io.sheet import Sheet
from spareopt.model.checks import Checker
from spareopt.model.errors import Problems, counted, listing
from spareopt.model.instance import InstanceData
from spareopt.model.lending_rules import LendingRules
from spareopt.model.lives import is_replaced, successors
from spareopt.model.schema import STOCK
from spareopt.model.succession import with_successors
from spareopt.model.supply import ONE_FOR_ONE, batch_conflicts

# Beside a min and max, the column `stock` may be absent.
_MIN_MAX = replace(STOCK, columns=tuple(replace(column, required=column.name in STOCK.key) for column in STOCK.columns))
_ADDED_UP = ("stock", "open_orders")  # over the bins of one location
_ANY_BATCH = 2  # what rules out this order quantity rules out every one above 1


class ShutStock(NamedTuple):
    """What a stock table gives the locations that the instance shuts, as arrays [item, shut location]."""

    locations: list[str]
    levels: NDArray[np.int64]
    owned: NDArray[np.int64]


class StockFile(NamedTuple):
    """What a stock table says, as arrays [item, location]."""

    levels: NDArray[np.int64]
    quantities: NDArray[np.int64]  # 0 where the instance's holds
    owned: NDArray[np.int64]  # with the open orders
    open_orders: NDArray[np.int64]  # [item]: those of the owned units that have not arrived, at any location
    up_to_maximum: NDArray[np.bool_]  # an order fills up to the level, whatever its size
    notes: list[str]  # how it was read, where that is not plain
    shut: ShutStock
    lending: LendingRules  # the instance's own, where the table gives none

    @property
    def owned_by_item(self) -> NDArray[np.int64]:
        """The units of each item that are owned anywhere, also at locations that are shut."""
        return self.owned.sum(axis=1) + self.shut.owned.sum(axis=1)


def read_stock(instance: InstanceData, sheet: Sheet) -> StockFile:
    """Read and check a stock table for an instance. An item and location without a row has no stock."""
    problems = Problems()
    items = pd.Index(instance.items["item"])
    shut = list(dict.fromkeys(instance.settings.shut))
    locations = pd.Index([*instance.locations["location"], *shut])
    frame = _checked_rows(instance, sheet, items, locations, problems)
    cells = (items.get_indexer(pd.Index(frame["item"])), locations.get_indexer(pd.Index(frame["location"])))

    is_one_for_one = _check_batches(instance, sheet, frame["order_quantity"], cells, problems)
    owned = frame["stock"].fillna(0) + frame["open_orders"].fillna(0)
    if stock_headers.is_min_max(sheet.headers):
        rules = from_min_max(frame, is_one_for_one, sheet, problems)
    else:
        rules = _from_levels(frame, owned, sheet)
    open_orders = frame["open_orders"]
    if "stock" not in sheet.headers:
        owned = rules.level
        open_orders = open_orders * 0
    problems.raise_if_any()

    def spread(column: pd.Series) -> list[NDArray[np.int64]]:
        """Return a column as two arrays [item, location], for the open locations and the shut ones. A blank is 0."""
        values = np.zeros((len(items), len(locations)), np.int64)
        values[cells] = column.fillna(0)
        return [np.ascontiguousarray(part) for part in np.hsplit(values, [len(instance.locations)])]

    levels, shut_levels = spread(rules.level)
    open_owned, shut_owned = spread(owned)
    quantities, _ = spread(rules.quantity)
    lending = read_rules(instance, frame, sheet, cells, quantities, problems)
    problems.raise_if_any()
    at_shut = ShutStock(shut, shut_levels, shut_owned)
    as_written = StockFile(
        levels=levels,
        quantities=quantities,
        owned=open_owned,
        open_orders=np.hstack(spread(open_orders)).sum(axis=1),
        up_to_maximum=spread(rules.up_to_maximum)[0] > 0,
        notes=problems.warnings + _note_shut(at_shut, sheet.place) + rules.notes,
        shut=at_shut,
        lending=lending,
    )
    return _with_successors(as_written, instance, sheet.place)


def _checked_rows(
    instance: InstanceData, sheet: Sheet, items: pd.Index, locations: pd.Index, problems: Problems
) -> pd.DataFrame:
    """Return one typed row for each item and location, and note the unused columns. Raise an error if any is bad."""
    known = {"item": set(items), "location": set(locations)}
    unused = stock_headers.set_aside(sheet, known)
    is_min_max = stock_headers.is_min_max(claims(sheet.cells.columns, STOCK))
    table = with_reserve_columns(_MIN_MAX if is_min_max else STOCK, instance)
    frame = read_table(sheet, table, instance.settings, "", problems, known)
    if frame is not None:
        unused += stock_headers.unused_headers(sheet)
        problems.warnings += stock_headers.note_unused(sheet, unused)
        has_bins = any(map(stock_headers.names_a_bin, unused))
        if "stock" in sheet.headers and (has_bins or stock_headers.counts_on_hand(sheet)):
            frame = _added_up(frame, sheet, has_bins, problems)
        if is_min_max and "stock" in sheet.headers:
            sheet.doubt(problems, frame["stock"].isna(), "stock", "is read as 0 units. Fill it in, if any are owned.")
        Checker({"stock": frame}, {"stock": sheet}, instance.settings, problems).check_stock(items, locations)
    problems.raise_if_any()
    assert frame is not None  # a missing column is an error
    return frame


def _added_up(frame: pd.DataFrame, sheet: Sheet, has_bins: bool, problems: Problems) -> pd.DataFrame:
    """Merge the rows of one item and location: their units add up, and their rules must agree.

    Without a column of bins, a row that repeats another in every cell may be a copy. It is left to be reported.
    """
    key = list(STOCK.key)
    is_repeat = frame.duplicated(key) & frame[key].notna().all(axis="columns")
    if not has_bins:
        is_repeat &= ~sheet.cells.duplicated().to_numpy()
    if not is_repeat.any():
        return frame

    groups = frame.groupby(key, observed=True, sort=False, dropna=False)
    merged = frame.copy()
    for name in sheet.headers:
        if name in _ADDED_UP:
            merged[name] = groups[name].transform("sum", min_count=1)
        elif name not in key:
            merged[name] = groups[name].transform("first")
            complaint = "differs from an earlier row of this item and location. Give their rule once, or in all alike."
            sheet.reject(problems, frame[name].notna() & (frame[name] != merged[name]), name, complaint)
    added = listing(sheet.header(name) for name in _ADDED_UP if name in sheet.headers)
    problems.warn(
        f"{sheet.at(int(np.argmax(is_repeat)), 'item')}: an earlier row has the same item and location, as for "
        f"{counted(is_repeat.sum(), 'row')} in all. The units in {added} are added up."
    )
    sheet.keep(~is_repeat.to_numpy())
    return merged[~is_repeat].reset_index(drop=True)


def _check_batches(
    instance: InstanceData, sheet: Sheet, quantity: pd.Series, cells: Cells, problems: Problems
) -> NDArray[np.bool_]:
    """Reject each order quantity above 1 that is not supported, and tell which rows must order one for one."""
    item, location = cells
    is_open = location < len(instance.locations)  # a location that is shut orders nothing
    location = np.where(is_open, location, 0)
    has_supplier = instance.locations["supplier"].notna().to_numpy()
    conflicts = [(has_supplier[location], ONE_FOR_ONE)]
    for is_bad, complaint in batch_conflicts(instance, _ANY_BATCH):
        conflicts.append((is_bad[item, location], complaint))

    is_one_for_one = np.zeros(len(quantity), bool)
    for is_bad, complaint in conflicts:
        sheet.reject(problems, is_bad & is_open & (quantity > 1), "order_quantity", complaint)
        is_one_for_one |= is_bad & is_open
    return is_one_for_one


def _from_levels(frame: pd.DataFrame, owned: pd.Series, sheet: Sheet) -> Rules:
    """Return the rules of a table without a min or max. Units on hand stand for the level that would keep them."""
    level = frame["stock"]
    notes = _note_unused_reorder_points(frame, sheet)
    if "order_multiple" in sheet.headers:
        notes.append(
            f"{sheet.place}, column {sheet.header('order_multiple')!r}: it is only used beside a min or max. "
            "If it is the quantity ordered, put it in a column 'order_quantity'."
        )
    if stock_headers.counts_on_hand(sheet):
        level = owned
        units = " plus ".join(repr(sheet.header(name)) for name in _ADDED_UP if name in sheet.headers)
        notes.append(
            f"{sheet.place}: it has no min or max, so {units} is taken as the level too. "
            "To give the rules in force, add the columns 'minimum' and 'maximum'."
        )
    return Rules(level, frame["order_quantity"], pd.Series(False, frame.index), notes)


def _note_shut(shut: ShutStock, place: str) -> list[str]:
    """Say what becomes of the stock at the locations that are shut."""
    has_stock = (shut.levels + shut.owned).any(axis=0)
    if not has_stock.any():
        return []
    names = listing(np.compress(has_stock, shut.locations).tolist())
    return [
        f"{place}: it has {counted(int(shut.owned.sum()), 'unit')} at shut locations: {names}. They serve no demand "
        "there, and are left out of this stock's own figures. A plan from it moves them, or counts them as surplus."
    ]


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
    shut = given.shut
    is_held = replaced & (given.levels.sum(axis=1) + given.owned_by_item > 0)
    if is_held.any():
        notes.append(
            f"{place}: it has {counted(int(given.owned_by_item[is_held].sum()), 'unit')} of replaced parts: "
            f"{listing(items['item'][is_held])}. Their units and levels count as their successors'. Use them up "
            "first, and order no more."
        )
    return given._replace(
        levels=with_successors(given.levels, items),
        quantities=quantities,
        owned=with_successors(given.owned, items),
        open_orders=with_successors(given.open_orders, items),
        up_to_maximum=up_to_maximum,
        notes=notes,
        shut=shut._replace(levels=with_successors(shut.levels, items), owned=with_successors(shut.owned, items)),
    )
