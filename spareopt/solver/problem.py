"""The block-angular problem that every method solves.

    minimise    sum_k f_k0(x_k)
    subject to  sum_k f_kr(x_k) <= b_r    for each row r

x_k is the policy of subproblem k: an item, or a part of its network that is independent of the rest. The evaluator
gives f_kr, what it adds to row r; row 0 is the objective. A row is *local* if only one subproblem counts in it, and
*linking* if several do. Without the linking rows the problem falls apart by subproblem.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from spareopt.evaluators.registry import Evaluator, check_chain_size
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.features import Support
from spareopt.problem.rows import ModelRows
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import Clock
from spareopt.runtime.workers import Workers
from spareopt.simulation.lengths import demand_rate
from spareopt.solver.options import SolverOptions
from spareopt.solver.restrictions import RestrictedSubproblem


class NoPlan(Exception):
    """A method could not meet these rows. There are none where a user's own constraints are to blame."""

    def __init__(self, rows: Integers) -> None:
        self.rows = rows


@dataclass(frozen=True)
class Problem:
    """The subproblems of a catalogue, the limits on their rows, and how they are to be solved."""

    subproblems: list[Subproblem]
    model_rows: ModelRows
    limits: Floats  # [row]
    options: SolverOptions

    @classmethod
    def of(cls, catalogue: Catalogue, options: SolverOptions) -> Self:
        """Assemble all subproblems of a catalogue."""
        jobs = [(run,) for run in catalogue.runs()]
        runs = options.workers.local.map("Building subproblems", catalogue.subproblems, jobs)
        subproblems = [subproblem for run in runs for subproblem in run]
        if options.evaluator.is_slow:
            for subproblem in subproblems:
                sites = subproblem.network.sites
                usual_stock = np.clip(np.ceil(sites["home_load"]), sites["low"], sites["high"])
                check_chain_size(catalogue, subproblem, usual_stock)
        for item, restriction in options.restrictions.items():  # then there is a subproblem for each item
            max_stock = catalogue.stocking.max_stock[item]
            subproblems[item] = RestrictedSubproblem.of(subproblems[item], restriction, max_stock)
        return cls(subproblems, catalogue.model_rows, catalogue.model_rows.limit, options)

    @property
    def evaluator(self) -> Evaluator:
        return self.options.evaluator

    @property
    def workers(self) -> Workers:
        return self.options.workers

    @property
    def clock(self) -> Clock:
        return self.options.clock

    @cached_property
    def _kinds(self) -> set[int]:
        """The different sets of features among the subproblems."""
        return {subproblem.features for subproblem in self.subproblems}

    def suits(self, support: Support) -> bool:
        """Tell whether a method can handle every subproblem."""
        return all(map(support.accepts, self._kinds))

    @cached_property
    def is_exact(self) -> bool:
        """Whether the evaluator is the true system of every subproblem."""
        return all(map(self.evaluator.support.is_exact, self._kinds))

    @cached_property
    def chooses_quantities(self) -> bool:
        """Whether any policy has an order quantity in it."""
        return any(subproblem.choices is not None for subproblem in self.subproblems)

    @cached_property
    def demand_rates(self) -> Floats:
        """The units that the customers of each subproblem demand in a time unit."""
        return np.array([demand_rate(subproblem.network) for subproblem in self.subproblems])

    @cached_property
    def is_local(self) -> Flags:
        """Whether each row has a limit and only one subproblem counts in it. Pricing enforces these rows."""
        return (self._subproblems_in == 1) & (self.limits < np.inf)

    @cached_property
    def linking(self) -> Integers:
        """The rows with a limit that several subproblems count in. The master enforces these rows."""
        return np.flatnonzero((self._subproblems_in > 1) & (self.limits < np.inf))

    @cached_property
    def _subproblems_in(self) -> Integers:
        """The number of subproblems that count in each row."""
        return np.bincount(self._rows, minlength=len(self.limits))

    @cached_property
    def _rows(self) -> Integers:
        """The rows of all subproblems, end to end."""
        return np.concatenate([subproblem.rows for subproblem in self.subproblems])

    @cached_property
    def _first_rows(self) -> Integers:
        """Where each subproblem's rows start among those."""
        widths = np.array([len(subproblem.rows) for subproblem in self.subproblems])
        return widths.cumsum() - widths

    @cached_property
    def local_limits(self) -> list[Floats]:
        """For each subproblem, the limits of its local rows, and infinity for the others."""
        limits = np.where(self.is_local, self.limits, np.inf)
        return [limits[subproblem.rows] for subproblem in self.subproblems]

    def counting_in(self, rows: Flags) -> Flags:
        """Tell which subproblems count in any of these rows."""
        return np.logical_or.reduceat(rows[self._rows], self._first_rows)

    def priced(self, values: Sequence[Floats], duals: Floats) -> Floats:
        """Return each subproblem's values, weighted by the duals [row] and added up."""
        return np.add.reduceat(np.concatenate(values) * duals[self._rows], self._first_rows)

    def values(self, policies: list[Integers]) -> list[Floats]:
        """Evaluate each subproblem's rows under its policy."""
        jobs = [(subproblem, policy[None]) for subproblem, policy in zip(self.subproblems, policies, strict=True)]
        return [values[0] for values in self.workers.map("Evaluating", self.evaluator.values, jobs)]

    def totals(self, values: Sequence[Floats]) -> Floats:
        """Add up the subproblems' values in each row of the model."""
        return np.bincount(self._rows, np.concatenate(values), len(self.limits))


def objective_only(rows: int) -> Floats:
    """Return the duals at which only the objective counts: 1 for row 0, and 0 for every other row."""
    duals = np.zeros(rows)
    duals[0] = 1.0
    return duals


def only_row(row: int, rows: int) -> Floats:
    """Return the weights at which only this row counts."""
    return np.roll(objective_only(rows), row)
