"""Many subproblems as a few arrays, so that one call of a kernel can work through them all.

Handing the interpreter's lock from one thread to another takes about as long as a short simulation or one evaluation.
With a call for each subproblem, two threads would be no quicker than one.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from spareopt.numerics.arrays import Integers, Records
from spareopt.numerics.compiling import subroutine
from spareopt.problem.network import SITE, STEP, ItemNetwork
from spareopt.problem.subproblem import COEFFICIENT, Subproblem

# A subproblem's item, and the fields of its `ItemNetwork` that are not arrays.
_HEAD = np.dtype(
    [
        ("item", "i8"),
        ("backorder", "?"),
        ("random_sourcing", "?"),
        ("exponential", "?"),
        ("counts_orders", "?"),
        ("owned", "f8"),
        ("features", "i8"),
    ]
)

# The columns of `Bundle.starts`.
SITES = 0
STEPS = 1
COEFFICIENTS = 2
ROWS = 3


class Bundle(NamedTuple):
    """The arrays of several subproblems, end to end."""

    heads: Records  # [subproblem]
    sites: Records
    steps: Records
    coefficients: Records
    rows: Integers
    starts: Integers  # [subproblem + 1, array]: where each one's part of those four begins

    @classmethod
    def of(cls, subproblems: Sequence[Subproblem]) -> Self:
        """Bundle these subproblems, of which there may be none."""
        heads = np.array([(own.item, *own.network[2:]) for own in subproblems], _HEAD)
        sites = [own.network.sites for own in subproblems]
        steps = [own.network.steps for own in subproblems]
        coefficients = [own.coefficients for own in subproblems]
        rows = [own.rows for own in subproblems]
        lengths = np.array([[0, *map(len, arrays)] for arrays in (sites, steps, coefficients, rows)], np.int64)
        return cls(
            heads,
            _joined(sites, SITE),
            _joined(steps, STEP),
            _joined(coefficients, COEFFICIENT),
            np.concatenate([np.empty(0, np.int64), *rows]),
            starts=lengths.cumsum(axis=1).T.copy(),
        )


def _joined(arrays: list[Records], dtype: np.dtype) -> Records:
    """Join arrays of records as bytes. NumPy would compare their types, and copy them, field by field."""
    return np.frombuffer(bytearray().join(arrays), dtype)  # type: ignore[arg-type]


@subroutine
def unbundled(bundle: Bundle, place: int) -> tuple[ItemNetwork, Records, Integers]:
    """Return the network, the coefficients and the rows of the subproblem at this place."""
    first = bundle.starts[place]
    end = bundle.starts[place + 1]
    head = bundle.heads[place]
    network = ItemNetwork(
        bundle.sites[first[SITES] : end[SITES]],
        bundle.steps[first[STEPS] : end[STEPS]],
        head.backorder,
        head.random_sourcing,
        head.exponential,
        head.counts_orders,
        head.owned,
        head.features,
    )
    return network, bundle.coefficients[first[COEFFICIENTS] : end[COEFFICIENTS]], bundle.rows[first[ROWS] : end[ROWS]]
