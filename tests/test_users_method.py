"""A user's function as the method of `solve`, and levels that are given as an array."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import run, stock
from scipy.stats import poisson

import spareopt

LEVELS = np.arange(12).reshape(4, 3)


@pytest.fixture(scope="module")
def small():
    return spareopt.example("small")


def store(**settings):
    """One part at one location with backorders, whose pipeline is Poisson with mean 2."""
    return spareopt.Instance(
        items=pd.DataFrame({"item": ["seal"], "price": [10], "holding_cost": [1], "lead_time": [1]}),
        locations=pd.DataFrame({"location": ["store"]}),
        demand=pd.DataFrame({"item": ["seal"], "customer": ["store"], "rate": [2]}),
        targets=pd.DataFrame({"measure": ["fill_rate"], "value": [0.9]}),
        settings={"stockout": "backorder", "time_unit": "year", **settings},
    )


@pytest.mark.parametrize("levels", [LEVELS, LEVELS.astype(float), LEVELS.tolist(), np.asfortranarray(LEVELS)])
def test_an_array_means_what_its_table_does(small, levels):
    table = stock(small, LEVELS)
    assert spareopt.evaluate(small, levels).stock.equals(spareopt.evaluate(small, table).stock)
    assert spareopt.simulate(small, levels, demands=999).cost == spareopt.simulate(small, table, demands=999).cost


def test_records_are_still_a_table(small):
    table = stock(small, LEVELS)
    for records in (table.to_records(index=False), table.to_dict("records"), list(table.itertuples(index=False))):
        assert spareopt.evaluate(small, records).summary["units"] == 66


@pytest.mark.parametrize(
    ("levels", "complaint"),
    [
        (LEVELS.T, r"shape \(3, 4\), where \(4, 3\) is needed.*transposed"),
        (LEVELS.ravel(), r"shape \(12,\)"),
        ([[1, 2, 3], [1]], r"shape \(2,\)"),
        (np.where(LEVELS == 5, -1, LEVELS), r"stock\[1, 2\], for item '\w+' at '\w+': -1 is no stock level\."),
        (LEVELS / 2, r"stock\[0, 1\].*0\.5 is no stock level, and so for 5 other cells"),
        (np.full((4, 3), np.nan), "nan is no stock level"),
        (np.full((4, 3), np.inf), "inf is no stock level"),
        (LEVELS > 0, "False is no stock level"),
        (LEVELS.astype(str), "'0' is no stock level"),
    ],
)
def test_a_wrong_array_is_refused(small, levels, complaint):
    for judge in (spareopt.evaluate, spareopt.simulate, lambda i, given: spareopt.solve(i, method=lambda _: given)):
        with pytest.raises(spareopt.InputError, match=complaint.removeprefix("stock")):
            judge(small, levels)


@pytest.mark.parametrize(("level", "status"), [(4, "infeasible"), (5, "feasible")])
def test_a_functions_plan_is_judged_and_never_called_optimal(level, status):
    assert spareopt.solve(store()).stock["stock"].tolist() == [5]
    plan = spareopt.solve(store(), method=lambda _: [[level]])
    assert (plan.status, plan.summary["lower_bound"], plan.summary["gap"]) == (status, None, None)
    assert plan.targets["verified"][0] == pytest.approx(poisson.cdf(level - 1, 2))
    assert plan.stock["stock"].tolist() == [level]


def test_levels_beyond_their_bounds_are_infeasible():
    instance = store().replace(item_locations=pd.DataFrame({"item": ["seal"], "location": ["store"], "max_stock": [6]}))
    plan = spareopt.solve(instance, method=lambda _: [[7]])
    assert plan.status == "infeasible" and "max_stock" in " ".join(plan.summary["warnings"])


def test_purchases_are_counted_from_todays_stock():
    instance = store(objective="purchases")
    assert spareopt.solve(instance, method=lambda _: [[5]], stock=[[2]]).summary["purchases"] == 30
    with pytest.raises(spareopt.InputError, match=r"^stock: "):
        spareopt.solve(instance, method=lambda _: [[5]])


def test_a_function_sees_the_target_and_cannot_change_the_instance():
    def vandal(instance):
        level = poisson.ppf(instance.targets["value"][0], 2) + 1
        instance.targets.loc[0, "value"] = 0.1
        return [[level]]

    plan = spareopt.solve(store(), method=vandal, target="99%")
    assert (plan.stock["stock"][0], plan.targets["value"][0]) == (7, 0.99)


@pytest.mark.slow
def test_verification_finds_what_an_optimistic_evaluator_hides():
    instance = spareopt.generate(items=6, locations=7, seed=4)

    def greedy(instance):
        return spareopt.solve(instance, method="greedy", evaluator="reijnen", verify=False)

    believed = spareopt.solve(instance, method=greedy, evaluator="reijnen", verify=False)
    verified = spareopt.solve(instance, method=greedy, evaluator="reijnen")
    assert (believed.status, verified.status) == ("feasible", "infeasible")
    assert verified.stock["stock"].equals(believed.stock["stock"])
    simulated = spareopt.simulate(instance, verified).targets
    assert verified.targets["verified"][0] == pytest.approx(
        simulated["verified"][0], abs=2 * simulated["half_width"][0]
    )


@pytest.mark.parametrize(
    "argument",
    [
        {"previous": [[1]]},
        {"time_limit": 5},
        {"master": "pyomo"},
        {"params": spareopt.SearchParams()},
        {"write_model": "m.lp"},
    ],
    ids=lambda argument: next(iter(argument)),
)
def test_arguments_of_the_search_are_refused_by_name(argument):
    with pytest.raises(spareopt.InputError, match=f"^{next(iter(argument))}: it has no effect"):
        spareopt.solve(store(), method=lambda _: [[5]], **argument)


@pytest.mark.parametrize(
    ("method", "complaint"),
    [
        (lambda _: 1 / 0, r"failed in test_users_method\.py, line \d+, with ZeroDivisionError"),
        (lambda: [[5]], "cannot be called with just an instance"),
        (lambda _: None, "returned nothing"),
        (lambda _: 5, "is not a table"),
    ],
)
def test_a_broken_function_is_reported(method, complaint):
    with pytest.raises(spareopt.InputError, match=complaint):
        spareopt.solve(store(), method=method)


@pytest.mark.slow
def test_the_command_writes_the_plan_and_exits_by_its_verdict(shop, tmp_path, monkeypatch):
    (tmp_path / "Rules.py").write_text("def Plenty(_): return [[9] * 3] * 4\ndef none(_): return [[0] * 3] * 4\n")
    monkeypatch.chdir(tmp_path)
    done = run("solve", shop, "--method", "Rules:Plenty", "--out", "plan", "--json")
    assert (done.exit_code, json.loads(done.stdout)["method"]) == (0, "Rules:Plenty")
    assert "Rules:Plenty" in (tmp_path / "plan/report.html").read_text("utf-8")
    done = run("solve", shop, "--method", "Rules:none")
    assert done.exit_code == 3 and "3 of 3 targets are missed" in done.stdout
