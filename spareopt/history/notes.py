"""These notes are what `import` and `estimate` say of an estimate, in a planner's words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spareopt.history.choices import Choice
from spareopt.history.demand import Calibrated, DemandEstimate
from spareopt.history.estimates import HALF_LIFE
from spareopt.history.periods import History
from spareopt.model.errors import counted, listing
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_stocked
from spareopt.numerics.arrays import TINY
from spareopt.report.wording import amount, significant

SHOWN = 3  # The terminal shows this many findings.
NOTABLE = 0.2  # A shortage this much above the allowed one is a promise that does not hold.
LEAST_UNUSED = 0.001  # A smaller share of demand for unused parts would be printed as next to nothing.
HIGH_TARGET = 0.97  # Above this target, a fill rate needs a decimal to be told from it.


def of_estimate(estimate: DemandEstimate, instance: InstanceData, history: History, horizon: float) -> Iterator[str]:
    """State the rules by which the rates were estimated."""
    memory = "all periods count alike"
    if estimate.moving > 0:
        memory = f"the size of an order counts half after {12 * HALF_LIFE / estimate.moving:,.0f} months"
    yield (
        f"Estimates: trend and season are for the {significant(12 * horizon, 2)} months from {history.end}; "
        f"--horizon changes that. Beside them, {memory}."
    )
    if len(history.left_out):
        yield f"Left out of single parts: {counted(len(history.left_out), 'cell')}. They do not count as no demand."

    is_short = estimate.outlook.lead_time < 0.5
    is_fast = estimate.foreseen.forecast.rate > 1
    fast = np.sum(is_short & is_fast)
    could_be_finer = history.per_year < 365
    if fast and could_be_finer:
        yield (
            f"Fast parts with a lead time under half a period: {fast:,}. Their stock covers a period's demand at once. "
            "If it comes bit by bit, a history in shorter periods gives lower levels."
        )

    dearest = _too_dear(estimate, instance)
    if len(dearest):
        yield (
            f"Never used, and too dear to stock on the evidence of other parts: {listing(dearest, SHOWN)}. They get a "
            "rate of 0. To stock one, give it a row in overrides, or a min_stock."
        )


def _too_dear(estimate: DemandEstimate, instance: InstanceData) -> pd.Series:
    """Return the names of the items that were never used and are too dear to stock, the dearest first."""
    series = estimate.outlook.series
    withheld = series.item[estimate.foreseen.withheld > 0]
    never_used = np.setdiff1d(withheld, series.item[series.is_seen])
    would_be_stocked = is_stocked(instance.items)[never_used]
    items = instance.items.iloc[never_used[would_be_stocked]]
    return items.sort_values("price", ascending=False, kind="stable")["item"]


def without_trial(caution: float) -> str:
    """Say that nothing could be tried."""
    return (
        "Trial: the history has too few orders to test a plan on, so the fill rate may differ from the target. "
        f"The caution is {caution:g}; a higher --caution plans more stock."
    )


def of_trial(calibrated: Calibrated, planned: Choice, periods: int) -> Iterator[str]:
    """Say what the trial achieved, and what to expect."""
    trial = calibrated.trial
    outcome = planned.outcome
    yield (
        f"Trial: with this caution, plans for {trial.target:.4g} would have filled {outcome.fill_rate:.1%} of the "
        f"units in the last {counted(periods, 'period')}."
    )
    if outcome.unused_fill_rate < trial.target and trial.unused_share >= LEAST_UNUSED:
        yield (
            f"  {trial.unused_share:.1%} of those units were of parts without earlier demand at their location "
            f"when their stock was planned, and {outcome.unused_fill_rate:.0%} of these were filled."
        )
    if 1 - outcome.expected > (1 + NOTABLE) * (1 - trial.target):
        expected = f"{outcome.expected:.0%}"
        if trial.target > HIGH_TARGET:
            expected = f"{outcome.expected:.1%}"
        yield f"  The target will probably not hold on real demand. Expect about {expected}."


def of_choices(offered: list[Choice], planned: Choice, stands_alone: bool) -> Iterator[str]:
    """List the cautions, with what each would fill and cost. The money is only known where locations stand alone."""
    yield "Caution weighs service against stock. To choose another, run this again with its option:"
    for choice in offered:
        if stands_alone:
            rounded = float(f"{choice.investment:.3g}")
            stock = f"stock worth about {amount(rounded)}"
        else:
            stock = f"{choice.investment / max(planned.investment, TINY):.0%} of the planned stock"
        line = f"  --caution {choice.caution:<4g} expect {choice.outcome.expected:.1%}, with {stock}"
        if choice is planned:
            line += " (planned)"
        yield line


def of_review(findings: pd.DataFrame) -> Iterator[str]:
    """Count the findings, and show the first few."""
    if findings.empty:
        yield "Review: no outliers, trends, seasons, or new, idle or unused parts were found."
        return
    counts = []
    for name, count in findings["finding"].value_counts().items():
        if name == "outlier":  # The other findings are adjectives, which have no plural.
            counts.append(counted(count, "outlier"))
        else:
            counts.append(f"{count:,} {name}")
    yield f"Review: {', '.join(counts)}. The table 'review' has them all, the most money in the plan first:"

    for row in findings.head(SHOWN).to_dict("records"):
        subject = " at ".join(str(name) for name in (row["item"], row["location"]) if pd.notna(name))
        if pd.notna(row["period"]):
            subject += f", {row['period']}"
        yield f"  {subject}: {row['finding']}. {row['detail']} {row['action']}"
