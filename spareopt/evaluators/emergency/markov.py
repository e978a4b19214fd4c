"""`markov`: the exact chain of stock on hand under exponential lead times (Reijnen et al. 2009, section 3.1).

The state x has the units on hand at each site j, whose stock is S[j] and mean lead time L[j]:

    x[j] rises by 1 at the rate (S[j] - x[j]) / L[j]
    x[j] falls by 1 at the rate of the streams for which j is the first on the list that can give a unit

A stream's share at j is the stationary chance of the states in which j is that first one.

The generator is never stored: a state's neighbours are a stride away, and its demand rates depend only on its
*pattern*, which says for each site whether it is empty, holds back or lends. Gauss-Seidel sweeps solve the
balance equations. Between sweeps, one site's marginal is set to its exact birth-death solution, which removes
the slow modes of large loads. Whole fits can undo each other for ever, as where one site only backs up another, so
they are damped once progress stops.
"""

import math

import numpy as np

from spareopt.evaluators.interface import SETTLED, TOO_LARGE, UNSETTLED
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.numerics.compiling import inlined, subroutine
from spareopt.problem.network import ON_HAND, ON_ORDER, SERVED, STOCK, UNSERVED, ItemNetwork

MOST_STATES = 1_000_000
MOST_SWEEPS = 20_000
_LEAST = 1e-250  # no chance is 0, so that every marginal can be divided by
# The share of a Gauss-Seidel step that is left out. A full step can cycle for ever, since every path back to a state
# has even length.
_DAMPING = 0.02
_PATIENCE, _LEAST_PACE = 8, 1 / 16  # fits of each marginal without progress, after which they go half as far


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    flags = SETTLED
    for point in range(count):
        outcome[ON_HAND : UNSERVED + 1, :, point] = 0.0
        done = np.zeros(len(network.sites), np.bool_)
        for leader in range(len(network.sites)):
            if not done[leader]:
                flags |= _solve_component(network, network.sites[leader].component, done, outcome, point, tolerance)
    return flags


@subroutine
def _solve_component(
    network: ItemNetwork, component: int, done: Flags, outcome: Floats, point: int, tolerance: float
) -> int:
    axes = np.empty(len(network.sites), np.int64)
    count = 0
    states = 1.0
    on_hand = np.zeros(len(network.sites), np.int64)
    for index, site in enumerate(network.sites):
        if site.component == component:
            done[index] = True
            outcome[ON_HAND, index, point] = on_hand[index] = int(outcome[STOCK, index, point])
            if on_hand[index] > 0 and site.load > 0:  # the shelves of the others never change
                axes[count] = index
                count = count + 1
                states = states * (on_hand[index] + 1)
    if states > MOST_STATES:
        outcome[ON_HAND : UNSERVED + 1, :, point] = np.nan
        return TOO_LARGE

    axes = axes[:count]
    stock = np.empty(count, np.int64)
    arrival = np.empty(count)
    for axis, at in enumerate(axes):
        stock[axis], arrival[axis] = on_hand[at], 1 / network.sites[at].lead_time
    pattern, example = _patterns(network, axes, stock, int(states))
    served = np.empty(len(network.steps))
    unserved = np.empty(len(network.steps))
    taken = np.zeros((len(example), count + 1))
    axis_of = np.full(len(network.sites), count)
    for axis, at in enumerate(axes):
        axis_of[at] = axis
    for kind, state in enumerate(example):
        _route(network, component, axes, stock, state, on_hand, served, unserved)
        for index, step in enumerate(network.steps):
            taken[kind, axis_of[step.site]] += step.rate * served[index]

    chance, flags = _stationary(stock, arrival, pattern, taken, tolerance)
    by_pattern = np.zeros(len(example))
    for state in range(len(chance)):
        by_pattern[pattern[state]] += chance[state]
    for kind, state in enumerate(example):
        _route(network, component, axes, stock, state, on_hand, served, unserved)
        for index in range(len(network.steps)):
            outcome[SERVED, index, point] += by_pattern[kind] * served[index]
            outcome[UNSERVED, index, point] += by_pattern[kind] * unserved[index]
        for axis, at in enumerate(axes):
            outcome[ON_ORDER, at, point] += by_pattern[kind] * taken[kind, axis] / arrival[axis]
    for axis, at in enumerate(axes):
        outcome[ON_HAND, at, point] = max(stock[axis] - outcome[ON_ORDER, at, point], 0.0)
    return flags


@inlined
def _advance(levels: Integers, stock: Integers) -> None:
    """To the next state. The first axis counts fastest."""
    for axis in range(len(levels)):
        levels[axis] += 1
        if levels[axis] <= stock[axis]:
            return
        levels[axis] = 0


@inlined
def _patterns(network: ItemNetwork, axes: Integers, stock: Integers, states: int) -> tuple[Integers, Integers]:
    """Each state's pattern, and a state for each pattern."""
    pattern = np.empty(states, np.int64)
    example = np.empty(states, np.int64)
    levels = np.zeros_like(stock)
    for state in range(states):
        kind = 0
        for axis, index in enumerate(axes):
            hold_back = network.sites[index].hold_back
            divided = 0 < hold_back < stock[axis]
            kind = kind * (2 + divided) + (levels[axis] > 0) + (divided and levels[axis] > hold_back)
        pattern[state], example[kind] = kind, state
        _advance(levels, stock)
    return pattern, example[: pattern[-1] + 1]


@subroutine
def _route(
    network: ItemNetwork,
    component: int,
    axes: Integers,
    stock: Integers,
    state: int,
    on_hand: Integers,
    served: Floats,
    unserved: Floats,
) -> None:
    """Where each step's demand goes in one state."""
    for axis, index in enumerate(axes):
        state, on_hand[index] = divmod(state, stock[axis] + 1)
    willing = 0
    for index, step in enumerate(network.steps):
        site = network.sites[step.site]
        asking = unserved[step.parent] if step.depth else 1.0 * (site.component == component)
        gives = on_hand[step.site] > (site.hold_back if step.depth else 0)
        served[index] = asking * gives
        unserved[index] = asking * (not gives)
        willing = willing + gives if step.depth else 0
        if network.random_sourcing and step.ending > 0 and willing > 0:
            home = index - step.depth
            for other in range(home + 1, index + 1):
                lender = network.steps[other].site
                served[other] = unserved[home] * (on_hand[lender] > network.sites[lender].hold_back) / willing


@subroutine
def _stationary(
    stock: Integers, arrival: Floats, pattern: Integers, taken: Floats, tolerance: float
) -> tuple[Floats, int]:
    chance = np.ones(len(pattern))
    levels = np.zeros_like(stock)
    stride = np.ones(len(stock) + 1, np.int64)
    slowest = math.inf
    for axis in range(len(stock)):
        stride[axis + 1], slowest = stride[axis] * (stock[axis] + 1), min(slowest, arrival[axis])
        _fit_marginal(chance, axis, stride[axis], stock[axis], arrival[axis], pattern, taken, 1.0)
    if len(stock) < 2:
        return chance, SETTLED
    least = math.inf
    stalled = 0
    pace = 1.0
    for sweep in range(MOST_SWEEPS):
        imbalance = 0.0
        flow = 0.0
        for state in range(len(chance)):
            entering = 0.0
            leaving = 0.0
            for axis in range(len(stock)):
                on_order = stock[axis] - levels[axis]
                below = state - stride[axis]
                above = state + stride[axis]
                leaving += on_order * arrival[axis] + taken[pattern[state], axis]
                if levels[axis] > 0:
                    entering += chance[below] * (on_order + 1) * arrival[axis]
                if on_order > 0:
                    entering += chance[above] * taken[pattern[above], axis]
            if leaving > 0:
                imbalance = imbalance + abs(entering - chance[state] * leaving)
                flow = flow + entering
                chance[state] = max(_DAMPING * chance[state] + (1 - _DAMPING) * entering / leaving, _LEAST)
            _advance(levels, stock)
        axis = sweep % len(stock)
        _fit_marginal(chance, axis, stride[axis], stock[axis], arrival[axis], pattern, taken, pace)
        if imbalance <= max(tolerance * slowest, 1e-14 * flow):
            return chance, SETTLED
        least, stalled = (imbalance, 0) if imbalance < 0.99 * least else (least, stalled + 1)
        if stalled > _PATIENCE * len(stock):
            least = math.inf
            stalled = 0
            pace = max(pace / 2, _LEAST_PACE)
    return chance, UNSETTLED


@subroutine
def _fit_marginal(
    chance: Floats, axis: int, stride: int, stock: int, arrival: float, pattern: Integers, taken: Floats, pace: float
) -> None:
    """Rescale the chances so that as many units enter one shelf as leave it, at every level, or part of the way."""
    marginal = np.zeros(stock + 1)
    outflow = np.zeros(stock + 1)
    fitted = np.zeros(stock + 1)
    for block in range(len(chance) // stride):
        level = block % (stock + 1)
        for state in range(block * stride, (block + 1) * stride):
            marginal[level] += chance[state]
            outflow[level] += chance[state] * taken[pattern[state], axis]
    highest = 0.0
    total = 0.0
    for level in range(1, stock + 1):
        rate = max(outflow[level] / marginal[level], 1e-100 * arrival)
        fitted[level] = fitted[level - 1] + math.log((stock - level + 1) * arrival / rate)
        highest = max(highest, fitted[level])
    for level in range(stock + 1):
        fitted[level] = math.exp(fitted[level] - highest)
        total += fitted[level]
    mass = 0.0
    for level in range(stock + 1):
        fitted[level] = (fitted[level] / (total * marginal[level])) ** pace
        mass += fitted[level] * marginal[level]
    for block in range(len(chance) // stride):
        factor = fitted[block % (stock + 1)] / mass
        for state in range(block * stride, (block + 1) * stride):
            chance[state] = max(chance[state] * factor, _LEAST)
