import json
import zipfile
from contextlib import suppress
from dataclasses import replace
from datetime import date

import pandas as pd
import pytest
import xlsxwriter
from builders import run
from hypothesis import given, settings
from hypothesis import strategies as st
from saving import SETTINGS, TABLES, Habits, habits, save, save_workbook

import spareopt
from spareopt.io.dates import read_date

CLEAN = spareopt.Instance(
    **{name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in TABLES.items()}, **SETTINGS
)
PLAIN = Habits("csv", "utf-8", "\n", ",", ".", False, "{}", "%Y-%m-%d", False, False, False, False, "lower", 0, "")


def content(instance):
    tables = {name: getattr(instance, name).astype(object) for name in TABLES}
    return {name: sorted(map(repr, table.to_numpy().tolist())) for name, table in tables.items()}, instance.settings


@pytest.mark.slow
@settings(max_examples=70)
@given(habits)
def test_every_habit_reads_back_the_same(tmp_path_factory, habits):
    assert content(spareopt.read(save(tmp_path_factory.mktemp("saved"), habits))) == content(CLEAN)


@pytest.mark.slow
@settings(max_examples=70)
@given(st.sampled_from(["csv", "xlsx", "xls", "ods"]), st.floats(0, 1), st.binary(max_size=8), st.booleans())
def test_damage_raises_an_input_error_and_nothing_else(tmp_path_factory, kind, where, noise, is_cut):
    source = save(tmp_path_factory.mktemp("damaged"), replace(PLAIN, kind=kind))
    path = source / "history.csv" if kind == "csv" else source
    data = path.read_bytes()
    place = int(where * len(data))
    path.write_bytes(data[:place] + (b"" if is_cut else noise + data[place + len(noise) :]))
    with suppress(spareopt.InputError):
        spareopt.read(source)
    with suppress(spareopt.InputError):
        spareopt.import_(path, lead_time="1 week")


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: bytes(range(256))]
)
def test_a_damaged_workbook_says_so(tmp_path, kind, damage):
    path = save(tmp_path, replace(PLAIN, kind=kind))
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(spareopt.InputError, match="damaged, cut short, or no workbook"):
        spareopt.read(path)


def test_a_password_is_named_as_the_cause(tmp_path):
    # A protected .xlsx is a compound file with this stream, which has the same length as an .xls file's own.
    data = save(tmp_path, replace(PLAIN, kind="xls")).read_bytes()
    start, name = data.index("Workbook".encode("utf-16-le")), "EncryptedPackage\0".encode("utf-16-le")
    entry = name.ljust(64, b"\0") + len(name).to_bytes(2, "little")
    (tmp_path / "locked.xlsx").write_bytes(data[:start] + entry + data[start + 66 :])
    for reader in (spareopt.read, spareopt.import_):
        with pytest.raises(spareopt.InputError, match="protected by a password"):
            reader(tmp_path / "locked.xlsx")


def test_a_file_that_ends_within_a_row(shop):
    (shop / "items.csv").write_text((shop / "items.csv").read_text().removesuffix(",0.3,10 days,\n"))
    with pytest.raises(spareopt.InputError, match=r"items.csv, row 5: 'seal kit,45' stops short"):
        spareopt.read(shop)


@pytest.mark.parametrize(
    ("page", "names"),
    [("cp1251", ["Насос топливный", "Клапан"]), ("cp1250", ["Łożysko kulkowe", "Zawór ciśnieniowy"]),
     ("cp1252", ["Größe à côté", "Válvula"]), ("cp932", ["燃料ポンプ", "制御装置"])],
)  # fmt: skip
def test_windows_code_pages(shop, page, names):
    for path in (shop / "items.csv", shop / "demand.csv"):
        path.write_bytes(path.read_text().replace("pump", names[0]).replace("valve", names[1]).encode(page))
    guessed, told = spareopt.read(shop), spareopt.read(shop, encoding=page)
    assert guessed.items["item"][::2].tolist() == told.items["item"][::2].tolist() == names
    assert page in guessed.warnings[0] and not told.warnings


@pytest.mark.parametrize(
    ("text", "day"),
    [("JAN96", (1996, 1, 1)), ("Dec-02", (2002, 12, 1)), ("1997-11", (1997, 11, 1)), ("11/1997", (1997, 11, 1)),
     ("201403", (2014, 3, 1)), ("2014-W46", (2014, 11, 10)), ("Q3 2020", (2020, 7, 1)), (37104, (2001, 8, 1)),
     ("3. März 2021", (2021, 3, 3)), ("Mon, March 1st, 2021", (2021, 3, 1)), ("2021-03-01T10:00:00Z", (2021, 3, 1)),
     ("/Date(1614556800000)/", (2021, 3, 1)), ("1210301", (2021, 3, 1))],
)  # fmt: skip
def test_dates(text, day):
    assert read_date(text) == date(*day)


def test_what_is_truly_ambiguous_names_the_cause(shop):
    (shop / "history.csv").write_text("item,customer,date,qty\npump,Bremen,01/02/2024,1\npump,Bremen,03/04/2024,1\n")
    with pytest.raises(spareopt.InputError, match="row 2, column 'date': '01/02/2024' may have the day or the month"):
        spareopt.read(shop)
    assert spareopt.read(shop, date_order="Month first").history["period"].dt.month.tolist() == [1, 3]
    (shop / "history.csv").write_text("SKU,Material,customer,date,qty\n")
    with pytest.raises(spareopt.InputError, match="column 'item': it appears twice, as 'SKU', 'Material'"):
        spareopt.read(shop)


def test_an_accent_as_one_character_or_two(shop):
    for path in shop.glob("*.csv"):
        spelled = "Ko\u0308ln" if path.name == "lanes.csv" else "K\u00f6ln"
        path.write_text(path.read_text().replace("Cologne", spelled), "utf-8")
    assert spareopt.check(shop)["coverage"] == 1


def test_a_customer_called_total_stays(shop):
    for path in shop.glob("*.csv"):
        path.write_text(path.read_text().replace("Salzburg", "Total"))
    assert spareopt.read(shop).customers.set_index("customer")["group"]["Total"] == "standard"


def test_an_error_in_a_matrix_names_its_own_cell(shop):
    (shop / "demand.csv").write_text("item,Bremen,Kassel,Total\npump,3,5,8\nvalve,14,-1,13\n")
    with pytest.raises(spareopt.InputError, match=r"^demand.csv, row 3, column 'Kassel': '-1' is negative[^\n]*$"):
        spareopt.read(shop)


def test_check_shows_how_each_file_was_understood(tmp_path):
    odd = replace(
        PLAIN, encoding="utf-16", delimiter=";", decimal=",", title=True, totals=True, synonym=1, matrices="down"
    )
    tables = json.loads(run("check", save(tmp_path, odd), "--json").stdout)["tables"]
    assert tables["items"]["format"] == "utf-16, semicolons, header in row 3, totals left out in row 9, decimal commas"
    assert tables["items"]["columns"]["item"] == "sku" and "a matrix of rate" in tables["demand"]["format"]


def test_cells_that_a_spreadsheet_has_spoilt(tmp_path):
    sheets = TABLES | {"items": [*TABLES["items"], [date(2024, 3, 1), 5.0, 1.0]], "settings": list(SETTINGS.items())}
    with pytest.raises(spareopt.InputError, match=r"sheet 'items', row 7, column 'item': .* is a date"):
        spareopt.read(save_workbook(tmp_path / "dated.xlsx", sheets))
    with xlsxwriter.Workbook(tmp_path / "failed.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["item", "location", "stock"])
        sheet.write_row(1, 0, ["007", "12"])
        sheet.write_formula(1, 2, "=NA()", value="#N/A")
    with pytest.raises(spareopt.InputError, match="row 2, column 'stock': '#N/A' is not a whole number"):
        spareopt.evaluate(CLEAN, tmp_path / "failed.xlsx")


@pytest.mark.parametrize("name", ["small", "europe", "dredging"])
def test_a_template_is_the_same_instance(tmp_path, name):
    assert content(spareopt.example(name, tmp_path / "template.xlsx")) == content(spareopt.example(name))


def test_names_stay_text_in_a_workbook_of_results(shop, tmp_path):
    names = dict(zip(["pump", "controller", "valve", "seal kit"], ["=1+1", "007", "<r>x</r>", "@_x0041_"], strict=True))
    for path in (shop / "items.csv", shop / "demand.csv"):
        pd.read_csv(path).replace({"item": names}).to_csv(path, index=False)
    plan = spareopt.solve(spareopt.read(shop, name="=2+2"), verify=False)
    plan.write(tmp_path / "plan.xlsx")
    with zipfile.ZipFile(tmp_path / "plan.xlsx") as book:
        assert not any(b"<f>" in book.read(part) for part in book.namelist())
    assert spareopt.evaluate(shop, tmp_path / "plan.xlsx").stock.equals(plan.stock)


def test_a_workbook_is_never_written_over_unless_it_holds_results(tmp_path):
    book, other = (
        tmp_path / "shop.xlsx",
        save(tmp_path.joinpath("other").mkdir() or tmp_path / "other", replace(PLAIN, kind="xlsx")),
    )
    spareopt.example("small", book)
    before = book.read_bytes(), other.read_bytes()
    codes = [
        run("solve", book, "--no-verify", "--out", out).exit_code
        for out in (book, other, *[tmp_path / "plan.xlsx"] * 2)
    ]
    assert codes == [2, 2, 0, 0] and run("example", "small", book).exit_code == 2
    assert before == (book.read_bytes(), other.read_bytes())
