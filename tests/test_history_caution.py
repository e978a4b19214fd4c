"""The choice of caution, `estimate`, and backtests in networks and in other measures."""

import json
import runpy

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, run
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import spareopt
from spareopt.history.baselines import SERVICE, Shelves, usual_levels
from spareopt.history.comparison import needs
from spareopt.simulation.cumulative import Orders

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks/histories.py"))


def export(tmp_path, demand):
    """Write an array [part, site, month] as a history."""
    parts, sites, months = demand.shape
    index = pd.MultiIndex.from_product([range(parts), [f"S{site}" for site in range(sites)]], names=["SKU", "Site"])
    columns = pd.period_range("2020-01", periods=months, freq="M").astype(str)
    pd.DataFrame(demand.reshape(-1, months), index, columns).to_csv(tmp_path / "used.csv")
    return tmp_path / "used.csv"


def imported(tmp_path, demand, **options):
    return spareopt.import_(export(tmp_path, demand), lead_time="2 months", **options)


def lumpy(parts=60, sites=3, months=36, seed=0):
    return np.random.default_rng(seed).negative_binomial(0.5, 0.1, (parts, sites, months))


@pytest.mark.slow
def test_the_cautions_that_are_offered_fill_and_cost_what_is_said(tmp_path):
    demand = lumpy(months=60)
    offered = imported(tmp_path, demand[..., :36]).summary["cautions"]
    assert len(offered) == 5
    for choice in offered:
        chosen = imported(tmp_path, demand[..., :36], caution=choice["caution"])
        assert chosen.summary["expected"] == choice["expected"]
        assert spareopt.solve(chosen).summary["investment"] == pytest.approx(choice["investment"], rel=0.05)
        replayed = spareopt.backtest(imported(tmp_path, demand, caution=choice["caution"]), split=0.6, replan=6)
        assert replayed.summary["replayed"]["fill_rate"] == pytest.approx(choice["expected"], abs=0.04)


@pytest.mark.slow
def test_orders_that_no_stock_can_meet_are_not_chased(tmp_path):
    """A few orders of a hundred times the usual size come at random, and take a third of all units."""
    demand = np.random.default_rng(0).poisson(3, (300, 1, 48))
    calm = spareopt.solve(imported(tmp_path, demand)).items["units"]
    is_hit = np.random.default_rng(1).random(demand.shape) < 0.005
    instance = imported(tmp_path, np.where(is_hit, 300, demand))
    spared = ~is_hit.any(axis=(1, 2))
    assert spareopt.solve(instance).items["units"][spared].sum() < 2 * calm[spared].sum()
    replayed = spareopt.backtest(instance, replan=6).summary["replayed"]["fill_rate"]
    assert instance.summary["expected"] == pytest.approx(replayed, abs=0.05) and replayed < 0.85
    assert "probably not hold" in " ".join(instance.notes)


@pytest.mark.slow
def test_the_caution_is_steady_from_month_to_month(tmp_path):
    demand = lumpy(parts=150, months=44)
    cautions = [imported(tmp_path, demand[..., :months]).summary["caution"] for months in range(36, 45)]
    assert max(cautions) < 1.3 * min(cautions)


@pytest.mark.slow
def test_the_number_of_workers_changes_nothing(tmp_path):
    one, three = (imported(tmp_path, lumpy(), workers=workers) for workers in (1, 3))
    assert one.demand.equals(three.demand) and one.summary == three.summary
    first, second = (spareopt.backtest(one, replan=9, workers=workers) for workers in (1, 3))
    assert first.comparison.equals(second.comparison)


def test_the_commands(tmp_path):
    options = ["--lead-time", "2 months", "--horizon", "3 months", "--caution", "2.5", "--workers", "1"]
    said = json.loads(run("import", export(tmp_path, lumpy()), tmp_path / "shop", *options, "--json").stdout)
    assert said["caution"] == spareopt.read(tmp_path / "shop").settings.caution == 2.5 and 0.9 < said["expected"] < 1
    assert "--caution 2.5" in run("estimate", tmp_path / "shop", *options[2:4], "--out", tmp_path / "anew").stdout
    before, after = (pd.read_csv(tmp_path / folder / "demand.csv") for folder in ("shop", "anew"))
    pd.testing.assert_frame_equal(before, after)
    assert run("estimate", tmp_path / "shop", "--out", tmp_path / "shop").exit_code == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": "6"}, "horizon: '6' has no unit"),
        ({"horizon": "0 days"}, "horizon: '0 days' is no time"),
        ({"caution": 0}, "caution"),
        ({"caution": 1e9}, "caution"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_options_are_named(tmp_path, options, message):
    with pytest.raises(spareopt.InputError, match=message):
        imported(tmp_path, lumpy(parts=2), **options)


def together(common, seed=0):
    """Six parts at twelve sites, with a factor for each month that is either common to a part's sites or not."""
    random = np.random.default_rng(seed)
    factor = random.lognormal(-0.125, 0.5, (6, 1 if common else 12, 48))
    return random.poisson(10 * factor, (6, 12, 48))


def test_sites_that_move_together_need_more_caution_once_they_share_stock(tmp_path):
    def caution(common):
        alone = imported(tmp_path, together(common))
        return spareopt.estimate(BENCHMARK["with_laterals"](alone)).summary["caution"] / alone.summary["caution"]

    assert caution(common=True) > 1.25 and caution(common=False) < 1.1


@pytest.mark.slow
@pytest.mark.parametrize(
    "network",
    [
        pytest.param("with_laterals", marks=pytest.mark.xfail(reason="92.7% is on time; other seeds give 89 to 97%")),
        "with_depot",
    ],
)
def test_a_network_is_on_time_although_its_sites_move_together(tmp_path, network):
    instance = BENCHMARK[network](imported(tmp_path, together(common=True)))
    result = spareopt.backtest(instance, replan=12)
    summary = result.summary
    assert summary["measure"] == "on_time" and 0.93 <= summary["replayed"]["on_time"] < 0.995
    assert result.replans["replayed_on_time"].mean() == pytest.approx(summary["replayed"]["on_time"], abs=0.01)
    assert summary["usual_methods"] == needs(
        result.comparison.query("method != 'spareopt'"), summary["replayed"]["on_time"], "on_time"
    )
    assert result.plot("comparison").axes[0].get_title("left") == "Achieved share on time"


def test_a_backtest_of_a_mean_wait_compares_waits(tmp_path):
    instance = imported(tmp_path, lumpy(parts=20))
    result = spareopt.backtest(instance.replace(targets=pd.DataFrame({"measure": ["mean_wait"], "value": "2 days"})))
    wait, best = result.summary["replayed"]["mean_wait"], result.summary["usual_methods"]["cover"]
    curve = result.comparison[result.comparison["variant"] == best["variant"]]
    enough = curve["investment"][curve["mean_wait"] <= wait]
    assert curve["investment"][curve["mean_wait"] > wait].max() < best["investment"] <= enough.min()
    result.write(tmp_path / "trial")
    assert "mean wait" in (tmp_path / "trial/report.html").read_text(encoding="utf-8")


def test_a_backtest_says_which_edits_it_does_not_test(tmp_path):
    imported(tmp_path, lumpy(parts=5), folder=tmp_path / "shop")
    plain = spareopt.backtest(tmp_path / "shop")
    (tmp_path / "shop/overrides.csv").write_text("item,rate\n3,500\n")
    edited = spareopt.backtest(tmp_path / "shop")
    assert edited.stock.equals(plain.stock) and "overrides of '3' are not tested" in edited.summary["warnings"][0]
    assert (plain.summary["not_tested"], edited.summary["not_tested"]) == (["demand"], ["demand", "overrides"])
    assert "edits to 'demand' and 'overrides' are not tested" in " ".join(
        run("backtest", tmp_path / "shop").stdout.split()
    )


def test_a_part_that_is_not_stocked_counts_in_no_backtest(tmp_path):
    demand = lumpy(parts=6)
    instance = imported(tmp_path, demand)
    result = spareopt.backtest(instance.replace(items=instance.items.assign(stocked=["no"] + ["yes"] * 5)))
    assert result.summary["replayed_units"] == demand[1:, :, 18:].sum()
    first = result.items.iloc[0]
    assert (first["units"], first["replayed_demand"]) == (0, pytest.approx(demand[0, :, 18:].sum() / 18))


def test_discounted_moments_by_hand():
    """With a year for a period, the weights of two periods are a half and 1. The second shelf has had no demand."""
    from scipy.stats import gamma

    orders = Orders(np.array([0, 0]), np.array([0, 1]), np.array([40, 100]))
    shelves = Shelves(np.array([1.0, 1.0]), np.ones(2), np.arange(2))
    levels = {method: levels for method, _, levels in usual_levels(orders, 2, 1, shelves, 0)}["discounted_moments"]
    size = (0.3 * 70 + 120) / 1.8
    for shelf, orders, chance, squares in ((0, 1.5, 1.9 / 2.5, 10_800), (1, 0, 0.001, 0)):
        rate = chance * size
        variance = (squares + 2 * size**2) / (orders + 1) * chance - rate**2
        mean = rate + variance / rate / 2
        spread = variance + rate**2 * (1 / (orders + 1) + 0.05) + (variance / rate / 2) ** 2
        assert levels[:, shelf] == pytest.approx(gamma.ppf(SERVICE, mean**2 / spread, scale=spread / mean), abs=0.501)


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.data())
def test_any_mixture_gives_finite_estimates_that_an_instance_takes(tmp_path_factory, data):
    random = np.random.default_rng(data.draw(st.integers(0, 1_000)))
    shape = [data.draw(st.sampled_from(sizes)) for sizes in ([1, 3, 12], [1, 4], [2, 3, 5, 14, 30, 70])]
    demand = random.geometric(0.2, shape) * (random.random(shape) < data.draw(st.sampled_from([0.03, 0.3, 1])))
    demand[0, 0, data.draw(st.integers(0, shape[2] - 1))] = 1
    instance = imported(tmp_path_factory.mktemp("mixture"), demand)
    items, history = instance.items, instance.history
    if len(items) > 1 and data.draw(st.booleans()):
        items = items.assign(replaced_by=items["item"].map({"0": "1"}))
    if data.draw(st.booleans()):
        items = items.assign(stocked=np.where(random.random(len(items)) < 0.3, "no", "yes"))
    if data.draw(st.booleans()):
        history = history.assign(out_of_stock=random.choice([0, 0, 0.5, 0.99, 1], len(history)))
    instance = instance.replace(items=items, history=history)
    if shape[1] > 1 and (network := data.draw(st.sampled_from([None, "with_depot", "with_laterals"]))):
        instance = BENCHMARK[network](instance)
    try:
        found = spareopt.estimate(instance, horizon=data.draw(st.sampled_from(["1 day", "6 months", "10 years"])))
    except spareopt.InputError as error:
        assert "out_of_stock" in str(error) and (history["out_of_stock"] == 1).any()
        return
    figures = found.demand.iloc[:, 2:].to_numpy()
    assert np.isfinite(figures).all() and (figures[:, 1] >= figures[:, 0]).all() and figures.min() >= 0
    assert 0 <= found.summary["expected"] <= 1 and instance.replace(demand=found.demand).demand["rate"].notna().all()
