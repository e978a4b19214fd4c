"""Exact pricing: every stock vector S within the local rows with  duals @ f(S) <= least + window.

The components of a network do not affect each other, so each is tabulated alone. Branch and bound combines them, and
prunes with a Lagrangian relaxation of the local rows.
"""

from typing import Any

import numpy as np

from spareopt.evaluators.interface import PRECISE, SETTLED, fill_values
from spareopt.numerics.arrays import Flags, Floats, Integers, Records
from spareopt.numerics.compiling import kernel, subroutine
from spareopt.problem.network import ItemNetwork, new_outcome
from spareopt.solver.parameters import MOST_NODES, MULTIPLIER_PASSES, MULTIPLIER_RANGE, MULTIPLIER_TOLERANCE

_BETWEEN_ALARMS = 64  # stock vectors


def table_size(network: ItemNetwork, highest: Integers) -> float:
    component = np.unique(network.sites["component"], return_inverse=True)[1]
    return float(np.exp(np.bincount(component, np.log1p(highest - network.sites["low"])).clip(0, 99)).sum())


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
    """The points within `limits` whose priced value is within `window` of the least, and whether that is all.

    `known` is the priced value of some point within the limits, or infinity. Once `is_late`, nothing is listed.
    """
    stocks, first = _boxes(network, highest)
    values = np.empty((len(stocks), len(duals)))
    flags = SETTLED
    outcome = new_outcome(network)
    for start in range(0, len(stocks), _BETWEEN_ALARMS):
        if is_late[0]:
            return stocks[:0].copy(), values[:0].copy(), False
        end = start + _BETWEEN_ALARMS
        flags |= fill_values(evaluate, network, coefficients, outcome, stocks[start:end], values[start:end], PRECISE)
    lowest = values[0].copy()
    for entry in range(len(values)):
        for row in range(len(duals)):
            values[entry, row] -= lowest[row]
    multipliers = _multipliers(values, first, lowest, duals, limits)
    reduced = np.empty(len(values))
    bound = 0.0
    parts = len(first) - 1
    for row in range(len(duals)):
        bound += multipliers[row] * lowest[row] - (multipliers[row] - duals[row]) * min(limits[row], 1e300)
    still = np.zeros((parts + 1, len(duals)))  # the least that the parts from here on can add to a row
    for part in range(parts - 1, -1, -1):
        best = _cheapest(values, first[part], first[part + 1], multipliers, reduced)
        least = reduced[best]
        bound += least
        for entry in range(first[part], first[part + 1]):
            reduced[entry] -= least
        for row in range(len(duals)):
            still[part, row] = still[part + 1, row] + values[first[part] : first[part + 1], row].min()

    found_stocks = np.empty((most, len(highest)), np.int64)
    found_values = np.empty((most, len(duals)))
    sums = np.empty((parts + 1, len(duals)))
    spent = np.full(parts + 1, bound)
    at = first - 1
    for row in range(len(duals)):
        sums[0, row] = lowest[row]
    part = 0
    count = 0
    nodes = 0
    while part >= 0 and nodes < MOST_NODES and count < most:
        at[part] += 1
        entry = at[part]
        nodes = nodes + 1
        if entry == first[part + 1]:
            part -= 1
            continue
        spent[part + 1] = spent[part] + reduced[entry]
        ceiling = known + window + 1e-9 * abs(known)
        if spent[part + 1] > ceiling:
            continue
        fits = True
        priced = 0.0
        for row in range(len(duals)):
            sums[part + 1, row] = sums[part, row] + values[entry, row]
            fits &= sums[part + 1, row] + still[part + 1, row] <= limits[row] + 1e-14 * lowest[row]
            priced += duals[row] * sums[part + 1, row]
        if fits and part + 1 < parts:
            part += 1
            at[part] = first[part] - 1
        elif fits and priced <= ceiling and (window > 0 or priced < known or count == 0):
            for site in range(len(highest)):
                found_stocks[count, site] = stocks[0, site]
                for chosen in at[:parts]:
                    found_stocks[count, site] += stocks[chosen, site] - stocks[0, site]
            known = min(known, priced)
            count = count + 1
    fill_values(evaluate, network, coefficients, outcome, found_stocks[:count], found_values[:count], PRECISE)
    return found_stocks[:count].copy(), found_values[:count].copy(), part < 0 and flags == SETTLED


@subroutine
def _boxes(network: ItemNetwork, highest: Integers) -> tuple[Integers, Integers]:
    """For each component in turn, all its vectors with the other sites at their lowest; and where each starts."""
    sites = network.sites
    part = np.full(len(sites), -1)
    first = np.zeros(len(sites) + 2, np.int64)
    parts = 0
    for leader in range(len(sites)):
        if part[leader] < 0:
            size = 1
            for site in range(len(sites)):
                if sites[site].component == sites[leader].component:
                    part[site], size = parts, size * (highest[site] - sites[site].low + 1)
            first[parts + 1], parts = first[parts] + size, parts + 1
    if parts == 0:
        first[1] = parts = 1
    stocks = np.empty((first[parts], len(sites)), np.int64)
    for box in range(parts):
        for entry in range(first[box], first[box + 1]):
            rest = entry - first[box]
            for site in range(len(sites)):
                levels = highest[site] - sites[site].low + 1 if part[site] == box else 1
                stocks[entry, site] = sites[site].low + rest % levels
                rest = rest // levels
    return stocks, first[: parts + 1]


@subroutine
def _cheapest(values: Floats, start: int, end: int, duals: Floats, scores: Floats) -> int:
    best = start
    for entry in range(start, end):
        scores[entry] = 0.0
        for row in range(len(duals)):
            scores[entry] += duals[row] * values[entry, row]
        best = entry if scores[entry] < scores[best] else best
    return best


@subroutine
def _multipliers(values: Floats, first: Integers, lowest: Floats, duals: Floats, limits: Floats) -> Floats:
    """Prices with one for each local row as well, by bisection. Any would be valid; good ones prune more."""
    multipliers = duals.copy()
    scores = np.empty(len(values))
    local_rows = 0
    scale = 1e-100
    for row in range(len(duals)):
        local_rows += limits[row] < np.inf
        scale += duals[row] * (abs(lowest[row]) + abs(values[-1, row]))
    for _ in range(min(local_rows, MULTIPLIER_PASSES) if len(first) > 2 else 0):
        for row, limit in enumerate(limits):
            low, high = MULTIPLIER_RANGE
            while limit < np.inf and high - low > MULTIPLIER_TOLERANCE:
                middle = (low + high) / 2
                total = lowest[row]
                multipliers[row] = scale / max(limit, 1e-6) * 2.0**middle
                for part in range(len(first) - 1):
                    total += values[_cheapest(values, first[part], first[part + 1], multipliers, scores), row]
                low, high = (middle, high) if total > limit else (low, middle)
    return multipliers
