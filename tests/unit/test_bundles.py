"""Many subproblems in one call of a kernel, and the stakes that guide a search."""

import numpy as np
import pandas as pd
import pytest
from builders import targets

import spareopt
from spareopt.evaluators.registry import EVALUATORS
from spareopt.numerics.compiling import as_kernel
from spareopt.problem.bundle import Bundle, unbundled
from spareopt.problem.catalogue import Catalogue
from spareopt.runtime.workers import Workers
from spareopt.simulation.simulator import RunSeed
from spareopt.solver.pricing.substitution import shares_of_stakes, substitutes
from spareopt.verify.runs import Run, simulate_rows


@pytest.fixture(scope="module")
def unlike():
    """Subproblems of different sizes: one has no demand, and one has lumpy demand and so another simulator."""
    instance = spareopt.generate(items=6, locations=6, seed=2)
    items = instance.items["item"]
    demand = instance.demand[instance.demand["item"] != items[1]]
    lumpy = demand.assign(variance=np.where(demand["item"] == items[3], 3 * demand["rate"], np.nan))
    return list(Catalogue(instance.replace(demand=lumpy)))


def test_a_bundle_gives_back_each_subproblem(unlike):
    bundle = Bundle.of(unlike)
    take_out = as_kernel(unbundled)
    for place, subproblem in enumerate(unlike):
        network, coefficients, rows = take_out(bundle, place)
        assert network[2:] == subproblem.network[2:]
        assert network.sites.tolist() == subproblem.network.sites.tolist()
        assert network.steps.tolist() == subproblem.network.steps.tolist()
        assert coefficients.tolist() == subproblem.coefficients.tolist()
        assert rows.tolist() == subproblem.rows.tolist()


def test_a_run_gives_the_same_result_among_others_as_alone(unlike):
    lengths = [3_000, 3_000, 50_000, 3_000, 3e6, 50_000]  # without control variates, with them, and in pieces
    runs = [
        Run(own, np.full(len(own.network.sites), 2), demands, RunSeed(5, 0, own.index))
        for own, demands in zip(unlike, lengths, strict=True)
    ]
    rest = EVALUATORS["correlated"], np.array([False, True]), Workers(2)
    for run, together in zip(runs, simulate_rows(runs, *rest), strict=True):
        (alone,) = simulate_rows([run], *rest)
        assert np.array_equal(together.mean, alone.mean)
        assert np.array_equal(together.variance, alone.variance)


def test_stakes_follow_the_price_of_a_miss_and_not_the_demand():
    """Gold asks A and then B, and a hundred times as much bronze demand asks C alone. Only gold has a target."""
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": ["part"], "price": 1.0, "lead_time": 1.0}),
        locations=pd.DataFrame({"location": ["A", "B", "C"]}),
        customers=pd.DataFrame({"customer": ["g", "b"], "group": ["gold", "bronze"], "time_limit": 0.5}),
        lanes=pd.DataFrame({"from": ["A", "B", "C"], "to": ["g", "g", "b"], "time": [0.0, 0.1, 0.0]}),
        demand=pd.DataFrame({"item": "part", "customer": ["g", "b"], "rate": [1.0, 100.0]}),
        targets=targets(("on_time", 0.9)).assign(customers="gold"),
        settings={"stockout": "emergency", "time_unit": "week"},
    )
    (subproblem,) = Catalogue(instance)
    priced = subproblem.network, subproblem.coefficients, np.array([1.0, 1e6])
    assert as_kernel(shares_of_stakes)(*priced) == pytest.approx([0.5, 0.5, 0.0], abs=1e-3)
    assert as_kernel(substitutes)(*priced) == pytest.approx(np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]]))
