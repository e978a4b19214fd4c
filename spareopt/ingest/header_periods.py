"""Read the periods that run along the header of an export."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spareopt.ingest.recipe import TableRecipe
from spareopt.ingest.schema import Hints
from spareopt.io.dates import day_comes_first, month_number, read_date, span_of
from spareopt.io.sheet import as_name
from spareopt.io.workbook import Rows
from spareopt.model.errors import InputError
from spareopt.numerics.arrays import Integers

# Periods that are only numbered start on these dates. Weeks start on a Monday.
_FIRST_DAY = {"day": date(2000, 1, 1), "week": date(2000, 1, 3), "month": date(2000, 1, 1)}
_FEWEST_NUMBERED = 3  # periods, to show that they count up or down
_UNEVEN_DAYS = 3  # by which the lengths of months differ
_YEAR_WITH_WEEK_53 = 2004


class HeaderPeriods(NamedTuple):
    """The periods that one row names."""

    dates: dict[int, date]  # the first day of each period, by the place of its column
    is_dated: bool  # whether those are real dates, or were given to numbered periods


def periods_in(top: Rows, row: int, hints: Hints, recipe: TableRecipe) -> HeaderPeriods:
    """Return the periods that a row names: by dates, by weeks or months under their years, or by numbers."""
    day_first = hints.day_first
    if recipe.date_order in ("day_first", "month_first"):
        day_first = recipe.date_order == "day_first"
    dates = _dated(top[row], row, day_first, fewest=1 if recipe.periods_in_header else 2)
    if not dates and row > 0:
        dates = _under_years(top[row - 1], top[row])
    if not dates and recipe.first_year:
        dates = _from_year(months_without_year(top[row]), recipe.first_year)
    if dates:
        return HeaderPeriods(dates, is_dated=True)
    return HeaderPeriods(_numbered(top[row], hints.period), is_dated=False)


def months_without_year(cells: list[Any]) -> dict[int, int]:
    """Return the month of each cell that is only a month's name, by its place, if they follow each other."""
    numbers = {column: month_number(str(cell).strip(". ").casefold()) for column, cell in enumerate(cells)}
    months = {column: number for column, number in numbers.items() if number}
    if len(months) < _FEWEST_NUMBERED or (np.diff(list(months.values())) % 12 != 1).any():
        return {}
    return months


def _from_year(months: dict[int, int], year: int) -> dict[int, date]:
    """Return the first days of a run of months that starts in this year."""
    dates: dict[int, date] = {}
    for column, month in months.items():
        if dates and month == 1:
            year += 1
        dates[column] = date(year, month, 1)
    return dates


def _dated(cells: list[Any], row: int, day_first: bool | None, fewest: int) -> dict[int, date]:
    """Return the date of each cell that names a whole period, such as `Jan 2024`, if at least the `fewest` do."""
    order = day_comes_first(cells) if day_first is None else day_first
    starts = {}
    lengths = {}
    unclear = []
    for column, cell in enumerate(cells):
        try:
            starts[column], lengths[column] = span_of(cell, order)
        except ValueError as error:
            if "date_order" in str(error):
                unclear.append(f"{cell!r} {error}")
    if len(unclear) > 1:
        raise InputError(f"row {row + 1}: {unclear[0]}.")

    # Quarters and years beside shorter periods are their totals.
    totals = {"year"}
    if sum(length not in ("quarter", "year") for length in lengths.values()) > 1:
        totals.add("quarter")
    dates = {column: day for column, day in starts.items() if lengths[column] not in totals}
    if len(dates) < fewest:
        dates = starts
    if len(dates) < fewest:
        return {}

    # A row of demand can hold numbers that pass for dates, but hardly evenly spaced ones.
    steps = _days_between(dates.values())
    shows_spacing = len(steps) > 1 or list(lengths.values()) == ["year", "year"]
    is_even = shows_spacing and np.ptp(steps) <= _UNEVEN_DAYS and steps.all()
    are_numbers = all(str(as_name(cells[column])).replace(".", "").isdigit() for column in dates)
    may_be_few = fewest == 1 and len(steps) <= 1
    if are_numbers and not is_even and not may_be_few:
        return {}
    return dates


def _days_between(days: Iterable[date]) -> Integers:
    """Return the number of days from each date to the next."""
    return np.diff([day.toordinal() for day in days])


def _under_years(above: list[Any], cells: list[Any]) -> dict[int, date]:
    """Return the dates of weeks or months whose year stands above them, or above one of them."""
    names_above = [str(as_name(cell)) for cell in above]
    years = {column: int(name) for column, name in enumerate(names_above) if re.fullmatch(r"(?:19|20)\d\d", name)}
    if not years:
        return {}
    in_any_year = {}
    for column, cell in enumerate(cells):
        if isinstance(cell, str):
            with suppress(ValueError):
                in_any_year[column] = read_date(f"{cell} {_YEAR_WITH_WEEK_53}")
    anchors = [column for column in years if column in in_any_year]
    if not anchors:
        return {}

    # A year has passed wherever a period comes no later in the year than the one before it.
    is_new_year = _days_between(in_any_year.values()) <= 0
    years_passed = dict(zip(in_any_year, np.cumsum([0, *is_new_year]).tolist(), strict=True))
    dates = {}
    for column in in_any_year:
        anchor = max((other for other in anchors if other <= column), default=anchors[0])
        year = years[anchor] + years_passed[column] - years_passed[anchor]
        try:
            dates[column] = read_date(f"{cells[column]} {year}")
        except ValueError:
            raise InputError(f"column {cells[column]!r}: {years[anchor]} has no such period. Correct it.") from None
    return dates


def _numbered(cells: list[Any], period: str | None) -> dict[int, date]:
    """Return dates from the year 2000 for `Week 1`, `Week 2`, or with a `period` for any numbers in sequence."""
    words = {}
    numbers = {}
    for column, cell in enumerate(cells):
        match = re.fullmatch(r"([^\W\d]*)[ _]?(\d+)", str(as_name(cell)))
        if match:
            words[column] = match[1].casefold()
            numbers[column] = match[2]
    if not words:
        return {}
    usual_word = pd.Series(list(words.values()), dtype=object).mode().iloc[0]
    counts = {column: int(number) for column, number in numbers.items() if words[column] == usual_word}
    if usual_word in _FIRST_DAY:
        period = usual_word
    if period is None or len(counts) < _FEWEST_NUMBERED:
        return {}
    steps = set(np.diff(list(counts.values())))
    if steps not in ({1}, {-1}):
        return {}
    least = min(counts.values())
    return {column: _numbered_day(count - least, period) for column, count in counts.items()}


def _numbered_day(count: int, period: str) -> date:
    """Return the first day of the period that comes `count` periods after the first."""
    first = _FIRST_DAY[period]
    if period == "month":
        years, months = divmod(count, 12)
        return date(first.year + years, first.month + months, 1)
    if period == "week":
        return first + timedelta(weeks=count)
    return first + timedelta(days=count)
