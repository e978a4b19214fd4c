"""A depot with finite stock, and the delay that it puts on its bases' orders.

An order waits for the depot's first unclaimed unit. With stock S, lead time L and Poisson orders, that unit's age
is Erlang(S), and the delay is (L - age)+. Where the bases order less while they are kept waiting, the depot has one
rate of orders while it has stock, and another while it is short.
"""

import math
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.common.erlang import stockouts
from spareopt.evaluators.common.guards import GRACE, SMALL
from spareopt.numerics.arrays import Flags, Floats
from spareopt.numerics.compiling import inlined, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import exp, log, sqrt
from spareopt.numerics.gamma import log_below, log_gammas
from spareopt.numerics.quadrature import GRID, GRID_WEIGHTS, gauss_rule
from spareopt.numerics.simd import WIDTH, Vector, Vectors, aligned, if_above, larger, smaller, vector, vectors, zeros
from spareopt.problem.network import STOCK, ItemNetwork

_FADED = 15.0  # a density this many e-folds below its peak counts as none
_LARGEST_EXPONENT = 600.0  # leaves room to multiply its exponential without overflow
_LEAST_POSITIVE = 1e-12  # of a number of orders or an age, which are divided by
# Each node of the delay costs a whole fixed point. The fewest (rounded) serve where a base's service is nearly linear
# in the delay, and more are added for each standard deviation of the base's pipeline that the delay's own spans.
_FEWEST_NODES = 3.5
_NODES_PER_DEVIATION = 3
_MOST_NODES = 9
_LEAST_DEVIATIONS = 3.0  # in a lead time: a delay lies within it, and so varies by about a third of it at most


class Supply(NamedTuple):
    """How every site is replenished, in one scenario for the depots' delays. Arrays are by site."""

    stock: Vectors
    log_gamma: Vectors  # of the stock
    lead_time: Vectors  # with the delay
    transient: Vectors  # how far its delay is new, in `multi_echelon/transients.py`
    is_depot: Flags

    # The rest is for depots only. These hold over all scenarios:
    shelf_rate: Vectors  # of the orders that it gets while it has stock
    short_rate: Vectors  # of those that it gets while it has none
    empty: Vectors  # the chance that it has none
    holding_back: Vectors  # the chance that it has stock, but too little to lend
    running_out: Vectors  # lumpy demand: the chance that one more unit ahead in an order leaves none to lend
    delay: Vectors  # the mean of those that are delayed

    # These hold in this scenario:
    short: Vectors  # the chance that it has no stock
    refusing: Vectors  # the chance that it has none to lend
    wait: Vectors  # for an order that finds no stock

    # The scenario stands for a slice of the delayed orders:
    longer: Vectors  # the share of them with longer delays
    share: Vectors  # the share in the slice, or 0 if there is no slice
    width: Vectors  # or, where slices are not exact, the range of delays that it stands for


@subroutine
def new_supply(network: ItemNetwork, outcome: Floats) -> Supply:
    """Return a supply without delays, whose depots get the orders of all with a home there or at one of their bases."""
    sites = len(network.sites)
    arrays = 14
    blank = vectors(aligned(arrays * sites).reshape((arrays, sites, WIDTH)))  # one allocation is quicker than many
    supply = Supply(
        stock=vectors(outcome[STOCK]),
        log_gamma=log_gammas(outcome[STOCK, :sites]),
        lead_time=blank[0],
        transient=blank[1],
        is_depot=np.zeros(sites, np.bool_),
        shelf_rate=blank[2],
        short_rate=blank[3],
        empty=blank[4],
        holding_back=blank[5],
        running_out=blank[6],
        delay=blank[7],
        short=blank[8],
        refusing=blank[9],
        wait=blank[10],
        longer=blank[11],
        share=blank[12],
        width=blank[13],
    )
    for index, site in enumerate(network.sites):
        supply.lead_time[index] = vector(site.lead_time)
        if site.supplier >= 0:
            supply.is_depot[site.supplier] = True
    for step in network.steps:
        if step.depth == 0:
            source = source_of(network, step.site)
            supply.shelf_rate[source] += step.rate
            supply.short_rate[source] += step.rate
    return supply


@inlined
def source_of(network: ItemNetwork, site: int) -> int:
    """Return the site that orders from outside when this one gives up a unit."""
    supplier = network.sites[site].supplier
    if supplier >= 0:
        return int(supplier)
    return int(site)


@subroutine
def update_depot(network: ItemNetwork, supply: Supply, depot: int) -> None:
    """Set a depot's chances of being empty and of holding back, and its mean delay, from its rates."""
    site = network.sites[depot]
    stock = supply.stock[depot]
    shape = larger(stock, 1.0)
    log_gamma = supply.log_gamma[depot]

    # While it is short, the age of its first unclaimed unit is a gamma variable below one lead time.
    short_load = supply.short_rate[depot] * site.lead_time
    log_short = log_below(shape, log_gamma, short_load)
    mean_age = exp(log_below(shape + 1.0, log_gamma + log(shape), short_load) - log_short)

    # While it has stock, its levels are weighted as in a loss system.
    shelf_load = supply.shelf_rate[depot] * site.lead_time
    lost, refused = stockouts(stock, shelf_load, shelf_load, site.hold_back)
    out = exp(smaller(log_short, _LARGEST_EXPONENT)) * shape * lost
    total = out + (1.0 - lost)

    supply.empty[depot] = out / total
    supply.holding_back[depot] = (refused - lost) / total
    supply.delay[depot] = site.lead_time * if_above(stock, 0.0, 1.0 - mean_age, 1.0)


@subroutine
def delay_nodes(network: ItemNetwork, supply: Supply, depot: int) -> tuple[Vectors, Vectors]:
    """Return nodes for a depot's delay, and their shares of the delayed orders. The last node is no delay.

    There are more where the delay is wide against the time in which a base runs out.
    """
    own_rate = np.zeros(len(network.sites))
    for step in network.steps:
        if step.depth == 0:
            own_rate[step.site] += step.rate

    deviations = max(math.sqrt(network.sites[depot].home_load), _LEAST_DEVIATIONS)
    spread = network.sites[depot].lead_time / deviations
    sharpness = 0.0
    for index, site in enumerate(network.sites):
        if site.supplier == depot:
            sharpness = max(sharpness, spread * own_rate[index] / math.sqrt(1 + site.home_load))

    count = min(int(_FEWEST_NODES + _NODES_PER_DEVIATION * sharpness), _MOST_NODES)
    delays = zeros(count + 1)
    shares = zeros(count + 1)
    _gauss_nodes(network, supply, depot, delays[:count], shares[:count])
    return delays, shares


@subroutine
def _gauss_nodes(network: ItemNetwork, supply: Supply, depot: int, delays: Vectors, shares: Vectors) -> None:
    """Fill in Gauss's rule for the delays that are not zero, longest first.

    Ages are shares of the lead time here. Their density is in proportion to age^power exp(-load age).
    """
    lead_time = max(network.sites[depot].lead_time, SMALL)
    stock = supply.stock[depot]
    power = larger(stock - 1.0, 0.0)
    load = larger(supply.short_rate[depot] * lead_time, _LEAST_POSITIVE)

    # The grid covers the ages around the likeliest, as far as the slope and bend of the log density let it fade.
    mode = larger(smaller(power / load, 1.0), _LEAST_POSITIVE)
    slope = larger(power / mode - load, 0.0)
    bend = power / (mode * mode)
    reach_below = 2 * _FADED / (slope + sqrt(slope * slope + 2 * _FADED * bend) + SMALL)
    reach_above = (sqrt(2 * _FADED * power) + _FADED) / load
    youngest = larger(mode - reach_below, 0.0)
    oldest = smaller(mode + reach_above, 1.0)
    middle = (oldest + youngest) / 2
    half = (oldest - youngest) / 2

    mass = zeros(len(GRID))
    for abscissa in range(len(GRID)):
        age = middle - half * GRID[abscissa]
        mass[abscissa] = GRID_WEIGHTS[abscissa] * exp(power * log(age / mode) - load * (age - mode))
    gauss_rule(mass, delays, shares)

    # Without stock, every order waits a whole lead time, and the first node takes all the weight.
    unstocked_share = 1.0
    for node in range(len(delays)):
        delays[node] = lead_time * if_above(stock, 0.0, 1.0 - middle + half * delays[node], 1.0)
        shares[node] = if_above(stock, 0.0, shares[node], unstocked_share)
        unstocked_share = 0.0


@inlined
def usual_time(network: ItemNetwork, supply: Supply, site: int) -> Vector:
    """Return the mean lead time, with the delay, of the orders that a site sends on to its supplier."""
    share = network.sites[site].other_share
    other_time = network.sites[site].other_time
    return (supply.lead_time[site] - share * other_time) / max(1 - share, SMALL)


@subroutine_no_alloc
def takes_longer(network: ItemNetwork, supply: Supply, site: int, wait: float) -> Vector:
    """Return the share of a site's orders (at a depot: of its waits) that take longer than `wait`, in the scenario.

    That jumps from 0 to 1 at one delay, which a few nodes would miss. So it is exact within the node's slice.
    """
    wait *= GRACE
    depot = source_of(network, site)
    transit = network.sites[site].lead_time
    total = usual_time(network, supply, site)
    if supply.is_depot[site]:
        depot = site
        transit = 0.0
        total = supply.wait[site]

    # Where only the width of the slice is known, its delays are taken as uniform.
    width = supply.width[depot]
    sloped = smaller(larger(0.5 + (total - wait) / larger(width, SMALL), 0.0), 1.0)
    stepped = if_above(total, wait, 1.0, 0.0)
    plain = if_above(width, 0.0, sloped, stepped)
    lead_time = network.sites[depot].lead_time
    is_poisson = supply.is_depot[depot] and network.sites[depot].order_size == 1
    if not is_poisson or not 0 < wait - transit < lead_time:
        return plain

    # An order takes longer if the depot's first unclaimed unit is younger than this age.
    age = 1 - (wait - transit) / lead_time
    shape = larger(supply.stock[depot], 1.0)
    log_gamma = supply.log_gamma[depot]
    load = supply.short_rate[depot] * lead_time
    log_ratio = log_below(shape, log_gamma, load * age) - log_below(shape, log_gamma, load)
    of_all_delayed = exp(log_ratio + shape * np.log(age) + load * (1 - age))
    of_slice = (of_all_delayed - supply.longer[depot]) / larger(supply.share[depot], SMALL)
    of_slice = smaller(larger(of_slice, 0.0), 1.0)
    return if_above(supply.share[depot] * supply.stock[depot], 0.0, of_slice, plain)
