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

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import kernel, subroutine, subroutine_no_alloc
from spareopt.numerics.extremes import argmin
from spareopt.problem.features import RULES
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
from spareopt.solver.bounds.pooling_tables import (
    ALONE,
    POOLED_TABLES,
    Shortfalls,
    Tables,
    change_at,
    cost_at,
    fill_backorders,
    new_tables,
    table_length,
)
from spareopt.solver.parameters import DELAY_CAPS, DEPOT_STEPS
from spareopt.solver.pricing.weights import within_local_rows

_RULES = int(RULES)
_ROUNDING = 1e-9  # a share that is given away, so that rounding cannot lift the bound above the truth
_NEGLIGIBLE_SHARE = 1e-13  # of the total: a unit that gains less is not added
_NEGLIGIBLE_GAIN = 1e-200  # likewise, where the total is 0


class _StockCosts(NamedTuple):
    """The least that each site costs."""

    per_unit: Floats  # of stock. It is infinite for the sites of other components
    per_order: Floats  # for each order in a time unit
    per_on_hand: Floats


class _DemandCosts(NamedTuple):
    """What one demand costs whose list has come as far as a step, by the way in which it ends."""

    home: Integers  # [step]: the site at which its list starts, or -1 in another component
    at_home: Floats
    lent: Floats  # by the cheapest lender so far
    unserved: Floats  # by no shelf. It is set only where a list ends


@kernel
def least_priced(network: ItemNetwork, coefficients: Records, duals: Floats, limits: Floats, tie_break: float) -> float:
    """Return a lower bound on the priced rows within the local `limits`, whose duals are guesses that it scales."""
    return _within_local_rows(network, coefficients, duals, limits, tie_break)


@subroutine
def _least(network: ItemNetwork, weights: Floats, tie_break: float) -> float:
    """Return a lower bound on the weighted outcome, without the `tie_break` that is charged for each unit of stock."""
    total = weights[CERTAIN, 0]
    is_done = np.zeros(len(network.sites), np.bool_)
    for leader in range(len(network.sites)):
        if is_done[leader]:
            continue
        component = network.sites[leader].component
        for index, site in enumerate(network.sites):
            is_done[index] |= site.component == component

        stock_costs = _stock_costs(network, weights, component, tie_break)
        demand_costs = _demand_costs(network, weights, component, stock_costs.per_order)
        least, shortfalls = _shortfalls(network, weights, demand_costs, stock_costs.per_on_hand)
        least += _least_over_depot_levels(network, weights, component, stock_costs.per_unit, shortfalls)
        total += least - _ROUNDING * abs(least)
    return float(total)


_within_local_rows = within_local_rows(_least)


@subroutine
def _stock_costs(network: ItemNetwork, weights: Floats, component: int, tie_break: float) -> _StockCosts:
    """Return the least that each site costs for its stock and its orders.

    Units on hand are at least the stock less those on order. A depot's are counted with its level, or not at all.
    """
    sites = network.sites
    per_on_hand = weights[ON_HAND].copy()
    for site in sites:
        if site.supplier >= 0:
            per_on_hand[site.supplier] = 0.0

    per_unit = np.empty(len(sites))
    per_order = np.empty(len(sites))
    for index, site in enumerate(sites):
        per_unit[index] = np.inf
        if site.component == component:
            per_unit[index] = max(weights[STOCK, index] + per_on_hand[index] - tie_break, 0.0)
        per_on_order = weights[ON_ORDER, index] - per_on_hand[index]
        time = site.lead_time
        if site.supplier >= 0 and per_on_order < 0:  # then the longest delay at the depot is the cheapest
            time += sites[site.supplier].lead_time
        per_order[index] = per_on_order * time
    return _StockCosts(per_unit, per_order, per_on_hand)


@subroutine
def _demand_costs(network: ItemNetwork, weights: Floats, component: int, per_order: Floats) -> _DemandCosts:
    """Return what a demand costs at each step of the component's lists, with the order that it causes."""
    steps = network.steps
    home = np.empty(len(steps), np.int64)
    at_home = np.empty(len(steps))
    lent = np.empty(len(steps))
    unserved = np.empty(len(steps))
    for index, step in enumerate(steps):
        if network.sites[step.site].component != component:
            home[index] = -1
            continue
        served_here = weights[SERVED, index] / step.rate + per_order[step.site]
        if step.depth == 0:
            home[index] = step.site
            at_home[index] = served_here
            lent[index] = np.inf
        else:
            home[index] = home[step.parent]
            at_home[index] = at_home[step.parent]
            lent[index] = min(lent[step.parent], served_here)
        if step.ending > 0:
            unserved[index] = weights[UNSERVED, index] / step.ending
            if network.backorder:
                unserved[index] += per_order[home[index]]
    return _DemandCosts(home, at_home, lent, unserved)


@subroutine
def _shortfalls(
    network: ItemNetwork, weights: Floats, demand_costs: _DemandCosts, per_on_hand: Floats
) -> tuple[float, Shortfalls]:
    """Return what a component's demand costs at any stock, and the least that each kind of shortfall adds to that."""
    home, at_home, lent, unserved = demand_costs
    home_rate = np.zeros(len(network.sites))
    per_miss = np.zeros(len(network.sites))
    rate = 0.0
    patience = 0.0
    lead_time = np.inf
    per_lost = np.inf  # of one demand, like the next two
    per_late = np.inf
    per_wait = np.inf
    least_per_on_hand = np.inf
    for index, step in enumerate(network.steps):
        if home[index] < 0:
            continue
        lead_time = min(lead_time, network.sites[step.site].lead_time)
        if step.ending > 0:
            rate += step.ending
            home_rate[home[index]] += step.ending
            patience = max(patience, step.patience)
            served = lent[index] if step.depth else at_home[index]
            per_lost = min(per_lost, max(unserved[index] - served, 0.0))
            per_late = min(per_late, weights[OVERDUE, index] / step.ending)
            per_wait = min(per_wait, weights[DELAY, index] / step.ending)
            least_per_on_hand = min(least_per_on_hand, per_on_hand[home[index]])
    if rate == 0:
        return 0.0, Shortfalls(per_miss, home_rate, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    unavoidable = 0.0
    cheapest_miss = np.full(len(network.sites), np.inf)
    for index, step in enumerate(network.steps):
        if home[index] >= 0 and step.ending > 0:
            elsewhere = min(lent[index], unserved[index] - per_lost)  # `per_lost` is paid by the whole component
            unavoidable += step.ending * min(at_home[index], elsewhere)
            one_miss = max(elsewhere - at_home[index], 0.0)
            per_miss[home[index]] += step.ending * one_miss
            cheapest_miss[home[index]] = min(cheapest_miss[home[index]], one_miss)
    if network.features & _RULES and not network.backorder:
        # With reserves, a home can let all its misses fall on the customers for whom they cost least.
        for site in range(len(per_miss)):
            if home_rate[site] > 0:
                per_miss[site] = home_rate[site] * cheapest_miss[site]

    if network.backorder:  # a unit that is owed was counted as one less on hand
        per_wait += least_per_on_hand
    patience *= 1 + _ROUNDING
    if network.exponential and patience > 0:  # a lead time may be of any length, so no demand is surely late
        patience = np.inf
    shortfalls = Shortfalls(per_miss, home_rate, rate * per_lost, rate * per_late, per_wait, rate, lead_time, patience)
    return unavoidable, shortfalls


@subroutine_no_alloc
def _sole_depot(network: ItemNetwork, component: int) -> int:
    """Return the depot that supplies all sites on the component's lists under constant lead times, or else -1."""
    lowest = len(network.sites)
    highest = -1
    for step in network.steps:
        site = network.sites[step.site]
        if site.component == component:
            lowest = min(lowest, site.supplier)
            highest = max(highest, site.supplier)
    if lowest != highest or network.exponential:
        return -1
    return highest


@subroutine
def _least_over_depot_levels(
    network: ItemNetwork, weights: Floats, component: int, per_unit: Floats, shortfalls: Shortfalls
) -> float:
    """Return the least that a component's stock and shortfalls cost, at any level of its depot if it has one.

    The depot's levels are taken in runs. Each run has the cost of its lowest level and the benefit of its highest.
    """
    sites = network.sites
    depot = _sole_depot(network, component)
    if depot < 0:
        return _least_at_bases(sites, per_unit, new_tables(network, shortfalls, 0.0), 0)
    tables = new_tables(network, shortfalls, sites[depot].lead_time)
    per_depot_unit = per_unit[depot]
    per_unit[depot] = np.inf  # it is no base
    low = sites[depot].low
    high = sites[depot].high

    # The depot's backorders [cap, level] for a lead time of L0 - w, where w is L0 * cap / DELAY_CAPS
    load = shortfalls.rate * sites[depot].lead_time
    length = table_length(load)
    owed = np.zeros((DELAY_CAPS + 1, max(length, high + 1)))
    for cap in range(DELAY_CAPS):
        fill_backorders(owed[cap, :length], load * (1 - cap / DELAY_CAPS))

    if network.backorder:
        _raise_single_units(sites, depot, shortfalls, owed, high, tables)
    at_bases_at_best = _least_at_bases(sites, per_unit, tables, high)

    best = np.inf
    run_length = 1 + (high - low) // DEPOT_STEPS
    for level in range(low, high + 1, run_length):
        on_hand = max(level - load + owed[0, level], 0.0)
        at_depot = per_depot_unit * level + weights[ON_HAND, depot] * on_hand
        if at_depot + at_bases_at_best >= best:
            break
        top_level = min(level + run_length - 1, high)
        if network.backorder:
            _raise_single_units(sites, depot, shortfalls, owed, top_level, tables)
        best = min(best, at_depot + _least_at_bases(sites, per_unit, tables, top_level))
    return best


@subroutine_no_alloc
def _raise_single_units(
    sites: Records, depot: int, shortfalls: Shortfalls, owed: Floats, level: int, tables: Tables
) -> None:
    """Set what each home with one unit misses at this level of the depot, as far as its table stays convex."""
    costs = tables.costs
    for index, site in enumerate(sites):
        rate = shortfalls.home_rate[index]
        missed = 0.0
        for cap in range(DELAY_CAPS + 1):
            capped_delay = (owed[0, level] - owed[cap, level]) / shortfalls.rate  # E[min(W, w)]
            longest = site.lead_time + sites[depot].lead_time * cap / DELAY_CAPS  # L + w
            missed = max(missed, rate * (site.lead_time + capped_delay) / (1 + rate * longest))
        place = tables.first[index] + 1
        most_if_convex = (costs[ALONE, place - 1] + costs[ALONE, place + 1]) / 2
        costs[ALONE, place] = min(shortfalls.per_miss[index] * missed, most_if_convex)


@subroutine
def _least_at_bases(sites: Records, per_unit: Floats, tables: Tables, depot_stock: int) -> float:
    """Return the least that the bases' stock and the shortfalls cost, by adding the best unit until none pays."""
    count = len(sites)
    total = 0.0
    units = 0
    stock = np.zeros(count, np.int64)
    own_change = np.empty(count)  # from one more unit at a site, without the pooled tables
    for index, site in enumerate(sites):
        if per_unit[index] < np.inf:
            stock[index] = site.low
            units += site.low
            total += per_unit[index] * site.low + cost_at(tables, index, site.low, depot_stock)
        own_change[index] = per_unit[index] + change_at(tables, index, stock[index], depot_stock)
    for table in range(count, count + POOLED_TABLES):
        total += cost_at(tables, table, units, depot_stock)

    # A unit pays only by moving on within some table, so no more can pay than the tables have places.
    for _ in range(tables.first[-1]):
        best = argmin(own_change)
        change = own_change[best]
        for table in range(count, count + POOLED_TABLES):
            change += change_at(tables, table, units, depot_stock)
        if not change < -_NEGLIGIBLE_SHARE * abs(total) - _NEGLIGIBLE_GAIN:
            break
        total += change
        units += 1
        stock[best] += 1
        own_change[best] = per_unit[best] + change_at(tables, best, stock[best], depot_stock)
    return total
