"""`explain`: why one item has its levels."""

from __future__ import annotations  # so that `help` shows types by their short names

import time
from typing import Any

import numpy as np
import pandas as pd

from spareopt.evaluators.registry import Evaluator, EvaluatorChoice, choose_evaluator
from spareopt.history.periods import History
from spareopt.history.shelves import homes
from spareopt.io.instance import Instance
from spareopt.model.errors import InputError, suggestion
from spareopt.model.lending_rules import LendingRules
from spareopt.model.lives import is_stocked, successors
from spareopt.numerics.arrays import Floats, Integers
from spareopt.performance import evaluated
from spareopt.planning import Stock, sources_of
from spareopt.problem.catalogue import Catalogue
from spareopt.reading import Source, as_instance
from spareopt.report.displays import main_measure
from spareopt.results import figures
from spareopt.results.plan import Plan
from spareopt.results.studies import Explanation
from spareopt.runtime.workers import Workers
from spareopt.solver.api import NoPlan, Solver, SolverOptions
from spareopt.studies.solve_options import SolveOptions

SHORTAGES = np.geomspace(0.7, 0.001, 25)  # the shares for which the curve has a point
NO_CHANGE = 1e-9  # of the demand: a unit that changes the shortage by less has no cost per shortage


def explain(
    instance: Source,
    item: str,
    *,
    stock: Stock | None = None,
    evaluator: EvaluatorChoice = "auto",
    workers: int | None = None,
    seed: int = 0,
) -> Explanation:
    """Give the reasons for one item's levels: its demand, its targets, and what a unit less or more would do.

    The item's figures are the evaluator's.

    Parameters
    ----------
    instance : Instance, str or pathlib.Path
        The instance, or its folder or workbook.
    item : str
        The item's name.
    stock : Plan, pandas.DataFrame, str or pathlib.Path, optional
        The levels to explain. The default is those that `solve` finds.
    evaluator : str or callable, default "auto"
        The evaluator, as for `solve`.
    workers : int, optional
        The number of workers, as for `solve`.
    seed : int, default 0
        The seed for `solve`, where no `stock` is given.

    Returns
    -------
    Explanation
        The tables are the item's `stock`, its `estimate` of demand, its `curve` of cost against service, the `margins`
        of one unit less or more at each location, and its history by `periods` if there is one.

    Raises
    ------
    InputError
        If the item is not known, is replaced by another, or is not stocked.
    Infeasible
        If no `stock` is given, and no plan meets the targets.

    Examples
    --------
    >>> import spareopt
    >>> instance = spareopt.example("small")
    >>> plan = spareopt.solve(instance, verify=False)
    >>> result = spareopt.explain(instance, "pump", stock=plan)
    >>> list(result.margins.columns[:4])
    ['location', 'change', 'stock', 'cost_change']
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    item = str(item)
    row = _row_of(instance, item)
    options = SolveOptions(evaluator=evaluator, workers=workers, seed=seed)
    plan = options.solve(instance) if stock is None else options.evaluate(instance, stock)
    item_stock = plan.stock[plan.stock["item"] == item]
    levels = item_stock["stock"].to_numpy()
    measure = main_measure(instance)

    alone = _alone(instance, row, item_stock, measure)
    catalogue = Catalogue(alone)
    chosen = choose_evaluator(evaluator, catalogue)
    now = _figures(catalogue, chosen, levels)
    tables = {
        "stock": item_stock,
        "estimate": _estimate(instance, row),
        "curve": _curve(catalogue, chosen, levels, measure),
        "margins": _margins(catalogue, chosen, levels, now, measure),
    }
    summary = _summary(instance, row, plan, chosen, now)
    if len(instance.history):
        history = History.of(instance.history, instance.items, instance.settings)
        tables["periods"], past_rates = _past_demand(history, row)
        estimate = tables["estimate"]
        place = list(estimate.columns).index("lead_time")
        estimate.insert(place, "past_rate", past_rates.reindex(estimate.index, fill_value=0.0))
        summary["period_length"] = history.length
    summary["simulated_demands"] = plan.summary["simulated_demands"]
    summary["warnings"] = plan.summary["warnings"]
    summary["seconds"] = round(time.perf_counter() - started, 3)
    tables = {name: table.reset_index(drop=True) for name, table in tables.items()}
    return Explanation(instance, summary, tables, sources_of(stock))


def _row_of(instance: Instance, item: str) -> int:
    """Return an item's position, or raise an error if it has no levels of its own."""
    names = instance.items["item"].tolist()
    if item not in names:
        raise InputError(f"item: {item!r} is not in items.{suggestion(item, names)} Give its name as it is there.")
    row = names.index(item)
    heir = names[successors(instance.items)[row]]
    if heir != item:
        raise InputError(f"item: {item!r} is replaced by {heir!r}, which has its demand and its stock. Explain that.")
    if not is_stocked(instance.items)[row]:
        raise InputError(f"item: {item!r} has stocked = no in items, and so no levels. Blank that to plan it.")
    return row


def _alone(instance: Instance, row: int, item_stock: pd.DataFrame, measure: str) -> Instance:
    """Return the instance of one item, at the least cost for a target of its own, whose value the curve varies.

    It keeps the order quantities and the lending rules of its rows in a plan's stock table.
    """
    quantities = item_stock["order_quantity"].to_numpy()
    rules = LendingRules.of_table(item_stock, instance.customers, len(instance.locations))
    alone = instance._of_items(np.array([row]))._ordering(quantities[None])._ruled(rules)
    alone.settings = alone.settings.model_copy(update={"objective": "cost"})
    alone.targets = pd.DataFrame({"measure": [measure], "value": 0.5, "items": instance.items["item"].iloc[row]})
    return alone


def _cheapest_levels(catalogue: Catalogue, evaluator: Evaluator, limits: list[Floats]) -> list[Integers]:
    """Return the only item's cheapest levels for each of the limits that it can keep to."""
    solver = Solver(catalogue, SolverOptions(evaluator=evaluator, workers=Workers(1)), fixes_quantities=True)
    try:
        plans = solver.trade_off(limits)
    except NoPlan:
        return []
    return [plan.levels[0] for plan in plans if plan is not None]


def _summary(instance: Instance, row: int, plan: Plan, evaluator: Evaluator, now: dict[str, Any]) -> dict[str, Any]:
    """Return the first entries of the summary: the item's figures, and the plan's targets that it counts in."""
    items = instance.items
    description = items["description"].iloc[row]
    with_predecessors = items.loc[successors(items) == row]
    scopes = {None, *with_predecessors["item"], *with_predecessors["group"]}  # None is a target on all items
    return {
        "format": instance.settings.format,
        "method": "explain",
        "time_unit": instance.settings.time_unit,
        "item": items["item"].iloc[row],
        "description": None if pd.isna(description) else description,
        "evaluator": evaluator.name,
        "units": now["units"],
        "investment": now["investment"],
        "demand": now["demand"],
        "cost": {"total": now["cost"]},
        "service": {name: now[name] for name in ("fill_rate", "on_time", "backorders")},
        "targets": [target for target in plan.summary["targets"] if target["items"] in scopes],
    }


def _figures(catalogue: Catalogue, evaluator: Evaluator, levels: Integers) -> dict[str, Any]:
    """Return the units, cost and service of the only item at these levels."""
    performance = evaluated(catalogue.fixed_at(levels[None]), evaluator, Workers(1))
    table = figures.item_table(performance.catalogue, performance.measures, levels[None], is_simulated=False)
    if len(catalogue.instance.fleet):  # if no other part were missing
        _, table["systems_down"] = figures.fleet_tables(performance.catalogue, performance.measures)
    table = table.drop(columns=["item", "lateral", "emergency", "mean_wait"])
    return {str(name): column.iloc[0].item() for name, column in table.items()}


def _estimate(instance: Instance, row: int) -> pd.DataFrame:
    """Return the table `estimate`, indexed by the customers' positions."""
    demand = instance.demand[(instance.demand["item"].cat.codes == row) & (instance.demand["rate"] > 0)]
    demand = demand.set_index(demand["customer"].cat.codes.to_numpy())
    home = homes(instance)[demand.index]
    # A customer without a home gets the blank that is appended.
    names = np.append(instance.locations["location"].to_numpy(), np.array([None]))
    lead_time = np.append(instance.stocking.lead_time[row], np.nan)[home]
    return demand[["customer"]].assign(
        home=names[home],
        rate=demand["rate"],
        variance=demand["variance"].fillna(demand["rate"]),
        lead_time=lead_time,
        lead_time_demand=demand["rate"] * lead_time,
    )


def _past_demand(history: History, row: int) -> tuple[pd.DataFrame, pd.Series]:
    """Return an item's table `periods`, and each customer's mean rate in the history, by the customer's position."""
    orders = history.orders[history.orders["item"] == row]
    quantity = np.bincount(orders["period"], orders["quantity"], history.periods)
    periods = pd.DataFrame({"period": history.starts.astype(str), "quantity": quantity})
    rates = orders.groupby("customer")["quantity"].sum() / (history.periods * history.length)
    return periods, rates


def _curve(catalogue: Catalogue, evaluator: Evaluator, levels: Integers, measure: str) -> pd.DataFrame:
    """Return the table `curve`: the item's cheapest levels over a range of its own target, and the chosen ones."""
    model_rows = catalogue.model_rows
    found = [levels]
    if len(catalogue.demand.rate):
        is_target = (model_rows.table["target"] == 0).to_numpy()
        limits = [np.where(is_target, shortage, model_rows.limit) for shortage in SHORTAGES]
        found += _cheapest_levels(catalogue, evaluator, limits)
    points = np.unique(found, axis=0)
    table = pd.DataFrame([_figures(catalogue, evaluator, point) for point in points]).drop(columns="demand")
    table["chosen"] = (points == levels).all(axis=1)
    stock = pd.DataFrame(points, columns=[f"stock at {name}" for name in catalogue.instance.locations["location"]])
    return pd.concat([table, stock], axis="columns").sort_values([measure, "cost"])


def _margins(
    catalogue: Catalogue, evaluator: Evaluator, levels: Integers, now: dict[str, Any], measure: str
) -> pd.DataFrame:
    """Return the table `margins`: the item's figures with one unit less or more at each location."""
    rows = []
    for place, location in enumerate(catalogue.instance.locations["location"]):
        for change in (-1, 1):
            changed = levels.copy()
            changed[place] += change
            if changed[place] < 0:
                continue
            then = _figures(catalogue, evaluator, changed)
            cost_change = then["cost"] - now["cost"]
            shortage_avoided = (then[measure] - now[measure]) * now["demand"]
            cost_per_shortage = np.nan
            if abs(shortage_avoided) > NO_CHANGE * now["demand"]:
                cost_per_shortage = cost_change / shortage_avoided
            step = {"location": location, "change": change, "stock": changed[place], "cost_change": cost_change}
            rows.append(step | then | {"cost_per_shortage": cost_per_shortage})
    return pd.DataFrame(rows).drop(columns=["units", "demand"])
