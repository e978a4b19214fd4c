"""`solve(previous=...)`: the fewest changes that meet the targets within the slack."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from builders import network, random_network, run, stock, targets, two_echelons
from scipy.stats import poisson

import spareopt
from spareopt.solver.keeping import parameters


def later(instance, spread, seed=0):
    """The instance with a random factor on every rate."""
    factors = np.random.default_rng(seed).lognormal(0, spread, len(instance.demand))
    demand = instance.demand
    return instance.replace(demand=demand.assign(rate=demand["rate"] * factors, variance=demand["variance"] * factors))


def changes(plan, previous):
    return int((plan.stock["stock"] != previous["stock"]).sum())


def assert_keeps_more_within_the_slack(instance, previous, most_share, slack=0.01, **options):
    fresh = spareopt.solve(instance, **options)
    plan = spareopt.solve(instance, previous=previous, slack=slack, **options)
    assert plan.targets["met"].all() and plan.cost["total"] <= (1 + slack + 1e-6) * fresh.cost["total"]
    assert changes(plan, previous) <= plan.summary["changed"] == len(plan.changes)
    assert plan.summary["changed"] <= most_share * plan.summary["keeping"]["changed_in_best"]
    assert plan.summary["keeping"]["changed_in_best"] >= changes(fresh, previous) > 0
    assert plan.summary["keeping"]["loss"] == pytest.approx(
        plan.cost["total"] - fresh.cost["total"], abs=2e-4 * fresh.cost["total"]
    )
    if fresh.summary["lower_bound"] is not None:
        assert plan.summary["lower_bound"] == pytest.approx(fresh.summary["lower_bound"], rel=1e-5)
        assert plan.summary["gap"] == pytest.approx(1 - plan.summary["lower_bound"] / plan.cost["total"])
    assert plan.status == "feasible"
    return plan


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("slack", [0, 0.05, 0.3])
def test_one_store_changes_as_few_levels_as_any_plan_could(seed, slack):
    random = np.random.default_rng(seed)
    price = random.uniform(10, 100, 4)
    rate = random.uniform(0.5, 3, 4)
    items = pd.DataFrame({"item": list("abcd"), "price": price})
    demand = pd.DataFrame({"item": items["item"], "customer": "C", "rate": rate})
    instance = network({"C": "A"}, [0], items=items, demand=demand, stockout="backorder", objective="investment")
    previous = random.integers(2, 8, 4)

    plans = np.array(list(product(range(16), repeat=4)))
    plans = plans[poisson.cdf(plans - 1, rate) @ rate >= 0.9 * rate.sum()]
    least = (plans @ price).min()
    fewest = (plans[plans @ price <= (1 + slack) * least] != previous).sum(axis=1).min()
    instance = instance.replace(targets=targets(("fill_rate", 0.9)))
    plan = spareopt.solve(instance, previous=stock(instance, previous), slack=slack)
    investment = plan.summary["investment"]
    assert plan.summary["changed"] == fewest and investment <= (1 + slack) * least * (1 + 1e-9)
    assert plan.summary["lower_bound"] == pytest.approx(least)
    assert plan.summary["keeping"]["loss"] == pytest.approx(investment - least, abs=1e-4)
    assert (plan.status == "optimal") == (investment == pytest.approx(least))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_network_changes_as_few_levels_as_any_plan_could(seed):
    instance = two_echelons(seed, 1, (2, 2)) if seed % 2 else random_network(seed, 1, (3, 3))
    instance = instance.replace(demand=instance.demand.assign(rate=instance.demand["rate"] * (0.5 if seed % 2 else 2)))
    previous = spareopt.solve(later(instance, 0.7, seed), verify=False).stock
    plan = spareopt.solve(instance, previous=previous, slack="10%", verify=False)

    # Every stock vector is an item of its own, so one evaluation gives them all.
    plans = np.array(list(product(range(10), repeat=3)))
    names = pd.DataFrame({"item": [f"V{number}" for number in range(len(plans))]})
    copies = {
        name: names.merge(getattr(instance, name).drop(columns="item"), how="cross") for name in ("items", "demand")
    }
    every = instance.replace(**copies)
    figures = spareopt.evaluate(every, stock(every, plans)).items
    meets = figures["on_time"] >= instance.targets["value"][0]
    is_allowed = meets & (figures["cost"] <= 1.1 * figures["cost"][meets].min())
    assert plan.summary["changed"] == (plans[is_allowed] != previous["stock"].to_numpy()).sum(axis=1).min()
    assert is_allowed[(plans == plan.stock["stock"].to_numpy()).all(axis=1)].item()


@pytest.mark.slow
@pytest.mark.parametrize("scope", [None, "each"])
@pytest.mark.parametrize("master", ["auto", "pyomo"])
def test_independent_locations(scope, master):
    instance = spareopt.generate(items=40, locations=3, network="independent")
    instance = instance.replace(targets=targets(("fill_rate", 0.95, scope)))
    previous = spareopt.solve(instance).stock
    plan = assert_keeps_more_within_the_slack(later(instance, 0.1), previous, 0.7, master=master)
    assert plan.summary["strategy"]["pricing"] == "tables"


def test_depots_without_laterals():
    instance = spareopt.generate(items=70, locations=4, network="depot")
    plan = assert_keeps_more_within_the_slack(later(instance, 0.05), spareopt.solve(instance).stock, 0.25)
    assert plan.summary["strategy"]["pricing"] == "trees"


@pytest.mark.parametrize("scope", [None, pytest.param("each", marks=pytest.mark.slow)])
def test_a_verified_plan_with_laterals_holds_in_a_simulation(scope):
    instance = spareopt.generate(items=12, locations=4).replace(targets=targets(("on_time", 0.95, scope)))
    moved = later(instance, 0.1)
    plan = assert_keeps_more_within_the_slack(moved, spareopt.solve(instance).stock, 0.7)
    check = spareopt.simulate(moved, plan, seed=5).targets
    assert plan.summary["simulated_demands"] > 0 and (check["verified"] + 2 * check["half_width"] >= 0.95).all()


@pytest.mark.slow
@pytest.mark.parametrize("has_depot", [False, True])
def test_an_order_quantity_is_kept_with_its_level(has_depot):
    instance = spareopt.generate(items=8, locations=3, network="depot" if has_depot else "independent")
    instance = instance.replace(items=instance.items.assign(order_cost=200.0, order_multiple=2))
    previous = spareopt.solve(instance).stock
    plan = assert_keeps_more_within_the_slack(later(instance, 0.1), previous, 0.7)
    differs = plan.stock[["stock", "order_quantity"]] != previous[["stock", "order_quantity"]]
    assert plan.summary["changed"] == differs.any(axis="columns").sum()


def test_a_plan_is_its_own_previous_without_a_change():
    instance = spareopt.example("small")
    first = spareopt.solve(instance)
    again = spareopt.solve(instance, previous=first, slack=0)
    assert again.summary["changed"] == 0 and again.stock.equals(first.stock) and again.status == first.status


@pytest.mark.slow
@pytest.mark.parametrize(("spread", "slack", "is_estimated"), [(0.03, 0.01, True), (0.5, 0.001, False)])
def test_a_large_catalogue_is_priced_in_part_unless_much_has_changed(spread, slack, is_estimated):
    instance = spareopt.generate(items=parameters.LEAST_SUBPROBLEMS, locations=4)
    previous = spareopt.solve(instance).stock
    moved = later(instance, spread)
    fresh = spareopt.solve(moved)
    plan = spareopt.solve(moved, previous=previous, slack=slack, workers=2)
    assert plan.summary["keeping"]["is_estimated"] == is_estimated
    assert plan.targets["verified"][0] >= 0.95 - plan.targets["half_width"][0]
    assert plan.cost["total"] <= (1 + slack + 1e-4) * fresh.cost["total"]  # a large search evaluates roughly
    assert plan.summary["changed"] == changes(plan, previous) < (0.25 if is_estimated else 1) * changes(fresh, previous)
    assert spareopt.solve(moved, previous=previous, slack=slack, workers=1).stock.equals(plan.stock)


def test_the_levels_of_a_shut_location_are_changes():
    whole = network({"C": "AB", "D": "BA"}, [1.0, 1.0], targets=targets(("on_time", 0.9)))
    plan = spareopt.solve(whole.replace(shut=["B"]), previous=stock(whole, [5, 2]), slack="50%")
    assert plan.summary["changed"] == 1 and plan.changes[["location", "change"]].to_numpy().tolist() == [["B", -2]]


def test_the_command_says_what_keeping_costs_and_spares_its_input(shop, tmp_path):
    first = spareopt.solve(shop, verify=False)
    first.write(tmp_path / "plan")
    more = first.stock.assign(stock=first.stock["stock"] + (first.stock.index == 0))
    more[["item", "location", "stock"]].to_csv(tmp_path / "more.csv", index=False)
    shown = run(
        "solve", shop, "--previous", tmp_path / "more.csv", "--slack", "50%", "--no-verify", "--out", tmp_path / "next"
    )
    text = " ".join(shown.stdout.split())
    assert "It changes 0 levels, where the best plan found changes 1. Keeping the others costs" in text
    assert pd.read_csv(tmp_path / "next/changes.csv").empty
    assert run("solve", shop, "--previous", tmp_path / "plan/stock.csv", "--out", tmp_path / "plan").exit_code == 2


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"method": "greedy"}, "previous: the method 'greedy' cannot keep levels"),
        ({"method": "enumerate"}, "previous: the method 'enumerate' cannot keep levels"),
        ({"write_model": "model.lp"}, "write_model: that model has no count of changes"),
        ({"slack": -0.1}, "slack: -0.1 is negative"),
        ({"slack": 1}, "slack: 1 would be 100%"),
        ({"slack": "some"}, "slack: 'some'"),
        ({"previous": None, "slack": 0.01}, "--previous FILE"),
        (
            {"previous": pd.DataFrame({"item": ["cog"], "location": "A", "stock": 1})},
            "previous, row .* is not in items",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(arguments, complaint):
    instance = network({"C": "A"}, [1.0])
    with pytest.raises(spareopt.InputError, match=complaint):
        spareopt.solve(instance, **{"previous": stock(instance, [1])} | arguments)
