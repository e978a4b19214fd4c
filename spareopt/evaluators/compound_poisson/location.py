"""One site under lumpy demand: Poisson orders of geometric size, which may be filled in part.

Each unit is followed by another of the same order with chance `more`. So the last S units that a site gave up belong
to K = 1 + Binomial(S - 1, 1 - more) orders, and the age of the first unclaimed one is that of `backorder/waits.py`
with K in place of S. For a site on its own this is exact, with backorders and with lost demand.
Shares are of units: a unit also finds the shelf empty if those ahead of it in its own order have emptied it.
"""

from typing import NamedTuple

from spareopt.evaluators.common.erlang import TINY
from spareopt.numerics.compiling import subroutine_no_alloc
from spareopt.numerics.elementary import exp, log
from spareopt.numerics.series import check_length
from spareopt.numerics.simd import Vector, Vectors, any_above, if_above, larger, smaller, vector

_HUGE = 1e100
_LOG_HUGE = 230.25850929940458
_NOISE = 1e-11  # of a difference between two sums


class Sums(NamedTuple):
    """Over the number N of orders placed in a span of time. All are to be multiplied by exp(`log_scale`)."""

    log_scale: Vector
    stocked: Vector  # N < K
    on_hand: Vector
    last: Vector  # N = K - 1: the next order reaches the last unit
    last_orders: Vector  # the same, times N
    short: Vector  # N >= K, where the orders beyond K come at a share of the rate
    aged: Vector  # the same, times the age of the first unclaimed unit as a share of the span


class Shelf(NamedTuple):
    """`empty` is as its own customers find it. The rest is about the stock above its hold-back level."""

    empty: Vector
    refusing: Vector
    bare: Vector  # the share of time without such stock
    last: Vector
    jump: Vector  # how much one more order raises `refusing`
    on_hand: Vector
    position: Vector  # the mean inventory position


@subroutine_no_alloc
def order_sums(stock: Vector, more: Vector, orders: Vector, slowed: Vector) -> Sums:
    """For a mean of `orders` in the span. All terms are positive, and each follows from the one before."""
    odds = (1.0 - more) / more
    log_scale = (stock - 1.0) * log(more) - orders
    term = below = left = stocked = on_hand = last = vector(1.0)
    beyond = older = last_orders = short = aged = vector(0.0)
    count = 0.0
    while any_above(below + beyond, 1e-14 * (stocked + short)):
        count += 1
        check_length(count)
        per_count = 1 / count
        per_next = 1 / (count + 1)
        likelier = orders * per_count
        heavier = larger(stock - count, 0.0) * odds * per_count
        reached = term * likelier
        beyond = slowed * likelier * beyond + reached
        older = slowed * likelier * older + count * reached
        term = reached * heavier
        below = below * heavier + term
        left = left * heavier + below
        stocked = stocked + below
        on_hand = on_hand + left * per_next
        last = last + term
        last_orders = last_orders + count * term
        short = short + beyond
        aged = aged + older * per_next
        if any_above(stocked + short, _HUGE):
            shrink = if_above(stocked + short, _HUGE, 1 / _HUGE, 1.0)
            log_scale += if_above(1.0, shrink, _LOG_HUGE, 0.0)
            term, below, left, beyond, older = (
                term * shrink, below * shrink, left * shrink, beyond * shrink, older * shrink
            )  # fmt: skip
            stocked = stocked * shrink
            on_hand = on_hand * shrink
            last = last * shrink
            last_orders = last_orders * shrink
            short = short * shrink
            aged = aged * shrink
    return Sums(log_scale, stocked, on_hand * stock, last, last_orders, short, aged)


@subroutine_no_alloc
def lumpy_shelf(
    stock: Vector,
    hold_back: int,
    more: Vector,
    orders: Vector,
    own: Vector,
    age: Vectors,
    slowed: Vectors,
    beyond: Vectors,
    waited: Vectors,
) -> Shelf:
    """`orders` come in a lead time while it lends, and the share `own` of them while it holds back.

    The arrays are by band of waits, as in `backorder/waits.py`: in each, `slowed` is the share of the orders that it
    takes on. Fills `beyond`, and `waited` in lead times.
    """
    units = larger(stock, 1.0)
    orders = larger(orders, 1e-12)
    own = larger(own, 1e-9)
    top = order_sums(units, more, orders, slowed[0])
    short = _fill_bands(top, units, more, orders, 1.0 / own if hold_back else vector(1.0), age, slowed, beyond, waited)
    spare = top
    bare = short
    scale = vector(1.0)
    lends = stock
    if hold_back:
        spare = order_sums(larger(stock - hold_back, 1.0), more, orders, own)
        lends = stock - hold_back
        scale, held = _held_back(spare, order_sums(units, more, orders, own), top.log_scale, hold_back, more, own)
        bare = held + scale * short
    per_total = 1.0 / (spare.stocked + bare)
    for band in range(len(age)):
        beyond[band] = if_above(stock, 0.0, smaller(beyond[band] * scale * per_total, 1.0), 1.0)
        waited[band] = if_above(stock, 0.0, waited[band] * scale * per_total, 1.0)
    per_total = if_above(lends, 0.0, per_total, 0.0)
    bare = if_above(lends, 0.0, bare * per_total, 1.0)
    last = spare.last * per_total
    jump = (1.0 - more) * last + more * spare.last_orders * per_total / orders
    refusing = larger(smaller(bare + more * last, 1.0), TINY)
    return Shelf(larger(beyond[0], TINY), refusing, bare, last, jump, spare.on_hand * per_total, stock)


@subroutine_no_alloc
def _held_back(
    spare: Sums, whole: Sums, log_scale: Vector, hold_back: int, more: Vector, own: Vector
) -> tuple[Vector, Vector]:
    """What puts sums with this `log_scale` beside those of the `spare` stock, and the weight of holding back.

    Only its own customers' orders take the units that it holds back. Others' orders stop there, and leave it with
    exactly that many more often than a site that serves all alike.
    """
    level = larger(more + (1.0 - more) * own, 1e-9)
    past = exp((hold_back - 1) * log(level))
    to_spare = exp(smaller(whole.log_scale - spare.log_scale, 300.0))
    usual = larger(whole.stocked * to_spare - spare.stocked, 0.0) * (1.0 + past) / 2
    last = larger(whole.last * to_spare, 1e-200)
    short = whole.short * to_spare
    through = own * exp((hold_back - 1) * log(more))
    passing = smaller((own * past * last + through * larger(spare.short - usual, 0.0)) / (last + through * short), 1.0)
    return passing * exp(smaller(log_scale - spare.log_scale, 300.0)), larger(spare.short - passing * short, 0.0)


@subroutine_no_alloc
def _fill_bands(
    top: Sums,
    stock: Vector,
    more: Vector,
    orders: Vector,
    lasting: Vector,
    age: Vectors,
    slowed: Vectors,
    beyond: Vectors,
    waited: Vectors,
) -> Vector:
    """In the scale of `top`. Returns the weight of the time without stock.

    `lasting` is the mean time to the next order, against that on the shelf. It weighs the units that find the first
    unclaimed one too young only because of those ahead in their own order.
    """
    total = vector(0.0)
    exponent = 0.0 - top.log_scale
    old = top
    scale = vector(1.0)
    for band in range(len(age)):
        is_last = band + 1 == len(age)
        if band:
            old = order_sums(stock, more, orders * age[band], slowed[band])
            scale = exp(smaller(exponent + old.log_scale, 300.0))
        young_age = vector(0.0) if is_last else age[band + 1]
        span = orders * (age[band] - young_age)
        mass = old.short * scale
        aged = old.aged * scale * age[band]
        edge = old.last * scale
        young_edge = vector(0.0)
        if not is_last:
            exponent -= (1.0 - slowed[band]) * span
            young = order_sums(stock, more, orders * young_age, slowed[band])
            young_scale = exp(smaller(exponent + young.log_scale, 300.0))
            young_edge = young.last * young_scale
            aged = aged - young.aged * young_scale * young_age
            # Far too little stock leaves no digits in the difference. The density is then nearly exponential.
            growth = log(larger(young_edge, 1e-290)) - log(larger(edge, 1e-290))
            least = if_above(growth, 1.0, span * (young_edge - edge) / growth, 0.0)
            mass = larger(mass * (1 - _NOISE) - young.short * young_scale, least)
        mass = larger(mass, 1e-280)
        mean_age = smaller(larger(aged / mass, young_age), age[band])
        young_lasting = _lasting(lasting, slowed[band], span)
        ahead = more * edge * lasting
        young_ahead = more * young_edge * young_lasting
        within = more * _lasting(lasting, slowed[band], orders * (age[band] - mean_age)) / orders
        beyond[band] = mass + ahead - young_ahead
        waited[band] = mass * (1.0 - mean_age + within) + (1.0 - age[band]) * ahead - (1.0 - young_age) * young_ahead
        total = total + mass
        lasting = young_lasting
    for band in range(len(age) - 2, -1, -1):
        beyond[band] += beyond[band + 1]
        waited[band] += waited[band + 1]
    return total


@subroutine_no_alloc
def _lasting(at_end: Vector, slowed: Vector, span: Vector) -> Vector:
    """The mean time to the next order, from `span` before the end of a band."""
    events = larger(slowed * span, 1e-7)
    none = exp(0.0 - events)
    return if_above(slowed * span, 1e-7, span * (1.0 - none) / events + none * at_end, span + at_end)
