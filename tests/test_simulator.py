import numpy as np
import pandas as pd
import pytest
from builders import assert_within_noise, network, random_network, stock
from hypothesis import given
from hypothesis import strategies as st
from references import erlang_loss

import spareopt
from spareopt.history.periods import History
from spareopt.history.replay import Replay, policy_of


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


def replay_of(instance, quantities, bounds):
    """Return the replay of a weekly history, in which `quantities` is [row of the demand table, week]."""
    weeks = pd.DataFrame({"period": pd.date_range("2024-01-01", periods=bounds[-1], freq="7D")})
    history = instance.demand[["item", "customer"]].merge(weeks, "cross").assign(quantity=np.ravel(quantities))
    instance = instance.replace(history=history)
    periods = History.of(instance.history, instance.items, instance.settings)
    return Replay(instance, periods, np.array(bounds), "fill_rate", seed=0)


def test_ordering_up_to_a_maximum_is_replayed_at_every_independent_location():
    demand = [3, 1, 4, 1, 5, 2, 6, 5]
    one = replay_of(network({"x": "A"}, [1.0], 2.0, stockout="backorder"), [demand], [2, 8])
    two = replay_of(network({"x": "A", "y": "B"}, [1.0, 1.0], 2.0, stockout="backorder"), [demand, demand], [2, 8])
    alone = one(policy_of(np.full((1, 1, 1), 5), 3, up_to_maximum=True))
    together = two(policy_of(np.full((1, 1, 2), 5), 3, up_to_maximum=True))
    assert alone.figures.any()
    assert together.figures == pytest.approx(np.tile(alone.figures, (2, 1)))
    assert together.position == pytest.approx(np.tile(alone.position, 2))
