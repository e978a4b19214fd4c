"""Effort that follows the gain: line searches, the lengths of runs, and the toll on untried points."""

import numpy as np
import pytest
from builders import targets

import spareopt
from spareopt.cli import console
from spareopt.evaluators.registry import EVALUATORS
from spareopt.numerics.golden_section import argmax_between
from spareopt.problem.catalogue import Catalogue
from spareopt.runtime.workers import Workers
from spareopt.solver.api import Solver, SolverOptions
from spareopt.solver.curve import Correction, Corrections
from spareopt.verify.measurement import Measurement


def route_of(instance):
    return Solver(Catalogue(instance), SolverOptions(evaluator=EVALUATORS["correlated"], workers=Workers(1))).route


@pytest.mark.parametrize(("peak", "expected"), [(-6.5, -6.5), (0.3, 0.3), (2.9, 2.9), (-20, -7), (20, 3)])
def test_golden_section_finds_a_peak_or_the_nearer_end(peak, expected):
    assert argmax_between(lambda x: -abs(x - peak), -7, 3, tolerance=0.01) == pytest.approx(expected, abs=0.01)


def test_an_item_eight_times_as_dear_gets_four_times_the_run_and_a_cheap_one_a_wider_margin():
    instance = spareopt.generate(items=2, locations=6)
    problem = route_of(instance.replace(targets=targets(("on_time", 0.9)).assign(items="each"))).problem
    alike = Measurement.of(problem, seed=0)
    by_value = alike.by_value(np.array([1.0, 8.0]))
    cheap, dear = problem.subproblems
    assert by_value.longest_run(dear) == pytest.approx(4 * by_value.longest_run(cheap))
    assert by_value.longest_run(dear) + by_value.longest_run(cheap) == pytest.approx(2 * alike.longest_run(dear))
    assert by_value.margin(cheap) > by_value.margin(dear) == alike.margin(dear) == 2


def test_a_toll_keeps_the_master_on_the_measured_points():
    search, _ = route_of(spareopt.generate(items=6, locations=6)).search()
    ample = search.choose(search.limits / 2).points
    measured = {}
    for index, point in enumerate(ample.tolist()):
        no_error = np.zeros(len(search.curve(index).limits))
        measured[index] = search.curve(index).corrected(Correction(no_error, {point: no_error}, {point: True}))
    search.correct(Corrections(measured, np.ones(len(search.problem.limits))))

    assert search.objective(search.choose(search.limits).points) < search.objective(ample)
    assert np.array_equal(search.choose(search.limits, toll=search.objective(ample)).points, ample)


def test_compiling_reports_each_step_once_and_never_goes_back(capsys):
    steps = console._CompilingSteps()
    for module in ("problem.assembly", "numerics.simd", "simulation.shelves", "simulation.records", "problem.measures"):
        steps(f"spareopt.{module}")
    assert capsys.readouterr().err.splitlines()[1:] == [
        "Compiling the model, step 1 of at most 5 ...",
        "Compiling the simulator, step 4 of at most 5 ...",
    ]
