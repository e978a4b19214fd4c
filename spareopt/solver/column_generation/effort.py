"""How hard pricing searches: a fixed budget of work, divided among the subproblems."""

import numpy as np

from spareopt.problem.subproblem import Subproblem
from spareopt.solver import parameters
from spareopt.solver.pricing.local_search import Effort
from spareopt.solver.problem import Problem

HURRIED = Effort(swaps=0, detours=0, restarts=0, keep=parameters.HURRIED_KEPT, tolerance=parameters.HURRIED_TOLERANCE)


def effort_for(problem: Problem) -> Effort:
    """A small catalogue can afford more, and needs it: each of its points is a large part of the plan."""
    evaluator = problem.evaluator
    has_local = bool(problem.is_local.any())
    work = max(float(np.mean([_work(subproblem) for subproblem in problem.subproblems[: parameters.WORK_SAMPLE]])), 1.0)
    total_work = len(problem.subproblems) * work * evaluator.relative_time
    allowance = 1 if evaluator.is_slow else parameters.EFFORT_BUDGET / total_work
    is_ample = allowance > parameters.AMPLE_ALLOWANCE or evaluator.is_slow
    is_fair = allowance > parameters.FAIR_ALLOWANCE
    detours = allowance / (parameters.ALLOWANCE_PER_LINKED_DETOUR if len(problem.linking) else 1)
    least_kept = parameters.LEAST_KEPT + parameters.LOCAL_ROW_KEPT * has_local
    tolerance = parameters.FAIR_TOLERANCE if is_fair else parameters.ROUGH_TOLERANCE
    effort = Effort(
        swaps=int(np.clip(parameters.LEAST_SWAPS * allowance, parameters.LEAST_SWAPS, parameters.MOST_SWAPS)),
        detours=int(np.clip(detours, parameters.LOCAL_ROW_DETOURS * has_local, parameters.MOST_DETOURS)),
        restarts=int(min(allowance / parameters.ALLOWANCE_PER_RESTART, parameters.MOST_RESTARTS)),
        keep=int(np.clip(parameters.KEPT_PER_ALLOWANCE * allowance, least_kept, parameters.MOST_KEPT)),
        tolerance=parameters.PRICING_TOLERANCE if is_ample else tolerance,
        finish=is_fair or not problem.is_verified or has_local,
        least_gain=0.0 if is_fair else min(parameters.LAST_GAIN / allowance, parameters.MOST_LAST_GAIN),
    )
    if not problem.is_long:
        return effort
    return effort._replace(
        swaps=parameters.MOST_SWAPS,
        detours=max(effort.detours, parameters.LONG_DETOURS),
        restarts=parameters.LONG_RESTARTS,
        keep=parameters.LONG_KEPT,
    )


def _work(subproblem: Subproblem) -> float:
    """Roughly how long an evaluation takes, where 1 is an item of the European test bed."""
    network = subproblem.network
    sites = subproblem.network.sites
    of_steps = len(network.steps) * (1 + parameters.EXTRA_WORK_RANDOM_SOURCING * network.random_sourcing)
    of_sites = (parameters.WORK_OF_SITE + sites["load"] ** 0.5).sum()
    sweep = of_steps + (1 + parameters.EXTRA_WORK_BACKORDERS * network.backorder) * of_sites
    for_depot = 1 + parameters.EXTRA_WORK_DEPOT * (sites["supplier"] >= 0).any()
    for_load = 1 + sites["load"].max(initial=0) ** 0.5 / parameters.ROOT_LOAD_THAT_DOUBLES_WORK
    of_rows = len(subproblem.rows) / parameters.ROWS_PER_UNIT_OF_WORK
    return float(sweep / parameters.WORK_OF_TEST_BED_ITEM * for_depot * for_load + of_rows)
