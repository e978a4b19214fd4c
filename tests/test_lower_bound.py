import pandas as pd
import pytest
from builders import network, random_network, targets, two_echelons
from hypothesis import given, settings
from hypothesis import strategies as st
from references import erlang_loss

import spareopt
from spareopt.studies.bench.methods import true_bound

TARGETS = [
    [("on_time", 0.9)],
    [("on_time", 0.85, "each")],
    [("fill_rate", 0.8), ("on_time", 0.95, None, "C0")],
    [("mean_wait", 0.15)],
]


@pytest.mark.slow
@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 2), st.sampled_from(TARGETS), st.sampled_from(["cost", "investment"]))
def test_never_above_the_enumerated_optimum_of_the_exact_chain(seed, items, rows, objective):
    instance = random_network(
        seed, items, (2, 3), targets=targets(*rows), objective=objective, lead_times="exponential"
    )
    best = spareopt.solve(instance, method="enumerate", evaluator="markov", verify=False)
    assert 0 < true_bound(instance, 1) <= (best.cost["total"] if objective == "cost" else best.summary["investment"])


@pytest.mark.slow
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(TARGETS), st.sampled_from([0, 200]))
def test_never_above_the_enumerated_optimum_with_backorders(seed, has_depot, rows, backorder_cost):
    instance = (two_echelons if has_depot else random_network)(seed, 1, (2, 2), targets=targets(*rows))
    instance = instance.replace(stockout="backorder", settings={"customers.backorder_cost": backorder_cost})
    assert true_bound(instance, 1) <= spareopt.solve(instance, method="enumerate", verify=False).cost["total"]


def test_tight_under_complete_pooling():
    instance = network({"x": "AB", "y": "BA"}, [3.0, 2.0], settings={"customers.emergency_cost": 8})
    assert true_bound(instance, 1) == pytest.approx(
        spareopt.solve(instance, evaluator="markov").cost["total"], rel=1e-6
    )


def test_a_large_network_reports_it_with_its_gap():
    instance = spareopt.generate(items=20)
    plan = spareopt.solve(instance, verify=False)
    assert plan.status == "feasible" and 0.02 < plan.summary["gap"] < 0.2
    true_cost = spareopt.simulate(instance, plan, demands=2_000_000).cost["total"]
    assert plan.summary["gap"] == pytest.approx(1 - plan.summary["lower_bound"] / true_cost, abs=0.005)


def test_a_pool_too_large_to_enumerate_is_bounded_by_erlangs_optimum():
    """Where every customer reaches every warehouse for nothing, the true system is one loss system."""
    lists = {home.lower(): home + "ABCDEFGH".replace(home, "") for home in "ABCDEFGH"}
    plan = spareopt.solve(network(lists, [3.0] * 8, settings={"customers.emergency_cost": 8}), verify=False)
    optimum = min(units + 8 * 24 * erlang_loss(units, 24) for units in range(80))
    assert plan.status == "feasible" and plan.summary["lower_bound"] == pytest.approx(optimum, rel=1e-6)


@pytest.mark.slow
def test_items_with_their_own_targets_are_bounded_as_tightly_among_thousands():
    one = network({"x": "AB", "y": "BA"}, [1.0, 2.0], targets=targets(("on_time", 0.9, "each")))
    names = [f"P{number}" for number in range(20_000)]
    many = one.replace(
        items=pd.DataFrame({"item": names, "holding_cost": 1.0}),
        demand=pd.DataFrame({"item": names}).merge(one.demand[["customer", "rate"]], "cross"),
    )
    assert true_bound(many, 1) == pytest.approx(len(names) * true_bound(one, 1), rel=1e-3)
