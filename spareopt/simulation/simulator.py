"""One run of one pool: a warm-up, then sixteen batches."""

from typing import NamedTuple

from spareopt.model.pool import ON_HAND, STOCK, Floats, Integers, Pool, new_outcome
from spareopt.simulation import constant, exponential


class Stream(NamedTuple):
    """Which random numbers a run uses. Runs with equal streams see the same demands at the same times."""

    seed: int
    purpose: int
    curve: int


def simulate_pool(pool: Pool, stock: Integers, batch_size: int, stream: Stream) -> Floats:
    """The outcome, by batch."""
    if len(pool.steps):
        return (exponential if pool.exponential else constant).run(pool, stock, batch_size, *stream)
    return without_demand(pool, stock)


def without_demand(pool: Pool, stock: Integers) -> Floats:
    outcome = new_outcome(pool)
    outcome[[STOCK, ON_HAND], : len(stock)] = stock[:, None]
    return outcome
