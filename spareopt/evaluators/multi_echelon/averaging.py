"""Averaging a single-echelon method over the delays in a tree of depots: `common/depot_delay.py`, to any depth.

A site's figures are averaged over the slices of its own supplier's delay. Depots whose lists do not cross are solved
together. Otherwise each takes its turn, with the others at their mean delay.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from spareopt.evaluators.common.depot import Supply, new_supply
from spareopt.evaluators.common.depot_delay import Evaluate, add_scenario, close_average, set_delay
from spareopt.evaluators.common.erlang import TINY
from spareopt.evaluators.compound_poisson.depot import SLICES
from spareopt.evaluators.interface import SETTLED, UNSETTLED
from spareopt.evaluators.multi_echelon.delays import NEGLIGIBLE, Delays, new_delays, update_delays
from spareopt.evaluators.multi_echelon.transients import set_transients
from spareopt.numerics.aitken import aitken_step
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import specialised, subroutine
from spareopt.numerics.simd import Vectors, any_above, if_above, larger, smaller, vector, vectors, zeros
from spareopt.problem.buying import add_up_orders
from spareopt.problem.network import SERVED, STOCK, ItemNetwork

_MOST_RATE_STEPS, _RATE_ERROR = 100, 1e-4  # relative, and far within the error of the model


def over_echelons(prepare: Callable[[ItemNetwork], Any], settle: Callable[..., int]) -> Evaluate:
    """As `over_delays`. While it works, the stock in the outcome is the lowest inventory position."""

    def settle_rates(
        network: ItemNetwork,
        supply: Supply,
        state: Any,
        delays: Delays,
        depots: Integers,
        outcome: Floats,
        error: float,
    ) -> int:
        """Each depot's rate of orders while it has stock and while it is short, where those differ from the demand."""
        count = len(network.sites)
        pace = vector(1.0)
        stocked = zeros(count)
        short = zeros(count)
        gap = zeros(2 * count)
        last_gap = zeros(2 * count)
        for turn in range(_MOST_RATE_STEPS):
            for depot in depots:
                set_delay(network, supply, depot, supply.delay[depot], vector(1.0 * (turn > 0)))
            set_transients(network, supply)
            settle(network, supply, state, outcome, error / 10)
            _add_direct_orders(network, supply, outcome, depots, short if turn else stocked)
            if turn == 0:
                _add_up_served(network, outcome, delays.to_customers)
            moved = _find_gaps(network, supply, delays, depots, stocked, short if turn else stocked, gap, error)
            if turn and not moved:
                return SETTLED
            pace = smaller(aitken_step(pace, gap, last_gap, turn), 1.0)
            for depot in depots:
                supply.shelf_rate[depot] += pace * gap[depot]
                supply.short_rate[depot] += pace * gap[count + depot]
                update_delays(network, supply, delays, depot, _supplies_depots(network, supply, depot))
        return UNSETTLED

    settled_rates = specialised(settle_rates, prepare)

    def average(network: ItemNetwork, outcome: Floats, tolerance: float) -> int:
        supply = new_supply(network, outcome)
        state = prepare(network)
        depots = _top_down(network, supply)
        delays = new_delays(len(network.sites))
        flags = SETTLED
        if len(depots) == 0:
            return settle(network, supply, state, outcome, tolerance)
        if not _rates_are_fixed(network, supply):
            flags |= settled_rates(network, supply, state, delays, depots, outcome, max(tolerance, _RATE_ERROR))
        for depot in depots:
            update_delays(network, supply, delays, depot, True)
        sums = np.zeros_like(outcome)
        (owner, turn_of) = _turns(network, supply, depots)
        for turn in range(turn_of.max() + 1):
            for node in range(SLICES, -1, -1):
                matters = False
                for depot in depots:
                    if turn_of[depot] == turn:
                        set_delay(network, supply, depot, delays.mean[depot, node], vector(1.0 * (node < SLICES)))
                        matters |= any_above(delays.chance[depot, node], NEGLIGIBLE)
                    else:
                        set_delay(network, supply, depot, supply.delay[depot], supply.empty[depot])
                    supply.width[depot] = delays.width[depot, node] * (1.0 * (turn_of[depot] == turn))
                if matters:
                    set_transients(network, supply)
                    flags |= settle(network, supply, state, outcome, tolerance)
                    for depot in depots:
                        if turn_of[depot] == turn:
                            add_scenario(network, owner, depot, delays.chance[depot, node], outcome, sums)
        close_average(network, supply, depots, delays.position, sums, outcome)
        return flags

    averaged = specialised(average, prepare)

    def evaluate(network: ItemNetwork, outcome: Floats, tolerance: float) -> int:
        stock = vectors(outcome[STOCK])
        given = zeros(len(network.sites))
        for index, site in enumerate(network.sites):
            given[index], stock[index] = stock[index], larger(stock[index] - (site.order_quantity - 1), 0.0)
        flags = averaged(network, outcome, tolerance)
        for index in range(len(given)):
            stock[index] = given[index]
        return flags

    return specialised(evaluate, prepare)


@subroutine
def _top_down(network: ItemNetwork, supply: Supply) -> Integers:
    """The depots, each after its supplier. Their rates become those of all demand going to its home."""
    depots = np.empty(len(network.sites), np.int64)
    count = 0
    deepest = 0
    for index, site in enumerate(network.sites):
        deepest = max(deepest, site.echelon)
        supply.shelf_rate[index] = vector(0.0)
    for step in network.steps:
        above = np.int64(step.site)
        rate = step.rate * (step.depth == 0)
        while above >= 0:
            supply.shelf_rate[above] += rate
            above, rate = network.sites[above].supplier, rate * (1 - network.sites[above].other_share)
    for echelon in range(deepest):
        for index, site in enumerate(network.sites):
            if supply.is_depot[index] and site.echelon == echelon:
                depots[count], count, supply.short_rate[index] = index, count + 1, supply.shelf_rate[index]
    return depots[:count]


@subroutine
def _supplies_depots(network: ItemNetwork, supply: Supply, depot: int) -> bool:
    supplies = False
    for index, site in enumerate(network.sites):
        supplies |= site.supplier == depot and supply.is_depot[index]
    return supplies


@subroutine
def _rates_are_fixed(network: ItemNetwork, supply: Supply) -> bool:
    """Whether every demand is as likely to end as an order on the same depot, whoever serves it."""
    fixed = network.backorder
    for step in network.steps:
        if step.depth:
            before = network.steps[step.parent].site
            lender = network.sites[step.site]
            other = network.sites[before]
            fixed &= lender.supplier == other.supplier and lender.other_share == other.other_share
            fixed &= not supply.is_depot[step.site] and not supply.is_depot[before]
    return fixed


@subroutine
def _add_direct_orders(network: ItemNetwork, supply: Supply, outcome: Floats, depots: Integers, rate: Vectors) -> None:
    """What each depot is asked for by its own customers, and by the sites below it that are no depots."""
    add_up_orders(network, vectors(outcome), rate)
    for depot in depots:
        site = network.sites[depot]
        if site.supplier >= 0:
            rate[site.supplier] -= rate[depot] * (1 - site.other_share)


@subroutine
def _add_up_served(network: ItemNetwork, outcome: Floats, rate: Vectors) -> None:
    """Add the units per time that each site's shelf gives to customers."""
    served = vectors(outcome[SERVED])
    for index, step in enumerate(network.steps):
        rate[step.site] += served[index] * step.rate


@subroutine
def _find_gaps(
    network: ItemNetwork,
    supply: Supply,
    delays: Delays,
    depots: Integers,
    stocked: Vectors,
    short: Vectors,
    gap: Vectors,
    error: float,
) -> bool:
    """From these direct orders to how far each of the two rates is off. Returns whether any is off by the `error`."""
    count = len(network.sites)
    moved = False
    for depot in depots:
        gap[depot], gap[count + depot] = stocked[depot], short[depot]
    for depot in depots[::-1]:
        site = network.sites[depot]
        on_shelf = gap[depot]
        when_short = gap[count + depot]
        if site.supplier >= 0:
            both = delays.both_empty[depot]
            above = supply.empty[site.supplier]
            alone = (supply.empty[depot] - both) / larger(1.0 - above, 1e-9)
            for side, empty in enumerate((alone, both / larger(above, TINY))):
                sent = on_shelf + smaller(empty, 1.0) * (when_short - on_shelf)
                gap[side * count + site.supplier] += sent * (1 - site.other_share)
        for place, rate in ((depot, supply.shelf_rate[depot]), (count + depot, supply.short_rate[depot])):
            off = larger(gap[place], 0.0) - rate
            gap[place] = if_above(off * off, error * error * on_shelf * on_shelf + TINY, off, 0.0)
            moved |= any_above(gap[place] * gap[place], 0.0)
    return moved


@subroutine
def _turns(network: ItemNetwork, supply: Supply, depots: Integers) -> tuple[Integers, Integers]:
    """For each site, the depot whose scenarios give its figures. For each depot, its turn, or -1 if it needs none."""
    count = len(network.sites)
    owner = np.full(count, depots[-1])
    turn_of = np.full(count, -1)
    crosses = np.zeros(count, np.bool_)
    for index, site in enumerate(network.sites):
        for depot in depots:
            owner[index] = depot if network.sites[depot].component == site.component else owner[index]
        owner[index] = index if supply.is_depot[index] else site.supplier if site.supplier >= 0 else owner[index]
        if not supply.is_depot[index]:
            turn_of[owner[index]] = 0
    for step in network.steps:
        own = owner[step.site]
        other = owner[network.steps[step.parent].site] if step.depth else owner[step.site]
        turn_of[own], crosses[own], crosses[other] = 0, crosses[own] or own != other, crosses[other] or own != other
    turns = 0
    for depot in depots:
        if crosses[depot]:
            turn_of[depot] = turns
            turns = turns + 1
    return owner, turn_of
