"""A depot with finite stock, and the delay that it puts on its bases' orders.

An order waits for the depot's first unclaimed unit. With stock S, lead time L and Poisson orders, that unit's age
is Erlang(S), and the delay is (L - age)+. Where the bases order less while they are kept waiting, the depot has one
rate of orders while it has stock, and another while it is short.
"""

import math
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.common.erlang import TINY, stockouts
from spareopt.numerics.arrays import Flags, Floats
from spareopt.numerics.compiling import inlined, subroutine
from spareopt.numerics.elementary import exp, log, sqrt
from spareopt.numerics.gamma import log_below, log_gammas
from spareopt.numerics.quadrature import GRID, GRID_WEIGHTS, gauss_rule
from spareopt.numerics.simd import WIDTH, Vector, Vectors, aligned, if_above, larger, smaller, vector, vectors, zeros
from spareopt.problem.network import STOCK, ItemNetwork

_FADED = 15.0  # a density this many e-folds below its peak counts as none
# Each node of the delay costs a whole fixed point. The fewest (rounded) serve where a base's service is nearly linear
# in the delay, and more are added for each standard deviation of the base's pipeline that the delay's own spans.
_FEWEST_NODES = 3.5
_NODES_PER_DEVIATION = 3
_MOST_NODES = 9
_LEAST_DEVIATIONS = 3.0  # in a lead time: a delay lies within it, and so varies by about a third of it at most


class Supply(NamedTuple):
    """How every site is replenished, in one scenario for the depots' delays. Arrays are by site."""

    stock: Vectors
    log_gamma: Vectors
    lead_time: Vectors  # with the delay
    is_depot: Flags
    # The rest is for depots only.
    shelf_rate: Vectors
    short_rate: Vectors
    empty: Vectors
    holding_back: Vectors  # the chance that it has stock, but too little to lend
    running_out: Vectors  # lumpy demand: the chance that one more unit ahead in an order leaves none to lend
    delay: Vectors  # the mean of those that are delayed
    # In this scenario: its chances of no stock and of none to lend, and the wait if it has none.
    short: Vectors
    refusing: Vectors
    wait: Vectors
    # The scenario stands for a slice of the delayed orders: the share with longer delays, and its own. 0 for none.
    longer: Vectors
    share: Vectors
    width: Vectors  # or, where slices are not exact, the range of delays that it stands for
    transient: Vectors  # for any site: how far its delay is new, in `multi_echelon/transients.py`


@subroutine
def new_supply(network: ItemNetwork, outcome: Floats) -> Supply:
    """No delays yet, and depots that get the orders of all who have their home there or at one of their bases."""
    count = len(network.sites)
    is_depot = np.zeros(count, np.bool_)
    blank = vectors(aligned(14 * count).reshape((14, count, WIDTH)))
    supply = Supply(
        vectors(outcome[STOCK]), log_gammas(outcome[STOCK, :count]), blank[0], is_depot,
        blank[1], blank[2], blank[3], blank[4], blank[5], blank[6], blank[7], blank[8], blank[9], blank[10], blank[11],
        blank[12], blank[13],
    )  # fmt: skip
    for index, site in enumerate(network.sites):
        supply.lead_time[index] = vector(site.lead_time)
        if site.supplier >= 0:
            is_depot[site.supplier] = True
    for step in network.steps:
        if step.depth == 0:
            supply.shelf_rate[source_of(network, step.site)] += step.rate
            supply.short_rate[source_of(network, step.site)] += step.rate
    return supply


@inlined
def source_of(network: ItemNetwork, site: int) -> int:
    """The site that orders from outside when this one gives up a unit."""
    return int(network.sites[site].supplier if network.sites[site].supplier >= 0 else site)


@subroutine
def update_depot(network: ItemNetwork, supply: Supply, depot: int) -> None:
    """Its chance of being empty and its mean delay, from its rates."""
    site = network.sites[depot]
    stock = supply.stock[depot]
    shape = larger(stock, 1.0)
    events = supply.short_rate[depot] * site.lead_time
    load = supply.shelf_rate[depot]
    short = log_below(shape, supply.log_gamma[depot], events)
    mean_age = exp(log_below(shape + 1.0, supply.log_gamma[depot] + log(shape), events) - short)
    lost, refused = stockouts(stock, load * site.lead_time, load * site.lead_time, site.hold_back)
    out = exp(smaller(short, 600.0)) * shape * lost
    supply.empty[depot] = out / (out + (1.0 - lost))
    supply.holding_back[depot] = (refused - lost) / (out + (1.0 - lost))
    supply.delay[depot] = site.lead_time * if_above(stock, 0.0, 1.0 - mean_age, 1.0)


@subroutine
def delay_nodes(network: ItemNetwork, supply: Supply, depot: int) -> tuple[Vectors, Vectors]:
    """The last is no delay. There are more where the delay is wide against the time in which a base runs out."""
    lead_time = network.sites[depot].lead_time
    sharpness = 0.0
    spread = lead_time / max(math.sqrt(network.sites[depot].home_load), _LEAST_DEVIATIONS)
    rates = np.zeros(len(network.sites))
    for step in network.steps:
        rates[step.site] += step.rate * (step.depth == 0)
    for index, site in enumerate(network.sites):
        if site.supplier == depot:
            sharpness = max(sharpness, spread * rates[index] / math.sqrt(1 + site.home_load))
    count = min(int(_FEWEST_NODES + _NODES_PER_DEVIATION * sharpness), _MOST_NODES)
    delays = zeros(count + 1)
    shares = zeros(count + 1)
    _gauss_nodes(network, supply, depot, delays[:count], shares[:count])
    return delays, shares


@subroutine
def _gauss_nodes(network: ItemNetwork, supply: Supply, depot: int, delays: Vectors, shares: Vectors) -> None:
    """Gauss's rule for the delays that are not zero, longest first."""
    lead_time = max(network.sites[depot].lead_time, TINY)
    stock = supply.stock[depot]
    power = larger(stock - 1.0, 0.0)
    events = larger(supply.short_rate[depot] * lead_time, 1e-12)
    # Ages are shares of the lead time here. The grid covers those around the likeliest.
    mode = larger(smaller(power / events, 1.0), 1e-12)
    slope = larger(power / mode - events, 0.0)
    bend = power / (mode * mode)
    youngest = larger(mode - 2 * _FADED / (slope + sqrt(slope * slope + 2 * _FADED * bend) + TINY), 0.0)
    oldest = smaller(mode + (sqrt(2 * _FADED * power) + _FADED) / events, 1.0)
    middle = (oldest + youngest) / 2
    half = (oldest - youngest) / 2
    mass = zeros(len(GRID))
    for point in range(len(GRID)):
        age = middle - half * GRID[point]
        mass[point] = GRID_WEIGHTS[point] * exp(power * log(age / mode) - events * (age - mode))
    gauss_rule(mass, delays, shares)
    for node in range(len(delays)):
        delays[node] = lead_time * if_above(stock, 0.0, 1.0 - middle + half * delays[node], 1.0)
        shares[node] = if_above(stock, 0.0, shares[node], 1.0 * (node == 0))


@inlined
def usual_time(network: ItemNetwork, supply: Supply, site: int) -> Vector:
    """Of the orders that a site sends on, with the delay."""
    share = network.sites[site].other_share
    return (supply.lead_time[site] - share * network.sites[site].other_time) / max(1 - share, TINY)


@subroutine
def takes_longer(network: ItemNetwork, supply: Supply, site: int, wait: float) -> Vector:
    """The share of a site's orders (at a depot: of its waits) that take longer than this, in the scenario.

    That jumps from 0 to 1 at one delay, which a few nodes would miss. So it is exact within the node's slice.
    """
    wait *= 1 + 1e-9  # rounding must not make a lead time late
    depot = source_of(network, site)
    transit = network.sites[site].lead_time
    total = usual_time(network, supply, site)
    if supply.is_depot[site]:
        depot = site
        transit = 0.0
        total = supply.wait[site]
    sloped = smaller(larger(0.5 + (total - wait) / larger(supply.width[depot], TINY), 0.0), 1.0)
    plain = if_above(supply.width[depot], 0.0, sloped, if_above(total, wait, 1.0, 0.0))
    is_poisson = supply.is_depot[depot] and network.sites[depot].order_size == 1
    if not is_poisson or not 0 < wait - transit < network.sites[depot].lead_time:
        return plain
    age = 1 - (wait - transit) / network.sites[depot].lead_time
    shape = larger(supply.stock[depot], 1.0)
    events = supply.short_rate[depot] * network.sites[depot].lead_time
    below = log_below(shape, supply.log_gamma[depot], events * age) - log_below(shape, supply.log_gamma[depot], events)
    longer = exp(below + shape * np.log(age) + events * (1 - age))
    within = smaller(larger((longer - supply.longer[depot]) / larger(supply.share[depot], TINY), 0.0), 1.0)
    return if_above(supply.share[depot] * supply.stock[depot], 0.0, within, plain)
