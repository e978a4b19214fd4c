"""One simulation of a subproblem's rows, by the most precise estimator that suits its network, on every core.

Where shares come from the time that shelves are empty, the surplus u_j of units taken from site j is a control variate:

    row  =  its time average  -  sum_j c_j u_j,        c_j = L_j (f(S - e_j) - f(S))

c_j is the harm of one unit that is away for the lead time L_j: Kelly's implied cost. The evaluator gives f, but u_j has
mean 0, so an error in f can only widen the confidence interval, and never moves its centre.
"""

from functools import reduce
from typing import NamedTuple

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
from spareopt.simulation.simulator import RunSeed, simulate_network
from spareopt.verify.parameters import (
    CONTROLLED_WORTH,
    IMPLIED_COST_TOLERANCE,
    LEAST_CONTROLLED_DEMANDS,
    MOST_SHELF_STEPS,
    PIECE_DEMANDS,
)

_PIECE = 2**32  # added to the subproblem's number in the stream of each further piece


class Measured(NamedTuple):
    mean: Floats
    variance: Floats
    demands: float  # that counting would need to be about as precise; infinite if exact
    simulated: int = 0


def pooled(first: Measured, second: Measured) -> Measured:
    total = first.demands + second.demands
    a = first.demands / total
    b = second.demands / total
    mean = a * first.mean + b * second.mean
    variance = a * a * first.variance + b * b * second.variance
    return Measured(mean, variance, total, first.simulated + second.simulated)


def simulate_rows(
    subproblem: Subproblem,
    stock: Integers,
    demands: float,
    stream: RunSeed,
    evaluator: Evaluator,
    is_service: Flags,
    workers: Workers,
) -> Measured:
    """A long run is made in independent pieces. Their number depends on its length, and not on the workers."""
    network = subproblem.network
    costs = None
    if demands >= LEAST_CONTROLLED_DEMANDS and _by_shelves(network):
        costs = _implied_costs(subproblem, stock, evaluator) * is_service[:, None]
        demands = demands / CONTROLLED_WORTH
    pieces = max(int(demands / max(PIECE_DEMANDS, WIDTH * batch_size(network, 0.0))), 1)
    size = batch_size(network, demands / pieces)
    if pieces == 1:
        return _piece(subproblem, stock, size, stream, costs)
    streams = [stream._replace(subproblem=stream.subproblem + piece * _PIECE) for piece in range(pieces)]
    return reduce(pooled, workers.map("Simulating", _piece, [(subproblem, stock, size, s, costs) for s in streams]))


def _by_shelves(network: ItemNetwork) -> bool:
    return len(network.steps) <= MOST_SHELF_STEPS and shelves.suits(network)


def _implied_costs(subproblem: Subproblem, stock: Integers, evaluator: Evaluator) -> Floats:
    """[row, site]"""
    stocks = np.maximum(stock - np.eye(len(stock) + 1, len(stock), dtype=np.int64), 0)
    values = quickest_evaluator(evaluator).values(subproblem, stocks, IMPLIED_COST_TOLERANCE)
    return (values[:-1] - values[-1]).T * subproblem.network.sites["lead_time"]


def _piece(subproblem: Subproblem, stock: Integers, size: int, stream: RunSeed, costs: Floats | None) -> Measured:
    network = subproblem.network
    rows = len(subproblem.rows)
    count = WIDTH * size
    if not _by_shelves(network):
        outcome = simulate_network(network, stock, size, stream)
    else:
        outcome, surplus = shelves.run(network, stock, size, *stream)
    controls = np.zeros((rows, WIDTH)) if costs is None else costs @ surplus
    moments = row_moments(subproblem.coefficients, outcome, controls)
    return Measured(moments[:, MEAN], moments[:, VARIANCE], count * (1 if costs is None else CONTROLLED_WORTH), count)
