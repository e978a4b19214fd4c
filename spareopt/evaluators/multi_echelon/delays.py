"""The delay that each depot of a tree puts on its orders, from the top down.

Given a delay w at its supplier, a depot is a single site with the mean lead time  p R + (1 - p) (L + w),  where it
repairs a share p in the time R. Its own delay is the mixture of those over the slices of its supplier's. For Poisson
demand, only the slicing is an approximation (Axsäter 1990a).
"""

from typing import NamedTuple

from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.guards import SMALL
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

NO_DELAY = SLICES  # the place that follows the slices
NEGLIGIBLE = 1e-11  # a slice with less weight is not worth solving
_NO_ORDERS = 1e-15  # per time: a lower rate is only what rounding has left
_LEAST_RATE = 1e-100  # its square can still be divided by

# The rows of `Delays.work`, which are by slice. The first four are the arrays of `lumpy_shelf`, for one lead time.
_AGE = 0
_SLOWED = 1
_BEYOND = 2
_WAITED = 3
_EDGE = 4  # the delay at which the slice starts
_MEAN_BEYOND = 5  # the mean of `_BEYOND` over the supplier's slices
_MEAN_WAITED = 6  # and that of `_WAITED`
_WORK_ROWS = 7


class Delays(NamedTuple):
    """The slices of each depot's delay, followed by no delay. The last site is the outside, which has only that."""

    mean: Vectors  # [site, slice]
    chance: Vectors  # [site, slice]
    width: Vectors  # [site, slice]: the range of delays that it stands for
    position: Vectors  # [site]: the mean inventory position
    both_empty: Vectors  # [site]: the chance that a depot is empty and its supplier too
    to_customers: Vectors  # [site]: the units per time that a depot's own shelf gives them, while it has stock
    work: Vectors  # [row, slice]


class LeadTimes(NamedTuple):
    """A depot's lead time over the slices of its supplier's delay, and the size of the orders that it gets."""

    variance: Vector  # given that the depot is empty
    longest: Vector
    more: Vector  # the chance that another unit of the same order follows


@subroutine
def new_delays(sites: int) -> Delays:
    """Return room for the depots' delays, with the outside filled in."""
    places = SLICES + 1
    mean, chance, width = vectors(aligned(3 * (sites + 1) * places).reshape((3, sites + 1, places, WIDTH)))
    chance[sites, NO_DELAY] = vector(1.0)
    work = vectors(aligned(_WORK_ROWS * places).reshape((_WORK_ROWS, places, WIDTH)))
    return Delays(mean, chance, width, zeros(sites), zeros(sites), zeros(sites), work)


@subroutine
def solve_depot(network: ItemNetwork, supply: Supply, delays: Delays, depot: int) -> LeadTimes:
    """Fill in a depot's `supply` from the slices of its supplier, and return what `slice_delay` needs."""
    site = network.sites[depot]
    more = more_at_depot(network, supply, depot)
    delays.work[_EDGE, 0] = vector(0.0)

    # These are means over the supplier's slices. The moments of the lead time count only while the depot is empty.
    empty = vector(0.0)
    both_empty = vector(0.0)
    refusing = vector(0.0)
    last = vector(0.0)
    waited = vector(0.0)
    position = vector(0.0)
    first_moment = vector(0.0)
    second_moment = vector(0.0)
    longest = vector(0.0)
    for node in range(SLICES + 1):
        weight = delays.chance[site.supplier, node]
        if not any_above(weight, NEGLIGIBLE):
            continue
        lead_time = _lead_time(network, delays, depot, node)
        shelf = _solve_at(network, supply, delays, depot, more, lead_time, 1)
        out = weight * shelf.empty
        refusing += weight * shelf.refusing
        last += weight * shelf.last
        empty += out
        if node != NO_DELAY:
            both_empty += out
        waited += weight * delays.work[_WAITED, 0]
        first_moment += out * lead_time
        second_moment += out * lead_time * lead_time
        longest = larger(longest, lead_time)
        position += weight * shelf.position

    empty = larger(empty, SMALL)
    supply.empty[depot] = smaller(empty, 1.0)
    supply.holding_back[depot] = larger(refusing - empty, 0.0)
    supply.running_out[depot] = last / (site.order_size * larger(1.0 - refusing, SMALL))
    supply.delay[depot] = smaller(waited / empty, longest)
    delays.both_empty[depot] = both_empty
    highest = supply.stock[depot] + (site.order_quantity - 1)  # where a depot stays if nobody draws on it
    delays.position[depot] = if_above(supply.shelf_rate[depot], _NO_ORDERS, position, highest)
    variance = larger(second_moment - first_moment * first_moment / empty, 0.0) / empty
    return LeadTimes(variance, longest, more)


@subroutine_no_alloc
def slice_delay(network: ItemNetwork, supply: Supply, delays: Delays, depot: int, lead_times: LeadTimes) -> None:
    """Fill in the slices of a depot's delay, after `solve_depot`."""
    site = network.sites[depot]
    edge = delays.work[_EDGE]
    beyond = delays.work[_MEAN_BEYOND]
    waited = delays.work[_MEAN_WAITED]

    # The slices divide a range around the mean delay evenly. The first also takes all below it, and the last all above.
    mean = supply.delay[depot]
    variance_in_units = supply.stock[depot] * (2 * site.order_size - 1) + (site.order_quantity**2 - 1) / 12
    rate = larger(supply.short_rate[depot], _LEAST_RATE)
    deviation = sqrt(variance_in_units / (rate * rate) + lead_times.variance)
    reach = REACH * smaller(deviation, mean)
    bottom = larger(mean - reach, 0.0)
    top = smaller(mean + reach, lead_times.longest)
    for band in range(1, SLICES):
        edge[band] = bottom + (top - bottom) * (band / SLICES)
    edge[SLICES] = lead_times.longest

    for band in range(SLICES + 1):
        beyond[band] = vector(0.0)
        waited[band] = vector(0.0)
    for node in range(SLICES + 1):
        weight = delays.chance[site.supplier, node]
        if any_above(weight, NEGLIGIBLE):
            lead_time = _lead_time(network, delays, depot, node)
            _solve_at(network, supply, delays, depot, lead_times.more, lead_time, SLICES)
            for band in range(SLICES):
                beyond[band] += weight * delays.work[_BEYOND, band]
                waited[band] += weight * delays.work[_WAITED, band]

    for band in range(SLICES):
        chance = larger(beyond[band] - beyond[band + 1], SMALL)
        delay = (waited[band] - waited[band + 1]) / chance
        delay = smaller(larger(delay, edge[band]), edge[band + 1])
        delays.mean[depot, band] = delay
        delays.chance[depot, band] = chance * supply.empty[depot] / larger(beyond[0], SMALL)
        delays.width[depot, band] = 2.0 * smaller(delay - larger(edge[band], bottom), edge[band + 1] - delay)
    delays.chance[depot, NO_DELAY] = 1.0 - supply.empty[depot]


@subroutine_no_alloc
def _lead_time(network: ItemNetwork, delays: Delays, depot: int, node: int) -> Vector:
    """Return a depot's mean lead time in one slice of its supplier's delay."""
    site = network.sites[depot]
    return larger(site.lead_time + (1 - site.other_share) * delays.mean[site.supplier, node], SMALL)


@subroutine_no_alloc
def _solve_at(
    network: ItemNetwork, supply: Supply, delays: Delays, depot: int, more: Vector, lead_time: Vector, bands: int
) -> Shelf:
    """Solve a depot as a single site with this lead time.

    For the first `bands` edges, it leaves in `work` the chance of a delay beyond the edge, and the mean of such delays.
    """
    site = network.sites[depot]
    stock = supply.stock[depot]
    age = delays.work[_AGE, :bands]
    slowed = delays.work[_SLOWED, :bands]
    beyond = delays.work[_BEYOND, :bands]
    waited = delays.work[_WAITED, :bands]
    rate = larger(supply.shelf_rate[depot], SMALL)
    for band in range(bands):
        age[band] = larger(1.0 - delays.work[_EDGE, band] / lead_time, 0.0)
        slowed[band] = smaller(supply.short_rate[depot] / rate, 1.0)

    orders = rate * (1.0 - more) * lead_time
    if site.order_quantity > 1:
        from_below = 1.0 - delays.to_customers[depot] / rate
        shelf = batch_shelf(stock, site.order_quantity, more, orders, from_below, age, slowed, beyond, waited)
    else:
        shelf = lumpy_shelf(stock, site.hold_back, more, orders, vector(1.0), age, slowed, beyond, waited)

    for band in range(bands):  # no delay is longer than the lead time
        beyond[band] = if_above(age[band], 0.0, beyond[band], 0.0)
        waited[band] = if_above(age[band], 0.0, larger(waited[band], 0.0) * lead_time, 0.0)
    return shelf
