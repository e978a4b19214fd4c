"""One run of one pool: a warm-up, then sixteen batches."""

import math
from typing import NamedTuple

import numpy as np

from spareopt.model.pool import ON_HAND, STOCK, Floats, Integers, Pool, new_outcome
from spareopt.model.simd import WIDTH
from spareopt.simulation import constant, exponential
from spareopt.simulation.random import generator
from spareopt.simulation.records import estimate, streams_of

WARM_UP_LEAD_TIMES = 10
LEAST_BATCH_LEAD_TIMES = 4  # shorter batches are not independent enough for a confidence interval
LEAST_BATCH = 20


class Stream(NamedTuple):
    """Which random numbers a run uses. Runs with equal streams see the same demands at the same times."""

    seed: int
    purpose: int
    curve: int


def demand_rate(pool: Pool) -> float:
    return float(pool.steps["ending"].sum())


def demands_in_a_lead_time(pool: Pool) -> float:
    """How many demands the system takes to forget its state."""
    sites = pool.sites[pool.sites["load"] > 0]
    at_depot = np.where(sites["supplier"] >= 0, pool.sites["lead_time"][sites["supplier"]], 0.0)
    return demand_rate(pool) * float(np.max(sites["lead_time"] + at_depot, initial=0.0))


def batch_size(pool: Pool, demands: float) -> int:
    return math.ceil(max(demands / WIDTH, LEAST_BATCH_LEAD_TIMES * demands_in_a_lead_time(pool), LEAST_BATCH))


def simulate_pool(pool: Pool, stock: Integers, demands: float, stream: Stream) -> Floats:
    """The outcome of at least this many demands, by batch."""
    if len(pool.steps) == 0:
        outcome = new_outcome(pool)
        outcome[[STOCK, ON_HAND], : len(stock)] = stock[:, None]
        return outcome
    streams, size = streams_of(pool), batch_size(pool, demands)
    warm_up = math.ceil(max(WARM_UP_LEAD_TIMES * demands_in_a_lead_time(pool), size / 4, LEAST_BATCH))
    run = exponential.run if pool.exponential else constant.run
    counts = run(pool, stock, streams, warm_up, size, generator((*stream, 0)), generator((*stream, 1)))
    return estimate(pool, stock, streams, counts, size)
