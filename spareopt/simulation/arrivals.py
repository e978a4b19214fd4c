"""The demands of a run. They are drawn in blocks, which vector instructions do several times as fast."""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined, inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import log
from spareopt.numerics.random import Generator, fill_uniform, generator
from spareopt.numerics.simd import WIDTH, Vectors, aligned, vectors
from spareopt.simulation.records import INDEX, Streams

BLOCK = 8 * WIDTH  # the demands that are drawn at once

# The last key of a run's two generators. With one for the demand alone, runs with other stock see the same demands.
FOR_DEMAND = 0
FOR_SUPPLY = 1


class Arrivals(NamedTuple):
    """A block of demands, each for one unit, and the generator of the next."""

    generator: Generator
    numbers: Floats  # a block of gaps between demands, and then a block of uniform numbers
    gaps: Vectors  # a view of the first block
    streams: Integers  # [demand in the block]
    used: Integers  # its one entry counts the block's demands that have been handed out


@inlined
def run_generators(seed: int, purpose: int, subproblem: int) -> tuple[Generator, Generator]:
    """Return a run's generator for its demand, and that for everything else."""
    for_demand = generator((seed, purpose, subproblem, FOR_DEMAND))
    for_supply = generator((seed, purpose, subproblem, FOR_SUPPLY))
    return for_demand, for_supply


@subroutine
def new_arrivals(for_demand: Generator) -> Arrivals:
    """Return arrivals whose block is used up, so that the first demand draws a new one."""
    numbers = aligned(2 * BLOCK // WIDTH)
    gaps = vectors(numbers[: BLOCK // WIDTH])
    streams = np.zeros(BLOCK, INDEX)
    used = np.full(1, BLOCK)
    return Arrivals(for_demand, numbers.ravel(), gaps, streams, used)


@inlined_no_alloc
def next_arrival(arrivals: Arrivals, streams: Streams) -> tuple[float, int]:
    """Return the time until the next unit is demanded, and its stream."""
    if arrivals.used[0] == len(arrivals.streams):
        draw_block(arrivals, streams)
    demand = np.uint64(arrivals.used[0])
    arrivals.used[0] += 1
    return arrivals.numbers[demand], arrivals.streams[demand]


@subroutine_no_alloc
def draw_block(arrivals: Arrivals, streams: Streams) -> None:
    """Draw the gaps and the streams of a new block of demands."""
    stream = arrivals.streams[BLOCK - 1]
    fill_uniform(arrivals.generator, arrivals.numbers)
    for part in range(len(arrivals.gaps)):
        arrivals.gaps[part] = log(arrivals.gaps[part]) * (-1 / streams.order_rate)

    # The alias table is read without a branch, which would be mispredicted half the time.
    for demand in range(BLOCK):
        spot = arrivals.numbers[BLOCK + demand] * len(streams.keep)
        index = int(spot)
        is_kept = spot - index < streams.keep[np.uint64(index)]
        arrivals.streams[demand] = streams.choices[np.uint64(index), np.uint64(is_kept)]

    # Where orders can have several units, a demand may instead be one more unit of the order before it.
    # It then has no gap, and that order's stream. Factors of 0 or 1 choose, since a branch would be mispredicted.
    if streams.order_rate < streams.rate:
        fill_uniform(arrivals.generator, arrivals.numbers[BLOCK:])
        for demand in range(BLOCK):
            is_new = arrivals.numbers[BLOCK + demand] >= streams.more[stream]
            arrivals.numbers[demand] *= is_new
            stream = INDEX(stream + is_new * (arrivals.streams[demand] - stream))
            arrivals.streams[demand] = stream
    arrivals.used[0] = 0
