"""`update` equals an import of the whole history, changes nothing of the user's, and is all or nothing."""

import json
import shutil
import tempfile
from datetime import date
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest
from builders import DATA, run
from exporting import orders, units
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import spareopt

HEADER = "Item,Date,Qty,Type,Price\n"
YEAR = HEADER + "".join(
    f"{item},2023-{month:02}-{day},2,261,{price}\n"
    for month in range(1, 13)
    for day in (5, 15, 25)
    for item, price in (("A", 10), ("B", 20))
)
JANUARY = HEADER + "A,2024-01-04,3,261,10\nB,2024-01-20,1,261,20\n"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    (folder / "year.csv").write_text(YEAR)
    spareopt.import_(folder / "year.csv", folder / "shop", lead_time="2 weeks")
    return folder / "shop"


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "shop")


def updated(store, text=JANUARY, **options):
    (store.parent / "later.csv").write_text(text)
    return spareopt.update(store, store.parent / "later.csv", **options)


@st.composite
def exports(draw):
    """A function that writes some months of one history in one style, and the options to import that with."""
    names = draw(st.lists(st.sampled_from(["007", "=A1", "Dichtung Ø8", "a,b", "P-100"]), min_size=2, unique=True))
    cell = st.tuples(st.sampled_from(names), st.sampled_from(["N", "S"]), st.integers(1, 28), st.integers(1, 9))
    months = [draw(st.lists(cell, min_size=1, max_size=5)) for _ in range(draw(st.integers(4, 7)))]
    months[0] += [(names[0], "N", 2, 1), (names[0], "S", 13, 1)]
    records = [
        (item, site, date(2023, month, day), size)
        for month, cells in enumerate(months, 1)
        for item, site, day, size in cells
    ]
    rows = pd.DataFrame(records, columns=["Material", "Plant", "Date", "Qty"])
    rows["Price"] = rows["Material"].map({name: 1.25 + 10 * number for number, name in enumerate(names)})
    shape = draw(st.sampled_from(["plain", "ledger", "wide"]))
    delimiter, mark, form = draw(
        st.sampled_from([(",", ".", "%Y-%m-%d"), (";", ",", "%d.%m.%Y"), ("\t", ".", "%m/%d/%Y")])
    )
    title = draw(st.sampled_from(["", "Stock movements\n\n"]))

    def write(path, first, last):
        table = rows[[first <= day.month <= last for day in rows["Date"]]]
        if shape == "wide":
            table = table.assign(Date=[f"{day:%Y-%m}" for day in table["Date"]])
            table = table.pivot_table("Qty", ["Material", "Plant", "Price"], "Date", "sum", fill_value=0).reset_index()
        else:
            table = table.assign(Date=[day.strftime(form) for day in table["Date"]])
        if shape == "ledger":
            table = pd.concat([table.assign(Qty=-table["Qty"], MvT=261), table.head(1).assign(Qty=40, MvT=101)])
        path.write_text(title + table.to_csv(index=False, sep=delimiter, decimal=mark), "utf-8")
        return path

    options = {"lead_time": "3 weeks", "target": draw(st.sampled_from([0.9, "98%"])), "shared": draw(st.booleans())}
    options |= {"period": draw(st.sampled_from([None, "month"])), "settings": {"name": "Shop"}}
    return write, len(months), draw(st.integers(0, 2)), options


def in_order(table, keys):
    table = table.astype(dict.fromkeys(keys, str)).dropna(axis="columns", how="all")
    return table.sort_values(keys, ignore_index=True)


def check_recipe_and_update(export):
    write, months, overlap, options = export
    with tempfile.TemporaryDirectory() as room:
        room = Path(room)
        earlier = write(room / "earlier.csv", 1, months - 1)
        spareopt.import_(earlier, room / "shop", **options)
        spareopt.import_(earlier, room / "again", recipe=room / "shop/recipe.toml")
        assert contents(room / "again") == contents(room / "shop")

        whole = spareopt.import_(write(room / "whole.csv", 1, months), room / "whole", **options)
        for name in ("shop", "whole"):
            (room / name / "lanes.csv").write_text("from;to;time (hours)\r\nN;S;2,5\r\n", newline="")
        items = room / "shop/items.csv"
        header, *lines = items.read_text("utf-8").splitlines()
        items.write_text("\n".join([f"{header},weight,Buyer", *(f"{line},1.50,Desk 2" for line in lines)]), "utf-8")
        before = contents(room / "shop")

        later = spareopt.update(room / "shop", write(room / "later.csv", months - overlap, months))
        after = contents(room / "shop")
        assert all(
            after[name] == before[name] for name in ("lanes.csv", "targets.csv", "settings.toml", "locations.csv")
        )
        assert after["items.csv"].startswith(before["items.csv"])
        keys = ["item", "customer", "period"]
        assert in_order(orders(later), keys).equals(in_order(orders(whole), keys))
        figures = ["item", "price", "lead_time"]
        pd.testing.assert_frame_equal(*(in_order(one.items[figures], ["item"]) for one in (later, whole)))
        expected = spareopt.read(room / "whole")
        expected = expected.replace(demand=spareopt.estimate(expected).demand)
        pd.testing.assert_frame_equal(*(in_order(one.demand, keys[:2]) for one in (later, expected)), rtol=1e-6)


SEEDED = {"derandomize": True, "deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}


@pytest.mark.slow
@settings(max_examples=2, **SEEDED)
@given(exports())
def test_a_recipe_repeats_the_import_and_an_update_equals_the_whole(export):
    check_recipe_and_update(export)


@pytest.mark.slow
@settings(max_examples=30, **SEEDED)
@given(exports())
def test_the_same_on_many_exports(export):
    check_recipe_and_update(export)


def test_an_update_says_what_changed(store):
    (store.parent / "later.csv").write_text(HEADER + "A,2024-01-04,30,261,12\nC,2024-01-20,1,261,\n")
    said = run("update", shutil.copytree(store, store.parent / "copy"), store.parent / "later.csv").stdout
    assert "New parts: 1 ('C')." in said and "Changes of price in items: 1 ('A: 10 -> 12')." in said
    summary = json.loads(run("update", store, store.parent / "later.csv", "--json").stdout)
    assert (summary["new_items"], summary["prices"]) == (["C"], [{"item": "A", "before": 10, "after": 12}])
    assert summary["demand_moves"][0]["after"] != summary["demand_moves"][0]["before"]
    assert spareopt.read(store).items[["price", "lead_time"]].values.tolist() == [[12, 14], [20, 14], [15, 14]]


def test_a_table_keeps_the_form_that_the_user_saved_it_in(store):
    lines = [
        "My parts",
        "Part;Preis;Cost;Lead time (weeks);Note",
        'A;1;10,0;2;"x;\ny"',
        "B;2;20,0;3;Ø",
        "Total;;30,0;;",
    ]
    (store / "items.csv").write_bytes("\r\n".join([*lines, ""]).encode("utf-8-sig"))
    updated(store, HEADER + "A,2024-01-04,3,261,10\nB,2024-01-09,1,261,22.5\nC,2024-01-20,1,261,7\n")
    lines[3:4] = ["B;2;22,5;3;Ø", "C;;7;2;"]
    assert (store / "items.csv").read_bytes() == "\r\n".join([*lines, ""]).encode("utf-8-sig")


def test_columns_added_to_the_history_and_the_demand_stay(store):
    for name in ("history", "demand"):
        pd.read_csv(store / f"{name}.csv").assign(Remark=["mine", None] * (36 if name == "history" else 1)).to_csv(
            store / f"{name}.csv", index=False
        )
    updated(store)
    assert [pd.read_csv(store / f"{name}.csv")["Remark"].count() for name in ("history", "demand")] == [36, 1]


def test_the_periods_in_the_file_replace_those_in_the_history(store):
    assert units(updated(store, HEADER + "A,2023-12-01,9,261,10\nA,2023-12-31,1,261,10\n")) == {"A": 76, "B": 66}
    before = contents(store)
    assert units(updated(store, HEADER + "A,2023-12-01,9,261,10\nA,2023-12-31,1,261,10\n")) == {"A": 76, "B": 66}
    assert contents(store) == before


def test_a_reversal_reaches_into_the_history(store):
    instance = updated(store, JANUARY + "B,2024-01-02,2,262,20\n")
    assert units(instance) == {"A": 75, "B": 71}
    assert "new types are added to the recipe: '262: reversal'" in instance.warnings[0]


def test_an_unknown_type_stops_it_and_the_answer_is_kept_with_the_users_comments(store):
    recipe = store / "recipe.toml"
    recipe.write_text(recipe.read_text() + "# Asked the stores on Monday\n")
    before = contents(store)
    updated(shutil.copytree(store, store.parent / "copy"))
    assert (store.parent / "copy/recipe.toml").read_bytes() == before["recipe.toml"]
    text = JANUARY + "A,2024-01-09,4,Z61,10\n"
    with pytest.raises(spareopt.InputError, match="not known whether 'Z61' is demand"):
        updated(store, text)
    assert contents(store) == before
    assert units(updated(store, text, demand_types="Z61")) == units(updated(store, text)) == {"A": 79, "B": 73}
    assert "# Asked the stores on Monday" in recipe.read_text()


def test_a_late_posting_does_not_wipe_out_the_months_after_it(store):
    text = JANUARY + "A,2023-03-01,1,261,10\n"
    with pytest.raises(spareopt.InputError, match=r"1 order, which would replace 60 in the history.*--force"):
        updated(store, text)
    assert units(updated(store, text, force=True)) == {"A": 16, "B": 13}


def test_a_missing_export_is_named_and_can_be_left_out(store):
    (store / "settings.toml").write_text("# Mine\n" + (store / "settings.toml").read_text() + "[items]\nweight = 1\n")
    april = JANUARY.replace("2024-01", "2024-04")
    assert "--leave-out 2023-12-26..2024-04-03" in updated(store, april).warnings[0]
    instance = updated(store, april, leave_out="2023-12-26..2024-04-03", caution=2)
    assert (instance.settings.leave_out, instance.settings.caution) == (("2023-12-26..2024-04-03",), 2)
    assert (store / "settings.toml").read_text().startswith("# Mine\n") and instance.items["weight"].tolist() == [1, 1]


def test_a_stock_list_replaces_the_stock_and_a_blank_keeps_the_users_figure(store):
    lists = [store.parent / "stock-list.csv", store.parent / "master.csv"]
    lists[0].write_text("Item,On hand,Min\nA,5,2\nB,3,1\n")
    lists[1].write_text("Item,Lead time (days),Successor\nA,,\nB,9,\n")
    assert updated(store, items=lists).items["lead_time"].tolist() == [14, 9]
    (store.parent / "renamed.csv").write_text("Item,On hand,Min\nA,4,\n")
    updated(store, items=store.parent / "renamed.csv")
    assert (store / "stock.csv").read_text() == "item,location,stock,minimum\nA,Warehouse,4,\nB,Warehouse,0,\n"
    assert (store / "recipe.toml").read_text().count("[[items]]") == 2


def test_a_part_stays_in_the_unit_that_it_was_counted_in(tmp_path):
    (tmp_path / "year.csv").write_text("Item,Date,Qty,UoM\nA,2023-01-05,3,EA\nA,2023-02-09,1,Box of 10\n")
    spareopt.import_(tmp_path / "year.csv", tmp_path / "shop", lead_time="1 week")
    assert units(updated(tmp_path / "shop", "Item,Date,Qty,UoM\nA,2023-02-19,2,Box of 10\n")) == {"A": 33}


def test_nothing_changes_if_the_result_is_no_instance_or_a_file_cannot_be_moved(store):
    before = contents(store)
    (store.parent / "sites.csv").write_text("Site,Supplier,Lead time (days)\nWarehouse,DC,1\nDC,Warehouse,1\n")
    with pytest.raises(spareopt.InputError, match=r"locations\.csv"):
        updated(store, items=store.parent / "sites.csv")
    replace = Path.replace

    def refuse_the_review(source, target):
        if target == store / "review.csv":
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    with patch.object(Path, "replace", refuse_the_review), pytest.raises(spareopt.InputError, match="be written"):
        updated(store)
    assert contents(store) == before


@pytest.mark.parametrize("release", sorted(folder.name for folder in (DATA / "releases").iterdir()))
def test_an_instance_of_an_earlier_release_gets_a_recipe(tmp_path, release):
    saved = shutil.copytree(DATA / "releases" / release, tmp_path / "saved")
    before = spareopt.read(saved / "imported")
    after = spareopt.update(saved / "imported", saved / "export.csv")
    assert units(after) == units(before) and after.items["price"].equals(before.items["price"])
    assert "[history.columns]" in (saved / "imported/recipe.toml").read_text()
    with pytest.raises(spareopt.InputError, match="only a folder can be updated"):
        spareopt.update(saved / "imported.xlsx", saved / "export.csv")
