"""The arrays of independent locations in NumPy, against those that the kernels assemble for each item."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from builders import targets
from scipy import sparse, stats

import spareopt
from spareopt.numerics.errors import EndlessSeries
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.network import BOUGHT, CERTAIN, KINDS, OVERDUE, SERVED, STOCK, UNSERVED, outcome_width
from spareopt.problem.rows import StockConstraints
from spareopt.problem.stock_points import StockPoints, _poisson_ample

ITEMS = [f"P{k}" for k in range(6)]
LOCATIONS = ["W0", "W1", "W2"]
OBJECTIVES = ["cost", "investment", "purchases", "backorders", "fill_rate"]
SEEDS = range(20)


def independent_catalogue(seed):
    """Draw independent locations with free and lumpy parts, limits on the stock, and every sort of row.

    The customer "far" shares W0 with another, but has a time limit. Under emergencies, nobody reaches "lost".
    """
    random = np.random.default_rng(seed)
    stockout = ["backorder", "emergency"][seed % 2]
    customers = [*LOCATIONS, "far"]
    if stockout == "emergency":
        customers.append("lost")

    items = pd.DataFrame({"item": ITEMS, "price": random.lognormal(5, 1, len(ITEMS)), "weight": 3.0})
    items.loc[0, "price"] = 0.0
    items["pipeline_cost"] = random.uniform(0, 2, len(ITEMS))
    if stockout == "backorder":
        items["order_quantity"] = random.integers(1, 5, len(ITEMS))
        items["order_cost"] = random.uniform(0, 20, len(ITEMS))

    demand = pd.DataFrame(product(ITEMS, customers), columns=["item", "customer"])
    demand["rate"] = random.lognormal(0, 3, len(demand)).clip(max=2e4) * (random.random(len(demand)) < 0.8)
    demand["variance"] = demand["rate"] * random.choice([1, 1, 2.5, 9], len(ITEMS)).repeat(len(customers))

    exceptions = pd.DataFrame(product(ITEMS, LOCATIONS), columns=["item", "location"])
    exceptions["min_stock"] = random.choice([0, 0, 2], len(exceptions))
    exceptions["max_stock"] = random.choice([np.nan, np.nan, 6], len(exceptions))
    instance = spareopt.Instance(
        items=items,
        locations=pd.DataFrame({"location": LOCATIONS, "lead_time": [1.5, 0.2, 0.0], "capacity": [None, 900, None]}),
        customers=pd.DataFrame({"customer": ["far", "lost"], "time_limit": [0.5, None]}),
        lanes=pd.DataFrame({"from": ["W0"], "to": "far", "time": 0.05, "cost": 4, "cost_per_kg": 0.5}),
        demand=demand,
        item_locations=exceptions,
        targets=targets(("on_time", 0.9, None, "each"), ("mean_wait", 1, "each"), ("investment", 1e6)),
        settings={"customers.emergency_cost": 9, "customers.emergency_time": 1, "customers.backorder_cost": 2},
        objective=OBJECTIVES[seed % len(OBJECTIVES)],
        time_unit="week",
        stockout=stockout,
        holding_rate="30%/year",
    )
    pairs = len(exceptions)
    weights = sparse.csr_array(random.choice([0.0, 1.0, -2.0], (1, pairs)))
    own_row = StockConstraints(["own"], weights, np.array([5.0]), np.zeros(pairs), np.full(pairs, np.inf))
    return Catalogue(instance).within(own_row)


@pytest.mark.parametrize("seed", SEEDS)
def test_both_give_the_same_sites_and_ranges_of_levels(seed):
    catalogue = independent_catalogue(seed)
    stock_points = StockPoints.of(catalogue)
    sites = np.concatenate([subproblem.network.sites for subproblem in catalogue])
    low, high = stock_points.stock_range
    assert sites["item"].tolist() == stock_points.item.tolist()
    assert sites["location"].tolist() == stock_points.location.tolist()
    assert sites["order_quantity"].tolist() == stock_points.order_quantity.tolist()
    assert sites["order_size"] == pytest.approx(stock_points.order_size)
    assert sites["low"].tolist() == low.tolist()
    assert sites["high"].tolist() == high.tolist()


def as_assembled(stock_points, outcome, subproblem):
    """Return an outcome [stock point, kind] as the array [kind, index] that an item's coefficients read."""
    network = subproblem.network
    own = np.flatnonzero(stock_points.item == subproblem.item)
    assembled = np.zeros((KINDS, outcome_width(network)))
    assembled[:, : len(own)] = outcome[own, :KINDS].T
    assembled[CERTAIN, 0] = 1.0
    assembled[BOUGHT, 0] = outcome[own, BOUGHT].sum()
    for index, step in enumerate(network.steps):
        stock_point = own[step["site"]]
        assembled[SERVED:CERTAIN, index] = outcome[stock_point, SERVED:CERTAIN]
        time_limit = stock_points.patience[stock_point].tolist().index(step["patience"])
        if time_limit > 0:
            assembled[OVERDUE, index] = outcome[stock_point, KINDS + time_limit - 1]
    return assembled


@pytest.mark.parametrize("seed", SEEDS)
def test_both_give_the_rows_the_same_values(seed):
    catalogue = independent_catalogue(seed)
    stock_points = StockPoints.of(catalogue)
    outcome = np.random.default_rng(seed).random((len(stock_points), stock_points.kinds))
    outcome[:, STOCK] *= 1e6  # so that a tie break shows
    outcome[:, SERVED] = 1 - outcome[:, UNSERVED]
    outcome[:, CERTAIN] = 1.0
    coefficients = stock_points.coefficients
    values = coefficients.values(np.arange(len(stock_points)), outcome).sum(axis=0) + coefficients.constant

    expected = np.zeros(len(values))
    for subproblem in catalogue:
        slots = as_assembled(stock_points, outcome, subproblem).ravel()
        own = subproblem.coefficients
        np.add.at(expected, subproblem.rows[own["row"]], own["weight"] * slots[own["slot"]])
    assert values == pytest.approx(expected, rel=1e-11)


def test_an_ample_stock_is_rarely_short_and_hardly_more_than_needed():
    load = np.array([0.0, 1e-4, 0.7, 30.0, 1e6])
    stock = _poisson_ample(load, np.full(len(load), 1e-9))
    assert (stats.poisson.sf(stock - 1, load) <= 1e-9).all()
    assert (stats.poisson.sf(stock - 2 - 0.01 * np.sqrt(load), load) > 1e-9).all()


def test_the_search_for_an_ample_stock_ends():
    with pytest.raises(EndlessSeries, match="far too large"):
        _poisson_ample(np.array([1e12]), np.array([1e-9]))
