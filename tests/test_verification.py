from dataclasses import replace

import numpy as np
import pytest
from builders import network, random_network, stock, targets
from hypothesis import given
from hypothesis import strategies as st
from references import erlang_loss

import spareopt
from spareopt.evaluators.registry import EVALUATORS
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.measures import CONFIDENCE
from spareopt.runtime.workers import Workers
from spareopt.simulation.simulator import SHELVES, RunSeed
from spareopt.verify import timing
from spareopt.verify.runs import Run, simulate_rows


def late_share(instance, levels, demands, seeds=(0,), evaluator="correlated", workers=1):
    """[seed, mean or standard error], as verification measures it."""
    subproblem = Catalogue(instance.replace(targets=targets(("on_time", 0.9)))).subproblem(0)
    assert SHELVES.accepts(subproblem.features)
    levels = np.array(levels)[subproblem.network.sites["location"]]
    wanted = [Run(subproblem, levels, demands, RunSeed(seed, 0, 0)) for seed in seeds]
    runs = simulate_rows(wanted, EVALUATORS[evaluator], np.array([False, True]), Workers(workers))
    return np.array([(run.mean[1], run.variance[1] ** 0.5) for run in runs])


@pytest.mark.parametrize("evaluator", ["correlated", "reijnen"])
@pytest.mark.parametrize("demands", [5_000, 60_000])
def test_intervals_from_empty_shelves_cover_the_truth_whatever_the_evaluator(demands, evaluator):
    """Complete pooling is one Erlang loss system, which `reijnen` gets badly wrong."""
    instance = network({"x": "ABC", "y": "BCA", "z": "CAB"}, [1.0, 2.0, 3.0])
    mean, error = late_share(instance, [2, 3, 4], demands, range(300), evaluator).T
    assert 0.91 <= np.mean(np.abs(mean - erlang_loss(9, 6)) <= CONFIDENCE * error) <= 0.99
    assert abs(mean.mean() - erlang_loss(9, 6)) <= 3.5 * mean.std() / np.sqrt(len(mean))


@pytest.mark.slow
@given(st.integers(0, 10**6), st.data())
def test_empty_shelves_agree_with_counting_demands(seed, data):
    instance = random_network(seed)
    levels = [data.draw(st.integers(0, 3)) for _ in instance.locations["location"]]
    counted = spareopt.simulate(instance, stock(instance, levels), demands=300_000)
    [(mean, error)], width = late_share(instance, levels, 300_000), counted.summary["half_width"]["service"]["on_time"]
    assert 1 - mean == pytest.approx(counted.service["on_time"], abs=2.5 * np.hypot(width, CONFIDENCE * error) + 1e-4)


def test_a_run_in_pieces_does_not_depend_on_the_workers():
    instance = network({"x": "AB", "y": "B"}, [1.0, 2.0])
    one, two = (late_share(instance, [2, 3], 4e6, workers=workers) for workers in (1, 2))
    assert np.array_equal(one, two)


def test_a_verification_that_cannot_end_in_time_is_not_begun(monkeypatch):
    monkeypatch.setattr(timing, "_seconds_of_runs", lambda *_: (1.0, 601.0))
    monkeypatch.setattr(timing.Measurement, "measure_all", lambda *_: pytest.fail("it was begun"))
    plan = spareopt.solve(spareopt.generate(items=4, locations=4), time_limit=600)
    assert plan.targets["met"].all() and any("not verified" in warning for warning in plan.summary["warnings"])


@pytest.mark.parametrize("scope", [None, "each"])
def test_a_plan_that_there_was_no_time_to_verify_says_so(scope, monkeypatch):
    in_time = timing.Timing.measurement
    monkeypatch.setattr(timing.Timing, "measurement", lambda self: replace(in_time(self), deadline=0.0))
    instance = spareopt.generate(items=4, locations=4).replace(targets=targets(("on_time", 0.9, scope)))
    plan = spareopt.solve(instance, time_limit=600)
    assert plan.targets["verified"].isna().all() and plan.targets["predicted"].min() >= 0.9 - 1e-6
    assert any("not verified" in warning for warning in plan.summary["warnings"])
