"""Shares of demand from the time that shelves are empty, which is far more precise than counting the demands.

Poisson arrivals see time averages (Wolff 1982): the share of a list's demand that passes its first k sites is the share
of time that all k are empty. So every demand informs every list. A shelf is a row of bits, one for each tick of a
regular clock, and the sites of a list are all empty where the AND of their rows is set.

A run also gives each site's *surplus*: the units taken from it in a time unit, less those that the shares imply. Its
mean is 0, and it tells how hard chance pressed on that shelf, so it serves as a control variate.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, kernel, kernel_with_gil, subroutine, subroutine_no_alloc
from spareopt.numerics.random import generator
from spareopt.numerics.simd import WIDTH, vector, vectors
from spareopt.problem.network import (
    ON_HAND,
    ON_ORDER,
    SERVED,
    STOCK,
    UNSERVED,
    ItemNetwork,
    has_depot,
    is_classical,
    is_lumpy,
    new_outcome,
)
from spareopt.simulation.arrivals import BLOCK, Arrivals, draw_block, new_arrivals
from spareopt.simulation.constant import Rings, new_rings
from spareopt.simulation.lengths import warm_up
from spareopt.simulation.records import Streams, streams_of

Unsigned = NDArray[np.uint64]  # as an index, it spares the test for a negative one

_ONE = np.uint64(1)
_WORD = np.uint64(64)
_FEW_WORDS = 8  # are quicker to read than to ask whether any of their bits is left


class Shelves(NamedTuple):
    due: Floats  # the rings of `constant`
    following: Unsigned  # [place in a ring]: the next
    first: Unsigned  # [site]: the place of its first unit
    next_due: Floats  # [site]: when that unit is due
    lead_time: Floats
    lists: Unsigned  # those of all streams, end to end, without the sites that have no stock
    list_start: Unsigned  # [stream + 1]
    empty: Unsigned  # [site, word of 64 ticks]; the last word takes what falls beyond a batch
    emptied: Unsigned  # room for the sites that run out in one block of demands
    spells: Floats  # and for when they do, and fill again


@kernel_with_gil
def suits(network: ItemNetwork) -> bool:
    """Whether single units arrive at random, and each goes to the first shelf on its list that is not empty."""
    if network.backorder or network.exponential or network.random_sourcing or is_lumpy(network):
        return False
    if network.counts_orders or network.owned < np.inf or not is_classical(network):
        return False
    lends_all = True
    for site in network.sites:
        lends_all &= site.hold_back == 0
    return len(network.steps) > 0 and lends_all and not has_depot(network)


@kernel
def run(
    network: ItemNetwork, stock: Integers, batch_size: int, seed: int, purpose: int, subproblem: int
) -> tuple[Floats, Floats]:
    """The outcome by batch, and the surplus [site, batch]. A batch lasts as long as `batch_size` demands on average."""
    streams = streams_of(network)
    arrivals = new_arrivals(generator((seed, purpose, subproblem, 0)))
    rings = new_rings(network.sites, stock, generator((seed, purpose, subproblem, 1)))
    words = 1 + batch_size // 64  # about a tick for each demand: more would add little precision
    shelves = _new_shelves(rings, streams, words)
    outcome = new_outcome(network)
    taken = np.zeros((WIDTH + 1, len(stock)))
    surplus = np.empty((len(stock), WIDTH))
    all_empty = np.empty((streams.sites.shape[1] + 1, words), np.uint64)
    ticks = np.empty((WIDTH, len(network.steps) + 1))
    start = 0.0
    end = warm_up(network, batch_size) / streams.rate
    duration = batch_size / streams.rate
    stocked, last_stocked = _stocked_steps(network, stock)
    for turn in range(WIDTH + 1):
        _run_batch(shelves, streams, arrivals, start, end, taken[turn])
        if turn:
            _fill_spells(shelves.empty)
            _count_ticks(stocked, shelves.empty, all_empty, ticks[turn - 1])
        start = end
        end = end + duration
    _read_shares(network, last_stocked, ticks, outcome)
    for batch in range(WIDTH):
        for site in range(len(stock)):
            flow = outcome[ON_ORDER, site, batch]
            on_order = outcome[ON_ORDER, site, batch] * shelves.lead_time[site]
            surplus[site, batch] = taken[batch + 1, site] / duration - flow
            outcome[STOCK, site, batch], outcome[ON_ORDER, site, batch] = stock[site], on_order  # by Little's law
            outcome[ON_HAND, site, batch] = stock[site] - on_order
    return outcome, surplus


@subroutine
def _new_shelves(rings: Rings, streams: Streams, words: int) -> Shelves:
    sites = len(rings.stock)
    following = np.empty(len(rings.due), np.uint64)
    first = np.empty(sites, np.uint64)
    next_due = np.empty(sites)
    lead_time = np.empty(sites)
    for site in range(sites):
        first[site], next_due[site] = rings.first[site], rings.due[rings.first[site]]
        lead_time[site] = rings.sites[site].lead_time
        for place in range(rings.start[site], rings.start[site + 1]):
            following[place] = place + 1 if place + 1 < rings.start[site + 1] else rings.start[site]
    lists = np.empty(streams.sites.size, np.uint64)
    list_start = np.empty(len(streams.length) + 1, np.uint64)
    count = 0
    for stream in range(len(streams.length)):
        list_start[stream] = count
        for place in range(streams.length[stream]):
            lists[count] = streams.sites[stream, place]
            count += rings.stock[streams.sites[stream, place]] > 0
    list_start[-1] = count
    empty = np.empty((sites, words + 1), np.uint64)
    emptied = np.empty(BLOCK, np.uint64)
    spells = np.empty((BLOCK, 2))
    return Shelves(rings.due, following, first, next_due, lead_time, lists, list_start, empty, emptied, spells)


@subroutine_no_alloc
def _run_batch(shelves: Shelves, streams: Streams, arrivals: Arrivals, start: float, end: float, taken: Floats) -> None:
    """Flips a bit wherever a shelf runs out or fills again. Demands after `end` are dropped: gaps have no memory."""
    due, following, first, next_due, lead_time, lists, list_start, empty, emptied, spells = shelves
    ticks_per_time = 64 * (empty.shape[1] - 1) / (end - start)
    now = start
    for index in range(len(next_due)):
        for word in range(empty.shape[1]):
            empty[index, word] = 0
        _flip(empty, np.uint64(index), 0.0)
        _flip(empty, np.uint64(index), (min(max(next_due[index], start), end) - start) * ticks_per_time)
    while now < end:
        draw_block(arrivals, streams)
        count = np.uint64(0)
        for demand in range(BLOCK):
            now = now + arrivals.numbers[demand]
            stream = np.uint64(arrivals.streams[demand])
            if now >= end:
                break
            asked = list_start[stream]
            last = list_start[stream + _ONE]
            while asked < last and next_due[lists[asked]] >= now:
                asked += _ONE
            if asked < last:
                site = lists[asked]
                due[first[site]] = now + lead_time[site]
                first[site] = place = following[first[site]]
                next_due[site] = refilled = due[place]
                taken[site] += 1
                emptied[count] = site
                spells[count, 0] = now
                spells[count, 1] = refilled
                count += np.uint64(refilled > now)  # written over if a unit is left, which is quicker than a branch
        for spell in range(count):
            _flip(empty, emptied[spell], (spells[spell, 0] - start) * ticks_per_time)
            _flip(empty, emptied[spell], (min(spells[spell, 1], end) - start) * ticks_per_time)


@inlined_no_alloc
def _flip(bits: Unsigned, site: np.uint64, time: float) -> None:
    tick = np.uint64(np.int64(time + 0.5))
    bits[site, tick // _WORD] ^= _ONE << tick % _WORD


@subroutine_no_alloc
def _fill_spells(empty: Unsigned) -> None:
    """From the ticks at which a shelf changes to those at which it is empty: a running XOR."""
    for site in range(empty.shape[0]):
        for word in range(empty.shape[1]):
            bits = empty[site, word]
            for power in range(6):
                bits ^= bits << np.uint64(1 << power)
            empty[site, word] = bits
        carry = np.uint64(0)
        for word in range(empty.shape[1]):
            empty[site, word] = bits = empty[site, word] ^ carry
            carry = np.uint64(np.int64(bits) >> 63)


@subroutine
def _stocked_steps(network: ItemNetwork, stock: Integers) -> tuple[Unsigned, Integers]:
    """The tree of lists without the sites that have no stock, below a root 0, and each step's last node in it.

    A node is its site, its depth and its parent.
    """
    stocked = np.zeros((len(network.steps) + 1, 3), np.uint64)
    last = np.empty(len(network.steps), np.int64)
    count = 1
    for index, step in enumerate(network.steps):
        last[index] = parent = last[step.parent] if step.depth else 0
        if stock[step.site]:
            stocked[count, 0], stocked[count, 1], stocked[count, 2] = step.site, stocked[parent, 1] + _ONE, parent
            last[index] = count
            count = count + 1
    return stocked[:count], last


@subroutine_no_alloc
def _count_ticks(stocked: Unsigned, empty: Unsigned, all_empty: Unsigned, ticks: Floats) -> None:
    """For each node, the ticks at which it and all before it are empty. `all_empty` [depth] is room for their bits."""
    words = all_empty.shape[1]
    for word in range(words):
        all_empty[0, word] = ~np.uint64(0)
    ticks[0] = 64 * words
    for node in range(1, len(stocked)):
        site = stocked[node, 0]
        depth = stocked[node, 1]
        count = 0
        for word in range(words if words < _FEW_WORDS or ticks[stocked[node, 2]] else 0):
            all_empty[depth, word] = bits = all_empty[depth - _ONE, word] & empty[site, word]
            count += _count_ones(bits)
        ticks[node] = count


@subroutine
def _read_shares(network: ItemNetwork, last_stocked: Integers, ticks: Floats, outcome: Floats) -> None:
    """From `ticks` [batch, node]. Leaves each site's flow in ON_ORDER."""
    shares = vectors(outcome)
    for index, step in enumerate(network.steps):
        for batch in range(WIDTH):
            outcome[UNSERVED, index, batch] = ticks[batch, last_stocked[index]]
        shares[UNSERVED, index] /= ticks[0, 0]
        shares[SERVED, index] = (shares[UNSERVED, step.parent] if step.depth else vector(1.0)) - shares[UNSERVED, index]
        shares[ON_ORDER, step.site] += step.rate * shares[SERVED, index]


@intrinsic
def _count_ones(_: Any, bits: Any) -> Any:
    return types.int64(bits), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])
