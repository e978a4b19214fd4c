"""`age` and `correlated` in any tree, with the sites of `compound_poisson/`. Poisson demand is their limit."""

from spareopt.evaluators.backorder.fixed_point import State
from spareopt.evaluators.compound_poisson.fixed_point import prepare, settle
from spareopt.evaluators.multi_echelon.averaging import over_echelons
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import subroutine
from spareopt.problem.network import ItemNetwork


@subroutine
def _prepare(network: ItemNetwork) -> State:
    """Return the state of `prepare`. It is wrapped because its module names the code that is compiled for it."""
    return prepare(network)


_averaged = over_echelons(_prepare, settle)


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome, averaged over the delays in the tree, and return the flags."""
    return _averaged(network, outcome, tolerance)
