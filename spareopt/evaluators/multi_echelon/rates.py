"""The rates at which the depots of a tree get orders, while they have stock and while they are short.

The two differ where demand that finds a site empty goes to an emergency, or to a lender under another depot. They are
a fixed point, since the rates give the delays, and the delays the stock-outs.
"""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.common.averaging import set_all_depots
from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.guards import SMALL
from spareopt.evaluators.multi_echelon.delays import Delays, slice_delay, solve_depot
from spareopt.evaluators.multi_echelon.transients import set_transients
from spareopt.numerics.aitken import aitken_step
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import subroutine, subroutine_no_alloc
from spareopt.numerics.simd import Vectors, any_above, if_above, larger, smaller, vector, vectors, zeros
from spareopt.problem.buying import add_up_orders
from spareopt.problem.network import SERVED, ItemNetwork

_LEAST_STOCKED = 1e-9  # a smaller chance that a supplier has stock has too few digits to divide by


class RateSearch(NamedTuple):
    """The state of the iteration."""

    delays: Delays
    error: float  # the relative error at which a rate is settled
    stocked: Vectors  # [site]: a depot's direct orders while all depots have stock
    short: Vectors  # [site]: and while all are short
    gap: Vectors  # how far each site's `shelf_rate` is off, followed by the same for each `short_rate`
    last_gap: Vectors
    pace: Vectors  # its one entry is the share of the gap that a step closes


@subroutine
def new_rate_search(sites: int, delays: Delays, error: float) -> RateSearch:
    """Return the state before the first step."""
    pace = zeros(1)
    pace[0] = vector(1.0)
    return RateSearch(delays, error, zeros(sites), zeros(sites), zeros(2 * sites), zeros(2 * sites), pace)


@subroutine_no_alloc
def set_home_rates(network: ItemNetwork, supply: Supply, depots: Integers) -> None:
    """Give each depot the rates that it has if all demand goes to its home."""
    for site in range(len(network.sites)):
        supply.shelf_rate[site] = vector(0.0)
    for step in network.steps:
        if step.depth:
            continue
        above = np.int64(step.site)
        rate = step.rate
        while above >= 0:
            supply.shelf_rate[above] += rate
            rate *= 1 - network.sites[above].other_share
            above = network.sites[above].supplier
    for depot in depots:
        supply.short_rate[depot] = supply.shelf_rate[depot]


@subroutine_no_alloc
def rates_are_fixed(network: ItemNetwork, supply: Supply) -> bool:
    """Tell whether every demand is as likely to end as an order on the same depot, whoever serves it."""
    fixed = network.backorder
    for step in network.steps:
        if step.depth:
            before = network.steps[step.parent].site
            lender = network.sites[step.site]
            other = network.sites[before]
            fixed &= lender.supplier == other.supplier and lender.other_share == other.other_share
            fixed &= not supply.is_depot[step.site] and not supply.is_depot[before]
    return fixed


@subroutine_no_alloc
def set_rate_scenario(network: ItemNetwork, supply: Supply, depots: Integers, is_short: bool) -> None:
    """Set the scenario in which all depots have stock, or that in which all are short."""
    set_all_depots(network, supply, depots, is_short)
    set_transients(network, supply)


@subroutine
def move_rates(
    network: ItemNetwork, supply: Supply, depots: Integers, search: RateSearch, outcome: Floats, step: int
) -> bool:
    """Move the depots' rates towards the orders in the outcome, and tell whether they are still moving."""
    sites = len(network.sites)
    shares = vectors(outcome)
    _set_direct_orders(network, shares, depots, search.short)
    if step == 0:  # in this outcome the depots have stock, and nothing is known yet about their being short
        for depot in depots:
            search.stocked[depot] = search.short[depot]
        for index, asked in enumerate(network.steps):
            search.delays.to_customers[asked.site] += shares[SERVED, index] * asked.rate

    is_off = _find_gaps(network, supply, depots, search)
    if step > 0 and not is_off:
        return False

    pace = smaller(aitken_step(search.pace[0], search.gap, search.last_gap, step), 1.0)
    search.pace[0] = pace
    for depot in depots:
        supply.shelf_rate[depot] += pace * search.gap[depot]
        supply.short_rate[depot] += pace * search.gap[sites + depot]
        lead_times = solve_depot(network, supply, search.delays, depot)
        if _supplies_depots(network, supply, depot):  # only depots need their supplier's slices here
            slice_delay(network, supply, search.delays, depot, lead_times)
    return True


@subroutine
def _set_direct_orders(network: ItemNetwork, shares: Vectors, depots: Integers, rate: Vectors) -> None:
    """Set `rate` to what each depot is asked for by its own customers, and by the sites below it that are no depots."""
    add_up_orders(network, shares, rate)
    for depot in depots:
        site = network.sites[depot]
        if site.supplier >= 0:
            rate[site.supplier] -= rate[depot] * (1 - site.other_share)


@subroutine_no_alloc
def _find_gaps(network: ItemNetwork, supply: Supply, depots: Integers, search: RateSearch) -> bool:
    """Set how far each depot's two rates are off, and tell whether any is off by more than the error.

    From the bottom up, `gap` first collects the orders that a depot gets, and then their difference from its rates.
    """
    sites = len(network.sites)
    gap = search.gap
    for depot in depots:
        gap[depot] = search.stocked[depot]
        gap[sites + depot] = search.short[depot]

    is_off = False
    for depot in depots[::-1]:
        site = network.sites[depot]
        when_stocked = gap[depot]
        when_short = gap[sites + depot]
        if site.supplier >= 0:
            # What it sends on depends on its own chance of being empty, given that its supplier is or is not.
            both_empty = search.delays.both_empty[depot]
            supplier_empty = supply.empty[site.supplier]
            empty_if_stocked = (supply.empty[depot] - both_empty) / larger(1.0 - supplier_empty, _LEAST_STOCKED)
            empty_if_short = both_empty / larger(supplier_empty, SMALL)
            for side, empty in enumerate((empty_if_stocked, empty_if_short)):
                orders = when_stocked + smaller(empty, 1.0) * (when_short - when_stocked)
                gap[side * sites + site.supplier] += orders * (1 - site.other_share)

        allowed_square = search.error * search.error * when_stocked * when_stocked + SMALL
        for side, rate in enumerate((supply.shelf_rate[depot], supply.short_rate[depot])):
            place = side * sites + depot
            off = larger(gap[place], 0.0) - rate
            gap[place] = if_above(off * off, allowed_square, off, 0.0)
            is_off |= any_above(gap[place] * gap[place], 0.0)
    return is_off


@subroutine_no_alloc
def _supplies_depots(network: ItemNetwork, supply: Supply, depot: int) -> bool:
    """Tell whether any site that a depot supplies is a depot itself."""
    supplies = False
    for index, site in enumerate(network.sites):
        supplies |= site.supplier == depot and supply.is_depot[index]
    return supplies
