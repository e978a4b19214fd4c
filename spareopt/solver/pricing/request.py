"""What the pricing of one subproblem is asked for."""

from dataclasses import dataclass

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Floats
from spareopt.solver.pricing.local_search import Effort


@dataclass(frozen=True, slots=True)
class Pricing:
    """One pricing problem. Arrays are by row of its subproblem."""

    evaluator: Evaluator
    duals: Floats
    limits: Floats  # infinite for a row that is not local
    effort: Effort
    quantity_trials: int = 0  # on each side of the best order quantities so far; 0 keeps those
    quantity_deadline: float = np.inf  # by `time.time()`
