"""The route for any network: a subproblem for each item, priced by local search, under the MILP."""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from spareopt.model.instance import InstanceData
from spareopt.model.scopes import Scope
from spareopt.numerics.arrays import Floats, Integers
from spareopt.performance import mean_waits
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import OutOfTime
from spareopt.solver.bounds.lagrangian import has_bound, lower_bound
from spareopt.solver.bounds.reduced_cost import list_points, prove
from spareopt.solver.keeping.keeper import Keeper, time_for_keeping
from spareopt.solver.keeping.sampled import SampledKeeper
from spareopt.solver.options import SolverOptions
from spareopt.solver.parameters import (
    BOUND_PASSES,
    FEW_FOR_RELAXATION,
    MOST_BOUND_SHARE,
    MOST_SPLIT_SUBPROBLEMS,
    PASSES_TO_FINISH,
    RELAXATION_SAMPLE,
)
from spareopt.solver.pricing.effort import effort_for, roughened
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.ranges import RowRanges, guess_duals, row_ranges, sample_of
from spareopt.solver.routes.frontier import trade_off
from spareopt.solver.search import CurveSearch, Pick, without_users_model
from spareopt.solver.solution import Answer, Nearest, Solution, Stocked
from spareopt.solver.warm_start import warm_started


class NetworkRoute:
    """Plans by column generation with local search. The routes for trees and for baselines build on it."""

    def __init__(self, catalogue: Catalogue, problem: Problem) -> None:
        self.catalogue = catalogue
        self.problem = problem
        self.flags = 0
        self._ranges: RowRanges | None = None

    @property
    def is_exact(self) -> bool:
        return self.problem.is_exact

    def ranges(self, may_estimate: bool = False) -> RowRanges:
        """Return the ranges of the rows. Finding them, the first time, also tells the clock how long a pass takes."""
        if self._ranges is None:
            self._ranges = row_ranges(self.problem, may_estimate)
            self.problem.clock.per_pass = self._ranges.seconds
        return self._ranges

    def best(self, for_own_limits: bool = False) -> Floats:
        """Return the better end of each row's range."""
        return self.ranges(may_estimate=for_own_limits).best(self.problem.model_rows)

    @cached_property
    def guess(self) -> Floats:
        """The order of magnitude of each row's dual."""
        return guess_duals(self.problem.limits, self.ranges().typical)

    def keep_time_to_finish(self) -> None:
        """Set aside the time for the master, the plan's own evaluation, and writing it."""
        self.problem.clock.set_aside(PASSES_TO_FINISH * self.ranges().seconds)

    def solve(self) -> Answer:
        """Find a plan under the evaluator."""
        self.keep_time_to_finish()
        if self.problem.options.previous is None:
            return self.answer(self._solution())
        return self.answer(self._kept_solution())

    def _kept_solution(self) -> Solution:
        """Find the policies that change the previous ones least: from a sample if that will do, and else from all."""
        problem = self.problem
        sampled = self.sampled_keeper()
        solution = None if sampled is None else sampled.solution(problem.limits[problem.linking])
        if solution is not None:
            return solution
        seconds = time_for_keeping(problem.clock)
        best = self._solution()
        return Keeper.around(problem, self.guess, best, seconds).unverified(best)

    def sampled_keeper(self) -> SampledKeeper | None:
        """Price only a part of a large catalogue, if there are previous levels and little has changed."""
        return SampledKeeper.of(self.problem, self.guess)

    def _solution(self) -> Solution:
        """Find a policy for each subproblem."""
        search, pick = self.search()
        return search.solution(pick)

    def search(self, margins: Floats | None = None) -> tuple[CurveSearch, Pick]:
        """Search for a plan, and prove it if that is within reach. Pricing aims `margins` inside the local limits."""
        search = warm_started(self.problem, self.ranges().sizes, self.guess, margins)
        return search, self.best_pick(search)

    def best_pick(self, search: CurveSearch) -> Pick:
        """Let a search choose its plan. Then try to prove it."""
        try:
            pick = search.choose(search.limits)
        except NoPlan:
            # Limits on both sides can leave a gap so narrow that only a full listing finds it.
            search.duals = np.zeros_like(search.duals)
            if not list_points(search, np.inf):
                raise
            pick = search.choose(search.limits)
        if not self.problem.options.seeks_proof:
            return pick
        return prove(search, pick)

    def answer(self, solution: Solution) -> Answer:
        """Turn the policies of the subproblems into a plan for the catalogue."""
        problem = self.problem
        assert solution.strategy is not None
        levels = self.catalogue.levels(problem.subproblems, solution.policies)
        has_terms = self.catalogue.stocking.order_quantity.any() or self.catalogue.chooses_rules
        is_by_item = len(problem.subproblems) == len(levels) and not has_terms

        def totals() -> Floats:
            return problem.totals(problem.values(solution.policies))

        return Answer(
            self.catalogue.under(problem.subproblems, solution.policies),
            levels,
            solution.strategy,
            totals,
            gap=solution.gap,
            duals=solution.duals,
            curves=solution.curves,
            shadow_duals=solution.shadow_duals,
            flags=solution.flags,
            subproblems=problem.subproblems if is_by_item else (),
            kept=solution.kept,
        )

    def bound(self, duals: Floats | None = None) -> float | None:
        """Bound the objective in the true system, near these duals."""
        return self._bound(duals, self.catalogue.tie_break)

    def _bound(self, duals: Floats | None, tie_break: float) -> float | None:
        """Bound the objective, if there is the time and a proof. A user's rows that reward stock are dropped."""
        problem = self.problem
        clock = problem.clock
        seconds = max(clock.left_in_all() - PASSES_TO_FINISH * clock.per_pass, MOST_BOUND_SHARE * clock.limit)
        if seconds < BOUND_PASSES * clock.per_pass or not has_bound(problem):
            return None
        relaxed = replace(problem, limits=np.where(problem.model_rows.rewards_stock, np.inf, problem.limits))
        try:
            return lower_bound(relaxed, self.ranges(), duals, tie_break, time.time() + seconds)
        except OutOfTime:
            return None

    def with_relaxed_quantities(self) -> Catalogue:
        """Return the catalogue with the quantities of each subproblem's best column at the relaxation's duals."""
        problem = without_users_model(self.problem)
        if not problem.chooses_quantities:
            if len(problem.linking):
                self._relaxed_sample()  # only to see whether there is a plan
            return self.catalogue.ordering(self.catalogue.stocking.order_quantity)
        search = warm_started(problem, self.ranges().sizes, self.guess)
        columns = search.pricer.columns()
        points = columns.point[columns.best(columns.priced(search.duals))]
        planned = self.catalogue.under(problem.subproblems, search.policies(points))
        return self.catalogue.ordering(planned.stocking.order_quantity)

    def availability(self) -> Floats:
        """Return about the availability that the plan will give each row of the fleet, from a sample of the items."""
        chosen, search, points = self._relaxed_sample()
        subproblems = search.problem.subproblems
        policies = search.policies(points)
        levels = self.catalogue.levels(subproblems, policies)
        planned = self.catalogue.under(subproblems, policies).fixed_at(levels)
        waits = mean_waits(planned, self.problem.evaluator, chosen, self.problem.workers)
        return self.catalogue.installed.availability(waits) ** (len(levels) / len(chosen))

    def _relaxed_sample(self) -> tuple[Integers, CurveSearch, Integers]:
        """Plan a sample of the subproblems quickly. Return their indices, the search, and the points that it chose."""
        problem = without_users_model(self.problem)
        sizes = self.ranges().sizes
        sample = sample_of(problem, sizes, RELAXATION_SAMPLE)
        if not np.array_equal(sample.problem.linking, problem.linking):
            sample = sample_of(problem, sizes, len(problem.subproblems))
        effort = effort_for(problem)
        if len(sample.chosen) <= FEW_FOR_RELAXATION:
            search = CurveSearch(sample.problem, self.guess, effort)
            return sample.chosen, search, search.choose(sample.limits).points
        search = CurveSearch(sample.problem, self.guess, roughened(effort))
        columns, relaxed = search.relax(sample.limits)
        return sample.chosen, search, columns.point[relaxed.rounded]

    def nearest(self, weights: Floats, limits: Floats) -> Nearest:
        """Plan again, with these weights of the rows as the objective."""
        problem = without_users_model(self.problem)
        subproblems = [_aimed(subproblem, weights) for subproblem in problem.subproblems]
        aimed = NetworkRoute(self.catalogue, replace(problem, subproblems=subproblems, limits=limits))
        solution = aimed._solution()
        totals = problem.totals(problem.values(solution.policies))
        if solution.gap is not None and self.is_exact:
            return Nearest(totals, float(weights @ totals - solution.gap))
        return Nearest(totals, aimed._bound(solution.duals, tie_break=0.0))

    def trade_off(self, limits: list[Floats]) -> list[Stocked | None]:
        """Return a plan for each of the limits, all from one set of columns."""
        problem = replace(self.problem, limits=limits[0])
        plans, flags = trade_off(problem, self.ranges(), limits)
        self.flags |= flags
        return [None if plan is None else self._stocked(plan) for plan in plans]

    def _stocked(self, policies: list[Integers]) -> Stocked:
        """Gather the policies of the subproblems."""
        subproblems = self.problem.subproblems
        return Stocked(self.catalogue.under(subproblems, policies), self.catalogue.levels(subproblems, policies))


def problem_of(catalogue: Catalogue, options: SolverOptions) -> Problem:
    """Assemble a catalogue's problem, with a subproblem for each component of the network where that pays."""
    if not (options.restrictions or _keeps_items_whole(catalogue.instance, options.method)):
        catalogue = catalogue.by_component(MOST_SPLIT_SUBPROBLEMS)
    return Problem.of(catalogue, options)


def _keeps_items_whole(instance: InstanceData, method: str) -> bool:
    """Tell whether items stay whole. A target for one item is best met as a local row, except by enumeration."""
    if method != "milp":
        return method == "greedy"
    named = instance.targets["items"].dropna()
    has_item_target = any(named.isin(instance.items["item"])) or any(map(Scope(instance.items, "item").is_each, named))
    return has_item_target or len(instance.items) == 1


def _aimed(subproblem: Subproblem, weights: Floats) -> Subproblem:
    """Return the same subproblem with these weights of its rows as its objective."""
    coefficients = subproblem.coefficients
    own_weights = weights[subproblem.rows]
    objective = coefficients[own_weights[coefficients["row"]] > 0]
    objective["weight"] *= own_weights[objective["row"]]
    objective["row"] = 0
    aimed = np.concatenate([objective, coefficients[coefficients["row"] > 0]])
    return replace(subproblem, coefficients=aimed, catalogue=None)
