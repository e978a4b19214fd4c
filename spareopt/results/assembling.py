"""Putting a plan together from its measures and its summary, and comparing it with today's stock."""

import time
from dataclasses import replace
from typing import Any

from spareopt.io.instance import Instance
from spareopt.io.stock_file import StockFile
from spareopt.performance import Performance
from spareopt.report import cover, lives
from spareopt.results import buying, figures
from spareopt.results.plan import Plan


def plan_of(
    instance: Instance, performance: Performance, summary: dict[str, Any], started: float, warns_of_cover: bool = False
) -> Plan:
    """Make a plan's tables, and add the time since `started` to its summary."""
    catalogue = performance.catalogue
    measures = performance.measures
    is_simulated = "half_width" in summary
    stock = figures.stock_table(catalogue, measures, performance.levels)
    items = figures.item_table(catalogue, measures, performance.levels, is_simulated)
    tables = {
        "stock": cover.of_levels(instance, stock),
        "items": lives.of_items(instance, cover.of_items(instance, items)),
        "customers": figures.customer_table(catalogue, measures, is_simulated),
    }
    if len(instance.fleet):
        tables["systems"], tables["items"]["systems_down"] = figures.fleet_tables(catalogue, measures)
    if warns_of_cover:
        summary = summary | {"warnings": summary["warnings"] + cover.excess_warnings(instance, tables["stock"])}
    return Plan(instance, summary | {"seconds": round(time.perf_counter() - started, 3)}, tables)


def today_of(today: Plan) -> dict[str, Any]:
    """Return the figures of today's stock that another result's summary repeats."""
    return {key: today.summary[key] for key in ("cost", "investment", "units", "service")}


def against_today(plan: Plan, today: Plan, given: StockFile) -> Plan:
    """Add to a plan what differs from today's stock, and what to buy and to move."""
    changes = figures.change_table(plan.instance, plan.stock, today.stock)
    items, moves, totals = buying.against_owned(plan.instance, plan.items, plan.stock, today.stock, given.owned)
    warnings = plan.summary["warnings"] + given.notes
    summary = plan.summary | totals | {"today": today_of(today), "warnings": warnings}
    tables = plan.tables | {"items": items, "changes": changes, "moves": moves}
    return replace(plan, summary=summary, tables=tables, _sources=today._sources)
