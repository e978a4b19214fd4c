"""The greedy baseline, by marginal analysis (Reijnen et al. 2009, sections 4.2 and 7.2).

It adds units while the cost falls, and then those with most service for their cost until the targets are met. The
paper prints the smallest ratio for the second phase, where it means the largest. Where a budget or a capacity links
the items, the targets come first and the room that is left goes to the units that gain most for what they take.

A subproblem's *neighbours* [site + 1, row] are its values with one more unit at each site, and last its present ones.
"""

import heapq
from typing import Any, NamedTuple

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

_PRESENT = -1  # the place of the present values among the neighbours
_LEAST_COST = 1e-200  # a unit that costs nothing, or saves, gets a huge ratio that still ranks by its gain
_LEAST_LIMIT = 1e-25  # stands in for a limit of 0 as a divisor


def solve_greedy(problem: Problem) -> Solution:
    """Return the greedy's plan, or raise `NoPlan` if no further unit brings it nearer to the limits."""
    limits = problem.limits
    is_service = problem.model_rows.is_service
    maximises_service = is_service[0]
    items_compete = maximises_service or not is_service[problem.linking].all()
    plan = _GrowingPlan(problem, cheapen=not items_compete)

    # These weigh the rows. Any row with a limit counts in shares of that limit.
    objective = np.zeros(len(limits))
    objective[0] = 1.0
    per_limit = np.where(np.isfinite(limits), 1 / np.maximum(limits, _LEAST_LIMIT), 0.0)
    room_taken = np.where(is_service, 0.0, per_limit)
    cost = room_taken if maximises_service else objective

    with task("Adding units"):
        missed = plan.missed_rows()
        while len(missed):
            missed_service = np.where(is_service & (plan.totals > limits), per_limit, 0.0)
            plan.add_units(gain=missed_service, cost=cost, until_met=missed)
            if plan.misses_all(missed):
                raise NoPlan(missed)
            missed = plan.missed_rows()
        if items_compete:
            plan.add_units(gain=objective, cost=room_taken, until_met=np.empty(0, np.int64))

    missed = plan.missed_rows()
    if len(missed):
        raise NoPlan(missed)
    return Solution(plan.stocks)


class _Unit(NamedTuple):
    """The best unit to add to one subproblem. The least of these is the best of all, as a heap needs."""

    negated_ratio: float  # 0 if no unit gains
    subproblem: int
    site: int


class _GrowingPlan:
    """A plan to which units are added one by one. It starts with each subproblem grown for its own local rows."""

    def __init__(self, problem: Problem, cheapen: bool) -> None:
        self.problem = problem
        is_service = problem.model_rows.is_service
        jobs = [
            (subproblem, problem.evaluator, local_limits, is_service[subproblem.rows], cheapen)
            for subproblem, local_limits in zip(problem.subproblems, problem.local_limits, strict=True)
        ]
        self.stocks: list[Integers] = []
        self.neighbours: list[Floats] = []
        for stock, neighbours in problem.workers.map("Adding units", _start, jobs):
            self.stocks.append(stock)
            self.neighbours.append(neighbours)
        self.totals = problem.totals([neighbours[_PRESENT] for neighbours in self.neighbours])

    def missed_rows(self) -> Integers:
        """Return the rows that exceed their limits."""
        return np.flatnonzero(self.totals > self.problem.limits)

    def misses_all(self, rows: Integers) -> bool:
        """Tell whether none of these rows is within its limit."""
        return bool((self.totals[rows] > self.problem.limits[rows]).all())

    def add_units(self, gain: Floats, cost: Floats, until_met: Integers) -> None:
        """Keep adding the unit with the best ratio, until none gains or one of the rows `until_met` is met.

        `gain` [row] weighs the fall of each row, and `cost` [row] its rise.
        """
        heap = [self._best_unit(index, gain, cost) for index in range(len(self.stocks))]
        heapq.heapify(heap)
        while heap[0].negated_ratio < 0 and self.misses_all(until_met):
            unit = heap[0]
            if unit == self._best_unit(unit.subproblem, gain, cost):  # or another subproblem has taken the room since
                self._add(unit)
            heapq.heapreplace(heap, self._best_unit(unit.subproblem, gain, cost))

    def _best_unit(self, index: int, gain: Floats, cost: Floats) -> _Unit:
        """Return the best unit of one subproblem that fits into the budgets and capacities."""
        problem = self.problem
        rows = problem.subproblems[index].rows
        room = np.where(problem.model_rows.is_service[rows], np.inf, problem.limits[rows] - self.totals[rows])
        ratio, site = best_ratio(self.neighbours[index], gain[rows], cost[rows], room)
        return _Unit(-ratio, index, site)

    def _add(self, unit: _Unit) -> None:
        """Add a unit to the plan, and evaluate its subproblem's new neighbours."""
        index = unit.subproblem
        subproblem = self.problem.subproblems[index]
        network = subproblem.network
        stock = self.stocks[index]
        self.totals[subproblem.rows] += self.neighbours[index][unit.site] - self.neighbours[index][_PRESENT]
        stock[unit.site] += 1
        evaluate = self.problem.evaluator.compiled(network)
        self.neighbours[index] = one_more(evaluate, network, subproblem.coefficients, stock, len(subproblem.rows))


def _start(
    subproblem: Subproblem, evaluator: Evaluator, limits: Floats, is_service: Flags, cheapen: bool
) -> tuple[Integers, Floats]:
    """Return a subproblem's stock once it has grown for its local `limits`, and that stock's neighbours."""
    network = subproblem.network
    sites = network.sites
    stock = sites["low"].copy()
    if network.backorder:  # far below the mean pipeline, a unit's gain in fill rate is too small to see
        lowest_useful = sites["home_load"] - GREEDY_START * sites["spread"]
        stock = np.clip(lowest_useful, sites["low"], sites["high"]).astype(np.int64)
    neighbours = grow(evaluator.compiled(network), network, subproblem.coefficients, stock, limits, is_service, cheapen)
    return stock, neighbours


@kernel
def one_more(evaluate: Any, network: ItemNetwork, coefficients: Records, stock: Integers, rows: int) -> Floats:
    """Return the neighbours of a stock vector. A site that is at its highest level gets no more."""
    sites = network.sites
    stocks = np.empty((len(stock) + 1, len(stock)), np.int64)
    for point in range(len(stocks)):
        for site in range(len(stock)):
            stocks[point, site] = min(stock[site], sites[site].high)
    for site in range(len(stock)):
        stocks[site, site] = min(stock[site] + 1, sites[site].high)
    neighbours = np.empty((len(stocks), rows))
    fill_values(evaluate, network, coefficients, new_outcome(network), stocks, neighbours, GREEDY_TOLERANCE)

    # One stock vector gets slightly different values in two batches, and that must not look like a gain.
    for site in range(len(stock)):
        if stock[site] >= sites[site].high:
            for row in range(rows):
                neighbours[site, row] = neighbours[_PRESENT, row]
    return neighbours


@kernel_with_gil
def best_ratio(neighbours: Floats, gain: Floats, cost: Floats, room: Floats) -> tuple[float, int]:
    """Return the largest ratio of gain to cost among the units that fit into `room` [row], and that unit's site.

    If no unit gains, the ratio is 0 and the site is -1.
    """
    best = 0.0
    best_site = -1
    for site in range(len(neighbours) - 1):
        gained = 0.0
        spent = 0.0
        fits = True
        for row in range(neighbours.shape[1]):
            change = neighbours[site, row] - neighbours[_PRESENT, row]
            gained -= gain[row] * change
            spent += cost[row] * change
            fits &= change <= room[row]
        ratio = gained / max(spent, _LEAST_COST)
        if fits and ratio > best:
            best = ratio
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
    """Add units to one subproblem's `stock` until its local targets are met, and return its neighbours then.

    With `cheapen`, it first adds units while the cost falls. It ends at the latest when every site is at its highest.
    """
    maximises_service = is_service[0]
    gain = np.zeros(len(limits))
    cost = np.zeros(len(limits))
    room = np.empty(len(limits))
    while True:
        neighbours = one_more(evaluate, network, coefficients, stock, len(limits))
        for row, limit in enumerate(limits):
            value = neighbours[_PRESENT, row]
            room[row] = np.inf if is_service[row] else limit - value

            gain[row] = 0.0
            if cheapen and row == 0:
                gain[row] = 1.0
            elif not cheapen and is_service[row] and value > limit:
                gain[row] = 1 / max(limit, _LEAST_LIMIT)

            if maximises_service:  # a unit costs what it takes of the budgets and capacities
                cost[row] = not is_service[row]
            elif not cheapen:
                cost[0] = 1.0

        _, site = best_ratio(neighbours, gain, cost, room)
        if site >= 0:
            stock[site] += 1
        elif cheapen:
            cheapen = False
        else:
            return neighbours
