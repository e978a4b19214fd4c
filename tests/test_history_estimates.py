"""Rates, the review and leaving out, on histories whose right answers are known."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, run

import spareopt

HISTORIES = ROOT / "tests/data/histories"


def sample(name, folder=None, **options):
    return spareopt.import_(HISTORIES / f"{name}.csv", folder, **options)


def edited(tmp_path, name, old, new, **options):
    text = (HISTORIES / f"{name}.csv").read_text()
    assert text.count(old) == 1
    (tmp_path / "edited.csv").write_text(text.replace(old, new))
    return spareopt.import_(tmp_path / "edited.csv", **options)


def at_sites(tmp_path, demand, **options):
    """From an array [part, site, month]."""
    parts, sites, months = demand.shape
    index = pd.MultiIndex.from_product([range(parts), [f"S{site}" for site in range(sites)]], names=["SKU", "Site"])
    columns = pd.period_range("2020-01", periods=months, freq="M").astype(str)
    pd.DataFrame(demand.reshape(-1, months), index, columns).to_csv(tmp_path / "sites.csv")
    return spareopt.import_(tmp_path / "sites.csv", lead_time="2 months", **options)


def rates(instance):
    return instance.demand.astype({"item": str, "customer": str}).set_index(["item", "customer"])["rate"]


def levels(instance):
    return (
        spareopt.solve(instance).stock.astype({"item": str, "location": str}).set_index(["item", "location"])["stock"]
    )


def findings(folder):
    return pd.read_csv(folder / "review.csv", keep_default_na=False)


def test_a_large_site_and_small_ones_that_order_as_often():
    instance = sample("ten-sites")
    assert rates(instance).tolist() == pytest.approx([100] + [2] * 9, rel=0.02)
    stock = levels(instance)
    assert 250 < stock.sum() < 350 and stock["FILTER", "Main"] >= 200


def test_the_largest_part_is_not_drawn_to_the_others():
    assert rates(sample("six-parts"))["P5"].tolist() == pytest.approx([61.7, 6.2], rel=0.03)


def test_large_orders_at_one_site_do_not_stock_another():
    stock, used = levels(sample("mixed-sizes")), pd.read_csv(HISTORIES / "mixed-sizes.csv")
    used = used.groupby(["item", "location"])["quantity"].sum()[stock.index]
    assert (stock < 3 * used).all() and stock[used > 1_000].min() > 5 * stock[used < 20].max()


def test_a_mistyped_quantity_is_named_and_moves_no_other_part(tmp_path):
    spiked, clean = sample("spike", tmp_path / "shop"), edited(tmp_path, "spike", ",500,", ",1,")
    assert findings(tmp_path / "shop")[["item", "period", "finding"]].to_numpy().tolist() == [
        ["SPIKE", "2024-04", "outlier"]
    ]
    assert "SPIKE at Warehouse, 2024-04: outlier. 500 units" in "\n".join(spiked.notes)
    price = clean.items["price"].to_numpy()[1:]
    assert levels(spiked).to_numpy()[1:] @ price == pytest.approx(levels(clean).to_numpy()[1:] @ price, rel=0.02)
    assert rates(spiked).to_numpy()[1:] == pytest.approx(rates(clean).to_numpy()[1:], rel=0.02)


@pytest.mark.parametrize(
    ("name", "item", "period", "finding", "least", "most"),
    [("new-part", "NEW", "2024-07", "new", 9, 11), ("dead-part", "OLD", "2023-06", "idle", 0, 0.6)],
)
def test_parts_that_start_late_or_go_quiet(tmp_path, name, item, period, finding, least, most):
    assert least < rates(sample(name, tmp_path / "shop"))[item].item() < most
    assert findings(tmp_path / "shop")[["item", "period", "finding"]].to_numpy().tolist() == [[item, period, finding]]


def test_a_site_that_opens_late_is_listed_once_and_estimated_from_then_on(tmp_path):
    demand = np.random.default_rng(0).poisson(8, (6, 4, 24))
    demand[:, 3, :18] = 0
    assert rates(at_sites(tmp_path, demand, folder=tmp_path / "shop"))[:, "S3"].mean() == pytest.approx(8, rel=0.15)
    assert findings(tmp_path / "shop").to_numpy()[:, :4].tolist() == [["", "S3", "2021-07", "new"]]


@pytest.mark.parametrize(("price", "order"), [(50, ["B0", "NEW"]), (1, ["NEW", "B0"])])
def test_the_review_has_the_most_money_in_the_plan_first(tmp_path, price, order):
    instance = edited(tmp_path, "new-part", "B0,50,2,0,1,1,", f"B0,{price},2,0,900,1,", folder=tmp_path / "shop")
    planned = spareopt.solve(instance).items.set_index("item")["investment"]
    assert findings(tmp_path / "shop")["item"].tolist() == order
    assert findings(tmp_path / "shop")["value"].tolist() == pytest.approx(planned[order].tolist(), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sizes", ["geometric", "lognormal"])
def test_with_twenty_orders_a_site_is_estimated_as_well_as_by_its_own_mean(tmp_path, seed, sizes):
    """The sites differ tenfold in how often they order, and tenfold in how much."""
    random, shape = np.random.default_rng(seed), (30, 20, 48)
    scale = np.geomspace(1, 10, shape[1]) * random.lognormal(0, 0.3, (2, *shape[:2]))
    chance = np.minimum(0.1 * scale[0], 1)[..., None]
    size = (1 + random.lognormal(1, 0.8, (shape[0], 1)) * scale[1])[..., None]
    drawn = {
        "geometric": random.geometric(1 / size, shape),
        "lognormal": 1 + random.poisson((size - 1) * random.lognormal(-0.18, 0.6, shape)),
    }
    demand, truth = (random.random(shape) < chance) * drawn[sizes], (chance * size)[..., 0]
    estimates = rates(at_sites(tmp_path, demand)).to_numpy().reshape(shape[:2])
    ample = (demand > 0).sum(axis=2) >= 20
    ours, own = (np.mean((rate[ample] / truth[ample] - 1) ** 2) for rate in (estimates, demand.mean(axis=2)))
    assert ample.sum() > 150 and ours <= own
    assert estimates.sum(axis=0) == pytest.approx(truth.sum(axis=0), rel=0.25)


def test_recent_periods_count_more_only_where_demand_has_moved(tmp_path):
    random = np.random.default_rng(0)
    rate = random.lognormal(3, 0.5, (100, 1, 1)) * np.exp(random.normal(0, 0.15, (100, 1, 48)).cumsum(axis=2))
    moving, steady = random.poisson(rate), random.poisson(rate[..., :1], rate.shape)
    estimates = rates(at_sites(tmp_path, moving)).to_numpy()
    ours, own = (np.abs(np.log(each / rate[:, 0, -1])).mean() for each in (estimates, moving.mean(axis=2).ravel()))
    assert ours < 0.7 * own
    assert "all periods count alike" in " ".join(at_sites(tmp_path, steady).notes)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "item", "rate"), [("spike", "SPIKE", 1), ("dead-part", "OLD", 10)])
def test_the_option_that_the_review_gives_mends_the_estimate(tmp_path, name, item, rate):
    before = rates(sample(name, tmp_path / "first"))
    option = shlex.split(re.search("--leave-out .*", findings(tmp_path / "first")["action"][0])[0])
    assert run("import", HISTORIES / f"{name}.csv", tmp_path / "second", *option).exit_code == 0
    after = rates(spareopt.read(tmp_path / "second"))
    assert after[item].item() == pytest.approx(rate, rel=0.1) and findings(tmp_path / "second").empty
    assert after.to_numpy()[1:] == pytest.approx(before.to_numpy()[1:], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entry", "cells"),
    [
        ("2020-03@1@S0", np.s_[1, 0, 2]),
        ("2020-03..2020-10@1", np.s_[1, :, 2:10]),
        ("2021-05..2021-12@@S2", np.s_[:, 2, 16:]),
    ],
)
def test_cells_that_are_left_out_are_neither_demand_nor_its_absence(tmp_path, entry, cells):
    def without(value):
        demand = np.full((3, 3, 24), 10)
        demand[cells] = value
        return at_sites(tmp_path, demand, leave_out=entry)

    high, blank = without(70), without(0)
    assert high.demand.equals(blank.demand) and rates(high).to_numpy() == pytest.approx(10, rel=0.02)
    replayed = np.full((3, 3, 24), 10)
    replayed[cells] = 0
    assert spareopt.backtest(high).summary["replayed_units"] == replayed[..., 12:].sum()


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("2024-04@FILTRE", "names the item 'FILTRE', which is not known.*FILTER"),
        ("2024-04@FILTER@Mian", "names the location 'Mian', which is not known.*Main"),
        ("2019-04@FILTER", "outside the history"),
        ("2023-01..2024-12@FILTER", "leave_out"),
    ],
)
def test_what_cannot_be_left_out_is_named(entry, message):
    with pytest.raises(spareopt.InputError, match=message):
        sample("ten-sites", leave_out=entry)


def test_import_says_what_to_expect_where_the_target_will_not_hold(tmp_path):
    """Every half year a site opens that no plan could have known, and its stock comes two months after the next.

    So in the half year to come the ninth site lacks all its demand, and the eighth a third of its own. Of the rest,
    95 to 100% is filled.
    """
    demand = np.random.default_rng(0).poisson(8, (10, 8, 48))
    assert "not hold" not in " ".join(at_sites(tmp_path, demand).notes)
    demand *= np.arange(48) >= 6 * np.arange(8)[:, None]
    said = re.search(
        r"will probably not hold on real demand. Expect about (\d+)%", " ".join(at_sites(tmp_path, demand).notes)
    )
    assert int(said[1]) == pytest.approx(97.5 * (1 - (1 + 2 / 6) / 9), abs=2)


def test_a_wave_of_new_parts_that_is_over_does_not_raise_the_stock_of_the_others(tmp_path):
    demand = np.random.default_rng(0).negative_binomial(2, 0.3, (400, 1, 48))
    steady = levels(at_sites(tmp_path, demand, shared=True)).to_numpy()
    demand[:150, :, :30] = 0
    after = levels(at_sites(tmp_path, demand, shared=True)).to_numpy()
    assert after[150:].sum() == pytest.approx(steady[150:].sum(), rel=0.1)
