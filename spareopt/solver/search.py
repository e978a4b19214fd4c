"""Column generation by local search, from the first pricing to a chosen plan.

A search keeps its curves and its duals. So verification can hand it corrections, and ask it to choose again.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.idle import kept_stock
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.column_generation import BoxStep, Round, Selection, Stop, generate_columns
from spareopt.solver.columns import Columns, Curves
from spareopt.solver.curve import Corrections, Curve, Found, columns_of
from spareopt.solver.master.lp import RelaxedLP
from spareopt.solver.master.milp import PYOMO, MilpMaster
from spareopt.solver.master.parameters import FEW_ROWS
from spareopt.solver.options import UsersModel
from spareopt.solver.parameters import (
    LEAST_PROGRESS,
    LEAST_PROGRESS_MANY_ROWS,
    LEAST_SOLVER_SECONDS,
    MANY_ROWS,
    MOST_SUBPROBLEMS_TO_POLISH,
    NOISE,
    POLISH_ROUNDS,
    THOROUGH_POLISH_GAP,
)
from spareopt.solver.pricing.closings import Closings, close_another
from spareopt.solver.pricing.curves import LOCAL_SEARCH, CurvePricer
from spareopt.solver.pricing.effort import effort_for, scaled_down
from spareopt.solver.pricing.local_search import Effort
from spareopt.solver.pricing.one_subproblem import price_subproblem
from spareopt.solver.pricing.request import Pricing
from spareopt.solver.problem import NoPlan, Problem, objective_only
from spareopt.solver.shadow_prices import local_duals
from spareopt.solver.solution import Solution, Strategy


class Pick(NamedTuple):
    """A point on each subproblem's curve, and how those were found and chosen."""

    points: Integers
    master: str
    pricing: str = LOCAL_SEARCH.name
    gap: float | None = None  # to a bound under the evaluator, if one is proven


class _Choice(NamedTuple):
    """What the master made of one set of columns."""

    columns: Columns
    relaxed: RelaxedLP
    selection: Selection | None  # if it found a plan

    @property
    def chosen(self) -> Integers:
        """The plan's columns, or else those of the rounded relaxation."""
        return self.relaxed.rounded if self.selection is None else self.selection.chosen

    @property
    def cost(self) -> float:
        """The plan's objective, which is infinite without one."""
        return np.inf if self.selection is None else self.columns.cost(self.selection.chosen)

    @property
    def gap(self) -> float:
        """The share by which the plan costs more than the relaxation."""
        return (self.cost - self.relaxed.value) / max(abs(self.relaxed.value), TINY)


class CurveSearch:
    """Holds each subproblem's curve, and the duals of the linking rows."""

    def __init__(self, problem: Problem, guess: Floats, effort: Effort, margins: Floats | None = None) -> None:
        """Start from a `guess` of each row's dual. Pricing aims `margins` [row] inside the local limits."""
        self.pricer = CurvePricer(problem, effort, np.zeros(len(guess)) if margins is None else margins)
        self.master = MilpMaster.of(problem.options)
        self.guess = guess
        self.duals = first_duals(guess, problem.model_rows.is_service)[problem.linking]

    @property
    def problem(self) -> Problem:
        return self.pricer.problem

    @property
    def curves(self) -> tuple[Curve, ...]:
        """The curve of each subproblem as it stands now."""
        return tuple(self.pricer.curves)

    @property
    def all_duals(self) -> Floats:
        """The duals of all rows, where the objective's is 1."""
        return self.pricer.all_duals(self.duals)

    @property
    def limits(self) -> Floats:
        """The problem's own limits on the linking rows."""
        return self.problem.limits[self.problem.linking]

    def curve(self, index: int) -> Curve:
        """Return the curve of one subproblem as it stands now."""
        return self.pricer.curves[index]

    def policies(self, points: Integers) -> list[Integers]:
        """Return the policy at each subproblem's point."""
        return [curve.policies[point] for curve, point in zip(self.pricer.curves, points.tolist(), strict=True)]

    def values(self, points: Integers) -> list[Floats]:
        """Return the uncorrected rows at each subproblem's point."""
        return [curve.values[point] for curve, point in zip(self.pricer.curves, points.tolist(), strict=True)]

    def priced_values(self, points: Integers) -> Floats:
        """Return each subproblem's uncorrected objective at its point, plus its use of linking rows at their duals."""
        return self.problem.priced(self.values(points), self.all_duals)

    def objective(self, points: Integers) -> float:
        """Return the uncorrected objective of a plan."""
        return float(sum(values[0] for values in self.values(points)))

    def correct(self, corrections: Corrections) -> None:
        """Take what verification has found. It counts in every later choice."""
        self.pricer.trust = corrections.trust
        for index, curve in corrections.curves.items():
            self.pricer.curves[index] = curve

    def relax(self, limits: Floats) -> Round[RelaxedLP]:
        """Generate columns until the master LP, under these limits on the linking rows, stops improving."""
        problem = self.problem
        linking = problem.linking
        params = problem.options.params
        step = BoxStep(self.guess[linking], rise=params.box_step, fall=params.box_step)
        progress = LEAST_PROGRESS if len(linking) <= MANY_ROWS else LEAST_PROGRESS_MANY_ROWS
        stop = Stop(params.rounds, problem.clock, progress=progress)
        if len(linking) == 0:  # there is no dual to change
            stop = Stop(rounds=1)
        relaxation = generate_columns(self.pricer, self.master, limits, self.duals, step, stop)
        self.duals = relaxation.duals
        return relaxation.within_limits(linking)

    def choose(self, limits: Floats, toll: float = 0.0) -> Pick:
        """Return the best plan that the master finds under these limits on the linking rows.

        It takes a point that has not been measured only if that gains more than the `toll`.
        """
        problem = self.problem
        columns, relaxed = self.relax(limits)
        if problem.options.users_model is not None:
            return Pick(self._chosen_by(problem.options.users_model, limits), PYOMO)
        choice = self._chosen(columns, relaxed, limits, toll)
        if len(limits) and len(problem.subproblems) <= MOST_SUBPROBLEMS_TO_POLISH:
            choice = self._polished(choice, limits, toll)
        if choice.selection is None:
            raise NoPlan(problem.linking)
        return Pick(choice.columns.point[choice.selection.chosen], choice.selection.master)

    def choose_with_margins(self) -> Pick:
        """Return a plan that the evaluator puts the margins inside all limits. Corrections are forgotten."""
        problem = self.problem
        margins = self.pricer.margins
        has_local_rows = problem.counting_in(problem.is_local)
        for index, (subproblem, curve) in enumerate(zip(problem.subproblems, self.curves, strict=True)):
            if curve.correction.errors or has_local_rows[index]:
                self.pricer.curves[index] = curve.uncorrected(curve.limits - margins[subproblem.rows])
        return self.choose((problem.limits - margins)[problem.linking])

    def choose_among_measured(self) -> Pick:
        """Let the master choose among the points that were measured, where no row is linking."""
        columns = self.pricer.columns()
        columns = columns.where(self._is_measured(columns))
        relaxed = self.master.relax(columns, self.limits, self.duals, caps=self.duals)
        selection = self.master.select(columns, self.limits, relaxed)
        if selection is None:
            raise NoPlan(np.flatnonzero(self.problem.is_local))
        return Pick(columns.point[selection.chosen], selection.master)

    def under_evaluator(self, evaluator: Evaluator, points: Integers, starts: int) -> "CurveSearch":
        """Return a new search under another evaluator, from these points and so many of each curve's best."""
        problem = replace(self.problem, options=replace(self.problem.options, evaluator=evaluator))
        search = CurveSearch(problem, self.guess, effort_for(problem))
        search.duals = self.duals
        duals = self.all_duals
        for index, (subproblem, policy) in enumerate(zip(problem.subproblems, self.policies(points), strict=True)):
            policies = np.unique([policy, *self.curve(index).starts(duals[subproblem.rows], starts)], axis=0)
            search.pricer.add(index, Found.unexplored(policies, evaluator.values(subproblem, policies)))
        return search

    def solution(self, pick: Pick) -> Solution:
        """Return a pick as the solution of the problem."""
        return Solution(
            self.policies(pick.points),
            pick.gap,
            Strategy(pick.pricing, pick.master),
            self.all_duals,
            partial(self.whole_curves, self.limits),
            partial(local_duals, self.problem, self.curves, pick.points, self.all_duals),
            self.pricer.flags,
        )

    def whole_curves(self, limits: Floats) -> Curves:
        """Return all columns with all limited rows, under these limits on the linking ones."""
        problem = self.problem
        all_limits = problem.limits.copy()
        all_limits[problem.linking] = limits
        rows = np.flatnonzero(problem.limits < np.inf)
        columns = columns_of(problem.subproblems, self.pricer.curves, rows, self.pricer.trust)
        return _with_policies(problem.subproblems, self.pricer.curves, columns, rows, all_limits[rows])

    def _chosen(self, columns: Columns, relaxed: RelaxedLP, limits: Floats, toll: float) -> _Choice:
        """Let the master choose among these columns."""
        if toll > 0:
            tolls = np.where(self._is_measured(columns), 0.0, toll)
            columns = replace(columns, objective=columns.objective + tolls)
        return _Choice(columns, relaxed, self.master.select(columns, limits, relaxed))

    def _is_measured(self, columns: Columns) -> Flags:
        """Tell which of these columns have been measured on the true system."""
        pairs = zip(columns.subproblem.tolist(), columns.point.tolist(), strict=True)
        return np.array([point in self.curve(index).correction.errors for index, point in pairs])

    def _polished(self, best: _Choice, limits: Floats, toll: float) -> _Choice:
        """Improve a plan with points off the convex hull, which no duals would find, for as long as that gains.

        No such point can take the plan below the relaxation. So the effort follows the gap between the two. With many
        rows, a point seldom fits into the slack of all of them, so only a wide gap is worth it.
        """
        least_gap = NOISE if len(limits) <= FEW_ROWS else THOROUGH_POLISH_GAP
        for _ in range(POLISH_ROUNDS):
            if best.selection is not None and (best.gap < least_gap or self.problem.clock.is_up()):
                break
            effort = scaled_down(self.pricer.effort, best.gap / THOROUGH_POLISH_GAP)
            self._search_slack(best.columns, best.chosen, limits, effort)
            choice = self._chosen(*self.relax(limits), limits, toll)
            has_gained = choice.cost < best.cost * (1 - NOISE)
            if choice.cost <= best.cost:
                best = choice
            if best.selection is not None and not has_gained:
                break
        return best

    def _search_slack(self, columns: Columns, chosen: Integers, limits: Floats, effort: Effort) -> None:
        """Search each subproblem for its cheapest point within the slack that the others leave."""
        problem = self.problem
        slack = np.full(len(problem.limits), np.inf)
        slack[problem.linking] = limits - columns.totals(chosen)
        jobs = []
        for subproblem, curve, point in zip(problem.subproblems, self.curves, columns.point[chosen], strict=True):
            within = np.minimum(curve.aims, curve.values[point] + slack[subproblem.rows])
            pricing = Pricing(problem.evaluator, objective_only(len(subproblem.rows)), within, effort)
            jobs.append((subproblem, pricing, curve.policies[[point]]))
        for index, found in enumerate(problem.workers.map("Refining curves", price_subproblem, jobs)):
            self.pricer.add(index, found.as_unexplored())

    def _chosen_by(self, users_model: UsersModel, limits: Floats) -> Integers:
        """Let a model that a user has extended choose. While it finds no plan, offer it points with fewer sites."""
        problem = self.problem
        closings = [Closings.none(subproblem) for subproblem in problem.subproblems]
        while True:
            curves = self.whole_curves(limits)
            chosen = users_model(curves, max(problem.clock.left(), LEAST_SOLVER_SECONDS))
            if chosen is not None:
                return curves.columns.point[chosen]
            if all(closing.is_done for closing in closings) or problem.clock.is_up():
                raise NoPlan(np.empty(0, np.int64))
            closings = self._close_more_sites(closings)

    def _close_more_sites(self, closings: list[Closings]) -> list[Closings]:
        """Add the points at which each subproblem keeps one more site at its lowest level."""
        problem = self.problem
        duals = self.all_duals
        jobs = []
        for subproblem, curve, closing in zip(problem.subproblems, self.curves, closings, strict=True):
            pricing = Pricing(problem.evaluator, duals[subproblem.rows], curve.aims, self.pricer.effort)
            jobs.append((subproblem, pricing, curve.starts(pricing.duals), closing))
        results = problem.workers.map("Widening the curves", close_another, jobs)
        for index, (all_found, _) in enumerate(results):
            for found in all_found:
                self.pricer.add(index, found)
        return [closing for _, closing in results]


def first_duals(guess: Floats, is_service: np.ndarray) -> Floats:
    """Return the duals [row] to start from: the guess for the rows that pull against the objective, and else 0."""
    if is_service[0]:  # then only the limits on stock hold it back
        return guess.copy()
    return np.where(is_service, guess, 0.0)


def without_users_model(problem: Problem) -> Problem:
    """Return the problem for a solve that only guides or explains another, and so needs no model's last word."""
    return replace(problem, options=replace(problem.options, users_model=None, always_pyomo=False))


def _with_policies(
    subproblems: list[Subproblem], curves: list[Curve], columns: Columns, rows: Integers, limits: Floats
) -> Curves:
    """Put each column's levels and chosen quantities beside it, by item and location."""
    catalogue = subproblems[0].catalogue
    assert isinstance(catalogue, Catalogue)
    items, locations = catalogue.stocking.lead_time.shape
    stock = []
    quantities = []
    for index, (subproblem, curve) in enumerate(zip(subproblems, curves, strict=True)):
        policies = curve.policies[columns.point[columns.first[index] : columns.first[index + 1]]]
        sites = subproblem.network.sites
        cells = sites["item"] * locations + sites["location"]
        if subproblem.choices is None:
            stock.append((kept_stock(subproblem.network, subproblem.levels(policies)), cells))
            quantities.append((subproblem.quantities(policies), cells[:0]))
        else:
            levels = [kept_stock(subproblem.under(policy).network, subproblem.levels(policy)) for policy in policies]
            stock.append((np.array(levels), cells))
            quantities.append((subproblem.quantities(policies), cells[subproblem.choices.sites]))

    leaders = np.array([-1])
    if len(subproblems) > items:
        leaders = np.unique(catalogue.topology.part, return_index=True)[1]
    item = np.array([subproblem.item for subproblem in subproblems])
    width = items * locations
    return Curves(
        columns, rows, limits, _stacked(stock, width), _stacked(quantities, width), item, np.tile(leaders, items)
    )


def _stacked(blocks: list[tuple[Integers, Integers]], width: int) -> sparse.csr_array:
    """Stack blocks of values [column, place], each with the cells that its places stand for."""
    values = np.concatenate([block for block, _ in blocks], axis=None)
    cells = np.concatenate([np.tile(own, len(block)) for block, own in blocks])
    lengths = np.concatenate([np.full(len(block), len(own)) for block, own in blocks])
    return sparse.csr_array((values, cells, np.append(0, lengths.cumsum())), (len(lengths), width))
