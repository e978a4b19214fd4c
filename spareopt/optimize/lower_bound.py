"""A bound on the objective of every plan that meets the targets in the true system.

At any prices, the curves' least priced values less the priced limits is such a bound. Good prices come from a sample.
"""

import numpy as np
from scipy.optimize import minimize_scalar

from spareopt.model.curve import Curve
from spareopt.model.pool import Floats
from spareopt.optimize.pooling import least_priced
from spareopt.optimize.problem import Problem
from spareopt.optimize.reach import Reach, guess_prices, sample_of

SAMPLE = 120
MOST_ROWS_APART = 6


def lower_bound(problem: Problem, reach: Reach, prices: Floats | None, tie_break: float) -> float:
    shared, guess = problem.shared, guess_prices(problem, reach)
    prices = np.where(
        problem.is_own, guess, np.where(problem.limits < np.inf, guess if prices is None else prices, 0.0)
    )
    prices[0] = 1.0

    def bound(of: Problem, prices: Floats, limits: Floats, on_workers: bool) -> float:
        jobs = [(c, prices[c.rows], own, tie_break) for c, own in zip(of.curves, own_limits[on_workers], strict=True)]
        least = of.workers.map("Bounding", _least, jobs) if on_workers else [_least(*job) for job in jobs]
        return float(sum(least) - prices[shared] @ limits)

    chosen, sample, limits = sample_of(problem, reach.sizes, SAMPLE)
    own_limits = [[problem.own_limits[index] for index in chosen], problem.own_limits]
    apart = [shared[[k]] for k in range(len(shared))] if 1 < len(shared) <= MOST_ROWS_APART else []
    for rows in [shared, *apart] if len(shared) else []:
        scaled = np.isin(np.arange(len(prices)), rows)
        found = minimize_scalar(
            lambda power, at=prices, scaled=scaled: -bound(sample, at * np.exp(power * scaled), limits, False),
            bounds=(-7, 3),
            options={"xatol": 0.1},
        )
        prices = prices * np.exp(found.x * scaled)
    return bound(problem, prices, problem.limits[shared], True)


def _least(curve: Curve, prices: Floats, limits: Floats, tie_break: float) -> float:
    return least_priced(curve.pool, curve.terms, prices, limits, tie_break)
