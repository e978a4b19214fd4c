import numpy as np
import pandas as pd
import pytest
from builders import DATA, network, random_network, stock, targets
from hypothesis import given, settings
from hypothesis import strategies as st
from references import erlang_loss

import spareopt
from spareopt.problem.catalogue import Catalogue
from spareopt.solver import warm_start
from spareopt.solver.pricing.local_search import Effort

METHODS = ["milp", "greedy", "enumerate"]


def levels(plan):
    return plan.stock["stock"].to_numpy().reshape(len(plan.items), -1).tolist()


@pytest.mark.parametrize(
    "options", [{}, {"evaluator": "markov"}, {"evaluator": "markov", "method": "enumerate"}], ids=str
)
def test_the_optimum_of_central_europe(options):
    plan = spareopt.solve(spareopt.read(DATA / "central-europe", lead_times="exponential"), **options)
    assert levels(plan) == [[1, 3, 3, 3], [0, 2, 1, 2], [3, 3, 2, 3], [0, 1, 1, 2]]
    assert plan.items["cost"].tolist() == pytest.approx([3713.05, 2201.17, 7149.29, 2970.10], abs=0.006)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("load", [0.3, 12.0, 20_000.0])
def test_one_warehouse_gets_the_least_stock_that_is_enough(method, load):
    plan = spareopt.solve(network({"x": "A"}, [load], targets=targets(("fill_rate", 0.99))), method=method)
    assert erlang_loss(plan.summary["units"], load) <= 0.01 < erlang_loss(plan.summary["units"] - 1, load)
    assert plan.status == ("feasible" if method == "greedy" else "optimal")


TARGETS = [
    [("on_time", 0.9)],
    [("on_time", 0.85, "each")],
    [("fill_rate", 0.7), ("on_time", 0.95, None, "C0")],
    [("on_time", 0.8, None, "each")],
    [("mean_wait", 0.15)],
]


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from(TARGETS))
def test_the_milp_matches_enumeration_and_beats_greedy(seed, items, rows):
    instance = random_network(seed, items, sites=(2, 3), targets=targets(*rows))
    milp, greedy, best = (spareopt.solve(instance, method=method, verify=False) for method in METHODS)
    assert milp.targets["met"].all() and greedy.targets["met"].all() and best.status == "optimal"
    assert milp.cost["total"] == pytest.approx(best.cost["total"], rel=2e-6)
    assert milp.cost["total"] <= greedy.cost["total"] * (1 + 2e-6)
    assert milp.status == "optimal"
    assert best.cost["total"] * (1 - 2e-6) <= milp.summary["lower_bound"] <= best.cost["total"] * (1 + 1e-9)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(1, 2))
def test_the_default_holds_under_the_exact_chain_and_is_near_its_optimum(seed, items):
    instance = random_network(seed, items, lead_times="exponential")
    exact = spareopt.evaluate(instance, spareopt.solve(instance), evaluator="markov")
    assert exact.targets["met"].all()
    assert exact.cost["total"] <= 1.02 * spareopt.solve(instance, method="enumerate", evaluator="markov").cost["total"]


def test_an_optimum_that_the_evaluator_puts_just_short_is_found():
    """The levels and the cost come from enumeration under the exact chain."""
    plan = spareopt.solve(DATA / "missed-optimum")
    assert levels(plan) == [[1, 3, 0, 3]] and plan.cost["total"] == pytest.approx(3331.8, abs=0.05)
    assert plan.targets["verified"].tolist() == pytest.approx([0.9512], abs=5e-5)


def test_enumeration_matches_trying_everything():
    instance = random_network(5, sites=(2, 2))
    plans = [spareopt.evaluate(instance, stock(instance, pair)) for pair in np.ndindex(9, 9)]
    best = min(plan.cost["total"] for plan in plans if plan.status == "feasible")
    assert spareopt.solve(instance, method="enumerate", verify=False).cost["total"] == pytest.approx(best)


def test_enumeration_refuses_what_it_could_not_finish():
    with pytest.raises(spareopt.InputError, match="could not finish"):
        spareopt.solve(spareopt.example("europe"), method="enumerate")


@pytest.fixture(scope="module")
def test_bed():
    return spareopt.generate(items=12, locations=8, seed=3)


def test_a_plan_keeps_its_promise_where_the_papers_does_not(test_bed):
    ours = spareopt.solve(test_bed)
    papers = spareopt.solve(test_bed, method="greedy", evaluator="reijnen", verify=False)
    ours, papers = (spareopt.simulate(test_bed, plan, demands=20_000_000, seed=7) for plan in (ours, papers))
    assert papers.service["on_time"] < 0.945 < 0.949 < ours.service["on_time"] < 0.952


@pytest.mark.slow
@pytest.mark.parametrize("method", ["milp", "greedy"])
def test_verification_repairs_an_optimistic_evaluator(test_bed, method):
    plan = spareopt.solve(test_bed, method=method, evaluator="reijnen")
    assert spareopt.simulate(test_bed, plan, demands=20_000_000, seed=7).service["on_time"] > 0.949


def test_the_plan_is_the_same_on_any_number_of_workers(test_bed):
    one, three = (spareopt.solve(test_bed, workers=workers) for workers in (1, 3))
    assert levels(one) == levels(three) and one.summary["targets"] == three.summary["targets"]


@pytest.mark.parametrize("method", METHODS)
def test_limits_on_stock_hold(method):
    instance = random_network(11, items=2, sites=(3, 3), targets=targets(("on_time", 0.8), ("investment", 150_000)))
    free = np.array(levels(spareopt.solve(instance, verify=False)))
    fullest = int(free.sum(axis=0).argmax())
    capacity = [free[:, site].sum() - 1 if site == fullest else None for site in range(3)]
    bounds = {"item": ["P0", "P1"], "location": [f"W{(fullest + 1) % 3}"] * 2, "min_stock": [5, 0], "max_stock": [6, 3]}
    instance = instance.replace(
        locations=instance.locations.assign(capacity=capacity), item_locations=pd.DataFrame(bounds)
    )
    plan = spareopt.solve(instance, method=method)
    chosen = np.array(levels(plan))
    assert chosen[:, fullest].sum() <= capacity[fullest]
    assert 5 <= chosen[0, (fullest + 1) % 3] <= 6 and chosen[1, (fullest + 1) % 3] <= 3
    assert plan.targets["met"].all() and plan.summary["investment"] <= 150_000


@pytest.mark.parametrize("objective", ["on_time", "fill_rate", "backorders"])
def test_the_most_service_for_a_budget(objective):
    instance = random_network(2, items=2, sites=(2, 2), objective=objective, targets=targets(("investment", 25_000)))
    milp, greedy, best = (spareopt.solve(instance, method=method, verify=False) for method in METHODS)
    sign = -1 if objective == "backorders" else 1
    assert max(plan.summary["investment"] for plan in (milp, greedy, best)) <= 25_000
    assert milp.service[objective] == pytest.approx(best.service[objective], rel=1e-5)
    assert sign * milp.service[objective] >= sign * greedy.service[objective] - 1e-6


def test_the_least_investment():
    instance = random_network(4, items=2, sites=(2, 3), objective="investment")
    milp, best = (spareopt.solve(instance, method=method, verify=False) for method in ("milp", "enumerate"))
    assert milp.summary["investment"] == best.summary["investment"] > 0


@pytest.mark.parametrize("method", METHODS)
def test_free_and_idle_parts_get_a_finite_plan_and_a_warning(method):
    items = pd.DataFrame({"item": ["part", "idle"], "holding_cost": [0, 1]})
    instance = network({"x": "AB"}, [1.0], items=items, targets=targets(("on_time", 0.9, "each")))
    plan = spareopt.solve(instance, method=method)
    assert plan.items["units"].tolist()[1] == 0 < plan.items["units"].tolist()[0] <= 20
    assert plan.service["on_time"] >= 0.9
    assert [text.split(" for ")[0] for text in plan.summary["warnings"]] == ["No demand", "Holding costs nothing"]


def test_demand_beyond_reach_is_named_as_the_reason():
    lanes = pd.DataFrame({"from": "A", "to": ["near", "far"], "time": [1, 9]})
    instance = network(
        {"near": "A", "far": "A"},
        [96, 4],
        lanes=lanes,
        targets=targets(("on_time", 0.97)),
        settings={"customers.time_limit": 2},
    )
    with pytest.raises(spareopt.Infeasible, match=r"at least 0\.97.* is 0\.96\. 4% of its demand lies beyond") as error:
        spareopt.solve(instance)
    assert error.value.targets[0]["best"] == pytest.approx(0.96)
    assert spareopt.solve(instance.replace(targets=targets(("on_time", 0.95)))).service["on_time"] >= 0.95


@pytest.mark.parametrize("method", METHODS)
def test_a_budget_that_is_too_small_is_named_as_the_reason(method):
    instance = network({"x": "A"}, [4.0], targets=targets(("on_time", 0.99), ("investment", 30)))
    with pytest.raises(spareopt.Infeasible, match="limited by: investment at most 30") as error:
        spareopt.solve(instance, method=method)
    assert error.value.targets[0]["best"] == pytest.approx(1 - erlang_loss(3, 4))


def test_a_time_limit_still_gives_a_plan_that_holds(test_bed):
    plan = spareopt.solve(test_bed, time_limit=1e-3)
    assert plan.targets["met"].all() and "Stopped early" in plan.summary["warnings"][-1]


def test_a_target_for_every_customer():
    instance = spareopt.generate(items=5, locations=3, seed=1).replace(targets=targets(("on_time", 0.9, None, "each")))
    plan, greedy = (spareopt.solve(instance, method=method, verify=False) for method in ("milp", "greedy"))
    assert len(plan.targets) > 100 and plan.customers["on_time"].min() >= 0.9 - 1e-7
    assert plan.cost["total"] <= greedy.cost["total"]


@pytest.mark.slow
@pytest.mark.parametrize("network", ["europe", "fleet"])
def test_the_least_effort_costs_little_more_than_the_usual(network):
    instance = spareopt.generate(items=120, network=network, seed=6)
    usual = spareopt.solve(instance, verify=False)
    rough = spareopt.solve(instance, verify=False, params=spareopt.SearchParams(effort=1 / 4000))
    assert rough.targets["met"].all() and usual.cost["total"] != rough.cost["total"] <= 1.003 * usual.cost["total"]


def test_subproblems_that_are_assembled_together_keep_their_own_rows():
    instance = spareopt.generate(items=9, locations=3).replace(
        targets=targets(("on_time", 0.9, "each"), ("fill_rate", 0.5))
    )
    together = Catalogue(instance).subproblems(np.arange(9))
    assert [sorted(subproblem.rows) for subproblem in together] == [[0, 1 + item, 10] for item in range(9)]


def test_a_rough_search_still_meets_every_items_target(test_bed, monkeypatch):
    """Large catalogues search with rough evaluations. Here they are so rough that they often mislead."""
    monkeypatch.setattr(warm_start, "effort_for", lambda _: Effort(8, 4, 0, 3, tolerance=0.1))
    plan = spareopt.solve(test_bed.replace(targets=targets(("on_time", 0.95, "each"))), verify=False)
    assert plan.items["on_time"].min() >= 0.95 - 1e-7
