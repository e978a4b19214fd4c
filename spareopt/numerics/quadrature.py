"""Gauss's rule for any weight function: the few nodes that stand best for a distribution."""

import numpy as np

from spareopt.numerics.compiling import subroutine
from spareopt.numerics.simd import Vectors, any_above, vector, zeros

# The abscissas between -1 and 1 on which a distribution is given, and their weights.
GRID, GRID_WEIGHTS = np.polynomial.legendre.leggauss(24)

_MOST_NEWTON_STEPS = 60
_SETTLED_SQUARE = 1e-24  # of a Newton step, after which the root has all its digits


@subroutine
def gauss_rule(mass: Vectors, nodes: Vectors, weights: Vectors) -> None:
    """Fill nodes, highest first, and weights that sum to 1, with the same first moments as `mass` on `GRID`.

    The nodes are the roots of a polynomial that is orthogonal under that mass. Stieltjes' procedure gives the
    recurrence of those polynomials, in which `ratio[k]` is `norm[k] / norm[k - 1]`:

        p[k + 1](x) = (x - shift[k]) p[k](x) - ratio[k] p[k - 1](x).
    """
    count = len(nodes)
    shift = zeros(count)
    norm = zeros(count)
    ratio = zeros(count)

    # The recurrence, from the values of two successive polynomials on the grid.
    before = zeros(len(GRID))
    current = zeros(len(GRID))
    for abscissa in range(len(GRID)):
        current[abscissa] = vector(1.0)
    for degree in range(count):
        for abscissa in range(len(GRID)):
            square = mass[abscissa] * current[abscissa] * current[abscissa]
            norm[degree] += square
            shift[degree] += square * GRID[abscissa]
        shift[degree] /= norm[degree]
        ratio[degree] = norm[degree] / norm[max(degree - 1, 0)]
        for abscissa in range(len(GRID)):
            following = (GRID[abscissa] - shift[degree]) * current[abscissa] - ratio[degree] * before[abscissa]
            before[abscissa] = current[abscissa]
            current[abscissa] = following

    # The roots. From above, Newton's method falls to the highest root that is not divided out.
    for root in range(count):
        x = vector(1.0 + 0.01 * root)
        for _ in range(_MOST_NEWTON_STEPS):
            last_value = vector(0.0)
            value = vector(1.0)
            last_slope = vector(0.0)
            slope = vector(0.0)
            squares = vector(0.0)
            for degree in range(count):
                squares += value * value / norm[degree]
                next_slope = value + (x - shift[degree]) * slope - ratio[degree] * last_slope
                next_value = (x - shift[degree]) * value - ratio[degree] * last_value
                last_slope = slope
                slope = next_slope
                last_value = value
                value = next_value
            for found in range(root):
                slope -= value / (x - nodes[found])
            step = value / slope
            x -= step
            if not any_above(step * step, _SETTLED_SQUARE):
                break
        nodes[root] = x
        weights[root] = 1.0 / (squares * norm[0])
