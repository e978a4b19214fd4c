"""What to order now, and the rules of a plan that an ERP system may not follow."""

import numpy as np
import pandas as pd

from spareopt.model.echelons import suppliers
from spareopt.model.errors import counted
from spareopt.model.instance import InstanceData
from spareopt.model.stocking import rounded_up
from spareopt.numerics.arrays import Integers

_NO_ORDERS = 1e-9  # units on order: no more than rounding leaves
_OPENING = "The plan's minimum is 0"


def order_table(instance: InstanceData, planned: pd.DataFrame, lacking: Integers) -> pd.DataFrame:
    """Return the table `orders`, with most money first. `lacking` [item, location] is what the moves leave short.

    A location with a supplier passes its shortage on. The one at the top follows the plan's own rule: it orders as
    many whole quantities as fit below its level, and so nothing while it is above its reorder point.
    """
    stocking = instance.stocking
    short = np.zeros_like(lacking)
    np.add.at(short.T, _tops(instance), lacking.T)
    quantity = planned["order_quantity"].to_numpy().reshape(short.shape)
    units = short // quantity * quantity

    # A low level cuts the plan's quantity, but the supplier's terms still hold.
    step = np.where(stocking.order_quantity > 0, stocking.order_quantity, stocking.order_multiple)
    allowed = rounded_up(np.maximum(units, stocking.min_order_quantity), step).astype(np.int64)
    item, location = np.nonzero(units)
    orders = pd.DataFrame(
        {
            "item": instance.items["item"].array.take(item),
            "location": instance.locations["location"].array.take(location),
            "quantity": allowed[item, location],
            "value": allowed[item, location] * stocking.price[item],
        }
    )
    return orders.sort_values("value", ascending=False, kind="stable", ignore_index=True)


def _tops(instance: InstanceData) -> Integers:
    """Return for each location the one that buys for it: the first above it that has no supplier, or itself."""
    supplier = suppliers(instance)
    top = np.arange(len(supplier))
    while (supplier[top] >= 0).any():
        top = np.where(supplier[top] >= 0, supplier[top], top)
    return top


def minimum_warnings(instance: InstanceData, stock: pd.DataFrame) -> list[str]:
    """Warn of the rows of a plan that order only once a unit is waited for, which SAP does not see."""
    orders_late = (stock["minimum"] == 0) & (stock["on_order"] > _NO_ORDERS)
    if instance.settings.stockout != "backorder" or not orders_late.any():
        return []
    first = stock[orders_late].iloc[0]
    return [
        f"{_OPENING} in {counted(int(orders_late.sum()), 'row')} with demand, such as {first['item']!r} at "
        f"{first['location']!r}: those order once a unit is waited for. SAP's reorder point planning does not count "
        "waiting demand, so it would never order there. In SAP, plan those rows by their requirements, or enter 1."
    ]


def is_minimum_warning(warning: str) -> bool:
    """Tell whether a warning is the one from `minimum_warnings`."""
    return warning.startswith(_OPENING)
