"""The planner's own word: the table `overrides`, and targets for `each in GROUP`."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from builders import targets
from scipy.stats import poisson

import spareopt
from spareopt.history.shelves import scopes
from spareopt.io.writing import write_instance

COLUMNS = ["item", "customer", "rate", "variance", "like", "until"]
TODAY = date.today()


def rows(*given):
    return pd.DataFrame(list(given), columns=COLUMNS)


def shops(*overrides, **more):
    """`pump` is lumpy at A, `seal` is Poisson, and `launch` has no demand."""
    demand = [("pump", "A", 3, 12), ("pump", "B", 1, 2), ("seal", "A", 2, None), ("seal", "B", 6, None)]
    arguments = {
        "items": pd.DataFrame({"item": ["pump", "seal", "launch"], "price": [900, 5, 50]}),
        "locations": pd.DataFrame({"location": ["A", "B"], "lead_time": 1}),
        "demand": pd.DataFrame(demand, columns=COLUMNS[:4]),
        "overrides": rows(*overrides),
        "targets": targets(("fill_rate", 0.95, "each", "each")),
        "time_unit": "month",
        "stockout": "backorder",
        "holding_rate": "20%/year",
    }
    return spareopt.Instance(**arguments | more)


def figures(instance, item):
    """The rates at A and B, and then the variances."""
    own = instance.demand[instance.demand["item"] == item].set_index("customer").reindex(["A", "B"])
    rates = own["rate"].fillna(0)
    return [*rates, *own["variance"].fillna(rates)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ([{"item": "pump", "rate": 8}], [6, 2, 24, 4]),
        ([{"item": "pump", "rate": "96/year"}], [6, 2, 24, 4]),
        ([{"item": "pump", "rate": 0}], [0, 0, 0, 0]),
        ([{"item": "pump", "variance": 8}], [3, 1, 6, 2]),
        ([{"item": "pump", "customer": "B", "rate": 5}], [3, 5, 12, 10]),
        ([{"item": "pump", "customer": "B", "rate": 5, "variance": 7}], [3, 5, 12, 7]),
        ([{"item": "pump", "rate": 10}, {"item": "pump", "customer": "A", "rate": 1}], [1, 9, 4, 18]),
        ([{"item": "pump", "like": "seal"}], [2, 6, 2, 6]),
        ([{"item": "launch", "like": "pump", "rate": 2}], [1.5, 0.5, 6, 1]),
        ([{"item": "launch", "customer": "B", "like": "pump"}], [0, 1, 0, 2]),
        ([{"item": "launch", "like": "pump"}, {"item": "pump", "like": "seal", "rate": 4}], [1, 3, 1, 3]),
        ([{"item": "launch", "rate": 12}], [5, 7, 5, 7]),
        ([{"item": "pump", "rate": 8, "until": TODAY}], [6, 2, 24, 4]),
        ([{"item": "pump", "rate": 8, "until": f"{TODAY:%Y-%m}"}], [6, 2, 24, 4]),
        ([{"item": "pump", "rate": 8, "until": "31.12.9999"}], [6, 2, 24, 4]),
        ([{"item": "pump", "rate": 8}, {"item": "pump", "rate": 1, "until": "2020-01-31"}], [6, 2, 24, 4]),
    ],
)
def test_an_override_gives_the_demand(overrides, expected):
    instance = shops(*overrides)
    item = overrides[0]["item"]
    assert figures(instance, item) == pytest.approx(expected)
    assert figures(instance, "seal") == [2, 6, 2, 6]
    again = instance.replace(demand=instance.demand, overrides=instance.overrides)
    pd.testing.assert_frame_equal(again.demand, instance.demand)
    pd.testing.assert_frame_equal(again.replace(overrides=None).demand, shops().demand)


def test_a_rate_without_an_estimate_says_how_it_was_shared():
    assert (
        "row 0, column 'rate': '12' has no estimate to be shared by"
        in shops({"item": "launch", "rate": 12}).warnings[0]
    )
    assert "'launch' leaves the item without demand" in shops({"item": "seal", "like": "launch"}).warnings[0]


def test_an_expired_override_is_named_and_not_applied():
    instance = shops({"item": "pump", "rate": 8, "until": TODAY - timedelta(days=1)})
    assert figures(instance, "pump") == [3, 1, 12, 2]
    assert "row 0, column 'until'" in instance.warnings[0] and "override of 'pump' is not" in instance.warnings[0]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ([{"item": "pmup", "rate": 1}], "row 0, column 'item': 'pmup' is not in items. Did you mean 'pump'"),
        ([{"item": "pump", "like": "sael"}], "row 0, column 'like': 'sael' is not in items"),
        ([{"item": "pump", "customer": "Z", "rate": 1}], "row 0, column 'customer': 'Z' is not in customers"),
        ([{"item": "pump"}], "row 0, column 'rate': a blank overrides nothing"),
        ([{"item": "pump", "rate": -1}], "row 0, column 'rate': '-1' is negative"),
        ([{"item": "pump", "rate": 0, "variance": 2}], "row 0, column 'variance': '2' cannot go with a rate of 0"),
        ([{"item": "pump", "like": "pump"}], "row 0, column 'like': 'pump' is the item itself"),
        ([{"item": "pump", "like": "seal"}, {"item": "seal", "like": "pump"}], "column 'like'.*closes a circle"),
        ([{"item": "pump", "rate": 1}, {"item": "pump", "rate": 2}], "row 1, column 'item'.*duplicate: row 0"),
        ([{"item": "pump", "rate": 1}, {"item": "pump", "customer": "A", "rate": 2}], "row 0.*add up to more: 2"),
        (
            [{"item": "pump", "rate": 5}, *({"item": "pump", "customer": name, "rate": 2} for name in "AB")],
            "row 0, column 'rate'.*leaves 1 that no customer",
        ),
        ([{"item": "pump", "rate": 1, "until": "soon"}], "row 0, column 'until': 'soon' is not a date"),
        ([{"item": "launch", "like": "pump", "rate": 5e6}], "^overrides, row 0, column 'rate'.*the limit"),
        ([{"item": "seal", "variance": 1e9}], "^overrides, row 0, column 'variance'.*times the rate"),
    ],
)
def test_contradictions_are_refused(overrides, message):
    with pytest.raises(spareopt.InputError, match=message) as error:
        shops(*overrides)
    assert len(error.value.problems) == 1


def test_overrides_are_of_the_successor():
    items = shops().items.assign(replaced_by=["seal", None, None])
    assert figures(shops({"item": "seal", "rate": 24}, items=items), "seal") == [10, 14, 28, 16]
    assert figures(shops({"item": "launch", "like": "pump"}, items=items), "launch") == [5, 7, 14, 8]
    assert figures(shops({"item": "seal", "like": "pump"}, items=items), "seal") == [5, 7, 14, 8]
    with pytest.raises(spareopt.InputError, match="row 0, column 'item': 'pump' is replaced by 'seal'"):
        shops({"item": "pump", "rate": 1}, items=items)


@pytest.mark.parametrize("mtbf", [5, None])
def test_an_override_is_of_a_fleets_failures_too(mtbf):
    instance = shops(
        {"item": "launch", "customer": "A", "rate": 1},
        fleet=pd.DataFrame({"customer": ["A"], "system": "press", "count": 10}),
        structure=pd.DataFrame({"system": ["press"], "item": "launch", "mtbf": mtbf}),
    )
    nothing = pd.DataFrame({"item": ["launch"], "location": "A", "stock": 0})
    for each in (instance, instance.replace(demand=instance.demand)):
        assert spareopt.evaluate(each, nothing).service["availability"] == pytest.approx(0.9)  # one of ten waits


def test_a_sweep_of_demand_scales_the_overrides():
    instance = shops({"item": "pump", "rate": 0}, {"item": "seal", "rate": 4})
    table = spareopt.frontier(instance, sweep="demand", values=["x2"]).frontier
    assert table["units"][0] == sum(poisson.ppf(0.95, [2, 6]) + 1)


@pytest.mark.parametrize("name", ["shop", "shop.xlsx"])
def test_folders_and_workbooks_hold_overrides(name, tmp_path):
    plain = shops()
    tables = {"items": plain.items, "locations": plain.locations, "demand": plain.demand.astype(object)}
    tables["Overrides"] = pd.DataFrame(
        {"Part": ["pump", "launch"], "Rate": [8, None], "Like": [None, "seal"], "Valid until": [TODAY, None]}
    )
    write_instance(tmp_path / name, tables, {"time_unit": "month", "stockout": "backorder", "holding_rate": 0.02})
    instance = spareopt.read(tmp_path / name)
    assert figures(instance, "pump") == [6, 2, 24, 4]
    assert figures(instance, "launch") == [2, 6, 2, 6]
    assert instance.warnings == []


def vital(*rows, **more):
    """A dear, slow part in one group with a cheap, fast one."""
    items = pd.DataFrame({"item": ["pump", "seal", "launch"], "price": [900, 5, 50], "group": ["vital", "vital", None]})
    demand = pd.DataFrame({"item": items["item"], "customer": "A", "rate": [0.2, 50, 2]})
    return shops(**{"items": items, "demand": demand, "targets": targets(*rows)} | more)


def test_each_in_a_group_leaves_no_member_without_stock():
    assert spareopt.solve(vital(("fill_rate", 0.99, "vital"))).items["units"][0] == 0
    plan = spareopt.solve(vital(("fill_rate", 0.9, "each"), ("fill_rate", 0.99, "Each in vital")))
    assert plan.items["units"].tolist() == (poisson.ppf([0.99, 0.99, 0.9], [0.2, 50, 2]) + 1).tolist()
    assert plan.targets["items"].tolist() == ["pump", "seal", "launch", "pump", "seal"]


def test_each_in_a_group_of_customers():
    instance = shops(
        {"item": "pump", "rate": 0},
        customers=pd.DataFrame({"customer": ["A", "B"], "group": ["other", "gold"]}),
        targets=targets(("fill_rate", 0.9, None, "each in gold")),
    )
    plan = spareopt.solve(instance)
    assert plan.targets["customers"].tolist() == ["B"]
    assert plan.stock["stock"].tolist() == [0, 0, 0, poisson.ppf(0.9, 6) + 1, 0, 0]


def test_a_budget_for_each_in_a_group():
    plan = spareopt.solve(vital(("investment", 1000, "each in vital"), ("investment", 2000), objective="fill_rate"))
    assert plan.targets["items"].tolist()[:2] == ["pump", "seal"]
    assert plan.targets["predicted"].tolist()[:2] == plan.items["investment"].tolist()[:2]
    assert plan.items["units"][0] == 1


def test_estimates_see_a_target_for_each_member():
    found = scopes(vital(("fill_rate", 0.99, "each in vital")), np.arange(3), np.zeros(3, int))
    assert found.value.tolist() == [0.99, 0.99, 0.95]
    assert len(set(found.group)) == 3


def test_each_in_needs_a_group_and_yields_to_one_of_that_name():
    with pytest.raises(spareopt.InputError, match=r"'each in vitall' names no group of items\. Did you mean 'vital'"):
        vital(("fill_rate", 0.99, "each in vitall"))
    items = vital().items.assign(group=["each in box", "each in box", "box"])
    assert spareopt.solve(vital(("fill_rate", 0.9, "each in box"), items=items)).targets["items"].tolist() == [
        "each in box"
    ]
