"""What the page says of rules, of the value of the stock, of histories, and of the network's shape."""

import numpy as np
import pandas as pd
import pytest
from builders import network, stock, targets, three_echelons

import spareopt
from spareopt.report.outline import outline, parts_of
from spareopt.report.rules import count_ruled, rule_sentences
from spareopt.results.past_demand import past_demand


def contracts(*groups):
    names = [f"C{k}" for k in range(len(groups))]
    customers = pd.DataFrame({"customer": names, "group": groups})
    return network(dict.fromkeys(names, "A"), 1.0, customers=customers)


@pytest.mark.parametrize(
    ("level", "rules", "sentences"),
    [
        (3, {}, []),
        (3, {"hold_back": 0, "reserve gold": np.nan, "wait_for_pipeline": np.nan}, []),
        (3, {"wait_for_pipeline": 0}, ["borrows P17 whenever it has none, however soon its own order is due."]),
        (0, {"hold_back": 1, "reserve bronze": 1}, []),
        (3, {"demand": 0, "wait_for_pipeline": np.inf}, []),
        (3, {"hold_back": 2}, ["does not lend its last 2 units of P17."]),
        (2, {"hold_back": 5}, ["does not lend P17."]),
        (3, {"reserve silver": 1, "reserve bronze": 1}, ["keeps its last unit of P17 for gold."]),
        (1, {"reserve bronze": 4}, ["keeps its only unit of P17 for gold and silver."]),
        (
            3,
            {"reserve gold": 0, "reserve silver": 1, "reserve bronze": 3},
            ["keeps its last unit of P17 for gold.", "keeps all 3 units of P17 for gold and silver."],
        ),
        (
            2,
            {"reserve gold": 1, "reserve silver": 1, "reserve bronze": 1},
            ["gives no customer its last unit of P17."],
        ),
        (
            0,
            {"wait_for_pipeline": 2 / 7},
            ["lets a demand for P17 wait for its own order, if that is due within 2 days."],
        ),
        (
            1,
            {"wait_for_pipeline": 1 / 28},
            ["lets a demand for P17 wait for its own order, if that is due within 6 hours."],
        ),
    ],
)
def test_rules_in_words(level, rules, sentences):
    table = pd.DataFrame([{"item": "P17", "location": "Munich", "stock": level, **rules}])
    found = rule_sentences(table, contracts("gold", "silver", "bronze"))
    assert list(found.columns) == ["item", "location", "sentence"]
    assert found["sentence"].tolist() == [f"Munich {sentence}" for sentence in sentences]


def test_rules_keep_the_order_of_the_stock_and_count_customers_without_a_group():
    table = pd.DataFrame({"item": ["x", "y", "z"], "location": "A", "stock": 2, "reserve low": [1, 0, 1]}, [7, 8, 9])
    found = rule_sentences(table.assign(hold_back=[1, 1, 0]), contracts("low", None))
    assert found.index.tolist() == [7, 7, 8, 9] and found["item"].tolist() == ["x", "x", "y", "z"]
    assert found["sentence"][9] == "A keeps its last unit of z for customers without a group."
    assert count_ruled(table.assign(hold_back=[1, 0, 0]), contracts("low", None)) == 2


def test_the_value_and_the_cover_of_the_stock_add_up():
    """Both parts are at their `min_stock`: 4 at the depot, and 2 at the base, which asks for one of each a week."""
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": ["x", "y"], "price": [1000, 3000], "group": ["g", None], "lead_time": 1}),
        locations=pd.DataFrame({"location": ["Depot", "Base"], "supplier": [None, "Depot"], "lead_time": [0, 0.1]}),
        item_locations=pd.DataFrame({"item": list("xxyy"), "location": ["Depot", "Base"] * 2, "min_stock": [4, 2] * 2}),
        demand=pd.DataFrame({"item": ["x", "y"], "customer": "Base", "rate": 1}),
        targets=targets(("fill_rate", 0.5)),
        time_unit="week",
        stockout="backorder",
        holding_rate=0.01,
        currency="EUR",
    )
    said = outline(spareopt.solve(instance, stock=stock(instance, [20, 0, 0, 1]), verify=False))
    rows = {
        section.title: display.cells.to_numpy().tolist() for section in said.sections for display in section.displays
    }
    assert said.proposal.startswith("The plan holds stock worth 24,000 EUR, against 23,000 owned today.")
    bridge = [["Owned today", "23,000"], ["Surplus", "-14,000"], ["To buy", "+15,000"], ["Planned", "24,000"]]
    assert rows["From what is owned to the plan"] == bridge
    assert rows["Stock by location"] == [
        ["Depot", "8", "20,000", "16,000", "28 days"],
        ["Base", "4", "3,000", "8,000", "14 days"],
    ]
    assert rows["Stock by group"] == [
        ["(no group)", "6", "3,000", "18,000", "42 days"],
        ["g", "6", "20,000", "6,000", "42 days"],
    ]


def test_previous_levels_open_orders_and_what_to_order_are_told_apart():
    """With one demand in a lead time, a fill rate of 98% takes 4 units."""
    instance = network({"A": "A"}, 1.0, stockout="backorder", targets=targets(("fill_rate", 0.98)), currency="EUR")
    today = stock(instance, [1]).assign(open_orders=2)
    plan = spareopt.solve(instance, stock=today, previous=stock(instance, [9]))
    said = outline(plan)
    shown = {section.title: display for section in said.sections for display in section.displays}
    assert shown["From what is owned to the plan"].caption.endswith("open orders for 2 units, worth 20.00 EUR.")
    assert shown["What to order now"].cells.to_numpy().tolist() == [["part", "A", "1", "10.00"]]
    assert shown["Levels to change"].cells[["Previous", "Planned"]].to_numpy().tolist() == [["9", "4"]]
    assert said.actions[0][:2] == ("Levels to change", "1")

    parts = parts_of(plan)
    columns = {column.title: column.values for column in parts.columns + parts.levels.columns}
    titles = ["Owned", "Of those, on order", "Units to order now", "Previous level"]
    assert [columns[title][0] for title in titles] == [3, 2, 1, 9]


@pytest.mark.parametrize(
    ("periods", "frequency", "period", "bars", "units"),
    [(30, "D", "day", 30, 2), (100, "D", "week", 14, 14), (130, "W", "4 weeks", 32, 8), (84, "MS", "month", 48, 2)],
)
def test_a_history_is_gathered_into_whole_bars_and_counts_for_the_successor(periods, frequency, period, bars, units):
    dates = pd.date_range(end="2024-06-30", periods=periods, freq=frequency)
    history = pd.concat(pd.DataFrame({"item": item, "period": dates}) for item in ("old", "part"))
    items = pd.DataFrame({"item": ["old", "part"], "replaced_by": ["part", None], "holding_cost": 1})
    instance = network({"A": "A"}, 1.0, items=items, history=history.assign(customer="A", quantity=1))
    past = past_demand(instance)
    assert past.period == period and len(past.starts) == bars
    assert past.units.tolist() == [[0] * bars, [units] * bars]


def test_echelons_without_coordinates_are_drawn_as_a_tree():
    instance = three_echelons(0)
    plan = spareopt.evaluate(instance, stock(instance, [1] * len(instance.locations)))
    places = {text.get_text(): text.xy for text in plan.plot("network").axes[0].texts}
    assert len(set(places.values())) == len(instance.locations)
    for location, supplier in instance.locations[["location", "supplier"]].dropna().to_numpy():
        assert places[location][0] == places[supplier][0] + 1


def test_a_map_has_coastlines():
    shop = spareopt.example("small")
    axes = spareopt.evaluate(shop, stock(shop, [1] * 12)).plot("network").axes[0]
    [borders] = [lines for lines in axes.collections if lines.get_gid() == "borders"]
    cuxhaven = np.array([8.7, 53.9])
    assert np.abs(np.concatenate(borders.get_segments()) - cuxhaven).max(axis=1).min() < 0.3
