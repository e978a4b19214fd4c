"""Kernels that gather one subproblem's network and coefficients from the arrays of the whole instance.

The rules for a site's stock are those of `stock_rules.py`, compiled.
"""

import math
from typing import NamedTuple

import numpy as np

from spareopt.model.lending_rules import NO_GROUP
from spareopt.model.stocking import Stocking
from spareopt.numerics.arrays import TINY, Floats, Integers, Records
from spareopt.numerics.compiling import inlined, inlined_no_alloc, kernel, subroutine
from spareopt.numerics.series import check_length
from spareopt.problem import stock_rules
from spareopt.problem.network import BOUGHT, KINDS, ON_HAND, SITE, STEP, STOCK, ItemNetwork, outcome_width
from spareopt.problem.routes import COST, Routes
from spareopt.problem.rows import OBJECTIVE, Members, Membership
from spareopt.problem.stock_rules import STOCK_COST_KINDS
from spareopt.problem.subproblem import COEFFICIENT

_ASKS_NEXT = 0.25  # a guess at the share of demand that goes on to the next site of its list, to weigh order sizes

_rarest_shortage = inlined_no_alloc(stock_rules.rarest_shortage)
_lumpy_ample = inlined_no_alloc(stock_rules.lumpy_ample)
_is_short_of_ample = inlined_no_alloc(stock_rules.is_short_of_ample)
_level_range = inlined_no_alloc(stock_rules.level_range)
_stock_costs = inlined_no_alloc(stock_rules.stock_costs)
_budget_kind = inlined_no_alloc(stock_rules.budget_kind)
_needs_tie_break = inlined_no_alloc(stock_rules.needs_tie_break)


class Demand(NamedTuple):
    """The streams of demand, one for each item and customer that asks for it, sorted by item."""

    first: Integers  # [item + 1]: where each item's streams start
    customer: Integers  # [stream]
    rate: Floats
    order_size: Floats


class Topology(NamedTuple):
    """How the locations supply each other, and which belong together. The arrays are [location]."""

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
    """Return the sites, steps, streams, coefficients and model rows of the subproblem of each item and part.

    `weights` [item] are in kg. Handing all these arrays to a kernel takes longer than assembling one subproblem, so it
    is given many.
    """
    row_at = np.zeros(len(model_rows.scale), np.int32)
    rows_met = np.zeros(len(model_rows.scale), np.int32)
    assembled = []
    for place, item in enumerate(items):
        sites, steps, streams = _network(routes, demand, stocking, topology, item, parts[place], backorder)
        network = ItemNetwork(sites, steps, backorder, False, False, False, np.inf, 0)
        coefficients, rows = _coefficients(
            network, routes, demand, stocking, model_rows, streams, item, weights[item], tie_break, row_at, rows_met
        )
        assembled.append((sites, steps, streams, coefficients, rows))
    return assembled


@subroutine
def _network(
    routes: Routes, demand: Demand, stocking: Stocking, topology: Topology, item: int, part: int, backorder: bool
) -> tuple[Records, Records, Integers]:
    """Return the sites, the steps and the streams of one subproblem."""
    nodes = routes.nodes
    rate = np.zeros(len(nodes))  # of the streams whose list includes the node
    ending = np.zeros(len(nodes))  # of those whose list ends there
    extra_units = np.zeros(len(nodes))  # each stream's rate, times the units that an order has beyond the first
    asked = np.zeros(len(topology.supplier))  # the rate of all who may ask a location
    at_home = np.zeros(len(topology.supplier))  # the rate of those who ask it first
    streams = np.empty(demand.first[item + 1] - demand.first[item], np.int64)
    stream_count = 0
    step_count = 0

    # Each stream of this part adds its rate to every node of its list, from the last up to the home.
    for stream in range(demand.first[item], demand.first[item + 1]):
        node = routes.last_node[demand.customer[stream]]
        own_part = 0  # the first part takes the customers with no list
        if node >= 0:
            own_part = topology.part[nodes[node].site]
        if own_part != part:
            continue
        streams[stream_count] = stream
        stream_count += 1
        if node >= 0:
            ending[node] += demand.rate[stream]
        while node >= 0:
            location = nodes[node].site
            if rate[node] == 0:
                step_count += 1
            rate[node] += demand.rate[stream]
            extra_units[node] += demand.rate[stream] * (demand.order_size[stream] - 1)
            asked[location] += demand.rate[stream]
            if nodes[node].depth == 0:
                at_home[location] += demand.rate[stream]
            node = nodes[node].parent

    sites, site_at = _sites(stocking, topology, item, part, backorder, asked, at_home)

    # The nodes that have demand become the steps.
    steps = np.empty(step_count, STEP)
    step_at = np.empty(len(nodes), np.int64)
    step_count = 0
    for node in range(len(nodes)):
        if rate[node] > 0:
            steps[step_count] = nodes[node]
            step = steps[step_count]
            step.site = site_at[step.site]
            step.rate = rate[node]
            step.ending = ending[node]
            step.order_size = 1 + extra_units[node] / rate[node]
            if step.depth > 0:
                step.parent = step_at[step.parent]
            step_at[node] = step_count
            step_count += 1
    _set_rules(stocking, item, sites, steps)
    _size_sites(stocking, item, sites, steps)
    return sites, steps, streams[:stream_count]


@inlined
def _sites(
    stocking: Stocking, topology: Topology, item: int, part: int, backorder: bool, asked: Floats, at_home: Floats
) -> tuple[Records, Integers]:
    """Return the sites, and the site of each location or -1.

    Only locations that are asked, or must hold stock, become sites. A depot is asked by those that it supplies, so
    their rates are added to its own in `asked` and `at_home` [location].
    """
    for location in topology.upward:
        depot = topology.supplier[location]
        if depot >= 0:
            sent_on = 1 - stocking.other_share[item, location]
            asked[depot] += asked[location] * sent_on
            at_home[depot] += at_home[location] * sent_on

    site_at = np.empty(len(asked), np.int64)
    count = 0
    for location in range(len(asked)):
        site_at[location] = -1
        is_needed = asked[location] > 0 or stocking.min_stock[item, location] > 0
        if is_needed and topology.part[location] == part:
            site_at[location] = count
            count += 1

    sites: Records = np.zeros(count, SITE)
    for location, depot in enumerate(topology.supplier):
        if site_at[location] < 0:
            continue
        site = sites[site_at[location]]
        site.item = item
        site.location = location
        site.component = topology.component[location]
        site.lead_time = stocking.lead_time[item, location]
        site.usual_time = stocking.usual_time[item, location]
        site.other_share = stocking.other_share[item, location]
        site.other_time = stocking.other_time[item, location]
        site.hold_back = stocking.hold_back[item, location]
        site.home_load = at_home[location] * site.lead_time
        site.supplier = -1
        site.order_quantity = 1
        if asked[location] > 0:
            site.order_quantity = max(stocking.order_quantity[item, location], 1)
            is_waited_for = backorder and at_home[location] > 0
            site.idles = not is_waited_for and stocking.min_stock[item, location] == 0
            if depot >= 0 and site.other_share < 1:
                site.supplier = site_at[depot]

    for site in sites:
        longest_time = site.lead_time  # if no depot above it has stock
        above = site.supplier
        while above >= 0:
            longest_time = longest_time + sites[above].lead_time
            above = sites[above].supplier
            site.echelon = site.echelon + 1
        site.load = asked[site.location] * longest_time
    return sites, site_at


@inlined_no_alloc
def _set_rules(stocking: Stocking, item: int, sites: Records, steps: Records) -> None:
    """Give each step the reserve against its group, and the wait at its home where the item has one of its own."""
    wait = np.nan
    for step in steps:
        location = sites[step.site].location
        if step.group != NO_GROUP:
            step.reserve = stocking.reserve[item, location, step.group]
        if step.depth == 0:
            wait = stocking.wait[item, location]
        if not math.isnan(wait):
            step.threshold = wait


@inlined
def _size_sites(stocking: Stocking, item: int, sites: Records, steps: Records) -> None:
    """Fill in what depends on the sizes of customers' orders: their mean, the spread, and the range of levels."""
    likely_rate = np.zeros(len(sites))
    extra_units = np.zeros(len(sites))
    largest_size = np.ones(len(sites))
    for step in steps:
        rate = step.rate * _ASKS_NEXT**step.depth
        index = step.site
        while index >= 0:
            likely_rate[index] += rate
            extra_units[index] += rate * (step.order_size - 1)
            largest_size[index] = max(largest_size[index], step.order_size)
            index = sites[index].supplier

    for index, site in enumerate(sites):
        size = 1 + extra_units[index] / max(likely_rate[index], TINY)
        site.order_size = size
        site.spread = math.sqrt(site.home_load * (2 * size - 1) + size * (size - 1))
        ample = 0
        if likely_rate[index] > 0:
            rarest = _rarest_shortage(stocking.holding_cost[item, site.location])
            ample = _ample(site.load, largest_size[index], rarest) + site.hold_back
        min_stock = stocking.min_stock[item, site.location]
        max_stock = stocking.max_stock[item, site.location]
        site.low, site.high = _level_range(ample, site.order_quantity, min_stock, max_stock)


@inlined_no_alloc
def _ample(load: float, order_size: float, rarest: float) -> int:
    """Return a stock that a pipeline with the mean `load` exhausts with a chance of at most `rarest`."""
    if order_size > 1:
        return int(_lumpy_ample(load, order_size, rarest))
    stock = int(load) + 1
    chance = math.exp(stock * math.log(load) - load - math.lgamma(stock + 1))
    while _is_short_of_ample(stock, chance, load, rarest):
        check_length(stock - load)
        stock += 1
        chance *= load / stock
    return stock


@inlined
def steps_by_node(network: ItemNetwork, routes: Routes) -> Integers:
    """Return the step that each node of the routes has become.

    The last entry, for the node -1 of a customer with no list, is the index of `CERTAIN` in an outcome.
    """
    step_at = np.zeros(len(routes.nodes) + 1, np.int64)
    for step in range(len(network.steps)):
        step_at[network.steps[step].node] = step
    return step_at


@inlined
def _rows_of(members: Members, member: int) -> Integers:
    """Return the model's rows that a stream, an item or a location counts in."""
    return members.rows[members.first[member] : members.first[member + 1]]


@subroutine
def _coefficients(
    network: ItemNetwork,
    routes: Routes,
    demand: Demand,
    stocking: Stocking,
    model_rows: Membership,
    streams: Integers,
    item: int,
    kilograms: float,
    tie_break: float,
    row_at: Integers,
    rows: Integers,
) -> tuple[Records, Integers]:
    """Return the coefficients of a subproblem, and the model's rows that its own rows stand for.

    `row_at` [model row] and `rows` [own row] are room to translate between the two. `row_at` is left as it was: all 0.
    """
    count = 1  # the objective
    for stream in streams:
        count = _number_rows(row_at, rows, count, _rows_of(model_rows.of_demand, stream))
    for site in network.sites:
        count = _number_rows(row_at, rows, count, _rows_of(model_rows.of_item, item))
        count = _number_rows(row_at, rows, count, _rows_of(model_rows.of_location, site.location))
    weights = np.zeros((count, KINDS, outcome_width(network)))

    # A stream adds to its rows by each way in which its demand can end.
    step_at = steps_by_node(network, routes)
    for stream in streams:
        customer = demand.customer[stream]
        for model_row in _rows_of(model_rows.of_demand, stream):
            row = row_at[model_row]
            figure = model_rows.figure[model_row]
            rate = demand.rate[stream] * model_rows.scale[model_row]
            for way in range(routes.first_way[customer], routes.first_way[customer + 1]):
                effect = routes.effect[way, figure] + routes.effect_per_kg[way, figure] * kilograms
                step = step_at[routes.way_node[way]]
                weights[row, routes.way_kind[way], step] += rate * effect

    # A site's stock adds to the cost, to budgets and to capacities.
    for index, site in enumerate(network.sites):
        if model_rows.figure[OBJECTIVE] == COST:
            costs = _stock_costs(stocking, item, site.location)
            for place in range(len(costs)):
                weights[OBJECTIVE, STOCK_COST_KINDS[place], index] = costs[place]
        for model_row in _rows_of(model_rows.of_item, item):
            kind = _budget_kind(model_rows.figure[model_row])
            charged = 0 if kind == BOUGHT else index  # an outcome has the units bought once, for all sites
            weights[row_at[model_row], kind, charged] = stocking.price[item]
        for model_row in _rows_of(model_rows.of_location, site.location):
            weights[row_at[model_row], STOCK, index] = 1.0
        if _needs_tie_break(weights[OBJECTIVE, STOCK, index], weights[OBJECTIVE, ON_HAND, index]):
            weights[OBJECTIVE, STOCK, index] = tie_break

    for model_row in rows[:count]:
        row_at[model_row] = 0
    return _nonzero(weights.reshape((count, -1))), rows[:count].astype(np.int64)


@inlined_no_alloc
def _number_rows(row_at: Integers, rows: Integers, count: int, model_rows: Integers) -> int:
    """Give the next number to each of these rows that has none, and return the new count. The objective keeps 0."""
    for model_row in model_rows:
        if model_row != OBJECTIVE and row_at[model_row] == 0:
            row_at[model_row] = count
            rows[count] = model_row
            count += 1
    return count


@inlined
def _nonzero(weights: Floats) -> Records:
    """Return the weights [row, slot] that are not 0, as coefficients."""
    count = 1  # a spare entry to write zeros to. `np.count_nonzero` would take a second to compile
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
