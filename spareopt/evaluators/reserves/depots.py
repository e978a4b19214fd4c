"""Reserves at bases under depots, with Poisson demand."""

from spareopt.evaluators.common.depot_delay import over_delays
from spareopt.evaluators.reserves.fixed_point import State, new_state, settle
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import subroutine
from spareopt.problem.network import ItemNetwork


@subroutine
def _prepare(network: ItemNetwork) -> State:
    """Return the first state. It is wrapped because its module names the code that is compiled for it."""
    return new_state(network)


_averaged = over_delays(_prepare, settle)


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome, averaged over the depots' delays, and return the flags."""
    return _averaged(network, outcome, tolerance)
