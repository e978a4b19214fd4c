"""New plans during a replay, today's stock, and the usual methods."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import ROOT
from scipy.stats import nbinom

import spareopt
from spareopt.history.allocation import NegativeBinomial
from spareopt.history.baselines import SERVICE, Shelves, usual_levels
from spareopt.history.comparison import needs
from spareopt.simulation.cumulative import CumulativeReplay, Orders

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks/histories.py"))
EXPORT = ROOT / "docs/export.csv"


def stepped(demand, lead_time, bounds, levels):
    """One shelf, period by period: the units short in each, and the mean position. The first plan holds from 0."""
    net, due, short, positions = levels[0], np.zeros(len(demand) + lead_time, int), [], []
    for period, units in enumerate(demand):
        net, due[period] = net + due[period], 0
        short.append(units - np.clip(net, 0, units))
        net -= units
        level = levels[max(np.searchsorted(bounds, period, "right") - 1, 0)]
        due[period + lead_time] += max(level - net - due.sum(), 0)
        positions.append(net + due.sum())
    return np.array(short[bounds[0] :]), np.mean(positions[bounds[0] :])


@pytest.mark.parametrize("seed", range(5))
def test_raised_levels_take_a_lead_time_and_lowered_ones_leave_their_stock(seed):
    random, bounds = np.random.default_rng(seed), np.array([6, 10, 11, 17, 24])
    demand = random.poisson(4, (40, 24)) * (random.random((40, 24)) < 0.5)
    lead_time, levels = random.integers(1, 9, 40), random.integers(0, 25, (4, 40))
    replay = CumulativeReplay(Orders(*np.nonzero(demand), demand[demand > 0]), lead_time.astype(float), bounds)
    short, position = zip(*map(stepped, demand, lead_time, [bounds] * 40, levels.T), strict=True)
    assert replay.unfilled(levels).tolist() == np.array(short)[demand[:, 6:] > 0].tolist()
    assert replay.mean_position(levels) == pytest.approx(position)


@pytest.mark.slow
def test_each_new_plan_knows_its_past_and_no_more():
    instance = spareopt.import_(EXPORT)
    replans = spareopt.backtest(instance, replan=12).replans
    history = instance.history
    tripled = history["quantity"] * np.where(history["period"] >= replans["start"][0], 3, 1)
    other = spareopt.backtest(instance.replace(history=history.assign(quantity=tripled)), replan=12).replans
    assert replans["periods"].tolist() == [12, 12] and other["investment"][0] == replans["investment"][0]
    assert other["investment"][1] > 1.5 * replans["investment"][1]


def test_todays_stock_is_replayed_too(tmp_path):
    months = ",".join(f"2024-{month:02}" for month in range(1, 9))
    (tmp_path / "export.csv").write_text(f"part,price,{months}\nA,3,2,0,3,1,9,40,0,7\n")
    instance = spareopt.import_(tmp_path / "export.csv", lead_time="2 months")
    today = instance.demand[["item"]].assign(location=instance.locations["location"], stock=12)
    summary = spareopt.backtest(instance, stock=today, replan=2).summary["today"]
    assert summary["replayed"]["fill_rate"] == pytest.approx((9 + 3 + 7) / 56) and summary["investment"] == 36


def test_the_negative_binomial_against_scipy():
    levels, units = np.array([[0.0, 1, 7, 30]]), np.arange(2_000)
    ours, theirs = NegativeBinomial(np.array([6.0]), np.array([24.0])), nbinom(2, 0.25)
    assert ours.below(levels)[0] == pytest.approx(theirs.cdf(levels[0] - 1))
    assert ours.excess(levels, ours.below(levels))[0] == pytest.approx((units - levels.T).clip(0) @ theirs.pmf(units))


@pytest.mark.parametrize(("shape", "success"), [(1, 0.5), (1, 0.01), (3, 0.2), (40, 0.9), (1e4, 0.999)])
def test_the_rough_negative_binomial_against_scipy(shape, success):
    theirs = nbinom(shape, success)
    levels = np.arange(theirs.ppf(0.9999))
    ours = NegativeBinomial(np.array([theirs.mean()]), np.array([theirs.var()]))
    assert ours.roughly_below(levels[None])[0] == pytest.approx(theirs.cdf(levels - 1), abs=0.015)


def test_the_usual_methods_on_the_same_order_in_every_period():
    orders = Orders(np.zeros(36, int), np.arange(36), np.full(36, 100))
    found = usual_levels(orders, 36, 12, Shelves(np.array([2.0]), np.ones(1), np.zeros(1, int)), seed=0)
    levels = {(method, variant): levels[:, 0] for method, variant, levels in found}
    median = np.abs(SERVICE - 0.5).argmin()
    assert levels["cover", "mean of all periods"][:2].tolist() == [100, 200]
    assert levels["syntetos_boylan", "smoothing 0.2, quantile"][median] == pytest.approx(200 * (1 - 0.2 / 2), abs=3)
    assert levels["willemain", "quantile"][median] == pytest.approx(201, abs=3)
    assert all((np.diff(each) >= 0).all() for each in levels.values())


def test_each_method_is_given_its_best_variant():
    rows = [("a", "x", 0.8, 100), ("a", "x", 1.0, 400), ("a", "y", 0.9, 250), ("b", "x", 0.5, 10), ("b", "y", 0.7, 20)]
    assert needs(pd.DataFrame(rows, columns=["method", "variant", "fill_rate", "investment"]), 0.9) == {
        "a": {"variant": "x", "investment": pytest.approx(200), "highest_fill_rate": 1.0, "best": 1.0},
        "b": {"variant": "y", "investment": None, "highest_fill_rate": 0.7, "best": 0.7},
    }


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "shared"), [(1, False), (1, True), (0, True)])
def test_a_target_holds_on_drifting_demand(tmp_path, seed, shared):
    BENCHMARK["generated"](tmp_path / "history.csv", 500, 1, 48, "M", drift=0.6, seed=seed)
    result = spareopt.backtest(spareopt.import_(tmp_path / "history.csv", shared=shared), replan=6)
    assert 0.93 <= result.summary["replayed"]["fill_rate"] <= 0.98


@pytest.mark.slow
def test_a_backtest_of_independent_locations_compiles_nothing(tmp_path):
    script = f"""
import spareopt
from spareopt.numerics.numba_internals.caching import KernelCache
KernelCache.load_overload = None  # any kernel would call it
spareopt.backtest(spareopt.import_({str(ROOT / "tests/data/histories/six-parts.csv")!r}), replan=6).write("trial")
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif("SPAREOPT_DATA" not in os.environ, reason="the real histories may not be redistributed")
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("name", BENCHMARK["HISTORIES"])
def test_real_histories(name, shared):
    instance = BENCHMARK["imported"](Path(os.environ["SPAREOPT_DATA"]), name, shared=shared)
    summary = spareopt.backtest(instance, replan=BENCHMARK["HISTORIES"][name].replan).summary
    least = {"refinery": 0.9, "drives": 0.85, "warehouses": 0.85}.get(name, 0.93)
    assert least <= summary["replayed"]["fill_rate"] <= 0.98
    best = min(entry["investment"] or np.inf for entry in summary["usual_methods"].values())
    assert summary["investment"] <= (1.3 if name == "aircraft" else 1.2) * best
