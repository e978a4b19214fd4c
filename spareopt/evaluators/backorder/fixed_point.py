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
from spareopt.evaluators.common.guards import SMALL
from spareopt.evaluators.common.lending import Links, lend, link_sites, tilted
from spareopt.evaluators.interface import SETTLED, UNSETTLED
from spareopt.numerics.aitken import MOST_SWEEPS
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, specialised, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import sqrt
from spareopt.numerics.simd import Vector, Vectors, any_above, if_above, larger, smaller, vector, vectors, zeros
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, OVERDUE, SERVED, UNSERVED, ItemNetwork

# A lender that is out also sends requests back, which lengthens the borrower's stock-out. This factor on the
# covariance stands for that. It was fitted to simulation: `benchmarks/refit.py` fits it again.
ECHO = 1.5
NO_STEP = -1  # ends a chain of steps

# These damp the iteration. The fixed point does not depend on them.
_SWING = 0.5  # a sweep that undoes this share of the last one swings
_CUT = 0.5  # the step is then multiplied by this
_LEAST_PACE = 0.02  # down to this share of a whole one
_REGROWTH = 1.2  # and otherwise by this, which is slower so that the swing does not return


class Sweeps(NamedTuple):
    """Room for the sweeps of one scenario. It is made only once, since a function that allocates is slow to call."""

    empty: Vectors  # [site]: the chance that it has no stock
    refusing: Vectors  # [site]: the chance that it has nothing to lend
    last_change: Vectors  # [site]: in that chance, as if the step had been whole
    lent: Vectors  # [site]: units per time
    borrowed: Vectors  # [band]


class State(NamedTuple):
    """What the fixed point keeps from one scenario of the depots' delays to the next."""

    correlated: bool  # stock-outs coincide
    one_rate: bool  # a site orders at one rate whenever it is out of stock, however long the wait
    bands: Bands
    links: Links
    response: Response
    sweeps: Sweeps
    own_rate: Floats  # [site]: of its own customers
    most_rate: Floats  # [site]: that it could give up if all who may ask it did
    shelf_rate: Vectors  # [site]: at which units leave its shelf while it lends
    position: Vectors  # [site]: the mean inventory position
    log_scale: Vectors  # [site]: of its last `Shelf`
    scale: Vectors  # [site]: likewise
    # Lumpy demand: a site's steps, and those at which its customers ask its depot, as a chain that ends in `NO_STEP`.
    last_step: Integers  # [site]
    step_before: Integers  # [step]


@subroutine
def new_state(network: ItemNetwork, correlated: bool, one_rate: bool) -> State:
    """Return the state in which nobody lends or borrows."""
    sites = len(network.sites)
    own_rate = np.zeros(sites)
    most_rate = np.zeros(sites)
    for step in network.steps:
        if step.depth == 0:
            own_rate[step.site] += step.rate
        most_rate[step.site] += step.rate * step.order_size  # the site's own order size may cut large orders shorter

    bands = new_bands(network)
    shelf_rate = zeros(sites)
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
        sweeps=Sweeps(zeros(sites), zeros(sites), zeros(sites), zeros(sites), zeros(len(bands.rate))),
        own_rate=own_rate,
        most_rate=most_rate,
        shelf_rate=shelf_rate,
        position=zeros(sites),
        log_scale=zeros(sites),
        scale=zeros(sites),
        last_step=np.full(sites, NO_STEP),
        step_before=np.full(len(links.tilt), NO_STEP),
    )


def fixed_point(solve_site: Callable[..., tuple[Vector, Vector]], close: Callable[..., None]) -> Callable[..., int]:
    """Return the fixed point for one model of a site.

    `solve_site` gives a site's chances of no stock and of none to lend, and `close` completes the outcome.
    """

    def settle(network: ItemNetwork, supply: Supply, state: State, outcome: Floats, tolerance: float) -> int:
        """Fill in the outcome at the fixed point of one scenario, and return the flags."""
        shares = vectors(outcome)
        sites = len(network.sites)
        bands = state.bands
        links = state.links
        linear_until = 1.0 if network.backorder else LINEAR_UNTIL

        empty, refusing, last_change, lent, borrowed = state.sweeps
        for site in range(sites):
            refusing[site] = vector(0.0)
            last_change[site] = vector(0.0)
        set_lead_times(network, supply, bands)

        flags = UNSETTLED
        pace = vector(1.0)
        for sweep in range(MOST_SWEEPS):
            # The rates give each site's stock-outs. The sums are the scalar products of this change and the last.
            squared_change = vector(0.0)
            squared_last_change = vector(0.0)
            agreement = vector(0.0)
            for site in range(sites):
                if supply.is_depot[site]:
                    empty[site] = supply.short[site]
                    refusing[site] = supply.refusing[site]
                    continue
                empty[site], now_refusing = solve_site(network, supply, state, site)
                change = (now_refusing - refusing[site]) / pace
                squared_change += change * change
                squared_last_change += last_change[site] * last_change[site]
                agreement += change * last_change[site]
                refusing[site] = now_refusing
                last_change[site] = change
            if sweep > 1:
                shorter = larger(pace * _CUT, _LEAST_PACE)
                longer = smaller(pace * _REGROWTH, 1.0)
                pace = if_above(-_SWING * squared_last_change, agreement, shorter, longer)
            if state.correlated and sweep > 0:
                update_lifts(state.response, refusing, links, pace, linear_until)

            # The stock-outs give the demand that passes along the lists. Only waits beyond a threshold pass.
            for index, step in enumerate(network.steps):
                if step.depth == 0:
                    shares[SERVED, index] = 1.0 - tilted(empty[step.site], links, index)
                    shares[UNSERVED, index] = tilted(bands.beyond[bands.of_threshold[index]], links, index)
            lend(network, refusing, links, state.correlated, outcome, lent)
            has_moved = sweep == 0 or any_above(squared_change, tolerance * tolerance)
            if not has_moved or len(links.in_order) == 0:
                flags = SETTLED
                break

            _update_rates(network, supply, state, shares, refusing, lent, borrowed, pace)
        close(network, supply, state, empty, lent, shares)
        return flags

    return specialised(settle, solve_site, allocates=False)


@inlined_no_alloc
def _solve_site(network: ItemNetwork, supply: Supply, state: State, site: int) -> tuple[Vector, Vector]:
    """Solve a site with Poisson demand, and return its chances of no stock and of none to lend."""
    shelf = shelf_of(network, supply, state.bands, site, state.shelf_rate[site], vector(state.own_rate[site]))
    state.log_scale[site] = shelf.log_scale
    state.scale[site] = shelf.scale
    if state.correlated:
        _respond(network, supply, state, site, shelf)
    return shelf.empty, shelf.refusing


@subroutine_no_alloc
def _close(network: ItemNetwork, supply: Supply, state: State, empty: Vectors, lent: Vectors, shares: Vectors) -> None:
    """Complete the outcome for Poisson demand."""
    for site in range(len(network.sites)):
        if not supply.is_depot[site]:
            fill_waited(supply, state.bands, site, state.log_scale[site], state.scale[site])
    finish(network, supply, state, supply.stock, empty, lent, shares)
    if state.correlated and len(state.links.in_order) > 0:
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
    """Move each site's rates of orders, by the share `pace` of the way, to those that its lending and borrowing give.

    `borrowed` [band] is room for the units per time that are borrowed by the customers whose threshold starts the band.
    """
    bands = state.bands
    for band in range(len(borrowed)):
        borrowed[band] = vector(0.0)
    root = 0  # the list's first step, at its home
    for index, step in enumerate(network.steps):
        if step.depth == 0:
            root = index
        elif step.ending > 0:
            band = bands.of_threshold[index]
            if state.one_rate:
                band = bands.first[network.steps[root].site]
            helped = shares[UNSERVED, root] - shares[UNSERVED, index]
            if len(state.links.tilt) > 0:  # the home's bands are for its usual order size, and not for this list's
                helped *= bands.beyond[bands.of_threshold[root]] / larger(shares[UNSERVED, root], SMALL)
            borrowed[band] += step.ending * helped

    for site in range(len(network.sites)):
        rate = vector(state.own_rate[site])
        lending_rate = lent[site] / larger(1.0 - refusing[site], SMALL)
        # A site that almost always refuses leaves no digits in that ratio.
        shelf_rate = smaller(rate + lending_rate, state.most_rate[site])
        state.shelf_rate[site] += pace * (shelf_rate - state.shelf_rate[site])
        for band in range(bands.first[site], bands.first[site + 1]):
            rate = larger(rate - borrowed[band] / bands.beyond[band], 0.0)
            bands.rate[band] += pace * (rate - bands.rate[band])


@inlined_no_alloc
def _respond(network: ItemNetwork, supply: Supply, state: State, site: int, shelf: Shelf) -> None:
    """Set how a site responds to extra demand, by equation 11 of docs/derivations.md."""
    response = state.response
    lead_time = larger(supply.lead_time[site], SMALL)
    units = larger(supply.stock[site] - network.sites[site].hold_back, 1.0)
    load = larger(state.shelf_rate[site] * lead_time, SMALL)
    lending = 1.0 - shelf.refusing
    # Units reach the shelf as often as they leave it, at every level. Summed over the levels:
    on_hand = larger((units - load) * lending + shelf.refills, 0.0)
    on_hand = if_above(1.0, shelf.refusing, on_hand, 0.0)

    response.stocked[site] = 1.0 - (shelf.empty + shelf.refusing) / 2
    response.pull[site] = if_above(on_hand, 0.0, ECHO * units * shelf.refusing / load, 0.0)
    response.per_empty[site] = 1.0 / shelf.refusing
    response.relax[site] = units / (lead_time * larger(on_hand, SMALL))
    switching = shelf.refills / (lead_time * larger(shelf.refusing * lending, SMALL))  # as in a chain of two states
    response.forget[site] = sqrt(response.relax[site] * larger(switching, 1.0 / lead_time))


@subroutine_no_alloc
def finish(
    network: ItemNetwork,
    supply: Supply,
    state: State,
    position: Vectors,
    empty: Vectors,
    lent: Vectors,
    shares: Vectors,
) -> None:
    """Add to the outcome the waits, those who wait without asking, and the units on hand and on order."""
    bands = state.bands
    links = state.links

    # Until the last loop, ON_ORDER holds each site's rate of orders.
    for site in range(len(network.sites)):
        shares[ON_ORDER, site] = lent[site] + state.own_rate[site]

    home = 0
    root = 0  # the list's first step
    for index, step in enumerate(network.steps):
        if step.depth == 0:
            home = step.site
            root = index
        if step.ending == 0:
            continue
        threshold = bands.of_threshold[index]
        patience = bands.of_patience[index]
        later = max(threshold, patience)

        # These are shares of the list's demand, by the wait that it would have at its home.
        out = tilted(empty[home], links, root)
        asking = tilted(bands.beyond[threshold], links, root)
        late = tilted(bands.beyond[patience], links, root)
        late_and_asking = tilted(bands.beyond[later], links, root)
        refused = smaller(shares[UNSERVED, index] / asking, 1.0)  # of those who ask
        helped = 1.0 - refused

        shares[ON_ORDER, home] -= step.ending * helped * asking
        shares[UNSERVED, index] += larger(out - asking, 0.0)
        shares[OVERDUE, index] = late - late_and_asking + refused * late_and_asking
        waited = bands.waited[bands.first[home]] - helped * bands.waited[threshold]
        shares[DELAY, index] = waited * (out / empty[home])
        limit = bands.wait[patience]
        if can_overtake(network, home) and limit > 0 and not supply.is_depot[home]:
            shares[OVERDUE, index] *= still_late(network, supply, home, limit, bands.rate[later], bands.rate[threshold])

    for site in range(len(network.sites)):  # by Little's law
        shares[ON_ORDER, site] = larger(shares[ON_ORDER, site], 0.0) * supply.lead_time[site]
        owed = vector(0.0)
        end = bands.first[site + 1]
        for band in range(bands.first[site], end):
            waited_in_band = bands.waited[band]
            if band + 1 < end:
                waited_in_band -= bands.waited[band + 1]
            owed += bands.rate[band] * waited_in_band
        on_hand = position[site] - shares[ON_ORDER, site] + owed
        shares[ON_HAND, site] = smaller(larger(on_hand, 0.0), position[site])
