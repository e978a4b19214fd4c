"""One site under lumpy demand: Poisson orders of geometric size, which may be filled in part.

Each unit is followed by another of the same order with chance `more`. So the last S units that a site gave up belong
to K = 1 + Binomial(S - 1, 1 - more) orders, and the age of the first unclaimed one is that of `backorder/waits.py`
with K in place of S. For a site on its own this is exact, with backorders and with lost demand.
Shares are of units: a unit also finds the shelf empty if those ahead of it in its own order have emptied it.
"""

from typing import NamedTuple

from spareopt.evaluators.common.guards import SMALL
from spareopt.numerics.compiling import inlined, subroutine_no_alloc
from spareopt.numerics.elementary import exp, log
from spareopt.numerics.series import check_length
from spareopt.numerics.simd import Vector, Vectors, any_above, if_above, larger, smaller, vector

LEAST_MORE = 1e-9  # stands for Poisson demand, since the sums divide by `more`
LEAST_ORDERS = 1e-12  # in a span of time, which is divided by
_LEAST_OWN = 1e-9  # the least share of the orders that a site takes on while it holds back, which is divided by
_NEGLIGIBLE = 1e-14  # a term with this share of the sum ends it
_HUGE = 1e100  # sums are scaled down by this when they pass it
_LOG_HUGE = 230.25850929940458
_LARGEST_EXPONENT = 300.0  # its exponential can still multiply such a sum
_NOISE = 1e-11  # of a difference between two sums
# These stand for weights that have underflowed.
_LEAST_LAST = 1e-200
_LEAST_MASS = 1e-280
_LEAST_EDGE = 1e-290
_FEW_EVENTS = 1e-7  # below it, 1 - exp(-x) has too few digits, and its limit is used


class Sums(NamedTuple):
    """Sums over the number N of orders placed in a span of time. All are to be multiplied by exp(`log_scale`)."""

    log_scale: Vector
    stocked: Vector  # N < K
    on_hand: Vector  # the same, times the units on hand
    last: Vector  # N = K - 1: the next order reaches the last unit
    last_orders: Vector  # the same, times N
    short: Vector  # N >= K, where the orders beyond K come at a share of the rate
    aged: Vector  # the same, times the age of the first unclaimed unit as a share of the span


class Shelf(NamedTuple):
    """The solution for one site. All but `empty` and `position` are about the stock above its hold-back level."""

    empty: Vector  # the share of its own customers' units that find no stock
    refusing: Vector  # the share of units that find none to lend
    bare: Vector  # the share of time without such stock
    last: Vector  # the chance that the next order reaches the last unit
    jump: Vector  # how much one more order raises `refusing`
    on_hand: Vector
    position: Vector  # the mean inventory position


@inlined
def chance_of_more(order_size: float) -> float:
    """Return the chance that a unit is followed by another of the same order, for orders of this mean size."""
    return max(1 - 1 / order_size, LEAST_MORE)


@subroutine_no_alloc
def order_sums(stock: Vector, more: Vector, orders: Vector, slowed: Vector) -> Sums:
    """Return the sums for a mean of `orders` in the span, of which a site that is out takes on the share `slowed`.

    All terms are positive, and each follows from the one before.
    """
    odds = (1.0 - more) / more
    log_scale = (stock - 1.0) * log(more) - orders

    # The terms for n = `count`:
    term = vector(1.0)  # N = n and K = n + 1
    below = vector(1.0)  # N <= n and K = n + 1
    left = vector(1.0)  # the same, times K - N
    beyond = vector(0.0)  # N = n and K <= n
    older = vector(0.0)  # the same, times K

    # Their sums so far:
    stocked = vector(1.0)
    on_hand = vector(1.0)
    last = vector(1.0)
    last_orders = vector(0.0)
    short = vector(0.0)
    aged = vector(0.0)

    count = 0.0
    while any_above(below + beyond, _NEGLIGIBLE * (stocked + short)):
        count += 1
        check_length(count)
        per_count = 1 / count
        per_next = 1 / (count + 1)
        poisson_ratio = orders * per_count
        binomial_ratio = larger(stock - count, 0.0) * odds * per_count

        reached = term * poisson_ratio  # N = K = n
        beyond = slowed * poisson_ratio * beyond + reached
        older = slowed * poisson_ratio * older + count * reached
        term = reached * binomial_ratio
        below = below * binomial_ratio + term
        left = left * binomial_ratio + below

        stocked += below
        on_hand += left * per_next
        last += term
        last_orders += count * term
        short += beyond
        aged += older * per_next

        if any_above(stocked + short, _HUGE):
            shrink = if_above(stocked + short, _HUGE, 1 / _HUGE, 1.0)
            log_scale += if_above(1.0, shrink, _LOG_HUGE, 0.0)
            term *= shrink
            below *= shrink
            left *= shrink
            beyond *= shrink
            older *= shrink
            stocked *= shrink
            on_hand *= shrink
            last *= shrink
            last_orders *= shrink
            short *= shrink
            aged *= shrink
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
    """Solve a site that gets `orders` in a lead time while it lends, and the share `own` of them while it holds back.

    The arrays are by band of waits, as in `backorder/waits.py`: in each, `slowed` is the share of the orders that it
    takes on. It fills in `beyond`, and `waited` in lead times.
    """
    units = larger(stock, 1.0)
    orders = larger(orders, LEAST_ORDERS)
    own = larger(own, _LEAST_OWN)
    top = order_sums(units, more, orders, slowed[0])
    lasting = vector(1.0)
    if hold_back:
        lasting = 1.0 / own
    short = _fill_bands(top, units, more, orders, lasting, age, slowed, beyond, waited)

    # `spare` has the sums for the stock that it lends, and `scale` puts the bands beside them.
    spare = top
    spare_stock = stock
    scale = vector(1.0)
    bare = short
    if hold_back:
        spare_stock = stock - hold_back
        spare = order_sums(larger(spare_stock, 1.0), more, orders, own)
        whole = order_sums(units, more, orders, own)
        scale, held = _held_back(spare, whole, top.log_scale, hold_back, more, own)
        bare = held + scale * short

    per_total = 1.0 / (spare.stocked + bare)
    for band in range(len(age)):
        beyond[band] = if_above(stock, 0.0, smaller(beyond[band] * scale * per_total, 1.0), 1.0)
        waited[band] = if_above(stock, 0.0, waited[band] * scale * per_total, 1.0)

    per_total = if_above(spare_stock, 0.0, per_total, 0.0)
    bare = if_above(spare_stock, 0.0, bare * per_total, 1.0)
    last = spare.last * per_total
    jump = (1.0 - more) * last + more * spare.last_orders * per_total / orders
    refusing = larger(smaller(bare + more * last, 1.0), SMALL)
    return Shelf(
        empty=larger(beyond[0], SMALL),
        refusing=refusing,
        bare=bare,
        last=last,
        jump=jump,
        on_hand=spare.on_hand * per_total,
        position=stock,
    )


@subroutine_no_alloc
def _held_back(
    spare: Sums, whole: Sums, log_scale: Vector, hold_back: int, more: Vector, own: Vector
) -> tuple[Vector, Vector]:
    """Return what puts sums with this `log_scale` beside those of the `spare` stock, and the weight of holding back.

    Only its own customers' orders take the units that it holds back. Others' orders stop there, and leave it with
    exactly that many more often than a site that serves all alike. `whole` has the sums of such a site.
    """
    # The weight of taking one more unit that is held back, and of getting past all of them but one.
    onward = larger(more + (1.0 - more) * own, _LEAST_OWN)
    past = exp((hold_back - 1) * log(onward))
    in_one_order = own * exp((hold_back - 1) * log(more))

    to_spare = exp(smaller(whole.log_scale - spare.log_scale, _LARGEST_EXPONENT))
    usually_held = larger(whole.stocked * to_spare - spare.stocked, 0.0) * (1.0 + past) / 2
    last = larger(whole.last * to_spare, _LEAST_LAST)
    short = whole.short * to_spare

    # The time without stock has this share of the weight that it has at a site that serves all alike.
    emptying = own * past * last + in_one_order * larger(spare.short - usually_held, 0.0)
    passing = smaller(emptying / (last + in_one_order * short), 1.0)
    scale = passing * exp(smaller(log_scale - spare.log_scale, _LARGEST_EXPONENT))
    return scale, larger(spare.short - passing * short, 0.0)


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
    """Fill in `beyond` and `waited`, and return the weight of the time without stock, all in the scale of `top`.

    `lasting` is the mean time to the next order, against that on the shelf. It weighs the units that find the first
    unclaimed one too young only because of those ahead in their own order.
    """
    total = vector(0.0)
    exponent = 0.0 - top.log_scale
    old = top
    scale = vector(1.0)
    for band in range(len(age)):
        # A band is what the sums at its old end have, and those at its young end have not.
        is_last = band + 1 == len(age)
        if band > 0:
            old = order_sums(stock, more, orders * age[band], slowed[band])
            scale = exp(smaller(exponent + old.log_scale, _LARGEST_EXPONENT))
        young_age = vector(0.0)
        if not is_last:
            young_age = age[band + 1]
        span = orders * (age[band] - young_age)
        mass = old.short * scale
        aged = old.aged * scale * age[band]
        edge = old.last * scale
        young_edge = vector(0.0)
        if not is_last:
            exponent -= (1.0 - slowed[band]) * span
            young = order_sums(stock, more, orders * young_age, slowed[band])
            young_scale = exp(smaller(exponent + young.log_scale, _LARGEST_EXPONENT))
            young_edge = young.last * young_scale
            aged -= young.aged * young_scale * young_age
            # Far too little stock leaves no digits in the difference. The density is then nearly exponential.
            growth = log(larger(young_edge, _LEAST_EDGE)) - log(larger(edge, _LEAST_EDGE))
            least = if_above(growth, 1.0, span * (young_edge - edge) / growth, 0.0)
            mass = larger(mass * (1 - _NOISE) - young.short * young_scale, least)
        mass = larger(mass, _LEAST_MASS)
        mean_age = smaller(larger(aged / mass, young_age), age[band])

        # The units ahead in the same order push some into the band, some through it, and some further within it.
        young_lasting = _lasting(lasting, slowed[band], span)
        entering = more * edge * lasting
        leaving = more * young_edge * young_lasting
        within = more * _lasting(lasting, slowed[band], orders * (age[band] - mean_age)) / orders
        beyond[band] = mass + entering - leaving
        waited[band] = mass * (1.0 - mean_age + within) + (1.0 - age[band]) * entering - (1.0 - young_age) * leaving
        total += mass
        lasting = young_lasting

    for band in range(len(age) - 2, -1, -1):
        beyond[band] += beyond[band + 1]
        waited[band] += waited[band + 1]
    return total


@subroutine_no_alloc
def _lasting(at_end: Vector, slowed: Vector, span: Vector) -> Vector:
    """Return the mean time to the next order from `span` before the end of a band, where it is `at_end`."""
    events = larger(slowed * span, _FEW_EVENTS)
    none = exp(0.0 - events)
    lasting = span * (1.0 - none) / events + none * at_end
    return if_above(slowed * span, _FEW_EVENTS, lasting, span + at_end)
