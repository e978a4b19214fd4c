"""`reijnen`: overflow is Poisson and warehouses are independent (Reijnen et al. 2009, 4.1, after Axsäter 1990b).

Warehouse j has stock S[j] and lead time L[j], and is out with chance B[j]. Stream s has the rate m[s], and E is
Erlang's loss formula. With each product over the k before j on the list of s:

    B[j] = E(S[j], L[j] * sum over s of m[s] * prod B[k])
    the share of s that j serves = (1 - B[j]) * prod B[k]

A depot adds its mean delay to L. The sources are cited in full in docs/models.md.
"""

from spareopt.evaluators.common.depot_delay import over_delays
from spareopt.evaluators.emergency.fixed_point import State, new_state, settle
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import subroutine
from spareopt.problem.network import ItemNetwork


@subroutine
def _prepare(network: ItemNetwork) -> State:
    """Return the state for independent sites."""
    return new_state(network, correlated=False)


_averaged = over_delays(_prepare, settle, mean_only=True)


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome at the depots' mean delays, and return the flags."""
    return _averaged(network, outcome, tolerance)
