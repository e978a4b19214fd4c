"""The short cuts that only a catalogue of thousands of items takes, each held against the long way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import targets

import spareopt
from spareopt.evaluators.registry import EVALUATORS
from spareopt.numerics.compiling import as_kernel
from spareopt.problem.catalogue import Catalogue
from spareopt.runtime.workers import Workers
from spareopt.solver import ranges
from spareopt.solver.options import SolverOptions
from spareopt.solver.pricing.effort import HURRIED
from spareopt.solver.pricing.one_subproblem import price_subproblem
from spareopt.solver.pricing.request import Pricing
from spareopt.solver.pricing.starts import PLAIN, fit_pattern
from spareopt.solver.pricing.substitution import shares_of_stakes
from spareopt.solver.problem import Problem
from spareopt.solver.warm_start import warm_started
from spareopt.verify import timing

shares_of = as_kernel(shares_of_stakes)


@pytest.fixture(scope="module")
def large():
    return spareopt.generate(items=1200, locations=8, seed=3)


@pytest.fixture
def no_time_to_verify(monkeypatch):
    monkeypatch.setattr(timing, "LEAST_SECONDS", 0.0)


def as_problem(instance):
    return Problem.of(Catalogue(instance), SolverOptions(evaluator=EVALUATORS["correlated"], workers=Workers(2)))


def test_a_pattern_of_starts_recovers_what_each_location_keeps_beyond_a_common_safety_factor(large):
    blocks = [block for block in Catalogue(large) if len(block.network.sites) == 8]
    networks = [block.network for block in blocks]
    factors, beyond = np.random.default_rng(0).uniform(0.5, 1.5, len(networks)), np.array([3, -1, 0, 0, -1, 0, -1, 0])
    stocks = [
        own.sites["home_load"] + z * own.sites["spread"] + beyond for own, z in zip(networks, factors, strict=True)
    ]
    pattern = fit_pattern(blocks, stocks, np.ones(2))
    for block in blocks[:20]:
        sites = block.network.sites
        due = sites["spread"].sum() * shares_of(block.network, block.coefficients, np.ones(2))
        features = np.column_stack([sites["home_load"], sites["spread"], sites["load"] ** 0.5, np.ones(8), due])
        assert (features * pattern.weights.sum(axis=1)).sum(axis=1) == pytest.approx(beyond, abs=0.15)  # at z = 1
    assert pattern.factors[:-1] == pytest.approx(np.linspace(0.5, 1.5, 14), abs=0.06)


def test_optima_without_stock_teach_no_pattern(large):
    blocks = list(Catalogue(large))
    assert fit_pattern(blocks, [block.network.sites["low"] for block in blocks], np.ones(2)) is PLAIN


@pytest.mark.parametrize("scope", [None, "each"])
def test_fitted_starts_lie_much_nearer_to_the_optima_than_plain_ones(large, scope):
    problem = as_problem(large.replace(targets=targets(("on_time", 0.95, scope))))
    known = ranges.row_ranges(problem, may_estimate=True)
    search = warm_started(problem, known.sizes, ranges.guess_duals(problem.limits, known.typical))
    unseen = [k for k, curve in enumerate(search.curves) if len(curve.policies) == 0][:300]

    def score(k, effort):
        block, curve = problem.subproblems[k], search.curves[k]
        duals = search.all_duals[block.rows]
        pricing = Pricing(problem.evaluator, duals, curve.limits, effort)
        return price_subproblem(block, pricing, curve.policies).values[0] @ duals

    efforts = search.pricer.effort, HURRIED._replace(pattern=search.pricer.effort.pattern), HURRIED
    searched, fitted, plain = (sum(score(k, effort) for k in unseen) for effort in efforts)
    assert len(unseen) == 300 and 0 < fitted - searched < 0.8 * (plain - searched)


def test_ranges_from_a_sample_agree_with_those_of_all_items(large, monkeypatch):
    problem = as_problem(large.replace(targets=targets(("on_time", 0.95), ("investment", 1e12))))
    whole = ranges.row_ranges(problem, may_estimate=True)
    monkeypatch.setattr(ranges, "RANGE_SAMPLE", 400)
    sampled = ranges.row_ranges(problem, may_estimate=True)
    assert not np.array_equal(sampled.typical, whole.typical)
    assert sampled.typical == pytest.approx(whole.typical, rel=0.2)
    assert problem.totals(sampled.sizes)[1] == pytest.approx(1.0)  # without stock, all demand is late
    assert (sampled.best(problem.model_rows) <= whole.best(problem.model_rows)).all()


def test_a_target_out_of_reach_is_refused_with_its_true_best_whatever_the_sample(large, monkeypatch):
    far = large.replace(
        lanes=large.lanes.assign(time=np.where(large.lanes["to"] == "London", 1.0, large.lanes["time"]))
    )
    monkeypatch.setattr(ranges, "RANGE_SAMPLE", 400)
    with pytest.raises(spareopt.Infeasible, match="cannot be met") as error:
        spareopt.solve(far.replace(targets=targets(("on_time", 0.999))))
    rates = far.demand.groupby("customer", observed=True)["rate"].sum()
    assert error.value.targets[0]["best"] == pytest.approx(1 - rates["London"] / rates.sum(), abs=1e-6)


@pytest.mark.usefixtures("no_time_to_verify")
def test_a_plan_that_time_leaves_unverified_still_meets_a_shared_target_in_simulation(large):
    plan = spareopt.solve(large, time_limit=1e-3)
    assert plan.targets["verified"].isna().all() and plan.targets["predicted"][0] == pytest.approx(0.952, abs=3e-4)
    assert spareopt.simulate(large, plan, demands=40_000_000).service["on_time"] >= 0.95


@pytest.mark.usefixtures("no_time_to_verify")
def test_an_unverified_plan_keeps_a_margin_for_every_item_that_has_room_for_one(large):
    plan = spareopt.solve(large.replace(targets=targets(("on_time", 0.95, "each"))), time_limit=1e-3)
    assert plan.targets["verified"].isna().all() and plan.status == "feasible"
    assert spareopt.evaluate(large, plan).items["on_time"].min() >= 0.951


def test_the_figures_of_a_large_plan_are_those_of_evaluating_its_stock(large):
    kept = pd.DataFrame({"item": large.items["item"][:50], "location": large.locations["location"][0], "min_stock": 4})
    instance = large.replace(item_locations=kept)
    plan = spareopt.solve(instance)
    again = spareopt.evaluate(instance, plan)
    assert plan.cost == pytest.approx(again.cost, rel=1e-5) and plan.service == pytest.approx(
        again.service, rel=1e-5, abs=1e-5
    )
    pd.testing.assert_frame_equal(plan.stock, again.stock, rtol=1e-2, atol=1e-3)


def test_a_long_table_is_written_row_for_row(large, tmp_path):
    plan = spareopt.evaluate(large.replace(targets=None), pd.DataFrame({"item": [], "location": [], "stock": []}))
    table = pd.DataFrame({"n": np.arange(25_000), "x": np.where(np.arange(25_000) % 7, np.arange(25_000) / 3, np.nan)})
    replace(plan, tables={"long": table}).write(tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "long.csv"), table, rtol=1e-9)
