"""Many items under depots without laterals, where each base counts in one target at most.

Two exact steps alternate. At given duals, pricing finds every item's best depot levels, and the Lagrangian bound.
At given depot levels the bases are independent, so the targets are knapsack problems, which give the next duals. In
the end those are solved in whole units, which is far finer than a choice among whole stock vectors.
"""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.simd import WIDTH
from spareopt.problem.network import CERTAIN, SERVED, outcome_width
from spareopt.problem.subproblem import LOGARITHM, Subproblem
from spareopt.solver.column_generation.breakpoints import Found
from spareopt.solver.column_generation.columns import Curves
from spareopt.solver.column_generation.effort import effort_for
from spareopt.solver.column_generation.generation import ColumnGeneration
from spareopt.solver.master.packing import Knapsacks, Packing, packed, relaxed
from spareopt.solver.parameters import (
    BOX_STEP,
    GOOD_GAP,
    MOST_ALTERNATIONS,
    MOST_SUBPROBLEMS_TO_POLISH,
    MOST_TREE_GAP,
    PRICE_DAMPING,
    PROOF_GAP,
)
from spareopt.solver.pricing.tree import price_tree
from spareopt.solver.problem import Problem
from spareopt.solver.solution import Solution

_STEPS = np.arange(WIDTH - 2) - (WIDTH - 3) // 2  # a base's levels around its best, beside its lowest and its highest


class _Tables(NamedTuple):
    """Every site's levels, for one choice of depot levels."""

    knapsacks: Knapsacks
    level: Integers  # [entry]
    start: Packing


def solve_trees(problem: Problem, guess: Floats) -> Solution | None:
    """None where the problem has another shape, or where this ends too far from its bound."""
    subproblems = problem.subproblems
    linking = problem.linking
    is_few = len(linking) and len(subproblems) <= MOST_SUBPROBLEMS_TO_POLISH  # the general method comes nearer then
    if is_few or problem.is_local.any() or problem.master.choose or problem.model_rows.counts_purchases:
        return None
    if (group := _groups(problem)) is None:
        return None
    duals = 1.0 * (np.arange(len(guess)) == 0)
    bound = -np.inf
    best = None
    best_duals = guess
    duals[linking], room = guess[linking], np.append(problem.limits[linking], np.inf)
    for turn in range(MOST_ALTERNATIONS):
        jobs = [(subproblem, problem.evaluator, duals[subproblem.rows]) for subproblem in subproblems]
        least, *tables = zip(*problem.workers.map("Pricing the depots", _priced_tables, jobs), strict=True)
        if (lagrangian := sum(least) - duals[linking] @ problem.limits[linking]) > bound:
            bound = lagrangian
            best_duals = duals.copy()
        level, cost, usage = (np.concatenate(arrays) for arrays in tables)
        is_new = np.diff(level, prepend=-1) > 0
        knapsacks = Knapsacks(np.nonzero(is_new)[0], cost[is_new], usage[is_new], group, room)
        start = relaxed(knapsacks)
        if not start.exceeds.any() and (best is None or start.lagrangian.sum() < best.start.lagrangian.sum()):
            best = _Tables(knapsacks, level[is_new], start)
        if best is not None and (
            best.start.lagrangian.sum() - bound <= GOOD_GAP * abs(bound) / 4 or problem.clock.is_up()
        ):
            break
        # The depots' response is left out of these duals, so they overshoot.
        wanted = np.where(start.exceeds, np.inf, start.duals)[:-1] / duals[linking]
        duals[linking] *= wanted.clip(BOX_STEP**-2, BOX_STEP**2) ** PRICE_DAMPING[2 * turn >= MOST_ALTERNATIONS]
    if best is None:
        return None
    packing = packed(best.knapsacks, best.start, PROOF_GAP / 4, problem.clock)
    gap = max(packing.value.sum() - bound, 0.0)
    if gap > MOST_TREE_GAP * abs(bound) and not problem.clock.is_up():
        return None
    stocks = np.split(best.level[packing.entries], np.cumsum([len(block.network.sites) for block in subproblems])[:-1])
    return Solution(stocks, gap, None, best_duals, lambda: _curves(problem, guess, best_duals, stocks))


def _site_of(subproblem: Subproblem) -> Integers:
    """For each coefficient. A logarithm goes with the one before it."""
    slots = subproblem.coefficients["slot"]
    slots = np.where(subproblem.coefficients["role"] == LOGARITHM, np.roll(slots, 1), slots)
    kind, index = np.divmod(slots, outcome_width(subproblem.network))
    is_of_step = (kind >= SERVED) & (kind < CERTAIN)
    index[is_of_step] = subproblem.network.steps["site"][index[is_of_step]]
    return index


def _groups(problem: Problem) -> Integers | None:
    """For every site, the place of its linking row, or the place after those. None if one has two."""
    groups = []
    place = np.full(len(problem.limits), -1)
    place[problem.linking] = np.arange(len(problem.linking))
    for subproblem in problem.subproblems:
        row = place[subproblem.rows][subproblem.coefficients["row"]]
        site = _site_of(subproblem)
        if len(subproblem.network.sites) == 0 and len(site):
            return None
        groups.append(np.full(len(subproblem.network.sites), len(problem.linking)))
        groups[-1][site[row >= 0]] = row[row >= 0]
        if (groups[-1][site] != row)[row >= 0].any():
            return None
    return np.concatenate(groups)


def _priced_tables(
    subproblem: Subproblem, evaluator: Evaluator, duals: Floats
) -> tuple[float, Integers, Floats, Floats]:
    """The least priced value. And at its depot levels, arrays [site, entry] of levels, their cost and their usage."""
    network = subproblem.network
    sites = subproblem.network.sites
    least, stock = price_tree(network, subproblem.coefficients, duals)
    near = (stock + _STEPS[:, None]).clip(sites["low"], sites["high"])
    levels = np.vstack([sites["low"], near, sites["high"]])
    depots = sites["supplier"][sites["supplier"] >= 0]
    levels[:, depots] = stock[depots]
    # Two rows for each site give all their tables from one evaluation.
    by_site = subproblem.coefficients.copy()
    by_site["row"] = 2 * _site_of(subproblem) + (by_site["row"] > 0)
    by_site = by_site[np.argsort(by_site["row"], kind="stable")]
    values = evaluator.values(Subproblem(0, 0, network, by_site, np.arange(2 * len(sites))), levels).T
    return least, levels.T, values[0::2], values[1::2]


def _curves(problem: Problem, guess: Floats, duals: Floats, stocks: list[Integers]) -> Curves:
    """The plan, among the breakpoints of a search at its duals."""
    generation = ColumnGeneration(problem, guess, effort_for(problem))
    generation.duals = duals
    for index, (stock, values) in enumerate(zip(stocks, problem.values(stocks), strict=True)):
        generation.add(index, Found(stock[None], values[None], np.zeros(1, bool), 0))
    generation.price_all()
    return generation.curves(problem.limits[problem.linking])
