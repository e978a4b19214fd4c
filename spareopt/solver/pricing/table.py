"""The table of every stock point's levels, which is filled in only where the optimum can lie.

A lumpy part has up to millions of levels. But each kind in an outcome is monotone in the level, so the ends of a gap
in the table bound the priced value of every level inside it. A gap is split only while that bound is low enough.
"""

import numpy as np
from scipy import sparse

from spareopt.evaluators.independent import outcome_at
from spareopt.numerics.arrays import Flags, Floats, Integers, concatenated_ranges
from spareopt.problem.network import STOCK
from spareopt.problem.stock_points import Coefficients, StockPoints
from spareopt.solver.column_generation.columns import Columns
from spareopt.solver.parameters import FIRST_LEVELS, GAP_PARTS, MOST_PROOF_LEVELS
from spareopt.solver.problem import NoPlan

ROUNDING = 1e-11  # far below its load a stock changes nothing, and rounding alone must not keep such a gap open


class LevelTable:
    """Entries are sorted by stock point and level."""

    def __init__(self, points: StockPoints, coefficients: Coefficients) -> None:
        self.points = points
        self.coefficients = coefficients
        (low, high) = points.stock_range
        size = points.order_size
        load = points.rate * points.lead_time
        spread = np.sqrt(load * (2 * size - 1) + size * (size - 1))
        usual = np.ceil((load + size - 1 + (points.order_quantity - 1))[:, None] + spread[:, None] * FIRST_LEVELS)
        levels = np.column_stack([low, usual.clip(low[:, None], high[:, None]), high]).astype(np.int64)
        is_new = np.diff(levels, prepend=-1) > 0
        self.point = np.nonzero(is_new)[0]
        self.level = levels[is_new]
        self.outcome = outcome_at(points, self.point, self.level)
        self.values = coefficients.values(self.point, self.outcome)  # [entry, row]
        self.points_in = np.bincount(coefficients.row, minlength=len(coefficients.constant))  # [row]

    def with_quantities(self, points: Integers, quantities: Integers) -> "LevelTable":
        """A table of these stock points, with other order quantities."""
        table = LevelTable(self.points.ordering(points, quantities), self.coefficients.of(points))
        table.points_in = self.points_in
        return table

    def least(self, duals: Floats, limits: Floats) -> Floats:
        """[point]: the least priced value, within the rows in which it is alone."""
        self.refine(duals, limits)
        scores = np.where(self._allowed(self.values, limits), self.values @ duals, np.inf)
        return np.minimum.reduceat(scores, self._first()[:-1])

    def ends(self) -> tuple[Floats, Floats]:
        """Every row at the lowest levels, and at the highest."""
        first = self._first()
        constant = self.coefficients.constant
        return self.values[first[:-1]].sum(axis=0) + constant, self.values[first[1:] - 1].sum(axis=0) + constant

    def values_at(self, stock: Integers) -> sparse.csr_array:
        """[point, row], for a listed level of each."""
        return self.values[np.searchsorted(self.point << 32 | self.level, np.arange(len(stock)) << 32 | stock)]

    def columns(self, limits: Floats, rows: Integers) -> Columns:
        """The levels that meet the limits of the rows in which their stock point is alone, and their use of `rows`."""
        entries = np.flatnonzero(self._allowed(self.values, limits))
        first = np.searchsorted(self.point[entries], np.arange(len(self.points) + 1))
        if (stuck := np.diff(first) == 0).any():
            cells = self.coefficients.row[stuck[self.coefficients.point]]
            raise NoPlan(cells[(self.points_in[cells] == 1) & (limits[cells] < np.inf)])
        objective = self.values.data[self.values.indptr[entries]]
        return Columns(first, self.point[entries], self.level[entries], objective, self.values[entries][:, rows])

    def refine(self, duals: Floats, limits: Floats, window: Floats | float = 0.0) -> tuple[bool, Floats]:
        """List every level whose reduced cost at these `duals` [row] could be below the `window` [point].

        Returns whether any was new, and for each stock point the least reduced cost of a level that is not listed.
        """
        weights = self.coefficients.priced(duals)
        count = len(self.points)
        window = np.broadcast_to(window, count)
        best = np.full(count, np.inf)
        unlisted = np.full(count, np.inf)
        added: list[tuple[Integers, Integers, Floats, sparse.csr_array]] = []
        point = self.point
        level = self.level
        outcome = self.outcome
        values = self.values
        left = np.flatnonzero((np.diff(point) == 0) & (np.diff(level) > 1))
        gaps = point[left], level[left], level[left + 1], outcome[left], outcome[left + 1]
        room = MOST_PROOF_LEVELS if window.any() else np.inf
        while True:
            scores = np.einsum("ek,ek->e", weights[point], outcome)
            np.minimum.at(best, point, np.where(self._allowed(values, limits), scores, np.inf))
            owner = gaps[0]
            floor = _least(weights[gaps[0]], *gaps[3:])
            is_open = floor + ROUNDING * np.abs(floor) < (best + window)[owner]
            floor[is_open] = np.where(
                self._may_hold(limits, *(array[is_open] for array in gaps)), floor[is_open], np.inf
            )
            is_open &= (floor < np.inf) & (GAP_PARTS * is_open.sum() <= room)
            np.minimum.at(unlisted, owner[~is_open], floor[~is_open])
            if not is_open.any():
                break
            point, level, outcome, gaps = self._split(*(array[is_open] for array in gaps))
            values = self.coefficients.values(point, outcome)
            room = room - len(point)
            added.append((point, level, outcome, values))
        if added:
            self._insert(added)
        return bool(added), np.where(best < np.inf, unlisted - np.where(best < np.inf, best, 0.0), np.inf)

    def _first(self) -> Integers:
        return np.searchsorted(self.point, np.arange(len(self.points) + 1))

    def _allowed(self, values: sparse.csr_array, limits: Floats) -> Flags:
        local = np.where(self.points_in == 1, limits, np.inf)
        if values.shape[0] == 0 or (local == np.inf).all():
            return np.ones(values.shape[0], bool)
        return np.logical_and.reduceat(values.data <= local[values.indices], values.indptr[:-1])

    def _may_hold(self, limits: Floats, point: Integers, _: Integers, __: Integers, low: Floats, high: Floats) -> Flags:
        """Whether a level inside each gap could meet the limits of the rows in which its stock point is alone."""
        first = self.coefficients.first
        row = self.coefficients.row
        weights = self.coefficients.weights
        cells = concatenated_ranges(first[point], first[point + 1])
        gap = np.repeat(np.arange(len(point)), np.diff(first)[point])
        is_local = ((self.points_in == 1) & (limits < np.inf))[row[cells]]
        cells = cells[is_local]
        gap = gap[is_local]
        return np.bincount(gap, _least(weights[cells], low[gap], high[gap]) > limits[row[cells]], len(point)) == 0

    def _split(self, point: Integers, start: Integers, end: Integers, low: Floats, high: Floats) -> tuple:
        """New entries inside these gaps, and the gaps that are left."""
        parts = np.minimum(end - start, GAP_PARTS)
        gap = np.repeat(np.arange(len(point)), parts)
        step = concatenated_ranges(np.zeros_like(parts), parts)
        starts = start[gap] + (end - start)[gap] * step // parts[gap]
        lows = low[gap]
        is_new = step > 0
        is_last = step == parts[gap] - 1
        lows[is_new] = outcome = outcome_at(self.points, point[gap[is_new]], starts[is_new])
        ends = np.roll(starts, -1)
        highs = np.roll(lows, -1, axis=0)
        ends[is_last] = end
        highs[is_last] = high
        left = tuple(array[ends - starts > 1] for array in (point[gap], starts, ends, lows, highs))
        return point[gap[is_new]], starts[is_new], outcome, left

    def _insert(self, added: list[tuple[Integers, Integers, Floats, sparse.csr_array]]) -> None:
        points, levels, outcomes, values = zip((self.point, self.level, self.outcome, self.values), *added, strict=True)
        point = np.concatenate(points)
        level = np.concatenate(levels)
        order = np.argsort(point << 32 | level, kind="stable")
        self.point = point[order]
        self.level = level[order]
        self.outcome = np.concatenate(outcomes)[order]
        self.values = sparse.vstack(values, format="csr")[order]


def _least(weights: Floats, low: Floats, high: Floats) -> Floats:
    """A bound on `weights @ outcome` at the levels strictly between two others, whose outcomes are given."""
    inner = np.abs(weights[:, STOCK])
    return np.einsum("ek,ek->e", weights, low) + np.minimum(weights * (high - low), 0.0).sum(axis=1) + inner
