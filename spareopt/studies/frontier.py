"""`frontier`: cost and investment over a range of one target, or of one input."""

from __future__ import annotations  # so that `help` shows types by their short names

import time
from collections.abc import Iterable
from typing import Any

import pandas as pd

from spareopt.evaluators.registry import EvaluatorChoice
from spareopt.io.instance import Instance
from spareopt.model.errors import InputError, listing, suggestion, whole_number
from spareopt.model.schema import AT_LEAST, BUDGETS, MEASURES
from spareopt.model.settings import keyword
from spareopt.planning import Stock, sources_of
from spareopt.reading import Source, as_instance
from spareopt.report.displays import promised_measure
from spareopt.results.result import records
from spareopt.results.studies import Frontier, Sweep
from spareopt.studies.solve_options import SolveOptions
from spareopt.studies.sweep import sweep_input
from spareopt.studies.target_values import MOST_POINTS, TargetValues
from spareopt.studies.trade_off import vary_target

USUAL_SHARE = 0.95  # the values go around this for a share that has no target
USUAL_BUDGET = 0.1  # of the price of one unit of every item, where nothing says what budget the targets take


def frontier(
    instance: Source,
    *,
    target: int | str | None = None,
    values: Iterable[Any] | None = None,
    points: int = 20,
    sweep: str | None = None,
    stock: Stock | None = None,
    curves: bool = False,
    evaluator: EvaluatorChoice = "auto",
    verify: bool = True,
    workers: int | None = None,
    cluster: str | None = None,
    seed: int = 0,
) -> Frontier:
    """Find the best plan for each of a range of values of one target, or of one input.

    The plans for a target come from one search, and their figures are the evaluator's. In a `sweep` of an input, each
    value gets a whole `solve`.

    Parameters
    ----------
    instance : Instance, str or pathlib.Path
        The instance, or its folder or workbook.
    target : int or str, optional
        A row of the instance's `targets`, counted from 1, or a measure. The default is the first row. A measure that
        has no target gets one over all demand, but `"purchases"` then asks for the most service that each budget buys.
    values : iterable, optional
        The values to plan for. For a target, one entry `"low..high"` gives a range, and the default is a range around
        its own value. In a sweep, a value such as `"x1.5"` multiplies what the instance has.
    points : int, default 20
        The number of values in a range, from 2 to 200.
    sweep : str, optional
        The input to vary instead of a target: `"time_limit"`, `"lead_time"`, `"lateral_time"`, `"demand"`, or any
        setting.
    stock : Plan, pandas.DataFrame, str or pathlib.Path, optional
        Today's stock, to compare with and to count purchases from.
    curves : bool, default False
        Whether to add the table `curves`, with each item's own points. A sweep has none.
    evaluator : str or callable, default "auto"
        The evaluator, as for `solve`.
    verify : bool, default True
        Whether the plans of a sweep are verified, as by `solve`.
    workers : int, optional
        The number of workers, as for `solve`.
    cluster : str, optional
        The cluster to work on, as for `solve`.
    seed : int, default 0
        The seed for verifying the plans of a sweep.

    Returns
    -------
    Frontier
        The table `frontier` has a row for each value.

    Raises
    ------
    InputError
        If the target, the input or a value is not understood, or `sweep` comes with `target` or `curves`.
    Infeasible
        If no value has a plan.

    Examples
    --------
    >>> import spareopt
    >>> result = spareopt.frontier(spareopt.example("small"), target="on_time", values=["95%", "99%"])
    >>> result.frontier["value"].tolist()
    [0.95, 0.99]
    >>> result.frontier["cost"].is_monotonic_increasing
    True
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    given = _as_list(values)
    options = SolveOptions(evaluator=evaluator, verify=verify, workers=workers, cluster=cluster, seed=seed)
    result_class = Frontier
    if sweep is None:
        if keyword(target) == "purchases" and "purchases" not in instance.targets["measure"].tolist():
            instance = _with_budget(instance, stock, given is None, options)
        instance, row = _with_target(instance, target)
        asked = TargetValues(instance, row, given or [], whole_number("points", points, 2, MOST_POINTS))
        found, tables = vary_target(asked, stock, curves, options)
    elif target is not None or curves:
        raise InputError("sweep: it varies an input, and cannot go with a target or with curves. Choose one.")
    else:
        result_class = Sweep
        found, tables = sweep_input(instance, sweep, given, stock, options)

    summary = {
        "format": instance.settings.format,
        "method": "frontier",
        "time_unit": instance.settings.time_unit,
        **found,
        "warnings": instance.warnings + found["warnings"],
        "points": records(tables["frontier"]),
        "seconds": round(time.perf_counter() - started, 3),
    }
    return result_class(instance, summary, tables, sources_of(stock))


def _as_list(values: Iterable[Any] | None) -> list[Any] | None:
    """Return the given values as a list, in which a single text is one entry."""
    if values is None:
        return None
    if isinstance(values, str):
        return [values]
    return list(values)


def _with_budget(instance: Instance, stock: Stock | None, needs_value: bool, options: SolveOptions) -> Instance:
    """Return the instance with a budget for purchases as its first target, and service as its objective.

    That objective takes the place of the targets on service. If the budget `needs_value`, it is what they would take.
    """
    targets = instance.targets
    objective = str(instance.settings.objective)
    budget = 0.0
    if objective in ("cost", *BUDGETS):
        if needs_value and stock is not None:
            unverified = SolveOptions(evaluator=options.evaluator, workers=options.workers, verify=False)
            cheapest = unverified.solve(instance.replace(objective="purchases"), stock)
            budget = cheapest.summary["purchases"]
        if not budget:
            budget = USUAL_BUDGET * float(instance.stocking.price.sum())
        objective = promised_measure(instance)
        targets = targets[targets["measure"].isin(BUDGETS)]
    added = pd.DataFrame({"measure": ["purchases"], "value": float(f"{budget:.2g}")})
    return instance.replace(targets=pd.concat([added, targets], ignore_index=True), objective=objective)


def _with_target(instance: Instance, target: int | str | None) -> tuple[Instance, int]:
    """Return the instance and the row of the target to vary. A measure that has no target gets one over all demand."""
    targets = instance.targets
    if target is not None and (not isinstance(target, str) or target.isdigit()):
        return instance, _row_of(target, targets)

    measure = str(keyword(target or _usual_measure(instance)))
    if measure not in MEASURES:
        remedy = f"Give a row of the targets, or one of {listing(MEASURES)}."
        raise InputError(f"target: {target!r} is not known.{suggestion(measure, MEASURES)} {remedy}")
    measures = targets["measure"].tolist()
    if measure in measures:
        return instance, measures.index(measure)
    added = pd.DataFrame({"measure": [measure], "value": USUAL_SHARE if measure in AT_LEAST else 0.0})
    return instance.replace(targets=pd.concat([targets, added], ignore_index=True)), len(targets)


def _row_of(number: int | str, targets: pd.DataFrame) -> int:
    """Return the position of the target with this number, which counts from 1."""
    if targets.empty:
        raise InputError(f"target: {number!r} is a row, and there are no targets. Give a measure.")
    if isinstance(number, str):
        number = int(number)
    return whole_number("target", number, 1, len(targets)) - 1


def _usual_measure(instance: Instance) -> str:
    """Return the measure to vary if none is named: that of the first target, or else the instance's natural one."""
    if len(instance.targets):
        return str(instance.targets["measure"].iloc[0])
    if len(instance.fleet):
        return "availability"
    return "on_time"
