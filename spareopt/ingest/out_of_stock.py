"""The share of each period that a part was out of stock, from a share, a percentage, a flag or a number of days."""

import re

import numpy as np
import pandas as pd

from spareopt.ingest.cells import is_nothing
from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import Findings, Hints
from spareopt.ingest.span import period_starts
from spareopt.io import quantities
from spareopt.io.calendar import Calendar
from spareopt.io.headers import split_header
from spareopt.io.sheet import as_name
from spareopt.model.errors import InputError, counted
from spareopt.model.lives import yes_or_no
from spareopt.model.units import Kind

NAME = "out_of_stock"
KEYS = ["item", "location", "period"]
_PERCENT = re.compile(r"%|percent|pct|prozent")
_TIME = re.compile(r"(?:working|business) ?days|days?|hours|weeks|tage|jours|d[ií]as|dagen|giorni")
_OPPOSITE = re.compile(r"in ?stock|(?<!un)(?<!not )availab")
_MANY_DAYS = 20  # among which no Saturday or Sunday shows that those are days off


class _Unclear(Exception):
    """The column cannot be read as a whole. The message says where, why, and what would settle it."""


def out_of_stock_shares(rows: pd.DataFrame, layout: Layout, hints: Hints, findings: Findings) -> pd.DataFrame | None:
    """Give a row for each item, location and period with a share above 0, or None if the file has no such column.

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
    """Give the table of shares, and say how the column was read."""
    if layout.periods:
        raise _Unclear(f"{layout.column(NAME)}: it is of no one period. Export a row for each part and period.")
    if _OPPOSITE.search(layout.sheet.header(NAME).casefold().replace("_", " ")):
        raise _Unclear(f"{layout.column(NAME)}: it seems to say when there was stock. Give the opposite instead.")
    calendar = Calendar.of(rows["day"].to_numpy())
    own_period = calendar.period_of(rows["day"].to_numpy())
    length = np.diff(calendar.starts).astype(float)[own_period]
    share, days, reading = _values(rows, length, layout, findings)

    is_added_up = period in ("week", "month") and calendar.unit not in (period, "month")
    if calendar.unit == "day" and (days > 1).any():  # a figure for the week or month, on each of its transactions
        place = _cell(rows, days > 1, layout)
        if not is_added_up:
            raise _Unclear(f"{place} is more than the one day of its row. Give the --period that it is of.")
        findings.warn(f"{place} is more than one day, so the column is taken to be of the whole {period}. Check that.")
        length = rows["day"].dt.days_in_month.to_numpy(float) if period == "month" else np.full(len(rows), 7.0)
        is_added_up = False
    share = np.fmax(share, days / length)
    if (is_beyond := share > 1 + 1e-9).any():
        findings.warn(
            f"{_cell(rows, is_beyond, layout)} is more than its whole period of {length[is_beyond][0]:g} days, and is "
            "taken as all of it. Correct it, or the unit in the header."
        )
    table = rows[KEYS].assign(**{NAME: share.clip(0, 1)}, own_period=own_period)[share > 0]
    if not is_added_up:
        return table.groupby(KEYS, observed=True)[NAME].max().reset_index(), reading
    largest = table.groupby([*KEYS, "own_period"], observed=True)[NAME].max().reset_index()
    largest[NAME] *= _parts_of_whole(calendar, rows["day"], str(period))[largest["own_period"]]
    sums = largest.groupby(KEYS, observed=True)[NAME].sum().round(9).clip(upper=1)
    return sums.reset_index(), f"{reading}, and averaged over each {period}"


def _parts_of_whole(calendar: Calendar, days: pd.Series, period: str) -> np.ndarray:
    """Give the part that each of the file's own days or weeks is of the `period` that it is added to."""
    starts = pd.DatetimeIndex(calendar.starts[:-1])
    counts = pd.Series(1.0, starts)
    if calendar.unit == "day" and days.nunique() >= _MANY_DAYS:
        days_off = {5, 6} - set(days.dt.day_of_week.unique())
        counts[starts.day_of_week.isin(days_off)] = 0.0
    return (counts / counts.groupby(period_starts(starts, period)).transform("sum")).to_numpy()


def _cell(rows: pd.DataFrame, marked: np.ndarray, layout: Layout) -> str:
    """Point at the first of the marked rows, with its value."""
    return f"{layout.rows(rows['row'][marked], NAME)}: {str(as_name(rows[NAME][marked].iloc[0]))[:60]!r}"


def _values(
    rows: pd.DataFrame, length: np.ndarray, layout: Layout, findings: Findings
) -> tuple[np.ndarray, np.ndarray, str]:
    """Give each row's share or else its days, with NaN for the other, and say how the column is read."""
    codes, distinct = pd.factorize(rows[NAME])
    mark = "," if layout.sheet.delimiter == ";" else "."
    read = [_read(as_name(cell), mark) for cell in distinct] + [(np.nan, "blank")]
    number = np.array([value for value, _ in read])[codes]
    form = np.array([form for _, form in read])[codes]
    if (is_fault := form == "fault").any():
        findings.warn(
            f"{_cell(rows, is_fault, layout)} is no share, number of days, yes or no, and is taken as blank. "
            f"Correct it, or ignore the column with --column {NAME}=."
        )
    share = np.where(np.isin(form, ("share", "flag")), number, np.nan)
    days = np.where(form == "days", number, np.nan)
    bare = np.where(form == "bare", number, np.nan)
    as_days = "days, over the length of their period"
    header = layout.sheet.header(NAME).casefold().replace("_", " ")
    is_large = bare > 1

    if _PERCENT.search(header):
        if is_large.any() or not (bare > 0).any():
            return np.fmax(share, bare / 100), days, "a percentage"
        findings.warn(
            f"{_cell(rows, bare > 0, layout)} stands under a header in percent, but no number there is above 1. They "
            "are taken as shares, with 1 for 100%. If they are percentages, write % after each."
        )
    elif unit := _TIME.search(split_header(header)[1]) or _TIME.search(header):
        return share, np.fmax(days, bare * quantities.factor(unit[0], Kind.DURATION, "day")), as_days
    elif is_large.any():
        place = _cell(rows, is_large, layout)
        remedy = "Write its unit in the header, as in 'Out of stock (days)' or 'Out of stock (%)'."
        if (bare > length).any() or (bare % 1 > 0).any():
            raise _Unclear(f"{place} is above 1, and may be days, hours or a percentage. {remedy}")
        findings.warn(f"{place} has no unit. All fit into their periods, so they are taken as days. {remedy}")
        return share, np.fmax(days, bare), as_days
    if (form == "days").any():
        return np.fmax(share, bare), days, f"{as_days}, where a cell says so, and otherwise as a share"
    return np.fmax(share, bare), days, "a share of the period, with 1 or yes for all of it"


def _read(cell: str | None, mark: str) -> tuple[float, str]:
    """Give a cell's number and its form: `bare`, `share`, `days`, `flag`, `blank` or `fault`."""
    if cell is None or is_nothing(cell):
        return np.nan, "blank"
    digits, unit = quantities.split(cell)
    if not digits and (answer := yes_or_no(cell)) is not None:
        return float(answer), "flag"
    marks = quantities.decimal_marks(digits)
    is_time = unit not in ("", "%")
    try:
        kind = Kind.DURATION if is_time else Kind.NUMBER
        number = quantities.quantity(cell, kind, "day", marks.pop() if len(marks) == 1 else mark)
    except ValueError:
        return np.nan, "fault"
    if number < 0:
        return np.nan, "fault"
    return number, {"": "bare", "%": "share"}.get(unit, "days")
