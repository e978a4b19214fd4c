"""A subproblem's curve of cost against service: the breakpoints found so far, and the pricing that finds more."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.alarm import alarm
from spareopt.solver.parameters import PRICING_TOLERANCE, STARTS
from spareopt.solver.pricing.local_search import Effort, search
from spareopt.solver.pricing.wide_search import is_wide, search_wide
from spareopt.verify.parameters import MOST_BIAS, RECENT_TRIALS


class Found(NamedTuple):
    """The points that one pricing returns."""

    stocks: Integers
    values: Floats
    explored: Flags
    flags: int


class Trial(NamedTuple):
    """What the true system did at one point, by row."""

    error: Floats  # measured less estimated
    variance: Floats
    passed: bool  # the subproblem's local rows are within their limits
    is_exact: bool = False


@dataclass(frozen=True, slots=True)
class Breakpoints:
    """A point is a stock vector, and keeps its number as more are added. Only local rows have finite `limits`."""

    limits: Floats
    stocks: Integers
    values: Floats  # the evaluator's, but for costs that were measured
    explored: Flags
    bias: Floats  # the error expected at a point that has had no trial
    trials: dict[int, Trial] = field(default_factory=dict)
    cost_error: float = 0.0  # once costs were measured: what is added to the estimated cost of any other point

    @classmethod
    def none(cls, subproblem: Subproblem, limits: Floats) -> Self:
        stocks = np.empty((0, len(subproblem.network.sites)), np.int64)
        values = np.empty((0, len(limits)))
        return cls(limits, stocks, values, np.empty(0, bool), np.zeros(len(limits)))

    def allowed(self) -> Flags:
        """[point]: whether it is believed to be within the local rows, and so is a column of the master."""
        allowed = np.all(self.values + self.bias <= self.limits, axis=1)
        for point, trial in self.trials.items():
            allowed[point] = trial.passed
        return allowed

    def starts(self, duals: Floats, count: int = STARTS) -> Integers:
        """The best stock vectors at these duals, with those that are allowed first."""
        allowed = self.allowed()
        excess = np.maximum(self.values + self.bias - self.limits, 0).sum(axis=1)
        return self.stocks[np.lexsort((self.values @ duals, excess * ~allowed))[:count]]

    def extended(self, found: Found) -> Self:
        if len(self.stocks) == 0:
            return type(self)(self.limits, found.stocks, found.values, found.explored, self.bias)
        known = {stock.tobytes(): point for point, stock in enumerate(self.stocks)}
        points = np.array([known.get(stock.tobytes(), -1) for stock in found.stocks], np.int64)
        new = points < 0
        explored = np.concatenate([self.explored, found.explored[new]])
        explored[points[~new & found.explored]] = True
        stocks = np.concatenate([self.stocks, found.stocks[new]])
        values = np.concatenate([self.values, found.values[new]])
        values[len(self.values) :, 0] += self.cost_error
        return replace(self, stocks=stocks, values=values, explored=explored)

    def untried(self, aims: Floats) -> Self:
        """Without its trials, and with these as its limits if any point is within them."""
        limits = aims if (self.values <= aims).all(axis=1).any() else self.limits
        return type(self)(limits, self.stocks, self.values, self.explored, np.zeros(len(limits)))

    def with_trial(self, point: int, trial: Trial) -> Self:
        trials = self.trials | {point: trial}
        errors = [recent.error for recent in trials.values()][-RECENT_TRIALS:]
        bias = np.minimum(sum(errors[1:], errors[0]) / len(errors), MOST_BIAS * self.limits)
        return type(self)(self.limits, self.stocks, self.values, self.explored, bias, trials, self.cost_error)

    def with_cost_errors(self, errors: dict[int, float]) -> Self:
        """Correct the cost of these points. Any other gets the worst error, so that it cannot win by being unknown."""
        worst = max(errors.values())
        corrections = np.full(len(self.values), worst)
        corrections[list(errors)] = list(errors.values())
        values = self.values.copy()
        values[:, 0] += corrections
        return replace(self, values=values, cost_error=worst)


def solve_pricing(
    subproblem: Subproblem, evaluator: Evaluator, duals: Floats, limits: Floats, starts: Integers, effort: Effort
) -> Found:
    """The pricing problem, by local search: points of least `values @ duals` within the local `limits`."""
    network = subproblem.network
    is_late = alarm(effort.deadline)
    if is_wide(network):
        found = Found(*search_wide(subproblem, evaluator, duals, limits, starts, effort))
    else:
        evaluate = evaluator.compiled(network)
        found = Found(*search(evaluate, network, subproblem.coefficients, duals, limits, starts, effort, is_late, None))
    if effort.tolerance > PRICING_TOLERANCE and not (found.values <= limits).all(axis=1).any():
        # Rough evaluations can put all the good points just inside a limit that they in fact exceed.
        return solve_pricing(
            subproblem, evaluator, duals, limits, found.stocks, effort._replace(tolerance=PRICING_TOLERANCE)
        )
    return found
