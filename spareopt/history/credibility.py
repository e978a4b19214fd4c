"""What similar series say about each one. A series never counts in its own prior, so its doubt is not understated.

A `factor` gives each series a label, such as its item, its site or its price band. Factors are fitted in turn.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import betaln

from spareopt.numerics.arrays import Flags, Floats, Integers

PRIOR_ORDERS = 2  # a factor's effect on a frequency is half believed after this many orders
PRECISIONS = 2.0 ** np.arange(-3, 7)  # from series that have nothing in common to those that differ by a tenth
FAR = 3  # standard deviations, beyond which a series is taken to be of another kind than the rest
LEAST_VARIANCE, VAGUE_VARIANCE = 0.01, 0.25  # between logs of sizes: the floor, and what two series are added with


def _informative(factors: Iterable[Integers]) -> Iterator[Integers]:
    return (factor for factor in factors if 1 < np.bincount(factor).max() < len(factor))


def expected_frequency(count: Floats, exposure: Floats, factors: Iterable[Integers]) -> Floats:
    """The overall frequency, times (orders + k) / (expected orders + k) among the others of each label."""
    expected = np.full(len(count), (count.sum() + 0.5) / (exposure.sum() + 1))
    for factor in _informative(factors):
        seen, due = (np.bincount(factor, orders)[factor] - orders for orders in (count, expected * exposure))
        expected = expected * (seen + PRIOR_ORDERS) / (due + PRIOR_ORDERS)
    return np.clip(expected, 1e-12, 1 - 0.5 / (exposure.sum() + 1))


def prior_precision(count: Floats, exposure: Floats, expected: Floats) -> float:
    """The k of the priors Beta(k / (1 - p), k / p) around the expected chances p, whose log odds vary by about 1 / k.

    It is the posterior mean, in logs, under the beta-binomial likelihood.
    """
    a = PRECISIONS[:, None] / (1 - expected)
    b = PRECISIONS[:, None] / expected
    likelihood = (betaln(a + count, b + np.maximum(exposure - count, 0)) - betaln(a, b)).sum(axis=1)
    return float(np.exp(np.average(np.log(PRECISIONS), weights=np.exp(likelihood - likelihood.max()))))


def variance_between(residual: Floats, noise: Floats) -> float:
    """Of the true values behind noisy ones, by weighted moments (Paule and Mandel), with far ones drawn in."""
    between = 1.0
    for _ in range(6):
        weight = np.append(1 / (between + noise) ** 2, 2 / (between + VAGUE_VARIANCE) ** 2)
        squares = np.minimum(residual**2, 2 * FAR**2 * (between + noise))
        between = max(float(np.average(np.append(squares - noise, VAGUE_VARIANCE), weights=weight)), LEAST_VARIANCE)
    return between


def expected_value(value: Floats, noise: Floats, is_seen: Flags, factors: Iterable[Integers]) -> Floats:
    """The overall mean, plus a random effect for each label, as predicted from the others that have it."""
    total = variance_between((value - value[is_seen].mean())[is_seen], noise[is_seen])
    expected = np.full(len(value), np.average(value, weights=is_seen / (total + noise)))
    for factor in _informative(factors):
        residual = value - expected
        total = variance_between(residual[is_seen], noise[is_seen])
        weight = is_seen / (total + noise)
        # The variance of the effect is the covariance of two series with one label.
        products, pairs = (np.sum(np.bincount(factor, x) ** 2) - x @ x for x in (weight * residual, weight))
        shared = np.clip(products / pairs, 1e-9, 0.95 * total) if pairs > 1e-9 else 1e-9
        weight = is_seen / (total - shared + noise)
        evidence, precision = (np.bincount(factor, x)[factor] - x for x in (weight * residual, weight))
        expected = expected + evidence / (precision + 1 / shared)
    return expected
