"""A search starts with every site stocked for its own customers, at one safety factor z out of a range.

    S_j  =  m_j + z s_j  +  x_j . (a_l + z b_l)

m_j and s_j are the mean and the spread of site j's pipeline. The last term is what the site's location l usually keeps
beyond that: more at a hub or where strict customers depend on it, and less where it has many lenders. In a large
catalogue, a and b are fitted by ridge regression on the features x_j to the optima of a sample, and the range of z is
theirs too. Otherwise that term is 0.
"""

from typing import Any, NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import as_kernel, inlined_no_alloc, subroutine
from spareopt.numerics.simd import WIDTH
from spareopt.problem.network import SITE
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.pricing.evaluation_cache import EvaluationCache, offer
from spareopt.solver.pricing.parameters import (
    HIGHEST_SAFETY_FACTOR,
    LEAST_FITTED,
    LOWEST_SAFETY_FACTOR,
    OUTLYING_SHARE,
    RIDGE,
)
from spareopt.solver.pricing.substitution import shares_of_stakes

_FEATURES = 5  # the length of x_j
_INTERCEPT = 0  # the place of a among a location's weights
_SLOPE = 1  # the place of b


class Pattern(NamedTuple):
    """The safety factors of the starts, and what each location usually keeps beyond them."""

    factors: Floats  # the values of z, in rising order. With no stock at all, they fill a batch
    weights: Floats  # [location, a or b, feature]


PLAIN = Pattern(np.linspace(LOWEST_SAFETY_FACTOR, HIGHEST_SAFETY_FACTOR, WIDTH - 1), np.zeros((0, 2, _FEATURES)))


def _features(site: Any, due: Any) -> tuple[Any, ...]:
    """Return the features x_j of one site in a kernel, or of an array of sites.

    `due` is the spread of all sites together, times this one's share of the stakes.
    """
    one = 1.0 + 0.0 * site["load"]  # in the shape of the others
    return site["home_load"], site["spread"], np.sqrt(site["load"]), one, due


_compiled_features = inlined_no_alloc(_features)
_shares_of_stakes = as_kernel(shares_of_stakes)


@subroutine
def offer_starts(cache: EvaluationCache, pattern: Pattern) -> None:
    """Offer the least stock, and a stock vector for each safety factor of the pattern."""
    sites = cache.network.sites
    weights = pattern.weights
    shares = shares_of_stakes(cache.network, cache.coefficients, cache.duals)
    total_spread = 0.0
    for site in sites:
        total_spread += site.spread

    beyond = np.zeros((len(sites), 2))  # x_j . a_l and x_j . b_l
    for index, site in enumerate(sites):
        if site.location < len(weights):
            features = _compiled_features(site, total_spread * shares[index])
            for part in (_INTERCEPT, _SLOPE):
                for feature in range(_FEATURES):
                    beyond[index, part] += features[feature] * weights[site.location, part, feature]

    stock = np.zeros(len(sites), np.int64)
    offer(cache, stock)
    highest_fitted = pattern.factors[-2]  # the last is for ample stock, and lies beyond the sample
    for factor in pattern.factors:
        fitted = min(factor, highest_fitted)
        for index, site in enumerate(sites):
            usual = site.home_load + (site.order_size - 1) + factor * site.spread
            level = usual + beyond[index, _INTERCEPT] + fitted * beyond[index, _SLOPE]
            stock[index] = int(level + 0.5) + site.order_quantity - 1
        offer(cache, stock)


def fit_pattern(subproblems: list[Subproblem], stocks: list[Integers], duals: Floats) -> Pattern:
    """Fit a pattern to the best stock vectors of a sample at these duals, or return `PLAIN` if they are too few.

    A stock vector that is at its lower bounds says nothing of a safety factor, and is left out.
    """
    used_sites = []
    used_stocks = []
    used_shares = []
    for subproblem, stock in zip(subproblems, stocks, strict=True):
        network = subproblem.network
        if (stock > network.sites["low"]).any() and network.sites["spread"].any():
            used_sites.append(network.sites)
            used_stocks.append(stock)
            used_shares.append(_shares_of_stakes(network, subproblem.coefficients, duals[subproblem.rows]))
    if len(used_stocks) < LEAST_FITTED:
        return PLAIN

    sites = np.concatenate(used_sites, dtype=SITE)  # which spares a comparison of each one's fields
    levels = np.concatenate(used_stocks)
    network_of = np.repeat(np.arange(len(used_stocks)), [len(stock) for stock in used_stocks])
    total_spread = np.bincount(network_of, sites["spread"])
    safety_stock = levels - sites["home_load"] - (sites["order_size"] - 1) - (sites["order_quantity"] - 1)
    factors = np.bincount(network_of, safety_stock) / total_spread
    features = np.column_stack(_features(sites, total_spread[network_of] * np.concatenate(used_shares)))

    usual = np.quantile(factors, np.linspace(OUTLYING_SHARE, 1 - OUTLYING_SHARE, WIDTH - 2))
    ample = max(HIGHEST_SAFETY_FACTOR, usual[-1] + 1)
    return Pattern(np.append(usual, ample), _fit_weights(sites, features, safety_stock, factors[network_of]))


def _fit_weights(sites: Records, features: Floats, safety_stock: Floats, factors: Floats) -> Floats:
    """Return the weights [location, a or b, feature] for the safety stock that the `factors` [site] do not explain."""
    spread = sites["spread"]
    scale = (1 + spread) ** -0.5  # a unit too many or too few costs less where the pipeline varies more
    regressors = np.hstack([features, features * factors[:, None]]) * scale[:, None]
    unexplained = (safety_stock - factors * spread) * scale

    penalty = RIDGE * np.eye(2 * _FEATURES)
    weights = np.zeros((sites["location"].max() + 1, 2 * _FEATURES))
    for location in np.unique(sites["location"]):
        is_here = sites["location"] == location
        x = regressors[is_here]
        y = unexplained[is_here]
        weights[location] = np.linalg.lstsq(x.T @ x + penalty, x.T @ y)[0]
    return weights.reshape((-1, 2, _FEATURES))
