"""Summaries for the terminal. Names from users' files are shown as text, never as markup."""

from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from spareopt.model.errors import counted, printable
from spareopt.model.instance import InstanceData
from spareopt.report import displays, study_displays
from spareopt.report.displays import Display
from spareopt.report.outline import outline
from spareopt.report.reportable import Reportable, Summary
from spareopt.report.wording import LOOSE_BOUND, amount, has_gap, is_bound_loose, lasting, measure

MOST_ITEMS, MOST_LOCATIONS = 12, 6  # for the stock itself to be shown


def _console() -> Console:
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = console.width if console.is_terminal else 110
    return console


def _table(*headers: str, left: int = 1) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, header in enumerate(headers):
        table.add_column(printable(header), justify="left" if place < left else "right", overflow="fold")
    return table


def _show(console: Console, display: Display) -> None:
    if display.cells.empty:
        return
    table = _table(*display.cells.columns, left=display.left)
    for row in display.cells.to_numpy():
        table.add_row(*map(printable, row))
    console.print()
    console.print(table)
    if display.caption:
        console.print(printable(display.caption), style="dim")


def show_result(result: Reportable, out: Path | None) -> None:
    instance, summary, tables = result.instance, result.summary, result.tables
    console = _console()
    said = outline(result)
    console.print(printable(displays.title(instance)), style="bold")
    for note in summary.get("notes", ()):
        console.print(printable(note), soft_wrap=True)
    console.print(printable(said.verdict), style="green" if said.is_good else "red")
    if "customers" in tables:
        console.print()
        console.print(_figures(summary, instance))
        if is_bound_loose(instance, summary):
            console.print(LOOSE_BOUND, style="dim")
    for name, value, remark in () if "customers" in tables else said.figures:
        console.print(printable(f"{name}: {value} {remark}"))
    for section in said.sections:
        for display in section.displays if section.is_brief else ():
            _show(console, display)
    is_small = len(instance.items) <= MOST_ITEMS and len(instance.locations) <= MOST_LOCATIONS
    if is_small and "customers" in tables and summary["method"] not in ("evaluate", "simulate"):
        rows = [[item, *map(str, own)] for item, own in tables["stock"].groupby("item", sort=False)["stock"]]
        _show(console, Display(pd.DataFrame(rows, columns=["Stock", *instance.locations["location"]])))
    where = f"Results are in {out}." if out else "Add --out DIR to write the results."
    console.print(f"\nDone in {summary['seconds']:.1f} s. {where}", soft_wrap=True)


def _figures(summary: Summary, instance: InstanceData) -> Table:
    settings = instance.settings
    widths = summary.get("half_width")
    costs = {name: cost for name, cost in summary["cost"].items() if cost and name != "total"}
    left = [(name, amount(cost)) for name, cost in costs.items()]
    left.append(
        ("total", amount(summary["cost"]["total"]) + (f" ± {amount(widths['cost']['total'])}" if widths else ""))
    )
    if has_gap(instance, summary):
        left += [("lower bound", amount(summary["lower_bound"])), ("gap", f"{summary['gap']:z.1%}")]
    left += [("investment", amount(summary["investment"]))] * (summary["investment"] > 0)
    left.append(("units", f"{summary['units']:,}"))
    if summary.get("cover") is not None:
        left.append(("cover", lasting(summary["cover"], settings.time_unit)))
    left += [(name, amount(summary[name])) for name in ("purchases", "surplus") if "surplus" in summary]
    shown = ["availability"] * ("availability" in summary["service"]) + ["on_time", "fill_rate", "lateral"]
    shown += ["emergency"] * (settings.stockout == "emergency")
    if settings.stockout == "backorder" or instance.customers["emergency_time"].notna().any():
        shown += ["mean_wait", "backorders"]
    right = [
        (name, measure(name, summary["service"][name], settings.time_unit, widths and widths["service"].get(name)))
        for name in shown
    ]
    table = _table(f"Cost per {settings.time_unit}", settings.currency, " ", "Service", "")
    table.columns[3].justify = "left"
    for row in range(max(len(left), len(right))):
        cost, service = (side[row] if row < len(side) else ("", "") for side in (left, right))
        table.add_row(*cost, "", *service)
    return table


def show_check(understood: dict[str, Any]) -> None:
    console = _console()
    settings = understood["settings"]
    table = _table("File", "Read as", "Columns", "Rows", left=3)
    for entry in understood["tables"].values():
        columns = (name if name == header else f"{header} → {name}" for name, header in entry["columns"].items())
        table.add_row(printable(entry["source"]), entry["format"], printable(", ".join(columns)), f"{entry['rows']:,}")
    console.print(table)
    sizes = (counted(understood[f"{noun}s"], noun) for noun in ("item", "location", "customer", "lane", "target"))
    rules = ("time_unit", "stockout", "objective", "laterals", "sourcing", "lead_times")
    console.print(f"\n{', '.join(sizes)}.")
    console.print(", ".join(f"{name} = {str(settings[name]).lower()}" for name in rules) + ".")
    console.print(
        f"Demand is {amount(understood['demand'])} units per {settings['time_unit']}; a location can reach "
        f"{understood['coverage']:.1%} of it in time. Priority lists have up to "
        f"{counted(understood['longest_list'], 'location')}; "
        f"the network has {counted(understood['components'], 'component')}."
    )
    if rates := understood.get("failure_rates"):
        forms: dict[str, Any] = {"item": str, "customer": str, "rate": amount}
        display = displays.shown(pd.DataFrame(rates), 2, displays.MOST_ROWS, "highest", **forms)
        _show(
            console, display._replace(caption=f"Failures per {settings['time_unit']} in the fleet. {display.caption}")
        )
    console.print(f"No errors, {counted(len(understood['warnings']), 'warning')}.", style="green")


def show_benchmark(results: pd.DataFrame, out: Path | None) -> None:
    console = _console()
    for name, rows in results.groupby("instance", sort=False):
        console.print(printable(str(name)), style="bold")
        _show(console, study_displays.methods(rows))
        console.print()
    where = f"Results are in {out}." if out else "Add --out DIR to write the table and the plans."
    console.print(where, soft_wrap=True)
