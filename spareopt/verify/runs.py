"""Simulations of subproblems' rows, each by the most precise estimator that suits its network, on every core.

Where shares come from the time that shelves are empty, the surplus u_j of units taken from site j is a control variate:

    row  =  its time average  -  sum_j c_j u_j,        c_j = L_j (f(S - e_j) - f(S))

c_j is the harm of one unit that is away for the lead time L_j: Kelly's implied cost. The evaluator gives f, but u_j has
mean 0, so an error in f can only widen the confidence interval, and never moves its centre.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import groupby, pairwise
from typing import NamedTuple, Self

import numpy as np

from spareopt.evaluators.registry import Evaluator, quickest_evaluator
from spareopt.numerics.arrays import Flags, Floats, Integers, Records
from spareopt.numerics.compiling import kernel, kernel_with_gil
from spareopt.numerics.simd import WIDTH, vectors
from spareopt.problem.bundle import ROWS, SITES, Bundle, unbundled
from spareopt.problem.measures import MEAN, MOMENTS, VARIANCE, row_moments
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


class Run(NamedTuple):
    """What is to be simulated."""

    subproblem: Subproblem
    stock: Integers
    demands: float
    seed: RunSeed


class _Piece(NamedTuple):
    """Sixteen batches of a run."""

    subproblem: Subproblem
    stock: Integers
    size: int  # of a batch, in demands
    seed: RunSeed
    implied_costs: Floats | None  # if shares come from the time that shelves are empty. They may all be 0
    worth: float  # how many counted demands one of its own is worth

    def measured(self, moments: Floats) -> Measured:
        """Return the result that these moments [row, moment] stand for."""
        simulated = WIDTH * self.size
        return Measured(moments[:, MEAN], moments[:, VARIANCE], simulated * self.worth, simulated)


def pooled(first: Measured, second: Measured) -> Measured:
    """Combine two independent runs, each weighted by its length."""
    total = first.demands + second.demands
    first_share = first.demands / total
    second_share = second.demands / total
    mean = first_share * first.mean + second_share * second.mean
    variance = first_share * first_share * first.variance + second_share * second_share * second.variance
    return Measured(mean, variance, total, first.simulated + second.simulated)


def simulate_rows(runs: Sequence[Run], evaluator: Evaluator, is_service: Flags, workers: Workers) -> list[Measured]:
    """Simulate the rows of several subproblems. Short runs are made together, and each long one on all workers.

    `is_service` [row of the model] tells which rows get control variates.
    """
    divided = [_pieces(run, evaluator, is_service) for run in runs]
    of_short_runs = iter(_simulate([pieces[0] for pieces in divided if len(pieces) == 1]))
    results = []
    for pieces in divided:
        if len(pieces) == 1:
            results.append(next(of_short_runs))
        else:
            results.append(reduce(pooled, workers.map_chunks("Simulating", _simulate, pieces)))
    return results


def _pieces(run: Run, evaluator: Evaluator, is_service: Flags) -> list[_Piece]:
    """Choose a run's estimator, and divide it into pieces. Their number does not depend on the workers."""
    subproblem, stock, demands, seed = run
    network = subproblem.network
    if not _by_shelves(network):
        implied_costs = None
        worth = 1
    elif demands < LEAST_CONTROLLED_DEMANDS:
        implied_costs = np.zeros((len(subproblem.rows), len(stock)))
        worth = SHELVES_WORTH
    else:
        implied_costs = np.where(is_service[subproblem.rows, None], _implied_costs(subproblem, stock, evaluator), 0.0)
        worth = CONTROLLED_WORTH
    demands /= worth
    if demands < 2 * PIECE_DEMANDS:  # too short to divide
        return [_Piece(subproblem, stock, batch_size(network, demands), seed, implied_costs, worth)]

    shortest_piece = max(PIECE_DEMANDS, WIDTH * batch_size(network, 0.0))
    count = max(int(demands / shortest_piece), 1)
    size = batch_size(network, demands / count)
    seeds = [seed._replace(subproblem=seed.subproblem + piece * _PIECE) for piece in range(count)]
    return [_Piece(subproblem, stock, size, own, implied_costs, worth) for own in seeds]


def _by_shelves(network: ItemNetwork) -> bool:
    """Tell whether the time that shelves are empty can be measured, and is worth it."""
    return 0 < len(network.steps) <= MOST_SHELF_STEPS and SHELVES.accepts(network.features)


def _implied_costs(subproblem: Subproblem, stock: Integers, evaluator: Evaluator) -> Floats:
    """Return the weights c [row, site] of the control variates."""
    one_less_then_same = np.maximum(stock - np.eye(len(stock) + 1, len(stock), dtype=np.int64), 0)
    values = quickest_evaluator(evaluator).values(subproblem, one_less_then_same, IMPLIED_COST_TOLERANCE)
    return (values[:-1] - values[-1]).T * subproblem.network.sites["lead_time"]


def _simulate(pieces: Sequence[_Piece]) -> list[Measured]:
    """Simulate these pieces, each by its own estimator."""
    results: list[Measured] = []
    for is_counted, group in groupby(pieces, lambda piece: piece.implied_costs is None):
        alike = list(group)
        if is_counted:
            results += map(_counted, alike)
        else:
            results += _from_shelves(alike)
    return results


def _counted(piece: _Piece) -> Measured:
    """Simulate a piece, and count what befalls its demands."""
    subproblem = piece.subproblem
    outcome = simulate_network(subproblem.network, piece.stock, piece.size, piece.seed)
    return piece.measured(counted_moments(subproblem.coefficients, outcome, len(subproblem.rows)))


@kernel_with_gil
def counted_moments(coefficients: Records, outcome: Floats, rows: int) -> Floats:
    """Return the moments [row, moment] of the rows over the batches of an outcome."""
    return row_moments(coefficients, outcome, np.zeros((rows, WIDTH)))


def _from_shelves(pieces: list[_Piece]) -> list[Measured]:
    """Simulate pieces whose shares come from the time that shelves are empty, with one call of the kernel."""
    subproblems, stocks, sizes, seeds, implied_costs, _ = zip(*pieces, strict=True)
    bundle = Bundle.of(subproblems)
    all_costs = np.concatenate(implied_costs, axis=None)
    moments = shelf_moments(bundle, np.concatenate(stocks), np.array(sizes), np.array(seeds, np.int64), all_costs)
    spans = pairwise(bundle.starts[:, ROWS].tolist())
    return [piece.measured(moments[first:end]) for piece, (first, end) in zip(pieces, spans, strict=True)]


@kernel
def shelf_moments(bundle: Bundle, stocks: Integers, sizes: Integers, seeds: Integers, implied_costs: Floats) -> Floats:
    """Simulate each subproblem of a bundle, and return the moments [row of the bundle, moment] less the controls.

    The stock vectors lie end to end, and so do the implied costs [row, site].
    """
    all_moments = np.empty((len(bundle.rows), MOMENTS))
    used_costs = 0
    for place, size in enumerate(sizes):
        network, coefficients, rows = unbundled(bundle, place)
        stock = stocks[bundle.starts[place, SITES] : bundle.starts[place + 1, SITES]]
        outcome, surplus = shelves.run(network, stock, size, seeds[place, 0], seeds[place, 1], seeds[place, 2])

        controls = np.zeros((len(rows), WIDTH))
        for row in range(len(rows)):
            for site in range(len(stock)):
                vectors(controls)[row] += implied_costs[used_costs] * vectors(surplus)[site]
                used_costs += 1

        moments = row_moments(coefficients, outcome, controls)
        for row in range(len(rows)):
            for moment in range(MOMENTS):
                all_moments[bundle.starts[place, ROWS] + row, moment] = moments[row, moment]
    return all_moments
