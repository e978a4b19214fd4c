"""Correcting the master's columns: measured values take the place of the estimates, and the master chooses again.

A plan holds if its points are within their local rows and, in each linking row,

    corrected total + MARGIN * standard error <= limit
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.solver.columns import Curves
from spareopt.solver.curve import Corrections, Curve
from spareopt.solver.master.milp import NO_MASTER
from spareopt.solver.parameters import MANY_ROWS, MANY_SUBPROBLEMS
from spareopt.solver.pricing.effort import HURRIED
from spareopt.solver.problem import NoPlan
from spareopt.solver.search import CurveSearch, Pick
from spareopt.verify.measurement import Measurement, Trial, trust_in
from spareopt.verify.parameters import (
    AIM_MARGINS,
    AIM_MARGINS_MANY_ROWS,
    AIM_MARGINS_MANY_SUBPROBLEMS,
    FEW_SUBPROBLEMS,
    FREE_CORRECTIONS,
    LEAST_GAIN,
    MARGIN,
    MOST_CORRECTIONS,
    MOST_TIGHTENING,
    NEGLIGIBLE,
    PRIOR_ERROR,
    RESERVE_FROM,
    RESERVE_GROWTH,
    TOLL,
)
from spareopt.verify.trials import Choice, Examined, Origin, examine_all

_NO_POINT = -1
_ROUNDING = 1e-9


class CorrectedRows(NamedTuple):
    """A plan's rows after correction."""

    totals: Floats
    standard_error: Floats  # of the linking rows


class Evidence:
    """All trials of one search's points. The search sees only the corrections that follow from them."""

    def __init__(self, search: CurveSearch) -> None:
        self.search = search
        self.trials: list[dict[int, Trial]] = [{} for _ in search.problem.subproblems]  # by subproblem and point
        self._trust = np.ones(len(search.problem.limits))

    def of(self, index: int) -> Examined:
        """Return one subproblem's curve with its trials."""
        return Examined(self.search.curve(index), self.trials[index])

    def record(self, examined: Mapping[int, Examined]) -> None:
        """Keep the new trials of these subproblems, and hand their corrected curves to the search."""
        for index, own in examined.items():
            self.trials[index] = own.trials
        self.hand_over({index: own.curve for index, own in examined.items()})

    def hand_over(self, curves: Mapping[int, Curve]) -> None:
        """Give the search these corrected curves."""
        self.search.correct(Corrections(curves, self._trust))

    def expected(self, index: int, point: int) -> Trial:
        """Return a point's trial, or else what is expected of it."""
        trials = self.trials[index]
        if point in trials:
            return trials[point]
        first = next(iter(trials.values()))
        return Trial(self.search.curve(index).correction.bias, first.variance, passed=True)

    def weigh(self, points: Integers) -> CorrectedRows:
        """Return a plan's corrected rows. That settles how far the trials are trusted, which the search is told."""
        problem = self.search.problem
        trials = [self.expected(index, point) for index, point in enumerate(points.tolist())]
        estimate = problem.totals(self.search.values(points))
        error = problem.totals([trial.error for trial in trials])
        variance = problem.totals([trial.variance for trial in trials])
        trust = np.ones(len(estimate))
        trust[problem.linking] = trust_in(variance, np.maximum(estimate, estimate + error))[problem.linking]
        self._trust = trust
        self.hand_over({})
        return CorrectedRows(estimate + trust * error, np.sqrt(variance * trust)[problem.linking])


def verified_pick(evidence: Evidence, pick: Pick, measurement: Measurement, limits: Floats) -> Pick:
    """Return a plan that has had its trials, and meets these limits on the linking rows with a margin for noise.

    It works in both directions: stock is added where the estimates promised too much, and taken away where
    they promised too little. Past the deadline, it is the best plan so far.
    """
    search = evidence.search
    problem = search.problem
    if len(problem.linking) == 0 and problem.options.users_model is None:
        _examine(evidence, _first_to_try(evidence, pick.points), measurement)
        return _best_passed(evidence, pick, measurement.is_late())

    best = None
    least = np.inf
    missed = problem.linking
    reserve = np.zeros(len(limits))
    for turn in range(MOST_CORRECTIONS):
        _examine(evidence, pick.points, measurement)
        if measurement.is_late():
            return best or pick
        totals, standard_error = evidence.weigh(pick.points)
        excess = totals[problem.linking] + MARGIN * standard_error - limits
        has_passed = all(evidence.expected(index, point).passed for index, point in enumerate(pick.points.tolist()))
        if has_passed and (excess <= 0).all() and totals[0] < least:
            best = pick
            least = totals[0]
        if best is not None and (_is_enough(turn, len(pick.points), len(limits)) or problem.clock.is_up()):
            break

        if turn > 0 and (excess > 0).any():
            missed = problem.linking[excess > 0]
            reserve[excess > 0] *= RESERVE_GROWTH
            if turn >= RESERVE_FROM:
                reserve += excess.clip(0)
        margins = _aimed_margins(turn, len(pick.points), len(limits))
        aims = limits - margins * MARGIN * standard_error - np.minimum(reserve, MOST_TIGHTENING * limits)
        toll = 0.0
        if len(pick.points) <= FEW_SUBPROBLEMS:  # only then does every new point take a trial
            cost_of_an_error = float(search.duals @ standard_error)
            toll = TOLL * turn * cost_of_an_error
        try:
            pick = search.choose(aims, toll)
        except NoPlan:
            if best is None:
                raise
            break
        if best is not None and evidence.weigh(pick.points).totals[0] >= least - LEAST_GAIN * abs(least):
            break
    if best is None:
        raise NoPlan(missed)
    return best


def _first_to_try(evidence: Evidence, points: Integers) -> Integers:
    """Move each subproblem that has had no trial to its cheapest point within the margins, which is likely to pass."""
    search = evidence.search
    margins = search.pricer.margins
    if not margins.any():
        return points
    points = points.copy()
    for index, (subproblem, curve) in enumerate(zip(search.problem.subproblems, search.curves, strict=True)):
        is_within = (curve.values <= curve.limits - margins[subproblem.rows]).all(axis=1)
        if is_within.any() and not evidence.trials[index]:
            points[index] = np.where(is_within, curve.values[:, 0], np.inf).argmin()
    return points


def _aimed_margins(turn: int, subproblems: int, linking_rows: int) -> float:
    """Return how many margins inside the limits the master aims, so that the next trials' noise does not decide."""
    if linking_rows > MANY_ROWS:
        return AIM_MARGINS_MANY_ROWS + turn
    if subproblems > MANY_SUBPROBLEMS:
        return AIM_MARGINS_MANY_SUBPROBLEMS
    return AIM_MARGINS


def _is_enough(turn: int, subproblems: int, linking_rows: int) -> bool:
    """Tell whether a plan that holds is enough by now. A further round gains little in a large problem."""
    is_large = subproblems > MANY_SUBPROBLEMS and turn > 0
    return turn >= FREE_CORRECTIONS or is_large or linking_rows > MANY_ROWS


def verified_curves(evidence: Evidence, points: Integers, measurement: Measurement) -> Curves:
    """Return the master as verification leaves it: what holds in it would hold in the true system as this plan does.

    Measured rows with a dual allow only what the plan uses, and local ones only the points that passed their trials.
    """
    search = evidence.search
    curves = search.whole_curves(search.limits)
    columns = curves.columns
    used = columns.totals(columns.at(points))
    is_binding = (measurement.is_measured & (search.all_duals > 0))[curves.rows]
    limits = np.where(is_binding, used * (1 + _ROUNDING), curves.limits)
    pairs = zip(columns.subproblem.tolist(), columns.point.tolist(), strict=True)
    was_tried = np.array([point in evidence.trials[index] for index, point in pairs])
    return curves.where(was_tried | ~measurement.has_local_rows[columns.subproblem])._replace(limits=limits)


def _examine(evidence: Evidence, points: Integers, measurement: Measurement) -> None:
    """Give trials to those subproblems whose point needs one."""
    search = evidence.search
    problem = search.problem
    noticeable = np.where(problem.is_local, -1.0, NEGLIGIBLE / PRIOR_ERROR * problem.limits)
    effort = HURRIED if problem.clock.is_up() else search.pricer.effort
    usual_value = float(np.abs(search.priced_values(points)).mean())
    origin = Origin(search.all_duals, search.pricer.margins, effort, usual_value)
    is_few = len(points) <= FEW_SUBPROBLEMS
    choices = {}
    for index, (subproblem, point) in enumerate(zip(problem.subproblems, points.tolist(), strict=True)):
        examined = evidence.of(index)
        if needs_trial(examined, point, noticeable[subproblem.rows], is_few):
            choices[index] = Choice(subproblem, measurement, examined, point, origin)
    results = problem.workers.map_chunks("Verifying", examine_all, list(choices.values()))
    evidence.record(dict(zip(choices, results, strict=True)))


def needs_trial(examined: Examined, point: int, noticeable: Floats, is_few: bool) -> bool:
    """Tell whether a chosen point needs a trial. Among many, one that hardly differs from the last tried gets none."""
    curve, trials = examined
    if not trials:
        return True
    if point in trials:
        return not trials[point].passed
    last_tried = next(reversed(trials))
    return is_few or bool((np.abs(curve.values[point] - curve.values[last_tried]) > noticeable).any())


def _best_passed(evidence: Evidence, pick: Pick, is_late: bool) -> Pick:
    """Without linking rows, let each subproblem take its cheapest point that passed a trial.

    One that has none keeps its point if the time is up, and otherwise leaves no plan.
    """
    search = evidence.search
    problem = search.problem
    points = np.full(len(pick.points), _NO_POINT)
    for index, (curve, trials) in enumerate(zip(search.curves, evidence.trials, strict=True)):
        passed = [(curve.values[point, 0] + trial.error[0], point) for point, trial in trials.items() if trial.passed]
        if passed:
            points[index] = min(passed)[1]

    stuck = np.flatnonzero(points == _NO_POINT).tolist()
    if is_late:
        points[stuck] = pick.points[stuck]
    elif len(stuck):
        raise NoPlan(np.concatenate([problem.subproblems[k].rows[search.curve(k).limits < np.inf] for k in stuck]))
    elif problem.options.always_pyomo:
        return search.choose_among_measured()
    return pick._replace(points=points, master=NO_MASTER)
