"""`olsson`: order rates depend on the age of the first unclaimed unit; locations are independent (Olsson 2015)."""

from spareopt.evaluators.backlog import new_state, settle
from spareopt.evaluators.depot import new_supply
from spareopt.model.pool import Floats, Pool


def evaluate(pool: Pool, outcome: Floats, count: int, tolerance: float) -> int:
    state = new_state(pool, correlated=False, one_rate=False)
    return settle(pool, new_supply(pool, outcome), state, outcome, tolerance)
