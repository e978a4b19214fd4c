"""A subproblem: one item's network, and the coefficients that turn its outcome into the rows of the model."""

from dataclasses import dataclass

import numpy as np

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import kernel
from spareopt.numerics.elementary import log
from spareopt.numerics.simd import WIDTH, larger, smaller, vector, vectors
from spareopt.problem.network import ItemNetwork

# A coefficient multiplies one `slot` of an outcome, which counts through the outcome's kinds and indices.
# Coefficients are sorted by row, and no weight is negative.
COEFFICIENT = np.dtype([("row", "i4"), ("slot", "i4"), ("weight", "f8"), ("role", "i1")])

# The role of a coefficient. Only availability needs any but the first.
LINEAR = 0  # it is added to its row
ARGUMENT = 1  # it is added to the argument v of the next logarithm
LOGARITHM = 2  # with the weight c, it adds -c log(1 - v / c) to its row. It reads no slot

NEARLY_ALL = 0.999  # of c. From here the logarithm goes on straight, since more can be waited for than is installed


@dataclass(frozen=True, slots=True)
class Subproblem:
    """All that is needed to work on one item alone, in any thread or on any machine."""

    index: int
    item: int
    network: ItemNetwork
    coefficients: Records
    rows: Integers  # the model's row that each of its row numbers stands for; the objective is first
    catalogue: object = None  # the one that can assemble it again from its index


@kernel
def tally(coefficients: Records, outcome: Floats, values: Floats) -> None:
    """Fill `values` [row, WIDTH] from an outcome."""
    slots = vectors(outcome.reshape((-1, WIDTH)))
    sums = vectors(values)
    coefficient = 0
    for row in range(len(sums)):
        total = part = vector(0.0)
        while coefficient < len(coefficients) and coefficients[coefficient].row == row:
            slot = coefficients[coefficient].slot
            weight = coefficients[coefficient].weight
            role = coefficients[coefficient].role
            if role == LINEAR:
                total += weight * slots[slot]
            elif role == ARGUMENT:
                part += weight * slots[slot]
            else:
                share = smaller(part * (1 / weight), NEARLY_ALL)
                total += larger(part - weight * NEARLY_ALL, 0.0) * (1 / (1 - NEARLY_ALL)) - weight * log(1.0 - share)
                part = vector(0.0)
            coefficient += 1
        sums[row] = total


def linear(coefficients: Records) -> Records:
    """Replace each logarithm by its argument. That is never more, so the result gives valid lower bounds."""
    if not coefficients["role"].any():
        return coefficients
    kept = coefficients[coefficients["role"] != LOGARITHM]
    kept["role"] = LINEAR
    return kept
