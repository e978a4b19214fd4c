"""Which points of one curve to measure on the true system. One such measurement is a trial."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from spareopt.evaluators.registry import chain_states
from spareopt.numerics.arrays import TINY, Flags, Floats
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import OutOfTime
from spareopt.runtime.workers import Job
from spareopt.solver.curve import Correction, Curve
from spareopt.solver.pricing.local_search import Effort
from spareopt.solver.pricing.one_subproblem import price_subproblem
from spareopt.solver.pricing.request import Pricing
from spareopt.verify.measurement import Measurement, Trial
from spareopt.verify.parameters import (
    CHAINS_PER_SUBPROBLEM,
    DETOURS_PER_ATTEMPT,
    DOUBT_OF_BIAS,
    LEAST_ATTEMPTS,
    LEAST_DOUBT,
    LEAST_DOUBT_EXACT,
    LEAST_SAVING,
    LEAST_SAVING_EXACT,
    MOST_BIAS,
    MOST_EXACT_TRIALS,
    MOST_EXTRAPOLATION,
    MOST_FAILURES,
    MOST_FIRST_MARGIN,
    RECENT_TRIALS,
    REPRICING_INWARD,
    REPRICING_OUTWARD,
    REPRICING_OUTWARD_EXACT,
    RETREAT,
)
from spareopt.verify.runs import Measured


class Examined(NamedTuple):
    """A curve, and the trials of its points in the order in which they were made."""

    curve: Curve
    trials: dict[int, Trial]

    def with_trial(self, point: int, trial: Trial) -> Self:
        """Add a trial, and correct the curve. Untried points are expected to have the error of the latest trials."""
        trials = self.trials | {point: trial}
        errors = {tried: own.error for tried, own in trials.items()}
        recent = errors_at_limits(self.curve, trials)[-RECENT_TRIALS:]
        bias = np.minimum(sum(recent[1:], recent[0]) / len(recent), MOST_BIAS * self.curve.limits)
        verdicts = {tried: own.passed for tried, own in trials.items()}
        return type(self)(self.curve.corrected(Correction(bias, errors, verdicts)), trials)


def errors_at_limits(curve: Curve, trials: dict[int, Trial]) -> list[Floats]:
    """Return the error that each trial leads one to expect of a point at the local limits.

    An error is mostly a share of the true value. A point far inside a limit says little of that share.
    """
    if min(curve.limits.tolist()) == np.inf:  # no row is local, so there is no limit to scale to
        return [trial.error for trial in trials.values()]
    errors = []
    for point, trial in trials.items():
        true_values = np.maximum(curve.values[point] + trial.error, TINY)
        scale = np.where(curve.limits < np.inf, np.minimum(curve.limits / true_values, MOST_EXTRAPOLATION), 1.0)
        errors.append(scale * trial.error)
    return errors


class Origin(NamedTuple):
    """How the curves' points were found, and so how to find more. Arrays are by row of the model."""

    duals: Floats
    margins: Floats  # by which pricing aimed inside the limits
    effort: Effort
    usual_value: float  # the mean priced value of all subproblems, against which a saving is weighed too


class Choice(NamedTuple):
    """A point that the master has chosen, with all that its trials need."""

    subproblem: Subproblem
    measurement: Measurement
    examined: Examined
    point: int
    origin: Origin


def examine_all(jobs: Sequence[Job]) -> list[Examined]:
    """Make the trials that each `Choice` calls for. Past the deadline, the curves stay as they were.

    The first runs of all the chosen points are made together. For most subproblems of a large catalogue that is all.
    """
    choices = [Choice(*job) for job in jobs]
    measurement = choices[0].measurement
    untried = {place: choice for place, choice in enumerate(choices) if choice.point not in choice.examined.trials}
    wanted = [
        (subproblem, examined.curve.policies[point], measurement.first_run(subproblem))
        for subproblem, _, examined, point, _ in untried.values()
    ]
    try:
        first_runs = dict(zip(untried, measurement.measure_all(wanted, purpose=0), strict=True))
    except OutOfTime:
        return [choice.examined for choice in choices]
    return [_examine(choice, first_runs.get(place)) for place, choice in enumerate(choices)]


def _examine(choice: Choice, first_run: Measured | None) -> Examined:
    """Finish a chosen point's trial. On a subproblem's first trial, or a failure, also seek the best that passes."""
    subproblem, measurement, examined, point, origin = choice
    try:
        result = _Examination(subproblem, measurement, examined, origin).of(point, first_run)
        has_passed = any(trial.passed for trial in result.trials.values())
        if has_passed or measurement.longest_run(subproblem) >= measurement.full_run:
            return result
        # The margins of a short run can put a limit out of reach that a full run would show to be met.
        return _Examination(subproblem, measurement.in_full(), examined, origin).of(point)
    except OutOfTime:
        return examined


class _Aim(NamedTuple):
    """Where the evaluator must put a point for it to pass, in each measured local row."""

    values: Floats
    doubt: Floats  # how far the error at one point may be from that at its neighbours


class _Examination:
    """The trials of one subproblem in one round."""

    def __init__(self, subproblem: Subproblem, measurement: Measurement, examined: Examined, origin: Origin) -> None:
        self._subproblem = subproblem
        self._measurement = measurement
        self._examined = examined
        self._origin = origin
        self._duals = origin.duals[subproblem.rows]
        self._is_measured = measurement.is_measured[subproblem.rows] & (examined.curve.limits < np.inf)

    def of(self, point: int, first_run: Measured | None = None) -> Examined:
        """Make the trials that a chosen point calls for. The point's `first_run` may have been made already."""
        subproblem = self._subproblem
        measurement = self._measurement
        is_first = not self._examined.trials
        self._try(point, first_run)
        trial = self._examined.trials[point]
        if trial.passed and not is_first:
            return self._examined

        exact_trials = 0  # further ones that it can afford
        if trial.is_exact:
            states = chain_states(subproblem.network, subproblem.levels(self._examined.curve.policies[point]))
            exact_trials = int(min(CHAINS_PER_SUBPROBLEM * measurement.most_states / states, MOST_EXACT_TRIALS))
        if measurement.has_local_rows[subproblem.index]:
            attempts = LEAST_ATTEMPTS + self._origin.effort.detours // DETOURS_PER_ATTEMPT
            self._meet_local_rows(max(attempts, exact_trials), trial.is_exact)
        has_linking_targets = measurement.duration > 0
        if is_first and has_linking_targets and not measurement.evaluator.is_exact(subproblem.network):
            self._try_best(exact_trials)
        return self._examined

    def _try(self, point: int, first_run: Measured | None = None) -> None:
        """Give a point its trial, unless it has had one."""
        curve, trials = self._examined
        if point not in trials:
            policy = curve.policies[point]
            trial = self._measurement.trial(self._subproblem, policy, curve.values[point], curve.limits, first_run)
            self._examined = self._examined.with_trial(point, trial)

    def _try_best(self, count: int) -> None:
        """Try so many of the points that the master is likeliest to choose. The best come last, to set the bias."""
        if count == 0:
            return
        curve = self._examined.curve
        ranked = np.argsort(curve.values @ self._duals, kind="stable")
        for point in reversed(ranked[curve.allowed()[ranked]][:count].tolist()):
            self._try(point)

    def _meet_local_rows(self, attempts: int, is_exact: bool) -> None:
        """Until one passes, try ever safer points. Then try cheaper ones, by the saving to be expected."""
        measured = self._is_measured
        priced_within = (self._examined.curve.limits - self._origin.margins[self._subproblem.rows])[measured]
        least_saving = LEAST_SAVING_EXACT if is_exact else LEAST_SAVING
        most_outward = REPRICING_OUTWARD_EXACT if is_exact else REPRICING_OUTWARD
        failures = 0
        while attempts > 0 and failures < MOST_FAILURES:
            curve, trials = self._examined
            passed = [point for point, trial in trials.items() if trial.passed]
            aim = self._aim(is_exact, failures=0 if passed else failures)
            is_untried = self._is_untried()
            clearance = ((aim.values - curve.values[:, measured]) / aim.doubt).min(axis=1)  # in doubts
            is_lost = not passed and not (is_untried & (clearance >= 0)).any()

            inward = priced_within - aim.values
            has_moved_in = inward > REPRICING_INWARD * curve.limits[measured]
            has_moved_out = -inward > most_outward * curve.limits[measured]
            if (has_moved_in | has_moved_out).any() or (is_lost and inward.any()):
                priced_within = aim.values
                self._price_within(aim.values)
                continue

            scores = curve.values @ self._duals
            if passed:
                best_score = scores[passed].min()
                worth = np.where(is_untried, ndtr(clearance) * (best_score - scores), 0.0)
                if worth.max() <= least_saving * max(abs(best_score), self._origin.usual_value):
                    break
                attempts -= 1
            elif is_untried.any():
                # The cheapest point that should pass, or else the one that comes nearest.
                worth = clearance if is_lost else np.where(clearance >= 0, -scores, -np.inf)
                worth = np.where(is_untried, worth, -np.inf)
                failures += 1
            else:
                break
            self._try(int(worth.argmax()))

    def _aim(self, is_exact: bool, failures: int) -> _Aim:
        """Return the limits less the expected error, the margin for noise, and a retreat for each failure so far."""
        measured = self._is_measured
        curve = self._examined.curve
        trials = list(self._examined.trials.values())
        limits = curve.limits[measured]
        bias = curve.correction.bias[measured]
        least_doubt = LEAST_DOUBT_EXACT if is_exact else LEAST_DOUBT
        doubt = np.maximum(DOUBT_OF_BIAS * np.abs(bias), least_doubt * limits)
        least_variance = reduce(np.minimum, (trial.variance for trial in trials))
        margin = self._measurement.margin(self._subproblem) * np.sqrt(least_variance[measured])
        if len(trials) == 1:
            margin = np.minimum(margin, MOST_FIRST_MARGIN * limits)
        else:
            doubt = np.maximum(doubt, np.std(errors_at_limits(curve, self._examined.trials), axis=0)[measured])
        return _Aim(limits - bias - margin - RETREAT * failures * doubt, doubt)

    def _is_untried(self) -> Flags:
        """Tell which points have had no trial, and are within the local rows that need none."""
        curve, trials = self._examined
        is_untried = np.all((curve.values <= curve.limits) | self._is_measured, axis=1)
        is_untried[list(trials)] = False
        return is_untried

    def _price_within(self, aims: Floats) -> None:
        """Add the best points that the evaluator puts within these aims."""
        curve = self._examined.curve
        limits = curve.limits.copy()
        limits[self._is_measured] = aims
        pricing = Pricing(self._measurement.evaluator, self._duals, limits, self._origin.effort)
        found = price_subproblem(self._subproblem, pricing, curve.starts(self._duals))
        self._examined = self._examined._replace(curve=curve.extended(found))
