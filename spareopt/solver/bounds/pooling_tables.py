"""Tables of the least that a component must pay for its shortfalls, by stock. `pooling_relaxation.py` derives them.

With n sites there are n + 3 tables. Table i is for the demand that site i misses of its own customers, by its own
stock. The last three are for the demand that the component loses, serves late, and makes wait, by its total stock.
"""

import math
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.problem.network import ItemNetwork

POOLED_TABLES = 3

# Each table holds two bounds.
ALONE = 0  # by the stock at the bases, at their own lead time
WITH_DEPOT = 1  # by the stock at the bases and their depot together, at the sum of both lead times

# A table reaches this far beyond the mean pipeline. From there on, a shortage is too rare to count.
_TAIL_DEVIATIONS = 8
_TAIL_UNITS = 12  # for small loads, whose tails are longer than a normal one


class Shortfalls(NamedTuple):
    """What is paid for each share and for each backorder of a component, and the loads that bound them."""

    per_miss: Floats  # [site]: if it missed all of its own customers' demand
    home_rate: Floats  # [site]: the rate of that demand
    per_lost: float  # if no shelf served any of the component's demand
    per_late: float  # if all of it were late
    per_wait: float  # for each backorder
    rate: float  # of the component's demand
    lead_time: float  # the shortest
    patience: float  # the longest


class Tables(NamedTuple):
    """The tables, end to end."""

    costs: Floats  # [ALONE or WITH_DEPOT, first[table] + stock]
    first: Integers  # [table + 1]


@subroutine
def new_tables(network: ItemNetwork, shortfalls: Shortfalls, depot_time: float) -> Tables:
    """Return the tables of a component whose depot has this lead time, which is 0 without one."""
    sites = network.sites
    lost = len(sites)
    late = lost + 1
    waiting = lost + 2
    first = np.zeros(len(sites) + POOLED_TABLES + 1, np.int64)
    for table in range(len(sites) + POOLED_TABLES):
        if table < len(sites):
            load = shortfalls.home_rate[table] * (sites[table].lead_time + depot_time)
        else:
            load = shortfalls.rate * (shortfalls.lead_time + depot_time)
        first[table + 1] = first[table] + table_length(load)

    costs = np.zeros((2, first[-1]))
    for side, extra_time in ((ALONE, 0.0), (WITH_DEPOT, depot_time)):
        if side == WITH_DEPOT and depot_time == 0:  # that bound would never be the larger
            continue
        for index, site in enumerate(sites):
            load = shortfalls.home_rate[index] * (site.lead_time + extra_time)
            _fill_erlang(costs[side, first[index] : first[index + 1]], load, shortfalls.per_miss[index])

        time = shortfalls.lead_time + extra_time
        _fill_erlang(costs[side, first[lost] : first[lost + 1]], shortfalls.rate * time, shortfalls.per_lost)
        if time > shortfalls.patience:  # waiting in time is like a shelf with that much less lead time
            load = shortfalls.rate * (time - shortfalls.patience)
            _fill_erlang(costs[side, first[late] : first[late + 1]], load, shortfalls.per_late)
        fill_backorders(costs[side, first[waiting] :], shortfalls.rate * time)
        for place in range(first[waiting], first[-1]):
            costs[side, place] *= shortfalls.per_wait
    return Tables(costs, first)


@inlined_no_alloc
def cost_at(tables: Tables, table: int, stock: int, depot_stock: int) -> float:
    """Return the larger of a table's two bounds. Each is 0 beyond the table's end."""
    place = tables.first[table] + stock
    end = tables.first[table + 1]
    alone = 0.0
    if place < end:
        alone = tables.costs[ALONE, place]
    with_depot = 0.0
    if place + depot_stock < end:
        with_depot = tables.costs[WITH_DEPOT, place + depot_stock]
    return float(max(alone, with_depot))


@inlined_no_alloc
def change_at(tables: Tables, table: int, stock: int, depot_stock: int) -> float:
    """Return the change in `cost_at` from one more unit."""
    return cost_at(tables, table, stock + 1, depot_stock) - cost_at(tables, table, stock, depot_stock)


@inlined_no_alloc
def table_length(load: float) -> int:
    """Return the stock beyond which a shortage is too rare to count, for a pipeline with this mean."""
    return int(load + _TAIL_DEVIATIONS * math.sqrt(load)) + _TAIL_UNITS


@subroutine_no_alloc
def _fill_erlang(table: Floats, load: float, weight: float) -> None:
    """Fill a table of zeros with `weight` times Erlang's share B(stock, load)."""
    if weight == 0:
        return
    lost = 1.0
    for stock in range(len(table)):
        table[stock] = weight * lost
        lost = load * lost / (stock + 1 + load * lost)


@subroutine_no_alloc
def fill_backorders(table: Floats, load: float) -> None:
    """Fill a table with E[(N - stock)+], for a Poisson N with this mean."""
    log_load = math.log(max(load, TINY))
    beyond = 0.0  # P(N > stock)
    owed = 0.0
    for stock in range(len(table) - 1, -1, -1):
        owed += beyond
        table[stock] = owed
        beyond += math.exp(stock * log_load - load - math.lgamma(stock + 1))
