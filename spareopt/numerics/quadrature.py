"""Gauss's rule for any weight function: the few points that stand best for a distribution."""

import numpy as np

from spareopt.numerics.compiling import subroutine
from spareopt.numerics.simd import Vectors, any_above, vector, zeros

GRID, GRID_WEIGHTS = np.polynomial.legendre.leggauss(24)


@subroutine
def gauss_rule(mass: Vectors, nodes: Vectors, weights: Vectors) -> None:
    """Fill nodes, highest first, and weights that sum to 1, with the same first moments as `mass` on `GRID`.

    The nodes are the roots of a polynomial that is orthogonal under that mass (Stieltjes' procedure).
    """
    count = len(nodes)
    shift = zeros(count)
    norm = zeros(count)
    ratio = zeros(count)
    before = zeros(len(GRID))
    current = zeros(len(GRID))
    for point in range(len(GRID)):
        current[point] = vector(1.0)
    for degree in range(count):
        for point in range(len(GRID)):
            square = mass[point] * current[point] * current[point]
            norm[degree] += square
            shift[degree] += square * GRID[point]
        shift[degree] /= norm[degree]
        ratio[degree] = norm[degree] / norm[max(degree - 1, 0)]
        for point in range(len(GRID)):
            following = (GRID[point] - shift[degree]) * current[point] - ratio[degree] * before[point]
            before[point] = current[point]
            current[point] = following

    for root in range(count):  # from above, Newton's method falls to the highest root that is not divided out
        x = vector(1.0 + 0.01 * root)
        for _ in range(60):
            last = vector(0.0)
            value = vector(1.0)
            last_slope = vector(0.0)
            slope = vector(0.0)
            squares = vector(0.0)
            for degree in range(count):
                squares += value * value / norm[degree]
                last_slope, slope = slope, value + (x - shift[degree]) * slope - ratio[degree] * last_slope
                last, value = value, (x - shift[degree]) * value - ratio[degree] * last
            for found in range(root):
                slope -= value / (x - nodes[found])
            step = value / slope
            x -= step
            if not any_above(step * step, 1e-24):
                break
        nodes[root], weights[root] = x, 1.0 / (squares * norm[0])
