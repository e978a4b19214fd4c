"""One way through for every method: build the curves, check the targets, solve, and confirm."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import MOST_STATES, Evaluator, chain_states, too_large
from spareopt.evaluators.scope import lumps
from spareopt.model.catalogue import Catalogue
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.instance import Instance
from spareopt.model.pool import Integers
from spareopt.model.schema import EACH
from spareopt.optimize.audit import MOST_REPAIRS, Audit, Auditor
from spareopt.optimize.enumeration import solve_by_enumeration
from spareopt.optimize.greedy import solve_greedy
from spareopt.optimize.infeasible import check_reach, explain
from spareopt.optimize.judge import Judge
from spareopt.optimize.lower_bound import lower_bound
from spareopt.optimize.milp import solve_milp
from spareopt.optimize.problem import Clock, NoPlan, Problem, Solution
from spareopt.optimize.reach import reach_of
from spareopt.optimize.workers import Workers

BASELINES = {"greedy": solve_greedy, "enumerate": solve_by_enumeration}
METHODS = ("milp", *BASELINES)
# A larger catalogue keeps one curve for each item: it has enough curves to balance a target with.
MOST_SPLIT_CURVES = 2000
SECONDS_TO_FINISH = 5e-4  # for each curve, roughly, on one core and without verification


class Answer(NamedTuple):
    levels: Integers  # [item, location]
    gap: float | None
    audit: Audit | None
    flags: int
    bound: float | None  # on the objective in the true system


def optimise(
    instance: Instance,
    method: str,
    evaluator: Evaluator,
    seed: int | None,
    workers: Workers,
    clock: Clock,
    is_long: bool = False,
) -> Answer:
    """Without a `seed`, nothing is verified."""
    if method not in METHODS:
        raise InputError(
            f"method: {method!r} is not known.{suggestion(method, METHODS)} Use one of {listing(METHODS)}."
        )
    catalogue, problem = prepared(instance, method, evaluator, workers, clock)
    problem.is_verified, problem.is_long = seed is not None, is_long
    clock.set_aside(SECONDS_TO_FINISH * len(problem.curves) * (1 if seed is None else 2.5) / workers.count)
    reach = reach_of(problem)
    check_reach(problem, reach, catalogue)
    judge = None if seed is None else Judge.of(problem, seed)
    try:
        solution = (
            solve_milp(problem, reach, judge) if method == "milp" else _repaired(problem, BASELINES[method], judge)
        )
    except NoPlan as failure:
        raise explain(problem, failure.rows, method) from None
    # The relaxation is proven for Poisson demand only.
    is_bounded = method == "milp" and not problem.goals.is_share[0] and not lumps(instance)
    bound = lower_bound(problem, reach, solution.prices, catalogue.stocking.tie_break) if is_bounded else None
    return Answer(catalogue.levels(problem.curves, solution.stocks), solution.gap, solution.audit, problem.flags, bound)


def prepared(
    instance: Instance, method: str, evaluator: Evaluator, workers: Workers, clock: Clock
) -> tuple[Catalogue, Problem]:
    catalogue = Catalogue(instance, most_curves=0 if _keeps_items_whole(instance, method) else MOST_SPLIT_CURVES)
    return catalogue, problem_of(catalogue, evaluator, workers, clock)


def problem_of(catalogue: Catalogue, evaluator: Evaluator, workers: Workers, clock: Clock) -> Problem:
    curves = workers.local.map("Building curves", catalogue.curve, [(index,) for index in range(len(catalogue))])
    for curve in curves if evaluator.is_slow else ():
        sites = curve.pool.sites
        states = chain_states(curve.pool, np.clip(np.ceil(sites["home_load"]), sites["low"], sites["high"]))
        if states > MOST_STATES:
            raise too_large(catalogue.instance.items["item"].iloc[curve.item], states)
    return Problem(curves, catalogue.goals, catalogue.goals.limit, evaluator, workers, clock)


def _keeps_items_whole(instance: Instance, method: str) -> bool:
    """An item's own target is best met within one curve, except by enumeration, whose work multiplies."""
    named = instance.targets["items"].dropna()
    has_own = any(named.isin(instance.items["item"]) | (named.str.casefold() == EACH))
    return method == "greedy" or (method == "milp" and (has_own or len(instance.items) == 1))


def _repaired(problem: Problem, baseline: Callable[[Problem], Solution], judge: Judge | None) -> Solution:
    """If the audit of a baseline's plan shows a miss, aim that much higher and solve again."""
    aimed, auditor = problem, None if judge is None else Auditor(problem, judge)
    for _ in range(MOST_REPAIRS):
        solution = baseline(aimed)
        problem.flags |= aimed.flags
        if auditor is None:
            return solution
        audit = auditor.audit(solution.stocks)
        solution = solution._replace(audit=audit, gap=solution.gap if aimed is problem else None)
        missed = audit.values > problem.limits
        if not missed.any():
            break
        # It may have stopped well inside its aim, and would stop there again.
        reached = problem.totals(problem.values(solution.stocks))
        tighter = np.maximum(reached - (audit.values + audit.half_width - problem.limits), reached / 2)
        aimed = replace(problem, limits=np.where(missed, tighter, aimed.limits))
    return solution
