"""A plan that holds in the true system: the solver's, repaired until a confirmation finds no miss."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats
from spareopt.performance import Confirmation
from spareopt.runtime.clock import OutOfTime
from spareopt.simulation.simulator import EVENTS
from spareopt.solver.keeping.keeper import Keeper, time_for_keeping
from spareopt.solver.parameters import MANY_SUBPROBLEMS
from spareopt.solver.problem import NoPlan
from spareopt.solver.routes.baselines import BaselineRoute
from spareopt.solver.routes.networks import NetworkRoute
from spareopt.solver.routes.route import Route
from spareopt.solver.search import Pick
from spareopt.solver.solution import Answer
from spareopt.solver.solver import Solver
from spareopt.verify.confirmation import OutOfSampleTest
from spareopt.verify.correction import Evidence
from spareopt.verify.costs import is_off, measure_costs
from spareopt.verify.exact_search import on_chains
from spareopt.verify.keeping import kept_and_confirmed, sampled_and_confirmed
from spareopt.verify.measurement import Measurement
from spareopt.verify.parameters import USUAL_LOCAL_MARGIN, USUAL_MARGIN
from spareopt.verify.repair import BaselineRepair, ColumnRepair, Confirmed, confirmed
from spareopt.verify.timing import Timing


class Verified(NamedTuple):
    """A plan and its confirmation. There is none if the time limit left no time for it."""

    answer: Answer
    confirmation: Confirmation | None


def solve_verified(solver: Solver, seed: int) -> Verified:
    """Return a plan whose targets hold in the true system. Raise `Infeasible` if none is found."""
    solver.check_targets()
    with solver.explaining_failure():
        answer, confirmation = _by_route(solver.route, seed)
    return Verified(solver.bounded(answer), confirmation)


def _by_route(route: Route, seed: int) -> Verified:
    """Verify in the way that suits the route. Figures that are exact are their own confirmation."""
    if route.is_exact:
        answer = route.solve()
        totals = answer.totals()
        return Verified(answer, Confirmation(totals, np.zeros(len(totals)), demands=0))

    assert isinstance(route, NetworkRoute)
    route.catalogue.require(EVENTS, "verify")
    route.keep_time_to_finish()
    measurement = Measurement.of(route.problem, seed)
    timing = Timing(route.problem, measurement)
    if isinstance(route, BaselineRoute):
        # A baseline has no margin to fall back on. So its runs are shortened to fit, but never left out.
        test = OutOfSampleTest(route.problem, timing.measurement().without_deadline())
        solution, confirmation = confirmed(BaselineRepair(route), test)
    else:
        solution, confirmation = _by_sample(route, timing) or _by_search(route, measurement, timing)
    return Verified(route.answer(solution), confirmation)


def _by_sample(route: NetworkRoute, timing: Timing) -> Confirmed | None:
    """Keep the previous levels of a large catalogue without pricing all of it, if that finds a plan."""
    keeper = route.sampled_keeper()
    if keeper is None:
        return None
    return sampled_and_confirmed(keeper, timing.measurement().without_deadline())


def _by_search(route: NetworkRoute, measurement: Measurement, timing: Timing) -> Confirmed:
    """Search for a plan, and then repeat the search on exact chains or correct it by trials.

    With previous levels, that is the best plan, and the search goes on to one that changes fewer of them.
    """
    problem = route.problem
    keeps_levels = problem.options.previous is not None
    seconds = time_for_keeping(problem.clock) if keeps_levels else 0.0
    search, pick = route.search(_usual_margins(route, measurement))
    exact_search = on_chains(search, pick.points)
    if exact_search is None:
        evidence = Evidence(search)
        test = OutOfSampleTest(problem, timing.measurement().by_value(search.priced_values(pick.points)))
        best = _repaired(evidence, pick, test)
        return kept_and_confirmed(evidence, best, test, seconds) if keeps_levels else best
    exact_pick = route.best_pick(exact_search)._replace(gap=None)  # a gap would be reported as the evaluator's
    solution = exact_search.solution(exact_pick)
    if keeps_levels:
        solution = Keeper(exact_search, solution.policies, seconds).unverified(solution)
    return Confirmed(solution, OutOfSampleTest(problem, measurement).confirm(solution.policies))


def _usual_margins(route: NetworkRoute, measurement: Measurement) -> Floats:
    """Return how far inside each limit to aim from the start. A small catalogue has the time to find its own."""
    problem = route.problem
    if len(problem.subproblems) <= MANY_SUBPROBLEMS:
        return np.zeros(len(problem.limits))
    shares = np.where(problem.is_local, USUAL_LOCAL_MARGIN, USUAL_MARGIN)
    return shares * np.where(measurement.is_measured, problem.limits - route.best(), 0.0).clip(0)


def _repaired(evidence: Evidence, pick: Pick, test: OutOfSampleTest) -> Confirmed:
    """Repair a plan until its targets hold. Choose again on measured costs if the evaluator's turn out to be off."""
    problem = evidence.search.problem
    measurement = test.measurement
    repair = ColumnRepair(evidence, pick, measurement)
    if measurement.is_late():
        return Confirmed(repair.unverified(), None)
    try:
        solution, confirmation = confirmed(repair, test)
    except OutOfTime:
        return Confirmed(repair.unverified(), None)

    assert confirmation is not None
    estimate = evidence.search.objective(repair.pick.points)
    is_objective_off = is_off(estimate, confirmation.values[0], confirmation.half_width[0])
    if not (is_objective_off and problem.model_rows.minimises_cost):
        return Confirmed(solution, confirmation)
    with suppress(OutOfTime, NoPlan):
        again = _on_measured_costs(evidence, repair.pick, test, measurement)
        if again and again.confirmation and again.confirmation.is_better(confirmation, problem.limits):
            return again
    return Confirmed(solution._replace(gap=None), confirmation)


def _on_measured_costs(
    evidence: Evidence, pick: Pick, test: OutOfSampleTest, measurement: Measurement
) -> Confirmed | None:
    """Choose and verify a plan once more, with costs measured around this one. None if the choice is the same."""
    if not any(run.simulated for run in test.measured.values()):
        return None
    search = evidence.search
    evidence.hand_over(measure_costs(search, pick.points, test.measured, measurement))
    other = search.choose(search.limits)
    if np.array_equal(other.points, pick.points):
        return None
    return confirmed(ColumnRepair(evidence, other, measurement), test)
