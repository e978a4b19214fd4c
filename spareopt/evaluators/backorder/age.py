"""`age`: the model of Olsson (2015) for any network, with stock-outs that coincide and the whole depot delay.

A site has stock S and lead time L. Its first unclaimed unit has an age of x lead times, so a demand would wait
W = L (1 - x)+. It orders at a rate c(x), which is lower where its customers borrow and higher where it lends:

    the density of x is in proportion to x^(S-1) exp(-L * the integral of c from 0 to x),    B = P(x < 1)

Lenders are asked as in `correlated`, with its covariance times `ECHO`. A group's backorders are then raised to those
of one site with all its stock. The method is our own. docs/derivations.md derives it, and `reference/age.py` is the
same in NumPy.
"""

from spareopt.evaluators.backorder.fixed_point import State, new_state, settle
from spareopt.evaluators.common.depot_delay import over_delays
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import subroutine
from spareopt.problem.network import ItemNetwork


@subroutine
def _prepare(network: ItemNetwork) -> State:
    """Return the state for sites whose stock-outs coincide, and whose rates of orders depend on the wait."""
    return new_state(network, correlated=True, one_rate=False)


_averaged = over_delays(_prepare, settle)


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome, averaged over the depots' delays, and return the flags."""
    return _averaged(network, outcome, tolerance)
