"""The greedy baseline (Reijnen et al. 2009, sections 4.2 and 7.2).

Add units while the cost falls, then those with most service for their cost until the targets are met. The
paper prints the smallest ratio for the second phase, where it means the largest. Where a budget or a capacity links
the items, the targets come first and the room that is left goes to the units that gain most for what they take.
"""

import heapq
from typing import Any

import numpy as np

from spareopt.evaluators.interface import fill_values
from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Flags, Floats, Integers, Records
from spareopt.numerics.compiling import kernel, kernel_with_gil
from spareopt.problem.network import ItemNetwork, new_outcome
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.progress import task
from spareopt.solver.baselines.parameters import GREEDY_START, GREEDY_TOLERANCE
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.solution import Solution

_TINY = 1e-200


def solve_greedy(problem: Problem) -> Solution:
    model_rows = problem.model_rows
    limits = problem.limits
    linking = problem.linking
    competes = model_rows.is_service[0] or not model_rows.is_service[linking].all()
    jobs = [
        (subproblem, problem.evaluator, local_limits, model_rows.is_service[subproblem.rows], not competes)
        for subproblem, local_limits in zip(problem.subproblems, problem.local_limits, strict=True)
    ]
    stocks, values = map(list, zip(*problem.workers.map("Adding units", _start, jobs), strict=True))
    totals = problem.totals([neighbours[-1] for neighbours in values])
    is_objective = np.arange(len(limits)) == 0
    per_limit = np.where(np.isfinite(limits), 1 / np.maximum(limits, 1e-25), 0.0)
    room_taken = per_limit * ~model_rows.is_service

    def add_units(gain: Floats, cost: Floats, until_met: Integers) -> None:
        """Take the unit with the best ratio, until one of these rows is met. `gain` and `cost` weigh the rows."""

        def best_unit(index: int) -> tuple[float, int, int]:
            rows = problem.subproblems[index].rows
            room = np.where(model_rows.is_service[rows], np.inf, limits[rows] - totals[rows])
            ratio, site = best_ratio(values[index], gain[rows], cost[rows], room)
            return -ratio, index, site

        heap = [best_unit(index) for index in range(len(stocks))]
        heapq.heapify(heap)
        while heap[0][0] < 0 and (totals[until_met] > limits[until_met]).all():
            _, index, site = heap[0]
            if heap[0] == best_unit(index):  # or another subproblem has taken the room since
                subproblem = problem.subproblems[index]
                totals[subproblem.rows] += values[index][site] - values[index][-1]
                stocks[index][site] += 1
                values[index] = one_more(
                    problem.evaluator.compiled(subproblem.network),
                    subproblem.network,
                    subproblem.coefficients,
                    stocks[index],
                    len(subproblem.rows),
                )
            heapq.heapreplace(heap, best_unit(index))

    with task("Adding units"):
        while (missed := np.flatnonzero(totals > limits)).size:
            gain = per_limit * model_rows.is_service * (totals > limits)
            add_units(gain, room_taken if model_rows.is_service[0] else 1.0 * is_objective, missed)
            if (totals[missed] > limits[missed]).all():
                raise NoPlan(missed)
        if competes:
            add_units(1.0 * is_objective, room_taken, missed)
    if (totals > limits).any():
        raise NoPlan(np.flatnonzero(totals > limits))
    return Solution(stocks)


def _start(
    subproblem: Subproblem, evaluator: Evaluator, limits: Floats, is_service: Flags, cheapen: bool
) -> tuple[Integers, Floats]:
    sites = subproblem.network.sites
    stock = sites["low"].copy()
    if subproblem.network.backorder:  # far below the mean pipeline, a unit's gain in fill rate is too small to see
        stock = np.clip(sites["home_load"] - GREEDY_START * sites["spread"], stock, sites["high"]).astype(np.int64)
    return stock, grow(
        evaluator.compiled(subproblem.network),
        subproblem.network,
        subproblem.coefficients,
        stock,
        limits,
        is_service,
        cheapen,
    )


@kernel
def one_more(evaluate: Any, network: ItemNetwork, coefficients: Records, stock: Integers, rows: int) -> Floats:
    """[site, row]: the values with one more unit there, where that is allowed. Last, those of `stock` itself."""
    stocks = np.empty((len(stock) + 1, len(stock)), np.int64)
    for point in range(len(stocks)):
        for site in range(len(stock)):
            stocks[point, site] = min(stock[site] + (site == point), network.sites[site].high)
    values = np.empty((len(stocks), rows))
    fill_values(evaluate, network, coefficients, new_outcome(network), stocks, values, GREEDY_TOLERANCE)
    return values


@kernel_with_gil
def best_ratio(values: Floats, gain: Floats, cost: Floats, room: Floats) -> tuple[float, int]:
    """The largest ratio of gain to cost among the units of `one_more` that fit, and its site."""
    best = 0.0
    best_site = -1
    for site in range(len(values) - 1):
        gained = 0.0
        spent = 0.0
        fits = True
        for row in range(values.shape[1]):
            change = values[site, row] - values[-1, row]
            gained = gained - gain[row] * change
            spent = spent + cost[row] * change
            fits &= change <= room[row]
        if fits and gained / max(spent, _TINY) > best:
            best = gained / max(spent, _TINY)
            best_site = site
    return best, best_site


@kernel
def grow(
    evaluate: Any,
    network: ItemNetwork,
    coefficients: Records,
    stock: Integers,
    limits: Floats,
    is_service: Flags,
    cheapen: bool,
) -> Floats:
    """Both phases in one subproblem, for its local rows. Changes `stock`, and returns `one_more` of it."""
    gain = np.zeros(len(limits))
    cost = np.zeros(len(limits))
    room = np.empty(len(limits))
    while True:
        values = one_more(evaluate, network, coefficients, stock, len(limits))
        for row, limit in enumerate(limits):
            room[row] = np.inf if is_service[row] else limit - values[-1, row]
            missed = is_service[row] and values[-1, row] > limit
            gain[row] = row == 0 if cheapen else missed / max(limit, 1e-25)
            cost[row] = (row == 0 and not cheapen) if not is_service[0] else not is_service[row]
        site = best_ratio(values, gain, cost, room)[1]
        if site >= 0:
            stock[site] += 1
        elif cheapen:
            cheapen = False
        else:
            return values
