"""The numbers of docs/concepts.md, against the product and against Erlang's loss formula."""

import io
import re
from contextlib import redirect_stdout
from fractions import Fraction
from math import exp, factorial

import pytest
from builders import ROOT
from scipy.optimize import brentq

import spareopt

PAGE = (ROOT / "docs/concepts.md").read_text("utf-8")
HOLDING_COST = 100
EMERGENCY_COST = 300
LATERAL_COST = 20


def erlang_loss(stock, load):
    terms = [Fraction(load) ** count / factorial(count) for count in range(stock + 1)]
    return terms[-1] / sum(terms)


def cost_alone(stock):
    return float(HOLDING_COST * stock + EMERGENCY_COST * erlang_loss(stock, 1))


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def with_levels(example, levels):
    return example["two_each"].assign(stock=levels)


@pytest.fixture(scope="module")
def example():
    """The names that the page defines, and under `outputs` what each of its blocks prints."""
    names = {"outputs": []}
    for block in blocks("python"):
        with redirect_stdout(io.StringIO()) as output:
            exec(block, names)
        if output.getvalue():
            names["outputs"].append(output.getvalue())
    return names


def test_the_page_shows_what_its_code_prints(example):
    assert example["outputs"] == blocks("text")


@pytest.mark.parametrize("stock", [1, 2, 3])
def test_the_table_of_one_warehouse(example, stock):
    loss = erlang_loss(stock, 1)
    assert f"| {stock} | {loss} | {float(1 - loss):.2%} | {cost_alone(stock):.2f} |" in PAGE
    result = spareopt.evaluate(example["alone"], with_levels(example, stock))
    assert result.service["on_time"] == pytest.approx(float(1 - loss))
    assert result.cost["total"] == pytest.approx(2 * cost_alone(stock))


@pytest.mark.parametrize("levels", [[2, 1], [2, 2], [3, 2]])
def test_the_table_of_two_that_lend(example, levels):
    loss = erlang_loss(sum(levels), 2)
    assert f"| {sum(levels)} | {loss} | {float(1 - loss):.2%} |" in PAGE
    result = spareopt.evaluate(example["lending"], with_levels(example, levels))
    assert result.service["on_time"] == pytest.approx(float(1 - loss))


def test_the_fill_rate_under_backorders(example):
    fewer_than_two_on_order = 2 * exp(-1)
    result = spareopt.evaluate(example["alone"].replace(stockout="backorder"), example["two_each"])
    assert result.service["fill_rate"] == pytest.approx(fewer_than_two_on_order)
    assert f"only {fewer_than_two_on_order:.1%}" in PAGE


def test_five_pumps_are_too_few_without_lending():
    on_time = 1 - (erlang_loss(2, 1) + erlang_loss(3, 1)) / 2
    assert f"average {float(on_time):.1%}" in PAGE


def test_the_cost_with_lending(example):
    pooled = example["pooled"]
    holding = pooled.cost["holding"] + pooled.cost["pipeline"]
    emergency = float(2 * EMERGENCY_COST * erlang_loss(4, 2))
    shipping = 2 * LATERAL_COST * pooled.service["lateral"]
    assert holding == pytest.approx(4 * HOLDING_COST)
    assert pooled.cost["total"] == pytest.approx(holding + emergency + shipping)
    assert f"{holding:.0f} for holding, {emergency:.0f} for the emergencies and {shipping:.0f} for the laterals" in PAGE


def test_independent_warehouses_would_give_what_reijnen_says(example):
    # Each warehouse sees its own demand, and the other's while that one is out.
    out = brentq(lambda share: float(erlang_loss(2, 1 + share)) - share, 0, 1)
    assert example["trusting"].service["on_time"] == pytest.approx(1 - out**2)
    assert f"four pumps give {1 - out**2:.1%}" in PAGE


def test_the_verified_value_is_the_true_one(example):
    target = example["target"]
    assert target.verified == pytest.approx(float(1 - erlang_loss(5, 2)), abs=2 * target.half_width)


def test_the_shadow_price_is_the_slope_between_two_levels(example):
    cost = 2 * (cost_alone(3) - cost_alone(2))
    points = 100 * float(erlang_loss(2, 1) - erlang_loss(3, 1))
    assert example["plan"].targets["shadow_price"][0] == pytest.approx(100 * cost / points)
    assert f"{cost:.2f} / {points:.2f} = {cost / points:.2f}" in PAGE
