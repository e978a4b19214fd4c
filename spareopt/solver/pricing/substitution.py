"""Which sites cover the demand that matters at the present duals, and how far they can stand in for each other.

A priority list's *stake* is the priced value of missing all its demand, divided among its sites. So a few customers
with a strict target can count for more than all the others. These figures only guide a search's starts and moves.
"""

import numpy as np

from spareopt.numerics.arrays import TINY, Floats, Records
from spareopt.numerics.compiling import subroutine
from spareopt.problem.network import DELAY, OVERDUE, UNSERVED, ItemNetwork
from spareopt.solver.pricing.parameters import DEPOT_SUBSTITUTION
from spareopt.solver.pricing.weights import priced_weights

_LEAST_PRICE = 1e-30  # of a missed unit, so that lists count by their rates where no miss has a price


@subroutine
def _stakes(network: ItemNetwork, coefficients: Records, duals: Floats) -> Floats:
    """Return the stake of the list that ends at each step, or 0 where none does."""
    weights = priced_weights(network, coefficients, duals)
    stakes = np.zeros(len(network.steps))
    for index, step in enumerate(network.steps):
        if step.ending > 0:
            of_waiting = weights[OVERDUE, index] + weights[DELAY, index] * network.sites[step.site].lead_time
            of_missing = weights[UNSERVED, index] + of_waiting + _LEAST_PRICE * step.ending
            stakes[index] = of_missing / (step.depth + 1)
    return stakes


@subroutine
def shares_of_stakes(network: ItemNetwork, coefficients: Records, duals: Floats) -> Floats:
    """Return each site's share of the stakes of all lists."""
    stakes = _stakes(network, coefficients, duals)
    shares = np.zeros(len(network.sites))
    total = TINY
    for index in range(len(stakes) - 1, -1, -1):  # backwards, so that a step has the stakes of all lists through it
        step = network.steps[index]
        shares[step.site] += stakes[index]
        total += stakes[index]
        if step.depth > 0:
            stakes[step.parent] += stakes[index]
    for site in range(len(shares)):
        shares[site] /= total
    return shares


@subroutine
def substitutes(network: ItemNetwork, coefficients: Records, duals: Floats) -> Floats:
    """Return, for each pair [i, j], the share of site i's stakes that lies on lists with site j.

    A list counts for less the later that site i is on it.
    """
    stakes = _stakes(network, coefficients, duals)
    count = len(network.sites)
    substitution = np.zeros((count, count))
    path = np.empty(count, np.int64)  # the list that leads to the present step
    for index, step in enumerate(network.steps):
        path[step.depth] = step.site
        if step.ending > 0:
            for depth in range(step.depth + 1):
                stake = stakes[index] / (1 + depth)
                for other in range(step.depth + 1):
                    substitution[path[depth], path[other]] += stake

    for index in range(count):
        own_stakes = max(substitution[index, index], TINY)
        for other in range(count):
            substitution[index, other] /= own_stakes
        substitution[index, index] = 0.0

    for index, site in enumerate(network.sites):
        if site.supplier >= 0:
            substitution[index, site.supplier] = DEPOT_SUBSTITUTION
            substitution[site.supplier, index] = DEPOT_SUBSTITUTION
    return substitution
