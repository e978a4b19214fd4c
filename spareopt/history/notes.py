"""What `import` and `estimate` say of an estimate, in a planner's words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spareopt.history.choices import Choice
from spareopt.history.demand import Calibrated, Estimate
from spareopt.history.estimates import HALF_LIFE
from spareopt.history.periods import History
from spareopt.model.errors import counted, listing
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_stocked
from spareopt.report.wording import amount, significant

SHOWN = 3  # findings, in the terminal
NOTABLE = 0.2  # a shortage this much above the allowed one is a promise that does not hold


def of_estimate(estimate: Estimate, instance: InstanceData, history: History, horizon: float) -> Iterator[str]:
    """State the rules by which the rates were estimated."""
    series = estimate.outlook.series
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
    if history.per_year < 365 and (fast := np.sum(is_short & (estimate.foreseen.forecast.rate > 1))):
        yield (
            f"Fast parts with a lead time under half a period: {fast:,}. Their stock covers a period's demand at once. "
            "If it comes bit by bit, a history in shorter periods gives lower levels."
        )
    never_used = np.setdiff1d(series.item[estimate.foreseen.withheld > 0], series.item[series.is_seen])
    withheld = instance.items.iloc[never_used[is_stocked(instance.items)[never_used]]]
    if len(withheld):
        dearest = withheld.sort_values("price", ascending=False, kind="stable")["item"]
        yield (
            f"Never used, and too dear to stock on the evidence of other parts: {listing(dearest, SHOWN)}. They get a "
            "rate of 0. To stock one, give it a row in overrides, or a min_stock."
        )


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
    if outcome.unused_fill_rate < trial.target and trial.unused_share >= 0.001:
        yield (
            f"  {trial.unused_share:.1%} of those units were of parts without earlier demand at their location "
            f"when their stock was planned, and {outcome.unused_fill_rate:.0%} of these were filled."
        )
    if 1 - outcome.expected > (1 + NOTABLE) * (1 - trial.target):
        expected = f"{outcome.expected:.{int(trial.target > 0.97)}%}"
        yield f"  The target will probably not hold on real demand. Expect about {expected}."


def of_choices(offered: list[Choice], planned: Choice, stands_alone: bool) -> Iterator[str]:
    """List the cautions, with what each would fill and cost. The money is only known where locations stand alone."""
    yield "Caution weighs service against stock. To choose another, run this again with its option:"
    for choice in offered:
        stock = f"{choice.investment / max(planned.investment, 1e-300):.0%} of the planned stock"
        if stands_alone:
            stock = f"stock worth about {amount(float(f'{choice.investment:.3g}'))}"
        effect = f"expect {choice.outcome.expected:.1%}, with {stock}"
        mark = " (planned)" if choice is planned else ""
        yield f"  --caution {choice.caution:<4g} {effect}{mark}"


def of_review(findings: pd.DataFrame) -> Iterator[str]:
    """Count the findings, and show the first few."""
    if findings.empty:
        yield "Review: no outliers, trends, seasons, or new, idle or unused parts were found."
        return
    counts = ", ".join(
        f"{count:,} {name}" + "s" * (name == "outlier" and count > 1)
        for name, count in findings["finding"].value_counts().items()
    )
    yield f"Review: {counts}. The table 'review' has them all, the most money in the plan first:"
    for item, location, period, finding, _, detail, action in findings[:SHOWN].to_numpy():
        where = " at ".join(str(name) for name in (item, location) if pd.notna(name))
        when = f", {period}" if pd.notna(period) else ""
        yield f"  {where}{when}: {finding}. {detail} {action}"
