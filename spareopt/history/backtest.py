"""`backtest` plans on the first part of a history, and replays the rest as it happened."""

from __future__ import annotations  # so that `help` shows types by their short names

import copy
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from spareopt.evaluators.registry import EvaluatorChoice
from spareopt.history.achievement import (
    Achieved,
    achieved_by,
    achieved_by_plans,
    item_table,
    policy_of_plans,
    replan_table,
    stock_table,
    todays_policy,
)
from spareopt.history.comparison import CurveRow, curve_table, needs, usual_curves
from spareopt.history.demand import estimate_demand, plain_rates
from spareopt.history.estimation import history_of
from spareopt.history.floors import SLIGHT
from spareopt.history.periods import History
from spareopt.history.replay import Point, Replay
from spareopt.io.instance import Instance
from spareopt.io.quantities import argument
from spareopt.io.stock_file import StockFile
from spareopt.model.errors import Infeasible, InputError, listing, whole_number
from spareopt.model.lives import is_stocked
from spareopt.model.overrides import in_force
from spareopt.model.schema import BUDGETS, SHARES
from spareopt.model.units import Kind
from spareopt.numerics.arrays import Integers
from spareopt.planning import Stock, solve, sources_of, stock_file
from spareopt.reading import Source, as_instance
from spareopt.report.cover import is_cover_warning
from spareopt.results.ordering import is_minimum_warning
from spareopt.results.plan import Plan
from spareopt.results.studies import Backtest
from spareopt.runtime.workers import Workers

OTHER_SHORTAGES = (4.0, 2.0, 0.5)  # The plan's own curve allows these multiples of the targets' shortage.
LONGEST_REPLAN = 100_000  # No history has as many periods, even by day.


def backtest(
    instance: Source,
    *,
    split: float | str = 0.5,
    replan: int | None = None,
    stock: Stock | None = None,
    evaluator: EvaluatorChoice = "auto",
    workers: int | None = None,
    seed: int = 0,
) -> Backtest:
    """Find the service that plans would have promised and achieved, and what the usual methods need for the same.

    Service is compared in the measure of the first service target. The instance's own `demand` and `overrides` are not
    used, since they may know the whole history. Each plan is estimated from the periods before it alone.

    Parameters
    ----------
    instance : Instance, str or Path
        An instance with the table `history`, or the folder or workbook that holds it.
    split : float or str, default 0.5
        The share of the periods to plan on first, such as 0.5 or `"50%"`. The others are replayed.
    replan : int, optional
        The number of periods after which a new plan is made, from all that is known by then. By default the first plan
        holds to the end.
    stock : DataFrame, Plan, str or Path, optional
        Today's stock levels, to replay too.
    evaluator : str or callable, default "auto"
        The evaluator that the plans are made with, as for `solve`.
    workers : int, optional
        The number of threads. By default there is one for each core.
    seed : int, default 0
        The seed of the plans' verification, the replay and the bootstrap.

    Returns
    -------
    Backtest
        The summary has the service that was `predicted` and `replayed`, and the `investment`. It has the same for plans
        on plain mean rates under `poisson`, and what the `usual_methods` need. The tables are `stock` (the first plan),
        `items`, `replans` and `comparison`.

    Raises
    ------
    InputError
        If the instance has no history, if `split` leaves no demand on one side, or if the instance has what a history
        cannot replay: local repair, scrap, an `mtbf` or `purchases`.
    Infeasible
        If no plan meets the targets.

    See Also
    --------
    import_ : Make an instance from a file with a demand history.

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
    >>> result = spareopt.backtest(instance, replan=3)
    >>> result.replans["start"].tolist()
    ['2024-07-01', '2024-10-01']
    >>> result.summary["replayed"]["fill_rate"]
    1.0
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    seed = whole_number("seed", seed, 0)
    threads = Workers(workers)
    history = history_of(instance)
    _check(instance)
    from_stock = history.of_items(is_stocked(instance.items))
    bounds = _bounds(instance, from_stock, split, replan)
    today = None if stock is None else stock_file(instance, stock)
    measure = _measure(instance)
    replay = Replay(instance, from_stock, bounds, measure, seed)

    # Plan at every origin: from the estimates, and from plain Poisson rates to compare with.
    solve_plain = partial(solve, workers=workers, seed=seed)
    solve_ours = partial(solve_plain, evaluator=evaluator)
    horizon = int(bounds[1] - bounds[0])
    pasts = [history.before(origin) for origin in bounds[:-1]]
    demands = [estimate_demand(past, instance, horizon, threads).demand for past in pasts]
    plans = [solve_ours(_with_demand(instance, demand)) for demand in demands]
    poisson_plans = [_poisson_plan(_with_demand(instance, plain_rates(past)), solve_plain) for past in pasts]

    # Replay the plans, the usual methods and today's stock.
    policy = policy_of_plans(plans)
    ours = achieved_by_plans(plans, replay, instance)
    others = {"poisson": achieved_by_plans(poisson_plans, replay, instance)}
    curves = usual_curves(instance, from_stock, replay, policy.quantities, seed, threads)
    if today is not None:
        others["today"] = achieved_by(todays_policy(today, policy), replay, instance)
    own_curve = _own_curve(replay, plans, ours, solve_ours)

    items = item_table(instance, history, bounds, plans, ours)
    for name, other in others.items():
        items[f"{name}_units"] = other.units
        items[f"{name}_fill_rate"] = other.fill_rate
    tables = {
        "stock": stock_table(plans[0]),
        "items": items,
        "replans": replan_table(history, replay, plans, ours),
        "comparison": pd.concat([own_curve, curves], ignore_index=True),
    }

    summary = {
        "format": instance.settings.format,
        "method": "backtest",
        "time_unit": instance.settings.time_unit,
        "measure": measure,
        **ours.summary,
        "poisson": others["poisson"].summary,
        "usual_methods": needs(curves, ours.summary["replayed"][measure], measure),
    }
    if today is not None:
        summary["today"] = others["today"].summary
    summary |= {
        "split": str(history.starts[bounds[0]]),
        "periods": {"planned": int(bounds[0]), "replayed": int(bounds[-1] - bounds[0])},
        "replan": None if replan is None else int(replan),
        "replayed_units": int(replay.quantity.sum()),
        "not_tested": _not_tested(instance),
        "warnings": _warnings(instance, plans, today),
        "seconds": round(time.perf_counter() - started, 3),
    }
    return Backtest(instance, summary, tables, sources_of(stock))


def _check(instance: Instance) -> None:
    """Refuse what a history cannot replay."""
    if instance.stocking.other_share.any():
        raise InputError(
            "backtest: a history does not say which units were repaired locally or scrapped. "
            "Blank local_repair_share and scrap_share, and give mean lead times."
        )
    if instance.structure["mtbf"].notna().any():
        raise InputError("backtest: it takes the demand from the history, and not from an mtbf. Blank that column.")
    if instance.counts_purchases:
        raise InputError("backtest: what was owned in the past is not known, nor so are `purchases`. Use `investment`.")


def _asked_measure(instance: Instance) -> str:
    """Return the measure of the first service target, or else that of the objective, or else the fill rate."""
    for name in [*instance.targets["measure"], instance.settings.objective]:
        if name not in (*BUDGETS, "cost"):
            return str(name)
    return "fill_rate"


def _measure(instance: Instance) -> str:
    """Return the measure to compare in. A replay has no systems, so backorders stand in for their availability."""
    asked = _asked_measure(instance)
    if asked == "availability":
        return "backorders"
    return asked


def _bounds(instance: Instance, history: History, split: float | str, replan: int | None) -> Integers:
    """Return the periods at which plans are made, and the end."""
    share = argument("split", split, Kind.NUMBER, instance.settings.time_unit)
    first = int(share * history.periods + SLIGHT)
    orders_before = (history.orders["period"] < first).sum()
    if not 0 < orders_before < len(history.orders):
        raise InputError(
            f"split: {split!r} leaves no demand on one side, in a history of {history.periods:,} periods. "
            "Give a share between 0 and 1, such as 0.5."
        )
    step = history.periods
    if replan is not None:
        step = whole_number("replan", replan, 1, LONGEST_REPLAN)
    return np.append(np.arange(first, history.periods, step), history.periods)


def _own_curve(
    replay: Replay, plans: list[Plan], ours: Achieved, solve_ours: Callable[[Instance], Plan]
) -> pd.DataFrame:
    """Tabulate the plans, and those for a few leaner and stricter targets."""
    service = ours.summary["replayed"]
    as_planned = Point(service["fill_rate"], ours.summary["investment"], service[replay.measure])
    rows = [CurveRow("spareopt", "as planned", as_planned)]
    has_shares = plans[0].instance.targets["measure"].isin(SHARES).any()
    # In a network each further plan would take as long as the backtest itself.
    if replay.is_independent and has_shares:
        for factor in OTHER_SHORTAGES:
            try:
                others = [solve_ours(_with_shortage(plan.instance, factor)) for plan in plans]
            except Infeasible:
                continue
            rows.append(CurveRow("spareopt", f"{factor:g} times the shortage", replay.point(policy_of_plans(others))))
    return curve_table(rows, replay.measure).sort_values("investment")


def _not_tested(instance: Instance) -> list[str]:
    """Name the instance's tables that the backtest does not use."""
    if in_force(instance.overrides).any():
        return ["demand", "overrides"]
    return ["demand"]


def _warnings(instance: Instance, plans: list[Plan], today: StockFile | None) -> list[str]:
    """Gather the warnings. Those on a past plan's demand and cover are left out, since nobody can act on them."""
    warnings = list(instance.warnings)
    overridden = instance.overrides["item"][in_force(instance.overrides)].unique()
    if len(overridden):
        warnings.append(
            f"The overrides of {listing(overridden, 3)} are not tested, since they were written with the whole history "
            "known. Those parts are planned from their estimates here."
        )
    if _asked_measure(instance) == "availability":
        warnings.append("A replay has no systems, so it compares backorders in place of availability.")
    for plan in plans:
        of_search = [warning for warning in plan.summary["warnings"] if warning not in plan.instance.warnings]
        warnings += [text for text in of_search if not (is_cover_warning(text) or is_minimum_warning(text))]
    if today is not None:
        warnings += today.notes
    return list(dict.fromkeys(warnings))


def _poisson_plan(instance: Instance, solve_plain: Callable[..., Plan]) -> Plan:
    """Plan for the comparison. If verification finds no plan, the evaluator's own is still one to compare with."""
    try:
        return solve_plain(instance)
    except Infeasible:
        return solve_plain(instance, verify=False)


def _with_demand(instance: Instance, demand: pd.DataFrame) -> Instance:
    """Return the instance with this demand alone, whose items and customers are positions."""
    named = demand.copy()
    for column in ("item", "customer"):
        named[column] = pd.Categorical.from_codes(demand[column], instance.demand[column].cat.categories)
    return instance.replace(demand=named, history=None, overrides=None)


def _with_shortage(instance: Instance, factor: float) -> Instance:
    """Let every target that is a share allow this many times the shortage, by its odds."""
    value = instance.targets["value"]
    is_share = instance.targets["measure"].isin(SHARES)
    scaled = value / (value + factor * (1 - value))
    variant = copy.copy(instance)  # A share stays a share, so nothing needs to be checked again.
    variant.targets = instance.targets.assign(value=value.mask(is_share, scaled))
    return variant
