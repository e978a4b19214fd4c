"""An ERP system's ordering rules, as the levels and order quantities that they stand for."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io.sheet import Sheet
from spareopt.io.stock_headers import is_from_sap
from spareopt.model.errors import Problems, counted
from spareopt.model.stocking import rounded_up


class Rules(NamedTuple):
    """How each row of a stock table orders."""

    level: pd.Series
    quantity: pd.Series  # blank where the instance's holds
    up_to_maximum: pd.Series  # an order fills up to the level, whatever its size
    notes: list[str]


def from_min_max(frame: pd.DataFrame, is_one_for_one: NDArray[np.bool_], sheet: Sheet, problems: Problems) -> Rules:
    """Return the level and the order quantity that each row's min and max stand for.

    A max of 0 beside a min means that there is none, as does a quantity of 0. A row without either has the level 0.
    """
    is_sap = is_from_sap(sheet)
    reorder_point = frame["reorder_point"]
    if is_sap:  # it orders below its reorder point
        reorder_point = (reorder_point - 1).clip(lower=-1)
    reorder_point = reorder_point.fillna(frame["minimum"] - 1)
    maximum = frame["maximum"].mask((frame["maximum"] == 0) & (reorder_point >= 0))
    sheet.reject(problems, maximum < reorder_point, "maximum", "is below the reorder point. Raise it, or lower that.")

    # Each line below fills only the rows that are still blank.
    given_quantity = frame["order_quantity"].where(frame["order_quantity"] > 0)
    quantity = given_quantity.fillna((maximum - reorder_point).clip(lower=1))
    quantity = quantity.fillna(1)

    level = maximum.where(given_quantity.isna())
    level = level.fillna(reorder_point + quantity)
    level = level.fillna(maximum)

    multiple = frame["order_multiple"].where(level.notna()).fillna(1)
    rounded = rounded_up(quantity, multiple)
    notes = [_describe(sheet, is_sap)]
    is_unsupported = is_one_for_one & (rounded > 1)
    if is_unsupported.any():
        notes.append(f"In {counted(is_unsupported.sum(), 'row')} no quantity is supported, so it orders one for one.")
    if is_sap:
        notes += _note_idle_rules(sheet, is_idle=(reorder_point == -1) & (level + rounded - quantity > 0))
    return Rules(
        level=level.fillna(0) + (rounded - quantity).mask(is_one_for_one, 0),
        quantity=rounded.mask(is_one_for_one, 1),
        up_to_maximum=maximum.notna() & given_quantity.isna() & (multiple <= 1),
        notes=notes,
    )


def _note_idle_rules(sheet: Sheet, is_idle: pd.Series) -> list[str]:
    """Warn of SAP's rules that have a quantity or a maximum, and yet never order."""
    if not is_idle.any():
        return []
    column = "reorder_point" if "reorder_point" in sheet.headers else "minimum"
    return [
        f"{sheet.at(int(np.argmax(is_idle)), column)}: it is 0, in {counted(is_idle.sum(), 'row')}. That is read as "
        "ordering once a unit is waited for, but SAP's reorder point planning would never order. If those parts are "
        "not replenished, delete their rules."
    ]


def _describe(sheet: Sheet, is_sap: bool) -> str:
    """Say, in the user's own headers, when and how much a table of mins and maxes is taken to order."""
    header = {name: repr(sheet.header(name)) for name in sheet.headers}
    remedy = ""
    if "reorder_point" in header and is_sap:
        when = f"when its position is below {header['reorder_point']}, as in SAP"
        remedy = f" If it also orders at {header['reorder_point']}, rename that column to 'reorder_point'."
    elif "reorder_point" in header:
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
    if "order_multiple" in header:
        how_much += f", rounded up to multiples of {header['order_multiple']}"

    owned = "the most that this allows"
    if "stock" in header:
        owned = " plus ".join(header[name] for name in ("stock", "open_orders") if name in header)
    return f"{sheet.place}: it is read as ordering {how_much}, {when}. What is owned is {owned}.{remedy}"
