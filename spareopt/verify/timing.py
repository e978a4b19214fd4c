"""Verification within a time limit.

Time is kept back from the search, and runs are shortened to fit it. That only widens the margins, since these are
counted in standard errors. What still does not fit is left undone, and the plan is then reported as not verified.
"""

import time
from dataclasses import replace

import numpy as np

from spareopt.problem.subproblem import Subproblem
from spareopt.simulation.lengths import demand_rate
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


class Timing:
    """Made before the search, whose clock it shortens."""

    def __init__(self, problem: Problem, measurement: Measurement) -> None:
        self._clock = problem.clock
        self._measurement = measurement
        if problem.clock.is_set:
            self._simulating, self._least = _seconds_of_runs(problem, measurement)
            wanted = max(SPARE_TIME * self._simulating + self._least, LEAST_SECONDS)
            self._kept = min(wanted, MOST_TIME_SHARE * max(problem.clock.left(), 0.0))
            self._kept *= self._least <= max(self._kept, LEAST_SECONDS)
            problem.clock.set_aside(self._kept)

    def measurement(self) -> Measurement:
        """For the time that the search has left."""
        if not self._clock.is_set:
            return self._measurement
        seconds = max(self._clock.left() + self._kept, LEAST_SECONDS)
        full = self._measurement
        seconds *= self._least <= seconds  # half a verification is of no use
        share = float(np.clip((seconds - self._least) / (SPARE_TIME * self._simulating + 1e-9), LEAST_RUN_SHARE, 1))
        self._clock.stopped_early |= share < 1
        lengths = {name: share * getattr(full, name) for name in ("duration", "shortest_run", "longest_run")}
        return replace(full, deadline=time.time() + seconds, **lengths)


def _seconds_of_runs(problem: Problem, measurement: Measurement) -> tuple[float, float]:
    """At their usual length and at their shortest, from pilot runs on a few subproblems."""
    subproblems = problem.subproblems
    pilot = replace(measurement, duration=0.0, most_states=0.0)

    def timed(subproblem: Subproblem, demands: float) -> tuple[float, float]:
        stock = np.ceil(subproblem.network.sites["home_load"]).astype(np.int64)
        started = time.perf_counter()
        made = pilot.measure(subproblem, stock, demands, 0).demands
        return time.perf_counter() - started, made

    for demands in (PILOT_DEMANDS, 0):  # to load the kernels
        timed(subproblems[0], demands)
    sample = subproblems[:: -(-len(subproblems) // PILOT_SUBPROBLEMS)]
    per_demand = np.mean([np.divide(*timed(subproblem, PILOT_DEMANDS)) for subproblem in sample])
    shortest = SHORTEST_RUNS * np.mean([timed(subproblem, 0)[0] for subproblem in sample]) * len(subproblems)
    has_local = (problem.is_local & measurement.is_measured).any()
    each = LOCAL_RUNS * measurement.longest_run if has_local else measurement.shortest_run
    linking = LINKING_RUNS * measurement.duration * sum(demand_rate(block.network) for block in subproblems)
    usual = per_demand * (each * len(subproblems) + linking)
    return float(usual / problem.workers.count), float(shortest / problem.workers.count)
