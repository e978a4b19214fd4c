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

from spareopt.model.schema import CUSTOMERS, LANES, LOCATIONS, Table
from spareopt.model.settings import Settings

Lane = dict[str, Any]


def build_network(
    locations: pd.DataFrame, customers: pd.DataFrame, lanes: pd.DataFrame, settings: Settings
) -> nx.DiGraph:
    network = nx.DiGraph()
    network.add_nodes_from(locations["location"])
    for row in _rows(customers):
        network.add_node(row.pop("customer"), location=False, customer=True, **row)
    for row in _rows(locations):
        name = row.pop("location")
        network.add_node(name, location=True, **row)
        if "supplier" in row:
            network.add_edge(row["supplier"], name, supply=True)

    lanes_to: dict[str, list[Lane]] = defaultdict(list)
    for lane in _rows(lanes.fillna({"time": 0.0, "cost": 0.0, "cost_per_kg": 0.0})):
        lanes_to[lane["to"]].append(lane)
    for customer, node in network.nodes(data=True):
        # The sort is stable, so row order breaks ties.
        ordered = sorted(lanes_to[customer], key=lambda lane: (lane.get("priority", math.inf), lane["time"]))
        if node["location"] and all(lane["from"] != customer for lane in ordered):
            ordered.insert(0, {"from": customer, "to": customer, "time": 0.0, "cost": 0.0, "cost_per_kg": 0.0})
        for rank, lane in enumerate(_on_the_list(ordered, node.get("time_limit", math.inf), settings)):
            lane["rank"] = rank
        for lane in ordered:
            network.add_edge(lane.pop("from"), lane.pop("to"), lane=True, **lane)
    return network


def in_time(time: float, time_limit: float) -> bool:
    """A change of units must not push a lane of ten hours over a limit of ten hours."""
    return time <= time_limit * (1 + 1e-9)


def _on_the_list(lanes: list[Lane], time_limit: float, settings: Settings) -> list[Lane]:
    listed = [lane for lane in lanes if in_time(lane["time"], time_limit)]
    if lanes and not listed and settings.stockout == "backorder":
        return [min(lanes, key=lambda lane: lane["time"])]
    return listed if settings.laterals else listed[:1]


def _rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    records = frame.to_dict("records")
    return [{str(key): value for key, value in row.items() if pd.notna(value)} for row in records]


def priority_list(network: nx.DiGraph, customer: str) -> list[str]:
    """The locations that the customer asks, home first."""
    ranked = [(rank, location) for location, _, rank in network.in_edges(customer, data="rank")]
    return [location for _, location in sorted(pair for pair in ranked if pair[0] is not None)]


def is_covered(network: nx.DiGraph, customer: str) -> bool:
    """Whether any location on the customer's list reaches it in time."""
    time_limit = network.nodes[customer].get("time_limit", math.inf)
    lanes = (network.edges[location, customer] for location in priority_list(network, customer))
    return any(in_time(lane["time"], time_limit) for lane in lanes)


def suppliers_of(network: nx.DiGraph, location: str) -> list[str]:
    """Its supplier, that one's, and so on to the top."""
    suppliers = []
    supplier = network.nodes[location].get("supplier")
    while supplier is not None:
        suppliers.append(supplier)
        supplier = network.nodes[supplier].get("supplier")
    return suppliers


def components(network: nx.DiGraph, customers: list[str]) -> list[set[str]]:
    """Sets of locations whose stocks affect each other, through a supplier or these customers' lists."""
    coupled = nx.Graph()
    coupled.add_nodes_from(name for name, is_location in network.nodes(data="location") if is_location)
    coupled.add_edges_from((depot, base) for depot, base, supply in network.edges(data="supply") if supply)
    for customer in customers:
        coupled.add_edges_from(pairwise(priority_list(network, customer)))
    return list(nx.connected_components(coupled))


def tables_of(network: nx.Graph) -> dict[str, pd.DataFrame]:
    """The `locations`, `customers` and `lanes` tables of a user's graph. See `Instance.from_network`."""
    graph = network if network.is_directed() else network.to_directed()

    def is_supply(edge: Lane) -> bool:
        return bool(edge.get("supply", edge.get("kind") == "supply"))

    def is_location(name: Any, node: Lane) -> bool:
        if "kind" in node:
            return node["kind"] != "customer"
        supplied = any(is_supply(edge) for *_, edge in graph.in_edges(name, data=True))
        alone = graph.degree(name) == 0 and not node.get("customer")
        sends = graph.out_degree(name) > 0 and not node.get("customer")
        return bool(node.get("location", sends or supplied or alone or "lead_time" in node))

    def row(table: Table, attributes: Lane, **key: Any) -> Lane:
        return {name: value for name, value in attributes.items() if name in table.names} | key

    locations = {n: row(LOCATIONS, node, location=n) for n, node in graph.nodes(data=True) if is_location(n, node)}
    customers = [row(CUSTOMERS, node, customer=name) for name, node in graph.nodes(data=True)]
    lanes = []
    for origin, destination, edge in graph.edges(data=True):
        if is_supply(edge) and destination in locations:
            locations[destination] |= {"supplier": origin} | {k: edge[k] for k in ("lead_time",) if k in edge}
        if edge.get("lane", not is_supply(edge)) and (origin in locations or network.is_directed()):
            order = {"priority": edge["rank"]} if "rank" in edge else {}
            lanes.append(row(LANES, edge, **order, **{"from": origin, "to": destination}))
    tables = {
        "locations": pd.DataFrame(locations.values(), columns=LOCATIONS.names),
        "customers": pd.DataFrame(customers, columns=CUSTOMERS.names),
    }
    return tables | ({"lanes": pd.DataFrame(lanes, columns=LANES.names)} if lanes else {})
