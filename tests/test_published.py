"""The papers' numbers, by the code of `reproduce`. Where a printed one is wrong, the data give the right one."""

import numpy as np
import pandas as pd
import pytest
from builders import stock

import spareopt
from spareopt.studies.papers import lee, olsson, reijnen, yang
from spareopt.studies.papers.figure import Run

YANG = yang.PAPER
OLSSON = olsson.PAPER
LEE = lee.PAPER


def expected_of(check):
    return check["published" if check["reproduces"] else "recomputed"]


def optimal_cost(case, optimum):
    """Where the optimum is the case's own stock, its cost stands in the table of the approximation."""
    if "total_cost" in optimum:
        return optimum["total_cost"]
    assert yang.case_of(case["inputs"]).stock["stock"].tolist() == optimum["optimal_stock"]
    figures = (expected_of(check) for check in case["checks"] if check["method"] == "approximation")
    return next(expected["total_cost"] for expected in figures if "total_cost" in expected)


@pytest.mark.parametrize("case", YANG["cases"], ids=lambda case: case["id"])
def test_yang(case):
    experiment = yang.Experiment(case["inputs"], Run())
    for check in case["checks"]:
        expected = expected_of(check)
        if check["method"] == "optimisation":  # symmetric cases have ties, so costs are compared
            theirs = experiment.evaluated(stock(experiment.instance, expected["optimal_stock"]))
            ours = experiment.optimum
            assert theirs.status == "feasible" and ours.cost["total"] == pytest.approx(theirs.cost["total"], rel=1e-6)
            assert ours.cost["total"] == pytest.approx(optimal_cost(case, expected), abs=0.01)
            continue
        found = getattr(experiment, check["method"])
        for name, value in expected.items():
            assert np.array(found[name]) == pytest.approx(value, abs=check["tolerance"]), name


@pytest.mark.parametrize("problem", OLSSON["problems"], ids=lambda problem: problem["id"])
def test_olsson(problem):
    experiment = olsson.Experiment(problem["inputs"], Run())
    tolerance = OLSSON["problem_tolerance"]
    expected = problem["approximation"]
    plan = experiment.approximation
    assert plan.stock["stock"].tolist() == expected["optimal_stock"] and plan.status == "optimal"
    assert [
        plan.cost["total"],
        *plan.stock["on_hand"],
        *plan.customers["backorders"],
        experiment.transshipments(plan),
    ] == pytest.approx(
        [expected["cost"], *expected["on_hand"], *expected["backorders"], expected["transshipments"]],
        abs=tolerance["approximation"],
    )

    expected = problem["simulation"]
    optimum = tuple(expected["optimal_stock"])
    simulated = experiment.simulated(optimum)
    assert simulated.cost["total"] == pytest.approx(expected["cost"], abs=tolerance["simulation_cost"])
    assert experiment.transshipments(simulated) == pytest.approx(
        expected["transshipments"], abs=tolerance["simulation_transshipments"]
    )

    expected = problem["no_transshipment"]
    alone = experiment.alone
    assert alone.stock["stock"].tolist() == expected["optimal_stock"] and alone.status == "optimal"
    assert alone.cost["total"] == pytest.approx(expected["cost"], abs=tolerance["no_transshipment_cost"])
    excess = experiment.excess_percent(tuple(alone.stock["stock"]), optimum)
    assert excess == pytest.approx(expected["excess_percent"], abs=tolerance["excess_percent"])


def test_olssons_gain_from_instant_laterals():
    more_laterals, saving = olsson.shortened_laterals(olsson.Experiment(OLSSON["problems"][6]["inputs"], Run()))
    assert more_laterals.recomputed == pytest.approx(3.4, abs=0.1)
    assert saving.recomputed == pytest.approx(21, abs=0.6)


@pytest.mark.parametrize("row", LEE["rows"], ids=lambda row: str(row[:3]))
def test_lees_tables(row):
    row, tolerance = dict(zip(LEE["columns"], row, strict=True)), LEE["row_tolerance"]
    instance, levels = lee.case_of(row["base_rate"], row["depot_stock"], row["base_stock"])
    found = lee.measures(spareopt.evaluate(instance, levels, evaluator="lee"))
    assert list(found.values()) == pytest.approx(row["negative_binomial"], abs=tolerance["negative_binomial"])
    for name, value in (found | {"beta_plus_alpha": found["beta"] + found["alpha"]}).items():
        if name in row:
            assert value == pytest.approx(row[name], abs=tolerance[name])
    default = lee.measures(spareopt.evaluate(instance, levels))
    assert list(default.values())[:3] == pytest.approx(row["simulated"][:3], abs=0.015)


@pytest.mark.parametrize("case", LEE["cases"], ids=lambda case: case["id"])
def test_lees_worked_examples(case):
    assert lee.steps(case, Run())[case["quantity"]] == pytest.approx(expected_of(case), abs=case["tolerance"])


def test_the_default_on_yangs_twelve_cases():
    cases = [yang.case_of(case["inputs"]) for case in YANG["cases"] if case["id"][1:] in ("/both", "a/both")]
    errors = pd.concat(
        spareopt.evaluate(*case).customers["on_time"] - spareopt.simulate(*case, demands=10**6).customers["on_time"]
        for case in cases
    ).abs()
    assert len(cases) == 12 and errors.mean() < 0.008 and errors.max() < 0.04


def test_reijnens_items_are_those_of_its_first_table():
    instance = reijnen.europe(6, 0.9)
    assert instance.items["price"].iloc[[0, 11, 19]].tolist() == [1.0, 86.01, 264.11]
    assert instance.demand.groupby("item", observed=True).size().iloc[[0, 11, 19]].tolist() == [193, 73, 22]
    germany = reijnen.country_alone(reijnen.PAPER["countries"][0], 3, 0.9)
    assert germany.items["price"].iloc[:2].tolist() == [26.79, 76.55]  # the paper leaves out 1 to 4 and 6 to 10
    assert len(germany.locations) == 3 and spareopt.check(germany)["coverage"] == 1
