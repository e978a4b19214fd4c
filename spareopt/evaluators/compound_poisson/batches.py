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

from spareopt.evaluators.common.guards import SMALL
from spareopt.evaluators.compound_poisson.location import LEAST_ORDERS, Shelf, lumpy_shelf, order_sums
from spareopt.numerics.compiling import inlined_no_alloc, subroutine_no_alloc
from spareopt.numerics.elementary import floor, sqrt
from spareopt.numerics.simd import Vector, Vectors, any_above, if_above, larger, smaller, vector

_AMPLE = 6.0  # in roots of a number of orders: a level this far above the load is short less than once in 1e15
_LEAST_TAIL = 1e-100  # the blend adds up the reciprocals of tails
_LEAST_SHARE = 1e-12  # of the demand, where a share is divided by


class Tails(NamedTuple):
    """The tails of a base-stock site at which all wait."""

    short: Vector  # T
    owed: Vector  # B
    short_above: Vector  # H
    owed_above: Vector  # C


@subroutine_no_alloc
def _tails(level: Vector, more: Vector, orders: Vector) -> Tails:
    """Return the tails at this level, for a mean of `orders` in a lead time."""
    size = 1.0 / (1.0 - more)
    reach = sqrt(orders + 1.0) + _AMPLE
    matters = if_above(level, size * reach * reach, 0.0, 1.0)  # 0 where the level is ample, whose sums would be long
    if not any_above(matters, 0.0):
        zero = vector(0.0)
        return Tails(zero, zero, zero, zero)

    sums = order_sums(larger(level * matters, 1.0), more, orders, vector(1.0))
    per_total = matters / (sums.stocked + sums.short)
    load = orders * size
    bare = sums.short * per_total
    short = bare + more * sums.last * per_total
    owed = load * (bare - sums.aged * per_total) + more * size * bare
    short_above = owed + size * short
    owed_above = (load * short_above + (size - 1.0) * (owed + level * bare) - (level - 1.0) * owed) / 2
    return Tails(short, owed, short_above, owed_above)


@inlined_no_alloc
def _blend(at: Vector, above: Vector, beyond: Vector, single: Vector, share: Vector, waiting: Vector) -> Vector:
    """Return the blend in the module's docstring. The arguments are T(a), H(a), H(a + Q), T*, k and s."""
    at = larger(at, _LEAST_TAIL)
    above = larger(above, _LEAST_TAIL)
    single = larger(single, _LEAST_TAIL)
    if_all_leave = (1.0 - share) / above + share / single
    correction = 1.0 / larger(above - beyond, at) - (1.0 - share) / above - share / at
    return 1.0 / larger(if_all_leave + waiting * correction, 1.0 / above)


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
    share = floor((level - 0.5) / quantity) / larger(level - 1.0, 1.0)  # k
    per_order = 1.0 / _ordering(beyond, slowed)
    per_load = (1.0 - more) / larger(orders, LEAST_ORDERS)

    # At position 0 nothing is on order, and it stays there until someone waits, for a whole lead time.
    patient = vector(1.0)
    for band in range(len(age)):
        patient = if_above(age[band], 0.0, slowed[band], patient)
    waking = larger(larger(patient, from_below), _LEAST_SHARE)
    dormant = if_above(lowest, 0.0, 0.0, (1.0 / waking - 1.0) / (1.0 - more))  # the units that leave meanwhile
    at_zero = if_above(lowest, 0.0, 0.0, 1.0 + dormant)

    # These add up from the longest waits to the shortest. The first two are shares at the base-stock site.
    single_short = vector(0.0)
    single_waiting = vector(0.0)
    # The others are for one cycle.
    short = vector(0.0)
    wait = vector(0.0)
    leaving = vector(0.0)
    owed = vector(0.0)
    for band in range(len(age) - 1, -1, -1):
        span = larger(orders * age[band], LEAST_ORDERS)
        low = _tails(level, more, span)
        high = _tails(lowest + quantity, more, span)
        chance = larger(beyond[band], single_short)
        single_waiting += (chance - single_short) * slowed[band]
        single_short = chance
        waiting = smaller(single_waiting / larger(chance, SMALL), 1.0)  # s

        later_short = short
        short = _blend(low.short, low.short_above, high.short_above, chance * per_order, share, waiting)
        short = larger(if_above(age[band], 0.0, short, 0.0), later_short)

        # Only the part of a wait beyond the band's start is blended.
        later_wait = wait
        start = 1.0 - age[band]
        single_owed = (waited[band] - chance * start) * per_order / per_load
        excess = _blend(low.owed, low.owed_above, high.owed_above, single_owed, share, waiting)
        wait = excess * per_load + short * start

        leaving += (short - later_short) * (1.0 - slowed[band])
        owed += larger(wait - later_wait, 0.0) * slowed[band] * (1.0 - slowed[band]) / per_load
        short_at_zero = if_above(age[band], 0.0, at_zero, 0.0)  # each would wait one lead time
        beyond[band] = short + short_at_zero
        waited[band] = wait + short_at_zero

    cycle = quantity + leaving + dormant  # in units of demand
    for band in range(len(age)):
        waited[band] = smaller(waited[band], beyond[band]) / cycle
        beyond[band] = smaller(beyond[band] / cycle, 1.0)

    # While demand leaves, the position is what is on order, a multiple of Q, less what is owed.
    on_order = quantity * floor((level + quantity - 0.5) / quantity)
    position = (quantity * (lowest + (quantity - 1) / 2) + leaving * on_order - owed) / cycle

    # It is at the edge of running out as often as the base-stock site, scaled by its chances of being out and not.
    empty = larger(beyond[0], SMALL)
    rarer = empty / single.empty
    edge = rarer * smaller((1.0 - empty) / larger(1.0 - single.empty, SMALL), 1.0)
    last = smaller(single.last * edge, (1.0 - empty) / (1.0 - more))
    return Shelf(
        empty=empty,
        refusing=empty,
        bare=larger(empty - more * last, 0.0),
        last=last,
        jump=single.jump * edge,
        on_hand=single.on_hand,
        position=larger(position, 0.0),
    )


@subroutine_no_alloc
def _ordering(beyond: Vectors, slowed: Vectors) -> Vector:
    """Return the share of the demand that lowers the position."""
    share = vector(1.0)
    later = vector(0.0)
    for band in range(len(beyond) - 1, -1, -1):
        share -= (beyond[band] - later) * (1.0 - slowed[band])
        later = beyond[band]
    return larger(share, _LEAST_SHARE)
