"""The places of an array's least and greatest values, for kernels.

A kernel that used NumPy's own would compile more slowly, and import SciPy's linear algebra each time that it is loaded.
"""

import numpy as np

from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import subroutine_no_alloc


@subroutine_no_alloc
def argmin(values: Floats) -> int:
    """Return the first place of the least value, or 0 if none is below infinity."""
    best = 0
    least = np.inf
    for place in range(len(values)):
        if values[place] < least:
            best = place
            least = values[place]
    return best


@subroutine_no_alloc
def argmax(values: Floats) -> int:
    """Return the first place of the greatest value, or 0 if none is above minus infinity."""
    best = 0
    most = -np.inf
    for place in range(len(values)):
        if values[place] > most:
            best = place
            most = values[place]
    return best
