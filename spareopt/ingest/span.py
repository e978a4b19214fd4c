"""Where a history starts and ends. Time that it does not cover must not count as time without demand."""

from datetime import date

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import Findings
from spareopt.io.calendar import DAY, Calendar
from spareopt.model.errors import InputError, listing

_FAR, _YEAR = 180, 365  # days from all other dates, at which one is doubted, and left out
_GAP_FACTOR = 4  # and so many times the longest gap among the others, since slow movers have long gaps
_RISES, _PARTS_SEEN = 20, 200  # rises without a fall, which chance does not explain, among so many parts


def within_span(rows: pd.DataFrame, layout: Layout, period: str | None, findings: Findings) -> pd.DataFrame:
    """The rows that are of whole periods in the past, dated by week or month if that `period` is asked for."""
    _check_length(rows, layout)
    if not layout.periods:
        rows = _without_lone_dates(rows, layout, findings)
    calendar = Calendar.of(rows["period"].to_numpy())
    if layout.periods or calendar.unit != "day":
        rows = _without_blank_periods(rows, layout, findings)
    rows = _without_future(rows, calendar, layout, findings)
    _check_length(rows, layout)
    if period in ("week", "month"):
        codes, days = pd.factorize(rows["period"])
        starts = period_starts(pd.DatetimeIndex(days), period)
        dates = rows["period"]
        rows = rows.assign(period=starts[codes])
        if calendar.name in ("day", "week") and calendar.name != period:
            rows = _without_unfinished(rows, (dates - rows["period"]).dt.days, period, layout, findings)
    elif calendar.unit != "day":
        _doubt_low_end(rows, calendar, layout, findings)
    if calendar.unit != "day":
        _doubt_running_totals(rows, layout, findings)
    return rows


def period_starts(days: pd.DatetimeIndex, period: str) -> pd.DatetimeIndex:
    """Give the first day of the `week` or `month` that each day is in."""
    return days.to_period(period[0].upper()).start_time


def _check_length(rows: pd.DataFrame, layout: Layout) -> None:
    if not rows["period"].min() < rows["period"].max():
        raise InputError(f"{layout.sheet.place}: it has fewer than two periods. Give a longer history.")


def _without_lone_dates(rows: pd.DataFrame, layout: Layout, findings: Findings) -> pd.DataFrame:
    day = rows["period"].to_numpy("datetime64[D]")
    days, counts = np.unique(day, return_counts=True)
    if len(days) < 5:
        return rows
    few = max(1, min(3, len(days) // 8), len(rows) // 50)  # rows at either end, which may be astray
    before, gaps = counts.cumsum()[:-1], np.diff(days).astype(int)  # for each gap, the rows before it
    is_early = before <= few
    is_late = len(rows) - before <= few
    is_early[0] |= counts[0] < len(rows) / 4  # many rows can share one placeholder, or the day of a migration
    is_late[-1] |= counts[-1] < len(rows) / 4
    is_far = gaps > max(_FAR, _GAP_FACTOR * gaps[~is_early & ~is_late].max(initial=0))
    is_out = np.zeros(len(rows), bool)
    for is_wide, done in (
        (is_far & (gaps >= _YEAR), "is left out. Correct the date"),
        (is_far, "is kept, and the time between counts as without demand. Correct it, or give --leave-out FROM..TO"),
    ):
        first = days[1:][is_wide & is_early].max(initial=days[0])
        last = days[:-1][is_wide & is_late].min(initial=days[-1])
        if (is_lone := ((day < first) | (day > last)) & ~is_out).any():
            findings.warn(
                f"{layout.rows(rows['row'][is_lone], 'period')}: {day[is_lone][0]} is far from the other dates, "
                f"{first} to {last}. The row {done}."
            )
        is_out |= is_lone & done.startswith("is left")
    return rows[~is_out] if is_out.any() else rows


def _without_blank_periods(rows: pd.DataFrame, layout: Layout, findings: Findings) -> pd.DataFrame:
    """Before the last that is filled, a blank may stand for 0, unless the table has zeros too."""
    filled = rows["period"][rows["quantity"].notna()].unique()
    is_out = rows["period"] > filled.max()
    if (rows["quantity"] == 0).any():
        is_out |= ~rows["period"].isin(filled) if layout.periods else rows["period"] < filled.min()
    if is_out.any():
        findings.warn(
            f"{layout.sheet.place}: {_periods(rows[is_out], layout)}: blank for every part, and so left out as not "
            "recorded or not yet happened. If there was no demand, write 0."
        )
    return rows[~is_out] if is_out.any() else rows


def _without_future(rows: pd.DataFrame, calendar: Calendar, layout: Layout, findings: Findings) -> pd.DataFrame:
    today = np.datetime64(date.today())
    if calendar.starts[-1] <= today + DAY:
        return rows
    is_future = calendar.starts[calendar.period_of(rows["period"].to_numpy()) + 1] > today + DAY
    if not is_future.any():
        return rows
    is_most = is_future.mean() > 0.5
    where = layout.sheet.place if layout.periods else layout.rows(rows["row"][is_future], "period")
    done = "kept, since most of the history is like that" if is_most else "left out"
    findings.warn(
        f"{where}: {_periods(rows[is_future], layout)}: in the future or not yet over, and {done}. Correct the dates, "
        "or remove forecasts and open orders."
    )
    return rows if is_most else rows[~is_future]


def _without_unfinished(
    rows: pd.DataFrame, offset: pd.Series, period: str, layout: Layout, findings: Findings
) -> pd.DataFrame:
    """The first or last period is incomplete if nearly all others have rows, and many, on the days that it lacks."""
    starts = rows["period"]
    ends = offset.groupby(starts).agg(["min", "max"])
    inner = ends[1:-1] if len(ends) > 3 else ends
    for start, side, sign in ((ends.index[0], "min", -1), (ends.index[-1], "max", 1)) if len(ends) > 2 else ():
        others = inner.index.drop(start, errors="ignore")
        reach = ends[side][start]
        beyond = (sign * (offset - reach) > 0)[starts.isin(others)]
        is_usual = (sign * (ends[side][others] - reach) > 0).mean() >= 0.9
        if is_usual and beyond.mean() >= 0.15 and beyond.sum() >= 4 * len(others):
            is_out = rows["period"] == start
            day = (start + pd.Timedelta(days=reach)).date()
            findings.warn(
                f"{layout.sheet.place}: it {'ends' if sign > 0 else 'starts'} on {day}, so that {period} is "
                f"incomplete, and is left out with its {rows['quantity'][is_out].clip(lower=0).sum():,.10g} units. "
                f"Export whole {period}s, or give --period day."
            )
            rows = rows[~is_out]
    return rows


def _doubt_low_end(rows: pd.DataFrame, calendar: Calendar, layout: Layout, findings: Findings) -> None:
    """Totals by period do not say on which day they were taken. An end far below all that went before is a sign."""
    totals = rows["quantity"].clip(lower=0).groupby(rows["period"]).sum()
    orders = (rows["quantity"] > 0).groupby(rows["period"]).sum().to_numpy()
    last = min(len(totals) - 1, int(np.flatnonzero(orders).max(initial=0)) + 1)  # before any zeros at the end
    before = totals.iloc[:last]
    is_low = last >= 5 and before.min() >= 20 and totals.iloc[last] < 0.4 * before.min()
    is_silent = not orders[last] and orders[:last].min(initial=orders[0]) * (len(totals) - last) >= 15
    if last >= 2 and orders[:last].min() >= 2 and (is_low or is_silent):
        start, end = (f"{totals.index[k]:%Y-%m-%d}" for k in (last, -1))
        findings.warn(
            f"{layout.sheet.place}: the {calendar.name} of {start} has {totals.iloc[last]:,.10g} units, and each "
            f"of the {last} before it at least {before.min():,.10g}. It is kept. If it was not over, "
            f"give --leave-out {start if start == end else f'{start}..{end}'}."
        )


def _doubt_running_totals(rows: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    """Figures for the year to date never fall within a year."""
    rows = rows[rows["item"].cat.codes < _PARTS_SEEN].sort_values("period", kind="stable")
    steps = rows["quantity"].groupby([rows["item"], rows["location"], rows["period"].dt.year], observed=True).diff()
    if (steps > 0).sum() >= _RISES and not (steps < 0).any():
        findings.warn(
            f"{layout.sheet.place}: within a year, the quantities only ever rise, as running totals do. Each is taken "
            "as the demand of its own period. If they are totals to date, export the periods' own."
        )


def _periods(rows: pd.DataFrame, layout: Layout) -> str:
    """By their headers, where they have any."""
    days = [day.date() for day in pd.DatetimeIndex(rows["period"].unique()).sort_values()]
    return listing((layout.header[layout.periods[day]] if layout.periods else day for day in days), 3)


def periods_without_data(rows: pd.DataFrame, layout: Layout) -> list[str]:
    """Weeks or months without a column, between those that have one. Missing days are days off."""
    days = rows["period"].unique().to_numpy()
    calendar = Calendar.of(days)
    return [] if calendar.unit == "day" else list(map(str, np.delete(calendar.starts[:-1], calendar.period_of(days))))
