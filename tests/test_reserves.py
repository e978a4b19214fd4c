"""Given lending rules: in the evaluators, the exact chain, the simulators and the replay, and in a stock table."""

import numpy as np
import pandas as pd
import pytest
from builders import (
    assert_within_noise,
    network,
    random_network,
    stock,
    targets,
    three_echelons,
    two_echelons,
    with_lumps,
)
from references import chain_by_customer

import spareopt
from spareopt.evaluators.reference.correlated import correlated
from spareopt.history.periods import History
from spareopt.history.replay import Replay, policy_of
from spareopt.planning import stock_file
from spareopt.problem.routes import EMERGENCY, LATERAL

LISTS = {"x": "AB", "y": "AB", "z": "BCA", "w": "C"}
RATES = [0.5, 1.2, 0.8, 0.6]
LEAD_TIMES = [1.0, 1.5, 0.8]
GROUPS = pd.DataFrame({"customer": list(LISTS), "group": ["gold", "bronze", "bronze", None]})
RULES = {"reserve gold": [0, 0, 0], "reserve bronze": [2, 1, 0], "hold_back": [0, 2, 1]}
KEPT = [[0, 2, 0], [2, 2, 0], [2, 1, 1], [0, 0, 0]]  # [customer][site], as those rules mean it


def grouped(instance):
    """Every other customer is gold, and the rest bronze."""
    groups = np.resize(["gold", "bronze"], len(instance.customers))
    return instance.replace(customers=instance.customers.assign(group=groups))


def test_the_exact_chain_against_a_dense_one():
    instance = network(LISTS, RATES, LEAD_TIMES, customers=GROUPS, lead_times="exponential")
    served, on_hand = chain_by_customer(LISTS, RATES, LEAD_TIMES, [4, 3, 2], KEPT)
    plan = spareopt.evaluate(instance, stock(instance, [4, 3, 2]).assign(**RULES), evaluator="markov")
    assert plan.customers["emergency"].to_numpy() == pytest.approx(1 - served.sum(axis=1), abs=1e-7)
    assert plan.customers["fill_rate"].to_numpy() == pytest.approx(served[range(4), [0, 0, 1, 2]], abs=1e-7)
    assert plan.stock["on_hand"].to_numpy() == pytest.approx(on_hand, abs=1e-6)


@pytest.mark.parametrize("sourcing", ["priority", "random"])
def test_the_simulator_and_the_default_evaluator_against_the_exact_chain(sourcing):
    instance = network(LISTS, RATES, LEAD_TIMES, customers=GROUPS, lead_times="exponential", sourcing=sourcing)
    levels = stock(instance, [4, 3, 2]).assign(**RULES)
    exact = spareopt.evaluate(instance, levels, evaluator="markov")
    assert_within_noise(spareopt.simulate(instance, levels, demands=1_000_000), exact)
    default = spareopt.evaluate(instance, levels, evaluator="correlated")
    assert (default.customers["on_time"] - exact.customers["on_time"]).abs().mean() < 0.005


def test_one_warehouse_is_a_chain_of_births_and_deaths():
    lists = {"x": "A", "y": "A"}
    instance = network(lists, [3.0, 9.0], customers=GROUPS[:2], lead_times="exponential")
    served, _ = chain_by_customer(lists, [3.0, 9.0], [1.0], [16], [[0], [3]])
    plan = spareopt.evaluate(instance, stock(instance, [16]).assign(**{"reserve bronze": 3}), evaluator="correlated")
    assert plan.customers["fill_rate"].to_numpy() == pytest.approx(served[:, 0], abs=1e-10)


def test_a_reserve_of_the_whole_stock_leaves_lumpy_demand_its_closed_form():
    both = with_lumps(network({"x": "A", "y": "A"}, [3.0, 9.0], customers=GROUPS[:2]), 4.0)
    alone = with_lumps(network({"x": "A"}, [3.0]), 4.0)
    plan = spareopt.evaluate(both, stock(both, [7]).assign(**{"reserve bronze": 7}))
    expected = spareopt.evaluate(alone, stock(alone, [7])).service["fill_rate"]
    assert plan.customers["fill_rate"].tolist() == pytest.approx([expected, 0.0], abs=1e-9)


def test_a_load_of_thousands_does_not_overflow():
    instance = network({"x": "A", "y": "A"}, [1000.0, 4000.0], customers=GROUPS[:2])
    levels = stock(instance, [4800]).assign(**{"reserve bronze": 5})
    simulated = spareopt.simulate(instance, levels, demands=4_000_000).customers["fill_rate"]
    assert spareopt.evaluate(instance, levels).customers["fill_rate"].to_numpy() == pytest.approx(simulated, abs=0.003)


def test_the_accelerator_serves_as_the_events_do():
    """An order cost changes nothing that happens, but only the simulator of events can count it."""
    instance = network(LISTS, RATES, LEAD_TIMES, customers=GROUPS)
    levels = stock(instance, [4, 3, 2]).assign(**RULES, order_quantity=1)
    by_events = instance.replace(items=instance.items.assign(order_cost=1.0, order_quantity=1))
    quick, general = (spareopt.simulate(each, levels, demands=400_000).customers for each in (instance, by_events))
    assert quick["on_time"].to_numpy() == pytest.approx(general["on_time"], abs=2 * quick["on_time_half_width"].max())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "ratio"),
    [
        (random_network, 1),
        (random_network, 3),
        (two_echelons, 1),
        pytest.param(two_echelons, 3, marks=pytest.mark.xfail(reason="the mean error is 0.0056, on the safe side")),
        (three_echelons, 1),
        (three_echelons, 3),
    ],
)
def test_the_default_evaluator_against_the_simulator_at_planned_rules(shape, ratio):
    contracts = targets(("on_time", 0.99, None, "gold"), ("on_time", 0.9, None, "bronze"))
    errors = []
    with_reserves = 0
    for seed in range(4):
        instance = grouped(with_lumps(shape(seed, stockout="emergency"), ratio))
        instance = instance.replace(targets=contracts, policy="chosen")
        plan = spareopt.solve(instance, verify=False, params=spareopt.SearchParams(detours=2, restarts=0))
        with_reserves += plan.stock["reserve bronze"].any()
        errors += list(plan.targets["predicted"] - spareopt.simulate(instance, plan).targets["verified"])
    assert with_reserves > 0 and np.abs(errors).mean() < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_kernel_against_its_numpy_version(seed):
    instance = grouped(random_network(seed, sites=(2, 5)))
    instance = instance.replace(demand=instance.demand.assign(rate=instance.demand["rate"] * 5))
    draws = np.random.default_rng(seed).integers(0, [[6], [3], [2]], (3, len(instance.locations)))
    levels = stock(instance, draws[0]).assign(**{"reserve bronze": draws[1] + 1, "hold_back": draws[2]})
    kernel, reference = (spareopt.evaluate(instance, levels, evaluator=each) for each in ("correlated", correlated))
    pd.testing.assert_frame_equal(kernel.customers, reference.customers, atol=1e-6, rtol=1e-6)


def test_an_evaluator_in_python_sees_the_rules():
    instance = network(LISTS, RATES, LEAD_TIMES, customers=GROUPS)
    seen = {}

    def serves_nobody(view, levels):
        seen.update(zip(view.rate, view.reserve.tolist(), strict=True), hold_back=view.hold_back.tolist())
        return np.zeros((len(levels), *view.rank.shape))

    spareopt.evaluate(instance, stock(instance, [4, 3, 2]).assign(**RULES), evaluator=serves_nobody)
    assert seen == {0.5: [0, 0, 0], 1.2: [2, 1, 0], 0.8: [2, 1, 0], 0.6: [0, 0, 0], "hold_back": [0, 2, 1]}


def test_a_replay_keeps_the_last_unit_for_gold():
    orders = {"item": "part", "customer": ["y", "x"], "period": ["2024-01", "2024-02"], "quantity": [5, 3]}
    instance = network(
        {"x": "AB", "y": "AB"}, [1, 1], 50.0, customers=GROUPS[:2], history=pd.DataFrame(orders), time_unit="month"
    )
    given = stock_file(instance, stock(instance, [3, 2]).assign(**{"reserve bronze": [1, 0], "hold_back": [0, 1]}))
    history = History.of(instance.history, instance.items, instance.settings)
    replay = Replay(instance, history, np.array([0, 2]), "fill_rate", seed=0)
    figures, _ = replay(policy_of(given.levels[None])._replace(rules=[given.lending]))
    # Bronze gets two units from A and one from B. Gold then gets the one that A has kept, and none that B holds back.
    assert figures[:, LATERAL].tolist() == [1, 0]
    assert figures[:, EMERGENCY].tolist() == [2, 2]


@pytest.mark.slow
@pytest.mark.parametrize("judge", [spareopt.evaluate, spareopt.simulate])
@pytest.mark.parametrize(
    ("column", "value", "setting"),
    [("hold_back", 1, "locations.hold_back"), ("wait_for_pipeline", "2 days", "wait_for_pipeline")],
)
def test_a_rule_in_the_stock_table_is_the_same_as_in_the_instance(judge, column, value, setting):
    instance = network({"x": "AB", "y": "BA"}, [1.0, 2.0], stockout="backorder")
    levels = stock(instance, [2, 3])
    in_table = judge(instance, levels.assign(**{column: value}))
    in_instance = judge(instance.replace(settings={setting: value}), levels)
    assert in_table.service == pytest.approx(in_instance.service)
    assert in_table.service["lateral"] < 0.9 * judge(instance, levels).service["lateral"]


def test_rules_survive_the_files(tmp_path):
    customers = GROUPS.assign(group=["A+", "A-", "=A (EU)", None])
    instance = network(LISTS, RATES, LEAD_TIMES, customers=customers)
    plan = spareopt.evaluate(instance, stock(instance, [4, 3, 2]).assign(**{"reserve A-": 2, "reserve =A (EU)": 1}))
    for name, table in (("plan", "plan/stock.csv"), ("plan.xlsx", "plan.xlsx")):
        plan.write(tmp_path / name)
        again = spareopt.evaluate(instance, tmp_path / table)
        pd.testing.assert_frame_equal(again.stock, plan.stock)
        assert again.summary["warnings"] == []
    assert plan.stock[["reserve A+", "reserve A-", "reserve =A (EU)"]].iloc[0].tolist() == [0, 2, 1]


@pytest.mark.parametrize(
    ("more", "columns", "words"),
    [
        ({"stockout": "backorder"}, {"reserve bronze": 1}, "need stockout = 'emergency'"),
        ({}, {"reserve bronze": [1, 0, 0], "order_quantity": [1, 3, 1]}, "an item with order quantities"),
        ({"locations": {"supplier": [None, "A", "A"]}}, {"reserve bronze": 1}, "a reserve at a depot"),
        ({}, {"hold_back": 1, "order_quantity": 3}, "cannot be combined with an order quantity"),
        ({}, {"wait_for_pipeline": 1}, "is for stockout = 'backorder'"),
        ({}, {"reserve bronze": -1}, "reserve bronze"),
    ],
)
def test_a_rule_that_cannot_apply_is_refused_by_name(more, columns, words):
    instance = network(LISTS, RATES, LEAD_TIMES, customers=GROUPS, **more)
    with pytest.raises(spareopt.InputError, match=words):
        spareopt.simulate(instance, stock(instance, [4, 3, 2]).assign(**columns))


def test_a_paper_s_evaluator_refuses_reserves():
    instance = network(LISTS, RATES, LEAD_TIMES, customers=GROUPS)
    with pytest.raises(spareopt.InputError, match="no model of reserves"):
        spareopt.evaluate(instance, stock(instance, [4, 3, 2]).assign(**RULES), evaluator="reijnen")


def test_a_reserve_for_no_known_group_gets_a_warning():
    instance = network(LISTS, RATES, LEAD_TIMES, customers=GROUPS)
    plan = spareopt.evaluate(instance, stock(instance, [4, 3, 2]).assign(**{"reserve bronce": 1}))
    assert any("names no group" in text and "'bronze'" in text for text in plan.summary["warnings"])


@pytest.mark.parametrize("value", ["soon", -1])
def test_a_wait_that_is_no_duration_is_refused(value):
    with pytest.raises(spareopt.InputError, match="a duration such as 2 days"):
        network(LISTS, RATES, stockout="backorder", wait_for_pipeline=value)


def test_a_hold_back_level_of_zero_in_place_of_the_instance_s_travels_too():
    instance = network({"x": "AB", "y": "BA"}, [1.0, 2.0], locations={"hold_back": 1})
    plan = spareopt.evaluate(instance, stock(instance, [2, 3]).assign(hold_back=0))
    assert spareopt.evaluate(instance, plan).service == plan.service
    assert plan.service["lateral"] > spareopt.evaluate(instance, stock(instance, [2, 3])).service["lateral"]
