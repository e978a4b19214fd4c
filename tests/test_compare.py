"""`compare` and `solve --target`."""

import json
import shutil

import pandas as pd
import pytest
from builders import DATA, network, run, stock, targets

import spareopt

FIRST_RELEASE = DATA / "results-0.1.0"


def plan(levels, items=("007", "=x"), locations=("A", "B"), price=(10, 100), **settings):
    """Levels at locations that stand alone, each with one demand a week for every item."""
    pairs = pd.MultiIndex.from_product([items, locations], names=["item", "customer"]).to_frame(index=False)
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": items, "price": price, "lead_time": 1, "group": "all", "description": "Düse"}),
        locations=pd.DataFrame({"location": locations}),
        demand=pairs.assign(rate=1.0),
        targets=targets(("fill_rate", 0.3)),
        **{"time_unit": "week", "stockout": "backorder", "holding_rate": 0.01, "currency": "EUR"} | settings,
    )
    return spareopt.evaluate(instance, stock(instance, levels))


@pytest.mark.parametrize("ending", [None, "", ".xlsx"])
def test_the_differences_of_plans_as_objects_folders_and_workbooks(ending, tmp_path):
    plans = [plan([1, 1, 2, 0]), plan([1, 3, 1, 0])]
    if ending is not None:
        places = [tmp_path / f"{name}{ending}" for name in "ab"]
        for result, place in zip(plans, places, strict=True):
            result.write(place)
        plans = places
    result = spareopt.compare(*plans)
    changes = [["=x", "Düse", "A", 2, 1, -1, -100], ["007", "Düse", "B", 1, 3, 2, 20]]
    assert result.changes.to_numpy().tolist() == changes
    difference = result.summary["difference"]
    assert (result.summary["changed"], difference["investment"], difference["units"]) == (2, -80, 1)
    # With Poisson demand of 1 in a lead time, levels of 1, 2 and 3 fill 1/e, 2/e and 2.5/e.
    assert difference["service"]["fill_rate"] == pytest.approx((2.5 - 2) / 4 * 0.3678794)
    assert result.summary["warnings"] == []
    assert "It holds 80.00 EUR less in stock" in result._repr_html_()


def test_a_comparison_is_written_as_a_workbook(tmp_path):
    spareopt.compare(plan([1, 1, 2, 0]), plan([0] * 4)).write(tmp_path / "both.xlsx")
    sheets = pd.read_excel(tmp_path / "both.xlsx", sheet_name=None, engine="calamine")
    assert list(sheets) == ["summary", "targets", "changes", "items", "levels"]
    assert sheets["targets"][["plan", "met"]].to_numpy().tolist() == [["a", True], ["b", False]]


def test_plans_for_other_items_locations_and_prices_are_matched_by_name():
    other = plan([1, 4, 2, 0], items=("new", "007"), locations=("A", "C"), price=(5, 20))
    result = spareopt.compare(plan([1, 1, 2, 0]), other)
    changes = result.changes.set_index(["item", "location"])["change"].to_dict()
    assert changes == {("007", "A"): 1, ("007", "B"): -1, ("=x", "A"): -2, ("new", "A"): 1, ("new", "C"): 4}
    assert result.changes["investment"].sum() == result.summary["difference"]["investment"] == 65 - 220
    assert result.summary["warnings"] == [
        "Only A has 1 item: '=x'.",
        "Only A has 1 location: 'B'.",
        "Only B has 1 item: 'new'.",
        "Only B has 1 location: 'C'.",
        "The price of 1 item differs, so not every difference comes from the levels.",
    ]


EARLIER = [*(DATA / "releases").glob("*/shop-plan*"), *(FIRST_RELEASE / name for name in ("design", "solve.xlsx"))]


@pytest.mark.parametrize("earlier", [*sorted(EARLIER), FIRST_RELEASE / "simulate"], ids=lambda path: path.name)
def test_results_of_earlier_releases_are_compared(earlier, tmp_path):
    shop = spareopt.example("small")
    spareopt.evaluate(shop, stock(shop, [0] * 12)).write(tmp_path / "empty")
    summary = json.loads(run("compare", tmp_path / "empty", earlier, "--json", "--out", tmp_path / "out").stdout)
    changes = pd.read_csv(tmp_path / "out/changes.csv")
    assert changes["change"].sum() == spareopt.evaluate(shop, levels_in(earlier)).summary["units"] > 0
    assert changes["investment"].sum() == pytest.approx(summary["b"]["investment"])
    assert f"empty (A) against {earlier.name} (B)" in (tmp_path / "out/report.html").read_text("utf-8")


def levels_in(place):
    return place / "stock.csv" if place.is_dir() else place


def replaced(name, old, new):
    return lambda folder: (folder / name).write_text((folder / name).read_text("utf-8").replace(old, new), "utf-8")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (shutil.rmtree, "it does not exist"),
        (lambda folder: (folder / "summary.json").unlink(), "it holds no results"),
        (lambda folder: (folder / "items.csv").unlink(), "items.csv"),
        (replaced("summary.json", "{", ""), "it is damaged"),
        (replaced("summary.json", '"total"', '"sum"'), "'cost.total' is missing from its summary"),
        (replaced("stock.csv", "A,2,", "A,5,"), "disagree on '=x'. If its levels have been changed"),
        (replaced("stock.csv", "A,2,", "A,two,"), "row 4, column 'stock': 'two'"),
        (lambda folder: plan([1] * 4, time_unit="day").write(folder), "'week' in the first plan and 'day'"),
        (lambda folder: plan([1] * 4, currency="USD").write(folder), "'EUR' in the first plan and 'USD'"),
        (lambda folder: shutil.copy(FIRST_RELEASE / "backtest/summary.json", folder), "'backtest', which are no plan"),
    ],
)
def test_what_cannot_be_compared_is_refused(spoil, message, tmp_path):
    for name in "ab":
        plan([1, 1, 2, 0]).write(tmp_path / name)
    spoil(tmp_path / "b")
    result = run("compare", tmp_path / "a", tmp_path / "b")
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize("name", ["a", "a.xlsx"])
def test_a_comparison_is_never_written_over_its_plans(name, tmp_path):
    plan([1, 1, 2, 0]).write(tmp_path / name)
    result = run("compare", tmp_path / name, tmp_path / name, "--out", tmp_path / name)
    assert result.exit_code == 2 and "input" in result.stderr
    assert "A and B: Every target is met" in run("compare", tmp_path / name, tmp_path / name).stdout


@pytest.mark.parametrize(
    ("first", "value", "level"),
    [(("fill_rate", 0.5), "98%", 4), (("fill_rate", 0.99), 0.9, 3), (("mean_wait", "5 days"), "12 hours", 3)],
)
def test_a_target_replaces_the_first_value_for_one_run(first, value, level):
    """With one demand in a week's lead time, 3 units fill 92.0% and 4 fill 98.1%; 2 wait 17 hours, 3 wait 4."""
    instance = network({"A": "A"}, [1.0], stockout="backorder", targets=targets(first, ("investment", 70)))
    before = instance.targets["value"].tolist()
    result = spareopt.solve(instance, target=value)
    assert result.summary["units"] == level
    assert result.targets["value"][1] == 70 and instance.targets["value"].tolist() == before


@pytest.mark.parametrize(("value", "message"), [("98", "no share below 1"), ("high", "'high'"), ("-1", "negative")])
def test_a_bad_target_is_refused(shop, value, message):
    result = run("solve", shop, f"--target={value}")
    assert result.exit_code == 2 and "target: " in result.stderr and message in result.stderr


def test_a_target_needs_a_first_one():
    with pytest.raises(spareopt.InputError, match="the first target, and there is none"):
        spareopt.solve(network({"A": "A"}, [1.0], settings={"customers.emergency_cost": 9}), target=0.9)
