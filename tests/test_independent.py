"""Independent locations, against the compiled evaluators, enumeration, and trying every level."""

import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, assert_within_noise, stock, targets
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

import spareopt
from spareopt.evaluators import independent
from spareopt.numerics.errors import EndlessSeries
from spareopt.runtime.clock import Clock
from spareopt.solver.master.packing import Knapsacks, packed, relaxed


def separate(seed, items, locations, lumpy=False, scale=1.0, **more):
    """Each location has a customer that stands there, and the first has a second one with a time limit of its own."""
    random = np.random.default_rng(seed)
    parts, sites = [f"P{k}" for k in range(items)], [f"W{k}" for k in range(locations)]
    demand = pd.DataFrame(product(parts, [*sites, "far"]), columns=["item", "customer"])
    ratio = random.uniform(1, 6, (items, locations)) if lumpy else np.ones((items, locations))
    demand["rate"] = random.lognormal(-1, 0.7, len(demand)) * scale
    demand["variance"] = demand["rate"] * np.column_stack([ratio, ratio[:, 0]]).ravel()
    arguments = {
        "items": pd.DataFrame({"item": parts, "price": random.lognormal(6, 1, items).round(), "weight": 3}),
        "locations": pd.DataFrame({"location": sites, "lead_time": random.uniform(0.5, 2, locations)}),
        "customers": pd.DataFrame({"customer": ["far"], "time_limit": 0.5}),
        "lanes": pd.DataFrame({"from": ["W0"], "to": "far", "time": 0.05, "cost": 4, "cost_per_kg": 0.5}),
        "demand": demand,
        "settings": {"customers.emergency_cost": 9, "customers.emergency_time": 1, "customers.backorder_cost": 2},
        "time_unit": "week",
        "stockout": "backorder",
        "holding_rate": "30%/year",
    }
    return spareopt.Instance(**arguments | more)


@pytest.mark.parametrize("stockout", ["emergency", "backorder"])
@pytest.mark.parametrize(("lumpy", "scale"), [(False, 1), (True, 1), (False, 3000), (True, 200)])
def test_the_tables_give_what_the_compiled_evaluators_do(stockout, lumpy, scale):
    instance = separate(1, 4, 3, lumpy, scale, stockout=stockout)
    levels = (np.random.default_rng(0).uniform(0, 1.5, (4, 3)) * (scale + 5)).astype(int) * (
        1 - np.eye(4, 3, dtype=int)
    )
    compiled, ours = spareopt.ItemEvaluator(instance), spareopt.evaluate(instance, stock(instance, levels)).items
    expected = pd.DataFrame([compiled(item, row) for item, row in zip(ours["item"], levels, strict=True)])
    assert ours[expected.columns].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("stockout", ["emergency", "backorder"])
def test_the_tables_agree_with_the_simulator(stockout):
    instance = separate(2, 2, 2, lumpy=True, stockout=stockout)
    levels = stock(instance, [3, 0, 6, 2])
    exact, simulated = spareopt.evaluate(instance, levels), spareopt.simulate(instance, levels, demands=3e6)
    assert_within_noise(simulated, exact)
    for table in ("stock", "customers"):
        ours = exact.tables[table].select_dtypes("number")
        assert ours.to_numpy() == pytest.approx(simulated.tables[table][ours.columns].to_numpy(), rel=0.03, abs=0.01)


TARGETS = [
    [],
    [("fill_rate", 0.9)],
    [("fill_rate", 0.9, "each")],
    [("on_time", 0.85, None, "each")],
    [("on_time", 0.8, "each", "each")],
    [("fill_rate", 0.93), ("on_time", 0.8, "each")],
    [("mean_wait", 0.12), ("fill_rate", 0.95, None, "far")],
]


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from([(1, 1), (1, 3), (2, 2), (4, 1)]),
    st.sampled_from(TARGETS),
    st.booleans(),
    st.sampled_from(["emergency", "backorder"]),
    st.sampled_from(["cost", "investment"]),
)
def test_the_plan_is_the_enumerated_optimum(seed, shape, rows, lumpy, stockout, objective):
    instance = separate(seed, *shape, lumpy, targets=targets(*rows), stockout=stockout, objective=objective)
    ours, best = (spareopt.solve(instance, method=method).summary for method in ("milp", "enumerate"))
    ours_value, best_value = (
        own["cost"]["total"] if objective == "cost" else own["investment"] for own in (ours, best)
    )
    assert ours["status"] == "optimal" and ours_value == pytest.approx(best_value, rel=2e-6)
    assert ours["lower_bound"] <= best_value * (1 + 1e-9)


@pytest.mark.parametrize("objective", ["fill_rate", "backorders"])
def test_the_most_service_for_a_budget(objective):
    instance = separate(5, 3, 2, objective=objective, targets=targets(("investment", 9000)))
    ours, best = (spareopt.solve(instance, method=method) for method in ("milp", "enumerate"))
    assert ours.summary["investment"] <= 9000 and ours.service[objective] == pytest.approx(best.service[objective])


@given(st.integers(0, 10**6), st.booleans())
@example(0, True)
def test_knapsacks_match_trying_everything(seed, has_ties):
    random = np.random.default_rng(seed)
    cost, usage = random.uniform(0, 10, (2, 3, 5, 4))  # group, stock point, entry
    cost, usage = (cost.round(), usage.round()) if has_ties else (cost, usage)
    limit = usage.min(axis=2).sum(axis=1) + random.uniform(0, 20, 3)
    problem = Knapsacks(np.arange(15).repeat(4), cost.ravel(), usage.ravel(), np.arange(3).repeat(5), limit)
    start = relaxed(problem)
    found, choices = packed(problem, start, 0.0, Clock()), np.array(list(product(range(4), repeat=5)))
    costs, usages = (array[:, np.arange(5), choices].sum(axis=2) for array in (cost, usage))
    best = np.where(usages <= limit[:, None], costs, np.inf).min(axis=1)
    assert found.value == pytest.approx(best) == found.bound and (start.lagrangian <= best + 1e-9).all()
    assert (problem.totals(problem.usage[found.entries]) <= limit).all()


def one_location(price, rate, rows, **demand):
    names = [f"P{k}" for k in range(len(rate))]
    return spareopt.Instance(
        items=pd.DataFrame({"item": names, "price": price}),
        locations=pd.DataFrame({"location": ["A"], "lead_time": 1}),
        demand=pd.DataFrame({"item": names, "customer": "A", "rate": rate} | demand),
        targets=targets(*rows),
        settings={"time_unit": "month", "stockout": "backorder", "objective": "investment"},
    )


def test_equal_prices_get_the_optimum_of_marginal_analysis():
    """Above the mean a unit gains less than the one before, so with equal prices the greedy is exact."""
    rate = np.random.default_rng(0).uniform(0.1, 0.9, 3000).round(2)
    gains = np.sort((rate[:, None] * stats.poisson.pmf(np.arange(20), rate[:, None])).ravel())[::-1]
    plan = spareopt.solve(one_location(1.0, rate, [("fill_rate", 0.95)]))
    assert plan.summary["units"] == np.searchsorted(gains.cumsum(), 0.95 * rate.sum()) + 1
    assert plan.summary["gap"] < 2e-4 and plan.service["fill_rate"] >= 0.95


def test_parts_with_millions_of_levels_get_the_least_that_is_enough():
    rate = np.array([9e5, 3e4, 1e-3])
    instance = one_location(1.0, rate, [("fill_rate", 0.95, "each")], variance=rate * [1.5, 4e5, 4e5])
    plan = spareopt.solve(instance)
    less = spareopt.evaluate(instance, plan.stock.assign(stock=plan.stock["stock"] - 1))
    assert plan.status == "optimal" and (less.items["fill_rate"] < 0.95).all() and plan.targets["met"].all()


@pytest.mark.parametrize(
    ("rows", "gap"),
    [
        ([("fill_rate", 0.95, "each")], 1e-3),
        ([("fill_rate", 0.95, None, "each")], 1e-3),
        ([("fill_rate", 0.95), ("fill_rate", 0.85, "each")], 1e-3),
        ([("fill_rate", 0.95), ("on_time", 0.9, None, "each")], 1e-3),
        ([("fill_rate", 0.9, "each"), ("on_time", 0.95, None, "each")], 3e-3),  # 95 rows, each rounded up by a unit
    ],
)
def test_many_targets_hold_with_a_small_proven_gap(rows, gap):
    instance = separate(7, 60, 35, lumpy=True, targets=targets(*rows))
    plan = spareopt.solve(instance.replace(demand=instance.demand[instance.demand["customer"] != "far"]))
    assert plan.targets["met"].all() and 0 <= plan.summary["gap"] < gap


def test_the_bound_is_below_a_plan_that_the_local_search_finds():
    instance = separate(8, 40, 3, targets=targets(("fill_rate", 0.95), ("fill_rate", 0.8, "each")))
    ours, greedy = (spareopt.solve(instance, method=method) for method in ("milp", "greedy"))
    assert 0.998 * ours.cost["total"] < ours.summary["lower_bound"] <= ours.cost["total"] <= greedy.cost["total"]


def test_no_capacity_leaves_no_service():
    instance = separate(0, 3, 2, targets=targets(("fill_rate", 0.9)))
    with pytest.raises(spareopt.Infeasible, match=r"the best that can be had is 0\. ") as error:
        spareopt.solve(instance.replace(locations=instance.locations.assign(capacity=0)))
    assert error.value.targets[0]["best"] == 0


@pytest.mark.slow
def test_nothing_is_compiled_or_loaded(tmp_path):
    script = f"""
import spareopt
from spareopt.numerics.numba_internals.caching import KernelCache
KernelCache.load_overload = None  # any kernel would call it
for shared in (False, True):
    instance = spareopt.import_({str(ROOT / "docs/export.csv")!r}, shared=shared)
    plan = spareopt.solve(instance)
    spareopt.solve(instance, stock=plan).write("plan")
    spareopt.frontier(instance, stock=plan, curves=True, points=4)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_sum_that_does_not_converge_is_given_up(monkeypatch):
    monkeypatch.setattr(independent, "_MOST_TERMS", 1000)
    poisson = np.ones(1)
    short = independent.shortage(np.array([100]), np.array([100.0]), poisson)
    assert short.backordered == pytest.approx(stats.poisson.sf(99, 100))
    with pytest.raises(EndlessSeries, match="not converged after 1,000 terms"):
        independent.shortage(np.array([10**6]), np.array([1e6]), poisson)  # it needs several thousand
