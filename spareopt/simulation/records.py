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

INDEX = np.uint32  # of the arrays that a run reads for every demand: unsigned, which spares a test for a negative one
WARM_UP = WIDTH  # the batch whose counts are dropped

# Places on a stream's list.
HOME = 0
NOWHERE = -1  # no shelf serves the demand

# A stream's counts.
DEMANDED = 0
NO_SHELF = 1  # the demands that no shelf served
TOO_LONG = 2  # those that waited beyond their patience
WAITED = 3  # the time that all of them waited
FROM_SHELF = 4  # plus a place on the list: the demands that this site served

# A site's sums over units.
ORDERED = 0  # the time from ordering them until they arrive
OWED = 1  # the time that others wait for them
UNORDERED = 2  # with order quantities, the time that they are gone but not yet ordered
PLACED = 3  # and the number of orders placed outside
SITE_SUMS = 4

# How far rounding may have moved a wait: as a share of its limit, and as a share of the clock's time.
_LIMIT_ROUNDING = 1e-9
_CLOCK_ROUNDING = 1e-14


class Streams(NamedTuple):
    """The streams of demand. Customers with the same list are one stream."""

    rate: float  # of all their units together
    order_rate: float  # of all their orders
    more: Floats  # [stream]: the chance that a unit is followed by another of the same order
    keep: Floats  # the alias table of their orders
    choices: Integers  # [place in that table, whether it is kept]: the stream
    last_step: Integers  # [stream]: the network's step at which its list ends
    length: Integers  # [stream]: of its list
    sites: Integers  # [stream, place on the list]
    kept: Integers  # [stream, place on the list]: the site serves it only while it has more than this on hand


class Counts(NamedTuple):
    """What a run has counted."""

    of_stream: Floats  # [batch, stream, count]
    of_site: Floats  # [batch, site, sum]


class Seen(NamedTuple):
    """The demands of one stream."""

    in_batch: Vector
    per_other: Vector  # one over those in the other batches
    total: float
    per_expected: float  # one over those that a batch has on average


@subroutine
def streams_of(network: ItemNetwork) -> Streams:
    """Return a stream for each step of a network at which some demand's list ends."""
    steps = network.steps
    last_step = np.empty(len(steps), np.int64)
    order_rates = np.empty(len(steps))
    more = np.empty(len(steps))
    rate = 0.0
    order_rate = 0.0
    count = 0
    for index, step in enumerate(steps):
        if step.ending > 0:
            last_step[count] = index
            order_rates[count] = step.ending / step.order_size
            more[count] = 1 - 1 / step.order_size
            rate += step.ending
            order_rate += order_rates[count]
            count += 1
    length, sites, kept = lists_of(network, last_step[:count])
    keep, alias = alias_table(order_rates[:count])
    choices = np.empty((count, 2), np.int64)
    for stream in range(count):
        choices[stream, 0] = alias[stream]
        choices[stream, 1] = stream
    return Streams(rate, order_rate, more[:count], keep, choices, last_step[:count], length, sites, kept)


@inlined
def lists_of(network: ItemNetwork, last_step: Integers) -> tuple[Integers, Integers, Integers]:
    """Return `length`, `sites` and `kept` of `Streams`, for the lists that end at these steps. -1 ends an empty one."""
    steps = network.steps
    length = np.zeros(len(last_step), np.int64)
    longest = 1
    for stream in range(len(last_step)):
        if last_step[stream] >= 0:
            length[stream] = steps[last_step[stream]].depth + 1
            longest = max(longest, length[stream])
    sites = np.zeros((len(last_step), longest), INDEX)
    kept = np.zeros((len(last_step), longest), np.int64)
    for stream in range(len(last_step)):
        index = last_step[stream]
        while index >= 0:
            step = steps[index]
            sites[stream, step.depth] = step.site
            kept[stream, step.depth] = step.reserve
            if step.depth > HOME:  # a site holds nothing back from its own customers
                kept[stream, step.depth] = max(step.reserve, network.sites[step.site].hold_back)
            index = step.parent
    return length, sites, kept


@inlined_no_alloc
def exceeds(due: float, now: float, wait: float) -> bool:
    """Tell whether `due` is more than `wait` away. Rounding must not make a lead time longer than an equal limit."""
    return due - now > wait * (1 + _LIMIT_ROUNDING) + _CLOCK_ROUNDING * now


@inlined
def no_counts(network: ItemNetwork, streams: Streams) -> Counts:
    """Return counts of zero, for sixteen batches and the warm-up."""
    count, longest = streams.sites.shape
    of_stream = np.zeros((WIDTH + 1, count, FROM_SHELF + longest))
    of_site = np.zeros((WIDTH + 1, len(network.sites), SITE_SUMS))
    return Counts(of_stream, of_site)


@subroutine
def estimate(network: ItemNetwork, stock: Integers, streams: Streams, counts: Counts, batch_size: int) -> Floats:
    """Return each batch's estimate of the outcome."""
    outcome = new_outcome(network)
    duration = batch_size / streams.rate
    _estimate_units(stock, counts.of_site, duration, outcome)

    shares = vectors(outcome)
    by_batch = aligned(counts.of_stream.shape[2])  # [count, batch], of one stream
    own = vectors(by_batch)
    totals = np.empty(len(by_batch))
    for stream, last in enumerate(streams.last_step):
        for count in range(FROM_SHELF + streams.length[stream]):
            totals[count] = 0.0
            for batch in range(WIDTH):
                by_batch[count, batch] = counts.of_stream[batch, stream, count]
                totals[count] += by_batch[count, batch]
        rate = network.steps[last].ending
        in_others = totals[DEMANDED] - own[DEMANDED]
        seen = Seen(own[DEMANDED], 1.0 / in_others, totals[DEMANDED], 1 / (rate * duration))
        likeliest = _likeliest_count(stock, streams, stream)

        for kind, count in ((UNSERVED, NO_SHELF), (OVERDUE, TOO_LONG), (DELAY, WAITED)):
            shares[kind, last] += _share(own[count], totals[count], count == likeliest, seen)
        index = last
        while index >= 0:
            count = FROM_SHELF + network.steps[index].depth
            weight = rate / network.steps[index].rate  # several streams can pass through one step
            shares[SERVED, index] += weight * _share(own[count], totals[count], count == likeliest, seen)
            index = network.steps[index].parent
    return outcome


@inlined_no_alloc
def _estimate_units(stock: Integers, of_site: Floats, duration: float, outcome: Floats) -> None:
    """Fill in each site's units and orders. Those on order and owed follow from Little's law."""
    for site in range(len(stock)):
        for batch in range(WIDTH):
            ordered = of_site[batch, site, ORDERED]
            gone = ordered - of_site[batch, site, OWED] + of_site[batch, site, UNORDERED]
            outcome[STOCK, site, batch] = stock[site]
            outcome[ON_ORDER, site, batch] = ordered / duration
            outcome[ORDERS, site, batch] = of_site[batch, site, PLACED] / duration
            if stock[site]:
                outcome[ON_HAND, site, batch] = stock[site] - gone / duration


@inlined_no_alloc
def _likeliest_count(stock: Integers, streams: Streams, stream: int) -> int:
    """Return the count that a stream's demand adds to while all shelves are full."""
    for place in range(streams.length[stream]):
        if stock[streams.sites[stream, place]] > streams.kept[stream, place]:
            return FROM_SHELF + place
    return NO_SHELF


@inlined_no_alloc
def _share(count: Vector, total: float, guess: float, seen: Seen) -> Vector:
    """Return a count for each demand, by batch. `guess` stands in where the other batches saw no demand.

    A plain ratio is biased for a stream that is seen a few times, and that bias would not average out over
    thousands of items. So each batch only corrects the ratio of the others, by its own surplus over that
    ratio. With many demands this is as precise as the plain ratio.
    """
    ratio_of_others = if_above(seen.total, seen.in_batch, (total - count) * seen.per_other, guess)
    surplus = count - ratio_of_others * seen.in_batch
    return ratio_of_others + surplus * seen.per_expected
