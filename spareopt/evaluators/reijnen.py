"""`reijnen`: overflow is Poisson and warehouses are independent (Reijnen et al. 2009, 4.1). Mean depot delay."""

from spareopt.evaluators.overflow import State, new_state, settle
from spareopt.evaluators.scenarios import over_delays
from spareopt.model.kernel import subroutine
from spareopt.model.pool import Floats, Pool


@subroutine
def _prepare(pool: Pool) -> State:
    return new_state(pool, correlated=False)


_averaged = over_delays(_prepare, settle, mean_only=True)


def evaluate(pool: Pool, outcome: Floats, count: int, tolerance: float) -> int:
    return _averaged(pool, outcome, tolerance)
