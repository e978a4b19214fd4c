"""The best moves of one item's stock, as a minimum-cost flow.

A location's k-th unit saves a shortage if its demand reaches k. Those chances fall with k, so the best moves are a
minimum-cost flow from the units that each location could give up to those that it could gain.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import fft

from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.solver.api import new_highs

WORTH_MOVING = 1e-6  # of a shortage: the least that a move must gain, even along a lane that is free
COST_SCALE = 1e3  # the solver's tolerances are absolute, and must lie well below that least gain
TAIL = 5  # added to the root of the mean number of orders: its square lies ten standard deviations above the mean


class Orders(NamedTuple):
    """The demand within the horizon, with an entry for each stream."""

    home: Integers
    number: Floats  # the mean number of orders, which is Poisson
    size: Floats  # the mean size of an order, which is geometric


class Part(NamedTuple):
    """One item, by location, or by lane where it says so."""

    stock: Integers
    spare: Integers  # the most that can leave
    room: Floats  # the most that can come in addition
    shortage_cost: Floats
    lane_cost: Floats  # [lane]; infinite if it takes longer than the horizon
    orders: Orders


class Moved(NamedTuple):
    """One item's best moves, and the expected units short at each location without them and with them."""

    flows: Integers  # [lane]
    short_before: Floats
    short_after: Floats


def best_moves(part: Part, ends: Integers) -> Moved:
    """Find an item's best moves along lanes whose `ends` are [lane, from or to]."""
    chances = _chances_of_need(part)
    flows = _flows(part, ends, chances)
    after = part.stock + net_inflow(flows, ends, len(part.stock))
    return Moved(flows, _expected_short(chances, part.stock), _expected_short(chances, after))


def net_inflow(flows: Integers, ends: Integers, locations: int) -> Integers:
    """Return the units that each location receives less those that it sends, from the units along each lane."""
    inflow = np.zeros(locations, np.int64)
    np.subtract.at(inflow, ends[:, 0], flows)
    np.add.at(inflow, ends[:, 1], flows)
    return inflow


def _chances_of_need(part: Part) -> Floats:
    """Return [location, k]: the chance that its demand exceeds k.

    The demand is compound Poisson. Its generating function, exp(sum of number * (z / (size - (size - 1) z) - 1)) over
    the location's streams, is taken on the unit circle and inverted by a Fourier transform.
    """
    orders = part.orders
    largest_mean = np.bincount(orders.home, orders.number * orders.size).max(initial=0)
    largest_size = orders.size.max(initial=1)
    beyond_any_demand = int(largest_size * (np.sqrt(largest_mean / largest_size) + TAIL) ** 2)
    length = fft.next_fast_len(beyond_any_demand, real=True)

    circle = np.exp(-2j * np.pi * fft.rfftfreq(length))
    size = orders.size[:, None]
    of_one_order = circle / (size - (size - 1) * circle)
    logarithms = np.zeros((len(part.stock), len(circle)), complex)
    np.add.at(logarithms, orders.home, orders.number[:, None] * (of_one_order - 1))
    probabilities = fft.irfft(np.exp(logarithms), length)
    return (1 - probabilities.cumsum(axis=1)).clip(0)


def _expected_short(chances: Floats, stock: Integers) -> Floats:
    """Return each location's expected units short: the sum of the chances that it needs a unit which it lacks."""
    is_lacking = np.arange(chances.shape[1]) >= stock[:, None]
    return (chances * is_lacking).sum(axis=1)


def _flows(part: Part, ends: Integers, chances: Floats) -> Integers:
    """Return the units to send along each lane. Costs are in units of the dearest shortage."""
    locations, levels = chances.shape
    dearest = max(part.shortage_cost.max(), TINY)
    worth = chances * part.shortage_cost[:, None] / dearest  # [location, k], of having a unit beyond the first k
    lane_cost = part.lane_cost / dearest + WORTH_MOVING

    beyond_stock = np.arange(levels) - part.stock[:, None]
    most_gained = np.minimum(part.room, part.spare.sum())
    can_gain = (beyond_stock >= 0) & (beyond_stock < most_gained[:, None]) & (worth > WORTH_MOVING)
    can_give = (beyond_stock < 0) & (beyond_stock >= -part.spare[:, None])
    best_gain = np.where(can_gain, worth, 0).max()
    lanes = np.flatnonzero((lane_cost < best_gain) & (part.spare[ends[:, 0]] > 0))
    flows = np.zeros(len(ends), np.int64)
    if not len(lanes):
        return flows

    # A location has a row for its balance, and one that limits what leaves to what is there today, so that nothing
    # passes through.
    model = _new_model()
    upper = np.append(np.zeros(locations), part.spare)
    model.addRows(2 * locations, np.zeros(2 * locations), upper, 0, [], [], [])
    origins, destinations = ends[lanes].T
    gainers, _ = np.nonzero(can_gain)
    givers, _ = np.nonzero(can_give)
    idle = np.maximum(np.minimum(part.stock - levels, part.spare), 0)  # beyond any demand, so free to give
    _add_arcs(model, lane_cost[lanes], np.inf, [origins, destinations, locations + origins], signs=[-1, 1, 1])
    _add_arcs(model, -worth[can_gain], 1, [gainers], signs=[-1])
    _add_arcs(model, worth[can_give], 1, [givers], signs=[1])
    _add_arcs(model, np.zeros(locations), idle, [np.arange(locations)], signs=[1])
    model.run()
    flows[lanes] = np.rint(model.getSolution().col_value[: len(lanes)])
    return flows


def _new_model() -> highspy.Highs:
    """Return an empty linear programme."""
    model = new_highs()
    model.setOptionValue("presolve", "off")  # it takes longer than a flow this small
    return model


def _add_arcs(
    model: highspy.Highs, costs: Floats, most: Floats | float, rows: list[Integers], signs: list[int]
) -> None:
    """Add a variable from 0 to `most` for each of the costs. It enters its row in each of `rows` with that sign."""
    count = len(costs)
    lower = np.zeros(count)
    starts = np.arange(count) * len(signs)
    indices = np.column_stack(rows).ravel()
    model.addCols(count, COST_SCALE * costs, lower, lower + most, len(indices), starts, indices, np.tile(signs, count))
