"""The scenarios of `averaging.py` for two echelons.

Each depot has a turn of its own. Its scenarios are the nodes of its delay, longest first, and then no delay.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.common.averaging import (
    NO_TURN,
    DelayModel,
    Evaluate,
    Schedule,
    averaged,
    set_all_depots,
    set_delay,
)
from spareopt.evaluators.common.depot import Supply, delay_nodes, source_of, update_depot
from spareopt.evaluators.common.guards import SMALL
from spareopt.evaluators.interface import COARSE
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import specialised, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import sqrt
from spareopt.numerics.simd import Vectors, any_above, if_above, larger, smaller, vector, vectors, zeros
from spareopt.problem.network import SERVED, UNSERVED, ItemNetwork

_MOST_RATE_STEPS = 60
# A depot's rate of orders is settled when the square of its relative error is below this: 0.01% is far within the
# error of the model.
_RATE_ERROR_SQUARED = 1e-8
_BASE_TOLERANCE = 1e-7  # the bases are solved more finely meanwhile, so that their noise does not reach the secant
_STEEPEST = 1e3  # a steeper secant comes from rounding, and would stall the steps
_NEGLIGIBLE = 1e-13  # a scenario with less weight is not worth its fixed point
_COARSE_SCENARIOS = 3  # two delays and no delay


class _Secant(NamedTuple):
    """The search for the depots' rates of orders while they are short. Arrays are by site."""

    orders: Vectors  # the rate that the latest outcome gives
    last_rate: Vectors
    last_gap: Vectors  # from the last rate to the orders that it gave


class _Nodes(NamedTuple):
    """The delays of one depot, and their shares of its delayed orders. Arrays are by scenario."""

    delays: Vectors
    shares: Vectors
    no_delay: int  # the last scenario, in which the depot has stock


def over_delays(
    prepare: Callable[[ItemNetwork], Any],
    settle: Callable[..., int],
    mean_only: bool = False,
    update_depot: Callable[[ItemNetwork, Supply, int], None] = update_depot,
    nodes: Callable[[ItemNetwork, Supply, int], tuple[Vectors, Vectors]] = delay_nodes,
) -> Evaluate:
    """Return an evaluator that averages the method `settle`, whose state `prepare` makes, over each depot's delay.

    With `mean_only`, the mean delay is the only scenario. `update_depot` and `nodes` are the model of one depot, by
    default that for Poisson demand.
    """

    def start(network: ItemNetwork, supply: Supply, tolerance: float) -> tuple[Schedule, _Secant]:
        """Solve each depot for the demand of its bases' own customers, and return the schedule."""
        schedule = _new_schedule(network, supply)
        for depot in schedule.depots:
            update_depot(network, supply, depot)
        sites = len(network.sites)
        return schedule, _Secant(zeros(sites), zeros(sites), zeros(sites))

    def move_rates(
        network: ItemNetwork, supply: Supply, depots: Integers, secant: _Secant, outcome: Floats, step: int
    ) -> bool:
        """Move the depots' rates towards the orders in the outcome, and tell whether they are still moving."""
        _add_up_orders(network, vectors(outcome), secant.orders)
        is_moving = False
        for depot in depots:
            is_moving |= _move_rate(supply, secant, depot, step)
            update_depot(network, supply, depot)
        return is_moving

    def begin_turn(
        network: ItemNetwork, supply: Supply, schedule: Schedule, secant: _Secant, turn: int, tolerance: float
    ) -> tuple[int, _Nodes]:
        """Put all depots at their mean delay, and return the scenarios of the one whose turn it is."""
        for depot in schedule.depots:
            set_delay(network, supply, depot, supply.delay[depot], supply.empty[depot])
        if mean_only:
            return 1, _Nodes(zeros(1), zeros(1), 0)
        delays, shares = nodes(network, supply, schedule.depots[turn])
        scenarios = len(delays)
        if tolerance >= COARSE and scenarios > _COARSE_SCENARIOS:
            _keep_two(delays, shares)
            scenarios = _COARSE_SCENARIOS
        return scenarios, _Nodes(delays, shares, scenarios - 1)

    model = DelayModel(
        start=specialised(start, prepare),
        set_rate_scenario=set_all_depots,
        move_rates=specialised(move_rates, prepare),
        begin_turn=specialised(begin_turn, prepare),
        set_scenario=_keep_mean_delay if mean_only else _set_node,
    )
    return averaged(prepare, settle, model)


@subroutine
def _new_schedule(network: ItemNetwork, supply: Supply) -> Schedule:
    """Return the schedule in which each depot has its own turn."""
    sites = len(network.sites)
    depots = np.flatnonzero(supply.is_depot)
    turn_of = np.full(sites, NO_TURN)
    for turn, depot in enumerate(depots):
        turn_of[depot] = turn

    # A site goes with its own depot, or else with the last one of its component, or else with any.
    owner = np.full(sites, depots[0])
    for index, site in enumerate(network.sites):
        for depot in depots:
            if network.sites[depot].component == site.component:
                owner[index] = depot
            if depot == source_of(network, index):
                break

    # The rates are fixed if every demand ends as an order on its home's depot, whoever serves it.
    rates_are_fixed = network.backorder
    for step in network.steps:
        if step.depth:
            before = network.steps[step.parent].site
            rates_are_fixed &= source_of(network, step.site) == source_of(network, before)

    return Schedule(
        depots=depots,
        owner=owner,
        turn_of=turn_of,
        turns=len(depots),
        weight=zeros(sites),
        position=supply.stock,
        rates_are_fixed=rates_are_fixed,
        most_rate_steps=_MOST_RATE_STEPS,
        base_tolerance=_BASE_TOLERANCE,
    )


@subroutine_no_alloc
def _add_up_orders(network: ItemNetwork, shares: Vectors, orders: Vectors) -> None:
    """Set `orders` to the units per time that each site orders from outside."""
    for site in range(len(orders)):
        orders[site] = vector(0.0)
    home = 0
    for index, step in enumerate(network.steps):
        if step.depth == 0:
            home = step.site
        orders[source_of(network, step.site)] += shares[SERVED, index] * step.rate
        if network.backorder:
            orders[source_of(network, home)] += shares[UNSERVED, index] * step.ending


@subroutine_no_alloc
def _move_rate(supply: Supply, secant: _Secant, depot: int, step: int) -> bool:
    """Take one step towards a depot's rates of orders, and tell whether another is needed.

    It is a secant step, since plain substitution swings where bases are saturated.
    """
    if step == 0:
        supply.shelf_rate[depot] = secant.orders[depot]
        supply.short_rate[depot] = secant.orders[depot]
        return True

    rate = supply.short_rate[depot]
    gap = secant.orders[depot] - rate
    slope = vector(1.0)
    if step > 1:
        slope = larger((secant.last_gap[depot] - gap) / (rate - secant.last_rate[depot]), 1.0)
    excess_error = gap * gap - _RATE_ERROR_SQUARED * rate * rate - SMALL
    supply.short_rate[depot] = rate + if_above(excess_error, 0.0, gap / smaller(slope, _STEEPEST), 0.0)
    secant.last_rate[depot] = rate
    secant.last_gap[depot] = gap
    return any_above(excess_error, 0.0)


@subroutine_no_alloc
def _keep_two(delays: Vectors, shares: Vectors) -> None:
    """Replace the first nodes by Gauss's rule with two, and no delay. That keeps the mean, variance and skew."""
    mean = vector(0.0)
    for node in range(len(delays)):
        mean += shares[node] * delays[node]
    variance = vector(0.0)
    third_moment = vector(0.0)
    for node in range(len(delays)):
        gap = delays[node] - mean
        variance += shares[node] * gap * gap
        third_moment += shares[node] * gap * gap * gap

    shift = third_moment / larger(2.0 * variance, SMALL)
    reach = sqrt(larger(shift * shift + variance, SMALL))
    delays[0] = mean + shift + reach
    shares[0] = (reach - shift) / (2.0 * reach)
    delays[1] = larger(mean + shift - reach, 0.0)
    shares[1] = (reach + shift) / (2.0 * reach)
    delays[2] = vector(0.0)
    shares[2] = vector(0.0)


@subroutine_no_alloc
def _set_node(network: ItemNetwork, supply: Supply, schedule: Schedule, nodes: _Nodes, turn: int, node: int) -> bool:
    """Put the depot whose turn it is at a node of its delay, and tell whether that is likely enough to solve."""
    depot = schedule.depots[turn]
    is_short = node < nodes.no_delay
    if is_short:
        schedule.weight[depot] = nodes.shares[node] * supply.empty[depot]
    else:
        schedule.weight[depot] = 1.0 - supply.empty[depot]
    set_delay(network, supply, depot, nodes.delays[node], vector(is_short))
    supply.share[depot] = nodes.shares[node]
    if node > 0:
        supply.longer[depot] += nodes.shares[node - 1]
    return any_above(schedule.weight[depot], _NEGLIGIBLE)


@subroutine_no_alloc
def _keep_mean_delay(
    network: ItemNetwork, supply: Supply, schedule: Schedule, nodes: _Nodes, turn: int, node: int
) -> bool:
    """Give all the weight to the mean delay, at which a turn begins."""
    schedule.weight[schedule.depots[turn]] = vector(1.0)
    return True
