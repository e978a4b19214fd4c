"""How long a plan's stock lasts, and the warning of levels that last for years."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import run, stock, targets

import spareopt


def stores(demand, lead_time=2, fill_rate=0.95, **more):
    """Each row of `demand` is an item, a location, a rate and a variance per month. A unit costs 15,000."""
    demand = pd.DataFrame(demand, columns=["item", "customer", "rate", "variance"])
    arguments = {
        "items": pd.DataFrame({"item": demand["item"].unique(), "price": 15_000}),
        "locations": pd.DataFrame({"location": demand["customer"].unique(), "lead_time": lead_time}),
        "demand": demand,
        "targets": targets(("fill_rate", fill_rate, "each", "each")),
        "time_unit": "month",
        "stockout": "backorder",
        "holding_rate": "20%/year",
    }
    return spareopt.Instance(**arguments | more)


def warned(instance):
    return " ".join(text for text in spareopt.solve(instance, verify=False).summary["warnings"] if "cover" in text)


def test_cover_is_stock_over_the_demand_that_it_serves(tmp_path):
    instance = stores(
        [("pump", "A", 1, None), ("pump", "B", 3, None), ("seal", "A", 10, None)],
        items=pd.DataFrame({"item": ["pump", "seal", "idle"], "price": [100, 2, None]}),
        locations=pd.DataFrame({"location": ["Top", "Hub", "A", "B"], "supplier": [None, "Top", "Hub", "Top"]}),
        settings={"locations.lead_time": 1},
    )
    plan = spareopt.evaluate(instance, stock(instance, [[8, 3, 2, 3], [5, 0, 20, 4], [1, 0, 0, 0]]))
    np.testing.assert_allclose(plan.stock["cover"], [2, 3, 2, 1, 0.5, 0, 2, *[np.nan] * 5])
    np.testing.assert_allclose(plan.items["cover"], [4, 2.9, np.nan])
    np.testing.assert_allclose(plan.items["price"], [100, 2, np.nan])
    np.testing.assert_allclose(plan.stock["price"], np.repeat([100, 2, np.nan], 4))
    plan.write(tmp_path / "plan")
    assert json.loads((tmp_path / "plan/summary.json").read_text())["cover"] == pytest.approx(1658 / 420)
    assert spareopt.evaluate(instance, tmp_path / "plan/stock.csv").summary["units"] == 46


def test_the_terminal_and_the_page_give_the_cover(tmp_path):
    spareopt.example("small", tmp_path / "small")
    shown = run("solve", tmp_path / "small", "--no-verify", "--out", tmp_path / "plan").stdout
    items = pd.read_csv(tmp_path / "plan/items.csv")
    years = items["investment"].sum() / (items["price"] @ items["demand"])
    assert f"cover {12 * years:.2g} months" in " ".join(shown.split())
    assert f"which cover {12 * years:.2g} months" in (tmp_path / "plan/report.html").read_text("utf-8")


def test_a_level_far_beyond_its_own_demand_is_named_though_the_item_is_busy():
    warning = warned(stores([("vaccine", "Clinic", 30, 250_000), ("vaccine", "City", 5000, None)]))
    assert "of 'vaccine' at 'Clinic'" in warning and "City" not in warning


def test_one_unit_everywhere_of_a_part_that_is_hardly_used_is_named_first():
    gearboxes = [("gearbox", f"Van {k}", 0.005, None) for k in range(8)]
    items = pd.DataFrame({"item": ["washer", "gearbox"], "price": [0.1, 15_000]})
    warning = warned(stores([("washer", "Van 0", 1, 900), *gearboxes], items=items))
    assert "for 2 items. The most money is in 8 of 'gearbox' at 8 locations (17 years, 120,000); " in warning


@pytest.mark.parametrize(
    "changes",
    [
        {"demand": [("pump", "A", 0.001, None)]},
        {"demand": [("pump", "A", 2, None)], "lead_time": 60},
        {"item_locations": pd.DataFrame({"item": ["pump"], "location": "A", "order_quantity": 100})},
        {"item_locations": pd.DataFrame({"item": ["pump"], "location": "A", "min_stock": 100})},
    ],
    ids=["one slow unit", "a long lead time", "an order quantity", "a minimum"],
)
def test_years_of_cover_with_a_plain_reason_are_not_named(changes):
    instance = stores(**{"demand": [("pump", "A", 0.1, None)]} | changes)
    assert spareopt.solve(instance, verify=False).summary["cover"] > 36
    assert not warned(instance)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["small", "europe", "dredging", "olsson", "lee", "fleet"])
def test_the_bundled_instances_have_no_such_levels(name):
    assert not warned(spareopt.example(name))
