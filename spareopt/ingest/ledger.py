"""Turn the movements of a ledger into demand, by their kinds, their signs and their reversals."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import MAY_CANCEL_ISSUES, Movement, recognise
from spareopt.ingest.reversals import SOON_DAYS, Movements, cancel
from spareopt.ingest.schema import NEGATIVE, POSITIVE, Findings, Hints
from spareopt.ingest.transfers import paired_transfers
from spareopt.io.calendar import Calendar
from spareopt.model.errors import InputError, counted
from spareopt.numerics.arrays import Flags, Floats, Integers

_RARE = 0.1  # positive rows for each negative issue; more are receipts, of which some equal an issue by chance
_MUCH = 0.05  # the share of the demand that returns must undo to be worth a warning


class _Signed(NamedTuple):
    """The rows of a ledger, once one sign stands for demand in all of them."""

    sign: int
    quantity: Floats
    is_issue: Flags  # of a type that is demand, and with the sign of demand
    is_opposite: Flags  # of such a type, with the other sign
    is_certain: Flags  # the other sign means a reversal in this row, and not a return or a receipt
    is_marked: Flags  # as cancelled


class Demand(NamedTuple):
    """What is left of each row of a ledger."""

    units: Floats  # other movements give 0, a return that has no type is negative, and a blank is NaN
    unmatched: Floats  # the units that a reversal has found nothing to cancel for


def of_recognised_issue(rows: pd.DataFrame) -> Flags:
    """Tell which rows have a type that is an issue by its name, so that its other sign can only be a reversal."""
    if "movement_type" not in rows:
        return np.zeros(len(rows), bool)
    types = rows["movement_type"]
    return types.isin([label for label in types.cat.categories if recognise(label) is Movement.ISSUE]).to_numpy()


def demand_in(rows: pd.DataFrame, layout: Layout, hints: Hints, findings: Findings) -> Demand:
    """Return the demand of each row, after reversals."""
    signed = _signed(rows, layout, findings)
    if signed.sign == NEGATIVE:
        findings.note("Issues are negative in the file.")
    may_be_return = signed.is_opposite & ~signed.is_certain
    left, is_unmatched = _after_reversals(rows, signed, may_be_return, layout, findings)
    if signed.is_marked.any():
        findings.note(f"Marked as cancelled: {counted(int(signed.is_marked.sum()), 'row')}. They are no demand.")
    direction = np.select([signed.is_issue, may_be_return], [1, -1], default=0)
    demand = np.where(signed.is_marked, 0.0, left) * direction
    if not hints.demand_types:
        _doubt_returns(rows, demand.clip(0), layout, findings)
    return Demand(np.where(rows["quantity"].isna(), np.nan, demand), unmatched=left * is_unmatched)


def _signed(rows: pd.DataFrame, layout: Layout, findings: Findings) -> _Signed:
    """Bring flagged reversals and opposite types into line with the sign of demand, and take transfers out."""
    quantity = rows["quantity"].fillna(0).to_numpy()
    of_issue_type = (rows["kind"] == Movement.ISSUE).to_numpy()
    is_marked = np.zeros(len(rows), bool)
    if "cancelled" in rows:
        is_marked = rows["cancelled"].to_numpy()
    is_certain = of_recognised_issue(rows)

    sign = NEGATIVE if layout.recipe.sign == "negative" else POSITIVE
    if layout.recipe.opposite_types and "movement_type" in rows:
        quantity = np.where(rows["movement_type"].isin(layout.recipe.opposite_types), -quantity, quantity)
    if quantity[of_issue_type].any() and not (sign * quantity[of_issue_type] > 0).any():
        layout.recipe.ask("sign")
        other = "positive" if sign == NEGATIVE else "negative"
        raise InputError(
            f"{layout.at_column('quantity')}: it has no demand that is {layout.recipe.sign}. If it is {other} in this "
            f"file, give --demand-types {other}."
        )
    if "reversal" in rows:
        is_flagged = rows["reversal"].to_numpy() & of_issue_type
        has_both_signs = (sign * quantity[of_issue_type] < 0).any()
        if has_both_signs or _are_pairs(rows[is_flagged]):
            is_marked = is_marked | is_flagged
        else:  # the flag stands for the sign
            quantity = np.where(is_flagged, -quantity, quantity)
            is_certain = is_certain | is_flagged
    of_issue_type = of_issue_type & ~paired_transfers(rows, sign * quantity, layout, findings)
    return _Signed(
        sign,
        quantity,
        is_issue=of_issue_type & (sign * quantity > 0),
        is_opposite=of_issue_type & (sign * quantity < 0),
        is_certain=is_certain,
        is_marked=is_marked,
    )


def _are_pairs(rows: pd.DataFrame) -> bool:
    """Tell whether flagged rows come in pairs, since some systems flag an issue as well as its reversal."""
    counts = rows.groupby(["item", "location", "quantity"], observed=True).size()
    return not (counts % 2).any()


def _after_reversals(
    rows: pd.DataFrame, signed: _Signed, may_be_return: Flags, layout: Layout, findings: Findings
) -> tuple[Floats, Flags]:
    """Return the units that are left of each row once reversals have cancelled theirs, and the unmatched reversals."""
    is_reversal = rows["kind"].isin(MAY_CANCEL_ISSUES).to_numpy() | (signed.is_opposite & signed.is_certain)
    if may_be_return.any() and _can_sign_show_reversals(rows, signed, layout):
        is_reversal |= may_be_return
    units = np.abs(signed.quantity)
    if not is_reversal.any():
        return units, is_reversal

    left, is_unclear = cancel(
        Movements(
            stock_point=_stock_points(rows),
            day=_days(rows),
            quantity=signed.quantity,
            is_issue=signed.is_issue,
            is_marked=signed.is_marked,
            is_reversal=is_reversal,
            of_any_kind=(rows["kind"] == Movement.REVERSAL).to_numpy(),
            may_be_return=may_be_return,
        )
    )
    cancelled = (units - left)[signed.is_issue].sum()
    if cancelled:
        note = f"Reversals cancel {cancelled:,.10g} of the units issued."
        if may_be_return.any():
            note += f" With no type, that is a row that undoes one within {SOON_DAYS} days."
        findings.note(note)
    is_unmatched = is_reversal & ~may_be_return & ~signed.is_marked & (left > 0)
    if is_unclear.any():
        findings.warn(
            f"{layout.at_rows(rows['row'][is_unclear])}: the reversal fits an issue and another movement, and cancels "
            "the later. If that is wrong, remove the pair."
        )
    return left, is_unmatched


def _can_sign_show_reversals(rows: pd.DataFrame, signed: _Signed, layout: Layout) -> bool:
    """Tell whether a row with the other sign than demand may be a reversal, where no type says so."""
    # A table of totals has no single postings to cancel.
    has_postings = not layout.periods and Calendar.of(rows["period"].to_numpy()).unit == "day"
    is_rare = signed.sign == POSITIVE or signed.is_opposite.sum() <= _RARE * signed.is_issue.sum()
    return has_postings and is_rare


def _stock_points(rows: pd.DataFrame) -> Integers:
    """Return a number for each row, which is the same for the rows of one item at one location."""
    item = rows["item"].cat.codes.to_numpy(np.int64)
    location = rows["location"].cat.codes.to_numpy(np.int64)
    return item * (location.max() + 1) + location


def _days(rows: pd.DataFrame) -> Integers:
    """Return the date of each row as a number of days."""
    return rows["period"].to_numpy("datetime64[D]").astype(np.int64)


def _doubt_returns(rows: pd.DataFrame, demand: Floats, layout: Layout, findings: Findings) -> None:
    """Warn if most returns give back whole issues, since some systems, such as Maximo, undo an issue by a return."""
    is_return = (rows["kind"] == Movement.RETURN).to_numpy()
    units = np.where(is_return, rows["quantity"].fillna(0).abs(), demand)
    returned = units[is_return].sum()
    much = _MUCH * demand.sum()
    if returned <= much:
        return
    nowhere = np.zeros(len(rows), bool)
    left, _ = cancel(
        Movements(
            stock_point=_stock_points(rows),
            day=_days(rows),
            quantity=units,
            is_issue=demand > 0,
            is_marked=nowhere,
            is_reversal=is_return,
            of_any_kind=nowhere,
            may_be_return=is_return,
        )
    )
    is_matched = is_return & (left < units)
    undone = units[is_matched].sum()
    if undone > max(much, returned / 2):
        place = layout.at_rows(rows["row"][is_matched], "movement_type")
        names = ",".join(rows["movement_type"][is_matched].unique())
        findings.warn(
            f"{place}: returns give back {undone:,.10g} units of whole issues within {SOON_DAYS} days. "
            f'Those issues count as demand. To cancel them, give --demand-types "{names}".'
        )
