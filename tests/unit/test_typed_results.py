"""A result's tables are declared properties, and behave as attributes that it may or may not have."""

import dataclasses
import pickle

import pytest

import spareopt


@pytest.fixture(scope="module")
def plan():
    return spareopt.solve(spareopt.example("small"), verify=False)


def test_a_table_that_a_plan_lacks_is_no_attribute(plan):
    assert not hasattr(plan, "changes") and "changes" not in dir(plan)
    assert dir(plan).count("stock") == 1
    with pytest.raises(AttributeError, match="this Plan has no 'changes'"):
        _ = plan.changes


def test_any_table_is_an_attribute_and_survives_pickling(plan):
    extended = dataclasses.replace(plan, tables=plan.tables | {"mine": plan.items})
    copied = pickle.loads(pickle.dumps(extended))
    assert type(copied) is spareopt.Plan and "mine" in dir(copied)
    assert copied.mine.equals(plan.items) and copied.stock.equals(plan.stock)


STUDIES = {
    "Design": lambda plan: spareopt.design(plan.instance, verify=False),
    "Explanation": lambda plan: spareopt.explain(plan.instance, plan.items["item"][0], stock=plan),
    "Frontier": lambda plan: spareopt.frontier(plan.instance, points=3, curves=True),
    "Rebalancing": lambda plan: spareopt.rebalance(plan.instance, plan, "1 week"),
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_returns_a_class_that_declares_its_tables(name, plan):
    result = STUDIES[name](plan)
    declared = getattr(spareopt, name)
    assert type(result) is declared
    for table in result.tables:
        assert getattr(declared, table).fget(result) is result.tables[table]


@pytest.mark.parametrize("options", [{"points": 3}, {"sweep": "demand", "values": ["x1"], "verify": False}])
def test_a_result_that_is_built_from_its_parts_is_shown_alike(options, plan):
    result = spareopt.frontier(plan.instance, **options)
    rebuilt = spareopt.Result(result.instance, result.summary, result.tables)
    assert rebuilt._repr_html_() == result._repr_html_()
