"""`estimate` finds the demand of an instance from its own history. `import` ends with the same step."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from spareopt.history import notes
from spareopt.history.choices import choices, planned_investment
from spareopt.history.demand import estimate_demand, untried_caution
from spareopt.history.periods import History
from spareopt.history.review import Finding, review
from spareopt.history.shelves import USUAL_TARGET
from spareopt.io.quantities import argument
from spareopt.model.errors import InputError
from spareopt.model.instance import InstanceData
from spareopt.model.schema import SHARES
from spareopt.model.units import Kind
from spareopt.reading import Source, as_instance
from spareopt.results.studies import Estimate
from spareopt.runtime.workers import Workers


class Estimated(NamedTuple):
    """The tables that follow from a history, and what is said of them."""

    demand: pd.DataFrame
    review: pd.DataFrame
    notes: list[str]
    summary: dict[str, Any]


def estimate(
    instance: Source, *, horizon: str = "6 months", caution: float | None = None, workers: int | None = None
) -> Estimate:
    """Estimate the demand anew from an instance's history, for the network, lead times and targets that it has now.

    `import_` takes every location to stand alone. With lanes or a depot the plan needs another caution, since shared
    stock does not smooth what happens to all sites at once.

    Parameters
    ----------
    instance : Instance, str or Path
        An instance with the table `history`, or the folder or workbook that holds it.
    horizon : str, default "6 months"
        How long the plan will be in force, with its unit. Trend and season are estimated for that stretch.
    caution : float, optional
        The factor on the variance beyond Poisson's; a higher one plans more stock. By default it is that of the
        instance's settings, or else a trial within the history chooses it.
    workers : int, optional
        The number of threads. By default there is one for each core.

    Returns
    -------
    Estimate
        The table `demand` is for `instance.replace(demand=result.demand)`, and `review` lists what a planner should
        look at. The summary has the fill rate that is `expected` on real demand, the `caution`, what other `cautions`
        would fill and cost, and the `notes`.

    Raises
    ------
    InputError
        If the instance has no history, if its `structure` gives an `mtbf`, or if an argument is not valid.

    See Also
    --------
    import_ : Make an instance from a file with a demand history.
    backtest : Replay the plans that such estimates lead to.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import spareopt
    >>> rows = [f"seal,2024-{month:02},{3 + month % 3},5" for month in range(1, 13)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "usage.csv")
    ...     _ = file.write_text("\\n".join(["item,month,quantity,price", *rows]))
    ...     instance = spareopt.import_(file, lead_time="1 month")
    >>> result = spareopt.estimate(instance, horizon="3 months", caution=2)
    >>> result.demand["rate (per month)"].round().tolist()
    [4.0]
    >>> instance = instance.replace(demand=result.demand)
    """
    started = time.perf_counter()
    years = horizon_in_years(horizon)
    instance = as_instance(instance)
    if caution is not None:
        instance = instance.replace(caution=caution)
    check_no_failure_rates(instance, "estimate")

    found = estimated(instance, history_of(instance), years, Workers(workers))
    summary = {
        "format": instance.settings.format,
        "method": "estimate",
        "time_unit": instance.settings.time_unit,
        **found.summary,
        "notes": found.notes,
        "warnings": list(instance.warnings),
        "seconds": round(time.perf_counter() - started, 3),
    }
    return Estimate(instance, summary, {"demand": found.demand, "review": found.review})


def check_no_failure_rates(instance: InstanceData, command: str) -> None:
    """Refuse an instance whose fleet adds failures to the demand, since the history has those too."""
    if instance.structure["mtbf"].notna().any():
        raise InputError(f"{command}: the failures from an mtbf would count again in the history. Blank that column.")


def horizon_in_years(given: str) -> float:
    """Read how long a plan will be in force, and return it in years."""
    years = argument("horizon", given, Kind.DURATION, "year", needs_unit=True)
    if not years > 0:
        raise InputError(f"horizon: {given!r} is no time. Give how long the plan will be in force, such as '6 months'.")
    return years


def history_of(instance: InstanceData) -> History:
    """Return an instance's history, which it must have."""
    if instance.history.empty:
        raise InputError("history: the instance has none. Add that table, or make the instance with `spareopt import`.")
    return History.of(instance.history, instance.items, instance.settings)


def estimated(
    instance: InstanceData, history: History, horizon: float, workers: Workers, doubts: Sequence[Finding] = ()
) -> Estimated:
    """Estimate and review the demand. `horizon` is in years. The trial that is quoted is of the first target.

    The review also lists the `doubts`.
    """
    found = estimate_demand(history, instance, horizon * history.per_year, workers)
    investment = planned_investment(found, instance, workers)
    findings = review(found, instance, investment, doubts)
    said = list(notes.of_estimate(found, instance, history, horizon))

    first = next(iter(found.calibrated.values()), None)
    if first is None:
        caution = untried_caution(instance).factor
        expected = _first_share(instance)
        offered = []
        said.append(notes.without_trial(caution))
    else:
        caution = first.caution.factor
        offered = choices(first, float(investment.sum()), workers)
        planned = next(choice for choice in offered if choice.caution == caution)
        expected = planned.outcome.expected
        said += notes.of_trial(first, planned, found.tried_periods)
        said += notes.of_choices(offered, planned, _locations_stand_alone(instance))
    said += notes.of_review(findings)

    cautions = [
        {"caution": choice.caution, "expected": choice.outcome.expected, "investment": choice.investment}
        for choice in offered
    ]
    summary = {"expected": expected, "caution": caution, "cautions": cautions}
    return Estimated(_named(found.demand, instance), findings, said, summary)


def _first_share(instance: InstanceData) -> float:
    """Return the value of the first target that is a share of the demand, or else the usual one."""
    is_share = instance.targets["measure"].isin(SHARES)
    return next(iter(instance.targets["value"][is_share]), USUAL_TARGET)


def _locations_stand_alone(instance: InstanceData) -> bool:
    """Tell whether the instance has neither lanes nor depots."""
    return instance.lanes.empty and bool(instance.locations["supplier"].isna().all())


def _named(demand: pd.DataFrame, instance: InstanceData) -> pd.DataFrame:
    """Put names in place of positions, and the time unit into the headers."""
    named = demand.assign(
        item=instance.items["item"].to_numpy()[demand["item"]],
        customer=instance.customers["customer"].to_numpy()[demand["customer"]],
    )
    unit = instance.settings.time_unit
    return named.rename(columns={name: f"{name} (per {unit})" for name in ("rate", "variance")})
