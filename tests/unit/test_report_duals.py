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


def test_shadow_prices_are_in_the_table_and_in_words_on_the_page_and_in_the_terminal(capsys):
    plan = with_shadow_prices(evaluated(("fill_rate", 0.9), ("investment", 50)), 1250.0, None)
    assert plan.targets.columns[-1] == "shadow_price"
    assert plan.targets["shadow_price"][0] == 1250
    assert "12.50 per point" in plan._repr_html_()
    show_result(plan, None)
    sentence = "Fill rate (all): 91.00% instead of 90.00% would raise cost by about 12.50 per week."
    assert sentence in " ".join(capsys.readouterr().out.split())
    assert sentence in plan._repr_html_()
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


@pytest.mark.parametrize(
    ("target", "objective", "shadow_price", "said"),
    [
        (("fill_rate", 0.95), "cost", 500.0, "96.00% instead of 95.00% would raise cost by about 5.00 EUR per year."),
        (("on_time", 0.99), "investment", 5e4, "99.10% instead of 99.00% would raise investment by about 50.00 EUR."),
        (("mean_wait", "6 hours"), "cost", -8760.0, "7.00 hours instead of 6.00 hours would lower cost by about 1.00 "),
        (("investment", 50), "fill_rate", 2e-4, "50.00 would raise fill rate by about 0.2 percentage points."),
    ],
)
def test_a_shadow_price_is_said_for_a_small_round_step(target, objective, shadow_price, said):
    plan = evaluated(target, objective=objective, time_unit="year", currency="EUR")
    assert said in with_shadow_prices(plan, shadow_price)._repr_html_()
    assert "instead of" not in with_shadow_prices(plan, 0.0)._repr_html_()
