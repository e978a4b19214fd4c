"""The simulator's own random numbers, so that a seed gives the same run on any worker and NumPy version."""

import math

import numpy as np
from numpy.typing import NDArray

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, subroutine

Generator = NDArray[np.uint64]  # its one entry is a counter, whose hash is the next random number

# The constants of SplitMix64.
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


@inlined_no_alloc
def _mixed(bits: np.uint64) -> np.uint64:
    """Return the hash of 64 bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return bits ^ (bits >> np.uint64(31))


@subroutine
def generator(keys: tuple[int, int, int, int]) -> Generator:
    """Return a SplitMix64 generator (Steele, Lea and Flood 2014) that starts at a hash of the keys."""
    state = np.zeros(1, np.uint64)
    for key in keys:
        state[0] = _mixed(state[0] + _INCREMENT + np.uint64(key))
    return state


@inlined_no_alloc
def uniform(state: Generator) -> float:
    """Draw a number strictly between 0 and 1."""
    state[0] += _INCREMENT
    return _between_0_and_1(state[0])


@inlined_no_alloc
def fill_uniform(state: Generator, numbers: Floats) -> None:
    """Fill an array as `uniform` would. The counter stays in a register, so that the loop can be vectorised."""
    counter = state[0]
    for place in range(len(numbers)):
        counter += _INCREMENT
        numbers[place] = _between_0_and_1(counter)
    state[0] = counter


@inlined_no_alloc
def _between_0_and_1(counter: np.uint64) -> float:
    """Return the middle of one of 2^52 equal intervals, which the counter's hash chooses."""
    interval = np.int64(_mixed(counter) >> np.uint64(12))
    return (interval + 0.5) * 2.0**-52


@inlined_no_alloc
def exponential(state: Generator, mean: float) -> float:
    """Draw from the exponential distribution with this mean."""
    return -mean * math.log(uniform(state))


@subroutine
def alias_table(weights: Floats) -> tuple[Floats, Integers]:
    """Return Walker's table, to draw an index in proportion to its weight in constant time.

    Draw any index with equal chances. Keep it with the chance `keep[index]`, and otherwise take `alias[index]`.
    """
    count = len(weights)
    total = 0.0
    for weight in weights:
        total += weight
    keep = np.empty(count)
    alias = np.arange(count)

    # Two stacks grow towards each other: the indices below the mean weight on the left, and the others on the right.
    stacks = np.empty(count, np.int64)
    light_end = 0
    heavy_start = count
    for index in range(count):
        keep[index] = weights[index] * count / total
        if keep[index] < 1:
            stacks[light_end] = index
            light_end += 1
        else:
            heavy_start -= 1
            stacks[heavy_start] = index

    # A heavy index fills up a light one, and may become light by that.
    while light_end > 0 and heavy_start < count:
        light_end -= 1
        light = stacks[light_end]
        heavy = stacks[heavy_start]
        alias[light] = heavy
        keep[heavy] -= 1 - keep[light]
        if keep[heavy] < 1:
            heavy_start += 1
            stacks[light_end] = heavy
            light_end += 1
    return keep, alias
