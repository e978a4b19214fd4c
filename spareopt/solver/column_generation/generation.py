"""Dantzig-Wolfe column generation, with box-step stabilisation (Marsten, Hogan and Blankenship 1975).

A column is one stock vector of one subproblem. The restricted master LP gives a dual price p_r for each linking row,
and pricing looks in each subproblem k for the columns of least reduced cost:

    minimise  f_k0(S) + sum_r p_r f_kr(S)    over the stock vectors S within k's local rows

The two alternate until pricing adds nothing of worth. Each price stays in a box around the last,
p / BOX_STEP <= p' <= p * BOX_STEP, and only the subproblems whose duals have moved are priced again. The master
MILP then chooses among the columns found, without branching on the subproblems ("price and branch").
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.idle import kept_stock
from spareopt.solver.column_generation.breakpoints import Breakpoints, Found, solve_pricing
from spareopt.solver.column_generation.closings import Closings, close_another
from spareopt.solver.column_generation.columns import Columns, Curves
from spareopt.solver.column_generation.effort import HURRIED
from spareopt.solver.master.lp import MasterLP, solve_master_lp
from spareopt.solver.master.milp import QUICK, select
from spareopt.solver.parameters import (
    BOX_STEP,
    HOPELESS_PRICE,
    HURRIED_PASSES,
    LEAST_PROGRESS,
    LEAST_PROGRESS_MANY_ROWS,
    LEAST_SOLVER_SECONDS,
    MANY_ROWS,
    MANY_SUBPROBLEMS,
    MOST_PRICING_ROUNDS,
    MOST_SUBPROBLEMS_TO_POLISH,
    POLISH_ROUNDS,
    PRICE_DRIFT,
    SUBPROBLEMS_BETWEEN_CLOCKS,
    VANISHING_PRICE,
)
from spareopt.solver.pricing.local_search import Effort
from spareopt.solver.problem import NoPlan, Problem


class ColumnGeneration:
    """Holds each subproblem's curve of breakpoints, and the duals [row], in which the objective's is 1."""

    def __init__(self, problem: Problem, guess: Floats, effort: Effort, margins: Floats | None = None) -> None:
        self.problem = problem
        self._effort = effort
        self._guess = guess
        self.breakpoints = [
            Breakpoints.none(*pair) for pair in zip(problem.subproblems, problem.local_limits, strict=True)
        ]
        self.duals = np.zeros(len(guess))
        self.duals[problem.linking] = (guess * problem.model_rows.is_service)[problem.linking]
        self.duals[0] += 1.0
        if problem.model_rows.is_service[0]:  # then only the limits on stock hold it back
            self.duals[problem.linking] = guess[problem.linking]
        self.trust = np.ones(len(guess))  # [row]: the weight of measured errors, which verification sets
        # [row]: how far inside a limit verification is likely to end up
        self.margins = np.zeros(len(guess)) if margins is None else margins
        self._history: list[Floats] = []  # the linking rows' duals in each round of pricing
        self._priced_in = np.full(len(problem.subproblems), -1)

    @property
    def effort(self) -> Effort:
        """With the time limit as it stands now."""
        return self._effort._replace(deadline=self.problem.clock.deadline())

    def columns(self) -> Columns:
        """The restricted master's columns. There is no plan if a subproblem has none."""
        columns = Columns.of(self.problem.subproblems, self.breakpoints, self.problem.linking, self.trust)
        if (stuck := np.flatnonzero(np.diff(columns.first) == 0)).size:
            raise NoPlan(
                np.concatenate([self.problem.subproblems[k].rows[self.breakpoints[k].limits < np.inf] for k in stuck])
            )
        return columns

    def curves(self, limits: Floats) -> Curves:
        """All columns and rows, under these `limits` on the linking ones."""
        problem = self.problem
        subproblems = self.problem.subproblems
        all_limits = self.problem.limits.copy()
        all_limits[problem.linking], rows = limits, np.flatnonzero(problem.limits < np.inf)
        columns = Columns.of(subproblems, self.breakpoints, rows, self.trust)
        catalogue: Any = subproblems[0].catalogue
        items, locations = catalogue.stocking.lead_time.shape
        pairs = [block.item * locations + block.network.sites["location"].astype(np.int64) for block in subproblems]
        kept = [
            kept_stock(block.network, curve.stocks) for block, curve in zip(subproblems, self.breakpoints, strict=True)
        ]
        stocks = [kept[k][point] for k, point in zip(columns.subproblem, columns.point, strict=True)]
        cells = np.concatenate(stocks), np.concatenate([pairs[k] for k in columns.subproblem])
        stock = sparse.csr_array((*cells, np.cumsum([0, *map(len, stocks)])), (len(stocks), items * locations))
        item = np.array([block.item for block in subproblems])
        parts = len(subproblems) // items
        leaders = np.unique(catalogue.topology.part, return_index=True)[1] if parts > 1 else [-1]
        return Curves(columns, rows, all_limits[rows], stock, item, np.tile(leaders, items))

    def stocks(self, points: Integers) -> list[Integers]:
        return [curve.stocks[point] for curve, point in zip(self.breakpoints, points.tolist(), strict=True)]

    def add(self, index: int, found: Found) -> None:
        self.breakpoints[index] = self.breakpoints[index].extended(found)
        self.problem.flags |= found.flags

    def aim_at(self, problem: Problem) -> None:
        """Keep the points, for the same subproblems under other limits."""
        if problem.is_local.any():
            self.breakpoints = [
                replace(curve, limits=limits)
                for curve, limits in zip(self.breakpoints, problem.local_limits, strict=True)
            ]
        problem.flags, self.problem = self.problem.flags, problem

    def adopt(self, sampled: Self, chosen: Integers, effort: Effort) -> None:
        """Take the duals and the curves found for a sample of the subproblems, and go on with this effort."""
        self.duals = sampled.duals
        self._effort = effort
        self.problem.flags |= sampled.problem.flags
        for index, curve in zip(chosen, sampled.breakpoints, strict=True):
            self.breakpoints[index] = curve
        if len(self.problem.linking) == 0:  # no price will change
            self._priced_in[chosen] = 0

    def price_all(self) -> None:
        self._price(np.arange(len(self.breakpoints)), "Searching curves")

    def _price(self, which: Integers, description: str) -> None:
        problem = self.problem
        count = len(self.breakpoints)
        # A margin covers the error of rough values too.
        hurried = HURRIED._replace(finish=not self.margins.any(), pattern=self._effort.pattern)
        for part in np.array_split(which, 1 + len(which) // SUBPROBLEMS_BETWEEN_CLOCKS if problem.clock.is_set else 1):
            unpriced = np.mean(self._priced_in < 0) * (count > SUBPROBLEMS_BETWEEN_CLOCKS)
            effort = hurried if problem.clock.is_up(HURRIED_PASSES * unpriced) else self.effort
            jobs = []
            for index in part.tolist():
                subproblem = problem.subproblems[index]
                curve = self.breakpoints[index]
                duals = self.duals[subproblem.rows]
                starts = curve.starts(duals) if len(curve.stocks) else curve.stocks
                aims = curve.limits - (curve.bias if curve.trials else self.margins[subproblem.rows])
                jobs.append((subproblem, problem.evaluator, duals, aims, starts, effort))
            for index, found in zip(part.tolist(), problem.workers.map(description, solve_pricing, jobs), strict=True):
                self.add(index, found)
            self._priced_in[part] = len(self._history)
        self._history.append(self.duals[problem.linking])

    def solve_relaxation(
        self, limits: Floats, description: str = "Searching curves"
    ) -> tuple[Columns, MasterLP | None]:
        """Generate columns until the master LP, under these `limits` on the linking rows, stops improving.

        There is no LP where no row is linking.
        """
        problem = self.problem
        linking = self.problem.linking
        stale = np.flatnonzero(self._priced_in < 0)
        guess = self._guess[linking]
        value = np.inf
        enough = LEAST_PROGRESS if len(linking) <= MANY_ROWS else LEAST_PROGRESS_MANY_ROWS
        for _ in range(MOST_PRICING_ROUNDS):
            self._price(stale, description)
            columns = self.columns()
            before = self.duals[linking]
            if len(linking) == 0:
                return columns, None
            master_lp = solve_master_lp(columns, limits, before, np.maximum(BOX_STEP * before, guess))
            lowest = np.where(before > VANISHING_PRICE * guess, before / BOX_STEP, 0.0)
            self.duals[linking] = np.maximum(master_lp.duals, lowest)
            if master_lp.exceeded.any():
                if (self.duals[linking] > HOPELESS_PRICE * guess)[master_lp.exceeded].any():
                    break
            elif problem.clock.is_up():
                return columns, master_lp
            stale = self._stale(columns, 0.0 if master_lp.exceeded.any() else PRICE_DRIFT)
            steady = not master_lp.exceeded.any() and (master_lp.duals >= lowest).all()
            if steady and (len(stale) == 0 or 0 <= value - master_lp.value < enough * abs(value)):
                return columns, master_lp
            value = master_lp.value
            description = "Refining curves"
        if master_lp.exceeded.any():
            raise NoPlan(linking[master_lp.exceeded])
        return columns, master_lp

    def _stale(self, columns: Columns, drift: float) -> Integers:
        """The subproblems to price again: their best point is unexplored, or their duals have moved by `drift`."""
        duals = self.duals[self.problem.linking]
        best = columns.best(columns.priced(duals))
        explored = np.array(
            [curve.explored[k] for curve, k in zip(self.breakpoints, columns.point[best].tolist(), strict=True)]
        )
        # Among thousands of subproblems, little is gained from a point that was second best at nearly these duals.
        drifts = np.where(explored | (len(best) > MANY_SUBPROBLEMS), drift, -np.inf)
        usage = abs(columns.usage[best])
        stale = np.zeros(len(best), bool)
        allowed = drifts * np.maximum(usage @ duals, 1e-300)
        for turn, earlier_duals in enumerate(self._history):
            stale |= (self._priced_in == turn) & (usage @ np.abs(duals - earlier_duals) > allowed)
        return np.flatnonzero(stale)

    def solve_integer(self, limits: Floats) -> Integers:
        """Each subproblem's point in the best plan that the master MILP finds."""
        columns, master_lp = self.solve_relaxation(limits)
        solver, choose = self.problem.master
        if choose is not None:
            return self._chosen_by(choose, limits)
        if master_lp is None:
            return columns.point[columns.best(columns.objective)]
        selection = select(columns, limits, master_lp, QUICK, solver)
        for _ in range(POLISH_ROUNDS if len(self.breakpoints) <= MOST_SUBPROBLEMS_TO_POLISH else 0):
            if selection is not None and self.problem.clock.is_up():
                break
            chosen = master_lp.rounded if selection is None else selection.chosen
            value = np.inf if selection is None else columns.objective[chosen].sum()
            self._polish(columns, chosen, limits)
            columns, master_lp = self.solve_relaxation(limits)
            assert master_lp is not None
            selection = select(columns, limits, master_lp, QUICK, solver)
            if selection is not None and columns.objective[selection.chosen].sum() > value * (1 - QUICK.gap):
                break
        if selection is None:
            raise NoPlan(self.problem.linking)
        return columns.point[selection.chosen]

    def _chosen_by(self, choose: Callable[[Curves, float], Integers | None], limits: Floats) -> Integers:
        """Let a model that a user has extended choose. While it finds no plan, offer it points with fewer sites."""
        problem = self.problem
        closings = [Closings.none(subproblem) for subproblem in problem.subproblems]
        while True:
            curves = self.curves(limits)
            chosen = choose(curves, max(problem.clock.left(), LEAST_SOLVER_SECONDS))
            if chosen is not None:
                return curves.columns.point[chosen]
            if all(closing.is_done for closing in closings) or problem.clock.is_up():
                raise NoPlan(np.empty(0, np.int64))
            jobs = [
                (subproblem, problem.evaluator, self.duals[subproblem.rows], curve, closing, self.effort)
                for subproblem, curve, closing in zip(problem.subproblems, self.breakpoints, closings, strict=True)
            ]
            for index, (found, closing) in enumerate(problem.workers.map("Widening the curves", close_another, jobs)):
                closings[index] = closing
                for points in found:
                    self.add(index, points)

    def solve_with_margins(self) -> Integers:
        """A plan that the evaluator puts `margins` inside the limits. Trials are forgotten."""
        problem = self.problem
        has_local = self.problem.counting_in(self.problem.is_local)
        for index, (subproblem, curve) in enumerate(zip(problem.subproblems, self.breakpoints, strict=True)):
            if curve.trials or has_local[index]:
                self.breakpoints[index] = curve.untried(curve.limits - self.margins[subproblem.rows])
        return self.solve_integer((problem.limits - self.margins)[problem.linking])

    def _polish(self, columns: Columns, chosen: Integers, limits: Floats) -> None:
        """Search each subproblem within the slack that the others leave, for points off the convex hull."""
        problem = self.problem
        jobs = []
        room = np.full(len(self.duals), np.inf)
        room[problem.linking] = limits - columns.totals(chosen)
        for subproblem, curve, point in zip(problem.subproblems, self.breakpoints, columns.point[chosen], strict=True):
            within = np.minimum(curve.limits - curve.bias, curve.values[point] + room[subproblem.rows])
            duals = 1.0 * (subproblem.rows == 0)
            jobs.append((subproblem, problem.evaluator, duals, within, curve.stocks[[point]], self.effort))
        for index, found in enumerate(problem.workers.map("Refining curves", solve_pricing, jobs)):
            self.add(index, found._replace(explored=np.zeros_like(found.explored)))
