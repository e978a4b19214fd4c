"""The time limit of a run."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class OutOfTime(Exception):
    """The time limit leaves none for this work."""


class Clock:
    """The time limit. Work that only improves a plan asks it first.

    Work yet to come is reckoned in passes. A pass is one rough evaluation of every subproblem, and takes `per_pass`.
    """

    def __init__(self, seconds: float | None = None, started: float | None = None) -> None:
        """Allow so many seconds from `started`, which is by `time.perf_counter()` and by default now."""
        if started is None:
            started = time.perf_counter()
        self.limit = np.inf if seconds is None else seconds
        self.per_pass = 0.0
        self.stopped_early = False  # the search's time is up, and stays so
        self.was_hurried = False  # a part of the work has used up its own share of the time
        self._end = started + self.limit
        self._set_aside = 0.0

    @property
    def is_set(self) -> bool:
        """Whether there is a limit."""
        return self.limit < np.inf

    def set_aside(self, seconds: float) -> None:
        """Keep time back for work that must follow the search."""
        self._set_aside += seconds

    def left(self) -> float:
        """Return the seconds that the search has left."""
        return self.left_in_all() - self._set_aside

    def left_in_all(self) -> float:
        """Return the seconds until the limit itself, with those that were set aside."""
        return self._end - time.perf_counter()

    def deadline(self, share: float = 1.0) -> float:
        """Return the `time.time()` at which this share of the time left is over. Rounded, so that alarms are shared."""
        return round(time.time() + share * self.left(), 1)

    @contextmanager
    def share(self, share: float) -> Iterator[float]:
        """Give a part of the work the deadline for its share of the time left, and note if it needed all of that."""
        deadline = self.deadline(share)
        yield deadline
        self.was_hurried |= time.time() > deadline

    def note(self) -> None:
        """Record it if the time is up, after work that its own deadline may have cut short."""
        self.is_up()

    def is_up(self, passes_to_come: float = 0.0) -> bool:
        """Tell whether the time is up, or is all needed for so many passes."""
        self.stopped_early |= self.left() < passes_to_come * self.per_pass
        return self.stopped_early
