"""`frontier`: cost and investment over a range of one target, or of one input."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spareopt.evaluators.registry import EvaluatorChoice, choose_evaluator, flag_warnings
from spareopt.io.instance import Instance
from spareopt.io.quantities import argument
from spareopt.item_evaluator import ItemEvaluator, ItemFigures
from spareopt.model.errors import Infeasible, InputError, listing, suggestion, whole_number
from spareopt.model.schema import AT_LEAST, BUDGETS, MEASURES, SHARES
from spareopt.model.settings import keyword
from spareopt.numerics.arrays import Floats, Integers
from spareopt.performance import evaluated
from spareopt.planning import Stock, evaluate, solve, sources_of, stock_file, today_of
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.stock_points import StockPoints
from spareopt.reading import Source, as_instance
from spareopt.report.displays import promised_measure
from spareopt.results.figures import item_table, totals
from spareopt.results.result import records
from spareopt.results.studies import Frontier, Sweep
from spareopt.runtime.clock import Clock
from spareopt.runtime.cluster import workers_for
from spareopt.runtime.workers import Workers
from spareopt.solver.infeasible import check_ranges
from spareopt.solver.methods import prepared_search
from spareopt.studies.sweep import FIGURES, sweep_input

MOST_POINTS = 200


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
    """The table `frontier`, with a row for each value of one target. Its figures are the evaluator's.

    `target` is a row of `targets`, counted from 1, or a measure. `values` default to so many `points` around the
    target's own; one entry `low..high` gives that range. `stock` is today's. With `curves`, a table of that name has
    each item's own points. `purchases` without such a target asks for the most service that each budget buys.

    With `sweep`, the values are those of an input instead, and each gets a whole `solve`: `time_limit`, `lead_time`,
    `lateral_time`, `demand`, or any setting. A value such as `x1.5` multiplies what the instance has.
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    given = None if values is None else [values] if isinstance(values, str) else list(values)
    if sweep is None:
        if keyword(target) == "purchases" and "purchases" not in instance.targets["measure"].tolist():
            instance = _with_budget(instance, stock, given is None, evaluator, workers)
        instance, row = _with_target(instance, target)
        values_near = partial(_values, instance, row, given, whole_number("points", points, 2, MOST_POINTS))
        found, tables = _of_target(instance, row, values_near, stock, curves, evaluator, workers, cluster)
    elif target is not None or curves:
        raise InputError("sweep: it varies an input, and cannot go with a target or with curves. Choose one.")
    else:
        options = {"evaluator": evaluator, "verify": verify, "workers": workers, "cluster": cluster, "seed": seed}
        found, tables = sweep_input(instance, sweep, given, stock, options)
    head = {"format": instance.settings.format, "method": "frontier", "time_unit": instance.settings.time_unit}
    summary = head | found | {"points": records(tables["frontier"])}
    summary |= {"warnings": instance.warnings + found["warnings"], "seconds": round(time.perf_counter() - started, 3)}
    result_class = Frontier if sweep is None else Sweep
    return result_class(instance, summary, tables, sources_of(stock))


def _with_budget(
    instance: Instance, stock: Stock | None, needs_value: bool, evaluator: EvaluatorChoice, workers: int | None
) -> Instance:
    """Service becomes the objective in place of the targets on it. The budget is what those targets would take."""
    targets = instance.targets
    objective = str(instance.settings.objective)
    value = 0.0
    if objective in ("cost", *BUDGETS):
        if needs_value and stock is not None:
            cheapest = instance.replace(objective="purchases")
            value = solve(cheapest, stock=stock, evaluator=evaluator, verify=False, workers=workers).summary[
                "purchases"
            ]
        objective = promised_measure(instance)
        targets = targets[targets["measure"].isin(BUDGETS)]
        value = value or 0.1 * float(instance.stocking.price.sum())
    budget = pd.DataFrame({"measure": ["purchases"], "value": float(f"{value:.2g}")})
    return instance.replace(targets=pd.concat([budget, targets], ignore_index=True), objective=objective)


def _with_target(instance: Instance, target: int | str | None) -> tuple[Instance, int]:
    """A measure that has no target gets one over all demand."""
    targets = instance.targets
    if target is not None and (not isinstance(target, str) or target.isdigit()):
        if targets.empty:
            raise InputError(f"target: {target!r} is a row, and there are no targets. Give a measure.")
        return instance, whole_number("target", int(target) if isinstance(target, str) else target, 1, len(targets)) - 1
    measure = str(
        keyword(target or next(iter(targets["measure"]), "availability" if len(instance.fleet) else "on_time"))
    )
    if measure not in MEASURES:
        remedy = f"Give a row of the targets, or one of {listing(MEASURES)}."
        raise InputError(f"target: {target!r} is not known.{suggestion(measure, MEASURES)} {remedy}")
    if measure in targets["measure"].tolist():
        return instance, targets["measure"].tolist().index(measure)
    added = pd.DataFrame({"measure": [measure], "value": 0.95 if measure in AT_LEAST else 0.0})
    return instance.replace(targets=pd.concat([targets, added], ignore_index=True)), len(targets)


def _values(instance: Instance, row: int, given: list[Any] | None, points: int, free: float = np.inf) -> np.ndarray:
    """From loose to tight. A range is even in the log of what the target allows.

    `free` is what a plan needs of that when it ignores the target. The default range always goes well beyond it.
    """
    measure = instance.targets["measure"][row]
    value = instance.targets["value"][row]
    is_share = measure in AT_LEAST
    is_range = given is not None and len(given) == 1 and ".." in str(given[0])
    cells = str(given[0]).split("..", 1) if given and is_range else given or []
    values = np.array([argument("values", cell, MEASURES[measure], instance.settings.time_unit) for cell in cells])
    if (is_share and (values >= 1).any()) or len(values) > MOST_POINTS:
        raise InputError(f"values: give up to {MOST_POINTS}, and shares below 1, such as 0.95 or 95%.")
    allowed = 1 - values if is_share else values
    if not len(values):
        now = 1 - value if is_share else value
        if now == 0:
            raise InputError(f"values: there is no {measure} to vary around. Give a range, such as 1..10.")
        loosest = min(4 * now, 0.9 if is_share else np.inf, max(now, 1.2 * free))
        ranges = {"investment": [1.5 * now, 0.5 * now], "purchases": [1.5 * now, 0.0]}
        allowed = np.array(ranges.get(measure, [loosest, 0.2 * min(now, free)]))
    if is_range or not len(values):
        spaced: Any = np.geomspace if allowed.min() > 0 and measure not in BUDGETS else np.linspace
        allowed = spaced(allowed[0], allowed[1], points)
        inner = slice(1, -1) if is_range else slice(None)
        short = np.array([float(f"{amount:.3g}") for amount in allowed[inner]])
        allowed[inner] = short if len(set(short)) == len(short) else allowed[inner]
        if not len(values) and points > 2:  # the target itself is one of them
            allowed[np.abs(allowed - now).argmin()] = now
    allowed = np.unique(allowed)[::-1]
    return (1 - allowed).round(12) if is_share else allowed


def _of_target(
    instance: Instance,
    row: int,
    values_near: Callable[..., np.ndarray],
    stock: Stock | None,
    curves: bool,
    evaluator: EvaluatorChoice,
    workers: int | None,
    cluster: str | None,
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    chosen = choose_evaluator(evaluator, instance)
    target = instance.targets.loc[row]
    values = values_near()
    given = None if stock is None else stock_file(instance, stock)
    catalogue = Catalogue(instance)
    with workers_for(workers, cluster) as threads:
        owning = catalogue if given is None else catalogue.owning(given.owned.sum(axis=1))
        search = prepared_search(owning, "milp", chosen, threads, Clock())
        catalogue = search.catalogue
        model_rows = search.catalogue.model_rows
        is_varied = (model_rows.table["target"] == row).to_numpy()

        def limits_at(values: np.ndarray) -> list[Floats]:
            return [np.where(is_varied, model_rows.limits_of(value), model_rows.limit) for value in values]

        check_ranges(catalogue, chosen, limits_at(values)[0], search.best())
        plans = search.trade_off(limits_at(values))
        free = np.inf if plans[0] is None else search.totals(plans[0])[is_varied].max()
        is_flat = 1e-7 < free < limits_at(values)[len(values) * 2 // 3][is_varied].min()  # the target holds by itself
        if is_flat and not np.array_equal(values, tighter := values_near(free)):
            values = tighter
            plans = search.trade_off(limits_at(tighter))
    found = [point for point, plan in enumerate(plans) if plan is not None]
    if not found:
        raise Infeasible("No plan was found for any value of the target, within the limits on stock. Give looser ones.")
    levels = np.array([plans[point] for point in found])
    by_item, more = _by_item(instance, catalogue, evaluator, levels, Workers(workers))

    demand = by_item["demand"][0]
    units = levels.sum(axis=2)
    price = catalogue.stocking.price
    figures = {name: by_item[name] @ demand / max(demand.sum(), 1e-300) for name in SHARES}
    figures |= {"cost": by_item["cost"].sum(axis=1) + instance.locations["fixed_cost"].sum()}
    figures |= {
        "investment": units @ price,
        "units": units.sum(axis=1),
        "backorders": by_item["backorders"].sum(axis=1),
    }
    more |= {} if given is None else {"purchases": (units - given.owned.sum(axis=1)).clip(0) @ price}
    table = pd.DataFrame(figures, found)[list(FIGURES)]
    # A point is a hundredth of a share, and one unit of anything else.
    step = 0.01 if target["measure"] in AT_LEAST else 1.0 if target["measure"] in BUDGETS else -1.0
    slopes = np.gradient(table["cost"] - table["cost"].iloc[0], values[found]) * step if len(found) > 1 else np.nan
    table = table.assign(marginal_cost=slopes, **more).reindex(range(len(values)))
    table.insert(0, "value", values)
    table.insert(1, "feasible", table["cost"].notna())

    summary: dict[str, Any] = {"evaluator": chosen.name, "target": records(instance.targets.loc[[row]])[0]}
    summary["warnings"] = flag_warnings(search.flags, chosen) + (given.notes if given else [])
    if target["measure"] in BUDGETS and len(found) < len(values) and (catalogue.stocking.order_quantity > 1).any():
        summary["warnings"].append(
            "Some budgets have no plan. Order quantities take money too: a stock is at least its quantity less 1."
        )
    if stock is not None:
        today = evaluate(instance, stock, evaluator=evaluator, workers=workers)
        reached = today.targets["predicted"][is_varied[model_rows.table["target"] >= 0]]
        worst = reached.min() if target["measure"] in AT_LEAST else reached.max()
        summary["today"] = today_of(today) | {"value": float(worst)}
    tables = {"frontier": table}
    return summary, tables | ({"curves": _curves(instance, values[found], levels, by_item)} if curves else {})


def _by_item(
    instance: Instance, catalogue: Catalogue, evaluator: EvaluatorChoice, levels: Integers, workers: Workers
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Arrays [point, item], and a fleet's availability. Where it can, it evaluates an item's points together."""
    if len(instance.fleet) or catalogue.stocking.order_quantity.any() or StockPoints.of(catalogue):
        chosen = choose_evaluator(evaluator, instance)
        plans = [evaluated(catalogue.fixed_at(plan), chosen, workers) for plan in levels]
        tables = [item_table(plan.catalogue, plan.measures, plan.levels, False) for plan in plans]
        more = {}
        if catalogue.installed.systems.any():
            more["availability"] = [totals(plan.catalogue, plan.measures)["service"]["availability"] for plan in plans]
        return {name: np.array([table[name] for table in tables]) for name in ItemFigures._fields}, more
    figures = ItemEvaluator(instance, evaluator)
    jobs = [(name, levels[:, item]) for item, name in enumerate(instance.items["item"])]
    found = workers.map("Evaluating", figures, jobs)
    columns = zip(found[0]._fields, zip(*found, strict=True), strict=True)
    return {name: np.broadcast_to(np.array(column).T, levels.shape[:2]) for name, column in columns}, {}


def _curves(instance: Instance, values: np.ndarray, levels: Integers, by_item: dict[str, np.ndarray]) -> pd.DataFrame:
    """Each item's stock at the loosest value, and at every value where it changes."""
    item, point = np.nonzero(np.diff(levels, axis=0, prepend=-1).any(axis=2).T)
    units = levels[point, item].sum(axis=1)
    price = instance.items["price"].fillna(0).to_numpy()[item]
    table = {"item": instance.items["item"].to_numpy()[item], "value": values[point], "units": units}
    table |= {"investment": units * price} | {name: figure[point, item] for name, figure in by_item.items()}
    stock = {f"stock at {name}": levels[point, item, k] for k, name in enumerate(instance.locations["location"])}
    return pd.DataFrame(table | stock)
