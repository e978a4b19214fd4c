"""The usual methods are replayed for their curves of service against investment, to tell what each would need."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spareopt.history.baselines import Shelves, Variant, usual_levels
from spareopt.history.floors import SLIGHTER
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


class CurveRow(NamedTuple):
    """What one setting of a method's variant achieved."""

    method: str
    variant: str
    replayed: Point


class _ShelfOrders(NamedTuple):
    """The item and the location of every shelf that could be stocked, and the orders that the shelves see."""

    item: Integers
    location: Integers
    orders: Orders


class _Need(NamedTuple):
    """What a variant needs for some service. The least of these tuples is the best variant."""

    investment: float  # infinite if no setting reaches the service
    least_shortfall: float  # its best service, signed so that less is better
    variant: str


def curve_table(rows: list[CurveRow], measure: str) -> pd.DataFrame:
    """Tabulate what the methods' variants achieved. A measure other than the fill rate gets a column too."""
    cells = [(row.method, row.variant, *row.replayed) for row in rows]
    table = pd.DataFrame(cells, columns=["method", "variant", *Point._fields])
    table[measure] = table["service"]
    return table.drop(columns="service")


def usual_curves(
    instance: InstanceData, history: History, replay: Replay, quantities: Integers, seed: int, workers: Workers
) -> pd.DataFrame:
    """Plan each variant of the usual methods at the same periods as the plan, and replay it in the same network.

    Its levels are taken as the minimum, and it orders the plan's `quantities` [plan, item, location].
    """
    item, location, orders = _orders_by_shelf(instance, history)
    if not (orders.period < replay.bounds[0]).any():
        return curve_table([], replay.measure)
    stocking = instance.stocking
    least = stocking.min_stock[item, location]
    most = stocking.max_stock[item, location]
    cycle_stock = quantities[:, item, location] - 1
    elsewhere = np.broadcast_to(stocking.min_stock.astype(np.int64), quantities.shape)

    def replay_setting(*levels_by_plan: Integers) -> Point:
        """Replay one setting of a variant, given the shelves' levels in each plan."""
        minimum = np.array(levels_by_plan)
        maximum = minimum + cycle_stock * (minimum > 0)
        levels = elsewhere.copy()
        levels[:, item, location] = np.clip(maximum, least, most)
        return replay.point(policy_of(levels, quantities))

    shelves = _shelves(instance, history, item, location)
    planners = [usual_levels(orders, origin, history.per_year, shelves, seed) for origin in replay.bounds[:-1]]
    rows: list[CurveRow] = []
    for by_plan in _in_step(planners, workers):
        variant = by_plan[0]
        settings = list(zip(*(planned.levels for planned in by_plan), strict=True))
        for replayed in workers.map("Replaying a usual method", replay_setting, settings):
            rows.append(CurveRow(variant.method, variant.name, replayed))
    return curve_table(rows, replay.measure).drop_duplicates()


def _in_step(planners: list[Iterator[Variant]], workers: Workers) -> Iterator[list[Variant]]:
    """Yield one variant at a time, as planned at every origin. All variants together could fill the memory."""
    jobs = [(planner, None) for planner in planners]
    while True:
        by_plan = workers.map("Planning by a usual method", next, jobs)
        if by_plan[0] is None:
            return
        yield by_plan


def needs(curves: pd.DataFrame, achieved: float, measure: str = "fill_rate") -> dict[str, dict[str, Any]]:
    """Find, for each method, the variant that in hindsight achieves as much for least, or else comes nearest."""
    by_method = {}
    for method, of_method in curves.groupby("method", sort=False):
        least = min(
            _Need(_needed(curve, achieved, measure), _as_shortfall(curve[measure], measure).min(), str(variant))
            for variant, curve in of_method.groupby("variant", sort=False)
        )
        least_shortfall = _as_shortfall(of_method[measure], measure).min()
        by_method[str(method)] = {
            "variant": least.variant,
            "investment": least.investment if least.investment < np.inf else None,
            "highest_fill_rate": float(of_method["fill_rate"].max()),
            "best": float(_as_shortfall(least_shortfall, measure)),
        }
    return by_method


def _as_shortfall(service: Any, measure: str) -> Any:
    """Negate a share, so that less is better in every measure. Doing it twice gives the service back."""
    if measure in SHARES:
        return -service
    return service


def _needed(curve: pd.DataFrame, achieved: float, measure: str) -> float:
    """Interpolate the investment between two settings. It is taken to grow geometrically, which favours the method."""
    service = curve[measure].to_numpy()
    investment = curve["investment"].to_numpy()
    if measure == "fill_rate":  # Only in this measure is it known what no stock achieves.
        service = np.append(0, service)
        investment = np.append(0, investment)
    reaches = _as_shortfall(service, measure) <= _as_shortfall(achieved, measure) + SLIGHTER
    if not reaches.any():
        return np.inf
    above = int(reaches.argmax())
    if above == 0:
        return float(investment[0])

    low = investment[above - 1]
    high = investment[above]
    share = (achieved - service[above - 1]) / (service[above] - service[above - 1])
    if low > 0:
        return float(low * (high / low) ** share)
    return float(share * high)


def _shelves(instance: InstanceData, history: History, item: Integers, location: Integers) -> Shelves:
    """Describe the shelves of these items and locations. Each has the target of the customer of the same name."""
    customers = pd.Index(instance.customers["customer"])
    customer_at = customers.get_indexer(pd.Index(instance.locations["location"]))
    return Shelves(
        lead_time=instance.stocking.lead_time[item, location] / history.length,
        price=unit_costs(instance)[item],
        group=scopes(instance, item, customer_at[location]).group,
    )


def _orders_by_shelf(instance: InstanceData, history: History) -> _ShelfOrders:
    """Return every shelf that could be stocked, with its orders.

    A location stocks for the customers whose home it is, and a depot also for the locations that it supplies.
    """
    supplier = suppliers(instance)
    at_homes = history.orders.assign(location=homes(instance)[history.orders["customer"]])
    by_echelon = [at_homes[at_homes["location"] >= 0]]
    while len(by_echelon[-1]):
        below = by_echelon[-1]
        passed_on = below.assign(location=supplier[below["location"]])
        by_echelon.append(passed_on[passed_on["location"] >= 0])
    sums = pd.concat(by_echelon).groupby(["item", "location", "period"])["quantity"].sum().reset_index()
    item, location, period, quantity = sums.to_numpy(np.int64).T

    items = np.flatnonzero(is_planned(instance.items))
    locations = np.unique(location)
    shelf: Any = np.searchsorted(items, item) * len(locations) + np.searchsorted(locations, location)
    return _ShelfOrders(
        item=items.repeat(len(locations)),
        location=np.tile(locations, len(items)),
        orders=Orders(shelf, period, quantity),
    )
