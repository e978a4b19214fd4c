"""A subproblem's curve of cost against service: the policies found so far, and their values.

A *point* is one such policy, and keeps its number as more are added. The Pyomo model calls it a breakpoint.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.columns import Columns
from spareopt.solver.parameters import MOST_ERROR, STARTS


class Found(NamedTuple):
    """The points that one pricing returns."""

    policies: Integers  # [point, decision]
    values: Floats  # [point, row]
    explored: Flags  # whether the search has tried the point's neighbours
    flags: int = 0

    @classmethod
    def unexplored(cls, policies: Integers, values: Floats) -> Self:
        """Return points whose neighbours nobody has tried."""
        return cls(policies, values, np.zeros(len(policies), bool))

    @classmethod
    def joined(cls, parts: "list[Found]") -> Self:
        """Return the points of several pricings together. If they may have a policy in common, take the `distinct`."""
        policies, values, explored, flags = zip(*parts, strict=True)
        all_flags = int(np.bitwise_or.reduce(flags))
        return cls(np.concatenate(policies), np.concatenate(values), np.concatenate(explored), all_flags)

    def where(self, kept: Flags | Integers) -> Self:
        """Return only these points."""
        return type(self)(self.policies[kept], self.values[kept], self.explored[kept], self.flags)

    def distinct(self) -> Self:
        """Return the first point with each policy."""
        first_places: dict[bytes, int] = {}
        for place, policy in enumerate(self.policies):
            first_places.setdefault(policy.tobytes(), place)
        return self.where(np.array(list(first_places.values()), np.int64))

    def as_unexplored(self) -> Self:
        """Return the same points, for a search that did not try their neighbours at the master's duals."""
        return self._replace(explored=np.zeros_like(self.explored))

    def scores(self, duals: Floats, limits: Floats) -> Floats:
        """Return each point's priced value, or infinity if it exceeds the local limits."""
        return np.where((self.values <= limits).all(axis=1), self.values @ duals, np.inf)


class Correction(NamedTuple):
    """What is known of the evaluator's error on one curve. Errors are the true value less the estimate, by row."""

    bias: Floats  # the error to expect at a point that was not measured
    errors: Mapping[int, Floats] = {}  # by point
    verdicts: Mapping[int, bool] = {}  # by point: whether it is truly within the local rows


@dataclass(frozen=True, slots=True)
class Curve:
    """The points of one subproblem. Only its local rows have finite `limits`."""

    limits: Floats
    policies: Integers
    values: Floats  # the evaluator's, but for costs that were measured
    explored: Flags
    correction: Correction
    cost_error: float = 0.0  # once costs were measured: what is added to that of any new point

    @classmethod
    def empty(cls, subproblem: Subproblem, limits: Floats) -> Self:
        """Return a curve without points."""
        decisions = len(subproblem.network.sites) + len(subproblem.first_terms)
        policies = np.empty((0, decisions), np.int64)
        values = np.empty((0, len(limits)))
        return cls(limits, policies, values, np.empty(0, bool), Correction(np.zeros(len(limits))))

    @property
    def aims(self) -> Floats:
        """The limits for the evaluator's values, after the error that is expected of them."""
        return self.limits - self.correction.bias

    def allowed(self) -> Flags:
        """Tell which points are believed to be within the local rows, and so are columns of the master."""
        allowed = np.all(self.values + self.correction.bias <= self.limits, axis=1)
        for point, verdict in self.correction.verdicts.items():
            allowed[point] = verdict
        return allowed

    def starts(self, duals: Floats, count: int = STARTS) -> Integers:
        """Return the best policies at these duals. Those that are allowed come first, and then the nearest."""
        if len(self.policies) == 0:
            return self.policies
        excess = np.maximum(self.values + self.correction.bias - self.limits, 0).sum(axis=1)
        excess[self.allowed()] = 0.0
        return self.policies[np.lexsort((self.values @ duals, excess))[:count]]

    def extended(self, found: Found) -> Self:
        """Return the curve with those of the points found that are new."""
        if len(self.policies) == 0:
            return type(self)(self.limits, found.policies, found.values, found.explored, self.correction)
        known = {policy.tobytes(): point for point, policy in enumerate(self.policies)}
        points = np.array([known.get(policy.tobytes(), -1) for policy in found.policies], np.int64)
        is_new = points < 0
        explored = np.concatenate([self.explored, found.explored[is_new]])
        explored[points[~is_new & found.explored]] = True
        policies = np.concatenate([self.policies, found.policies[is_new]])
        values = np.concatenate([self.values, found.values[is_new]])
        values[len(self.values) :, 0] += self.cost_error
        return replace(self, policies=policies, values=values, explored=explored)

    def corrected(self, correction: Correction) -> Self:
        """Return the curve with this correction in place of its own."""
        return type(self)(self.limits, self.policies, self.values, self.explored, correction, self.cost_error)

    def uncorrected(self, aims: Floats) -> Self:
        """Return the curve without its correction, and with these as its limits if any point is within them."""
        is_reached = (self.values <= aims).all(axis=1).any()
        limits = aims if is_reached else self.limits
        return type(self)(limits, self.policies, self.values, self.explored, Correction(np.zeros(len(limits))))

    def with_cost_errors(self, errors: Mapping[int, float]) -> Self:
        """Correct the cost of these points. Any other gets the worst error, so that it cannot win by being unknown."""
        worst = max(errors.values())
        corrections = np.full(len(self.values), worst)
        corrections[list(errors)] = list(errors.values())
        values = self.values.copy()
        values[:, 0] += corrections
        return replace(self, values=values, cost_error=worst)


class Corrections(NamedTuple):
    """What verification hands to a search before it chooses again."""

    curves: Mapping[int, Curve]  # by subproblem: those that have a new correction, or new points
    trust: Floats  # [row]: how much of the errors is put on the estimates


def columns_of(subproblems: list[Subproblem], curves: list[Curve], rows: Integers, trust: Floats) -> Columns:
    """Gather the allowed points of all curves as the columns of a master with these rows.

    A *cell* is one row of one point. The cells of all points lie end to end, so that no loop runs over the points.
    """
    counts, widths = np.array([curve.values.shape for curve in curves]).T
    first_point = np.append(0, counts.cumsum())
    subproblem = np.repeat(np.arange(len(subproblems)), counts)
    first_cell = np.append(0, widths[subproblem].cumsum())
    first_row = widths.cumsum() - widths
    # Where each cell's row stands among the rows of all subproblems.
    place = np.arange(first_cell[-1]) + np.repeat(first_row[subproblem] - first_cell[:-1], widths[subproblem])
    model_row = np.concatenate([own.rows for own in subproblems])[place]
    values = np.concatenate([curve.values for curve in curves], axis=None)
    bias = np.concatenate([curve.correction.bias for curve in curves])[place]
    limits = np.concatenate([curve.limits for curve in curves])[place]

    allowed = np.logical_and.reduceat(values + bias <= limits, first_cell[:-1])
    errors = np.minimum(bias, MOST_ERROR * values)
    for curve, start in zip(curves, first_point.tolist(), strict=False):
        for point, error in curve.correction.errors.items():
            errors[first_cell[start + point] : first_cell[start + point + 1]] = error
            allowed[start + point] = curve.correction.verdicts[point]
    values += trust[model_row] * errors

    usage = sparse.csr_array((values, model_row, first_cell), shape=(len(subproblem), len(trust)))[allowed]
    points = np.arange(len(subproblem)) - first_point[subproblem]
    objective = values[first_cell[:-1]]
    return Columns.grouped(len(subproblems), subproblem[allowed], points[allowed], objective[allowed], usage[:, rows])
