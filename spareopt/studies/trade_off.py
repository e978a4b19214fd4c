"""The frontier of a target: a plan for each of its values, all from one search."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spareopt.evaluators.registry import Evaluator, EvaluatorChoice, choose_evaluator, flag_warnings
from spareopt.io.instance import Instance
from spareopt.io.stock_file import StockFile
from spareopt.item_evaluator import ItemEvaluator, ItemFigures
from spareopt.model.errors import Infeasible
from spareopt.model.lending_rules import rule_columns
from spareopt.model.schema import AT_LEAST, BUDGETS, SHARES
from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.performance import evaluated
from spareopt.planning import Stock, stock_file
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.measures import MEAN
from spareopt.problem.stock_points import StockPoints
from spareopt.results.assembling import today_of
from spareopt.results.figures import item_table, totals
from spareopt.results.plan import Plan
from spareopt.results.result import records
from spareopt.runtime.cluster import workers_for
from spareopt.runtime.workers import Workers
from spareopt.solver.api import Solver, SolverOptions, Stocked
from spareopt.studies.solve_options import SolveOptions
from spareopt.studies.sweep import FIGURES
from spareopt.studies.target_values import TargetValues

NEGLIGIBLE = 1e-7  # a plan that takes less than this of an allowance gives no scale for a tighter range


class _Plans(NamedTuple):
    """The plans that were found for a target's values."""

    values: Floats  # from loose to tight
    found: list[int]  # the positions of the values that have a plan
    stocked: list[Stocked]  # those plans
    levels: Integers  # [plan, item, location]


class _Figures(NamedTuple):
    """What the evaluator says of the plans."""

    by_item: dict[str, Floats]  # each of `ItemFigures`, as [plan, item]
    availability: list[float] | None = None  # [plan], with a fleet


def vary_target(
    asked: TargetValues, stock: Stock | None, curves: bool, options: SolveOptions
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Plan for each value of a target, and return the summary's own entries and the tables."""
    instance = asked.instance
    catalogue = Catalogue(instance)
    evaluator = choose_evaluator(options.evaluator, catalogue)
    values = asked.values()
    given = None
    if stock is not None:
        given = stock_file(instance, stock)
        catalogue = catalogue.owning(given.owned_by_item)

    with workers_for(options.workers, options.cluster) as workers:
        solver = Solver(catalogue, SolverOptions(evaluator=evaluator, workers=workers), fixes_quantities=True)
        plans = _plans(solver, asked, values)
    catalogue = solver.catalogue  # with its order quantities settled
    figures = _figures(instance, catalogue, plans, options)

    summary: dict[str, Any] = {
        "evaluator": evaluator.name,
        "target": records(instance.targets.loc[[asked.row]])[0],
        "warnings": flag_warnings(solver.flags, evaluator),
    }
    if given is not None:
        summary["warnings"] += given.notes
    has_gaps = len(plans.found) < len(plans.values)
    if asked.measure in BUDGETS and has_gaps and (catalogue.stocking.order_quantity > 1).any():
        summary["warnings"].append(
            "Some budgets have no plan. Order quantities take money too: a stock is at least its quantity less 1."
        )
    if stock is not None:
        summary["today"] = _today(options.evaluate(instance, stock), catalogue, asked)

    tables = {"frontier": _frontier_table(asked, catalogue, plans, figures, given)}
    if curves:
        tables["curves"] = _curve_table(instance, plans, figures)
    return summary, tables


def _varied_rows(catalogue: Catalogue, asked: TargetValues) -> Flags:
    """Tell which rows of the model come from the target that is varied."""
    return (catalogue.model_rows.table["target"] == asked.row).to_numpy()


def _plans(solver: Solver, asked: TargetValues, values: Floats) -> _Plans:
    """Find a plan for each value. If the target holds by itself over most of a default range, take a tighter one."""
    model_rows = solver.catalogue.model_rows
    is_varied = _varied_rows(solver.catalogue, asked)

    def limits_at(values: Floats) -> list[Floats]:
        """Return the limits of all rows, for each value of the target."""
        return [np.where(is_varied, model_rows.limits_of(value), model_rows.limit) for value in values]

    limits = limits_at(values)
    solver.check_targets(limits[0])
    plans = solver.trade_off(limits)
    if plans[0] is not None:
        loosest = evaluated(plans[0].fixed, solver.options.evaluator, solver.options.workers)
        unbound = loosest.measures.by_row[is_varied, MEAN].max()
        allowed_at_two_thirds = limits[len(values) * 2 // 3][is_varied].min()
        if NEGLIGIBLE < unbound < allowed_at_two_thirds:
            tighter = asked.values(unbound)
            if not np.array_equal(values, tighter):
                values = tighter
                plans = solver.trade_off(limits_at(values))

    found = [position for position, plan in enumerate(plans) if plan is not None]
    if not found:
        raise Infeasible("No plan was found for any value of the target, within the limits on stock. Give looser ones.")
    stocked = [plan for plan in plans if plan is not None]
    return _Plans(values, found, stocked, np.array([plan.levels for plan in stocked]))


def _figures(instance: Instance, catalogue: Catalogue, plans: _Plans, options: SolveOptions) -> _Figures:
    """Evaluate the plans, one plan or one item at a time."""
    workers = Workers(options.workers)
    has_terms = catalogue.stocking.order_quantity.any() or catalogue.chooses_rules
    if len(instance.fleet) or has_terms or StockPoints.of(catalogue):
        return _plan_by_plan(catalogue, choose_evaluator(options.evaluator, catalogue), plans.stocked, workers)
    return _item_by_item(instance, options.evaluator, plans.levels, workers)


def _plan_by_plan(catalogue: Catalogue, evaluator: Evaluator, stocked: list[Stocked], workers: Workers) -> _Figures:
    """Evaluate each plan as a whole."""
    plans = [evaluated(plan.fixed, evaluator, workers) for plan in stocked]
    tables = [item_table(plan.catalogue, plan.measures, plan.levels, is_simulated=False) for plan in plans]
    by_item = {name: np.array([table[name] for table in tables]) for name in ItemFigures._fields}
    if not catalogue.installed.systems.any():
        return _Figures(by_item)
    return _Figures(by_item, [totals(plan.catalogue, plan.measures)["service"]["availability"] for plan in plans])


def _item_by_item(instance: Instance, evaluator: EvaluatorChoice, levels: Integers, workers: Workers) -> _Figures:
    """Evaluate each item's levels in all plans together, which builds its network only once."""
    jobs = [(name, levels[:, item]) for item, name in enumerate(instance.items["item"])]
    items = workers.map("Evaluating", ItemEvaluator(instance, evaluator), jobs)
    by_item = {}
    for name in ItemFigures._fields:
        figure = np.array([getattr(item, name) for item in items]).T
        by_item[name] = np.broadcast_to(figure, levels.shape[:2])  # the demand is the same in every plan
    return _Figures(by_item)


def _frontier_table(
    asked: TargetValues, catalogue: Catalogue, plans: _Plans, figures: _Figures, given: StockFile | None
) -> pd.DataFrame:
    """Return the table `frontier`, whose row is blank for a value without a plan."""
    by_item = figures.by_item
    demand = by_item["demand"][0]
    units = plans.levels.sum(axis=2)  # [plan, item]
    price = catalogue.stocking.price
    columns = {name: by_item[name] @ demand / max(demand.sum(), TINY) for name in SHARES}
    columns["cost"] = by_item["cost"].sum(axis=1) + asked.instance.locations["fixed_cost"].sum()
    columns["investment"] = units @ price
    columns["units"] = units.sum(axis=1)
    columns["backorders"] = by_item["backorders"].sum(axis=1)

    table = pd.DataFrame({name: columns[name] for name in FIGURES}, index=plans.found)
    table["marginal_cost"] = np.nan  # its place among the columns
    if figures.availability is not None:
        table["availability"] = figures.availability
    if given is not None:
        table["purchases"] = (units - given.owned_by_item).clip(0) @ price
    objectives = table[asked.instance.settings.objective].to_numpy()
    table["marginal_cost"] = _marginal_costs(objectives, plans.values[plans.found], asked.measure)
    table = table.reindex(range(len(plans.values)))
    table.insert(0, "value", plans.values)
    table.insert(1, "feasible", table["cost"].notna())
    return table


def _marginal_costs(objectives: Floats, values: Floats, measure: str) -> Floats:
    """Return the objective's change for a point more of a share, a unit more of a budget, or one less of the rest."""
    if len(objectives) == 1:
        return np.array([np.nan])
    if measure in AT_LEAST:
        step = 0.01
    elif measure in BUDGETS:
        step = 1.0
    else:
        step = -1.0
    return np.gradient(objectives - objectives[0], values) * step


def _today(today: Plan, catalogue: Catalogue, asked: TargetValues) -> dict[str, Any]:
    """Return the totals of today's stock, with the tightest `value` of the target that it meets in all its rows."""
    is_target = catalogue.model_rows.table["target"] >= 0
    reached = today.targets["predicted"][_varied_rows(catalogue, asked)[is_target]]
    worst = reached.min() if asked.measure in AT_LEAST else reached.max()
    return today_of(today) | {"value": float(worst)}


def _curve_table(instance: Instance, plans: _Plans, figures: _Figures) -> pd.DataFrame:
    """Return the table `curves`: each item's stock at the loosest value, and at every value where it changes."""
    is_changed = np.diff(plans.levels, axis=0, prepend=-1).any(axis=2)  # [plan, item]
    rules = _chosen_rules(instance, plans)
    for values in rules.values():
        is_changed |= np.diff(np.nan_to_num(values, nan=-1.0), axis=0, prepend=0).any(axis=2)
    item, plan = np.nonzero(is_changed.T)
    levels = plans.levels[plan, item]  # [row, location]
    units = levels.sum(axis=1)
    columns = {
        "item": instance.items["item"].to_numpy()[item],
        "value": plans.values[plans.found][plan],
        "units": units,
        "investment": units * instance.items["price"].fillna(0).to_numpy()[item],
    }
    for name, figure in figures.by_item.items():
        columns[name] = figure[plan, item]
    for place, location in enumerate(instance.locations["location"]):
        columns[f"stock at {location}"] = levels[:, place]
    for name, values in rules.items():
        for place, location in enumerate(instance.locations["location"]):
            columns[f"{name} at {location}"] = values[plan, item, place]
    return pd.DataFrame(columns)


def _chosen_rules(instance: Instance, plans: _Plans) -> dict[str, Floats]:
    """Return each kind of lending rule that any of the plans has chosen, as an array [plan, item, location]."""
    if instance.settings.policy != "chosen":
        return {}
    tables = [pd.DataFrame(rule_columns(plan.catalogue.rules, instance.customers, True)) for plan in plans.stocked]
    table = pd.concat(tables)
    return {str(name): column.to_numpy().reshape(plans.levels.shape) for name, column in table.items()}
