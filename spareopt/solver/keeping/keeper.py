"""Keeping levels on any network: the search that found the best plan goes on, with columns that change little."""

import time
from collections.abc import Iterable

import numpy as np

from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.runtime.clock import Clock
from spareopt.solver.curve import Curve, Found
from spareopt.solver.keeping.master import Allowed, fewest_changes
from spareopt.solver.keeping.parameters import (
    LEAST_EXPLORATIONS,
    LEAST_SECONDS,
    MOST_EXPLORATIONS,
    MOST_EXPLORED,
    TIME_SHARE,
)
from spareopt.solver.keeping.pricing import price_changes
from spareopt.solver.parameters import MANY_SUBPROBLEMS
from spareopt.solver.pricing.effort import effort_for
from spareopt.solver.pricing.one_subproblem import Pricing
from spareopt.solver.problem import Problem
from spareopt.solver.search import CurveSearch, Pick
from spareopt.solver.solution import Kept, Solution, Strategy


class Keeper:
    """Adds columns with few changes to a search, and chooses among all of its columns."""

    def __init__(self, search: CurveSearch, best_policies: list[Integers], seconds: float = np.inf) -> None:
        """The curves must hold the `best_policies`. Pricing may take half of the `seconds`."""
        problem = search.problem
        assert problem.options.previous is not None
        self.search = search
        self.previous = problem.options.previous
        self._deadline = time.time() + seconds / 2
        self._rules = [self.previous.at_sites(subproblem) for subproblem in problem.subproblems]
        self._changes = [np.empty(0, np.int64)] * len(self._rules)  # [subproblem][point]
        self.best_points = np.array(list(map(point_of, search.curves, best_policies)), np.int64)

    @classmethod
    def around(cls, problem: Problem, guess: Floats, best: Solution, seconds: float) -> "Keeper":
        """Return a keeper for a plan that any route has found, with a new search that knows only that plan."""
        search = CurveSearch(problem, guess, effort_for(problem))
        if best.duals is not None:
            search.duals = best.duals[problem.linking]
        for index, (policy, values) in enumerate(zip(best.policies, problem.values(best.policies), strict=True)):
            curve = Curve.empty(problem.subproblems[index], np.maximum(search.curve(index).limits, values))
            search.pricer.curves[index] = curve.extended(Found.unexplored(policy[None], values[None]))
        return cls(search, best.policies, seconds)

    @property
    def budget(self) -> float:
        """The most that the objective may be."""
        return self.previous.budget(self.objective(self.best_points), tie_break_of(self.search.problem))

    def objective(self, points: Integers) -> float:
        """Return a plan's objective, with the errors of those points whose objective was measured."""
        total = self.search.objective(points)
        for curve, point in zip(self.search.curves, points.tolist(), strict=True):
            if point in curve.correction.errors:
                total += curve.correction.errors[point][0]
        return total

    def changes_of(self, index: int) -> Integers:
        """Return the number of changed sites at each point of a curve."""
        policies = self.search.curve(index).policies
        known = self._changes[index]
        if len(known) < len(policies):
            more = self._rules[index].changes(self.search.problem.subproblems[index], policies[len(known) :])
            self._changes[index] = np.append(known, more)
        return self._changes[index]

    def changes(self, points: Integers) -> int:
        """Count the changed sites of a plan."""
        return int(sum(self.changes_of(index)[point] for index, point in enumerate(points.tolist())))

    def price(self, which: Iterable[int], explorations: int | None = None) -> None:
        """Add the columns with few changes of these subproblems, within their local rows as corrected so far."""
        search = self.search
        problem = search.problem
        effort = search.pricer.base_effort._replace(deadline=self._deadline)
        if explorations is None:
            explorations = min(LEAST_EXPLORATIONS + effort.detours, MOST_EXPLORATIONS)
        duals = search.all_duals
        which = list(which)
        jobs = []
        for index in which:
            subproblem = problem.subproblems[index]
            curve = search.curve(index)
            pricing = Pricing(problem.evaluator, duals[subproblem.rows], curve.aims, effort)
            best = curve.policies[self.best_points[index]]
            jobs.append((subproblem, pricing, self._rules[index], best, explorations))
        for index, found in zip(which, problem.workers.map("Keeping levels", price_changes, jobs), strict=True):
            search.pricer.add(index, found)

    def price_all(self) -> None:
        """Add the columns of every subproblem that changes, and of the others if they could take over from those."""
        changes = np.array([self.changes_of(index)[point] for index, point in enumerate(self.best_points.tolist())])
        if len(changes) > MANY_SUBPROBLEMS:
            self._price_many(np.flatnonzero(changes))
            return
        self.price(np.flatnonzero(changes))
        if changes.any() and len(self.search.limits):
            self.price(np.flatnonzero(changes == 0), explorations=1)

    def _price_many(self, changing: Integers) -> None:
        """Add the previous policies, and explore only from those that fail, that lose most, or that use most."""
        search = self.search
        problem = search.problem
        duals = search.all_duals
        jobs = []
        for index in changing.tolist():
            subproblem = problem.subproblems[index]
            best = search.curve(index).policies[self.best_points[index]]
            jobs.append((subproblem, self._rules[index].policy(subproblem, subproblem.quantities(best))[None]))
        evaluated = problem.workers.map("Evaluating", problem.evaluator.values, jobs)

        fails = np.zeros(len(jobs), bool)
        loss = np.zeros(len(jobs))
        usage = np.zeros(len(jobs))
        for place, (index, (subproblem, policies), values) in enumerate(zip(changing, jobs, evaluated, strict=True)):
            search.pricer.add(index, Found.unexplored(policies, values))
            curve = search.curve(index)
            own_duals = duals[subproblem.rows]
            fails[place] = (values[0] > curve.aims).any()
            loss[place] = (values[0] - curve.values[self.best_points[index]]) @ own_duals
            usage[place] = values[0, 1:] @ own_duals[1:]
        most_telling = np.union1d(largest(loss, MOST_EXPLORED), largest(usage, MOST_EXPLORED))
        self.price(changing[np.union1d(np.flatnonzero(fails), most_telling)], explorations=1)

    def choose(self, allowed: Allowed, only_measured: Flags | None = None) -> Pick | None:
        """Return the plan with the fewest changes. Some subproblems may be held to their points that were measured."""
        search = self.search
        columns = search.pricer.columns()
        if only_measured is not None:
            pairs = zip(columns.subproblem.tolist(), columns.point.tolist(), strict=True)
            is_measured = np.array([point in search.curve(index).correction.errors for index, point in pairs])
            columns = columns.where(is_measured | ~only_measured[columns.subproblem])
        if (np.diff(columns.first) == 0).any():
            return None
        counts = [self.changes_of(index) for index in range(len(self._rules))]
        first_point = np.cumsum([0, *map(len, counts)])
        changes = np.concatenate(counts)[first_point[columns.subproblem] + columns.point]
        selection = fewest_changes(columns, changes, allowed, search.duals, search.problem.options)
        if selection is None:
            return None
        return Pick(columns.point[selection.chosen], selection.master)

    def improves(self, pick: Pick | None) -> bool:
        """Tell whether there is a plan, and it changes less than the best."""
        return pick is not None and self.changes(pick.points) < self.changes(self.best_points)

    def solution(self, best: Solution, pick: Pick | None) -> Solution:
        """Return a plan in place of the `best`, or that one itself. The bound stays, so the gap grows by the loss."""
        best_objective = self.objective(self.best_points)
        if pick is None or not self.improves(pick):
            return best._replace(kept=Kept(best_objective, 0.0, 0))
        spared = self.changes(self.best_points) - self.changes(pick.points)
        negligible = self.previous.tie_breaks(tie_break_of(self.search.problem))
        gap = None
        if best.gap is not None:
            gap = best.gap + self.search.objective(pick.points) - self.search.objective(self.best_points)
        assert best.strategy is not None
        return best._replace(
            policies=self.search.policies(pick.points),
            gap=gap if gap is not None and gap >= 0 else None,  # a plan beyond the bound was let in by a simulation
            strategy=Strategy(best.strategy.pricing, pick.master),
            kept=Kept.of(best_objective, self.objective(pick.points), spared, negligible),
        )

    def unverified(self, best: Solution) -> Solution:
        """Return the plan that changes least under the evaluator, the search's margins inside the linking limits."""
        search = self.search
        self.price_all()
        limits = search.limits - search.pricer.margins[search.problem.linking]
        return self.solution(best, self.choose(Allowed(limits, self.budget)))


def largest(sizes: Floats, count: int) -> Integers:
    """Return the positions of so many of the largest."""
    return np.argsort(-sizes, kind="stable")[:count]


def point_of(curve: Curve, policy: Integers) -> int:
    """Return the point of a policy that is on a curve."""
    return int(np.flatnonzero((curve.policies == policy).all(axis=1))[0])


def tie_break_of(problem: Problem) -> float:
    """Return what the problem's objective charges for a unit that is free."""
    catalogue = problem.subproblems[0].catalogue
    assert isinstance(catalogue, Catalogue)
    return catalogue.tie_break


def time_for_keeping(clock: Clock) -> float:
    """Keep a part of any time limit back from the search for the best plan, and return its seconds."""
    if not clock.is_set:
        return np.inf
    seconds = TIME_SHARE * max(clock.left(), 0.0)
    clock.set_aside(seconds)
    return max(seconds, LEAST_SECONDS)
