import json

import numpy as np
import pandas as pd
import pytest
from builders import random_network, stock, targets
from typer.testing import CliRunner

import spareopt
from spareopt.cli.commands import app
from spareopt.studies.bench.suites import SUITES, suite_cases


@pytest.mark.slow
@pytest.mark.parametrize("items", [None, "each"])
def test_the_papers_four_baselines(items):
    instance = spareopt.generate(items=6, locations=7, seed=4).replace(targets=targets(("on_time", 0.9, items)))
    table = spareopt.benchmark(instance, demands=10_000_000).set_index("method")
    assert table["met"].to_dict() == dict.fromkeys(table.index, True) | {"greedy": False}
    assert table["cost"][["milp", "greedy-tuned", "no-laterals-tuned", "no-laterals"]].is_monotonic_increasing
    assert table["gap_to_best"]["milp"] == 0 < table["gap_to_bound"].min()
    assert table["shortfall"]["greedy-tuned"] > -0.005 and (table["peak_mib"] > 50).all()


@pytest.mark.slow
def test_users_methods_are_judged_by_the_same_random_numbers(shop, tmp_path, monkeypatch):
    (tmp_path / "planners.py").write_text(
        "import numpy as np, pandas as pd\n"
        "def array(instance): return np.full((4, 3), 9)\n"
        "def table(i): return i.items[['item']].merge(i.locations[['location']], 'cross').assign(stock=9)\n"
        "def broken(instance): return 1 / 0\n"
        "def nothing(instance): return np.zeros((4, 3))\n"
    )
    monkeypatch.chdir(tmp_path)
    methods = ",".join(f"planners:{name}" for name in ("array", "table", "broken", "nothing"))
    done = CliRunner().invoke(
        app, ["benchmark", "shop", "--method", methods, "--demands", "99999", "--out", "out", "--json"]
    )
    array, table, broken, nothing = json.loads(done.stdout)
    assert array["cost"] == table["cost"] and array["met"] and array["gap_to_best"] == 0
    assert "ZeroDivisionError" in broken["note"] and (nothing["met"], nothing["missed"]) == (False, 3)
    assert len(pd.read_csv("out/benchmark.csv")) == 4 and len(pd.read_csv("out/plans.csv")) == 3 * 12
    assert "3 missed" in CliRunner().invoke(app, ["benchmark", "shop", "--method", methods, "--demands", "999"]).stdout


@pytest.mark.slow
def test_a_tuned_baseline_meets_a_shared_target_and_those_of_each_item_at_once():
    table = spareopt.benchmark(spareopt.example("europe"), methods=["greedy", "greedy-tuned"], demands=5_000_000)
    plain, tuned = table.to_dict("records")
    assert plain["missed"] > 5 and (tuned["met"], tuned["note"]) == (True, "")
    assert tuned["shortfall"] > -0.002  # it does not get there by stocking plenty


@pytest.mark.slow
def test_a_tuned_baseline_says_when_it_could_not():
    instance = spareopt.generate(items=6, locations=7, seed=4)
    missing = spareopt.solve(instance, method="greedy", evaluator="reijnen", verify=False)
    no_more = missing.stock[["item", "location"]].assign(max_stock=missing.stock["stock"])
    (row,) = spareopt.benchmark(instance.replace(item_locations=no_more), methods="greedy-tuned").to_dict("records")
    assert not row["met"] and row["note"].startswith("tuning could not")


@pytest.mark.slow
def test_namesakes_stay_apart_in_every_result(shop, tmp_path):
    small = spareopt.example("small")
    methods = [lambda _: np.full((4, 3), 9), lambda _: np.full((4, 3), 12), lambda _: np.ones((3, 4))]
    table = spareopt.benchmark([small, small], methods=methods, demands=9_999, out=tmp_path / "out")
    assert table["instance"].unique().tolist() == ["Three warehouses #1", "Three warehouses #2"]
    assert table["method"].unique().tolist() == ["lambda #1", "lambda #2", "lambda #3"]
    assert "transposed" in table["note"][2]
    assert not pd.read_csv(tmp_path / "out/plans.csv").duplicated(["instance", "label", "item", "location"]).any()

    saved = spareopt.Experiment(pd.read_csv(tmp_path / "out/benchmark.csv"))
    assert saved.methods["met"].tolist() == [2, 2, 0]
    assert saved.methods["mean_gap_to_best"][1] == pytest.approx(table["cost"][1] / table["cost"][0] - 1, rel=1e-4)
    assert saved.to_latex("instances") == (tmp_path / "out/benchmark_instances.tex").read_text("utf-8")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Performance profile of the objective" in page and "Paired differences" in page

    named = spareopt.benchmark({"mine": shop}, methods={"nine": methods[0]}, demands=999, out=tmp_path / "out.xlsx")
    assert named[["instance", "method"]].to_numpy().tolist() == [["mine", "nine"]]


def test_a_best_objective_of_nothing_can_be_drawn():
    free = spareopt.example("small").replace(targets=None, objective="investment")
    table = spareopt.benchmark(free, methods=[lambda _: np.zeros((4, 3)), lambda _: np.ones((4, 3))], demands=999)
    assert table["gap_to_best"].tolist() == [0, np.inf]
    assert "+inf%" in spareopt.plot(table).svg()


def test_a_users_own_latex_file_is_not_replaced(tmp_path):
    (tmp_path / "benchmark_methods.tex").write_text("mine")
    with pytest.raises(spareopt.InputError, match=r"benchmark_methods\.tex"):
        spareopt.benchmark(spareopt.example("small"), out=tmp_path)


def test_a_method_that_refuses_gets_a_note():
    table = spareopt.benchmark(
        spareopt.example("small"), methods=["greedy"], evaluators=["reijnen", "age"], demands=999
    )
    assert table["cost"].notna().tolist() == [True, False] and "does not suit" in table["note"][1]
    assert table["label"].tolist() == ["greedy (reijnen)", "greedy (age)"]


@pytest.mark.parametrize(
    "options",
    [{"methods": ["gredy"]}, {"methods": ["no_such:thing"]}, {"methods": []}, {"methods": [3]}, {"suite": "all"}],
    ids=str,
)
def test_bad_names(options):
    with pytest.raises(spareopt.InputError, match=r"^(methods?|suite): "):
        spareopt.benchmark(**options)


@pytest.mark.slow
@pytest.mark.parametrize("suite", SUITES)
def test_best_known_plans_still_fit_their_instances(suite):
    for _, instance, best in suite_cases(suite):
        targets = spareopt.evaluate(instance, best).targets
        assert (targets["predicted"] > targets["value"] - 0.005).all()


@pytest.mark.parametrize("stockout", ["emergency", "backorder"])
def test_the_item_evaluator_agrees_with_evaluate(stockout):
    instance = random_network(3, items=3, sites=(4, 4), stockout=stockout)
    instance = instance.replace(demand=instance.demand[2:-1])
    levels, figures = np.arange(12).reshape(3, 4) % 3, spareopt.ItemEvaluator(instance)
    expected = spareopt.evaluate(instance, stock(instance, levels)).items.set_index("item")
    for item, own in zip(expected.index, levels, strict=True):
        one, many = figures(item, own), figures(item, [own + 1, own])
        assert one._asdict() == pytest.approx(expected.loc[item, list(one._fields)].to_dict())
        assert many.cost[1] == pytest.approx(one.cost) and many.on_time[0] > one.on_time
    with pytest.raises(spareopt.InputError, match="Give 4 whole numbers"):
        figures("P0", [1, 2, 0.5, 1])
