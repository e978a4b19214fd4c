"""The lending rules in a stock table: the columns `hold_back`, `reserve GROUP` and `wait_for_pipeline`."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from spareopt.io.sheet import Sheet
from spareopt.model.errors import Problems, listing
from spareopt.model.instance import InstanceData
from spareopt.model.lending_rules import HOLD_BACK, WAIT, LendingRules, group_names, reserve_columns
from spareopt.model.schema import STOCK, Table

Cells = tuple[NDArray[np.intp], NDArray[np.intp]]  # the item and the location of each row

_LIKE_A_RESERVE = re.compile(r"\s*reserve[\s_]+\S", re.IGNORECASE)


def with_reserve_columns(table: Table, instance: InstanceData) -> Table:
    """Return a stock table's schema with a column of reserves for each of the instance's groups of customers."""
    reserves = [replace(STOCK[HOLD_BACK], name=column) for column in reserve_columns(instance.customers)]
    return replace(table, columns=(*table.columns, *reserves))


def read_rules(
    instance: InstanceData,
    frame: pd.DataFrame,
    sheet: Sheet,
    cells: Cells,
    quantities: NDArray[np.int64],
    problems: Problems,
) -> LendingRules:
    """Return the instance's rules with those of a stock table laid over them, and report those that cannot apply.

    `quantities` [item, location] are the table's order quantities. Rows at locations beyond those are shut.
    """
    is_open = cells[1] < len(instance.locations)
    item = cells[0][is_open]
    location = cells[1][is_open]

    def laid_over(column: str, usual: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return an array [item, location] with the column's numbers in it. A blank leaves what is `usual`."""
        values = usual.copy()
        given = frame[column].to_numpy(float)[is_open]
        values[item, location] = np.where(np.isnan(given), usual[item, location], given)
        return values

    def reject(is_bad: ArrayLike, column: str, complaint: str) -> None:
        """Report a column's rules above 0, at the marked cells [item, location]."""
        if column in sheet.headers:
            is_bad_row = np.zeros(len(frame), bool)
            is_bad_row[is_open] = np.broadcast_to(is_bad, quantities.shape)[item, location]
            sheet.reject(problems, is_bad_row & (frame[column] > 0), column, complaint)

    stocking = instance.stocking
    is_emergency = instance.settings.stockout == "emergency"
    is_batch = _orders_in_batches(instance, quantities)
    is_depot = instance.locations["location"].isin(instance.locations["supplier"].dropna()).to_numpy()
    reject(is_batch, HOLD_BACK, "cannot be combined with an order quantity at the same location. Set it to 0.")
    reject(is_emergency, WAIT, "is for stockout = 'backorder', since an emergency does not wait. Blank it.")

    columns = reserve_columns(instance.customers)
    for column in columns:
        reject(not is_emergency, column, "is a reserve, and those need stockout = 'emergency'. Set it to 0.")
        reject(is_depot, column, "is a reserve at a depot, which is not supported. Set it to 0.")
        complaint = "is a reserve for an item with order quantities, which is not supported. Set it to 0."
        reject(is_batch.any(axis=1, keepdims=True), column, complaint)
    _note_unknown_groups(instance, sheet, problems)

    has_reserves = any((frame[column] > 0).any() for column in columns)
    return LendingRules.of(stocking).with_columns(laid_over, columns if has_reserves else [])


def _orders_in_batches(instance: InstanceData, quantities: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Tell where an order can be of several units: by the table's quantity, or else by the instance's."""
    stocking = instance.stocking
    is_left_open = (stocking.order_quantity == 0) & ((stocking.order_cost > 0) | (stocking.min_order_quantity > 1))
    return np.where(quantities > 0, quantities > 1, (stocking.order_quantity > 1) | is_left_open)


def _note_unknown_groups(instance: InstanceData, sheet: Sheet, problems: Problems) -> None:
    """Warn of a column that looks like a reserve, and names no group. It may also be an ERP system's own."""
    groups = group_names(instance.customers)
    known = f"The groups are {listing(groups)}." if groups else "The customers have no groups."
    for header in sheet.cells.columns:
        if _LIKE_A_RESERVE.match(str(header)) and header not in sheet.headers.values():
            problems.warn(f"{sheet.place}, column {header!r}: it names no group, so it is no reserve. {known}")
