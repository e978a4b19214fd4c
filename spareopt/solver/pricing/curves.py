"""The pricer for any network. It keeps a curve for each subproblem, and extends it by local search.

Only the subproblems whose duals have moved are priced again.
"""

from dataclasses import replace

import numpy as np

from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.problem.features import GENERAL, RULES, Support
from spareopt.solver.column_generation import Priced
from spareopt.solver.columns import Columns
from spareopt.solver.curve import Curve, Found, columns_of
from spareopt.solver.parameters import (
    HURRIED_PASSES,
    MANY_SUBPROBLEMS,
    NEGLIGIBLY_STALE,
    QUANTITY_PRICINGS,
    QUANTITY_TIME_SHARE,
    SUBPROBLEMS_BETWEEN_CLOCKS,
)
from spareopt.solver.pricing.effort import HURRIED
from spareopt.solver.pricing.local_search import Effort
from spareopt.solver.pricing.one_subproblem import price_subproblem
from spareopt.solver.pricing.quantities import trials_within
from spareopt.solver.pricing.request import Pricing
from spareopt.solver.problem import NoPlan, Problem, objective_only

LOCAL_SEARCH = Support("local-search", GENERAL | RULES)

_NEVER = -1  # the round in which a subproblem was priced


class CurvePricer:
    """Prices by local search. Its master's rows are the problem's linking rows."""

    support = LOCAL_SEARCH

    def __init__(self, problem: Problem, effort: Effort, margins: Floats) -> None:
        self.problem = problem
        self.base_effort = effort
        self.margins = margins  # [row]: how far inside a local limit verification is likely to end up
        pairs = zip(problem.subproblems, problem.local_limits, strict=True)
        self.curves = [Curve.empty(subproblem, limits) for subproblem, limits in pairs]
        self.trust = np.ones(len(problem.limits))  # [row]: how much of the curves' corrections counts
        self.flags = 0  # of all evaluations so far
        self.first_description = "Searching curves"  # for the display of progress
        self._rounds: list[Floats] = []  # the duals of each
        self._priced_in = np.full(len(problem.subproblems), _NEVER)
        self._columns: Columns | None = None  # that the master saw last

    @property
    def effort(self) -> Effort:
        """The effort of one pricing, with the time limit as it stands now."""
        return self.base_effort._replace(deadline=self.problem.clock.deadline())

    def all_duals(self, duals: Floats) -> Floats:
        """Spread the duals of the linking rows over all rows. The objective's is 1, and a local row's is 0."""
        spread = objective_only(len(self.problem.limits))
        spread[self.problem.linking] = duals
        return spread

    def start(self, duals: Floats) -> Priced:
        """Price the subproblems that have not been priced yet."""
        self._price(np.flatnonzero(self._priced_in == _NEVER), duals, self.first_description)
        return Priced(self.columns())

    def price(self, duals: Floats, is_feasible: bool) -> Priced:
        """Price the subproblems whose best point may have changed. Until a plan exists, any move of a dual counts."""
        assert self._columns is not None
        columns = self._columns
        best = columns.best(columns.priced(duals))
        stale = self._stale(columns, best, duals, self.base_effort.drift if is_feasible else 0.0)
        if len(stale) == 0 or (is_feasible and _is_negligible(columns, best, stale)):
            return Priced(columns, is_new=False)
        self._price(stale, duals, "Refining curves")
        return Priced(self.columns())

    def price_all(self, duals: Floats) -> None:
        """Price every subproblem."""
        self._price(np.arange(len(self.curves)), duals, "Searching curves")

    def price_quantities(self, duals: Floats) -> None:
        """Price the subproblems that choose order quantities, with a search of those. That is far more work."""
        problem = self.problem
        choices = np.array([len(subproblem.first_quantities) for subproblem in problem.subproblems])
        trials = trials_within(QUANTITY_PRICINGS, int(choices.sum()))
        with problem.clock.share(QUANTITY_TIME_SHARE) as deadline:
            self._price(np.flatnonzero(choices), duals, "Choosing quantities", trials, deadline)

    def columns(self) -> Columns:
        """Return the master's columns. There is no plan if a subproblem has none."""
        problem = self.problem
        columns = columns_of(problem.subproblems, self.curves, problem.linking, self.trust)
        stuck = np.flatnonzero(np.diff(columns.first) == 0)
        if len(stuck):
            raise NoPlan(np.concatenate([problem.subproblems[k].rows[self.curves[k].limits < np.inf] for k in stuck]))
        self._columns = columns
        return columns

    def add(self, index: int, found: Found) -> None:
        """Add points to the curve of one subproblem."""
        self.curves[index] = self.curves[index].extended(found)
        self.flags |= found.flags

    def adopt(self, sampled: "CurvePricer", chosen: Integers) -> None:
        """Take over the curves that were found for a sample of the subproblems, and the duals of their pricing."""
        self.flags |= sampled.flags
        for index, curve in zip(chosen, sampled.curves, strict=True):
            self.curves[index] = curve
        self._priced_in[chosen] = sampled._priced_in
        self._rounds = list(sampled._rounds)

    def hand_down(self, sampled: "CurvePricer", chosen: Integers) -> None:
        """Start the pricer of a sample from what is known of those subproblems."""
        sampled.curves = [self.curves[index] for index in chosen]
        sampled._priced_in = self._priced_in[chosen]
        sampled._rounds = list(self._rounds)

    def aim_at(self, problem: Problem) -> None:
        """Keep the points, for the same subproblems under other limits."""
        if problem.is_local.any():
            pairs = zip(self.curves, problem.local_limits, strict=True)
            self.curves = [replace(curve, limits=limits) for curve, limits in pairs]
        self.problem = problem

    def _price(
        self, which: Integers, duals: Floats, description: str, quantity_trials: int = 0, deadline: float = np.inf
    ) -> None:
        """Price these subproblems, in parts so that the time limit is seen."""
        problem = self.problem
        all_duals = self.all_duals(duals)
        parts = 1
        if problem.clock.is_set:
            parts += len(which) // SUBPROBLEMS_BETWEEN_CLOCKS
        for part in np.array_split(which, parts):
            effort = self._effort_now()
            jobs = []
            for index in part.tolist():
                subproblem = problem.subproblems[index]
                curve = self.curves[index]
                own_duals = all_duals[subproblem.rows]
                aims = curve.aims if curve.correction.errors else curve.limits - self.margins[subproblem.rows]
                pricing = Pricing(problem.evaluator, own_duals, aims, effort, quantity_trials, deadline)
                jobs.append((subproblem, pricing, curve.starts(own_duals)))
            all_found = problem.workers.map(description, price_subproblem, jobs)
            for index, found in zip(part.tolist(), all_found, strict=True):
                self.add(index, found)
            self._priced_in[part] = len(self._rounds)
        self._rounds.append(duals)

    def _effort_now(self) -> Effort:
        """Return the usual effort, or next to none once the time left is needed to give every subproblem a point."""
        unpriced = 0.0
        if len(self.curves) > SUBPROBLEMS_BETWEEN_CLOCKS:
            unpriced = float(np.mean(self._priced_in == _NEVER))
        if not self.problem.clock.is_up(HURRIED_PASSES * unpriced):
            return self.effort
        # A margin covers the error of rough values too.
        return HURRIED._replace(finish=not self.margins.any(), pattern=self.base_effort.pattern)

    def _stale(self, columns: Columns, best: Integers, duals: Floats, drift: float) -> Integers:
        """Return the subproblems whose `best` column is unexplored, or whose priced usage has moved by `drift`."""
        drifts = np.full(len(best), drift)
        # Among thousands of subproblems, little is gained from a point that was second best at nearly these duals.
        if len(best) <= MANY_SUBPROBLEMS:
            points = columns.point[best].tolist()
            is_explored = np.array([curve.explored[point] for curve, point in zip(self.curves, points, strict=True)])
            drifts[~is_explored] = -np.inf
        usage = abs(columns.usage[best])
        allowed = drifts * np.maximum(usage @ duals, TINY)
        is_stale = np.zeros(len(best), bool)
        for number, earlier_duals in enumerate(self._rounds):
            is_stale |= (self._priced_in == number) & (usage @ np.abs(duals - earlier_duals) > allowed)
        return np.flatnonzero(is_stale)


def _is_negligible(columns: Columns, best: Integers, stale: Integers) -> bool:
    """Tell whether the stale subproblems are too small a part of many for another round, in number and in every row."""
    if len(best) <= MANY_SUBPROBLEMS or len(stale) > NEGLIGIBLY_STALE * len(best):
        return False
    used_by_stale = np.abs(columns.totals(best[stale]))
    used_by_all = np.abs(columns.totals(best)).clip(TINY)
    return bool((used_by_stale / used_by_all <= NEGLIGIBLY_STALE).all())
