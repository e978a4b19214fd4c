"""The fixed point of a network with emergency shipments, which `reijnen` and `correlated` share.

Each warehouse is an Erlang loss system. Its load follows from the demand that reaches it, and that from the
stock-outs of the others (Reijnen et al. 2009, section 4.1).
"""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.common.covariance import LINEAR_UNTIL, Response, new_response, pool_completely, update_lifts
from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.erlang import TINY, stockouts
from spareopt.evaluators.common.lending import Links, add_up_lent, lend, link_sites
from spareopt.evaluators.interface import SETTLED, UNSETTLED
from spareopt.numerics.aitken import MOST_SWEEPS, aitken_step
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import inlined_no_alloc, subroutine
from spareopt.numerics.elementary import reciprocal, sqrt
from spareopt.numerics.simd import Vector, any_above, if_above, larger, smaller, vector, vectors, zeros
from spareopt.problem.network import ON_HAND, ON_ORDER, SERVED, UNSERVED, ItemNetwork

# Lifts and loads can chase each other in a cycle. After so many sweeps the lifts take ever shorter steps, down to
# this share of a whole one. That changes the way to the fixed point, and not where it lies.
_FULL_SWEEPS = 20
_LEAST_PACE = 0.01


class State(NamedTuple):
    correlated: bool  # stock-outs coincide
    links: Links
    response: Response


@subroutine
def new_state(network: ItemNetwork, correlated: bool) -> State:
    return State(correlated, link_sites(network, correlated), new_response(len(network.sites)))


@subroutine
def settle(network: ItemNetwork, supply: Supply, state: State, outcome: Floats, tolerance: float) -> int:
    shares = vectors(outcome)
    sites = len(network.sites)
    links = state.links
    correlated = state.correlated
    stock = supply.stock
    lead_time = supply.lead_time
    empty = zeros(sites)
    refusing = zeros(sites)
    lent = zeros(sites)
    own_rate = np.zeros(sites)
    rate = zeros(sites)
    gap = zeros(sites)
    last_gap = zeros(sites)
    for step in network.steps:
        own_rate[step.site] += step.rate * (step.depth == 0)
    flags = UNSETTLED
    pace = vector(1.0)
    for sweep in range(MOST_SWEEPS):
        moved = sweep < 2
        lift_pace = smaller(pace, max(min(_FULL_SWEEPS / (sweep + 1), 1.0), _LEAST_PACE))
        for site in range(sites):
            if supply.is_depot[site]:
                empty[site], refusing[site] = supply.short[site], supply.refusing[site]
                continue
            rate[site] = larger(rate[site] + pace * gap[site], 0.0)
            own_load = lead_time[site] * own_rate[site]
            load = own_load + lead_time[site] * rate[site]
            empty[site], now_refusing = stockouts(stock[site], load, own_load, network.sites[site].hold_back)
            change = now_refusing - refusing[site]
            moved |= any_above(change * change, tolerance * tolerance * lift_pace * lift_pace)
            refusing[site] = now_refusing
            if correlated:
                state.response.stocked[site] = 1.0 - (empty[site] + refusing[site]) / 2
                spare = larger(stock[site] - network.sites[site].hold_back, 0.0)
                _respond(state.response, site, spare, lead_time[site], load, refusing[site])
        if correlated and sweep:
            update_lifts(state.response, refusing, links, lift_pace, LINEAR_UNTIL)
        for index, step in enumerate(network.steps):
            if step.depth == 0:
                shares[SERVED, index], shares[UNSERVED, index] = 1.0 - empty[step.site], empty[step.site]
        lend(network, refusing, links, correlated, outcome, lent)
        if not moved or len(links.in_order) == 0:
            flags = SETTLED
            break
        for site in range(sites):
            gap[site] = lent[site] * reciprocal(larger(1.0 - refusing[site], TINY)) - rate[site]
        pace = aitken_step(pace, gap, last_gap, sweep)
    if correlated and pool_completely(network, supply, refusing, links, outcome):
        add_up_lent(network, outcome, lent)
    for site in range(sites):
        shares[ON_ORDER, site] = lead_time[site] * (own_rate[site] * (1.0 - empty[site]) + lent[site])
        shares[ON_HAND, site] = larger(stock[site] - shares[ON_ORDER, site], 0.0)
    return flags


@inlined_no_alloc
def _respond(response: Response, site: int, stock: Vector, lead_time: Vector, load: Vector, empty: Vector) -> None:
    time = larger(lead_time, TINY)
    units = larger(stock, 1.0)
    has = 1.0 - empty
    shelf = larger(stock - load * has, 0.0)
    turnover = units * reciprocal(time)
    response.pull[site] = if_above(shelf, 0.0, units * empty * reciprocal(larger(load, TINY)), 0.0)
    response.relax[site] = turnover * reciprocal(larger(shelf, TINY))
    response.forget[site] = sqrt(response.relax[site] * turnover * reciprocal(larger(has, TINY)))
    response.per_empty[site] = reciprocal(empty)
