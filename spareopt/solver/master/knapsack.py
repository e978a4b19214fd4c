"""The master for rows that share no subproblem. Each is a multiple-choice knapsack problem (`packing.py`)."""

from dataclasses import dataclass

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.runtime.clock import Clock
from spareopt.solver.column_generation import Relaxed, Selection
from spareopt.solver.columns import Columns
from spareopt.solver.master import packing
from spareopt.solver.master.packing import Knapsacks, Packing
from spareopt.solver.parameters import PROOF_GAP

KNAPSACK = "knapsack"  # its name in a plan's `strategy`
_TOLERANCE = PROOF_GAP / 4


@dataclass(frozen=True)
class RelaxedKnapsacks(Relaxed):
    """The relaxation of all knapsacks. The dual of a row that cannot be met is infinite."""

    knapsacks: Knapsacks
    start: Packing


@dataclass(frozen=True)
class KnapsackMaster:
    """A master in which each subproblem counts in one row at most."""

    group: Integers  # [subproblem]: the place of its row. A number beyond the rows stands for none
    clock: Clock

    def relax(self, columns: Columns, limits: Floats, duals: Floats, caps: Floats) -> RelaxedKnapsacks:
        """Solve the linear relaxation exactly. That needs neither a start nor caps."""
        rows = len(limits)
        unlimited = np.full(max(self.group.max(initial=-1) + 1 - rows, 0), np.inf)
        usage = columns.usage @ np.ones(rows)
        knapsacks = Knapsacks(columns.subproblem, columns.objective, usage, self.group, np.append(limits, unlimited))
        start = packing.relaxed(knapsacks)
        exceeded = start.exceeds[:rows]
        row_duals = np.where(exceeded, np.inf, start.duals[:rows])
        return RelaxedKnapsacks(row_duals, float(start.lagrangian.sum()), exceeded, start.entries, knapsacks, start)

    def select(self, columns: Columns, limits: Floats, relaxed: RelaxedKnapsacks) -> Selection:
        """Choose whole columns by dynamic programming."""
        packed = self.pack(relaxed)
        value = packed.value.sum()
        return Selection(packed.entries, bool(value - packed.bound.sum() <= PROOF_GAP * abs(value)), KNAPSACK)

    def pack(self, relaxed: RelaxedKnapsacks) -> Packing:
        """Return the same choice, with the value and the bound of each knapsack."""
        return packing.packed(relaxed.knapsacks, relaxed.start, _TOLERANCE, self.clock)
