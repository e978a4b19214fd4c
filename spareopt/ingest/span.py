"""Settle where a history starts and ends. Time that it does not cover must not count as time without demand."""

from datetime import date

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import Findings
from spareopt.io.calendar import DAY, Calendar
from spareopt.model.errors import InputError, listing
from spareopt.numerics.arrays import Flags

# Dates that lie far from all others.
_FEWEST_DATES = 5  # among which one can be called far
_DOUBTED_GAP = 180  # days from all other dates, beyond which one is doubted
_LEFT_OUT_GAP = 365  # days from all other dates, at which it is left out
_GAP_FACTOR = 4  # the gap must also be so many times the longest among the others, since slow movers have long gaps
_MOST_STRAYS = 3  # rows at either end that may be astray
_DATES_PER_STRAY = 8  # a short history allows fewer
_ROWS_PER_STRAY = 50  # and a long one more
_PLACEHOLDER_SHARE = 0.25  # of the rows can share one placeholder, or the day of a migration

# A first or last period that is incomplete. The others must have rows on the days that it lacks.
_NEARLY_ALL = 0.9  # of the other periods
_LACKING_SHARE = 0.15  # of their rows
_LACKING_ROWS = 4  # in each of them, on average

# A last total that is far below those before it.
_LOW_SHARE = 0.4  # of the least before it
_LOW_AFTER_PERIODS = 5
_LOW_AFTER_UNITS = 20  # in each period before it
_MISSED_ORDERS = 15  # that periods without any would have had, at the least rate before them

# Running totals.
_RISES = 20  # without a fall, which chance does not explain
_PARTS_SEEN = 200


def within_span(
    rows: pd.DataFrame, layout: Layout, period: str | None, findings: Findings, is_later: bool
) -> pd.DataFrame:
    """Return the rows that are of whole periods in the past, dated by week or month if that `period` is asked for.

    An export that `is_later` continues a history, so one period is enough.
    """
    _check_length(rows, layout, is_later)
    if not layout.periods:
        rows = _without_lone_dates(rows, layout, findings)
    calendar = Calendar.of(rows["period"].to_numpy())
    has_period_totals = calendar.unit != "day"
    if layout.periods or has_period_totals:
        rows = _without_blank_periods(rows, layout, findings)
    rows = _without_future(rows, calendar, layout, findings)
    _check_length(rows, layout, is_later)
    if period in ("week", "month"):
        dates = rows["period"]
        codes, distinct = pd.factorize(dates)
        rows = rows.assign(period=period_starts(pd.DatetimeIndex(distinct), period)[codes])
        if calendar.name in ("day", "week") and calendar.name != period:
            day_in_period = (dates - rows["period"]).dt.days
            rows = _without_unfinished(rows, day_in_period, period, layout, findings)
    elif has_period_totals:
        _doubt_low_end(rows, calendar, layout, findings)
    if has_period_totals:
        _doubt_running_totals(rows, layout, findings)
    return rows


def period_starts(days: pd.DatetimeIndex, period: str) -> pd.DatetimeIndex:
    """Return the first day of the `week` or `month` that each day is in."""
    frequency = {"week": "W", "month": "M"}[period]
    return days.to_period(frequency).start_time


def periods_without_data(rows: pd.DataFrame, layout: Layout) -> list[str]:
    """Return the weeks or months without a column, between those that have one. Missing days are days off."""
    if not layout.periods:
        return []
    days = rows["period"].unique().to_numpy()
    calendar = Calendar.of(days)
    if calendar.unit == "day":
        return []
    absent = np.delete(calendar.starts[:-1], calendar.period_of(days))
    return [str(start) for start in absent]


def _check_length(rows: pd.DataFrame, layout: Layout, is_later: bool) -> None:
    """Raise an error unless the rows are of two periods or more, or continue a history."""
    if is_later and rows["quantity"].isna().all():
        raise InputError(f"{layout.sheet.place}: it has no quantities in the past. Export it again.")
    if not is_later and not rows["period"].min() < rows["period"].max():
        raise InputError(f"{layout.sheet.place}: it has fewer than two periods. Give a longer history.")


def _without_lone_dates(rows: pd.DataFrame, layout: Layout, findings: Findings) -> pd.DataFrame:
    """Return the rows without the few that lie a year from all others, and warn of those that lie half as far."""
    day = rows["period"].to_numpy("datetime64[D]")
    days, counts = np.unique(day, return_counts=True)
    if len(days) < _FEWEST_DATES:
        return rows

    # These arrays have an entry for each gap between two dates.
    gaps = np.diff(days).astype(int)
    rows_before = counts.cumsum()[:-1]
    strays = max(1, min(_MOST_STRAYS, len(days) // _DATES_PER_STRAY), len(rows) // _ROWS_PER_STRAY)
    is_early = rows_before <= strays
    is_late = len(rows) - rows_before <= strays
    is_early[0] |= counts[0] < _PLACEHOLDER_SHARE * len(rows)
    is_late[-1] |= counts[-1] < _PLACEHOLDER_SHARE * len(rows)
    longest_inner_gap = gaps[~is_early & ~is_late].max(initial=0)
    is_far = gaps > max(_DOUBTED_GAP, _GAP_FACTOR * longest_inner_gap)

    def warn_beyond(is_wide: Flags, among: Flags, outcome: str) -> Flags:
        """Warn of those `among` the rows that a wide gap cuts off from the rest, and tell which they are."""
        first = days[1:][is_wide & is_early].max(initial=days[0])
        last = days[:-1][is_wide & is_late].min(initial=days[-1])
        is_lone = ((day < first) | (day > last)) & among
        if is_lone.any():
            findings.warn(
                f"{layout.at_rows(rows['row'][is_lone], 'period')}: {day[is_lone][0]} is far from the other dates, "
                f"{first} to {last}. The row {outcome}."
            )
        return is_lone

    every_row = np.ones(len(rows), bool)
    is_out = warn_beyond(is_far & (gaps >= _LEFT_OUT_GAP), every_row, "is left out. Correct the date")
    warn_beyond(
        is_far,
        ~is_out,
        "is kept, and the time between counts as without demand. Correct it, or give --leave-out FROM..TO",
    )
    if not is_out.any():
        return rows
    return rows[~is_out]


def _without_blank_periods(rows: pd.DataFrame, layout: Layout, findings: Findings) -> pd.DataFrame:
    """Return the rows without the periods that are blank for every part.

    Before the last period that is filled, a blank may stand for 0, unless the table has zeros too.
    """
    filled = rows["period"][rows["quantity"].notna()].unique()
    is_out = rows["period"] > filled.max()
    has_zeros = (rows["quantity"] == 0).any()
    if has_zeros and layout.periods:
        is_out |= ~rows["period"].isin(filled)
    elif has_zeros:
        is_out |= rows["period"] < filled.min()
    if not is_out.any():
        return rows
    findings.warn(
        f"{layout.sheet.place}: {_period_names(rows[is_out], layout)}: blank for every part, and so left out as not "
        "recorded or not yet happened. If there was no demand, write 0."
    )
    return rows[~is_out]


def _without_future(rows: pd.DataFrame, calendar: Calendar, layout: Layout, findings: Findings) -> pd.DataFrame:
    """Return the rows without the periods that are not yet over, unless most rows are of those."""
    tomorrow = np.datetime64(date.today()) + DAY
    if calendar.starts[-1] <= tomorrow:
        return rows
    ends = calendar.starts[calendar.period_of(rows["period"].to_numpy()) + 1]
    is_future = ends > tomorrow
    if not is_future.any():
        return rows

    future = rows[is_future]
    if is_future.mean() > 0.5:
        outcome = "kept, since most of the history is like that"
    else:
        outcome = "left out"
        rows = rows[~is_future]
    place = layout.sheet.place if layout.periods else layout.at_rows(future["row"], "period")
    findings.warn(
        f"{place}: {_period_names(future, layout)}: in the future or not yet over, and {outcome}. Correct the dates, "
        "or remove forecasts and open orders."
    )
    return rows


def _without_unfinished(
    rows: pd.DataFrame, day_in_period: pd.Series, period: str, layout: Layout, findings: Findings
) -> pd.DataFrame:
    """Return the rows without a first or a last period that is incomplete.

    It is incomplete if nearly all other periods have rows, and many, on the days that it lacks.
    """
    starts = rows["period"]
    days_covered = day_in_period.groupby(starts).agg(["min", "max"])
    periods = days_covered.index
    if len(periods) < 3:
        return rows
    whole_periods = periods[1:-1] if len(periods) > 3 else periods  # one alone is too little to compare with

    for start, side, is_beyond, verb in (
        (periods[0], "min", np.less, "starts"),
        (periods[-1], "max", np.greater, "ends"),
    ):
        others = whole_periods.drop(start, errors="ignore")
        reach = days_covered[side][start]
        periods_beyond = is_beyond(days_covered[side][others], reach)
        rows_beyond = is_beyond(day_in_period[starts.isin(others)], reach)
        are_many = rows_beyond.mean() >= _LACKING_SHARE and rows_beyond.sum() >= _LACKING_ROWS * len(others)
        if periods_beyond.mean() >= _NEARLY_ALL and are_many:
            is_out = rows["period"] == start
            day = (start + pd.Timedelta(days=reach)).date()
            units = rows["quantity"][is_out].clip(lower=0).sum()
            findings.warn(
                f"{layout.sheet.place}: it {verb} on {day}, so that {period} is incomplete, and is left out with its "
                f"{units:,.10g} units. Export whole {period}s, or give --period day."
            )
            rows = rows[~is_out]
    return rows


def _doubt_low_end(rows: pd.DataFrame, calendar: Calendar, layout: Layout, findings: Findings) -> None:
    """Warn of an end far below all that went before, since totals by period do not say on which day they were taken."""
    totals = rows["quantity"].clip(lower=0).groupby(rows["period"]).sum()
    orders = (rows["quantity"] > 0).groupby(rows["period"]).sum().to_numpy()
    last_with_orders = int(np.flatnonzero(orders).max(initial=0))
    end = min(len(totals) - 1, last_with_orders + 1)  # the last period, or the first of any zeros at the end
    if end < 2 or orders[:end].min() < 2:  # demand that is so short or so thin shows nothing
        return
    least = totals.iloc[:end].min()
    is_low = end >= _LOW_AFTER_PERIODS and least >= _LOW_AFTER_UNITS and totals.iloc[end] < _LOW_SHARE * least
    is_silent = not orders[end] and orders[:end].min() * (len(totals) - end) >= _MISSED_ORDERS
    if is_low or is_silent:
        start = f"{totals.index[end]:%Y-%m-%d}"
        span = start
        if end < len(totals) - 1:
            span += f"..{totals.index[-1]:%Y-%m-%d}"
        findings.warn(
            f"{layout.sheet.place}: the {calendar.name} of {start} has {totals.iloc[end]:,.10g} units, and each "
            f"of the {end} before it at least {least:,.10g}. It is kept. If it was not over, give --leave-out {span}."
        )


def _doubt_running_totals(rows: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    """Warn of quantities that never fall within a year, as figures for the year to date do not."""
    rows = rows[rows["item"].cat.codes < _PARTS_SEEN].sort_values("period", kind="stable")
    series = [rows["item"], rows["location"], rows["period"].dt.year]
    steps = rows["quantity"].groupby(series, observed=True).diff()
    if (steps > 0).sum() >= _RISES and not (steps < 0).any():
        findings.warn(
            f"{layout.sheet.place}: within a year, the quantities only ever rise, as running totals do. Each is taken "
            "as the demand of its own period. If they are totals to date, export the periods' own."
        )


def _period_names(rows: pd.DataFrame, layout: Layout) -> str:
    """List the periods of these rows for a message, by their headers where they have any."""
    days = [day.date() for day in pd.DatetimeIndex(rows["period"].unique()).sort_values()]
    if layout.periods:
        return listing([layout.header[layout.periods[day]] for day in days], 3)
    return listing(days, 3)
