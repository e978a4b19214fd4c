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


def test_a_method_that_refuses_gets_a_note():
    table = spareopt.benchmark(
        spareopt.example("small"), methods=["greedy"], evaluators=["reijnen", "age"], demands=999
    )
    assert table["cost"].notna().tolist() == [True, False] and "does not suit" in table["note"][1]


@pytest.mark.parametrize("options", [{"methods": ["gredy"]}, {"methods": ["no_such:thing"]}, {"suite": "all"}], ids=str)
def test_bad_names(options):
    with pytest.raises(spareopt.InputError, match=r"^(method|suite): "):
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
