"""What every method starts from: the curves, their evaluator, and which rows they share."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.model.curve import Curve
from spareopt.model.goals import Goals
from spareopt.model.pool import Flags, Floats, Integers
from spareopt.optimize.workers import Workers

if TYPE_CHECKING:
    from spareopt.optimize.audit import Audit


class Clock:
    """The time limit. Work that only improves a plan asks it first."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = np.inf if seconds is None else time.monotonic() + seconds
        self.is_set, self.stopped_early = seconds is not None, False

    def set_aside(self, seconds: float) -> None:
        """For work that must follow the search."""
        self._end -= seconds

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
    is_verified: bool = False
    is_long: bool = False  # search far longer, to see what the usual effort leaves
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
        return np.bincount(self._rows, minlength=len(self.limits))

    @cached_property
    def _rows(self) -> Integers:
        return np.concatenate([curve.rows for curve in self.curves])

    @cached_property
    def own_limits(self) -> list[Floats]:
        """For each curve, the limits of its own rows, and infinity for the others."""
        limits = np.where(self.is_own, self.limits, np.inf)
        return [limits[curve.rows] for curve in self.curves]

    def values(self, stocks: list[Integers]) -> list[Floats]:
        """Each curve's rows at its stock vector."""
        jobs = [(curve, stock[None]) for curve, stock in zip(self.curves, stocks, strict=True)]
        return [values[0] for values in self.workers.map("Evaluating", self.evaluator.values, jobs)]

    def totals(self, values: Sequence[Floats]) -> Floats:
        """Each curve's own row values, added up by goal."""
        return np.bincount(self._rows, np.concatenate(values), len(self.limits))


class Solution(NamedTuple):
    stocks: list[Integers]  # for each curve
    gap: float | None = None  # the most by which any plan's objective can be lower, where that is proven
    audit: "Audit | None" = None
    prices: Floats | None = None  # [row]


class NoPlan(Exception):
    """A method could not meet these rows."""

    def __init__(self, rows: Integers) -> None:
        self.rows = rows
