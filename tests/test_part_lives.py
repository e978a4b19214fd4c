"""Parts that are replaced, or only bought on demand. Each is held against the instance that a planner would type."""

import json

import pandas as pd
import pytest
from builders import run, targets
from scipy.stats import poisson

import spareopt
from spareopt.model.lives import is_stocked, successors


def shop(replaced_by=("new", None, None), stocked=None, rates=(3.0, 1.0, 2.0), **more):
    """One location with a lead time of one month."""
    names = ["old", "new", "seal"]
    arguments = {
        "items": pd.DataFrame({"item": names, "price": [80, 100, 5], "replaced_by": replaced_by, "stocked": stocked}),
        "locations": pd.DataFrame({"location": ["A"], "lead_time": 1}),
        "demand": pd.DataFrame({"item": names, "customer": "A", "rate": rates}),
        "targets": targets(("fill_rate", 0.95, "each")),
        "time_unit": "month",
        "stockout": "backorder",
        "holding_rate": "20%/year",
    }
    return spareopt.Instance(**arguments | more)


def level_for(load, fill_rate=0.95):
    """With backorders, a level S fills P(pipeline < S)."""
    return int(poisson.ppf(fill_rate, load)) + 1


def units(plan):
    return plan.items.set_index("item")["units"].to_dict()


def owned(**levels):
    return pd.DataFrame({"item": list(levels), "location": "A", "stock": list(levels.values())})


def test_chains_are_followed_to_their_end():
    names = list("abcdefg")
    items = pd.DataFrame({"item": names, "replaced_by": [*"bcdef", None, None], "stocked": ["no", *[None] * 5, "No"]})
    assert successors(items).tolist() == [5, 5, 5, 5, 5, 5, 6]
    assert is_stocked(items).tolist() == [True] * 6 + [False]


def test_the_successor_is_planned_for_both_and_the_old_part_gets_nothing():
    plan = spareopt.solve(shop())
    assert units(plan) == {"old": 0, "new": level_for(4), "seal": level_for(2)}
    assert plan.items["demand"].tolist() == [0, 4, 2]
    assert plan.items["replaced_by"].fillna("").tolist() == ["new", "", ""]
    assert plan.targets["items"].tolist() == ["new", "seal"]
    assert plan.summary["warnings"] == []


def test_variances_add_and_a_successor_needs_no_row():
    demand = pd.DataFrame({"item": ["old", "new"], "customer": "A", "rate": [3, 1], "variance": [12, None]})
    rows = shop(("new", "seal", None), demand=demand).demand
    assert rows[rows["rate"] > 0][["item", "rate", "variance"]].to_numpy().tolist() == [["seal", 4, 13]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replaced_by": ["new", "old", None]}, "row 1, column 'replaced_by': 'old' closes a circle.*Blank it"),
        ({"replaced_by": ["old", None, None]}, "row 0, column 'replaced_by': 'old' closes a circle.*old -> old"),
        ({"replaced_by": ["neew", None, None]}, "row 0, column 'replaced_by': 'neew' is not in items. Did you mean"),
        ({"stocked": [None, "maybe", "no"]}, "row 1, column 'stocked': 'maybe' is neither yes nor no"),
        ({"rates": (3e6, 1, 1)}, "demand, row 0, column 'rate'.*the limit is 1,000,000"),
    ],
)
def test_bad_lives_are_refused(changes, message):
    with pytest.raises(spareopt.InputError, match=message):
        shop(**changes)


def test_a_column_of_quantities_called_stocked_is_still_ignored():
    instance = shop(stocked=[12, 0, 1])
    assert instance.demand["rate"].sum() == 6
    assert "holds numbers or dates, and is ignored" in instance.warnings[0]


@pytest.mark.parametrize("objective", ["cost", "purchases"])
def test_owned_units_of_the_old_part_are_used_first(objective):
    plan = spareopt.solve(shop(objective=objective), stock=owned(old=6, new=1, seal=level_for(2)))
    assert plan.items["owned"].tolist() == [0, 7, level_for(2)]
    assert plan.items["buy"].tolist() == [0, level_for(4) - 7, 0]
    assert plan.summary["purchases"] == 100 * (level_for(4) - 7)
    assert plan.summary["surplus"] == 0
    assert plan.changes[["item", "today"]].to_numpy().tolist() == [["new", 7]]
    assert any("6 units of replaced parts: 'old'" in text for text in plan.summary["warnings"])


def test_a_stock_file_with_the_old_part_serves_the_demand_for_both():
    expected = poisson.cdf(4, 4)
    assert spareopt.evaluate(shop(), owned(old=5)).items["fill_rate"][1] == pytest.approx(expected)
    simulated = spareopt.simulate(shop(), owned(old=3, new=2), demands=200_000)
    assert simulated.items["fill_rate"][1] == pytest.approx(expected, abs=0.01)


def test_a_successor_without_a_min_and_max_is_ordered_as_the_old_part_was():
    today = pd.DataFrame({"item": ["old"], "location": "A", "reorder_point": 3, "maximum": 8})
    row = spareopt.evaluate(shop(), today).stock.iloc[1]
    assert row[["stock", "order_quantity", "reorder_point"]].tolist() == [8, 5, 3]


def test_minimum_stock_and_targets_pass_to_the_successor():
    limits = pd.DataFrame({"item": ["old"], "location": "A", "min_stock": 20})
    instance = shop(item_locations=limits)
    assert units(spareopt.solve(instance)) == {"old": 0, "new": 20, "seal": level_for(2)}
    assert "'min_stock': '20' is of a replaced part, so it holds for 'new'" in instance.warnings[0]
    grouped = shop().items.assign(group=["vital", None, None])
    for cell in ("old", "vital", "each in vital"):
        plan = spareopt.solve(shop(items=grouped, targets=targets(("fill_rate", 0.999, cell))))
        assert units(plan) == {"old": 0, "new": level_for(4, 0.999), "seal": 0}


@pytest.mark.parametrize("word", ["no", "N", False, 0, "nein"])
def test_a_part_that_is_not_stocked_counts_in_no_target_and_is_still_reported(word):
    limits = pd.DataFrame({"item": ["new"], "location": "A", "min_stock": 2})
    instance = shop(stocked=[None, word, "yes"], targets=targets(("fill_rate", 0.95)), item_locations=limits)
    plan = spareopt.solve(instance)
    assert units(plan) == {"old": 0, "new": 0, "seal": level_for(2)}
    assert plan.service["fill_rate"] == pytest.approx(poisson.cdf(level_for(2) - 1, 2))
    assert plan.items.loc[1, ["demand", "fill_rate", "stocked"]].tolist() == [4, 0, "no"]
    assert len(instance.warnings) == 1 and "is not kept, since the part is not stocked" in instance.warnings[0]


def test_owned_units_that_are_not_stocked_are_surplus_and_a_target_for_them_is_doubted():
    instance = shop(stocked=[None, None, "no"], targets=targets(("fill_rate", 0.9, "seal")))
    assert "row 0, column 'items': 'seal' has no part that is stocked" in instance.warnings[0]
    assert spareopt.solve(instance, stock=owned(seal=4)).summary["surplus"] == 20
    assert "There is stock of 'seal'" in spareopt.evaluate(instance, owned(seal=4)).summary["warnings"][-1]


def test_the_terminal_and_the_page_show_what_is_bought_on_demand(tmp_path):
    (tmp_path / "items.csv").write_text("item,price,lead_time,stocked\npump,900,1,FALSE\nseal,5,1,\n")
    (tmp_path / "locations.csv").write_text("location\nA\n")
    (tmp_path / "demand.csv").write_text("item,customer,rate\npump,A,1\nseal,A,3\n")
    (tmp_path / "targets.csv").write_text("measure,value\nfill_rate,0.9\n")
    (tmp_path / "settings.toml").write_text('time_unit = "month"\nstockout = "backorder"\nholding_rate = 0.02\n')
    line = "Not stocked: 1 part, with 1.00 units per month, or 25.0% of all demand."
    assert line in run("solve", tmp_path, "--out", tmp_path / "plan").stdout
    assert line in (tmp_path / "plan/report.html").read_text("utf-8")
    assert pd.read_csv(tmp_path / "plan/items.csv")["demand"].tolist() == [1, 3]


def test_an_instance_with_nothing_stocked_has_an_empty_plan(tmp_path):
    plan = spareopt.solve(shop(stocked="no"))
    plan.write(tmp_path / "plan")
    assert plan.items["demand"].sum() == 6
    summary = json.loads((tmp_path / "plan/summary.json").read_text())
    assert summary["units"] == 0 and summary["cover"] is None


@pytest.mark.parametrize(("item", "message"), [("old", "is replaced by 'new'"), ("seal", "has stocked = no")])
def test_explain_says_why_a_part_has_no_levels(item, message):
    with pytest.raises(spareopt.InputError, match=message):
        spareopt.explain(shop(stocked=[None, None, "no"]), item)


def test_a_fleet_fails_into_the_successor_and_waits_for_no_unstocked_part():
    instance = shop(
        stocked=[None, None, "no"],
        demand=None,
        fleet=pd.DataFrame({"customer": ["A"], "system": "press", "count": 10}),
        structure=pd.DataFrame({"system": "press", "item": ["old", "seal"], "mtbf": [5, 2]}),
        targets=targets(("availability", 0.95)),
    )
    plan = spareopt.evaluate(instance, owned(old=3))
    backorders = poisson(2).expect(lambda pipeline: (pipeline - 3).clip(0))
    assert plan.items["demand"].tolist() == [0, 2, 5]
    assert plan.service["availability"] == pytest.approx(1 - backorders / 10)


def test_edits_of_the_effective_demand_count_once():
    instance = shop(stocked=[None, None, "no"])
    halved = instance.replace(demand=instance.demand.assign(rate=instance.demand["rate"] / 2))
    assert spareopt.solve(halved).items["demand"].tolist() == [0, 2, 2]
    undone = instance.replace(demand=instance.demand, items=instance.items.drop(columns=["replaced_by", "stocked"]))
    assert undone.demand["rate"].tolist() == [3, 1, 2]
