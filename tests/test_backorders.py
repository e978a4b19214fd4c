import numpy as np
import pandas as pd
import pytest
from builders import assert_within_noise, network, random_network, stock, targets, two_echelons
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import spareopt

EVALUATORS = ["age", "yang", "olsson", "lee", "metric", "vari-metric"]
POLICIES = st.fixed_dictionaries(
    {
        "wait_for_pipeline": st.sampled_from(["time_limit", "lateral_time", "never"]),
        "sourcing": st.sampled_from(["priority", "random"]),
        "lead_times": st.sampled_from(["constant", "exponential"]),
        "stockout": st.sampled_from(["backorder", "backorder", "emergency"]),
        "locations.hold_back": st.integers(0, 1),
        "customers.time_limit": st.sampled_from([0.15, 0.5, 1.5]),
    }
)


def backordered(lists, rates, time_limit=None, **more):
    return network(lists, rates, stockout="backorder", settings={"customers.time_limit": time_limit}, **more)


@pytest.mark.slow
@pytest.mark.parametrize("name", EVALUATORS)
@pytest.mark.parametrize(
    ("level", "load", "limit"),
    [
        (0, 2, 0.3),
        (1, 1e-6, 0.3),
        (3, 2, 0.3),
        (3, 2, 5),
        (40, 1, 0.3),
        (2, 2e4, 0.3),
        (13_990, 2e4, 0.3),
        (20_100, 2e4, 0.001),
    ],
)
def test_one_base_has_a_poisson_pipeline(name, level, load, limit):
    instance = backordered({"x": "A"}, [load], limit)
    plan, pipeline = spareopt.evaluate(instance, stock(instance, [level]), evaluator=name), stats.poisson(load)
    on_hand = pipeline.cdf(np.arange(level)).sum()
    assert plan.service["fill_rate"] == pytest.approx(pipeline.cdf(level - 1), abs=1e-9)
    assert plan.service["on_time"] == pytest.approx(stats.poisson.cdf(level - 1, load * max(1 - limit, 0)), abs=1e-9)
    assert plan.cost["holding"] == pytest.approx(on_hand, abs=1e-6)
    assert plan.service["backorders"] == pytest.approx(on_hand + load - level, abs=1e-6)


@pytest.mark.parametrize("name", EVALUATORS)
@pytest.mark.parametrize("level", [0, 1])
def test_nobody_waits_without_a_lead_time(name, level):
    instance = backordered({"x": "A"}, [3.0], lead_time=0.0)
    service = spareopt.evaluate(instance, stock(instance, [level]), evaluator=name).service
    assert (service["fill_rate"], service["on_time"], service["mean_wait"]) == pytest.approx((level, 1, 0))


@pytest.mark.slow
@pytest.mark.parametrize("lead_times", ["constant", "exponential"])
@pytest.mark.parametrize("level", [0, 1, 4])
def test_several_time_limits_at_one_home_are_exact(lead_times, level):
    customers = pd.DataFrame({"customer": ["x", "y", "z"], "time_limit": [0.1, 0.6, 1.4]})
    instance = backordered(dict.fromkeys("xyz", "A"), [1, 2, 0.5], customers=customers, lead_times=lead_times)
    levels = stock(instance, [level])
    assert_within_noise(spareopt.simulate(instance, levels, demands=10**6), spareopt.evaluate(instance, levels))


@pytest.mark.parametrize("levels", [[0, 0, 0], [4, 0, 1], [6, 2, 0], [3, 3, 2]], ids=str)
def test_a_depot_without_laterals(levels):
    """The depot has demand of its own, and the time limit lies between the bases' lead times."""
    locations = {"supplier": [None, "A", "A"]}
    instance = backordered(
        {"x": "A", "y": "B", "z": "C"}, [0.3, 0.8, 0.4], 1.0, lead_time=[3, 0.5, 2], locations=locations
    )
    levels = stock(instance, levels)
    simulated = spareopt.simulate(instance, levels, demands=2_000_000)
    assert_within_noise(simulated, spareopt.evaluate(instance, levels), slack=2e-3)
    assert_within_noise(simulated, spareopt.evaluate(instance, levels, evaluator="vari-metric"), slack=1e-2)


def test_metric_takes_the_mean_delay():
    instance = backordered(
        {"x": "B"}, [2.0], locations={"location": ["A", "B"], "supplier": [None, "A"]}, lead_time=[1.5, 1]
    )
    owed = 3 - 1 + np.exp(-3)
    plan = spareopt.evaluate(instance, stock(instance, [1, 4]), evaluator="metric")
    assert plan.service["fill_rate"] == pytest.approx(stats.poisson.cdf(3, 2 + owed))


@pytest.mark.slow
@given(st.integers(0, 10**6), st.booleans(), POLICIES, st.data())
def test_the_default_is_near_the_simulator(seed, has_depot, policy, data):
    instance = (two_echelons if has_depot else random_network)(seed).replace(settings=policy)
    levels = stock(instance, [data.draw(st.integers(0, 4)) for _ in instance.locations["location"]])
    plan, simulated = spareopt.evaluate(instance, levels), spareopt.simulate(instance, levels, demands=300_000)
    for measure in ("on_time", "fill_rate", "lateral"):
        assert plan.service[measure] == pytest.approx(simulated.service[measure], abs=0.04), measure
    assert plan.cost["total"] == pytest.approx(simulated.cost["total"], rel=0.04)


@pytest.mark.slow
@settings(max_examples=60)
@given(POLICIES, st.booleans(), st.booleans(), st.data())
def test_extremes_give_finite_and_consistent_answers(policy, has_depot, is_papers, data):
    def three(*choices):
        return [data.draw(st.sampled_from(choices)) for _ in range(3)]

    locations = {"location": list("ABCD"), "supplier": ["D" if has_depot else None] * 3 + [None]}
    rates, lead_time = three(0, 1e-4, 0.3, 23, 2e4), [*three(0, 0.1, 1), 1]
    instance = network({"x": "ABC", "y": "BC", "z": "CA"}, rates, lead_time, locations).replace(settings=policy)
    name = {"backorder": "yang", "emergency": "reijnen"}[policy["stockout"]] if is_papers else "auto"
    levels = [*three(0, 1, 20, 20_000), data.draw(st.sampled_from([0, 5, 20_000]))]
    plan = spareopt.evaluate(instance, stock(instance, levels), evaluator=name)
    assert not any("converge" in warning for warning in plan.summary["warnings"])
    assert np.isfinite([*plan.cost.values(), *plan.service.values()]).all()
    assert plan.service["fill_rate"] + plan.service["lateral"] <= plan.service["on_time"] + 1e-6
    assert (plan.stock["on_hand"] <= plan.stock["stock"] + 1e-6).all()


def test_an_iteration_that_plain_steps_never_end():
    instance = backordered({"x": "ABC", "y": "BCA", "z": "CAB"}, [0.007, 23, 0.13])
    for levels in np.ndindex(3, 3, 3):
        plan = spareopt.evaluate(instance, stock(instance, np.multiply(levels, [4, 9, 5])), evaluator="yang")
        assert plan.summary["warnings"] == []


def test_the_three_ways_of_waiting_for_the_pipeline():
    """With an ample lender, a base with one unit is a renewal process, and borrows while that unit is far off."""
    lanes = pd.DataFrame({"from": ["A", "B"], "to": "x", "time": [0, 0.2]})
    for policy, threshold in (("never", 0), ("lateral_time", 0.2), ("time_limit", 0.5)):
        instance = backordered({"x": "AB"}, [2.0], 0.5, lanes=lanes, wait_for_pipeline=policy)
        levels, borrowed = stock(instance, [1, 30]), (1 - threshold) / (1 - threshold + 0.5)
        assert spareopt.evaluate(instance, levels).service["lateral"] == pytest.approx(borrowed)
        assert spareopt.simulate(instance, levels, demands=10**6).service["lateral"] == pytest.approx(
            borrowed, abs=2e-3
        )


def test_a_customer_out_of_reach_is_served_late():
    instance = backordered({"x": "AB"}, [1.0], 1, lanes=pd.DataFrame({"from": ["A", "B"], "to": "x", "time": [5, 3]}))
    service = spareopt.evaluate(instance, stock(instance, [0, 30])).service
    assert (service["fill_rate"], service["on_time"], service["mean_wait"]) == pytest.approx((1, 0, 3))


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("markov", "stockout"),
        ("olsson", "depot"),
        ("lee", "overlap in part"),
        ("metric", "laterals"),
        ("vari-metric", "laterals"),
    ],
)
def test_an_evaluator_that_does_not_suit_says_why(name, reason):
    with pytest.raises(spareopt.InputError, match=f"does not suit this instance: .*{reason}.* 'auto', 'age', 'yang'"):
        spareopt.solve(spareopt.example("dredging"), evaluator=name)


@pytest.mark.slow
def test_dredging():
    instance = spareopt.example("dredging")
    simulated = spareopt.simulate(instance, spareopt.solve(instance), demands=20_000_000)
    assert simulated.service["fill_rate"] >= 0.9 and simulated.service["on_time"] >= 0.98
    assert simulated.cost["total"] <= 612


GOALS = [
    {"targets": targets(("fill_rate", 0.7), ("on_time", 0.9))},
    {"targets": targets(("mean_wait", 0.2, "each"))},
    {"targets": targets(("backorders", 0.15))},
    {"targets": targets(("investment", 30_000)), "objective": "backorders"},
]


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(2, 3), st.sampled_from(GOALS), st.booleans())
def test_the_milp_matches_enumeration_and_beats_greedy(seed, items, goal, laterals):
    instance = two_echelons(seed, items, (2, 2), laterals=laterals, **goal)
    plans = [spareopt.solve(instance, method=method, verify=False) for method in ("milp", "greedy", "enumerate")]
    milp, greedy, best = (plan.service["backorders"] if "objective" in goal else plan.cost["total"] for plan in plans)
    assert all(plan.targets["met"].all() for plan in plans)
    assert milp == pytest.approx(best, rel=1e-5) and milp <= greedy * (1 + 1e-5)


def test_without_laterals_or_a_depot_the_optimum_is_proven():
    instance = random_network(8, items=6, stockout="backorder", laterals=False, **GOALS[0])
    plan = spareopt.solve(instance)
    assert plan.status == "optimal" and plan.summary["simulated_demands"] == 0
    assert plan.cost["total"] == pytest.approx(spareopt.solve(instance, method="enumerate").cost["total"])


@pytest.mark.slow
@pytest.mark.parametrize("stockout", ["backorder", "emergency"])
def test_a_fleets_plan_keeps_its_promise(stockout):
    instance = spareopt.generate(items=10, locations=5, network="fleet", seed=1).replace(stockout=stockout)
    simulated = spareopt.simulate(instance, spareopt.solve(instance), demands=30_000_000).targets
    assert (simulated["verified"] > simulated["value"] - 0.001).all()
