"""The average of a single-echelon method over the delays at the depots.

A *scenario* gives each depot one delay, which is added to the lead times of the sites that it supplies. The method
solves each scenario as a network without depots, and the outcomes are weighted by the scenarios' chances. Depots take
*turns*: those whose turn it is run through their delays, while the others stay at their mean.

Without laterals, and with backorders and constant lead times, that average is exact (Axsäter 1990a). With laterals it
also captures that a depot's bases run short together.

A `DelayModel` says what the delays are. `depot_delay.py` has the one for two echelons, and `multi_echelon/averaging.py`
the one for any tree.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.common.depot import Supply, new_supply
from spareopt.evaluators.common.guards import SMALL
from spareopt.evaluators.interface import SETTLED, UNSETTLED
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import specialised, subroutine, subroutine_no_alloc
from spareopt.numerics.simd import WIDTH, Vector, Vectors, larger, smaller, vector, vectors
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, SERVED, ItemNetwork

Evaluate = Callable[[ItemNetwork, Floats, float], int]
NO_TURN = -1  # for a site whose scenarios give no site's figures


class Schedule(NamedTuple):
    """Which depots a network has, and how their scenarios make up the average."""

    depots: Integers  # each after its supplier
    owner: Integers  # [site]: the depot whose scenarios give its figures
    turn_of: Integers  # [site]: a depot's turn, or `NO_TURN`
    turns: int
    weight: Vectors  # [site]: the chance of the present scenario, for the depots whose turn it is
    position: Vectors  # [site]: a depot's mean inventory position
    rates_are_fixed: bool  # the depots get the same orders, whichever sites run out
    most_rate_steps: int  # if they do not, the most steps towards their rates of orders
    base_tolerance: float  # and the tolerance of the method during those steps


class DelayModel(NamedTuple):
    """The compiled steps that set up the scenarios. Each takes `network` and `supply`, and then what is listed here.

    `work` and `delays` are the model's own, and are only handed from one of its steps to another.
    """

    # (tolerance) -> (schedule, work).
    start: Callable[..., tuple[Schedule, Any]]
    # (depots, is_short). Sets the scenario in which the depots' rates of orders are measured.
    set_rate_scenario: Callable[..., None]
    # (depots, work, outcome, step) -> whether they are still moving. Moves the rates towards those of the outcome.
    move_rates: Callable[..., bool]
    # (schedule, work, turn, tolerance) -> (the number of scenarios, delays).
    begin_turn: Callable[..., tuple[int, Any]]
    # (schedule, delays, turn, scenario) -> whether it is likely enough to solve. Sets the scenario and its `weight`.
    set_scenario: Callable[..., bool]


def averaged(prepare: Callable[[ItemNetwork], Any], settle: Callable[..., int], model: DelayModel) -> Evaluate:
    """Return an evaluator that averages a method over the scenarios of a model.

    The method is `settle(network, supply, state, outcome, tolerance)`, and `prepare(network)` makes its state.
    """
    start, set_rate_scenario, move_rates, begin_turn, set_scenario = model

    def evaluate(network: ItemNetwork, outcome: Floats, tolerance: float) -> int:
        """Fill in the outcome, and return the flags."""
        supply = new_supply(network, outcome)
        state = prepare(network)
        if not supply.is_depot.any():
            return settle(network, supply, state, outcome, tolerance)
        schedule, work = start(network, supply, tolerance)

        # The first step finds the depots' rates of orders while they have stock, and the others while they are short.
        flags = SETTLED
        if not schedule.rates_are_fixed:
            for step in range(schedule.most_rate_steps):
                set_rate_scenario(network, supply, schedule.depots, step > 0)
                settle(network, supply, state, outcome, schedule.base_tolerance)
                if not move_rates(network, supply, schedule.depots, work, outcome, step):
                    break
            else:
                flags = UNSETTLED

        sums = np.zeros_like(outcome)
        for turn in range(schedule.turns):
            scenarios, delays = begin_turn(network, supply, schedule, work, turn, tolerance)
            for scenario in range(scenarios):
                if set_scenario(network, supply, schedule, delays, turn, scenario):
                    flags |= settle(network, supply, state, outcome, tolerance)
                    _add_scenario(network, schedule, turn, vectors(outcome), vectors(sums))
        _close_average(network, supply, schedule, sums, outcome)
        return flags

    return specialised(evaluate, prepare)


@subroutine_no_alloc
def set_delay(network: ItemNetwork, supply: Supply, depot: int, delay: Vector, short: Vector) -> None:
    """Set a scenario in which the depot has no stock with the chance `short`, and orders then wait for `delay`."""
    for index, site in enumerate(network.sites):
        if site.supplier == depot:
            supply.lead_time[index] = site.lead_time + delay * short * (1 - site.other_share)
    holding_back = supply.holding_back[depot] / larger(1.0 - supply.empty[depot], SMALL)
    refusing = short + (1.0 - short) * holding_back
    supply.refusing[depot] = smaller(larger(refusing, SMALL), 1.0)
    supply.short[depot] = larger(short, SMALL)
    supply.wait[depot] = delay
    supply.share[depot] = vector(0.0)


@subroutine_no_alloc
def set_all_depots(network: ItemNetwork, supply: Supply, depots: Integers, is_short: bool) -> None:
    """Set the scenario in which all depots have stock, or that in which all are short for their mean delay."""
    for depot in depots:
        set_delay(network, supply, depot, supply.delay[depot], vector(is_short))


@subroutine_no_alloc
def _add_scenario(network: ItemNetwork, schedule: Schedule, turn: int, shares: Vectors, sums: Vectors) -> None:
    """Add a scenario's weighted outcome to the sums, for the sites and lists of the depots whose turn it is."""
    for site in range(len(network.sites)):
        depot = schedule.owner[site]
        if schedule.turn_of[depot] == turn:
            sums[ON_HAND, site] += schedule.weight[depot] * shares[ON_HAND, site]
            sums[ON_ORDER, site] += schedule.weight[depot] * shares[ON_ORDER, site]

    depot = 0
    for index, step in enumerate(network.steps):
        if step.depth == 0:  # a whole list goes with its home
            depot = schedule.owner[step.site]
        if schedule.turn_of[depot] == turn:
            for kind in range(SERVED, DELAY + 1):
                sums[kind, index] += schedule.weight[depot] * shares[kind, index]


@subroutine
def _close_average(network: ItemNetwork, supply: Supply, schedule: Schedule, sums: Floats, outcome: Floats) -> None:
    """Make the sums over the scenarios the outcome, and add the depots' units on order and on hand by Little's law."""
    slots = vectors(outcome.reshape((-1, WIDTH)))
    summed_slots = vectors(sums.reshape((-1, WIDTH)))
    for slot in range(ON_HAND * outcome.shape[1], (DELAY + 1) * outcome.shape[1]):
        slots[slot] = summed_slots[slot]

    shares = vectors(outcome)
    for depot in schedule.depots:
        site = network.sites[depot]
        lead_time = vector(site.lead_time)
        if site.supplier >= 0:
            lead_time += supply.empty[site.supplier] * supply.delay[site.supplier] * (1 - site.other_share)
        delayed_rate = supply.empty[depot] * supply.short_rate[depot]
        on_order = lead_time * (delayed_rate + (1.0 - supply.empty[depot]) * supply.shelf_rate[depot])
        on_hand = schedule.position[depot] - on_order + delayed_rate * supply.delay[depot]
        shares[ON_ORDER, depot] = on_order
        shares[ON_HAND, depot] = larger(on_hand, 0.0)
