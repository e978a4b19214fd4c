"""Columns of an export on successors, on parts that are not stocked, and on periods that were out of stock."""

import pandas as pd
import pytest
from builders import DATA

import spareopt

MONTHS = [f"2023-{month:02}" for month in range(1, 13)]


@pytest.fixture
def imported(tmp_path):
    def of(table, master=None, **options):
        table.to_csv(tmp_path / "export.csv", index=False, float_format="%g")
        if master is not None:
            options["items"] = tmp_path / "master.csv"
            master.to_csv(options["items"], index=False)
        return spareopt.import_(tmp_path / "export.csv", lead_time="2 weeks", **options)

    return of


def monthly(columns=None):
    """Three parts, each with its cell of every further column."""
    parts = pd.DataFrame({"Item": ["OLD", "NEW", "SEAL"]} | (columns or {}))
    return parts.merge(pd.DataFrame({"Month": MONTHS, "Qty": [3, 5, 4] * 4}), how="cross")


def seal(header, cells, quantity=(4, 0, None)):
    """The cells are of April, May and June."""
    quantities = [4, 4, 4, *quantity, *[4] * 6]
    return pd.DataFrame({"Item": "SEAL", "Month": MONTHS, "Qty": quantities, header: [None] * 3 + cells + [None] * 6})


def shares(instance):
    if "out_of_stock" not in instance.history:
        return {}
    rows = instance.history[instance.history["out_of_stock"] > 0]
    return dict(zip(rows["period"].dt.strftime("%m"), rows["out_of_stock"], strict=True))


def column(instance, name):
    return instance.items.set_index("item")[name].dropna().to_dict()


def said(instance):
    return "\n".join(instance.warnings)


@pytest.mark.parametrize("header", ["Follow-up material", "Superseded by", "Successor", "Nachfolgematerial"])
def test_a_successor_is_read_from_the_history_or_the_master(header, imported):
    instance = imported(monthly({header: ["NEW", "-", "SEAL"]}))
    assert column(instance, "replaced_by") == {"OLD": "NEW"}
    assert any(note.startswith("Replaced parts: 1 ('OLD -> NEW')") for note in instance.notes)
    master = pd.DataFrame({"Material": ["OLD", "NEXT"], header: ["NEXT", None], "Planned Deliv. Time": 28})
    instance = imported(monthly(), master.assign(Discontinued=["X", None]))
    assert column(instance, "replaced_by") == {"OLD": "NEXT"}
    assert column(instance, "stocked") == {}
    assert column(instance, "lead_time")["NEXT"] == pytest.approx(28 * 12 / 365)


def test_doubtful_successors_are_named_and_a_circle_is_refused(imported):
    instance = imported(monthly({"Replaced by": ["NEWW", None, None]}))
    assert column(instance, "replaced_by") == {}
    assert "row 2, column 'Replaced by': 'NEWW' is no part in the files" in said(instance)
    instance = imported(monthly().assign(Successor=["NEW", "SEAL", *[None] * 34]))
    assert column(instance, "replaced_by") == {} and "'NEW', 'SEAL' each replace 'OLD'" in said(instance)
    with pytest.raises(spareopt.InputError, match=r"row 14, column 'Next': 'OLD' closes a circle.*OLD -> NEW -> OLD"):
        imported(monthly({"Next": ["NEW", "OLD", None]}), columns={"replaced_by": "Next"})


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Stocked", ["No", "Yes", None]),
        ("Stock item", [0, 1, 1]),
        ("Non-stock", ["X", None, None]),
        ("Non-stock item", ["TRUE", "FALSE", "FALSE"]),
        ("Stocked", ["Non-stock", "Stock", "Stock"]),
    ],
)
def test_parts_that_are_not_stocked(header, cells, imported):
    assert column(imported(monthly({header: cells})), "stocked") == {"OLD": "no"}


def test_in_doubt_a_part_is_stocked(imported):
    for cells, doubt in ((["X", None, None], "only yes and blanks"), ([0, 12, 3], "'12' is neither yes nor no")):
        instance = imported(monthly({"Stocked": cells}))
        assert column(instance, "stocked") == {} and doubt in said(instance)
    with pytest.raises(spareopt.InputError, match=r"row 2 .*column 'Kept': 'seldom' is neither yes nor no"):
        imported(monthly({"Kept": ["seldom", "no", "yes"]}), columns={"stocked": "Kept"})
    assert len(imported(monthly().rename(columns={"Item": "Stock item"})).items) == 3


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Days out of stock", [15, 31, 30]),
        ("stock_stockout_days", [15, 31, 30]),
        ("Out of stock (hours)", [360, 744, 720]),
        ("Out of stock", [0.5, 1, 1]),
        ("Out of stock", ["50%", "yes", "30 days"]),
        ("Out of stock (%)", [50, 100, 100]),
        ("OOS %", [50, 100, 100]),
    ],
)
def test_out_of_stock_becomes_a_share_and_rows_without_demand_stay(header, cells, imported):
    instance = imported(seal(header, cells))
    assert shares(instance) == pytest.approx({"04": 0.5, "05": 1, "06": 1})
    assert instance.history["quantity"].sum() == 40
    assert header not in said(instance)


@pytest.mark.parametrize(
    ("header", "cells", "expected", "doubt"),
    [
        ("Days out of stock", [45, 0, 0], {"04": 1}, "row 5, column 'Days out of stock': '45' is more than its whole"),
        ("Out of stock", [15, 0, 0], {"04": 0.5}, "'15' has no unit. All fit into their periods"),
        ("Out of stock", [50, 0, 0], {}, "may be days, hours or a percentage"),
        ("Out of stock (%)", [0.5, 0, 0], {"04": 0.5}, "no number there is above 1"),
        ("Days out of stock", [15, -2, "some"], {"04": 0.5}, "row 6 (and 1 more), column 'Days out of stock': '-2'"),
    ],
)
def test_unclear_figures_are_named(header, cells, expected, doubt, imported):
    instance = imported(seal(header, cells))
    assert shares(instance) == expected and doubt in said(instance)


def test_a_column_that_is_named_is_read_or_refused(imported):
    assert shares(imported(seal("Gap days", [15, 0, 0]), columns={"out_of_stock": "Gap days"})) == {"04": 0.5}
    assert shares(imported(seal("Days out of stock", [15, 0, 0]), columns={"out_of_stock": ""})) == {}
    for header, message in (("Gap", "row 5, column 'Gap': '50' is above 1"), ("Days in stock", "when there was stock")):
        with pytest.raises(spareopt.InputError, match=message):
            imported(seal(header, [50, 0, 0]), columns={"out_of_stock": header})


def test_of_several_rows_the_largest_share_holds(imported):
    table = seal("Days out of stock", [15, 0, 0])
    assert shares(imported(pd.concat([table, table[3:4].assign(**{"Days out of stock": 6})]))) == {"04": 0.5}


@pytest.mark.parametrize(("step", "share"), [("D", 14 / 30), ("B", 10 / 20), ("W-MON", 2 / 4)])
def test_days_and_weeks_add_up_to_months(step, share, imported):
    days = pd.date_range("2023-01-01", "2023-06-30", freq=step)
    is_out = (days >= "2023-04-03") & (days < "2023-04-17")
    table = pd.DataFrame({"Item": "SEAL", "Date": days, "Qty": 2 * ~is_out, "Out of stock": is_out})
    assert shares(imported(pd.concat([table, table[is_out]]), period="month")) == pytest.approx({"04": share})


def test_a_months_days_on_each_of_its_transactions_count_once(imported):
    days = pd.date_range("2023-01-01", "2023-06-30")
    table = pd.DataFrame({"Item": "SEAL", "Date": days, "Qty": 2, "Days out of stock": 6 * (days.month == 4)})
    assert shares(imported(table, period="month")) == {"04": 0.2}
    assert "Give the --period that it is of" in said(imported(table))


def test_the_share_is_saved_with_the_instance(tmp_path):
    spareopt.import_(DATA / "exports/days-out-of-stock.csv", tmp_path / "shop", lead_time="2 weeks")
    history = spareopt.read(tmp_path / "shop").history
    assert history["out_of_stock"][:2].tolist() == pytest.approx([15 / 31, 12 / 29])
    assert not history["out_of_stock"][history["item"] == "BELT"].any()
