"""Which points of one curve to measure on the true system. One such measurement is a trial."""

from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from spareopt.evaluators.registry import chain_states
from spareopt.numerics.arrays import Floats
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import OutOfTime
from spareopt.solver.column_generation.breakpoints import Breakpoints, solve_pricing
from spareopt.solver.pricing.local_search import Effort
from spareopt.verify.measurement import Measurement
from spareopt.verify.parameters import (
    CHAINS_PER_SUBPROBLEM,
    DETOURS_PER_ATTEMPT,
    DOUBT_OF_BIAS,
    LEAST_ATTEMPTS,
    LEAST_DOUBT,
    LEAST_DOUBT_EXACT,
    LEAST_SAVING,
    LEAST_SAVING_EXACT,
    MARGIN,
    MOST_EXACT_TRIALS,
    MOST_FAILURES,
    MOST_FIRST_MARGIN,
    REPRICING_DOUBTS,
    RETREAT,
)


class Search(NamedTuple):
    """How a curve's points were found, and how to find more."""

    duals: Floats
    margins: Floats  # by which it aimed inside the limits
    effort: Effort


def try_point(subproblem: Subproblem, measurement: Measurement, curve: Breakpoints, point: int) -> Breakpoints:
    return curve.with_trial(
        point, measurement.trial(subproblem, curve.stocks[point], curve.values[point], curve.limits)
    )


def examine(
    subproblem: Subproblem, measurement: Measurement, curve: Breakpoints, point: int, search: Search
) -> Breakpoints:
    """Try the chosen point. On a subproblem's first trial, or a failure, also look for the best that passes."""
    with suppress(OutOfTime):
        return _examine(subproblem, measurement, curve, point, search)
    return curve


def _examine(
    subproblem: Subproblem, measurement: Measurement, curve: Breakpoints, point: int, search: Search
) -> Breakpoints:
    is_first = not curve.trials
    curve = curve if point in curve.trials else try_point(subproblem, measurement, curve, point)
    if not is_first and curve.trials[point].passed:
        return curve
    is_exact, affordable = curve.trials[point].is_exact, 0  # further exact trials
    if is_exact:
        states = chain_states(subproblem.network, curve.stocks[point])
        affordable = int(min(CHAINS_PER_SUBPROBLEM * measurement.most_states / states, MOST_EXACT_TRIALS))
    if measurement.has_local_rows[subproblem.index]:
        attempts = max(affordable, LEAST_ATTEMPTS + search.effort.detours // DETOURS_PER_ATTEMPT)
        curve = _meet_local_rows(subproblem, measurement, curve, search, attempts, is_exact)
    if is_first and affordable and measurement.duration > 0 and not measurement.evaluator.is_exact(subproblem.network):
        ranked = np.argsort(curve.values @ search.duals, kind="stable")
        for other in ranked[curve.allowed()[ranked]][:affordable][::-1]:
            curve = curve if other in curve.trials else try_point(subproblem, measurement, curve, other)
    return curve


def _meet_local_rows(
    subproblem: Subproblem,
    measurement: Measurement,
    curve: Breakpoints,
    search: Search,
    attempts: int,
    is_exact: bool,
) -> Breakpoints:
    """Until one passes, try ever safer points. Then try cheaper ones, by the saving to be expected."""
    measured = measurement.is_measured[subproblem.rows] & (curve.limits < np.inf)
    (duals, margins, effort) = search
    limits = curve.limits[measured]
    failures = 0
    searched_within = limits - margins[measured]
    (inward, outward) = REPRICING_DOUBTS
    while attempts > 0 and failures < MOST_FAILURES:
        trials = list(curve.trials.values())
        scores = curve.values @ duals
        passed = [point for point, trial in curve.trials.items() if trial.passed]
        # How far the error at one point may be from that at its neighbours.
        scatter = np.std([trial.error[measured] for trial in trials], axis=0) if len(trials) > 1 else 0.0
        doubt = np.maximum(scatter, DOUBT_OF_BIAS * np.abs(curve.bias[measured]))
        doubt = np.maximum(doubt, (LEAST_DOUBT_EXACT if is_exact else LEAST_DOUBT) * limits)
        needed = MARGIN * np.sqrt(reduce(np.minimum, (trial.variance for trial in trials))[measured])
        needed = np.minimum(needed, MOST_FIRST_MARGIN * limits) if len(trials) == 1 else needed
        aim = limits - curve.bias[measured] - needed - (0 if passed else RETREAT * failures * doubt)
        untried = np.all((curve.values <= curve.limits) | measured, axis=1)
        untried[list(curve.trials)] = False
        clearance = ((aim - curve.values[:, measured]) / doubt).min(axis=1)
        is_lost = not passed and not (untried & (clearance >= 0)).any()
        moved = np.maximum((searched_within - aim) / inward, (aim - searched_within) / outward)
        if (moved > (0 if is_lost else doubt)).any():
            within = curve.limits.copy()
            searched_within = aim
            within[measured] = aim
            curve = curve.extended(
                solve_pricing(subproblem, measurement.evaluator, duals, within, curve.starts(duals), effort)
            )
            continue
        if passed:
            worth = ndtr(clearance) * (scores[passed].min() - scores) * untried
            if worth.max() <= (LEAST_SAVING_EXACT if is_exact else LEAST_SAVING) * abs(scores[passed].min()):
                break
            point = int(worth.argmax())
            attempts = attempts - 1
        elif untried.any():
            worth = clearance if is_lost else np.where(clearance >= 0, -scores, -np.inf)
            point = int(np.where(untried, worth, -np.inf).argmax())
            failures = failures + 1
        else:
            break
        curve = try_point(subproblem, measurement, curve, point)
    return curve
