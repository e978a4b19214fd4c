"""A user's constraints on single items, against enumeration and against plans with sites shut by hand."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import network, targets, with_lumps
from item_rules import (
    RULES,
    SHAPES,
    at_most_sites,
    dear_laterals,
    least_cost,
    levels_of,
    none_or_at_least,
    ruled,
    small_case,
)

import spareopt


def assert_own_variables_fit(model):
    for block in model.rules.values():
        for constraint in block.component_data_objects(pyo.Constraint):
            assert constraint.slack() >= -1e-9, constraint.name


def assert_matches_enumeration(shape, seed, rule):
    least = least_cost(shape, seed, rule)
    formulation = ruled(small_case(shape, seed), rule)
    if least == np.inf:
        with pytest.raises(spareopt.Infeasible):
            formulation.solve(verify=False)
        return
    plan = formulation.solve(verify=False)
    assert rule.holds(levels_of(plan)).all()
    assert plan.cost["total"] == pytest.approx(least, rel=1e-4)
    assert_own_variables_fit(formulation.model)


def shutting(instance, shut):
    capacity = np.where(instance.locations["location"].isin(shut), 0, np.nan)
    return instance.replace(locations=instance.locations.assign(capacity=capacity))


def cost_or_infinity(instance, **options):
    try:
        return spareopt.solve(instance, **options).cost["total"]
    except spareopt.Infeasible:
        return np.inf


@pytest.mark.parametrize("name", RULES)
def test_each_kind_of_constraint_matches_enumeration(name):
    assert_matches_enumeration("dear laterals", 1, RULES[name])


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", [0, 3, 5, 8, 10])
def test_so_do_they_all_on_random_cases(shape, seed):
    for rule in RULES.values():
        assert_matches_enumeration(shape, seed, rule)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_five_sites_for_each_item_cost_no_more_than_one_site_shut_for_all(seed):
    instance = spareopt.generate(items=10, locations=6, seed=seed)
    rule = at_most_sites(5)
    plan = ruled(instance, rule).solve()
    assert rule.holds(levels_of(plan)).all() and plan.targets["met"].all() and plan.summary["simulated_demands"]
    shut = [cost_or_infinity(shutting(instance, [name])) for name in instance.locations["location"]]
    assert spareopt.solve(instance).cost["total"] < plan.cost["total"] <= min(shut) < np.inf


VARIANTS = {
    "a target each": lambda instance: instance.replace(targets=targets(("on_time", 0.7, "each"))),
    "exact chains": lambda instance: instance.replace(lead_times="exponential"),
    "lumps": lambda instance: with_lumps(instance, 2),
    "backorders": lambda instance: instance.replace(stockout="backorder"),
    "order quantities": lambda instance: instance.replace(items=instance.items.assign(order_quantity=2)),
    "chosen quantities": lambda instance: instance.replace(items=instance.items.assign(order_cost=60)),
    "chosen rules": lambda instance: instance.replace(policy="chosen"),
    "a budget": lambda instance: instance.replace(objective="fill_rate", targets=targets(("investment", 60_000))),
}


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_verified_plan_keeps_them_with_other_features(variant):
    instance = VARIANTS[variant](dear_laterals(13, items=2))
    rule = at_most_sites(2)
    formulation = ruled(instance, rule)
    assert max(sum(level.value > 0 for level in formulation.model.stock[item, :]) for item in ("P0", "P1")) > 2
    plan = formulation.solve()
    assert rule.holds(levels_of(plan)).all() and plan.targets["met"].all() and plan.status == "feasible"
    assert_own_variables_fit(formulation.model)

    simulated = spareopt.simulate(instance, plan, demands=1_000_000)
    assert all(target["met"] is not False for target in simulated.summary["targets"])
    if instance.settings.objective == "cost":
        pairs = combinations(instance.locations["location"], 2)
        assert plan.cost["total"] <= 1.01 * min(cost_or_infinity(shutting(instance, pair)) for pair in pairs)


def test_a_least_level_may_be_far_above_any_that_is_of_use():
    instance = network({"x": "A", "y": "B"}, [1.0, 0.01], targets=targets(("fill_rate", 0.9)))
    assert levels_of(ruled(instance, none_or_at_least(200)).solve()).tolist() == [[200, 0]]


def test_they_hold_together_with_constraints_across_items():
    instance = dear_laterals(13, items=2)
    formulation = ruled(instance, RULES["product"])
    model = formulation.model
    parity = (levels_of(formulation.solve(verify=False)).sum() + 1) % 2
    model.pairs = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.in_pairs = pyo.Constraint(expr=sum(model.stock.values()) == 2 * model.pairs + parity)
    levels = levels_of(formulation.solve(verify=False))
    assert levels.sum() % 2 == parity and RULES["product"].holds(levels).all()


def test_sites_that_all_items_share_are_left_to_the_whole_model():
    instance = dear_laterals(13, items=2)
    formulation = spareopt.formulate(instance)
    model = formulation.model
    model.is_open = pyo.Var(model.LOCATIONS, domain=pyo.Binary)
    model.only_if_open = pyo.Constraint(
        model.ITEMS, model.LOCATIONS, rule=lambda _, item, site: model.stock[item, site] <= 100 * model.is_open[site]
    )
    model.few = pyo.Constraint(expr=sum(model.is_open.values()) <= 3)
    assert levels_of(formulation.solve(verify=False)).any(axis=0).sum() <= 3


def test_constraints_that_leave_no_plan_are_named():
    instance = network({"x": "A", "y": "B"}, [1.0, 1.0], targets=targets(("fill_rate", 0.9)))
    formulation = ruled(instance, at_most_sites(1))
    with pytest.raises(spareopt.Infeasible, match=r"restrict single items.*rules\[part\].few") as failure:
        formulation.solve()
    assert not failure.value.is_proven

    for level in formulation.model.stock.values():
        level.setlb(1)
    with pytest.raises(spareopt.Infeasible, match="No levels of 'part' keep all of these") as failure:
        formulation.solve()
    assert failure.value.is_proven


def test_a_failure_is_named_among_several_items_with_a_shared_target():
    instance = dear_laterals(13, items=2).replace(targets=targets(("fill_rate", 0.9)))
    with pytest.raises(spareopt.Infeasible, match="restrict single items"):
        ruled(instance, at_most_sites(1)).solve()
