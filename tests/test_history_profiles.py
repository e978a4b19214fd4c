"""Trend, season, time out of stock and parts' lives in the estimates, on histories whose true rates are known."""

import numpy as np
import pandas as pd
import pytest
from builders import ROOT

import spareopt

MONTHS = np.arange(36)
WINTER = np.isin(MONTHS % 12, [10, 11, 0, 1])


def imported(tmp_path, rates, seed=0, sites=1, prices=None, groups=None, folder=None, **options):
    """Import Poisson demand from January 2021, at the rates {part: by month} for all sites together."""
    random = np.random.default_rng(seed)
    rows = [
        [part, f"S{site}", (prices or {}).get(part, 50), (groups or {}).get(part), *random.poisson(rate / sites)]
        for part, rate in rates.items()
        for site in range(sites)
    ]
    months = pd.period_range("2021-01", periods=len(rows[0]) - 4, freq="M").astype(str)
    pd.DataFrame(rows, columns=["part", "site", "price", "group", *months]).to_csv(tmp_path / "used.csv", index=False)
    return spareopt.import_(tmp_path / "used.csv", folder, lead_time="1 month", **options)


def steady(parts, months=36):
    return {f"P{part}": np.full(months, rate) for part, rate in enumerate(np.geomspace(0.5, 20, parts))}


def totals(instance):
    return instance.demand.groupby("item", observed=False)["rate"].sum()


def findings(folder):
    return pd.read_csv(folder / "review.csv").set_index("item")


@pytest.mark.parametrize("seed", range(3))
def test_growing_and_fading_parts_are_planned_for_the_horizon_and_steady_ones_stay(tmp_path, seed):
    others = steady(60)
    rates = others | {"UP": 12 * 2 ** (MONTHS / 12), "DOWN": 120 * 0.5 ** (MONTHS / 12)}
    found = totals(imported(tmp_path, rates, seed, sites=5, folder=tmp_path / "shop"))
    ahead = np.arange(36, 42) / 12
    assert found["UP"] == pytest.approx(np.mean(12 * 2**ahead), rel=1 / 3)
    assert found["DOWN"] == pytest.approx(np.mean(120 * 0.5**ahead), rel=1 / 3)
    errors = np.log([found[part] / rate[0] for part, rate in others.items()])
    assert np.abs(errors).mean() < 0.12
    listed = findings(tmp_path / "shop")["finding"]
    assert listed[listed.isin(["growing", "fading"])].to_dict() == {"UP": "growing", "DOWN": "fading"}


def test_a_trend_is_damped(tmp_path):
    rates = steady(20) | {"UP": 100 + 10.0 * MONTHS}
    half_year, three_years = (totals(imported(tmp_path, rates, horizon=time))["UP"] for time in ("6 months", "3 years"))
    assert half_year == pytest.approx(100 + 10 * 38.5, rel=0.06) and 0 < three_years - half_year < 0.85 * 10 * 15


@pytest.mark.parametrize(("months", "rate"), [(34, 30), (28, 2)])
def test_a_seasonal_part_is_planned_for_the_season_to_come(tmp_path, months, rate):
    rates = steady(30, months) | {"HEATER": np.where(WINTER, 30.0, 2.0)[:months]}
    instance = imported(tmp_path, rates, sites=3, horizon="3 months", folder=tmp_path / "shop")
    assert totals(instance)["HEATER"] == pytest.approx(rate, rel=0.25, abs=1)
    assert findings(tmp_path / "shop")["finding"]["HEATER"] == "seasonal"


def test_a_part_that_is_out_of_season_is_not_listed_as_idle(tmp_path):
    rates = steady(30, 34) | {"HEATER": np.where(WINTER, 30.0, 0.0)[:34]}
    imported(tmp_path, rates, sites=3, horizon="3 months", folder=tmp_path / "shop")
    assert findings(tmp_path / "shop")["finding"][["HEATER"]].tolist() == ["seasonal"]


def heater_findings(tmp_path, end, stops):
    """Review a heater that six sites use by the week, in winter only. `stops` has the last day of some of them."""
    weeks = pd.date_range("2021-01-04", end, freq="7D")
    rates = {part: rate / 4 for part, rate in steady(20, len(weeks)).items()}
    rates["HEATER"] = np.where(weeks.month.isin([11, 12, 1, 2]), 3.0, 0.0)
    generator = np.random.default_rng(0)
    demand = {(part, f"S{site}"): generator.poisson(rate) for part, rate in rates.items() for site in range(6)}
    for site, last_day in stops.items():
        demand["HEATER", site][weeks > last_day] = 0
    table = pd.DataFrame(demand, index=weeks.astype(str)).T
    table.rename_axis(["part", "site"]).to_csv(tmp_path / "used.csv")
    spareopt.import_(tmp_path / "used.csv", tmp_path / "shop", lead_time="1 month")
    listed = pd.read_csv(tmp_path / "shop/review.csv", keep_default_na=False).query("item == 'HEATER'")
    return sorted(zip(listed["finding"], listed["location"], strict=True))


@pytest.mark.parametrize("end", ["2024-02-26", "2024-10-28"], ids=["in season", "out of season"])
def test_a_site_that_stops_using_a_seasonal_part_is_listed_as_idle(tmp_path, end):
    assert heater_findings(tmp_path, end, {"S0": "2023-02-28"}) == [("idle", "S0"), ("seasonal", "")]


def test_a_site_whose_season_ends_a_week_early_is_not_listed_as_idle(tmp_path):
    assert heater_findings(tmp_path, "2024-10-28", {"S0": "2024-02-20"}) == [("seasonal", "")]


def test_the_stock_meets_the_busy_months_of_the_horizon(tmp_path):
    """From May to December the mean is 9 a month, and two of those months have 30."""
    instance = imported(tmp_path, steady(30, 28) | {"HEATER": np.where(WINTER, 30.0, 2.0)[:28]}, horizon="8 months")
    assert totals(instance)["HEATER"] == pytest.approx(9, rel=0.25)
    assert spareopt.solve(instance).items.set_index("item")["units"]["HEATER"] >= 28


def test_one_good_winter_is_no_season(tmp_path):
    rates = steady(30, 34) | {"ONCE": np.where(np.isin(MONTHS, [10, 11, 12, 13]), 30.0, 5.0)[:34]}
    assert totals(imported(tmp_path, rates, horizon="3 months"))["ONCE"] < 10


def test_slow_parts_borrow_the_season_of_their_group(tmp_path):
    season = np.where(WINTER, 2.2, 0.4)[:34]
    rates = {f"fast heater {k}": 10 * season for k in range(15)} | {f"slow heater {k}": season / 6 for k in range(30)}
    rates |= {f"fast pump {k}": np.full(34, 10) for k in range(15)}
    rates |= {f"slow pump {k}": np.full(34, 1 / 6) for k in range(30)}
    found = totals(imported(tmp_path, rates, groups={part: part.split()[1] for part in rates}, horizon="4 months"))
    assert found.filter(like="slow heater").mean() == pytest.approx(2.2 / 6, rel=0.3)
    assert found.filter(like="slow pump").mean() == pytest.approx(1 / 6, rel=0.3)


def test_sites_that_open_are_no_growth_at_the_others(tmp_path):
    demand = np.random.default_rng(0).poisson(20, (6, 36)) * (6 * np.arange(6)[:, None] <= MONTHS)
    months = pd.period_range("2021-01", periods=36, freq="M").astype(str)
    pd.DataFrame(demand, columns=months).rename_axis("site").assign(part="A").to_csv(tmp_path / "used.csv")
    rates = spareopt.import_(tmp_path / "used.csv", lead_time="1 month").demand["rate"]
    assert rates.to_numpy() == pytest.approx(20, rel=0.15)


@pytest.mark.parametrize("company", [0, 40])
def test_a_steady_series_is_estimated_as_steady(tmp_path, company):
    lumpy = np.random.default_rng(0).negative_binomial(0.3, 0.05, (company, 6))
    months = pd.period_range("2024-01", periods=6, freq="M").astype(str)
    table = pd.DataFrame([[290, 310, 305, 295, 300, 300], *lumpy], columns=months)
    table.rename_axis("part").to_csv(tmp_path / "used.csv")
    first = spareopt.import_(tmp_path / "used.csv", lead_time="2 months").demand.iloc[0]
    assert first["rate"] == pytest.approx(300, rel=0.02) and first["variance"] < 5 * 300


def test_days_out_of_stock_are_no_days_without_demand():
    found = totals(spareopt.import_(ROOT / "tests/data/exports/days-out-of-stock.csv", lead_time="2 months"))
    assert found[["SEAL", "BELT"]].tolist() == pytest.approx([30, 10], rel=0.05)


def test_periods_that_were_wholly_out_of_stock_say_nothing(tmp_path):
    instance = imported(tmp_path, steady(10) | {"A": np.where(MONTHS >= 28, 0.0, 40.0)})
    gaps = pd.DataFrame({"period": pd.date_range("2023-05-01", periods=8, freq="MS"), "item": "A", "customer": "S0"})
    marked = instance.replace(history=pd.concat([instance.history, gaps.assign(quantity=0, out_of_stock=1)]))
    found = spareopt.estimate(marked)
    assert totals(instance)["A"] < 10 and "A" not in found.review["item"].tolist()
    assert totals(instance.replace(demand=found.demand))["A"] == pytest.approx(40, rel=0.1)


@pytest.mark.slow
def test_a_successor_inherits_the_history_and_the_replay(tmp_path):
    rates = steady(10) | {"OLD": np.where(MONTHS < 33, 10.0, 0.0), "NEW": np.where(MONTHS < 33, 0.0, 10.0)}
    instance = imported(tmp_path, rates, sites=2)
    instance = instance.replace(items=instance.items.assign(replaced_by=instance.items["item"].map({"OLD": "NEW"})))
    found = spareopt.estimate(instance)
    assert totals(instance.replace(demand=found.demand))[["OLD", "NEW"]].tolist() == pytest.approx([0, 10], rel=0.15)
    assert found.review[["item", "finding"]].to_numpy().tolist() == [["OLD", "replaced"]]
    items = spareopt.backtest(instance, replan=6).items.set_index("item")
    assert items["units"]["OLD"] == 0 and items["replayed_fill_rate"]["NEW"] > 0.9
    assert items["replayed_demand"][["OLD", "NEW"]].tolist() == pytest.approx([0, 10], rel=0.2)


def test_a_part_that_was_never_used_is_listed_and_only_stocked_if_it_is_cheap(tmp_path):
    rates = steady(40) | {"GEARBOX": np.zeros(36), "WASHER": np.zeros(36)}
    instance = imported(tmp_path, rates, sites=8, prices={"GEARBOX": 15_000, "WASHER": 0.1}, folder=tmp_path / "shop")
    units = spareopt.solve(instance).items.set_index("item")["units"]
    assert units["GEARBOX"] == 0 and units["WASHER"] > 0 and "'GEARBOX'" in " ".join(instance.notes)
    assert findings(tmp_path / "shop")["finding"][["GEARBOX", "WASHER"]].tolist() == ["never used"] * 2

    remedy = pd.DataFrame({"item": ["GEARBOX"], "customer": "S0", "rate": "1/year"})
    assert spareopt.solve(instance.replace(overrides=remedy)).items.set_index("item")["units"]["GEARBOX"] == 2


def test_a_part_that_was_used_once_is_not_stocked_at_every_site(tmp_path):
    rates = {f"P{part}": np.full(36, 400.0) for part in range(8)} | {"RARE": np.where(MONTHS == 20, 4.0, 0.0)}
    instance = imported(tmp_path, rates, sites=40, folder=tmp_path / "shop")
    stock = spareopt.solve(instance).stock.query("item == 'RARE' and stock > 0")
    used = instance.history.query("item == 'RARE' and quantity > 0")
    assert set(stock["location"]) == set(used["customer"]) != set()
    assert "rarely used" in findings(tmp_path / "shop").loc[["RARE"], "finding"].tolist()
