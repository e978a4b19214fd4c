"""`explain`: why one item has its levels."""

import time
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from spareopt.evaluators.registry import Evaluator, EvaluatorChoice, choose_evaluator
from spareopt.history.periods import History
from spareopt.history.shelves import homes
from spareopt.io.instance import Instance
from spareopt.model.errors import InputError, suggestion
from spareopt.model.lives import is_stocked, successors
from spareopt.numerics.arrays import Integers
from spareopt.performance import evaluated
from spareopt.planning import Stock, evaluate, solve, sources_of
from spareopt.problem.catalogue import Catalogue
from spareopt.reading import Source, as_instance
from spareopt.report.displays import main_measure
from spareopt.results import figures
from spareopt.results.studies import Explanation
from spareopt.runtime.clock import Clock
from spareopt.runtime.workers import Workers
from spareopt.solver.methods import search_for
from spareopt.solver.problem import NoPlan

SHORTAGES = np.geomspace(0.7, 0.001, 25)  # the shares for which the curve has a point


def explain(
    instance: Source,
    item: str,
    *,
    stock: Stock | None = None,
    evaluator: EvaluatorChoice = "auto",
    workers: int | None = None,
    seed: int = 0,
) -> Explanation:
    """One item's levels in the plan `stock`, or else in that of `solve`, with the reasons. Figures are the evaluator's.

    The tables are its `stock`, its `estimate` of demand, its `curve` of cost against service, the `margins` of one
    unit less or more at each location, and its history by `periods` if there is one.
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    names = instance.items["item"].tolist()
    if (item := str(item)) not in names:
        raise InputError(f"item: {item!r} is not in items.{suggestion(item, names)} Give its name as it is there.")
    row = names.index(item)
    options = dict[str, Any](evaluator=evaluator, workers=workers)
    successor = successors(instance.items)
    if successor[row] != row:
        heir = names[successor[row]]
        raise InputError(f"item: {item!r} is replaced by {heir!r}, which has its demand and its stock. Explain that.")
    if not is_stocked(instance.items)[row]:
        raise InputError(f"item: {item!r} has stocked = no in items, and so no levels. Blank that to plan it.")
    plan = solve(instance, seed=seed, **options) if stock is None else evaluate(instance, stock, **options)
    own = plan.stock[plan.stock["item"] == item].reset_index(drop=True)
    levels = own["stock"].to_numpy()
    name = main_measure(instance)

    alone = instance._of_items(np.array([row]))._ordering(own["order_quantity"].to_numpy()[None])
    alone.settings = alone.settings.model_copy(update={"objective": "cost"})
    alone.targets = pd.DataFrame({"measure": [name], "value": 0.5, "items": item})
    catalogue = Catalogue(alone)
    chosen = choose_evaluator(evaluator, alone)
    now = _figures(catalogue, chosen, levels)
    tables = {"stock": own, "estimate": _estimate(instance, row), "curve": _curve(catalogue, chosen, levels, name)}
    tables["margins"] = _margins(catalogue, chosen, levels, now, name)

    description = instance.items["description"].iloc[row]
    known_as = {None, *instance.items.loc[successor == row, ["item", "group"]].to_numpy().ravel()}
    summary = {"format": instance.settings.format, "method": "explain", "time_unit": instance.settings.time_unit}
    summary |= {"item": item, "description": None if pd.isna(description) else description, "evaluator": chosen.name}
    summary |= {key: now[key] for key in ("units", "investment", "demand")} | {"cost": {"total": now["cost"]}}
    summary["service"] = {key: now[key] for key in ("fill_rate", "on_time", "backorders")}
    summary["targets"] = [target for target in plan.summary["targets"] if target["items"] in known_as]
    if len(instance.history):
        history = History.of(instance.history, instance.items, instance.settings)
        orders = history.orders[history.orders["item"] == row]
        quantity = np.bincount(orders["period"], orders["quantity"], history.periods)
        tables["periods"] = pd.DataFrame({"period": history.starts.astype(str), "quantity": quantity})
        past = orders.groupby("customer")["quantity"].sum() / (history.periods * history.length)
        tables["estimate"].insert(4, "past_rate", past.reindex(tables["estimate"].index, fill_value=0.0))
        summary["period_length"] = history.length
    summary |= {key: plan.summary[key] for key in ("simulated_demands", "warnings")}
    summary["seconds"] = round(time.perf_counter() - started, 3)
    return Explanation(
        instance, summary, {key: own.reset_index(drop=True) for key, own in tables.items()}, sources_of(stock)
    )


def _figures(catalogue: Catalogue, evaluator: Evaluator, levels: Integers) -> dict[str, Any]:
    fixed, _, measures = evaluated(catalogue.fixed_at(levels[None]), evaluator, Workers(1))[:3]
    table = figures.item_table(fixed, measures, levels[None], False)
    if len(fixed.instance.fleet):  # if no other part were missing
        table["systems_down"] = figures.fleet_tables(fixed, measures)[1]
    kept = table.drop(columns=["item", "lateral", "emergency", "mean_wait"])
    return {str(name): column.iloc[0].item() for name, column in kept.items()}


def _estimate(instance: Instance, row: int) -> pd.DataFrame:
    """By the customers' positions."""
    demand = instance.demand[(instance.demand["item"].cat.codes == row) & (instance.demand["rate"] > 0)]
    demand = demand.set_index(demand["customer"].cat.codes.to_numpy())
    home = homes(instance)[demand.index]
    lead_time = np.append(instance.stocking.lead_time[row], np.nan)[home]
    return demand[["customer"]].assign(
        home=np.append(instance.locations["location"].to_numpy(), np.array([None]))[home],
        rate=demand["rate"],
        variance=demand["variance"].fillna(demand["rate"]),
        lead_time=lead_time,
        lead_time_demand=demand["rate"] * lead_time,
    )


def _curve(catalogue: Catalogue, evaluator: Evaluator, levels: Integers, name: str) -> pd.DataFrame:
    """The item's cheapest levels for each of a range of targets of its own, and the chosen ones."""
    model_rows = catalogue.model_rows
    found = [levels]
    is_target = (model_rows.table["target"] == 0).to_numpy()
    limits = [np.where(is_target, shortage, model_rows.limit) for shortage in SHORTAGES]
    with suppress(NoPlan):
        if len(catalogue.demand.rate):
            plans = search_for(catalogue, "milp", evaluator, Workers(1), Clock()).trade_off(limits)
            found += [plan[0] for plan in plans if plan is not None]
    points = np.unique(found, axis=0)
    table = pd.DataFrame([_figures(catalogue, evaluator, point) for point in points]).drop(columns="demand")
    table["chosen"] = (points == levels).all(axis=1)
    stock = pd.DataFrame(points, columns=[f"stock at {name}" for name in catalogue.instance.locations["location"]])
    return pd.concat([table, stock], axis="columns").sort_values([name, "cost"])


def _margins(
    catalogue: Catalogue, evaluator: Evaluator, levels: Integers, now: dict[str, Any], name: str
) -> pd.DataFrame:
    rows = []
    for place, location in enumerate(catalogue.instance.locations["location"]):
        for change in (-1, 1) if levels[place] else (1,):
            other = _figures(catalogue, evaluator, levels + change * (np.arange(len(levels)) == place))
            extra = other["cost"] - now["cost"]
            avoided = (other[name] - now[name]) * now["demand"]
            step = {"location": location, "change": change, "stock": levels[place] + change, "cost_change": extra}
            price = extra / avoided if abs(avoided) > 1e-9 * now["demand"] else np.nan
            rows.append(step | other | {"cost_per_shortage": price})
    return pd.DataFrame(rows).drop(columns=["units", "demand"])
