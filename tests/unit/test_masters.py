"""The masters and the loop of column generation on their own, against SciPy's LP and against brute force."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from spareopt.runtime.clock import Clock
from spareopt.solver.column_generation import BoxStep, Priced, Stop, generate_columns
from spareopt.solver.columns import Columns
from spareopt.solver.master.knapsack import KnapsackMaster
from spareopt.solver.master.milp import THOROUGH, MilpMaster
from spareopt.solver.problem import NoPlan

SEEDS = range(8)
MILP = MilpMaster("highs", THOROUGH)


def random_master(seed, subproblems=5, points=4, rows=2):
    """Columns that trade cost against usage, and limits that bind."""
    random = np.random.default_rng(seed)
    usage = random.uniform(0, 1, (subproblems * points, rows))
    cost = 3 * rows - usage @ random.uniform(1, 3, rows) + random.uniform(0, 0.5, len(usage))
    owner = np.repeat(np.arange(subproblems), points)
    columns = Columns.grouped(subproblems, owner, np.arange(len(owner)), cost, sparse.csr_array(usage))
    least = usage.reshape(subproblems, points, rows).sum(axis=2).argmin(axis=1) + columns.first[:-1]
    return columns, columns.totals(least) + 0.1 * subproblems


def by_scipy(columns, limits):
    """The value and the duals of the linear relaxation."""
    convexity = sparse.csr_array((np.ones(len(columns.point)), (columns.subproblem, np.arange(len(columns.point)))))
    solved = linprog(columns.objective, columns.usage.T, limits, convexity, np.ones(convexity.shape[0]))
    return solved.fun, -solved.ineqlin.marginals


def by_brute_force(columns, limits):
    usage = columns.usage.toarray()
    plans = np.array(list(product(*map(range, columns.first[:-1], columns.first[1:]))))
    return columns.objective[plans].sum(axis=1)[(usage[plans].sum(axis=1) <= limits).all(axis=1)].min()


def relax(master, columns, limits, cap=1e3):
    return master.relax(columns, limits, np.zeros(len(limits)), np.full(len(limits), cap))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("subproblems", [5, 350], ids=["apart", "in groups"])
def test_the_master_lp_has_the_value_and_the_duals_of_the_plain_lp(seed, subproblems):
    columns, limits = random_master(seed, subproblems)
    value, duals = by_scipy(columns, limits)
    relaxed = relax(MILP, columns, limits)
    assert duals.max() > 0 and not relaxed.exceeded.any()
    assert relaxed.value == pytest.approx(value, rel=1e-7)
    assert relaxed.duals == pytest.approx(duals, rel=1e-3, abs=1e-6)


def test_a_row_that_its_cap_cannot_enforce_is_exceeded_at_that_dual():
    columns, limits = random_master(0, rows=1)
    cap = by_scipy(columns, limits)[1][0] / 10
    relaxed = relax(MILP, columns, limits, cap)
    assert relaxed.exceeded.all() and relaxed.duals == pytest.approx([cap])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("always_pyomo", [False, True])
def test_the_milp_finds_the_best_choice(seed, always_pyomo):
    columns, limits = random_master(seed)
    master = MilpMaster("highs", THOROUGH, always_pyomo)
    selection = master.select(columns, limits, relax(master, columns, limits))
    assert selection.is_best and (columns.totals(selection.chosen) <= limits).all()
    assert columns.cost(selection.chosen) == pytest.approx(by_brute_force(columns, limits), rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_core_that_leaves_out_columns_claims_no_proof(seed):
    columns, limits = random_master(seed, subproblems=7)
    master = MILP.within(THOROUGH._replace(alternatives=3))
    selection = master.select(columns, limits, relax(master, columns, limits))
    assert (columns.totals(selection.chosen) <= limits).all()
    assert not selection.is_best or columns.cost(selection.chosen) == pytest.approx(by_brute_force(columns, limits))


def test_no_choice_is_made_where_none_is_within_the_limits():
    """Half of each column would do."""
    usage = sparse.csr_array([[1.0, 0.0], [0.0, 1.0]])
    columns = Columns.grouped(1, np.zeros(2, int), np.arange(2), np.ones(2), usage)
    limits = np.array([0.6, 0.6])
    relaxed = relax(MILP, columns, limits)
    assert not relaxed.exceeded.any() and MILP.select(columns, limits, relaxed) is None


@pytest.mark.parametrize("seed", SEEDS)
def test_the_knapsack_master_agrees_with_the_lp_and_with_brute_force(seed):
    columns, limits = random_master(seed, subproblems=6, rows=1)
    master = KnapsackMaster(np.zeros(6, int), Clock())
    relaxed = relax(master, columns, limits)
    value, duals = by_scipy(columns, limits)
    assert (relaxed.value, relaxed.duals[0]) == pytest.approx((value, duals[0]))
    selection = master.select(columns, limits, relaxed)
    assert selection.is_best and columns.cost(selection.chosen) == pytest.approx(by_brute_force(columns, limits))


class RevealingPricer:
    """Knows all columns, and shows the master only those that have been best."""

    def __init__(self, columns):
        self.columns = columns
        self.is_shown = np.zeros(len(columns.point), bool)

    def start(self, duals):
        return self.price(duals, False)

    def price(self, duals, is_feasible):
        scores = self.columns.priced(duals)
        best = self.columns.best(scores)
        is_new = not self.is_shown[best].all()
        self.is_shown[best] = True
        return Priced(self.columns.where(self.is_shown), is_new, scores[best].sum())


@pytest.mark.parametrize("seed", SEEDS)
def test_column_generation_reaches_the_relaxation_of_all_columns_without_seeing_them(seed):
    columns, limits = random_master(seed, subproblems=20, points=12)
    pricer = RevealingPricer(columns)
    relaxation = generate_columns(pricer, MILP, limits, np.zeros(2), BoxStep(np.full(2, 0.1), 4, 4), Stop(100))
    value = by_scipy(columns, limits)[0]
    assert (relaxation.last.relaxed.value, relaxation.bound) == pytest.approx((value, value), rel=1e-6)
    assert pricer.is_shown.mean() < 0.5


def test_column_generation_names_the_row_that_no_dual_can_enforce():
    columns, limits = random_master(0)
    limits[1] = 0.01
    step = BoxStep(np.full(2, 0.1), 4, 4)
    relaxation = generate_columns(RevealingPricer(columns), MILP, limits * [9, 1], np.zeros(2), step, Stop(100))
    with pytest.raises(NoPlan) as failure:
        relaxation.within_limits(np.array([7, 8]))
    assert failure.value.rows.tolist() == [8]
