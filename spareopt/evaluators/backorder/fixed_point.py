"""The fixed point of a network with backorders, which `age`, `olsson` and `yang` share.

Each site's waits follow from the rates at which it orders, and those from what the others lend and borrow.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.backorder.overtaking import can_overtake, still_late
from spareopt.evaluators.backorder.shortage import add_long_shortages
from spareopt.evaluators.backorder.waits import Bands, Shelf, fill_waited, new_bands, set_lead_times, shelf_of
from spareopt.evaluators.common.covariance import LINEAR_UNTIL, Response, new_response, update_lifts
from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.erlang import TINY
from spareopt.evaluators.common.lending import Links, lend, link_sites, tilted
from spareopt.evaluators.interface import SETTLED, UNSETTLED
from spareopt.numerics.aitken import MOST_SWEEPS
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, specialised, subroutine
from spareopt.numerics.elementary import sqrt
from spareopt.numerics.simd import Vector, Vectors, any_above, if_above, larger, smaller, vector, vectors, zeros
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, OVERDUE, SERVED, UNSERVED, ItemNetwork

# A lender that is out also sends requests back, which lengthens the borrower's stock-out. This factor on the
# covariance stands for that. It was fitted to simulation: `benchmarks/refit.py` fits it again.
ECHO = 1.5
# A sweep that undoes this share of the last one swings. The step is then cut, down to a least share of a whole one,
# and otherwise grows back, more slowly so that the swing does not return. The fixed point does not depend on these.
_SWING = 0.5
_CUT = 0.5
_LEAST_PACE = 0.02
_REGROWTH = 1.2


class State(NamedTuple):
    correlated: bool  # stock-outs coincide
    one_rate: bool  # a site orders at one rate whenever it is out of stock, however long the wait
    bands: Bands
    links: Links
    response: Response
    own_rate: Floats  # [site], of its own customers
    most_rate: Floats  # [site], that it could give up if all who may ask it did
    shelf_rate: Vectors
    position: Vectors  # [site]: the mean inventory position
    log_scale: Vectors  # of each site's last `Shelf`
    scale: Vectors
    # Lumpy demand: a site's steps, and those at which its customers ask its depot, as a chain that ends in -1.
    last_step: Integers  # [site]
    step_before: Integers  # [step]


@subroutine
def new_state(network: ItemNetwork, correlated: bool, one_rate: bool) -> State:
    sites = len(network.sites)
    bands = new_bands(network)
    own_rate = np.zeros(sites)
    most_rate = np.zeros(sites)
    shelf_rate = zeros(sites)
    for step in network.steps:
        own_rate[step.site] += step.rate * (step.depth == 0)
        most_rate[step.site] += step.rate * step.order_size  # the site's own order size may cut large orders shorter
    for site in range(sites):
        shelf_rate[site] = vector(own_rate[site])
        for band in range(bands.first[site], bands.first[site + 1]):
            bands.rate[band] = shelf_rate[site]
    links = link_sites(network, correlated)
    return State(
        correlated=correlated,
        one_rate=one_rate,
        bands=bands,
        links=links,
        response=new_response(sites),
        own_rate=own_rate,
        most_rate=most_rate,
        shelf_rate=shelf_rate,
        position=zeros(sites),
        log_scale=zeros(sites),
        scale=zeros(sites),
        last_step=np.full(sites, -1),
        step_before=np.full(len(links.tilt), -1),
    )


def fixed_point(solve_site: Callable[..., tuple[Vector, Vector]], close: Callable[..., None]) -> Callable[..., int]:
    """`solve_site` gives a site's chances of no stock and of none to lend, and `close` completes the outcome."""

    def settle(network: ItemNetwork, supply: Supply, state: State, outcome: Floats, tolerance: float) -> int:
        shares = vectors(outcome)
        sites = len(network.sites)
        bands = state.bands
        links = state.links
        empty = zeros(sites)
        refusing = zeros(sites)
        lent = zeros(sites)
        borrowed = zeros(len(bands.rate))
        trend = zeros(sites)
        set_lead_times(network, supply, bands)
        flags = UNSETTLED
        pace = vector(1.0)
        for sweep in range(MOST_SWEEPS):
            size = vector(0.0)
            before = vector(0.0)
            agreement = vector(0.0)
            for site in range(sites):
                if supply.is_depot[site]:
                    empty[site], refusing[site] = supply.short[site], supply.refusing[site]
                    continue
                empty[site], now_refusing = solve_site(network, supply, state, site)
                change = (now_refusing - refusing[site]) / pace
                size = size + change * change
                before = before + trend[site] * trend[site]
                agreement += change * trend[site]
                refusing[site] = now_refusing
                trend[site] = change
            if sweep > 1:
                shorter = larger(pace * _CUT, _LEAST_PACE)
                longer = smaller(pace * _REGROWTH, 1.0)
                pace = if_above(-_SWING * before, agreement, shorter, longer)
            if state.correlated and sweep:
                update_lifts(state.response, refusing, links, pace, 1.0 if network.backorder else LINEAR_UNTIL)
            for index, step in enumerate(network.steps):
                if step.depth == 0:
                    shares[SERVED, index] = 1.0 - tilted(empty[step.site], links, index)
                    shares[UNSERVED, index] = tilted(bands.beyond[bands.of_threshold[index]], links, index)
            lend(network, refusing, links, state.correlated, outcome, lent)
            if (sweep and not any_above(size, tolerance * tolerance)) or len(links.in_order) == 0:
                flags = SETTLED
                break
            _update_rates(network, supply, state, shares, refusing, lent, borrowed, pace)
        close(network, supply, state, empty, lent, shares)
        return flags

    return specialised(settle, solve_site)


@inlined_no_alloc
def _solve_site(network: ItemNetwork, supply: Supply, state: State, site: int) -> tuple[Vector, Vector]:
    shelf = shelf_of(network, supply, state.bands, site, state.shelf_rate[site], vector(state.own_rate[site]))
    state.log_scale[site], state.scale[site] = shelf.log_scale, shelf.scale
    if state.correlated:
        _respond(network, supply, state, site, shelf)
    return shelf.empty, shelf.refusing


@subroutine
def _close(network: ItemNetwork, supply: Supply, state: State, empty: Vectors, lent: Vectors, shares: Vectors) -> None:
    for site in range(len(network.sites)):
        if not supply.is_depot[site]:
            fill_waited(supply, state.bands, site, state.log_scale[site], state.scale[site])
    finish(network, supply, state, supply.stock, empty, lent, shares)
    if state.correlated and len(state.links.in_order):
        add_long_shortages(network, supply, state.own_rate, shares)


settle = fixed_point(_solve_site, _close)


@inlined_no_alloc
def _update_rates(
    network: ItemNetwork,
    supply: Supply,
    state: State,
    shares: Vectors,
    refusing: Vectors,
    lent: Vectors,
    borrowed: Vectors,
    pace: Vector,
) -> None:
    bands = state.bands
    links = state.links
    home = 0
    for band in range(len(borrowed)):
        borrowed[band] = vector(0.0)
    for index, step in enumerate(network.steps):
        home = home if step.depth else index
        if step.ending > 0 and step.depth:
            band = bands.first[network.steps[home].site] if state.one_rate else bands.of_threshold[index]
            helped = shares[UNSERVED, home] - shares[UNSERVED, index]
            if len(links.tilt):  # the home's bands are for its usual order size, and not for that of this list
                helped *= bands.beyond[bands.of_threshold[home]] / larger(shares[UNSERVED, home], TINY)
            borrowed[band] += step.ending * helped
    for site in range(len(network.sites)):
        rate = vector(state.own_rate[site])
        # A site that almost always refuses leaves no digits in this ratio.
        wanted = smaller(rate + lent[site] / larger(1.0 - refusing[site], TINY), state.most_rate[site])
        state.shelf_rate[site] += pace * (wanted - state.shelf_rate[site])
        for band in range(bands.first[site], bands.first[site + 1]):
            rate = larger(rate - borrowed[band] / bands.beyond[band], 0.0)
            bands.rate[band] += pace * (rate - bands.rate[band])


@inlined_no_alloc
def _respond(network: ItemNetwork, supply: Supply, state: State, site: int, shelf: Shelf) -> None:
    response = state.response
    time = larger(supply.lead_time[site], TINY)
    units = larger(supply.stock[site] - network.sites[site].hold_back, 1.0)
    load = larger(state.shelf_rate[site] * time, TINY)
    # Units reach the shelf as often as they leave it, at every level. Summed over the levels:
    on_hand = if_above(1.0, shelf.refusing, larger((units - load) * (1.0 - shelf.refusing) + shelf.refills, 0.0), 0.0)
    response.stocked[site] = 1.0 - (shelf.empty + shelf.refusing) / 2
    response.pull[site] = if_above(on_hand, 0.0, ECHO * units * shelf.refusing / load, 0.0)
    response.per_empty[site] = 1.0 / shelf.refusing
    response.relax[site] = units / (time * larger(on_hand, TINY))
    ending = shelf.refills / (time * larger(shelf.refusing * (1.0 - shelf.refusing), TINY))
    response.forget[site] = sqrt(response.relax[site] * larger(ending, 1.0 / time))


@subroutine
def finish(
    network: ItemNetwork,
    supply: Supply,
    state: State,
    position: Vectors,
    empty: Vectors,
    lent: Vectors,
    shares: Vectors,
) -> None:
    """Add those who wait without asking, and the units on hand and on order by Little's law."""
    bands = state.bands
    links = state.links
    home = 0
    root = 0
    for site in range(len(network.sites)):
        shares[ON_ORDER, site] = lent[site] + state.own_rate[site]
    for index, step in enumerate(network.steps):
        home, root = (home, root) if step.depth else (step.site, index)
        if step.ending > 0:
            threshold = bands.of_threshold[index]
            patience = bands.of_patience[index]
            later = max(threshold, patience)
            out = tilted(empty[home], links, root)
            asking = tilted(bands.beyond[threshold], links, root)
            too_late = tilted(bands.beyond[later], links, root)
            refused = smaller(shares[UNSERVED, index] / asking, 1.0)
            shares[ON_ORDER, home] -= step.ending * (1.0 - refused) * asking
            shares[UNSERVED, index] += larger(out - asking, 0.0)
            shares[OVERDUE, index] = tilted(bands.beyond[patience], links, root) - too_late + refused * too_late
            waited = bands.waited[bands.first[home]] - (1.0 - refused) * bands.waited[threshold]
            shares[DELAY, index] = waited * (out / empty[home])
            if can_overtake(network, home) and bands.wait[patience] > 0 and not supply.is_depot[home]:
                rates = bands.rate[later], bands.rate[threshold]
                shares[OVERDUE, index] *= still_late(network, supply, home, bands.wait[patience], *rates)
    for site in range(len(network.sites)):
        shares[ON_ORDER, site] = larger(shares[ON_ORDER, site], 0.0) * supply.lead_time[site]
        owed = vector(0.0)
        end = bands.first[site + 1]
        for band in range(bands.first[site], end):
            owed += bands.rate[band] * (
                bands.waited[band] - (bands.waited[band + 1] if band + 1 < end else vector(0.0))
            )
        shares[ON_HAND, site] = smaller(larger(position[site] - shares[ON_ORDER, site] + owed, 0.0), position[site])
