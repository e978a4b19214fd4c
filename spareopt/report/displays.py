"""Small tables of text about a plan, which the terminal, the page and a notebook all show."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from spareopt.model.errors import counted
from spareopt.model.instance import InstanceData
from spareopt.model.schema import AT_LEAST
from spareopt.model.units import HOURS
from spareopt.report.reportable import Summary
from spareopt.report.slopes import objective_scale, shadow_price_sentences
from spareopt.report.wording import (
    LARGE_AMOUNT,
    Target,
    amount,
    heading,
    in_words,
    measure,
    scope,
    share,
    shortened,
    significant,
    slack,
    wait_unit,
    whole,
)

MOST_ROWS = 12
MOST_BRIEF_ROWS = 8  # of a list that a plan shows in the terminal too
MOST_LISTED_ROWS = 20  # of a list that is a study's whole answer
LONGEST_DESCRIPTION = 32

_LEAST_WITHOUT_DECIMALS = 100  # a column of large amounts drops its decimals, unless one amount is below this
_MET = {True: "yes", False: "NO", None: "too close"}
_SHADOW_PRICE = "Shadow price"

Format = Callable[[Any], str]
Formats = dict[str, Format]  # the columns to show, in order, each with the function that writes its cells


class Bar(NamedTuple):
    """A bar beside a row of a table, in shares of the room that it has."""

    start: float
    length: float
    kind: str  # `before`, `up`, `down` or `after`, each of which has its colour


class Display(NamedTuple):
    """A table whose cells are text, ready to be shown."""

    cells: pd.DataFrame
    left: int = 1  # columns of text, before those of numbers
    caption: str = ""
    page_columns: tuple[str, ...] = ()  # the terminal leaves these out
    page_caption: str = ""  # what the page adds to the caption, about those columns
    bars: tuple[Bar, ...] = ()  # the page draws one for each row


def main_measure(instance: InstanceData) -> str:
    """Return the share that customers and items are shown by: `on_time`, unless only `fill_rate` is asked for."""
    asked = _asked_measures(instance)
    if "fill_rate" in asked and "on_time" not in asked:
        return "fill_rate"
    return "on_time"


def promised_measure(instance: InstanceData) -> str:
    """Return the share that a whole plan is shown by: `availability` if that is asked for, or else the main one."""
    if "availability" in _asked_measures(instance):
        return "availability"
    return main_measure(instance)


def _asked_measures(instance: InstanceData) -> list[str]:
    """List the objective and the measure of each target."""
    return [instance.settings.objective, *instance.targets["measure"]]


def totals_of(summary: Summary) -> dict[str, Any]:
    """Return a summary's figures side by side, with each measure of service and the total `cost` among them."""
    return {**summary, **summary["service"], "cost": summary["cost"]["total"]}


def shown(
    table: pd.DataFrame, formats: Formats, *, left: int = 1, most: int | None = None, which: str = "first"
) -> Display:
    """Show the first `most` rows of a table, or all, in the columns of `formats`.

    A column that is absent or blank is left out, and so is an investment without prices. If there are more rows, the
    caption says `which` these are, as in "The 12 costliest of 300."
    """
    first_rows = table.iloc[:most]
    is_by_item = next(iter(formats)) == "item"
    if is_by_item and _has_values(first_rows, "description"):
        formats = {"item": str, "description": lambda text: shortened(text, LONGEST_DESCRIPTION), **formats}
        left += 1

    cells = {}
    for name, write in formats.items():
        if not _has_values(first_rows, name):
            continue
        if name == "investment" and (first_rows[name] == 0).all():
            continue
        cells[heading(name)] = _as_text(first_rows[name], write)

    caption = ""
    if len(table) > len(first_rows):
        caption = f"The {most} {which} of {len(table):,}."
    return Display(pd.DataFrame(cells), left, caption)


def _has_values(table: pd.DataFrame, name: str) -> bool:
    """Tell whether a table has this column, with a cell that is not blank."""
    return name in table and bool(table[name].notna().any())


def _as_text(column: pd.Series, write: Format) -> list[str]:
    """Write a column's cells. If its amounts are large, all of them lose their decimals, so that they line up."""
    if write is amount:
        sizes = column.abs()
        if sizes.max() >= LARGE_AMOUNT and sizes.min() >= _LEAST_WITHOUT_DECIMALS:
            write = whole
    return column.map(write, na_action="ignore").astype(object).fillna("").tolist()


def _tightest(entries: list[Target]) -> list[Target]:
    """Return the targets in their order if they are few, and otherwise the tightest."""
    if len(entries) <= MOST_ROWS:
        return entries
    return sorted(entries, key=slack)[:MOST_ROWS]


def target_values(summary: Summary) -> Display:
    """Show what each target asks for and gets. Of many targets, show the tightest."""
    entries = summary["targets"]
    caption = ""
    if len(entries) > MOST_ROWS:
        met = sum(bool(target["met"]) for target in entries)
        caption = f"The {MOST_ROWS} tightest of {len(entries):,}; {met:,} are met."
    return Display(pd.DataFrame([_target_row(target, summary) for target in _tightest(entries)]), 2, caption)


def targets(instance: InstanceData, summary: Summary) -> Display:
    """Show the values of the targets, and what their shadow prices mean. The page has those as a column too."""
    display = target_values(summary)
    entries = _tightest(summary["targets"])
    if all(target.get("shadow_price") is None for target in entries):
        return display

    display.cells[_SHADOW_PRICE] = [_shadow_price(instance, target) for target in entries]
    objective = in_words(instance.settings.objective)
    if instance.settings.objective in AT_LEAST:
        objective += ", in percentage points,"
    meaning = f"A shadow price is the change in {objective} if the asked value is raised."
    caption = f"{display.caption} {shadow_price_sentences(instance, summary['targets'])}".strip()
    return display._replace(caption=caption, page_columns=(_SHADOW_PRICE,), page_caption=meaning)


def _target_row(target: Target, summary: Summary) -> dict[str, str]:
    """Write the cells of one target."""
    name = target["measure"]
    unit = summary["time_unit"]
    relation = "≥" if name in AT_LEAST else "≤"
    row = {"Target": heading(name), "For": scope(target), "Asked": f"{relation} {measure(name, target['value'], unit)}"}
    if target["predicted"] is not None:
        row["Promised"] = measure(name, target["predicted"], unit)
    if target["verified"] is not None:
        check = "Simulated" if summary["simulated_demands"] else "Exact"
        row[check] = measure(name, target["verified"], unit, target["half_width"])
    row["Met"] = _MET[target["met"]]
    return row


def _shadow_price(instance: InstanceData, target: Target) -> str:
    """Write a target's shadow price for a step in the unit that its value is shown in, such as a percentage point."""
    change = target.get("shadow_price")
    if change is None:
        return ""
    settings = instance.settings
    step = "unit"
    if target["measure"] in AT_LEAST:
        step = "point"
        change /= 100
    elif target["measure"] == "mean_wait":
        step = wait_unit(target["value"], settings.time_unit)
        change *= HOURS[step] / HOURS[settings.time_unit]
    change *= objective_scale(instance)
    if abs(change) < 1:  # a unit of money buys so little service that `amount` would write 0
        return f"{significant(change, 3)} per {step}"
    return f"{amount(change)} per {step}"


def customers(instance: InstanceData, table: pd.DataFrame) -> Display:
    """Show the customers that are served worst."""
    table = table.sort_values(main_measure(instance), kind="stable")
    formats: Formats = {
        "customer": str,
        "group": str,
        "demand": amount,
        "on_time": share,
        "fill_rate": share,
        "lateral": share,
        "cost": amount,
    }
    left = 1
    if table["group"].notna().any():
        left = 2
    return shown(table, formats, left=left, most=MOST_ROWS, which="worst served")


def items(table: pd.DataFrame) -> Display:
    """Show the items that cost most."""
    table = table.sort_values(["cost", "investment"], ascending=False, kind="stable")
    formats: Formats = {
        "item": str,
        "units": whole,
        "investment": amount,
        "cost": amount,
        "demand": amount,
        "on_time": share,
        "fill_rate": share,
    }
    return shown(table, formats, most=MOST_ROWS, which="costliest")


def levels(table: pd.DataFrame) -> Display:
    """Show one item's highest levels, at the locations with stock or demand."""
    table = table[(table["stock"] > 0) | (table["demand"] > 0)]
    table = table.sort_values("stock", ascending=False, kind="stable")
    formats: Formats = {
        "location": str,
        "stock": whole,
        "order_quantity": whole,
        "reorder_point": whole,
        "on_hand": amount,
        "fill_rate": share,
    }
    return shown(table, formats, most=MOST_ROWS, which="highest")


def today(summary: Summary, changes: pd.DataFrame) -> Display:
    """Show the totals of today's stock above those of the plan."""
    table = pd.DataFrame([totals_of(summary["today"]), totals_of(summary)])
    table["stock"] = ["today", "planned"]
    formats: Formats = {
        "stock": str,
        "cost": amount,
        "investment": amount,
        "units": whole,
        "on_time": share,
        "fill_rate": share,
        "availability": share,
    }
    more = int(changes["change"].clip(lower=0).sum())
    fewer = -int(changes["change"].clip(upper=0).sum())
    level = "previous level" if changed_from(summary) == "previous" else "level"
    caption = f"{counted(len(changes), level)} to change: {more:,} units more, and {fewer:,} fewer."
    return shown(table, formats)._replace(caption=caption)


def changed_from(summary: Summary) -> str:
    """Return what a plan's table `changes` compares it with: the `previous` levels if it has those, or else `today`."""
    if "keeping" in summary:
        return "previous"
    return "today"


def changes(summary: Summary, table: pd.DataFrame) -> Display:
    """Show the largest changes to today's levels, or to the previous ones."""
    table = table.assign(planned=table["stock"], previous=table["today"])
    formats: Formats = {
        "item": str,
        "location": str,
        changed_from(summary): whole,
        "planned": whole,
        "change": "{:+,}".format,
        "investment": "{:+z,.0f}".format,
    }
    return shown(table, formats, left=2, most=MOST_ROWS, which="largest changes")


def purchases(table: pd.DataFrame) -> Display:
    """Show the items with most money to spend."""
    table = table.assign(planned=table["units"])
    table = table[table["buy"] > 0].sort_values(["purchases", "buy"], ascending=False, kind="stable")
    formats: Formats = {"item": str, "owned": whole, "planned": whole, "buy": whole, "purchases": amount}
    return shown(table, formats, most=MOST_BRIEF_ROWS, which="largest purchases")


def orders(table: pd.DataFrame) -> Display:
    """Show the orders to place now that take most money."""
    formats: Formats = {"item": str, "location": str, "quantity": whole, "value": amount}
    caption = "An order is placed at the reorder point, in a quantity that can be ordered."
    return shown(table, formats, left=2, most=MOST_BRIEF_ROWS, which="largest orders")._replace(page_caption=caption)


def surplus(table: pd.DataFrame) -> Display:
    """Show the items with most money in units that the plan does not need."""
    table = table.assign(planned=table["units"])
    table = table[table["owned"] > table["planned"]].sort_values("surplus", ascending=False, kind="stable")
    formats: Formats = {"item": str, "owned": whole, "planned": whole, "surplus": amount}
    return shown(table, formats, most=MOST_BRIEF_ROWS, which="largest surpluses")


def moves(table: pd.DataFrame, most: int) -> Display:
    """Show the first moves from one location to another."""
    formats: Formats = {"item": str, "from": str, "to": str, "quantity": whole, "value": amount}
    return shown(table, formats, left=3, most=most, which="first moves")


def systems(table: pd.DataFrame) -> Display:
    """Show the rows of the fleet that are least available."""
    table = table.sort_values("availability", kind="stable")
    formats: Formats = {"customer": str, "system": str, "count": whole, "availability": share, "systems_down": amount}
    return shown(table, formats, left=2, most=MOST_ROWS, which="least available")


def downing_items(table: pd.DataFrame) -> Display:
    """Show the items that keep most systems down."""
    table = table[table["systems_down"] > 0].sort_values("systems_down", ascending=False, kind="stable")
    formats: Formats = {"item": str, "systems_down": amount, "backorders": amount, "units": whole, "investment": amount}
    return shown(table, formats, most=MOST_BRIEF_ROWS, which="that keep most systems down,")
