"""Erlang's loss formula, for a warehouse whose unmet demand goes elsewhere."""

from spareopt.evaluators.common.guards import SMALL
from spareopt.numerics.compiling import inlined_no_alloc
from spareopt.numerics.elementary import reciprocal
from spareopt.numerics.series import check_length
from spareopt.numerics.simd import Vector, any_above, if_above, larger, smaller, vector

_MOST_WEIGHT = 1e200  # of a level that is held back, which keeps the sum from overflowing
_NEGLIGIBLE = 1e-17  # a term with this share of the sum no longer changes it
_TERMS_PER_TEST = 4  # the test for the end of the sum takes longer than a term


@inlined_no_alloc
def stockouts(stock: Vector, load: Vector, own_load: Vector, hold_back: int) -> tuple[Vector, Vector]:
    """Return the chances of an empty shelf, and of one with at most `hold_back` units.

    With stock S and load a, the weight of k units on hand is S!/((S-k)! a^k) (Reijnen et al. 2009, equation 3,
    divided by its last term). At or below the hold-back level only `own_load` takes units away. Summing from
    the empty shelf needs no factorial, and can stop after a few standard deviations of the load.
    """
    # Add up the levels from 0 to the hold-back level, and then scale them to a weight of 1 together.
    weight = vector(1.0)
    held = vector(1.0)
    on_hand = 0
    if hold_back:
        per_load = reciprocal(larger(own_load, SMALL))
        while on_hand < hold_back and any_above(stock, on_hand):
            weight = smaller(weight * larger(stock - on_hand, 0.0) * per_load, _MOST_WEIGHT)
            held += weight
            on_hand += 1
        weight /= held

    # Add the levels at which the site lends.
    total = vector(1.0)
    per_load = reciprocal(larger(load, SMALL))
    on_order = stock - on_hand
    terms = 0
    while any_above(weight, _NEGLIGIBLE * total):
        terms += _TERMS_PER_TEST
        check_length(terms)
        for _ in range(_TERMS_PER_TEST):
            weight *= larger(on_order, 0.0) * per_load
            total += weight
            on_order -= 1.0
        weight = if_above(total, 1 / SMALL, 0.0, weight)  # the answer is 0 for every purpose

    refusing = larger(reciprocal(total), SMALL)
    empty = refusing
    if hold_back:
        empty = larger(refusing / held, SMALL)
    return empty, refusing
