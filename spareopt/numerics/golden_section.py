"""The maximum of a function of one variable, by golden section (Kiefer 1953).

SciPy has this too, but importing its optimisers takes longer than all the searches of a small solve.
"""

import math
from collections.abc import Callable

GOLDEN = (math.sqrt(5) - 1) / 2


def argmax_between(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Return where a function with one peak is highest, to within the tolerance."""
    best = low + GOLDEN * (high - low)
    highest = function(best)
    while max(best - low, high - best) > tolerance:
        other = low + high - best
        at_other = function(other)
        if at_other > highest:
            best, other = other, best
            highest = at_other
        if other < best:
            low = other
        else:
            high = other
    return best
