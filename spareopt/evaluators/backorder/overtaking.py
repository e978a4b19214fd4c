"""With exponential lead times, local repair or scrap, a later order can arrive first and end an earlier wait."""

import math

import numpy as np

from spareopt.evaluators.common.depot import Supply, takes_longer, usual_time
from spareopt.evaluators.common.erlang import TINY
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import exp
from spareopt.numerics.simd import WIDTH, Vector, larger, smaller, vectors
from spareopt.problem.network import ItemNetwork

# Poisson sums reach so many standard deviations from the mean, and so many terms more for the skew of small means.
_DEVIATIONS = 8
_MORE_TERMS = 12


@inlined_no_alloc
def can_overtake(network: ItemNetwork, site: int) -> bool:
    return bool(network.exponential or network.sites[site].other_share > 0)


@subroutine_no_alloc
def outlasting(network: ItemNetwork, supply: Supply, site: int, wait: float) -> tuple[Vector, Vector]:
    """For a site's lead time L, E[(L - wait)+] / E[L] and P(L > wait)."""
    share = network.sites[site].other_share
    other = max(network.sites[site].other_time, TINY)
    usual = larger(usual_time(network, supply, site), TINY)
    if network.exponential:
        way = max(network.sites[site].usual_time, TINY)  # the delay before it is no part of the exponential time
        after = wait - (usual - way)
        late = exp(0.0 - larger(after, 0.0) / way)
        other_late = math.exp(-wait / other)
        left = way * late - smaller(after, 0.0)
        other_left = other * other_late
    else:
        late = takes_longer(network, supply, site, wait)
        other_late = 1.0 * (other > wait * (1 + 1e-9))
        left = larger(usual - wait, 0.0)
        other_left = max(other - wait, 0.0)
    mean = (1 - share) * usual + share * other
    return ((1 - share) * left + share * other_left) / mean, (1 - share) * late + share * other_late


@subroutine
def still_late(
    network: ItemNetwork, supply: Supply, site: int, wait: float, short_rate: Vector, rate: Vector
) -> Vector:
    """The chance of being late, for a customer whom the orders under way would not serve within `wait`.

    Those that outlast it are X, which is Poisson and at least the stock. The customer is late if X and its own order,
    less the Y later ones that arrive in time, exceed the stock. Whole orders overtake each other.
    """
    size = network.sites[site].order_size
    time = supply.lead_time[site]
    lanes = np.empty((5, WIDTH))
    (age, lasting) = outlasting(network, supply, site, wait)
    given = vectors(lanes)
    given[0], given[1] = (supply.stock[site] + size - 1.0) / size, larger(short_rate * time * age / size, 1e-300)
    given[2] = larger(rate * (wait - time * (1.0 - age)) / size, 1e-300)
    given[3] = lasting
    for point in range(WIDTH):
        lanes[4, point] = _late(int(lanes[0, point]), lanes[1, point], lanes[2, point], lanes[3, point])
    return given[4]


@subroutine
def _late(stock: int, old: float, new: float, lasting: float) -> float:
    reach = int(_DEVIATIONS * math.sqrt(old)) + _MORE_TERMS
    likeliest = max(stock, int(old))
    lowest = max(stock, likeliest - reach)
    first = max(int(new - _DEVIATIONS * math.sqrt(new)) - _MORE_TERMS, 0)
    weight = math.exp((lowest - likeliest) * math.log(old) + math.lgamma(likeliest + 1) - math.lgamma(lowest + 1))
    count = first
    chance = math.exp(first * math.log(new) - new - math.lgamma(first + 1))
    at_most = 0.0
    late = 0.0
    total = 0.0
    for under_way in range(lowest, likeliest + reach):
        while count < under_way - stock:
            count, at_most, chance = count + 1, at_most + chance, chance * new / (count + 1)
        late += weight * (at_most + lasting * chance * (count == under_way - stock))
        total = total + weight
        weight = weight * old / (under_way + 1)
    return late / total
