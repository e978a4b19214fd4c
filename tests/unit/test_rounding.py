"""The rounding heuristic, against trying every combination of columns."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from spareopt.solver.columns import Columns
from spareopt.solver.master.rounding import rounded_within

SEEDS = range(40)


def columns_of(costs, usages):
    """Build columns from each subproblem's costs [point] and usage [point, row]."""
    counts = [len(cost) for cost in costs]
    return Columns(
        first=np.append(0, np.cumsum(counts)),
        subproblem=np.repeat(np.arange(len(counts)), counts),
        point=np.concatenate([np.arange(count) for count in counts]),
        objective=np.concatenate(costs, dtype=float),
        usage=sparse.csr_array(np.vstack(usages, dtype=float)),
    )


def random_case(seed, rows):
    """Draw four subproblems whose dearer columns use less of every row, and limits that only some plans meet."""
    generator = np.random.default_rng(seed)
    costs = []
    usages = []
    for subproblem, count in enumerate(generator.integers(2, 6, size=4)):
        counts_in = generator.random(rows) < 0.7
        counts_in[subproblem % rows] = True
        costs.append(generator.uniform(1, 10, count).cumsum())
        usages.append(generator.uniform(0.2, 0.9, (count, rows)).cumprod(axis=0) * counts_in)
    least = sum(usage[-1] for usage in usages)
    most = sum(usage[0] for usage in usages)
    limits = least + generator.uniform(0.1, 0.7, rows) * (most - least)
    return columns_of(costs, usages), limits


def least_cost(columns, limits):
    """Return the least cost of any plan within the limits, or infinity."""
    choices = [range(start, end) for start, end in itertools.pairwise(columns.first)]
    plans = np.array(list(itertools.product(*choices)))
    holds = (columns.usage.toarray()[plans].sum(axis=1) <= limits).all(axis=1)
    return columns.objective[plans[holds]].sum(axis=1).min(initial=np.inf)


def from_the_cheapest(columns, limits):
    """Round without any duals, from each subproblem's cheapest column."""
    return rounded_within(columns, limits, np.zeros(len(limits)), columns.best(columns.objective))


@pytest.mark.parametrize("rows", [1, 2, 4])
def test_plans_hold_and_are_near_the_optimum(rows):
    ratios = []
    for seed in SEEDS:
        columns, limits = random_case(seed, rows)
        chosen = from_the_cheapest(columns, limits)
        assert columns.subproblem[chosen].tolist() == [0, 1, 2, 3]
        assert (columns.usage.toarray()[chosen].sum(axis=0) <= limits).all()
        ratios.append(columns.objective[chosen].sum() / least_cost(columns, limits))
    assert min(ratios) >= 1 - 1e-12
    assert np.median(ratios) == pytest.approx(1)
    assert np.mean(ratios) < 1.02
    assert max(ratios) < 1.25


def test_one_subproblem_takes_its_cheapest_column_within_the_limits():
    for seed in SEEDS:
        generator = np.random.default_rng(seed)
        columns = columns_of([generator.uniform(1, 10, 8)], [generator.random((8, 2))])
        limits = columns.usage.toarray()[0] + 0.1
        chosen = from_the_cheapest(columns, limits)
        assert columns.objective[chosen].sum() == least_cost(columns, limits)


def test_limits_that_only_conflict_with_each_other_give_no_plan():
    either_row = [[1, 0], [0, 1]]
    columns = columns_of([[1, 2]] * 3, [either_row] * 3)
    limits = np.array([1.5, 1.5])
    assert least_cost(columns, limits) == np.inf
    assert from_the_cheapest(columns, limits) is None


def test_loose_limits_lead_from_the_dearest_plan_to_the_cheapest():
    columns, limits = random_case(seed=0, rows=2)
    dearest = columns.best(-columns.objective)
    chosen = rounded_within(columns, 100 * limits, np.full(2, 1e6), dearest)
    assert chosen.tolist() == columns.best(columns.objective).tolist()


def test_a_limit_of_zero_is_met_from_a_start_that_costs_nothing():
    columns = columns_of([[0, 3], [0, 5]], [[[1], [0]], [[2], [0]]])
    limits = np.zeros(1)
    chosen = rounded_within(columns, limits, np.ones(1), np.array([0, 2]))
    assert chosen.tolist() == [1, 3]


def test_the_arguments_are_left_as_they_were():
    columns, limits = random_case(seed=1, rows=2)
    arguments = (limits, np.ones(2), columns.best(columns.objective))
    copies = [argument.copy() for argument in arguments]
    assert rounded_within(columns, *arguments) is not None
    for argument, copy in zip(arguments, copies, strict=True):
        assert argument.tolist() == copy.tolist()
