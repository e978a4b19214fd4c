"""Achieved service against investment for the usual methods, and what each needs for a given service."""

from typing import Any

import numpy as np
import pandas as pd

from spareopt.history.baselines import Shelves, usual_levels
from spareopt.history.periods import History
from spareopt.history.replay import Point, Replay, policy_of
from spareopt.history.shelves import homes, scopes, unit_costs
from spareopt.model.echelons import suppliers
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_planned
from spareopt.model.schema import SHARES
from spareopt.numerics.arrays import Integers
from spareopt.runtime.workers import Workers
from spareopt.simulation.cumulative import Orders


def curve_table(rows: list[tuple[str, str, Point]], measure: str) -> pd.DataFrame:
    """Tabulate methods, their variants and their points. A measure other than the fill rate gets a column too."""
    table = pd.DataFrame([(*row[:2], *row[2]) for row in rows], columns=["method", "variant", *Point._fields])
    return table.assign(**{measure: table["service"]}).drop(columns="service")


def usual_curves(
    instance: InstanceData, history: History, replay: Replay, quantities: Integers, seed: int, workers: Workers
) -> pd.DataFrame:
    """Plan each variant of the usual methods at the same periods as the plan, and replay it in the same network.

    Its levels are taken as the minimum, and it orders the plan's `quantities` [plan, item, location].
    """
    stocking = instance.stocking
    item, location, orders = _orders_by_shelf(instance, history)
    if not (orders.period < replay.bounds[0]).any():
        return curve_table([], replay.measure)
    customer = pd.Index(instance.customers["customer"]).get_indexer(pd.Index(instance.locations["location"]))
    group = scopes(instance, item, customer[location]).group
    shelves = Shelves(stocking.lead_time[item, location] / history.length, unit_costs(instance)[item], group)
    least = stocking.min_stock[item, location]
    most = stocking.max_stock[item, location]
    cycle_stock = quantities[:, item, location] - 1
    elsewhere = np.broadcast_to(stocking.min_stock.astype(np.int64), quantities.shape)

    def replayed(*by_plan: Integers) -> Point:
        minimum = np.array(by_plan)
        levels = elsewhere.copy()
        levels[:, item, location] = np.clip(minimum + cycle_stock * (minimum > 0), least, most)
        return replay.point(policy_of(levels, quantities))

    rows: list[tuple[str, str, Point]] = []
    plans = [usual_levels(orders, origin, history.per_year, shelves, seed) for origin in replay.bounds[:-1]]
    # One variant is held at a time, since all of them together could fill the memory.
    while all(by_plan := workers.map("Planning by a usual method", next, [(plan, None) for plan in plans])):
        method, variant, _ = by_plan[0]
        settings = list(zip(*(levels for _, _, levels in by_plan), strict=True))
        rows += [(method, variant, point) for point in workers.map("Replaying a usual method", replayed, settings)]
    return curve_table(rows, replay.measure).drop_duplicates()


def needs(curves: pd.DataFrame, achieved: float, measure: str = "fill_rate") -> dict[str, dict[str, Any]]:
    """Find, for each method, the variant that in hindsight achieves as much for least, or else comes nearest."""
    sign = 1 if measure in SHARES else -1  # of the other measures, less is better
    best = {}
    for method, of_method in curves.groupby("method", sort=False):
        entries = [
            (_needed(curve, achieved, measure), -(sign * curve[measure]).max(), variant)
            for variant, curve in of_method.groupby("variant", sort=False)
        ]
        investment, _, variant = min(entries)
        best[str(method)] = {
            "variant": variant,
            "investment": investment if investment < np.inf else None,
            "highest_fill_rate": float(of_method["fill_rate"].max()),
            "best": float(sign * (sign * of_method[measure]).max()),
        }
    return best


def _needed(curve: pd.DataFrame, achieved: float, measure: str) -> float:
    """Interpolate the investment between two settings. It is taken to grow geometrically, which favours the method."""
    service = curve[measure].to_numpy()
    investment = curve["investment"].to_numpy()
    if measure == "fill_rate":  # only for this is it known what no stock achieves
        service = np.append(0, service)
        investment = np.append(0, investment)
    reaches = service >= achieved - 1e-12 if measure in SHARES else service <= achieved + 1e-12
    if not reaches.any():
        return np.inf
    above = int(reaches.argmax())
    if above == 0:
        return float(investment[0])
    low, high = investment[above - 1 : above + 1]
    share = (achieved - service[above - 1]) / (service[above] - service[above - 1])
    return float(low * (high / low) ** share if low > 0 else share * high)


def _orders_by_shelf(instance: InstanceData, history: History) -> tuple[Integers, Integers, Orders]:
    """Return the item and location of every shelf that could be stocked, and the orders by shelf.

    A location stocks for the customers whose home it is, and a depot also for the locations that it supplies.
    """
    supplier = suppliers(instance)
    orders = history.orders.assign(location=homes(instance)[history.orders["customer"]])
    parts = [orders[orders["location"] >= 0]]
    while len(parts[-1]):
        passed_on = parts[-1].assign(location=supplier[parts[-1]["location"]])
        parts.append(passed_on[passed_on["location"] >= 0])
    sums = pd.concat(parts).groupby(["item", "location", "period"])["quantity"].sum().reset_index()
    item, location, period, quantity = sums.to_numpy(np.int64).T
    items = np.flatnonzero(is_planned(instance.items))
    locations = np.unique(location)
    shelf: Any = np.searchsorted(items, item) * len(locations) + np.searchsorted(locations, location)
    return items.repeat(len(locations)), np.tile(locations, len(items)), Orders(shelf, period, quantity)
