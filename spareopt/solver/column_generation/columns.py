"""The columns of the restricted master: every subproblem's allowed points, with cost c_j and usage a_rj."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.column_generation.breakpoints import Breakpoints
from spareopt.verify.parameters import MOST_ERROR


@dataclass(frozen=True)
class Columns:
    first: Integers  # [subproblem + 1]: the columns of each subproblem
    subproblem: Integers  # [column]
    point: Integers  # [column]: its number among the subproblem's breakpoints
    objective: Floats  # [column]
    usage: sparse.csr_array  # [column, linking row]

    @classmethod
    def of(
        cls, subproblems: list[Subproblem], breakpoints: list[Breakpoints], kept_rows: Integers, trust: Floats
    ) -> Self:
        """`trust` [row] is how much of the errors that trials have shown is put on the estimates."""
        counts, widths = np.array([curve.values.shape for curve in breakpoints]).T
        subproblem = np.repeat(np.arange(len(subproblems)), counts)
        first = np.append(0, counts.cumsum())
        ends = np.append(0, widths[subproblem].cumsum())
        # A cell is one row of one point. `place` is where it stands among the rows of all subproblems.
        place = np.arange(ends[-1]) + np.repeat((widths.cumsum() - widths)[subproblem] - ends[:-1], widths[subproblem])
        rows = np.concatenate([block.rows for block in subproblems])[place]
        values = np.concatenate([curve.values for curve in breakpoints], axis=None)
        errors = np.concatenate([curve.bias for curve in breakpoints])[place]
        within = values + errors <= np.concatenate([curve.limits for curve in breakpoints])[place]
        allowed = np.logical_and.reduceat(within, ends[:-1])
        errors = np.minimum(errors, MOST_ERROR * values)
        for curve, start in zip(breakpoints, first.tolist(), strict=False):
            for point, trial in curve.trials.items():
                errors[ends[start + point] : ends[start + point + 1]] = trial.error
                allowed[start + point] = trial.passed
        values += trust[rows] * errors
        matrix = sparse.csr_array((values, rows, ends), shape=(len(subproblem), len(trust)))[allowed]
        point = (np.arange(len(subproblem)) - first[subproblem])[allowed]
        objective = values[ends[:-1]][allowed]
        first = np.searchsorted(subproblem[allowed], np.arange(len(subproblems) + 1))
        return cls(first, subproblem[allowed], point, objective, matrix[:, kept_rows])

    def priced(self, duals: Floats) -> Floats:
        """[column]: c_j + sum_r p_r a_rj, which is its reduced cost plus its subproblem's convexity dual."""
        return self.objective + self.usage @ duals

    def best(self, scores: Floats) -> Integers:
        """The column of least score in each subproblem."""
        least = np.minimum.reduceat(scores, self.first[:-1])
        tied = np.flatnonzero(scores == least[self.subproblem])
        return tied[np.searchsorted(tied, self.first[:-1])]

    def totals(self, chosen: Integers) -> Floats:
        return self.usage[chosen].sum(axis=0)

    def where(self, is_kept: Flags) -> Self:
        subproblem = self.subproblem[is_kept]
        first = np.searchsorted(subproblem, np.arange(len(self.first)))
        return type(self)(first, subproblem, self.point[is_kept], self.objective[is_kept], self.usage[is_kept])


class Curves(NamedTuple):
    """What the whole model is written from: columns with their use of every limited row, and their stock."""

    columns: Columns
    rows: Integers
    limits: Floats  # of those rows
    stock: sparse.csr_array  # [column, item and location]
    item: Integers  # [subproblem]
    location: Integers  # [subproblem]: one of its locations if it is only a part of its item, or else -1
    constant: float = 0.0  # of the objective
