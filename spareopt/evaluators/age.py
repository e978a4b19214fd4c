"""`age`: the model of Olsson (2015) for any network, with stock-outs that coincide and the whole depot delay."""

from spareopt.evaluators.backlog import State, new_state, settle
from spareopt.evaluators.scenarios import over_delays
from spareopt.model.kernel import subroutine
from spareopt.model.pool import Floats, Pool


@subroutine
def _prepare(pool: Pool) -> State:
    return new_state(pool, correlated=True, one_rate=False)


_averaged = over_delays(_prepare, settle)


def evaluate(pool: Pool, outcome: Floats, count: int, tolerance: float) -> int:
    return _averaged(pool, outcome, tolerance)
