"""The report shows a plan's strategy and its targets' shadow prices, where the summary has them."""

import dataclasses

import pytest
from builders import network, stock, targets

import spareopt
from spareopt.report.terminal import show_result

STRATEGY_LINE = "Method: evaluate (pricing: local-search, master: pyomo)."


def evaluated(*rows, **settings):
    instance = network({"A": ["A"]}, [1.0], stockout="backorder")
    instance = instance.replace(targets=targets(*rows), **settings)
    return spareopt.evaluate(instance, stock(instance, [3]))


def with_shadow_prices(plan, *shadow_prices):
    pairs = zip(plan.summary["targets"], shadow_prices, strict=True)
    entries = [target | {"shadow_price": shadow_price} for target, shadow_price in pairs]
    return dataclasses.replace(plan, summary=plan.summary | {"targets": entries})


def test_the_strategy_is_one_line_on_the_page_and_in_the_terminal(capsys):
    plan = evaluated(("fill_rate", 0.9))
    assert "Method:" not in plan._repr_html_()
    plan.summary["strategy"] = {"pricing": "local-search", "master": "pyomo"}
    show_result(plan, None)
    assert STRATEGY_LINE in capsys.readouterr().out.splitlines()
    assert STRATEGY_LINE in plan._repr_html_()


def test_shadow_prices_are_on_the_page_and_in_the_table_but_not_in_the_terminal(capsys):
    plan = with_shadow_prices(evaluated(("fill_rate", 0.9), ("investment", 50)), 1250.0, None)
    assert plan.targets.columns[-1] == "shadow_price"
    assert plan.targets["shadow_price"][0] == 1250
    assert "12.50 per point" in plan._repr_html_()
    show_result(plan, None)
    assert "shadow" not in capsys.readouterr().out.lower()
    assert "Shadow" not in with_shadow_prices(plan, None, None)._repr_html_()


@pytest.mark.parametrize(
    ("target", "objective", "shadow_price", "shown"),
    [
        (("mean_wait", "2 hours"), "cost", -8760.0 * 3, "-3.00 per hour"),
        (("mean_wait", "5 days"), "cost", -365.0 * 3, "-3.00 per day"),
        (("investment", 50), "fill_rate", 2.5e-9, "0.00000025 per unit"),
    ],
)
def test_a_shadow_price_is_in_the_units_that_the_page_shows(target, objective, shadow_price, shown):
    plan = evaluated(target, objective=objective, time_unit="year")
    assert f">{shown}<" in with_shadow_prices(plan, shadow_price)._repr_html_()
