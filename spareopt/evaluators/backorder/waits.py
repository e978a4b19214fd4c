"""How long a demand would wait at one site, whose rate of orders depends on that wait (Olsson 2015, section 3).

The wait is the lead time less the age t of the site's first unclaimed unit. With stock S, that age has a density
in proportion to t^(S-1) exp(-(the integral of the order rate up to t)). Customers' thresholds and time limits cut
the waits into *bands*, each with one rate.
"""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.backorder.overtaking import outlasting
from spareopt.evaluators.common.depot import Supply, takes_longer
from spareopt.evaluators.common.erlang import stockouts
from spareopt.evaluators.common.guards import SMALL
from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import exp, log
from spareopt.numerics.gamma import log_whole, tail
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
)
from spareopt.problem.network import ItemNetwork

_LARGE_LOAD = 300.0  # beyond it, a product of two exp(load) could overflow, so densities are scaled by their peak
_MOST_HELD_BACK = 1000  # levels that `refills` follows, which bounds the work where a site is told never to lend
_LEAST_OWN_LOAD = 1e-9  # for a site that holds back without customers of its own
_MOST_LEAD_TIMES = 690.0  # in a wait: an exponential time outlasts so many with the chance `TINY`
_LEAST_LOG_DENSITY = -600.0  # keeps a density, and its products, from underflowing


class Bands(NamedTuple):
    """The bands of all sites, end to end. Arrays are by band unless it says otherwise."""

    first: Integers  # [site + 1]: its first band
    wait: Floats  # where it starts. A site's first starts at 0, and its last has no end
    of_threshold: Integers  # [step]: the band from which its customers ask a lender
    of_patience: Integers  # [step]: the band from which they are late
    age: Vectors  # at its start, as a share of the lead time
    log_age: Vectors
    unstocked: Vectors  # `beyond`, for a site without stock
    rate: Vectors  # of the site's orders
    slowed: Vectors  # the same, as a share of the rate on the shelf
    beyond: Vectors  # the chance of a wait in this band or a later one
    waited: Vectors  # the mean of the wait, counting only such waits


class Shelf(NamedTuple):
    """The solution for one site."""

    empty: Vector  # the chance of no stock
    refusing: Vector  # the chance of none to lend
    refills: Vector  # how often it starts to lend again, for each lead time
    log_scale: Vector  # what turns the density into chances: this, and then `scale`
    scale: Vector


@subroutine
def new_bands(network: ItemNetwork) -> Bands:
    """Return the bands into which the thresholds and time limits of each site's own customers cut its waits."""
    sites = len(network.sites)
    steps = network.steps
    first = np.empty(sites + 1, np.int64)
    wait = np.empty(sites + 2 * len(steps))
    count = 0
    for site in range(sites):
        first[site] = count
        wait[count] = 0.0
        count += 1
        for step in steps:
            if step.depth or step.site != site:
                continue
            for cut in (step.threshold, step.patience):  # insert it in order, unless it is there already
                place = _band_of(wait, first[site], count, cut)
                if place == count or wait[place] != cut:
                    for later in range(count, place, -1):
                        wait[later] = wait[later - 1]
                    wait[place] = cut
                    count += 1
    first[sites] = count

    of_threshold = np.empty(len(steps), np.int64)
    of_patience = np.empty(len(steps), np.int64)
    for index, step in enumerate(steps):
        if step.depth:
            of_threshold[index] = of_threshold[step.parent]
            of_patience[index] = of_patience[step.parent]
        else:
            of_threshold[index] = _band_of(wait, first[step.site], first[step.site + 1], step.threshold)
            of_patience[index] = _band_of(wait, first[step.site], first[step.site + 1], step.patience)

    arrays = 7
    blank = vectors(aligned(arrays * count).reshape((arrays, count, WIDTH)))  # one allocation is quicker than many
    return Bands(
        first=first,
        wait=wait,
        of_threshold=of_threshold,
        of_patience=of_patience,
        age=blank[0],
        log_age=blank[1],
        unstocked=blank[2],
        rate=blank[3],
        slowed=blank[4],
        beyond=blank[5],
        waited=blank[6],
    )


@inlined_no_alloc
def _band_of(wait: Floats, start: int, end: int, cut: float) -> int:
    """Return the first band from `start` on that begins at the wait `cut` or later, or else `end`."""
    band = start
    while band < end and wait[band] < cut:
        band += 1
    return band


@subroutine_no_alloc
def set_lead_times(network: ItemNetwork, supply: Supply, bands: Bands) -> None:
    """Turn the wait at the start of each band into an age, for the lead times of the scenario."""
    for site in range(len(network.sites)):
        per_lead_time = 1.0 / larger(supply.lead_time[site], SMALL)
        is_shifted = network.exponential and network.sites[site].supplier >= 0
        is_mixed = network.sites[site].other_share > 0
        for band in range(bands.first[site], bands.first[site + 1]):
            wait = bands.wait[band]
            lead_times = wait * per_lead_time
            if supply.is_depot[site]:  # its waits are given by the scenario
                late = vector(1.0)
                if network.backorder:
                    late = takes_longer(network, supply, site, wait)
                bands.beyond[band] = larger(supply.short[site] * late, SMALL)
                bands.waited[band] = bands.beyond[band] * supply.wait[site]
            elif is_shifted or is_mixed:  # without stock it asks, unless its own order will do
                bands.age[band], lasting = outlasting(network, supply, site, wait)
                bands.log_age[band] = log(larger(bands.age[band], TINY))
                bands.unstocked[band] = if_above(lasting, 0.0, 1.0, 0.0)
            elif network.exponential:  # the same share of the orders is still under way after the wait
                bands.age[band] = exp(0.0 - lead_times)
                bands.log_age[band] = 0.0 - smaller(lead_times, _MOST_LEAD_TIMES)
                bands.unstocked[band] = vector(1.0)
            else:
                bands.age[band] = larger(1.0 - lead_times, 0.0)
                bands.log_age[band] = vector(0.0)
                if wait > 0:
                    bands.log_age[band] = log(larger(1.0 - lead_times, TINY))
                if any_above(1.0, supply.stock[site]):
                    bands.unstocked[band] = takes_longer(network, supply, site, wait)


@inlined_no_alloc
def shelf_of(network: ItemNetwork, supply: Supply, bands: Bands, site: int, rate: Vector, own_rate: Vector) -> Shelf:
    """Solve a site, and fill in its `beyond`. Units leave the shelf at `rate`, or at `own_rate` once it holds back."""
    stock = supply.stock[site]
    lead_time = supply.lead_time[site]
    hold_back = network.sites[site].hold_back
    start = bands.first[site]
    shape = larger(stock, 1.0)

    # Ages below one lead time are the states without stock. Those with stock are weighted as in a loss system.
    log_scale = vector(0.0)
    if any_above(bands.rate[start] * lead_time, _LARGE_LOAD):
        log_scale = _log_peak(bands, site, shape, lead_time)
    height = _integrate(bands, site, shape, supply.log_gamma[site], lead_time, log_scale, bands.beyond)
    own_load = own_rate * lead_time
    lost, refused = stockouts(stock, rate * lead_time, own_load, hold_back)
    out = bands.beyond[start] * shape * lost
    per_total = 1.0 / (out + (1.0 - lost) * height)
    scale = shape * lost * per_total

    for band in range(start, bands.first[site + 1]):
        beyond = if_above(stock, 0.0, bands.beyond[band] * scale, bands.unstocked[band])
        bands.beyond[band] = larger(beyond, SMALL)
    empty = larger(out * per_total, SMALL)
    refusing = larger((out + (refused - lost) * height) * per_total, SMALL)
    refills = height * scale
    for level in range(int(min(hold_back, _MOST_HELD_BACK))):
        refills *= larger(stock - level - 1.0, 0.0) / larger(own_load, _LEAST_OWN_LOAD)
    return Shelf(smaller(empty, 1.0), smaller(refusing, 1.0), smaller(refills, stock), log_scale, scale)


@inlined_no_alloc
def fill_waited(supply: Supply, bands: Bands, site: int, log_scale: Vector, scale: Vector) -> None:
    """Fill in a site's `waited`, after `shelf_of`. The mean age is the same integral for one more unit."""
    stock = supply.stock[site]
    lead_time = supply.lead_time[site]
    shape = larger(stock, 1.0)
    next_log_gamma = supply.log_gamma[site] + log(shape)
    _integrate(bands, site, shape + 1.0, next_log_gamma, lead_time, log_scale, bands.waited)
    for band in range(bands.first[site], bands.first[site + 1]):
        aged = if_above(stock, 0.0, bands.waited[band] * scale, 0.0)
        bands.waited[band] = lead_time * larger(bands.beyond[band] - aged, 0.0)


@inlined_no_alloc
def _integrate(
    bands: Bands, site: int, shape: Vector, log_gamma: Vector, lead_time: Vector, log_scale: Vector, sums: Vectors
) -> Vector:
    """Fill `sums` with the density's integral from each band on, and return the density at the lead time.

    Both are divided by exp(`log_scale`). Within a band the density is a gamma one, so its integral follows from the
    tails at the band's old and young ends.
    """
    start = bands.first[site]
    end = bands.first[site + 1]
    exponent = 0.0 - log_scale
    at_lead_time = vector(1.0)
    if any_above(log_scale, 0.0):
        at_lead_time = exp(exponent)

    height = at_lead_time
    for band in range(start, end):
        is_last = band + 1 == end
        load = bands.rate[band] * lead_time
        old = load * bands.age[band]
        young = vector(0.0)
        if not is_last:
            young = load * bands.age[band + 1]
        mass = height * tail(shape, old)
        # Tails lead away from the mean, so a band that spans it needs the whole integral too.
        spans_mean = if_above(shape, old, 0.0, if_above(shape, young, 1.0, 0.0))
        if any_above(spans_mean, 0.0):
            log_all = exponent + shape * bands.log_age[band] + log_whole(shape, log_gamma, old)
            mass += spans_mean * exp(log_all * spans_mean)
        exponent += old - young
        if not is_last:
            height = exp(larger(exponent + shape * bands.log_age[band + 1], _LEAST_LOG_DENSITY))
            mass -= height * tail(shape, young)
        sums[band] = larger(mass, 0.0)

    for band in range(end - 2, start - 1, -1):
        sums[band] += sums[band + 1]
    return at_lead_time


@inlined_no_alloc
def _log_peak(bands: Bands, site: int, shape: Vector, lead_time: Vector) -> Vector:
    """Return the log of the density's highest value, which large loads must divide out."""
    log_peak = vector(0.0)
    exponent = vector(0.0)
    end = bands.first[site + 1]
    for band in range(bands.first[site], end):
        load = bands.rate[band] * lead_time
        oldest = bands.age[band]
        youngest = vector(0.0)
        if band + 1 < end:
            youngest = bands.age[band + 1]
        mode = shape / larger(load, SMALL)
        age = larger(smaller(mode, oldest), larger(youngest, TINY))
        log_peak = larger(log_peak, exponent + load * (oldest - age) + shape * log(age))
        exponent += load * (oldest - youngest)
    return log_peak
