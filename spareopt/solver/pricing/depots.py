"""The pricer for depots without laterals, where each base counts in one linking row at most.

The recursion of `tree.py` finds every item's best depot levels at the duals. At those levels the bases are independent,
so each *site* is offered to the master as a subproblem of its own, with a column for each level near its best. Columns
hold only for the depot levels of their round, so none is kept.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.simd import WIDTH
from spareopt.problem.network import CERTAIN, SERVED, outcome_width
from spareopt.problem.subproblem import LOGARITHM, Subproblem
from spareopt.solver.column_generation import Priced, Relaxed
from spareopt.solver.columns import Columns
from spareopt.solver.parameters import DAMPING_EARLY, DAMPING_LATE, MOST_ALTERNATIONS, TREE_STEP
from spareopt.solver.pricing.quantities import best_quantities
from spareopt.solver.pricing.tree import TREES, price_tree
from spareopt.solver.problem import Problem, objective_only

# With its lowest and its highest level, a base's levels around its best fill one batch of the evaluator.
_STEPS = np.arange(WIDTH - 2) - (WIDTH - 3) // 2


class DampedStep(NamedTuple):
    """Moves each dual only a part of the way. The master leaves out the depots' response, so its duals overshoot."""

    guess: Floats

    def caps(self, duals: Floats) -> Floats:
        return np.full(len(duals), np.inf)

    def after(self, duals: Floats, relaxed: Relaxed, number: int) -> Floats:
        damping = DAMPING_EARLY if 2 * number < MOST_ALTERNATIONS else DAMPING_LATE
        return duals * (relaxed.duals / duals).clip(1 / TREE_STEP, TREE_STEP) ** damping


class _SiteTables(NamedTuple):
    """The levels of a subproblem's sites under its best depot levels. Arrays are [site, entry]."""

    least: float  # the subproblem's least priced value
    levels: Integers
    cost: Floats
    usage: Floats


class DepotPricer:
    """Prices trees exactly, at given order quantities. A column's `point` is its level."""

    support = TREES

    def __init__(self, problem: Problem, group: Integers) -> None:
        """`group` is that of `linking_groups`."""
        self._problem = problem
        self._group = group
        self.quantities = [subproblem.first_quantities for subproblem in problem.subproblems]

    def start(self, duals: Floats) -> Priced:
        """Price all trees."""
        return self.price(duals, is_feasible=False)

    def price(self, duals: Floats, is_feasible: bool) -> Priced:
        """Price all trees, and offer the levels of their sites."""
        problem = self._problem
        parts = zip(problem.subproblems, self.quantities, self._own(duals), strict=True)
        jobs = [(subproblem.ordering(quantities), problem.evaluator, own) for subproblem, quantities, own in parts]
        tables = problem.workers.map("Pricing the depots", _site_tables, jobs)
        levels = np.concatenate([own.levels for own in tables])
        is_new = np.diff(levels, prepend=-1) > 0
        site = np.nonzero(is_new)[0]
        cost = np.concatenate([own.cost for own in tables])[is_new]
        usage = np.concatenate([own.usage for own in tables])[is_new]

        rows = len(problem.linking)
        is_linked = self._group[site] < rows
        cells = usage[is_linked], self._group[site][is_linked], np.append(0, is_linked.cumsum())
        columns = Columns.grouped(len(levels), site, levels[is_new], cost, sparse.csr_array(cells, (len(site), rows)))
        return Priced(columns, least=sum(own.least for own in tables))

    def price_quantities(self, duals: Floats, trials: int, deadline: float) -> None:
        """Give each tree the order quantities that are best at these duals."""
        problem = self._problem
        parts = zip(problem.subproblems, self.quantities, self._own(duals), strict=True)
        jobs = [(subproblem, own, quantities, trials, deadline) for subproblem, quantities, own in parts]
        self.quantities = problem.workers.map("Choosing quantities", _best_quantities, jobs)

    def policies(self, levels: Integers) -> list[Integers]:
        """Turn the levels of all sites into a policy for each subproblem."""
        subproblems = self._problem.subproblems
        ends = np.cumsum([len(subproblem.network.sites) for subproblem in subproblems])
        parts = zip(subproblems, np.split(levels, ends[:-1]), self.quantities, strict=True)
        return [subproblem.policies(own, quantities) for subproblem, own, quantities in parts]

    def _own(self, duals: Floats) -> list[Floats]:
        """Return the duals of each subproblem's rows."""
        all_duals = objective_only(len(self._problem.limits))
        all_duals[self._problem.linking] = duals
        return [all_duals[subproblem.rows] for subproblem in self._problem.subproblems]


def linking_groups(problem: Problem) -> Integers | None:
    """Return for every site the place of its linking row, or the place after those. None if a site has two."""
    place = np.full(len(problem.limits), -1)
    place[problem.linking] = np.arange(len(problem.linking))
    groups = []
    for subproblem in problem.subproblems:
        if len(subproblem.network.sites) == 0 and len(subproblem.coefficients):
            return None
        row = place[subproblem.rows][subproblem.coefficients["row"]]
        is_linking = row >= 0
        site = _site_of_coefficients(subproblem)[is_linking]
        group = np.full(len(subproblem.network.sites), len(problem.linking))
        group[site] = row[is_linking]
        if (group[site] != row[is_linking]).any():
            return None
        groups.append(group)
    return np.concatenate(groups)


def _site_of_coefficients(subproblem: Subproblem) -> Integers:
    """Return the site that each coefficient belongs to. A logarithm goes with the coefficient before it."""
    slots = subproblem.coefficients["slot"]
    slots = np.where(subproblem.coefficients["role"] == LOGARITHM, np.roll(slots, 1), slots)
    kind, index = np.divmod(slots, outcome_width(subproblem.network))
    is_of_step = (kind >= SERVED) & (kind < CERTAIN)
    index[is_of_step] = subproblem.network.steps["site"][index[is_of_step]]
    return index


def _site_tables(subproblem: Subproblem, evaluator: Evaluator, duals: Floats) -> _SiteTables:
    """Price one tree, and tabulate its bases under the best depot levels."""
    network = subproblem.network
    sites = network.sites
    least, stock = price_tree(network, subproblem.coefficients, duals)
    near = (stock + _STEPS[:, None]).clip(sites["low"], sites["high"])
    levels = np.vstack([sites["low"], near, sites["high"]])
    depots = sites["supplier"][sites["supplier"] >= 0]
    levels[:, depots] = stock[depots]

    # Two rows for each site, its cost and its usage, give all the tables from one evaluation.
    by_site = subproblem.coefficients.copy()
    by_site["row"] = 2 * _site_of_coefficients(subproblem) + (by_site["row"] > 0)
    by_site = by_site[np.argsort(by_site["row"], kind="stable")]
    values = evaluator.values(Subproblem(0, 0, network, by_site, np.arange(2 * len(sites))), levels).T
    return _SiteTables(least, levels.T, cost=values[0::2], usage=values[1::2])


def _best_quantities(subproblem: Subproblem, duals: Floats, start: Integers, trials: int, deadline: float) -> Integers:
    """Search the order quantities of one tree. The levels for each are exact."""
    if subproblem.choices is None:
        return start

    def priced_value(quantities: Integers) -> float:
        return price_tree(subproblem.ordering(quantities).network, subproblem.coefficients, duals)[0]

    return best_quantities(priced_value, start, subproblem.choices, trials, deadline)
