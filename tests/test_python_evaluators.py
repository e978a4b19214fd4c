"""Evaluators as functions. Those of docs/evaluators.md stand for a user's."""

import json
import re
import sys
import threading
import traceback

import numpy as np
import pandas as pd
import pytest
from builders import DATA, ROOT, network, random_network, run, stock, targets, two_echelons, with_lumps
from references import erlang_loss
from scipy import stats

import spareopt
from spareopt.evaluators.interface import address_of, outcome_of
from spareopt.problem.catalogue import Catalogue

PAGE = (ROOT / "docs/evaluators.md").read_text("utf-8")
SOURCE = "".join(re.findall(r"(?ms)^(?:import|from) [^\n]*\n|^def .*?\n\n\n", PAGE))
exec(SOURCE, DOCS := {"__name__": "docs"})
reijnen, metric = DOCS["reijnen"], DOCS["metric"]
PART = pd.DataFrame({"item": ["part"], "holding_cost": 1.0, "pipeline_cost": 0.0})
TWO = network({"x": "AB", "y": "B"}, [1.0, 2.0])


def assert_same_figures(ours, theirs, **tolerance):
    for name in ("stock", "items", "customers"):
        pd.testing.assert_frame_equal(ours.tables[name], theirs.tables[name], **tolerance)


@pytest.fixture
def mine(shop, monkeypatch):
    (shop.parent / "mine.py").write_text(SOURCE + "\ndef broken(network, stock):\n    return 1 / 0\n")
    monkeypatch.chdir(shop.parent)
    yield
    sys.modules.pop("mine", None)


def test_reijnen_in_numpy_gives_the_figures_of_the_kernel():
    europe = spareopt.example("europe")
    levels = stock(europe, np.random.default_rng(0).integers(0, 4, (len(europe.items), len(europe.locations))))
    for case in ((europe, levels), (DATA / "central-europe", DATA / "central-europe/stock.csv")):
        ours, theirs = (spareopt.evaluate(*case, evaluator=choice) for choice in (reijnen, "reijnen"))
        assert_same_figures(ours, theirs, rtol=1e-5, atol=1e-5)
        assert ours.summary["evaluator"] == "docs:reijnen"


@pytest.mark.parametrize("seed", range(4))
def test_metric_in_numpy_gives_the_figures_of_the_kernel(seed):
    instance = two_echelons(seed, items=2, laterals=False, settings={"customers.time_limit": 0.5 * (seed % 2) + 0.02})
    instance = instance.replace(items=instance.items.assign(pipeline_cost=3.0))
    levels = stock(instance, np.random.default_rng(seed).integers(0, 3, (2, len(instance.locations))))
    ours, theirs = (spareopt.evaluate(instance, levels, evaluator=choice) for choice in (metric, "metric"))
    assert_same_figures(ours, theirs, rtol=1e-9, atol=1e-9)


def test_the_view_is_the_instance_in_other_words():
    lanes = pd.DataFrame({"from": [*"CBB"], "to": [*"xxy"], "time": [1.0, 3.0, 0.5]})
    places = {"location": [*"ABCD"], "lead_time": [1, 2, 3, 4], "supplier": [None, "D", "D", None]}
    places = pd.DataFrame(places).assign(hold_back=[0, 1, 0, 0])
    customers = pd.DataFrame({"customer": [*"xy"], "time_limit": [4.0, None]})
    instance = network({"x": "CB", "y": "B"}, [1.0, 2.0], stockout="backorder")
    instance = with_lumps(instance.replace(lanes=lanes, locations=places, customers=customers), 3)
    view = spareopt.ItemEvaluator(instance).network("part")
    assert (view.locations, view.lists, view.stockout) == ((*"BCD",), ((0,), (1, 0)), "backorder")
    expected = {"lead_time": [2, 3, 4], "supplier": [2, 2, -1], "hold_back": [1, 0, 0], "rate": [2, 1], "home": [0, 1]}
    expected |= {"order_size": [2, 2], "time_limit": [0, 3], "rank": [[0, np.inf, np.inf], [1, 0, np.inf]]}
    assert {name: getattr(view, name).tolist() for name in expected} == expected
    with pytest.raises(ValueError, match="read-only"):
        view.rate[0] = 0


def test_items_without_demand_and_stock_that_nobody_asks_for():
    instance = random_network(3, items=3, sites=(4, 4))
    instance = instance.replace(demand=instance.demand[instance.demand["item"] != "P1"].iloc[[0, -1]])
    ours, theirs = (spareopt.evaluate(instance, stock(instance, [2] * 12), evaluator=e) for e in (reijnen, "reijnen"))
    assert_same_figures(ours, theirs, atol=1e-5)


@pytest.mark.parametrize("method", ["milp", "greedy", "enumerate"])
def test_every_method_finds_the_plan_that_it_finds_with_the_kernel(method):
    instance = random_network(5, items=2, sites=(3, 3))
    ours, theirs = (
        spareopt.solve(instance, method=method, evaluator=choice, verify=False, workers=workers)
        for choice, workers in ((reijnen, 3), ("reijnen", 1))
    )
    assert ours.stock["stock"].tolist() == theirs.stock["stock"].tolist()


@pytest.mark.parametrize("lead_times", ["constant", "exponential"])
def test_an_optimist_on_one_location_is_neither_believed_nor_replaced(lead_times):
    def optimist(view, levels):
        return (1 - np.vectorize(erlang_loss)(levels, 0.8 * view.rate * view.lead_time))[:, None] * (levels > 0)[
            :, None
        ]

    instance = network({"x": "A"}, [10.0], targets=targets(("fill_rate", 0.95)), lead_times=lead_times)
    believed, verified = (spareopt.solve(instance, evaluator=optimist, verify=verify) for verify in (False, True))
    assert erlang_loss(believed.summary["units"], 10) > 0.05 > erlang_loss(verified.summary["units"], 10)
    assert verified.status != "infeasible" and verified.summary["evaluator"].endswith(":optimist")
    assert verified.targets["predicted"][0] == pytest.approx(1 - erlang_loss(verified.summary["units"], 8))
    assert verified.service["fill_rate"] == pytest.approx(1 - erlang_loss(verified.summary["units"], 10), abs=0.001)


def test_a_shared_target_is_met_although_the_evaluators_error_is_larger_than_it_allows():
    def optimist(view, levels):
        return (1 - np.vectorize(erlang_loss)(levels, 0.6 * view.rate * view.lead_time))[:, None]

    items = pd.DataFrame({"item": ["a", "b"], "price": [10.0, 20.0], "holding_cost": [1.0, 2.0]})
    demand = pd.DataFrame({"item": ["a", "b"], "customer": "x", "rate": 10.0})
    instance = network({"x": "A"}, [10.0], items=items, demand=demand, targets=targets(("fill_rate", 0.95)))
    believed, verified = (spareopt.solve(instance, evaluator=optimist, verify=verify) for verify in (False, True))
    assert np.mean([erlang_loss(units, 10) for units in believed.items["units"]]) > 0.15
    assert 0.03 < np.mean([erlang_loss(units, 10) for units in verified.items["units"]]) < 0.05


def test_the_studies_take_a_function():
    instance = random_network(5, items=2, sites=(3, 3)).replace(settings={"locations.fixed_cost": 3})
    lead_time, seen = dict(instance.locations[["location", "lead_time"]].to_numpy()), set()

    def watched(view, levels):
        assert view.lead_time.tolist() == [lead_time[name] for name in view.locations]
        seen.add(view.locations)
        return reijnen(view, levels)

    ours, theirs = (spareopt.design(instance, evaluator=choice, verify=False) for choice in (watched, "reijnen"))
    assert ours.summary["open"] == theirs.summary["open"] and {("W1",), ("W2",)} <= seen
    for asked in ({"points": 3}, {"sweep": "demand", "values": ["x2"], "verify": False}):
        ours, theirs = (spareopt.frontier(instance, evaluator=choice, **asked) for choice in (reijnen, "reijnen"))
        assert ours.tables["frontier"]["cost"].tolist() == pytest.approx(theirs.tables["frontier"]["cost"], rel=1e-5)


def test_a_formulation_takes_a_function():
    instance = random_network(5, items=2, sites=(3, 3))
    ours, theirs = (spareopt.formulate(instance, evaluator=e).solve(verify=False) for e in (reijnen, "reijnen"))
    assert ours.stock["stock"].equals(theirs.stock["stock"]) and ours.summary["evaluator"] == "docs:reijnen"


def test_the_benchmark_gives_each_evaluators_error():
    def pessimist(view, levels):
        return reijnen(view, levels) * (1 - 0.02 * (view.rank == 0))

    instance = network({"x": "A"}, [3.0], items=PART, targets=targets(("on_time", 0.9)))
    table = spareopt.benchmark(instance, methods="greedy", evaluators=[pessimist, "reijnen"], demands=1_000_000)
    assert table["evaluator"].tolist() == [f"{__name__}:pessimist", "reijnen"]
    assert table["on_time_error"].tolist() == pytest.approx([-0.02 * (1 - erlang_loss(6, 3)), 0], abs=0.002)
    assert table["largest_item_error"].tolist() == pytest.approx(table["on_time_error"].abs())
    assert table["cost_error"].tolist() == pytest.approx([0.06 * 0.948 / (6 - 3 * 0.948), 0], abs=0.003)


def test_the_command_line_takes_module_and_function(mine):
    done = run("solve", "shop", "--evaluator", "mine:reijnen", "--no-verify", "--json")
    assert json.loads(done.stdout)["evaluator"] == "mine:reijnen"
    for name, message in {
        "mine:broken": r"'mine:broken' raised ZeroDivisionError\('division by zero'\) in mine.py, line \d+",
        "mine:absent": "'mine:absent' cannot be loaded",
        "mine:np": "'mine:np' is not a function",
        "math:sqrt": "'math:sqrt' raised TypeError.* in its call",
    }.items():
        done = run("solve", "shop", "--evaluator", name)
        assert done.exit_code == 2 and re.search(message, done.stderr), done.stderr


def test_an_exception_in_the_midst_of_a_search_arrives_with_its_traceback():
    class Mine(Exception):
        pass

    def tires(view, levels, calls=iter(range(10**6))):  # noqa: B008
        if next(calls) > 8:
            raise Mine("enough")
        return reijnen(view, levels)

    with pytest.raises(Mine, match="enough") as raised:
        spareopt.solve(spareopt.example("small"), evaluator=tires)
    frames = [frame.name for frame in traceback.extract_tb(raised.value.__traceback__)]
    assert frames[-1] == "tires" and "price_subproblem" in frames


def test_an_exception_in_a_compiled_evaluator_does_not_read_as_settled():
    def failing(network, outcome, count, tolerance):
        if count:
            raise MemoryError("no room")
        return 0

    with pytest.raises(MemoryError, match="no room"):
        outcome_of(address_of(failing), Catalogue(TWO).subproblem(0).network, np.ones(2, np.int64), 1e-9)


GOOD = np.array([[[0.5, 0.25], [0.0, 0.5]]])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "gave no `served`"),
        ("all", "gave a str for `served`"),
        (GOOD[0], r"shape \(2, 2\) .* \[vector, stream, location\] of shape \(1, 2, 2\)"),
        (GOOD * 1j, "gave complex128"),
        (GOOD * np.nan, "served = nan at 'A' for the stream that asks 'A', 'B', with the stock {'A': 1, 'B': 2}"),
        (-GOOD, "served = -0.5 at 'A'"),
        (GOOD * 1.5, "the sum of served = 1.125"),
        (GOOD + 0.01, "served = 0.01 at 'A' for the stream that asks 'B'.* not on the list"),
        (GOOD, "gave no `wait`, which backorders need"),
        (spareopt.Service(GOOD, wait=[[1, np.inf]]), "wait = inf for the stream that asks 'B'"),
        (spareopt.Service(GOOD, wait=[[1, 1]], late=[[0.3, 0]]), "late = 0.3 .* not served"),
    ],
)
def test_invalid_answers_are_named(answer, message):
    with pytest.raises(spareopt.InputError, match=f"^evaluator: '.*<lambda>' .*{message}"):
        spareopt.ItemEvaluator(TWO.replace(stockout="backorder"), lambda *_: answer)("part", [1, 2])


def test_what_a_network_needs_is_asked_for():
    with pytest.raises(spareopt.InputError, match="where a location has no stock"):
        spareopt.ItemEvaluator(TWO, lambda *_: GOOD)("part", [0, 2])
    instance = two_echelons(0, laterals=False)
    for name in ("late", "delay"):
        figures = spareopt.ItemEvaluator(instance, lambda *given, name=name: metric(*given)._replace(**{name: None}))
        with pytest.raises(spareopt.InputError, match=f"gave no `{name}`"):
            figures("P0", [1] * len(instance.locations))


def test_backorders_without_a_time_limit_need_only_the_wait():
    instance, pipeline = network({"x": "A"}, [2.0], items=PART, stockout="backorder"), stats.poisson(2.0)
    figures = spareopt.ItemEvaluator(instance, lambda *given: metric(*given)._replace(late=None))("part", [3])
    on_hand = pipeline.expect(lambda count: np.maximum(3 - count, 0))
    assert figures[:4] == pytest.approx((on_hand, pipeline.cdf(2), pipeline.cdf(2), on_hand - 1))


def test_a_function_may_use_another_evaluator_and_change_its_stock():
    inner = spareopt.ItemEvaluator(network({"x": "A"}, [1.0]), reijnen)

    def outer(view, levels):
        inner("part", [1])
        served, levels[:] = reijnen(view, levels), 0
        return served

    levels = np.random.default_rng(0).integers(0, 5, (40, 2))
    ours, theirs = (spareopt.ItemEvaluator(TWO, choice)("part", levels).cost for choice in (outer, "reijnen"))
    assert ours == pytest.approx(theirs, abs=1e-5)


@pytest.mark.slow
def test_on_a_cluster_it_works_or_is_refused_by_name(mine):
    distributed, instance = pytest.importorskip("distributed"), random_network(5, items=2, sites=(3, 3))
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        options, lock = {"verify": False, "cluster": cluster.scheduler_address}, threading.Lock()
        local = spareopt.solve(instance, evaluator=reijnen, verify=False)
        for choice in ("mine:reijnen", reijnen):
            assert spareopt.solve(instance, evaluator=choice, **options).stock.equals(local.stock)
        with pytest.raises(spareopt.InputError, match=r"cluster: the evaluator '.*<lambda>' cannot be sent"):
            spareopt.solve(instance, evaluator=lambda *given: lock and reijnen(*given), **options)
