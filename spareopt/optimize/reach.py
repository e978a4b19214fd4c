"""The range of every row, from the least stock that is allowed to the most."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import Evaluator, quickest_evaluator
from spareopt.model.curve import Curve
from spareopt.model.goals import Goals
from spareopt.model.pool import Floats, Integers
from spareopt.optimize.problem import Problem

ROUGH = 1e-2  # the ends settle at once, and the middle gives an order of magnitude


class Reach(NamedTuple):
    at_least_stock: Floats  # [row]
    at_most_stock: Floats
    typical: Floats
    sizes: list[Floats]  # how much each curve weighs in each of its rows

    def best(self, goals: Goals) -> Floats:
        """A slow home can make more stock lengthen the wait, so only shares are sure to improve with stock."""
        best = np.where(goals.is_service, self.at_most_stock, self.at_least_stock)
        return np.where(goals.is_service & ~goals.is_share, np.minimum(best, self.at_least_stock), best)


def reach_of(problem: Problem) -> Reach:
    evaluator = quickest_evaluator(problem.evaluator)
    ends = problem.workers.map("Checking the targets", _ends, [(curve, evaluator) for curve in problem.curves])
    least, most, typical = (problem.totals([values[end] for values in ends]) for end in range(3))
    return Reach(least, most, typical, [np.maximum(values[0], values[2]) for values in ends])


def _ends(curve: Curve, evaluator: Evaluator) -> Floats:
    sites = curve.pool.sites
    usual = np.minimum(np.maximum(sites["home_load"] + sites["spread"] + 0.99, sites["low"]), sites["high"])
    return evaluator.values(curve, np.array([sites["low"], sites["high"], usual], np.int64), ROUGH)


def guess_prices(problem: Problem, reach: Reach) -> Floats:
    """The order of magnitude of each price: using up a limit is worth a tenth of the objective."""
    return 0.1 * max(reach.typical[0], 1e-100) / np.maximum(problem.limits, 1e-9 * reach.typical + 1e-25)


def sample_of(problem: Problem, sizes: list[Floats], count: int) -> tuple[Integers, Problem, Floats]:
    """Curves that are spread evenly, as a problem, and their part of the shared limits. Larger samples extend it."""
    chosen = np.sort(np.argsort(np.arange(len(problem.curves)) * 0.6180339887498949 % 1)[:count])
    sample, shared = replace(problem, curves=[problem.curves[k] for k in chosen]), problem.shared
    part = sample.totals([sizes[k] for k in chosen])[shared] / np.maximum(problem.totals(sizes)[shared], 1e-300)
    return chosen, sample, problem.limits[shared] * part
