"""What verification hands to the solver, and what the solver makes of it."""

import numpy as np
import pytest
from builders import network, targets
from references import erlang_loss

import spareopt
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.curve import Correction, Curve, Found, columns_of
from spareopt.verify.measurement import Trial
from spareopt.verify.trials import Examined

# Four points with their cost, a local row with the limit 0.1, and a linking row.
VALUES = np.array([[1.0, 0.12, 0.5], [2.0, 0.09, 0.3], [3.0, 0.05, 0.2], [4.0, 0.01, 0.001]])
CURVE = Curve(np.array([np.inf, 0.1, np.inf]), np.arange(4)[:, None], VALUES, np.ones(4, bool), Correction(np.zeros(3)))


def columns(curve, trust=1.0):
    subproblem = Subproblem(0, 0, None, None, np.arange(3))
    return columns_of([subproblem], [curve], np.array([2]), np.array([1.0, 1.0, trust]))


def tried(point, error, passed, examined=None):
    return (examined or Examined(CURVE, {})).with_trial(point, Trial(np.array(error), np.zeros(3), passed))


def test_without_a_correction_the_columns_are_the_points_within_the_local_rows():
    assert columns(CURVE).point.tolist() == [1, 2, 3]
    assert columns(CURVE).usage.toarray().ravel().tolist() == [0.3, 0.2, 0.001]


def test_a_trial_overrules_the_evaluator_either_way():
    assert columns(tried(1, [0, 0.02, 0], False).curve).point.tolist() == [2, 3]
    assert columns(tried(0, [0, -0.03, 0], True).curve).point.tolist() == [0, 1, 2, 3]


def test_an_untried_point_is_expected_to_have_the_error_of_the_trials_but_at_most_twice_its_estimate():
    corrected = columns(tried(1, [0, 0, 0.04], True, tried(2, [0, 0, 0.02], True)).curve)
    assert corrected.usage.toarray().ravel() == pytest.approx([0.34, 0.22, 0.003])


def test_an_error_counts_as_far_as_it_is_trusted():
    assert columns(tried(1, [0, 0, 0.04], True).curve, trust=0.25).usage[0, 0] == pytest.approx(0.31)


def test_a_trial_changes_neither_the_curve_that_it_was_made_on_nor_any_estimate():
    examined = tried(1, [0.5, 0.02, 0.04], False)
    assert not CURVE.correction.errors and np.array_equal(examined.curve.values, VALUES)


def test_a_point_without_a_measured_cost_cannot_win_by_that():
    curve = CURVE.with_cost_errors({1: 0.5, 2: 1.5})
    curve = curve.extended(Found.unexplored(np.array([[9]]), np.array([[1.8, 0.0, 0.0]])))
    assert curve.values[:, 0] == pytest.approx([2.5, 2.5, 4.5, 5.5, 3.3])


def test_corrections_lead_an_optimistic_evaluator_to_the_true_optimum():
    """Complete pooling is one Erlang loss system, whose losses `reijnen` underestimates by far."""
    instance = network({"x": "ABC", "y": "BCA", "z": "CAB"}, [2.0] * 3, targets=targets(("on_time", 0.97)))
    needed = next(units for units in range(30) if erlang_loss(units, 6) <= 0.03)
    assert spareopt.solve(instance, evaluator="reijnen", verify=False).summary["units"] < needed
    assert spareopt.solve(instance, evaluator="reijnen").summary["units"] == needed
