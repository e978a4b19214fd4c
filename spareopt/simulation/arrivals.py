"""The demands of a run. They are drawn in blocks, which vector instructions do several times as fast."""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import log
from spareopt.numerics.random import Generator, fill_uniform, uniform
from spareopt.numerics.simd import WIDTH, Vectors, aligned, vectors
from spareopt.simulation.records import Streams

BLOCK = 8 * WIDTH


class Arrivals(NamedTuple):
    generator: Generator
    numbers: Floats  # a block of gaps, and then a block of uniform numbers
    gaps: Vectors  # a view of the first block
    streams: Integers
    used: Integers


@subroutine
def new_arrivals(generator: Generator) -> Arrivals:
    numbers = aligned(2 * BLOCK // WIDTH)
    gaps = vectors(numbers[: BLOCK // WIDTH])
    return Arrivals(generator, numbers.ravel(), gaps, np.zeros(BLOCK, np.int64), np.full(1, BLOCK))


@inlined_no_alloc
def next_arrival(arrivals: Arrivals, streams: Streams) -> tuple[float, int]:
    """The time until the next unit is demanded, and its stream."""
    if arrivals.used[0] == len(arrivals.streams):
        draw_block(arrivals, streams)
    place = np.uint64(arrivals.used[0])
    arrivals.used[0] += 1
    return arrivals.numbers[place], arrivals.streams[place]


@subroutine_no_alloc
def draw_block(arrivals: Arrivals, streams: Streams) -> None:
    before = arrivals.streams[BLOCK - 1]
    fill_uniform(arrivals.generator, arrivals.numbers)
    for part in range(len(arrivals.gaps)):
        arrivals.gaps[part] = log(arrivals.gaps[part]) * (-1 / streams.order_rate)
    for place in range(BLOCK):  # by the alias table, without a branch, which would be mispredicted half the time
        spot = arrivals.numbers[BLOCK + place] * len(streams.keep)
        index = int(spot)
        is_kept = spot - index < streams.keep[np.uint64(index)]
        arrivals.streams[place] = streams.choices[np.uint64(index), np.uint64(is_kept)]
    for place in range(BLOCK if streams.order_rate < streams.rate else 0):
        if uniform(arrivals.generator) < streams.more[before]:
            arrivals.numbers[place] = 0.0
            arrivals.streams[place] = before
        before = arrivals.streams[place]
    arrivals.used[0] = 0
