"""Order quantities: published cases, closed forms against the simulator, and plans."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from builders import DATA, assert_within_noise, network, random_network, stock, targets, two_echelons, with_lumps
from scipy.stats import poisson

import spareopt
from spareopt.solver.bounds import lagrangian
from spareopt.solver.pricing import table_quantities

CASES = {case["id"]: case for case in json.loads((DATA / "batches_and_echelons.json").read_text())}


def one_location(inputs, **columns):
    costs = {key: inputs[key] for key in ("holding_cost", "order_cost")}
    items = pd.DataFrame({"item": ["part"], "pipeline_cost": 0.0} | costs | columns)
    settings = {"customers.backorder_cost": inputs["backorder_cost"]}
    return network(
        {"C": "A"}, [inputs["rate"]], inputs["lead_time"], items=items, stockout="backorder", settings=settings
    )


def at(instance, point, quantity):
    return spareopt.evaluate(instance, stock(instance, [point + quantity]).assign(order_quantity=quantity))


def policy(plan):
    return plan.stock.loc[0, ["reorder_point", "order_quantity"]].tolist()


def ordering(instance, quantities, column="order_quantity"):
    return instance.replace(items=instance.items.assign(**{column: quantities}))


def test_snyder_and_shen_example_5_8():
    case = CASES["stockpyl_rq_example_5_8"]
    instance = one_location(case["inputs"])
    for *given, cost in case["outputs"].values():
        assert at(instance, *given).cost["total"] == pytest.approx(cost, rel=1e-9)
    plan = spareopt.solve(instance)
    assert [*policy(plan), plan.cost["total"]] == pytest.approx(case["outputs"]["optimal_R_Q_cost"], rel=1e-9)
    assert plan.cost["ordering"] == pytest.approx(100 * 1.5 / 5) and plan.stock["minimum"][0] == 4


def test_rossetti():
    inputs, outputs = CASES["rossetti_rq"]["inputs"], CASES["rossetti_rq"]["outputs"]
    instance = one_location(inputs)
    plans = [at(instance, point, inputs["Q"]) for point in inputs["R"]]
    for name in ("backorders", "fill_rate"):
        assert [plan.service[name] for plan in plans] == pytest.approx(outputs[name], abs=6e-5)
    assert [plan.stock["on_hand"][0] for plan in plans] == pytest.approx(outputs["on_hand"], abs=6e-5)
    assert [plan.cost["total"] for plan in plans] == pytest.approx(outputs["cost"], abs=0.6)
    plan = spareopt.solve(instance)
    assert [*policy(plan), plan.cost["total"]] == pytest.approx(outputs["optimal_R_Q_cost"], abs=0.006)


@pytest.mark.slow
@pytest.mark.parametrize("row", CASES["axsater1993"]["rows"], ids=lambda row: "-".join(map(str, row.values())))
def test_axsater_1993(row):
    bases = [f"B{number}" for number in range(row["bases"])]
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": ["part"], "holding_cost": 1, "pipeline_cost": 0, "order_quantity": row["Q_depot"]}),
        locations=pd.DataFrame({"location": ["D", *bases], "supplier": [None, *["D"] * len(bases)], "lead_time": 1}),
        demand=pd.DataFrame({"item": "part", "customer": bases, "rate": row["rate_per_base"]}),
        settings={"customers.backorder_cost": row["backorder_cost"]},
        time_unit="week",
        stockout="backorder",
    )
    levels = [row["R_depot"] + row["Q_depot"], *[row["R_base"] + 1] * len(bases)]
    assert spareopt.evaluate(instance, stock(instance, levels)).cost["total"] == pytest.approx(row["cost"], rel=1.2e-3)
    plan = spareopt.solve(instance)
    assert plan.cost["total"] <= row["cost"] and plan.summary["gap"] < 1e-6  # the table's levels are a heuristic's


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "point", "quantity"), [(1, -1, 4), (1, 5, 50), (4, 2, 3), (9, 20, 12), (2.5, -1, 7)])
def test_a_location_on_its_own_is_exact_under_backorders(ratio, point, quantity):
    instance = one_location({"rate": 4, "lead_time": 1.5, "holding_cost": 1, "order_cost": 3, "backorder_cost": 2})
    instance = with_lumps(instance.replace(settings={"customers.time_limit": 0.4}), ratio)
    exact = at(instance, point, quantity)
    assert_within_noise(spareopt.simulate(instance, exact, demands=4_000_000), exact)
    compiled = spareopt.ItemEvaluator(ordering(instance, quantity))("part", [point + quantity])
    assert (compiled.cost, compiled.on_time) == pytest.approx((exact.cost["total"], exact.service["on_time"]), rel=1e-6)


def test_lost_sales_with_one_order_under_way_follow_hadley_and_whitin():
    rate, point, quantity = 3.0, 2, 9
    lost = poisson(rate).expect(lambda demand: demand - point, lb=point)  # in a cycle
    instance = ordering(network({"C": "A"}, [rate]), quantity)
    assert at(instance, point, quantity).service["fill_rate"] == pytest.approx(quantity / (quantity + lost), rel=1e-6)
    assert_within_noise(spareopt.simulate(instance, stock(instance, [11]), demands=2_000_000), at(instance, 2, 9))


@pytest.mark.slow
@pytest.mark.parametrize("stockout", ["backorder", "emergency"])
@pytest.mark.parametrize(("make", "ratio"), list(product([random_network, two_echelons], [1, 3])))
def test_with_laterals_the_evaluator_is_near_the_simulator_and_plans_hold(make, ratio, stockout):
    errors = []
    for seed, quantity in enumerate([2, 5, 12, 50]):
        instance = make(seed, 2).replace(stockout=stockout, settings={"customers.time_limit": 0.5})
        instance = instance.replace(demand=instance.demand.assign(rate=instance.demand["rate"] * quantity))
        instance = with_lumps(ordering(instance, quantity), ratio)
        plan = spareopt.solve(instance)
        simulated = spareopt.simulate(instance, plan, demands=1_000_000, seed=3)
        assert simulated.service["on_time"] + 2 * simulated.targets["half_width"][0] >= instance.targets["value"][0]
        assert plan.stock["reorder_point"].min() >= -1
        errors.append(abs(plan.service["on_time"] - simulated.service["on_time"]))
    assert np.mean(errors) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_milp_matches_enumeration(seed):
    make = two_echelons if seed % 2 else random_network
    instance = ordering(make(seed, 2, (2, 2)), [3, 2])
    milp, best = (spareopt.solve(instance, method=method, verify=False) for method in ("milp", "enumerate"))
    assert milp.cost["total"] == pytest.approx(best.cost["total"], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("least", "ratio"), [(None, 1), (25, 1), (None, 5)])
def test_the_chosen_quantity_is_the_best_of_all_under_a_target(least, ratio):
    inputs = {"rate": 8, "lead_time": 2, "holding_cost": 1, "order_cost": 9, "backorder_cost": 0}
    instance = with_lumps(one_location(inputs, min_order_quantity=least), ratio).replace(
        targets=targets(("fill_rate", 0.95))
    )
    costs = [spareopt.solve(ordering(instance, quantity)).cost["total"] for quantity in range(least or 1, 40)]
    plan = spareopt.solve(instance)
    assert plan.cost["total"] == pytest.approx(min(costs)) and policy(plan)[1] >= (least or 1)
    assert plan.status == "optimal" and plan.summary["lower_bound"] == pytest.approx(min(costs))


def two_items(seed, shape, rows):
    """Slow parts with small economic quantities, so that every pair of those can be tried."""
    instance = spareopt.generate(network=shape, items=2, locations=3 if shape == "depot" else 1, seed=seed)
    cost_of_four = (
        8 * instance.stocking.holding_cost[:, 0] / instance.demand.groupby("item", observed=True)["rate"].sum()
    )
    return instance.replace(items=instance.items.assign(order_cost=cost_of_four.to_numpy()), targets=targets(*rows))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", ["independent", "independent-lumpy", "depot"])
@pytest.mark.parametrize("rows", [[("fill_rate", 0.9)], [("fill_rate", 0.9, "each")]], ids=["shared", "each"])
def test_the_bound_on_a_plan_that_chooses_its_quantities_holds_for_all_quantities(seed, shape, rows):
    instance = two_items(seed, shape, rows)
    pairs = product(range(1, 8), repeat=2)
    best = min(spareopt.solve(ordering(instance, list(pair))).cost["total"] for pair in pairs)
    plan = spareopt.solve(instance)
    assert 0.7 * plan.cost["total"] < plan.summary["lower_bound"] <= best * (1 + 1e-6)
    assert plan.cost["total"] <= 1.03 * best


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["independent-lumpy", "depot"])
def test_that_bound_is_tight_among_many_items_and_holds_when_its_work_runs_out(shape, monkeypatch):
    instance = ordering(spareopt.generate(network=shape, items=80, locations=3, seed=1), 60.0, "order_cost")
    plan = spareopt.solve(instance)
    assert plan.summary["gap"] < 0.01
    for module, names in ((table_quantities, "TABLES TRIALS"), (lagrangian, "TREES TREE_TRIALS")):
        for name in names.split():
            monkeypatch.setattr(module, f"QUANTITY_BOUND_{name}", 1)
    assert 0 < spareopt.solve(instance).summary["lower_bound"] < plan.summary["lower_bound"]


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["independent", "depot", "lenders"])
def test_a_budget_makes_the_quantities_smaller_without_taking_them_to_their_least(shape):
    instance = ordering(spareopt.generate(network=shape, items=6, locations=3, seed=1), 300.0, "order_cost")
    free = spareopt.solve(instance, verify=False)
    least = spareopt.solve(ordering(instance, 1), verify=False)
    budget = (free.summary["investment"] + 3 * least.summary["investment"]) / 4
    rows = pd.concat([instance.targets, targets(("investment", budget))], ignore_index=True)
    plan = spareopt.solve(instance.replace(targets=rows), verify=False)
    assert plan.targets["met"].all() and free.cost["total"] < plan.cost["total"] < 0.9 * least.cost["total"]


def test_a_formulation_has_a_breakpoint_for_each_policy():
    instance = two_items(0, "depot", [("fill_rate", 0.9)])
    formulation = spareopt.formulate(instance)
    curves = formulation.curves
    assert curves.groupby("item")["order_quantity"].agg(lambda own: own.astype(str).nunique()).max() > 1
    assert not curves.duplicated(["subproblem", "breakpoint"]).any()
    assert pyo.value(formulation.model.objective) == pytest.approx(spareopt.solve(instance).cost["total"])


@pytest.mark.slow
def test_a_depot_chooses_its_quantity():
    instance = ordering(two_echelons(1, 1), 400.0, "order_cost")
    costs = [spareopt.solve(ordering(instance, quantity), verify=False).cost["total"] for quantity in range(1, 12)]
    plan = spareopt.solve(instance, verify=False)
    assert plan.cost["total"] == pytest.approx(min(costs), rel=1e-4)
    assert policy(plan)[1] > 1 and (plan.stock["order_quantity"][1:] == 1).all()


def test_a_stock_files_quantity_wins_and_a_plan_reads_back():
    instance = ordering(random_network(0, 2), 5.0, "order_cost")
    plan = spareopt.solve(instance, verify=False)
    assert spareopt.evaluate(instance, plan).cost == pytest.approx(plan.cost, rel=1e-4)
    given = stock(instance, np.full(len(plan.stock), 6)).assign(order_quantity=4)
    assert set(spareopt.evaluate(ordering(instance, 2), given).stock["reorder_point"]) == {2}


@pytest.mark.slow
@pytest.mark.parametrize("evaluator", ["yang", "metric", "vari-metric", "lee"])
def test_a_papers_evaluator_refuses_quantities(evaluator):
    with pytest.raises(spareopt.InputError, match="no model of order quantities"):
        spareopt.solve(ordering(two_echelons(0), 3).replace(laterals=False), evaluator=evaluator)


def test_a_quantity_for_a_base_is_refused_by_name():
    instance = two_echelons(0)
    given = pd.DataFrame({"item": ["P0"], "location": "W0", "order_quantity": 3})
    with pytest.raises(spareopt.InputError, match=r"order_quantity.*one for one"):
        instance.replace(item_locations=given)
    with pytest.raises(spareopt.InputError, match=r"order_quantity.*one for one"):
        spareopt.evaluate(instance, given.assign(stock=5))
