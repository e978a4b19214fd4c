"""The search against the best plans known, and on a catalogue large enough to take its first prices from a sample."""

from collections import Counter
from contextlib import contextmanager

import pytest
from builders import targets

import spareopt
from spareopt.runtime import progress
from spareopt.solver import warm_start
from spareopt.studies.bench.suites import suite_cases


def case(suite, name):
    return next((instance, best) for found, instance, best in suite_cases(suite) if found == name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["europe-10", "fleet-10"])
def test_the_quick_suite_reaches_its_best_known_plans(name):
    instance, best = case("quick", name)
    ours, best = (
        spareopt.simulate(instance, stock, demands=2_000_000, seed=7) for stock in (spareopt.solve(instance), best)
    )
    assert ours.targets["met"].all() and best.targets["met"].all()
    assert ours.cost["total"] <= 1.003 * best.cost["total"]


def test_300_items_cost_no_more_than_their_best_known_plan_at_equal_service():
    instance, best = case("europe", "shared-300")
    best = spareopt.evaluate(instance, best, evaluator="correlated")
    instance = instance.replace(targets=targets(("on_time", best.service["on_time"])))
    ours = spareopt.solve(instance, evaluator="correlated", verify=False)
    assert ours.service["on_time"] >= best.service["on_time"] - 1e-7
    assert ours.cost["total"] <= 1.0005 * best.cost["total"]


def solve_and_count(instance):
    """The plan, and how many jobs it took of each kind."""
    jobs = Counter()

    @contextmanager
    def count(description, total):
        jobs[description] += total or 0
        yield lambda amount: None

    token = progress.display.set(count)
    try:
        return spareopt.solve(instance, verify=False), jobs
    finally:
        progress.display.reset(token)


def test_prices_from_a_sample_give_as_good_a_plan_for_less_pricing(monkeypatch):
    instance = spareopt.generate(items=900, locations=6, seed=1)
    warm, warm_jobs = solve_and_count(instance)
    monkeypatch.setattr(warm_start, "DUAL_SAMPLES", ())
    cold, cold_jobs = solve_and_count(instance)
    assert warm_jobs["Pricing the targets"] > 0 == cold_jobs["Pricing the targets"]
    assert warm_jobs["Refining curves"] < 0.5 * cold_jobs["Refining curves"]
    assert 0.95 - 1e-7 <= warm.service["on_time"] < 0.9501
    assert warm.cost["total"] == pytest.approx(cold.cost["total"], rel=2e-4)
