"""Several lists beside a history: parts, stock, open orders, sites with their suppliers, and receipts."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import spareopt

USAGE = "Material,Plant,Date,Qty\n" + "".join(
    f"{item},{plant},2023-{month:02}-{3 + month},2\n" for item in "AB" for plant in "NS" for month in range(1, 13)
)
MASTER = "Material,Price,Currency,Planned Deliv. Time,Rounding value\nA,10,EUR,30,5\nB,20,EUR,60,0\n"
SITES = "Plant,Supplying plant,Transit time (days)\nDC,,\nN,DC,2\nS,DC,4\n"


@pytest.fixture
def imported(tmp_path):
    def of(*lists, receipts=None, **options):
        (tmp_path / "usage.csv").write_text(USAGE)
        paths = [tmp_path / f"list{number}.csv" for number in range(len(lists))]
        for path, text in zip(paths, lists, strict=True):
            path.write_text(text)
        if receipts:
            options["receipts"] = tmp_path / "receipts.csv"
            options["receipts"].write_text(receipts)
        return spareopt.import_(tmp_path / "usage.csv", tmp_path / "net", items=paths, **options)

    return of


def lead_times(instance):
    table = pd.DataFrame(instance.stocking.lead_time, instance.items["item"], instance.locations["location"])
    return table.round(1).to_dict("index")


def receipts_of(days_by_item, plant="DC"):
    start = date(2023, 1, 13)
    rows = [
        f"{item},{plant},{start},{start + timedelta(int(days))}" for item, all in days_by_item.items() for days in all
    ]
    return "\n".join(["Material,Plant,Order date,GR date", *rows])


def test_a_network_with_its_stock_and_currency(imported, tmp_path):
    stock = "Material,Plant,SLoc,Unrestricted\nA,N,1,3\nA,N,2,4\nB,DC,1,9\nB,Elsewhere,1,1\n"
    orders = "Material,Plant,Delivery date,Open quantity\nA,DC,2024-01-05,5\nA,DC,2024-02-05,5\n"
    instance = imported(MASTER, stock, orders, SITES)
    assert lead_times(instance) == {"A": {"DC": 30, "N": 2, "S": 4}, "B": {"DC": 60, "N": 2, "S": 4}}
    assert instance.settings.currency == "EUR" and instance.items["order_multiple"].tolist() == [5, 1]
    written = pd.read_csv(tmp_path / "net/stock.csv").fillna(0).values.tolist()
    assert written == [["A", "N", 7, 0], ["B", "DC", 9, 0], ["A", "DC", 0, 10]]
    assert len(instance.warnings) == 1 and "the stock at 'Elsewhere' is left out" in instance.warnings[0]
    plan = spareopt.solve(instance, stock=tmp_path / "net/stock.csv", verify=False)
    assert plan.summary["owned"] == 17 * 10 + 9 * 20


def test_a_second_list_adds_to_the_first(imported):
    instance = imported("Material,Price,LT (days)\nA,10,5\n", "Material,Price,LT (days)\nA,11,5\nB,20,7\n")
    assert instance.items[["price", "lead_time"]].values.tolist() == [[10, 5], [20, 7]]
    assert "list1.csv, column 'Price': it differs from list0.csv for 'A', as 11 from 10" in instance.warnings[0]


def test_a_part_that_the_master_lacks_is_named(imported):
    assert "it lacks 1 part, which get" in imported("Material,Price,LT (days)\nA,10,5\n").warnings[0]


def test_which_lead_time_is_which_leg(imported, tmp_path):
    master = "Material,Plant,Lead time (days),MOQ\nA,DC,30,10\nA,N,2,5\nA,S,4,5\nB,DC,60,1\nB,N,2,1\nB,S,6,1\n"
    sites = "Plant,Supplier\nDC,\nN,DC\nS,DC\n"
    with pytest.raises(spareopt.InputError, match=r"time from its supplier is not known for 'N', 'S'.*lead_time_leg"):
        imported(master, sites)
    draft = tmp_path / "net-recipe.toml"
    draft.write_text(draft.read_text().replace('"?"', '"transfer"'))
    instance = imported(master, sites, recipe=draft)
    assert lead_times(instance) == {"A": {"DC": 30, "N": 2, "S": 4}, "B": {"DC": 60, "N": 2, "S": 6}}
    assert instance.items["min_order_quantity"].tolist() == [10, 1]


def test_a_vendor_at_every_plant_is_no_depot(imported):
    rows = [f"{item},{plant},Maker,{days}" for item, days in (("A", 30), ("B", 60)) for plant in ("DC", "N", "S")]
    instance = imported("\n".join(["Material,Plant,Supplier,Lead time (days)", *rows]), SITES)
    assert lead_times(instance) == {"A": {"DC": 30, "N": 2, "S": 4}, "B": {"DC": 60, "N": 2, "S": 4}}
    assert not instance.warnings


def test_a_column_named_for_one_list_leaves_the_others_alone(imported):
    instance = imported(MASTER, SITES.replace("Transit time", "By truck"), columns={"lead_time": "By truck"})
    assert lead_times(instance)["A"] == {"DC": 30, "N": 2, "S": 4}


def test_doubtful_sites(imported):
    with pytest.raises(spareopt.InputError, match="'N' is supplied by 'DC', 'S'"):
        imported(MASTER, SITES + "N,S,1\n")
    warnings = imported(MASTER, "Plant,Supplier,Lead time (days)\nN,Depot,2\n").warnings
    assert "'Depot' is no location in the files" in warnings[0] and "'S' is in no list of sites" in warnings[1]


def test_few_receipts_are_drawn_towards_the_plan_and_far_ones_are_reviewed(imported, tmp_path):
    receipts = receipts_of({"A": [80, 100], "B": [66]}) + "\nA,N,2023-01-13,2023-01-14\nB,DC,2023-01-13,"
    instance = imported(MASTER, SITES, receipts=receipts)
    assert instance.items["lead_time"].tolist() == [(2 * 90 + 2 * 30) / 4, (66 + 2 * 60) / 3]
    review = pd.read_csv(tmp_path / "net/review.csv").query("finding == 'off lead time'")
    assert review[["item", "detail"]].values.tolist() == [["A", "2 receipts took 90 days on average, not 30."]]


def test_estimates_from_receipts_beat_both_the_plan_and_the_plain_mean(imported):
    generator = np.random.default_rng(0)
    names = ["A", "B", *(f"P{number}" for number in range(200))]
    true = pd.Series(40 * generator.lognormal(0, 0.25, len(names)), names)
    seen = {name: generator.gamma(6, mean / 6, 3).round() for name, mean in true.items()}
    master = "Material,Price,Lead time (days)\n" + "".join(f"{name},1,40\n" for name in names)
    estimates = imported(master, SITES, receipts=receipts_of(seen)).items.set_index("item")["lead_time"]
    plain = pd.Series({name: days.mean() for name, days in seen.items()})
    error, of_plan, of_mean = (((guess - true) ** 2).mean() for guess in (estimates, 40, plain))
    assert error < 0.8 * min(of_plan, of_mean)


@pytest.mark.slow
def test_an_update_keeps_the_receipts_and_does_not_draw_twice(imported, tmp_path):
    imported(MASTER, SITES, receipts=receipts_of({"A": [80, 100]}))
    usage, master, receipts = (tmp_path / name for name in ("usage.csv", "list0.csv", "receipts.csv"))
    for options in ({}, {"items": master}, {"receipts": receipts}):
        assert spareopt.update(tmp_path / "net", usage, **options).items["lead_time"].tolist() == [60, 60]
    master.write_text(MASTER.replace(",30,", ",50,"))
    receipts.write_text("Material,Plant,Order date,GR date\nA,DC,2023-06-01,2023-08-30\n")
    instance = spareopt.update(tmp_path / "net", usage, items=master, receipts=receipts)
    assert instance.items["lead_time"].tolist() == [(3 * 90 + 2 * 50) / 5, 60]
