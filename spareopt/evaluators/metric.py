"""`metric`: every pipeline is Poisson, at the depot's mean delay (Sherbrooke 1968)."""

from spareopt.evaluators.pipelines import evaluate_groups
from spareopt.evaluators.signature import SETTLED
from spareopt.model.pool import Floats, Pool


def evaluate(pool: Pool, outcome: Floats, count: int, tolerance: float) -> int:
    evaluate_groups(pool, outcome, count, two_moments=False)
    return SETTLED
