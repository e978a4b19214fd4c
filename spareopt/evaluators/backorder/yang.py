"""`yang`: one order rate during a stock-out, independent bases, and the mean depot delay (Yang et al. 2012, section 5).

Base j has stock S, demand rate m[j], threshold T and a lead time L that includes the depot's mean delay. It is out
with chance B[j], and a demand would wait longer than T with chance U[j]. It borrows from k the share

    A[j, k] = U[j] (1 - B[k]) * the product of B over the lenders before k

Its orders under way are a birth-death process: each arrives at the rate 1 / L, and new ones are placed at the rate

    m[j] + (sum over i of m[i] A[i, j]) / (1 - B[j])    while it has stock
    m[j] (1 - (sum over k of A[j, k]) / B[j])           while it has none

B and U follow from those two rates, as in `waits.py`.

The paper's iteration can cycle for ever, so the steps here shorten when it swings. Its equations 2 to 5 overflow above
a load of 709, so they are summed from the shelf outwards.
"""

from spareopt.evaluators.backorder.fixed_point import State, new_state, settle
from spareopt.evaluators.common.depot_delay import over_delays
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import subroutine
from spareopt.problem.network import ItemNetwork


@subroutine
def _prepare(network: ItemNetwork) -> State:
    """Return the state for independent sites, each with one rate of orders while it is out."""
    return new_state(network, correlated=False, one_rate=True)


_averaged = over_delays(_prepare, settle, mean_only=True)


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome at the depots' mean delays, and return the flags."""
    return _averaged(network, outcome, tolerance)
