"""The kernels that a solve needs after its evaluator, so that a first run can compile them on other cores meanwhile.

A wrong guess costs time only: whatever is missing is compiled when it is called.
"""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.scope import TREE_MODEL
from spareopt.numerics.background import Call
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.network import EMPTY_NETWORK
from spareopt.problem.subproblem import COEFFICIENT
from spareopt.solver.bounds.lagrangian import POOLING
from spareopt.solver.bounds.pooling_relaxation import least_priced
from spareopt.solver.pricing.effort import HURRIED
from spareopt.solver.pricing.local_search import search
from spareopt.solver.pricing.parameters import WIDE_SITES
from spareopt.solver.pricing.probing import Distances
from spareopt.solver.pricing.tree import price_tree


class SolverKernels(NamedTuple):
    """Kernels with arguments of the right types. The sizes do not matter."""

    pricing: Call
    bounds: list[Call]
    is_exact: bool  # so nothing will be simulated


def solver_kernels(catalogue: Catalogue) -> SolverKernels:
    """Return the kernels that will probably price and bound this catalogue."""
    coefficients = np.empty(0, COEFFICIENT)
    by_row = np.empty(0)
    flags = np.empty(0, bool)
    if TREE_MODEL.accepts(catalogue.features):
        return SolverKernels((price_tree, (EMPTY_NETWORK, coefficients, by_row)), [], is_exact=True)

    distances = None
    if len(catalogue.instance.locations) >= WIDE_SITES:
        distances = Distances(np.empty((0, 0), np.int8), np.empty(0, int), flags, 0.0)
    starts = np.empty((0, 0), int)
    pricing: Call = search, (0, EMPTY_NETWORK, coefficients, by_row, by_row, starts, HURRIED, flags, distances)
    bounds: list[Call] = []
    if POOLING.accepts(catalogue.features):
        bounds.append((least_priced, (EMPTY_NETWORK, coefficients, by_row, by_row, 0.0)))
    return SolverKernels(pricing, bounds, is_exact=False)
