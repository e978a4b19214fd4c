"""The simulator against closed forms and the exact chain, and its accelerators against the simulator."""

import numpy as np
import pandas as pd
import pytest
from builders import assert_within_noise, network, random_network, stock, two_echelons, with_lumps
from hypothesis import given
from hypothesis import strategies as st
from references import erlang_loss

import spareopt
from spareopt.history.periods import History
from spareopt.history.replay import Replay, policy_of
from spareopt.numerics.compiling import as_kernel
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, OVERDUE, SERVED, UNSERVED
from spareopt.problem.routes import LATERAL, UNFILLED, WAIT
from spareopt.simulation import constant, events, shelves

# The kinds in an outcome that `constant` counts. It does not count orders.
COUNTED = [ON_HAND, ON_ORDER, SERVED, UNSERVED, OVERDUE, DELAY]


@pytest.mark.parametrize("lead_times", ["constant", "exponential"])
@pytest.mark.parametrize(("level", "load"), [(0, 1.0), (3, 2.0), (2_000, 2_000.0)])
def test_one_warehouse_is_erlangs_loss_system(lead_times, level, load):
    instance = network({"x": "A"}, [load], lead_times=lead_times)
    plan = spareopt.simulate(instance, stock(instance, [level]), demands=2_000_000)
    assert plan.service["emergency"] == pytest.approx(erlang_loss(level, load), abs=0.002)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from(["priority", "random"]), st.integers(0, 1), st.data())
def test_agrees_with_the_exact_chain(seed, sourcing, hold_back, data):
    instance = random_network(seed, sourcing=sourcing, lead_times="exponential")
    instance = instance.replace(settings={"locations.hold_back": hold_back})
    levels = stock(instance, [data.draw(st.integers(0, 3)) for _ in instance.locations["location"]])
    simulated = spareopt.simulate(instance, levels, demands=300_000)
    assert_within_noise(simulated, spareopt.evaluate(instance, levels, evaluator="markov"), slack=1e-4)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.data())
def test_the_default_evaluator_is_near_it_with_constant_lead_times(seed, data):
    instance = random_network(seed)
    levels = stock(instance, [data.draw(st.integers(1, 3)) for _ in instance.locations["location"]])
    simulated = spareopt.simulate(instance, levels, demands=300_000).service["on_time"]
    assert spareopt.evaluate(instance, levels).service["on_time"] == pytest.approx(simulated, abs=0.015)


@pytest.mark.slow
def test_confidence_intervals_cover_the_truth_as_often_as_they_claim():
    instance = network({"x": "A"}, [6.0])
    runs = [spareopt.simulate(instance, stock(instance, [7]), demands=20_000, seed=seed) for seed in range(200)]
    errors = np.array([run.service["emergency"] for run in runs]) - erlang_loss(7, 6)
    widths = np.array([run.summary["half_width"]["service"]["emergency"] for run in runs])
    assert 0.90 <= np.mean(np.abs(errors) <= widths) <= 0.99


def test_the_seed_alone_decides_the_run():
    instance = random_network(1, items=5)
    levels = stock(instance, np.ones((5, len(instance.locations)), int))

    def cost(seed, workers):
        return spareopt.simulate(instance, levels, demands=50_000, seed=seed, workers=workers).cost

    assert cost(seed=3, workers=1) == cost(seed=3, workers=2) != cost(seed=4, workers=1)


def stocked_network(instance, seed):
    """Return the network of an instance's first item, and random stock for it."""
    item_network = Catalogue(instance).subproblem(0).network
    return item_network, np.random.default_rng(seed).integers(0, 4, len(item_network.sites))


def classical_network(seed, **settings):
    """Return a random instance that `constant` covers: with or without a depot, backorders, reserves and lumps."""
    generator = np.random.default_rng(seed)
    build = generator.choice([random_network, two_echelons])
    instance = build(seed, stockout=str(generator.choice(["emergency", "backorder"])), **settings)
    instance = instance.replace(settings={"locations.hold_back": int(generator.integers(2))})
    return with_lumps(instance, generator.choice([1, 3]))


def assert_same_means(outcome, expected):
    """Assert that two outcomes agree within six standard errors of their batches."""
    error = np.sqrt((outcome.var(axis=-1, ddof=1) + expected.var(axis=-1, ddof=1)) / outcome.shape[-1])
    gap = np.abs(outcome.mean(axis=-1) - expected.mean(axis=-1))
    assert (gap <= 6 * error + 1e-3).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_constant_gives_the_run_of_events(seed):
    item_network, levels = stocked_network(classical_network(seed), seed)
    item_network.steps["threshold"] = np.random.default_rng(seed).choice([0.0, 1.5, 6.0])
    expected = events.run(item_network, levels, 2_000, seed, 0, 0)
    assert constant.run(item_network, levels, 2_000, seed, 0, 0)[COUNTED] == pytest.approx(expected[COUNTED], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_constant_agrees_with_events_under_random_sourcing(seed):
    """They draw their lots differently, so only the means agree."""
    item_network, levels = stocked_network(classical_network(seed, sourcing="random"), seed)
    expected = events.run(item_network, levels, 20_000, seed, 0, 0)
    assert_same_means(constant.run(item_network, levels, 20_000, seed, 0, 0)[COUNTED], expected[COUNTED])


run_shelves = as_kernel(shelves.run)


@pytest.mark.parametrize("seed", range(12))
def test_shelves_agree_with_events(seed):
    item_network, levels = stocked_network(random_network(seed), seed)
    expected = events.run(item_network, levels, 20_000, seed, 0, 0)
    outcome, _ = run_shelves(item_network, levels, 20_000, seed, 0, 0)
    kinds = [ON_HAND, ON_ORDER, SERVED]
    assert_same_means(outcome[kinds], expected[kinds])
    list_ends = np.flatnonzero(item_network.steps["ending"])
    assert_same_means(outcome[UNSERVED, list_ends], expected[UNSERVED, list_ends])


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


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_cumulative_sums_give_the_replay_of_events(seed):
    generator = np.random.default_rng(seed)
    lead_time = generator.choice([0.0, 1.0, 2.4], 2)
    limit = {"customers.time_limit": 1.0}
    instance = network({"x": "A", "y": "A", "z": "B"}, [1.0] * 3, lead_time, stockout="backorder", settings=limit)
    replay = replay_of(instance, 1 + generator.poisson(1.0, (3, 30)), [5, 12, 20, 30])
    policy = policy_of(generator.integers(0, 12, (3, 1, 2)), generator.integers(1, 5, (3, 1, 2)))
    summed = replay._by_cumulative_sums(policy)
    simulated = replay._by_events(policy)
    assert summed.figures == pytest.approx(simulated.figures, abs=1e-4)  # its lead times are short by `SLACK`
    assert summed.position == pytest.approx(simulated.position)


def test_a_replay_lends_what_is_not_held_back_and_then_waits():
    instance = network({"x": "AB"}, [1.0], 2.0, locations={"hold_back": [0, 1]}, stockout="backorder")
    figures, _ = replay_of(instance, [[4, 1, 1]], [0, 3])(policy_of(np.array([[[1, 3]]])))
    assert figures[:, UNFILLED].tolist() == [3, 1, 1]
    assert figures[:, LATERAL].tolist() == [2, 0, 1]
    assert figures[:, WAIT] == pytest.approx([2, 1, 0], abs=1e-4)


def test_a_base_orders_nothing_until_it_is_down_to_a_lowered_level():
    instance = network({"x": "A"}, [1.0], stockout="backorder")
    locations = pd.DataFrame({"location": ["A", "Depot"], "supplier": ["Depot", None], "lead_time": [1.0, 2.0]})
    replay = replay_of(instance.replace(locations=locations), [[1] * 6], [0, 1, 6])
    figures, position = replay(policy_of(np.array([[[4, 0]], [[1, 0]]])))
    assert position[0] == pytest.approx([np.mean([4, 3, 2, 1, 1, 1]), 0])
    assert figures[:, WAIT] == pytest.approx([0, 0, 0, 0, 0, 2], abs=1e-4)  # the order of week 4 takes three weeks
