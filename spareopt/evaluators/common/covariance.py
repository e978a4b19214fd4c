"""The covariance of the stock-outs of two warehouses that back each other up, and so run out together."""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.common.lending import FIRST_LINK, Links
from spareopt.numerics.compiling import inlined_no_alloc, subroutine
from spareopt.numerics.simd import Vector, Vectors, larger, vector, zeros

# A linear response would take a chance past 1 where a large site overflows to a small one. Under emergencies it is
# linear until this share of the chance of stock is left. It is a safeguard, which acts only on such pairs.
LINEAR_UNTIL = 0.25
_LEAST_STOCK_LEFT = 1e-12  # keeps the odds of being out finite at a site without stock


class Response(NamedTuple):
    """How each site's chance of being out follows extra demand on its shelf. Arrays are by site."""

    stocked: Vectors  # the chance that it passes nothing on. Held-back stock serves its own customers, so counts half
    pull: Vectors  # the rise in its chance of being out for each unit of rate, times `relax`
    relax: Vectors  # the rate at which that chance follows
    forget: Vectors  # the rate at which a stock-out is forgotten
    per_empty: Vectors  # 1 over its chance of being out


@subroutine
def new_response(sites: int) -> Response:
    """Return the response of sites that do not react to extra demand."""
    response = Response(zeros(sites), zeros(sites), zeros(sites), zeros(sites), zeros(sites))
    for site in range(sites):
        response.relax[site] = vector(1.0)
        response.forget[site] = vector(1.0)
    return response


@inlined_no_alloc
def update_lifts(response: Response, empty: Vectors, links: Links, pace: Vector, linear_until: float) -> None:
    """Move each link's lift, by the share `pace` of the way, to the ratio of odds that the pair's covariance gives.

    While site k is out, site j sees the extra demand `passed[k, j] / empty[k]`. That raises j's chance of being
    out, but only as far as j follows before k's stock-out is forgotten. The response is linear in that chance
    until the share `linear_until` of j's chance of stock is left. From there it is linear in the odds, and levels off.
    """
    stocked, pull, relax, forget, per_empty = response
    for link in range(FIRST_LINK, len(links.first), 2):
        k_to_j = np.uint32(link)  # unsigned, which spares a test for negative indices
        j_to_k = np.uint32(link + 1)
        k = links.first[k_to_j]
        j = links.first[j_to_k]

        # The two effects are brought over one denominator, since divisions are slow.
        fading_at_j = relax[j] + forget[k]
        fading_at_k = relax[k] + forget[j]
        effect_on_j = links.passed[k_to_j] * pull[j] * stocked[k] * fading_at_k
        effect_on_k = links.passed[j_to_k] * pull[k] * stocked[j] * fading_at_j
        covariance = (effect_on_j + effect_on_k) / (fading_at_j * fading_at_k)

        left_at_j = _stock_left(1.0 - empty[j], covariance * per_empty[k], linear_until)
        left_at_k = _stock_left(1.0 - empty[k], covariance * per_empty[j], linear_until)
        shared = covariance * per_empty[k] * per_empty[j] / (left_at_j * left_at_k)  # one division serves both
        links.lift[k_to_j] += pace * (shared * left_at_k - links.lift[k_to_j])
        links.lift[j_to_k] += pace * (shared * left_at_j - links.lift[j_to_k])


@inlined_no_alloc
def _stock_left(has: Vector, rise: Vector, linear_until: float) -> Vector:
    """Return what is left of a site's chance of stock, `has`, when its chance of being out grows by `rise`."""
    left = larger(has - rise, has * linear_until)
    return larger(left, _LEAST_STOCK_LEFT)
