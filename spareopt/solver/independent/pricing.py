"""Exact pricing: the best level of every stock point at given duals, within rows that share no stock point."""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.runtime.clock import Clock
from spareopt.solver import parameters
from spareopt.solver.column_generation.columns import Columns
from spareopt.solver.master.packing import Knapsacks, Packing, packed, relaxed
from spareopt.solver.parameters import PROOF_GAP
from spareopt.solver.pricing.table import LevelTable
from spareopt.solver.problem import NoPlan


class Choice(NamedTuple):
    stock: Integers  # [point]
    value: float
    bound: float

    @property
    def is_proven(self) -> bool:
        return self.value - self.bound <= PROOF_GAP * abs(self.value)


def groups_of(table: LevelTable, rows: Integers) -> Integers:
    """[point]: the place of its row among these, or a number beyond them that it has to itself."""
    cells = table.coefficients
    group = np.full(len(table.points), -1)
    inside = np.isin(cells.row, rows)
    group[cells.point[inside]] = np.searchsorted(rows, cells.row[inside])
    group[group < 0] = len(rows) + np.arange(np.sum(group < 0))
    return group


class Relaxed(NamedTuple):
    columns: Columns
    knapsacks: Knapsacks
    packing: Packing
    duals: Floats  # [row], with those of the knapsacks
    unlisted: Floats  # [point]: the least reduced cost of a level that is not in the table


def relax_knapsacks(
    table: LevelTable, limits: Floats, rows: Integers, duals: Floats, lowest: Integers | None = None
) -> Relaxed:
    """The linear relaxation of these rows, no two of which share a stock point, at the `duals` of the others.

    Levels are listed until none that is missing could change it. None below `lowest` [point] is chosen.
    """
    group = groups_of(table, rows)
    duals = duals.copy()
    duals[rows] = 0.0
    priced = np.flatnonzero(duals[1:]) + 1
    room = np.append(limits[rows], np.full(group.max() + 1 - len(rows), np.inf))
    while True:  # it ends, since the table only grows
        columns = table.columns(limits, np.append(rows, priced))
        columns = columns if lowest is None else columns.where(columns.point >= lowest[columns.subproblem])
        cost = columns.priced(np.append(np.zeros(len(rows)), duals[priced]))
        usage = columns.usage @ (np.arange(columns.usage.shape[1]) < len(rows))
        packing = relaxed(knapsacks := Knapsacks(columns.subproblem, cost, usage, group, room))
        if packing.exceeds.any():
            raise NoPlan(rows[packing.exceeds[: len(rows)]])
        duals[rows] = packing.duals[: len(rows)]
        is_new, unlisted = table.refine(duals, limits)
        if not is_new:
            break
    return Relaxed(columns, knapsacks, packing, duals, unlisted)


def solve_knapsacks(
    table: LevelTable, limits: Floats, rows: Integers, duals: Floats, clock: Clock, lowest: Integers | None = None
) -> Choice:
    """The same in whole levels. Its `value` and `bound` include the priced rows."""
    for is_last in (False, True):
        columns, knapsacks, start, all_duals, unlisted = relax_knapsacks(table, limits, rows, duals, lowest)
        packing = packed(knapsacks, start, PROOF_GAP / 4, clock)
        least_unlisted = np.full(len(start.duals), np.inf)
        np.minimum.at(least_unlisted, knapsacks.group, unlisted.clip(0))
        bound = np.minimum(packing.bound, start.lagrangian + least_unlisted).sum() + unlisted.clip(max=0).sum()
        # A second pass lists the levels within the gap, if it is those that keep the bound down.
        enough = PROOF_GAP / 2 if len(columns.point) < parameters.FEW_LEVELS else parameters.GOOD_GAP
        if is_last or packing.bound.sum() - bound <= enough * abs(packing.value.sum()) or clock.is_up():
            break
        table.refine(all_duals, limits, (packing.value - start.lagrangian)[knapsacks.group])
    return Choice(columns.point[packing.entries], packing.value.sum(), bound)
