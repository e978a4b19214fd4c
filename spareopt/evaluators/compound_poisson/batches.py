"""One site that orders multiples of Q, for Poisson or lumpy demand.

Its inventory position runs over the levels from a = reorder point + 1 to a + Q - 1. If all who find no stock wait, it
is uniform over them (Hadley and Whitin 1963), and the site is a mixture of base-stock ones. With X on order, the
share T(y) of units that find no stock at the level y, and B(y) = E[(X - y)+], add up over all levels from y on to

    H(y) = B(y) + size T(y),    2 C(y) = load H(y) + (size - 1) (B(y) + y P(X >= y)) - (y - 1) B(y),

so that H(a) - H(a + Q) units find no stock in a cycle. If only a share s of those wait, and the others leave, that is

    1 / short = (1 - k) / H(a) + k / T* + s [1 / (H(a) - H(a + Q)) - (1 - k) / H(a) - k / T(a)],

where T* is the same for each order of a base-stock site at the level a, and k = floor((a - 1) / Q) / (a - 1). This
blend is our own. It is exact for s = 1, for Q = 1, and for Poisson demand with one order under way at most (k = 0).
Waits are blended alike, with B and C. A cycle has Q + (1 - s) short units of demand.
"""

from typing import NamedTuple

from spareopt.evaluators.common.erlang import TINY
from spareopt.evaluators.compound_poisson.location import Shelf, lumpy_shelf, order_sums
from spareopt.numerics.compiling import inlined_no_alloc, subroutine_no_alloc
from spareopt.numerics.elementary import floor, sqrt
from spareopt.numerics.simd import Vector, Vectors, any_above, if_above, larger, smaller, vector

_AMPLE = 6.0  # in roots of a number of orders: a level this far above the load is short less than once in 1e15


class Tails(NamedTuple):
    """Of a base-stock site at which all wait."""

    short: Vector  # T
    owed: Vector  # B
    short_above: Vector  # H
    owed_above: Vector  # C


@subroutine_no_alloc
def _tails(level: Vector, more: Vector, orders: Vector) -> Tails:
    size = 1.0 / (1.0 - more)
    reach = sqrt(orders + 1.0) + _AMPLE
    counts = if_above(level, size * reach * reach, 0.0, 1.0)
    if not any_above(counts, 0.0):
        return Tails(counts, counts, counts, counts)
    sums = order_sums(larger(level * counts, 1.0), more, orders, vector(1.0))
    per_total = counts / (sums.stocked + sums.short)
    load = orders * size
    bare = sums.short * per_total
    short = bare + more * sums.last * per_total
    owed = load * (bare - sums.aged * per_total) + more * size * bare
    above = owed + size * short
    return Tails(short, owed, above, (load * above + (size - 1.0) * (owed + level * bare) - (level - 1.0) * owed) / 2)


@inlined_no_alloc
def _blend(at: Vector, above: Vector, beyond: Vector, single: Vector, share: Vector, waiting: Vector) -> Vector:
    """T(a), H(a), H(a + Q), T*, k and s."""
    at = larger(at, 1e-100)
    above = larger(above, 1e-100)
    single = larger(single, 1e-100)
    correction = 1.0 / larger(above - beyond, at) - (1.0 - share) / above - share / at
    return 1.0 / larger((1.0 - share) / above + share / single + waiting * correction, 1.0 / above)


@subroutine_no_alloc
def batch_shelf(
    lowest: Vector,
    quantity: int,
    more: Vector,
    orders: Vector,
    from_below: Vector,
    age: Vectors,
    slowed: Vectors,
    beyond: Vectors,
    waited: Vectors,
) -> Shelf:
    """Solve a site as `lumpy_shelf` does, for the `lowest` position a.

    `from_below` is the share of its demand that comes from the sites it supplies. Those order less while they are kept
    waiting, but at position 0 it owes them nothing, so all of that share waits.
    """
    level = larger(lowest, 1.0)
    single = lumpy_shelf(level, 0, more, orders, vector(1.0), age, slowed, beyond, waited)
    share = floor((level - 0.5) / quantity) / larger(level - 1.0, 1.0)
    per_order = 1.0 / _ordering(beyond, slowed)
    per_load = (1.0 - more) / larger(orders, 1e-12)

    # At position 0 nothing is on order, and it stays there until someone waits, for a whole lead time.
    patient = vector(1.0)
    for band in range(len(age)):
        patient = if_above(age[band], 0.0, slowed[band], patient)
    waking = larger(larger(patient, from_below), 1e-12)
    dormant = if_above(lowest, 0.0, 0.0, (1.0 / waking - 1.0) / (1.0 - more))  # the units that leave meanwhile
    at_zero = if_above(lowest, 0.0, 0.0, 1.0 + dormant)

    # All of these are for one cycle, and add up from the longest waits to the shortest.
    later = waiting = short = wait = leaving = owed = vector(0.0)
    for band in range(len(age) - 1, -1, -1):
        span = larger(orders * age[band], 1e-12)
        low = _tails(level, more, span)
        high = _tails(lowest + quantity, more, span)
        chance = larger(beyond[band], later)
        waiting += (chance - later) * slowed[band]
        later = chance
        mean = smaller(waiting / larger(chance, TINY), 1.0)

        short_before = short
        wait_before = wait
        short = _blend(low.short, low.short_above, high.short_above, chance * per_order, share, mean)
        short = larger(if_above(age[band], 0.0, short, 0.0), short_before)
        excess = waited[band] - chance * (1.0 - age[band])
        excess = _blend(low.owed, low.owed_above, high.owed_above, excess * per_order / per_load, share, mean)
        wait = excess * per_load + short * (1.0 - age[band])
        leaving += (short - short_before) * (1.0 - slowed[band])
        owed += larger(wait - wait_before, 0.0) * slowed[band] * (1.0 - slowed[band]) / per_load
        beyond[band] = short + if_above(age[band], 0.0, at_zero, 0.0)
        waited[band] = wait + if_above(age[band], 0.0, at_zero, 0.0)
    cycle = quantity + leaving + dormant
    for band in range(len(age)):
        beyond[band], waited[band] = smaller(beyond[band] / cycle, 1.0), smaller(waited[band], beyond[band]) / cycle

    # While demand leaves, the position is what is on order, a multiple of Q, less what is owed.
    on_order = quantity * floor((level + quantity - 0.5) / quantity)
    position = (quantity * (lowest + (quantity - 1) / 2) + leaving * on_order - owed) / cycle

    empty = larger(beyond[0], TINY)
    rarer = empty / single.empty
    edge = rarer * smaller((1.0 - empty) / larger(1.0 - single.empty, TINY), 1.0)
    last = smaller(single.last * edge, (1.0 - empty) / (1.0 - more))
    bare = larger(empty - more * last, 0.0)
    return Shelf(empty, empty, bare, last, single.jump * edge, single.on_hand, larger(position, 0.0))


@subroutine_no_alloc
def _ordering(beyond: Vectors, slowed: Vectors) -> Vector:
    """The share of the demand that lowers the position."""
    share = vector(1.0)
    later = vector(0.0)
    for band in range(len(beyond) - 1, -1, -1):
        share = share - (beyond[band] - later) * (1.0 - slowed[band])
        later = beyond[band]
    return larger(share, 1e-12)
