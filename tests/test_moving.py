import json
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from builders import run, stock
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import spareopt
from spareopt.studies.papers.song_lau import PAPER, recomputed
from spareopt.studies.papers.song_lau import case_of as system
from spareopt.studies.reallocation import instants


@pytest.fixture
def few_draws(monkeypatch):
    monkeypatch.setattr("spareopt.studies.reallocation.schedule.DRAWS", 100)


@pytest.mark.parametrize("case", PAPER["cases"], ids=lambda case: case["id"])
def test_the_papers_cases(case, few_draws):
    expected = case["published" if case["reproduces"] else "recomputed"]
    assert recomputed(case) == pytest.approx(expected, abs=case["tolerance"])


@pytest.mark.parametrize("case", PAPER["not_in_the_paper"], ids=lambda case: f"{case['system']}-{case['instants']}")
def test_the_corrected_variance_and_exact_poisson(case, few_draws):
    summary = spareopt.schedule(*system(case["system"]), "30 days", at=case["instants"]).summary
    assert summary["backorders"] == pytest.approx(case["total_backorders"], rel=case["relative_tolerance"])


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize("name", ["identical_0.6", "slow_mover"])
def test_a_schedule_agrees_with_its_simulation(name, count):
    summary = spareopt.schedule(*system(name), 30, count).summary
    assert summary["simulated"] == pytest.approx(summary["backorders"], abs=2 * summary["half_width"])
    assert len(summary["instants"]) == count and summary["half_width"] < 0.15 * summary["backorders"]


@pytest.mark.parametrize("names", [["identical_0.6"], ["slow_mover", "nonidentical_0.8"]], ids=str)
@pytest.mark.parametrize("ways", [1, 200])
def test_the_instants_are_the_best_of_all(names, ways, few_draws, monkeypatch):
    monkeypatch.setattr(instants, "MOST_WAYS", ways)
    case = (*system(*names), 30)
    every = {
        at: spareopt.schedule(*case, at=at, step=5).summary["backorders"] for at in combinations(range(0, 30, 5), 3)
    }
    assert spareopt.schedule(*case, 3, step=5).summary["backorders"] == pytest.approx(min(every.values()))


def test_levels_hand_out_all_that_is_expected_to_be_at_hand(few_draws):
    levels = spareopt.schedule(*system("nonidentical_0.8"), 30, at=[14, 22]).levels
    first, own = levels[levels["instant"] == 14]["level"].to_numpy(), PAPER["systems"]["nonidentical_0.8"]
    assert first.sum() == sum(own["base_stock"]) + own["depot_stock"] - 14 * sum(own["mean"])
    assert np.ptp((first - 8 * np.array(own["mean"])) / own["sd"]) < 0.2  # the same chance of running out everywhere
    scarce = spareopt.schedule(*system("identical_0.6", "slow_mover"), 30, at=[25]).levels
    assert scarce["level"].min() == 0


@pytest.mark.parametrize("name", ["identical_0.6", "slow_mover"])
def test_dearer_reallocations_are_fewer(name, few_draws):
    case = system(name, **{"customers.backorder_cost": 10})
    results = [spareopt.schedule(*case, 30, 5, reallocation_cost=cost) for cost in (0, 30, 1e9)]
    many, some, none = (len(result.summary["instants"]) for result in results)
    assert many == 5 > some > none == 0
    own, days = PAPER["systems"][name], np.arange(1, 31)[:, None]
    demand = (
        stats.poisson(days * own["mean"])
        if name == "slow_mover"
        else stats.norm(days * own["mean"], days**0.5 * own["sd"])
    )
    draws = demand.rvs((20_000, 30, 5), random_state=0)
    assert results[2].summary["cost"] == pytest.approx(
        10 * np.maximum(draws - own["base_stock"], 0).sum() / 20_000, rel=0.02
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "instants: their number is missing"), ({"instants": 31}, "instants: 31"), ({"at": [2.5]}, "at: 2.5"),
     ({"instants": 1, "step": 7}, "cycle: 30 is not"), ({"reallocation_cost": 1}, "backorder_cost")],
)  # fmt: skip
def test_bad_arguments_of_schedule(options, message):
    with pytest.raises(spareopt.InputError, match=message):
        spareopt.schedule(*system("slow_mover"), 30, **options)


def bases(rates, lanes, **more):
    arguments = {
        "items": pd.DataFrame({"item": ["part"], "holding_cost": 1, "lead_time": 9}),
        "locations": pd.DataFrame({"location": list(rates)}),
        "lanes": pd.DataFrame([(*ends, cost) for ends, cost in lanes.items()], columns=["from", "to", "cost"]),
        "demand": pd.DataFrame({"item": "part", "customer": list(rates), "rate": list(rates.values())}),
        "settings": {"time_unit": "week", "stockout": "emergency", "customers.emergency_cost": 100},
    }
    return spareopt.Instance(**arguments | more)


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_rebalancing_equals_brute_force(seed):
    random, names = np.random.default_rng(seed), "ABCD"
    pairs = [(a, b) for a, b in product(names, names) if a != b]
    lanes = {pairs[k]: random.choice([0, 3, 20, 50]) for k in random.permutation(12)[:5]}
    rates, on_hand = random.choice([0, 0.1, 0.5, 1.5], 4), random.integers(0, 5, 4)
    instance = bases(dict(zip(names, rates, strict=True)), lanes)
    result = spareopt.rebalance(instance, stock(instance, on_hand), 2)

    leaves, arrives = (np.array([[name == ends[end] for name in names] for ends in lanes]) for end in (0, 1))
    short = stats.poisson.sf(np.arange(60)[:, None], 2 * rates)[::-1].cumsum(axis=0)[::-1]

    def cost(flows):
        return 100 * short[on_hand + flows @ arrives - flows @ leaves, range(4)].sum(axis=-1) + flows @ list(
            lanes.values()
        )

    every = np.array(list(product(range(5), repeat=5)))
    moved = result.moves.set_index(["from", "to"])["quantity"]
    ours = np.array([moved.get(ends, 0) for ends in lanes])
    assert ours.sum() == moved.sum() and (ours @ leaves <= on_hand).all()
    assert cost(ours) == pytest.approx(cost(every[(every @ leaves <= on_hand).all(axis=1)]).min(), abs=2e-3)
    assert result.summary["gain"] == pytest.approx(cost(0 * ours) - cost(ours), abs=1e-6)


def test_rebalancing_respects_hold_back_time_and_lumps():
    def moved(horizon=1, **changes):
        instance = bases({"A": 0, "B": 2}, {("A", "B"): 2}).replace(**changes)
        return spareopt.rebalance(instance, stock(instance, [40, 0]), horizon).summary["units"]

    assert moved() == stats.poisson.isf(0.02, 2) and moved(settings={"locations.hold_back": 38}) == 2
    assert moved(settings={"lanes.time": 1.5}) == 0 < moved(2, settings={"lanes.time": 1.5})
    assert moved(demand=pd.DataFrame({"item": ["part"], "customer": "B", "rate": 2, "variance": 20})) > 12


def test_both_commands(tmp_path):
    spareopt.example("dredging", tmp_path / "fleet")
    (tmp_path / "today.csv").write_text(
        f"item,location,stock\nimpeller,{spareopt.example('dredging').locations['location'][0]},9\n"
    )
    given = tmp_path / "fleet", "--stock", tmp_path / "today.csv"
    assert "Move 9 units" in run("rebalance", *given, "--horizon", "8 weeks", "--out", tmp_path / "moves").stdout
    assert pd.read_csv(tmp_path / "moves/moves.csv").columns.tolist() == ["item", "from", "to", "quantity"]
    printed = json.loads(run("schedule", *given, "--cycle", 10, "--instants", 2, "--json").stdout)
    assert printed["instants"][0] == 0 and printed["backorders"] > 0
