"""Names for arrays, by what they hold, and the index arithmetic that flat arrays need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs cannot follow a dtype through `bincount` and the like.
Floats = NDArray[Any]
Integers = NDArray[Any]
Flags = NDArray[Any]
Records = NDArray[Any]

# A floor for a divisor, or for the argument of a logarithm, that may be zero. It is too small to matter otherwise.
TINY = 1e-300


def concatenated_ranges(starts: Integers, ends: Integers) -> Integers:
    """Return `range(start, end)` for each pair of a start and an end, joined into one array."""
    lengths = ends - starts
    shifts = ends - lengths.cumsum()  # from a position in the result to the value there
    return np.arange(lengths.sum()) + np.repeat(shifts, lengths)
