"""All kernels that a solve needs after its evaluator, so that a first run can compile them on other cores meanwhile."""

import numpy as np

from spareopt.evaluators.interface import outcome_of
from spareopt.numerics.background import Call
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.measures import add_measures, row_moments
from spareopt.problem.network import EMPTY_NETWORK
from spareopt.problem.subproblem import COEFFICIENT
from spareopt.simulation import constant, events, shelves
from spareopt.simulation.lengths import batch_size
from spareopt.simulation.simulator import CONSTANT, SHELVES
from spareopt.solver.kernels import solver_kernels


def later_kernels(catalogue: Catalogue, is_verified: bool) -> list[Call]:
    """Return the kernels in about the order of their use, with the quickest to compile last."""
    solver = solver_kernels(catalogue)
    simulation = []
    if is_verified and not solver.is_exact:
        simulation.append(_simulating_kernel(catalogue))
    return [solver.pricing, *simulation, *solver.bounds, *_measuring_kernels(catalogue)]


def _simulating_kernel(catalogue: Catalogue) -> Call:
    """Return the quickest simulator that suits all subproblems."""
    arguments = EMPTY_NETWORK, np.empty(0, int), 0, 0, 0, 0
    if SHELVES.accepts(catalogue.features):
        return shelves.run, arguments
    if CONSTANT.accepts(catalogue.features):
        return constant.run, arguments
    return events.run, arguments


def _measuring_kernels(catalogue: Catalogue) -> list[Call]:
    """Return the kernels that size a run, and that turn outcomes into rows and into a plan's figures."""
    coefficients = np.empty(0, COEFFICIENT)
    row = np.empty(0)
    table = np.empty((0, 0))
    outcome = np.empty((0, 0, 0))
    of_item = EMPTY_NETWORK, coefficients, np.empty(0, int), 0, 0.0
    sums = table, table, outcome, table, table
    return [
        (add_measures, (*of_item, catalogue.routes, catalogue.demand, row, row, row, outcome, 0, *sums)),
        (outcome_of, (0, EMPTY_NETWORK, np.empty(0, int), 0.0)),
        (row_moments, (coefficients, outcome, table)),
        (batch_size, (EMPTY_NETWORK, 0.0)),
    ]
