"""Integrals of t^(s-1) e^(-rt), the density of the age of a shelf's first unit, for any size of s and r."""

import math

import numpy as np

from spareopt.numerics.arrays import TINY, Floats
from spareopt.numerics.compiling import inlined, subroutine
from spareopt.numerics.elementary import exp, log, reciprocal
from spareopt.numerics.series import check_length
from spareopt.numerics.simd import WIDTH, Vector, Vectors, any_above, if_above, larger, smaller, vectors

# Looking up the usual stocks is quicker than calling `lgamma`.
_LOG_GAMMAS = np.array([math.lgamma(max(units, 1)) for units in range(256)])
_NEGLIGIBLE = 1e-14  # a term that is this share of the sum ends a series: `reciprocal` has no more digits
_TERMS_PER_TEST = 3  # testing for the end takes as long as a term
_LARGEST_LOG = 600.0  # keeps a product with its exponential within the range of a float


@subroutine
def log_gammas(stock: Floats) -> Vectors:
    """Return log (s - 1)! for each stock s of [site, element], where no stock counts as one unit."""
    logs = np.zeros((len(stock), WIDTH))
    for site in range(len(stock)):
        for element in range(WIDTH):
            units = stock[site, element]
            if units < len(_LOG_GAMMAS):
                logs[site, element] = _LOG_GAMMAS[int(units)]
            else:
                logs[site, element] = math.lgamma(units)
    return vectors(logs)


@inlined
def tail(shape: Vector, events: Vector) -> Vector:
    """Return the integral from x away from the mean, over x times the density at x. `shape` is s and `events` is rx.

    It is positive for the part below x, and negative for the part above. Both series have falling terms.
    """
    term = reciprocal(larger(shape, events))
    total = term
    count = 1.0
    while any_above(term, _NEGLIGIBLE * total):
        check_length(count)
        for _ in range(_TERMS_PER_TEST):
            numerator = if_above(shape, events, events, larger(shape - count, 0.0))
            denominator = if_above(shape, events, shape + count, events)
            term *= numerator * reciprocal(denominator)
            total += term
            count += 1
    return if_above(shape, events, total, 0.0 - total)


@inlined
def log_whole(shape: Vector, log_gamma: Vector, events: Vector) -> Vector:
    """Return the log of the whole integral, in the units of `tail`."""
    return log_gamma + events - shape * log(larger(events, TINY))


@inlined
def log_below(shape: Vector, log_gamma: Vector, events: Vector) -> Vector:
    """Return the log of the integral up to x, in the units of `tail`.

    Below the mean that is the tail itself. Above it, it is the whole integral times the share that the tail leaves.
    """
    part = tail(shape, events)
    log_scale = if_above(shape, events, 0.0, log_whole(shape, log_gamma, events))
    share_left = 1.0 + part * exp(0.0 - smaller(log_scale, _LARGEST_LOG))
    return log_scale + log(if_above(shape, events, part, share_left))
