"""The enumeration baseline (Reijnen et al. 2009, section 3.2), for many items and targets.

It lists every stock vector that valid bounds cannot rule out, and combines the subproblems by dynamic programming
over undominated partial plans. It shares neither search nor solver with the MILP, so it can check it.

A *block* is a set of subproblems that linking rows tie together. Its *ceiling* is its objective in the greedy's plan.
"""

import math
import time

import numpy as np
from scipy import sparse
from scipy.special import gammaln, pdtr, xlogy

from spareopt.evaluators.registry import Evaluator
from spareopt.model.errors import InputError
from spareopt.numerics.arrays import TINY, Flags, Floats, Integers, concatenated_ranges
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
from spareopt.solver.bounds.floors import Floor, floor_of, weights_of
from spareopt.solver.pricing.dominance import undominated
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.solution import Solution

_ROUNDING = 1e-9  # a share by which every bound is eased, so that rounding cannot rule out the optimum


def solve_by_enumeration(problem: Problem) -> Solution:
    """Find the best plan under the evaluator, or at the time limit the greedy one."""
    blocks = _blocks(problem)
    rough_count = sum(_rough_count(subproblem) for subproblem in problem.subproblems)
    if max(map(len, blocks)) > MOST_SUBPROBLEMS_TOGETHER or rough_count > HOPELESS_VECTORS:
        raise _refusal()

    try:
        greedy = solve_greedy(problem)
    except NoPlan:  # then there is no ceiling, and nothing to return early
        return _enumerated(problem, blocks, ceilings=[np.inf] * len(blocks), deadline=np.inf)
    objectives = np.array([values[0] for values in problem.values(greedy.policies)])
    ceilings = [objectives[block].sum() * (1 + _ROUNDING) for block in blocks]

    try:
        return _enumerated(problem, blocks, ceilings, problem.clock.deadline())
    except OutOfTime:
        problem.clock.stopped_early = True
        return greedy


def _refusal() -> InputError:
    """Return the error for an instance that exceeds one of the budgets."""
    return InputError(
        "method: 'enumerate' could not finish on this instance: it has too many stock vectors to try. "
        "Use 'milp', or fewer items, locations or units."
    )


def _rough_count(subproblem: Subproblem) -> int:
    """Count the stock vectors with no more units than the mean pipeline. That is rarely too much, so all are listed."""
    sites = subproblem.network.sites
    units = int(np.minimum(sites["home_load"], sites["high"]).sum())
    return math.comb(units + len(sites), len(sites))


def _blocks(problem: Problem) -> list[Integers]:
    """Return the blocks, as the components of a graph that joins each subproblem to the rows that it counts in."""
    count = len(problem.subproblems)
    rows = [subproblem.rows[1:] for subproblem in problem.subproblems]
    subproblem_nodes = np.repeat(np.arange(count), [len(own) for own in rows])
    row_nodes = count + np.concatenate(rows)
    nodes = count + len(problem.limits)
    graph = sparse.coo_array((np.ones(len(row_nodes)), (subproblem_nodes, row_nodes)), shape=(nodes, nodes))
    _, component = sparse.csgraph.connected_components(graph, directed=False)

    order = np.argsort(component[:count], kind="stable")
    starts = np.flatnonzero(np.diff(component[order])) + 1
    return np.split(order, starts)


def _enumerated(problem: Problem, blocks: list[Integers], ceilings: list[float], deadline: float) -> Solution:
    """List, evaluate and combine the stock vectors that could keep each block within its ceiling."""
    listed = _list_all(problem, blocks, ceilings)
    values = _evaluate_all(problem, listed, deadline)
    chosen = np.empty(len(listed), np.int64)
    for block, ceiling in zip(blocks, ceilings, strict=True):
        chosen[block] = _combine(problem, block, [values[index] for index in block], ceiling)
    stocks = [vectors[point] for vectors, point in zip(listed, chosen, strict=True)]

    if any(np.isnan(own).any() for own in values):  # a vector that was too large to evaluate might be better
        return Solution(stocks)
    return Solution(stocks, gap=0.0)


def _list_all(problem: Problem, blocks: list[Integers], ceilings: list[float]) -> list[Integers]:
    """Return the stock vectors [point, site] to try for each subproblem, or refuse if they are too many."""
    listed = {}
    vectors_left = MOST_VECTORS
    states_left = MOST_ENUMERATED_STATES
    for block, ceiling in zip(blocks, ceilings, strict=True):
        floors = np.array([_row_floor(problem.subproblems[index], 0).base for index in block])
        for index, floor in zip(block, floors, strict=True):
            own_ceiling = ceiling - floors.sum() + floor  # with all the others at their floors
            stocks = _list_within(problem, problem.subproblems[index], own_ceiling, vectors_left)
            listed[index] = stocks
            vectors_left -= len(stocks)
            if problem.evaluator.is_slow:
                states_left -= np.prod(stocks + 1.0, axis=1).sum()
            if states_left < 0:
                raise _refusal()
    return [listed[index] for index in range(len(listed))]


def _list_within(problem: Problem, subproblem: Subproblem, ceiling: float, most: int) -> Integers:
    """Return the vectors whose floors are within the ceiling on the objective and within every limit.

    They are built up site by site. Each partial vector goes on with every level that it has room for.
    """
    floors = [_row_floor(subproblem, row) for row in range(len(subproblem.rows))]
    limits = np.append(ceiling, problem.limits[subproblem.rows[1:]])
    stocks = np.empty((1, 0), np.int64)  # [vector, site so far]
    spent = np.array([[floor.base for floor in floors]])  # [vector, row]
    for index, site in enumerate(subproblem.network.sites):
        levels = np.arange(site["low"], site["high"] + 1)
        costs = np.array([floor.at(index, levels) for floor in floors])  # [row, level], rising with the level
        room = limits * (1 + _ROUNDING) - spent
        fitting_by_row = [np.searchsorted(cost, left, "right") for cost, left in zip(costs, room.T, strict=True)]
        fitting = np.min(fitting_by_row, axis=0)  # [vector]: how many levels
        if fitting.sum() > most:
            raise _refusal()
        taken = concatenated_ranges(np.zeros_like(fitting), fitting)
        stocks = np.column_stack([stocks.repeat(fitting, axis=0), levels[taken]])
        spent = spent.repeat(fitting, axis=0) + costs.T[taken]

    if problem.evaluator.is_slow:
        pooled = _pooled_floors(subproblem, stocks.sum(axis=1))
        stocks = stocks[(pooled <= limits).all(axis=1)]
    return stocks


def _row_floor(subproblem: Subproblem, row: int) -> Floor:
    """Return the floor of one of a subproblem's rows."""
    return floor_of(subproblem, _only(subproblem, row))


def _only(subproblem: Subproblem, row: int) -> Floats:
    """Return the duals that count one of a subproblem's rows, and no other."""
    duals = np.zeros(len(subproblem.rows))
    duals[row] = 1.0
    return duals


def _pooled_floors(subproblem: Subproblem, total_stock: Integers) -> Floats:
    """Return lower bounds [vector, row] for vectors with this much stock in all.

    The true system loses at least what its stock would in one place at the shortest lead time, by Erlang's formula.
    """
    sites = subproblem.network.sites
    ending = subproblem.network.steps["ending"]
    last_steps = np.flatnonzero(ending)
    floors = np.zeros((len(total_stock), len(subproblem.rows)))
    if len(last_steps) == 0:
        return floors

    lost_rate = np.zeros(len(total_stock))
    if (sites["lead_time"] > 0).all():
        rate = ending.sum()
        shortest_time = sites["lead_time"][sites["load"] > 0].min(initial=np.inf)
        load = max(rate * shortest_time, TINY)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_chance = xlogy(total_stock, load) - load - gammaln(total_stock + 1)
            log_erlang = log_chance - np.log(pdtr(total_stock, load))
        lost_rate = rate * np.nan_to_num(np.exp(log_erlang), posinf=0.0) * (1 - _ROUNDING)

    for row in range(len(subproblem.rows)):
        weights = weights_of(subproblem, _only(subproblem, row))
        least_per_lost = (weights[UNSERVED, last_steps] / ending[last_steps]).min()
        floors[:, row] = weights[CERTAIN, 0] + lost_rate * least_per_lost
    return floors


def _evaluate_all(problem: Problem, listed: list[Integers], deadline: float) -> list[Floats]:
    """Return the values [point, row] of each subproblem's stock vectors, which the workers evaluate in pieces."""
    jobs = []
    owners = []
    for index, stocks in enumerate(listed):
        for piece in np.array_split(stocks, 1 + len(stocks) // VECTORS_PER_JOB):
            jobs.append((problem.evaluator, problem.subproblems[index], piece, deadline))
            owners.append(index)
    pieces: list[list[Floats]] = [[] for _ in listed]
    for index, values in zip(owners, problem.workers.map("Enumerating", _evaluate, jobs), strict=True):
        pieces[index].append(values)
    return [np.concatenate(own) for own in pieces]


def _evaluate(evaluator: Evaluator, subproblem: Subproblem, stocks: Integers, deadline: float) -> Floats:
    """Return the values of some stock vectors, or raise `OutOfTime` if the deadline has passed."""
    if time.time() > deadline:
        raise OutOfTime
    return evaluator.values(subproblem, stocks)


def _combine(problem: Problem, block: Integers, values: list[Floats], ceiling: float) -> Integers:
    """Return the best point of each subproblem in a block, by a dynamic programme with a stage for each."""
    rows = np.unique(np.concatenate([problem.subproblems[index].rows for index in block]))
    limits = np.append(ceiling, problem.limits[rows[1:]])
    curves = []  # [point, row of the block] for each subproblem
    for index, own in zip(block, values, strict=True):
        curve = np.zeros((len(own), len(rows)))
        curve[:, np.searchsorted(rows, problem.subproblems[index].rows)] = np.nan_to_num(own, nan=np.inf)
        curves.append(curve)
    least = np.array([curve.min(axis=0, initial=np.inf) for curve in curves])  # [subproblem, row]
    if not np.isfinite(least).all():
        raise NoPlan(rows[1:])

    plans = np.empty((1, 0), np.int64)  # [partial plan, subproblem so far]: its point
    sums = np.zeros((1, len(rows)))  # [partial plan, row]
    for stage, curve in enumerate(curves):
        # Partial plans are compared on the objective, and on the rows that later subproblems still add to.
        is_open = rows == 0
        for later in curves[stage + 1 :]:
            is_open |= later.any(axis=0)

        can_fit = (curve + least.sum(axis=0) - least[stage] <= limits).all(axis=1)
        points = _undominated(curve, can_fit, is_open | sums.any(axis=0))
        if len(points) * len(plans) > MOST_PAIRS:
            raise _refusal()

        sums = (sums[:, None] + curve[points]).reshape(-1, len(rows))
        can_fit = (sums + least[stage + 1 :].sum(axis=0) <= limits).all(axis=1)
        kept = _undominated(sums, can_fit, is_open)
        if len(kept) == 0:
            raise NoPlan(rows[1:])
        plan, point = np.divmod(kept, len(points))
        plans = np.column_stack([plans[plan], points[point]])
        sums = sums[kept]
    return plans[0]


def _undominated(values: Floats, is_allowed: Flags, is_compared: Flags) -> Integers:
    """Return the allowed points of `values` [point, row] that no other beats on the compared rows, cheapest first."""
    points = np.flatnonzero(is_allowed)
    values = np.ascontiguousarray(values[points][:, is_compared])
    if values.shape[1] <= 2:  # in the order of the first row, a point must beat all before it on the last
        order = np.lexsort(values.T[::-1])
        last_row = values[order, -1]
        least_before = np.append(np.inf, np.minimum.accumulate(last_row)[:-1])
        return points[order[last_row < least_before]]

    affordable = min(len(points), MOST_COMPARISONS // max(len(points), 1))
    kept = undominated(values, values[:, 0].copy(), affordable + 1)
    if len(kept) > affordable:
        raise _refusal()
    return points[kept]
