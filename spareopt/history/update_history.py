"""Join the demand in a later export to an instance's history. The periods in the export replace those there."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.ingest.reading import Export
from spareopt.ingest.reversals import Movements, cancel
from spareopt.ingest.schema import Findings
from spareopt.io.calendar import DAY, Calendar
from spareopt.model.errors import InputError, counted

KEYS = ["item", "customer"]
_MOST_LOST = 0.5  # a file that keeps a smaller share of the orders that it replaces is probably only a part,
_MANY_ORDERS = 20  # if so many would be lost
_LONG_GAP = 14  # days without any demand, and twice the longest so far, which suggest that an export is missing
_WHOLE = {"week": 4, "month": 23}  # days, up to which a busy period must have rows
_PART_OF_PERIOD = 0.25  # a file that lacks this share of a period's days has only a part of it


class Joined(NamedTuple):
    """The history after an update."""

    history: pd.DataFrame
    first_day: str  # of the export
    last_day: str
    units_before: int  # in the periods that were replaced
    units: int  # in the export


def usual_period(history: pd.DataFrame) -> str | None:
    """Return `month` or `week` if a history was added up by that, since all its dates start one."""
    days = pd.DatetimeIndex(history["period"].unique())
    if (days.day == 1).all():
        return "month"
    if (days.day_of_week == 0).all():
        return "week"
    return None


def joined(
    old: pd.DataFrame, new: pd.DataFrame, export: Export, period: str | None, force: bool, findings: Findings
) -> Joined:
    """Return the `old` history with the `new` one in place of its periods. Both have the columns of that table."""
    if not export.tables.history.is_dated:
        raise InputError(
            f"{export.place}: its periods are only numbered, so it is not known which are new. Give them their dates."
        )
    if period in ("week", "month"):
        new = _without_part_of_first_period(old, new, export, period, findings)
        _doubt_last_period(new, export, period, findings)
    first = new["period"].min()
    last = new["period"].max()
    is_replaced = old["period"].between(first, last)
    if export.absent:
        is_replaced &= ~old["period"].isin(pd.to_datetime(export.absent))
    if not force:
        _refuse_loss(old[is_replaced], new, export)
    kept = _after_reversals(old[~is_replaced], export, findings)

    history = pd.concat([table for table in (kept, new) if len(table)], ignore_index=True)
    history = history.sort_values([*KEYS, "period"], kind="stable", ignore_index=True)
    if "out_of_stock" in history:
        history["out_of_stock"] = history["out_of_stock"].fillna(0.0)
    _doubt_calendar(old, history, first, export, findings)
    units_before = round(old["quantity"][is_replaced].sum())
    return Joined(history, f"{first:%Y-%m-%d}", f"{last:%Y-%m-%d}", units_before, round(new["quantity"].sum()))


def _days_in(start: pd.Timestamp, period: str) -> int:
    """Return the length of the week or month that starts on a day."""
    return start.days_in_month if period == "month" else 7


def _has_single_days(export: Export, starts: pd.Series) -> bool:
    """Tell whether an export has transactions by day, and not one total for each period."""
    return len(export.days) > starts.nunique()


def _without_part_of_first_period(
    old: pd.DataFrame, new: pd.DataFrame, export: Export, period: str, findings: Findings
) -> pd.DataFrame:
    """Leave out the first period of an export that starts well into it, where the history has more of it."""
    first = new["period"].min()
    is_first = new["period"] == first
    start = pd.Timestamp(export.days[export.days >= first].min())
    starts_late = (start - first).days > _PART_OF_PERIOD * _days_in(first, period)
    has_less = new["quantity"][is_first].sum() < old["quantity"][old["period"] == first].sum()
    if is_first.all() or not (_has_single_days(export, new["period"]) and starts_late and has_less):
        return new
    findings.warn(
        f"{export.place}: it starts on {start:%Y-%m-%d}, so that {period} is incomplete, and stays as it is in the "
        f"history. Export whole {period}s."
    )
    return new[~is_first]


def _doubt_last_period(new: pd.DataFrame, export: Export, period: str, findings: Findings) -> None:
    """Warn of an export with many days that ends well before its last period does."""
    last = new["period"].max()
    length = _days_in(last, period)
    days = pd.DatetimeIndex(export.days)
    within = days[(days >= last) & (days < last + pd.Timedelta(days=length))]
    covered = (within.max() - last).days + 1
    is_short = covered < _WHOLE[period]
    if is_short and len(within) > max(1, covered / 2):
        findings.warn(
            f"{export.place}: it ends on {within.max():%Y-%m-%d}, and counts as the whole {period}. If more is to "
            f"come, update again with the whole {period}."
        )


def _refuse_loss(replaced: pd.DataFrame, new: pd.DataFrame, export: Export) -> None:
    """Refuse an export that would wipe out most of the history that it covers."""
    before = int((replaced["quantity"] > 0).sum())
    after = int(((new["quantity"] > 0) & (new["period"] <= replaced["period"].max())).sum())
    if before - after >= _MANY_ORDERS and after < _MOST_LOST * before:
        raise InputError(
            f"{export.place}: from {new['period'].min():%Y-%m-%d} to {replaced['period'].max():%Y-%m-%d} it has "
            f"{counted(after, 'order')}, which would replace {before:,} in the history. It may hold only some "
            "locations, or a late posting. Export all of that time, or give --force if the history is wrong."
        )


def _after_reversals(kept: pd.DataFrame, export: Export, findings: Findings) -> pd.DataFrame:
    """Let the export's reversals that found nothing in it cancel earlier orders, as if all were in one file."""
    reversals = export.reversals.rename(columns={"location": "customer"}).astype(dict.fromkeys(KEYS, object))
    if reversals.empty:
        return kept
    rows = pd.concat([kept[[*KEYS, "period", "quantity"]], reversals.drop(columns="row")], ignore_index=True)
    is_reversal = np.arange(len(rows)) >= len(kept)
    nowhere = np.zeros(len(rows), bool)
    left, _ = cancel(
        Movements(
            stock_point=rows.groupby(KEYS).ngroup().to_numpy(),
            day=rows["period"].to_numpy("datetime64[D]").astype(np.int64),
            quantity=rows["quantity"].to_numpy(float),
            is_issue=~is_reversal,
            is_marked=nowhere,
            is_reversal=is_reversal,
            of_any_kind=nowhere,
            may_be_return=nowhere,
        )
    )
    quantity = np.ceil(left[~is_reversal])
    quantity = np.where(left[~is_reversal] < kept["quantity"], quantity, kept["quantity"])
    cancelled = kept["quantity"].sum() - quantity.sum()
    if cancelled:
        findings.note(f"Reversals cancel {cancelled:,.10g} of the units issued before this export.")
    is_unmatched = left[is_reversal] > 0
    if is_unmatched.any():
        findings.warn(
            f"{export.tables.history.at_rows(reversals['row'][is_unmatched])}: the reversal finds too little before it "
            "to cancel, and the rest is ignored. Check its part and its date."
        )
    return kept.assign(quantity=quantity)


def _doubt_calendar(
    old: pd.DataFrame, history: pd.DataFrame, first: pd.Timestamp, export: Export, findings: Findings
) -> None:
    """Warn if the periods no longer have one length, or if time lies between the history and the export."""
    before = Calendar.of(old["period"].to_numpy())
    after = Calendar.of(history["period"].to_numpy())
    if before.name != after.name:
        findings.warn(
            f"{export.place}: the history was by {before.name}, and with this file it is by {after.name}. If it has "
            "totals, date them as before; if it has transactions, import the whole history again."
        )
        return
    start = after.starts[after.period_of(np.array([first], "datetime64[D]"))[0]]
    gap = int((start - before.starts[-1]) / DAY)
    usual = 0
    if before.unit == "day":
        steps = np.diff(np.unique(old["period"].to_numpy("datetime64[D]"))).astype(int)
        usual = max(_LONG_GAP, 2 * steps.max(initial=0))
    if gap > usual:
        span = f"{before.starts[-1]}..{start - DAY}"
        findings.warn(
            f"{export.place}: {span} lies between the history and this file, and counts as without demand. "
            f"Update with an export of that time too, or give --leave-out {span}."
        )
