"""The block-angular problem that every method solves.

    minimise    sum_k f_k0(S_k)
    subject to  sum_k f_kr(S_k) <= b_r    for each row r

S_k is the stock vector of subproblem k: an item, or a part of its network that is independent of the rest. The
evaluator gives f_kr, what it adds to row r; row 0 is the objective. A row is *local* if only one subproblem counts
in it, and *linking* if several do. Without the linking rows the problem falls apart by subproblem.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.rows import ModelRows
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.clock import Clock
from spareopt.runtime.workers import Workers


class Master(NamedTuple):
    """How the master MILP is solved."""

    solver: str = "highs"
    # For a model that a user has extended beyond its rows: from `Curves` and the seconds that it may take, to a column
    # for each subproblem, or None.
    choose: Callable[[Any, float], Integers | None] | None = None


@dataclass
class Problem:
    subproblems: list[Subproblem]
    model_rows: ModelRows
    limits: Floats  # [row]
    evaluator: Evaluator
    workers: Workers
    clock: Clock = field(default_factory=Clock)
    master: Master = field(default_factory=Master)
    is_verified: bool = False
    is_long: bool = False  # search far longer, to see what the usual effort leaves
    keeps_limits: bool = False  # it will be solved under these limits only, and not along a frontier
    seeks_proof: bool = True  # not where its rows leave out plans, since a proof would then be dropped
    flags: int = 0  # of all evaluations so far

    @cached_property
    def is_local(self) -> Flags:
        """[row]: whether it has a limit and only one subproblem counts in it. Pricing enforces these."""
        return (self._subproblems_in == 1) & (self.limits < np.inf)

    @cached_property
    def linking(self) -> Integers:
        """The rows with a limit that several subproblems count in. The master enforces these."""
        return np.flatnonzero((self._subproblems_in > 1) & (self.limits < np.inf))

    @cached_property
    def _subproblems_in(self) -> Integers:
        return np.bincount(self._rows, minlength=len(self.limits))

    @cached_property
    def _rows(self) -> Integers:
        return np.concatenate([subproblem.rows for subproblem in self.subproblems])

    @cached_property
    def local_limits(self) -> list[Floats]:
        """For each subproblem, the limits of its local rows, and infinity for the others."""
        limits = np.where(self.is_local, self.limits, np.inf)
        return [limits[subproblem.rows] for subproblem in self.subproblems]

    def counting_in(self, rows: Flags) -> Flags:
        """[subproblem]: whether it counts in any of these rows."""
        widths = np.array([len(subproblem.rows) for subproblem in self.subproblems])
        return np.logical_or.reduceat(rows[self._rows], widths.cumsum() - widths)

    def values(self, stocks: list[Integers]) -> list[Floats]:
        """Each subproblem's rows at its stock vector."""
        jobs = [(subproblem, stock[None]) for subproblem, stock in zip(self.subproblems, stocks, strict=True)]
        return [values[0] for values in self.workers.map("Evaluating", self.evaluator.values, jobs)]

    def totals(self, values: Sequence[Floats]) -> Floats:
        """[row]: the subproblems' values, added up."""
        return np.bincount(self._rows, np.concatenate(values), len(self.limits))


class NoPlan(Exception):
    """A method could not meet these rows. There are none where a user's own constraints are to blame."""

    def __init__(self, rows: Integers) -> None:
        self.rows = rows
