import pytest
from builders import network, random_network, targets, two_echelons
from hypothesis import given, settings
from hypothesis import strategies as st

import spareopt
from spareopt.planning import true_bound

TARGETS = [
    [("on_time", 0.9)],
    [("on_time", 0.85, "each")],
    [("fill_rate", 0.8), ("on_time", 0.95, None, "C0")],
    [("mean_wait", 0.15)],
]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 2), st.sampled_from(TARGETS), st.sampled_from(["cost", "investment"]))
def test_never_above_the_enumerated_optimum_of_the_exact_chain(seed, items, rows, objective):
    instance = random_network(
        seed, items, (2, 3), targets=targets(*rows), objective=objective, lead_times="exponential"
    )
    best = spareopt.solve(instance, method="enumerate", evaluator="markov", verify=False)
    assert 0 < true_bound(instance, 1) <= (best.cost["total"] if objective == "cost" else best.summary["investment"])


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
    summary = spareopt.solve(spareopt.generate(items=20), verify=False).summary
    assert summary["status"] == "feasible" and 0.02 < summary["gap"] < 0.2
    assert summary["lower_bound"] == pytest.approx(summary["cost"]["total"] * (1 - summary["gap"]))
