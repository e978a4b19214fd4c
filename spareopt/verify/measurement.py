"""Measuring a policy on the true system: exactly where that is cheap, and otherwise by sequential simulation.

A simulated mean m with variance v is shrunk towards the evaluator's estimate e, as under a normal prior:

    e + w (m - e),    w = s^2 / (s^2 + v),    s = PRIOR_ERROR * max(e, m)

A margin of standard errors on a local row costs a share of its subproblem's priced value v_k, which shrinks with the
square root of the run's length n_k. For a given sum of lengths, the sum of v_k / sqrt(n_k) is least where n_k is in
proportion to v_k^(2/3). So dear items get long runs, and cheap ones pay for short runs with a little more stock.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from spareopt.evaluators.registry import Evaluator, exact_evaluator
from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import OutOfTime
from spareopt.runtime.workers import Workers
from spareopt.simulation.lengths import order_size
from spareopt.simulation.simulator import CONSTANT, RunSeed
from spareopt.solver.problem import Problem
from spareopt.verify.parameters import (
    CHAIN_STATES,
    CHAIN_STATES_RANGE,
    COST_DEMANDS,
    EARLY_MARGIN,
    FIRST_RUN_SHARE,
    FULL_RUN_RANGE,
    LEAST_FIRST_RUN,
    LINKING_DEMANDS_RANGE,
    LINKING_ROW_DEMANDS,
    LOCAL_DEMANDS,
    MARGIN,
    PRIOR_ERROR,
    RUN_SHARE_RANGE,
    SLOW_RUN_SHARE,
)
from spareopt.verify.runs import Measured, Run, pooled, simulate_rows


class Trial(NamedTuple):
    """What the true system did at one point, by row."""

    error: Floats  # measured less estimated
    variance: Floats
    passed: bool  # the subproblem's local rows are within their limits
    is_exact: bool = False


@dataclass(frozen=True)
class Measurement:
    """How the subproblems of one problem are measured, and for how long."""

    evaluator: Evaluator
    seed: int
    most_states: float  # of a chain that is solved in place of a simulation
    duration: float  # for which every subproblem is simulated, so that linking rows are precise
    demand_rates: Floats  # [subproblem]
    shortest_run: float  # in demands, to confirm a subproblem's cost
    full_run: float  # that decides on its local rows with the least margin
    run_shares: Floats  # [subproblem]: its longest run, as a share of that
    is_measured: Flags  # [row]: targets for service. Limits on stock need no simulation
    has_local_rows: Flags  # [subproblem]: whether any of those is a local row of its own
    per_demand: Floats  # [row]: what one late demand per time unit adds to a share
    workers: Workers  # for the pieces of one run
    deadline: float = np.inf  # by `time.time()`, which the machines of a cluster share

    @classmethod
    def of(cls, problem: Problem, seed: int) -> Self:
        """Divide the budgets of simulation among the subproblems."""
        model_rows = problem.model_rows
        count = len(problem.subproblems)
        per_demand = np.where(model_rows.is_share, model_rows.membership.scale, 0.0)
        duration = 0.0
        if model_rows.is_service[problem.linking].any():
            rate = max(problem.demand_rates.sum(), TINY)
            wanted = LINKING_ROW_DEMANDS * rate * per_demand[problem.linking].max()
            duration = np.clip(wanted, *LINKING_DEMANDS_RANGE) / rate
            if not problem.suits(CONSTANT):
                duration *= SLOW_RUN_SHARE
        is_measured = model_rows.is_service & (problem.limits < np.inf)
        return cls(
            problem.evaluator,
            seed,
            most_states=affordable_states(count),
            duration=duration,
            demand_rates=problem.demand_rates,
            shortest_run=COST_DEMANDS / count,
            full_run=np.clip(LOCAL_DEMANDS / count, *FULL_RUN_RANGE),
            run_shares=np.ones(count),
            is_measured=is_measured,
            has_local_rows=problem.counting_in(is_measured & problem.is_local),
            per_demand=per_demand,
            workers=problem.workers.local,
        )

    def by_value(self, priced_values: Floats) -> Self:
        """Divide the runs for local rows among the subproblems by their priced values [subproblem]."""
        if not self.has_local_rows.any():
            return self
        weights = np.abs(priced_values) ** (2 / 3) + TINY
        shares = weights / weights[self.has_local_rows].mean()
        return replace(self, run_shares=shares.clip(*RUN_SHARE_RANGE))

    def in_full(self) -> Self:
        """Return the same measurement, with a full run for every subproblem."""
        return replace(self, run_shares=np.ones(len(self.run_shares)))

    def longest_run(self, subproblem: Subproblem) -> float:
        """Return the demands after which a trial of this subproblem must decide on its local rows."""
        return float(self.run_shares[subproblem.index] * self.full_run)

    def margin(self, subproblem: Subproblem) -> float:
        """Return the standard errors by which this subproblem's longest run must clear a limit.

        A short run needs more of them. This many make it as unlikely as after a full run that a point passes whose true
        value is beyond the limit by one standard error of a full run.
        """
        share = min(self.run_shares[subproblem.index], 1.0)
        return float(MARGIN + 1 - np.sqrt(share))

    def is_late(self) -> bool:
        """Tell whether the deadline has passed."""
        return time.time() >= self.deadline

    def without_deadline(self) -> Self:
        """Return the same measurement, for work that must be done whatever the time."""
        return replace(self, deadline=np.inf)

    def measure(self, subproblem: Subproblem, policy: Integers, demands: float, purpose: int) -> Measured:
        """Measure a subproblem's rows. Runs with the same purpose and length see the same demands, at any policy."""
        return self.measure_all([(subproblem, policy, demands)], purpose)[0]

    def measure_all(self, wanted: Sequence[tuple[Subproblem, Integers, float]], purpose: int) -> list[Measured]:
        """Measure several subproblems, each under its policy and for at least its demands."""
        if self.is_late():
            raise OutOfTime
        measured: dict[int, Measured] = {}
        runs: dict[int, Run] = {}
        for place, (subproblem, policy, demands) in enumerate(wanted):
            stock = subproblem.levels(policy)
            fixed = subproblem.under(policy)
            exact = exact_evaluator(self.evaluator, fixed.network, stock, self.most_states)
            if exact is not None:
                measured[place] = Measured.exact(exact.values(fixed, stock[None])[0])
                continue
            length = float(max(demands, self.duration * self.demand_rates[subproblem.index]))
            runs[place] = Run(fixed, stock, length, RunSeed(self.seed, purpose, subproblem.index))
        simulated = simulate_rows(list(runs.values()), self.evaluator, self.is_measured, self.workers)
        measured.update(zip(runs, simulated, strict=True))
        return [measured[place] for place in range(len(wanted))]

    def trial(
        self, subproblem: Subproblem, policy: Integers, estimate: Floats, limits: Floats, run: Measured | None = None
    ) -> Trial:
        """Measure a point, whose rows the evaluator puts at `estimate`, and decide on its local rows.

        Its first `run` is made here, unless it is given.
        """
        if run is None:
            run = self.measure(subproblem, policy, self.first_run(subproblem), purpose=0)
        if run.is_exact:
            return Trial(run.mean - estimate, run.variance, bool((run.mean <= limits).all()), is_exact=True)
        if self.has_local_rows[subproblem.index]:
            return self._sequential_trial(subproblem, policy, estimate, limits, run)
        error = np.where(self.is_measured[subproblem.rows], run.mean - estimate, 0.0)
        return Trial(error, run.variance, bool((estimate <= limits).all()))

    def first_run(self, subproblem: Subproblem) -> float:
        """Return the demands after which a trial first looks at its local rows, if it has any."""
        if not self.has_local_rows[subproblem.index]:
            return 0.0
        longest_run = self.longest_run(subproblem)
        return min(max(FIRST_RUN_SHARE * longest_run, LEAST_FIRST_RUN), longest_run)

    def _sequential_trial(
        self, subproblem: Subproblem, policy: Integers, estimate: Floats, limits: Floats, so_far: Measured
    ) -> Trial:
        """Extend a first run for as long as it is unclear whether the local rows are within their limits."""
        is_measured = self.is_measured[subproblem.rows]
        is_local = (limits < np.inf) & is_measured
        # A row that saw no late demand is not certain: counting alone has this much variance in one demand.
        counting = estimate * np.maximum(1 - estimate, 0) * self.per_demand[subproblem.rows]
        counting *= self.demand_rates[subproblem.index] * (2 * order_size(subproblem.network) - 1)
        longest_run = self.longest_run(subproblem)
        margin = self.margin(subproblem)
        # A point is given up once it would fail even with so many standard errors in its favour: more if it is dear.
        allowed_luck = np.sqrt(max(self.run_shares[subproblem.index], 1.0))
        runs = 1
        while True:
            variance = np.where(is_local, np.maximum(so_far.variance, counting / so_far.demands / 2), so_far.variance)
            trust = np.where(is_local, trust_in(variance, np.maximum(estimate, so_far.mean)), 1.0)
            error = np.where(is_measured, so_far.mean - estimate, 0.0) * trust
            variance = variance * trust

            slack = (limits - estimate - error)[is_local]
            spread = np.sqrt(variance[is_local])
            margin_of_longest_run = margin * spread * np.sqrt(min(so_far.demands / longest_run, 1))
            clearly_passes = (slack >= EARLY_MARGIN * spread).all()
            clearly_fails = (slack + allowed_luck * spread < margin_of_longest_run).any()
            if clearly_passes or clearly_fails or so_far.demands >= longest_run:
                passed = (slack >= margin * spread).all() and (estimate <= limits)[~is_local].all()
                return Trial(error, variance, bool(passed))
            more = min(2 * so_far.demands, longest_run - so_far.demands)
            so_far = pooled(so_far, self.measure(subproblem, policy, more, purpose=runs))
            runs += 1


def affordable_states(subproblems: int) -> float:
    """Return the size of the largest chain that is quicker to solve than to simulate well."""
    return float(np.clip(CHAIN_STATES / subproblems, *CHAIN_STATES_RANGE))


def trust_in(variance: Floats, value: Floats) -> Floats:
    """Return the weight of a measurement against the estimate. The variance of the blend is that share of its own."""
    prior = (PRIOR_ERROR * value) ** 2 + TINY
    return prior / (prior + variance)
