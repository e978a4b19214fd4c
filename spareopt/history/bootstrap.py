"""The bootstrap of Willemain, Smart and Schwarz (2004) draws the lead-time demand of an intermittent series.

A Markov chain says which periods have demand. The sizes are resampled from the past, and jittered.
"""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.simulation.cumulative import Orders

MOST_DRAWS = 5_000_000  # A bootstrap that would draw more makes fewer replications, to save time.
LEAST_REPLICATIONS = 300
MOST_REPLICATIONS = 1_000


class Samples(NamedTuple):
    """The demand that was drawn. Both arrays are [shelf, replication]."""

    whole: Floats  # over all the exposed periods
    earlier: Floats  # over all but the last of them


class Bootstrap:
    """A two-state Markov chain for each shelf, fitted to the orders of so many `periods`. Every shelf has an order.

    `exposed` is, by shelf, the number of periods whose demand is drawn.
    """

    def __init__(self, past: Orders, periods: int, exposed: Integers, generator: np.random.Generator) -> None:
        self._quantity = past.quantity
        self._exposed = exposed
        self._generator = generator
        count = np.bincount(past.shelf)
        last_order = count.cumsum() - 1
        self._count = count
        self._first_order = count.cumsum() - count
        self._ends_busy = past.period[last_order] == periods - 1
        starts_busy = past.period[self._first_order] == 0

        follows_at_once = (np.diff(past.shelf) == 0) & (np.diff(past.period) == 1)
        busy_to_busy = np.bincount(past.shelf[1:], follows_at_once, len(count))
        quiet_to_busy = count - starts_busy - busy_to_busy
        from_busy = count - self._ends_busy
        from_quiet = periods - count - ~self._ends_busy
        # The share of busy periods counts as one more transition, so that neither state is absorbing by chance.
        busy_share = count / periods
        self._stays_busy = (busy_to_busy + busy_share) / (from_busy + 1)
        self._wakes = (quiet_to_busy + busy_share) / (from_quiet + 1)

        draws_a_replication = busy_share @ exposed + len(count)
        self._replications = int(np.clip(MOST_DRAWS / draws_a_replication, LEAST_REPLICATIONS, MOST_REPLICATIONS))

    def sample(self, shelves: Integers) -> Samples:
        """Draw the demand of these shelves. All paths advance together, from one order to the next."""
        shelf_of_path = np.repeat(shelves, self._replications)
        whole = np.zeros(len(shelf_of_path))
        earlier = np.zeros(len(shelf_of_path))
        path = np.arange(len(shelf_of_path))  # those that have not yet passed their last exposed period
        time = np.zeros(len(path), np.int64)
        is_busy = self._ends_busy[shelf_of_path]
        while len(path):
            shelf = shelf_of_path[path]
            time = time + self._periods_to_next_order(shelf, is_busy)
            is_within = time <= self._exposed[shelf]
            path = path[is_within]
            time = time[is_within]
            shelf = shelf[is_within]
            is_busy = np.ones(len(path), bool)
            size = self._order_size(shelf)
            whole[path] += size
            earlier[path] += size * (time < self._exposed[shelf])
        return Samples(whole.reshape(len(shelves), -1), earlier.reshape(len(shelves), -1))

    def _periods_to_next_order(self, shelf: Integers, is_busy: Flags) -> Integers:
        """Draw the time to each path's next order. A busy path that does not stay so first spends a quiet period."""
        stays_busy = is_busy & (self._generator.random(len(shelf)) < self._stays_busy[shelf])
        after_silence = is_busy + self._generator.geometric(self._wakes[shelf])
        return np.where(stays_busy, 1, after_silence)

    def _order_size(self, shelf: Integers) -> Floats:
        """Draw one of each shelf's past orders, and jitter it so that sizes can occur that have not been seen."""
        drawn = (self._generator.random(len(shelf)) * self._count[shelf]).astype(np.int64)
        size = self._quantity[self._first_order[shelf] + drawn]
        jittered = 1 + np.floor(size + self._generator.standard_normal(len(shelf)) * np.sqrt(size))
        return np.where(jittered > 0, jittered, size)


def empirical_tail(samples: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Return P(X < level) and E(X - level)+ for levels [shelf, step], from samples [shelf, replication]."""
    shelves, replications = samples.shape
    samples = np.sort(samples)
    row = np.arange(shelves)[:, None]
    # Each row is lifted above the one before, so that a single search serves them all.
    lift = row * (max(samples.max(), levels.max()) + 1)
    count_below = np.searchsorted((samples + lift).ravel(), levels + lift) - row * replications
    running_total = np.column_stack([np.zeros(shelves), samples.cumsum(axis=1)])
    total_of_rest = running_total[:, -1:] - running_total[row, count_below]
    total_excess = total_of_rest - levels * (replications - count_below)
    return count_below / replications, total_excess / replications
