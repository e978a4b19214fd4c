"""Summaries for the terminal. Names from users' files are shown as text, never as markup."""

from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from spareopt.model.errors import counted, printable
from spareopt.model.instance import Instance
from spareopt.model.schema import SHARES
from spareopt.report.wording import amount, headline, measure, scope, slack

MOST_TARGETS = 8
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


def show_plan(summary: dict[str, Any], instance: Instance, stock: pd.DataFrame, out: Path | None) -> None:
    console, settings = _console(), instance.settings
    sizes = f"{counted(len(instance.items), 'item')} at {counted(len(instance.locations), 'location')}"
    console.print(printable(f"{settings.name}: {sizes}" if settings.name else sizes), style="bold")
    console.print(headline(summary), style="red" if summary["status"] == "infeasible" else "green")
    tables = [_figures(summary, instance)]
    if summary["targets"]:
        tables.append(_targets(summary))
    if (
        summary["method"] not in ("evaluate", "simulate")
        and len(instance.items) <= MOST_ITEMS
        and len(instance.locations) <= MOST_LOCATIONS
    ):
        tables.append(_table("Stock", *instance.locations["location"]))
        for item, levels in stock.groupby("item", sort=False)["stock"]:
            tables[-1].add_row(printable(str(item)), *map(str, levels))
    for table in tables:
        console.print()
        console.print(table)
    where = f"Results are in {out}." if out else "Add --out DIR to write the results."
    console.print(f"\nDone in {summary['seconds']:.1f} s. {where}", soft_wrap=True)


def _figures(summary: dict[str, Any], instance: Instance) -> Table:
    settings, widths = instance.settings, summary.get("half_width")
    costs = {name: cost for name, cost in summary["cost"].items() if cost and name != "total"}
    left = [(name, amount(cost)) for name, cost in costs.items()]
    left.append(
        ("total", amount(summary["cost"]["total"]) + (f" ± {amount(widths['cost']['total'])}" if widths else ""))
    )
    left += (
        [("lower bound", amount(summary["lower_bound"])), ("gap", f"{summary['gap']:.1%}")]
        if summary["lower_bound"] and settings.objective == "cost" and summary["status"] != "optimal"
        else []
    )
    left += [("investment", amount(summary["investment"]))] * (summary["investment"] > 0)
    left.append(("units", f"{summary['units']:,}"))
    shown = ["on_time", "fill_rate", "lateral"] + ["emergency"] * (settings.stockout == "emergency")
    if settings.stockout == "backorder" or instance.customers["emergency_time"].notna().any():
        shown += ["mean_wait", "backorders"]
    right = [
        (name, measure(name, summary["service"][name], settings.time_unit, widths and widths["service"][name]))
        for name in shown
    ]
    table = _table(f"Cost per {settings.time_unit}", settings.currency, " ", "Service", "")
    table.columns[3].justify = "left"
    for row in range(max(len(left), len(right))):
        cost, service = (side[row] if row < len(side) else ("", "") for side in (left, right))
        table.add_row(*cost, "", *service)
    return table


def _targets(summary: dict[str, Any]) -> Table:
    targets, unit = summary["targets"], summary["time_unit"]
    columns = [name for name in ("predicted", "verified") if targets[0][name] is not None]
    table = _table("Target", "For", "Asked", *(name.capitalize() for name in columns), "Met", left=2)
    if len(targets) > MOST_TARGETS:
        table.caption = f"The {MOST_TARGETS} tightest of {len(targets):,}; {sum(t['met'] for t in targets):,} are met."
        table.caption_justify = "left"
        targets = sorted(targets, key=slack)[:MOST_TARGETS]
    for target in targets:
        name, widths = target["measure"], {"verified": target["half_width"]}
        asked = ("≥ " if name in SHARES else "≤ ") + measure(name, target["value"], unit)
        values = (measure(name, target[column], unit, widths.get(column)) for column in columns)
        table.add_row(name, printable(scope(target)), asked, *values, "yes" if target["met"] else "NO")
    return table


def show_check(understood: dict[str, Any]) -> None:
    console, settings = _console(), understood["settings"]
    table = _table("File", "Read as", "Columns", "Rows", left=3)
    for entry in understood["tables"].values():
        columns = (name if name == header else f"{header} → {name}" for name, header in entry["columns"].items())
        table.add_row(entry["source"], entry["format"], printable(", ".join(columns)), f"{entry['rows']:,}")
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
    console.print(f"No errors, {counted(len(understood['warnings']), 'warning')}.", style="green")


def show_benchmark(results: pd.DataFrame, out: Path | None) -> None:
    def cell(value: Any, form: str) -> str:
        return "" if pd.isna(value) else format(value, form)

    console = _console()
    for name, rows in results.groupby("instance", sort=False):
        console.print(printable(str(name)), style="bold")
        table = _table(
            "Method", "Evaluator", "Cost", "On time", "Targets", "Over best", "Over bound", "Seconds", "MiB", left=2
        )
        for row in rows.to_dict("records"):
            verdict = "met" if row["met"] else f"{row['missed']:,.0f} missed" if row["missed"] > 0 else "see note"
            table.add_row(
                printable(row["method"]),
                row["evaluator"],
                "" if pd.isna(row["cost"]) else amount(row["cost"]),
                cell(row["on_time"], ".2%"),
                verdict,
                cell(row["gap_to_best"], "+.2%"),
                cell(row["gap_to_bound"], "+.1%"),
                cell(row["seconds"], ".1f"),
                cell(row["peak_mib"], ",.0f"),
                style=None if row["met"] else "dim",
            )
        console.print(table)
        for method, note in rows.loc[rows["note"] != "", ["method", "note"]].to_numpy():
            console.print(printable(f"{method}: {note}"), soft_wrap=True)
        console.print()
    console.print(
        f"Results are in {out}." if out else "Add --out DIR to write the table and the plans.", soft_wrap=True
    )
