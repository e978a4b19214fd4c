"""The delay that each depot of a tree puts on its orders, from the top down.

Given a delay w at its supplier, a depot is a single site with the mean lead time  p R + (1 - p) (L + w),  where it
repairs a share p in the time R. Its own delay is the mixture of those over the slices of its supplier's. For Poisson
demand, only the slicing is an approximation (Axsäter 1990a).
"""

from typing import NamedTuple

from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.erlang import TINY
from spareopt.evaluators.compound_poisson.batches import batch_shelf
from spareopt.evaluators.compound_poisson.depot import REACH, SLICES, more_at_depot
from spareopt.evaluators.compound_poisson.location import Shelf, lumpy_shelf
from spareopt.numerics.compiling import subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import sqrt
from spareopt.numerics.simd import (
    WIDTH,
    Vector,
    Vectors,
    aligned,
    any_above,
    if_above,
    larger,
    smaller,
    vector,
    vectors,
    zeros,
)
from spareopt.problem.network import ItemNetwork

NEGLIGIBLE = 1e-11  # a slice with less weight is not worth solving
_NO_ORDERS = 1e-15  # per time: a lower rate is only what rounding has left


class Delays(NamedTuple):
    """Arrays [site, slice]. The last slice is that of no delay. The last site is the outside, which has only that."""

    mean: Vectors
    chance: Vectors
    width: Vectors
    position: Vectors  # [site]: the mean inventory position
    # The chance that a depot is empty and its supplier too.
    both_empty: Vectors
    to_customers: Vectors  # [site]: the units per time that a depot's own shelf gives them, while it has stock
    work: Vectors  # [array, slice]


@subroutine
def new_delays(sites: int) -> Delays:
    mean, chance, width = vectors(aligned(3 * (sites + 1) * (SLICES + 1)).reshape((3, sites + 1, SLICES + 1, WIDTH)))
    chance[sites, SLICES] = vector(1.0)
    work = vectors(aligned(7 * (SLICES + 1)).reshape((7, SLICES + 1, WIDTH)))
    return Delays(mean, chance, width, zeros(sites), zeros(sites), zeros(sites), work)


@subroutine
def update_delays(network: ItemNetwork, supply: Supply, delays: Delays, depot: int, is_sliced: bool) -> None:
    """Fill in its `supply`, and if asked its slices. Those of its supplier must be there."""
    site = network.sites[depot]
    more = more_at_depot(network, supply, depot)
    edge = delays.work[4]
    total = delays.work[5]
    summed = delays.work[6]
    empty = refusing = last = waited = first = second = longest = position = both = edge[0] = vector(0.0)
    for node in range(SLICES + 1):
        weight = delays.chance[site.supplier, node]
        time = _lead_time(network, delays, depot, node)
        if any_above(weight, NEGLIGIBLE):
            shelf = _solve(network, supply, delays, depot, more, time, 1)
            out = weight * shelf.empty
            refusing = refusing + weight * shelf.refusing
            last = last + weight * shelf.last
            empty = empty + out
            both = both + out * (1.0 * (node < SLICES))
            waited = waited + weight * delays.work[3, 0]
            first = first + out * time
            second = second + out * time * time
            longest = larger(longest, time)
            position += weight * shelf.position
    empty = larger(empty, TINY)
    supply.empty[depot], supply.holding_back[depot] = smaller(empty, 1.0), larger(refusing - empty, 0.0)
    supply.running_out[depot] = last / (site.order_size * larger(1.0 - refusing, TINY))
    supply.delay[depot] = mean = smaller(waited / empty, longest)
    delays.both_empty[depot] = both
    highest = supply.stock[depot] + (site.order_quantity - 1)  # where a depot stays if nobody draws on it
    delays.position[depot] = if_above(supply.shelf_rate[depot], _NO_ORDERS, position, highest)
    if not is_sliced:
        return

    units = supply.stock[depot] * (2 * site.order_size - 1) + (site.order_quantity**2 - 1) / 12
    rate = larger(supply.short_rate[depot], 1e-100)
    reach = REACH * smaller(sqrt(units / (rate * rate) + larger(second - first * first / empty, 0.0) / empty), mean)
    shortest = larger(mean - reach, 0.0)
    top = smaller(mean + reach, longest)
    for band in range(SLICES + 1):
        edge[band] = shortest + (top - shortest) * (band / SLICES) if band else vector(0.0)
        total[band] = summed[band] = vector(0.0)
    for node in range(SLICES + 1):
        weight = delays.chance[site.supplier, node]
        if any_above(weight, NEGLIGIBLE):
            _solve(network, supply, delays, depot, more, _lead_time(network, delays, depot, node), SLICES)
            for band in range(SLICES):
                total[band] += weight * delays.work[2, band]
                summed[band] += weight * delays.work[3, band]
    for band in range(SLICES):
        chance = larger(total[band] - total[band + 1], TINY)
        upper = edge[band + 1] if band + 1 < SLICES else longest
        delay = smaller(larger((summed[band] - summed[band + 1]) / chance, edge[band]), upper)
        delays.mean[depot, band], delays.chance[depot, band] = (
            delay,
            chance * supply.empty[depot] / larger(total[0], TINY),
        )
        delays.width[depot, band] = 2.0 * smaller(delay - larger(edge[band], shortest), upper - delay)
    delays.chance[depot, SLICES] = 1.0 - supply.empty[depot]


@subroutine_no_alloc
def _lead_time(network: ItemNetwork, delays: Delays, depot: int, node: int) -> Vector:
    site = network.sites[depot]
    return larger(site.lead_time + (1 - site.other_share) * delays.mean[site.supplier, node], TINY)


@subroutine_no_alloc
def _solve(
    network: ItemNetwork, supply: Supply, delays: Delays, depot: int, more: Vector, time: Vector, bands: int
) -> Shelf:
    """At this lead time. Leaves the chance of a delay beyond each edge in `work`, and the mean of such delays."""
    site = network.sites[depot]
    work = delays.work
    stock = supply.stock[depot]
    age = work[0, :bands]
    slowed = work[1, :bands]
    beyond = work[2, :bands]
    waited = work[3, :bands]
    rate = larger(supply.shelf_rate[depot], TINY)
    for band in range(bands):
        age[band], slowed[band] = larger(1.0 - work[4, band] / time, 0.0), smaller(supply.short_rate[depot] / rate, 1.0)
    orders = rate * (1.0 - more) * time
    if site.order_quantity > 1:
        from_below = 1.0 - delays.to_customers[depot] / rate
        shelf = batch_shelf(stock, site.order_quantity, more, orders, from_below, age, slowed, beyond, waited)
    else:
        shelf = lumpy_shelf(stock, site.hold_back, more, orders, vector(1.0), age, slowed, beyond, waited)
    for band in range(bands):
        beyond[band] = if_above(age[band], 0.0, beyond[band], 0.0)
        waited[band] = if_above(age[band], 0.0, larger(waited[band], 0.0) * time, 0.0)
    return shelf
