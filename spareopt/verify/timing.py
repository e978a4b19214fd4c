"""Verification within a time limit.

Time is kept back from the search, and runs are shortened to fit it. That only widens the margins, since these are
counted in standard errors. What still does not fit is left undone, and the plan is then reported as not verified.
"""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spareopt.problem.subproblem import Subproblem
from spareopt.solver.problem import Problem
from spareopt.verify.measurement import Measurement
from spareopt.verify.parameters import (
    LEAST_RUN_SHARE,
    LEAST_SECONDS,
    LINKING_RUNS,
    LOCAL_RUNS,
    MOST_TIME_SHARE,
    PILOT_DEMANDS,
    PILOT_SUBPROBLEMS,
    SHORTEST_RUNS,
    SPARE_TIME,
)

_INSTANT = 1e-9  # seconds, so that no time is divided by 0


class Timing:
    """The time for verification. It is made before the search, whose clock it shortens."""

    def __init__(self, problem: Problem, measurement: Measurement) -> None:
        self._clock = problem.clock
        self._measurement = measurement
        if not problem.clock.is_set:
            return
        self._usual, self._shortest = _seconds_of_runs(problem, measurement)
        wanted = max(SPARE_TIME * self._usual + self._shortest, LEAST_SECONDS)
        self._kept = min(wanted, MOST_TIME_SHARE * max(problem.clock.left(), 0.0))
        if self._shortest > max(self._kept, LEAST_SECONDS):  # then the search may as well have that time
            self._kept = 0.0
        problem.clock.set_aside(self._kept)

    def measurement(self) -> Measurement:
        """Return the measurement whose runs fit in the time that the search has left."""
        full = self._measurement
        if not self._clock.is_set:
            return full
        seconds = max(self._clock.left() + self._kept, LEAST_SECONDS)
        if self._shortest > seconds:  # half a verification is of no use
            seconds = 0.0
        share = (seconds - self._shortest) / (SPARE_TIME * self._usual + _INSTANT)
        share = float(np.clip(share, LEAST_RUN_SHARE, 1))
        self._clock.stopped_early |= share < 1
        return replace(
            full,
            duration=share * full.duration,
            shortest_run=share * full.shortest_run,
            full_run=share * full.full_run,
            deadline=time.time() + seconds,
        )


class _Pilot(NamedTuple):
    """One timed run."""

    seconds: float
    demands: float


def _seconds_of_runs(problem: Problem, measurement: Measurement) -> tuple[float, float]:
    """Return the time of all runs at their usual length and at their shortest, from pilots on a few subproblems."""
    subproblems = problem.subproblems
    simulating = replace(measurement, duration=0.0, most_states=0.0)

    def pilot(subproblem: Subproblem, demands: float) -> _Pilot:
        """Time one run, at about the stock that is on order."""
        stock = np.ceil(subproblem.network.sites["home_load"]).astype(np.int64)
        policy = subproblem.policies(stock, subproblem.first_terms)
        started = time.perf_counter()
        run = simulating.measure(subproblem, policy, demands, purpose=0)
        return _Pilot(time.perf_counter() - started, run.demands)

    for demands in (PILOT_DEMANDS, 0):  # to load the kernels
        pilot(subproblems[0], demands)
    sample = subproblems[:: math.ceil(len(subproblems) / PILOT_SUBPROBLEMS)]
    long_pilots = [pilot(subproblem, PILOT_DEMANDS) for subproblem in sample]
    per_demand = np.mean([run.seconds / run.demands for run in long_pilots])
    per_run = np.mean([pilot(subproblem, 0).seconds for subproblem in sample])

    each = measurement.shortest_run
    if measurement.has_local_rows.any():
        each = LOCAL_RUNS * measurement.full_run
    for_linking = LINKING_RUNS * measurement.duration * problem.demand_rates.sum()
    usual = per_demand * (each * len(subproblems) + for_linking)
    shortest = SHORTEST_RUNS * per_run * len(subproblems)
    return float(usual / problem.workers.count), float(shortest / problem.workers.count)
