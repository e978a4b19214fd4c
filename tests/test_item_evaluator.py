"""One item's figures by group of customers and by location, against closed forms, `evaluate` and the simulator."""

import numpy as np
import pandas as pd
import pytest
from builders import network, random_network, stock, three_echelons, with_lumps
from references import erlang_loss

import spareopt


def in_groups(instance):
    """Give the customers groups in turn. A target would read two of these names in another way."""
    names = instance.customers["customer"]
    groups = np.resize(np.array(["gold", names.iloc[0], None, "each"], object), len(names))
    return instance.replace(customers=instance.customers.assign(group=groups))


def in_batches(instance):
    return instance.replace(items=instance.items.assign(order_quantity=3))


CASES = {
    "emergencies": lambda: random_network(5, items=2),
    "lumps": lambda: with_lumps(random_network(7, items=2), 3),
    "echelons": lambda: three_echelons(1, items=2),
    "batches": lambda: in_batches(random_network(5, items=2, stockout="backorder")),
    "batches and emergencies": lambda: in_batches(random_network(5, items=2)),
}


def test_two_separate_sites_are_erlang_loss_systems():
    customers = pd.DataFrame({"customer": ["x", "y", "z"], "group": ["gold", "silver", "idle"]})
    instance = network({"x": "A", "y": "B", "z": "C"}, [2.0, 3.0, 0.0], customers=customers)
    evaluate = spareopt.ItemEvaluator(instance)
    filled = 1 - np.array([erlang_loss(1, 2), erlang_loss(4, 3)])

    groups = evaluate.by_group("part", [1, 4, 2])
    assert [groups[name].fill_rate for name in groups] == pytest.approx([*filled, 1])
    assert [groups[name].demand for name in groups] == [2, 3, 0]
    sites = evaluate.by_location("part", [1, 4, 2])
    assert sites.fill_rate == pytest.approx([*filled, 1])
    assert sites.on_order == pytest.approx([*(filled * [2, 3]), 0])
    assert sites.on_hand == pytest.approx([1, 4, 2] - sites.on_order)
    assert sites.demand.tolist() == [2, 3, 0] and not sites.lent.any()


@pytest.mark.parametrize("case", CASES)
def test_the_figures_of_many_vectors_are_those_of_evaluate(case):
    instance = in_groups(CASES[case]())
    instance = instance.replace(demand=instance.demand[instance.demand["item"] == "P1"])
    stocks = np.random.default_rng(0).integers(0, 5, (4, len(instance.locations)))
    evaluate = spareopt.ItemEvaluator(instance)
    groups = evaluate.by_group("P1", stocks)
    sites = evaluate.by_location("P1", stocks)
    assert list(groups) == instance.customers["group"].dropna().unique().tolist()

    for vector, levels in enumerate(stocks):
        plan = spareopt.evaluate(instance, stock(instance, [0 * levels, levels]))
        for name, figure in sites._asdict().items():
            assert figure[vector] == pytest.approx(plan.stock.query("item == 'P1'")[name].to_numpy(), abs=1e-6), name
        for group, own in plan.customers.groupby("group", observed=True):
            assert groups[group].demand == pytest.approx(own["demand"].sum())
            assert groups[group].backorders[vector] == pytest.approx(own["backorders"].sum(), abs=1e-6)
            for name in ("fill_rate", "on_time"):
                expected = np.average(own[name], weights=own["demand"])
                assert getattr(groups[group], name)[vector] == pytest.approx(expected, abs=1e-6), name


def test_under_the_exact_chain_they_are_those_of_the_simulator():
    customers = pd.DataFrame({"customer": ["x", "y"], "group": ["gold", "silver"]})
    instance = network({"x": "AB", "y": "BA"}, [1.0, 2.0], customers=customers, lead_times="exponential")
    evaluate = spareopt.ItemEvaluator(instance, "markov")
    simulated = spareopt.simulate(instance, stock(instance, [2, 1]), demands=500_000)
    groups = evaluate.by_group("part", [2, 1])
    assert [own.fill_rate for own in groups.values()] == pytest.approx(simulated.customers["fill_rate"], abs=0.005)
    for name, figure in evaluate.by_location("part", [2, 1])._asdict().items():
        assert figure == pytest.approx(simulated.stock[name].to_numpy(), abs=0.01), name


@pytest.mark.parametrize("method", ["by_group", "by_location"])
def test_bad_input_is_refused(method):
    figures_of = getattr(spareopt.ItemEvaluator(network({"x": "AB"}, [1.0])), method)
    with pytest.raises(spareopt.InputError, match="'prat' is not in items"):
        figures_of("prat", [1, 1])
    with pytest.raises(spareopt.InputError, match="Give 2 whole numbers"):
        figures_of("part", [1, -1])


def test_without_groups_there_are_no_figures_by_group():
    assert spareopt.ItemEvaluator(network({"x": "AB"}, [1.0])).by_group("part", [1, 1]) == {}
