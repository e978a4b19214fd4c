"""Every stock vector that one search has evaluated, so that none is evaluated twice."""

from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.signature import fill_values
from spareopt.model.kernel import borrowing, plain, subroutine
from spareopt.model.pool import Floats, Integers, Pool, Records, new_outcome

OFFERED, EVALUATED, FLAGS = range(3)


class Archive(NamedTuple):
    pool: Pool
    terms: Records
    outcome: Floats
    tolerance: float
    stocks: Integers  # [point, site]
    values: Floats  # [point, row]
    score: Floats
    explored: Integers  # how many kinds of move have been tried from each point
    slots: Integers  # a hash table of point + 1
    tally: Integers  # OFFERED, EVALUATED, and the evaluator's FLAGS
    # A point's score is the sum over rows of price * (value + kink * |value - limit|). A row with a limit is
    # the curve's own, and the search sets its price; the kink draws the search towards that limit.
    prices: Floats
    limits: Floats
    kink: Floats


@subroutine
def new_archive(pool: Pool, terms: Records, prices: Floats, limits: Floats, room: int, tolerance: float) -> Archive:
    slots = 64
    while slots < 2 * room:
        slots *= 2
    return Archive(
        pool,
        terms,
        new_outcome(pool),
        tolerance,
        np.empty((room, len(pool.sites)), np.int64),
        np.empty((room, len(prices))),
        np.empty(room),
        np.empty(room, np.int64),
        np.zeros(slots, np.int64),
        np.zeros(3, np.int64),
        prices.copy(),
        limits,
        np.zeros(1),
    )


@plain
def offer(archive: Archive, stock: Integers) -> int:
    """The point with this stock, held within its bounds. A new one waits to be evaluated; 0 if it is full."""
    sites, stocks, slots, point = archive.pool.sites, archive.stocks, archive.slots, archive.tally[OFFERED]
    if point == len(stocks):
        return 0
    key = 0
    for site in range(len(sites)):
        stocks[point, site] = min(max(stock[site], sites[site].low), sites[site].high)
        key = (key + stocks[point, site] + 1) * 0x2545F4914F6CDD1D
    slot = (key >> 32) & (len(slots) - 1)
    while slots[slot]:
        same = True
        for site in range(len(sites)):
            same &= stocks[slots[slot] - 1, site] == stocks[point, site]
        if same:
            return int(slots[slot] - 1)
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = archive.tally[OFFERED] = point + 1
    archive.explored[point] = 0
    return int(point)


@subroutine
def evaluate_offers(archive: Archive, evaluate: Any) -> None:
    first, last = archive.tally[EVALUATED], archive.tally[OFFERED]
    stocks, values = archive.stocks[first:last], archive.values[first:last]
    archive.tally[FLAGS] |= fill_values(
        evaluate, archive.pool, archive.terms, archive.outcome, stocks, values, archive.tolerance
    )
    archive.tally[EVALUATED] = last
    rescore(archive, first)


@borrowing
def row_score(archive: Archive, row: int, value: float) -> float:
    limit = archive.limits[row]
    return float(archive.prices[row] * (value + (archive.kink[0] * abs(value - limit) if limit < np.inf else 0.0)))


@plain
def rescore(archive: Archive, first: int) -> None:
    for point in range(first, archive.tally[EVALUATED]):
        score = 0.0
        for row in range(len(archive.prices)):
            score += row_score(archive, row, archive.values[point, row])
        archive.score[point] = score if score == score else np.inf  # NaN: too large to evaluate


@plain
def best_point(archive: Archive, explored_below: int, first: int) -> int:
    """The point of least score from `first` on, among those explored less than this; -1 if there is none."""
    best, least = -1, np.inf
    for point in range(first, archive.tally[EVALUATED]):
        if archive.score[point] < least and archive.explored[point] < explored_below:
            best, least = point, archive.score[point]
    return best
