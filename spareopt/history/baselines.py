"""The four usual methods, each in several variants and from lean to ample, to compare a plan with."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from spareopt.history.allocation import Allocation, NegativeBinomial, trial_levels
from spareopt.numerics.arrays import Floats, Integers
from spareopt.simulation.cumulative import Orders, whole_periods

SERVICE = 1 - np.exp(-np.geomspace(0.4, 16, 26))  # from a third to all but one in ten million
COVER = np.geomspace(0.01, 40, 26)  # years
SMOOTHING = {0.05: 0.0, 0.1: 0.05, 0.2: 0.1}  # a month: of sizes and intervals, and with it that of the squared errors
MOST_DRAWS, REPLICATIONS = 5_000_000, (300, 1_000)  # a large bootstrap makes fewer replications, to save time
STEPS = np.sinh(np.linspace(-1.2, 3.9, 22))  # standard deviations; the tails of slow parts reach far
BLOCK = 1_000  # shelves that are bootstrapped at once


class Shelves(NamedTuple):
    lead_time: Floats  # in periods
    price: Floats
    group: Integers  # those of a group share a target

    @property
    def exposed(self) -> Integers:
        """The periods whose demand a level has to meet."""
        return np.maximum(whole_periods(self.lead_time), 1)


Variants = Iterator[tuple[str, str, Integers]]  # a method, a variant, and levels [setting, shelf]


def usual_levels(orders: Orders, periods: int, per_year: float, shelves: Shelves, seed: int) -> Variants:
    """Yield each variant's levels from the first `periods`. Only discounted moments stock a shelf without demand."""
    known = orders.period < periods
    used, shelf = np.unique(orders.shelf[known], return_inverse=True)
    past = Orders(shelf, orders.period[known], orders.quantity[known])
    stocked = Shelves(*(column[used] for column in shelves))
    for method, variant, levels in chain(
        _syntetos_boylan(past, periods, per_year, stocked),
        _willemain(past, periods, stocked, np.random.default_rng([seed, periods])),
        _cover(past, periods, per_year, stocked),
    ):
        everywhere = np.zeros((len(levels), len(shelves.price)), np.int64)
        everywhere[:, used] = levels
        yield method, variant, everywhere
    everything = Orders(*(column[known] for column in orders))
    yield "discounted_moments", "quantile", _discounted_moments(everything, periods, per_year, shelves)


def _rules(levels: Floats, below: Floats, short: Floats, rate: Floats, shelves: Shelves) -> dict[str, Integers]:
    """Two ways to levels: a quantile of the lead-time demand, and a fill rate for the instance's own groups.

    `below` is P(D < level) for the lead-time demand D, and `short` the units unfilled in a period.
    """
    ones = np.ones(len(rate))
    apart = np.arange(len(rate))
    quantile = Allocation(levels, below, ones, ones, apart)
    filled = Allocation(levels, 1 - short / np.maximum(rate, 1e-300)[:, None], rate, shelves.price, shelves.group)
    return {
        "quantile": np.array([np.maximum(quantile.levels(service) - 1, 0) for service in SERVICE]),
        "fill rate": np.array([filled.levels(service) for service in SERVICE]),
    }


def _syntetos_boylan(past: Orders, periods: int, per_year: float, shelves: Shelves) -> Variants:
    """Syntetos and Boylan (2005): (1 - a / 2) size / interval, both smoothed at each order, from their means."""
    shelf, period, quantity = past
    count = np.bincount(shelf)
    later = count.cumsum()[shelf] - 1 - np.arange(len(shelf))
    interval = np.where(later == count[shelf] - 1, period + 1, np.diff(period, prepend=0))
    for alpha, monthly in SMOOTHING.items():
        weight = alpha * (1 - alpha) ** later
        start = (1 - alpha) ** count / count
        size = np.bincount(shelf, weight * quantity) + start * np.bincount(shelf, quantity)
        rate = (1 - alpha / 2) * size / (np.bincount(shelf, weight * interval) + start * periods)
        recency = (1 - monthly) ** (np.arange(periods)[::-1] * 12 / per_year)
        mean, square = (np.bincount(shelf, recency[period] * quantity**k) / recency.sum() for k in (1.0, 2.0))
        error = np.maximum(square - 2 * mean * rate + rate**2, 1.05 * rate)
        whole, earlier = (NegativeBinomial(n * rate, n * error) for n in (shelves.exposed, shelves.exposed - 1))
        levels = trial_levels(*whole, STEPS)
        below = whole.below(levels)
        short = whole.excess(levels, below) - earlier.excess(levels, earlier.below(levels))
        for rule, chosen in _rules(levels, below, short, rate, shelves).items():
            yield "syntetos_boylan", f"smoothing {alpha:g}, {rule}", chosen


def _willemain(past: Orders, periods: int, shelves: Shelves, random: np.random.Generator) -> Variants:
    """Willemain, Smart and Schwarz (2004): a Markov chain says which periods have demand, and sizes are resampled."""
    shelf, period, quantity = past
    count = np.bincount(shelf)
    first = count.cumsum() - count
    is_busy = period[count.cumsum() - 1] == periods - 1
    runs_on = np.bincount(shelf[1:], (np.diff(shelf) == 0) & (np.diff(period) == 1), len(count))
    usual = count / periods  # counts as one more transition, so that neither state is absorbing by chance
    stay = (runs_on + usual) / (count - is_busy + 1)
    wake = (count - (period[first] == 0) - runs_on + usual) / (periods - count - ~is_busy + 1)
    replications = int(np.clip(MOST_DRAWS / (usual @ shelves.exposed + len(count)), *REPLICATIONS))

    def table(block: Integers) -> tuple[Floats, ...]:
        of = np.repeat(block, replications)
        whole, earlier = np.zeros((2, len(of)))
        path = np.arange(len(of))
        time = np.zeros(len(of), np.int64)
        busy = is_busy[of]
        while len(path):
            at = of[path]
            time = time + np.where(busy & (random.random(len(at)) < stay[at]), 1, busy + random.geometric(wake[at]))
            within = time <= shelves.exposed[at]
            path = path[within]
            time = time[within]
            at = at[within]
            busy = np.ones(within.sum(), bool)
            size = quantity[first[at] + (random.random(len(at)) * count[at]).astype(np.int64)]
            jittered = 1 + np.floor(size + random.standard_normal(len(at)) * np.sqrt(size))
            size = np.where(jittered > 0, jittered, size)
            whole[path] += size
            earlier[path] += size * (time < shelves.exposed[at])
        whole = whole.reshape(len(block), -1)
        earlier = earlier.reshape(len(block), -1)
        levels = trial_levels(whole.mean(axis=1), whole.var(axis=1), STEPS)
        (below, excess) = _tail(whole, levels)
        (_, earlier_excess) = _tail(earlier, levels)
        return levels, below, excess - earlier_excess

    blocks = np.array_split(np.arange(len(count)), len(count) // BLOCK + 1)
    levels, below, short = (np.concatenate(parts) for parts in zip(*map(table, blocks), strict=True))
    for rule, chosen in _rules(levels, below, short, short[:, 0], shelves).items():
        yield "willemain", rule, chosen


def _tail(samples: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """P(X < level) and E(X - level)+, from samples [shelf, replication]."""
    samples, (shelves, size) = np.sort(samples), samples.shape
    row = np.arange(shelves)[:, None]
    apart = row * (max(samples.max(), levels.max()) + 1)
    fewer = np.searchsorted((samples + apart).ravel(), levels + apart) - row * size
    total = np.column_stack([np.zeros(shelves), samples.cumsum(axis=1)])
    return fewer / size, (total[:, -1:] - total[row, fewer] - levels * (size - fewer)) / size


def _cover(past: Orders, periods: int, per_year: float, shelves: Shelves) -> Variants:
    """The mean demand of the lead time, plus that of so many periods."""
    for name, window in {"all periods": periods, "the last two years": 2 * per_year, "the last year": per_year}.items():
        window = min(max(round(window), 1), periods)
        rate = np.bincount(past.shelf, past.quantity * (past.period >= periods - window)) / window
        cover = np.vstack([shelves.exposed / 2, shelves.exposed + np.append(0, COVER)[:, None] * per_year])
        yield "cover", f"mean of {name}", np.ceil(rate * cover - 1e-9)


def _discounted_moments(past: Orders, periods: int, per_year: float, shelves: Shelves) -> Integers:
    """Return quantiles of a gamma distribution, from moments in which a period counts half after a year.

    docs/histories.md has the formulas. Their constants are the method's own small priors.
    """
    shelf, period, quantity = past
    recency = 0.5 ** (np.arange(periods)[::-1] / per_year)
    weight = recency[period]

    def total(by_order: Floats | None) -> Floats:
        return np.bincount(shelf, by_order, len(shelves.price))

    count = total(None)
    orders = total(weight)
    size = (0.3 * total(quantity) / np.maximum(count, 1) + total(weight * quantity)) / (0.3 + orders)
    chance = (orders + 0.4) / (recency.sum() + 1)

    # A shelf without any demand is taken to be like those that had none in the first half.
    is_later = period >= periods // 2
    was_quiet = total(~is_later) == 0
    quiet_periods = was_quiet.sum() * (periods - periods // 2)
    chance[count == 0] = max(total(is_later) @ was_quiet / max(quiet_periods, 1), 0.001)
    size[count == 0] = np.exp(np.log(size[count > 0]).mean())

    rate = chance * size
    square = (total(weight * quantity.astype(float) ** 2) + 2 * size**2) / (orders + 1)
    variance = np.maximum(square * chance - rate**2, rate)
    undershoot = variance / rate / 2
    load = rate * shelves.exposed
    mean = load + undershoot
    spread = variance * shelves.exposed + load**2 * (1 / (orders + 1) + 0.05) + undershoot**2
    shapes, which = np.unique(mean**2 / spread, return_inverse=True)
    return np.rint(gammaincinv(shapes, SERVICE[:, None])[:, which] * spread / mean).astype(np.int64)
