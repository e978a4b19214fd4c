"""Read the share of each period that a part was out of stock, from a share, a percentage, a flag or days."""

import re
from calendar import SATURDAY, SUNDAY
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.ingest.cells import is_nothing
from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import MOST_QUOTED, Findings, Hints
from spareopt.ingest.span import period_starts
from spareopt.io import quantities
from spareopt.io.calendar import Calendar
from spareopt.io.headers import split_header
from spareopt.io.sheet import as_name
from spareopt.model.errors import InputError, counted
from spareopt.model.lives import yes_or_no
from spareopt.model.units import Kind
from spareopt.numerics.arrays import Flags, Floats

NAME = "out_of_stock"
KEYS = ["item", "location", "period"]
_PERCENT = re.compile(r"%|percent|pct|prozent")
_TIME = re.compile(r"(?:working|business) ?days|days?|hours|weeks|tage|jours|d[ií]as|dagen|giorni")
_OPPOSITE = re.compile(r"in ?stock|(?<!un)(?<!not )availab")
_MANY_DAYS = 20  # among which no Saturday or Sunday shows that those are days off
_ROUNDING = 1e-9  # by which a share may exceed 1 without a warning
_DECIMALS = 9  # of a sum of shares, so that seven sevenths make 1
_AS_DAYS = "days, over the length of their period"
_AS_SHARE = "a share of the period, with 1 or yes for all of it"


class _Unclear(Exception):
    """The column cannot be read as a whole. The message says where, why, and what would settle it."""


class _Form(IntEnum):
    """How a cell is written."""

    BLANK = auto()
    BARE = auto()  # a number without a unit
    SHARE = auto()  # a percentage, a yes or a no
    DAYS = auto()  # a time with its unit
    FAULT = auto()


class _Values(NamedTuple):
    """The column as numbers. A row has a share or else a number of days, and NaN for the other."""

    share: Floats
    days: Floats
    reading: str  # tells the user how the column was read


def out_of_stock_shares(rows: pd.DataFrame, layout: Layout, hints: Hints, findings: Findings) -> pd.DataFrame | None:
    """Return a row for each item, location and period with a share above 0, or None if the file has no such column.

    `rows` have the cells under `out_of_stock`, their own date as `day`, and the `period` that they are added up in.
    A column that is unclear is left out with a warning, unless the user named it.
    """
    if NAME not in layout.places:
        return None
    try:
        shares, reading = _shares(rows, layout, hints.period, findings)
    except _Unclear as unclear:
        if NAME in hints.columns:
            raise InputError(str(unclear)) from None
        findings.warn(f"{unclear} The column is ignored.")
        return None
    findings.note(
        f"Out of stock: {counted(len(shares), 'period')} of a part at a location, {(shares[NAME] == 1).sum():,} of "
        f"them throughout. {layout.sheet.header(NAME)!r} is read as {reading}. Of several rows for one date, the "
        f"largest holds; --column {NAME}= ignores them."
    )
    return shares


def _shares(rows: pd.DataFrame, layout: Layout, period: str | None, findings: Findings) -> tuple[pd.DataFrame, str]:
    """Return the table of shares, and the words that say how the column was read."""
    if layout.periods:
        raise _Unclear(f"{layout.at_column(NAME)}: it is of no one period. Export a row for each part and period.")
    if _OPPOSITE.search(_header(layout)):
        raise _Unclear(f"{layout.at_column(NAME)}: it seems to say when there was stock. Give the opposite instead.")
    calendar = Calendar.of(rows["day"].to_numpy())
    own_period = calendar.period_of(rows["day"].to_numpy())  # in the file, before any adding up
    length = np.diff(calendar.starts).astype(float)[own_period]
    values = _values(rows, length, layout, findings)

    is_added_up = period in ("week", "month") and calendar.unit not in (period, "month")
    is_over_a_day = values.days > 1
    if calendar.unit == "day" and is_over_a_day.any():  # a figure for the week or month, on each of its transactions
        place = _at_cell(rows, is_over_a_day, layout)
        if not is_added_up:
            raise _Unclear(f"{place} is more than the one day of its row. Give the --period that it is of.")
        findings.warn(f"{place} is more than one day, so the column is taken to be of the whole {period}. Check that.")
        length = _days_in_period(rows["day"], str(period))
        is_added_up = False

    share = np.fmax(values.share, values.days / length)
    is_beyond = share > 1 + _ROUNDING
    if is_beyond.any():
        findings.warn(
            f"{_at_cell(rows, is_beyond, layout)} is more than its whole period of {length[is_beyond][0]:g} days, and "
            "is taken as all of it. Correct it, or the unit in the header."
        )
    table = rows[KEYS].assign(out_of_stock=share.clip(0, 1), own_period=own_period)[share > 0]
    if not is_added_up:
        return table.groupby(KEYS, observed=True)[NAME].max().reset_index(), values.reading
    averages = _averaged(table, _weights_within(calendar, rows["day"], str(period)))
    return averages, f"{values.reading}, and averaged over each {period}"


def _header(layout: Layout) -> str:
    """Return the column's header in lower case, with spaces between its words."""
    return layout.sheet.header(NAME).casefold().replace("_", " ")


def _days_in_period(days: pd.Series, period: str) -> Floats:
    """Return the length of the `week` or `month` that each day is in."""
    if period == "month":
        return days.dt.days_in_month.to_numpy(float)
    return np.full(len(days), 7.0)


def _weights_within(calendar: Calendar, days: pd.Series, period: str) -> Floats:
    """Return the part that each of the file's own days or weeks is of the `period` that it is added to."""
    starts = pd.DatetimeIndex(calendar.starts[:-1])
    counts = pd.Series(1.0, starts)
    if calendar.unit == "day" and days.nunique() >= _MANY_DAYS:
        days_off = {int(SATURDAY), int(SUNDAY)} - set(days.dt.day_of_week.unique())
        counts[starts.day_of_week.isin(days_off)] = 0.0
    totals = counts.groupby(period_starts(starts, period)).transform("sum")
    return (counts / totals).to_numpy()


def _averaged(table: pd.DataFrame, weights: Floats) -> pd.DataFrame:
    """Return the share of each period, as the weighted sum of those of the file's own days or weeks in it."""
    largest = table.groupby([*KEYS, "own_period"], observed=True)[NAME].max().reset_index()
    largest[NAME] *= weights[largest["own_period"]]
    sums = largest.groupby(KEYS, observed=True)[NAME].sum()
    return sums.round(_DECIMALS).clip(upper=1).reset_index()


def _at_cell(rows: pd.DataFrame, marked: Flags, layout: Layout) -> str:
    """Return the start of a message about the marked rows, with the value of the first."""
    example = str(as_name(rows[NAME][marked].iloc[0]))[:MOST_QUOTED]
    return f"{layout.at_rows(rows['row'][marked], NAME)}: {example!r}"


def _values(rows: pd.DataFrame, length: Floats, layout: Layout, findings: Findings) -> _Values:
    """Return each row's share or days. Bare numbers get their unit from the header, or else from their size."""
    share, days, bare = _numbers_by_form(rows, layout, findings)
    header = _header(layout)
    time_unit = _TIME.search(split_header(header)[1]) or _TIME.search(header)
    is_large = bare > 1
    recipe = layout.recipe
    if recipe.out_of_stock_unit == "percent":
        return _Values(np.fmax(share, bare / 100), days, "a percentage")
    if recipe.out_of_stock_unit == "days":
        return _Values(share, np.fmax(days, bare), _AS_DAYS)
    if recipe.out_of_stock_unit == "share":
        return _Values(np.fmax(share, bare), days, _AS_SHARE)

    # What the numbers show is written into the recipe, since those of a later month may show less.
    if _PERCENT.search(header):
        if is_large.any():
            recipe.out_of_stock_unit = "percent"
        if is_large.any() or not (bare > 0).any():
            return _Values(np.fmax(share, bare / 100), days, "a percentage")
        findings.warn(
            f"{_at_cell(rows, bare > 0, layout)} stands under a header in percent, but no number there is above 1. "
            "They are taken as shares, with 1 for 100%. If they are percentages, write % after each."
        )
    elif time_unit:
        days_in_unit = quantities.factor(time_unit[0], Kind.DURATION, "day")
        return _Values(share, np.fmax(days, bare * days_in_unit), _AS_DAYS)
    elif is_large.any():
        place = _at_cell(rows, is_large, layout)
        remedy = "Write its unit in the header, as in 'Out of stock (days)' or 'Out of stock (%)'."
        if (bare > length).any() or (bare % 1 > 0).any():
            raise _Unclear(f"{place} is above 1, and may be days, hours or a percentage. {remedy}")
        findings.warn(f"{place} has no unit. All fit into their periods, so they are taken as days. {remedy}")
        recipe.out_of_stock_unit = "days"
        return _Values(share, np.fmax(days, bare), _AS_DAYS)

    reading = _AS_SHARE
    if not np.isnan(days).all():
        reading = f"{_AS_DAYS}, where a cell says so, and otherwise as a share"
    return _Values(np.fmax(share, bare), days, reading)


def _numbers_by_form(rows: pd.DataFrame, layout: Layout, findings: Findings) -> tuple[Floats, Floats, Floats]:
    """Return the shares, the days and the bare numbers of the rows, each with NaN where a cell has another form."""
    codes, distinct = pd.factorize(rows[NAME])
    mark = "," if layout.sheet.delimiter == ";" else "."
    by_code = [_read(as_name(cell), mark) for cell in [*distinct, None]]  # a blank has the code -1
    numbers = np.array([number for number, _ in by_code])[codes]
    forms = np.array([form for _, form in by_code])[codes]
    is_fault = forms == _Form.FAULT
    if is_fault.any():
        findings.warn(
            f"{_at_cell(rows, is_fault, layout)} is no share, number of days, yes or no, and is taken as blank. "
            f"Correct it, or ignore the column with --column {NAME}=."
        )
    share = np.where(forms == _Form.SHARE, numbers, np.nan)
    days = np.where(forms == _Form.DAYS, numbers, np.nan)
    bare = np.where(forms == _Form.BARE, numbers, np.nan)
    return share, days, bare


def _read(cell: str | None, mark: str) -> tuple[float, _Form]:
    """Return a cell's number and its form. The decimal `mark` holds unless the cell shows its own."""
    if cell is None or is_nothing(cell):
        return np.nan, _Form.BLANK
    digits, unit = quantities.split(cell)
    if not digits:
        answer = yes_or_no(cell)
        if answer is not None:
            return float(answer), _Form.SHARE
    possible_marks = quantities.decimal_marks(digits)
    if len(possible_marks) == 1:
        mark = possible_marks.pop()
    form = {"": _Form.BARE, "%": _Form.SHARE}.get(unit, _Form.DAYS)
    kind = Kind.DURATION if form is _Form.DAYS else Kind.NUMBER
    try:
        number = quantities.quantity(cell, kind, "day", mark)
    except ValueError:
        return np.nan, _Form.FAULT
    if number < 0:
        return np.nan, _Form.FAULT
    return number, form
