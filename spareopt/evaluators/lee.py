"""`lee`: pooling groups under a depot (Lee 1987). With groups of one it is `vari-metric` (Graves 1985)."""

from spareopt.evaluators.pipelines import evaluate_groups
from spareopt.evaluators.signature import SETTLED
from spareopt.model.pool import Floats, Pool


def evaluate(pool: Pool, outcome: Floats, count: int, tolerance: float) -> int:
    evaluate_groups(pool, outcome, count, two_moments=True)
    return SETTLED
