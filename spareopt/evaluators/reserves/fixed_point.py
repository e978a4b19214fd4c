"""The fixed point of a network with emergency shipments and reserves, for Poisson and lumpy demand.

A *class* is the demand that a site treats alike: the steps there with one reserve and one order size. Its rate is that
of its own customers, plus what it borrows divided by its chance of being served. `shelf.py` turns the rates into each
class's chance of a refusal. Pairs of sites are correlated as in `emergency/correlated.py`, through each site's mean
over its classes, and a step's own chance tilts the odds. docs/derivations.md has the equations.
"""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.common.covariance import LINEAR_UNTIL, Response, new_response, update_lifts
from spareopt.evaluators.common.depot import Supply, new_supply
from spareopt.evaluators.common.guards import SMALL
from spareopt.evaluators.common.lending import Links, lend, link_sites
from spareopt.evaluators.emergency.fixed_point import OPENING_SWEEPS, lift_pace_at
from spareopt.evaluators.interface import SETTLED, UNSETTLED
from spareopt.evaluators.reserves.shelf import Classes, Room, fill_chances, new_room, treatment
from spareopt.numerics.aitken import MOST_SWEEPS, aitken_step
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined, inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import sqrt
from spareopt.numerics.simd import Vector, Vectors, any_above, if_above, larger, smaller, vector, vectors, zeros
from spareopt.problem.network import ON_HAND, ON_ORDER, SERVED, STOCK, UNSERVED, ItemNetwork, kept_from

_CERTAIN = 1.0 + 1e-12  # keeps the odds of a refusal finite for a class that is never served
_LEAST_WEIGHT = 1e-9  # of a class in its site's mean, as a share of all that may ask: the first sweep has no lending
_NO_STEP = -1


class Sorting(NamedTuple):
    """The classes of all sites, those of one site side by side."""

    first: Integers  # [site + 1]
    of_step: Integers  # [step]: its class
    kept: Floats  # [class]: the units that the site keeps from it
    more: Floats  # [class]: the chance that a unit is followed by another of the same order
    own_rate: Floats  # [class]: of the site's own customers
    most_rate: Floats  # [class]: of all who may ask


class State(NamedTuple):
    """What the fixed point keeps from one scenario of the depots' delays to the next."""

    sorting: Sorting
    links: Links
    response: Response


class _Sweep(NamedTuple):
    """What one sweep hands to the next. Arrays are by class."""

    cap: Vectors
    orders: Vectors
    lending_rate: Vectors  # at which it borrows while it is served
    refused: Vectors


@subroutine
def new_state(network: ItemNetwork) -> State:
    """Return the state in which the sites are independent."""
    return State(_sorted_into_classes(network), link_sites(network, True), new_response(len(network.sites)))


@inlined
def _sorted_into_classes(network: ItemNetwork) -> Sorting:
    """Find the classes of each site."""
    steps = network.steps
    last_step = np.full(len(network.sites), _NO_STEP)  # each site's steps form a chain
    step_before = np.empty(len(steps), np.int64)
    for index, step in enumerate(steps):
        step_before[index] = last_step[step.site]
        last_step[step.site] = index

    first = np.zeros(len(network.sites) + 1, np.int64)
    of_step = np.empty(len(steps), np.int64)
    kept = np.zeros(len(steps))
    more = np.zeros(len(steps))
    own_rate = np.zeros(len(steps))
    most_rate = np.zeros(len(steps))
    count = 0
    for site in range(len(network.sites)):
        index = last_step[site]
        while index != _NO_STEP:
            kept[count] = kept_from(network, index)
            more[count] = 1 - 1 / steps[index].order_size
            member = first[site]
            while kept[member] != kept[count] or abs(more[member] - more[count]) > 1e-9:
                member += 1
            count = max(count, member + 1)
            of_step[index] = member
            most_rate[member] += steps[index].rate
            if steps[index].depth == 0:
                own_rate[member] += steps[index].rate
            index = step_before[index]
        first[site + 1] = count
    return Sorting(first, of_step, kept[:count], more[:count], own_rate[:count], most_rate[:count])


@subroutine
def settle(network: ItemNetwork, supply: Supply, state: State, outcome: Floats, tolerance: float) -> int:
    """Fill in the outcome at the fixed point of one scenario, and return the flags."""
    shares = vectors(outcome)
    sites = len(network.sites)
    sorting = state.sorting
    links = state.links
    classes = len(sorting.kept)

    most_stock = 0.0
    for site in range(sites):
        if not supply.is_depot[site]:
            for level in outcome[STOCK, site]:
                most_stock = max(most_stock, level)
    room = new_room(int(most_stock), classes)
    now = _Sweep(zeros(classes), zeros(classes), zeros(classes), zeros(classes))
    refusing = zeros(sites)  # the mean over a site's classes
    lent = zeros(sites)
    gap = zeros(classes)  # from the rate of lending to the one that the last sweep gave
    last_gap = zeros(classes)
    tilt = zeros(classes)

    flags = UNSETTLED
    pace = vector(1.0)
    for sweep in range(MOST_SWEEPS):
        has_moved = sweep < OPENING_SWEEPS
        lift_pace = lift_pace_at(pace, sweep)

        # The rates give each class's refusals.
        for member in range(classes):
            now.lending_rate[member] = larger(now.lending_rate[member] + pace * gap[member], 0.0)
        for site in range(sites):
            if supply.is_depot[site]:
                refusing[site] = supply.refusing[site]
                _copy_depot(supply, sorting, site, now.refused)
            else:
                refusing[site], squared_change = _solve_site(network, supply, state, site, now, room)
                has_moved |= any_above(squared_change, tolerance * tolerance * lift_pace * lift_pace)
            for member in range(sorting.first[site], sorting.first[site + 1]):
                tilt[member] = _odds(now.refused[member]) / _odds(refusing[site])
        if sweep > 0:
            update_lifts(state.response, refusing, links, lift_pace, LINEAR_UNTIL)

        # The refusals give the demand that passes along the lists.
        for index, step in enumerate(network.steps):
            member = sorting.of_step[index]
            links.tilt[index] = tilt[member]
            if step.depth == 0:
                out = now.refused[member]
                if supply.is_depot[step.site]:
                    out = supply.short[step.site]
                shares[SERVED, index] = 1.0 - out
                shares[UNSERVED, index] = out
        lend(network, refusing, links, True, outcome, lent)
        if not has_moved or len(links.in_order) == 0:
            flags = SETTLED
            break

        # That demand gives the next rates.
        _fill_gaps(network, sorting, shares[SERVED], now, gap)
        pace = aitken_step(pace, gap, last_gap, sweep)

    _fill_units(network, supply, shares)
    return flags


@inlined_no_alloc
def _odds(chance: Vector) -> Vector:
    """Return the odds of an event."""
    return chance / (_CERTAIN - chance)


@inlined_no_alloc
def _copy_depot(supply: Supply, sorting: Sorting, depot: int, refused: Vectors) -> None:
    """Let every class of a depot find what the scenario says. A depot keeps no reserves."""
    for member in range(sorting.first[depot], sorting.first[depot + 1]):
        refused[member] = supply.refusing[depot]


@subroutine_no_alloc
def _solve_site(
    network: ItemNetwork, supply: Supply, state: State, site: int, now: _Sweep, room: Room
) -> tuple[Vector, Vector]:
    """Set a site's refusals and its response. Return its mean chance of a refusal, and the largest squared change."""
    sorting = state.sorting
    start = sorting.first[site]
    end = sorting.first[site + 1]
    stock = supply.stock[site]
    lead_time = larger(supply.lead_time[site], SMALL)
    orders = vector(SMALL)
    for member in range(start, end):
        rate = sorting.own_rate[member] + now.lending_rate[member]
        now.cap[member] = stock - sorting.kept[member]
        now.orders[member] = rate * (1 - sorting.more[member]) * lead_time
        orders += now.orders[member]
    count = fill_chances(Classes(now.cap[start:end], now.orders[start:end], sorting.more[start:end]), room)

    # These become means over the classes, by their rates.
    weights = vector(SMALL)
    refused = vector(SMALL)
    bare = vector(0.0)
    last = vector(0.0)
    jump = vector(0.0)  # how much one more order raises the chance of a refusal
    on_hand = vector(0.0)
    units = vector(0.0)
    squared_change = vector(0.0)
    for member in range(start, end):
        more = sorting.more[member]
        found = treatment(room, count, now.cap[member], more)
        change = found.refused - now.refused[member]
        squared_change = larger(squared_change, change * change)
        now.refused[member] = found.refused
        weight = sorting.own_rate[member] + _LEAST_WEIGHT * sorting.most_rate[member] + now.lending_rate[member]
        weights += weight
        refused += weight * found.refused
        bare += weight * found.bare
        last += weight * found.last
        jump += weight * ((1 - more) * found.last + more * found.last_orders / orders)
        on_hand += weight * found.on_hand
        units += weight * larger(now.cap[member], 1.0)
    per_weight = 1.0 / weights
    refused = larger(smaller(refused * per_weight, 1.0), SMALL)
    bare *= per_weight

    # The response is that of `compound_poisson/fixed_point.py`, whose limit is that for Poisson demand.
    size = network.sites[site].order_size
    echo = 1.0
    if not network.exponential:
        echo += 1 - 1 / size
    response = state.response
    response.stocked[site] = 1.0 - refused
    response.per_empty[site] = 1.0 / refused
    response.pull[site] = jump * per_weight * (echo / size)
    response.relax[site] = larger(units, SMALL) / (lead_time * larger(on_hand, SMALL))
    switching = orders * last * per_weight / (lead_time * larger(bare * (1.0 - bare), SMALL))
    response.forget[site] = sqrt(response.relax[site] * larger(switching, 1.0 / lead_time))
    return refused, squared_change


@inlined_no_alloc
def _fill_gaps(network: ItemNetwork, sorting: Sorting, served: Vectors, now: _Sweep, gap: Vectors) -> None:
    """Set each class's gap from its rate of borrowing to the one at which it would get what it has been `served`."""
    for member in range(len(gap)):
        gap[member] = vector(0.0)
    for index, step in enumerate(network.steps):
        if step.depth > 0:
            gap[sorting.of_step[index]] += served[index] * step.rate
    for member in range(len(gap)):
        # A class that is never served, or hardly ever, leaves no digits in this ratio.
        rate = if_above(now.cap[member], 0.0, gap[member] / (_CERTAIN - now.refused[member]), 0.0)
        gap[member] = smaller(rate, sorting.most_rate[member]) - now.lending_rate[member]


@inlined_no_alloc
def _fill_units(network: ItemNetwork, supply: Supply, shares: Vectors) -> None:
    """Fill in the units on order and on hand. A site orders what it serves, so Little's law gives them."""
    for site in range(len(network.sites)):
        shares[ON_ORDER, site] = vector(0.0)
    for index, step in enumerate(network.steps):
        shares[ON_ORDER, step.site] += shares[SERVED, index] * supply.lead_time[step.site] * step.rate
    for site in range(len(network.sites)):
        shares[ON_HAND, site] = larger(supply.stock[site] - shares[ON_ORDER, site], 0.0)


def evaluate_without_depots(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome of a network without depots, and return the flags."""
    return settle(network, new_supply(network, outcome), new_state(network), outcome, tolerance)
