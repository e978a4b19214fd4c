"""One simulation of a subproblem's rows, by the most precise estimator that suits its network, on every core.

Where shares come from the time that shelves are empty, the surplus u_j of units taken from site j is a control variate:

    row  =  its time average  -  sum_j c_j u_j,        c_j = L_j (f(S - e_j) - f(S))

c_j is the harm of one unit that is away for the lead time L_j: Kelly's implied cost. The evaluator gives f, but u_j has
mean 0, so an error in f can only widen the confidence interval, and never moves its centre.
"""

from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from spareopt.evaluators.registry import Evaluator, quickest_evaluator
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.numerics.simd import WIDTH
from spareopt.problem.measures import MEAN, VARIANCE, row_moments
from spareopt.problem.network import ItemNetwork
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.workers import Workers
from spareopt.simulation import shelves
from spareopt.simulation.lengths import batch_size
from spareopt.simulation.simulator import SHELVES, RunSeed, simulate_network
from spareopt.verify.parameters import (
    CONTROLLED_WORTH,
    IMPLIED_COST_TOLERANCE,
    LEAST_CONTROLLED_DEMANDS,
    MOST_SHELF_STEPS,
    PIECE_DEMANDS,
    SHELVES_WORTH,
)

_PIECE = 2**32  # added to the subproblem's number in the seed of each further piece


class Measured(NamedTuple):
    """A subproblem's rows in the true system."""

    mean: Floats
    variance: Floats
    demands: float  # that counting would need to be about as precise
    simulated: int = 0

    @classmethod
    def exact(cls, values: Floats) -> Self:
        """Return values that are known without error."""
        return cls(values, np.zeros(len(values)), np.inf)

    @property
    def is_exact(self) -> bool:
        return self.demands == np.inf


class _Estimator(NamedTuple):
    """How a run finds the shares: by counting demands, or from the time that shelves are empty."""

    by_shelves: bool
    implied_costs: Floats | None = None  # if it has control variates

    @property
    def worth(self) -> float:
        """How many counted demands one of its own is worth."""
        if self.implied_costs is not None:
            return CONTROLLED_WORTH
        return SHELVES_WORTH if self.by_shelves else 1


def pooled(first: Measured, second: Measured) -> Measured:
    """Combine two independent runs, each weighted by its length."""
    total = first.demands + second.demands
    first_share = first.demands / total
    second_share = second.demands / total
    mean = first_share * first.mean + second_share * second.mean
    variance = first_share * first_share * first.variance + second_share * second_share * second.variance
    return Measured(mean, variance, total, first.simulated + second.simulated)


def simulate_rows(
    subproblem: Subproblem,
    stock: Integers,
    demands: float,
    seed: RunSeed,
    evaluator: Evaluator,
    is_service: Flags,
    workers: Workers,
) -> Measured:
    """Simulate a subproblem's rows. A long run is made in pieces, whose number does not depend on the workers."""
    network = subproblem.network
    estimator = _Estimator(by_shelves=_by_shelves(network))
    if estimator.by_shelves and demands >= LEAST_CONTROLLED_DEMANDS:
        implied_costs = np.where(is_service[:, None], _implied_costs(subproblem, stock, evaluator), 0.0)
        estimator = estimator._replace(implied_costs=implied_costs)
    demands /= estimator.worth
    if demands < 2 * PIECE_DEMANDS:  # too short to divide
        return _piece(subproblem, stock, batch_size(network, demands), seed, estimator)

    shortest_piece = max(PIECE_DEMANDS, WIDTH * batch_size(network, 0.0))
    pieces = max(int(demands / shortest_piece), 1)
    size = batch_size(network, demands / pieces)
    seeds = [seed._replace(subproblem=seed.subproblem + piece * _PIECE) for piece in range(pieces)]
    jobs = [(subproblem, stock, size, own, estimator) for own in seeds]
    return reduce(pooled, workers.map("Simulating", _piece, jobs))


def _by_shelves(network: ItemNetwork) -> bool:
    """Tell whether the time that shelves are empty can be measured, and is worth it."""
    return 0 < len(network.steps) <= MOST_SHELF_STEPS and SHELVES.accepts(network.features)


def _implied_costs(subproblem: Subproblem, stock: Integers, evaluator: Evaluator) -> Floats:
    """Return the weights c [row, site] of the control variates."""
    one_less_then_same = np.maximum(stock - np.eye(len(stock) + 1, len(stock), dtype=np.int64), 0)
    values = quickest_evaluator(evaluator).values(subproblem, one_less_then_same, IMPLIED_COST_TOLERANCE)
    return (values[:-1] - values[-1]).T * subproblem.network.sites["lead_time"]


def _piece(subproblem: Subproblem, stock: Integers, size: int, seed: RunSeed, estimator: _Estimator) -> Measured:
    """Simulate sixteen batches of `size` demands each."""
    network = subproblem.network
    controls = np.zeros((len(subproblem.rows), WIDTH))
    if estimator.by_shelves:
        outcome, surplus = shelves.run(network, stock, size, *seed)
        if estimator.implied_costs is not None:
            controls = estimator.implied_costs @ surplus
    else:
        outcome = simulate_network(network, stock, size, seed)
    moments = row_moments(subproblem.coefficients, outcome, controls)
    simulated = WIDTH * size
    return Measured(moments[:, MEAN], moments[:, VARIANCE], simulated * estimator.worth, simulated)
