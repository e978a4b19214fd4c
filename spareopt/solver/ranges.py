"""The range of every row, from the least stock that is allowed to the most."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import Evaluator, quickest_evaluator
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.rows import ModelRows
from spareopt.problem.subproblem import Subproblem
from spareopt.simulation.lengths import demand_rate
from spareopt.solver.parameters import LEAST_SAMPLE_RATIO, LIMIT_WORTH, RANGE_SAMPLE, RANGE_TOLERANCE
from spareopt.solver.problem import Problem

_GOLDEN = 0.6180339887498949  # its multiples modulo 1 are spread evenly, however many are taken


class RowRanges(NamedTuple):
    at_least_stock: Floats  # [row]
    at_most_stock: Floats
    typical: Floats
    sizes: list[Floats]  # how much each subproblem weighs in each of its rows
    seconds: float  # that it takes to evaluate every subproblem once

    def best(self, model_rows: ModelRows) -> Floats:
        return model_rows.best(self.at_least_stock, self.at_most_stock)


def row_ranges(problem: Problem) -> RowRanges:
    """Of a very large catalogue they are estimated from a sample, unless a limit is near the end of its range."""
    may_estimate = problem.keeps_limits and len(problem.subproblems) >= LEAST_SAMPLE_RATIO * RANGE_SAMPLE
    if may_estimate and not problem.is_local.any() and (estimated := _estimated(problem)) is not None:
        return estimated
    ends, seconds = _evaluated(problem)
    least, most, typical = (problem.totals([values[end] for values in ends]) for end in range(3))
    return RowRanges(least, most, typical, [np.maximum(values[0], values[2]) for values in ends], seconds)


def _estimated(problem: Problem) -> RowRanges | None:
    """Subproblems outside the sample count in proportion to their demand. Nothing is then claimed of the ends."""
    chosen = _spread(problem, RANGE_SAMPLE)
    blocks = problem.subproblems
    sample = replace(problem, subproblems=[blocks[k] for k in chosen])
    rates = [demand_rate(b.network) for b in blocks]
    demands = [np.full(len(block.rows), rate) for block, rate in zip(blocks, rates, strict=True)]
    sampled = sample.totals([demands[k] for k in chosen])
    total = problem.totals(demands)
    if (sampled < total * RANGE_SAMPLE / len(blocks) / 2).any() or not np.array_equal(sample.linking, problem.linking):
        return None
    ends, seconds = _evaluated(sample)
    least, most, typical = (sample.totals([own[end] for own in ends]) / sampled.clip(1e-300) for end in range(3))
    if (problem.model_rows.best(least * total, most * total) > problem.limits / 2).any():
        return None
    per_demand = np.maximum(least, typical)
    unknown = np.zeros(len(total))
    sizes = [rate * per_demand[block.rows] for block, rate in zip(blocks, rates, strict=True)]
    for index, values in zip(chosen, ends, strict=True):
        sizes[index] = np.maximum(values[0], values[2])
    return RowRanges(unknown, unknown, typical * total, sizes, seconds * len(blocks) / RANGE_SAMPLE)


def _evaluated(problem: Problem) -> tuple[list[Floats], float]:
    evaluator = quickest_evaluator(problem.evaluator)
    first, started = _ends(problem.subproblems[0], evaluator), time.perf_counter()  # the first may have to compile
    others = [(subproblem, evaluator) for subproblem in problem.subproblems[1:]]
    return [first, *problem.workers.map("Checking the targets", _ends, others)], time.perf_counter() - started


def _ends(subproblem: Subproblem, evaluator: Evaluator) -> Floats:
    sites = subproblem.network.sites
    usual = np.minimum(
        np.maximum(sites["home_load"] + sites["spread"] + sites["order_quantity"] - 0.01, sites["low"]), sites["high"]
    )
    return evaluator.values(subproblem, np.array([sites["low"], sites["high"], usual], np.int64), RANGE_TOLERANCE)


def guess_duals(problem: Problem, ranges: RowRanges) -> Floats:
    """[row]: the order of magnitude of each dual price."""
    return LIMIT_WORTH * max(ranges.typical[0], 1e-100) / np.maximum(problem.limits, 1e-9 * ranges.typical + 1e-25)


def sample_of(problem: Problem, sizes: list[Floats], count: int) -> tuple[Integers, Problem, Floats]:
    """An even sample of the subproblems, as a problem, and its part of the linking limits. Larger ones extend it."""
    chosen = _spread(problem, count)
    sample = replace(problem, subproblems=[problem.subproblems[k] for k in chosen])
    linking = problem.linking
    part = sample.totals([sizes[k] for k in chosen])[linking] / np.maximum(problem.totals(sizes)[linking], 1e-300)
    return chosen, sample, problem.limits[linking] * part


def _spread(problem: Problem, count: int) -> Integers:
    return np.sort(np.argsort(np.arange(len(problem.subproblems)) * _GOLDEN % 1)[:count])
