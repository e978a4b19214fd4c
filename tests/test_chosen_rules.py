"""`policy = "chosen"`: against enumeration over levels and rules, the published cases, and the given policy."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from builders import DATA, contracts_in_europe, network, stock, targets
from references import chain_by_customer

import spareopt

TWO_LOCATIONS = json.loads((DATA / "published/two_locations.json").read_text())


def with_contracts(lists, rates, promises, emergency_cost=0.3, **more):
    """Each customer is a group of its own, and is promised a share on time. Lead times are exponential."""
    customers = pd.DataFrame({"customer": list(lists), "group": [f"class {name}" for name in lists]})
    return network(
        lists,
        rates,
        customers=customers.assign(emergency_cost=emergency_cost),
        targets=targets(*(("on_time", value, None, name) for name, value in zip(lists, promises, strict=True))),
        **{"lead_times": "exponential", "policy": "chosen"} | more,
    )


def enumerated(lists, rates, promises, levels, most_rule, emergency_cost=0.3):
    """The least cost over these levels and all reserves, by a dense chain. With one customer in a group, reserves
    can stand for any hold-back level.
    """
    names = sorted({name for own in lists.values() for name in own})
    places = [(customer, names.index(name)) for customer, own in enumerate(lists.values()) for name in own]
    least = np.inf
    for vector in product(levels, repeat=len(names)):
        for rules in product(*(range(min(most_rule, vector[site]) + 1) for _, site in places)):
            if sum(vector) >= least:  # holding and pipeline cost 1 for each unit
                break
            kept = np.zeros((len(lists), len(names)), int)
            kept[tuple(zip(*places, strict=True))] = rules
            served = chain_by_customer(lists, rates, [1.0] * len(names), vector, kept)[0].sum(axis=1)
            if (served >= promises).all():
                least = min(least, sum(vector) + emergency_cost * (1 - served) @ rates)
    return least


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rates", "promises"),
    [
        ([1.1, 3.9], [0.99, 0.90]),
        ([2.2, 7.8], [0.995, 0.85]),
        ([0.4, 0.6, 1.0], [0.999, 0.95, 0.6]),
        ([1.0, 2.0, 5.0], [0.99, 0.95, 0.8]),
    ],
)
def test_one_warehouse_against_enumeration(rates, promises):
    lists = dict.fromkeys("xyz"[: len(rates)], "A")
    plan = spareopt.solve(with_contracts(lists, rates, promises))
    assert plan.cost["total"] == pytest.approx(enumerated(lists, rates, promises, range(2, 20), 4), rel=1e-6)
    given = spareopt.solve(with_contracts(lists, rates, promises, policy="given"))
    assert plan.cost["total"] < 0.97 * given.cost["total"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lists", "rates", "promises"),
    [
        ({"x": "AB", "y": "BA"}, [0.5, 2.0], [0.995, 0.8]),
        ({"x": "AB", "y": "A", "z": "BA"}, [0.4, 1.2, 1.0], [0.99, 0.7, 0.85]),
        ({"x": "AB", "y": "AB", "z": "B"}, [0.3, 1.5, 0.8], [0.998, 0.85, 0.8]),
    ],
)
def test_small_networks_against_enumeration_under_the_exact_chain(lists, rates, promises):
    plan = spareopt.solve(with_contracts(lists, rates, promises))
    assert plan.cost["total"] == pytest.approx(enumerated(lists, rates, promises, range(6), 2), rel=1e-3)


@pytest.mark.parametrize("case", TWO_LOCATIONS["cases"])
def test_the_best_hold_back_levels_of_two_locations(case):
    inputs = TWO_LOCATIONS["inputs"]
    lanes = {"from": list("ABBA"), "to": list("xxyy"), "priority": [0, 1, 0, 1]}
    lanes["cost"] = [0, case["lateral_cost_by_receiver"][0], 0, case["lateral_cost_by_receiver"][1]]
    fixed = {"item": "part", "location": ["A", "B"], "min_stock": inputs["stock"], "max_stock": inputs["stock"]}
    instance = network(
        {"x": "AB", "y": "BA"},
        inputs["rate"],
        inputs["lead_time"],
        items=pd.DataFrame({"item": ["part"], "holding_cost": 0.0}),
        lanes=pd.DataFrame(lanes),
        customers=pd.DataFrame({"customer": ["x", "y"], "emergency_cost": case["emergency_cost"]}),
        item_locations=pd.DataFrame(fixed),
        lead_times="exponential",
        policy="chosen",
    )
    plan = spareopt.solve(instance)
    assert plan.stock["hold_back"].tolist() == case["cost"]["hold_back_levels"]
    assert plan.cost["total"] == pytest.approx(case["cost"]["best_hold_back"], abs=TWO_LOCATIONS["tolerance"])

    # With a group for each customer, a location may also refuse its own. No rule at all beats `optimal`.
    with_groups = spareopt.solve(
        instance.replace(customers=instance.customers.assign(group=instance.customers["customer"] + " class"))
    )
    assert case["cost"]["optimal"] - 1e-4 <= with_groups.cost["total"] <= case["cost"]["best_hold_back"] + 1e-4


@pytest.mark.slow
def test_contracts_on_the_test_bed_cost_less_and_hold():
    given, chosen = (spareopt.solve(contracts_in_europe(20, 3, policy=policy)) for policy in ("given", "chosen"))
    runs = [spareopt.simulate(plan.instance, plan, demands=20_000_000, seed=5) for plan in (given, chosen)]
    assert runs[1].cost["total"] <= 0.93 * runs[0].cost["total"]
    verdicts = runs[1].targets
    assert (verdicts["verified"] + verdicts["half_width"] >= verdicts["value"]).all()
    assert (chosen.targets["predicted"] - verdicts["verified"]).abs().mean() < 0.005
    assert chosen.summary["lower_bound"] <= runs[1].cost["total"]


def test_a_rule_that_gains_nothing_is_left_out():
    plan = spareopt.solve(with_contracts({"x": "A", "y": "A"}, [1.0, 4.0], [0.95, 0.95]))
    assert not plan.stock.filter(like="reserve").to_numpy().any()


def test_a_reserve_meets_a_target_that_the_most_stock_alone_misses():
    limit = pd.DataFrame({"item": ["part"], "location": "A", "max_stock": 6})
    instance = with_contracts({"x": "A", "y": "A"}, [1.0, 4.0], [0.99, 0.4], item_locations=limit)
    with pytest.raises(spareopt.Infeasible):
        spareopt.solve(instance.replace(policy="given"))
    assert spareopt.solve(instance).targets["met"].all()


def test_the_bound_holds_where_a_location_refuses_its_own_customers():
    """Erlang's share for all of a home's customers alike would give more than this plan costs."""
    instance = with_contracts({"x": "A", "y": "A"}, [2.2, 7.8], [0.995, 0.85])
    plan = spareopt.solve(instance)
    assert plan.status == "feasible"
    assert plan.summary["lower_bound"] <= plan.cost["total"]
    assert plan.cost["total"] < spareopt.solve(instance.replace(policy="given")).summary["lower_bound"]


def test_the_wait_is_the_best_of_those_that_can_be_given():
    lanes = {"from": list("ABBA"), "to": list("xxyy"), "time": [0, 0.02, 0, 0.02], "cost": [0, 6, 0, 6]}
    instance = network(
        {"x": "AB", "y": "BA"},
        [1.5, 1.0],
        lanes=pd.DataFrame(lanes),
        stockout="backorder",
        settings={"customers.backorder_cost": 20},
    )
    plan = spareopt.solve(instance.replace(policy="chosen"), verify=False)
    by_wait = [spareopt.solve(instance.replace(wait_for_pipeline=wait), verify=False) for wait in np.arange(11) / 10]
    assert plan.cost["total"] <= 1.002 * min(other.cost["total"] for other in by_wait)
    assert plan.cost["total"] < 0.99 * spareopt.solve(instance, verify=False).cost["total"]
    assert spareopt.evaluate(instance, plan).cost == pytest.approx(plan.cost)


def test_a_baseline_plans_for_the_given_rules_and_claims_nothing():
    instance = with_contracts({"x": "A", "y": "A"}, [1.1, 3.9], [0.99, 0.90])
    plan = spareopt.solve(instance, method="enumerate")
    assert plan.cost == pytest.approx(spareopt.solve(instance.replace(policy="given")).cost)
    assert plan.status == "feasible"


@pytest.mark.slow
def test_a_benchmark_judges_the_rules_of_a_users_method():
    instance = with_contracts({"x": "A", "y": "A"}, [1.1, 3.9], [0.99, 0.85])

    def with_reserve(_):
        return stock(instance, [9]).assign(**{"reserve class y": 1})

    def without(_):
        return stock(instance, [9])

    table = spareopt.benchmark(instance, methods=[with_reserve, without, "greedy"], demands=400_000)
    assert table["met"].tolist() == [True, False, True]


def test_a_frontier_has_rules_of_its_own_at_each_point():
    instance = with_contracts({"x": "A", "y": "A"}, [2.2, 7.8], [0.99, 0.85])
    values = [0.9, 0.99, 0.999]
    result = spareopt.frontier(instance, values=values, curves=True)
    promised = [instance.replace(targets=instance.targets.assign(value=[value, 0.85])) for value in values]
    expected = [spareopt.solve(each).cost["total"] for each in promised]
    assert result.tables["frontier"]["cost"].tolist() == pytest.approx(expected, rel=0.01)
    assert result.tables["curves"]["reserve class y at A"].nunique() > 1


def test_a_design_chooses_rules_too():
    lists = {"x": "AB", "y": "AB"}
    instance = with_contracts(lists, [2.2, 7.8], [0.995, 0.85], locations={"fixed_cost": [1.0, 9.0]})
    plan = spareopt.design(instance)
    assert plan.stock["location"].tolist() == ["A"]
    assert plan.cost["total"] == pytest.approx(
        1 + enumerated({"x": "A", "y": "A"}, [2.2, 7.8], [0.995, 0.85], range(20), 4)
    )


@pytest.mark.slow
def test_the_plan_is_the_same_on_any_number_of_workers():
    one, two = (
        spareopt.solve(contracts_in_europe(6, 1, policy="chosen"), workers=count, verify=False) for count in (1, 2)
    )
    pd.testing.assert_frame_equal(one.stock, two.stock)


def test_previous_rules_stay_while_they_serve():
    instance = with_contracts({"x": "AB", "y": "BA", "z": "A"}, [0.6, 2.0, 2.0], [0.99, 0.8, 0.7])
    first = spareopt.solve(instance)
    assert first.stock.filter(like="reserve").to_numpy().any()
    quieter = instance.replace(demand=instance.demand.assign(rate=instance.demand["rate"] * 0.9))
    second = spareopt.solve(quieter, previous=first, slack=0.3)
    assert second.summary["changed"] == 0
    pd.testing.assert_frame_equal(*(plan.stock.filter(regex="^stock|reserve|hold") for plan in (first, second)))


def test_the_report_and_an_explanation_say_the_rules(tmp_path):
    plan = spareopt.solve(with_contracts({"x": "A", "y": "A"}, [1.1, 3.9], [0.99, 0.90]))
    assert plan.stock["reserve class y"].tolist() == [1]
    explanation = spareopt.explain(plan.instance, "part", stock=plan)
    assert explanation.summary["service"]["on_time"] == pytest.approx(plan.service["on_time"])
    for name, result in {"plan": plan, "why": explanation}.items():
        result.write(tmp_path / name)
        assert "keeps its last unit of" in (tmp_path / name / "report.html").read_text("utf-8")
