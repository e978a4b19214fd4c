"""The kernels that a solve needs after its evaluator, so that a first run can compile them on other cores meanwhile.

A wrong guess costs time only: whatever is missing is compiled when it is called.
"""

import numpy as np

from spareopt.evaluators import scope
from spareopt.numerics.background import Call
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.measures import add_measures, row_moments
from spareopt.problem.network import SITE, STEP, ItemNetwork
from spareopt.problem.subproblem import COEFFICIENT
from spareopt.simulation import constant, events, shelves
from spareopt.solver.bounds.pooling_relaxation import least_priced
from spareopt.solver.column_generation.effort import HURRIED
from spareopt.solver.pricing.local_search import search
from spareopt.solver.pricing.parameters import WIDE_SITES
from spareopt.solver.pricing.probing import Distances
from spareopt.solver.pricing.tree import price_tree


def later_kernels(catalogue: Catalogue, is_verified: bool) -> list[list[Call]]:
    """Those of pricing, and those of what follows it."""
    instance = catalogue.instance
    settings = catalogue.settings
    network = ItemNetwork(np.empty(0, SITE), np.empty(0, STEP), False, False, False)
    coefficients = np.empty(0, COEFFICIENT)
    row = np.empty(0)
    table = np.empty((0, 0))
    outcome = np.empty((0, 0, 0))
    stock = np.empty(0, int)
    flags = np.empty(0, bool)
    of_item = (network, coefficients, stock, 0, 0.0)
    sums = (table, table, outcome, table, table)
    measures: list[Call] = [
        (row_moments, (coefficients, outcome, table)),
        (add_measures, (*of_item, catalogue.routes, catalogue.demand, row, row, row, outcome, 0, *sums)),
    ]
    is_lumpy = bool(scope.lumps(instance))
    waits = settings.stockout == "backorder"
    if waits and settings.lead_times == "constant" and not is_lumpy and not scope.laterals(instance):
        return [[(price_tree, (network, coefficients, row)), *measures]]

    is_wide = len(instance.locations) >= WIDE_SITES
    distances = Distances(np.empty((0, 0), np.int8), stock, flags, 0.0) if is_wide else None
    pricing: Call = search, (0, network, coefficients, row, row, np.empty((0, 0), int), HURRIED, flags, distances)
    is_plain = not (waits or is_lumpy or scope.depot(instance) or settings.sourcing == "random")
    is_classical = not any(objection(instance) for objection in scope.CLASSICAL)
    simulator = (
        events if settings.lead_times == "exponential" or not is_classical else shelves if is_plain else constant
    )
    simulation: list[Call] = [(simulator.run, (network, stock, 0, 0, 0, 0))] if is_verified else []
    bound: list[Call] = [] if is_lumpy or not is_classical else [(least_priced, (network, coefficients, row, row, 0.0))]
    return [[pricing, *measures], [*simulation, *bound]]
