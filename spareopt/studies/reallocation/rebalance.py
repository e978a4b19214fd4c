"""`rebalance`: the moves from today's stock on hand that gain most over a horizon.

A location's k-th unit saves a shortage if its demand reaches k. Those chances fall with k, so the best moves are a
minimum-cost flow from the units that each location could give up to those that it could gain.
"""

import time
from itertools import pairwise
from typing import NamedTuple

import highspy
import numpy as np
import pandas as pd
from scipy import fft

from spareopt.io.instance import Instance
from spareopt.io.quantities import argument
from spareopt.model.errors import InputError, counted, listing
from spareopt.model.lumps import order_sizes
from spareopt.model.network import suppliers_of
from spareopt.model.units import Kind
from spareopt.numerics.arrays import Floats, Integers
from spareopt.planning import Stock, sources_of, stock_file
from spareopt.reading import Source, as_instance
from spareopt.results.studies import Rebalancing
from spareopt.runtime.workers import Workers
from spareopt.solver.master.solvers import new_highs
from spareopt.studies.reallocation.homes import by_home, home_demand

WORTH_MOVING = 1e-6  # of a shortage: the least that a move must gain, even along a lane that is free
MOST_UNITS = 5_000_000  # demanded in the horizon, of one item


class Part(NamedTuple):
    """One item, by location, or by lane where it says so."""

    stock: Integers
    spare: Integers  # the most that can leave
    room: Floats  # the most that can come in addition
    shortage_cost: Floats
    lane_cost: Floats  # [lane]; infinite if it takes longer than the horizon
    orders: tuple[Floats, ...]  # of each customer: the home, mean orders in the horizon, and their size


def rebalance(
    instance: Source,
    stock: Stock,
    horizon: float | str,
    *,
    shortage_cost: float | str | None = None,
    workers: int | None = None,
) -> Rebalancing:
    """The table `moves`, with `item`, `from`, `to` and `quantity`. `stock` is what is on hand today.

    Nothing else arrives within the horizon. A unit short costs `shortage_cost`, and by default an emergency shipment,
    or under backorders a wait as long as the horizon.
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    unit = instance.settings.time_unit
    levels = stock_file(instance, stock).owned
    terms = instance.stocking
    span = argument("horizon", horizon, Kind.DURATION, unit)
    rows = home_demand(instance)
    if not 0 < span * max(by_home(instance, rows, rows["rate"]).sum(axis=1).max(), 1e-9) <= MOST_UNITS:
        raise InputError(f"horizon: {horizon!r} is zero, or holds over {MOST_UNITS:,} units of a part. Correct it.")
    weight = np.fmax(instance.items["weight"].to_numpy(float), instance.settings.minimum_weight)
    ends, lane_costs = _lanes(instance, weight, span)
    warnings = list(instance.warnings)
    if shortage_cost is None:
        costs = _shortage_costs(instance, rows, weight, span, lane_costs, warnings)
    else:
        costs = np.full(levels.shape, argument("shortage_cost", shortage_cost, Kind.MONEY, unit))
    if not len(ends):
        warnings.append("No lane or supply edge leads from one location to another, so nothing can be moved.")

    rows = rows.sort_values("item", kind="stable")
    size = order_sizes(rows)
    first = np.searchsorted(rows["item"], np.arange(len(levels) + 1))
    orders = rows["home"].to_numpy(), rows["rate"].to_numpy() * span / size, size
    spare = np.maximum(levels - terms.hold_back, 0).astype(np.int64)
    room = np.maximum(terms.max_stock - levels, 0)
    jobs = [
        (
            Part(
                levels[k],
                spare[k],
                room[k],
                costs[k],
                lane_costs[k],
                tuple(own[first[k] : first[k + 1]] for own in orders),
            ),
            ends,
        )
        for k in range(len(levels))
    ]
    flows, short = (np.array(own) for own in zip(*Workers(workers).map("Moving stock", _best_moves, jobs), strict=True))

    item, lane = np.nonzero(flows)
    names = instance.locations["location"].to_numpy()
    quantity = flows[item, lane]
    moves = {"item": instance.items["item"].to_numpy()[item], "from": names[ends[lane, 0]], "to": names[ends[lane, 1]]}
    after = levels.sum(axis=0) + flows.sum(axis=0) @ _incidence(ends, len(names))
    if (full := names[(after > instance.locations["capacity"]) & (after > levels.sum(axis=0))]).size:
        warnings.append(f"The moves take {listing(full)} beyond its capacity, which rebalancing does not weigh.")
    cost = float(quantity @ lane_costs[item, lane])
    saved = float(((short[:, 0] - short[:, 1]) * costs).sum())
    summary = {
        "format": instance.settings.format,
        "method": "rebalance",
        "time_unit": unit,
        "horizon": span,
        "moves": len(item),
        "units": int(quantity.sum()),
        "backorders": {"before": float(short[:, 0].sum()), "after": float(short[:, 1].sum())},
        "lane_cost": cost,
        "gain": saved - cost,
        "warnings": warnings,
        "seconds": round(time.perf_counter() - started, 3),
    }
    return Rebalancing(instance, summary, {"moves": pd.DataFrame(moves | {"quantity": quantity})}, sources_of(stock))


def _lanes(instance: Instance, weight: Floats, horizon: float) -> tuple[Integers, Floats]:
    """The ends of every edge between two locations, and its cost [item, edge].

    Without a lane, the way down from a supplier is free, also from that one's supplier and so on.
    """
    place = {name: index for index, name in enumerate(instance.locations["location"])}
    network = instance.network
    costs = {ends: np.full(len(weight), np.inf) for ends in network.edges if ends[1] in place and ends[0] != ends[1]}
    for name in place:
        above = suppliers_of(network, name)
        travelled = np.zeros(len(weight))
        for below, supplier in pairwise([name, *above]):
            travelled = travelled + instance.stocking.usual_time[:, place[below]]
            costs[supplier, name] = np.where(travelled <= horizon, 0.0, np.inf)
    for origin, to, edge in network.edges(data=True):
        if (origin, to) in costs and edge.get("lane") and edge["time"] <= horizon:
            costs[origin, to] = (edge["cost"] + edge["cost_per_kg"] * weight) * (
                1 + instance.settings.lateral_surcharge
            )
    pairs = np.array([(place[origin], place[to]) for origin, to in costs], np.int64).reshape(-1, 2)
    return pairs, np.array(list(costs.values())).reshape(-1, len(weight)).T


def _shortage_costs(
    instance: Instance, rows: pd.DataFrame, weight: Floats, horizon: float, lane_costs: Floats, warnings: list[str]
) -> Floats:
    """[item, location], on average over its customers."""
    terms = instance.customers.iloc[rows["customer"]].select_dtypes("number").fillna(0)
    each = terms["backorder_cost"] * horizon
    if instance.settings.stockout == "emergency":
        each = terms["emergency_cost"] + terms["emergency_cost_per_kg"] * weight[rows["item"]]
        each += terms["backorder_cost"] * terms["emergency_time"]
    rate = by_home(instance, rows, rows["rate"])
    costs = by_home(instance, rows, each.to_numpy() * rows["rate"]) / np.maximum(rate, 1e-300)
    if (is_unknown := rate.any(axis=1) & ~costs.any(axis=1)).any():
        price = instance.items["price"].fillna(0).to_numpy()
        dearest = lane_costs.max(1, initial=1, where=lane_costs < np.inf)
        costs[is_unknown] = np.where(price > 0, price, 1000 * dearest)[is_unknown, None]
        warnings.append(
            f"A shortage costs nothing for {counted(int(is_unknown.sum()), 'item')}. A unit short is taken to cost its "
            "price, or without one far more than any move. Give a shortage cost to change that."
        )
    return costs


def _incidence(ends: Integers, locations: int) -> Integers:
    return np.eye(locations, dtype=np.int64)[ends[:, 1]] - np.eye(locations, dtype=np.int64)[ends[:, 0]]


def _needed(part: Part) -> Floats:
    """[location, k]: the chance that its demand exceeds k. From the generating function of its customers' orders."""
    home, orders, size = part.orders
    most = np.bincount(home, orders * size).max(initial=0)
    largest = size.max(initial=1)
    length = fft.next_fast_len(int(largest * (np.sqrt(most / largest) + 5) ** 2), real=True)
    circle = np.exp(-2j * np.pi * fft.rfftfreq(length))
    logs = np.zeros((len(part.stock), length // 2 + 1), complex)
    np.add.at(logs, home, orders[:, None] * (circle / (size[:, None] - (size[:, None] - 1) * circle) - 1))
    return (1 - fft.irfft(np.exp(logs), length).cumsum(axis=1)).clip(0)


def _best_moves(part: Part, ends: Integers) -> tuple[Integers, Floats]:
    """The units along each lane, and the expected shortage of each location before and after."""
    needed = _needed(part)
    count = len(part.stock)
    scale = max(part.shortage_cost.max(), 1e-300)
    level = np.arange(needed.shape[1])
    worth = needed * part.shortage_cost[:, None] / scale
    extra = level - part.stock[:, None]
    flows = np.zeros(len(ends), np.int64)
    can_gain = (extra >= 0) & (extra < np.minimum(part.room, part.spare.sum())[:, None]) & (worth > WORTH_MOVING)
    can_give = (extra < 0) & (extra >= -part.spare[:, None])
    best = np.where(can_gain, worth, 0).max(axis=1)
    lanes = np.flatnonzero((part.lane_cost / scale + WORTH_MOVING < best.max()) & (part.spare[ends[:, 0]] > 0))
    if len(lanes):
        idle = np.maximum(np.minimum(part.stock - len(level), part.spare), 0)  # beyond any demand
        gains = np.nonzero(can_gain)[0]
        gives = np.nonzero(can_give)[0]
        flow = new_highs()
        flow.setOptionValue("presolve", "off")  # it takes longer than a flow this small
        # A location has its balance, and a limit on what leaves: what is there today, so nothing passes through.
        flow.addRows(2 * count, np.zeros(2 * count), np.append(np.zeros(count), part.spare), 0, [], [], [])
        rows = np.column_stack([ends[lanes], count + ends[lanes, 0]])
        _add_arcs(flow, part.lane_cost[lanes] / scale + WORTH_MOVING, np.inf, rows, [-1, 1, 1])
        _add_arcs(flow, -worth[can_gain], 1, gains[:, None], [-1])
        _add_arcs(flow, worth[can_give], 1, gives[:, None], [1])
        _add_arcs(flow, np.zeros(count), idle, np.arange(count)[:, None], [1])
        flow.run()
        flows[lanes] = np.rint(flow.getSolution().col_value[: len(lanes)])
    stocks = np.array([part.stock, part.stock + flows @ _incidence(ends, count)])
    return flows, (needed * (level >= stocks[..., None])).sum(axis=2)


def _add_arcs(flow: highspy.Highs, costs: Floats, most: Floats | float, rows: Integers, signs: list[int]) -> None:
    """Costs are scaled up, since the solver's tolerances are absolute."""
    count = len(costs)
    starts = np.arange(len(costs)) * len(signs)
    bounds = np.zeros(count), np.zeros(count) + most
    flow.addCols(count, 1e3 * costs, *bounds, rows.size, starts, rows.ravel(), np.tile(signs, count))
