"""`estimate`: the demand of an instance from its own history. `import` ends with the same step."""

import time
from typing import Any, NamedTuple

import pandas as pd

from spareopt.history import notes
from spareopt.history.calibration import UNTRIED
from spareopt.history.choices import choices, planned_investment
from spareopt.history.demand import estimate_demand
from spareopt.history.periods import History
from spareopt.history.review import review
from spareopt.history.shelves import USUAL_TARGET
from spareopt.io.quantities import argument
from spareopt.model.errors import InputError
from spareopt.model.instance import InstanceData
from spareopt.model.schema import SHARES
from spareopt.model.units import Kind
from spareopt.reading import Source, as_instance
from spareopt.results.result import Result
from spareopt.runtime.workers import Workers


class Estimated(NamedTuple):
    """The tables that follow from a history, and what is said of them."""

    demand: pd.DataFrame
    review: pd.DataFrame
    notes: list[str]
    summary: dict[str, Any]


def estimate(
    instance: Source, *, horizon: str = "6 months", caution: float | None = None, workers: int | None = None
) -> Result:
    """Estimate the demand anew from an instance's history, for the network, lead times and targets that it has now.

    `import_` takes every location to stand alone. With lanes or a depot the plan needs another caution, since shared
    stock does not smooth what happens to all sites at once. `horizon` and `caution` are as for `import_`.

    The tables are `review` and `demand`, which is for `instance.replace(demand=result.demand)`.
    """
    started = time.perf_counter()
    years = horizon_in_years(horizon)
    instance = as_instance(instance)
    if caution is not None:
        instance = instance.replace(caution=caution)
    if instance.structure["mtbf"].notna().any():
        raise InputError("estimate: the failures from an mtbf would count again in the history. Blank that column.")
    found = estimated(instance, history_of(instance), years, Workers(workers))
    summary = {"format": instance.settings.format, "method": "estimate", "time_unit": instance.settings.time_unit}
    summary |= found.summary | {"notes": found.notes, "warnings": list(instance.warnings)}
    summary["seconds"] = round(time.perf_counter() - started, 3)
    return Result(instance, summary, {"demand": found.demand, "review": found.review})


def horizon_in_years(given: str) -> float:
    """Read how long a plan will be in force."""
    years = argument("horizon", given, Kind.DURATION, "year", needs_unit=True)
    if not years > 0:
        raise InputError(f"horizon: {given!r} is no time. Give how long the plan will be in force, such as '6 months'.")
    return years


def history_of(instance: InstanceData) -> History:
    """Return an instance's history, which it must have."""
    if instance.history.empty:
        raise InputError("history: the instance has none. Add that table, or make the instance with `spareopt import`.")
    return History.of(instance.history, instance.items, instance.settings)


def estimated(instance: InstanceData, history: History, horizon: float, workers: Workers) -> Estimated:
    """Estimate and review the demand. `horizon` is in years. The trial that is quoted is of the first target."""
    found = estimate_demand(history, instance, horizon * history.per_year, workers)
    investment = planned_investment(found, instance, workers)
    findings = review(found, instance, investment)
    said = list(notes.of_estimate(found, instance, history, horizon))

    shares = instance.targets["value"][instance.targets["measure"].isin(SHARES)]
    first = next(iter(found.calibrated.values()), None)
    caution = first.caution.factor if first else instance.settings.caution or UNTRIED.factor
    summary: dict[str, Any] = {"expected": next(iter(shares), USUAL_TARGET), "caution": caution, "cautions": []}
    if first is None:
        said.append(notes.without_trial(caution))
    else:
        offered = choices(first, float(investment.sum()), workers)
        planned = next(choice for choice in offered if choice.caution == caution)
        stands_alone = instance.lanes.empty and instance.locations["supplier"].isna().all()
        said += notes.of_trial(first, planned, found.tried)
        said += notes.of_choices(offered, planned, bool(stands_alone))
        summary["expected"] = planned.outcome.expected
        summary["cautions"] = [
            {"caution": choice.caution, "expected": choice.outcome.expected, "investment": choice.investment}
            for choice in offered
        ]
    said += notes.of_review(findings)
    return Estimated(_named(found.demand, instance), findings, said, summary)


def _named(demand: pd.DataFrame, instance: InstanceData) -> pd.DataFrame:
    """Put names in place of positions, and the time unit into the headers."""
    named = demand.assign(
        item=instance.items["item"].to_numpy()[demand["item"]],
        customer=instance.customers["customer"].to_numpy()[demand["customer"]],
    )
    unit = instance.settings.time_unit
    return named.rename(columns={name: f"{name} (per {unit})" for name in ("rate", "variance")})
