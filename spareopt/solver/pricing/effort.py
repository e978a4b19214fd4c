"""How hard the local search works: a fixed budget, divided among the subproblems."""

import math

import numpy as np

from spareopt.evaluators.interface import COARSE
from spareopt.problem.features import Feature, has_any
from spareopt.problem.subproblem import Subproblem
from spareopt.solver import parameters
from spareopt.solver.options import SearchParams
from spareopt.solver.pricing.local_search import Effort
from spareopt.solver.pricing.parameters import RULE_DUAL_DRIFT
from spareopt.solver.pricing.wide_search import is_wide
from spareopt.solver.problem import Problem

# The allowance that pays is this over the square of the units: 400 for a subproblem with 10 units, and 25 with 40.
WORTHWHILE_ALLOWANCE = 40_000
MOST_COUNTED_UNITS = 110  # so that it is never below 3

HURRIED = Effort(swaps=0, detours=0, restarts=0, keep=parameters.HURRIED_KEPT, tolerance=parameters.HURRIED_TOLERANCE)


def effort_for(problem: Problem) -> Effort:
    """Return the effort for each subproblem. A small catalogue can afford more, and needs it."""
    allowance = _allowance(problem)
    is_rough = allowance <= parameters.FAIR_ALLOWANCE
    effort = Effort(
        swaps=int(np.clip(parameters.LEAST_SWAPS * allowance, parameters.LEAST_SWAPS, parameters.MOST_SWAPS)),
        detours=_detours(problem, allowance),
        restarts=int(min(allowance / parameters.ALLOWANCE_PER_RESTART, parameters.MOST_RESTARTS)),
        keep=_kept(problem, allowance),
        tolerance=_tolerance(problem, allowance),
        finish=not (is_rough and _is_left_to_trials(problem)),
        drift=drift_for(problem),
    )
    if is_rough:
        least_gain = min(parameters.LAST_GAIN / allowance, parameters.MOST_LAST_GAIN)
        effort = effort._replace(follows_limits=True, least_gain=least_gain)
    return _as_asked(effort, problem.options.params)


def _detours(problem: Problem, allowance: float) -> int:
    """Return how many points beyond a local optimum are explored. Local rows always need some."""
    detours = allowance
    if len(problem.linking):
        detours /= parameters.ALLOWANCE_PER_LINKED_DETOUR
    least = 0
    if problem.is_local.any():
        is_many = len(problem.subproblems) > parameters.MANY_SUBPROBLEMS
        least = parameters.LOCAL_ROW_DETOURS_OF_MANY if is_many else parameters.LOCAL_ROW_DETOURS
    return int(np.clip(detours, least, parameters.MOST_DETOURS))


def _kept(problem: Problem, allowance: float) -> int:
    """Return how many points a search hands to the master."""
    least = parameters.LEAST_KEPT
    if problem.is_local.any():
        least += parameters.LOCAL_ROW_KEPT
    return int(np.clip(parameters.KEPT_PER_ALLOWANCE * allowance, least, parameters.MOST_KEPT))


def _tolerance(problem: Problem, allowance: float) -> float:
    """Return the tolerance of the evaluations on a search's way."""
    if allowance > parameters.AMPLE_ALLOWANCE or problem.evaluator.is_slow:
        return parameters.PRICING_TOLERANCE
    if allowance > parameters.FAIR_ALLOWANCE:
        return parameters.FAIR_TOLERANCE
    has_depot = any(has_any(subproblem.features, Feature.DEPOT) for subproblem in _sample(problem))
    if has_depot and _is_left_to_trials(problem) and not problem.is_exact:
        return COARSE  # which takes half the time there
    return parameters.ROUGH_TOLERANCE


def _is_left_to_trials(problem: Problem) -> bool:
    """Tell whether trials will decide which points are within their local rows, so that rough values will do."""
    if not problem.options.will_be_verified:
        return False
    may_go_without_trials = problem.is_exact or problem.clock.is_set
    return not (may_go_without_trials and problem.is_local.any())


def drift_for(problem: Problem) -> float:
    """Return the drift of an effort. Many subproblems are priced less often where that is dear."""
    subproblems = problem.subproblems
    if len(subproblems) <= parameters.MOST_SUBPROBLEMS_TO_POLISH:
        return parameters.DUAL_DRIFT
    if any(subproblem.rule_choices is not None for subproblem in subproblems):
        return RULE_DUAL_DRIFT
    if len(subproblems) > parameters.MANY_SUBPROBLEMS or is_mostly_wide(problem):
        return parameters.ROUGH_DUAL_DRIFT
    return parameters.DUAL_DRIFT


def is_mostly_wide(problem: Problem) -> bool:
    """Tell whether most subproblems have a wide network."""
    sample = _sample(problem)
    return 2 * sum(is_wide(subproblem.network) for subproblem in sample) > len(sample)


def _sample(problem: Problem) -> list[Subproblem]:
    """Return the subproblems by which all are judged."""
    return problem.subproblems[: parameters.WORK_SAMPLE]


def scaled_down(effort: Effort, share: float) -> Effort:
    """Return the effort with only this share of its search beyond a local optimum, or with all of it at most."""
    share = min(share, 1.0)
    return effort._replace(detours=math.ceil(share * effort.detours), restarts=int(share * effort.restarts))


def roughened(effort: Effort) -> Effort:
    """Return the effort of a search whose plan need only be about right: a descent, on rough values."""
    return effort._replace(
        swaps=parameters.LEAST_SWAPS,
        detours=0,
        restarts=0,
        tolerance=max(effort.tolerance, parameters.ROUGH_TOLERANCE),
        finish=False,
        follows_limits=True,
        least_gain=parameters.MOST_LAST_GAIN,
    )


def _as_asked(effort: Effort, params: SearchParams) -> Effort:
    """Put what a user has set in place of what follows from the budget."""
    if params.swaps is not None:
        effort = effort._replace(swaps=params.swaps)
    if params.detours is not None:
        effort = effort._replace(detours=params.detours)
    if params.restarts is not None:
        effort = effort._replace(restarts=params.restarts)
    if params.columns is not None:
        effort = effort._replace(keep=params.columns)
    return effort


def _allowance(problem: Problem) -> float:
    """Return a subproblem's part of the budget, in units of the work of one evaluation.

    It is less where more would not pay. Near an optimum, a misplaced unit among n costs about 1 / n^2 of the whole.
    And where trials decide on each of many subproblems alone, their noise costs far more than a rough search.
    """
    factor = problem.options.params.effort
    if problem.evaluator.is_slow:
        return factor
    sample = _sample(problem)
    work = max(float(np.mean([_work(subproblem) for subproblem in sample])), 1.0)
    affordable = parameters.EFFORT_BUDGET / (len(problem.subproblems) * work * problem.evaluator.relative_time)
    units = min(float(np.mean([_usual_units(subproblem) for subproblem in sample])), MOST_COUNTED_UNITS)
    worthwhile = WORTHWHILE_ALLOWANCE / max(units, 1.0) ** 2
    is_few = len(problem.subproblems) <= parameters.MOST_SUBPROBLEMS_TO_POLISH
    if not is_few and len(problem.linking) == 0 and _is_left_to_trials(problem):
        worthwhile = min(worthwhile, parameters.FAIR_ALLOWANCE)
    return factor * min(affordable, worthwhile)


def _usual_units(subproblem: Subproblem) -> float:
    """Return roughly how many units a subproblem holds."""
    sites = subproblem.network.sites
    return float((sites["home_load"] + sites["spread"]).sum())


def _work(subproblem: Subproblem) -> float:
    """Return roughly how long an evaluation takes, where 1 is an item of the European test bed."""
    network = subproblem.network
    sites = network.sites
    of_steps = float(len(network.steps))
    if network.random_sourcing:
        of_steps *= 1 + parameters.EXTRA_WORK_RANDOM_SOURCING
    of_sites = (parameters.WORK_OF_SITE + sites["load"] ** 0.5).sum()
    if network.backorder:
        of_sites *= 1 + parameters.EXTRA_WORK_BACKORDERS

    work = (of_steps + of_sites) / parameters.WORK_OF_TEST_BED_ITEM
    if (sites["supplier"] >= 0).any():
        work *= 1 + parameters.EXTRA_WORK_DEPOT
    work *= 1 + sites["load"].max(initial=0) ** 0.5 / parameters.ROOT_LOAD_THAT_DOUBLES_WORK
    return float(work + len(subproblem.rows) / parameters.ROWS_PER_UNIT_OF_WORK)
