"""Random mixtures of replaced parts, unstocked parts, overrides and `each in GROUP`, on every kind of network.

Each is held against its twin: the instance that a planner would have typed without those features.
"""

import numpy as np
import pandas as pd
import pytest
from builders import random_network, stock, targets, two_echelons
from hypothesis import given
from hypothesis import strategies as st

import spareopt

SHAPES = ("alone", "laterals", "depot", "quantities", "fleet", "purchases")


def plain_instance(shape, seed):
    if shape in ("depot", "fleet"):
        instance = two_echelons(seed, 6)
    else:
        instance = random_network(seed, 6, laterals=shape == "laterals")
    if shape == "quantities":
        instance = instance.replace(items=instance.items.assign(order_quantity=2), stockout="backorder")
    return instance.replace(objective="purchases" if shape == "purchases" else "cost")


def mixture(shape, seed):
    """Give an instance with all the features, its twin, and a stock file for each."""
    random = np.random.default_rng(seed)
    plain = plain_instance(shape, seed)
    oldest, old, new, unstocked, launch, steady = random.permutation(plain.items["item"]).tolist()
    total = random.uniform(0.1, 0.5)

    rates = plain.demand.astype({"item": str, "customer": str}).pivot(index="item", columns="customer", values="rate")
    rates.loc[new] += rates.loc[old] + rates.loc[oldest]
    rates.loc[launch] = total * rates.loc[new] / rates.loc[new].sum()
    kept = plain.items[plain.items["item"].isin([new, launch, steady])]
    shared = ("on_time", 0.8)
    twin = plain.replace(
        items=kept,
        demand=rates.loc[kept["item"]].stack().rename("rate").reset_index(),
        targets=targets(shared, *(("on_time", 0.95, name) for name in kept["item"] if name != steady)),
    )
    names = plain.items["item"]
    mixed = plain.replace(
        items=plain.items.assign(
            replaced_by=names.map({oldest: old, old: new}),
            stocked=names.map({unstocked: "no"}),
            group=names.map(dict.fromkeys([oldest, launch, unstocked], "vital")),
        ),
        overrides=pd.DataFrame({"item": [launch], "like": old, "rate": total}),
        targets=targets(shared, ("on_time", 0.95, "each in vital")),
    )
    if shape == "fleet":
        fleet = pd.DataFrame({"customer": rates.columns, "system": "press", "count": 5})
        available = targets(("availability", 0.99))
        twin, mixed = (
            own.replace(
                fleet=fleet,
                structure=pd.DataFrame({"system": "press", "item": parts}),
                targets=pd.concat([own.targets, available]),
            )
            for own, parts in ((twin, [new, launch]), (mixed, [old, launch, unstocked]))
        )
    today = stock(plain, random.integers(0, 2, 6 * len(plain.locations)))
    merged = today.replace({"item": {oldest: new, old: new}}).groupby(["item", "location"], as_index=False).sum()
    return mixed, twin, today, merged[merged["item"] != unstocked]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
def test_a_mixture_is_planned_as_its_twin(shape, seed):
    mixed, twin, today, twins_today = mixture(shape, seed)
    plan = spareopt.solve(mixed.replace(demand=mixed.demand), stock=today, verify=False, workers=1)
    expected = spareopt.solve(twin, stock=twins_today, verify=False, workers=1)
    is_kept = plan.stock["item"].isin(twin.items["item"])
    assert plan.status != "infeasible" and not plan.stock["stock"][~is_kept].any()
    assert plan.stock["stock"][is_kept].tolist() == expected.stock["stock"].tolist()
    assert plan.service == pytest.approx(expected.service, rel=1e-4)
    assert plan.targets["predicted"].tolist() == pytest.approx(expected.targets["predicted"].tolist(), rel=1e-4)
    assert plan.summary["today"]["service"] == pytest.approx(expected.summary["today"]["service"], rel=1e-4)
    for key in ("purchases", "moved", "investment", "cover"):
        assert plan.summary[key] == pytest.approx(expected.summary[key]), key


@pytest.mark.slow
@given(st.sampled_from(SHAPES), st.integers(0, 10_000))
def test_the_effective_demand_is_the_twins_and_leads_back_to_the_given_one(shape, seed):
    mixed, twin, _, _ = mixture(shape, seed)
    plain = plain_instance(shape, seed)
    given_rows = plain.demand.sample(frac=1, random_state=seed, ignore_index=True)
    mixed = mixed.replace(demand=given_rows)
    again = mixed.replace(demand=mixed.demand)

    def rates(instance):
        return instance.demand.query("rate > 0").set_index(["item", "customer"])["rate"].to_dict()

    assert rates(again) == pytest.approx(rates(twin))
    undone = again.replace(demand=again.demand, items=plain.items, overrides=None, targets=None)
    pd.testing.assert_frame_equal(undone.demand, given_rows)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["alone", "laterals", "depot"])
def test_the_studies_see_a_mixture_as_its_twin(shape, tmp_path):
    mixed, twin, today, twins_today = mixture(shape, 3)
    item = mixed.items["replaced_by"].dropna()[lambda names: names.isin(twin.items["item"])].item()

    def studies(instance, owned):
        results = {
            "frontier": spareopt.frontier(instance, values=[0.9, 0.97], curves=True, workers=1),
            "design": spareopt.design(instance, verify=False, workers=1),
            "explain": spareopt.explain(instance, item, stock=owned, workers=1),
            "simulate": spareopt.simulate(instance, owned, demands=300_000, workers=1),
            "verified": spareopt.solve(instance, workers=1),
            "greedy": spareopt.solve(instance, method="greedy", verify=False, workers=1),
        }
        for name, result in results.items():
            result.write(tmp_path / name)
        return results

    found = studies(mixed, today)
    expected = studies(twin, twins_today)
    pd.testing.assert_frame_equal(found["frontier"].frontier, expected["frontier"].frontier, rtol=1e-3)
    for name in ("design", "explain", "greedy"):
        assert found[name].summary["investment"] == expected[name].summary["investment"], name
    assert len(found["explain"].summary["targets"]) == 2
    assert found["simulate"].service["on_time"] == pytest.approx(expected["simulate"].service["on_time"], abs=0.01)
    assert found["verified"].status != "infeasible"
    assert set(found["verified"].items.query("units > 0")["item"]) <= set(twin.items["item"])


def test_a_benchmark_takes_a_mixture():
    mixed = mixture("alone", 4)[0]
    assert spareopt.benchmark([mixed], methods=["milp"], workers=1)["met"].all()
