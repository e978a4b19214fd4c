"""With exponential lead times, local repair or scrap, a later order can arrive first and end an earlier wait."""

import math

import numpy as np

from spareopt.evaluators.common.depot import Supply, takes_longer, usual_time
from spareopt.evaluators.common.guards import GRACE, SMALL
from spareopt.numerics.arrays import TINY
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import exp
from spareopt.numerics.simd import WIDTH, Vector, larger, smaller, vectors
from spareopt.problem.network import ItemNetwork

# Poisson sums reach so many standard deviations from the mean, and so many terms more for the skew of small means.
_DEVIATIONS = 8
_MORE_TERMS = 12

# The rows of the table in which `still_late` takes its vectors apart: the arguments of `_late`, and its result.
_STOCK = 0
_OLD = 1
_NEW = 2
_LASTING = 3
_LATE = 4
_ROWS = 5


@inlined_no_alloc
def can_overtake(network: ItemNetwork, site: int) -> bool:
    """Tell whether a site's orders can arrive in another sequence than they were placed in."""
    return bool(network.exponential or network.sites[site].other_share > 0)


@subroutine_no_alloc
def outlasting(network: ItemNetwork, supply: Supply, site: int, wait: float) -> tuple[Vector, Vector]:
    """Return E[(L - wait)+] / E[L] and P(L > wait), for a site's lead time L.

    L is a mixture of the usual time, through the supplier, and the other time, of a local repair or a purchase.
    """
    share = network.sites[site].other_share
    other = max(network.sites[site].other_time, SMALL)
    usual = larger(usual_time(network, supply, site), SMALL)
    if network.exponential:
        transit = max(network.sites[site].usual_time, SMALL)
        delay = usual - transit  # it comes first, and is no part of the exponential time
        after_delay = wait - delay
        usual_late = exp(0.0 - larger(after_delay, 0.0) / transit)
        other_late = math.exp(-wait / other)
        usual_left = transit * usual_late - smaller(after_delay, 0.0)
        other_left = other * other_late
    else:
        usual_late = takes_longer(network, supply, site, wait)
        other_late = 1.0 if other > wait * GRACE else 0.0
        usual_left = larger(usual - wait, 0.0)
        other_left = max(other - wait, 0.0)
    mean = (1 - share) * usual + share * other
    left = (1 - share) * usual_left + share * other_left
    late = (1 - share) * usual_late + share * other_late
    return left / mean, late


@subroutine
def still_late(
    network: ItemNetwork, supply: Supply, site: int, wait: float, short_rate: Vector, rate: Vector
) -> Vector:
    """Return the chance of being late, for a customer whom the orders under way would not serve within `wait`.

    Those that outlast it are X, which is Poisson and at least the stock. The customer is late if X and its own order,
    less the Y later ones that arrive in time, exceed the stock. Whole orders overtake each other.
    """
    size = network.sites[site].order_size
    lead_time = supply.lead_time[site]
    table = np.empty((_ROWS, WIDTH))
    rows = vectors(table)
    age, lasting = outlasting(network, supply, site, wait)
    rows[_STOCK] = (supply.stock[site] + size - 1.0) / size
    rows[_OLD] = larger(short_rate * lead_time * age / size, TINY)
    rows[_NEW] = larger(rate * (wait - lead_time * (1.0 - age)) / size, TINY)
    rows[_LASTING] = lasting
    for element in range(WIDTH):
        stock = int(table[_STOCK, element])
        table[_LATE, element] = _late(stock, table[_OLD, element], table[_NEW, element], table[_LASTING, element])
    return rows[_LATE]


@subroutine
def _late(stock: int, old: float, new: float, lasting: float) -> float:
    """Return P(Y < X - stock) + lasting P(Y = X - stock), given that X >= stock.

    X and Y are Poisson with the means `old` and `new`, and `lasting` is the chance that the customer's own order
    outlasts the wait.
    """
    reach = int(_DEVIATIONS * math.sqrt(old)) + _MORE_TERMS
    likeliest = max(stock, int(old))
    lowest = max(stock, likeliest - reach)
    # `weight` is P(X = under_way), against that of the likeliest value.
    weight = math.exp((lowest - likeliest) * math.log(old) + math.lgamma(likeliest + 1) - math.lgamma(lowest + 1))

    # `chance` is P(Y = arrived), and `fewer` is P(Y < arrived).
    arrived = max(int(new - _DEVIATIONS * math.sqrt(new)) - _MORE_TERMS, 0)
    chance = math.exp(arrived * math.log(new) - new - math.lgamma(arrived + 1))
    fewer = 0.0

    late = 0.0
    total = 0.0
    for under_way in range(lowest, likeliest + reach):
        while arrived < under_way - stock:
            arrived += 1
            fewer += chance
            chance = chance * new / arrived
        late_chance = fewer
        if arrived == under_way - stock:
            late_chance += lasting * chance
        late += weight * late_chance
        total += weight
        weight = weight * old / (under_way + 1)
    return late / total
