"""Exact pricing for depots without laterals. Once a supplier's level is fixed its bases are independent, so

    V(site | levels above) = min over S of [ cost of the site at S + sum over its bases of V(base | S, levels above) ]

Levels are tried from the highest down, which lets `evaluators/backorder/tree.py` update each distribution in one step.
"""

import numpy as np

from spareopt.evaluators.backorder.tree import Tree, is_instant, late_share, lower_supplier, new_tree, restart, span
from spareopt.evaluators.scope import is_tree
from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import kernel, kernel_with_gil, subroutine, subroutine_no_alloc
from spareopt.problem.network import (
    CERTAIN,
    DELAY,
    ON_HAND,
    ON_ORDER,
    ORDERS,
    OVERDUE,
    SERVED,
    STOCK,
    UNSERVED,
    ItemNetwork,
)
from spareopt.solver.parameters import MOST_TREE_VISITS
from spareopt.solver.pricing.weights import priced_weights, within_local_rows


def can_price_tree(network: ItemNetwork) -> bool:
    """Tell whether the recursion is exact for this network, and quick enough."""
    return is_tree(network) and _visits(network) <= MOST_TREE_VISITS


@kernel_with_gil
def _visits(network: ItemNetwork) -> float:
    """Count the steps of the recursion: each site is visited once for every combination of the levels above it."""
    sites = network.sites
    visits = 0.0
    for site in sites:
        combinations = 1.0
        above = site.supplier
        while above >= 0:
            combinations *= sites[above].high - sites[above].low + 1
            above = sites[above].supplier
        visits += combinations
    return visits


@kernel
def price_tree(network: ItemNetwork, coefficients: Records, duals: Floats) -> tuple[float, Integers]:
    """The least priced value of any stock vector, and that vector."""
    return best_levels(network, priced_weights(network, coefficients, duals))


@kernel
def least_priced_tree(
    network: ItemNetwork, coefficients: Records, duals: Floats, limits: Floats, tie_break: float
) -> float:
    """Exact, except that local rows are priced and not enforced."""
    return _within_local_rows(network, coefficients, duals, limits, tie_break)


@subroutine
def _least(network: ItemNetwork, weights: Floats, tie_break: float) -> float:
    for site in range(len(network.sites)):
        weights[STOCK, site] = max(weights[STOCK, site] - tie_break, 0.0)
    return best_levels(network, weights)[0]


_within_local_rows = within_local_rows(_least)


@subroutine
def best_levels(network: ItemNetwork, weights: Floats) -> tuple[float, Integers]:
    """The recursion, by an explicit walk, since Numba cannot cache a recursive function. Site -1 is the outside."""
    tree = new_tree(network)
    sites = network.sites
    count = len(network.sites)
    first_base = np.full(count + 1, -1)
    sibling = np.empty(count, np.int64)
    first_step = np.full(count, -1)
    next_step = np.empty(len(network.steps), np.int64)
    start = np.zeros(count + 1, np.int64)
    slot = np.zeros(count, np.int64)
    for index, site in enumerate(sites):
        sibling[index], first_base[site.supplier] = first_base[site.supplier], index
        start[index + 1] = start[index] + site.high - site.low + 1
    for index, step in enumerate(network.steps):
        next_step[index], first_step[step.site] = first_step[step.site], index
    depots = 0
    for index in range(count):
        slot[index], depots = depots, depots + (first_base[index] >= 0)
    stock = np.zeros(count, np.int64)
    saved = np.empty((depots, count), np.int64)
    costs = np.empty(start[-1])
    below, best, site = np.zeros(count + 1), np.empty(count), first_base[-1]  # `below` adds up the V of its bases

    while site >= 0:
        supplier = sites[site].supplier
        low = sites[site].low
        high = sites[site].high
        if supplier < 0 or stock[supplier] == sites[supplier].high:
            restart(tree, site)
        lower_supplier(tree, site, stock[supplier])
        own_costs = costs[start[site] : start[site + 1]]
        _fill_costs(tree, weights, site, first_step[site], next_step, stock, own_costs)
        if first_base[site] >= 0:
            stock[site], below[site], best[site], site = high, 0.0, np.inf, first_base[site]
            continue
        stock[site] = low + np.argmin(own_costs)
        below[supplier] += own_costs[stock[site] - low]
        while sibling[site] < 0 and sites[site].supplier >= 0:  # all bases are done, for this level of their depot
            depot = sites[site].supplier
            value = costs[start[depot] + stock[depot] - sites[depot].low] + below[depot]
            if value <= best[depot]:
                best[depot] = value
                _copy(stock, saved[slot[depot]])
            if stock[depot] > sites[depot].low:
                stock[depot], below[depot], site = stock[depot] - 1, 0.0, -1 - first_base[depot]
                break
            _copy(saved[slot[depot]], stock)
            below[sites[depot].supplier] += best[depot]
            site = depot
        site = -1 - site if site < 0 else sibling[site]
    return float(below[-1] + weights[CERTAIN, 0]), stock


@subroutine_no_alloc
def _fill_costs(
    tree: Tree, weights: Floats, site: int, step: int, next_step: Integers, stock: Integers, costs: Floats
) -> None:
    """What the site's stock and its own customers cost at each of its levels, given those above it."""
    low = tree.sites[site].low
    high = tree.sites[site].high
    chances = tree.chances[span(tree, site)]
    fixed = 0.0
    per_unserved = 0.0
    per_owed = 0.0
    first = step
    while step >= 0:
        fixed = fixed + weights[SERVED, step]
        per_unserved = per_unserved + weights[UNSERVED, step] - weights[SERVED, step]
        per_owed = per_owed + weights[DELAY, step] / tree.rate[site]
        step = next_step[step]
    on_order = 0.0
    unserved = 0.0
    owed = 0.0
    for units, chance in enumerate(chances):
        on_order += units * chance
    fixed += (weights[ON_ORDER, site] - weights[ON_HAND, site]) * on_order
    quantity = tree.sites[site].order_quantity
    fixed += weights[ORDERS, site] * tree.rate[site] / quantity - weights[ON_ORDER, site] * (quantity - 1) / 2
    per_unit = weights[STOCK, site] + weights[ON_HAND, site]
    per_owed = per_owed + weights[ON_HAND, site]
    for level in range(max(high, len(chances) - 1), low - 1, -1):
        owed = owed + unserved
        unserved = unserved + (chances[level] if level < len(chances) else 0.0)
        if level <= high:
            costs[level - low] = fixed + per_unit * level + per_unserved * unserved + per_owed * owed
    step = -1 if is_instant(tree, site) else first
    while step >= 0:
        chances = tree.chances[span(tree, tree.of_step[step])]
        late = 0.0
        weight = weights[OVERDUE, step]
        for level in range(len(chances) - 1, max(low, 1) - 1 if weight else len(chances), -1):
            late += chances[level]
            if level <= high:
                costs[level - low] += weight * late
        if weight and low == 0:
            stock[site] = 0
            costs[0] += weight * late_share(tree, tree.of_step[step], stock)
        step = next_step[step]


@subroutine_no_alloc
def _copy(source: Integers, target: Integers) -> None:
    for index in range(len(source)):
        target[index] = source[index]
