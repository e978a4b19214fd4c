"""The simulator's own random numbers, so that a seed gives the same run on any worker and NumPy version."""

import math

import numpy as np
from numpy.typing import NDArray

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, subroutine

Generator = NDArray[np.uint64]

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@inlined_no_alloc
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@subroutine
def generator(keys: tuple[int, int, int, int]) -> Generator:
    """A SplitMix64 generator (Steele, Lea and Flood 2014) that starts at a hash of the keys."""
    state = np.zeros(1, np.uint64)
    for key in keys:
        state[0] = _mixed(state[0] + _INCREMENT + np.uint64(key))
    return state


@inlined_no_alloc
def uniform(state: Generator) -> float:
    """Strictly between 0 and 1."""
    state[0] += _INCREMENT
    return _between_0_and_1(state[0])


@inlined_no_alloc
def fill_uniform(state: Generator, numbers: Floats) -> None:
    count = state[0]
    for place in range(len(numbers)):
        count += _INCREMENT
        numbers[place] = _between_0_and_1(count)
    state[0] = count


@inlined_no_alloc
def _between_0_and_1(count: np.uint64) -> float:
    return (np.int64(_mixed(count) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined_no_alloc
def exponential(state: Generator, mean: float) -> float:
    return -mean * math.log(uniform(state))


@subroutine
def alias_table(weights: Floats) -> tuple[Floats, Integers]:
    """Walker's table, to draw an index in proportion to its weight in constant time."""
    count = len(weights)
    total = 0.0
    for weight in weights:
        total += weight
    keep = np.empty(count)
    alias = np.arange(count)
    stack = np.empty(count, np.int64)
    small, large = 0, count  # two stacks, growing towards each other
    for index in range(count):
        keep[index] = weights[index] * count / total
        if keep[index] < 1:
            stack[small], small = index, small + 1
        else:
            stack[large - 1], large = index, large - 1
    while small > 0 and large < count:
        short = stack[small - 1]
        donor = stack[large]
        alias[short] = donor
        small = small - 1
        keep[donor] -= 1 - keep[short]
        if keep[donor] < 1:
            stack[small], small, large = donor, small + 1, large + 1
    return keep, alias
