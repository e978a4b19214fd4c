"""Column generation that starts from ever larger samples of the subproblems, so that most are priced only once.

Each sample gives the duals. A large catalogue also learns from it where a search should start, and what gain is worth
another step.
"""

import numpy as np

from spareopt.numerics.arrays import Floats
from spareopt.solver.column_generation.effort import effort_for
from spareopt.solver.column_generation.generation import ColumnGeneration
from spareopt.solver.parameters import LEAST_SAMPLE_RATIO, MANY_SUBPROBLEMS, PRICE_SAMPLES
from spareopt.solver.pricing.parameters import WIDE_PRICE_SAMPLE
from spareopt.solver.pricing.starts import fit_pattern
from spareopt.solver.pricing.wide_search import is_wide
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.ranges import sample_of


def warm_started(
    problem: Problem, sizes: list[Floats], guess: Floats, margins: Floats | None = None
) -> ColumnGeneration:
    """`sizes` says how much each subproblem weighs in each of its rows."""
    effort = effort_for(problem)
    linking = problem.linking
    generation = ColumnGeneration(problem, guess, effort, margins)
    for size in _sample_sizes(problem):
        chosen, sample, limits = sample_of(problem, sizes, size)
        if not np.array_equal(sample.linking, linking):
            continue
        sampled = ColumnGeneration(sample, guess, effort, margins)
        sampled.duals = generation.duals.copy()
        sampled.breakpoints = [generation.breakpoints[k] for k in chosen]
        try:
            columns = sampled.solve_relaxation(limits, "Pricing the targets")[0]
        except NoPlan:
            continue
        if len(problem.subproblems) > MANY_SUBPROBLEMS:
            best = columns.best(scores := columns.priced(sampled.duals[linking]))
            pattern = fit_pattern([block.network for block in sample.subproblems], sampled.stocks(columns.point[best]))
            effort = effort._replace(usual_score=float(scores[best].mean()), pattern=pattern)
        generation.adopt(sampled, chosen, effort)
    return generation


def _sample_sizes(problem: Problem) -> list[int]:
    count = len(problem.subproblems)
    if len(problem.linking) == 0:
        return [PRICE_SAMPLES[0]] if count > MANY_SUBPROBLEMS else []
    sizes = (WIDE_PRICE_SAMPLE,) * is_wide(problem.subproblems[0].network) + PRICE_SAMPLES
    return [size for size in sizes if LEAST_SAMPLE_RATIO * size <= count]
