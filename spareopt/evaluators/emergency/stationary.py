"""The stationary distribution of the chain of `markov.py`.

Gauss-Seidel sweeps solve the balance equations, where the paper uses the power method. Between sweeps, one site's
marginal is set to its exact birth-death solution, which removes the slow modes of large loads. Whole fits can undo each
other for ever, as where one site only backs up another, so they are damped once progress stops.

Each site is an *axis* of the states. The first axis counts fastest.
"""

import math

import numpy as np

from spareopt.evaluators.interface import SETTLED, UNSETTLED
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined, subroutine

_MOST_SWEEPS = 20_000
_LEAST_CHANCE = 1e-250  # no chance is 0, so that every marginal can be divided by
_LEAST_DEMAND = 1e-100  # against the rate of arrivals, for a level from which nobody takes a unit
_ROUNDING = 1e-14  # the share of the whole flow that rounding can leave unbalanced
# The share of a Gauss-Seidel step that is left out. A full step can cycle for ever, since every path back to a state
# has even length.
_DAMPING = 0.02
_PROGRESS = 0.99  # a sweep makes progress if it leaves less than this share of the least imbalance so far
_PATIENCE = 8  # fits of each marginal without progress, after which they go half as far
_LEAST_PACE = 1 / 16  # the share of a whole fit below which they are not damped further


@inlined
def advance(levels: Integers, stock: Integers) -> None:
    """Move `levels` on to the next state, and from the last to the first."""
    for axis in range(len(levels)):
        levels[axis] += 1
        if levels[axis] <= stock[axis]:
            return
        levels[axis] = 0


@subroutine
def stationary(
    stock: Integers, arrival: Floats, pattern_of: Integers, taken: Floats, tolerance: float
) -> tuple[Floats, int]:
    """Return the chance of each state, and the flags.

    Each unit on order arrives at the rate `arrival` [axis], and demand takes units at the rate `taken` [pattern, axis].
    """
    axes = len(stock)
    chance = np.ones(len(pattern_of))
    levels = np.zeros_like(stock)
    stride = np.ones(axes + 1, np.int64)
    slowest = math.inf
    for axis in range(axes):
        stride[axis + 1] = stride[axis] * (stock[axis] + 1)
        slowest = min(slowest, arrival[axis])
        _fit_marginal(chance, axis, stride[axis], stock[axis], arrival[axis], pattern_of, taken, 1.0)
    if axes < 2:
        return chance, SETTLED

    least_imbalance = math.inf
    stalled = 0
    pace = 1.0
    for sweep in range(_MOST_SWEEPS):
        imbalance = 0.0
        flow = 0.0
        for state in range(len(chance)):
            entering = 0.0  # a flow
            leaving = 0.0  # a rate
            for axis in range(axes):
                on_order = stock[axis] - levels[axis]
                below = state - stride[axis]
                above = state + stride[axis]
                leaving += on_order * arrival[axis] + taken[pattern_of[state], axis]
                if levels[axis] > 0:
                    entering += chance[below] * (on_order + 1) * arrival[axis]
                if on_order > 0:
                    entering += chance[above] * taken[pattern_of[above], axis]
            if leaving > 0:
                imbalance += abs(entering - chance[state] * leaving)
                flow += entering
                damped = _DAMPING * chance[state] + (1 - _DAMPING) * entering / leaving
                chance[state] = max(damped, _LEAST_CHANCE)
            advance(levels, stock)

        axis = sweep % axes
        _fit_marginal(chance, axis, stride[axis], stock[axis], arrival[axis], pattern_of, taken, pace)
        if imbalance <= max(tolerance * slowest, _ROUNDING * flow):
            return chance, SETTLED

        if imbalance < _PROGRESS * least_imbalance:
            least_imbalance = imbalance
            stalled = 0
        else:
            stalled += 1
        if stalled > _PATIENCE * axes:
            least_imbalance = math.inf
            stalled = 0
            pace = max(pace / 2, _LEAST_PACE)
    return chance, UNSETTLED


@subroutine
def _fit_marginal(
    chance: Floats, axis: int, stride: int, stock: int, arrival: float, pattern_of: Integers, taken: Floats, pace: float
) -> None:
    """Rescale the chances so that as many units enter one shelf as leave it, at every level, or part of the way."""
    blocks = len(chance) // stride  # runs of states with one level on this axis
    marginal = np.zeros(stock + 1)
    outflow = np.zeros(stock + 1)
    for block in range(blocks):
        level = block % (stock + 1)
        for state in range(block * stride, (block + 1) * stride):
            marginal[level] += chance[state]
            outflow[level] += chance[state] * taken[pattern_of[state], axis]

    # `fitted` holds in turn the log of the birth-death weights, the weights, and the factors that lead to them.
    fitted = np.zeros(stock + 1)
    highest = 0.0
    for level in range(1, stock + 1):
        demand = max(outflow[level] / marginal[level], _LEAST_DEMAND * arrival)
        fitted[level] = fitted[level - 1] + math.log((stock - level + 1) * arrival / demand)
        highest = max(highest, fitted[level])
    total = 0.0
    for level in range(stock + 1):
        fitted[level] = math.exp(fitted[level] - highest)
        total += fitted[level]
    mass = 0.0
    for level in range(stock + 1):
        fitted[level] = (fitted[level] / (total * marginal[level])) ** pace
        mass += fitted[level] * marginal[level]

    for block in range(blocks):
        factor = fitted[block % (stock + 1)] / mass
        for state in range(block * stride, (block + 1) * stride):
            chance[state] = max(chance[state] * factor, _LEAST_CHANCE)
