"""A curve: one pool, and the linear terms that turn its outcomes into the rows of the goals."""

from dataclasses import dataclass

import numpy as np

from spareopt.model.kernel import kernel
from spareopt.model.pool import Floats, Integers, Pool, Records
from spareopt.model.simd import WIDTH, vector, vectors

# `slot` counts through an outcome's kinds and indices. Terms are sorted by row, and no weight is negative.
TERM = np.dtype([("row", "i4"), ("slot", "i4"), ("weight", "f8")])


@dataclass(frozen=True, slots=True)
class Curve:
    """All that is needed to work on one item alone, in any thread or on any machine."""

    index: int
    item: int
    pool: Pool
    terms: Records
    rows: Integers  # the goal that each of its own row numbers stands for; the objective is first
    catalogue: object = None  # the one that can assemble it again from its index


@kernel
def tally(terms: Records, outcome: Floats, values: Floats) -> None:
    """Fill `values` [row, WIDTH] from an outcome."""
    slots, sums = vectors(outcome.reshape((-1, WIDTH))), vectors(values)
    term = 0
    for row in range(len(sums)):
        total = vector(0.0)
        while term < len(terms) and terms[term].row == row:
            total += terms[term].weight * slots[terms[term].slot]
            term += 1
        sums[row] = total
