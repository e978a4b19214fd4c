"""Integrals of t^(s-1) e^(-rt), the density of the age of a shelf's first unit, for any size of s and r."""

import math

import numpy as np

from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import inlined, subroutine
from spareopt.numerics.elementary import exp, log, reciprocal
from spareopt.numerics.series import check_length
from spareopt.numerics.simd import WIDTH, Vector, Vectors, any_above, if_above, larger, smaller, vectors

_SMALL = np.array([math.lgamma(max(units, 1)) for units in range(256)])


@subroutine
def log_gammas(stock: Floats) -> Vectors:
    """log (s - 1)! for each stock s, where no stock counts as one unit."""
    logs = np.zeros((len(stock), WIDTH))
    for site in range(len(stock)):
        for point in range(WIDTH):
            units = stock[site, point]
            logs[site, point] = _SMALL[int(units)] if units < len(_SMALL) else math.lgamma(units)
    return vectors(logs)


@inlined
def tail(shape: Vector, events: Vector) -> Vector:
    """The integral from x away from the mean, over x times the density at x. `events` is rx.

    It is positive for the part below x, and negative for the part above. Both series have falling terms.
    """
    term = total = reciprocal(larger(shape, events))
    count = 1.0
    while any_above(term, 1e-14 * total):
        check_length(count)
        for _ in range(3):
            above = larger(shape - count, 0.0)
            term *= if_above(shape, events, events, above) * reciprocal(if_above(shape, events, shape + count, events))
            total += term
            count += 1
    return if_above(shape, events, total, 0.0 - total)


@inlined
def log_whole(shape: Vector, log_gamma: Vector, events: Vector) -> Vector:
    """The log of the whole integral, in the units of `tail`."""
    return log_gamma + events - shape * log(larger(events, 1e-300))


@inlined
def log_below(shape: Vector, log_gamma: Vector, events: Vector) -> Vector:
    """The log of the integral up to x, in the units of `tail`."""
    part = tail(shape, events)
    whole = if_above(shape, events, 0.0, log_whole(shape, log_gamma, events))
    return whole + log(if_above(shape, events, part, 1.0 + part * exp(0.0 - smaller(whole, 600.0))))
