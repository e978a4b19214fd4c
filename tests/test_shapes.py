"""The generated shapes of network, and the search on wide ones."""

from unittest.mock import Mock

import numpy as np
import pytest

import spareopt
from spareopt.runtime import alarm
from spareopt.solver.pricing import wide_search
from spareopt.studies.bench.suites import SUITES, suite_cases
from spareopt.studies.shapes import SHAPES


@pytest.mark.slow
@pytest.mark.parametrize("network", SHAPES)
@pytest.mark.parametrize("locations", [2, 40])
def test_every_shape_keeps_its_promise(network, locations):
    instance = spareopt.generate(items=4, locations=locations, network=network, seed=1)
    plan = spareopt.solve(instance)
    run = spareopt.simulate(instance, plan, demands=4_000_000, seed=5)
    simulated = run.targets
    assert (simulated["verified"] + 2 * simulated["half_width"] >= simulated["value"]).all()
    if network == "depot-lumpy":  # no proof covers lumpy demand under a depot
        assert plan.summary["lower_bound"] is None
    else:
        assert 0 < plan.summary["lower_bound"] <= run.cost["total"] + 3 * run.summary["half_width"]["cost"]["total"]


@pytest.mark.slow
@pytest.mark.parametrize("name", SUITES["shapes"])
def test_no_shape_costs_more_than_its_best_known_plan(name):
    instance, known = next((instance, best) for found, instance, best in suite_cases("shapes") if found == name)
    ours, known = (
        spareopt.simulate(instance, stock, demands=10_000_000, seed=7) for stock in (spareopt.solve(instance), known)
    )
    assert ours.cost["total"] <= 1.003 * known.cost["total"]


@pytest.mark.slow
@pytest.mark.parametrize("network", ["lenders", "depot-lumpy"])
def test_probing_far_moves_together_costs_no_more_than_trying_each(network, monkeypatch):
    instance = spareopt.generate(items=6, locations=40, network=network, seed=2)
    monkeypatch.setattr(wide_search, "distances_of", probing := Mock(wraps=wide_search.distances_of))
    probed, calls = spareopt.solve(instance, verify=False, workers=1), probing.call_count
    monkeypatch.setattr(wide_search, "WIDE_SITES", 1000)
    plain = spareopt.solve(instance, verify=False, workers=1)
    assert probing.call_count == calls > 0
    assert probed.service["on_time"] >= 0.95 - 1e-6
    assert probed.cost["total"] <= 1.005 * plain.cost["total"]


def test_a_search_stops_inside_an_item_and_still_meets_its_target():
    instance = spareopt.generate(items=1, locations=120, network="all-lend")
    plan = spareopt.solve(instance, time_limit=1e-3, verify=False)
    assert plan.service["on_time"] >= 0.95 and "Stopped early" in " ".join(plan.summary["warnings"])


def test_an_alarm_is_raised_only_once_its_time_has_passed():
    assert alarm.alarm(0.0)[0] and not alarm.alarm(np.inf)[0]
