"""The table of every stock point's policies, which is filled in only where the optimum can lie.

A lumpy part has up to millions of levels. But each kind in an outcome is monotone in the level, so the ends of a gap
in the table bound the priced value of every level inside it. A gap is split only while that bound is low enough.

A *variant* is a stock point with one order quantity. Most stock points have one, and those that choose may have more.
An *entry* is a variant at one level, and so a column of its stock point.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from spareopt.evaluators.independent import outcome_at
from spareopt.numerics.arrays import Flags, Floats, Integers, concatenated_ranges
from spareopt.problem.network import STOCK
from spareopt.problem.stock_points import Coefficients, StockPoints
from spareopt.solver.columns import Columns
from spareopt.solver.parameters import FIRST_LEVELS, GAP_PARTS, MOST_PROOF_LEVELS
from spareopt.solver.problem import NoPlan

ROUNDING = 1e-11  # far below its load a stock changes nothing, and rounding alone must not keep such a gap open
_LEVEL_BITS = 32  # an entry's key has its variant above its level, so keys sort like the entries


class Entries(NamedTuple):
    """Variants at some levels."""

    variant: Integers
    level: Integers
    outcome: Floats  # [entry, kind]
    values: sparse.csr_array  # [entry, row]

    @property
    def keys(self) -> Integers:
        """The number of each entry, which stays the same as the table grows."""
        return self.variant << _LEVEL_BITS | self.level


class Refined(NamedTuple):
    """What the table knows of each stock point at some duals."""

    is_new: bool  # any entry was added
    best: Floats  # the least priced value of an entry within the local rows
    unlisted: Floats  # the least reduced cost that a level outside the table can have

    @property
    def least(self) -> Floats:
        """A lower bound on the priced value of any level."""
        return self.best + self.unlisted.clip(max=0)


class _Gaps(NamedTuple):
    """Ranges of levels that are not in the table, with the entries on either side."""

    variant: Integers
    start: Integers
    end: Integers
    at_start: Floats  # the outcome
    at_end: Floats

    def where(self, is_kept: Flags) -> Self:
        return type(self)(*(array[is_kept] for array in self))


def variants_of(keys: Integers) -> Integers:
    """Return the variant of each entry with these keys."""
    return keys >> _LEVEL_BITS


def levels_of(keys: Integers) -> Integers:
    """Return the level of each entry with these keys."""
    return keys & ((1 << _LEVEL_BITS) - 1)


class LevelTable:
    """The entries of all variants, sorted by stock point, order quantity and level."""

    def __init__(self, variants: StockPoints, coefficients: Coefficients, owner: Integers, is_local: Flags) -> None:
        """`owner` is each variant's stock point. `is_local` tells the rows in which only one stock point counts."""
        self.variants = variants
        self.owner = owner
        self.count = int(owner[-1]) + 1  # of stock points
        self.is_local = is_local
        self._coefficients = coefficients
        self.entries = self._entries_at(*_first_levels(variants))

    def ends(self) -> tuple[Floats, Floats]:
        """Return every row at the lowest levels and at the highest, with each stock point's least quantity."""
        smallest = np.searchsorted(self.owner, np.arange(self.count))
        lowest = np.searchsorted(self.entries.variant, smallest)
        highest = np.searchsorted(self.entries.variant, smallest, "right") - 1
        return self.entries.values[lowest].sum(axis=0), self.entries.values[highest].sum(axis=0)

    def typical_totals(self) -> Floats:
        """Return the size of every row, from the mean entry."""
        return abs(self.entries.values).sum(axis=0) * self.count / len(self.entries.level)

    def values_at(self, keys: Integers) -> sparse.csr_array:
        """Return the rows [key, row] of the entries with these keys."""
        return self.entries.values[np.searchsorted(self.entries.keys, keys)]

    def add(self, variant: Integers, level: Integers) -> Integers:
        """List these distinct pairs of a variant and a level, and return their keys."""
        keys = variant << _LEVEL_BITS | level
        is_new = ~np.isin(keys, self.entries.keys)
        if is_new.any():
            self._insert([self._entries_at(variant[is_new], level[is_new])])
        return keys

    def columns(self, limits: Floats, rows: Integers) -> Columns:
        """Return the entries within their local rows, as the columns of a master with these `rows`."""
        values = self.entries.values
        allowed = np.flatnonzero(self._is_allowed(values, limits))
        objective = values.data[values.indptr[allowed]]
        owner = self.owner[self.entries.variant[allowed]]
        columns = Columns.grouped(self.count, owner, self.entries.keys[allowed], objective, values[allowed][:, rows])
        is_stuck = np.diff(columns.first) == 0
        if is_stuck.any():
            own_rows = np.unique(self._coefficients.row[is_stuck[self.owner[self._coefficients.stock_point]]])
            raise NoPlan(own_rows[self.is_local[own_rows] & (limits[own_rows] < np.inf)])
        return columns

    def refine(self, duals: Floats, limits: Floats, window: Floats | float = 0.0) -> Refined:
        """List every level whose reduced cost at these duals [row] could be below the `window` [stock point]."""
        weights = self._coefficients.priced(duals)
        window = np.broadcast_to(window, self.count)
        room = MOST_PROOF_LEVELS if window.any() else np.inf
        best = np.full(self.count, np.inf)
        unlisted = np.full(self.count, np.inf)
        added: list[Entries] = []
        entries = self.entries
        gaps = self._gaps()
        while True:
            scores = np.einsum("ek,ek->e", weights[entries.variant], entries.outcome)
            scores[~self._is_allowed(entries.values, limits)] = np.inf
            np.minimum.at(best, self.owner[entries.variant], scores)

            owner = self.owner[gaps.variant]
            floor = _least_between(weights[gaps.variant], gaps.at_start, gaps.at_end)
            is_open = floor + ROUNDING * np.abs(floor) < (best + window)[owner]
            floor[is_open] = np.where(self._may_hold(limits, gaps.where(is_open)), floor[is_open], np.inf)
            is_open &= (floor < np.inf) & (GAP_PARTS * is_open.sum() <= room)
            np.minimum.at(unlisted, owner[~is_open], floor[~is_open])
            if not is_open.any():
                break
            entries, gaps = self._split(gaps.where(is_open))
            room -= len(entries.level)
            added.append(entries)

        if added:
            self._insert(added)
        has_entry = best < np.inf
        reduced = np.full(self.count, np.inf)
        reduced[has_entry] = unlisted[has_entry] - best[has_entry]
        return Refined(bool(added), best, reduced)

    def _entries_at(self, variant: Integers, level: Integers) -> Entries:
        """Evaluate pairs of a variant and a level."""
        outcome = outcome_at(self.variants, variant, level)
        return Entries(variant, level, outcome, self._coefficients.values(variant, outcome))

    def _gaps(self) -> _Gaps:
        """Return the gaps between neighbouring entries."""
        variant, level, outcome, _ = self.entries
        left = np.flatnonzero((np.diff(variant) == 0) & (np.diff(level) > 1))
        return _Gaps(variant[left], level[left], level[left + 1], outcome[left], outcome[left + 1])

    def _is_allowed(self, values: sparse.csr_array, limits: Floats) -> Flags:
        """Tell which entries with these values are within their local rows."""
        local_limits = np.where(self.is_local, limits, np.inf)
        if values.shape[0] == 0 or (local_limits == np.inf).all():
            return np.ones(values.shape[0], bool)
        return np.logical_and.reduceat(values.data <= local_limits[values.indices], values.indptr[:-1])

    def _may_hold(self, limits: Floats, gaps: _Gaps) -> Flags:
        """Tell for each gap whether a level inside it could be within the local rows."""
        first = self._coefficients.first
        row = self._coefficients.row
        cells = concatenated_ranges(first[gaps.variant], first[gaps.variant + 1])
        gap = np.repeat(np.arange(len(gaps.variant)), np.diff(first)[gaps.variant])
        is_limited = (self.is_local & (limits < np.inf))[row[cells]]
        cells = cells[is_limited]
        gap = gap[is_limited]
        floors = _least_between(self._coefficients.weights[cells], gaps.at_start[gap], gaps.at_end[gap])
        return np.bincount(gap, floors > limits[row[cells]], len(gaps.variant)) == 0

    def _split(self, gaps: _Gaps) -> tuple[Entries, _Gaps]:
        """Cut each gap into parts. Return the entries between the parts, and those parts that are still gaps."""
        lengths = gaps.end - gaps.start
        parts = np.minimum(lengths, GAP_PARTS)
        gap = np.repeat(np.arange(len(parts)), parts)
        part = concatenated_ranges(np.zeros_like(parts), parts)
        starts = gaps.start[gap] + lengths[gap] * part // parts[gap]
        is_inner = part > 0
        entries = self._entries_at(gaps.variant[gap[is_inner]], starts[is_inner])

        at_starts = gaps.at_start[gap]
        at_starts[is_inner] = entries.outcome
        is_last = part == parts[gap] - 1
        ends = np.roll(starts, -1)
        ends[is_last] = gaps.end
        at_ends = np.roll(at_starts, -1, axis=0)
        at_ends[is_last] = gaps.at_end
        return entries, _Gaps(gaps.variant[gap], starts, ends, at_starts, at_ends).where(ends - starts > 1)

    def _insert(self, added: list[Entries]) -> None:
        """Merge new entries into the table."""
        variants, levels, outcomes, values = zip(self.entries, *added, strict=True)
        order = np.argsort(np.concatenate([entries.keys for entries in (self.entries, *added)]), kind="stable")
        arrays = (np.concatenate(parts)[order] for parts in (variants, levels, outcomes))
        self.entries = Entries(*arrays, sparse.vstack(values, format="csr")[order])  # type: ignore[call-arg]


def _first_levels(variants: StockPoints) -> tuple[Integers, Integers]:
    """Return the pairs of a variant and a level that a table starts with: both ends, and a few safety factors."""
    low, high = variants.stock_range
    size = variants.order_size
    load = variants.rate * variants.lead_time
    spread = np.sqrt(load * (2 * size - 1) + size * (size - 1))
    without_safety_stock = load + size - 1 + (variants.order_quantity - 1)
    usual = np.ceil(without_safety_stock[:, None] + spread[:, None] * FIRST_LEVELS)
    levels = np.column_stack([low, usual.clip(low[:, None], high[:, None]), high]).astype(np.int64)
    is_new = np.diff(levels, prepend=-1) > 0
    return np.nonzero(is_new)[0], levels[is_new]


def _least_between(weights: Floats, low: Floats, high: Floats) -> Floats:
    """Bound `weights @ outcome` at the levels strictly between two others, whose outcomes are given."""
    at_low = np.einsum("ek,ek->e", weights, low)
    most_fall = np.minimum(weights * (high - low), 0.0).sum(axis=1)
    one_unit = np.abs(weights[:, STOCK])  # the level itself is at least one unit from either end
    return at_low + most_fall + one_unit
