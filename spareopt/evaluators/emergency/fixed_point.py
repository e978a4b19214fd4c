"""The fixed point of a network with emergency shipments, which `reijnen` and `correlated` share.

Each warehouse is an Erlang loss system. Its load follows from the demand that reaches it, and that from the
stock-outs of the others (Reijnen et al. 2009, section 4.1).
"""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.common.covariance import LINEAR_UNTIL, Response, new_response, update_lifts
from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.erlang import stockouts
from spareopt.evaluators.common.guards import SMALL
from spareopt.evaluators.common.lending import Links, add_up_lent, lend, link_sites
from spareopt.evaluators.emergency.pooling import pool_completely
from spareopt.evaluators.interface import SETTLED, UNSETTLED
from spareopt.numerics.aitken import MOST_SWEEPS, aitken_step
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import inlined_no_alloc, subroutine
from spareopt.numerics.elementary import reciprocal, sqrt
from spareopt.numerics.simd import Vector, any_above, if_above, larger, smaller, vector, vectors, zeros
from spareopt.problem.network import ON_HAND, ON_ORDER, SERVED, UNSERVED, ItemNetwork

OPENING_SWEEPS = 2  # these never settle a network with lenders, since the lifts have not reached the loads yet
# Lifts and loads can chase each other in a cycle. After so many sweeps the lifts take ever shorter steps, down to
# this share of a whole one. That changes the way to the fixed point, and not where it lies.
_FULL_SWEEPS = 20
_LEAST_PACE = 0.01


class State(NamedTuple):
    """What the fixed point keeps from one scenario of the depots' delays to the next."""

    correlated: bool  # stock-outs coincide
    links: Links
    response: Response


@subroutine
def new_state(network: ItemNetwork, correlated: bool) -> State:
    """Return the state in which the sites are independent."""
    return State(correlated, link_sites(network, correlated), new_response(len(network.sites)))


@subroutine
def settle(network: ItemNetwork, supply: Supply, state: State, outcome: Floats, tolerance: float) -> int:
    """Fill in the outcome at the fixed point of one scenario, and return the flags."""
    shares = vectors(outcome)
    sites = len(network.sites)
    links = state.links
    correlated = state.correlated
    stock = supply.stock
    lead_time = supply.lead_time

    empty = zeros(sites)
    refusing = zeros(sites)  # the chance that a site has nothing to lend
    lent = zeros(sites)  # units per time
    lending_rate = zeros(sites)  # the same, while it has something to lend
    gap = zeros(sites)  # from that rate to the one that the last sweep gave
    last_gap = zeros(sites)
    own_rate = np.zeros(sites)
    for step in network.steps:
        if step.depth == 0:
            own_rate[step.site] += step.rate

    flags = UNSETTLED
    pace = vector(1.0)
    for sweep in range(MOST_SWEEPS):
        has_moved = sweep < OPENING_SWEEPS
        lift_pace = lift_pace_at(pace, sweep)

        # The loads give each site's stock-outs.
        for site in range(sites):
            if supply.is_depot[site]:
                empty[site] = supply.short[site]
                refusing[site] = supply.refusing[site]
                continue
            hold_back = network.sites[site].hold_back
            lending_rate[site] = larger(lending_rate[site] + pace * gap[site], 0.0)
            own_load = lead_time[site] * own_rate[site]
            load = own_load + lead_time[site] * lending_rate[site]
            empty[site], now_refusing = stockouts(stock[site], load, own_load, hold_back)
            change = now_refusing - refusing[site]
            has_moved |= any_above(change * change, tolerance * tolerance * lift_pace * lift_pace)
            refusing[site] = now_refusing
            if correlated:
                state.response.stocked[site] = 1.0 - (empty[site] + refusing[site]) / 2
                lendable = larger(stock[site] - hold_back, 0.0)
                _respond(state.response, site, lendable, lead_time[site], load, refusing[site])
        if correlated and sweep > 0:
            update_lifts(state.response, refusing, links, lift_pace, LINEAR_UNTIL)

        # The stock-outs give the demand that passes along the lists.
        for index, step in enumerate(network.steps):
            if step.depth == 0:
                out = empty[step.site]
                shares[SERVED, index] = 1.0 - out
                shares[UNSERVED, index] = out
        lend(network, refusing, links, correlated, outcome, lent)
        if not has_moved or len(links.in_order) == 0:
            flags = SETTLED
            break

        # That demand gives the next loads.
        for site in range(sites):
            gap[site] = lent[site] * reciprocal(larger(1.0 - refusing[site], SMALL)) - lending_rate[site]
        pace = aitken_step(pace, gap, last_gap, sweep)

    if correlated and pool_completely(network, supply, refusing, links, outcome):
        add_up_lent(network, outcome, lent)
    for site in range(sites):  # by Little's law
        orders = own_rate[site] * (1.0 - empty[site]) + lent[site]
        shares[ON_ORDER, site] = lead_time[site] * orders
        shares[ON_HAND, site] = larger(stock[site] - shares[ON_ORDER, site], 0.0)
    return flags


@inlined_no_alloc
def lift_pace_at(pace: Vector, sweep: int) -> Vector:
    """Return the share of a whole step that the lifts take in this sweep, while the loads take this `pace`."""
    slowing = max(min(_FULL_SWEEPS / (sweep + 1), 1.0), _LEAST_PACE)
    return smaller(pace, slowing)


@inlined_no_alloc
def _respond(response: Response, site: int, stock: Vector, lead_time: Vector, load: Vector, empty: Vector) -> None:
    """Set how a loss system responds to extra demand, by the equations in `correlated.py`."""
    units = larger(stock, 1.0)
    has = 1.0 - empty
    on_hand = larger(stock - load * has, 0.0)
    turnover = units * reciprocal(larger(lead_time, SMALL))
    response.pull[site] = if_above(on_hand, 0.0, units * empty * reciprocal(larger(load, SMALL)), 0.0)
    response.relax[site] = turnover * reciprocal(larger(on_hand, SMALL))
    response.forget[site] = sqrt(response.relax[site] * turnover * reciprocal(larger(has, SMALL)))
    response.per_empty[site] = reciprocal(empty)
