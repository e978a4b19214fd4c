"""From stock movements to demand: types, signs and reversals."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import REVERSALS, Movement, are_stages, is_named, meanings, plain, recognise
from spareopt.ingest.reversals import SOON, Movements, cancel
from spareopt.ingest.schema import Findings
from spareopt.io.calendar import Calendar
from spareopt.model.errors import InputError, counted, listing, suggestion

SIGNS = {"positive": 1, "negative": -1}  # which --demand-types takes too
_SAYS_DEMAND = re.compile(r"demand|consum|usage|issue|sales|sold|used|\bout\b|verbrauch|abgang|sortie|salida")
_RARE = 0.1  # positive rows for each negative issue; more are receipts, of which some equal an issue by chance
_MUCH = 0.05  # of the demand
_MOST_SHOWN = 40  # types


def kinds_of(rows: pd.DataFrame, layout: Layout, demand_types: tuple[str, ...], findings: Findings) -> pd.Categorical:
    """The Movement of each row. Without types, all are issues."""
    names = [name for name in demand_types if name.casefold() not in SIGNS]
    place = layout.sheet.place
    if "movement_type" not in rows:
        if names:
            raise InputError(f"{place}: no column holds {listing(names)}. Name it with --column movement_type=HEADER.")
        return pd.Categorical([Movement.ISSUE]).repeat(len(rows))
    types = rows["movement_type"]
    place = layout.column("movement_type")
    units = _units_by_type(rows)
    if absent := [name for name in names if not any(is_named(label, name) for label in units.index)]:
        message = f"{place}: it has no type {listing(absent)}.{suggestion(absent[0], units.index)}"
        if absent == names:
            raise InputError(f"{message} Give --demand-types some of {listing(units.index, _MOST_SHOWN)}.")
        findings.warn(f"{message} Correct --demand-types.")
    kinds = meanings(list(units.index), names)
    if list(kinds.values()) == [Movement.UNKNOWN]:  # the export was of one type
        kinds = dict.fromkeys(kinds, Movement.ISSUE)
    unknown = [label for label, kind in kinds.items() if kind is Movement.UNKNOWN and units["sum"][label]]
    issues = [label for label, kind in kinds.items() if kind is Movement.ISSUE]
    if unknown or not issues:
        doubt = f"it is not known whether {listing(unknown)} is demand" if unknown else "none of its types is demand"
        example = ",".join(issues or [str(units["size"][unknown or list(kinds)].idxmax())])
        raise InputError(
            f'{place}: {doubt}. Name all the types that are, as in --demand-types "{example}", or ignore the column '
            "with --column movement_type=.",
            *(f"{place}: {line}" for line in _by_type(units, kinds)),
        )
    if not names and are_stages(issues):
        findings.warn(
            f"{place}: {listing(issues)} all count as demand. If one sale appears under several of them, name one, "
            f'as in --demand-types "{issues[0]}".'
        )
    findings.notes += [f"Type {line}" for line in _by_type(units, kinds)]
    return pd.Categorical([kinds.get(label, Movement.UNKNOWN) for label in types.cat.categories])[
        types.cat.codes.to_numpy()
    ]


def _units_by_type(rows: pd.DataFrame) -> pd.DataFrame:
    return rows["quantity"].abs().groupby(rows["movement_type"], observed=True).agg(["sum", "size"])


def _by_type(units: pd.DataFrame, kinds: Mapping[str, Movement]) -> list[str]:
    lines = [
        f"{label!r}: {total:,.10g} unit{'s' * (total != 1)} in {counted(count, 'row')}: {kinds[label].value}."
        for label, total, count in units.sort_values("sum", ascending=False, kind="stable").itertuples()
    ]
    return lines[:_MOST_SHOWN] + [f"{len(lines) - _MOST_SHOWN:,} more are not shown."] * (len(lines) > _MOST_SHOWN)


def demand_in(rows: pd.DataFrame, layout: Layout, demand_types: tuple[str, ...], findings: Findings) -> np.ndarray:
    """Of each row, after reversals. Other movements give 0, a return that has no type is negative, and a blank NaN."""
    quantity = rows["quantity"].fillna(0).to_numpy()
    kind = rows["kind"]
    is_marked = rows["cancelled"].to_numpy() if "cancelled" in rows else np.zeros(len(rows), bool)
    of_issue_type = (kind == Movement.ISSUE).to_numpy()
    is_certain = np.zeros(len(rows), bool)
    if "movement_type" in rows:
        labels = rows["movement_type"].cat.categories
        is_certain = (
            rows["movement_type"].isin([name for name in labels if recognise(name) is Movement.ISSUE]).to_numpy()
        )
    given = next((SIGNS[name.casefold()] for name in demand_types if name.casefold() in SIGNS), 0)
    sign = given or _sign(quantity[of_issue_type], bool(is_certain[of_issue_type].all()), rows, layout, findings)
    if "reversal" in rows:
        is_flagged = rows["reversal"].to_numpy() & of_issue_type
        if (sign * quantity[of_issue_type] < 0).any() or _are_pairs(rows[is_flagged]):
            is_marked = is_marked | is_flagged
        else:  # the flag stands for the sign
            quantity = np.where(is_flagged, -quantity, quantity)
            is_certain = is_certain | is_flagged
    if "movement_type" in rows and not given:
        quantity = _with_one_sign(quantity, rows["movement_type"], of_issue_type, sign, layout, findings)
    is_issue = of_issue_type & (sign * quantity > 0)
    is_opposite = of_issue_type & (sign * quantity < 0)
    if sign < 0:
        findings.note("Issues are negative in the file.")

    is_rare = sign > 0 or is_opposite.sum() <= _RARE * is_issue.sum()
    may_be_return = is_opposite & ~is_certain
    # A table of totals has no single postings to cancel.
    has_postings = may_be_return.any() and not layout.periods and Calendar.of(rows["period"].to_numpy()).unit == "day"
    is_reversal = kind.isin(REVERSALS[:2]).to_numpy() | (is_opposite & (is_certain | (is_rare and has_postings)))
    left = np.abs(quantity)
    if is_reversal.any():
        of_any_kind = (kind == Movement.REVERSAL).to_numpy()
        left, is_unclear = cancel(
            Movements(*_pair_and_day(rows), quantity, is_issue, is_marked, is_reversal, of_any_kind, may_be_return)
        )
        if cancelled := (np.abs(quantity) - left)[is_issue].sum():
            rule = f" With no type, that is a row that undoes one within {SOON} days." * bool(may_be_return.any())
            findings.note(f"Reversals cancel {cancelled:,.10g} of the units issued.{rule}")
        unmatched = is_reversal & ~may_be_return & ~is_marked & (left > 0)
        for doubtful, doubt in (
            (unmatched, "finds too little before it to cancel, and the rest is ignored. Check its part and its date"),
            (
                is_unclear,
                "fits an issue and another movement, and cancels the later. If that is wrong, remove the pair",
            ),
        ):
            if doubtful.any():
                findings.warn(f"{layout.rows(rows['row'][doubtful])}: the reversal {doubt}.")
    if is_marked.any():
        findings.note(f"Marked as cancelled: {counted(int(is_marked.sum()), 'row')}. They are no demand.")
    demand = left * ~is_marked * (is_issue.astype(int) - may_be_return)
    if not demand_types:
        _doubt_returns(rows, demand.clip(0), layout, findings)
    return np.where(rows["quantity"].isna(), np.nan, demand)


def _pair_and_day(rows: pd.DataFrame) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    item, location = (rows[name].cat.codes.to_numpy(np.int64) for name in ("item", "location"))
    return item * (location.max() + 1) + location, rows["period"].to_numpy("datetime64[D]").astype(np.int64)


def _doubt_returns(rows: pd.DataFrame, demand: NDArray[np.float64], layout: Layout, findings: Findings) -> None:
    """Some systems, such as Maximo, undo an issue by a return."""
    is_return = (rows["kind"] == Movement.RETURN).to_numpy()
    none = np.zeros(len(rows), bool)
    units = np.where(is_return, rows["quantity"].fillna(0).abs(), demand)
    if units[is_return].sum() <= _MUCH * demand.sum():
        return
    left = cancel(Movements(*_pair_and_day(rows), units, demand > 0, none, is_return, none, is_return))[0]
    is_matched = is_return & (left < units)
    if (undone := units[is_matched].sum()) > max(_MUCH * demand.sum(), units[is_return].sum() / 2):
        names = ",".join(rows["movement_type"][is_matched].unique())
        findings.warn(
            f"{layout.rows(rows['row'][is_matched], 'movement_type')}: returns give back {undone:,.10g} units of whole "
            f'issues within {SOON} days. Those issues count as demand. To cancel them, give --demand-types "{names}".'
        )


def _are_pairs(rows: pd.DataFrame) -> bool:
    """Some systems flag an issue as well as its reversal."""
    return not (rows.groupby(["item", "location", "quantity"], observed=True).size() % 2).any()


def _sign(
    quantity: NDArray[np.float64], are_issues: bool, rows: pd.DataFrame, layout: Layout, findings: Findings
) -> int:
    """That of demand: the usual one, if the other is rare enough to be returns."""
    positive = quantity[quantity > 0]
    negative = -quantity[quantity < 0]
    if not len(positive) or not len(negative):
        return -1 if len(negative) else 1
    if are_issues:  # the others are reversals, which cannot be more than what they reverse
        return 1 if (round(quantity.sum(), 6), len(positive)) >= (0, len(negative)) else -1
    if "debit_credit" in rows:
        return -1
    place = layout.column("quantity")
    counts = " and ".join(
        f"{len(side):,} {'is' if len(side) == 1 else 'are'} {name} ({side.sum():,.10g} in all)"
        for name, side in zip(SIGNS, (positive, negative), strict=True)
    )
    is_demand = layout.periods or _SAYS_DEMAND.search(plain(layout.sheet.headers["quantity"]))
    is_few = len(negative) < 3 or (3 * len(negative) <= len(positive) and 2 * negative.sum() <= positive.sum())
    if len(negative) <= len(positive) and (is_demand or is_few):
        return 1
    if len(negative) >= 2 * len(positive):
        findings.warn(
            f"{place}: of the quantities, {counts}. The negative ones are taken as demand. If some are transfers, "
            "export the type of movement too. If the positive ones are demand, give --demand-types positive."
        )
        return -1
    raise InputError(
        f"{place}: of the quantities, {counts}, and either could be demand. Say which, with --demand-types negative "
        "or positive, or name the column of types with --column movement_type=HEADER."
    )


def _with_one_sign(
    quantity: NDArray[np.float64],
    types: pd.Series,
    of_issue_type: NDArray[np.bool_],
    sign: int,
    layout: Layout,
    findings: Findings,
) -> NDArray[np.float64]:
    """A type of demand that never has the sign of the others follows a convention of its own."""
    signs = pd.Series(sign * quantity, types.index)[of_issue_type & (quantity != 0)].groupby(types, observed=True).max()
    contrary = signs.index[signs < 0]
    if len(contrary):
        findings.warn(
            f"{layout.column('movement_type')}: {listing(contrary)} has the opposite sign to other demand, and counts "
            f"as demand. If those rows are reversals, give --demand-types {'positive' if sign > 0 else 'negative'}."
        )
    return np.where(types.isin(contrary), -quantity, quantity)
