"""Similar series give each series its prior. A series never counts in its own, so its doubt is not understated.

A `factor` gives each series a label, such as its item, its site or its price band. Factors are fitted in turn.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import betaln

from spareopt.history.floors import SLIGHT, SLIGHTER
from spareopt.numerics.arrays import Flags, Floats, Integers

PRIOR_ORDERS = 2  # A factor's effect on a frequency is half believed after this many orders.
PRECISIONS = 2.0 ** np.arange(-3, 7)  # They run from series with nothing in common to those that differ by a tenth.
FAR = 3  # Beyond this many standard deviations, a series is taken to be of another kind than the rest.
LEAST_VARIANCE = 0.01  # The logs of the series' sizes are believed to vary by at least this.
VAGUE_VARIANCE = 0.25  # Two more series are counted, whose logs of sizes vary by this.
VARIANCE_ROUNDS = 6  # The variance between series and its weights are found in turn, this many times.
MOST_SHARED = 0.95  # One factor explains at most this share of the variance between series.


def expected_frequency(count: Floats, exposure: Floats, factors: Iterable[Integers]) -> Floats:
    """Return the overall frequency, times (orders + k) / (expected orders + k) among the others of each label.

    The k is `PRIOR_ORDERS`. One more period is counted overall, with half an order, so no frequency is 0 or 1.
    """
    periods = exposure.sum() + 1
    expected = np.full(len(count), (count.sum() + 0.5) / periods)
    for factor in _informative(factors):
        seen = _total_of_others(factor, count)
        due = _total_of_others(factor, expected * exposure)
        expected = expected * (seen + PRIOR_ORDERS) / (due + PRIOR_ORDERS)
    return np.clip(expected, SLIGHTER, 1 - 0.5 / periods)


def prior_precision(count: Floats, exposure: Floats, expected: Floats) -> float:
    """Return the k of the priors Beta(k / (1 - p), k / p) around the expected chances p.

    Their log odds vary by about 1 / k. The k is the posterior mean, in logs, under the beta-binomial likelihood.
    """
    a = PRECISIONS[:, None] / (1 - expected)
    b = PRECISIONS[:, None] / expected
    quiet_periods = np.maximum(exposure - count, 0)
    log_likelihood = (betaln(a + count, b + quiet_periods) - betaln(a, b)).sum(axis=1)
    likelihood = np.exp(log_likelihood - log_likelihood.max())
    return float(np.exp(np.average(np.log(PRECISIONS), weights=likelihood)))


def variance_between(residual: Floats, noise: Floats) -> float:
    """Return the variance of the true values behind noisy ones, by weighted moments (Paule and Mandel).

    Residuals that are far out are drawn in.
    """
    between = 1.0
    for _ in range(VARIANCE_ROUNDS):
        squares = np.minimum(residual**2, 2 * FAR**2 * (between + noise))
        estimates = np.append(squares - noise, VAGUE_VARIANCE)
        weights = np.append(1 / (between + noise) ** 2, 2 / (between + VAGUE_VARIANCE) ** 2)
        between = max(float(np.average(estimates, weights=weights)), LEAST_VARIANCE)
    return between


def expected_value(value: Floats, noise: Floats, is_seen: Flags, factors: Iterable[Integers]) -> Floats:
    """Return the overall mean, plus a random effect for each label, as predicted from the others that have it."""
    seen = value[is_seen]
    between = variance_between(seen - seen.mean(), noise[is_seen])
    overall = np.average(value, weights=is_seen / (between + noise))
    expected = np.full(len(value), overall)
    for factor in _informative(factors):
        expected = expected + _random_effect(factor, value - expected, noise, is_seen)
    return expected


def _random_effect(factor: Integers, residual: Floats, noise: Floats, is_seen: Flags) -> Floats:
    """Predict the effect of each series' label from the residuals of the others that have it."""
    between = variance_between(residual[is_seen], noise[is_seen])
    # The variance of the effect is the covariance of two series with one label.
    weight = is_seen / (between + noise)
    products = _total_over_pairs(factor, weight * residual)
    pairs = _total_over_pairs(factor, weight)
    shared = SLIGHT
    if pairs > SLIGHT:
        shared = np.clip(products / pairs, SLIGHT, MOST_SHARED * between)

    weight = is_seen / (between - shared + noise)
    evidence = _total_of_others(factor, weight * residual)
    precision = _total_of_others(factor, weight)
    return np.asarray(evidence / (precision + 1 / shared))


def _informative(factors: Iterable[Integers]) -> Iterator[Integers]:
    """Yield the factors under which some series share a label, but not all."""
    for factor in factors:
        if 1 < np.bincount(factor).max() < len(factor):
            yield factor


def _total_of_others(factor: Integers, values: Floats) -> Floats:
    """Return, for each series, the sum of the values of the others with its label."""
    return np.asarray(np.bincount(factor, values)[factor] - values)


def _total_over_pairs(factor: Integers, values: Floats) -> float:
    """Return the sum of the products of values, over all ordered pairs of series with one label."""
    return float(np.sum(np.bincount(factor, values) ** 2) - values @ values)
