"""Averaging a single-echelon method over the delay at the depots.

Without laterals, and with backorders and constant lead times, that average is exact (Axsäter 1990a). With
laterals it also captures that a depot's bases run short together.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from spareopt.evaluators.common.depot import Supply, delay_nodes, new_supply, source_of, update_depot
from spareopt.evaluators.common.erlang import TINY
from spareopt.evaluators.interface import COARSE, SETTLED, UNSETTLED
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined, specialised, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import sqrt
from spareopt.numerics.simd import WIDTH, Vector, Vectors, any_above, if_above, larger, smaller, vector, vectors, zeros
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, SERVED, UNSERVED, ItemNetwork

MOST_RATE_STEPS = 60
# A depot's rate of orders is settled when the square of its relative error is below the first: 0.01% is far within
# the error of the model. The bases are solved more finely meanwhile, so that their noise does not reach the secant.
_RATE_ERROR_SQUARED = 1e-8
_BASE_TOLERANCE = 1e-7
_STEEPEST = 1e3  # a steeper secant comes from rounding, and would stall the steps
_NEGLIGIBLE = 1e-13  # a scenario with less weight is not worth its fixed point
Evaluate = Callable[[ItemNetwork, Floats, float], int]


def over_delays(
    prepare: Callable[[ItemNetwork], Any],
    settle: Callable[..., int],
    mean_only: bool = False,
    update_depot: Callable[[ItemNetwork, Supply, int], None] = update_depot,
    nodes: Callable[[ItemNetwork, Supply, int], tuple[Vectors, Vectors]] = delay_nodes,
) -> Evaluate:
    """An evaluator from `settle(network, supply, state, outcome, tolerance)`, whose state `prepare(network)` makes."""

    def settle_rates(network: ItemNetwork, supply: Supply, state: Any, depots: Integers, outcome: Floats) -> int:
        """The depots' rates of orders, where the bases' stock-outs change them."""
        orders = zeros(len(network.sites))
        before = zeros(len(network.sites))
        last_gap = zeros(len(network.sites))
        for turn in range(MOST_RATE_STEPS):
            for depot in depots:
                set_delay(network, supply, depot, supply.delay[depot], vector(1.0 * (turn > 0)))
            settle(network, supply, state, outcome, _BASE_TOLERANCE)
            _add_up_orders(network, outcome, orders)
            moved = turn == 0
            for depot in depots:
                rate = supply.short_rate[depot]
                gap = orders[depot] - rate
                if turn == 0:
                    supply.shelf_rate[depot] = supply.short_rate[depot] = orders[depot]
                else:  # a secant step, since plain substitution swings where bases are saturated
                    slope = larger((last_gap[depot] - gap) / (rate - before[depot]), 1.0) if turn > 1 else vector(1.0)
                    is_open = gap * gap - _RATE_ERROR_SQUARED * rate * rate - TINY
                    supply.short_rate[depot] = rate + if_above(is_open, 0.0, gap / smaller(slope, _STEEPEST), 0.0)
                    before[depot] = rate
                    last_gap[depot] = gap
                    moved |= any_above(is_open, 0.0)
                update_depot(network, supply, depot)
            if not moved:
                return SETTLED
        return UNSETTLED

    settled_rates = specialised(settle_rates, prepare)

    def evaluate(network: ItemNetwork, outcome: Floats, tolerance: float) -> int:
        supply = new_supply(network, outcome)
        state = prepare(network)
        depots: Integers = np.flatnonzero(supply.is_depot)
        flags = SETTLED
        if len(depots) == 0:
            return settle(network, supply, state, outcome, tolerance)
        for depot in depots:
            update_depot(network, supply, depot)
        if not _rates_are_fixed(network):
            flags |= settled_rates(network, supply, state, depots, outcome)
        average = np.zeros_like(outcome)
        owner = _owners(network, depots)
        for depot in depots:  # each in turn, with the others at their mean delay
            for other in depots:
                set_delay(network, supply, other, supply.delay[other], supply.empty[other])
            delays, shares = (zeros(1), zeros(1)) if mean_only else nodes(network, supply, depot)
            count = _keep_two(delays, shares) if tolerance >= COARSE and len(delays) > 3 else len(delays) - 1
            for node in range(count + 1):
                is_short = node < count
                empty = supply.empty[depot]
                weight = vector(1.0) if mean_only else shares[node] * empty if is_short else 1.0 - empty
                if not mean_only:
                    set_delay(network, supply, depot, delays[node], vector(1.0 * is_short))
                    supply.share[depot] = shares[node]
                if any_above(weight, _NEGLIGIBLE):
                    flags |= settle(network, supply, state, outcome, tolerance)
                    add_scenario(network, owner, depot, weight, outcome, average)
                supply.longer[depot] += shares[node]
        close_average(network, supply, depots, supply.stock, average, outcome)
        return flags

    return specialised(evaluate, prepare)


@subroutine_no_alloc
def _keep_two(delays: Vectors, shares: Vectors) -> int:
    """Gauss's rule with two nodes, which keeps the mean, variance and skew of the delays. No delay follows them."""
    mean = variance = third = vector(0.0)
    for node in range(len(delays)):
        mean += shares[node] * delays[node]
    for node in range(len(delays)):
        gap = delays[node] - mean
        variance = variance + shares[node] * gap * gap
        third = third + shares[node] * gap * gap * gap
    shift = third / larger(2.0 * variance, TINY)
    reach = sqrt(larger(shift * shift + variance, TINY))
    delays[0] = mean + shift + reach
    shares[0] = (reach - shift) / (2.0 * reach)
    delays[1] = larger(mean + shift - reach, 0.0)
    shares[1] = (reach + shift) / (2.0 * reach)
    delays[2] = shares[2] = vector(0.0)
    return 2


@subroutine
def set_delay(network: ItemNetwork, supply: Supply, depot: int, delay: Vector, short: Vector) -> None:
    """`short` is the chance that the depot has no stock in this scenario."""
    for index, site in enumerate(network.sites):
        if site.supplier == depot:
            supply.lead_time[index] = site.lead_time + delay * short * (1 - site.other_share)
    holding_back = supply.holding_back[depot] / larger(1.0 - supply.empty[depot], TINY)
    supply.refusing[depot] = smaller(larger(short + (1.0 - short) * holding_back, TINY), 1.0)
    supply.short[depot], supply.wait[depot], supply.share[depot] = larger(short, TINY), delay, vector(0.0)


@inlined
def _rates_are_fixed(network: ItemNetwork) -> bool:
    """Whether every demand ends as an order on its home's depot, whoever serves it."""
    fixed = network.backorder
    for step in network.steps:
        if step.depth:
            fixed &= source_of(network, step.site) == source_of(network, network.steps[step.parent].site)
    return fixed


@subroutine
def _add_up_orders(network: ItemNetwork, outcome: Floats, orders: Vectors) -> None:
    shares = vectors(outcome)
    home = 0
    for site in range(len(orders)):
        orders[site] = vector(0.0)
    for index, step in enumerate(network.steps):
        home = home if step.depth else step.site
        orders[source_of(network, step.site)] += shares[SERVED, index] * step.rate
        orders[source_of(network, home)] += shares[UNSERVED, index] * (step.ending * network.backorder)


@inlined
def _owners(network: ItemNetwork, depots: Integers) -> Integers:
    """For each site, the depot whose scenarios give its figures."""
    owner = np.full(len(network.sites), depots[0])
    for index, site in enumerate(network.sites):
        for depot in depots:
            if network.sites[depot].component == site.component:
                owner[index] = depot
            if depot == source_of(network, index):
                break
    return owner


@subroutine
def add_scenario(
    network: ItemNetwork, owner: Integers, depot: int, weight: Vector, outcome: Floats, average: Floats
) -> None:
    shares = vectors(outcome)
    sums = vectors(average)
    home = 0
    for site in range(len(network.sites)):
        for kind in range(ON_HAND, SERVED if owner[site] == depot else 0):
            sums[kind, site] += weight * shares[kind, site]
    for index, step in enumerate(network.steps):
        home = home if step.depth else step.site
        for kind in range(SERVED, DELAY + 1 if owner[home] == depot else 0):
            sums[kind, index] += weight * shares[kind, index]


@subroutine
def close_average(
    network: ItemNetwork, supply: Supply, depots: Integers, position: Vectors, average: Floats, outcome: Floats
) -> None:
    """From the sums over the scenarios, and each depot's mean inventory `position`."""
    shares = vectors(outcome.reshape((-1, WIDTH)))
    sums = vectors(average.reshape((-1, WIDTH)))
    for slot in range(ON_HAND * outcome.shape[1], (DELAY + 1) * outcome.shape[1]):
        shares[slot] = sums[slot]
    for depot in depots:
        site = network.sites[depot]
        short = supply.empty[depot] * supply.short_rate[depot]
        delay = supply.empty[site.supplier] * supply.delay[site.supplier] * (1 - site.other_share)
        lead_time = site.lead_time + delay if site.supplier >= 0 else vector(site.lead_time)
        on_order = lead_time * (short + (1.0 - supply.empty[depot]) * supply.shelf_rate[depot])
        vectors(outcome)[ON_ORDER, depot] = on_order
        vectors(outcome)[ON_HAND, depot] = larger(position[depot] - on_order + short * supply.delay[depot], 0.0)
