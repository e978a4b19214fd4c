"""From a plan's measures to the tables and totals that users see."""

from typing import Any

import numpy as np
import pandas as pd

from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import Floats, Integers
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


def service(figures: Floats, demand: Floats, half_width: bool = False) -> dict[str, Floats]:
    """The measures from [..., figure, moment]. Where there is no demand, nothing is late."""
    amounts = CONFIDENCE * np.sqrt(figures[..., VARIANCE]) if half_width else figures[..., MEAN].clip(0)
    per_unit = amounts / np.where(demand > 0, demand, np.inf)[..., None]
    shares = per_unit.clip(0, 1)
    achieved = shares if half_width else 1 - shares
    return {
        "fill_rate": achieved[..., routes.UNFILLED],
        "on_time": achieved[..., routes.LATE],
        "lateral": shares[..., routes.LATERAL],
        "emergency": shares[..., routes.EMERGENCY],
        "backorders": amounts[..., routes.WAIT],
        "mean_wait": per_unit[..., routes.WAIT],
    }


def totals(catalogue: Catalogue, measures: Measures, half_width: bool = False) -> dict[str, dict[str, float]]:
    figures = measures.by_item.sum(axis=0)
    amounts = CONFIDENCE * np.sqrt(figures[:, VARIANCE]) if half_width else figures[:, MEAN]
    cost = {name: float(amounts[figure]) for name, figure in COSTS.items()}
    cost["fixed"] = 0.0 if half_width else fixed_cost(catalogue)
    cost["total"] += cost["fixed"]
    achieved = service(figures, np.array(catalogue.demand.rate.sum()), half_width)
    if (count := catalogue.installed.systems).any() and not half_width:
        achieved["availability"] = availability(catalogue, measures) @ count / count.sum()
    return {"cost": cost, "service": {name: float(value) for name, value in achieved.items()}}


def availability(catalogue: Catalogue, measures: Measures) -> Floats:
    """[row of the fleet]"""
    return catalogue.installed.availability(measures.waiting[:, MEAN] / catalogue.demand.rate)


def fleet_tables(catalogue: Catalogue, measures: Measures) -> tuple[pd.DataFrame, Floats]:
    """Each row of the fleet, and by item the systems that it keeps down: their part of the row's logarithm."""
    installed = catalogue.installed
    available = availability(catalogue, measures)
    down = installed.systems * (1 - available)
    parts = installed.downtime(measures.waiting[:, MEAN] / catalogue.demand.rate)
    shares = parts / np.bincount(installed.fleet_row, parts, len(down)).clip(1e-300)[installed.fleet_row]
    item = np.repeat(np.arange(len(catalogue.weight)), np.diff(installed.first))
    table = catalogue.instance.fleet[["customer", "system"]].assign(count=installed.systems.astype(np.int64))
    by_item = np.bincount(item, shares * down[installed.fleet_row], len(catalogue.weight))
    return table.assign(availability=available, systems_down=down), by_item


def fixed_cost(catalogue: Catalogue) -> float:
    return float(catalogue.instance.locations["fixed_cost"].sum())


def _measures(figures: Floats, demand: Floats, is_simulated: bool) -> dict[str, Any]:
    columns = {"demand": demand, "cost": figures[:, routes.COST, MEAN], **service(figures, demand)}
    if is_simulated:
        widths = {"cost": CONFIDENCE * np.sqrt(figures[:, routes.COST, VARIANCE]), **service(figures, demand, True)}
        columns |= {f"{name}_half_width": widths[name] for name in ("cost", "fill_rate", "on_time", "mean_wait")}
    return columns


def item_table(catalogue: Catalogue, measures: Measures, levels: Integers, is_simulated: bool) -> pd.DataFrame:
    first = catalogue.demand.first
    rate = catalogue.demand.rate
    units = levels.sum(axis=1)
    demand = np.bincount(np.repeat(np.arange(len(levels)), np.diff(first)), rate, len(levels))
    stock = {"units": units, "investment": units * catalogue.stocking.price}
    return pd.DataFrame(
        {"item": catalogue.instance.items["item"], **stock, **_measures(measures.by_item, demand, is_simulated)}
    )


def customer_table(catalogue: Catalogue, measures: Measures, is_simulated: bool) -> pd.DataFrame:
    """Customers with demand. Their cost is that of their shipments and waits."""
    customers = catalogue.instance.customers[["customer", "group"]]
    demand = np.bincount(catalogue.demand.customer, catalogue.demand.rate, len(customers))
    return customers.assign(**_measures(measures.by_customer, demand, is_simulated))[demand > 0].reset_index(drop=True)


def stock_table(catalogue: Catalogue, measures: Measures, levels: Integers) -> pd.DataFrame:
    instance = catalogue.instance
    figures = measures.by_site.reshape(levels.size, -1).T
    item, location = np.divmod(np.arange(levels.size), levels.shape[1])
    demand = figures[HOME_DEMAND]
    quantity = catalogue.stocking.order_quantity.ravel().clip(1).astype(np.int64)
    return pd.DataFrame(
        {
            "item": instance.items["item"].array.take(item),
            "location": instance.locations["location"].array.take(location),
            "stock": levels.ravel(),
            "on_hand": figures[SITE_ON_HAND].clip(0),
            "on_order": figures[SITE_ON_ORDER],
            "demand": demand,
            "fill_rate": np.divide(figures[HOME_FILLED], demand, out=np.ones(len(demand)), where=demand > 0).clip(0, 1),
            "lent": figures[LENT].clip(0),
            "order_quantity": quantity,
            "reorder_point": levels.ravel() - quantity,
            "minimum": levels.ravel() - quantity + 1,
        }
    )


def change_table(instance: InstanceData, planned: pd.DataFrame, today: pd.DataFrame) -> pd.DataFrame:
    """The levels that differ, those that move most money first. Today's may be at locations that the plan shuts."""
    keys = ["item", "location"]
    table = today[keys].assign(today=today["stock"]).merge(planned[[*keys, "stock"]], how="left", on=keys)
    table = table.fillna({"stock": 0}).astype({"stock": np.int64})
    table = table.assign(change=table["stock"] - table["today"])[table["stock"] != table["today"]]
    price = table["item"].map(instance.items.set_index("item")["price"].fillna(0)).astype(float)
    table = table.assign(investment=table["change"] * price)
    return table.sort_values("investment", key=lambda money: -money.abs(), kind="stable", ignore_index=True)
