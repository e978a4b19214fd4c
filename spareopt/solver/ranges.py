"""The range of every row, from the least stock that is allowed to the most. It gives the first guess of each dual."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.interface import COARSE
from spareopt.evaluators.registry import Evaluator, quickest_evaluator
from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.numerics.golden_section import GOLDEN
from spareopt.problem.rows import ModelRows
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.parameters import LEAST_SAMPLE_RATIO, LIMIT_WORTH, RANGE_SAMPLE, RANGE_TOLERANCE
from spareopt.solver.problem import Problem

# The three policies at which every subproblem is evaluated.
_LEAST = 0
_MOST = 1
_USUAL = 2


class RowRanges(NamedTuple):
    """The total of each row at three plans."""

    at_least_stock: Floats
    at_most_stock: Floats
    typical: Floats
    sizes: list[Floats]  # how much each subproblem weighs in each of its rows
    seconds: float  # that it takes to evaluate every subproblem once

    def best(self, model_rows: ModelRows) -> Floats:
        """Return what no plan can beat, with each row taken alone."""
        return model_rows.best(self.at_least_stock, self.at_most_stock)


class Sample(NamedTuple):
    """Some of a problem's subproblems, as a problem of their own."""

    chosen: Integers
    problem: Problem
    limits: Floats  # their part of the limit on each linking row


def row_ranges(problem: Problem, may_estimate: bool = False) -> RowRanges:
    """Find the ranges. If the limits will stay as they are, those of a very large catalogue `may_estimate`."""
    is_large = len(problem.subproblems) >= LEAST_SAMPLE_RATIO * RANGE_SAMPLE
    if may_estimate and is_large and not problem.is_local.any():
        estimated = _estimated(problem)
        if estimated is not None:
            return estimated
    values, seconds = _evaluated(problem)
    least, most, typical = _totals(problem, values)
    return RowRanges(least, most, typical, [_size(own) for own in values], seconds)


def _estimated(problem: Problem) -> RowRanges | None:
    """Estimate the ranges from a sample, unless a limit is near the end of its range.

    Subproblems outside the sample count in proportion to their demand. Nothing is then claimed of the ends.
    """
    subproblems = problem.subproblems
    chosen = spread_evenly(problem, RANGE_SAMPLE)
    sample = replace(problem, subproblems=[subproblems[index] for index in chosen])
    rates = problem.demand_rates.tolist()
    demands = [np.full(len(subproblem.rows), rate) for subproblem, rate in zip(subproblems, rates, strict=True)]
    sampled_demand = sample.totals([demands[index] for index in chosen])
    demand = problem.totals(demands)
    is_underrepresented = (sampled_demand < demand * RANGE_SAMPLE / len(subproblems) / 2).any()
    if is_underrepresented or not np.array_equal(sample.linking, problem.linking):
        return None

    values, seconds = _evaluated(sample)
    least, most, typical = _totals(sample, values) / sampled_demand.clip(TINY)
    if (problem.model_rows.best(least * demand, most * demand) > problem.limits / 2).any():
        return None
    per_demand = np.maximum(least, typical)
    sizes = [rate * per_demand[subproblem.rows] for subproblem, rate in zip(subproblems, rates, strict=True)]
    for index, own in zip(chosen, values, strict=True):
        sizes[index] = _size(own)
    unknown = np.zeros(len(demand))
    return RowRanges(unknown, unknown, typical * demand, sizes, seconds * len(subproblems) / RANGE_SAMPLE)


def _totals(problem: Problem, values: list[Floats]) -> Floats:
    """Add up the subproblems' values [policy, row] for each of the three policies."""
    return np.array([problem.totals([own[policy] for own in values]) for policy in (_LEAST, _MOST, _USUAL)])


def _size(values: Floats) -> Floats:
    """Return a subproblem's weight in each row: its shortfall without stock, or its usual use of a budget."""
    return np.maximum(values[_LEAST], values[_USUAL])


def _evaluated(problem: Problem) -> tuple[list[Floats], float]:
    """Return every subproblem's rows at the three policies, and the seconds that this took."""
    evaluator = quickest_evaluator(problem.evaluator)
    tolerance = RANGE_TOLERANCE if problem.is_exact else COARSE  # only exact ends can prove that there is no plan
    jobs = [(subproblem, evaluator, tolerance) for subproblem in problem.subproblems]
    first = _at_three_policies(*jobs[0])  # it may have to compile, and so is not timed
    started = time.perf_counter()
    others = problem.workers.map("Checking the targets", _at_three_policies, jobs[1:])
    return [first, *others], time.perf_counter() - started


def _at_three_policies(subproblem: Subproblem, evaluator: Evaluator, tolerance: float) -> Floats:
    """Evaluate a subproblem with its least stock, its most, and about one standard deviation of safety stock."""
    subproblem = subproblem.with_given_rules()
    sites = subproblem.network.sites
    usual = sites["home_load"] + sites["spread"] + sites["order_quantity"] - 0.01  # so that it is rounded up
    usual = np.minimum(np.maximum(usual, sites["low"]), sites["high"])
    stocks = np.array([sites["low"], sites["high"], usual], np.int64)
    if subproblem.choices is None:
        return evaluator.values(subproblem, stocks, tolerance)

    # The least quantities need the least stock, and give the most service within any bound on it.
    smallest = subproblem.ordering(subproblem.choices.least)
    ends = np.array([smallest.network.sites["low"], smallest.network.sites["high"]])
    at_ends = evaluator.values(smallest, ends, tolerance)
    at_usual = evaluator.values(subproblem.ordering(subproblem.first_quantities), stocks[[_USUAL]], tolerance)
    return np.vstack([at_ends, at_usual])


def guess_duals(limits: Floats, typical: Floats) -> Floats:
    """Return the order of magnitude of each row's dual, from the rows' totals in a typical plan."""
    objective = max(typical[0], 1e-100)
    least_limits = 1e-9 * typical + 1e-25  # a limit may be 0
    return LIMIT_WORTH * objective / np.maximum(limits, least_limits)


def sample_of(problem: Problem, sizes: list[Floats], count: int) -> Sample:
    """Take an even sample of the subproblems. A larger one contains every smaller one."""
    chosen = spread_evenly(problem, count)
    sample = replace(problem, subproblems=[problem.subproblems[index] for index in chosen])
    linking = problem.linking
    sampled_size = sample.totals([sizes[index] for index in chosen])[linking]
    share = sampled_size / np.maximum(problem.totals(sizes)[linking], TINY)
    return Sample(chosen, sample, problem.limits[linking] * share)


def spread_evenly(problem: Problem, count: int) -> Integers:
    """Return so many indices of subproblems, spread evenly and without a period, as multiples of 0.618 are."""
    return np.sort(np.argsort(np.arange(len(problem.subproblems)) * GOLDEN % 1)[:count])
