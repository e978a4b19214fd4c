"""The allowed points of many curves side by side: what the master chooses from."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from spareopt.model.curve import Curve
from spareopt.model.pool import Floats, Integers
from spareopt.optimize.candidates import Candidates


@dataclass(frozen=True)
class Table:
    first: Integers  # [curve + 1]: the entries of each curve
    curve: Integers  # [entry]
    point: Integers  # [entry]: its number among the curve's candidates
    objective: Floats  # [entry]
    usage: sparse.csr_array  # [entry, shared row]

    @classmethod
    def of(cls, curves: list[Curve], candidates: list[Candidates], shared: Integers, trust: Floats) -> Self:
        """`trust` [row] is how much of the errors that trials have shown is put on the estimates."""
        counts, widths = np.array([own.values.shape for own in candidates]).T
        rows = np.concatenate([np.tile(curve.rows, count) for curve, count in zip(curves, counts, strict=True)])
        values = np.concatenate([own.values.ravel() for own in candidates])
        if any(own.trials for own in candidates):
            values += trust[rows] * np.concatenate([own.errors().ravel() for own in candidates])
        curve = np.repeat(np.arange(len(curves)), counts)
        point = np.arange(len(curve)) - np.repeat(counts.cumsum() - counts, counts)
        ends = np.append(0, widths[curve].cumsum())
        allowed = np.concatenate([own.allowed() for own in candidates])
        matrix = sparse.csr_array((values, rows, ends), shape=(len(curve), len(trust)))[allowed]
        first = np.searchsorted(curve[allowed], np.arange(len(curves) + 1))
        return cls(first, curve[allowed], point[allowed], values[ends[:-1]][allowed], matrix[:, shared])

    def priced(self, prices: Floats) -> Floats:
        return self.objective + self.usage @ prices

    def best(self, scores: Floats) -> Integers:
        """The entry of least score on each curve."""
        least = np.minimum.reduceat(scores, self.first[:-1])
        tied = np.flatnonzero(scores == least[self.curve])
        return tied[np.searchsorted(tied, self.first[:-1])]

    def totals(self, entries: Integers) -> Floats:
        return self.usage[entries].sum(axis=0)
