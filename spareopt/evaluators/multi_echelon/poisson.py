"""`age` in any tree, for Poisson demand and backorders, without order quantities."""

from spareopt.evaluators.backorder.fixed_point import State, new_state, settle
from spareopt.evaluators.multi_echelon.averaging import over_echelons
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import subroutine
from spareopt.problem.network import ItemNetwork


@subroutine
def _prepare(network: ItemNetwork) -> State:
    """Return the state for sites whose stock-outs coincide, and whose rates of orders depend on the wait."""
    return new_state(network, correlated=True, one_rate=False)


_averaged = over_echelons(_prepare, settle)


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome, averaged over the delays in the tree, and return the flags."""
    return _averaged(network, outcome, tolerance)
