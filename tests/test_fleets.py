"""Echelons, local repair, the installed base and availability."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import DATA, assert_within_noise, run, stock, three_echelons, with_lumps
from whole_systems import follow_systems

import spareopt

CASES = {case["id"]: case for case in json.loads((DATA / "batches_and_echelons.json").read_text())}


def availability(value, **scope):
    return pd.DataFrame({"measure": ["availability"], "value": value} | scope)


def test_rossetti_vari_metric():
    inputs, outputs = CASES["rossetti_vari_metric"]["inputs"], CASES["rossetti_vari_metric"]["outputs"]
    bases = list("ABCD")

    def evaluated(evaluator, depot=16, repair=60):
        items = {
            "item": ["part"],
            "price": 3800,
            "lead_time": repair,
            "local_repair_share": 0.3,
            "local_repair_time": 30,
        }
        instance = spareopt.Instance(
            items=pd.DataFrame(items),
            locations=pd.DataFrame(
                {"location": ["Depot", *bases], "supplier": [None, *["Depot"] * 4], "lead_time": [0, *[10] * 4]}
            ),
            demand=pd.DataFrame({"item": "part", "customer": bases, "rate": inputs["rate_per_base_per_year"] / 365}),
            time_unit="day",
            stockout="backorder",
            holding_rate="20%/year",
        )
        return spareopt.evaluate(instance, stock(instance, [depot, *[4] * 4]), evaluator=evaluator)

    assert evaluated("metric").service["backorders"] / 4 == pytest.approx(outputs["base_backorders_metric"], abs=6e-5)
    plan = evaluated("vari-metric")
    assert plan.service["backorders"] / 4 == pytest.approx(outputs["base_backorders_vari_metric"], abs=6e-5)
    assert plan.stock.loc[1, ["on_hand", "on_order"]].tolist() == pytest.approx(
        [outputs["base_on_hand_vari_metric"], outputs["base_pipeline_mean"]], abs=6e-5
    )
    for key, change in (("depot_repair_45", {"repair": 45}), ("depot_stock_22", {"depot": 22})):
        found = evaluated("vari-metric", **change).service["backorders"]
        assert found == pytest.approx(outputs[f"total_backorders_{key}"], abs=6e-5)
    exact = CASES["rossetti_vari_metric"]["recomputed"]["base_backorders_exact"]
    assert evaluated("auto").service["backorders"] / 4 == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("name", ["shang_song_1", "shang_song_9"])
def test_shang_and_song(name):
    """Stock in transit costs the same under any levels, so that constant is added here."""
    case, stages = CASES[name], list("1234")
    holding = np.cumsum(case["inputs"]["echelon_holding_costs"][::-1])[::-1]
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": ["part"], "holding_cost": 1, "pipeline_cost": 0}),
        locations=pd.DataFrame(
            {"location": stages, "supplier": [*stages[1:], None], "lead_time": case["inputs"]["lead_times"]}
        ),
        item_locations=pd.DataFrame({"item": "part", "location": stages, "holding_cost": holding}),
        demand=pd.DataFrame({"item": ["part"], "customer": "1", "rate": case["inputs"]["rate"]}),
        settings={"customers.backorder_cost": case["inputs"]["backorder_cost"]},
        time_unit="week",
        stockout="backorder",
    )
    plan = spareopt.solve(instance)
    assert plan.stock["stock"].cumsum().tolist() == case["outputs"]["optimal_echelon_levels"]
    in_transit = case["recomputed"]["in_transit_cost_included"]
    assert plan.cost["total"] + in_transit == pytest.approx(case["outputs"]["cost"], abs=2e-3)
    assert plan.summary["gap"] < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_tree_with_repair_and_scrap_is_exact(seed):
    instance = three_echelons(seed, laterals=False)
    extra = {"order_quantity": 3} if seed % 2 else {"scrap_share": 0.2, "purchase_time": 9}
    own = pd.DataFrame({"item": "P0", "customer": ["Depot", "R0"], "rate": 0.2})
    instance = instance.replace(items=instance.items.assign(**extra), demand=pd.concat([instance.demand, own]))
    levels = stock(instance, 2 + np.random.default_rng(seed).integers(0, 3, len(instance.locations)))
    assert_within_noise(spareopt.simulate(instance, levels, demands=3_000_000), spareopt.evaluate(instance, levels))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ratio", "settings"),
    [
        (1, {}),
        (3, {}),
        (1, {"stockout": "emergency"}),
        (3, {"stockout": "emergency"}),
        (1, {"lead_times": "exponential"}),
    ],
    ids=str,
)
def test_with_laterals_the_evaluator_is_near_the_simulator_and_plans_hold(ratio, settings):
    errors = []
    for seed in range(5):
        instance = with_lumps(three_echelons(seed, **settings), ratio)
        plan = spareopt.solve(instance)
        simulated = spareopt.simulate(instance, plan, demands=1_500_000, seed=3)
        assert simulated.service["on_time"] + 2 * simulated.targets["half_width"][0] >= instance.targets["value"][0]
        errors += (plan.customers["on_time"] - simulated.customers["on_time"]).abs().tolist()
    assert np.mean(errors) < 0.008 and max(errors) < 0.04


def test_rates_follow_from_the_fleet_and_check_shows_them(tmp_path):
    instance = spareopt.generate(tmp_path / "trains", items=3, locations=4, network="trains")
    parts = instance.fleet.merge(instance.structure)
    rates = (parts["count"] * parts["usage"] * parts["quantity"] / parts["mtbf"]).groupby(
        [parts["item"], parts["customer"]]
    )
    shown = {(rate["item"], rate["customer"]): rate["rate"] for rate in spareopt.check(instance)["failure_rates"]}
    assert shown == pytest.approx(rates.sum().to_dict())
    assert "Failures per year" in run("check", tmp_path / "trains").stdout
    assert instance.replace(demand=instance.demand).demand["rate"].sum() == pytest.approx(rates.sum().sum())


def test_a_misspelt_system_is_named():
    instance = spareopt.generate(items=3, locations=4, network="trains")
    structure = instance.structure.astype({"system": object})
    structure.loc[0, "system"] = "Intercty"
    assert not instance.warnings and "'Intercty' is not in fleet" in instance.replace(structure=structure).warnings[0]


def test_availability_is_sherbrookes_product():
    instance = spareopt.generate(items=6, locations=3, network="trains").replace(targets=None)
    instance = instance.replace(fleet=instance.fleet[:1])
    plan = spareopt.evaluate(instance, stock(instance, np.zeros(18, int)))
    parts = plan.items.merge(instance.structure[instance.structure["system"] == "Intercity"])
    product = ((1 - parts["backorders"] / (instance.fleet["count"][0] * parts["quantity"])) ** parts["quantity"]).prod()
    assert plan.service["availability"] == pytest.approx(product) and product < 0.99
    assert plan.items["systems_down"].sum() == pytest.approx(plan.systems["systems_down"].sum())


@pytest.mark.slow
@pytest.mark.parametrize("target", [0.9, 0.97])
def test_availability_agrees_with_a_simulation_of_whole_systems(target):
    instance = spareopt.generate(items=40, locations=7, network="trains", seed=1)
    instance = instance.replace(laterals=False, targets=availability(target, customers="each"))
    plan = spareopt.solve(instance)
    assert follow_systems(instance, plan.stock, 400) == pytest.approx(plan.systems["availability"], abs=0.005)
    by_base = plan.systems.groupby("customer")[["systems_down", "count"]].sum()
    assert (1 - by_base["systems_down"] / by_base["count"]).between(target, target + 0.005).all()


def small_fleet(seed, items, **more):
    instance = spareopt.generate(items=items, locations=4, network="trains", seed=seed)
    return instance.replace(structure=instance.structure.assign(mtbf=instance.structure["mtbf"] * 16), **more)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("scope", [{}, {"customers": "each"}, {"systems": "Intercity"}], ids=str)
def test_the_milp_matches_enumeration_and_is_never_dearer_than_marginal_analysis(seed, scope):
    instance = small_fleet(seed, 2, targets=availability(0.998, **scope), laterals=bool(seed % 2))
    milp, best, greedy = (
        spareopt.solve(instance, method=name, verify=False) for name in ("milp", "enumerate", "greedy")
    )
    assert milp.targets["met"].all() and (milp.targets["predicted"] >= 0.998 - 1e-7).all()
    assert milp.cost["total"] == pytest.approx(best.cost["total"], rel=1e-6)
    assert milp.cost["total"] <= greedy.cost["total"] * (1 + 1e-9)
    if instance.settings.laterals:  # no proof covers laterals together with local repair
        assert milp.summary["lower_bound"] is None
    else:
        assert 0 < milp.summary["lower_bound"] <= best.cost["total"] * (1 + 1e-6)


@pytest.mark.slow
def test_availability_is_verified_beside_other_targets_and_can_be_the_objective():
    instance = spareopt.generate(items=20, locations=7, network="trains")
    rows = pd.concat([availability(0.98, systems="each"), pd.DataFrame({"measure": ["fill_rate"], "value": 0.8})])
    plan = spareopt.solve(instance.replace(targets=rows))
    simulated = spareopt.simulate(plan.instance, plan, seed=4).targets
    assert len(simulated) == 3 and (simulated["verified"] + 2 * simulated["half_width"] >= simulated["value"]).all()
    budget = pd.DataFrame({"measure": ["investment"], "value": plan.summary["investment"]})
    best = spareopt.solve(instance.replace(targets=budget, objective="availability"))
    assert best.service["availability"] >= plan.service["availability"]
    assert best.summary["investment"] <= plan.summary["investment"]


@pytest.mark.slow
def test_a_frontier_of_availability_and_the_report(tmp_path):
    instance = spareopt.generate(items=12, locations=6, network="trains").replace(targets=availability(0.97))
    found = spareopt.frontier(instance, values=[0.95, 0.97, 0.99])
    table, plan = found.frontier, spareopt.solve(instance, verify=False)
    assert (table["availability"] >= table["value"] - 1e-6).all() and table["investment"].is_monotonic_increasing
    assert table["cost"][1] == pytest.approx(plan.cost["total"], rel=0.01)
    found.write(tmp_path / "frontier")
    plan.write(tmp_path / "plan")
    worst = plan.items.sort_values("systems_down")["item"].iloc[-1]
    assert worst in (tmp_path / "plan/report.html").read_text("utf-8").split("What keeps systems down")[1][:1000]


def test_a_budget_for_a_fleet_buys_availability():
    instance = small_fleet(0, 3)
    found = spareopt.frontier(instance, target="purchases", stock=stock(instance, [0] * 12), values=[0, 10_000])
    assert found.instance.settings.objective == "availability"
    assert found.frontier["availability"][0] > found.frontier["availability"][1]


@pytest.mark.slow
def test_design_and_rebalance_follow_the_tree():
    instance = three_echelons(2, 2)
    assert {"R0", "Depot"} <= set(spareopt.design(instance, open="B0", verify=False).summary["open"])
    with pytest.raises(spareopt.InputError, match="must be open too"):
        spareopt.design(instance, open="B0", shut="Depot")
    levels = stock(instance, np.tile(np.eye(len(instance.locations), dtype=int)[0] * 20, 2))
    assert "B0" in spareopt.rebalance(instance, levels, 10, shortage_cost=1e4).moves["to"].tolist()
    assert spareopt.rebalance(instance, levels, 0.01, shortage_cost=1e4).moves.empty


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda i: spareopt.solve(i, evaluator="yang"), "no model of local repair"),
        (
            lambda i: spareopt.solve(i.replace(items=i.items[["item", "price", "lead_time"]]), evaluator="yang"),
            "two echelons",
        ),
        (
            lambda i: i.replace(fleet=None, structure=None, demand=i.demand[["item", "customer", "rate"]]),
            "availability",
        ),
        (lambda i: i.replace(structure=pd.concat([i.structure, i.structure[:1].assign(system="T00002")])), "T00002"),
        (
            lambda i: i.replace(locations=i.locations.assign(supplier=i.locations["location"][::-1].tolist())),
            "supplier",
        ),
        (
            lambda i: i.replace(items=i.items.assign(local_repair_share=0.5, local_repair_time=None)),
            "local_repair_time",
        ),
    ],
)
def test_what_is_not_supported_is_refused_by_name(job, message):
    with pytest.raises(spareopt.InputError, match=message):
        job(spareopt.generate(items=9, locations=4, network="trains"))
