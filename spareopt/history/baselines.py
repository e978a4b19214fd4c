"""A plan is compared with four usual methods, each in several variants and at settings from lean to ample."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from spareopt.history.allocation import Allocation, NegativeBinomial, trial_levels
from spareopt.history.bootstrap import Bootstrap, empirical_tail
from spareopt.history.floors import SLIGHT
from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.simulation.cumulative import Orders, whole_periods

SERVICE = 1 - np.exp(-np.geomspace(0.4, 16, 26))  # The settings run from a third to all but one in ten million.
COVER = np.geomspace(0.01, 40, 26)  # The settings of the cover are in years.
STEPS = np.sinh(np.linspace(-1.2, 3.9, 22))  # These are standard deviations. The tails of slow parts reach far.
BLOCK = 1_000  # So many shelves are bootstrapped at once, to limit the memory.

# Each smoothing constant of sizes and intervals comes with one for the squared errors, which is for a month.
SMOOTHING = {0.05: 0.0, 0.1: 0.05, 0.2: 0.1}
LEAST_ERROR = 1.05  # The mean squared error is at least this many times the rate, as a negative binomial needs.

# These are the small priors of the discounted moments.
PLAIN_MEAN_ORDERS = 0.3  # The undiscounted mean size counts as this many orders.
PRIOR_CHANCE = 0.4  # One more period is counted, with this chance of an order.
LEAST_CHANCE = 0.001  # A shelf without any demand has at least this chance of an order.
LEAST_DOUBT = 0.05  # This much of the rate's variance, over its square, remains however many orders there are.


class Shelves(NamedTuple):
    """What the usual methods know of each shelf, beside its orders."""

    lead_time: Floats  # in periods
    price: Floats
    group: Integers  # those of a group share a target

    @property
    def exposed(self) -> Integers:
        """Return the number of periods whose demand a level has to meet."""
        return np.maximum(whole_periods(self.lead_time), 1)


class Variant(NamedTuple):
    """The levels of one variant of a method."""

    method: str
    name: str
    levels: Integers  # [setting, shelf]


class _LeadTimeDemand(NamedTuple):
    """What a method expects of the lead-time demand D at some levels. All arrays are [shelf, step]."""

    levels: Floats
    below: Floats  # P(D < level)
    short: Floats  # the units that are unfilled in a period


def usual_levels(orders: Orders, periods: int, per_year: float, shelves: Shelves, seed: int) -> Iterator[Variant]:
    """Yield each variant's levels from the first `periods`. Only discounted moments stock a shelf without demand."""
    is_known = orders.period < periods
    past = Orders(orders.shelf[is_known], orders.period[is_known], orders.quantity[is_known])
    used, place_among_used = np.unique(past.shelf, return_inverse=True)
    used_past = past._replace(shelf=place_among_used)
    used_shelves = Shelves(shelves.lead_time[used], shelves.price[used], shelves.group[used])
    variants = chain(
        _syntetos_boylan(used_past, periods, per_year, used_shelves),
        _willemain(used_past, periods, used_shelves, np.random.default_rng([seed, periods])),
        _cover(used_past, periods, per_year, used_shelves),
    )
    for variant in variants:
        everywhere = np.zeros((len(variant.levels), len(shelves.price)), np.int64)
        everywhere[:, used] = variant.levels
        yield variant._replace(levels=everywhere)
    yield Variant("discounted_moments", "quantile", _discounted_moments(past, periods, per_year, shelves))


def _levels_by_rule(demand: _LeadTimeDemand, rate: Floats, shelves: Shelves) -> dict[str, Integers]:
    """Return levels by two rules: a quantile of the lead-time demand, and a fill rate for the instance's own groups."""
    ones = np.ones(len(rate))
    each_alone = np.arange(len(rate))
    by_quantile = Allocation(demand.levels, demand.below, ones, ones, each_alone)
    fill_rate = 1 - demand.short / np.maximum(rate, TINY)[:, None]
    by_fill_rate = Allocation(demand.levels, fill_rate, rate, shelves.price, shelves.group)
    return {
        "quantile": np.array([np.maximum(by_quantile.levels(service) - 1, 0) for service in SERVICE]),
        "fill rate": np.array([by_fill_rate.levels(service) for service in SERVICE]),
    }


def _syntetos_boylan(past: Orders, periods: int, per_year: float, shelves: Shelves) -> Iterator[Variant]:
    """Yield the variants of Syntetos and Boylan (2005), with a negative binomial lead-time demand."""
    exposed = shelves.exposed
    months_ago = np.arange(periods)[::-1] * 12 / per_year
    for alpha, error_smoothing in SMOOTHING.items():
        rate = _smoothed_rate(past, periods, alpha)
        error = _mean_squared_error(past, rate, recency=(1 - error_smoothing) ** months_ago)
        whole = NegativeBinomial(exposed * rate, exposed * error)
        earlier = NegativeBinomial((exposed - 1) * rate, (exposed - 1) * error)
        levels = trial_levels(whole.mean, whole.variance, STEPS)
        below = whole.below(levels)
        short = whole.excess(levels, below) - earlier.excess(levels, earlier.below(levels))
        for rule, chosen in _levels_by_rule(_LeadTimeDemand(levels, below, short), rate, shelves).items():
            yield Variant("syntetos_boylan", f"smoothing {alpha:g}, {rule}", chosen)


def _smoothed_rate(past: Orders, periods: int, alpha: float) -> Floats:
    """Return (1 - alpha / 2) size / interval. Both start from their means, and are smoothed at each order."""
    shelf, period, quantity = past
    count = np.bincount(shelf)
    later_orders = count.cumsum()[shelf] - 1 - np.arange(len(shelf))
    is_first = later_orders == count[shelf] - 1
    interval = np.where(is_first, period + 1, np.diff(period, prepend=0))

    weight = alpha * (1 - alpha) ** later_orders
    weight_of_total = (1 - alpha) ** count / count
    smoothed_size = np.bincount(shelf, weight * quantity) + weight_of_total * np.bincount(shelf, quantity)
    smoothed_interval = np.bincount(shelf, weight * interval) + weight_of_total * periods
    return np.asarray((1 - alpha / 2) * smoothed_size / smoothed_interval)


def _mean_squared_error(past: Orders, rate: Floats, recency: Floats) -> Floats:
    """Return the mean squared error of each shelf's rate, over the periods weighted by their `recency`."""
    weight = recency[past.period]
    mean = np.bincount(past.shelf, weight * past.quantity) / recency.sum()
    mean_square = np.bincount(past.shelf, weight * past.quantity**2.0) / recency.sum()
    return np.maximum(mean_square - 2 * mean * rate + rate**2, LEAST_ERROR * rate)


def _willemain(past: Orders, periods: int, shelves: Shelves, generator: np.random.Generator) -> Iterator[Variant]:
    """Yield the variants of the bootstrap of Willemain, Smart and Schwarz (2004)."""
    bootstrap = Bootstrap(past, periods, shelves.exposed, generator)
    count = len(shelves.price)
    blocks = np.array_split(np.arange(count), count // BLOCK + 1)
    by_block = [_bootstrapped_demand(bootstrap, block) for block in blocks]
    demand = _LeadTimeDemand(*map(np.concatenate, zip(*by_block, strict=True)))
    rate = demand.short[:, 0]  # At a level of 0, all demand is short.
    for rule, chosen in _levels_by_rule(demand, rate, shelves).items():
        yield Variant("willemain", rule, chosen)


def _bootstrapped_demand(bootstrap: Bootstrap, shelves: Integers) -> _LeadTimeDemand:
    """Draw the lead-time demand of these shelves, and tabulate it at the levels that are worth trying."""
    whole, earlier = bootstrap.sample(shelves)
    levels = trial_levels(whole.mean(axis=1), whole.var(axis=1), STEPS)
    below, excess = empirical_tail(whole, levels)
    _, earlier_excess = empirical_tail(earlier, levels)
    return _LeadTimeDemand(levels, below, short=excess - earlier_excess)


def _cover(past: Orders, periods: int, per_year: float, shelves: Shelves) -> Iterator[Variant]:
    """Yield levels that hold the mean demand of the lead time, plus that of so many periods."""
    extra_periods = np.append(0, COVER)[:, None] * per_year
    covered_periods = np.vstack([shelves.exposed / 2, shelves.exposed + extra_periods])
    windows = {"all periods": periods, "the last two years": 2 * per_year, "the last year": per_year}
    for name, length in windows.items():
        window = min(max(round(length), 1), periods)
        is_within = past.period >= periods - window
        rate = np.bincount(past.shelf, past.quantity * is_within) / window
        yield Variant("cover", f"mean of {name}", np.ceil(rate * covered_periods - SLIGHT))


def _discounted_moments(past: Orders, periods: int, per_year: float, shelves: Shelves) -> Integers:
    """Return quantiles of a gamma distribution, from moments in which a period counts half after a year.

    docs/histories.md has the formulas.
    """
    count = len(shelves.price)

    def total(by_order: Floats | None) -> Floats:
        """Add up a figure over each shelf's orders. Without a figure, count them."""
        return np.bincount(past.shelf, by_order, count)

    recency = 0.5 ** (np.arange(periods)[::-1] / per_year)
    weight = recency[past.period]
    plain_orders = total(None)
    orders = total(weight)
    prior_units = PLAIN_MEAN_ORDERS * total(past.quantity) / np.maximum(plain_orders, 1)
    size = (prior_units + total(weight * past.quantity)) / (PLAIN_MEAN_ORDERS + orders)
    chance = (orders + PRIOR_CHANCE) / (recency.sum() + 1)

    is_unused = plain_orders == 0
    chance[is_unused] = _chance_after_silence(past, periods, count)
    size[is_unused] = np.exp(np.log(size[~is_unused]).mean())

    rate = chance * size
    mean_square_size = (total(weight * past.quantity.astype(float) ** 2) + 2 * size**2) / (orders + 1)
    variance = np.maximum(mean_square_size * chance - rate**2, rate)
    undershoot = variance / rate / 2
    doubt = 1 / (orders + 1) + LEAST_DOUBT
    load = rate * shelves.exposed
    return _gamma_quantiles(load + undershoot, variance * shelves.exposed + load**2 * doubt + undershoot**2)


def _chance_after_silence(past: Orders, periods: int, shelves: int) -> float:
    """Return the chance of an order in the second half, at the shelves that had no demand in the first."""
    is_later = past.period >= periods // 2
    was_quiet = np.bincount(past.shelf, ~is_later, shelves) == 0
    later_orders = np.bincount(past.shelf, is_later, shelves) @ was_quiet
    later_periods = was_quiet.sum() * (periods - periods // 2)
    return float(max(later_orders / max(later_periods, 1), LEAST_CHANCE))


def _gamma_quantiles(mean: Floats, variance: Floats) -> Integers:
    """Return the rounded quantiles [setting, shelf] of gamma distributions. Shelves of one shape share the work."""
    shapes, shape_of_shelf = np.unique(mean**2 / variance, return_inverse=True)
    standard = gammaincinv(shapes, SERVICE[:, None])[:, shape_of_shelf]
    return np.rint(standard * variance / mean).astype(np.int64)
