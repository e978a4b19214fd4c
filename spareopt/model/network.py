"""The network as a NetworkX graph: the source of priority lists, coverage and components.

There is one node for each name. Its attributes are `location` and `customer` (true or false: a customer
named like a location stands there, and is both) and the columns of its rows. An edge has `supply` true from
a depot to a location that it replenishes, and `lane` true from a location to a customer. A lane has the
columns of its row, and a `rank` if it is on the customer's priority list: 0 for the home.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

import networkx as nx
import pandas as pd

from spareopt.model.settings import Settings

Attributes = dict[str, Any]  # of a node or an edge, or the filled cells of a row
Lane = Attributes

_LANE_DEFAULTS = {"time": 0.0, "cost": 0.0, "cost_per_kg": 0.0}
_ROUNDING = 1e-9  # the share of a time that a change of units may add


def build_network(
    locations: pd.DataFrame, customers: pd.DataFrame, lanes: pd.DataFrame, settings: Settings
) -> nx.DiGraph:
    """Return the graph of these tables, with every customer's priority list ranked."""
    network = nx.DiGraph()
    network.add_nodes_from(locations["location"])
    for row in _filled_cells(customers):
        name = row.pop("customer")
        network.add_node(name, location=False, customer=True, **row)
    for row in _filled_cells(locations):
        name = row.pop("location")
        if "group" in row:  # the node's `group` is that of the customer who stands there
            row["location_group"] = row.pop("group")
        network.add_node(name, location=True, **row)
        if "supplier" in row:
            network.add_edge(row["supplier"], name, supply=True)

    lanes_to: dict[str, list[Lane]] = defaultdict(list)
    for lane in _filled_cells(lanes.fillna(_LANE_DEFAULTS)):
        lanes_to[lane["to"]].append(lane)
    for customer, node in network.nodes(data=True):
        ordered = _in_order(lanes_to[customer], customer, node["location"])
        listed = _on_the_list(ordered, node.get("time_limit", math.inf), settings)
        for rank, lane in enumerate(listed):
            lane["rank"] = rank
        for lane in ordered:
            network.add_edge(lane.pop("from"), lane.pop("to"), lane=True, **lane)
    return network


def _filled_cells(frame: pd.DataFrame) -> list[Attributes]:
    """Return each row of a table as a dictionary, without its blanks."""
    records = frame.to_dict("records")
    return [{str(key): value for key, value in row.items() if pd.notna(value)} for row in records]


def _in_order(lanes: list[Lane], customer: str, is_location: bool) -> list[Lane]:
    """Return a customer's lanes by priority and then by time. The sort is stable, so the rows' order breaks ties.

    A customer that stands at a location asks there first, at no cost, unless a lane says otherwise.
    """
    ordered = sorted(lanes, key=lambda lane: (lane.get("priority", math.inf), lane["time"]))
    if is_location and all(lane["from"] != customer for lane in ordered):
        ordered.insert(0, {"from": customer, "to": customer, **_LANE_DEFAULTS})
    return ordered


def _on_the_list(lanes: list[Lane], time_limit: float, settings: Settings) -> list[Lane]:
    """Return the lanes that a customer uses: those that are in time. If none is, a backorder takes the fastest."""
    listed = [lane for lane in lanes if in_time(lane["time"], time_limit)]
    if lanes and not listed and settings.stockout == "backorder":
        return [min(lanes, key=lambda lane: lane["time"])]
    if not settings.laterals:
        return listed[:1]
    return listed


def in_time(time: float, time_limit: float) -> bool:
    """Tell whether a time is within a limit. A change of units must not push ten hours over a limit of ten hours."""
    return time <= time_limit * (1 + _ROUNDING)


def priority_list(network: nx.DiGraph, customer: str) -> list[str]:
    """Return the locations that the customer asks, home first."""
    lanes = network.in_edges(customer, data="rank")
    ranked = [(rank, location) for location, _, rank in lanes if rank is not None]
    return [location for _, location in sorted(ranked)]


def is_covered(network: nx.DiGraph, customer: str) -> bool:
    """Tell whether any location on the customer's list reaches it in time."""
    time_limit = network.nodes[customer].get("time_limit", math.inf)
    lanes = (network.edges[location, customer] for location in priority_list(network, customer))
    return any(in_time(lane["time"], time_limit) for lane in lanes)


def suppliers_of(network: nx.DiGraph, location: str) -> list[str]:
    """Return a location's supplier, that one's, and so on to the top."""
    suppliers = []
    supplier = network.nodes[location].get("supplier")
    while supplier is not None:
        suppliers.append(supplier)
        supplier = network.nodes[supplier].get("supplier")
    return suppliers


def components(network: nx.DiGraph, customers: list[str]) -> list[set[str]]:
    """Return the sets of locations whose stocks affect each other, through a supplier or these customers' lists."""
    coupled = nx.Graph()
    coupled.add_nodes_from(name for name, is_location in network.nodes(data="location") if is_location)
    coupled.add_edges_from((depot, base) for depot, base, supply in network.edges(data="supply") if supply)
    for customer in customers:
        coupled.add_edges_from(pairwise(priority_list(network, customer)))
    return list(nx.connected_components(coupled))
