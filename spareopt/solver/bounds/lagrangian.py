"""The Lagrangian bound on the objective of every plan that meets the targets in the true system.

    L(p) = sum_k min_S [f_k0(S) + sum_r p_r f_kr(S)] - sum_r p_r b_r    for any duals p >= 0 of the linking rows

Each minimum is exact for a depot without laterals (`pricing/tree.py`), and the search's own duals are then the best.
Otherwise it is bounded from below by `pooling_relaxation`, and the duals come from line searches on a sample.
"""

import time
from collections.abc import Iterable

import numpy as np

from spareopt.numerics.arrays import Floats
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import OutOfTime
from spareopt.runtime.workers import Job
from spareopt.solver.bounds.pooling_relaxation import least_priced
from spareopt.solver.parameters import BOUND_SAMPLE, LINKING_SCALE_RANGE, LINKING_SCALE_TOLERANCE, MOST_ROWS_APART
from spareopt.solver.pricing.tree import can_price_tree, least_priced_tree
from spareopt.solver.problem import Problem
from spareopt.solver.ranges import RowRanges, guess_duals, sample_of


def lower_bound(problem: Problem, ranges: RowRanges, duals: Floats | None, tie_break: float, deadline: float) -> float:
    """Find the bound near these duals. Raises `OutOfTime` at the deadline, which is by `time.time()`."""
    linking = problem.linking
    guess = guess_duals(problem, ranges)
    is_tight = duals is not None and all(can_price_tree(subproblem.network) for subproblem in problem.subproblems)
    duals = np.where(problem.limits < np.inf, guess if duals is None else duals, 0.0)
    duals[problem.is_local] = guess[problem.is_local] / len(problem.subproblems)  # of one subproblem's objective
    duals[0] = 1.0

    def jobs(indices: Iterable[int], duals: Floats) -> list[Job]:
        subproblems = problem.subproblems
        return [
            (subproblems[k], duals[subproblems[k].rows], problem.local_limits[k], tie_break, deadline) for k in indices
        ]

    def of_sample(duals: Floats) -> float:
        return float(sum(_least(*job) for job in jobs(chosen, duals)) - duals[linking] @ limits)

    from scipy.optimize import minimize_scalar  # a third of a second, which exact paths need not wait for

    chosen, _, limits = sample_of(problem, ranges.sizes, BOUND_SAMPLE)
    apart = [linking[[k]] for k in range(len(linking))] if 1 < len(linking) <= MOST_ROWS_APART else []
    for rows in [linking, *apart] if len(linking) and not is_tight else []:
        scaled = np.isin(np.arange(len(duals)), rows)
        found = minimize_scalar(
            lambda power, at=duals, scaled=scaled: -of_sample(at * np.exp(power * scaled)),
            bounds=LINKING_SCALE_RANGE,
            options={"xatol": LINKING_SCALE_TOLERANCE},
        )
        duals = duals * np.exp(found.x * scaled)
    least = problem.workers.map("Bounding", _least, jobs(range(len(problem.subproblems)), duals))
    return float(sum(least) - duals[linking] @ problem.limits[linking])


def _least(subproblem: Subproblem, duals: Floats, limits: Floats, tie_break: float, deadline: float) -> float:
    if time.time() > deadline:
        raise OutOfTime
    least = least_priced_tree if can_price_tree(subproblem.network) else least_priced
    return least(subproblem.network, subproblem.coefficients, duals, limits, tie_break)
