"""A subproblem's priced value as weights on its outcome, and the duals of its local rows that give the best bound."""

import math
from collections.abc import Callable

import numpy as np

from spareopt.numerics.arrays import Floats, Records
from spareopt.numerics.compiling import specialised, subroutine, subroutine_no_alloc
from spareopt.numerics.golden_section import GOLDEN
from spareopt.problem.network import KINDS, ItemNetwork, outcome_width
from spareopt.problem.subproblem import LOGARITHM
from spareopt.solver.parameters import LOCAL_SCALE_RANGE, LOCAL_SCALE_TOLERANCE

_FINAL_BRACKET = LOCAL_SCALE_TOLERANCE / 8  # its width, in the logarithm of the scale


@subroutine
def priced_weights(network: ItemNetwork, coefficients: Records, duals: Floats) -> Floats:
    """Return the coefficients of all rows, added up at these duals, as weights [kind, index] on the outcome.

    A logarithm is replaced by its tangent at 0, which lies below it.
    """
    by_slot = np.zeros(KINDS * outcome_width(network))
    for coefficient in coefficients:
        if coefficient.role != LOGARITHM:
            by_slot[coefficient.slot] += coefficient.weight * duals[coefficient.row]
    return by_slot.reshape((KINDS, -1))


@subroutine_no_alloc
def has_local_rows(limits: Floats) -> bool:
    """Tell whether any of a subproblem's rows has a limit."""
    is_limited = False
    for limit in limits:
        is_limited |= limit < np.inf
    return is_limited


def within_local_rows(least: Callable[[ItemNetwork, Floats, float], float]) -> Callable[..., float]:
    """Turn a bound that ignores a subproblem's local rows into a Lagrangian bound within them.

    `least(network, weights, tie_break)` bounds the weighted outcome from below. The subroutine that is returned takes
    `(network, coefficients, duals, limits, tie_break)`. The duals of the rows with a limit are only guesses, and it
    multiplies them all by the one scale that gives the best bound.
    """

    def at_scale(
        network: ItemNetwork, coefficients: Records, duals: Floats, limits: Floats, scale: float, tie_break: float
    ) -> float:
        """Return the Lagrangian bound with the duals of the local rows multiplied by `scale`."""
        scaled = duals.copy()
        priced_limits = 0.0
        for row, limit in enumerate(limits):
            if limit < np.inf:
                scaled[row] *= scale
                priced_limits += scaled[row] * limit
        weights = priced_weights(network, coefficients, scaled)
        return least(network, weights, tie_break) - priced_limits

    bound = specialised(at_scale, least)

    def best(network: ItemNetwork, coefficients: Records, duals: Floats, limits: Floats, tie_break: float) -> float:
        """Return the best bound. It is concave in the scale, so golden section on the scale's logarithm finds it.

        That is `argmax_between` written out, since that is plain Python, which a kernel cannot call.
        """
        unpriced = bound(network, coefficients, duals, limits, 0.0, tie_break)
        if not has_local_rows(limits):
            return unpriced
        low, high = LOCAL_SCALE_RANGE
        inner = low + GOLDEN * (high - low)
        at_inner = bound(network, coefficients, duals, limits, math.exp(inner), tie_break)
        while high - low > _FINAL_BRACKET:
            other = low + high - inner
            at_other = bound(network, coefficients, duals, limits, math.exp(other), tie_break)
            if at_other > at_inner or (at_other == at_inner and other > inner):
                inner, other = other, inner
                at_inner = at_other
            if other < inner:
                low = other
            else:
                high = other
        return max(unpriced, at_inner)

    return specialised(best, least)
