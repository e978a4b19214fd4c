"""`yang`: one order rate during a stock-out, independent bases, and the mean depot delay (Yang et al. 2012, 5)."""

from spareopt.evaluators.backlog import State, new_state, settle
from spareopt.evaluators.scenarios import over_delays
from spareopt.model.kernel import subroutine
from spareopt.model.pool import Floats, Pool


@subroutine
def _prepare(pool: Pool) -> State:
    return new_state(pool, correlated=False, one_rate=True)


_averaged = over_delays(_prepare, settle, mean_only=True)


def evaluate(pool: Pool, outcome: Floats, count: int, tolerance: float) -> int:
    return _averaged(pool, outcome, tolerance)
