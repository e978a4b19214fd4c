"""Exact pricing for depots without laterals. Once a supplier's level is fixed its bases are independent, so

    V(site | levels above) = min over S of [ cost of the site at S + sum over its bases of V(base | S, levels above) ]

Levels are tried from the highest down, which lets `evaluators/backorder/tree.py` update each distribution in one step.
"""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.backorder.tree import Tree, is_instant, late_share, lower_supplier, new_tree, restart, span
from spareopt.evaluators.scope import TREE_MODEL
from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import inlined_no_alloc, kernel, kernel_with_gil, subroutine, subroutine_no_alloc
from spareopt.problem.features import Feature, Support, without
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

_OUTSIDE = -1  # the supplier of a site that has none. As an index, it is the extra place at the end of an array

# Purchases are counted for an item as a whole, and so would tie its bases together.
_SEPARABLE = without(TREE_MODEL.supports, Feature.PURCHASES)
TREES = Support("trees", _SEPARABLE, (_SEPARABLE,))


def can_price_tree(network: ItemNetwork) -> bool:
    """Tell whether the recursion is exact for this network, and quick enough."""
    return TREES.accepts(network.features) and _visits(network) <= MOST_TREE_VISITS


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
    """Return the least priced value of any stock vector, and that vector."""
    return best_levels(network, priced_weights(network, coefficients, duals))


@kernel
def least_priced_tree(
    network: ItemNetwork, coefficients: Records, duals: Floats, limits: Floats, tie_break: float
) -> float:
    """Return a lower bound on the priced value. It is exact, except that local rows are priced and not enforced."""
    return _within_local_rows(network, coefficients, duals, limits, tie_break)


@subroutine
def _least(network: ItemNetwork, weights: Floats, tie_break: float) -> float:
    """Return the least weighted outcome, without the `tie_break` that the objective charges for each unit of stock."""
    for site in range(len(network.sites)):
        weights[STOCK, site] = max(weights[STOCK, site] - tie_break, 0.0)
    least, _ = best_levels(network, weights)
    return least


_within_local_rows = within_local_rows(_least)


class _Walk(NamedTuple):
    """The state of the recursion, which is walked by a loop because Numba cannot cache a recursive function."""

    # Linked lists of each site's bases and of its steps. They end with -1.
    first_base: Integers  # [site or outside]
    next_base: Integers  # [site]: the next one with the same supplier
    first_step: Integers  # [site]
    next_step: Integers  # [step]

    stock: Integers  # [site]: the levels that are being tried
    costs: Floats  # of each site by itself at each of its levels, given those above it; end to end
    start: Integers  # [site + 1]: of each site's costs
    below: Floats  # [site or outside]: the sum of V over those of its bases that are done
    best: Floats  # [site]: a depot's least value over its levels so far
    best_stock: Integers  # [depot number, site]: the levels that gave that value
    depot_number: Integers  # [site]


@subroutine
def best_levels(network: ItemNetwork, weights: Floats) -> tuple[float, Integers]:
    """Return the least weighted outcome of any stock vector, and that vector."""
    tree = new_tree(network)
    walk = _new_walk(network)
    sites = network.sites
    stock = walk.stock
    site = walk.first_base[_OUTSIDE]
    while site >= 0:
        supplier = sites[site].supplier
        if supplier < 0 or stock[supplier] == sites[supplier].high:
            restart(tree, site)
        lower_supplier(tree, site, stock[supplier])
        costs = walk.costs[walk.start[site] : walk.start[site + 1]]
        _fill_costs(tree, weights, site, walk.first_step[site], walk.next_step, costs)
        if not is_instant(tree, site):
            _add_late_costs(tree, weights, site, walk.first_step[site], walk.next_step, stock, costs)

        if walk.first_base[site] >= 0:  # a depot starts at its highest level
            stock[site] = sites[site].high
            walk.below[site] = 0.0
            walk.best[site] = np.inf
            site = walk.first_base[site]
        else:
            cheapest = np.argmin(costs)
            stock[site] = sites[site].low + cheapest
            walk.below[supplier] += costs[cheapest]
            site = _next_site(sites, walk, site)
    return float(walk.below[_OUTSIDE] + weights[CERTAIN, 0]), stock


@subroutine
def _new_walk(network: ItemNetwork) -> _Walk:
    """Link the sites and steps of a network, and make room for the recursion."""
    count = len(network.sites)
    first_base = np.full(count + 1, -1)
    next_base = np.empty(count, np.int64)
    start = np.zeros(count + 1, np.int64)
    for index, site in enumerate(network.sites):
        next_base[index] = first_base[site.supplier]
        first_base[site.supplier] = index
        start[index + 1] = start[index] + site.high - site.low + 1

    first_step = np.full(count, -1)
    next_step = np.empty(len(network.steps), np.int64)
    for index, step in enumerate(network.steps):
        next_step[index] = first_step[step.site]
        first_step[step.site] = index

    depot_number = np.zeros(count, np.int64)
    depots = 0
    for index in range(count):
        if first_base[index] >= 0:
            depot_number[index] = depots
            depots += 1

    return _Walk(
        first_base=first_base,
        next_base=next_base,
        first_step=first_step,
        next_step=next_step,
        stock=np.zeros(count, np.int64),
        costs=np.empty(start[-1]),
        start=start,
        below=np.zeros(count + 1),
        best=np.empty(count),
        best_stock=np.empty((depots, count), np.int64),
        depot_number=depot_number,
    )


@inlined_no_alloc
def _next_site(sites: Records, walk: _Walk, site: int) -> int:
    """Return the site to visit once the V of this one is known, or -1 at the end of the walk.

    After its last base, a depot goes one level down and starts on its bases again. After its lowest level it takes the
    best one, and its own V is known in turn.
    """
    stock = walk.stock
    while walk.next_base[site] < 0 and sites[site].supplier >= 0:
        depot = sites[site].supplier
        best_stock = walk.best_stock[walk.depot_number[depot]]
        value = walk.costs[walk.start[depot] + stock[depot] - sites[depot].low] + walk.below[depot]
        if value <= walk.best[depot]:
            walk.best[depot] = value
            _copy(stock, best_stock)
        if stock[depot] > sites[depot].low:
            stock[depot] -= 1
            walk.below[depot] = 0.0
            return int(walk.first_base[depot])
        _copy(best_stock, stock)
        walk.below[sites[depot].supplier] += walk.best[depot]
        site = depot
    return int(walk.next_base[site])


@subroutine_no_alloc
def _fill_costs(tree: Tree, weights: Floats, site: int, step: int, next_step: Integers, costs: Floats) -> None:
    """Fill `costs` [level - low] with what a site's stock and its own customers cost, but for being late.

    `step` is the site's first. With X orders outstanding, the units on hand are  S - E[X] + E[(X - S)+].
    """
    fixed = 0.0
    per_unserved = 0.0
    per_owed = 0.0
    while step >= 0:
        fixed += weights[SERVED, step]
        per_unserved = per_unserved + weights[UNSERVED, step] - weights[SERVED, step]
        per_owed += weights[DELAY, step] / tree.rate[site]
        step = next_step[step]

    chances = tree.chances[span(tree, site)]
    outstanding = 0.0
    for units, chance in enumerate(chances):
        outstanding += units * chance
    quantity = tree.sites[site].order_quantity
    fixed += (weights[ON_ORDER, site] - weights[ON_HAND, site]) * outstanding
    fixed += weights[ORDERS, site] * tree.rate[site] / quantity - weights[ON_ORDER, site] * (quantity - 1) / 2
    per_unit = weights[STOCK, site] + weights[ON_HAND, site]
    per_owed += weights[ON_HAND, site]

    low = tree.sites[site].low
    high = tree.sites[site].high
    unserved = 0.0  # P(X >= level)
    owed = 0.0  # E[(X - level)+]
    for level in range(max(high, len(chances) - 1), low - 1, -1):
        owed += unserved
        if level < len(chances):
            unserved += chances[level]
        if level <= high:
            costs[level - low] = fixed + per_unit * level + per_unserved * unserved + per_owed * owed


@subroutine_no_alloc
def _add_late_costs(
    tree: Tree, weights: Floats, site: int, step: int, next_step: Integers, stock: Integers, costs: Floats
) -> None:
    """Add to `costs` [level - low] what is paid for the site's customers that wait beyond their patience."""
    low = tree.sites[site].low
    high = tree.sites[site].high
    while step >= 0:
        weight = weights[OVERDUE, step]
        if weight:
            pipeline = tree.of_step[step]
            chances = tree.chances[span(tree, pipeline)]
            late = 0.0
            for level in range(len(chances) - 1, max(low, 1) - 1, -1):
                late += chances[level]
                if level <= high:
                    costs[level - low] += weight * late
            if low == 0:  # without any stock here, the levels above decide who is late
                stock[site] = 0
                costs[0] += weight * late_share(tree, pipeline, stock)
        step = next_step[step]


@subroutine_no_alloc
def _copy(source: Integers, target: Integers) -> None:
    """Copy one stock vector into another. Assigning to a slice would take much longer to compile."""
    for index in range(len(source)):
        target[index] = source[index]
