"""`olsson`: order rates depend on the age of the first unclaimed unit; locations are independent (Olsson 2015).

Location i has stock S, lead time L, demand rate m[i] and threshold T, and j is the other. The age t of its first
unclaimed unit has a density in proportion to t^(S-1) exp(-the integral of c from 0 to t), where it orders at the rate

    c = m[i] B[j]           for t < L - T, since j lends unless it is out too
    c = m[i]                for L - T <= t < L, since the demand waits
    c = m[i] + m[j] U[j]    for t >= L, since it lends

with B = P(t < L) and U = P(t < L - T). Location i borrows the share U[i] (1 - B[j]) of its demand.

The paper's equation 19 loses its digits at small rates, so a series takes its place.
"""

from spareopt.evaluators.backorder.fixed_point import new_state, settle
from spareopt.evaluators.common.depot import new_supply
from spareopt.numerics.arrays import Floats
from spareopt.problem.network import ItemNetwork


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome of a network without depots, and return the flags."""
    state = new_state(network, correlated=False, one_rate=False)
    supply = new_supply(network, outcome)
    return settle(network, supply, state, outcome, tolerance)
