"""A depot under lumpy demand: `common/depot.py`, with the site of `location.py`."""

import numpy as np

from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.erlang import TINY
from spareopt.evaluators.compound_poisson.location import Shelf, lumpy_shelf
from spareopt.numerics.compiling import inlined, subroutine
from spareopt.numerics.elementary import exp, sqrt
from spareopt.numerics.simd import Vector, Vectors, larger, smaller, vector, zeros
from spareopt.problem.network import ItemNetwork

SLICES = 6  # each costs a whole fixed point; this is the middle of the range that Poisson demand takes
REACH = 2.4  # standard deviations on each side of the mean delay that the slices divide: 98% of a normal one


@inlined
def chance_of_more(order_size: float) -> float:
    return max(1 - 1 / order_size, 1e-9)


@subroutine
def more_at_depot(network: ItemNetwork, supply: Supply, depot: int) -> Vector:
    """Under emergencies an order reaches the depot only as far as the stock on its list goes."""
    if network.backorder:
        return vector(chance_of_more(network.sites[depot].order_size))
    ahead = vector(0.0)
    rate = TINY
    on_list = zeros(len(network.sites) + 1)
    for step in network.steps:
        above = np.int64(step.site)
        while above >= 0 and above != depot:
            above = network.sites[above].supplier
        is_ours = above == depot
        # What its own shelf cuts off is part of its model already.
        stock = supply.stock[step.site] if step.site != depot else vector(1e12)
        on_list[step.depth + 1] = on_list[step.depth] + stock * (1.0 * is_ours)
        if step.ending > 0 and is_ours:
            units = larger(on_list[step.depth + 1], 1.0)
            more = chance_of_more(step.order_size)
            cut = exp(units * np.log(more))
            ahead += step.ending * (more / (1 - more) - units * cut / (1.0 - cut))
            rate += step.ending
    return larger(ahead / (ahead + rate), 1e-9)


@subroutine
def _solve(network: ItemNetwork, supply: Supply, depot: int, age: Vectors, beyond: Vectors, waited: Vectors) -> Shelf:
    site = network.sites[depot]
    more = more_at_depot(network, supply, depot)
    slowed = zeros(len(age))
    rate = larger(supply.shelf_rate[depot], TINY)
    for band in range(len(age)):
        slowed[band] = smaller(supply.short_rate[depot] / rate, 1.0)
    orders = rate * (1.0 - more) * site.lead_time
    return lumpy_shelf(supply.stock[depot], site.hold_back, more, orders, vector(1.0), age, slowed, beyond, waited)


@subroutine
def update_depot(network: ItemNetwork, supply: Supply, depot: int) -> None:
    age = zeros(1)
    beyond = zeros(1)
    waited = zeros(1)
    age[0] = vector(1.0)
    shelf = _solve(network, supply, depot, age, beyond, waited)
    supply.empty[depot], supply.holding_back[depot] = shelf.empty, larger(shelf.refusing - shelf.empty, 0.0)
    supply.running_out[depot] = shelf.last / (network.sites[depot].order_size * larger(1.0 - shelf.refusing, TINY))
    supply.delay[depot] = network.sites[depot].lead_time * smaller(waited[0] / shelf.empty, 1.0)


@subroutine
def delay_slices(network: ItemNetwork, supply: Supply, depot: int) -> tuple[Vectors, Vectors]:
    """The mean and the share of each slice of the delays that are not zero, and room for no delay."""
    site = network.sites[depot]
    age = zeros(SLICES)
    beyond = zeros(SLICES + 1)
    waited = zeros(SLICES + 1)
    mean = supply.delay[depot] / max(site.lead_time, TINY)
    load = larger(supply.short_rate[depot] * site.lead_time, TINY)
    reach = REACH * smaller(sqrt(supply.stock[depot] * (2 * site.order_size - 1)) / load, mean)
    shortest = larger(mean - reach, 0.0)
    longest = smaller(mean + reach, 1.0)
    for band in range(SLICES):
        age[band] = 1.0 - shortest - (longest - shortest) * (band / SLICES) if band else vector(1.0)
    _solve(network, supply, depot, age, beyond[:SLICES], waited[:SLICES])
    delays = zeros(SLICES + 1)
    shares = zeros(SLICES + 1)
    total = vector(0.0)
    for band in range(SLICES):
        shares[band] = larger(beyond[band] - beyond[band + 1], TINY)
        delay = larger((waited[band] - waited[band + 1]) / shares[band], 1.0 - age[band])
        delays[band], total = site.lead_time * smaller(delay, 1.0), total + shares[band]
    for band in range(SLICES):
        shares[band] /= total
    return delays, shares
