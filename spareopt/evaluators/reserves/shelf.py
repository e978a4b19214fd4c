"""One site that serves each class of demand only while it has more than that class's reserve on hand.

With stock S and the reserve r[c], class c is served while fewer than its *cap* C[c] = S - r[c] units are on order. It
places a[c] orders in a lead time, in which each unit is followed by another with the chance p[c]. An order takes what
it can get up to the cap. The chance q(n) of n units on order then follows from

    n q(n) = sum over c and k of  a[c] k t[c](k, n) q(n - k),
    t[c](k, n) = p^(k-1) (1 - p) if n < C[c],    p^(k-1) if n = C[c],    and 0 above,

where t is the chance that an order takes exactly k units and so brings the number to n. This is the recursion of
Roberts (1983) for trunk reservation, with orders that are filled in part. For Poisson demand it is the chain of births
and deaths, which is exact for exponential lead times. Without reserves it is exact for constant ones too.
"""

from typing import NamedTuple

from spareopt.evaluators.common.guards import SMALL
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import inlined, inlined_no_alloc, subroutine_no_alloc
from spareopt.numerics.simd import Vector, Vectors, any_above, if_above, larger, smaller, vector, zeros

_HUGE = 1e100  # the weights are scaled down by this when they pass it


class Classes(NamedTuple):
    """The classes of demand at one site."""

    cap: Vectors
    orders: Vectors  # in a lead time, while the class is served
    more: Floats  # the chance that a unit is followed by another of the same order


class Room(NamedTuple):
    """What the recursion works in."""

    chance: Vectors  # [units on order]: q
    with_orders: Vectors  # [units on order]: q times the mean number of orders that those units belong to
    reaching: Vectors  # [class]: the sum over k of p^(k-1) q(n - k)
    reaching_units: Vectors  # [class]: the same, times k


class Treatment(NamedTuple):
    """What one class finds. Each figure is about the stock above its reserve."""

    refused: Vector  # the share of its units
    bare: Vector  # the share of time without such stock
    last: Vector  # the chance that its next order reaches the last such unit
    last_orders: Vector  # the same, times the number of orders that are out
    on_hand: Vector


@inlined
def new_room(most_stock: int, classes: int) -> Room:
    """Return room for a site with up to so much stock and so many classes."""
    return Room(zeros(most_stock + 1), zeros(most_stock + 1), zeros(classes), zeros(classes))


@subroutine_no_alloc
def fill_chances(classes: Classes, room: Room) -> int:
    """Fill in the chances of each number of units on order, and return how many numbers can occur."""
    chance = room.chance
    highest = vector(0.0)
    for member in range(len(classes.more)):
        room.reaching[member] = vector(0.0)
        room.reaching_units[member] = vector(0.0)
        highest = larger(highest, classes.cap[member])

    chance[0] = vector(1.0)
    room.with_orders[0] = vector(0.0)
    total = vector(1.0)
    count = 1
    while count < len(chance) and any_above(highest, count - 1):
        units = vector(0.0)
        orders = vector(0.0)
        for member, more in enumerate(classes.more):
            reaching = chance[count - 1] + more * room.reaching[member]
            room.reaching[member] = reaching
            room.reaching_units[member] = reaching + more * room.reaching_units[member]
            cap = classes.cap[member]
            ends_here = if_above(cap, count, 1.0 - more, if_above(cap, count - 1, 1.0, 0.0))
            units += classes.orders[member] * ends_here * room.reaching_units[member]
            orders += classes.orders[member] * ends_here * reaching
        chance[count] = units * (1 / count)
        room.with_orders[count] = orders
        total += chance[count]
        count += 1
        if any_above(total, _HUGE):
            shrink = if_above(total, _HUGE, 1 / _HUGE, 1.0)
            _scale(room, count, len(classes.more), shrink)
            total *= shrink
    _scale(room, count, 0, 1.0 / total)
    return count


@inlined_no_alloc
def _scale(room: Room, count: int, classes: int, factor: Vector) -> None:
    """Multiply the first `count` weights, and the sums of so many classes, by a factor."""
    for on_order in range(count):
        room.chance[on_order] *= factor
        room.with_orders[on_order] *= factor
    for member in range(classes):
        room.reaching[member] *= factor
        room.reaching_units[member] *= factor


@subroutine_no_alloc
def treatment(room: Room, count: int, cap: Vector, more: float) -> Treatment:
    """Return what a class with this cap finds, from the `count` chances that have been filled in."""
    bare = vector(0.0)
    last = vector(0.0)
    last_orders = vector(0.0)
    on_hand = vector(0.0)
    for on_order in range(count):
        chance = room.chance[on_order]
        bare += if_above(cap, on_order, 0.0, chance)
        last = if_above(cap, on_order, chance + more * last, last)
        last_orders = if_above(cap, on_order, room.with_orders[on_order] + more * last_orders, last_orders)
        on_hand += chance * larger(cap - on_order, 0.0)
    refused = larger(smaller(bare + more * last, 1.0), SMALL)
    return Treatment(refused, bare, last, last_orders, on_hand)
