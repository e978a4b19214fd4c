"""Shadow prices, against the change that solving again shows and against closed forms."""

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import ROOT, network, targets
from references import erlang_loss

import spareopt


def objective(plan):
    name = plan.instance.settings.objective
    return {**plan.summary, **plan.service, "cost": plan.cost["total"]}[name]


def with_value(instance, value):
    return instance.replace(targets=instance.targets.assign(value=[value, *instance.targets["value"][1:]]))


def slope(instance, step):
    """The objective's central difference in the first target's value."""
    value = instance.targets["value"][0]
    low, high = (spareopt.solve(with_value(instance, value + change), verify=False) for change in (-step, step))
    return (objective(high) - objective(low)) / (2 * step)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "locations", "goal", "row", "step"),
    [
        ("independent", 3, "cost", ("fill_rate", 0.95), 0.003),
        ("independent", 3, "investment", ("backorders", 5.0), 0.3),
        ("independent", 3, "fill_rate", ("investment", 600_000), 20_000),
        ("depot", 4, "cost", ("fill_rate", 0.95), 0.003),
        ("europe", 6, "cost", ("on_time", 0.95), 0.003),
    ],
)
def test_a_shared_targets_shadow_price_is_the_slope_of_the_objective(shape, locations, goal, row, step):
    instance = spareopt.generate(network=shape, items=200, locations=locations, seed=1)
    instance = instance.replace(objective=goal, targets=targets(row))
    price = spareopt.solve(instance, verify=False).summary["targets"][0]["shadow_price"]
    assert price != 0 and price == pytest.approx(slope(instance, step), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "row"), [("europe", 2), ("fleet", 1), ("fleet", 2), ("fleet", 3)])
def test_on_the_bundled_instances_it_is_the_slope_of_the_frontier(name, row):
    instance = spareopt.read(ROOT / "instances" / name)
    value = instance.targets["value"][row - 1]
    entries = spareopt.solve(instance, verify=False).targets.set_index("value")
    table = spareopt.frontier(instance, target=row).frontier.set_index("value")
    assert entries["shadow_price"][value] / 100 == pytest.approx(table["marginal_cost"][value], rel=0.1)


@pytest.mark.slow
def test_a_target_for_each_customer_has_shadow_prices_that_add_up_to_that_slope():
    instance = spareopt.read(ROOT / "instances" / "trains")
    prices = spareopt.solve(instance, verify=False).targets["shadow_price"]
    table = spareopt.frontier(instance, values=[0.94, 0.95, 0.96]).frontier
    assert prices.sum() / 100 == pytest.approx(table["marginal_cost"][1], rel=0.1)


@pytest.mark.parametrize(
    ("goal", "row", "step"),
    [
        ("investment", ("fill_rate", 0.95), 0.01),
        ("investment", ("backorders", 5.0), -1),
        ("fill_rate", ("investment", 600_000), 1),
    ],
)
def test_a_frontier_gives_the_slope_of_its_objective(goal, row, step):
    instance = spareopt.generate(network="independent", items=200, locations=3, seed=1)
    instance = instance.replace(objective=goal, targets=targets(row))
    change = 0.003 if row[0] == "fill_rate" else 0.04 * row[1]
    result = spareopt.frontier(instance, values=row[1] + change * np.array([-1, 0, 1]))
    assert result.frontier["marginal_cost"][1] == pytest.approx(step * slope(instance, change), rel=0.05)
    assert f"The slope is the change in {goal.replace('_', ' ')}" in result._repr_html_()


def test_the_shadow_price_is_also_the_slope_for_an_availability():
    instance = spareopt.generate(network="trains", items=60, locations=5, seed=1).replace(laterals=False)
    instance = instance.replace(targets=targets(("availability", 0.97)))
    price = spareopt.solve(instance, verify=False).summary["targets"][0]["shadow_price"]
    assert price > 0 and price == pytest.approx(slope(instance, 0.004), rel=0.3)


@pytest.mark.parametrize("lists", [{"x": "A"}, {"x": "AB", "y": "BA"}], ids=["tables", "search"])
def test_a_single_items_shadow_price_is_the_slope_between_the_levels_around_its_target(lists):
    """Either is one Erlang loss system with a load of 4. A unit costs 1, on hand or on order."""
    instance = network(lists, [4 / len(lists)] * len(lists), targets=targets(("on_time", 0.95)))
    plan = spareopt.solve(instance.replace(lead_times="exponential"), evaluator="markov")
    units = plan.summary["units"]
    gained = erlang_loss(units - 1, 4) - erlang_loss(units, 4)
    assert plan.summary["targets"][0]["shadow_price"] == pytest.approx(1 / gained, rel=1e-2)


@pytest.mark.parametrize("lists", [{"x": "A"}, {"x": "AB", "y": "BA"}], ids=["tables", "search"])
def test_a_target_that_does_not_bind_has_a_shadow_price_of_zero(lists):
    instance = network(lists, [2.0] * len(lists), targets=targets(("on_time", 0.95), ("fill_rate", 0.1)))
    binding, slack = spareopt.solve(instance, verify=False).targets["shadow_price"]
    assert binding > 0 and slack == 0


def test_a_formulations_duals_are_named_like_its_rows_and_include_the_users():
    instance = spareopt.generate(network="independent", items=200, locations=2, seed=1)
    formulation = spareopt.formulate(instance)
    model = formulation.model
    assert formulation.duals.index.tolist() == list(model.target)
    assert formulation.duals.iloc[0] == pytest.approx(spareopt.solve(instance).targets["shadow_price"][0])

    units = sum(model.stock.values())
    usual = round(pyo.value(units))
    costs = []
    for more in (220, 180, 200):
        model.del_component("plenty")
        model.plenty = pyo.Constraint(expr=units >= usual + more)
        costs.append(formulation.solve().cost["total"])
    assert formulation.duals["plenty"] == pytest.approx((costs[0] - costs[1]) / 40, rel=0.1)
    assert formulation.duals["plenty"] > 0
