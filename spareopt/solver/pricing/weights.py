"""A subproblem's priced value as weights on its outcome, and the duals of its local rows that give the best bound."""

import math
from collections.abc import Callable

import numpy as np

from spareopt.numerics.arrays import Floats, Records
from spareopt.numerics.compiling import specialised, subroutine
from spareopt.problem.network import KINDS, ItemNetwork, outcome_width
from spareopt.problem.subproblem import LOGARITHM
from spareopt.solver.parameters import LOCAL_SCALE_RANGE, LOCAL_SCALE_TOLERANCE

_GOLDEN = (math.sqrt(5) - 1) / 2


@subroutine
def priced_weights(network: ItemNetwork, coefficients: Records, duals: Floats) -> Floats:
    """[kind, index]. A logarithm is replaced by its tangent at 0, which lies below it."""
    flat = np.zeros(KINDS * outcome_width(network))
    for coefficient in coefficients:
        if coefficient.role != LOGARITHM:
            flat[coefficient.slot] += coefficient.weight * duals[coefficient.row]
    return flat.reshape((KINDS, -1))


def within_local_rows(least: Callable[[ItemNetwork, Floats, float], float]) -> Callable[..., float]:
    """From `least(network, weights, tie_break)`, a Lagrangian bound within local `limits`, whose duals are guesses."""

    def at_scale(
        network: ItemNetwork, coefficients: Records, duals: Floats, limits: Floats, scale: float, tie_break: float
    ) -> float:
        scaled = duals.copy()
        allowed = 0.0
        for row, limit in enumerate(limits):
            if limit < np.inf:
                scaled[row] *= scale
                allowed += scaled[row] * limit
        return least(network, priced_weights(network, coefficients, scaled), tie_break) - allowed

    bound = specialised(at_scale, least)

    def best(network: ItemNetwork, coefficients: Records, duals: Floats, limits: Floats, tie_break: float) -> float:
        """By golden section, since the bound is concave in the scale."""
        unpriced = bound(network, coefficients, duals, limits, 0.0, tie_break)
        (low, high) = LOCAL_SCALE_RANGE
        if limits.min() == np.inf:
            return unpriced
        inner = low + _GOLDEN * (high - low)
        at_inner = bound(network, coefficients, duals, limits, math.exp(inner), tie_break)
        while high - low > LOCAL_SCALE_TOLERANCE / 8:
            other = low + high - inner
            at_other = bound(network, coefficients, duals, limits, math.exp(other), tie_break)
            if at_other > at_inner or (at_other == at_inner and other > inner):
                inner, other, at_inner = other, inner, at_other
            low, high = (other, high) if other < inner else (low, other)
        return max(unpriced, at_inner)

    return specialised(best, least)
