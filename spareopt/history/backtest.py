"""`backtest`: plan on the first part of a history, and replay the rest as it happened."""

import copy
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spareopt.evaluators.registry import EvaluatorChoice
from spareopt.history.comparison import curve_table, needs, usual_curves
from spareopt.history.demand import estimate_demand, plain_rates
from spareopt.history.estimation import history_of
from spareopt.history.periods import History
from spareopt.history.replay import Point, Replay, policy_of
from spareopt.io.instance import Instance
from spareopt.io.quantities import argument
from spareopt.io.stock_file import StockFile
from spareopt.model.errors import Infeasible, InputError, listing, whole_number
from spareopt.model.lives import is_stocked
from spareopt.model.overrides import in_force
from spareopt.model.schema import BUDGETS, SHARES
from spareopt.model.units import Kind
from spareopt.numerics.arrays import Floats, Integers
from spareopt.planning import Stock, solve, sources_of, stock_file
from spareopt.problem.routes import UNFILLED
from spareopt.reading import Source, as_instance
from spareopt.report.cover import is_cover_warning
from spareopt.results.plan import Plan
from spareopt.results.result import Result
from spareopt.runtime.workers import Workers
from spareopt.simulation.events.recorded import Policy

OTHER_SHORTAGES = (4.0, 2.0, 0.5)  # times that which the targets allow: the other points of the plan's own curve


class Achieved(NamedTuple):
    """What a policy achieved in the replay."""

    summary: dict[str, Any]
    units: Floats  # by item, the mean over the replay
    fill_rate: Floats  # by item
    by_plan: pd.DataFrame  # every measure of service


def backtest(
    instance: Source,
    *,
    split: float | str = 0.5,
    replan: int | None = None,
    stock: Stock | None = None,
    evaluator: EvaluatorChoice = "auto",
    workers: int | None = None,
    seed: int = 0,
) -> Result:
    """Find the service that plans would have promised and achieved, and what the usual methods need for the same.

    `split` is the share of the periods to plan on first. With `replan`, a new plan is made every so many periods, from
    all that is known by then. `stock` is today's, to replay too. Service is compared in the measure of the first
    service target. The instance's own `demand` and `overrides` are not used, since they may know the whole history.
    The tables are `stock` (the first plan), `items`, `replans` and `comparison`.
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
    replay = Replay(instance, from_stock, bounds, _measure(instance), seed)

    planned = partial(solve, workers=workers, seed=seed)
    horizon = int(bounds[1] - bounds[0])
    pasts = [history.before(origin) for origin in bounds[:-1]]
    estimates = [estimate_demand(past, instance, horizon, threads).demand for past in pasts]
    plans = [planned(_with_demand(instance, demand), evaluator=evaluator) for demand in estimates]
    plain = [_poisson_plan(_with_demand(instance, plain_rates(past)), planned) for past in pasts]
    policy = _policy(plans)
    ours = _achieved(replay, instance, policy, plans)
    poisson = _achieved(replay, instance, _policy(plain), plain)
    curves = usual_curves(instance, from_stock, replay, policy.quantities, seed, threads)

    items = _item_table(instance, history, bounds, plans, ours)
    items = items.assign(poisson_units=poisson.units, poisson_fill_rate=poisson.fill_rate)
    settings = instance.settings
    summary = {"format": settings.format, "method": "backtest", "time_unit": settings.time_unit}
    summary |= {"measure": replay.measure, **ours.summary, "poisson": poisson.summary}
    summary["usual_methods"] = needs(curves, ours.summary["replayed"][replay.measure], replay.measure)
    if today is not None:
        kept = _achieved(replay, instance, _todays_policy(today, policy))
        summary["today"] = kept.summary
        items = items.assign(today_units=kept.units, today_fill_rate=kept.fill_rate)

    columns = ["item", "location", "stock"]
    if plans[0].stock["order_quantity"].max() > 1:
        columns.append("order_quantity")
    own_curve = _own_curve(replay, plans, ours, partial(planned, evaluator=evaluator))
    tables = {
        "stock": plans[0].stock[columns],
        "items": items,
        "replans": _replan_table(history, replay, plans, ours),
        "comparison": pd.concat([own_curve, curves], ignore_index=True),
    }
    summary |= {
        "split": str(history.starts[bounds[0]]),
        "periods": {"planned": int(bounds[0]), "replayed": int(bounds[-1] - bounds[0])},
        "replan": None if replan is None else int(replan),
        "replayed_units": int(replay.quantity.sum()),
        "not_tested": ["demand", "overrides"] if in_force(instance.overrides).any() else ["demand"],
        "warnings": _warnings(instance, plans, today),
        "seconds": round(time.perf_counter() - started, 3),
    }
    return Result(instance, summary, tables, sources_of(stock))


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
    measures = [*instance.targets["measure"], instance.settings.objective]
    return next((name for name in measures if name not in (*BUDGETS, "cost")), "fill_rate")


def _measure(instance: Instance) -> str:
    """Return the measure to compare in. A replay has no systems, so backorders stand in for their availability."""
    asked = _asked_measure(instance)
    return "backorders" if asked == "availability" else asked


def _bounds(instance: Instance, history: History, split: float | str, replan: int | None) -> Integers:
    """Return the periods at which plans are made, and the end."""
    first = int(argument("split", split, Kind.NUMBER, instance.settings.time_unit) * history.periods + 1e-9)
    if not 0 < (history.orders["period"] < first).sum() < len(history.orders):
        raise InputError(
            f"split: {split!r} leaves no demand on one side, in a history of {history.periods:,} periods. "
            "Give a share between 0 and 1, such as 0.5."
        )
    step = history.periods if replan is None else whole_number("replan", replan, 1, 100_000)
    return np.append(np.arange(first, history.periods, step), history.periods)


def _shares_of_time(bounds: Integers) -> Floats:
    """Return the share of the replay in which each plan is in force."""
    return np.asarray(np.diff(bounds) / (bounds[-1] - bounds[0]))


def _achieved(replay: Replay, instance: Instance, policy: Policy, plans: list[Plan] | None = None) -> Achieved:
    """Replay a policy. If it is that of some `plans`, add what they promised."""
    figures, position = replay(policy)
    units = position.sum(axis=1)
    unfilled = np.bincount(replay.item, figures[:, UNFILLED], len(units))
    demanded = np.bincount(replay.item, replay.quantity, len(units))
    by_item = 1 - unfilled / np.where(demanded > 0, demanded, np.inf)  # without demand, nothing is short
    summary: dict[str, Any] = {
        "replayed": replay.service(figures, replay.bounds[0], replay.bounds[-1]),
        "investment": float(units @ instance.stocking.price),
        "units": round(float(units.sum())),
        "mean_item_fill_rate": float(by_item[demanded > 0].mean()),
    }
    if plans is not None:
        promised = pd.DataFrame([plan.service for plan in plans])
        summary["predicted"] = {name: float(_shares_of_time(replay.bounds) @ promised[name]) for name in promised}
    by_plan = pd.DataFrame([replay.service(figures, start, end) for start, end in pairwise(replay.bounds)])
    if not (units % 1).any():
        units = units.astype(np.int64)
    return Achieved(summary, units, by_item * is_stocked(instance.items), by_plan)


def _own_curve(replay: Replay, plans: list[Plan], ours: Achieved, planned: Callable[[Instance], Plan]) -> pd.DataFrame:
    """Tabulate the plans, and those for a few leaner and stricter targets."""
    achieved = ours.summary["replayed"]
    point = Point(achieved["fill_rate"], ours.summary["investment"], achieved[replay.measure])
    rows = [("spareopt", "as planned", point)]
    # In a network each further plan would take as long as the backtest itself.
    if replay.is_independent and plans[0].instance.targets["measure"].isin(SHARES).any():
        for factor in OTHER_SHORTAGES:
            with suppress(Infeasible):
                others = [planned(_with_shortage(plan.instance, factor)) for plan in plans]
                rows.append(("spareopt", f"{factor:g} times the shortage", replay.point(_policy(others))))
    return curve_table(rows, replay.measure).sort_values("investment")


def _item_table(
    instance: Instance, history: History, bounds: Integers, plans: list[Plan], ours: Achieved
) -> pd.DataFrame:
    """Tabulate each item's demand and fill rate, as predicted and as replayed."""
    shares = _shares_of_time(bounds)
    demand = shares @ np.array([plan.items["demand"] for plan in plans])
    filled = shares @ np.array([plan.items["demand"] * plan.items["fill_rate"] for plan in plans])
    replayed = history.orders[history.orders["period"] >= bounds[0]]
    duration = (bounds[-1] - bounds[0]) * history.length
    return instance.items[["item"]].assign(
        units=ours.units,
        investment=ours.units * instance.stocking.price,
        predicted_demand=demand,
        replayed_demand=np.bincount(replayed["item"], replayed["quantity"], len(demand)) / duration,
        predicted_fill_rate=np.divide(filled, demand, out=np.ones(len(demand)), where=demand > 0),
        replayed_fill_rate=ours.fill_rate,
    )


def _replan_table(history: History, replay: Replay, plans: list[Plan], ours: Achieved) -> pd.DataFrame:
    """Tabulate each plan's service while it was in force."""
    table = pd.DataFrame({"start": history.starts[replay.bounds[:-1]].astype(str), "periods": np.diff(replay.bounds)})
    for measure in dict.fromkeys(["fill_rate", replay.measure]):
        table[f"predicted_{measure}"] = [plan.service[measure] for plan in plans]
        table[f"replayed_{measure}"] = ours.by_plan[measure]
    for key in ("investment", "units"):
        table[key] = [plan.summary[key] for plan in plans]
    return table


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
        warnings += [warning for warning in of_search if not is_cover_warning(warning)]
    if today is not None:
        warnings += today.notes
    return list(dict.fromkeys(warnings))


def _policy(plans: list[Plan]) -> Policy:
    """Return the levels and order quantities of these plans, one after the other."""
    shape = (len(plans), len(plans[0].items), -1)
    levels = np.array([plan.stock["stock"] for plan in plans])
    quantities = np.array([plan.stock["order_quantity"] for plan in plans])
    return policy_of(levels.reshape(shape), quantities.reshape(shape))


def _todays_policy(today: StockFile, planned: Policy) -> Policy:
    """Keep today's levels throughout. Where the file gives no order quantity, the first plan's holds."""
    quantities = np.where(today.quantities > 0, today.quantities, planned.quantities[0])
    return policy_of(np.array([today.levels] * len(planned.levels)), quantities, today.up_to_maximum)


def _poisson_plan(instance: Instance, planned: Callable[..., Plan]) -> Plan:
    """Plan for the comparison. If verification finds no plan, the evaluator's own is still one to compare with."""
    try:
        return planned(instance)
    except Infeasible:
        return planned(instance, verify=False)


def _with_demand(instance: Instance, demand: pd.DataFrame) -> Instance:
    """Return the instance with this demand alone, whose items and customers are positions."""
    names = {
        key: pd.Categorical.from_codes(demand[key], instance.demand[key].cat.categories) for key in ("item", "customer")
    }
    return instance.replace(demand=demand.assign(**names), history=None, overrides=None)


def _with_shortage(instance: Instance, factor: float) -> Instance:
    """Let every target that is a share allow this many times the shortage, by its odds."""
    value = instance.targets["value"]
    scaled = value.mask(instance.targets["measure"].isin(SHARES), value / (value + factor * (1 - value)))
    variant = copy.copy(instance)  # a share stays a share, so nothing needs to be checked again
    variant.targets = instance.targets.assign(value=scaled)
    return variant
