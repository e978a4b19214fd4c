"""Depots without laterals, against published optima, direct convolution, the simulator and enumeration."""

import numpy as np
import pandas as pd
import pytest
from builders import assert_within_noise, stock, targets, two_echelons
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import spareopt
from spareopt.evaluators.registry import EVALUATORS
from spareopt.problem.features import Feature
from spareopt.problem.network import DELAY, ON_HAND, SITE, STEP, UNSERVED, ItemNetwork
from spareopt.problem.subproblem import COEFFICIENT, LINEAR, Subproblem
from spareopt.solver.pricing.tree import price_tree
from spareopt.studies.bench.methods import true_bound


def depot_and_bases(rates, base_times=1.0, prices=1.0, **more):
    """`rates` is [item, base]."""
    items, bases = [f"P{k}" for k in range(len(rates))], [f"B{k}" for k in range(len(rates[0]))]
    locations = pd.DataFrame({"location": bases, "supplier": "Depot", "lead_time": base_times})
    arguments = {
        "items": pd.DataFrame({"item": items, "price": prices}),
        "locations": pd.concat([locations, pd.DataFrame({"location": ["Depot"], "lead_time": 1.0})]),
        "demand": pd.DataFrame(rates, items, bases).rename_axis("item").reset_index(),
        "time_unit": "week",
        "stockout": "backorder",
        "holding_rate": 1,
    }
    return spareopt.Instance(**arguments | more)


@pytest.mark.parametrize(
    ("rate", "bases", "backorder_cost", "depot", "base", "cost"),
    [(0.1, 4, 20, 0, 2, 7.30), (0.1, 4, 5, 1, 1, 4.37), (0.1, 32, 5, 5, 1, 31.65), (1, 4, 20, 4, 4, 13.01),
     (1, 4, 5, 4, 3, 9.17), (1, 32, 20, 35, 3, 84.90), (1, 32, 5, 28, 3, 67.51)],
)  # fmt: skip
def test_the_costs_of_axsater_1993(rate, bases, backorder_cost, depot, base, cost):
    instance = depot_and_bases(
        [[rate] * bases], settings={"customers.backorder_cost": backorder_cost, "items.pipeline_cost": 0}
    )
    plan = spareopt.evaluate(instance, stock(instance, [base] * bases + [depot]))
    assert plan.cost["total"] == pytest.approx(cost, rel=1e-3, abs=0.006)
    best = spareopt.solve(instance)
    assert best.cost["total"] <= plan.cost["total"] * (1 + 1e-9) and best.summary["gap"] < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("time_limit", [0, 0.3, 0.9, 3])
@pytest.mark.parametrize("levels", [[2, 0, 1, 3], [0, 1, 0, 0], [4, 3, 0, 1]])
def test_the_simulator_agrees_with_time_limits_and_customers_at_the_depot(time_limit, levels):
    instance = depot_and_bases([[2, 0.5, 1]], [0.6, 0.2, 0], settings={"customers.time_limit": time_limit})
    at_depot = pd.DataFrame({"item": ["P0"], "customer": "Depot", "rate": 0.7})
    instance = instance.replace(demand=pd.concat([instance.demand.astype({"item": str, "customer": str}), at_depot]))
    levels = stock(instance, levels)
    assert_within_noise(spareopt.simulate(instance, levels, demands=2e6), spareopt.evaluate(instance, levels))


def test_four_echelons_match_direct_convolution_and_trying_everything():
    supplier, times, rates = [2, 2, 3, -1, 3, 0], [0.3, 0.5, 0.7, 1.1, 0.4, 0.2], {1: 0.9, 2: 0.2, 4: 0.6, 5: 0.8}
    sites, steps = np.zeros(6, SITE), np.zeros(4, STEP)
    sites["supplier"], sites["lead_time"], sites["high"], sites["order_size"] = supplier, times, 3, 1
    sites["usual_time"], sites["order_quantity"], sites["echelon"] = times, 1, [2, 2, 1, 0, 1, 3]
    steps["site"], steps["rate"], steps["ending"], steps["order_size"] = list(rates), *[list(rates.values())] * 2, 1
    network, through, units = (
        ItemNetwork(sites, steps, True, False, False, features=int(Feature.BACKORDERS | Feature.DEPOT)),
        [0.8, 0.9, 1.9, 2.5, 0.6, 0.8],
        np.arange(40),
    )

    def outstanding(site, levels):
        chances, above = stats.poisson.pmf(units, through[site] * times[site]), supplier[site]
        if above < 0:
            return chances
        thinned = stats.binom.pmf(units[:, None], (units - levels[above]).clip(0), through[site] / through[above])
        return np.convolve(chances, thinned @ outstanding(above, levels))[:40]

    levels = np.array([1, 2, 0, 2, 1, 1])
    outcome = EVALUATORS["age"].outcome(network, levels)[0][..., 0]
    assert outcome[UNSERVED, :4] == pytest.approx([outstanding(site, levels)[levels[site] :].sum() for site in rates])

    cells = [(0, ON_HAND * 6 + site, 1.0 + 0.3 * site, LINEAR) for site in range(6)] + [
        (0, DELAY * 6 + k, 9.0, LINEAR) for k in range(4)
    ]
    subproblem = Subproblem(0, 0, network, np.array(cells, COEFFICIENT), np.zeros(1, int))
    everything = np.array(list(np.ndindex((4,) * 6)))
    costs = EVALUATORS["age"].values(subproblem, everything)[:, 0]
    least, best = price_tree(network, subproblem.coefficients, np.ones(1))
    assert least == pytest.approx(costs.min()) and best.tolist() == everything[costs.argmin()].tolist()


TARGETS = [[("on_time", 0.9)], [("on_time", 0.85, "each")], [("fill_rate", 0.8), ("on_time", 0.95, None, "C0")]]


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 2), st.sampled_from(TARGETS), st.sampled_from([0.5, 3.5]))
def test_the_plan_is_the_enumerated_optimum_and_the_bound_is_below_it(seed, items, rows, time_limit):
    """So few items are planned by the local search, and bounded by the recursion. `test_routes.py` forces the rest."""
    instance = two_echelons(seed, items, (2, 2), laterals=False, targets=targets(*rows))
    instance = instance.replace(settings={"customers.time_limit": time_limit, "customers.backorder_cost": 5})
    ours, best = (spareopt.solve(instance, method=method) for method in ("milp", "enumerate"))
    assert ours.cost["total"] == pytest.approx(best.cost["total"], rel=2e-6) and ours.summary["simulated_demands"] == 0
    assert ours.summary["strategy"]["pricing"] in {"local-search", "exhaustive"}
    assert 0 < true_bound(instance, 1) <= best.cost["total"] * (1 + 1e-9)


@pytest.mark.parametrize(
    ("rows", "gap"),
    [
        ([("fill_rate", 0.95)], 1e-3),
        ([("fill_rate", 0.95, None, "each")], 5e-3),
        ([("fill_rate", 0.9), ("on_time", 0.97)], 5e-3),
    ],
)
def test_a_catalogue_gets_a_tight_bound_and_holds_in_simulation(rows, gap):
    random = np.random.default_rng(0)
    rates, prices = random.lognormal(-1, 1, (100, 1)) * random.lognormal(0, 0.7, 8), random.lognormal(5, 1.2, 100)
    instance = depot_and_bases(rates, 0.2, prices, targets=targets(*rows), settings={"customers.time_limit": 0.1})
    plan, greedy = (spareopt.solve(instance, method=method) for method in ("milp", "greedy"))
    assert plan.summary["gap"] < gap and plan.summary["lower_bound"] <= plan.cost["total"] <= greedy.cost["total"]
    simulated = spareopt.simulate(instance, plan, demands=5e6).targets
    assert (
        plan.summary["simulated_demands"] == 0
        and (simulated["verified"] > simulated["value"] - 2 * simulated["half_width"]).all()
    )


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["backorder", "emergency"]),
    st.sampled_from(["fill_rate", "on_time", "mean_wait"]),
)
def test_with_laterals_no_simulated_stock_beats_the_bound_for_its_own_service(seed, stockout, measure):
    instance = two_echelons(seed, 1, (2, 3), stockout=stockout, targets=targets(("on_time", 0.9)))
    plan = spareopt.solve(instance, verify=False).stock
    levels = plan.assign(stock=(plan["stock"] + np.random.default_rng(seed).integers(-1, 2, len(plan))).clip(0))
    run = spareopt.simulate(instance, levels, demands=1e6).summary
    loosened = run["service"][measure] + 3 * run["half_width"]["service"][measure] * (
        1 if measure == "mean_wait" else -1
    )
    bound = true_bound(instance.replace(targets=targets((measure, max(loosened, 0)))), 1)
    assert bound <= run["cost"]["total"] + 3 * run["half_width"]["cost"]["total"]


def test_the_bound_sees_the_depot_of_the_fleet():
    assert 0.02 < spareopt.solve(spareopt.example("fleet"), verify=False).summary["gap"] < 0.25
