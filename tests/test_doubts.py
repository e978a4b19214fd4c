"""What is allowed but implausible in an instance is named, and clean instances stay quiet."""

import shutil

import pandas as pd
import pytest
from builders import DATA, ROOT

import spareopt
from spareopt.io.currencies import currencies_in
from spareopt.model.similar_names import near_duplicates


@pytest.mark.parametrize(
    "names",
    [
        ["pump", "PUMP", "Pump"],
        ["seal kit", "seal  kit", "Seal-Kit", "sealkit", "seal_kit"],
        ["Łódź", "Lodz"],
        ["Straße", "STRASSE"],
        ["4711", "000000000000004711"],
        ["P-007", "P7", "p 07"],
        ["123456", "123-456", "123.456"],
        ["G½", "G 1/2"],
    ],
)
def test_spellings_of_one_name_are_near(names):
    assert near_duplicates(["other", *names, names[0]]) == [names]


def test_different_parts_are_not_near():
    names = "P1001 P1002 P101 P110 M1.5 M15 1-23 12-3 0.5mm 0.05mm A A+ - ? . ポンプ ボンプ 10 100"
    assert near_duplicates(names.split()) == []


@pytest.mark.parametrize(
    ("cells", "currencies"),
    [
        (["$4200", "JPY 2600", "£380", 45, None], {"$", "JPY", "GBP"}),
        (["Price (EUR)", "12 €", "3,50EUR", "price_eur"], {"EUR"}),
        (["$5", "5 USD"], {"USD"}),
        (["US$5", "C$5"], {"USD", "CAD"}),
        (["12 kr", "SEK"], {"SEK"}),
        (["Europe", "cadence", "12"], set()),
    ],
)
def test_currencies_are_found_by_sign_or_code(cells, currencies):
    assert currencies_in(cells) == currencies


FAULTS = {
    "blank-lead-time": ["items.csv, row 2, column 'lead_time': a blank leaves 'pump'"],
    "misspelt-lane": [
        "lanes.csv, row 2, column 'to': 'bremen' has no demand, so this lane serves nobody. Did you mean 'Bremen'?"
    ],
    "misspelt-customer": [
        "row 3, column 'customer': 'Kasel' has no demand, so this contract binds nobody. Did you mean 'Kassel'?"
    ],
    "bare-lead-time": ["items.csv, row 2, column 'lead_time': '28' is read as 28 years, beside '6 weeks'"],
    "holding-rate-20": ["'holding_rate': 20 is 2,000% of the price a year", "'lateral_surcharge': 20 adds 2,000%"],
    "mixed-currencies": ["items.csv, column 'price': '$', 'GBP', 'JPY'"],
    "targets-txt": ["targets.csv.txt: it is not read, because of its extension. Rename it to targets.csv."],
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_once(name):
    warnings = spareopt.read(DATA / "faults" / name).warnings
    assert all(part in warning for part, warning in zip(FAULTS[name], warnings, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("items.csv", "seal kit,45", "Pump,1,1,1 week,\nseal kit,45", "row 5, column 'item': 'Pump' is nearly 'pump'"),
        ("items.csv", "weeks,critical", "weeks,Critical", "row 3, column 'group': 'critical' is nearly 'Critical'"),
        ("lanes.csv", "Munich,Salzburg", "Munich,Salzbrug", "Did you mean 'Salzburg'?"),
        ("lanes.csv", "Munich,Kassel", "Munich,Fulda", "row 6, column 'to': 'Fulda' has no demand"),
        ("lanes.csv", "Munich,Kassel", "Munich,MUNICH", "row 6, column 'to': 'MUNICH' has no demand"),
        (
            "customers.csv",
            "Bremen,",
            "Dresden,standard,,,\nBremen,",
            "row 2, column 'customer': 'Dresden' has no demand",
        ),
        ("customers.csv", "4 hours", "4", "row 3, column 'time_limit': '4' is read as 4 years, beside '4 hours'"),
        ("locations.csv", "lead_time (days)", "Lead time", "row 2, column 'Lead time': '2' is read as 2 years"),
        ("locations.csv", "Hamburg,2", "Hamburg,45292", "column 'lead_time (days)': '45292' is read as"),
        ("demand.csv", "Bremen,3\n", "Bremen,3/month\n", "row 3, column 'rate': '5' is read as 5 per year"),
        ("settings.toml", '"6 hours"', "6", "setting 'customers.time_limit': 6 is read in years"),
        ("settings.toml", 'time_unit = "year"', 'time_unit = "year"\nitems.price = "5 USD"', "'items.price': 'USD'"),
        ("lanes.csv", ",cost,", ",Freight ($),", "lanes.csv, column 'Freight ($)': '$'"),
        ("targets.csv", "on_time,95%", "mean_wait,2", "row 2, column 'value': '2' is read as 2 years"),
    ],
)
def test_other_forms_of_those_faults(shop, file, old, new, named):
    (shop / file).write_text((shop / file).read_text().replace(old, new, 1))
    assert any(named in warning for warning in spareopt.read(shop).warnings)


def test_a_holding_rate_per_day_that_was_meant_per_year(shop):
    assert "'20%' is 7,300% of the price a year" in spareopt.read(shop, time_unit="day", holding_rate="20%").warnings[0]
    assert not spareopt.read(shop, holding_rate="1%/day").warnings


def test_a_bare_number_among_bare_ones(shop):
    items = pd.read_csv(shop / "items.csv").assign(lead_time=[1, 2, 1.5, 60])
    [warning] = spareopt.read(shop, time_unit="month").replace(items=items).warnings
    assert "row 3, column 'lead_time': '60' is read as 60 months" in warning


@pytest.mark.parametrize("name", ["targets", "Targets.cvs", "targets.csv.csv", "targets.json", "target.txt"])
def test_a_table_under_another_name(shop, name):
    shutil.copy(shop / "items.csv", shop / "items.csv.bak")
    (shop / "notes.txt").write_text("neither of these two is worth a word")
    (shop / "targets.csv").rename(shop / name)
    [warning] = spareopt.read(shop).warnings
    assert name in warning and "targets" in warning.replace(name, "", 1)


@pytest.mark.parametrize("name", ["items.csv", "settings.toml"])
def test_so_is_one_that_is_required(shop, name):
    (shop / name).rename(shop / f"{name}.txt")
    with pytest.raises(spareopt.InputError, match=f"{name}.txt: .* Rename it to {name}"):
        spareopt.read(shop)


def test_an_error_uses_the_users_own_header(shop):
    (shop / "items.csv").write_text((shop / "items.csv").read_text().replace("price", "Unit cost").replace("380", "?"))
    with pytest.raises(spareopt.InputError, match="row 4, column 'Unit cost': '\\?'"):
        spareopt.read(shop)


@pytest.mark.parametrize(
    "folder", [*ROOT.glob("instances/*/settings.toml"), DATA / "central-europe"], ids=lambda p: p.parent.name
)
def test_bundled_instances_are_quiet(folder):
    assert spareopt.read(folder).warnings == []


@pytest.mark.parametrize("network", ["europe", "fleet"])
@pytest.mark.parametrize(("items", "locations"), [(1, 2), (3, 2), (20, 16), (200, 6)])
def test_generated_instances_are_quiet(network, items, locations):
    assert spareopt.generate(items=items, locations=locations, network=network, seed=items).warnings == []
