"""A depot under lumpy demand: `common/depot.py`, with the site of `location.py`."""

import numpy as np

from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.guards import SMALL
from spareopt.evaluators.compound_poisson.location import LEAST_MORE, Shelf, chance_of_more, lumpy_shelf
from spareopt.numerics.compiling import subroutine
from spareopt.numerics.elementary import exp, sqrt
from spareopt.numerics.simd import Vector, Vectors, larger, smaller, vector, zeros
from spareopt.problem.network import ItemNetwork

SLICES = 6  # each costs a whole fixed point; this is the middle of the range that Poisson demand takes
REACH = 2.4  # standard deviations on each side of the mean delay that the slices divide: 98% of a normal one
_ENDLESS_STOCK = 1e12  # cuts no order short


@subroutine
def more_at_depot(network: ItemNetwork, supply: Supply, depot: int) -> Vector:
    """Return the chance that a unit which a depot is asked for is followed by another of the same order.

    Under emergencies an order reaches the depot only as far as the stock on its list goes.
    """
    if network.backorder:
        return vector(chance_of_more(network.sites[depot].order_size))

    ahead = vector(0.0)  # the mean number of units ahead of one in its order, times the rate
    rate = SMALL
    on_list = zeros(len(network.sites) + 1)  # [depth]: the stock under this depot before that depth of the list
    for step in network.steps:
        above = np.int64(step.site)
        while above >= 0 and above != depot:
            above = network.sites[above].supplier
        if above != depot:
            on_list[step.depth + 1] = on_list[step.depth]
            continue

        stock = supply.stock[step.site]
        if step.site == depot:  # what its own shelf cuts off is part of its model already
            stock = vector(_ENDLESS_STOCK)
        on_list[step.depth + 1] = on_list[step.depth] + stock
        if step.ending > 0:
            units = larger(on_list[step.depth + 1], 1.0)
            more = chance_of_more(step.order_size)
            cut_short = exp(units * np.log(more))
            ahead += step.ending * (more / (1 - more) - units * cut_short / (1.0 - cut_short))
            rate += step.ending
    return larger(ahead / (ahead + rate), LEAST_MORE)


@subroutine
def _solve(network: ItemNetwork, supply: Supply, depot: int, age: Vectors, beyond: Vectors, waited: Vectors) -> Shelf:
    """Solve a depot at its two rates, and fill in `beyond` and `waited` for the bands that start at these ages."""
    site = network.sites[depot]
    more = more_at_depot(network, supply, depot)
    rate = larger(supply.shelf_rate[depot], SMALL)
    slowed = zeros(len(age))
    for band in range(len(age)):
        slowed[band] = smaller(supply.short_rate[depot] / rate, 1.0)
    orders = rate * (1.0 - more) * site.lead_time
    return lumpy_shelf(supply.stock[depot], site.hold_back, more, orders, vector(1.0), age, slowed, beyond, waited)


@subroutine
def update_depot(network: ItemNetwork, supply: Supply, depot: int) -> None:
    """Set a depot's chances of being empty, of holding back and of running out, and its mean delay, from its rates."""
    site = network.sites[depot]
    age = zeros(1)  # one band has all waits
    beyond = zeros(1)
    waited = zeros(1)
    age[0] = vector(1.0)
    shelf = _solve(network, supply, depot, age, beyond, waited)
    supply.empty[depot] = shelf.empty
    supply.holding_back[depot] = larger(shelf.refusing - shelf.empty, 0.0)
    supply.running_out[depot] = shelf.last / (site.order_size * larger(1.0 - shelf.refusing, SMALL))
    supply.delay[depot] = site.lead_time * smaller(waited[0] / shelf.empty, 1.0)


@subroutine
def delay_slices(network: ItemNetwork, supply: Supply, depot: int) -> tuple[Vectors, Vectors]:
    """Return the mean and the share of each slice of the delays that are not zero, followed by room for no delay."""
    site = network.sites[depot]

    # In lead times, the slices divide a range around the mean evenly. The first and last also take what lies outside.
    mean = supply.delay[depot] / max(site.lead_time, SMALL)
    load = larger(supply.short_rate[depot] * site.lead_time, SMALL)
    deviation = sqrt(supply.stock[depot] * (2 * site.order_size - 1)) / load
    reach = REACH * smaller(deviation, mean)
    shortest = larger(mean - reach, 0.0)
    longest = smaller(mean + reach, 1.0)
    age = zeros(SLICES)
    age[0] = vector(1.0)
    for band in range(1, SLICES):
        age[band] = 1.0 - shortest - (longest - shortest) * (band / SLICES)

    beyond = zeros(SLICES + 1)
    waited = zeros(SLICES + 1)
    _solve(network, supply, depot, age, beyond[:SLICES], waited[:SLICES])

    delays = zeros(SLICES + 1)
    shares = zeros(SLICES + 1)
    total = vector(0.0)
    for band in range(SLICES):
        shares[band] = larger(beyond[band] - beyond[band + 1], SMALL)
        delay = larger((waited[band] - waited[band + 1]) / shares[band], 1.0 - age[band])
        delays[band] = site.lead_time * smaller(delay, 1.0)
        total += shares[band]
    for band in range(SLICES):
        shares[band] /= total
    return delays, shares
