"""What every method starts from: the curves, their evaluator, and which rows they share."""

import time
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.model.curve import Curve
from spareopt.model.goals import Goals
from spareopt.model.pool import Flags, Floats, Integers
from spareopt.optimize.workers import Workers


class Clock:
    """The time limit. Work that only improves a plan asks it first."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = np.inf if seconds is None else time.monotonic() + seconds
        self.stopped_early = False

    def is_up(self) -> bool:
        self.stopped_early |= time.monotonic() > self._end
        return self.stopped_early


@dataclass
class Problem:
    curves: list[Curve]
    goals: Goals
    limits: Floats  # [row]
    evaluator: Evaluator
    workers: Workers
    clock: Clock = field(default_factory=Clock)
    flags: int = 0  # of all evaluations so far

    @cached_property
    def is_own(self) -> Flags:
        """Rows with a limit that only one curve counts in. Its search can see to them."""
        return (self._curves_in == 1) & (self.limits < np.inf)

    @cached_property
    def shared(self) -> Integers:
        return np.flatnonzero((self._curves_in > 1) & (self.limits < np.inf))

    @cached_property
    def _curves_in(self) -> Integers:
        return np.bincount(np.concatenate([curve.rows for curve in self.curves]), minlength=len(self.limits))

    def own_limits(self, curve: Curve) -> Floats:
        return np.where(self.is_own[curve.rows], self.limits[curve.rows], np.inf)

    def totals(self, values: list[Floats]) -> Floats:
        """Each curve's own row values, added up by goal."""
        rows = np.concatenate([curve.rows for curve in self.curves])
        return np.bincount(rows, np.concatenate(values), len(self.limits))


class Solution(NamedTuple):
    stocks: list[Integers]  # for each curve
    gap: float | None = None  # the most by which any plan's objective can be lower, where that is proven


class NoPlan(Exception):
    """A method could not meet these rows."""

    def __init__(self, rows: Integers) -> None:
        self.rows = rows
