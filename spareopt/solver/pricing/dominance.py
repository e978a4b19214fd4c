"""The points that no other beats in every row. No master has a use for the others."""

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import kernel, subroutine
from spareopt.numerics.extremes import argmin


@kernel
def undominated(values: Floats, rank: Floats, most: int) -> Integers:
    """Return up to `most` points of least finite rank, whose `values` [point, row] no ranked point beats."""
    kept = np.empty(most, np.int64)
    count = take_undominated(values, rank.copy(), kept, 0, most)
    return kept[:count]


@subroutine
def take_undominated(values: Floats, rank: Floats, kept: Integers, count: int, most: int) -> int:
    """Extend `kept[:count]` up to `most` by the points of least finite rank that no ranked point beats.

    One point beats another if its `values` [point, row] are lower in some row and higher in none. The ranks are used
    up. Return the new count.
    """
    first_rank = rank.copy()
    while count < most and len(rank):
        point = argmin(rank)
        if rank[point] == np.inf:
            break
        is_beaten = False
        for other in range(len(rank)):
            if first_rank[other] < np.inf:
                is_ever_better = False
                is_ever_worse = False
                for row in range(values.shape[1]):
                    is_ever_better |= values[other, row] < values[point, row]
                    is_ever_worse |= values[other, row] > values[point, row]
                is_beaten |= is_ever_better and not is_ever_worse
                if not is_ever_better:  # the point itself, its equals, and those that it beats
                    rank[other] = np.inf
        if not is_beaten:
            kept[count] = point
            count += 1
    return count
