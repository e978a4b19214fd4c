"""Given orders in a network, unit by unit, with levels that change. Time is in periods, and lead times are constant.

Each location keeps a queue of the times at which its unclaimed units are, or were, due. Its length is the inventory
position. `cumulative.py` gives the same for locations that stand alone, without compiling.
"""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.numerics.compiling import inlined, kernel
from spareopt.numerics.random import Generator, generator, uniform
from spareopt.problem.routes import FIGURES, Routes
from spareopt.simulation.cumulative import SLACK


class Network(NamedTuple):
    routes: Routes
    supplier: Integers  # [location], or -1
    lead_time: Floats  # [item, location], in periods
    hold_back: Integers
    period: float  # its length, in the time unit of the routes
    backorder: bool
    random_sourcing: bool


class Policy(NamedTuple):
    """A location orders multiples of its quantity when its position is that far below its level, or further."""

    levels: Integers  # [plan, item, location]
    quantities: Integers
    up_to_maximum: Flags  # [item, location]: it then orders up to its level instead


class Queues(NamedTuple):
    """Of one item, by location."""

    due: Floats  # a ring for each, end to end
    start: Integers  # [location + 1]
    taken: Integers
    position: Integers
    level: Integers
    quantity: Integers
    ordered_at: Floats
    lead_time: Floats
    supplier: Integers
    chain: Integers  # room for the locations that one order passes through


@kernel
def replay(network: Network, orders: Integers, bounds: Integers, policy: Policy, seed: int) -> tuple[Floats, Floats]:
    """The figures of each order, and the mean position [item, location] from `bounds[0]` on.

    `orders` has rows of item, customer, period and quantity, by item and then as they are served. A plan holds
    from its bound to the next. Shelves start full, under the first.
    """
    levels = policy.levels
    figures = np.zeros((len(orders), FIGURES))
    positions = np.zeros(levels.shape[1:])
    order = 0
    chance = generator((seed, 0, 0, 1))
    for item in range(levels.shape[1]):
        queues = _full(network, policy, item)
        plan = 0
        for now in range(bounds[-1]):
            if now == bounds[plan + 1]:
                plan += 1
                for location in range(levels.shape[2]):
                    queues.level[location] = levels[plan, item, location]
                    queues.quantity[location] = policy.quantities[plan, item, location]
                for location in range(levels.shape[2]):
                    while queues.position[location] <= queues.level[location] - queues.quantity[location]:
                        _order(queues, location, now - SLACK)
            while order < len(orders) and orders[order, 0] == item and orders[order, 2] == now:
                for _ in range(orders[order, 3]):
                    _serve(network, queues, item, orders[order, 1], now, figures[order], chance)
                order += 1
            for location in range(levels.shape[2]):
                if policy.up_to_maximum[item, location] and queues.ordered_at[location] == now:
                    while queues.position[location] < queues.level[location]:
                        _expect(queues, location, now + queues.lead_time[location])
                positions[item, location] += queues.position[location] * (now >= bounds[0])
    return figures, positions / (bounds[-1] - bounds[0])


@inlined
def _full(network: Network, policy: Policy, item: int) -> Queues:
    levels = policy.levels
    locations = policy.levels.shape[2]
    start = np.zeros(locations + 1, np.int64)
    level = np.zeros(locations, np.int64)
    lead_time = np.zeros(locations)
    for location in range(locations):
        start[location + 1] = start[location] + levels[:, item, location].max() + 1
        level[location] = levels[0, item, location]
        # A unit is on the shelf once it is past due. So a lead time of 0 does not refill it within a period.
        lead_time[location] = max(network.lead_time[item, location] - SLACK, 0.0)
    due = np.full(start[-1], -1.0)
    taken = np.zeros(locations, np.int64)
    quantity = policy.quantities[0, item].copy()
    ordered_at = np.full(locations, -1.0)
    return Queues(
        due, start, taken, level.copy(), level, quantity, ordered_at, lead_time, network.supplier, taken.copy()
    )


@inlined
def _serve(
    network: Network, queues: Queues, item: int, customer: int, now: float, figures: Floats, chance: Generator
) -> None:
    """One unit. A customer's ways are its list, and then: from no shelf, too late, and the time waited."""
    routes = network.routes
    giver = -1
    place = -1
    wait = 0.0
    node = routes.last_node[customer]
    way = routes.first_way[customer]
    if node < 0:
        return _add(figures, routes.effect[way], 1.0)
    last = routes.nodes[node]
    lenders = 0
    while routes.nodes[node].depth > 0:  # from the end of the list, so the last that is found is the first on it
        step = routes.nodes[node]
        if _is_on_hand(queues, step.site, network.hold_back[item, step.site], now):
            lenders += 1
            if not network.random_sourcing or uniform(chance) * lenders < 1:
                giver = step.site
                place = step.depth
        node = step.parent
    home = routes.nodes[node].site
    if _is_on_hand(queues, home, 0, now):
        giver = home
        place = 0
    elif network.backorder:
        wait = _next_due(queues, home, now) - now
        if place < 0 or wait <= last.threshold / network.period:
            giver = home
            place = -1
    unserved = way + last.depth + 1
    _add(figures, routes.effect[unserved if place < 0 else way + place], 1.0)
    if place < 0 and network.backorder:
        _add(figures, routes.effect[unserved + 1], 1.0 * (wait > last.patience / network.period))
        _add(figures, routes.effect[unserved + 2], wait * network.period)
    if giver >= 0:
        if _reorders(queues, giver):
            _order(queues, giver, now)
        _take(queues, giver)
    return None


@inlined
def _add(figures: Floats, effect: Floats, amount: float) -> None:
    for figure in range(FIGURES):
        figures[figure] += amount * effect[figure]


@inlined
def _place(queues: Queues, location: int, rank: int) -> int:
    start = queues.start[location]
    return int(start + (queues.taken[location] + rank) % (queues.start[location + 1] - start))


@inlined
def _is_on_hand(queues: Queues, location: int, rank: int, now: float) -> bool:
    return bool(queues.position[location] > rank and queues.due[_place(queues, location, rank)] < now)


@inlined
def _next_due(queues: Queues, location: int, now: float) -> float:
    """When a demand now would get its unit here. Without stock, that is the unit that it orders itself."""
    wait = 0.0
    while location >= 0 and queues.position[location] == 0:
        wait = wait + queues.lead_time[location]
        location = queues.supplier[location]
    return float(wait + (now if location < 0 else max(queues.due[_place(queues, location, 0)], now)))


@inlined
def _reorders(queues: Queues, location: int) -> bool:
    """Whether giving up a unit leaves it at its reorder point."""
    return bool(queues.position[location] - 1 <= queues.level[location] - queues.quantity[location])


@inlined
def _take(queues: Queues, location: int) -> float:
    due = queues.due[_place(queues, location, 0)]
    queues.taken[location] += 1
    queues.position[location] -= 1
    return float(due)


@inlined
def _order(queues: Queues, location: int, now: float) -> None:
    """An order for this location, and for each depot above it that must then replace its own."""
    queues.chain[0], length, depot = location, 1, queues.supplier[location]
    while depot >= 0 and _reorders(queues, depot):
        queues.chain[length], length, depot = depot, length + 1, queues.supplier[depot]
    for link in range(length - 1, -1, -1):
        buyer = queues.chain[link]
        shipped = now if queues.supplier[buyer] < 0 else max(_take(queues, queues.supplier[buyer]), now)
        queues.ordered_at[buyer] = now
        for _ in range(queues.quantity[buyer]):  # more than one only from outside
            _expect(queues, buyer, shipped + queues.lead_time[buyer])


@inlined
def _expect(queues: Queues, location: int, due: float) -> None:
    queues.due[_place(queues, location, queues.position[location])] = due
    queues.position[location] += 1
