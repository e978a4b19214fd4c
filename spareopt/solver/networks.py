"""The search for any network: a subproblem for each item, priced by local search, and a plan that is verified."""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from spareopt.evaluators.registry import MOST_STATES, Evaluator, chain_states, too_large
from spareopt.evaluators.scope import lumps
from spareopt.model.instance import InstanceData
from spareopt.model.scopes import Scope
from spareopt.numerics.arrays import Floats, Integers
from spareopt.performance import mean_waits
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.network import is_classical
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import Clock, OutOfTime
from spareopt.runtime.workers import Workers
from spareopt.solver.baselines.enumeration import solve_by_enumeration
from spareopt.solver.baselines.greedy import solve_greedy
from spareopt.solver.bounds.lagrangian import lower_bound
from spareopt.solver.column_generation.effort import effort_for
from spareopt.solver.column_generation.generation import ColumnGeneration
from spareopt.solver.column_generation.method import solve_milp
from spareopt.solver.column_generation.tradeoff import trade_off
from spareopt.solver.parameters import (
    BOUND_PASSES,
    FEW_FOR_RELAXATION,
    LEAST_SWAPS,
    MOST_BOUND_SHARE,
    MOST_SPLIT_SUBPROBLEMS,
    PASSES_TO_FINISH,
    RELAXATION_SAMPLE,
)
from spareopt.solver.pricing.tree import can_price_tree
from spareopt.solver.problem import Master, Problem
from spareopt.solver.quantities import in_networks
from spareopt.solver.ranges import RowRanges, guess_duals, row_ranges, sample_of
from spareopt.solver.solution import Answer, Nearest, Solution
from spareopt.solver.trees import solve_trees
from spareopt.verify.confirmation import OutOfSampleTest
from spareopt.verify.measurement import Measurement
from spareopt.verify.repair import BaselineRepair, confirmed
from spareopt.verify.timing import Timing

BASELINES = {"greedy": solve_greedy, "enumerate": solve_by_enumeration}


class NetworkSearch:
    def __init__(
        self, catalogue: Catalogue, method: str, evaluator: Evaluator, workers: Workers, clock: Clock, master: Master
    ) -> None:
        most = 0 if _keeps_items_whole(catalogue.instance, method) else MOST_SPLIT_SUBPROBLEMS
        self.catalogue = catalogue
        self._method = method
        self.problem = replace(problem_of(catalogue.by_component(most), evaluator, workers, clock), master=master)
        self.problem.seeks_proof = not catalogue.is_restricted

    @cached_property
    def _ranges(self) -> RowRanges:
        ranges = row_ranges(self.problem)
        self.problem.clock.per_pass = ranges.seconds
        return ranges

    @property
    def flags(self) -> int:
        return self.problem.flags

    def best(self) -> Floats:
        return self._ranges.best(self.problem.model_rows)

    def solve(self, seed: int | None) -> Answer:
        problem = self.problem
        catalogue = self.catalogue
        ranges = self._ranges
        clock = self.problem.clock
        problem.is_verified = seed is not None
        clock.set_aside(PASSES_TO_FINISH * clock.per_pass)  # finding the ranges has timed a pass
        measurement = None if seed is None else Measurement.of(problem, seed)
        if self._method == "milp":
            solution = self._by_depot_levels(measurement) or solve_milp(problem, ranges, measurement)
        elif measurement is None:
            solution = BASELINES[self._method](problem)
        else:
            # A baseline has no margin to fall back on. So its runs are shortened to fit, but never left out.
            measurement = replace(Timing(problem, measurement).measurement(), deadline=np.inf)
            repair = BaselineRepair(problem, BASELINES[self._method])
            solution = confirmed(repair, OutOfSampleTest(problem, measurement))
        needs_bound = self._method == "milp" and not self._is_bounded(solution) and not catalogue.is_restricted
        bound = self.bound(solution.duals) if needs_bound else None
        levels = catalogue.levels(problem.subproblems, solution.stocks)
        answer = Answer(catalogue, levels, solution.gap, solution.confirmation, problem.flags, bound, solution.curves)
        is_by_item = len(problem.subproblems) == len(levels) and not catalogue.stocking.order_quantity.any()
        return answer._replace(subproblems=problem.subproblems) if is_by_item else answer

    def _by_depot_levels(self, measurement: Measurement | None) -> Solution | None:
        problem = self.problem
        if not all(
            can_price_tree(block.network) and problem.evaluator.is_exact(block.network) for block in problem.subproblems
        ):
            return None
        solution = solve_trees(problem, guess_duals(problem, self._ranges))
        if solution is None or measurement is None:
            return solution
        return solution._replace(confirmation=OutOfSampleTest(problem, measurement).confirm(solution.stocks))

    def _is_bounded(self, solution: Solution) -> bool:
        """Whether it has a gap that holds for the true system."""
        return solution.gap is not None and all(
            self.problem.evaluator.is_exact(block.network) for block in self.problem.subproblems
        )

    def bound(self, duals: Floats | None = None) -> float | None:
        return self._true_bound(self.problem, self._ranges, duals, self.catalogue.tie_break)

    def _true_bound(self, problem: Problem, ranges: RowRanges, duals: Floats | None, tie_break: float) -> float | None:
        """Bound the objective in the true system, if there is the time and a proof.

        Pooling is proven for classical networks and Poisson demand. A user's rows that reward stock are dropped.
        """
        clock = problem.clock
        seconds = max(clock.left_in_all() - PASSES_TO_FINISH * clock.per_pass, MOST_BOUND_SHARE * clock.limit)
        if seconds < BOUND_PASSES * clock.per_pass:
            return None
        if problem.model_rows.counts_purchases or lumps(self.catalogue.instance):
            return None
        if not all(is_classical(block.network) or can_price_tree(block.network) for block in problem.subproblems):
            return None
        relaxed = replace(problem, limits=np.where(problem.model_rows.rewards_stock, np.inf, problem.limits))
        try:
            return lower_bound(relaxed, ranges, duals, tie_break, time.time() + seconds)
        except OutOfTime:
            return None

    def quantities(self) -> Floats:
        problem = self.problem
        duals = self._relaxation()[1].duals if len(problem.linking) else 1.0 * (np.arange(len(problem.limits)) == 0)
        return in_networks(self.catalogue, problem, duals)

    def availability(self) -> Floats:
        """[row of the fleet]: about what the plan will have, from a sample of the items."""
        (chosen, generation, points) = self._relaxation()
        catalogue = self.catalogue
        levels = catalogue.levels(generation.problem.subproblems, generation.stocks(points))
        waits = mean_waits(catalogue.fixed_at(levels), self.problem.evaluator, chosen, self.problem.workers)
        return catalogue.installed.availability(waits) ** (len(levels) / len(chosen))

    def _relaxation(self) -> tuple[Integers, ColumnGeneration, Integers]:
        """A sample of the subproblems, its column generation, and the points that it chooses."""
        problem = self.problem
        ranges = self._ranges
        chosen, sample, limits = sample_of(problem, ranges.sizes, RELAXATION_SAMPLE)
        if not np.array_equal(sample.linking, problem.linking):
            chosen, sample, limits = sample_of(problem, ranges.sizes, len(problem.subproblems))
        sample.master = sample.master._replace(choose=None)
        effort = effort_for(problem)
        is_few = len(chosen) <= FEW_FOR_RELAXATION
        effort = effort if is_few else effort._replace(swaps=LEAST_SWAPS, detours=0, restarts=0)
        generation = ColumnGeneration(sample, guess_duals(problem, ranges), effort)
        if is_few:
            return chosen, generation, generation.solve_integer(limits)
        columns, master_lp = generation.solve_relaxation(limits)
        return chosen, generation, columns.point[master_lp.rounded if master_lp else columns.best(columns.objective)]

    def nearest(self, weights: Floats, limits: Floats) -> Nearest:
        problem = self.problem
        master = self.problem.master._replace(choose=None)
        aimed = replace(
            problem, subproblems=[_aimed(block, weights) for block in problem.subproblems], limits=limits, master=master
        )
        ranges = row_ranges(aimed)
        solution = solve_milp(aimed, ranges, None)
        totals = problem.totals(problem.values(solution.stocks))
        if solution.gap is not None and self._is_bounded(solution):
            return Nearest(totals, float(weights @ totals - solution.gap))
        return Nearest(totals, self._true_bound(aimed, ranges, solution.duals, 0.0))

    def trade_off(self, limits: list[Floats]) -> list[Integers | None]:
        self.problem = problem = replace(self.problem, limits=limits[0])
        plans = trade_off(problem, self._ranges, limits)
        return [None if stocks is None else self.catalogue.levels(problem.subproblems, stocks) for stocks in plans]

    def totals(self, levels: Integers) -> Floats:
        sites = ((block.item, block.network.sites) for block in self.problem.subproblems)
        stocks = [np.maximum(levels[item, site["location"]], site["low"]) for item, site in sites]
        return self.problem.totals(self.problem.values(stocks))


def problem_of(catalogue: Catalogue, evaluator: Evaluator, workers: Workers, clock: Clock) -> Problem:
    built = workers.local.map("Building subproblems", catalogue.subproblems, [(run,) for run in catalogue.runs()])
    subproblems = [subproblem for run in built for subproblem in run]
    for subproblem in subproblems if evaluator.is_slow else ():
        sites = subproblem.network.sites
        states = chain_states(subproblem.network, np.clip(np.ceil(sites["home_load"]), sites["low"], sites["high"]))
        if states > MOST_STATES:
            raise too_large(catalogue.instance.items["item"].iloc[subproblem.item], states)
    return Problem(subproblems, catalogue.model_rows, catalogue.model_rows.limit, evaluator, workers, clock)


def _keeps_items_whole(instance: InstanceData, method: str) -> bool:
    """A target for one item is best met as a local row, except by enumeration, whose work multiplies."""
    named = instance.targets["items"].dropna()
    items = Scope(instance.items, "item")
    has_item_target = any(named.isin(instance.items["item"])) or any(map(items.is_each, named))
    return method == "greedy" or (method == "milp" and (has_item_target or len(instance.items) == 1))


def _aimed(subproblem: Subproblem, weights: Floats) -> Subproblem:
    """The same subproblem with these weights of its rows as its objective."""
    objective = subproblem.coefficients[weights[subproblem.rows][subproblem.coefficients["row"]] > 0]
    objective["weight"] *= weights[subproblem.rows][objective["row"]]
    objective["row"] = 0
    return replace(
        subproblem,
        coefficients=np.concatenate([objective, subproblem.coefficients[subproblem.coefficients["row"] > 0]]),
        catalogue=None,
    )
