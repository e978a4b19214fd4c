"""Kernels that gather one subproblem's network and coefficients from the arrays of the whole instance."""

import math
from typing import Any, NamedTuple

import numpy as np

from spareopt.model.stocking import Stocking
from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import inlined, inlined_no_alloc, kernel, subroutine
from spareopt.numerics.series import check_length
from spareopt.problem.network import (
    BOUGHT,
    KINDS,
    ON_HAND,
    ON_ORDER,
    ORDERS,
    SITE,
    STEP,
    STOCK,
    ItemNetwork,
    outcome_width,
)
from spareopt.problem.routes import COST, Routes
from spareopt.problem.rows import PURCHASES, Members, Membership
from spareopt.problem.subproblem import COEFFICIENT

# No plan keeps more stock than makes a shortage this rare; stock that costs nothing stops sooner.
RAREST_SHORTAGE = 1e-9
RAREST_FREE_SHORTAGE = 1e-6


class Demand(NamedTuple):
    first: Integers  # [item + 1]
    customer: Integers
    rate: Floats
    order_size: Floats


class Topology(NamedTuple):
    """Arrays [location]."""

    supplier: Integers
    upward: Integers  # the locations, each before its supplier
    component: Integers
    part: Integers  # which of an item's subproblems it belongs to


@kernel
def assemble(
    routes: Routes,
    demand: Demand,
    stocking: Stocking,
    topology: Topology,
    model_rows: Membership,
    items: Integers,
    parts: Integers,
    weights: Floats,
    backorder: bool,
    tie_break: float,
) -> list[tuple[Records, Records, Integers, Records, Integers]]:
    """For each subproblem its sites, steps, rows of the demand, coefficients and rows of the model.

    Handing all these arrays to a kernel takes longer than assembling one subproblem, so it is given many.
    """
    room = np.zeros((2, len(model_rows.scale)), np.int32)
    assembled = []
    for place, item in enumerate(items):
        sites, steps, streams = _network(routes, demand, stocking, topology, item, parts[place], backorder)
        network = ItemNetwork(sites, steps, backorder, False, False, False, np.inf, 0)
        weighed = _weigh(network, routes, demand, stocking, model_rows, streams, item, weights[item], tie_break, room)
        assembled.append((sites, steps, streams, weighed[0], weighed[1]))
    return assembled


@subroutine
def _network(
    routes: Routes, demand: Demand, stocking: Stocking, topology: Topology, item: int, part: int, backorder: bool
) -> tuple[Records, Records, Integers]:
    """The sites and steps of a subproblem, and its rows of the demand."""
    nodes = routes.nodes
    locations = len(topology.supplier)
    rate = np.zeros(len(nodes))
    ending = np.zeros(len(nodes))
    extra = np.zeros(len(nodes))
    asked = np.zeros(locations)
    at_home = np.zeros(locations)
    streams = np.empty(demand.first[item + 1] - demand.first[item], np.int64)
    count = 0
    used = 0
    for stream in range(demand.first[item], demand.first[item + 1]):
        node = routes.last_node[demand.customer[stream]]
        if (topology.part[nodes[node].site] if node >= 0 else 0) != part:
            continue
        streams[count] = stream
        count += 1
        if node >= 0:
            ending[node] += demand.rate[stream]
        while node >= 0:
            used += rate[node] == 0
            rate[node] += demand.rate[stream]
            extra[node] += demand.rate[stream] * (demand.order_size[stream] - 1)
            asked[nodes[node].site] += demand.rate[stream]
            at_home[nodes[node].site] += demand.rate[stream] * (nodes[node].depth == 0)
            node = nodes[node].parent

    sites, site_at = _sites(stocking, topology, item, part, backorder, asked, at_home)
    steps = np.empty(used, STEP)
    step_at = np.empty(len(nodes), np.int64)
    used = 0
    for node in range(len(nodes)):
        if rate[node] > 0:
            steps[used] = nodes[node]
            step = steps[used]
            step.site = site_at[step.site]
            step.rate = rate[node]
            step.ending = ending[node]
            step.parent = step_at[step.parent] if step.depth else -1
            step.order_size = 1 + extra[node] / rate[node]
            step_at[node] = used
            used += 1
    _size_sites(stocking, item, sites, steps)
    return sites, steps, streams[:count]


@inlined
def _sites(
    stocking: Stocking, topology: Topology, item: int, part: int, backorder: bool, asked: Floats, at_home: Floats
) -> tuple[Records, Integers]:
    """Only locations that are asked, or must hold stock, become sites."""
    site_at = np.empty(len(asked), np.int64)
    count = 0
    for location in topology.upward:
        depot = topology.supplier[location]
        sent_on = 1 - stocking.other_share[item, location]
        if depot >= 0:
            asked[depot] += asked[location] * sent_on
            at_home[depot] += at_home[location] * sent_on
    for location in range(len(asked)):
        active = asked[location] > 0 or stocking.min_stock[item, location] > 0
        site_at[location] = count if active and topology.part[location] == part else -1
        count += site_at[location] >= 0
    sites: Records = np.zeros(count, SITE)
    for location, depot in enumerate(topology.supplier):
        if site_at[location] < 0:
            continue
        site = sites[site_at[location]]
        is_asked = asked[location] > 0
        site.item = item
        site.location = location
        site.component = topology.component[location]
        site.other_share = stocking.other_share[item, location]
        site.other_time = stocking.other_time[item, location]
        site.supplier = site_at[depot] if depot >= 0 and is_asked and site.other_share < 1 else -1
        site.lead_time = stocking.lead_time[item, location]
        site.hold_back = stocking.hold_back[item, location]
        site.usual_time = stocking.usual_time[item, location]
        site.order_quantity = max(stocking.order_quantity[item, location] * is_asked, 1)
        site.idles = is_asked and not (backorder and at_home[location] > 0)
        site.low = max(stocking.min_stock[item, location], site.order_quantity - 1)
        site.idles &= stocking.min_stock[item, location] == 0
        site.home_load = at_home[location] * site.lead_time
        site.load = asked[location]
    for site in sites:
        longest = site.lead_time
        above = site.supplier
        while above >= 0:
            longest = longest + sites[above].lead_time
            above = sites[above].supplier
            site.echelon = site.echelon + 1
        site.load *= longest
    return sites, site_at


@inlined
def _size_sites(stocking: Stocking, item: int, sites: Records, steps: Records) -> None:
    """Fill in what depends on the sizes of the orders."""
    weight = np.zeros(len(sites))
    extra = np.zeros(len(sites))
    largest = np.ones(len(sites))
    for step in steps:
        index = step.site
        rate = step.rate * 0.25**step.depth
        while index >= 0:
            weight[index] += rate
            extra[index] += rate * (step.order_size - 1)
            largest[index], index = max(largest[index], step.order_size), sites[index].supplier
    for index, site in enumerate(sites):
        site.order_size = size = 1 + extra[index] / max(weight[index], 1e-300)
        site.spread = math.sqrt(site.home_load * (2 * size - 1) + size * (size - 1))
        rarest = RAREST_SHORTAGE if stocking.holding_cost[item, site.location] > 0 else RAREST_FREE_SHORTAGE
        ceiling = _ample(site.load, largest[index], rarest) + site.hold_back if weight[index] > 0 else 0
        site.high = max(min(stocking.max_stock[item, site.location], ceiling + site.order_quantity - 1), site.low)


@inlined
def _ample(load: float, order_size: float, rarest: float) -> int:
    """A stock that a pipeline with this mean exhausts with at most that probability."""
    if order_size > 1:  # Chernoff's bound for exponential sizes, which vary more than geometric ones
        return math.ceil(order_size * (math.sqrt(load / order_size + 1) + math.sqrt(-math.log(rarest))) ** 2)
    stock = int(load) + 1
    chance = math.exp(stock * math.log(load) - load - math.lgamma(stock + 1))
    while chance > rarest * (1 - load / (stock + 1)):  # a geometric series bounds the tail
        check_length(stock - load)
        stock += 1
        chance *= load / stock
    return stock


@inlined
def steps_by_node(network: ItemNetwork, routes: Routes) -> Integers:
    """The last entry, for the node -1 of a customer with no list, is the index of `CERTAIN`."""
    step_at = np.zeros(len(routes.nodes) + 1, np.int64)
    for step in range(len(network.steps)):
        step_at[network.steps[step].node] = step
    return step_at


@inlined
def _rows_of(members: Members, thing: int) -> Integers:
    return members.rows[members.first[thing] : members.first[thing + 1]]


@subroutine
def _weigh(
    network: ItemNetwork,
    routes: Routes,
    demand: Demand,
    stocking: Stocking,
    model_rows: Membership,
    streams: Integers,
    item: int,
    weight: float,
    tie_break: float,
    room: Integers,
) -> tuple[Records, Integers]:
    """The coefficients of a subproblem, and the rows of the model that its own stand for. `room` is [2, row]."""
    row_at = room[0]
    rows = room[1]
    count: Any = np.int64(1)  # a literal would compile `_number` once more
    for stream in streams:
        count = _number(row_at, rows, count, _rows_of(model_rows.of_demand, stream))
    for site in network.sites:
        count = _number(row_at, rows, count, _rows_of(model_rows.of_item, item))
        count = _number(row_at, rows, count, _rows_of(model_rows.of_location, site.location))

    weights = np.zeros((count, KINDS, outcome_width(network)))
    step_at = steps_by_node(network, routes)
    for stream in streams:
        customer = demand.customer[stream]
        for model_row in _rows_of(model_rows.of_demand, stream):
            row = row_at[model_row]
            figure = model_rows.figure[model_row]
            rate = demand.rate[stream] * model_rows.scale[model_row]
            for way in range(routes.first_way[customer], routes.first_way[customer + 1]):
                effect = routes.effect[way, figure] + routes.effect_per_kg[way, figure] * weight
                weights[row, routes.way_kind[way], step_at[routes.way_node[way]]] += rate * effect
    for index, site in enumerate(network.sites):
        if model_rows.figure[0] == COST:
            weights[0, ON_HAND, index] = stocking.holding_cost[item, site.location]
            weights[0, ON_ORDER, index] = stocking.pipeline_cost[item, site.location]
            weights[0, ORDERS, index] = stocking.order_cost[item, site.location]
        for model_row in _rows_of(model_rows.of_item, item):
            is_bought = model_rows.figure[model_row] == PURCHASES
            weights[row_at[model_row], BOUGHT if is_bought else STOCK, 0 if is_bought else index] = stocking.price[item]
        for model_row in _rows_of(model_rows.of_location, site.location):
            weights[row_at[model_row], STOCK, index] = 1.0
        if weights[0, STOCK, index] + weights[0, ON_HAND, index] == 0:
            weights[0, STOCK, index] = tie_break
    for model_row in rows[:count]:
        row_at[model_row] = 0
    return _nonzero(weights.reshape((count, -1))), rows[:count].astype(np.int64)


@inlined_no_alloc
def _number(row_at: Integers, rows: Integers, count: int, model_rows: Integers) -> int:
    """Give each new row the next number. The objective has 0 from the start."""
    for model_row in model_rows:
        if model_row and not row_at[model_row]:
            row_at[model_row], rows[count], count = count, model_row, count + 1
    return count


@inlined
def _nonzero(weights: Floats) -> Records:
    count = 1  # and a spare entry to write zeros to. `np.count_nonzero` would take a second to compile
    for row in range(weights.shape[0]):
        for slot in range(weights.shape[1]):
            count += weights[row, slot] != 0
    coefficients = np.zeros(count, COEFFICIENT)
    count = 0
    for row in range(weights.shape[0]):
        for slot in range(weights.shape[1]):
            entry = coefficients[count]  # a zero is written over, which is quicker than a branch
            entry.row = row
            entry.slot = slot
            entry.weight = weights[row, slot]
            count += weights[row, slot] != 0
    return coefficients[:count]
