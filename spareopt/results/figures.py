"""From a plan's measures to the tables and totals that users see."""

from typing import Any

import numpy as np
import pandas as pd

from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.problem import routes
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.measures import (
    CONFIDENCE,
    HOME_DEMAND,
    HOME_FILLED,
    LENT,
    MEAN,
    SITE_ON_HAND,
    SITE_ON_ORDER,
    VARIANCE,
    Measures,
)

COSTS = {
    "total": routes.COST,
    "holding": routes.HOLDING,
    "pipeline": routes.PIPELINE,
    "ordering": routes.ORDERING,
    "shipping": routes.SHIPPING,
    "emergency": routes.EMERGENCY_COST,
    "backorder": routes.BACKORDER_COST,
}


def _means_or_half_widths(figures: Floats, half_width: bool) -> Floats:
    """Return the means [..., figure] of figures [..., figure, moment], or the half-widths of their intervals."""
    if half_width:
        return CONFIDENCE * np.sqrt(figures[..., VARIANCE])
    return figures[..., MEAN]


def service(figures: Floats, demand: Floats, half_width: bool = False) -> dict[str, Floats]:
    """Return each measure of service from figures [..., figure, moment], or its half-width.

    Where there is no demand, nothing is late.
    """
    amounts = _means_or_half_widths(figures, half_width).clip(0)
    per_unit = amounts / np.where(demand > 0, demand, np.inf)[..., None]
    shares = per_unit.clip(0, 1)
    achieved = shares if half_width else 1 - shares  # a share and its complement have the same half-width
    return {
        "fill_rate": achieved[..., routes.UNFILLED],
        "on_time": achieved[..., routes.LATE],
        "lateral": shares[..., routes.LATERAL],
        "emergency": shares[..., routes.EMERGENCY],
        "backorders": amounts[..., routes.WAIT],
        "mean_wait": per_unit[..., routes.WAIT],
    }


def totals(catalogue: Catalogue, measures: Measures, half_width: bool = False) -> dict[str, dict[str, float]]:
    """Return a plan's `cost` and `service` as its summary has them, or their half-widths."""
    figures = measures.by_item.sum(axis=0)
    amounts = _means_or_half_widths(figures, half_width)
    cost = {name: float(amounts[figure]) for name, figure in COSTS.items()}
    cost["fixed"] = 0.0
    achieved = service(figures, np.array(catalogue.demand.rate.sum()), half_width)
    if not half_width:
        cost["fixed"] = fixed_cost(catalogue)
        cost["total"] += cost["fixed"]
        systems = catalogue.installed.systems
        if systems.any():
            achieved["availability"] = availability(catalogue, measures) @ systems / systems.sum()
    return {"cost": cost, "service": {name: float(value) for name, value in achieved.items()}}


def fixed_cost(catalogue: Catalogue) -> float:
    """Return the cost per time unit of keeping the locations open."""
    return float(catalogue.instance.locations["fixed_cost"].sum())


def availability(catalogue: Catalogue, measures: Measures) -> Floats:
    """Return the availability of each row of the fleet."""
    return catalogue.installed.availability(_mean_waits(catalogue, measures))


def _mean_waits(catalogue: Catalogue, measures: Measures) -> Floats:
    """Return the mean wait of each stream of demand, by Little's law."""
    return measures.waiting[:, MEAN] / catalogue.demand.rate


def fleet_tables(catalogue: Catalogue, measures: Measures) -> tuple[pd.DataFrame, Floats]:
    """Return the table `systems`, and the number of systems that each item keeps down.

    The systems that are down in a row of the fleet are put down to its items by their parts of the logarithm of the
    row's availability.
    """
    installed = catalogue.installed
    available = availability(catalogue, measures)
    down = installed.systems * (1 - available)
    table = catalogue.instance.fleet[["customer", "system"]].assign(
        count=installed.systems.astype(np.int64), availability=available, systems_down=down
    )

    parts = installed.downtime(_mean_waits(catalogue, measures))
    row_totals = np.bincount(installed.fleet_row, parts, len(down)).clip(TINY)
    shares = parts / row_totals[installed.fleet_row]
    item_count = len(catalogue.weight)
    item = np.repeat(np.arange(item_count), np.diff(installed.first))
    return table, np.bincount(item, shares * down[installed.fleet_row], item_count)


def _cost_and_service(figures: Floats, demand: Floats, is_simulated: bool) -> dict[str, Any]:
    """Return the columns that items and customers share, from their figures [row, figure, moment]."""
    columns = {"demand": demand, "cost": figures[:, routes.COST, MEAN], **service(figures, demand)}
    if is_simulated:
        columns["cost_half_width"] = CONFIDENCE * np.sqrt(figures[:, routes.COST, VARIANCE])
        half_widths = service(figures, demand, half_width=True)
        for name in ("fill_rate", "on_time", "mean_wait"):
            columns[f"{name}_half_width"] = half_widths[name]
    return columns


def item_table(catalogue: Catalogue, measures: Measures, levels: Integers, is_simulated: bool) -> pd.DataFrame:
    """Return the table `items` for levels [item, location]."""
    units = levels.sum(axis=1)
    item_of_stream = np.repeat(np.arange(len(levels)), np.diff(catalogue.demand.first))
    demand = np.bincount(item_of_stream, catalogue.demand.rate, len(levels))
    return pd.DataFrame(
        {
            "item": catalogue.instance.items["item"],
            "units": units,
            "investment": units * catalogue.stocking.price,
            **_cost_and_service(measures.by_item, demand, is_simulated),
        }
    )


def customer_table(catalogue: Catalogue, measures: Measures, is_simulated: bool) -> pd.DataFrame:
    """Return the table `customers`, of those with demand. Their cost is that of their shipments and waits."""
    customers = catalogue.instance.customers[["customer", "group"]]
    demand = np.bincount(catalogue.demand.customer, catalogue.demand.rate, len(customers))
    table = customers.assign(**_cost_and_service(measures.by_customer, demand, is_simulated))
    return table[demand > 0].reset_index(drop=True)


def site_columns(by_site: Floats) -> dict[str, Floats]:
    """Return the figures of the table `stock`, from those of the sites [..., site figure]."""
    demand = by_site[..., HOME_DEMAND]
    fill_rate = np.divide(by_site[..., HOME_FILLED], demand, out=np.ones(demand.shape), where=demand > 0)
    return {
        "on_hand": by_site[..., SITE_ON_HAND].clip(0),
        "on_order": by_site[..., SITE_ON_ORDER],
        "demand": demand,
        "fill_rate": fill_rate.clip(0, 1),
        "lent": by_site[..., LENT].clip(0),
    }


def stock_table(catalogue: Catalogue, measures: Measures, levels: Integers) -> pd.DataFrame:
    """Return the table `stock` for levels [item, location]."""
    instance = catalogue.instance
    stock = levels.ravel()
    item, location = np.divmod(np.arange(levels.size), levels.shape[1])
    order_quantity = catalogue.stocking.order_quantity.ravel().clip(1).astype(np.int64)
    reorder_point = stock - order_quantity
    return pd.DataFrame(
        {
            "item": instance.items["item"].array.take(item),
            "location": instance.locations["location"].array.take(location),
            "stock": stock,
            **site_columns(measures.by_site.reshape(levels.size, -1)),
            "order_quantity": order_quantity,
            "reorder_point": reorder_point,
            "minimum": reorder_point + 1,
        }
    )


def change_table(
    instance: InstanceData, locations: pd.Index, today: Integers, planned: Integers, is_changed: Flags
) -> pd.DataFrame:
    """Return the table `changes`, with those that move most money first. The arrays are [item, one of `locations`]."""
    item, location = np.nonzero(is_changed)
    change = planned[item, location] - today[item, location]
    table = pd.DataFrame(
        {
            "item": instance.items["item"].array.take(item),
            "location": locations[location],
            "today": today[item, location],
            "stock": planned[item, location],
            "change": change,
            "investment": change * instance.stocking.price[item],
        }
    )
    return table.sort_values("investment", key=lambda money: -money.abs(), kind="stable", ignore_index=True)
