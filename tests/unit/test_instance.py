import networkx as nx
import pandas as pd
import pytest
from builders import network, stock

import spareopt
from spareopt.model.network import priority_list

LANES = pd.DataFrame({"from": list("ABCD"), "to": "x", "time": [3, 1, 2, 9]})


def test_units_in_cells_and_headers():
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": ["a", "b"], "price": 365, "lead_time": ["2 weeks", "36h"]}),
        locations=pd.DataFrame({"location": ["A"], "Lead time (weeks)": [1]}),
        demand=pd.DataFrame({"item": ["a", "b"], "customer": "A", "rate": ["12/month", 3]}),
        settings={"time_unit": "day", "stockout": "emergency", "holding_rate": "20%/year"},
    )
    assert instance.items["lead_time"].tolist() == [14, 1.5]
    assert instance.locations["lead_time"].tolist() == [7]
    assert instance.demand["rate"].tolist() == pytest.approx([144 / 365, 3])
    assert instance.settings.holding_rate == pytest.approx(0.2 / 365)


@pytest.mark.parametrize(
    ("lanes", "settings", "expected"),
    [
        (LANES, {}, "BCAD"),
        (LANES, {"customers.time_limit": 3}, "BCA"),
        (LANES, {"laterals": False}, "B"),
        (LANES.assign(priority=[1, None, 1, 0]), {}, "DCAB"),
        (LANES.assign(time=1), {}, "ABCD"),
    ],
)
def test_priority_lists(lanes, settings, expected):
    instance = network({"x": "ABCD"}, [1], lanes=lanes, settings=settings)
    assert "".join(priority_list(instance.network, "x")) == expected


def test_a_customer_named_like_a_location_stands_there():
    instance = network({"A": "AB"}, [1], lanes=pd.DataFrame({"from": ["B"], "to": "A", "time": 1}))
    assert priority_list(instance.network, "A") == ["A", "B"]


def test_lanes_from_coordinates():
    geography = {"speed_kmh": 50, "detour": 1.5, "tariff": [{"up_to_km": 200, "cost": 5}, {"cost": 9}]}
    instance = network(
        {"x": "AB"},
        [1],
        locations={"latitude": [1, 2], "longitude": 0},
        customers=pd.DataFrame({"customer": ["x"], "latitude": 0, "longitude": 0}),
        lanes=None,
        geography=geography,
        time_unit="hour",
    )
    lanes = instance.lanes[instance.lanes["to"] == "x"]
    assert lanes["time"].tolist() == pytest.approx([111.19 * 0.03, 222.39 * 0.03], rel=1e-3)  # a degree is 111.19 km
    assert lanes["cost"].tolist() == [5, 9]


def test_a_users_graph():
    graph = nx.DiGraph()
    graph.add_nodes_from("AB", lead_time=1)
    graph.add_edges_from([("A", "x", {"time": 2}), ("B", "x", {"time": 1})])
    tables = network({"x": "BA"}, [1.0])
    instance = spareopt.Instance.from_network(
        graph, items=tables.items, demand=tables.demand, time_unit="week", stockout="emergency"
    )
    ours, theirs = (spareopt.evaluate(own, stock(own, [1, 2])) for own in (instance, tables))
    assert ours.service["fill_rate"] == theirs.service["fill_rate"] > 0.5


def test_an_instances_own_graph_gives_it_back():
    small = spareopt.example("small")
    copy = spareopt.Instance.from_network(
        small.network, items=small.items, demand=small.demand, settings=small.settings.model_dump()
    )
    assert spareopt.evaluate(copy, stock(copy, [1] * 12)).cost == spareopt.evaluate(small, stock(small, [1] * 12)).cost


def test_item_locations_replace_the_lead_time():
    items = pd.DataFrame({"item": ["part"], "holding_cost": 1, "lead_time": 2})
    exception = pd.DataFrame({"item": ["part"], "location": "B", "lead_time": 9})
    instance = network({"x": "A", "y": "B"}, [1, 1], items=items, item_locations=exception)
    fill_rates = spareopt.evaluate(instance, stock(instance, [1, 1])).stock["fill_rate"]
    assert fill_rates.tolist() == pytest.approx([1 / (1 + 3), 1 / (1 + 9)])


def test_semicolons_with_decimal_commas_and_thousands(shop):
    rows = ["Item;Price;Weight;Lead time;Group", "pump;4.200;18;1;critical", "controller;2.600,5;2,5;1;"]
    (shop / "items.csv").write_text("\r\n".join([*rows, "valve;380;4;1;", "seal kit;45;0,3;1;"]), "utf-16")
    assert spareopt.read(shop).items["price"].tolist() == [4200, 2600.5, 380, 45]


@pytest.mark.slow
@pytest.mark.parametrize("others", [["NA", "=1+1", "TRUE"], ["7", "1e5", "1.10"]])
def test_names_stay_text_from_input_to_results_and_back(shop, tmp_path, others):
    names = dict(zip(["pump", "controller", "valve", "seal kit"], ["007", *others], strict=True))
    for path in (shop / "items.csv", shop / "demand.csv"):
        pd.read_csv(path).replace({"item": names}).to_csv(path, index=False)
    plan = spareopt.solve(shop, verify=False)
    plan.write(tmp_path / "plan")
    assert plan.items["item"].tolist() == list(names.values())
    assert "\n=" not in (tmp_path / "plan/stock.csv").read_text()
    assert spareopt.evaluate(shop, tmp_path / "plan/stock.csv").cost == plan.cost


def test_the_generator_follows_its_seed(tmp_path):
    first, other = (spareopt.generate(items=25, locations=7, seed=seed) for seed in (1, 2))
    written = spareopt.generate(tmp_path / "bed", items=25, locations=7, seed=1)
    assert (len(first.items), len(first.locations)) == (25, 7)
    assert first.demand["rate"].tolist() == written.demand["rate"].tolist() != other.demand["rate"].tolist()
