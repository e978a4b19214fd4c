"""A run under the orders of a history, with levels that change. Time is in periods, and lead times are constant.

Each order is a stream of its own, so that the counts tell how each was served. `cumulative.py` gives the same for
locations that stand alone, without compiling.
"""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Flags, Floats, Integers, Records
from spareopt.numerics.compiling import inlined, inlined_no_alloc, kernel, subroutine_no_alloc
from spareopt.numerics.random import generator, uniform
from spareopt.problem.network import SITE, ItemNetwork
from spareopt.problem.routes import FIGURES, Routes
from spareopt.simulation.arrivals import FOR_SUPPLY
from spareopt.simulation.cumulative import SLACK
from spareopt.simulation.events.serving import choose_source, gives, serve
from spareopt.simulation.events.supply import place_order, receive, replace
from spareopt.simulation.events.system import System, empty_system
from spareopt.simulation.records import (
    FROM_SHELF,
    HOME,
    NO_SHELF,
    NOWHERE,
    SITE_SUMS,
    TOO_LONG,
    WAITED,
    Counts,
    Streams,
    lists_of,
)

# The columns of the table of orders.
ITEM = 0
CUSTOMER = 1
PERIOD = 2
QUANTITY = 3

_BATCH = 0  # a history is one batch


class Network(NamedTuple):
    """The locations and customers of all items."""

    routes: Routes
    supplier: Integers  # [location], or -1
    lead_time: Floats  # [item, location], in periods
    period: float  # its length, in the time unit of the routes
    backorder: bool
    random_sourcing: bool


class Policy(NamedTuple):
    """A location orders multiples of its quantity when its position is that far below its level, or further.

    If the lending rules have a single plan, that holds throughout.
    """

    levels: Integers  # [plan, item, location]
    quantities: Integers  # likewise; more than one only where it orders outside
    up_to_maximum: Flags  # [item, location]: it then orders up to its level instead
    # The lending rules, as in `model/lending_rules.py`:
    hold_back: Integers  # [plan, item, location]
    reserve: Integers  # [plan, item, location, group]
    wait: Floats  # [plan, item, location], in the time unit of the routes


@kernel
def replay(network: Network, orders: Integers, bounds: Integers, policy: Policy, seed: int) -> tuple[Floats, Floats]:
    """Return the figures [order, figure], and the mean position [item, location] from `bounds[0]` on.

    `orders` has rows of item, customer, period and quantity, by item and then as they are served. A plan holds
    from its bound to the next. Shelves start full, under the first.
    """
    _, items, locations = policy.levels.shape
    figures = np.zeros((len(orders), FIGURES))
    positions = np.zeros((items, locations))
    item_network = _shared_network(network)
    lots = generator((seed, 0, 0, FOR_SUPPLY))
    end = 0
    for item in range(items):
        start = end
        while end < len(orders) and orders[end, ITEM] == item:
            end += 1
        own_orders = orders[start:end]
        _set_lead_times(item_network.sites, network, item)
        streams = _streams(item_network, network.routes, own_orders)
        of_order = np.zeros((1, len(own_orders), FROM_SHELF + streams.sites.shape[1]))
        counts = Counts(of_order, np.zeros((1, locations, SITE_SUMS)))
        room = _room(item_network.sites, own_orders, policy.levels, item)
        system = empty_system(item_network, streams, counts, lots, room)
        _run_item(system, network, own_orders, bounds, policy, item, positions)
        _add_figures(network, own_orders, streams, of_order, figures[start:end])
    for item in range(items):
        for location in range(locations):
            positions[item, location] /= bounds[-1] - bounds[0]
    return figures, positions


@inlined
def _shared_network(network: Network) -> ItemNetwork:
    """Return what the networks of all items share: a site for each location, and the routes' steps in periods."""
    sites = np.zeros(len(network.supplier), SITE)
    for location in range(len(sites)):
        sites[location].supplier = network.supplier[location]
        above = network.supplier[location]
        while above >= 0:
            sites[location].echelon += 1
            above = network.supplier[above]
    steps = network.routes.nodes.copy()
    for step in steps:
        step.patience /= network.period
    # Sourcing is by priority here, since `_lender_by_lot` does the drawing.
    return ItemNetwork(sites, steps, network.backorder, False, False, False, np.inf, 0)


@inlined_no_alloc
def _set_lead_times(sites: Records, network: Network, item: int) -> None:
    """Give the sites the lead times of an item."""
    for location in range(len(sites)):
        # A unit is on the shelf once it is past due. So a lead time of 0 does not refill it within a period.
        sites[location].usual_time = max(network.lead_time[item, location] - SLACK, 0.0)


@subroutine_no_alloc
def _set_rules(system: System, network: Network, policy: Policy, plan: int, item: int, order: int) -> None:
    """Put an order under the lending rules of the plan that is in force when it comes."""
    streams = system.streams
    plan = min(plan, len(policy.wait) - 1)
    last_step = system.network.steps[streams.last_step[order]]
    for place in range(streams.length[order]):
        site = streams.sites[order, place]
        kept = 0
        if 0 <= last_step.group < policy.reserve.shape[3]:
            kept = policy.reserve[plan, item, site, last_step.group]
        if place > HOME:
            kept = max(kept, policy.hold_back[plan, item, site])
        streams.kept[order, place] = kept

    wait = policy.wait[plan, item, streams.sites[order, HOME]]
    if np.isnan(wait):
        wait = network.routes.nodes[streams.last_step[order]].threshold
    last_step.threshold = wait / network.period


@inlined
def _streams(network: ItemNetwork, routes: Routes, orders: Integers) -> Streams:
    """Return a stream for each order. Nothing is drawn from them, so they have no rates."""
    last_step = np.empty(len(orders), np.int64)
    for order in range(len(orders)):
        last_step[order] = routes.last_node[orders[order, CUSTOMER]]
    length, sites, kept = lists_of(network, last_step)
    no_chances = np.empty(0)
    return Streams(0.0, 0.0, no_chances, no_chances, np.empty((0, 2), np.int64), last_step, length, sites, kept)


@subroutine_no_alloc
def _room(sites: Records, orders: Integers, levels: Integers, item: int) -> int:
    """Return a number of units that no site will ever owe, or have on order.

    Every order is filled within the lead times of all echelons. In that time, no more is ordered than what is
    demanded plus what raises the levels.
    """
    longest = 0.0
    echelons = 1
    all_levels = 0
    for location in range(len(sites)):
        longest = max(longest, sites[location].usual_time)
        echelons = max(echelons, sites[location].echelon + 1)
        highest = 0
        for plan in range(len(levels)):
            highest = max(highest, levels[plan, item, location])
        all_levels += highest

    window = echelons * longest + 1
    first = 0
    demanded = 0
    most_demanded = 0
    for order in range(len(orders)):
        demanded += orders[order, QUANTITY]
        while orders[order, PERIOD] - orders[first, PERIOD] > window:
            demanded -= orders[first, QUANTITY]
            first += 1
        most_demanded = max(most_demanded, demanded)
    return most_demanded + all_levels + 1


@inlined_no_alloc
def _run_item(
    system: System, network: Network, orders: Integers, bounds: Integers, policy: Policy, item: int, positions: Floats
) -> None:
    """Serve one item's orders, period by period, and add each period's positions to `positions` [item, location]."""
    sites = system.network.sites
    for site in range(len(sites)):
        system.state[site].on_hand = policy.levels[0, item, site]
        sites[site].order_quantity = policy.quantities[0, item, site]
    plan = 0
    order = 0
    for period in range(bounds[-1]):
        now = float(period)
        if period == bounds[plan + 1]:
            plan += 1
            _change_plan(system, policy, plan, item, now - SLACK)
        first_order = order
        while order < len(orders) and orders[order, PERIOD] == period:
            if system.streams.length[order]:
                _set_rules(system, network, policy, plan, item, order)
            _serve_order(system, order, orders[order, QUANTITY], now, network.random_sourcing)
            order += 1
        if order > first_order:
            _order_up_to_maximum(system, policy, item, now)
        if period >= bounds[0]:
            for site in range(len(sites)):
                positions[item, site] += policy.levels[plan, item, site] - system.state[site].unordered

    # Let everything arrive, so that the last waits are seen to their end.
    _receive_at(system, system.depots, np.inf)
    for site in range(len(sites)):
        receive(system, site, np.inf)


@inlined_no_alloc
def _receive_at(system: System, sites: Integers, now: float) -> None:
    """Handle the deliveries of these sites up to now."""
    for site in sites:
        receive(system, site, now)


@inlined_no_alloc
def _change_plan(system: System, policy: Policy, plan: int, item: int, now: float) -> None:
    """Adopt a plan's levels and quantities. A site that is then short orders at once; one with too much keeps it."""
    sites = system.network.sites
    _receive_at(system, system.depots, now)
    for site in range(len(sites)):
        system.state[site].unordered += policy.levels[plan, item, site] - policy.levels[plan - 1, item, site]
        sites[site].order_quantity = policy.quantities[plan, item, site]
    for site in range(len(sites)):
        state = system.state[site]
        while state.unordered >= sites[site].order_quantity:
            state.unordered -= 1  # which `replace` orders, as if the site had just given it up
            replace(system, site, now, _BATCH)


@inlined_no_alloc
def _serve_order(system: System, order: int, units: int, now: float, by_lot: bool) -> None:
    """Serve an order unit by unit."""
    if system.streams.length[order] == 0:
        system.counts.of_stream[_BATCH, order, NO_SHELF] += units
        return
    _receive_at(system, system.depots, now)
    for _ in range(units):
        place = choose_source(system, order, now)
        if by_lot:
            drawn = _lender_by_lot(system, order, now)
            if place > HOME:
                place = drawn
        serve(system, order, place, now, _BATCH)


@inlined_no_alloc
def _lender_by_lot(system: System, order: int, now: float) -> int:
    """Return the place on an order's list of any site that lends, with equal chances, or `NOWHERE`.

    A seed's figures depend on how the lots are drawn: for every unit, lent or not, and from the end of the list.
    """
    chosen = NOWHERE
    lenders = 0
    for place in range(system.streams.length[order] - 1, HOME, -1):
        site = system.streams.sites[order, place]
        receive(system, site, now)
        if gives(system, order, place):
            lenders += 1
            if uniform(system.generator) * lenders < 1:
                chosen = place
    return chosen


@inlined_no_alloc
def _order_up_to_maximum(system: System, policy: Policy, item: int, now: float) -> None:
    """Enlarge this period's orders of the sites that order up to their level."""
    for site in range(len(system.state)):
        state = system.state[site]
        if policy.up_to_maximum[item, site] and state.placed == now and state.unordered > 0:
            place_order(system, site, state.unordered, now, _BATCH)


@subroutine_no_alloc
def _add_figures(network: Network, orders: Integers, streams: Streams, of_order: Floats, figures: Floats) -> None:
    """Add the effects of the ways in which each order was served to its figures.

    A customer's ways are its list, and then: from no shelf, too late, and the time waited.
    """
    effect = network.routes.effect
    for order in range(len(orders)):
        first_way = network.routes.first_way[orders[order, CUSTOMER]]
        for place in range(streams.length[order]):
            _add_way(figures, order, effect, first_way + place, of_order[_BATCH, order, FROM_SHELF + place])
        unserved = first_way + streams.length[order]
        _add_way(figures, order, effect, unserved, of_order[_BATCH, order, NO_SHELF])
        _add_way(figures, order, effect, unserved + 1, of_order[_BATCH, order, TOO_LONG])
        _add_way(figures, order, effect, unserved + 2, of_order[_BATCH, order, WAITED] * network.period)


@inlined_no_alloc
def _add_way(figures: Floats, order: int, effect: Floats, way: int, amount: float) -> None:
    """Add a multiple of a way's effect to an order's figures. A way that was not taken need not exist."""
    if amount:
        for figure in range(FIGURES):
            figures[order, figure] += amount * effect[way, figure]
