"""`rebalance`: the moves from today's stock on hand that gain most over a horizon.

This module turns an instance into lanes, costs and demand for each item. `flow.py` finds an item's moves.
"""

import time
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.io.instance import Instance
from spareopt.io.quantities import argument
from spareopt.model.errors import InputError, counted, listing
from spareopt.model.lumps import order_sizes
from spareopt.model.network import suppliers_of
from spareopt.model.units import Kind
from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.planning import Stock, sources_of, stock_file
from spareopt.reading import Source, as_instance
from spareopt.results.studies import Rebalancing
from spareopt.runtime.workers import Workers
from spareopt.studies.reallocation.flow import Orders, Part, best_moves, net_inflow
from spareopt.studies.reallocation.homes import by_home, home_demand

MOST_UNITS = 5_000_000  # demanded in the horizon, of one item
LEAST_RATE = 1e-9  # stands in for no demand at all, which is no fault of the horizon
PRICELESS_SHORTAGE = 1000  # times its dearest move: the cost of a unit short of an item without a price


class _Lanes(NamedTuple):
    """The edges from one location to another."""

    ends: Integers  # [lane, from or to], as positions of locations
    costs: Floats  # [item, lane]; infinite if it takes longer than the horizon


def rebalance(
    instance: Source,
    stock: Stock,
    horizon: float | str,
    *,
    shortage_cost: float | str | None = None,
    workers: int | None = None,
) -> Rebalancing:
    """Find the moves of today's stock on hand that save most in shortages over a horizon, less their own cost.

    Nothing else arrives within the horizon.

    Parameters
    ----------
    instance : Instance, str or pathlib.Path
        The instance, or its folder or workbook. Stock moves along its lanes between locations, and down from suppliers.
    stock : Plan, pandas.DataFrame, str or pathlib.Path
        What is on hand today.
    horizon : float or str
        The time that the stock must last, in the instance's time unit or as a text such as `"2 weeks"`.
    shortage_cost : float or str, optional
        The cost of a unit short. The default is that of an emergency shipment, or under backorders that of a wait as
        long as the horizon.
    workers : int, optional
        The number of workers, as for `solve`.

    Returns
    -------
    Rebalancing
        The table `moves` has `item`, `from`, `to` and `quantity`. The summary has the `gain`, and the expected
        `backorders` before and after.

    Raises
    ------
    InputError
        If the stock cannot be read, or the horizon is zero or holds over five million units of an item.

    Examples
    --------
    >>> import pandas as pd
    >>> import spareopt
    >>> on_hand = pd.DataFrame({"item": ["pump"], "location": ["Hamburg"], "stock": [6]})
    >>> instance = spareopt.example("small")
    >>> lane = pd.DataFrame({"from": ["Hamburg"], "to": ["Frankfurt"], "time": ["1 day"], "cost": [50]})
    >>> instance = instance.replace(lanes=pd.concat([instance.lanes, lane]))
    >>> result = spareopt.rebalance(instance, on_hand, "4 weeks", shortage_cost=1000)
    >>> result.moves[["item", "from", "to"]].to_numpy().tolist()
    [['pump', 'Hamburg', 'Frankfurt']]
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    unit = instance.settings.time_unit
    given = stock_file(instance, stock)
    levels = given.owned
    span = argument("horizon", horizon, Kind.DURATION, unit)
    streams = home_demand(instance)
    highest_rate = by_home(instance, streams, streams["rate"]).sum(axis=1).max()
    if not 0 < span * max(highest_rate, LEAST_RATE) <= MOST_UNITS:
        raise InputError(f"horizon: {horizon!r} is zero, or holds over {MOST_UNITS:,} units of a part. Correct it.")

    weight = np.fmax(instance.items["weight"].to_numpy(float), instance.settings.minimum_weight)
    lanes = _lanes(instance, weight, span)
    warnings = instance.warnings + given.notes
    if shortage_cost is None:
        shortage_costs, notes = _shortage_costs(instance, streams, weight, span, lanes)
        warnings += notes
    else:
        shortage_costs = np.full(levels.shape, argument("shortage_cost", shortage_cost, Kind.MONEY, unit))
    if not len(lanes.ends):
        warnings.append("No lane or supply edge leads from one location to another, so nothing can be moved.")

    parts = _parts(
        instance._ruled(given.lending), levels, shortage_costs, lanes, _orders_by_item(streams, span, len(levels))
    )
    moved = Workers(workers).map("Moving stock", best_moves, [(part, lanes.ends) for part in parts])
    flows = np.array([item.flows for item in moved])
    short_before = np.array([item.short_before for item in moved])
    short_after = np.array([item.short_after for item in moved])
    warnings += _capacity_warnings(instance, levels, flows, lanes)

    moves, lane_cost = _moves(instance, flows, lanes)
    saved = float(((short_before - short_after) * shortage_costs).sum())
    summary = {
        "format": instance.settings.format,
        "method": "rebalance",
        "time_unit": unit,
        "horizon": span,
        "moves": len(moves),
        "units": int(flows.sum()),
        "backorders": {"before": float(short_before.sum()), "after": float(short_after.sum())},
        "lane_cost": lane_cost,
        "gain": saved - lane_cost,
        "warnings": warnings,
        "seconds": round(time.perf_counter() - started, 3),
    }
    return Rebalancing(instance, summary, {"moves": moves}, sources_of(stock))


def _lanes(instance: Instance, weight: Floats, horizon: float) -> _Lanes:
    """Return every edge between two locations, with its cost for items of these weights.

    Without a lane, the way down from a supplier is free, also from that one's supplier and so on.
    """
    network = instance.network
    position = {name: index for index, name in enumerate(instance.locations["location"])}
    costs = {}
    for origin, destination in network.edges:
        if destination in position and origin != destination:
            costs[origin, destination] = np.full(len(weight), np.inf)

    for name in position:
        travelled = np.zeros(len(weight))
        for below, supplier in pairwise([name, *suppliers_of(network, name)]):
            travelled = travelled + instance.stocking.usual_time[:, position[below]]
            costs[supplier, name] = np.where(travelled <= horizon, 0.0, np.inf)

    surcharge = 1 + instance.settings.lateral_surcharge
    for origin, destination, edge in network.edges(data=True):
        if (origin, destination) in costs and edge.get("lane") and edge["time"] <= horizon:
            costs[origin, destination] = (edge["cost"] + edge["cost_per_kg"] * weight) * surcharge

    ends = np.array([(position[origin], position[destination]) for origin, destination in costs], np.int64)
    by_lane = np.array(list(costs.values()))
    return _Lanes(ends.reshape(-1, 2), by_lane.reshape(-1, len(weight)).T)


def _shortage_costs(
    instance: Instance, streams: pd.DataFrame, weight: Floats, horizon: float, lanes: _Lanes
) -> tuple[Floats, list[str]]:
    """Return the cost of a unit short [item, location], on average over its customers, and a warning if it guesses."""
    customers = instance.customers.iloc[streams["customer"]].select_dtypes("number").fillna(0)
    if instance.settings.stockout == "emergency":
        by_stream = customers["emergency_cost"] + customers["emergency_cost_per_kg"] * weight[streams["item"]]
        by_stream += customers["backorder_cost"] * customers["emergency_time"]
    else:
        by_stream = customers["backorder_cost"] * horizon
    rate = by_home(instance, streams, streams["rate"])
    costs = by_home(instance, streams, by_stream.to_numpy() * streams["rate"]) / np.maximum(rate, TINY)

    is_unknown = rate.any(axis=1) & ~costs.any(axis=1)
    if not is_unknown.any():
        return costs, []
    price = instance.items["price"].fillna(0).to_numpy()
    dearest_move = lanes.costs.max(axis=1, initial=1, where=lanes.costs < np.inf)
    guess = np.where(price > 0, price, PRICELESS_SHORTAGE * dearest_move)
    costs[is_unknown] = guess[is_unknown, None]
    warning = (
        f"A shortage costs nothing for {counted(int(is_unknown.sum()), 'item')}. A unit short is taken to cost its "
        "price, or without one far more than any move. Give a shortage cost to change that."
    )
    return costs, [warning]


def _orders_by_item(streams: pd.DataFrame, horizon: float, item_count: int) -> list[Orders]:
    """Return each item's orders within the horizon."""
    streams = streams.sort_values("item", kind="stable")
    home = streams["home"].to_numpy()
    size = order_sizes(streams)
    number = streams["rate"].to_numpy() * horizon / size
    bounds = np.searchsorted(streams["item"], np.arange(item_count + 1))
    return [Orders(home[start:end], number[start:end], size[start:end]) for start, end in pairwise(bounds)]


def _parts(
    instance: Instance, levels: Integers, shortage_costs: Floats, lanes: _Lanes, orders: list[Orders]
) -> list[Part]:
    """Gather what the flow needs to know of each item."""
    spare = np.maximum(levels - instance.stocking.hold_back, 0).astype(np.int64)
    room = np.maximum(instance.stocking.max_stock - levels, 0)
    return [
        Part(levels[item], spare[item], room[item], shortage_costs[item], lanes.costs[item], orders[item])
        for item in range(len(levels))
    ]


def _capacity_warnings(instance: Instance, levels: Integers, flows: Integers, lanes: _Lanes) -> list[str]:
    """Name the locations that gain stock from the flows [item, lane] and end up beyond their capacity."""
    locations = instance.locations
    gained = net_inflow(flows.sum(axis=0), lanes.ends, len(locations))
    is_overfull = (gained > 0) & (levels.sum(axis=0) + gained > locations["capacity"])
    if not is_overfull.any():
        return []
    names = locations["location"].to_numpy()[is_overfull]
    return [f"The moves take {listing(names)} beyond its capacity, which rebalancing does not weigh."]


def _moves(instance: Instance, flows: Integers, lanes: _Lanes) -> tuple[pd.DataFrame, float]:
    """Return the table `moves` for the flows [item, lane], and their cost."""
    item, lane = np.nonzero(flows)
    quantity = flows[item, lane]
    names = instance.locations["location"].to_numpy()
    table = pd.DataFrame(
        {
            "item": instance.items["item"].to_numpy()[item],
            "from": names[lanes.ends[lane, 0]],
            "to": names[lanes.ends[lane, 1]],
            "quantity": quantity,
        }
    )
    return table, float(quantity @ lanes.costs[item, lane])
