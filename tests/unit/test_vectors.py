"""The elementary functions of vectors against NumPy."""

import numba
import numpy as np
import pytest

from spareopt.numerics.elementary import exp, log, reciprocal
from spareopt.numerics.simd import WIDTH, vectors


@numba.njit
def apply_each(numbers):
    """Replace three arrays [row, element] by their exponentials, logarithms and reciprocals."""
    exps = vectors(numbers[0])
    logs = vectors(numbers[1])
    reciprocals = vectors(numbers[2])
    for row in range(len(exps)):
        exps[row] = exp(exps[row])
        logs[row] = log(logs[row])
        reciprocals[row] = reciprocal(reciprocals[row])


def test_elementary_functions_match_numpy():
    spread = np.random.default_rng(0).uniform(-1, 1, (500, WIDTH)) ** 5
    given = np.array([690 * spread, np.exp(690 * spread), np.exp(80 * spread)])
    found = given.copy()
    apply_each(found)
    expected = np.array([np.exp(given[0]), np.log(given[1]), 1 / given[2]])
    assert found == pytest.approx(expected, rel=2e-14, abs=0)
