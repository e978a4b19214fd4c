"""The recipe: what it can say, that nothing is guessed beside it, and the draft that is left when `import` stops."""

import re
from unittest.mock import patch

import pytest
from builders import DATA, run
from exporting import imported, units

import spareopt

LEDGER = """Item,Date,Qty,Type,Order type,Note
A,2023-01-13,3,261,PM01,job 1
A,2023-02-03,2,261,PM02,job 2
B,2023-02-09,7,261,PM01,Test run
B,2023-03-09,1,261,,job 3
A,2023-03-20,50,101,,
"""


def by_recipe(tmp_path, recipe, text=LEDGER, **options):
    (tmp_path / "mine.toml").write_text(recipe)
    return imported(tmp_path, text, recipe=tmp_path / "mine.toml", **options)


@pytest.mark.parametrize(
    ("recipe", "expected"),
    [
        ("", {"A": 5, "B": 8}),
        ('[history.only_rows]\n"Order type" = "pm01"', {"A": 3, "B": 7}),
        ('[history.only_rows]\n"Order type" = ["PM*", ""]\n[history.skip_rows]\nNote = ["test*"]', {"A": 5, "B": 1}),
        ('[history.types]\n261 = "other"\n101 = "demand"', {"A": 50}),
        ('[history]\neach_row_is_one_unit = true\n[history.columns]\nquantity = ""', {"A": 2, "B": 2}),
        ("[history.columns]\nitem = 'Note'\n[history.patterns]\nitem = '^(\\w+)'", {"job": 6, "Test": 7}),
    ],
)
def test_what_a_recipe_can_say(tmp_path, recipe, expected):
    assert units(by_recipe(tmp_path, recipe)) == expected


@pytest.mark.parametrize(
    ("recipe", "complaint"),
    [
        ("[history]\nheder_row = 1", "line 2: 'heder_row' is not known here. Did you mean 'header_row'"),
        ('[history]\n\nsign = "minus"', "line 3, 'sign': 'minus' is not allowed.*'positive' or 'negative'"),
        ('[history.types]\n261 = "usage"', "line 2, '261': 'usage' is no kind of movement. Use one of demand"),
        ('[history.columns]\nqty = "Qty"', "line 2: no column is called 'qty'"),
        ("[history.patterns]\nitem = 'A'", "line 2, 'item': 'A' must have one pair of brackets"),
        ("[history.patterns]\nitem = '('", "line 2, 'item': .* is no regular expression"),
        ('[history]\nsign = "?"', "line 2: it is not completed"),
        ("[history]\nsign = negative", r"\(at line 2, column 8\)"),
        ('[items]\nfile = "a.csv"', r"each list starts with \[\[items\]\]"),
        ('[[items]]\nfile = "a.csv"', "a.csv: the recipe reads it, but it does not exist"),
        ('[history.only_rows]\n"Order typ" = "PM01"', "no column 'Order typ'. Did you mean 'Order type'"),
        ('[history.only_rows]\nNote = "none"', "no row is left by only_rows"),
        ('[history]\nsign = "negative"', "it has no demand that is negative"),
        ('[history]\nlead_time_unit = "moons"', "lead_time_unit: 'moons' is not allowed"),
    ],
)
def test_a_faulty_recipe_is_refused_at_its_line(tmp_path, recipe, complaint):
    with pytest.raises(spareopt.InputError, match=complaint):
        by_recipe(tmp_path, recipe)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "key", "answer", "expected"),
    [
        (LEDGER.replace(",101,", ",Z61,"), "Z61", "transfer", {"A": 5, "B": 8}),
        (LEDGER.replace("Qty", "Taken"), "quantity", "Taken", {"A": 5, "B": 8}),
        (LEDGER.replace("Item", "Our code"), "item", "Our code", {"A": 5, "B": 8}),
        (LEDGER.replace("Date", "When"), "period", "When", {"A": 5, "B": 8}),
        (LEDGER.replace("Note", "ITEM"), "item", "Item", {"A": 5, "B": 8}),
        ("Item,Date,Qty\nA,01/02/2023,1\nA,03/04/2023,2", "date_order", "day_first", {"A": 3}),
        ("Item,Date,Qty,LT\nA,2023-01-02,1,5\nA,2023-02-09,2,5", "lead_time_unit", "days", {"A": 3}),
        ("Item,Date,Qty,Price\nA,2023-01-02,1,ask\nA,2023-02-09,2,ask", "unreadable", "blank", {"A": 3}),
        ("Item,Date,Qty,UoM\nA,2023-01-02,1,EA\nA,2023-02-09,2,BOX", "BOX", "10", {"A": 21}),
        ("Item,Date,Qty\n" + "A,2023-01-02,4\nB,2023-02-09,-2\nA,2023-01-05,-1\nB,2023-02-11,3\n" * 2,
         "sign", "negative", {"A": 2, "B": 4}),
    ],
)  # fmt: skip
def test_the_line_that_a_draft_names_settles_the_question(tmp_path, text, key, answer, expected):
    (tmp_path / "export.csv").write_text(text)
    command = ["import", tmp_path / "export.csv", tmp_path / "shop"]
    said = run(*command, "--lead-time", "1 week").stderr
    number = int(re.search(r"complete its line (\d+),", said)[1])
    draft = tmp_path / "shop-recipe.toml"
    lines = draft.read_text().split("\n")
    assert lines[number - 1].startswith(f'{key} = "?"') and not (tmp_path / "shop").exists()

    lines[number - 1] = lines[number - 1].replace("?", answer)
    draft.write_text("\n".join(lines))
    assert run(*command, "--recipe", draft).exit_code == 0
    assert units(spareopt.read(tmp_path / "shop")) == expected


def test_a_stop_does_not_hide_the_doubts_that_the_draft_settles(tmp_path):
    (tmp_path / "export.csv").write_text("Item,Date,Val. price\nA,2023-01-02,1500\nA,2023-02-09,1500")
    with pytest.raises(spareopt.InputError, match=r"(?s)no lead times.*each row is taken as one unit.*'Val. price'"):
        spareopt.import_(tmp_path / "export.csv", tmp_path / "shop")


def test_a_draft_that_was_edited_is_not_written_over(tmp_path):
    (tmp_path / "export.csv").write_text(LEDGER)
    command = ["import", tmp_path / "export.csv", tmp_path / "shop"]
    run(*command), run(*command)
    draft = tmp_path / "shop-recipe.toml"
    assert list(tmp_path.glob("*.toml")) == [draft]
    draft.write_text(draft.read_text() + "# mine\n")
    assert "shop-recipe-2.toml" in run(*command).stderr and draft.read_text().endswith("# mine\n")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mb51.csv", "sap-policy-labels.csv", "two-lead-times.xlsx", "wide-subtotals.csv"])
@pytest.mark.parametrize("place", ["shop", "shop.xlsx"])
def test_nothing_is_guessed_beside_a_written_recipe(tmp_path, name, place):
    file = DATA / "exports" / name
    first = spareopt.import_(file, tmp_path / place, lead_time="2 months", lead_time_unit="days", target="98%")
    guesses = ["sources.guess_history", "sources.guess_lists", "guess.types.meanings", "guess.signs._sign_of_demand"]
    patches = [patch(f"spareopt.ingest.{guess}", side_effect=AssertionError) for guess in guesses]
    with patches[0], patches[1], patches[2], patches[3]:
        again = spareopt.import_(file, tmp_path / f"again-{place}", recipe=tmp_path / place)
    for table in ("items", "locations", "history", "demand", "targets"):
        assert getattr(again, table).equals(getattr(first, table))


def test_a_renamed_column_stops_the_reading_and_options_win(tmp_path):
    (tmp_path / "export.csv").write_text(LEDGER)
    spareopt.import_(tmp_path / "export.csv", tmp_path / "shop", lead_time="1 week", target=0.98)
    recipe = tmp_path / "shop/recipe.toml"
    renamed = "Stock movements\n\n" + LEDGER.replace("Qty", "Quantity")
    with pytest.raises(spareopt.InputError, match=r"it has no column 'Qty'.*--column quantity=HEADER"):
        imported(tmp_path, renamed, recipe=recipe)
    assert units(imported(tmp_path, renamed, recipe=recipe, columns={"quantity": "Quantity"})) == {"A": 5, "B": 8}

    (tmp_path / "export.csv").write_text(LEDGER)
    for name, options, target in (("kept", [], 0.98), ("given", ["--target", "95%"], 0.95)):
        run("import", tmp_path / "export.csv", tmp_path / name, "--recipe", recipe, *options)
        assert spareopt.read(tmp_path / name).targets["value"].tolist() == [target]
    assert spareopt.import_(tmp_path / "export.csv", recipe=recipe, target=0.95).targets["value"].tolist() == [0.95]
