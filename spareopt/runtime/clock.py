"""The time limit of a run."""

import time

import numpy as np


class OutOfTime(Exception):
    """The time limit leaves none for this work."""


class Clock:
    """The time limit. Work that only improves a plan asks it first.

    Work yet to come is reckoned in passes. A pass is one rough evaluation of every subproblem, as timed here.
    """

    def __init__(self, seconds: float | None = None, started: float | None = None) -> None:
        self.limit = np.inf if seconds is None else seconds
        self._very_end = self._end = (time.perf_counter() if started is None else started) + self.limit
        self.stopped_early = False
        self.was_hurried = False  # a part of the work had used up its own share of the time
        self.per_pass = 0.0

    @property
    def is_set(self) -> bool:
        return self.limit < np.inf

    def set_aside(self, seconds: float) -> None:
        """For work that must follow the search."""
        self._end -= seconds

    def left(self) -> float:
        return self._end - time.perf_counter()

    def left_in_all(self) -> float:
        """Return the seconds until the limit itself, with those that were set aside."""
        return self._very_end - time.perf_counter()

    def deadline(self, share: float = 1.0) -> float:
        """Return the `time.time()` at which this share of the time left is over. Rounded, so that alarms are shared."""
        return round(time.time() + share * self.left(), 1)

    def note(self) -> None:
        """Record it if the time is up, after work that its own deadline may have cut short."""
        self.is_up()

    def is_up(self, passes_to_come: float = 0.0) -> bool:
        self.stopped_early |= self.left() < passes_to_come * self.per_pass
        return self.stopped_early
