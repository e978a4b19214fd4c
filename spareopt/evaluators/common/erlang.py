"""Erlang's loss formula, for a warehouse whose unmet demand goes elsewhere."""

from spareopt.numerics.compiling import inlined
from spareopt.numerics.elementary import reciprocal
from spareopt.numerics.series import check_length
from spareopt.numerics.simd import Vector, any_above, if_above, larger, smaller, vector

TINY = 1e-30


@inlined
def stockouts(stock: Vector, load: Vector, own_load: Vector, hold_back: int) -> tuple[Vector, Vector]:
    """The chances of an empty shelf, and of one with at most `hold_back` units.

    With stock S and load a, the weight of k units on hand is S!/((S-k)! a^k) (Reijnen et al. 2009, equation 3,
    divided by its last term). At or below the hold-back level only `own_load` takes units away. Summing from
    the empty shelf needs no factorial, and can stop after a few standard deviations of the load.
    """
    weight = vector(1.0)
    held = vector(1.0)
    on_hand = 0
    if hold_back:
        per_unit = reciprocal(larger(own_load, TINY))
        while on_hand < hold_back and any_above(stock, on_hand):
            weight = smaller(weight * larger(stock - on_hand, 0.0) * per_unit, 1e200)
            held += weight
            on_hand += 1
        weight /= held
    total = vector(1.0)
    per_unit = reciprocal(larger(load, TINY))
    left = stock - on_hand
    terms = 0
    while any_above(weight, 1e-17 * total):
        terms += 4
        check_length(terms)
        for _ in range(4):
            weight *= larger(left, 0.0) * per_unit
            total = total + weight
            left = left - 1.0
        weight = if_above(total, 1 / TINY, 0.0, weight)  # the answer is 0 for every purpose
    refusing = larger(reciprocal(total), TINY)
    return (larger(refusing / held, TINY) if hold_back else refusing), refusing
