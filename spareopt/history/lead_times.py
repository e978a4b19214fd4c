"""Estimate lead times from purchase orders, drawn towards the planned ones.

A part with n receipts gets n / (n + k) of their mean, and the rest from its planned lead time. This is Bühlmann's
credibility: k is the variance of one receipt around its part's mean, over that of the parts' means around their plans.
Both are taken of real / planned, since a delay grows with the lead time.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.history.review import Finding
from spareopt.ingest.schema import Findings
from spareopt.model.errors import counted, listing

RECORDS = "observed_lead_times"  # the table beside an instance that keeps the receipts for later updates
PLANNED = "planned (days)"
_EVERYWHERE = ""  # as a location: the lead time is the item's own
_USUAL_WEIGHT = 2.0  # k, where there are too few receipts to estimate it
_LEAST_REPEATS = 10  # receipts beyond each part's first, to estimate it
_WEIGHTS = (0.25, 10.0)  # the range of k
_MOST_RATIO = 4  # for k, a later receipt counts as this many times its plan, so that one slip does not decide it
_FAR = 1.5  # a mean that differs by this factor from the plan is listed in the review,
_FAR_DAYS = 5  # if it differs by so many days too


class Planned(NamedTuple):
    """The planned lead times, in days."""

    items: pd.Series  # by item
    local: pd.Series  # by item and location, where that has its own
    locations: pd.Series  # what each location that buys adds to the item's


class LeadTimes(NamedTuple):
    """The lead times that follow from the receipts, in days."""

    items: pd.Series
    local: pd.Series
    records: pd.DataFrame  # the receipts, each with its planned lead time
    findings: list[Finding]
    note: str


def purchases_among(
    receipts: pd.DataFrame, items: Collection[str], supplied: Collection[str], place: str, findings: Findings
) -> pd.DataFrame:
    """Return the receipts of known parts from outside. One at a location that has a supplier is a transfer."""
    is_known = receipts["item"].isin(items)
    if not is_known.all():
        findings.warn(
            f"{place}: {listing(receipts['item'][~is_known].unique())} is no part in the other files, so its receipts "
            "are left out. If it is one, spell it alike."
        )
    is_transfer = receipts["location"].isin(supplied)
    if is_transfer.any():
        rows = counted(int(is_transfer.sum()), "receipt")
        findings.note(f"{place}: {rows} at locations with a supplier, left out as transfers.")
    return receipts[is_known & ~is_transfer].reset_index(drop=True)


def estimate_lead_times(receipts: pd.DataFrame, planned: Planned) -> LeadTimes:
    """Estimate the lead time of each part with receipts, and at each location that has a planned one of its own."""
    rows = _with_plans(receipts, planned)
    groups = rows.groupby(["item", "where"], sort=False)
    table = groups.agg(count=("days", "size"), mean=("days", "mean"), planned=("planned", "first"))
    weight = _weight_of_the_plan(rows)
    trust = table["count"] / (table["count"] + weight)
    drawn = trust * table["mean"] + (1 - trust) * table["planned"]
    table["estimate"] = drawn.fillna(table["mean"]).round(1)

    is_general = table.index.get_level_values("where") == _EVERYWHERE
    findings = _far_from_plan(table)
    note = (
        f"Lead times of {counted(rows['item'].nunique(), 'part')} are estimated from {counted(len(rows), 'receipt')}. "
        f"A planned lead time weighs as much as {weight:.2g} receipts. Far from the planned one: {len(findings):,}."
    )
    records = receipts[["item", "location"]].assign(
        ordered=receipts["ordered"].dt.date, received=receipts["received"].dt.date, **{PLANNED: rows["planned"]}
    )
    return LeadTimes(
        items=table["estimate"][is_general].droplevel("where"),
        local=table["estimate"][~is_general].rename_axis(["item", "location"]),
        records=records,
        findings=findings,
        note=note,
    )


def _with_plans(receipts: pd.DataFrame, planned: Planned) -> pd.DataFrame:
    """Return the `item`, the `days` and the `planned` days of each receipt, and `where` that plan holds."""
    points = pd.MultiIndex.from_frame(receipts[["item", "location"]])
    local = pd.Series([planned.local.get(point, np.nan) for point in points], receipts.index, float)
    added = receipts["location"].map(planned.locations).astype(float)
    if len(planned.locations) == 1:
        added = added.fillna(planned.locations.iloc[0])
    days = (receipts["received"] - receipts["ordered"]).dt.days
    return pd.DataFrame(
        {
            "item": receipts["item"],
            "where": receipts["location"].where(local.notna(), _EVERYWHERE),
            "days": (days - added.fillna(0).where(local.isna(), 0)).clip(lower=0),
            "planned": local.fillna(receipts["item"].map(planned.items).astype(float)),
        }
    )


def _weight_of_the_plan(rows: pd.DataFrame) -> float:
    """Return k: the number of receipts that count for as much as the planned lead time."""
    rows = rows[rows["planned"] > 0]
    ratios = (rows["days"] / rows["planned"]).clip(upper=_MOST_RATIO)
    groups = ratios.groupby([rows["item"], rows["where"]])
    repeats = len(ratios) - groups.ngroups
    if repeats < _LEAST_REPEATS:
        return _USUAL_WEIGHT
    within = ((ratios - groups.transform("mean")) ** 2).sum() / repeats
    between = ((groups.mean() - 1) ** 2 - within / groups.size()).mean()
    if between <= 0:
        return _WEIGHTS[1]
    return float(np.clip(within / between, *_WEIGHTS))


def _far_from_plan(table: pd.DataFrame) -> list[Finding]:
    """Return a finding for each lead time whose receipts are far from the plan. The review gives it its value."""
    longer = np.maximum(table["mean"], table["planned"])
    shorter = np.minimum(table["mean"], table["planned"])
    far = table[(longer >= _FAR * shorter) & (longer - shorter >= _FAR_DAYS)].reset_index()
    findings = []
    for row in far.to_dict("records"):
        detail = f"{counted(row['count'], 'receipt')} took {row['mean']:.0f} days on average, not {row['planned']:.0f}."
        action = f"Planned at {row['estimate']:.0f} days. Check the planned lead time with the supplier."
        findings.append(Finding(row["item"], row["where"] or None, None, "off lead time", 0.0, detail, action))
    return findings
