"""Kinds of export that are easy to misread. Each has a sample file, and other forms of the same fault."""

import re
import shlex
import zipfile

import pandas as pd
import pytest
from builders import DATA, run
from exporting import imported, units

import spareopt

EXPORTS = DATA / "exports"
MONTHS = "2023-01,2023-02,2023-03"
MONTH = 365 / 12


def sample(name, folder=None, **options):
    return spareopt.import_(EXPORTS / name, folder, **{"lead_time": "2 months"} | options)


def by_item(instance, name):
    return instance.items.set_index("item")[name].to_dict()


def in_days(instance):
    days = {"day": 1, "month": MONTH}[instance.settings.time_unit]
    return {item: round(time * days, 2) for item, time in by_item(instance, "lead_time").items()}


def monthly_rates(instance):
    periods = {"day": MONTH, "month": 1}[instance.settings.time_unit]
    return (instance.demand.groupby("item", observed=True)["rate"].sum() * periods).to_dict()


def stock_of(folder):
    return (
        pd.read_csv(folder / "stock.csv").dropna(axis="columns", how="all").set_index("item").drop(columns="location")
    )


def stock_from(tmp_path, text):
    (tmp_path / "export.csv").write_text(text)
    instance = spareopt.import_(tmp_path / "export.csv", tmp_path / "shop", lead_time="1 week")
    return stock_of(tmp_path / "shop"), instance.warnings


def ledger(header, *rows):
    """These rows in each of three months. A row has {month} in its date."""
    return "\n".join([header, *(row.format(month=f"2023-0{month}") for month in (1, 2, 3) for row in rows)])


@pytest.mark.parametrize("name", ["price-unit.csv", "price-unit-short.csv"])
def test_a_price_unit_is_no_price(name):
    assert by_item(sample(name), "price") == pytest.approx({"PUMP": 2500, "SEAL": 40, "BOLT": 0.35})


def test_a_price_unit_that_holds_prices_is_one_and_an_unknown_price_is_named(tmp_path):
    assert imported(tmp_path, f"Item,price_unit,{MONTHS}\nA,12.5,1,2,3").items["price"][0] == 12.5
    text = f"Item,Val. price,Price Unit,{MONTHS}\nA,35,100,1,2,3"
    assert '--column price="Val. price"' in imported(tmp_path, text).warnings[0]
    assert imported(tmp_path, text, columns={"price": "Val. price"}).items["price"][0] == 0.35


def test_a_count_loss_and_a_transfer_are_no_demand(tmp_path):
    assert sum(units(sample("movement-texts.csv")).values()) == 232
    rows = [
        "A,{month}-05,-1,GI for cost center",
        "A,{month}-06,-9,TF trfr plnt to plnt",
        "A,{month}-07,-9,GI scrapping",
    ]
    assert units(imported(tmp_path, ledger("Material,Date,Quantity,Movement Type Text", *rows))) == {"A": 3}
    with pytest.raises(spareopt.InputError, match="not known whether 'GI to blocked' is demand"):
        imported(tmp_path, ledger("Material,Date,Quantity,Movement Type Text", *rows, "A,{month}-08,-9,GI to blocked"))


def test_what_goes_out_and_in_under_one_voucher_is_a_transfer(tmp_path):
    with pytest.raises(spareopt.InputError, match='--demand-types "Stock Entry"'):
        sample("transfer-pairs.csv")
    assert units(sample("transfer-pairs.csv", demand_types="Stock Entry")) == {"BRG-1": 216}

    rows = ["A,N,{month}-05,-6,Entry,T{month}", "A,S,{month}-05,6,Entry,T{month}", "A,S,{month}-09,-2,Entry,U{month}"]
    text = ledger("Item,Site,Date,Qty,Movement Type,Voucher", *rows)
    assert units(imported(tmp_path, text, demand_types="negative")) == {"A": 6}
    unproven = imported(tmp_path, text, demand_types="negative", columns={"document": ""})
    assert units(unproven) == {"A": 24} and "18 units go out and come in again" in unproven.warnings[0]


def test_two_lead_times_make_a_depot():
    instance = spareopt.import_(EXPORTS / "two-lead-times.xlsx", lead_time_unit="days")
    assert instance.locations.set_index("location")["supplier"].dropna().to_dict() == {"Shop": "Hub"}
    assert instance.stocking.lead_time[0] * MONTH == pytest.approx([3, 60])
    assert by_item(instance, "price") == {"PUMP": 200} and not instance.warnings


def test_a_second_lead_time_is_named(tmp_path):
    text = f"Material,Planned Deliv. Time,GR processing time,{MONTHS}\nA,60,3,1,2,3"
    assert "'GR processing time': it is not read" in imported(tmp_path, text).warnings[0]
    (tmp_path / "master.csv").write_text("Material,Lead time (days)\nA,3\n")
    assert "as 3 from 60" in imported(tmp_path, text, items=tmp_path / "master.csv").warnings[1]


def test_days_out_of_stock_raise_the_rate():
    assert monthly_rates(sample("days-out-of-stock.csv"))["SEAL"] == pytest.approx(30, rel=0.03)


def test_bins_add_up_and_a_negative_stock_is_named(tmp_path):
    sample("two-bins.csv", tmp_path / "bins")
    assert stock_of(tmp_path / "bins")["stock"].to_dict() == {"A": 5, "B": 4}
    assert "a negative stock is taken as 0: 'B: -2'" in sample("negative-stock.csv").warnings[0]


@pytest.mark.parametrize(
    ("text", "owned", "warning"),
    [
        (f"Item,Bin,On hand,{MONTHS}\nA,1,2,1,1,1\nA,2,2,1,2,1", 4, None),
        (f"Item,Batch,On hand,{MONTHS}\nA,1,7,1,1,1\nA,2,-2,1,2,1", 5, None),
        (f"Item,Shed,On hand,{MONTHS}\nA,1,2,1,1,1\nA,2,3,1,2,1", 5, None),
        (f"Item,Machine,On hand,{MONTHS}\nA,1,2,1,1,1\nA,2,2,1,2,1", 2, 'stock_rows = "add"'),
        ("Item,Date,Qty,On hand\nA,2023-03-04,1,6\nA,2023-02-09,1,7\nA,2023-01-02,1,8", 6, None),
        (
            "Item,Plant,SLoc,Date,Qty,On hand\nA,P,1,2023-01-04,1,6\nA,P,2,2023-02-09,1,7\nA,P,1,2023-03-02,1,5",
            12,
            None,
        ),
    ],
)
def test_the_stock_of_several_rows(tmp_path, text, owned, warning):
    stock, warnings = stock_from(tmp_path, text)
    assert stock["stock"].to_dict() == {"A": owned}
    assert [warning in said for said in warnings] == ([True] if warning else [])


def test_orders_are_multiples_from_the_minimum():
    plan = spareopt.solve(sample("minimum-and-multiple.csv"), verify=False)
    quantities = plan.stock.set_index("item")["order_quantity"]
    assert quantities["FUSE"] >= 24 and quantities["FUSE"] % 12 == 0
    assert quantities["LAMP"] >= 25 and quantities["LAMP"] % 25 == 0


@pytest.mark.parametrize(
    ("name", "rule"),
    [
        ("sap-policy-labels.csv", {"stock": 7, "minimum": 2, "maximum": 10}),
        ("sap-policy-fields.csv", {"stock": 7, "minimum": 2, "order_quantity": 12}),
    ],
)
def test_the_policy_of_sap(tmp_path, name, rule):
    sample(name, tmp_path / "shop")
    assert stock_of(tmp_path / "shop").to_dict("records") == [rule] * 3


def test_a_reorder_point_elsewhere_means_at_or_below_and_a_lot_of_zero_is_none(tmp_path):
    stock, _ = stock_from(tmp_path, f"Item,Reorder point,Reorder qty,{MONTHS}\nA,2,0,1,1,1")
    assert stock.to_dict("records") == [{"reorder_point": 2}]


def test_lead_times_as_formulas_and_with_a_clock(tmp_path):
    formulas = spareopt.import_(EXPORTS / "lead-time-formulas.csv")
    assert in_days(formulas) == {"A": 10, "B": 14, "C": 30.42, "D": 91.25, "E": 35.42} and not formulas.warnings
    clock = spareopt.import_(EXPORTS / "lead-time-clock.csv")
    assert in_days(clock) == {"A": 0, "B": 14, "C": 30, "D": 21}
    assert "row 2, column 'Lead Time': '00:00:12' is read as less than an hour" in clock.warnings[0]
    for cell in ("P14D", "<2W>", "14T", "3W-7D", "14.00:00:00", "14 days 00:00:00", "336:00:00"):
        assert imported(tmp_path, f"Item,Lead time,{MONTHS}\nA,{cell},1,2,3").items["lead_time"][0] == 14


def test_totals_without_a_label(tmp_path):
    instance = sample("totals-by-unit.csv")
    assert units(instance) == {"BOLT": 72, "GREASE": 48} and not instance.warnings
    text = ledger("Date,Material,Qty,UoM", "{month}-04,A,3,PC", "{month}-09,B,2,KG", "{month}-11,C,1,PC")
    instance = imported(tmp_path, text + "\n,,12,PC\n,,6,KG")
    assert units(instance) == {"A": 9, "B": 6, "C": 3} and not instance.warnings
    instance = imported(tmp_path, text + "\n,,99,PC\n,,6,KG")
    assert units(instance) == {"A": 9, "B": 6, "C": 3} and "row 11: it has neither" in instance.warnings[0]


def test_a_first_row_with_the_number_zero(tmp_path):
    assert units(sample("row-zero.xlsx")) == {"BOLT": 72, "GREASE": 48}
    with zipfile.ZipFile(EXPORTS / "row-zero.xlsx") as book, zipfile.ZipFile(tmp_path / "all.xlsx", "w") as copy:
        for name in book.namelist():  # here every row and every cell counts from 0
            lowered = re.sub(
                rb'( r="[A-Z]*)([1-9]\d*)"', lambda at: b'%s%d"' % (at[1], int(at[2]) - 1), book.read(name)
            )
            copy.writestr(name, lowered)
    assert units(sample(tmp_path / "all.xlsx")) == {"BOLT": 72, "GREASE": 48}


def test_without_quantities_each_row_is_one_use(tmp_path):
    instance = sample("no-quantity.csv", period="month")
    assert monthly_rates(instance) == pytest.approx({"FILTER": 2, "PLUG": 1}, rel=0.06)
    assert units(instance) == {"FILTER": 48, "PLUG": 24} and "each row is taken as one unit" in instance.warnings[0]
    text = ledger("Date,Part,Taken", "{month}-04,A,3")
    with pytest.raises(spareopt.InputError, match="--column quantity=HEADER, or give --column quantity=1"):
        imported(tmp_path, text)
    assert units(imported(tmp_path, text, columns={"quantity": "Taken"})) == {"A": 9}
    assert units(imported(tmp_path, text, columns={"quantity": "1"})) == {"A": 3}


def test_months_without_a_year(tmp_path):
    instance = sample("months-no-year.csv")
    assert units(instance) == {"A": 60, "B": 12} and instance.history["period"].nunique() == 12
    assert monthly_rates(instance) == pytest.approx({"A": 5, "B": 1}, abs=0.15) and "first_year" in instance.warnings[0]
    (tmp_path / "recipe.toml").write_text("[history]\nfirst_year = 2021\n")
    fiscal = imported(tmp_path, "Artikel;Nov;Dez;Jan;Feb\nA;1;2;3;4", recipe=tmp_path / "recipe.toml")
    assert fiscal.history["period"].dt.strftime("%Y-%m").tolist() == ["2021-11", "2021-12", "2022-01", "2022-02"]


def test_compound_cells_are_read_by_the_patterns_in_the_draft(tmp_path):
    command = ["import", EXPORTS / "compound-cells.csv", tmp_path / "shop"]
    stopped = run(*command, "--lead-time", "2 months")
    assert stopped.exit_code == 2 and not (tmp_path / "shop").exists()
    remedy = re.search(r"run this again with (.*)\.$", stopped.stderr.strip())[1]
    assert run(*command, *shlex.split(remedy)).exit_code == 0
    assert units(spareopt.read(tmp_path / "shop")) == {"RELAY": 72}


def test_a_unit_in_both_forms_of_unicode_is_one():
    instance = sample("unit-in-two-forms.csv")
    rows = pd.read_csv(EXPORTS / "unit-in-two-forms.csv")
    demand = rows[rows["Movement Type"].isin([261, 262])]
    assert rows["UoM"].nunique() == 2 and not instance.warnings
    assert units(instance) == (-demand.groupby("Material")["Quantity"].sum()).to_dict()


def test_identical_rows_are_copies_only_with_a_line_number(tmp_path):
    rows = ["A,{month}-04,3,D{month},1", "B,{month}-09,2,E{month},1"]
    repeat = "\nA,2023-01-04,3,D2023-01,1"
    real = imported(tmp_path, ledger("Item,Date,Qty,Document,Shift", *rows) + repeat)
    assert units(real) == {"A": 12, "B": 6} and 'repeated_rows = "drop"' in real.warnings[0]
    assert units(imported(tmp_path, ledger("Item,Date,Qty,Document,Line", *rows) + repeat)) == {"A": 9, "B": 6}
    (tmp_path / "recipe.toml").write_text('[history]\nrepeated_rows = "drop"\n')
    text = ledger("Item,Date,Qty,Document,Shift", *rows) + repeat
    assert units(imported(tmp_path, text, recipe=tmp_path / "recipe.toml")) == {"A": 9, "B": 6}
