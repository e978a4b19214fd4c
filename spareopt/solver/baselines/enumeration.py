"""The enumeration baseline (Reijnen et al. 2009, section 3.2), for many items and targets.

It lists every stock vector that valid bounds cannot rule out, and combines the subproblems by dynamic programming
over undominated partial plans. It shares neither search nor solver with the MILP, so it can check it.
"""

import math
import time

import numpy as np
from scipy import sparse
from scipy.special import gammaln, pdtr, xlogy

from spareopt.evaluators.registry import Evaluator
from spareopt.model.errors import InputError
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.network import CERTAIN, UNSERVED
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import OutOfTime
from spareopt.solver.baselines.greedy import solve_greedy
from spareopt.solver.baselines.parameters import (
    HOPELESS_VECTORS,
    MOST_COMPARISONS,
    MOST_ENUMERATED_STATES,
    MOST_PAIRS,
    MOST_SUBPROBLEMS_TOGETHER,
    MOST_VECTORS,
    VECTORS_PER_JOB,
)
from spareopt.solver.bounds.floors import floor_of, weights_of
from spareopt.solver.pricing.local_search import take_undominated
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.solution import Solution


def solve_by_enumeration(problem: Problem) -> Solution:
    """Find the best plan under the evaluator, or at the time limit the greedy one."""
    blocks = _blocks(problem)
    # Stock to cover the mean pipeline is rarely too much, so this many vectors can be counted on.
    loads = [
        (np.minimum(subproblem.network.sites["home_load"], subproblem.network.sites["high"]), subproblem.network.sites)
        for subproblem in problem.subproblems
    ]
    at_least = sum(math.comb(int(load.sum()) + len(load), len(load)) for load, sites in loads)
    if max(map(len, blocks)) > MOST_SUBPROBLEMS_TOGETHER or at_least > HOPELESS_VECTORS:
        raise _refusal()
    try:
        greedy = solve_greedy(problem)
    except NoPlan:  # then there is nothing to return early
        return _enumerated(problem, blocks, np.full(len(problem.subproblems), np.inf), np.inf)
    known = np.array([values[0] for values in problem.values(greedy.stocks)])
    try:
        return _enumerated(problem, blocks, known, problem.clock.deadline())
    except OutOfTime:
        problem.clock.stopped_early = True
        return greedy


def _enumerated(problem: Problem, blocks: list[Integers], known: Floats, deadline: float) -> Solution:
    """List and combine the stock vectors that could beat a plan whose subproblems have the `known` objectives."""
    listed = {}
    ceilings = []
    vectors = MOST_VECTORS
    states = MOST_ENUMERATED_STATES
    for block in blocks:
        floors = np.array([floor_of(problem.subproblems[k], _only(problem.subproblems[k], 0)).base for k in block])
        ceilings.append(known[block].sum() * (1 + 1e-9))
        for index, floor in zip(block, floors, strict=True):
            listed[index] = _list(problem, problem.subproblems[index], ceilings[-1] - floors.sum() + floor, vectors)
            vectors -= len(listed[index])
            states -= np.prod(listed[index] + 1.0, axis=1).sum() * problem.evaluator.is_slow
            if states < 0:
                raise _refusal()
    pieces = [
        (k, piece) for k in sorted(listed) for piece in np.array_split(listed[k], 1 + len(listed[k]) // VECTORS_PER_JOB)
    ]
    jobs = [(problem.evaluator, problem.subproblems[index], piece, deadline) for index, piece in pieces]
    values: dict[int, list[Floats]] = {index: [] for index in listed}
    for (index, _), evaluated in zip(pieces, problem.workers.map("Enumerating", _values, jobs), strict=True):
        values[index].append(evaluated)

    stocks: dict[int, Integers] = {}
    for block, ceiling in zip(blocks, ceilings, strict=True):
        points = _combine(problem, block, [np.concatenate(values[index]) for index in block], ceiling)
        stocks |= {index: listed[index][point] for index, point in zip(block, points, strict=True)}
    is_complete = not any(np.isnan(piece).any() for parts in values.values() for piece in parts)
    return Solution([stocks[index] for index in range(len(stocks))], 0.0 if is_complete else None)


def _values(evaluator: Evaluator, subproblem: Subproblem, stocks: Integers, deadline: float) -> Floats:
    if time.time() > deadline:
        raise OutOfTime
    return evaluator.values(subproblem, stocks)


def _refusal() -> InputError:
    return InputError(
        "method: 'enumerate' could not finish on this instance: it has too many stock vectors to try. "
        "Use 'milp', or fewer items, locations or units."
    )


def _only(subproblem: Subproblem, row: int) -> Floats:
    return 1.0 * (np.arange(len(subproblem.rows)) == row)


def _blocks(problem: Problem) -> list[Integers]:
    """Sets of subproblems that linking rows tie together."""
    count = len(problem.subproblems)
    rows = [subproblem.rows[1:] for subproblem in problem.subproblems]
    ends = np.repeat(np.arange(count), [len(counted_in) for counted_in in rows]), count + np.concatenate(rows)
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(count + len(problem.limits),) * 2)
    block = sparse.csgraph.connected_components(graph, directed=False)[1][:count]
    order = np.argsort(block, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(block[order])) + 1)


def _list(problem: Problem, subproblem: Subproblem, ceiling: float, most: int) -> Integers:
    """The vectors whose floors are within the ceiling on the objective and within every limit."""
    floors = [floor_of(subproblem, _only(subproblem, row)) for row in range(len(subproblem.rows))]
    limits = np.append(ceiling, problem.limits[subproblem.rows[1:]])
    stocks = np.empty((1, 0), np.int64)
    spent = np.array([[floor.base for floor in floors]])
    for index, site in enumerate(subproblem.network.sites):
        levels = np.arange(site["low"], site["high"] + 1)
        costs = np.array([floor.at(index, levels) for floor in floors])
        room = limits * (1 + 1e-9) - spent
        counts = np.min(
            [np.searchsorted(cost, left, "right") for cost, left in zip(costs, room.T, strict=True)], axis=0
        )
        if counts.sum() > most:
            raise _refusal()
        level = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        stocks = np.column_stack([stocks.repeat(counts, axis=0), levels[level]])
        spent = spent.repeat(counts, axis=0) + costs.T[level]
    if problem.evaluator.is_slow:
        stocks = stocks[(_pooled_floors(subproblem, stocks.sum(axis=1)) <= limits).all(axis=1)]
    return stocks


def _pooled_floors(subproblem: Subproblem, total: Integers) -> Floats:
    """[vector, row]: the true system loses at least what its stock would in one place, at the shortest lead time."""
    sites = subproblem.network.sites
    steps = subproblem.network.steps
    ends = np.flatnonzero(steps["ending"])
    if len(ends) == 0:
        return np.zeros((len(total), len(subproblem.rows)))
    rate = steps["ending"].sum()
    load = max(rate * sites["lead_time"][sites["load"] > 0].min(initial=np.inf), 1e-300)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_erlang = xlogy(total, load) - load - gammaln(total + 1) - np.log(pdtr(total, load))
    lost = rate * np.nan_to_num(np.exp(log_erlang), posinf=0.0)
    lost *= (sites["lead_time"] > 0).all() * (1 - 1e-9)
    weights = [weights_of(subproblem, _only(subproblem, row)) for row in range(len(subproblem.rows))]
    return np.column_stack([w[CERTAIN, 0] + lost * (w[UNSERVED, ends] / steps["ending"][ends]).min() for w in weights])


def _combine(problem: Problem, block: Integers, values: list[Floats], ceiling: float) -> Integers:
    """The best point of each subproblem in a block."""
    rows = np.unique(np.concatenate([problem.subproblems[index].rows for index in block]))
    limits = np.append(ceiling, problem.limits[rows[1:]])
    curves = []
    for index, listed in zip(block, values, strict=True):
        curves.append(np.zeros((len(listed), len(rows))))
        curves[-1][:, np.searchsorted(rows, problem.subproblems[index].rows)] = np.nan_to_num(listed, nan=np.inf)
    least = np.array([curve.min(axis=0, initial=np.inf) for curve in curves])
    if not np.isfinite(least).all():
        raise NoPlan(rows[1:])

    plans = np.empty((1, 0), np.int64)
    sums = np.zeros((1, len(rows)))
    for done, curve in enumerate(curves, start=1):
        is_open = np.any([later.any(axis=0) for later in curves[done:]], axis=0) | (rows == 0)
        matters = is_open | sums.any(axis=0)
        points = _undominated(curve, curve + least.sum(axis=0) - least[done - 1] <= limits, matters)
        if len(points) * len(plans) > MOST_PAIRS:
            raise _refusal()
        sums = (sums[:, None] + curve[points]).reshape(-1, len(rows))
        kept = _undominated(sums, sums + least[done:].sum(axis=0) <= limits, is_open)
        if len(kept) == 0:
            raise NoPlan(rows[1:])
        plans = np.column_stack([plans[kept // len(points)], points[kept % len(points)]])
        sums = sums[kept]
    return plans[0]


def _undominated(values: Floats, within: np.ndarray, columns: np.ndarray) -> Integers:
    """The points within all limits that no other beats on these columns, cheapest first."""
    points = np.flatnonzero(within.all(axis=1))
    values = np.ascontiguousarray(values[points][:, columns])
    if values.shape[1] <= 2:
        order = np.lexsort(values.T[::-1])
        last = values[order, -1]
        return points[order[last < np.append(np.inf, np.minimum.accumulate(last)[:-1])]]
    kept = np.empty(min(len(points), MOST_COMPARISONS // max(len(points), 1)) + 1, np.int64)
    count = take_undominated(values, values[:, 0].copy(), kept, 0, len(kept))
    if count == len(kept):
        raise _refusal()
    return points[kept[:count]]
