import numpy as np
import pandas as pd
import pytest
from builders import DATA, network, random_network, stock
from hypothesis import given
from hypothesis import strategies as st
from references import chain, erlang_loss

import spareopt

EVALUATORS = ["correlated", "reijnen", "markov"]
LISTS, RATES, LEAD_TIMES = {"x": "ABC", "y": "BA", "z": "CAB", "w": "C"}, [0.9, 0.6, 0.4, 0.3], [1.0, 2.0, 1.5]

CENTRAL_EUROPE = {  # cost and on_time of each item, computed without this package
    "markov": ([3713.05, 2202.69, 7149.29, 2970.88], [0.90340, 0.92878, 0.91311, 0.93169]),
    "reijnen": ([3708.50, 2201.54, 7142.72, 2968.66], [0.91453, 0.93906, 0.92813, 0.94410]),
    "correlated": ([3712.05, 2202.68, 7148.98, 2970.95], [0.90524, 0.92881, 0.91298, 0.93140]),
}


@pytest.mark.parametrize("name", EVALUATORS)
def test_central_europe(name):
    folder, (cost, on_time) = DATA / "central-europe", CENTRAL_EUROPE[name]
    items = spareopt.evaluate(folder, folder / "stock.csv", evaluator=name).items
    assert items["cost"].tolist() == pytest.approx(cost, abs=0.006)
    assert items["on_time"].tolist() == pytest.approx(on_time, abs=6e-6)


@pytest.mark.parametrize("name", EVALUATORS)
@pytest.mark.parametrize(("level", "load"), [(0, 2), (1, 1e-6), (3, 2), (50, 1), (19_000, 2e4), (20_200, 2e4)])
def test_one_warehouse_is_erlangs_loss_system(name, level, load):
    instance = network({"x": "A"}, [load])
    plan, lost = spareopt.evaluate(instance, stock(instance, [level]), evaluator=name), erlang_loss(level, load)
    assert plan.service["emergency"] == pytest.approx(lost, rel=1e-7, abs=1e-12)
    assert plan.cost["holding"] == pytest.approx(level - load * (1 - lost), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("lists", "rates", "levels"),
    [
        ({"x": "AB"}, [23], [20, 20]),
        ({"x": "AB"}, [148], [103, 86]),
        ({"x": "AB", "y": "BA"}, [250, 11], [152, 142]),
        ({"x": "ABC"}, [35], [17, 14, 12]),
    ],
)
def test_the_chain_settles_where_a_large_site_mostly_backs_up_another(lists, rates, levels):
    instance = network(lists, rates, lead_times="exponential")
    plan = spareopt.evaluate(instance, stock(instance, levels), evaluator="markov")
    assert plan.service["emergency"] == pytest.approx(erlang_loss(sum(levels), sum(rates)), abs=1e-8)
    assert not any("converge" in warning for warning in plan.summary["warnings"])


@pytest.mark.parametrize("name", ["correlated", "markov"])
def test_complete_pooling_loses_what_one_warehouse_would(name):
    instance = network({"x": "ABC", "y": "BCA", "z": "CAB"}, [1.0, 2.0, 0.5])
    plan = spareopt.evaluate(instance, stock(instance, [2, 3, 1]), evaluator=name)
    assert plan.service["emergency"] == pytest.approx(erlang_loss(6, 3.5), rel=1e-6)


@pytest.mark.parametrize("sourcing", ["priority", "random"])
@pytest.mark.parametrize("hold_back", [[0, 0, 0], [1, 0, 2]])
@pytest.mark.parametrize(("name", "error"), [("markov", 1e-8), ("correlated", 0.012), ("reijnen", 0.04)])
def test_against_a_dense_chain(name, error, hold_back, sourcing):
    instance = network(LISTS, RATES, LEAD_TIMES, {"hold_back": hold_back}, sourcing=sourcing)
    plan = spareopt.evaluate(instance, stock(instance, [2, 2, 3]), evaluator=name)
    at_home, anywhere, on_hand = chain(LISTS, RATES, LEAD_TIMES, [2, 2, 3], hold_back, sourcing == "random")
    assert (plan.service["fill_rate"], plan.service["on_time"]) == pytest.approx((at_home, anywhere), abs=error)
    assert plan.stock["on_hand"].tolist() == pytest.approx(on_hand, abs=10 * error)


def test_car_stock():
    """Reijnen et al., section 7.3: a car is a location that serves its engineer only, ahead of the warehouses."""
    lists, rates = {"north": "aNS", "middle": "bNS", "south": "cSN"}, [0.3, 0.2, 0.4]
    lead_times, levels = [2.0, 2.0, 0.5, 0.5, 0.5], [1, 1, 1, 1, 1]  # N, S, and the cars a, b, c
    instance = network(lists, rates, lead_times)
    plan = spareopt.evaluate(instance, stock(instance, levels))
    in_the_car = sum(rate * (1 - erlang_loss(1, 0.5 * rate)) for rate in rates) / sum(rates)
    assert plan.service["fill_rate"] == pytest.approx(in_the_car)
    assert plan.service["on_time"] == pytest.approx(chain(lists, rates, lead_times, levels)[1], abs=0.01)
    assert plan.stock["lent"].tolist()[2:] == [0, 0, 0]


@pytest.mark.parametrize("name", ["correlated", "reijnen"])
@pytest.mark.parametrize("levels", [[0, 0, 0], [0, 30_000, 0], [5, 5, 5], [9_000, 12_000, 10_500]])
def test_heavy_loads_conserve_units(name, levels):
    instance = network(LISTS, np.multiply(RATES, 1e4), LEAD_TIMES)
    plan = spareopt.evaluate(instance, stock(instance, levels), evaluator=name)
    served = (plan.stock["on_order"] / LEAD_TIMES).sum()
    assert served == pytest.approx(22_000 * plan.service["on_time"], rel=1e-6, abs=1e-6)
    assert (plan.stock["on_order"] + plan.stock["on_hand"]).tolist() == pytest.approx(levels, rel=1e-5, abs=1e-6)
    assert plan.summary["warnings"] == []


@pytest.mark.parametrize("name", EVALUATORS)
def test_one_unit_is_enough_without_a_lead_time(name):
    instance = network({"x": "AB", "y": "B"}, [5.0, 5.0], [0.0, 1.0])
    customers = spareopt.evaluate(instance, stock(instance, [1, 2]), evaluator=name).customers
    assert customers["on_time"].tolist() == pytest.approx([1, 1 - erlang_loss(2, 5)])


def test_costs_by_hand():
    lanes = pd.DataFrame({"from": ["A", "B"], "to": "x", "time": [1, 3], "cost": [10, 20], "cost_per_kg": [1, 2]})
    instance = network(
        {"x": "AB"},
        [2.0],
        locations={"fixed_cost": [100, 50]},
        items=pd.DataFrame({"item": ["part"], "price": 520, "weight": 1, "pipeline_cost": 3}),
        lanes=lanes,
        settings={"holding_rate": 0.01, "minimum_weight": 4, "lateral_surcharge": 0.5},
        customers=pd.DataFrame(
            {"customer": ["x"], "emergency_cost": 70, "emergency_cost_per_kg": 5, "emergency_time": 9}
        ),
    )
    plan = spareopt.evaluate(instance, stock(instance, [0, 1]))  # B serves a third of the demand
    expected = {"holding": 5.2 / 3, "pipeline": 2, "shipping": 28, "emergency": 120, "backorder": 0, "fixed": 150}
    assert plan.cost == pytest.approx(expected | {"ordering": 0, "total": sum(expected.values())})
    assert (plan.service["mean_wait"], plan.service["backorders"]) == pytest.approx((7, 14))
    assert (plan.summary["investment"], plan.summary["units"]) == (520, 1)


def test_the_chain_refuses_a_huge_state_space():
    instance = network(LISTS, RATES)
    with pytest.raises(spareopt.InputError, match=r"'markov' would need 8\.12e\+06 states .* limit is 1,000,000"):
        spareopt.evaluate(instance, stock(instance, [200, 200, 200]), evaluator="markov")


@given(st.integers(0, 10**6), st.sampled_from(["priority", "random"]), st.data())
def test_the_default_is_near_the_chain(seed, sourcing, data):
    instance = random_network(seed, sourcing=sourcing)
    levels = stock(instance, [data.draw(st.integers(0, 4)) for _ in instance.locations["location"]])
    estimate, exact = (spareopt.evaluate(instance, levels, evaluator=name) for name in ("correlated", "markov"))
    assert estimate.service["on_time"] == pytest.approx(exact.service["on_time"], abs=0.015)
    assert estimate.cost["total"] == pytest.approx(exact.cost["total"], rel=0.02)
