"""Summaries for the terminal. Names from users' files are shown as text, never as markup."""

from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from spareopt.model.errors import counted, printable
from spareopt.model.instance import InstanceData
from spareopt.report import displays, experiment_displays, study_displays
from spareopt.report.displays import Display, Formats
from spareopt.report.experiment_displays import Scored
from spareopt.report.outline import outline
from spareopt.report.reportable import Reportable, ResultKind, Summary
from spareopt.report.wording import LOOSE_BOUND, amount, has_gap, is_bound_loose, lasting, measure

# The stock itself is shown only for an instance within both of these sizes.
MOST_ITEMS = 12
MOST_LOCATIONS = 6
PIPED_WIDTH = 110  # characters, where the output goes to a file or a pipe


def show_result(result: Reportable, out: Path | None) -> None:
    """Print a result's verdict, its figures and its brief tables, and say where it was written."""
    console = _console()
    summary = result.summary
    said = outline(result)
    is_plan = result._kind in (ResultKind.PLAN, ResultKind.DESIGN)

    console.print(printable(result._title), style="bold")
    for note in summary.get("notes", ()):
        console.print(printable(note), soft_wrap=True)
    console.print(printable(said.verdict), style="green" if said.is_good else "red")
    for line in filter(None, (said.evidence, said.method)):
        console.print(printable(line), style="dim")

    if is_plan:
        _show_cost_and_service(console, result.instance, summary)
    else:
        for figure in said.figures:
            console.print(printable(f"{figure.name}: {figure.value} {figure.remark}".strip()))
    for section in said.sections:
        if section.is_brief:
            for display in section.displays:
                _show(console, display)
    if is_plan and _is_stock_worth_showing(result):
        _show(console, _stock_display(result))

    where = "Add --out DIR to write the results."
    if out:
        where = f"Results are in {out}."
    console.print(f"\nDone in {summary['seconds']:.1f} s. {where}", soft_wrap=True)


def _is_stock_worth_showing(plan: Reportable) -> bool:
    """Tell whether a plan's levels are few, and were chosen rather than given."""
    is_small = len(plan.instance.items) <= MOST_ITEMS and len(plan.instance.locations) <= MOST_LOCATIONS
    return is_small and plan.summary["method"] not in ("evaluate", "simulate")


def _stock_display(plan: Reportable) -> Display:
    """Show a plan's levels, with a row for each item and a column for each location."""
    by_item = plan.tables["stock"].groupby("item", sort=False)["stock"]
    rows = [[item, *map(str, levels)] for item, levels in by_item]
    return Display(pd.DataFrame(rows, columns=["Stock", *plan.instance.locations["location"]]))


def _show_cost_and_service(console: Console, instance: InstanceData, summary: Summary) -> None:
    """Print a plan's cost and its service side by side."""
    settings = instance.settings
    table = _table(f"Cost per {settings.time_unit}", settings.currency, " ", "Service", "")
    table.columns[3].justify = "left"
    cost_rows = _cost_rows(instance, summary)
    service_rows = _service_rows(instance, summary)
    for cost, service in zip_longest(cost_rows, service_rows, fillvalue=("", "")):
        table.add_row(*cost, "", *service)
    console.print()
    console.print(table)
    if is_bound_loose(instance, summary):
        console.print(LOOSE_BOUND, style="dim")


def _cost_rows(instance: InstanceData, summary: Summary) -> list[tuple[str, str]]:
    """List the name and the value of each cost that a plan has, and of its stock's totals."""
    rows = [(name, amount(cost)) for name, cost in summary["cost"].items() if cost and name != "total"]
    total = amount(summary["cost"]["total"])
    if summary.get("half_width"):
        total += f" ± {amount(summary['half_width']['cost']['total'])}"
    rows.append(("total", total))
    if has_gap(instance, summary):
        rows.append(("lower bound", amount(summary["lower_bound"])))
        rows.append(("gap, of the total", f"{summary['gap']:z.1%}"))
    if summary["investment"] > 0:
        rows.append(("investment", amount(summary["investment"])))
    rows.append(("units", f"{summary['units']:,}"))
    if summary.get("cover") is not None:
        rows.append(("cover", lasting(summary["cover"], instance.settings.time_unit)))
    if "surplus" in summary:
        rows.append(("purchases", amount(summary["purchases"])))
        rows.append(("surplus", amount(summary["surplus"])))
    return rows


def _service_rows(instance: InstanceData, summary: Summary) -> list[tuple[str, str]]:
    """List the name and the value of each measure of service that means something for this instance."""
    settings = instance.settings
    service = summary["service"]
    names = ["on_time", "fill_rate", "lateral"]
    if "availability" in service:
        names.insert(0, "availability")
    if settings.stockout == "emergency":
        names.append("emergency")
    if settings.stockout == "backorder" or instance.customers["emergency_time"].notna().any():
        names += ["mean_wait", "backorders"]
    half_widths = {}
    if summary.get("half_width"):
        half_widths = summary["half_width"]["service"]
    return [(name, measure(name, service[name], settings.time_unit, half_widths.get(name))) for name in names]


def show_check(understood: dict[str, Any]) -> None:
    """Print what `check` understood of an instance's files."""
    console = _console()
    settings = understood["settings"]
    unit = settings["time_unit"]
    console.print(_files_table(understood["tables"]))

    sizes = [counted(understood[f"{noun}s"], noun) for noun in ("item", "location", "customer", "lane", "target")]
    console.print(f"\n{', '.join(sizes)}.")
    rules = ("time_unit", "stockout", "objective", "laterals", "sourcing", "lead_times")
    console.print(", ".join(f"{name} = {str(settings[name]).lower()}" for name in rules) + ".")
    console.print(
        f"Demand is {amount(understood['demand'])} units per {unit}; a location can reach "
        f"{understood['coverage']:.1%} of it in time. Priority lists have up to "
        f"{counted(understood['longest_list'], 'location')}; "
        f"the network has {counted(understood['components'], 'component')}."
    )
    if understood.get("failure_rates"):
        rates = pd.DataFrame(understood["failure_rates"])
        formats: Formats = {"item": str, "customer": str, "rate": amount}
        display = displays.shown(rates, formats, left=2, most=displays.MOST_ROWS, which="highest")
        _show(console, display._replace(caption=f"Failures per {unit} in the fleet. {display.caption}"))
    console.print(f"No errors, {counted(len(understood['warnings']), 'warning')}.", style="green")


def _files_table(files: dict[str, dict[str, Any]]) -> Table:
    """Tabulate how each file was read, with an arrow from each header that was taken for another name."""
    table = _table("File", "Read as", "Columns", "Rows", left=3)
    for file in files.values():
        columns = [name if name == header else f"{header} → {name}" for name, header in file["columns"].items()]
        table.add_row(printable(file["source"]), file["format"], printable(", ".join(columns)), f"{file['rows']:,}")
    return table


def show_benchmark(experiment: Scored, out: Path | None) -> None:
    """Print a benchmark's table for each instance and over all of them, and say where it was written."""
    console = _console()
    for name, rows in experiment.table.groupby("instance", sort=False):
        console.print(printable(str(name)), style="bold")
        _show(console, study_displays.methods(rows))
        console.print()
    console.print(f"{study_displays.GAPS}\n", style="dim")
    if experiment.table["instance"].nunique() > 1:
        console.print("Over all instances", style="bold")
        _show(console, experiment_displays.methods(experiment.methods))
        _show(console, experiment_displays.differences(experiment.differences))
        console.print()
    where = "Add --out DIR to write the table and the plans."
    if out:
        where = f"Results are in {out}."
    console.print(where, soft_wrap=True)


def _console() -> Console:
    """Return a console that prints text as it is given."""
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    return console


def _table(*headers: str, left: int = 1) -> Table:
    """Return an empty table whose first `left` columns are for text, and the others for numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in headers[:left]:
        table.add_column(printable(header), justify="left", overflow="fold")
    for header in headers[left:]:
        table.add_column(printable(header), justify="right", overflow="fold")
    return table


def _show(console: Console, display: Display) -> None:
    """Print a display with its caption, unless it is empty."""
    if display.cells.empty:
        return
    cells = display.cells.drop(columns=list(display.page_columns))
    table = _table(*cells.columns, left=display.left)
    for row in cells.to_numpy():
        table.add_row(*map(printable, row))
    console.print()
    console.print(table)
    if display.caption:
        console.print(printable(display.caption), style="dim")
