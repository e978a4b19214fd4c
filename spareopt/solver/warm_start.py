"""A search that starts from ever larger samples of the subproblems, so that most are priced only once.

Each sample gives the duals. A large catalogue also learns from it where a descent should start, and what gain is worth
another step.
"""

import numpy as np

from spareopt.numerics.arrays import TINY, Floats
from spareopt.solver.columns import Columns
from spareopt.solver.parameters import (
    DUAL_SAMPLES,
    LEAST_SAMPLE_RATIO,
    MANY_SUBPROBLEMS,
    MOST_SUBPROBLEMS_TO_POLISH,
    QUANTITY_ROUNDS,
    ROUGH_DUAL_DRIFT,
)
from spareopt.solver.pricing.effort import effort_for, is_mostly_wide
from spareopt.solver.pricing.local_search import Effort
from spareopt.solver.pricing.parameters import WIDE_DUAL_SAMPLE
from spareopt.solver.pricing.starts import fit_pattern
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.ranges import sample_of
from spareopt.solver.search import CurveSearch


def warm_started(problem: Problem, sizes: list[Floats], guess: Floats, margins: Floats | None = None) -> CurveSearch:
    """Return a search with good duals. `sizes` says how much each subproblem weighs in each of its rows."""
    search = CurveSearch(problem, guess, effort_for(problem), margins)
    has_duals = len(problem.linking) == 0
    for size in _sample_sizes(problem):
        has_duals |= _learn_from_sample(search, sizes, size)
    if problem.chooses_quantities:
        _add_quantities(search, has_duals)
    return search


def _sample_sizes(problem: Problem) -> list[int]:
    """Return the sizes of the samples that are worth taking."""
    count = len(problem.subproblems)
    if len(problem.linking) == 0:  # there is only the pattern of starts to learn
        return [DUAL_SAMPLES[0]] if count > MANY_SUBPROBLEMS else []
    sizes = list(DUAL_SAMPLES)
    if is_mostly_wide(problem):
        sizes.insert(0, WIDE_DUAL_SAMPLE)
    return [size for size in sizes if LEAST_SAMPLE_RATIO * size <= count]


def _learn_from_sample(search: CurveSearch, sizes: list[Floats], size: int) -> bool:
    """Give the search the duals and the curves of a sample. Tell whether that had all rows, and a plan."""
    problem = search.problem
    pricer = search.pricer
    sample = sample_of(problem, sizes, size)
    if not np.array_equal(sample.problem.linking, problem.linking):
        return False
    effort = pricer.base_effort._replace(drift=max(pricer.base_effort.drift, ROUGH_DUAL_DRIFT))
    sampled = CurveSearch(sample.problem, search.guess, effort, pricer.margins)
    sampled.duals = search.duals
    pricer.hand_down(sampled.pricer, sample.chosen)
    sampled.pricer.first_description = "Pricing the targets"
    # The duals are those of the limits that verification is likely to leave.
    margin_shares = (pricer.margins / problem.limits.clip(TINY))[problem.linking]
    try:
        columns = sampled.relax(sample.limits * (1 - margin_shares)).columns
    except NoPlan:
        return False
    if len(problem.subproblems) > MANY_SUBPROBLEMS:
        pricer.base_effort = _learnt_effort(pricer.base_effort, sampled, columns)
    search.duals = sampled.duals
    pricer.adopt(sampled.pricer, sample.chosen)
    return True


def _learnt_effort(effort: Effort, sampled: CurveSearch, columns: Columns) -> Effort:
    """Return the effort with the sample's mean priced value and the pattern of its best levels."""
    scores = columns.priced(sampled.duals)
    best = columns.best(scores)
    pairs = list(zip(sampled.problem.subproblems, sampled.policies(columns.point[best]), strict=True))
    fixed = [subproblem.under(policy) for subproblem, policy in pairs]
    levels = [subproblem.levels(policy) for subproblem, policy in pairs]
    pattern = fit_pattern(fixed, levels, sampled.all_duals)
    return effort._replace(usual_score=float(scores[best].mean()), pattern=pattern)


def _add_quantities(search: CurveSearch, has_duals: bool) -> None:
    """Add columns with other order quantities. That pricing is dear, so it waits until the duals have settled."""
    is_few = len(search.problem.subproblems) <= MOST_SUBPROBLEMS_TO_POLISH
    rounds = QUANTITY_ROUNDS if is_few and len(search.limits) else 1
    for number in range(rounds):
        if number > 0 or not has_duals:
            search.relax(search.limits)
        search.pricer.price_quantities(search.duals)
