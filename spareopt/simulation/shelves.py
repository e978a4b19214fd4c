"""An accelerator of `events` for Poisson demand with emergency shipments. It is tested against `events`.

It takes the shares of demand from the time that shelves are empty, which is far more precise than counting demands.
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
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.simd import WIDTH, vector, vectors
from spareopt.problem.network import (
    ON_HAND,
    ON_ORDER,
    SERVED,
    STOCK,
    UNSERVED,
    ItemNetwork,
    new_outcome,
)
from spareopt.simulation.arrivals import BLOCK, Arrivals, draw_block, new_arrivals, run_generators
from spareopt.simulation.constant import Rings, new_rings, next_in_ring
from spareopt.simulation.lengths import warm_up
from spareopt.simulation.records import Streams, streams_of

Unsigned = NDArray[np.uint64]  # as an index, it spares the test for a negative one

_ONE = np.uint64(1)  # a plain 1 would make the sum with an unsigned number a float
_WORD_TICKS = 64
_FEW_WORDS = 8  # so few are quicker to read than to ask whether any of their bits is left

# The columns of a spell in which a shelf is empty.
_RUNS_OUT = 0
_FILLS = 1

# The columns of a node in the tree of lists without the sites that have no stock.
_SITE = 0
_DEPTH = 1
_PARENT = 2
_ROOT = 0  # the node above all homes


class Shelves(NamedTuple):
    """The units of all sites, and the ticks of the present batch at which their shelves are empty."""

    due: Floats  # the rings of `constant`
    following: Unsigned  # [place in a ring]: the next
    first: Unsigned  # [site]: the place of its first unit
    next_due: Floats  # [site]: when that unit is due
    lead_time: Floats
    lists: Unsigned  # those of all streams, end to end, without the sites that have no stock
    list_start: Unsigned  # [stream + 1]
    empty: Unsigned  # [site, word of 64 ticks]; the last word takes what falls beyond a batch
    emptied: Unsigned  # room for the sites that run out in one block of demands
    spells: Floats  # and for their spells


@subroutine
def run(
    network: ItemNetwork, stock: Integers, batch_size: int, seed: int, purpose: int, subproblem: int
) -> tuple[Floats, Floats]:
    """Return the outcome by batch, and the surplus [site, batch].

    A batch lasts as long as `batch_size` demands on average. The last three arguments choose the random numbers.
    """
    streams = streams_of(network)
    for_demand, for_supply = run_generators(seed, purpose, subproblem)
    arrivals = new_arrivals(for_demand)
    rings = new_rings(network.sites, stock, for_supply)
    words = 1 + batch_size // _WORD_TICKS  # about a tick for each demand: more would add little precision
    shelves = _new_shelves(rings, streams, words)
    nodes, last_node = _stocked_steps(network, stock)

    taken = np.zeros((WIDTH + 1, len(stock)))  # [turn, site]; the first turn is the warm-up
    ticks = np.empty((WIDTH, len(network.steps) + 1))  # [batch, node]
    all_empty = np.empty((streams.sites.shape[1] + 1, words), np.uint64)
    duration = batch_size / streams.rate
    start = 0.0
    end = warm_up(network, batch_size) / streams.rate
    for turn in range(WIDTH + 1):
        _run_batch(shelves, streams, arrivals, start, end, taken[turn])
        if turn > 0:
            _fill_spells(shelves.empty)
            _count_ticks(nodes, shelves.empty, all_empty, ticks[turn - 1])
        start = end
        end += duration

    outcome = new_outcome(network)
    _read_shares(network, last_node, ticks, outcome)
    surplus = np.empty((len(stock), WIDTH))
    for batch in range(WIDTH):
        for site in range(len(stock)):
            flow = outcome[ON_ORDER, site, batch]
            on_order = flow * shelves.lead_time[site]  # by Little's law
            surplus[site, batch] = taken[batch + 1, site] / duration - flow
            outcome[STOCK, site, batch] = stock[site]
            outcome[ON_ORDER, site, batch] = on_order
            outcome[ON_HAND, site, batch] = stock[site] - on_order
    return outcome, surplus


@subroutine
def _new_shelves(rings: Rings, streams: Streams, words: int) -> Shelves:
    """Return the shelves that start with these rings, with this many words of ticks in a batch."""
    sites = len(rings.stock)
    following = np.empty(len(rings.due), np.uint64)
    first = np.empty(sites, np.uint64)
    next_due = np.empty(sites)
    lead_time = np.empty(sites)
    for site in range(sites):
        first[site] = rings.first[site]
        next_due[site] = rings.due[rings.first[site]]
        lead_time[site] = rings.sites[site].lead_time
        for place in range(rings.start[site], rings.start[site + 1]):
            following[place] = next_in_ring(place, rings.start[site], rings.start[site + 1])

    lists = np.empty(streams.sites.size, np.uint64)
    list_start = np.empty(len(streams.length) + 1, np.uint64)
    count = 0
    for stream in range(len(streams.length)):
        list_start[stream] = count
        for place in range(streams.length[stream]):
            site = streams.sites[stream, place]
            if rings.stock[site] > 0:
                lists[count] = site
                count += 1
    list_start[-1] = count

    empty = np.empty((sites, words + 1), np.uint64)
    emptied = np.empty(BLOCK, np.uint64)
    spells = np.empty((BLOCK, 2))
    return Shelves(rings.due, following, first, next_due, lead_time, lists, list_start, empty, emptied, spells)


@subroutine_no_alloc
def _run_batch(shelves: Shelves, streams: Streams, arrivals: Arrivals, start: float, end: float, taken: Floats) -> None:
    """Serve the demands from `start` to `end`, and flip a bit wherever a shelf runs out or fills again.

    Demands after `end` are dropped, which does no harm because gaps have no memory.
    """
    empty = shelves.empty
    ticks_per_time = _WORD_TICKS * (empty.shape[1] - 1) / (end - start)

    # A shelf starts with a spell that lasts until its first unit is due. If that is there, the two flips cancel.
    for index in range(len(empty)):
        for word in range(empty.shape[1]):
            empty[index, word] = 0
        fills = min(max(shelves.next_due[index], start), end)
        _flip(empty, np.uint64(index), 0.0)
        _flip(empty, np.uint64(index), (fills - start) * ticks_per_time)

    now = start
    while now < end:
        draw_block(arrivals, streams)
        now, spells = _serve_block(shelves, arrivals, now, end, taken)
        for spell in range(spells):
            site = shelves.emptied[spell]
            runs_out = shelves.spells[spell, _RUNS_OUT]
            fills = min(shelves.spells[spell, _FILLS], end)
            _flip(empty, site, (runs_out - start) * ticks_per_time)
            _flip(empty, site, (fills - start) * ticks_per_time)


@inlined_no_alloc
def _serve_block(shelves: Shelves, arrivals: Arrivals, now: float, end: float, taken: Floats) -> tuple[float, Any]:
    """Serve a block's demands before `end`. Return the time reached, and the number of spells that have begun."""
    spells = np.uint64(0)
    for demand in range(BLOCK):
        now += arrivals.numbers[demand]
        stream = np.uint64(arrivals.streams[demand])
        if now >= end:
            break
        asked = shelves.list_start[stream]
        list_end = shelves.list_start[stream + _ONE]
        while asked < list_end and shelves.next_due[shelves.lists[asked]] >= now:
            asked += _ONE
        if asked < list_end:
            site = shelves.lists[asked]
            first = shelves.first[site]
            shelves.due[first] = now + shelves.lead_time[site]
            second = shelves.following[first]
            next_due = shelves.due[second]
            shelves.first[site] = second
            shelves.next_due[site] = next_due
            taken[site] += 1

            # The spell is written over if a unit is left, which is quicker than a branch.
            shelves.emptied[spells] = site
            shelves.spells[spells, _RUNS_OUT] = now
            shelves.spells[spells, _FILLS] = next_due
            spells += np.uint64(next_due > now)
    return now, spells


@inlined_no_alloc
def _flip(bits: Unsigned, site: np.uint64, time: float) -> None:
    """Flip a site's bit at the tick that is nearest to a time, which is given in ticks."""
    tick = np.uint64(np.int64(time + 0.5))
    word = tick // np.uint64(_WORD_TICKS)
    bits[site, word] ^= _ONE << (tick % np.uint64(_WORD_TICKS))


@subroutine_no_alloc
def _fill_spells(empty: Unsigned) -> None:
    """Turn the ticks at which a shelf changes into those at which it is empty, by a running XOR."""
    for site in range(empty.shape[0]):
        # Within each word, by shifts of 1, 2, 4, ... 32 bits.
        for word in range(empty.shape[1]):
            bits = empty[site, word]
            for power in range(6):
                bits ^= bits << np.uint64(1 << power)
            empty[site, word] = bits
        # From word to word. The signed shift copies a word's last bit into all bits of the carry.
        carry = np.uint64(0)
        for word in range(empty.shape[1]):
            bits = empty[site, word] ^ carry
            empty[site, word] = bits
            carry = np.uint64(np.int64(bits) >> (_WORD_TICKS - 1))


@subroutine
def _stocked_steps(network: ItemNetwork, stock: Integers) -> tuple[Unsigned, Integers]:
    """Return the nodes of the tree of lists without the sites that have no stock, and each step's last node in it."""
    nodes = np.zeros((len(network.steps) + 1, 3), np.uint64)
    last_node = np.empty(len(network.steps), np.int64)
    count = 1
    for index, step in enumerate(network.steps):
        parent = _ROOT
        if step.depth > 0:
            parent = last_node[step.parent]
        if stock[step.site]:
            nodes[count, _SITE] = step.site
            nodes[count, _DEPTH] = nodes[parent, _DEPTH] + _ONE
            nodes[count, _PARENT] = parent
            last_node[index] = count
            count += 1
        else:
            last_node[index] = parent
    return nodes[:count], last_node


@subroutine_no_alloc
def _count_ticks(nodes: Unsigned, empty: Unsigned, all_empty: Unsigned, ticks: Floats) -> None:
    """Count for each node the ticks at which it and all before it are empty.

    `all_empty` [depth, word] is room for the bits of those ticks.
    """
    words = all_empty.shape[1]
    for word in range(words):
        all_empty[0, word] = ~np.uint64(0)
    ticks[_ROOT] = _WORD_TICKS * words
    for node in range(1, len(nodes)):
        site = nodes[node, _SITE]
        depth = nodes[node, _DEPTH]
        count = 0
        if words < _FEW_WORDS or ticks[nodes[node, _PARENT]]:
            for word in range(words):
                bits = all_empty[depth - _ONE, word] & empty[site, word]
                all_empty[depth, word] = bits
                count += _count_ones(bits)
        ticks[node] = count


@subroutine
def _read_shares(network: ItemNetwork, last_node: Integers, ticks: Floats, outcome: Floats) -> None:
    """Fill in each step's shares from `ticks` [batch, node], and leave each site's flow in `ON_ORDER`."""
    shares = vectors(outcome)
    for index, step in enumerate(network.steps):
        for batch in range(WIDTH):
            outcome[UNSERVED, index, batch] = ticks[batch, last_node[index]]
        shares[UNSERVED, index] /= ticks[0, _ROOT]
        reaching = vector(1.0)
        if step.depth > 0:
            reaching = shares[UNSERVED, step.parent]
        shares[SERVED, index] = reaching - shares[UNSERVED, index]
        shares[ON_ORDER, step.site] += step.rate * shares[SERVED, index]


@intrinsic
def _count_ones(_: Any, bits: Any) -> Any:
    """Count the bits that are set in a word, by the processor's own instruction."""
    return types.int64(bits), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])
