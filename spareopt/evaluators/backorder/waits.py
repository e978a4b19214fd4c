"""How long a demand would wait at one site, whose rate of orders depends on that wait (Olsson 2015, section 3).

The wait is the lead time less the age t of the site's first unclaimed unit. With stock S, that age has a density
in proportion to t^(S-1) exp(-(the integral of the order rate up to t)). Customers' thresholds and time limits cut
the waits into *bands*, each with one rate.
"""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.backorder.overtaking import outlasting
from spareopt.evaluators.common.depot import Supply, takes_longer
from spareopt.evaluators.common.erlang import TINY, stockouts
from spareopt.numerics.arrays import Integers
from spareopt.numerics.compiling import inlined_no_alloc, subroutine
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


class Bands(NamedTuple):
    first: Integers  # [site + 1]
    wait: np.ndarray  # [band]: where it starts. A site's first starts at 0, and its last has no end
    of_threshold: Integers  # [step]: the band from which its customers ask a lender
    of_patience: Integers
    age: Vectors  # at the start of each band, as a share of the lead time
    log_age: Vectors
    unstocked: Vectors  # `beyond`, for a site without stock
    rate: Vectors
    slowed: Vectors  # the same, as a share of the rate on the shelf
    beyond: Vectors  # the chance of a wait in this band or a later one
    waited: Vectors  # the mean of the wait, counting only such waits


class Shelf(NamedTuple):
    empty: Vector
    refusing: Vector
    refills: Vector  # how often it starts to lend again, for each lead time
    log_scale: Vector  # what turns the density into chances: this, and then `scale`
    scale: Vector


@subroutine
def new_bands(network: ItemNetwork) -> Bands:
    sites = len(network.sites)
    steps = network.steps
    first = np.empty(sites + 1, np.int64)
    wait = np.empty(sites + 2 * len(steps))
    count = 0
    for site in range(sites):
        first[site], wait[count], count = count, 0.0, count + 1
        for step in steps:
            for cut in (step.threshold, step.patience):
                if step.depth == 0 and step.site == site:
                    place = _band_of(wait, first[site], count, cut)
                    if place == count or wait[place] != cut:
                        for later in range(count, place, -1):
                            wait[later] = wait[later - 1]
                        wait[place] = cut
                        count = count + 1
    first[sites] = count
    of_threshold = np.empty(len(steps), np.int64)
    of_patience = np.empty(len(steps), np.int64)
    for index, step in enumerate(steps):
        if step.depth:
            of_threshold[index], of_patience[index] = of_threshold[step.parent], of_patience[step.parent]
        else:
            of_threshold[index] = _band_of(wait, first[step.site], first[step.site + 1], step.threshold)
            of_patience[index] = _band_of(wait, first[step.site], first[step.site + 1], step.patience)
    blank = vectors(aligned(7 * count).reshape((7, count, WIDTH)))
    return Bands(
        first, wait, of_threshold, of_patience, blank[0], blank[1], blank[2], blank[3], blank[4], blank[5], blank[6]
    )


@inlined_no_alloc
def _band_of(wait: np.ndarray, start: int, end: int, cut: float) -> int:
    while start < end and wait[start] < cut:
        start += 1
    return start


@subroutine
def set_lead_times(network: ItemNetwork, supply: Supply, bands: Bands) -> None:
    for site in range(len(network.sites)):
        per_lead_time = 1.0 / larger(supply.lead_time[site], TINY)
        for band in range(bands.first[site], bands.first[site + 1]):
            passed = bands.wait[band] * per_lead_time
            if supply.is_depot[site]:  # its waits are given by the scenario
                late = takes_longer(network, supply, site, bands.wait[band]) if network.backorder else vector(1.0)
                bands.beyond[band] = larger(supply.short[site] * late, TINY)
                bands.waited[band] = bands.beyond[band] * supply.wait[site]
                continue
            is_shifted = network.exponential and network.sites[site].supplier >= 0
            if is_shifted or network.sites[site].other_share > 0:  # without stock it asks, unless its order will do
                bands.age[band], lasting = outlasting(network, supply, site, bands.wait[band])
                bands.log_age[band] = log(larger(bands.age[band], 1e-300))
                bands.unstocked[band] = if_above(lasting, 0.0, 1.0, 0.0)
                continue
            if network.exponential:  # the same share of the orders is still under way after the wait
                bands.age[band], bands.log_age[band] = exp(0.0 - passed), 0.0 - smaller(passed, 690.0)
                bands.unstocked[band] = vector(1.0)
                continue
            bands.age[band] = larger(1.0 - passed, 0.0)
            bands.log_age[band] = log(larger(1.0 - passed, 1e-300)) if bands.wait[band] else vector(0.0)
            if any_above(1.0, supply.stock[site]):
                bands.unstocked[band] = takes_longer(network, supply, site, bands.wait[band])


@inlined_no_alloc
def shelf_of(network: ItemNetwork, supply: Supply, bands: Bands, site: int, rate: Vector, own_rate: Vector) -> Shelf:
    """Also fills `beyond`. Units leave the shelf at `rate`, or at `own_rate` once it holds back."""
    stock = supply.stock[site]
    lead_time = supply.lead_time[site]
    start = bands.first[site]
    shape = larger(stock, 1.0)
    is_large = any_above(bands.rate[start] * lead_time, _LARGE_LOAD)
    peak = _peak(bands, site, shape, lead_time) if is_large else vector(0.0)
    height = _integrate(bands, site, shape, supply.log_gamma[site], lead_time, peak, bands.beyond)
    lost, refused = stockouts(stock, rate * lead_time, own_rate * lead_time, network.sites[site].hold_back)
    out = bands.beyond[start] * shape * lost
    per_total = 1.0 / (out + (1.0 - lost) * height)
    scale = shape * lost * per_total
    for band in range(start, bands.first[site + 1]):
        bands.beyond[band] = larger(if_above(stock, 0.0, bands.beyond[band] * scale, bands.unstocked[band]), TINY)
    empty = larger(out * per_total, TINY)
    refusing = larger((out + (refused - lost) * height) * per_total, TINY)
    refills = height * scale
    for level in range(int(min(network.sites[site].hold_back, _MOST_HELD_BACK))):
        refills *= larger(stock - level - 1.0, 0.0) / larger(own_rate * lead_time, 1e-9)
    return Shelf(smaller(empty, 1.0), smaller(refusing, 1.0), smaller(refills, stock), peak, scale)


@inlined_no_alloc
def fill_waited(supply: Supply, bands: Bands, site: int, log_scale: Vector, scale: Vector) -> None:
    """The mean age is the same integral for one more unit."""
    stock = supply.stock[site]
    lead_time = supply.lead_time[site]
    shape = larger(stock, 1.0)
    _integrate(bands, site, shape + 1.0, supply.log_gamma[site] + log(shape), lead_time, log_scale, bands.waited)
    for band in range(bands.first[site], bands.first[site + 1]):
        aged = if_above(stock, 0.0, bands.waited[band] * scale, 0.0)
        bands.waited[band] = lead_time * larger(bands.beyond[band] - aged, 0.0)


@inlined_no_alloc
def _integrate(
    bands: Bands, site: int, shape: Vector, log_gamma: Vector, lead_time: Vector, peak: Vector, sums: Vectors
) -> Vector:
    """Fill `sums` with the density's integral from each band on. Returns the density at the lead time."""
    start = bands.first[site]
    end = bands.first[site + 1]
    exponent = 0.0 - peak
    first = height = exp(exponent) if any_above(peak, 0.0) else vector(1.0)
    for band in range(start, end):
        load = bands.rate[band] * lead_time
        old = load * bands.age[band]
        young = load * bands.age[band + 1] if band + 1 < end else vector(0.0)
        mass = height * tail(shape, old)
        spans_mean = if_above(shape, old, 0.0, if_above(shape, young, 1.0, 0.0))
        if any_above(spans_mean, 0.0):
            whole = exponent + shape * bands.log_age[band] + log_whole(shape, log_gamma, old)
            mass += spans_mean * exp(whole * spans_mean)
        exponent += old - young
        if band + 1 < end:
            height = exp(larger(exponent + shape * bands.log_age[band + 1], -600.0))
            mass -= height * tail(shape, young)
        sums[band] = larger(mass, 0.0)
    for band in range(end - 2, start - 1, -1):
        sums[band] += sums[band + 1]
    return first


@inlined_no_alloc
def _peak(bands: Bands, site: int, shape: Vector, lead_time: Vector) -> Vector:
    """The log of the density's highest value, which large loads must divide out."""
    peak = vector(0.0)
    exponent = vector(0.0)
    end = bands.first[site + 1]
    for band in range(bands.first[site], end):
        load = bands.rate[band] * lead_time
        young = bands.age[band + 1] if band + 1 < end else vector(0.0)
        age = larger(smaller(shape / larger(load, TINY), bands.age[band]), larger(young, 1e-300))
        peak = larger(peak, exponent + load * (bands.age[band] - age) + shape * log(age))
        exponent += load * (bands.age[band] - young)
    return peak
