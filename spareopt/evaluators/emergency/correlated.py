"""`correlated`: the fixed point of `reijnen`, with the covariance of each pair of warehouses.

Warehouse j has stock S, lead time L, and is out with chance B = E(S, a), by Erlang's formula for its load a. It has
I = S - a (1 - B) on hand. F[k, j] is the rate of demand that passes k and later asks j. By a linear response to that:

    pull = S B / a,    relax = S / (L I),    forget = sqrt(relax S / (L (1 - B)))
    C[k, j] = F[k, j] pull[j] (1 - B[k]) / (relax[j] + forget[k])  +  the same with k and j swapped
    P(j is out | k is out) = B[j] + C[k, j] / B[k]

The method is our own. docs/derivations.md derives it, and `reference/correlated.py` is the same in NumPy.
"""

from spareopt.evaluators.common.depot import new_supply
from spareopt.evaluators.common.depot_delay import over_delays
from spareopt.evaluators.emergency.fixed_point import State, new_state, settle
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import subroutine
from spareopt.problem.network import ItemNetwork


@subroutine
def _prepare(network: ItemNetwork) -> State:
    """Return the state for sites whose stock-outs coincide."""
    return new_state(network, correlated=True)


_averaged = over_delays(_prepare, settle)


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome, averaged over the depots' delays, and return the flags."""
    return _averaged(network, outcome, tolerance)


def evaluate_without_depots(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Do as `evaluate` for a network without depots, with half the code to compile."""
    supply = new_supply(network, outcome)
    state = _prepare(network)
    return settle(network, supply, state, outcome, tolerance)
