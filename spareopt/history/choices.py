"""What a plan on an estimate will hold and fill, and what other cautions would. All of it is by quick levels."""

from typing import NamedTuple

import numpy as np

from spareopt.history.allocation import quick_levels
from spareopt.history.demand import Calibrated, Estimate
from spareopt.history.trial import Outcome
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_stocked
from spareopt.model.settings import MOST_CAUTION
from spareopt.numerics.arrays import Floats, Integers
from spareopt.runtime.workers import Workers

BATCH = 4_000  # series, whose arrays then stay in the processor's cache
MULTIPLES = (0.5, 1.5, 2.0, 4.0)  # of the caution that is planned with


class Choice(NamedTuple):
    """A caution that a planner could choose."""

    caution: float
    outcome: Outcome
    investment: float


def planned_investment(estimate: Estimate, instance: InstanceData, workers: Workers) -> Floats:
    """Return, by series, about the money that a plan will hold, without order quantities."""
    outlook = estimate.outlook
    item = outlook.series.item
    rate = estimate.foreseen.forecast.rate * is_stocked(instance.items)[item]

    def levels_of(series: Integers) -> Integers:
        scopes = outlook.scopes.among(series)
        return quick_levels(
            rate[series], estimate.ratio[series], outlook.lead_time[series], outlook.cost[series], scopes
        )

    # Series that share a target stay in one batch.
    batch = (np.bincount(outlook.scopes.group).cumsum() // BATCH)[outlook.scopes.group]
    batches = [np.flatnonzero(batch == number) for number in np.unique(batch)]
    levels = np.empty(len(rate))
    levels[np.concatenate(batches)] = np.concatenate(workers.map("Pricing the plan", levels_of, list(zip(batches))))
    return np.asarray(levels * instance.stocking.price[item])


def choices(calibrated: Calibrated, investment: float, workers: Workers) -> list[Choice]:
    """Try the caution that is planned with, whose plan holds this `investment`, a leaner one and a few more careful."""
    planned = calibrated.caution
    others = {min(float(f"{planned.factor * multiple:.2g}"), MOST_CAUTION) for multiple in MULTIPLES}
    cautions = [planned._replace(factor=factor) for factor in sorted({planned.factor, *others})]
    jobs = [(caution,) for caution in cautions]
    outcomes = workers.map("Trying other cautions", calibrated.trial.outcome, jobs)
    # The trial may be of a sample of the items, so it only gives the ratios of the investments.
    of_sample = workers.map("Pricing other cautions", calibrated.trial.investment_today, jobs)
    scale = investment / max(of_sample[cautions.index(planned)], 1e-300)
    rows = zip(cautions, outcomes, of_sample, strict=True)
    return [Choice(caution.factor, outcome, scale * money) for caution, outcome, money in rows]
