"""Where a search starts: every site stocked for its own customers, at one safety factor z out of a range.

    S_j  =  m_j + z s_j  +  x_j . (a_l + z b_l)

m_j and s_j are the mean and the spread of site j's pipeline. The last term is what the site's location l usually keeps
beyond that: a hub more, and a site with many lenders less. In a large catalogue, a and b are fitted by ridge regression
on the features x_j to the optima of a sample, and the range of z is theirs too. Otherwise that term is 0.
"""

from typing import Any, NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, subroutine
from spareopt.numerics.simd import WIDTH
from spareopt.problem.network import ItemNetwork
from spareopt.solver.pricing.evaluation_cache import EvaluationCache, offer
from spareopt.solver.pricing.parameters import LEAST_FITTED, RIDGE, SAFETY_FACTORS

_FEATURES = 4


class Pattern(NamedTuple):
    factors: Floats  # the values of z, in rising order. With no stock at all, they fill a batch
    weights: Floats  # [location, a or b, feature]


PLAIN = Pattern(np.linspace(*SAFETY_FACTORS, WIDTH - 1), np.zeros((0, 2, _FEATURES)))


def _features(site: Any) -> tuple[Any, ...]:
    """Of one site in a kernel, or of an array of them."""
    return site["home_load"], site["spread"], np.sqrt(site["load"]), 1.0 + 0.0 * site["load"]


_features_of = inlined_no_alloc(_features)


@subroutine
def offer_starts(cache: EvaluationCache, pattern: Pattern) -> None:
    sites = cache.network.sites
    (factors, weights) = pattern
    stock = np.zeros(len(sites), np.int64)
    offer(cache, stock)
    for factor in factors:
        fitted = min(factor, factors[-2])  # the last is for ample stock, and lies beyond the sample
        for index, site in enumerate(sites):
            level = site.home_load + (site.order_size - 1)
            features = _features_of(site)
            at = site.location
            for k in range(_FEATURES if at < len(weights) else 0):
                level += features[k] * (weights[at, 0, k] + fitted * weights[at, 1, k])
            stock[index] = int(level + factor * site.spread + 0.5) + site.order_quantity - 1
        offer(cache, stock)


def fit_pattern(networks: list[ItemNetwork], stocks: list[Integers]) -> Pattern:
    """A stock vector that is at its lower bounds says nothing of a safety factor, and is left out."""
    used = [
        (network.sites, stock)
        for network, stock in zip(networks, stocks, strict=True)
        if (stock > network.sites["low"]).any() and network.sites["spread"].any()
    ]
    if len(used) < LEAST_FITTED:
        return PLAIN
    sites = np.concatenate([own for own, _ in used])
    stock = np.concatenate([own for _, own in used])
    owner = np.repeat(np.arange(len(used)), [len(own) for _, own in used])
    spread = sites["spread"]
    safety = stock - sites["home_load"] - (sites["order_size"] - 1) - (sites["order_quantity"] - 1)
    factors = np.bincount(owner, safety) / np.bincount(owner, spread)

    scale = (1 + spread) ** -0.5  # a unit too many or too few costs less where the pipeline varies more
    features = np.column_stack(_features(sites)) * scale[:, None]
    features = np.hstack([features, features * factors[owner, None]])
    beyond = (safety - factors[owner] * spread) * scale
    weights = np.zeros((sites["location"].max() + 1, 2 * _FEATURES))
    for location in np.unique(sites["location"]):
        x = features[sites["location"] == location]
        y = beyond[sites["location"] == location]
        weights[location] = np.linalg.lstsq(x.T @ x + RIDGE * np.eye(2 * _FEATURES), x.T @ y)[0]
    usual = np.quantile(factors, np.linspace(0.01, 0.99, WIDTH - 2))
    return Pattern(np.append(usual, max(SAFETY_FACTORS[1], usual[-1] + 1)), weights.reshape((-1, 2, _FEATURES)))
