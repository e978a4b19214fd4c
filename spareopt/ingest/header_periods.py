"""The periods that run along the header of an export."""

import re
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from spareopt.ingest.schema import Hints
from spareopt.io.dates import day_comes_first, read_date, span_of
from spareopt.io.sheet import as_name
from spareopt.io.workbook import Rows
from spareopt.model.errors import InputError

_FIRST_DAY = {"day": date(2000, 1, 1), "week": date(2000, 1, 3), "month": date(2000, 1, 1)}


def periods_in(top: Rows, row: int, hints: Hints) -> tuple[dict[int, date], bool]:
    """The date of each column that this row names, and whether those are real dates."""
    cells = top[row]
    day_first = day_comes_first(cells) if hints.day_first is None else hints.day_first
    spans = {}
    unclear = []
    for column, cell in enumerate(cells):
        try:
            spans[column] = span_of(cell, day_first)
        except ValueError as error:
            unclear += [f"{cell!r} {error}"] * ("date_order" in str(error))
    if len(unclear) > 1:
        raise InputError(f"row {row + 1}: {unclear[0]}.")
    lengths = [length for _, length in spans.values()]
    # Quarters and years beside shorter periods are their totals.
    totals = {"quarter", "year"} if sum(length not in ("quarter", "year") for length in lengths) > 1 else {"year"}
    dates = {column: day for column, (day, length) in spans.items() if length not in totals}
    dates = dates if len(dates) > 1 else {column: day for column, (day, _) in spans.items()}
    steps = np.diff([day.toordinal() for day in dates.values()])
    # A row of demand can hold numbers that pass for dates, but hardly evenly spaced ones.
    is_even = (len(steps) > 1 or lengths == ["year"] * 2) and np.ptp(steps) <= 3 and steps.all()
    if len(dates) > 1 and (is_even or not all(str(as_name(cells[k])).replace(".", "").isdigit() for k in dates)):
        return dates, True
    if row and (dates := _under_years(top[row - 1], cells)):
        return dates, True
    return _numbered(cells, hints.period), False


def _under_years(above: list[Any], cells: list[Any]) -> dict[int, date]:
    """Weeks or months whose year stands above them, or above one of them."""
    years = {k: int(name) for k, cell in enumerate(above) if re.fullmatch(r"(?:19|20)\d\d", name := str(as_name(cell)))}
    within = {}
    for column, cell in enumerate(cells if years else ()):
        with suppress(ValueError):
            within[column] = read_date(f"{cell} 2004" if isinstance(cell, str) else "")  # a year with a week 53
    turns = np.cumsum([0, *(np.diff([day.toordinal() for day in within.values()]) <= 0)]).tolist()
    turn = dict(zip(within, turns, strict=False))
    dates = {}
    anchors = [column for column in years if column in within]
    for column in within if anchors else ():
        anchor = max((other for other in anchors if other <= column), default=anchors[0])
        try:
            dates[column] = read_date(f"{cells[column]} {years[anchor] + turn[column] - turn[anchor]}")
        except ValueError:
            raise InputError(f"column {cells[column]!r}: {years[anchor]} has no such period. Correct it.") from None
    return dates


def _numbered(cells: list[Any], period: str | None) -> dict[int, date]:
    """`Week 1`, `Week 2`, or with a period given any numbers that count up. They get dates from the year 2000."""
    found = {k: m for k, cell in enumerate(cells) if (m := re.fullmatch(r"([^\W\d]*)[ _]?(\d+)", str(as_name(cell))))}
    words = pd.Series([match[1].casefold() for match in found.values()], dtype=object)
    word = words.mode().iloc[0] if len(words) else ""
    numbers = {column: int(match[2]) for column, match in found.items() if match[1].casefold() == word}
    period = word if word in _FIRST_DAY else period
    if period is None or len(numbers) < 3 or set(np.diff(list(numbers.values()))) not in ({1}, {-1}):
        return {}
    least = min(numbers.values())
    return {column: _numbered_day(number - least, period) for column, number in numbers.items()}


def _numbered_day(count: int, period: str) -> date:
    if period == "month":
        return date(2000 + count // 12, count % 12 + 1, 1)
    return _FIRST_DAY[period] + timedelta(count * (7 if period == "week" else 1))
