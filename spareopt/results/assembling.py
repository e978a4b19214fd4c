"""Putting a plan together from its measures and its summary, and comparing it with today's stock."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spareopt.io.instance import Instance
from spareopt.io.stock_file import StockFile
from spareopt.model.lending_rules import LendingRules, rule_columns
from spareopt.numerics.arrays import Integers
from spareopt.performance import Performance
from spareopt.problem.previous import Previous
from spareopt.report import cover, lives
from spareopt.results import buying, figures, ordering
from spareopt.results.plan import Plan
from spareopt.solver.api import Kept


def plan_of(
    instance: Instance, performance: Performance, summary: dict[str, Any], started: float, warns_of_levels: bool = False
) -> Plan:
    """Make a plan's tables, and add the time since `started` to its summary."""
    catalogue = performance.catalogue
    measures = performance.measures
    is_simulated = "half_width" in summary
    stock = figures.stock_table(catalogue, measures, performance.levels)
    may_replace_own = instance.settings.policy == "chosen" or bool(instance.stocking.hold_back.any())
    stock = stock.assign(**rule_columns(catalogue.rules, instance.customers, may_replace_own))
    items = figures.item_table(catalogue, measures, performance.levels, is_simulated)
    tables = {
        "stock": cover.of_levels(instance, stock),
        "items": lives.of_items(instance, cover.of_items(instance, items)),
        "customers": figures.customer_table(catalogue, measures, is_simulated),
    }
    if len(instance.fleet):
        tables["systems"], tables["items"]["systems_down"] = figures.fleet_tables(catalogue, measures)
    if instance.items["group"].notna().any():
        tables["items"]["group"] = instance.items["group"]
    if warns_of_levels:
        advice = ordering.minimum_warnings(instance, stock) + cover.excess_warnings(instance, tables["stock"])
        summary = summary | {"warnings": summary["warnings"] + advice}
    return Plan(instance, summary | {"seconds": round(time.perf_counter() - started, 3)}, tables)


def today_of(today: Plan) -> dict[str, Any]:
    """Return the figures of today's stock that another result's summary repeats."""
    return {key: today.summary[key] for key in ("cost", "investment", "units", "service")}


def against_today(plan: Plan, today: Plan, given: StockFile) -> Plan:
    """Add to a plan what differs from today's stock, and what to buy, to move and to order."""
    locations = pd.Index([*today.instance.locations["location"], *given.shut.locations])
    levels = np.hstack([given.levels, given.shut.levels])
    planned = _levels_at(plan, locations)
    changes = figures.change_table(plan.instance, locations, levels, planned, planned != levels)
    owned = np.hstack([given.owned, given.shut.owned])
    bought = buying.against_owned(plan.instance, plan.items, planned, plan.stock, locations, owned)
    warnings = plan.summary["warnings"] + given.notes
    summary = plan.summary | bought.totals | {"today": today_of(today), "warnings": warnings}
    tables = plan.tables | {"items": bought.items, "changes": changes, "moves": bought.moves, "orders": bought.orders}
    if given.open_orders.any():
        tables["items"] = bought.items.assign(open_orders=given.open_orders)
    return replace(plan, summary=summary, tables=tables, _sources=today._sources)


def against_previous(plan: Plan, given: StockFile, previous: Previous, kept: Kept) -> Plan:
    """Add to a plan where it differs from the levels in force, and what keeping the others has cost."""
    locations = pd.Index([*plan.instance.locations["location"], *given.shut.locations])
    shape = given.levels.shape
    quantities = plan.stock["order_quantity"].to_numpy().reshape(shape)
    is_changed = previous.is_changed(plan.stock["stock"].to_numpy().reshape(shape), quantities)
    if previous.lending is not None:
        is_changed |= previous.lending.differs_from(
            LendingRules.of_table(plan.stock, plan.instance.customers, shape[1])
        )
    is_changed = np.hstack([is_changed, given.shut.levels > 0])
    levels = np.hstack([given.levels, given.shut.levels])
    changes = figures.change_table(plan.instance, locations, levels, _levels_at(plan, locations), is_changed)

    keeping = {
        "slack": previous.slack,
        "loss": kept.loss,
        "loss_share": kept.loss_share,
        "changed_in_best": len(changes) + kept.spared,
        "is_estimated": kept.is_estimated,
    }
    warnings = plan.summary["warnings"] + [note for note in given.notes if note not in plan.summary["warnings"]]
    summary = plan.summary | {"changed": len(changes), "keeping": keeping, "warnings": warnings}
    return replace(plan, summary=summary, tables=plan.tables | {"changes": changes})


def _levels_at(plan: Plan, locations: pd.Index) -> Integers:
    """Return a plan's levels as [item, location] over these locations, with zeros at those that it shuts."""
    instance = plan.instance
    levels = np.zeros((len(instance.items), len(locations)), np.int64)
    open_places = locations.get_indexer(pd.Index(instance.locations["location"]))
    levels[:, open_places] = plan.stock["stock"].to_numpy().reshape(len(levels), -1)
    return levels
