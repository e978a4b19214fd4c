import numpy as np
import pandas as pd
import pytest
from builders import assert_within_noise, network, random_network, stock, targets, two_echelons, with_lumps
from scipy import stats

import spareopt


def pipeline(load, ratio, units):
    """The chances of 0 to `units` on order: a Poisson number of orders, whose extra units are negative binomial."""
    size, orders = (ratio + 1) / 2, np.arange(1, units + 1)[:, None]
    chances = stats.poisson.pmf(orders, load / size) * stats.nbinom.pmf(np.arange(units + 1) - orders, orders, 1 / size)
    return chances.sum(axis=0) + np.exp(-load / size) * (np.arange(units + 1) == 0)


def fill_rate(load, ratio, units, stockout):
    """A unit is served if more are on hand than are ahead of it in its order. Losses truncate the chances."""
    chances, more = pipeline(load, ratio, units), (ratio - 1) / (ratio + 1)
    if stockout == "emergency":
        chances[-1] /= 1 - more
        chances /= chances.sum()
    return chances @ (1 - more ** (units - np.arange(units + 1)))


@pytest.mark.parametrize("stockout", ["emergency", "backorder"])
@pytest.mark.parametrize(
    ("load", "ratio", "units"), [(0.2, 3, 1), (1, 10, 9), (30, 5, 45), (900, 4, 700), (50, 900, 1500)]
)
def test_one_site_follows_the_closed_form(stockout, load, ratio, units):
    instance = with_lumps(network({"x": "A"}, [load], stockout=stockout), ratio)
    plan = spareopt.evaluate(instance, stock(instance, [units]))
    assert plan.service["fill_rate"] == pytest.approx(fill_rate(load, ratio, units, stockout), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("lead_time", [0, 1])
@pytest.mark.parametrize(
    "settings",
    [{"stockout": "emergency"}, {"stockout": "emergency", "lead_times": "exponential"},
     {"stockout": "backorder", "customers.time_limit": 0.3}, {"stockout": "backorder", "lead_times": "exponential"}],
    ids=str,
)  # fmt: skip
def test_the_simulator_agrees_at_one_site(settings, lead_time):
    instance = with_lumps(network({"x": "A"}, [4], lead_time).replace(settings=settings), 6)
    levels = stock(instance, [9])
    assert_within_noise(spareopt.simulate(instance, levels, demands=1e6), spareopt.evaluate(instance, levels))


def test_the_plan_for_one_site_is_the_least_stock_that_meets_the_target():
    instance = with_lumps(network({"x": "A"}, [12], stockout="backorder", targets=targets(("fill_rate", 0.95))), 40)
    plan = spareopt.solve(instance)
    units = plan.summary["units"]
    assert plan.status == "optimal" and fill_rate(12, 40, units - 1, "") < 0.95 <= fill_rate(12, 40, units, "")


@pytest.mark.parametrize("hold_back", [0, 2])
def test_a_hair_above_poisson_is_poisson(hold_back):
    instance = network({"x": "A", "y": "BA"}, [2, 1], locations={"hold_back": hold_back}, stockout="backorder")
    levels = stock(instance, [5, 0])
    ours, poisson = (spareopt.evaluate(own, levels) for own in (with_lumps(instance, 1 + 1e-6), instance))
    assert ours.service == pytest.approx(poisson.service, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("stockout", ["emergency", "backorder"])
@pytest.mark.parametrize("make", [random_network, two_echelons])
def test_networks_are_within_a_point_of_simulation_on_average(make, stockout):
    errors = []
    for seed in range(8):
        instance, random = make(seed, stockout=stockout), np.random.default_rng(seed)
        instance = with_lumps(instance, random.uniform(1, 10, len(instance.demand) if seed % 2 else 1))
        instance = instance.replace(settings={"locations.hold_back": int(seed == 2)})
        levels = stock(instance, random.integers(2, 12, len(instance.locations)))
        ours, simulated = spareopt.evaluate(instance, levels), spareopt.simulate(instance, levels, demands=1e6)
        errors.append((ours.customers[["fill_rate", "on_time"]] - simulated.customers[["fill_rate", "on_time"]]).abs())
    assert pd.concat(errors).mean(axis=None) < 0.01


def test_customers_of_one_home_keep_their_own_order_sizes():
    instance = with_lumps(network({"steady": "A", "lumpy": "A"}, [1, 1]), np.array([1, 10]))
    for figures in (spareopt.evaluate, spareopt.simulate):
        steady, lumpy = figures(instance, stock(instance, [8])).customers["fill_rate"]
        assert steady > 0.9 > 0.75 > lumpy


@pytest.mark.slow
@pytest.mark.parametrize("make", [random_network, two_echelons])
def test_verified_plans_hold(make):
    instance = with_lumps(make(3, items=3), 7).replace(targets=targets(("on_time", 0.9), ("on_time", 0.8, "each")))
    simulated = spareopt.simulate(instance, spareopt.solve(instance), demands=3e7, seed=1).targets
    assert (simulated["verified"] > simulated["value"] - 0.001).all() and simulated["verified"][0] < 0.93


@pytest.mark.parametrize(
    ("stockout", "name"),
    [("emergency", "reijnen"), ("emergency", "markov")]
    + [("backorder", name) for name in ("yang", "olsson", "lee", "metric", "vari-metric")],
)
def test_poisson_evaluators_refuse_a_variance(stockout, name):
    with pytest.raises(spareopt.InputError, match="assumes Poisson demand, and that of 'part'"):
        spareopt.solve(with_lumps(network({"x": "A"}, [1], stockout=stockout), 2), evaluator=name)
