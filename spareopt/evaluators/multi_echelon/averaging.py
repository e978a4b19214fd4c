"""The scenarios of `common/averaging.py` for a tree of depots of any depth.

A site's figures are averaged over the slices of its own supplier's delay. Depots whose lists do not cross are solved
together. Otherwise each takes its turn, with the others at their mean delay.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from spareopt.evaluators.common.averaging import NO_TURN, DelayModel, Evaluate, Schedule, averaged, set_delay
from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.compound_poisson.depot import SLICES
from spareopt.evaluators.multi_echelon.delays import NEGLIGIBLE, NO_DELAY, Delays, new_delays, slice_delay, solve_depot
from spareopt.evaluators.multi_echelon.rates import (
    RateSearch,
    move_rates,
    new_rate_search,
    rates_are_fixed,
    set_home_rates,
    set_rate_scenario,
)
from spareopt.evaluators.multi_echelon.transients import set_transients
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import specialised, subroutine, subroutine_no_alloc
from spareopt.numerics.simd import any_above, larger, vector, vectors, zeros
from spareopt.problem.network import STOCK, ItemNetwork

_MOST_RATE_STEPS = 100
_RATE_ERROR = 1e-4  # relative, and far within the error of the model
_BASES_FINER = 10  # the bases are solved this much more finely than the rates, which their noise would keep moving


def over_echelons(prepare: Callable[[ItemNetwork], Any], settle: Callable[..., int]) -> Evaluate:
    """Return an evaluator that averages the method `settle`, whose state `prepare` makes, over the delays in a tree."""
    model = DelayModel(_start, set_rate_scenario, move_rates, _begin_turn, _set_slice)
    average = averaged(prepare, settle, model)

    def evaluate(network: ItemNetwork, outcome: Floats, tolerance: float) -> int:
        """Fill in the outcome, and return the flags. Meanwhile its stock is the lowest inventory position."""
        stock = vectors(outcome[STOCK])
        given = zeros(len(network.sites))
        for index, site in enumerate(network.sites):
            given[index] = stock[index]
            stock[index] = larger(stock[index] - (site.order_quantity - 1), 0.0)
        flags = average(network, outcome, tolerance)
        for index in range(len(given)):
            stock[index] = given[index]
        return flags

    return specialised(evaluate, prepare)


@subroutine
def _start(network: ItemNetwork, supply: Supply, tolerance: float) -> tuple[Schedule, RateSearch]:
    """Give the depots the rates that they have if all demand goes to its home, and return the schedule."""
    sites = len(network.sites)
    depots = _top_down(network, supply)
    set_home_rates(network, supply, depots)
    owner, turn_of = _turns(network, supply, depots)
    delays = new_delays(sites)
    rate_error = max(tolerance, _RATE_ERROR)
    schedule = Schedule(
        depots=depots,
        owner=owner,
        turn_of=turn_of,
        turns=turn_of.max() + 1,
        weight=zeros(sites),
        position=delays.position,
        rates_are_fixed=rates_are_fixed(network, supply),
        most_rate_steps=_MOST_RATE_STEPS,
        base_tolerance=rate_error / _BASES_FINER,
    )
    return schedule, new_rate_search(sites, delays, rate_error)


@subroutine
def _top_down(network: ItemNetwork, supply: Supply) -> Integers:
    """Return the depots, each after its supplier."""
    deepest = 0
    for site in network.sites:
        deepest = max(deepest, site.echelon)
    depots = np.empty(len(network.sites), np.int64)
    count = 0
    for echelon in range(deepest):
        for index, site in enumerate(network.sites):
            if supply.is_depot[index] and site.echelon == echelon:
                depots[count] = index
                count += 1
    return depots[:count]


@subroutine
def _turns(network: ItemNetwork, supply: Supply, depots: Integers) -> tuple[Integers, Integers]:
    """Return for each site the depot whose scenarios give its figures, and for each depot its turn."""
    sites = len(network.sites)
    owner = np.full(sites, depots[-1])
    turn_of = np.full(sites, NO_TURN)
    for index, site in enumerate(network.sites):
        if supply.is_depot[index]:
            owner[index] = index
            continue
        if site.supplier >= 0:
            owner[index] = site.supplier
        else:
            for depot in depots:
                if network.sites[depot].component == site.component:
                    owner[index] = depot
        turn_of[owner[index]] = 0

    # Two depots cross if a list goes from the sites of one to those of the other.
    crosses = np.zeros(sites, np.bool_)
    for step in network.steps:
        depot = owner[step.site]
        turn_of[depot] = 0
        if step.depth:
            other = owner[network.steps[step.parent].site]
            if other != depot:
                crosses[depot] = True
                crosses[other] = True

    turn = 0
    for depot in depots:
        if crosses[depot]:
            turn_of[depot] = turn
            turn += 1
    return owner, turn_of


@subroutine
def _begin_turn(
    network: ItemNetwork, supply: Supply, schedule: Schedule, search: RateSearch, turn: int, tolerance: float
) -> tuple[int, Delays]:
    """Return the number of scenarios and the delays. The first turn slices those of all depots, from the top down."""
    if turn == 0:
        for depot in schedule.depots:
            lead_times = solve_depot(network, supply, search.delays, depot)
            slice_delay(network, supply, search.delays, depot, lead_times)
    return SLICES + 1, search.delays


@subroutine_no_alloc
def _set_slice(
    network: ItemNetwork, supply: Supply, schedule: Schedule, delays: Delays, turn: int, scenario: int
) -> bool:
    """Put the depots whose turn it is in a slice of their delay, and tell whether that is likely enough to solve.

    The first scenario is no delay, and the slices follow from the longest delay to the shortest.
    """
    node = NO_DELAY - scenario
    is_short = node != NO_DELAY
    matters = False
    for depot in schedule.depots:
        if schedule.turn_of[depot] == turn:
            set_delay(network, supply, depot, delays.mean[depot, node], vector(is_short))
            supply.width[depot] = delays.width[depot, node]
            schedule.weight[depot] = delays.chance[depot, node]
            matters |= any_above(schedule.weight[depot], NEGLIGIBLE)
        else:
            set_delay(network, supply, depot, supply.delay[depot], supply.empty[depot])
            supply.width[depot] = vector(0.0)
    if matters:
        set_transients(network, supply)
    return matters
