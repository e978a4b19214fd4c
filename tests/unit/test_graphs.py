"""`Instance.from_network`: attributes are read as columns, and lanes follow the quickest roads."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import spareopt

KINDS = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]


def built(graph, customers_with_demand=("x",), **more):
    arguments = {
        "items": pd.DataFrame({"item": ["part"], "holding_cost": 1, "weight": 1, "lead_time": 48}),
        "demand": pd.DataFrame({"item": "part", "customer": list(customers_with_demand), "rate": 0.01}),
        "time_unit": "hour",
        "stockout": "emergency",
    }
    return spareopt.Instance.from_network(graph, **arguments | more)


def lanes(instance, *columns):
    table = instance.lanes.set_index(["from", "to"])
    return {ends: tuple(row) for ends, row in table[list(columns)].iterrows()}


def roads(edges, kind=nx.Graph, locations="A"):
    graph = kind()
    graph.add_nodes_from(locations, location=True)
    graph.add_edges_from(edges)
    return graph


def test_a_graph_is_read_as_the_tables_with_the_same_headers():
    site = {"Replenishment time (days)": 2, "lat": 50, "lon": 4}
    contract = {"SLA": "1 day", "segment": "gold"}
    lane = {"travel_time (minutes)": 90, "freight": "12,5 €", "colour": "red"}
    graph = nx.DiGraph()
    graph.add_nodes_from([("A", site), ("x", contract)])
    graph.add_edge("A", "x", **lane)
    ours = built(graph)
    theirs = ours.replace(
        locations=pd.DataFrame([{"location": "A", **site}]),
        customers=pd.DataFrame([{"customer": "A"}, {"customer": "x", **contract}]),
        lanes=pd.DataFrame([{"from": "A", "to": "x", **lane}]),
    )
    for name in ("locations", "customers", "lanes"):
        pd.testing.assert_frame_equal(getattr(ours, name), getattr(theirs, name))
    assert lanes(ours, "time", "cost") == {("A", "x"): (1.5, 12.5)} and ours.customers["time_limit"].iloc[1] == 24
    assert ours.warnings == [f"network's {warning}" for warning in theirs.warnings] != []


def test_each_edge_may_have_its_own_name_and_unit():
    times = [{"time": 2}, {"travel_time": "3h"}, {"time_days": 1}, {"duration (min)": 30}, {"time_days": "4 hours"}]
    graph = nx.DiGraph([(name, "x", time) for name, time in zip("ABCDE", times, strict=True)])
    instance = built(graph)
    assert instance.lanes["time"].tolist() == [2, 3, 24, 0.5, 4] and not instance.warnings


@pytest.mark.parametrize(
    ("nodes", "edges", "warning"),
    [
        ([], [("A", "x", {"tme": 1, "shape": [1, 2], 5: 5})], "ignored: 'tme', 'shape', '5'. Did you mean 'time'?"),
        ([], [("A", "x", {"time": 1, "travel_time": 2})], "lanes: unknown columns are ignored: 'travel_time'"),
        ([], [("A", "x", {"source": "map"})], "lanes: unknown columns are ignored: 'source'"),
        ([("A", {"capacty": 3})], [], "locations: unknown columns are ignored: 'capacty'. Did you mean 'capacity'?"),
        ([("x", {"capacity": 3})], [], "customers: unknown columns are ignored: 'capacity'"),
        ([], [("D", "A", {"supply": True, "LT": 1, "cost": 9})], "supply edges: unknown columns are ignored: 'cost'"),
        (
            [("x", {"kind": "customer"})],
            [("A", "x", {"supply": True, "lane": True})],
            "only a location can be supplied",
        ),
        ([], [(depot, "A", {"supply": True, "LT": 1}) for depot in "DE"], "replaces the supplier 'D'"),
        ([("J", {"kind": "junction"})], [], "junctions are taken as locations: 'J'"),
        ([], [("A", "x", {"time": 90_000})], "row 'A' to 'x', column 'time': '90000' is read as 90000 hours"),
    ],
)
def test_nothing_vanishes_silently(nodes, edges, warning):
    graph = nx.DiGraph([("A", "x")])
    graph.update(edges, nodes)
    assert [text for text in built(graph).warnings if warning in text]


def test_what_a_table_replaces_or_no_lane_holds_is_named():
    graph = nx.Graph([("A", "x"), ("A", "y"), ("x", "y")])
    graph.add_nodes_from("xy", customer=True, time_limit=4)
    first, second = built(graph, "xy", customers=pd.DataFrame({"customer": ["x", "y"]})).warnings
    assert "edges between customers are ignored: \"'x' to 'y'\"." in first
    assert "ignored, with their 'time_limit', since customers is given too" in second


def test_an_instances_own_graph_has_nothing_to_ignore():
    for name in ("small", "dredging", "europe"):
        own = spareopt.example(name)
        copy = built(
            own.network, items=own.items, demand=own.demand, time_unit=own.settings.time_unit, holding_rate=0.01
        )
        assert not [text for text in copy.warnings if "ignored" in text]
        pd.testing.assert_frame_equal(copy.locations, own.locations)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.DiGraph([("A", "x", {"freight": "dear"})]), "lanes, row 'A' to 'x', column 'freight': 'dear' is not"),
        (nx.DiGraph([("A", "x", {"time": [1, 2]})]), r"column 'time': '\[1, 2\]'"),
        (nx.DiGraph([("A", "x", {"duration": 1, "transit time": 2})]), "column 'time': it appears twice"),
        (nx.MultiDiGraph([("A", "x"), ("A", "x")]), "row 'A' to 'x'"),
        (nx.Graph([("A", "x", {"supply": True})]), "it has no direction"),
        ({"A": ["x"]}, "a dict is not a graph"),
    ],
)
def test_a_bad_graph_is_refused(graph, message):
    with pytest.raises(spareopt.InputError, match=message):
        built(graph)


def all_paths(graph, start, end):
    """The time and the cost of every simple path, with each choice among parallel roads."""
    for path in nx.all_simple_edge_paths(graph, start, end):
        yield tuple(sum(graph.edges[edge][name] for edge in path) for name in ("travel_time", "freight"))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_lanes_are_the_best_of_all_paths(kind, seed):
    random = np.random.default_rng(seed)
    nodes = [*"ABxy", 1, 2, (3, 4)]
    graph = roads([], kind, "AB")
    graph.add_nodes_from(nodes)
    for start, end, time, cost in random.integers(0, [7, 7, 3, 9], (14, 4)).tolist():  # many ties, some of no time
        graph.add_edge(nodes[start], nodes[end], travel_time=time, freight=cost)
    graph.add_edges_from([("A", "x"), ("B", "y")], travel_time=9, freight=1)
    best = {
        (start, end): min(all_paths(graph, start, end), default=None)
        for start in "AB"
        for end in "ABxy"
        if start != end
    }
    instance = built(graph, "xy", shortest_paths=True)
    assert lanes(instance, "time", "cost") == {ends: path for ends, path in best.items() if path}
    assert sorted(instance.network) == [*"ABxy"]


def test_the_cost_follows_the_quickest_path_and_not_the_cheapest():
    motorway = [(start, end, {"time": "20 min", "cost": 30, "cost_per_kg": 1}) for start, end in pairwise("Ajkx")]
    instance = built(roads([*motorway, ("A", "x", {"time_hours": 2, "cost": 5})]), shortest_paths=True, time_unit="day")
    assert lanes(instance, "time", "cost", "cost_per_kg")["A", "x"] == pytest.approx((1 / 24, 90, 3))
    assert instance.warnings == ["network's roads, column 'cost_per_kg': it is taken as 0 for 1 road without one."]
    assert instance.replace(time_unit="hour").lanes["time"].tolist() == pytest.approx([1])


def test_times_that_differ_only_by_rounding_tie():
    edges = [
        ("A", "j", {"time": 0.1, "cost": 1}),
        ("j", "x", {"time": 0.2, "cost": 1}),
        ("A", "x", {"time": 0.3, "cost": 5}),
    ]
    assert built(roads(edges), shortest_paths=True).lanes["cost"].tolist() == [2]


def test_a_default_is_for_the_whole_lane():
    graph = roads([(start, end, {"time": 1}) for start, end in pairwise("Ajx")])
    instance = built(graph, shortest_paths=True, settings={"lanes.cost": 7})
    assert lanes(instance, "time", "cost") == {("A", "x"): (2, 7)}


def test_a_pair_without_a_path_gets_no_lane_and_a_warning():
    graph = roads([("A", "x", {"time": 1}), ("x", "B", {"time": 1})], nx.DiGraph, "AB")
    instance = built(graph, shortest_paths=True)
    assert lanes(instance, "time") == {("A", "B"): (2,), ("A", "x"): (1,)}
    assert [text for text in instance.warnings if "no path leads from 'B' to 'x'" in text and "1 pair in all" in text]


def test_who_is_a_location_a_customer_or_a_junction():
    graph = nx.DiGraph([("A", name, {"time": 1, "name": "A1"}) for name in ("x", "marked", "bound", "j", 7)])
    graph.add_edge("Depot", "A", supply=True, replenishment_time="2 days")
    graph.add_nodes_from([("marked", {"customer": True}), ("bound", {"SLA": 4}), ("j", {"lat": 1, "fixed_cost": 5})])
    matrix = pd.DataFrame({"item": ["part"], "x": 0.1, "7": 0.1, "marked": 0.1, "bound": 0.1})
    instance = built(graph, shortest_paths=True, demand=matrix)
    assert instance.locations["location"].tolist() == ["A", "Depot"] and instance.locations["lead_time"].iloc[0] == 48
    assert list(lanes(instance, "time")) == [("A", name) for name in ("x", "marked", "bound", "7")]
    assert "network's junctions: unknown columns are ignored: 'fixed_cost'." in instance.warnings
    assert [text for text in instance.warnings if "roads: unknown columns are ignored: 'name'" in text]


@pytest.mark.parametrize(
    ("road", "more", "message"),
    [
        ({"weight": 3}, {}, r"(?s)row 'j' to 'x', column 'time': it is missing.*ignored: 'weight'"),
        ({"time": float("nan")}, {}, "row 'j' to 'x', column 'time': it is missing"),
        ({"time": " "}, {}, "row 'j' to 'x', column 'time': a blank"),
        ({"time": -1}, {}, "row 'j' to 'x', column 'time': '-1' is negative"),
        ({"time": 1}, {"lanes": pd.DataFrame({"from": ["A"], "to": "x"})}, "shortest_paths makes this table"),
        ({"time": 1}, {"time_unit": None}, "time_unit"),
    ],
)
def test_bad_roads_are_refused(road, more, message):
    with pytest.raises(spareopt.InputError, match=message):
        built(roads([("A", "j", {"time": 1}), ("j", "x", road)]), shortest_paths=True, **more)


def test_roads_without_a_location_are_refused():
    with pytest.raises(spareopt.InputError, match="no node is a location"):
        built(nx.Graph([("A", "x", {"time": 1})]), shortest_paths=True)
