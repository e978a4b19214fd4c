"""Confirm levels that come from outside the solver. They get the same test as its own plans, and no repair."""

import numpy as np

from spareopt.numerics.arrays import Integers
from spareopt.performance import Confirmation, evaluated
from spareopt.problem.catalogue import Catalogue, stock_vector
from spareopt.problem.measures import MEAN
from spareopt.simulation.simulator import EVENTS
from spareopt.solver.options import SolverOptions
from spareopt.solver.problem import Problem
from spareopt.verify.confirmation import OutOfSampleTest
from spareopt.verify.measurement import Measurement


def confirm_levels(catalogue: Catalogue, levels: Integers, options: SolverOptions, seed: int) -> Confirmation:
    """Measure the rows of these levels [item, location] in the true system. Exact figures need no simulation."""
    planned = catalogue.fixed_at(levels)
    if planned.is_exact_under(options.evaluator.support):
        totals = evaluated(planned, options.evaluator, options.workers).measures.by_row[:, MEAN]
        return Confirmation(totals, np.zeros(len(totals)), demands=0)

    planned.require(EVENTS, "verify")
    problem = Problem.of(planned, options)
    stocks = [stock_vector(subproblem, levels) for subproblem in problem.subproblems]
    return OutOfSampleTest(problem, Measurement.of(problem, seed)).confirm(stocks)
