"""What a run is given and what it counts, and how the counts become an outcome."""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined, inlined_no_alloc, subroutine
from spareopt.numerics.random import alias_table
from spareopt.numerics.simd import WIDTH, Vector, aligned, if_above, vectors
from spareopt.problem.network import (
    DELAY,
    ON_HAND,
    ON_ORDER,
    ORDERS,
    OVERDUE,
    SERVED,
    STOCK,
    UNSERVED,
    ItemNetwork,
    new_outcome,
)

WARM_UP = WIDTH  # the batch whose counts are dropped
# A stream's counts: these four, and then the demands served by each site on its list.
DEMANDED, NO_SHELF, TOO_LONG, WAITED, FROM_SHELF = range(5)
# A site's sums over its orders: the time until they arrive, and the time that others wait for its units. With
# order quantities also the time that units are gone but not yet ordered. And the number of orders placed outside.
ORDERED, OWED, UNORDERED, PLACED = range(4)


class Streams(NamedTuple):
    """Customers with the same list are one stream."""

    rate: float  # of all their units together
    order_rate: float
    more: Floats  # the chance that a unit is followed by another of the same order
    keep: Floats  # the alias table of their orders
    choices: Integers  # [place in it, whether it is kept]
    last_step: Integers
    length: Integers
    sites: Integers  # [stream, place on the list]


class Counts(NamedTuple):
    of_stream: Floats  # [batch, stream, count]
    of_site: Floats  # [batch, site, sum]


class Seen(NamedTuple):
    """The demands of one stream."""

    in_batch: Vector
    per_other: Vector  # one over those in the other batches
    total: float
    per_expected: float


@subroutine
def streams_of(network: ItemNetwork) -> Streams:
    steps = network.steps
    count = 0
    longest = 1
    last_step = np.empty(len(steps), np.int64)
    rates = np.empty(len(steps))
    more = np.empty(len(steps))
    rate = 0.0
    order_rate = 0.0
    for index, step in enumerate(steps):
        if step.ending > 0:
            last_step[count], rates[count], more[count] = index, step.ending / step.order_size, 1 - 1 / step.order_size
            rate = rate + step.ending
            order_rate = order_rate + rates[count]
            count = count + 1
            longest = max(longest, step.depth + 1)
    length = np.empty(count, np.int64)
    sites = np.zeros((count, longest), np.int64)
    for stream in range(count):
        index = last_step[stream]
        length[stream] = steps[index].depth + 1
        while index >= 0:
            sites[stream, steps[index].depth] = steps[index].site
            index = steps[index].parent
    keep, alias = alias_table(rates[:count])
    choices = np.empty((count, 2), np.int64)
    for stream in range(count):
        choices[stream, 0], choices[stream, 1] = alias[stream], stream
    return Streams(rate, order_rate, more[:count], keep, choices, last_step[:count], length, sites)


@inlined_no_alloc
def exceeds(due: float, now: float, wait: float) -> bool:
    """Rounding must not make a lead time longer than a limit that equals it."""
    return due - now > wait * (1 + 1e-9) + 1e-14 * now


@inlined
def no_counts(network: ItemNetwork, streams: Streams) -> Counts:
    count, longest = streams.sites.shape
    return Counts(np.zeros((WIDTH + 1, count, FROM_SHELF + longest)), np.zeros((WIDTH + 1, len(network.sites), 4)))


@subroutine
def estimate(network: ItemNetwork, stock: Integers, streams: Streams, counts: Counts, batch_size: int) -> Floats:
    """Each batch's estimate of the outcome. Units on order and owed follow from Little's law."""
    outcome = new_outcome(network)
    duration = batch_size / streams.rate
    for site in range(len(stock)):
        for batch in range(WIDTH):
            ordered = counts.of_site[batch, site, ORDERED]
            owed = counts.of_site[batch, site, OWED]
            outcome[STOCK, site, batch] = stock[site]
            outcome[ON_ORDER, site, batch] = ordered / duration
            gone = ordered - owed + counts.of_site[batch, site, UNORDERED]
            outcome[ON_HAND, site, batch] = stock[site] - gone / duration if stock[site] else 0.0
            outcome[ORDERS, site, batch] = counts.of_site[batch, site, PLACED] / duration
    by_batch = aligned(counts.of_stream.shape[2])
    shares = vectors(outcome)
    own = vectors(by_batch)
    totals = np.empty(len(by_batch))
    for stream, last in enumerate(streams.last_step):
        rate = network.steps[last].ending
        likeliest = NO_SHELF
        for place in range(streams.length[stream] - 1, -1, -1):
            site = streams.sites[stream, place]
            if stock[site] > (network.sites[site].hold_back if place else 0):
                likeliest = FROM_SHELF + place
        for count in range(FROM_SHELF + streams.length[stream]):
            totals[count] = 0.0
            for batch in range(WIDTH):
                by_batch[count, batch] = counts.of_stream[batch, stream, count]
                totals[count] += by_batch[count, batch]
        seen = Seen(own[DEMANDED], 1.0 / (totals[DEMANDED] - own[DEMANDED]), totals[DEMANDED], 1 / (rate * duration))
        for kind, count in ((UNSERVED, NO_SHELF), (OVERDUE, TOO_LONG), (DELAY, WAITED)):
            shares[kind, last] += _share(own[count], totals[count], count == likeliest, seen)
        index = last
        while index >= 0:
            count = FROM_SHELF + network.steps[index].depth
            weight = rate / network.steps[index].rate
            shares[SERVED, index] += weight * _share(own[count], totals[count], count == likeliest, seen)
            index = network.steps[index].parent
    return outcome


@inlined_no_alloc
def _share(count: Vector, total: float, guess: float, seen: Seen) -> Vector:
    """A count for each demand, by batch.

    A plain ratio is biased for a stream that is seen a few times, and that bias would not average out over
    thousands of items. So each batch only corrects the ratio of the others, by its own surplus over that
    ratio. With many demands this is as precise as the plain ratio.
    """
    others = if_above(seen.total, seen.in_batch, (total - count) * seen.per_other, guess)
    return others + (count - others * seen.in_batch) * seen.per_expected
