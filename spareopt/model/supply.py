"""Checks on how locations are replenished: order quantities, local repair and scrap."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems
from spareopt.model.instance import InstanceData
from spareopt.model.origin import Origin

_FROM_OUTSIDE = ("order_quantity", "order_cost", "min_order_quantity", "scrap_share")
ONE_FOR_ONE = "is for a location with a supplier, which orders one for one. Blank it, or give it to the top location."


def batch_conflicts(instance: InstanceData, quantity: NDArray[np.float64] | int) -> list[tuple[NDArray[np.bool_], str]]:
    """Where [item, location] a `quantity` above 1 is not supported, and why."""
    stocking = instance.stocking
    is_batch = np.broadcast_to(quantity, instance.stocking.lead_time.shape) > 1
    conflicts: dict[str, Any] = {
        "lead_times = 'exponential'. Use constant lead times": instance.settings.lead_times == "exponential",
        "a hold_back level at the same location. Set that to 0": stocking.hold_back > 0,
        "a scrap_share at the same location. Blank that, and give the mean lead time": stocking.other_share > 0,
    }
    return [
        (is_batch & has, f"cannot be combined with {text}, or order one for one.") for text, has in conflicts.items()
    ]


def check_supply(instance: InstanceData, origins: Mapping[str, Origin], problems: Problems) -> None:
    """Before any location is shut."""
    items = instance.items
    exceptions = instance.item_locations
    stocking = instance.stocking
    supplied = instance.locations["supplier"].notna().to_numpy()
    item = pd.Index(items["item"]).get_indexer(pd.Index(exceptions["item"]))
    location = pd.Index(instance.locations["location"]).get_indexer(pd.Index(exceptions["location"]))

    def reject(is_bad: NDArray[np.bool_], column: str, complaint: str) -> None:
        """At the cell that each value [item, location] came from."""
        is_exception = is_bad[item, location] & exceptions[column].notna().to_numpy()
        origins["item_locations"].reject(problems, is_exception, column, complaint)
        is_bad[item[is_exception], location[is_exception]] = False
        origins["items"].reject(problems, is_bad.any(axis=1), column, complaint)

    for column in _FROM_OUTSIDE:
        is_given = supplied[location] & (exceptions[column] > column.endswith("quantity"))
        complaint = (
            ONE_FOR_ONE.replace("orders one for one", "buys nothing") if "quantity" not in column else ONE_FOR_ONE
        )
        origins["item_locations"].reject(problems, is_given, column, complaint)
    complaint = "is for a location without a supplier, which repairs all in its lead time. Blank it."
    is_given = ~supplied[location] & (exceptions["local_repair_share"] > 0)
    origins["item_locations"].reject(problems, is_given, "local_repair_share", complaint)
    if not supplied.any():
        complaint = "has no effect, since no location has a supplier. Blank it, or name the suppliers in locations."
        origins["items"].doubt(problems, items["local_repair_share"] > 0, "local_repair_share", complaint)

    for applies, share, time in (
        (supplied, "local_repair_share", "local_repair_time"),
        (~supplied, "scrap_share", "purchase_time"),
    ):
        if stocking.other_share.any():
            is_blank = (stocking.other_share > 0) & applies & items[time].isna().to_numpy()[:, None]
            is_blank[item, location] &= exceptions[time].isna().to_numpy()
            reject(is_blank, share, f"needs a {time}. Give it; 0 is allowed.")

    given = stocking.order_quantity
    least = stocking.min_order_quantity
    if not (given.any() or least.any() or stocking.order_cost.any()):
        return
    is_chosen = (given == 0) & (stocking.order_cost > 0)
    for column, quantity in (
        ("order_quantity", given),
        ("min_order_quantity", least * (given == 0)),
        ("order_cost", 2.0 * (is_chosen & (least < 2))),
    ):
        for is_bad, complaint in batch_conflicts(instance, quantity):
            reject(is_bad, column, complaint + " For that, set order_quantity to 1." * (column == "order_cost"))
        if column != "order_cost":
            reject(quantity - 1 > stocking.max_stock, column, "does not fit within max_stock. Lower it, or raise that.")
    reject((given > 0) & (given < least), "order_quantity", "is below min_order_quantity. Raise it, or blank it.")
    complaint = "leaves the quantity unbounded, since holding costs nothing. Give a holding cost, or an order_quantity."
    reject(is_chosen & (stocking.holding_cost == 0), "order_cost", complaint)
