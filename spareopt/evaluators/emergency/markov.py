"""`markov`: the exact chain of stock on hand under exponential lead times (Reijnen et al. 2009, section 3.1).

The state x has the units on hand at each site j, whose stock is S[j] and mean lead time L[j]:

    x[j] rises by 1 at the rate (S[j] - x[j]) / L[j]
    x[j] falls by 1 at the rate of the streams for which j is the first on the list that can give a unit

A stream's share at j is the stationary chance of the states in which j is that first one.

The generator is never stored: a state's neighbours are a stride away, and its demand rates depend only on its
*pattern*, which says for each site whom it serves: that changes at 0, at its hold-back level and at each of its
reserves. `stationary.py` solves the balance equations.
"""

import numpy as np

from spareopt.evaluators.emergency.stationary import advance, stationary
from spareopt.evaluators.interface import SETTLED, TOO_LARGE
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.numerics.compiling import inlined, subroutine
from spareopt.problem.network import ON_HAND, ON_ORDER, SERVED, STOCK, UNSERVED, ItemNetwork, kept_from

MOST_STATES = 1_000_000


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome, one stock vector and one component at a time, and return the flags."""
    flags = SETTLED
    for element in range(count):
        outcome[ON_HAND : UNSERVED + 1, :, element] = 0.0
        done = np.zeros(len(network.sites), np.bool_)
        for leader, site in enumerate(network.sites):
            if not done[leader]:
                flags |= _solve_component(network, site.component, done, outcome, element, tolerance)
    return flags


@subroutine
def _solve_component(
    network: ItemNetwork, component: int, done: Flags, outcome: Floats, element: int, tolerance: float
) -> int:
    """Fill in the outcome of one component for one stock vector, mark its sites as `done`, and return the flags."""
    # The chain has an axis for each site with stock and demand. The shelves of the others never change.
    site_of = np.empty(len(network.sites), np.int64)  # [axis]
    on_hand = np.zeros(len(network.sites), np.int64)
    axes = 0
    states = 1.0
    for index, site in enumerate(network.sites):
        if site.component != component:
            continue
        done[index] = True
        on_hand[index] = int(outcome[STOCK, index, element])
        outcome[ON_HAND, index, element] = on_hand[index]
        if on_hand[index] > 0 and site.load > 0:
            site_of[axes] = index
            axes += 1
            states *= on_hand[index] + 1
    if states > MOST_STATES:
        outcome[ON_HAND : UNSERVED + 1, :, element] = np.nan
        return TOO_LARGE

    site_of = site_of[:axes]
    axis_of = np.full(len(network.sites), axes)  # the other sites share a spare axis
    stock = np.empty(axes, np.int64)
    arrival = np.empty(axes)  # the rate at which each unit on order arrives
    for axis, member in enumerate(site_of):
        axis_of[member] = axis
        stock[axis] = on_hand[member]
        arrival[axis] = 1 / network.sites[member].lead_time

    # Demand takes units from each axis at a rate that depends on the pattern.
    pattern_of, examples = _patterns(network, site_of, stock, int(states))
    served = np.empty(len(network.steps))
    unserved = np.empty(len(network.steps))
    taken = np.zeros((len(examples), axes + 1))
    for pattern, state in enumerate(examples):
        _route(network, component, site_of, stock, state, on_hand, served, unserved)
        for index, step in enumerate(network.steps):
            taken[pattern, axis_of[step.site]] += step.rate * served[index]

    chance, flags = stationary(stock, arrival, pattern_of, taken, tolerance)
    pattern_chance = np.zeros(len(examples))
    for state in range(len(chance)):
        pattern_chance[pattern_of[state]] += chance[state]

    # The outcome is the mean over the patterns, and the units on order follow by Little's law.
    for pattern, state in enumerate(examples):
        _route(network, component, site_of, stock, state, on_hand, served, unserved)
        for index in range(len(network.steps)):
            outcome[SERVED, index, element] += pattern_chance[pattern] * served[index]
            outcome[UNSERVED, index, element] += pattern_chance[pattern] * unserved[index]
        for axis, member in enumerate(site_of):
            outcome[ON_ORDER, member, element] += pattern_chance[pattern] * taken[pattern, axis] / arrival[axis]
    for axis, member in enumerate(site_of):
        outcome[ON_HAND, member, element] = max(stock[axis] - outcome[ON_ORDER, member, element], 0.0)
    return flags


@inlined
def _patterns(network: ItemNetwork, site_of: Integers, stock: Integers, states: int) -> tuple[Integers, Integers]:
    """Return each state's pattern, and a state for each pattern.

    A pattern is a number with one digit for each axis. The digit counts the levels below the site's units on hand at
    which it starts to serve someone.
    """
    digit_at = np.zeros((len(stock), stock.max() + 1 if len(stock) else 0), np.int64)  # [axis, units on hand]
    for axis, site in enumerate(site_of):
        for index, step in enumerate(network.steps):
            if step.site == site and kept_from(network, index) < stock[axis]:
                digit_at[axis, kept_from(network, index) + 1] = 1
        for units in range(stock[axis]):
            digit_at[axis, units + 1] += digit_at[axis, units]

    pattern_of = np.empty(states, np.int64)
    examples = np.empty(states, np.int64)
    levels = np.zeros_like(stock)
    for state in range(states):
        pattern = 0
        for axis in range(len(stock)):
            base = digit_at[axis, stock[axis]] + 1
            pattern = base * pattern + digit_at[axis, levels[axis]]
        pattern_of[state] = pattern
        examples[pattern] = state
        advance(levels, stock)
    return pattern_of, examples[: pattern_of[-1] + 1]


@subroutine
def _route(
    network: ItemNetwork,
    component: int,
    site_of: Integers,
    stock: Integers,
    state: int,
    on_hand: Integers,
    served: Floats,
    unserved: Floats,
) -> None:
    """Fill in the units `on_hand` in one state, and the share of each step's demand that is `served` or `unserved`."""
    for axis, index in enumerate(site_of):
        state, on_hand[index] = divmod(state, stock[axis] + 1)

    willing = 0  # the lenders so far on the list that can give a unit
    for index, step in enumerate(network.steps):
        site = network.sites[step.site]
        gives = on_hand[step.site] > kept_from(network, index)
        if step.depth == 0:
            asking = 1.0 if site.component == component else 0.0
            willing = 0
        else:
            asking = unserved[step.parent]
            willing += gives
        served[index] = asking * gives  # a product, since a branch would often be mispredicted
        unserved[index] = asking - served[index]

        if network.random_sourcing and step.ending > 0 and willing > 0:  # the willing share it equally
            home = index - step.depth
            for other in range(home + 1, index + 1):
                lender = network.steps[other].site
                served[other] = 0.0
                if on_hand[lender] > kept_from(network, other):
                    served[other] = unserved[home] / willing
