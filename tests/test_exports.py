"""What `import` reads from the layouts of reports, and what it doubts."""

import os
import re
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest
from builders import DATA, ROOT, run
from exporting import imported, units, units_by_month

import spareopt

THREE = {"P-100": 96, "Q-200": 48, "R-300": 24}  # 4, 2 and 1 a month, for two years
TWO = {"pump": 30, "valve": 30}
WIDE = "item,price,2023-01,2023-02,2023-03\n"


def sample(name, **options):
    return spareopt.import_(DATA / "exports" / name, lead_time="2 months", **options)


def span(instance):
    return f"{instance.history['period'].min():%Y-%m-%d}", f"{instance.history['period'].max():%Y-%m-%d}"


def daily(first, last, weekdays=7):
    days = [day for day in pd.date_range(first, last) if day.weekday() < weekdays]
    return "item,date,qty\n" + "".join(f"{item},{day:%Y-%m-%d},1\n" for day in days for item in "AB")


@pytest.mark.parametrize(
    "name",
    ["mb51.csv", "negative-issues.csv", "cancelled-issue.csv", "list-column-rules.txt", "plain-two-pages.txt",
     "sap-subtotals.csv"],
)  # fmt: skip
def test_ledgers_of_the_same_demand(name):
    instance = sample(name)
    months = pd.period_range("2023-01", "2024-12", freq="M").astype(str)
    assert units_by_month(instance) == {(item, month): total / 24 for item, total in THREE.items() for month in months}
    assert instance.items["price"].tolist() == [40, 55, 70] and not instance.warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected", "first", "last"),
    [
        ("ledger.csv", {"S01": 24, "S02": 3}, "2023-01-05", "2024-12-28"),
        ("unsigned-types.csv", {"A": 2 * 24}, "2023-01-01", "2024-12-28"),
        ("two-units.csv", {"FUSE": 55 * 24}, "2023-01-01", "2024-12-28"),
        ("wide-subtotals.csv", {"P-100": 75, "P-101": 44, "V-200": 44, "V-201": 44}, "2023-01-01", "2024-12-01"),
        ("wide-total-plant.csv", {"P-100": 119, "V-200": 88}, "2023-01-01", "2024-12-01"),
        ("wide-dash.csv", {"pump": 14, "valve": 14}, "2023-01-01", "2024-02-01"),
        ("wide-years.csv", {"pump": 15, "valve": 3}, "2019-01-01", "2023-01-01"),
        *(
            (f"{name}.csv", TWO, "2023-01-03", "2023-11-18")
            for name in ("yy-mm-dd", "null", "working", "comma-time", "oracle", "footer")
        ),
    ],
)
def test_files_that_are_read_without_a_doubt(name, expected, first, last):
    instance = sample(name)
    assert (units(instance), span(instance), instance.warnings) == (expected, (first, last), [])
    assert not any("Total" in name for name in [*instance.items["item"], *instance.locations["location"]])


@pytest.mark.parametrize(
    ("name", "expected", "last", "warning"),
    [
        ("repeated-rows.csv", THREE, "2024-12-28", r"row 3 \(and 95 more\), column 'Document'.*'SE-0000'"),
        ("mistyped-year.csv", THREE | {"Q-200": 46}, "2024-12-28", "row 71, column 'Date': 2004-06-12 is far"),
        ("date-1900.csv", THREE, "2024-12-28", "row 98, column 'Date': 1900-01-01 is far"),
        ("wide-future.csv", {"pump": 3 * 6, "valve": 4 * 6}, "2023-06-01", "'2023-07'.*blank for every part"),
    ],
)
def test_what_is_left_out_is_named(name, expected, last, warning):
    instance = sample(name)
    assert (units(instance), span(instance)) == (expected, ("2023-01-01", last))
    assert re.search(warning, instance.warnings[0])


def test_prices_for_a_hundred_and_for_a_line(tmp_path):
    assert sample("moving-price.csv").items["price"].tolist() == [2.5, 900]
    assert sample("price-per.csv").items["price"].tolist() == [2.5, 250]
    guessed, told = sample("line-cost.csv"), sample("line-cost.csv", columns={"amount": "cost"})
    assert guessed.items["price"].tolist() == told.items["price"].tolist() == [100, 100]
    assert '--column amount="cost"' in guessed.warnings[0] and not told.warnings
    for header, cell in [("Price per 100", "250"), ("Price (EUR/1000)", "2500"), ("Price", "250 € / 100 pcs")]:
        assert imported(tmp_path, WIDE.replace("price", header) + f"A,{cell},1,2,3").items["price"][0] == 2.5
    (tmp_path / "parts.csv").write_text("Material;Preis;Preiseinheit;Angelegt am Datum\nA;250,00;100;01.02.2020\n")
    assert imported(tmp_path, daily("2023-01-01", "2023-01-03"), items=tmp_path / "parts.csv").items["price"][0] == 2.5


def test_names_that_nearly_match_and_a_history_without_demand():
    warnings = sample("letter-case.csv").warnings
    assert "column 'item'" in warnings[0] and "'pump', 'PUMP'" in warnings[0] and "'Hamburg', 'HAMBURG'" in warnings[1]
    with pytest.raises(spareopt.InputError, match=r"all-zero.csv: it has no demand\. Give a history"):
        sample("all-zero.csv")


def test_an_unfinished_period_is_not_a_whole_one(tmp_path):
    instance = sample("ends-2-july.csv", period="month")
    assert (units(instance), span(instance)[1]) == ({"A": 1820}, "2024-06-01")
    assert "ends on 2024-07-02" in instance.warnings[0]
    assert units(sample("ends-2-july.csv", period="month", leave_out="2024-07")) == {"A": 1820}
    ragged = imported(tmp_path, daily("2024-01-04", "2024-02-06", 5), period="week")  # Thursday to Tuesday
    assert units(ragged) == {"A": 20, "B": 20} and len(ragged.warnings) == 2
    for period, last in [("week", "2024-03-29"), ("month", "2024-03-29")]:  # a Friday
        assert not imported(tmp_path, daily("2024-01-01", last, 5), period=period).warnings


def test_the_future_is_no_history(tmp_path):
    today = date.today()
    instance = imported(tmp_path, daily(today - timedelta(29), today + timedelta(5)))
    assert units(instance) == {"A": 30, "B": 30} and "in the future" in instance.warnings[0]
    months = pd.period_range(end=today + timedelta(62), periods=12, freq="M")
    instance = imported(tmp_path, f"item,{','.join(map(str, months))}\nA" + ",5" * 12)
    assert units(instance) == {"A": 5 * sum(month.end_time.date() <= today for month in months)}


def test_a_slow_mover_has_long_gaps_and_no_lone_date(tmp_path):
    days = ["2015-03-02", "2017-01-20", "2017-09-05", "2019-02-11", "2019-06-30", "2021-08-17"]
    instance = imported(tmp_path, "item,date,qty\n" + "".join(f"A,{day},1\n" for day in days))
    assert units(instance) == {"A": 6} and not instance.warnings


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        (daily("2023-01-01", "2023-02-28") + "A,2022-05-01,1", 119, "2022-05-01 is far.* is kept"),
        (daily("2023-01-01", "2023-02-28") + "A,1970-01-01,1\nB,1970-01-01,1", 118, "1970-01-01 is far.* left out"),
        (daily("2023-01-01", "2023-01-20") + daily("2023-01-14", "2023-01-31")[14:], 76, "repeats row 28.*overlap"),
        (daily("2023-01-01", "2023-01-20") + "A,1900-01-01,1\n" * 9, 40, "1900-01-01 is far.* left out"),
        (WIDE + "".join(f"{part},5,1,3,4\n" for part in range(10)), 80, "only ever rise, as running totals do"),
        (WIDE + "1.23457E+11,5,1,2,3\n1E5,4,1,1,1", 9, r"column 'item': '1.23457E\+11': a spreadsheet has rounded"),
        (WIDE + "A,5,1,2,3\nB,5,1,1,1\nA,5,1,2,3", 15, "row 4: it repeats row 2"),
        (WIDE + "A,5 €,1,2,3\nB,$7,1,1,1", 9, r"column 'price': prices are in '\$', 'EUR'"),
        ("item,date,qty,price,Curr.\nA,2023-01-01,1,5,EUR\nB,2023-01-02,1,5,SEK", 2, "'Curr.'.*'EUR', 'SEK'"),
        ("item,date,qty,Unit cost\nA,2023-01-01,1,5\nA,2023-01-02,1,500", 2, "'Unit cost'.*disagree: 'A: 5 to 500'"),
        ("item,Weight (stone),2023-01,2023-02\nA,1,1,2", 3, "'Weight .stone.'.*The column is ignored"),
        (WIDE + "A,5,1,2,3\nPumps Total,5,7,7,7\nB,4,1,1,1", 30, "row 3: 'Pumps Total' looks like a total"),
        (WIDE + "A,5,0,,3\nB,4,1,,1", 5, "'2023-02': blank for every part"),
        (WIDE + "".join(f"{part},5,1,1,0\n" for part in range(20)), 40, "2023-03-01 has 0 units.*--leave-out"),
        (WIDE + "Pumps\nA,5,1,2,3\nB,4,1,1,1", 9, "row 2, column 'item': 'Pumps' is alone"),
        ("item,2022-10,2022-11,2022-12,2023-01,2023-02,2023-03\nA,30,31,29,30,33,2\nB,9,8,9,7,9,1", 198, "2023-03-01"),
    ],
)
def test_doubts(tmp_path, text, expected, warning):
    instance = imported(tmp_path, text)
    assert sum(units(instance).values()) == expected and re.search(warning, instance.warnings[0])


@pytest.mark.parametrize(
    ("text", "expected", "cell"),
    [
        (WIDE + "A,on request,1,2,3\nB,4,1,1,1", 9, "row 2, column 'price': 'on request'"),
        ("item,On hand,2023-01,2023-02\nA,see note,1,2\nB,4,1,1", 5, "row 2, column 'On hand': 'see note'"),
        ("item,Lead time,2023-01,2023-02\nA,CM+3D,1,2\nB,4 weeks,1,1", 5, r"row 2, column 'Lead time': 'CM\+3D'"),
    ],
)
def test_an_unreadable_figure_is_blank_only_if_the_user_agrees(tmp_path, text, expected, cell):
    with pytest.raises(spareopt.InputError, match=f"{cell}.*--allow-unreadable"):
        imported(tmp_path, text)
    instance = imported(tmp_path, text, allow_unreadable=True)
    assert sum(units(instance).values()) == expected and re.search(f"{cell}.*taken as blank", instance.warnings[0])


@pytest.mark.parametrize(
    "text",
    [
        WIDE + "Pumps Total,,3,3,4\nA,5,1,2,3\nB,4,2,1,1",
        WIDE + "A,5,1,2,3\nSumme A,5,1,2,3\nB,4,2,1,1\nSumme B,4,2,1,1\nGesamtergebnis,,3,3,4",
        WIDE + "A,5,1,2,3\n" + WIDE + "======\nB,4,2,1,1\n\nPrepared by the stores\nAll figures in units",
        WIDE + "A,5,1,2,3\nB,4,2,1,1\n*,,3,3,4\n**,,3,3,4\nAverage,,1.5,1.5,2\nPage 1 of 1",
        "item,2023-01,2023-02,2023-03,Q1 2023,2023\nA,1,2,3,6,6\nB,2,1,1,4,4",
        "item,FY22,FY23\nA,2,4\nB,3,1",
        "item,year,qty\nA,2022,2\nA,2023,4\nB,2022,4",
        "item,year,quarter,qty\nA,2022,4,2\nA,2023,1,4\nB,2022,4,4",
        "item,month,qty\nA,2023-01,2\nB,2023-01,3\nTotal,2023-01,5\nA,2023-02,4\nB,2023-02,1\nTotal,2023-02,5",
        "item,month,qty\nA,2023-01,2\nB,2023-01,3\n,2023-01,5\nA,2023-02,4\nB,2023-02,1\n,2023-02,5",
        "item,date,qty\nA,2023-01-02,2\nB,2023-01-03,4\nA,2023-01-04,4\nA,Result,6\nB,Result,4\n3 rows selected.",
        "item,job_card_date,qty\nA,2023-01-02,6\nB,2023-01-03,4\nB,2023-01-04,NULL",
        "item,TransDate,qty\nA,02JAN2023:10:15:00,6\nB,2023-01-03-10.15.00.000000,3\nB,20230104101500,1",
        "item  date       qty\n----- ---------- ---\nA     2023-01-02   6\nB     2023-01-03   4\n\n(2 rows affected)",
        "Artikelnummer;Buchungsdatum;Menge\nA;02.01.2023;6 ST\nB;03.01.2023;4 ST\nGedruckt am 05.01.2023;;Seite 1",
        "item,date,qty,Type,Unit,State\nA,2023-01-02,6,Pump,Truck 1,TX\nB,2023-01-03,4,Valve,Truck 2,NY",
    ],
)
def test_other_layouts_of_the_same_demand(tmp_path, text):
    instance = imported(tmp_path, text)
    assert (units(instance), instance.items["item"].tolist(), instance.warnings) == ({"A": 6, "B": 4}, ["A", "B"], [])


def test_a_part_or_a_customer_can_be_called_total(tmp_path):
    assert units(imported(tmp_path, WIDE + "A,5,1,2,3\nTotal Quartz 9000,9,1,2,3\nB,4,2,1,1"))["Total Quartz 9000"] == 6
    rows = [f"A,2023-01-{day:02},{'Total' if day % 3 == 0 else 'Shell'},{1 + (day == 3)}" for day in range(1, 20)]
    assert units(imported(tmp_path, "\n".join(["item,date,customer,qty", *rows]))) == {"A": 20}


@pytest.mark.parametrize(
    ("days", "first"),
    [(["03-01-23", "14-01-23", "25-02-24"], "2023-01-03"), (["15/01/22", "15/06/23", "15/01/24"], "2022-01-15"),
     (["22/12/30", "23/01/02", "23/02/11"], "2022-12-30"), (["23-01-01", "23-02-01", "24-01-01"], None)],
)  # fmt: skip
def test_years_of_two_digits(tmp_path, days, first):
    text = "item,date,qty\n" + "".join(f"A,{day},1\n" for day in days)
    if first:
        assert span(imported(tmp_path, text))[0] == first
    else:
        with pytest.raises(spareopt.InputError, match="'23-01-01' may have the year first or last"):
            imported(tmp_path, text)


def test_units_in_headers(tmp_path):
    assert sample("working.csv").items["lead_time"].tolist() == pytest.approx([14, 14])
    text = "item,date,qty,Weight (Kilograms),LT\nA,2023-01-02,1,2.5,10\nA,2023-01-03,1,2.5,soon"
    instance = imported(tmp_path, text, lead_time_unit="working days")
    assert instance.items.loc[0, ["weight", "lead_time"]].tolist() == pytest.approx([2.5, 14])
    assert "row 3, column 'LT': 'soon'" in instance.warnings[0]


def test_the_command_lists_what_it_ignored_and_a_clean_file_is_quiet(tmp_path):
    said = run("import", DATA / "exports/plain-two-pages.txt", tmp_path / "shop", "--lead-time", "2 months")
    assert "Columns that are ignored: 'Text'." in said.stdout and not said.stderr
    assert not spareopt.import_(ROOT / "docs/export.csv").warnings


def test_a_printed_list_as_a_table_of_an_instance(shop):
    clean = spareopt.read(shop)
    header, *rows = (shop / "demand.csv").read_text().splitlines()
    lines = [header, "-----,-----,-----"]
    for item, group in pd.read_csv(shop / "demand.csv").groupby("item", sort=False):
        total = sum(float(re.match(r"[\d.]+", str(cell))[0]) for cell in group.iloc[:, 2])
        lines += [*(row for row in rows if row.startswith(f"{item},")), f"{item} Total,All,{total}", header]
    (shop / "demand.csv").write_text("\n".join([*lines, "(14 rows affected)"]))
    assert spareopt.read(shop).demand.equals(clean.demand)
    (shop / "demand.csv").write_text("item,Bremen,Kassel\npump,3,5\nvalve,14,1\nHydraulic Total,17,6\nseal kit,1,1\n")
    assert spareopt.read(shop).demand["rate"].sum() == 25


def test_too_many_rows_are_refused_before_they_are_decoded(shop, monkeypatch):
    monkeypatch.setattr("spareopt.io.csv_file.MOST_ROWS", 100)
    (shop / "history.csv").write_bytes(b"item,customer,date,qty" + b"\r\n\0x" * 101)
    for reader, path in ((spareopt.read, shop), (spareopt.import_, shop / "history.csv")):
        with pytest.raises(spareopt.InputError, match=r"history.csv: it has 101 rows, and the limit is 100"):
            reader(path)
    monkeypatch.setattr("spareopt.io.csv_file.MOST_LANES", 20)
    (shop / "lanes.csv").write_bytes(b"from,to" + b"\n\0x" * 21)
    with pytest.raises(spareopt.InputError, match=r"lanes.csv: it has 21 rows, and the limit is 20"):
        spareopt.read(shop)


@pytest.mark.skipif("SPAREOPT_DATA" not in os.environ, reason="the real histories may not be redistributed")
def test_the_clinics_are_read_with_two_options():
    path = Path(os.environ["SPAREOPT_DATA"], "clinics.csv")
    instance = spareopt.import_(path, columns={"quantity": "stock_distributed"}, lead_time="2 months")
    assert units(instance) == pd.read_csv(path).groupby("product_code")["stock_distributed"].sum().to_dict()
    assert len(instance.locations) == 78 and not any("Today's stock" in note for note in instance.notes)
