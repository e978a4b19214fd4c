"""The periods of a history, as an even grid of days, weeks, months, quarters or years."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from spareopt.io.dates import DAYS_IN, MONTHS_IN, span_of
from spareopt.model.errors import InputError

DAY = np.timedelta64(1, "D")
MONTH = np.timedelta64(1, "M")
_NAME_OF_MONTHS = {3: "quarter", 12: "year"}  # the periods of several months that are recognised


@dataclass(frozen=True)
class Calendar:
    """A calendar is a run of equal periods without gaps."""

    unit: str  # day, week or month
    step: int  # units in a period
    starts: np.ndarray  # the first day of every period, and of the one after the last

    @classmethod
    def of(cls, dates: np.ndarray) -> Self:
        """Return the calendar with the longest periods that the dates fit."""
        days = np.unique(dates.astype("datetime64[D]"))
        months = days.astype("datetime64[M]")
        is_same_day = len(set(days - months)) == 1
        is_month_end = ((days + DAY).astype(months.dtype) > months).all()
        if is_same_day or is_month_end:
            step = int(np.gcd.reduce(np.diff(months).astype(int), initial=0))
            if step not in _NAME_OF_MONTHS:
                step = 1
            starts = np.arange(months[0], months[-1] + (step + 1) * MONTH, step * MONTH)
            return cls("month", step, starts.astype(days.dtype))

        is_same_weekday = not (np.diff(days).astype(int) % DAYS_IN["week"]).any()
        unit = "week" if is_same_weekday else "day"
        length = DAYS_IN[unit]
        starts = np.arange(days[0], days[-1] + (length + 1) * DAY, length * DAY)
        return cls(unit, 1, starts)

    @property
    def name(self) -> str:
        """Return the word for one period, such as `week` or `quarter`."""
        return _NAME_OF_MONTHS.get(self.step, self.unit)

    def period_of(self, dates: np.ndarray) -> NDArray[np.intp]:
        """Return the index of the period that each date lies in."""
        return np.searchsorted(self.starts, dates.astype("datetime64[D]"), "right") - 1

    def without(self, spans: Iterable[str], day_first: bool | None = None) -> NDArray[np.bool_]:
        """Tell which periods touch none of these days, weeks, months, quarters, years or ranges `from..to`."""
        is_kept = np.ones(len(self.starts) - 1, bool)
        for text in spans:
            if "@" in text:  # it leaves out the period for one part only
                continue
            start, end = days_of(text, day_first)
            is_touched = (self.starts[:-1] < end) & (self.starts[1:] > start)
            if not is_touched.any():
                history = f"{self.starts[0]} to {self.starts[-1] - DAY}"
                raise InputError(f"leave_out: {text!r} is outside the history, {history}. Correct or remove it.")
            is_kept &= ~is_touched
        return is_kept


def days_of(text: str, day_first: bool | None) -> tuple[np.datetime64, np.datetime64]:
    """Return the first day of an entry of `leave_out`, and the day after its last."""
    try:
        ends = [span_of(part.strip(), day_first) for part in text.split("..", 1)]
    except ValueError as error:
        raise InputError(f"leave_out: {text!r} {error}.") from None
    first_day = np.datetime64(ends[0].start)
    last_start = np.datetime64(ends[-1].start)
    last_length = ends[-1].length
    if last_length in MONTHS_IN:
        month_after = last_start.astype("datetime64[M]") + MONTHS_IN[last_length] * MONTH
        return first_day, month_after.astype(last_start.dtype)
    return first_day, last_start + DAYS_IN[last_length] * DAY
