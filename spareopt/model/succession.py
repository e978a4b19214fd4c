"""What follows for the stock when a part is replaced, or is only bought on demand."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_planned, is_replaced, is_stocked, successors
from spareopt.model.origin import Origin
from spareopt.model.stocking import Stocking


def stocking_of_lives(instance: InstanceData, origins: Mapping[str, Origin], problems: Problems) -> Stocking:
    """Allow no stock and no orders for the parts that are not planned. A `min_stock` passes to the successor."""
    items = instance.items
    stocking = instance.stocking
    may_have_stock = is_planned(items)[:, None]
    if may_have_stock.all():
        return stocking
    _doubt_min_stocks(instance, origins["item_locations"], problems)
    inherited = stocking.min_stock.copy()
    np.maximum.at(inherited, successors(items), stocking.min_stock)
    least = np.minimum(inherited, stocking.max_stock)
    return stocking._replace(
        min_stock=np.where(may_have_stock, least, 0.0),
        max_stock=np.where(may_have_stock, stocking.max_stock, 0.0),
        order_quantity=np.where(may_have_stock, stocking.order_quantity, 0.0),
        order_cost=np.where(may_have_stock, stocking.order_cost, 0.0),
        min_order_quantity=np.where(may_have_stock, stocking.min_order_quantity, 0.0),
        order_multiple=np.where(may_have_stock, stocking.order_multiple, 0.0),
    )


def _doubt_min_stocks(instance: InstanceData, origin: Origin, problems: Problems) -> None:
    """Warn of each `min_stock` of a part that is not planned, and say what becomes of it."""
    items = instance.items
    exceptions = instance.item_locations
    item = pd.Index(items["item"]).get_indexer(pd.Index(exceptions["item"]))
    successor = successors(items)[item]

    def complaint(row: int) -> str:
        """Say whether the minimum is dropped or passed on."""
        if not is_stocked(items)[item[row]]:
            return "is not kept, since the part is not stocked. Blank it, or stock the part."
        name = items["item"].iloc[successor[row]]
        return f"is of a replaced part, so it holds for {name!r}, within that item's max_stock. Move it there."

    is_moot = (exceptions["min_stock"] > 0) & ~is_planned(items)[item]
    origin.doubt(problems, is_moot, "min_stock", complaint)


def with_successors(units: NDArray[np.int64], items: pd.DataFrame) -> NDArray[np.int64]:
    """Count the units [item, location] of each replaced part as its successor's, at the same location."""
    replaced = np.flatnonzero(is_replaced(items))
    counted = units.copy()
    np.add.at(counted, successors(items)[replaced], units[replaced])
    counted[replaced] = 0
    return counted
