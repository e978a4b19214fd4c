import numpy as np
import pytest
from builders import assert_within_noise, network, random_network, stock
from hypothesis import given
from hypothesis import strategies as st
from references import erlang_loss

import spareopt


@pytest.mark.parametrize("lead_times", ["constant", "exponential"])
@pytest.mark.parametrize(("level", "load"), [(0, 1.0), (3, 2.0), (2_000, 2_000.0)])
def test_one_warehouse_is_erlangs_loss_system(lead_times, level, load):
    instance = network({"x": "A"}, [load], lead_times=lead_times)
    plan = spareopt.simulate(instance, stock(instance, [level]), demands=2_000_000)
    assert plan.service["emergency"] == pytest.approx(erlang_loss(level, load), abs=0.002)


@given(st.integers(0, 10**6), st.sampled_from(["priority", "random"]), st.integers(0, 1), st.data())
def test_agrees_with_the_exact_chain(seed, sourcing, hold_back, data):
    instance = random_network(seed, sourcing=sourcing, lead_times="exponential")
    instance = instance.replace(settings={"locations.hold_back": hold_back})
    levels = stock(instance, [data.draw(st.integers(0, 3)) for _ in instance.locations["location"]])
    simulated = spareopt.simulate(instance, levels, demands=300_000)
    assert_within_noise(simulated, spareopt.evaluate(instance, levels, evaluator="markov"), slack=1e-4)


@given(st.integers(0, 10**6), st.data())
def test_the_default_evaluator_is_near_it_with_constant_lead_times(seed, data):
    instance = random_network(seed)
    levels = stock(instance, [data.draw(st.integers(1, 3)) for _ in instance.locations["location"]])
    simulated = spareopt.simulate(instance, levels, demands=300_000).service["on_time"]
    assert spareopt.evaluate(instance, levels).service["on_time"] == pytest.approx(simulated, abs=0.015)


def test_confidence_intervals_cover_the_truth_as_often_as_they_claim():
    instance = network({"x": "A"}, [6.0])
    runs = [spareopt.simulate(instance, stock(instance, [7]), demands=20_000, seed=seed) for seed in range(200)]
    errors = np.array([run.service["emergency"] for run in runs]) - erlang_loss(7, 6)
    widths = np.array([run.summary["half_width"]["service"]["emergency"] for run in runs])
    assert 0.90 <= np.mean(np.abs(errors) <= widths) <= 0.99


def test_the_seed_alone_decides_the_run():
    instance = random_network(1, items=5)
    levels = stock(instance, np.ones((5, len(instance.locations)), int))
    one, two, other = (
        spareopt.simulate(instance, levels, demands=50_000, seed=seed, workers=workers).cost
        for seed, workers in ((3, 1), (3, 2), (4, 1))
    )
    assert one == two != other
