"""A lower bound on one subproblem's pricing problem in the true system, by relaxing it to complete pooling.

Serving a demand from a shelf ties up a unit for a lead time. With equal lead times no rule fits in more such demands
than serving all that can be served, which is Erlang's loss system. So each home misses at least Erlang's share of
its own demand, and a component loses at least what its whole stock would in one place, at its shortest lead time.
Both are convex in stock, so adding the best unit until none pays finds their least total.

A depot with stock S0 and lead time L0 serves its orders in turn. So in any span of L0 + L, where L is the shortest way
from it, its bases can serve at most their own stock S and S0 together, and the same bounds hold for stock S + S0 at
that longer lead time. The larger of the two counts, and the depot's own stock on hand is that of a Poisson pipeline.
Under backorders the depot's delay W is known, since every demand orders there. A home with rate r and one unit misses
a share m, and by Little's law that unit is away for at least  r ((1 - m) L + E[min(W, w)] - m w) <= m  of the time:

    m >= r (L + E[min(W, w)]) / (1 + r (L + w))    for any w
    Erlang's share:  B(0, a) = 1,  B(S + 1, a) = a B(S, a) / (S + 1 + a B(S, a))    for stock S and load a
"""

import math
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import inlined_no_alloc, kernel, subroutine, subroutine_no_alloc
from spareopt.problem.network import (
    CERTAIN,
    DELAY,
    ON_HAND,
    ON_ORDER,
    OVERDUE,
    SERVED,
    STOCK,
    UNSERVED,
    ItemNetwork,
)
from spareopt.solver.parameters import DELAY_CAPS, DEPOT_STEPS
from spareopt.solver.pricing.weights import within_local_rows


class Shortfalls(NamedTuple):
    """What is paid for each share and for each backorder of a component, and the loads that bound them."""

    per_miss: Floats  # [site]: for all its own customers' demand
    home_rate: Floats
    per_lost: float
    per_late: float
    per_wait: float
    rate: float
    lead_time: float  # the shortest
    patience: float  # the longest


@kernel
def least_priced(network: ItemNetwork, coefficients: Records, duals: Floats, limits: Floats, tie_break: float) -> float:
    """A bound on the priced rows within the subproblem's local `limits`, whose duals are guesses that it scales."""
    return _within_local_rows(network, coefficients, duals, limits, tie_break)


@subroutine
def _least(network: ItemNetwork, weights: Floats, tie_break: float) -> float:
    total = weights[CERTAIN, 0]
    done = np.zeros(len(network.sites), np.bool_)
    for leader, first in enumerate(network.sites):
        if not done[leader]:
            for index, site in enumerate(network.sites):
                done[index] |= site.component == first.component
            total += _component(network, weights, first.component, tie_break)
    return float(total)


_within_local_rows = within_local_rows(_least)


@subroutine
def _stock_costs(network: ItemNetwork, weights: Floats, tie_break: float) -> tuple[Floats, Floats, Floats]:
    """What a site costs at least for each unit of stock, for each order in a time unit, and for each unit on hand.

    Units on hand are at least the stock less those on order. A depot's are counted with its level, or not at all.
    """
    holding = weights[ON_HAND].copy()
    per_unit = np.empty(len(network.sites))
    per_order = np.empty(len(network.sites))
    for site in network.sites:
        if site.supplier >= 0:
            holding[site.supplier] = 0.0
    for index, site in enumerate(network.sites):
        extra = weights[ON_ORDER, index] - holding[index]
        delay = network.sites[site.supplier].lead_time if site.supplier >= 0 and extra < 0 else 0.0
        per_unit[index] = max(weights[STOCK, index] + holding[index] - tie_break, 0.0)
        per_order[index] = extra * (site.lead_time + delay)
    return per_unit, per_order, holding


@subroutine
def _component(network: ItemNetwork, weights: Floats, component: int, tie_break: float) -> float:
    steps = network.steps
    sites = network.sites
    per_unit, per_order, holding = _stock_costs(network, weights, tie_break)
    # For each step, what a demand costs from the home, from the cheapest lender so far, and from no shelf.
    at_home = np.empty(len(steps))
    lent = np.empty(len(steps))
    unserved = np.empty(len(steps))
    home = np.empty(len(steps), np.int64)
    home_rate = np.zeros(len(sites))
    rate = 0.0
    patience = 0.0
    lead_time = np.inf
    per_lost = np.inf
    per_late = np.inf
    per_wait = np.inf
    for index, step in enumerate(steps):
        if sites[step.site].component != component:
            home[index] = -1
            continue
        cost = weights[SERVED, index] / step.rate + per_order[step.site]
        lead_time = min(lead_time, sites[step.site].lead_time)
        if step.depth:
            home[index], at_home[index], lent[index] = (
                home[step.parent],
                at_home[step.parent],
                min(lent[step.parent], cost),
            )
        else:
            home[index], at_home[index], lent[index] = step.site, cost, np.inf
        if step.ending > 0:
            rate = rate + step.ending
            patience = max(patience, step.patience)
            home_rate[home[index]] += step.ending
            unserved[index] = weights[UNSERVED, index] / step.ending + per_order[home[index]] * network.backorder
            per_lost = min(per_lost, max(unserved[index] - (lent[index] if step.depth else at_home[index]), 0.0))
            per_late = min(per_late, weights[OVERDUE, index] / step.ending)
            per_wait = min(per_wait, weights[DELAY, index] / step.ending)

    total = 0.0
    per_miss = np.zeros(len(sites))
    for index, step in enumerate(steps):
        if home[index] >= 0 and step.ending > 0:
            elsewhere = min(lent[index], unserved[index] - per_lost)
            total += step.ending * min(at_home[index], elsewhere)
            per_miss[home[index]] += step.ending * max(elsewhere - at_home[index], 0.0)
    per_on_hand = np.inf  # a unit that is owed was counted as one less on hand
    for index, site in enumerate(sites):
        per_unit[index] = per_unit[index] if site.component == component else np.inf
        per_on_hand = min(per_on_hand, holding[index] if home_rate[index] else np.inf)
    per_wait += per_on_hand * network.backorder
    per_lost, per_late, per_wait, lead_time = (
        (rate * per_lost, rate * per_late, per_wait, lead_time) if rate else (0.0, 0.0, 0.0, 0.0)
    )
    patience = np.inf if network.exponential and patience > 0 else patience * (1 + 1e-9)
    shortfalls = Shortfalls(per_miss, home_rate, per_lost, per_late, per_wait, rate, lead_time, patience)
    total += _over_depot_levels(network, weights, component, per_unit, shortfalls)
    return total - 1e-9 * abs(total)


@subroutine
def _sole_depot(network: ItemNetwork, component: int) -> int:
    """The depot that supplies all on the component's lists, under constant lead times. Otherwise -1."""
    lowest = len(network.sites)
    highest = -1
    for step in network.steps:
        site = network.sites[step.site]
        if site.component == component:
            lowest = min(lowest, site.supplier)
            highest = max(highest, site.supplier)
    return highest if lowest == highest and not network.exponential else -1


@subroutine
def _over_depot_levels(
    network: ItemNetwork, weights: Floats, component: int, per_unit: Floats, shortfalls: Shortfalls
) -> float:
    sites = network.sites
    depot = _sole_depot(network, component)
    tables, first = _tables(network, shortfalls, sites[depot].lead_time if depot >= 0 else 0.0)
    if depot < 0:
        return _least_at_bases(sites, per_unit, tables, first, 0)
    per_stock = per_unit[depot]
    per_unit[depot] = np.inf
    load = shortfalls.rate * sites[depot].lead_time
    high = sites[depot].high
    owed = np.zeros((DELAY_CAPS + 1, max(_length(load), high + 1)))  # [w, level], for a lead time of L0 - w
    for cap in range(DELAY_CAPS):
        _fill_backorders(owed[cap, : _length(load)], load * (1 - cap / DELAY_CAPS))
    best = np.inf
    level = sites[depot].low
    stride = 1 + (high - sites[depot].low) // DEPOT_STEPS
    if network.backorder:
        _raise_single_units(sites, depot, shortfalls, owed, high, tables, first)
    with_most = _least_at_bases(sites, per_unit, tables, first, high)
    while level <= high:
        at_depot = per_stock * level + weights[ON_HAND, depot] * max(level - load + owed[0, level], 0.0)
        if at_depot + with_most >= best:
            break
        level += stride
        if network.backorder:
            _raise_single_units(sites, depot, shortfalls, owed, min(level - 1, high), tables, first)
        best = min(best, at_depot + _least_at_bases(sites, per_unit, tables, first, min(level - 1, high)))
    return best


@subroutine_no_alloc
def _raise_single_units(
    sites: Records, depot: int, shortfalls: Shortfalls, owed: Floats, level: int, tables: Floats, first: Integers
) -> None:
    """Set what each home with one unit misses at this level of the depot, as far as its table stays convex."""
    for index, site in enumerate(sites):
        rate = shortfalls.home_rate[index]
        missed = 0.0
        for cap in range(DELAY_CAPS + 1):
            delay = (owed[0, level] - owed[cap, level]) / shortfalls.rate
            longest = site.lead_time + sites[depot].lead_time * cap / DELAY_CAPS
            missed = max(missed, rate * (site.lead_time + delay) / (1 + rate * longest))
        place = first[index] + 1
        tables[0, place] = min(shortfalls.per_miss[index] * missed, (tables[0, place - 1] + tables[0, place + 1]) / 2)


@subroutine
def _tables(network: ItemNetwork, shortfalls: Shortfalls, depot_time: float) -> tuple[Floats, Integers]:
    """Priced tables by stock [with the depot or without, place], and where each starts: one for each site, and then
    those of the units lost, late and waited for."""
    count = len(network.sites)
    first = np.zeros(len(network.sites) + 4, np.int64)
    for table in range(count + 3):
        rate = shortfalls.home_rate[table] if table < count else shortfalls.rate
        time = network.sites[table].lead_time if table < count else shortfalls.lead_time
        first[table + 1] = first[table] + _length(rate * (time + depot_time))
    tables = np.zeros((2, first[-1]))
    for side in range(2):
        time = shortfalls.lead_time + side * depot_time
        for index, site in enumerate(network.sites):
            load = shortfalls.home_rate[index] * (site.lead_time + side * depot_time)
            _fill_erlang(tables[side, first[index] : first[index + 1]], load, shortfalls.per_miss[index])
        _fill_erlang(tables[side, first[count] : first[count + 1]], shortfalls.rate * time, shortfalls.per_lost)
        if time > shortfalls.patience:  # waiting in time is like a shelf with that much less lead time
            load = shortfalls.rate * (time - shortfalls.patience)
            _fill_erlang(tables[side, first[count + 1] : first[count + 2]], load, shortfalls.per_late)
        _fill_backorders(tables[side, first[count + 2] :], shortfalls.rate * time)
        for place in range(first[count + 2], first[-1]):
            tables[side, place] *= shortfalls.per_wait
    return tables, first


@subroutine
def _least_at_bases(sites: Records, per_unit: Floats, tables: Floats, first: Integers, depot_stock: int) -> float:
    count = len(sites)
    total = 0.0
    units = 0
    stock = np.zeros(count, np.int64)
    change = np.empty(count)
    for index, site in enumerate(sites):
        if per_unit[index] < np.inf:
            stock[index], units = site.low, units + site.low
            total += per_unit[index] * site.low + _at(tables, first, index, site.low, depot_stock)
        change[index] = per_unit[index] + _step(tables, first, index, stock[index], depot_stock)
    for table in range(count, count + 3):
        total += _at(tables, first, table, units, depot_stock)
    while True:
        best = int(np.argmin(change))
        least = change[best]
        for table in range(count, count + 3):
            least += _step(tables, first, table, units, depot_stock)
        if not least < -1e-13 * abs(total) - 1e-200:
            return total
        total = total + least
        units = units + 1
        stock[best] = stock[best] + 1
        change[best] = per_unit[best] + _step(tables, first, best, stock[best], depot_stock)


@inlined_no_alloc
def _at(tables: Floats, first: Integers, table: int, stock: int, depot_stock: int) -> float:
    """The larger of the two bounds."""
    alone = first[table] + stock
    together = first[table] + stock + depot_stock
    end = first[table + 1]
    return float(max(tables[0, alone] if alone < end else 0.0, tables[1, together] if together < end else 0.0))


@inlined_no_alloc
def _step(tables: Floats, first: Integers, table: int, stock: int, depot_stock: int) -> float:
    return _at(tables, first, table, stock + 1, depot_stock) - _at(tables, first, table, stock, depot_stock)


@inlined_no_alloc
def _length(load: float) -> int:
    """Of a table, beyond which a shortage is too rare to count."""
    return int(load + 8 * math.sqrt(load)) + 12


@subroutine_no_alloc
def _fill_erlang(table: Floats, load: float, price: float) -> None:
    lost = 1.0
    for stock in range(len(table) if price else 0):
        table[stock], lost = price * lost, load * lost / (stock + 1 + load * lost)


@subroutine_no_alloc
def _fill_backorders(table: Floats, load: float) -> None:
    """E[(N - stock)+] for Poisson N."""
    beyond = 0.0
    owed = 0.0
    for stock in range(len(table) - 1, -1, -1):
        table[stock] = owed = owed + beyond
        beyond += math.exp(stock * math.log(max(load, 1e-300)) - load - math.lgamma(stock + 1))
