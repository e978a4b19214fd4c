"""All kernels that a solve needs after its evaluator, so that a first run can compile them on other cores meanwhile."""

import numpy as np

from spareopt.numerics.background import Call
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.measures import add_measures, row_moments
from spareopt.problem.network import EMPTY_NETWORK
from spareopt.problem.subproblem import COEFFICIENT
from spareopt.simulation import constant, events, shelves
from spareopt.simulation.simulator import CONSTANT, SHELVES
from spareopt.solver.kernels import solver_kernels


def later_kernels(catalogue: Catalogue, is_verified: bool) -> list[list[Call]]:
    """Return the kernels in the order of their use, as one list for each process that compiles."""
    solver = solver_kernels(catalogue)
    first = [solver.pricing, *_measuring_kernels(catalogue)]
    if solver.is_exact:
        return [first]
    simulation = [_simulating_kernel(catalogue)] if is_verified else []
    return [first, [*simulation, *solver.bounds]]


def _simulating_kernel(catalogue: Catalogue) -> Call:
    """Return the quickest simulator that suits all subproblems."""
    arguments = EMPTY_NETWORK, np.empty(0, int), 0, 0, 0, 0
    if SHELVES.accepts(catalogue.features):
        return shelves.run, arguments
    if CONSTANT.accepts(catalogue.features):
        return constant.run, arguments
    return events.run, arguments


def _measuring_kernels(catalogue: Catalogue) -> list[Call]:
    """Return the kernels that turn outcomes into rows and into a plan's figures."""
    coefficients = np.empty(0, COEFFICIENT)
    row = np.empty(0)
    table = np.empty((0, 0))
    outcome = np.empty((0, 0, 0))
    of_item = EMPTY_NETWORK, coefficients, np.empty(0, int), 0, 0.0
    sums = table, table, outcome, table, table
    return [
        (row_moments, (coefficients, outcome, table)),
        (add_measures, (*of_item, catalogue.routes, catalogue.demand, row, row, row, outcome, 0, *sums)),
    ]
