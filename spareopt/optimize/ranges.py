"""The range of every row, from the least stock that is allowed to the most."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import Evaluator, quickest_evaluator
from spareopt.numerics.arrays import Floats, Integers
from spareopt.optimize.parameters import LIMIT_WORTH, RANGE_TOLERANCE
from spareopt.optimize.problem import Problem
from spareopt.problem.rows import ModelRows
from spareopt.problem.subproblem import Subproblem

_GOLDEN = 0.6180339887498949  # its multiples modulo 1 are spread evenly, however many are taken


class RowRanges(NamedTuple):
    at_least_stock: Floats  # [row]
    at_most_stock: Floats
    typical: Floats
    sizes: list[Floats]  # how much each subproblem weighs in each of its rows
    seconds: float  # that finding them took

    def best(self, model_rows: ModelRows) -> Floats:
        return model_rows.best(self.at_least_stock, self.at_most_stock)


def row_ranges(problem: Problem) -> RowRanges:
    evaluator = quickest_evaluator(problem.evaluator)
    first, started = _ends(problem.subproblems[0], evaluator), time.perf_counter()  # the first may have to compile
    others = [(subproblem, evaluator) for subproblem in problem.subproblems[1:]]
    ends = [first, *problem.workers.map("Checking the targets", _ends, others)]
    seconds = time.perf_counter() - started
    least, most, typical = (problem.totals([values[end] for values in ends]) for end in range(3))
    return RowRanges(least, most, typical, [np.maximum(values[0], values[2]) for values in ends], seconds)


def _ends(subproblem: Subproblem, evaluator: Evaluator) -> Floats:
    sites = subproblem.network.sites
    usual = np.minimum(
        np.maximum(sites["home_load"] + sites["spread"] + sites["order_quantity"] - 0.01, sites["low"]), sites["high"]
    )
    return evaluator.values(subproblem, np.array([sites["low"], sites["high"], usual], np.int64), RANGE_TOLERANCE)


def guess_prices(problem: Problem, ranges: RowRanges) -> Floats:
    """[row]: the order of magnitude of each dual price."""
    return LIMIT_WORTH * max(ranges.typical[0], 1e-100) / np.maximum(problem.limits, 1e-9 * ranges.typical + 1e-25)


def sample_of(problem: Problem, sizes: list[Floats], count: int) -> tuple[Integers, Problem, Floats]:
    """An even sample of the subproblems, as a problem, and its part of the linking limits. Larger ones extend it."""
    chosen = np.sort(np.argsort(np.arange(len(problem.subproblems)) * _GOLDEN % 1)[:count])
    sample, linking = replace(problem, subproblems=[problem.subproblems[k] for k in chosen]), problem.linking
    part = sample.totals([sizes[k] for k in chosen])[linking] / np.maximum(problem.totals(sizes)[linking], 1e-300)
    return chosen, sample, problem.limits[linking] * part
