"""`correlated`: the fixed point of `reijnen`, with the covariance of each pair of warehouses."""

from spareopt.evaluators.overflow import State, new_state, settle
from spareopt.evaluators.scenarios import over_delays
from spareopt.model.kernel import subroutine
from spareopt.model.pool import Floats, Pool


@subroutine
def _prepare(pool: Pool) -> State:
    return new_state(pool, correlated=True)


_averaged = over_delays(_prepare, settle)


def evaluate(pool: Pool, outcome: Floats, count: int, tolerance: float) -> int:
    return _averaged(pool, outcome, tolerance)
