import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from builders import run
from saving import save_workbook

import spareopt

WIDE = """Consumption report
Part no;Description;Unit cost (EUR);Lead time (weeks);Jan-24;Feb-24;Mar-24;Apr-24;Total
007;pump;1.200,50;4;2;;-1;3;4
B;valve;0;0;0,4;0,4;0,4;0;1,2
C;seal;10;;0;0;0;0;0
Total;;;;2,4;0,4;-0,6;3;5,2
"""


def imported(tmp_path, text, **options):
    (tmp_path / "export.csv").write_text(text)
    return spareopt.import_(tmp_path / "export.csv", **options)


def orders(instance):
    rows = instance.history[instance.history["quantity"] > 0]
    return sorted((item, to, str(day.date()), units) for item, to, day, units in rows.to_numpy())


def catalogue(tmp_path, demand, lead_time=2, **options):
    """Parts by month, from an array."""
    months = pd.period_range("2010-01", periods=demand.shape[1], freq="M").astype(str)
    table = pd.DataFrame(demand, columns=months).assign(**{"price": 10, "lead time (months)": lead_time})
    return imported(tmp_path, table.rename_axis("SKU").to_csv(), **options)


def lumpy_parts(seed, parts=400, months=60):
    random = np.random.default_rng(seed)
    chance, size = random.beta(2, 10, (parts, 1)), 1 + random.lognormal(1, 0.8, (parts, 1))
    return (random.random((parts, months)) < chance) * random.geometric(1 / size, (parts, months)), (
        chance * size
    ).ravel()


def test_the_rules_are_applied_and_stated(tmp_path):
    (tmp_path / "export.csv").write_text(WIDE)
    said = run("import", tmp_path / "export.csv", tmp_path / "shop").stdout
    instance = spareopt.read(tmp_path / "shop")
    assert [(item, day[5:7], units) for item, _, day, units in orders(instance)] == [
        ("007", "01", 2), ("007", "04", 3), ("B", "01", 1), ("B", "03", 1),
    ]  # fmt: skip
    assert instance.items["price"].tolist() == [1200.5, 605.25, 10]
    assert (instance.items["lead_time"] * 365 / 12).tolist() == pytest.approx([28, 0, 14])
    counts = ["Blanks: 1", "Returns: 1", "Fractions: 3", "prices: 1", "Zero lead times: 1", "Blank lead times: 1"]
    assert all(f"{count}" in said for count in [*counts, "no demand: 1 of 3", "stockout = backorder"])
    assert (instance.demand["rate"] > 0).all() and len(instance.demand) == 3


def test_transactions_at_many_locations_with_a_file_of_parts(tmp_path):
    rows = ["Our code,Plant,Posting date,Qty", "A,North,13/01/2024,2", "A,North,20/01/2024,1", "A,South,02/03/2024,5"]
    (tmp_path / "parts.csv").write_text("Our code,Standard price,LT\nA,10,30\nB,20,60\n")
    options = {"columns": {"item": "Our code"}, "items": tmp_path / "parts.csv", "lead_time_unit": "days"}
    instance = imported(tmp_path, "\n".join(rows), period="month", folder=tmp_path / "shop.xlsx", **options)
    assert orders(instance) == [("A", "North", "2024-01-01", 3), ("A", "South", "2024-03-01", 5)]
    assert instance.items["price"].tolist() == [10, 20] and len(instance.demand) == 4
    assert spareopt.solve(instance).status == "optimal"


def test_headers_over_several_rows_and_a_sheet_of_remarks(tmp_path):
    rows = [
        ["SKU nr", "lead time", "DEMAND", None, 2013.0, None],
        [None, None, "week 51", "week 52", "Week 1", "Week 2"],
        [None, "(weeks)"],
        [None, "7w/nl"],
        [1.0, 7.0, "1", "2", "3", "4"],
    ]
    instance = spareopt.import_(save_workbook(tmp_path / "export.xls", {"Info": [["Remarks"]], "Data": rows}))
    assert [row[2:] for row in orders(instance)] == [
        ("2012-12-17", 1),
        ("2012-12-24", 2),
        ("2012-12-31", 3),
        ("2013-01-07", 4),
    ]
    assert (instance.settings.time_unit, instance.items["item"][0], instance.items["lead_time"][0]) == ("week", "1", 7)


def test_a_period_that_is_left_out_is_no_period_without_demand(tmp_path):
    days = [date(2001, month, 1) for month in range(12, 0, -1)]
    rows = [["Material", "Del. time (days)", *days], ["A", 30, *(900 if day.month == 5 else 10 for day in days)]]
    instance = spareopt.import_(save_workbook(tmp_path / "export.ods", {"Data": rows}), leave_out="May 2001")
    assert instance.demand["rate"][0] == pytest.approx(10, rel=0.06)
    assert spareopt.backtest(instance).summary["periods"] == {"planned": 5, "replayed": 6}


def test_a_month_without_a_column_is_left_out(tmp_path):
    instance = imported(tmp_path, WIDE.replace("Apr-24", "Jun-24"))
    assert instance.settings.leave_out == ("2024-04-01", "2024-05-01") and "without a column" in " ".join(
        instance.notes
    )


def test_years_and_months_in_columns_and_periods_that_are_only_numbered(tmp_path):
    apart = imported(tmp_path, "part,year,month,qty\nA,2023,12,4\nA,2024,2,1\n", lead_time="1 week")
    numbered = imported(tmp_path, "part,P1,P2,P3\nA,4,0,1\n", lead_time="1 week", period="month")
    assert [row[2] for row in orders(apart)] == ["2023-12-01", "2024-02-01"] and apart.demand.equals(numbered.demand)


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("(weeks)", "", {}, "column 'Lead time': '4' has no unit.*--lead-time-unit"),
        ("Lead time (weeks)", "Colour", {}, "no lead times were found"),
        ("Part no", "Thing", {}, "no column of items was found.*--column item=HEADER"),
        (";-1;", ";few;", {}, "export.csv, row 3, column 'Mar-24': 'few' is not a number"),
        ("Description", "Material", {}, "'Part no', 'Material' could each be the item"),
        ("Feb-24", "Jan-24", {}, "two columns are for 2024-01-01"),
        ("", "", {"leave_out": "2019-01"}, "outside the history"),
        ("", "", {"columns": {"price": "Value"}}, "has no column 'Value'"),
        ("", "", {"target": 95}, "target: 95 is not a share"),
    ],
)
def test_what_import_cannot_know_it_asks_for(tmp_path, old, new, options, message):
    with pytest.raises(spareopt.InputError, match=message):
        imported(tmp_path, WIDE.replace(old, new), folder=tmp_path / "shop", **options)
    assert not (tmp_path / "shop").exists()


def test_estimates_are_nearer_the_truth_than_each_parts_own_mean(tmp_path):
    demand, rates = lumpy_parts(0, months=24)
    estimates = catalogue(tmp_path, demand).demand["rate"].to_numpy()
    assert (
        np.abs(np.log(estimates / rates)).mean() < 0.8 * np.abs(np.log(demand.mean(axis=1).clip(0.04) / rates)).mean()
    )
    assert estimates.sum() == pytest.approx(rates.sum(), rel=0.1) and estimates[demand.sum(axis=1) == 0].min() > 0.1


def test_variances_follow_the_demand_and_widen_with_the_lead_time(tmp_path):
    def ratio(demand, lead_time=2):
        table = catalogue(tmp_path, demand, lead_time).demand
        return (table["variance"] / table["rate"]).mean()

    poisson = np.random.default_rng(0).poisson(np.linspace(0.2, 20, 100)[:, None], (100, 60))
    assert 1 <= ratio(np.full((3, 60), 50)) < 1.5 and 1 < ratio(poisson) < 1.4
    assert ratio(poisson) * 1.15 < ratio(poisson, lead_time=24) and ratio(lumpy_parts(1)[0]) > 7


def test_the_replay_by_hand(tmp_path):
    demand = np.array([[2, 0, 3, 1, 9, 40, 0, 7]])
    result = spareopt.backtest(catalogue(tmp_path, demand))
    units = result.summary["units"]  # with two months' lead time, last month's order is still on its way
    filled = sum(min(max(units - before, 0), now) for before, now in [(1, 9), (9, 40), (0, 7)])
    assert 1 < units < 40 and result.summary["replayed"]["fill_rate"] == pytest.approx(filled / 56)


def test_the_replay_borrows_along_lanes(tmp_path):
    rows = [f"A,{site},2024-{month:02}-01,{units}" for site, month, units in [("N", 1, 1), ("S", 2, 30), ("N", 4, 20)]]
    alone = imported(tmp_path, "\n".join(["item,site,date,qty", *rows]), lead_time="1 week")
    alone = alone.replace(
        item_locations=pd.DataFrame({"item": "A", "location": ["N", "S"], "min_stock": [5, 50], "max_stock": [5, 50]}),
        targets=None,
    )
    linked = alone.replace(lanes=pd.DataFrame({"from": ["S"], "to": "N"}))
    apart, together = (spareopt.backtest(own).summary["replayed"] for own in (alone, linked))
    assert (apart["on_time"], together["fill_rate"], together["lateral"]) == pytest.approx((0.25, 0.25, 0.75))


@pytest.mark.slow
def test_a_backtest_keeps_its_promise_where_poisson_does_not_and_never_looks_ahead(tmp_path):
    demand = lumpy_parts(2)[0]
    catalogue(tmp_path, demand, folder=tmp_path / "shop")
    summary = json.loads(run("backtest", tmp_path / "shop", "--json", "--out", tmp_path / "test").stdout)
    assert 0.93 < summary["replayed"]["fill_rate"] < 0.98 and summary["poisson"]["replayed"]["fill_rate"] < 0.65
    demand[:, 30:] = 50 * demand[::-1, 30:]
    other = spareopt.backtest(catalogue(tmp_path, demand))
    assert other.stock["stock"].tolist() == pd.read_csv(tmp_path / "test/stock.csv")["stock"].tolist()
    assert (
        other.summary["predicted"] == pytest.approx(summary["predicted"])
        and other.summary["replayed"]["fill_rate"] < 0.5
    )


def test_a_backtest_needs_a_history_and_two_parts(shop, tmp_path):
    with pytest.raises(spareopt.InputError, match="history: the instance has none"):
        spareopt.backtest(shop)
    with pytest.raises(spareopt.InputError, match="split: 1 leaves no demand on one side"):
        spareopt.backtest(imported(tmp_path, WIDE), split=1)
