"""Exact pricing lists every stock vector S within the local rows with  duals @ f(S) <= least + window.

The components of a network do not affect each other, so each is tabulated alone. An *entry* of that table is a stock
vector with all other components at their lowest levels. Branch and bound chooses one entry for each component, and
prunes with a Lagrangian relaxation of the local rows.
"""

from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.interface import PRECISE, SETTLED, fill_values
from spareopt.numerics.arrays import Flags, Floats, Integers, Records
from spareopt.numerics.compiling import kernel, subroutine
from spareopt.numerics.extremes import argmin
from spareopt.problem.network import ItemNetwork, new_outcome
from spareopt.solver.parameters import LOCAL_DUAL_PASSES, LOCAL_DUAL_RANGE, LOCAL_DUAL_TOLERANCE, MOST_NODES

_BETWEEN_ALARMS = 64  # stock vectors that are evaluated between two looks at the time
_MOST_LOG_SIZE = 99  # of one component's table: far beyond any budget, and far from an overflow
_NO_LIMIT = 1e300  # stands in for an infinite limit, which a dual of 0 would turn into NaN
_PRICED_ROUNDING = 1e-9  # of a priced value: no point is pruned for a difference that rounding could make
_ROW_ROUNDING = 1e-14  # likewise, of a row's value at the lowest levels, from which the entries are differences
_LEAST_SCALE = 1e-100  # keeps the guess of a local dual above 0
_LEAST_LIMIT = 1e-6  # keeps that guess finite for a limit of 0


class _Table(NamedTuple):
    """The entries of all components, end to end. Entry 0 has every site at its lowest level."""

    stocks: Integers  # [entry, site]
    first: Integers  # [component + 1]: the entries of each
    lowest: Floats  # [row]: the values of entry 0
    changes: Floats  # [entry, row]: from those


class _Relaxation(NamedTuple):
    """What branch and bound prunes with."""

    bound: float  # on the priced value of any point within the limits
    reduced: Floats  # [entry]: what choosing it adds to that bound
    least_to_come: Floats  # [component + 1, row]: the least that the components from this one on can add to a row


def table_size(network: ItemNetwork, highest: Integers) -> float:
    """Return how many stock vectors `exhaust` would evaluate, with each site up to its level in `highest`."""
    _, component = np.unique(network.sites["component"], return_inverse=True)
    log_levels = np.log1p(highest - network.sites["low"])
    log_sizes = np.bincount(component, log_levels).clip(0, _MOST_LOG_SIZE)
    return float(np.exp(log_sizes).sum())


@kernel
def exhaust(
    evaluate: Any,
    network: ItemNetwork,
    coefficients: Records,
    duals: Floats,
    limits: Floats,
    highest: Integers,
    known: float,
    window: float,
    most: int,
    is_late: Flags,
) -> tuple[Integers, Floats, bool]:
    """List up to `most` points within `limits` whose priced value is within `window` of the least.

    Return their stocks [point, site] and values [point, row], and whether that is all of them. `known` is the priced
    value of some point within the limits, or infinity. Once `is_late`, nothing is listed.
    """
    stocks, first = _entries(network, highest)
    values = np.empty((len(stocks), len(duals)))
    outcome = new_outcome(network)
    flags = SETTLED
    for start in range(0, len(stocks), _BETWEEN_ALARMS):
        if is_late[0]:
            return stocks[:0].copy(), values[:0].copy(), False
        end = start + _BETWEEN_ALARMS
        flags |= fill_values(evaluate, network, coefficients, outcome, stocks[start:end], values[start:end], PRECISE)

    lowest = values[0].copy()
    for entry in range(len(values)):
        for row in range(len(duals)):
            values[entry, row] -= lowest[row]
    table = _Table(stocks, first, lowest, values)

    relaxation = _relax(table, duals, limits)
    found_stocks, is_complete = _branch_and_bound(table, relaxation, duals, limits, known, window, most)
    found_values = np.empty((len(found_stocks), len(duals)))
    fill_values(evaluate, network, coefficients, outcome, found_stocks, found_values, PRECISE)
    return found_stocks, found_values, is_complete and flags == SETTLED


@subroutine
def _entries(network: ItemNetwork, highest: Integers) -> tuple[Integers, Integers]:
    """Return the stocks [entry, site] of each component's entries in turn, and where those of each component start."""
    sites = network.sites
    component_of = np.full(len(sites), -1)  # numbered from 0
    first = np.zeros(len(sites) + 2, np.int64)
    components = 0
    for leader in range(len(sites)):
        if component_of[leader] < 0:
            size = 1
            for site in range(len(sites)):
                if sites[site].component == sites[leader].component:
                    component_of[site] = components
                    size *= highest[site] - sites[site].low + 1
            first[components + 1] = first[components] + size
            components += 1
    if components == 0:  # a network without sites still has one stock vector
        components = 1
        first[1] = 1

    stocks = np.empty((first[components], len(sites)), np.int64)
    for component in range(components):
        for entry in range(first[component], first[component + 1]):
            digits = entry - first[component]  # one for each site, whose base is its number of levels
            for site in range(len(sites)):
                stocks[entry, site] = sites[site].low
                if component_of[site] == component:
                    levels = highest[site] - sites[site].low + 1
                    stocks[entry, site] += digits % levels
                    digits //= levels
    return stocks, first[: components + 1]


@subroutine
def _relax(table: _Table, duals: Floats, limits: Floats) -> _Relaxation:
    """Price the local rows too, so that each component can take its cheapest entry by itself."""
    first = table.first
    components = len(first) - 1
    all_duals = _with_local_duals(table, duals, limits)
    bound = 0.0
    for row in range(len(duals)):
        local_dual = all_duals[row] - duals[row]
        bound += all_duals[row] * table.lowest[row] - local_dual * min(limits[row], _NO_LIMIT)

    reduced = np.empty(len(table.changes))
    least_to_come = np.zeros((components + 1, len(duals)))
    for component in range(components - 1, -1, -1):
        start = first[component]
        end = first[component + 1]
        cheapest = _cheapest(table.changes, start, end, all_duals, reduced)
        least = reduced[cheapest]
        bound += least
        for entry in range(start, end):
            reduced[entry] -= least
        for row in range(len(duals)):
            changes = table.changes[start:end, row]
            least_to_come[component, row] = least_to_come[component + 1, row] + changes[argmin(changes)]
    return _Relaxation(bound, reduced, least_to_come)


@subroutine
def _with_local_duals(table: _Table, duals: Floats, limits: Floats) -> Floats:
    """Return the duals with one for each local row as well, by bisection. Any would be valid; good ones prune more."""
    all_duals = duals.copy()
    first = table.first
    components = len(first) - 1
    if components == 1:  # there is nothing to combine
        return all_duals

    local_rows = 0
    scale = _LEAST_SCALE
    for row in range(len(duals)):
        local_rows += limits[row] < np.inf
        scale += duals[row] * (abs(table.lowest[row]) + abs(table.changes[-1, row]))

    scores = np.empty(len(table.changes))
    for _ in range(min(local_rows, LOCAL_DUAL_PASSES)):
        for row, limit in enumerate(limits):
            low, high = LOCAL_DUAL_RANGE
            while limit < np.inf and high - low > LOCAL_DUAL_TOLERANCE:
                middle = (low + high) / 2
                all_duals[row] = scale / max(limit, _LEAST_LIMIT) * 2.0**middle
                total = table.lowest[row]
                for component in range(components):
                    cheapest = _cheapest(table.changes, first[component], first[component + 1], all_duals, scores)
                    total += table.changes[cheapest, row]
                if total > limit:
                    low = middle
                else:
                    high = middle
    return all_duals


@subroutine
def _cheapest(changes: Floats, start: int, end: int, duals: Floats, scores: Floats) -> int:
    """Fill `scores[start:end]` with the priced values of those entries, and return the entry with the least."""
    best = start
    for entry in range(start, end):
        scores[entry] = 0.0
        for row in range(len(duals)):
            scores[entry] += duals[row] * changes[entry, row]
        if scores[entry] < scores[best]:
            best = entry
    return best


@subroutine
def _branch_and_bound(
    table: _Table, relaxation: _Relaxation, duals: Floats, limits: Floats, known: float, window: float, most: int
) -> tuple[Integers, bool]:
    """Choose an entry for each component, depth first. Return the stocks found, and whether the search came to its end.

    With a `window` of 0, a point after the first is listed only if it beats all that are known.
    """
    stocks, first, lowest, changes = table
    bound, reduced, least_to_come = relaxation
    components = len(first) - 1
    found = np.empty((most, stocks.shape[1]), np.int64)

    # The depth is the component whose entry is being chosen. `sums` and `bounds` hold for the choices above a depth.
    chosen = first - 1
    bounds = np.full(components + 1, bound)
    sums = np.empty((components + 1, len(duals)))
    for row in range(len(duals)):
        sums[0, row] = lowest[row]

    depth = 0
    count = 0
    nodes = 0
    while depth >= 0 and nodes < MOST_NODES and count < most:
        nodes += 1
        chosen[depth] += 1
        entry = chosen[depth]
        if entry == first[depth + 1]:
            depth -= 1
            continue
        bounds[depth + 1] = bounds[depth] + reduced[entry]
        ceiling = known + window + _PRICED_ROUNDING * abs(known)
        if bounds[depth + 1] > ceiling:
            continue

        can_fit = True
        priced = 0.0
        for row in range(len(duals)):
            value = sums[depth, row] + changes[entry, row]
            sums[depth + 1, row] = value
            can_fit &= value + least_to_come[depth + 1, row] <= limits[row] + _ROW_ROUNDING * lowest[row]
            priced += duals[row] * value
        if not can_fit:
            continue

        if depth + 1 < components:
            depth += 1
            chosen[depth] = first[depth] - 1
        elif priced <= ceiling and (window > 0 or priced < known or count == 0):
            for site in range(stocks.shape[1]):
                found[count, site] = stocks[0, site]
                for component in range(components):
                    found[count, site] += stocks[chosen[component], site] - stocks[0, site]
            known = min(known, priced)
            count += 1
    return found[:count].copy(), depth < 0
