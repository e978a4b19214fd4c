"""The columns of a restricted master. A column is one policy of one subproblem, with its cost c_j and usage a_rj."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from spareopt.numerics.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class Columns:
    """The columns of all subproblems, sorted by subproblem."""

    first: Integers  # [subproblem + 1]: where the columns of each subproblem start
    subproblem: Integers  # [column]
    point: Integers  # [column]: the number by which its pricer knows the policy
    objective: Floats  # [column]
    usage: sparse.csr_array  # [column, row of the master]

    @classmethod
    def grouped(
        cls, count: int, subproblem: Integers, point: Integers, objective: Floats, usage: sparse.csr_array
    ) -> Self:
        """Make the columns of so many subproblems, from arrays that are sorted by subproblem."""
        return cls(np.searchsorted(subproblem, np.arange(count + 1)), subproblem, point, objective, usage)

    def priced(self, duals: Floats) -> Floats:
        """Return c_j + sum_r p_r a_rj for each column, which is its reduced cost plus its convexity dual."""
        return self.objective + self.usage @ duals

    def reduced_costs(self, duals: Floats) -> Floats:
        """Return by how much each column's priced value exceeds that of the best in its subproblem."""
        scores = self.priced(duals)
        return scores - scores[self.best(scores)][self.subproblem]

    def best(self, scores: Floats) -> Integers:
        """Return the column of least score in each subproblem."""
        least = np.minimum.reduceat(scores, self.first[:-1])
        tied = np.flatnonzero(scores == least[self.subproblem])
        return tied[np.searchsorted(tied, self.first[:-1])]

    def at(self, points: Integers) -> Integers:
        """Return each subproblem's column at this point [subproblem], which it must have."""
        return np.flatnonzero(self.point == points[self.subproblem])

    def cost(self, chosen: Integers) -> float:
        """Return the objective of a plan of these columns."""
        return float(self.objective[chosen].sum())

    def totals(self, chosen: Integers) -> Floats:
        """Return what a plan of these columns uses of each row."""
        return self.usage[chosen].sum(axis=0)

    def where(self, is_kept: Flags) -> Self:
        """Return only these columns."""
        kept = self.subproblem[is_kept], self.point[is_kept], self.objective[is_kept], self.usage[is_kept]
        return self.grouped(len(self.first) - 1, *kept)


class Curves(NamedTuple):
    """What the whole model is written from: columns with their use of every limited row, and their policies."""

    columns: Columns
    rows: Integers
    limits: Floats  # of those rows
    stock: sparse.csr_array  # [column, item and location]
    quantities: sparse.csr_array  # likewise: the order quantities that the plan chooses
    item: Integers  # [subproblem]
    location: Integers  # [subproblem]: one of its locations if it is only a part of its item, or else -1
    constant: float = 0.0  # of the objective

    def where(self, is_kept: Flags) -> Self:
        """Return the curves with only these columns."""
        columns = self.columns.where(is_kept)
        return self._replace(columns=columns, stock=self.stock[is_kept], quantities=self.quantities[is_kept])
