"""Quick levels tell what a plan on an estimate will hold and fill, and what other cautions would."""

from typing import NamedTuple

import numpy as np

from spareopt.history.allocation import quick_levels
from spareopt.history.demand import Calibrated, DemandEstimate
from spareopt.history.trial import Outcome
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_stocked
from spareopt.model.settings import MOST_CAUTION
from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.runtime.workers import Workers

BATCH = 4_000  # The arrays of so many series stay in the processor's cache.
MULTIPLES = (0.5, 1.5, 2.0, 4.0)  # These multiples of the planned caution are offered.


class Choice(NamedTuple):
    """A caution that a planner could choose, with its outcome in the trial and the stock that it would hold today."""

    caution: float
    outcome: Outcome
    investment: float


def planned_investment(estimate: DemandEstimate, instance: InstanceData, workers: Workers) -> Floats:
    """Return, by series, about the money that a plan will hold, without order quantities."""
    outlook = estimate.outlook
    item = outlook.series.item
    rate = estimate.foreseen.forecast.rate * is_stocked(instance.items)[item]

    def levels_of(series: Integers) -> Integers:
        """Return the quick levels of these series."""
        return quick_levels(
            rate=rate[series],
            ratio=estimate.ratio[series],
            lead_time=outlook.lead_time[series],
            price=outlook.cost[series],
            scopes=outlook.scopes.among(series),
        )

    batches = _batches(outlook.scopes.group)
    by_batch = workers.map("Pricing the plan", levels_of, [(batch,) for batch in batches])
    levels = np.empty(len(rate))
    levels[np.concatenate(batches)] = np.concatenate(by_batch)
    return np.asarray(levels * instance.stocking.price[item])


def _batches(group: Integers) -> list[Integers]:
    """Cut the series into batches of about `BATCH`. Those of a group share a target, so they stay together."""
    batch_of_group = np.bincount(group).cumsum() // BATCH
    batch = batch_of_group[group]
    return [np.flatnonzero(batch == number) for number in np.unique(batch)]


def choices(calibrated: Calibrated, investment: float, workers: Workers) -> list[Choice]:
    """Try the caution that is planned with, whose plan holds this `investment`, a leaner one and a few more careful."""
    planned = calibrated.caution
    factors = {planned.factor}
    for multiple in MULTIPLES:
        rounded = float(f"{planned.factor * multiple:.2g}")
        factors.add(min(rounded, MOST_CAUTION))
    cautions = [planned._replace(factor=factor) for factor in sorted(factors)]
    jobs = [(caution,) for caution in cautions]
    outcomes = workers.map("Trying other cautions", calibrated.trial.outcome, jobs)

    # The trial may be of a sample of the items, so it only gives the ratios of the investments.
    of_sample = workers.map("Pricing other cautions", calibrated.trial.investment_today, jobs)
    scale = investment / max(of_sample[cautions.index(planned)], TINY)
    return [
        Choice(caution.factor, outcome, scale * money)
        for caution, outcome, money in zip(cautions, outcomes, of_sample, strict=True)
    ]
