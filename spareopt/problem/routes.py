"""Every customer's priority list as one tree, and what each way of serving a demand costs and achieves.

A *way* is one way in which a demand can end: from the shelf of a location on its list, as an emergency, or after a
wait. An outcome gives the share of each way, and a way's *effect* is what one unit that goes it adds to each figure.
"""

import math
from typing import Any, Literal, NamedTuple

import networkx as nx
import numpy as np

from spareopt.model.lending_rules import NO_GROUP
from spareopt.model.network import Lane, in_time, priority_list
from spareopt.model.settings import Settings
from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.problem.network import CERTAIN, DELAY, OVERDUE, SERVED, STEP, UNSERVED

# The figures that are kept of a plan, each per time unit. All are bad things: less is better. In money:
COST = 0  # the sum of the next six
HOLDING = 1
PIPELINE = 2
ORDERING = 3
SHIPPING = 4
EMERGENCY_COST = 5
BACKORDER_COST = 6
# In units demanded:
UNFILLED = 7  # not served at once from the home's shelf
LATE = 8
LATERAL = 9
EMERGENCY = 10
# The time that units are waited for, which by Little's law is the mean number of backorders:
WAIT = 11
FIGURES = 12

Effect = dict[int, float]  # by figure
Customer = dict[str, Any]  # the attributes of its node in the graph
# Which customers share nodes: those whose lists start alike, those with equal lists, or none.
Sharing = Literal["starts", "lists", "nothing"]


class Routes(NamedTuple):
    """The tree of all priority lists, and the ways of each customer."""

    nodes: Records  # steps without rates, whose sites are locations
    last_node: Integers  # [customer]; -1 where the list is empty
    first_way: Integers  # [customer + 1]: where its ways start
    way_kind: Integers  # [way]: where in an outcome the share of demand that goes this way is found
    way_node: Integers
    effect: Floats  # [way, figure], for each unit
    effect_per_kg: Floats


class _NodeKey(NamedTuple):
    """What customers must agree in to share a node. Sorted keys are in depth-first order."""

    threshold: float
    patience: float
    group: int
    family: tuple[int, ...]  # keeps apart those who may not share, though their lists start alike
    locations: tuple[int, ...]  # the list, up to and including this node


class _Way(NamedTuple):
    """One way in which a customer's demand can end."""

    kind: int
    node: int
    effect: Effect
    effect_per_kg: Effect


def build_routes(
    network: nx.DiGraph,
    locations: list[str],
    customers: list[str],
    settings: Settings,
    sharing: Sharing,
    groups: Integers | None = None,
) -> Routes:
    """Return the routes of these customers. Locations and customers are numbered as they are listed.

    Where reserves may treat customers differently, those of different `groups` [customer] share no node.
    """
    position = {name: index for index, name in enumerate(locations)}
    lanes_of: list[list[Lane]] = []
    paths: list[list[_NodeKey]] = []
    for index, customer in enumerate(customers):
        names = priority_list(network, customer)
        lanes = [network.edges[name, customer] for name in names]
        listed = tuple(position[name] for name in names)
        family = {"starts": (), "lists": listed, "nothing": (index,)}[sharing]
        threshold, patience = _threshold_and_patience(network.nodes[customer], lanes, settings)
        lanes_of.append(lanes)
        group = NO_GROUP if groups is None else int(groups[index])
        starts = [listed[: depth + 1] for depth in range(len(listed))]
        paths.append([_NodeKey(threshold, patience, group, family, start) for start in starts])

    keys = sorted({key for path in paths for key in path})
    number = {key: index for index, key in enumerate(keys)}
    last_node = np.full(len(customers), -1, np.int64)
    first_way = [0]
    ways: list[_Way] = []
    for index, customer in enumerate(customers):
        nodes = [number[key] for key in paths[index]]
        if nodes:
            last_node[index] = nodes[-1]
        ways += _ways(network.nodes[customer], lanes_of[index], nodes, settings)
        first_way.append(len(ways))
    return Routes(
        nodes=_nodes(number),
        last_node=last_node,
        first_way=np.array(first_way, np.int64),
        way_kind=np.array([way.kind for way in ways], np.int64),
        way_node=np.array([way.node for way in ways], np.int64),
        effect=_table([way.effect for way in ways]),
        effect_per_kg=_table([way.effect_per_kg for way in ways]),
    )


def _nodes(number: dict[_NodeKey, int]) -> Records:
    """Return the nodes of the tree, from their keys in the order of their numbers."""
    parents = [key._replace(locations=key.locations[:-1]) for key in number]
    nodes = np.zeros(len(number), STEP)
    nodes["site"] = [key.locations[-1] for key in number]
    nodes["depth"] = [len(key.locations) - 1 for key in number]
    nodes["parent"] = [number.get(parent, -1) for parent in parents]
    nodes["node"] = np.arange(len(number))
    nodes["group"] = [key.group for key in number]
    nodes["threshold"] = [key.threshold for key in number]
    nodes["patience"] = [key.patience for key in number]
    nodes["order_size"] = 1
    return nodes


def _threshold_and_patience(customer: Customer, lanes: list[Lane], settings: Settings) -> tuple[float, float]:
    """Return how long a customer waits for its home rather than ask a lender, and how long a wait is still on time.

    Both are waits at the home, so the time of its own lane is taken off.
    """
    if settings.stockout == "emergency" or not lanes:
        return 0.0, 0.0
    home_time = lanes[0]["time"]
    patience = max(customer.get("time_limit", 0.0) - home_time, 0.0)
    if settings.wait_for_pipeline == "never" or len(lanes) == 1:
        return 0.0, patience
    if isinstance(settings.wait_for_pipeline, float):
        return settings.wait_for_pipeline, patience
    if settings.wait_for_pipeline == "time_limit" and "time_limit" in customer:
        return patience, patience
    return max(lanes[1]["time"] - home_time, 0.0), patience


def _ways(customer: Customer, lanes: list[Lane], nodes: list[int], settings: Settings) -> list[_Way]:
    """Return a customer's ways: one for each lane on its list, and then those of demand that no shelf serves."""
    if not lanes:
        return [_Way(CERTAIN, -1, *_emergency(customer))]
    ways = []
    for node, lane in zip(nodes, lanes, strict=True):
        effect, per_kg = _shipment(customer, lane, settings, is_lateral=node != nodes[0])
        ways.append(_Way(SERVED, node, effect, per_kg))
    if settings.stockout == "emergency":
        return [*ways, _Way(UNSERVED, nodes[-1], *_emergency(customer))]

    # A backorder is shipped from the home in the end. A long wait makes it late, unless the lane alone does.
    from_home = ways[0]
    return [
        *ways,
        _Way(UNSERVED, nodes[-1], from_home.effect | {UNFILLED: 1}, from_home.effect_per_kg),
        _Way(OVERDUE, nodes[-1], {LATE: 1 - from_home.effect[LATE]}, {}),
        _Way(DELAY, nodes[-1], _waiting(customer, 1.0), {}),
    ]


def _shipment(customer: Customer, lane: Lane, settings: Settings, is_lateral: bool) -> tuple[Effect, Effect]:
    """Return the effects of a unit, and of a kg, that is shipped along a lane."""
    factor = 1.0
    if is_lateral:
        factor += settings.lateral_surcharge
    is_late = not in_time(lane["time"], customer.get("time_limit", math.inf))
    effect = {SHIPPING: lane["cost"] * factor, UNFILLED: is_lateral, LATERAL: is_lateral, LATE: is_late}
    effect |= _waiting(customer, lane["time"])
    return effect, {SHIPPING: lane["cost_per_kg"] * factor}


def _emergency(customer: Customer) -> tuple[Effect, Effect]:
    """Return the effects of a unit, and of a kg, that is shipped as an emergency."""
    effect = {EMERGENCY_COST: customer.get("emergency_cost", 0.0), UNFILLED: 1, LATE: 1, EMERGENCY: 1}
    effect |= _waiting(customer, customer.get("emergency_time", 0.0))
    return effect, {EMERGENCY_COST: customer.get("emergency_cost_per_kg", 0.0)}


def _waiting(customer: Customer, time: float) -> Effect:
    """Return the effect of a unit that is waited for this long."""
    return {WAIT: time, BACKORDER_COST: time * customer.get("backorder_cost", 0.0)}


def _table(effects: list[Effect]) -> Floats:
    """Return the effects as an array [way, figure], with their costs added up in `COST`."""
    table = np.zeros((len(effects), FIGURES))
    for row, effect in zip(table, effects, strict=True):
        row[list(effect)] = list(effect.values())
    table[:, COST] = table[:, [SHIPPING, EMERGENCY_COST, BACKORDER_COST]].sum(axis=1)
    return table
