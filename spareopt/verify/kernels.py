"""All kernels that a solve needs after its evaluator, so that a first run can compile them on other cores meanwhile."""

import numpy as np

from spareopt.numerics.background import Call
from spareopt.performance import enter_evaluations
from spareopt.problem.bundle import Bundle
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.measures import Accounts, Measures
from spareopt.problem.network import EMPTY_NETWORK
from spareopt.problem.subproblem import COEFFICIENT
from spareopt.simulation import constant, events
from spareopt.simulation.lengths import batch_size
from spareopt.simulation.simulator import CONSTANT, SHELVES
from spareopt.solver.kernels import solver_kernels
from spareopt.verify.runs import counted_moments, shelf_moments


def later_kernels(catalogue: Catalogue, is_verified: bool) -> list[Call]:
    """Return the kernels in about the order of their use, with the quickest to compile last."""
    solver = solver_kernels(catalogue)
    simulation = []
    if is_verified and not solver.is_exact:
        simulation = _simulating_kernels(catalogue)
    return [solver.pricing, *simulation[:1], *solver.bounds, _evaluating_kernel(catalogue), *simulation[1:]]


def _simulating_kernels(catalogue: Catalogue) -> list[Call]:
    """Return the quickest simulator that suits all subproblems, and then the small kernels that go with it."""
    numbers = np.empty(0, int)
    sizing: Call = batch_size, (EMPTY_NETWORK, 0.0)
    if SHELVES.accepts(catalogue.features):
        return [(shelf_moments, (Bundle.of([]), numbers, numbers, np.empty((0, 0), int), np.empty(0))), sizing]
    simulator = constant if CONSTANT.accepts(catalogue.features) else events
    counting: Call = counted_moments, (np.empty(0, COEFFICIENT), np.empty((0, 0, 0)), 0)
    return [(simulator.run, (EMPTY_NETWORK, numbers, 0, 0, 0, 0)), counting, sizing]


def _evaluating_kernel(catalogue: Catalogue) -> Call:
    """Return the kernel that gives a plan's figures."""
    measures = Measures.blank(catalogue, range(0))
    return enter_evaluations, (measures, Accounts.of(catalogue), 0, Bundle.of([]), np.empty((0, 0)), 0.0)
