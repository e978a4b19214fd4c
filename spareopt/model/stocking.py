"""Each item's lead time, costs and limits at each location, gathered from three tables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems, listing
from spareopt.model.origin import Origin
from spareopt.model.settings import Settings

_MOST_ITEMS_LISTED = 3


class Stocking(NamedTuple):
    """How each item is stocked at each location.

    The arrays are [item, location] unless it says otherwise. Those from `order_quantity` on are 0 where they do not
    apply. `lending_rules.py` explains `hold_back`, `reserve` and `wait`.
    """

    price: NDArray[np.float64]  # [item]; 0 where it is unknown
    lead_time: NDArray[np.float64]  # the mean, if some orders take `other_time`
    holding_cost: NDArray[np.float64]
    pipeline_cost: NDArray[np.float64]
    hold_back: NDArray[np.float64]
    reserve: NDArray[np.float64]  # [item, location, group], with no group unless there are reserves
    wait: NDArray[np.float64]
    min_stock: NDArray[np.float64]
    max_stock: NDArray[np.float64]
    usual_time: NDArray[np.float64]  # of the orders that are not repaired locally or scrapped
    order_quantity: NDArray[np.float64]
    order_cost: NDArray[np.float64]
    min_order_quantity: NDArray[np.float64]  # rounded up to the multiple, so it is the least that can be ordered
    order_multiple: NDArray[np.float64]
    other_share: NDArray[np.float64]  # repaired locally where there is a supplier, and otherwise scrapped
    other_time: NDArray[np.float64]

    def of(self, items: Any, locations: Any) -> "Stocking":
        """Return the arrays of the items and the locations that these two indices select."""
        arrays = self._asdict()
        price = arrays.pop("price")
        selected = {name: np.ascontiguousarray(array[items][:, locations]) for name, array in arrays.items()}
        return Stocking(price=price[items], **selected)


class _Columns:
    """Reads columns of `items` as arrays [item, location], with the exceptions of `item_locations` laid over them."""

    def __init__(self, frames: Mapping[str, pd.DataFrame]) -> None:
        self.items = frames["items"]
        self.locations = frames["locations"]
        self.is_supplied = self.locations["supplier"].notna().to_numpy()
        self._shape = (len(self.items), len(self.locations))
        self._exceptions = frames["item_locations"]
        self._item = _positions(self._exceptions["item"], self.items["item"])
        self._location = _positions(self._exceptions["location"], self.locations["location"])

    def by_item(self, column: str) -> NDArray[np.float64]:
        """Return a column of `items` as an array [item, 1]."""
        return self.items[column].to_numpy(float)[:, None]

    def with_exceptions(self, column: str, usual: NDArray[np.float64] | float) -> NDArray[np.float64]:
        """Return the `usual` values, except where this column of `item_locations` gives another."""
        values = np.array(np.broadcast_to(usual, self._shape), float, order="C")
        is_given = (self._item >= 0) & (self._location >= 0) & self._exceptions[column].notna().to_numpy()
        values[self._item[is_given], self._location[is_given]] = self._exceptions[column][is_given]
        return values

    def only_at(self, applies: NDArray[np.bool_], column: str) -> NDArray[np.float64]:
        """Return a column that both tables have, with 0 for blanks and at the locations where it does not apply."""
        if self.items[column].isna().all() and self._exceptions[column].isna().all():
            return np.zeros(self._shape)  # which takes no memory
        values = self.with_exceptions(column, self.by_item(column))
        return np.where(applies, np.nan_to_num(values), 0.0)


def build_stocking(
    frames: Mapping[str, pd.DataFrame], origins: Mapping[str, Origin], settings: Settings, problems: Problems
) -> Stocking:
    """Gather the arrays from `items`, `locations` and `item_locations`, and report the lead times that are missing."""
    columns = _Columns(frames)
    buys = ~columns.is_supplied
    usual_time = _usual_times(columns, origins["locations"], problems)
    other_share, other_time = _other_orders(columns)
    mean_time = usual_time
    if other_share.any():
        mean_time = (1 - other_share) * usual_time + other_share * other_time
    holding_cost = _holding_costs(columns, settings)
    hold_back = columns.locations["hold_back"].fillna(0).to_numpy(float)
    multiple = columns.only_at(buys, "order_multiple")
    return Stocking(
        price=np.nan_to_num(columns.items["price"].to_numpy(float)),
        lead_time=mean_time,
        holding_cost=holding_cost,
        pipeline_cost=_pipeline_costs(columns, holding_cost),
        hold_back=columns.with_exceptions("hold_back", hold_back),
        reserve=np.zeros((*mean_time.shape, 0)),
        wait=np.full(mean_time.shape, np.nan),
        min_stock=columns.with_exceptions("min_stock", 0.0),
        max_stock=columns.with_exceptions("max_stock", np.inf),
        usual_time=usual_time,
        order_quantity=columns.only_at(buys, "order_quantity"),
        order_cost=columns.only_at(buys, "order_cost"),
        min_order_quantity=_least_orders(columns.only_at(buys, "min_order_quantity"), multiple),
        order_multiple=multiple,
        other_share=other_share,
        other_time=other_time,
    )


def rounded_up(units: Any, multiple: Any) -> Any:
    """Round numbers of units up to whole multiples. A multiple of 0 means that there is none."""
    step = np.maximum(multiple, 1)
    return -(-units // step) * step


def _least_orders(minimum: NDArray[np.float64], multiple: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the least multiple that reaches the minimum, where there is a multiple."""
    if not multiple.any():
        return minimum
    return np.where(multiple > 1, rounded_up(minimum.clip(1), multiple), minimum)


def _usual_times(columns: _Columns, origin: Origin, problems: Problems) -> NDArray[np.float64]:
    """Return the lead times: a location's own from its supplier, and from outside the item's added to that."""
    of_location = columns.locations["lead_time"].to_numpy(float)
    of_item = columns.by_item("lead_time")
    is_unknown = np.isnan(of_location) & np.isnan(of_item)
    from_outside = np.where(is_unknown, np.nan, np.nan_to_num(of_location) + np.nan_to_num(of_item))
    lead_time = columns.with_exceptions("lead_time", np.where(columns.is_supplied, of_location, from_outside))

    def complaint(row: int) -> str:
        """Say which time the location lacks."""
        if columns.is_supplied[row]:
            return "leaves the time from the supplier unknown. Give it; 0 is allowed."
        untimed = listing(columns.items["item"][np.isnan(lead_time[:, row])], _MOST_ITEMS_LISTED)
        return f"leaves no lead time for {untimed}. Give one here or in items; 0 is allowed."

    origin.reject(problems, np.isnan(lead_time.sum(axis=0)), "lead_time", complaint)
    return lead_time


def _other_orders(columns: _Columns) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the share of orders that are repaired locally or scrapped, and the time that those take."""
    share = columns.only_at(columns.is_supplied, "local_repair_share")
    time = columns.only_at(columns.is_supplied, "local_repair_time")
    scrapped = columns.only_at(~columns.is_supplied, "scrap_share")
    if scrapped.any():
        share = share + scrapped
        time = time + columns.only_at(~columns.is_supplied, "purchase_time")
    return share, time


def _holding_costs(columns: _Columns, settings: Settings) -> NDArray[np.float64]:
    """Return the costs of a unit on hand: as given, or else as a share of the price."""
    given = columns.by_item("holding_cost")
    from_price = np.nan_to_num(columns.by_item("price")) * (settings.holding_rate or 0.0)
    return columns.with_exceptions("holding_cost", np.where(np.isnan(given), from_price, given))


def _pipeline_costs(columns: _Columns, holding_cost: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the costs of a unit on order: as given, or else the holding cost. A depot's orders cost nothing."""
    given = columns.by_item("pipeline_cost")
    pipeline_cost = np.where(np.isnan(given), holding_cost, given)
    is_depot = columns.locations["location"].isin(columns.locations["supplier"].dropna())
    pipeline_cost[:, is_depot] = 0.0
    return pipeline_cost


def _positions(names: pd.Series, known: pd.Series) -> NDArray[np.int64]:
    """Return each name's row in `known`, or -1. Duplicates and unknown names are reported elsewhere."""
    rows = {name: row for row, name in enumerate(known)}
    return np.array([rows.get(name, -1) for name in names], np.int64)
