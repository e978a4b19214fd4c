import json
from contextlib import suppress
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from builders import network, random_network, run, stock, targets, two_echelons
from scipy import stats

import spareopt
from spareopt.studies.network_design.scenarios import Estimate


def towns(seed, sites=5, items=2):
    """Candidates and customers scattered over a square, with a time limit that one site cannot meet."""
    random, parts, customers = (
        np.random.default_rng(seed),
        [f"P{k}" for k in range(items)],
        [f"C{k}" for k in range(12)],
    )
    places = [
        dict(zip(("latitude", "longitude"), random.uniform(0, 6, (2, count)), strict=True)) for count in (sites, 12)
    ]
    keys = pd.MultiIndex.from_product([parts, customers], names=["item", "customer"]).to_frame(index=False)
    return spareopt.Instance(
        items=pd.DataFrame({"item": parts, "holding_cost": random.lognormal(5, 1, items), "lead_time": 0.05}),
        locations=pd.DataFrame(
            {"location": [f"W{k}" for k in range(sites)], "fixed_cost": items * random.uniform(20, 150, sites)}
            | places[0]
        ),
        customers=pd.DataFrame({"customer": customers} | places[1]),
        demand=keys.assign(rate=random.gamma(1, 3, len(keys))),
        targets=targets(("on_time", 0.85)),
        geography={
            "speed_kmh": 60,
            "tariff": [{"up_to_km": 150, "cost": 5}, {"up_to_km": 300, "cost": 25}, {"cost": 45}],
        },
        settings={
            "time_unit": "year",
            "stockout": "emergency",
            "customers": {"time_limit": "7h", "emergency_cost": 90},
        },
    )


def every_set(instance):
    """Each solved in full, on tables from which the others are simply removed."""
    costs, locations = {}, instance.locations
    for count in range(1, len(locations) + 1):
        for names in combinations(locations["location"], count):
            with suppress(spareopt.Infeasible):
                own = instance.replace(locations=locations[locations["location"].isin(names)])
                costs[names] = spareopt.solve(own, verify=False).cost["total"]
    return costs


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "items"), [(3, 2), (1, 45)])
def test_design_finds_the_best_of_all_sets(seed, items):
    instance = towns(seed, 4, items)
    costs = every_set(instance)
    for options in ({}, {"exhaustive": False}):
        assert spareopt.design(instance, verify=False, **options).cost["total"] <= 1.003 * min(costs.values())
    forced = spareopt.design(instance, verify=False, count=3, open="W0")
    assert forced.cost["total"] <= 1.003 * min(
        cost for names, cost in costs.items() if len(names) == 3 and "W0" in names
    )
    assert "W0" in forced.summary["open"] and len(forced.summary["open"]) == 3


@pytest.mark.slow
def test_the_search_of_eight_candidates_equals_trying_all():
    instance = towns(2, 8, 1)
    searched, listed = (spareopt.design(instance, verify=False, exhaustive=own) for own in (False, True))
    assert searched.cost["total"] <= 1.003 * listed.cost["total"]
    assert searched.summary["sets_tried"] < 128 and listed.summary["sets_tried"] == 255


def test_design_writes_what_solve_does_and_its_set_can_be_used_again(shop, tmp_path):
    dear = "--set", "locations.fixed_cost=2500"
    summary = json.loads(run("design", shop, *dear, "--shut", "Munich", "--out", tmp_path / "plan", "--json").stdout)
    assert (summary["open"], summary["cost"]["fixed"]) == (["Frankfurt"], 2500) and summary["targets"][0][
        "verified"
    ] > 0.95
    assert {path.stem for path in (tmp_path / "plan").glob("[!.]*")} == {
        "summary",
        "stock",
        "items",
        "customers",
        "warehouses",
        "report",
    }
    again = run(
        "evaluate", shop, *dear, "--set", "shut=Hamburg,Munich", "--stock", tmp_path / "plan/stock.csv", "--json"
    )
    assert json.loads(again.stdout)["cost"] == summary["cost"]
    one, two = summary["warehouses"]
    assert (
        one["cost"] == pytest.approx(one["cost_without_laterals"], rel=1e-3)
        and two["cost"] < two["cost_without_laterals"]
    )


def test_design_keeps_the_depot_of_an_open_base_and_a_lane_to_everyone():
    instance = two_echelons(1, bases=(3, 3)).replace(settings={"locations.fixed_cost": 1000})
    one, two = (spareopt.design(instance, verify=False, workers=workers) for workers in (1, 2))
    assert "Depot" in one.summary["open"] and one.status == "feasible"
    assert one.stock.equals(two.stock) and one.warehouses.equals(two.warehouses)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [({"open": "Berlin"}, spareopt.InputError, "open: 'Berlin'"), ({"count": 4}, spareopt.InputError, "count: 4"),
     ({"open": "Munich", "shut": "Munich"}, spareopt.InputError, "must be open too"),
     ({"count": 1, "open": "Munich"}, spareopt.Infeasible, "beyond every warehouse's reach")],
)  # fmt: skip
def test_designs_that_cannot_be(shop, options, error, message):
    with pytest.raises(error, match=message):
        spareopt.design(shop, **options)


def test_the_frontier_of_one_site_follows_poisson():
    instance = network({"x": "A"}, [20], stockout="backorder", targets=targets(("fill_rate", 0.9)))
    result = spareopt.frontier(instance, values="50%..99.9%", points=12, stock=stock(instance, [22]), curves=True)
    table = result.frontier
    assert table["units"].tolist() == (stats.poisson.ppf(table["value"], 20) + 1).tolist()
    assert result.summary["today"]["value"] == pytest.approx(stats.poisson.cdf(21, 20))
    assert result.curves["stock at A"].tolist() == sorted(set(table["units"]))
    slope = np.diff(table["cost"]) / np.diff(table["value"]) / 100
    assert (np.minimum(slope[:-1], slope[1:]) <= table["marginal_cost"][1:-1] + 1e-9).all() and table["marginal_cost"][
        0
    ] == pytest.approx(slope[0])


@pytest.mark.slow
@pytest.mark.parametrize("items", [None, "each"])
def test_each_point_of_a_frontier_is_about_as_good_as_a_solve(items):
    instance = spareopt.generate(items=12, locations=6).replace(targets=targets(("on_time", 0.95, items)))
    table = spareopt.frontier(instance).frontier
    assert (
        len(table) == 20 and (table["on_time"] >= table["value"] - 1e-6).all() and table["cost"].is_monotonic_increasing
    )
    for value, cost in table[["value", "cost"]].to_numpy()[[9, 13, 17]]:
        solved = spareopt.solve(instance.replace(targets=targets(("on_time", value, items))), verify=False)
        assert cost == pytest.approx(solved.cost["total"], rel=0.01)


def test_a_frontier_goes_to_where_its_target_binds_and_marks_what_cannot_be_had(shop):
    assert spareopt.frontier(shop, points=6).frontier["marginal_cost"].iloc[-1] > 100
    capped = random_network(0, items=2).replace(targets=targets(("on_time", 0.9), ("investment", 40_000)))
    assert spareopt.frontier(capped, values=[0.5, 0.999999]).frontier["feasible"].tolist() == [True, False]
    budget = spareopt.frontier(
        capped.replace(objective="on_time", targets=targets(("investment", 40_000))), points=5
    ).frontier
    assert (budget["investment"] <= budget["value"]).all() and budget["on_time"].is_monotonic_decreasing


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sweep", "value", "by_hand"),
    [("demand", 2, lambda i: {"demand": i.demand.assign(rate=2 * i.demand["rate"])}),
     ("lead_time", "3 weeks", lambda i: {"locations": i.locations.assign(lead_time=3)}),
     ("time_limit", "0.15", lambda i: {"settings": {"customers.time_limit": 0.15}}),
     ("lateral_time", "x3", lambda i: {"lanes": i.lanes.eval("time = time * (1 + 2 * (priority > 0))")}),
     ("laterals", "false", lambda i: {"laterals": False})],
)  # fmt: skip
def test_a_sweep_equals_solving_the_changed_instance(sweep, value, by_hand):
    instance = random_network(5, sites=(3, 3)).replace(settings={"customers.backorder_cost": 200})
    today = spareopt.solve(instance, verify=False)
    [point] = spareopt.frontier(instance, sweep=sweep, values=[value], stock=today, verify=False).summary["points"]
    changed = instance.replace(**by_hand(instance))
    assert point["cost"] == pytest.approx(spareopt.solve(changed, verify=False).cost["total"])
    assert point["today_cost"] == pytest.approx(spareopt.evaluate(changed, today).cost["total"]) != today.cost["total"]


def test_design_plans_a_set_that_misses_the_targets_only_on_the_sample(monkeypatch):
    missed = Estimate(shortfall=1e-9, cost=np.inf, fixed=0.0)
    monkeypatch.setattr("spareopt.studies.network_design.scenarios.estimate", lambda *_: missed)
    monkeypatch.setattr("spareopt.studies.network_design.designer.SEARCH_SAMPLE", 2)
    plan = spareopt.design(spareopt.example("small"), count=3, verify=False, workers=1)
    assert plan.status == "feasible"
    assert plan.warehouses["chosen"].tolist() == [True]
