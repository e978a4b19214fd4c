"""Measuring a stock vector on the true system: exactly where that is cheap, otherwise by sequential simulation.

A simulated mean m with variance v is shrunk towards the evaluator's estimate e, as under a normal prior:

    e + w (m - e),    w = s^2 / (s^2 + v),    s = PRIOR_ERROR * max(e, m)
"""

import time
from dataclasses import dataclass
from typing import Self

import numpy as np

from spareopt.evaluators.registry import Evaluator, exact_evaluator
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import OutOfTime
from spareopt.runtime.workers import Workers
from spareopt.simulation.lengths import demand_rate, order_size
from spareopt.simulation.simulator import RunSeed
from spareopt.solver.column_generation.breakpoints import Trial
from spareopt.solver.problem import Problem
from spareopt.verify.parameters import (
    CHAIN_STATES,
    CHAIN_STATES_RANGE,
    COST_DEMANDS,
    EARLY_MARGIN,
    FIRST_RUN,
    LINKING_DEMANDS_RANGE,
    LINKING_ROW_DEMANDS,
    LOCAL_DEMANDS,
    LONGEST_RUN_RANGE,
    MARGIN,
    PRIOR_ERROR,
)
from spareopt.verify.runs import Measured, pooled, simulate_rows


@dataclass(frozen=True)
class Measurement:
    evaluator: Evaluator
    seed: int
    most_states: float
    duration: float  # for which every subproblem is simulated, so that linking rows are precise
    shortest_run: float  # in demands, to confirm a subproblem's cost
    longest_run: float  # to decide on its local rows
    is_measured: Flags  # [row]: targets for service. Limits on stock need no simulation
    has_local_rows: Flags  # [subproblem]: whether any of those is a local row of its own
    per_demand: Floats  # [row]: what one late demand per time unit adds to a share
    workers: Workers  # for the pieces of one run
    deadline: float = np.inf  # by `time.time()`, which the machines of a cluster share

    @classmethod
    def of(cls, problem: Problem, seed: int) -> Self:
        model_rows = problem.model_rows
        count = len(problem.subproblems)
        rate = max(sum(demand_rate(subproblem.network) for subproblem in problem.subproblems), 1e-300)
        per_demand = model_rows.membership.scale * model_rows.is_share
        demands = np.clip(
            LINKING_ROW_DEMANDS * rate * per_demand[problem.linking].max(initial=0), *LINKING_DEMANDS_RANGE
        )
        duration = demands / rate if model_rows.is_service[problem.linking].any() else 0.0
        most_states = affordable_states(count)
        longest_run = np.clip(LOCAL_DEMANDS / count, *LONGEST_RUN_RANGE)
        is_measured = model_rows.is_service & (problem.limits < np.inf)
        return cls(
            problem.evaluator,
            seed,
            most_states,
            duration,
            COST_DEMANDS / count,
            longest_run,
            is_measured,
            problem.counting_in(is_measured & problem.is_local),
            per_demand,
            problem.workers.local,
        )

    def is_late(self) -> bool:
        return time.time() >= self.deadline

    def exact(self, subproblem: Subproblem, stock: Integers) -> Evaluator | None:
        return exact_evaluator(self.evaluator, subproblem.network, stock, self.most_states)

    def measure(self, subproblem: Subproblem, stock: Integers, demands: float, purpose: int) -> Measured:
        """Runs with the same purpose and length see the same demands, whatever the stock."""
        if self.is_late():
            raise OutOfTime
        if exact := self.exact(subproblem, stock):
            return Measured(exact.values(subproblem, stock[None])[0], np.zeros(len(subproblem.rows)), np.inf)
        demands = float(max(demands, self.duration * demand_rate(subproblem.network)))
        stream = RunSeed(self.seed, purpose, subproblem.index)
        is_service = self.is_measured[subproblem.rows]
        return simulate_rows(subproblem, stock, demands, stream, self.evaluator, is_service, self.workers)

    def trial(self, subproblem: Subproblem, stock: Integers, estimate: Floats, limits: Floats) -> Trial:
        """Simulate for as long as it is unclear whether the subproblem's local rows are within their limits."""
        is_measured = self.is_measured[subproblem.rows]
        has_local = self.has_local_rows[subproblem.index]
        so_far = self.measure(subproblem, stock, min(FIRST_RUN, self.longest_run) * has_local, 0)
        run = 0
        if so_far.demands == np.inf:
            return Trial(so_far.mean - estimate, so_far.variance, bool((so_far.mean <= limits).all()), True)
        if not has_local:
            return Trial((so_far.mean - estimate) * is_measured, so_far.variance, bool((estimate <= limits).all()))
        is_local = (limits < np.inf) & is_measured
        # A row that saw no late demand is not certain: counting alone has this much variance.
        counting = estimate * np.maximum(1 - estimate, 0) * self.per_demand[subproblem.rows]
        counting *= demand_rate(subproblem.network) * (2 * order_size(subproblem.network) - 1)
        while True:
            variance = np.where(is_local, np.maximum(so_far.variance, counting / so_far.demands / 2), so_far.variance)
            error = (so_far.mean - estimate) * is_measured
            trust = np.where(is_local, trust_in(variance, np.maximum(estimate, so_far.mean)), 1.0)
            error = error * trust
            variance = variance * trust
            slack = (limits - estimate - error)[is_local]
            spread = np.sqrt(variance[is_local])
            at_best = MARGIN * spread * np.sqrt(min(so_far.demands / self.longest_run, 1))
            is_clear = (slack >= EARLY_MARGIN * spread).all() or (slack + spread < at_best).any()
            if is_clear or so_far.demands >= self.longest_run:
                passed = (slack >= MARGIN * spread).all() and (estimate <= limits)[~is_local].all()
                return Trial(error, variance, bool(passed))
            run += 1
            more = min(2 * so_far.demands, self.longest_run - so_far.demands)
            so_far = pooled(so_far, self.measure(subproblem, stock, more, run))


def affordable_states(subproblems: int) -> float:
    """The largest chain that is quicker to solve than to simulate well."""
    return float(np.clip(CHAIN_STATES / subproblems, *CHAIN_STATES_RANGE))


def trust_in(variance: Floats, value: Floats) -> Floats:
    """The weight of a measurement against the estimate. The variance of the blend is that share of its own."""
    prior = (PRIOR_ERROR * value) ** 2 + 1e-300
    return prior / (prior + variance)
