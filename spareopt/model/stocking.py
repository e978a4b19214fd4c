"""Each item's lead time, costs and limits at each location, gathered from three tables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems, listing
from spareopt.model.origin import Origin
from spareopt.model.settings import Settings


class Stocking(NamedTuple):
    """Arrays [item, location], but for the price. Those from `order_quantity` on are 0 where they do not apply."""

    price: NDArray[np.float64]  # [item]; 0 where it is unknown
    lead_time: NDArray[np.float64]  # the mean, if some orders take `other_time`
    holding_cost: NDArray[np.float64]
    pipeline_cost: NDArray[np.float64]
    hold_back: NDArray[np.float64]
    min_stock: NDArray[np.float64]
    max_stock: NDArray[np.float64]
    usual_time: NDArray[np.float64]  # of the orders that are not repaired locally or scrapped
    order_quantity: NDArray[np.float64]
    order_cost: NDArray[np.float64]
    min_order_quantity: NDArray[np.float64]
    other_share: NDArray[np.float64]  # repaired locally where there is a supplier, and otherwise scrapped
    other_time: NDArray[np.float64]

    def of(self, items: Any, locations: Any) -> "Stocking":
        return Stocking(self.price[items], *(np.ascontiguousarray(array[items][:, locations]) for array in self[1:]))


def build_stocking(
    frames: Mapping[str, pd.DataFrame], origins: Mapping[str, Origin], settings: Settings, problems: Problems
) -> Stocking:
    items = frames["items"]
    locations = frames["locations"]
    exceptions = frames["item_locations"]
    item = _positions(exceptions["item"], items["item"])
    location = _positions(exceptions["location"], locations["location"])

    def by_item(column: str) -> NDArray[np.float64]:
        return items[column].to_numpy(float)[:, None]

    def with_exceptions(column: str, usual: NDArray[np.float64] | float) -> NDArray[np.float64]:
        values = np.array(np.broadcast_to(usual, (len(items), len(locations))), float, order="C")
        given = (item >= 0) & (location >= 0) & exceptions[column].notna().to_numpy()
        values[item[given], location[given]] = exceptions[column][given]
        return values

    own = locations["lead_time"].to_numpy(float)
    outside = by_item("lead_time")
    summed = np.where(np.isnan(own) & np.isnan(outside), np.nan, np.nan_to_num(own) + np.nan_to_num(outside))
    supplied = locations["supplier"].notna().to_numpy()
    lead_time = with_exceptions("lead_time", np.where(supplied, own, summed))

    def complaint(row: int) -> str:
        if supplied[row]:
            return "leaves the time from the supplier unknown. Give it; 0 is allowed."
        without = listing(items["item"][np.isnan(lead_time[:, row])], 3)
        return f"leaves no lead time for {without}. Give one here or in items; 0 is allowed."

    origins["locations"].reject(problems, np.isnan(lead_time.sum(axis=0)), "lead_time", complaint)

    from_price = np.nan_to_num(by_item("price")) * (settings.holding_rate or 0.0)
    usual = np.where(np.isnan(by_item("holding_cost")), from_price, by_item("holding_cost"))
    holding = with_exceptions("holding_cost", usual)
    pipeline = np.where(np.isnan(by_item("pipeline_cost")), holding, by_item("pipeline_cost"))
    pipeline[:, locations["location"].isin(locations["supplier"].dropna())] = 0.0

    def where(applies: NDArray[np.bool_], column: str) -> NDArray[np.float64]:
        if items[column].isna().all() and exceptions[column].isna().all():
            return np.zeros(lead_time.shape)  # which takes no memory
        return np.where(applies, np.nan_to_num(with_exceptions(column, by_item(column))), 0.0)

    share = where(supplied, "local_repair_share")
    time = where(supplied, "local_repair_time")
    mean = lead_time
    if (scrapped := where(~supplied, "scrap_share")).any():
        share = share + scrapped
        time = time + where(~supplied, "purchase_time")
    if share.any():
        mean = (1 - share) * lead_time + share * time
    return Stocking(
        price=np.nan_to_num(items["price"].to_numpy(float)),
        lead_time=mean,
        holding_cost=holding,
        pipeline_cost=pipeline,
        hold_back=with_exceptions("hold_back", locations["hold_back"].fillna(0).to_numpy(float)),
        min_stock=with_exceptions("min_stock", 0.0),
        max_stock=with_exceptions("max_stock", np.inf),
        usual_time=lead_time,
        order_quantity=where(~supplied, "order_quantity"),
        order_cost=where(~supplied, "order_cost"),
        min_order_quantity=where(~supplied, "min_order_quantity"),
        other_share=share,
        other_time=time,
    )


def _positions(names: pd.Series, known: pd.Series) -> NDArray[np.int64]:
    """Each name's row in `known`, or -1. Duplicates and unknown names are reported elsewhere."""
    rows = {name: row for row, name in enumerate(known)}
    return np.array([rows.get(name, -1) for name in names], np.int64)
