"""Choosing order quantities together with the levels: at the duals p, each subproblem takes the Q of least

    v(Q) = min over S of  f_0(S, Q) + sum_r p_r f_r(S, Q)    within its local rows.

A grid around the economic order quantity is searched, and then ever finer ones. Whole levels make v jagged, so a small
catalogue tries every quantity near the best.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import Clock
from spareopt.solver.column_generation.breakpoints import solve_pricing
from spareopt.solver.column_generation.effort import effort_for
from spareopt.solver.parameters import (
    FINEST_QUANTITY_STEP,
    MOST_QUANTITY_TRIALS,
    QUANTITY_PRICINGS,
    QUANTITY_SPAN,
    QUANTITY_TABLES,
    QUANTITY_TIME_SHARE,
)
from spareopt.solver.pricing.local_search import Effort
from spareopt.solver.pricing.table import LevelTable
from spareopt.solver.problem import Problem

Value = Callable[[Integers, Integers], Floats]  # of pairs of a position and a quantity


def grid_search(
    value: Value, start: Integers, least: Integers, most: Integers, trials: int, deadline: float
) -> Integers:
    """For arrays of independent choices. Each round tries so many quantities on either side of the best so far."""
    best = start.copy()
    every = np.arange(len(start))
    spans = [QUANTITY_SPAN]
    finest = FINEST_QUANTITY_STEP**trials if trials <= 2 else 1.001
    while (finer := spans[-1] ** (1 / (trials + 1))) > finest:
        spans.append(finer)
    score = value(every, best)
    steps = np.delete(np.arange(-trials, trials + 1), trials)
    for span in spans:
        if time.time() > deadline:
            break
        scaled = (best[:, None] * span ** (steps / trials)).round()
        is_first = span == QUANTITY_SPAN  # then small quantities reach as far as their neighbours do
        scaled = np.where(np.abs(scaled - best[:, None]) < np.abs(steps) * is_first, best[:, None] + steps, scaled)
        tried = scaled.clip(least[:, None], most[:, None]).astype(np.int64)
        is_new = (np.diff(tried, prepend=0) > 0) & (tried != best[:, None])
        scores = np.full(tried.shape, np.inf)
        scores[is_new] = value(np.nonzero(is_new)[0], tried[is_new]) if is_new.any() else 0.0
        is_better = scores.min(axis=1) < score
        best = np.where(is_better, tried[every, scores.argmin(axis=1)], best)
        score = np.minimum(score, scores.min(1))
    return best


def _trials(budget: float, choices: int) -> int:
    return int(np.clip(budget / max(choices, 1), 1, MOST_QUANTITY_TRIALS))


def at_stock_points(table: LevelTable, duals: Floats, limits: Floats, clock: Clock) -> Floats:
    """[item, location], where locations are independent."""
    points = table.points
    catalogue = table.points.catalogue
    free = np.flatnonzero(points.at(catalogue.free_quantities) & (points.rate > 0))
    least, most = (points.at(bound)[free] for bound in catalogue.quantity_range)

    def value(place: Integers, quantity: Integers) -> Floats:
        return table.with_quantities(free[place], quantity).least(duals, limits)

    quantities = catalogue.stocking.order_quantity.copy()
    if len(free):
        trials = _trials(QUANTITY_TABLES, len(free))
        deadline = clock.deadline(QUANTITY_TIME_SHARE)
        found = grid_search(value, points.order_quantity[free], least, most, trials, deadline)
        clock.was_hurried |= time.time() > deadline
        quantities[points.item[free], points.location[free]] = found
    return quantities


def in_networks(catalogue: Catalogue, problem: Problem, duals: Floats) -> Floats:
    """[item, location]. The quantities of a subproblem move together, and in a small catalogue then one by one."""
    free = catalogue.free_quantities
    (least, most) = catalogue.quantity_range
    trials = _trials(QUANTITY_PRICINGS, int(free.sum()))
    deadline = problem.clock.deadline(QUANTITY_TIME_SHARE)
    effort = effort_for(problem)._replace(detours=0, restarts=0, keep=1, deadline=deadline)
    places = []
    jobs = []
    for subproblem, limits in zip(problem.subproblems, problem.local_limits, strict=True):
        sites = subproblem.network.sites
        place = subproblem.item, sites["location"]
        if (chosen := np.flatnonzero(free[place] & (sites["load"] + sites["spread"] > 0))).size:
            bounds = catalogue.stocking.min_stock[place], catalogue.stocking.max_stock[place]
            priced = partial(_least_priced, subproblem, *bounds, problem.evaluator, duals[subproblem.rows], limits)
            jobs.append((priced, effort, sites["order_quantity"], chosen, least[place], most[place], trials))
            places.append(place)
    quantities = catalogue.stocking.order_quantity.copy()
    for place, found in zip(places, problem.workers.local.map("Choosing quantities", _in_network, jobs), strict=True):
        quantities[place] = np.where(free[place], found, quantities[place])
    problem.clock.was_hurried |= time.time() > deadline
    return quantities


def _in_network(
    priced: Callable[..., tuple[float, Integers]],
    effort: Effort,
    quantities: Integers,
    chosen: Integers,
    least: Integers,
    most: Integers,
    trials: int,
) -> Integers:
    if time.time() > effort.deadline:
        return quantities
    best, points = priced(quantities, np.empty((0, len(quantities)), np.int64), effort)
    for group in [chosen, *(chosen[:, None] if len(chosen) > 1 and trials > 1 else ())]:
        start = quantities.copy()
        leader = group[[quantities[group].argmax()]]

        def value(_: Integers, tried: Integers, start: Integers = start, group: Integers = group) -> Floats:
            nonlocal best, points, quantities
            scores = []
            for factor in tried / start[group].max():
                varied = start.copy()
                varied[group] = (start[group] * factor).round().clip(least[group], most[group])
                score, found = (best, points) if factor == 1 else priced(varied, points, effort)
                if score < best:
                    best = score
                    points = found
                    quantities = varied
                scores.append(score)
            return np.array(scores)

        grid_search(value, start[leader], least[leader], most[leader], trials, effort.deadline)
    return quantities


def _least_priced(
    subproblem: Subproblem,
    min_stock: Floats,
    max_stock: Floats,
    evaluator: Evaluator,
    duals: Floats,
    limits: Floats,
    quantities: Integers,
    points: Integers,
    effort: Effort,
) -> tuple[float, Integers]:
    """v, and the reorder points [1, site] that give it. The search starts from such `points`."""
    sites = subproblem.network.sites.copy()
    sites["low"] = np.maximum(min_stock, quantities - 1)
    sites["high"] = np.clip(sites["high"] + quantities - sites["order_quantity"], sites["low"], max_stock)
    sites["order_quantity"] = quantities
    varied = replace(subproblem, network=subproblem.network._replace(sites=sites))
    found = solve_pricing(varied, evaluator, duals, limits, points + quantities, effort)
    scores = np.where((found.values <= limits).all(axis=1), found.values @ duals, np.inf)
    return (float(scores.min()), found.stocks[[scores.argmin()]] - quantities) if len(scores) else (np.inf, points)
