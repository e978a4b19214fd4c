"""An even grid of days, weeks, months, quarters or years."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from spareopt.io.dates import span_of
from spareopt.model.errors import InputError

DAY = np.timedelta64(1, "D")
MONTH = np.timedelta64(1, "M")


@dataclass(frozen=True)
class Calendar:
    unit: str  # day, week or month
    step: int  # units in a period
    starts: np.ndarray  # the first day of every period, and of the one after the last

    @classmethod
    def of(cls, dates: np.ndarray) -> Self:
        """The longest periods that the dates fit."""
        days = np.unique(dates.astype("datetime64[D]"))
        months = days.astype("datetime64[M]")
        is_same_day = len(set(days - months)) == 1
        is_month_end = ((days + DAY).astype(months.dtype) > months).all()
        if is_same_day or is_month_end:
            step = int(np.gcd.reduce(np.diff(months).astype(int), initial=0))
            step = step if step in (3, 12) else 1
            starts = np.arange(months[0], months[-1] + (step + 1) * MONTH, step * MONTH)
            return cls("month", step, starts.astype(days.dtype))
        length = 1 if (np.diff(days).astype(int) % 7).any() else 7
        starts = np.arange(days[0], days[-1] + (length + 1) * DAY, length * DAY)
        return cls("day" if length == 1 else "week", 1, starts)

    @property
    def name(self) -> str:
        """Of a period."""
        return {3: "quarter", 12: "year"}.get(self.step, self.unit)

    def period_of(self, dates: np.ndarray) -> NDArray[np.intp]:
        return np.searchsorted(self.starts, dates.astype("datetime64[D]"), "right") - 1

    def without(self, spans: Iterable[str], day_first: bool | None = None) -> NDArray[np.bool_]:
        """The periods that touch none of these days, weeks, months, quarters, years or ranges `from..to`."""
        is_kept = np.ones(len(self.starts) - 1, bool)
        for text in (span for span in spans if "@" not in span):  # the others are of one part
            start, end = days_of(text, day_first)
            touched = (self.starts[:-1] < end) & (self.starts[1:] > start)
            if not touched.any():
                span = f"{self.starts[0]} to {self.starts[-1] - DAY}"
                raise InputError(f"leave_out: {text!r} is outside the history, {span}. Correct or remove it.")
            is_kept &= ~touched
        return is_kept


def days_of(text: str, day_first: bool | None) -> tuple[np.datetime64, np.datetime64]:
    """The first day of an entry of `leave_out`, and the day after its last."""
    try:
        ends = [span_of(part.strip(), day_first) for part in text.split("..", 1)]
    except ValueError as error:
        raise InputError(f"leave_out: {text!r} {error}.") from None
    last = np.datetime64(ends[-1][0])
    length = ends[-1][1]
    if months := {"month": 1, "quarter": 3, "year": 12}.get(length):
        return np.datetime64(ends[0][0]), (last.astype("datetime64[M]") + months * MONTH).astype(last.dtype)
    return np.datetime64(ends[0][0]), last + (7 if length == "week" else 1) * DAY
