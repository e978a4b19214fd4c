"""Small tables of text about a plan, which the terminal, the page and a notebook all show."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from spareopt.model.errors import counted
from spareopt.model.instance import InstanceData
from spareopt.model.schema import AT_LEAST
from spareopt.report.wording import amount, measure, scope, slack

MOST_ROWS = 12
MOST_BRIEF_ROWS = 8
LONGEST_DESCRIPTION = 32
Summary = Mapping[str, Any]


class Display(NamedTuple):
    cells: pd.DataFrame
    left: int = 1  # columns of text, before those of numbers
    caption: str = ""


def main_measure(instance: InstanceData) -> str:
    asked = [instance.settings.objective, *instance.targets["measure"]]
    return "fill_rate" if "fill_rate" in asked and "on_time" not in asked else "on_time"


def promised_measure(instance: InstanceData) -> str:
    """As `main_measure`, which customers and items have, but a fleet's is its availability."""
    asked = [instance.settings.objective, *instance.targets["measure"]]
    return "availability" if "availability" in asked else main_measure(instance)


def money_per_time(instance: InstanceData) -> str:
    return f"{instance.settings.currency} per {instance.settings.time_unit}".strip()


def title(instance: InstanceData) -> str:
    sizes = f"{counted(len(instance.items), 'item')} at {counted(len(instance.locations), 'location')}"
    return f"{instance.settings.name}: {sizes}" if instance.settings.name else sizes


def share(value: float) -> str:
    return f"{value:z.2%}"


def whole(value: float) -> str:
    return f"{value:z,.0f}"


def _short(text: str) -> str:
    return text if len(text) <= LONGEST_DESCRIPTION else text[: LONGEST_DESCRIPTION - 1] + "…"


def shown(table: pd.DataFrame, left: int, most: int, caption: str, **forms: Callable[[Any], str]) -> Display:
    """The first rows of these columns. The `caption` is for when there are more."""
    cells = {}
    if next(iter(forms)) == "item" and table.get("description", pd.Series())[:most].notna().any():
        forms = {"item": str, "description": _short, **forms}
        left = left + 1
    for name, form in forms.items():
        column = table.get(name, pd.Series())[:most]
        if column.notna().any() and not (name == "investment" and (column == 0).all()):
            is_large = form is amount and column.abs().max() >= 10_000 and column.abs().min() >= 100
            texts = column.map(whole if is_large else form, na_action="ignore").astype(object).fillna("")
            cells[name.capitalize().replace("_", " ")] = texts.tolist()
    return Display(pd.DataFrame(cells), left, f"The {most} {caption} of {len(table):,}." * (len(table) > most))


def targets(summary: Summary, most: int = MOST_ROWS) -> Display:
    entries = summary["targets"]
    unit = summary["time_unit"]
    rows = []
    for target in sorted(entries, key=slack)[:most] if len(entries) > most else entries:
        name = target["measure"]
        row = {"Target": name, "For": scope(target)}
        row["Asked"] = ("≥ " if name in AT_LEAST else "≤ ") + measure(name, target["value"], unit)
        if target["predicted"] is not None:
            row["Promised"] = measure(name, target["predicted"], unit)
        if target["verified"] is not None:
            check = "Simulated" if summary["simulated_demands"] else "Exact"
            row[check] = measure(name, target["verified"], unit, target["half_width"])
        rows.append(row | {"Met": {True: "yes", False: "NO", None: "too close"}[target["met"]]})
    met = sum(bool(target["met"]) for target in entries)
    return Display(
        pd.DataFrame(rows), 2, f"The {most} tightest of {len(entries):,}; {met:,} are met." * (len(entries) > most)
    )


def customers(instance: InstanceData, table: pd.DataFrame) -> Display:
    table = table.sort_values(main_measure(instance), kind="stable")
    forms = {"demand": amount, "on_time": share, "fill_rate": share, "lateral": share, "cost": amount}
    return shown(
        table, 1 + int(table["group"].notna().any()), MOST_ROWS, "worst served", customer=str, group=str, **forms
    )


def items(table: pd.DataFrame) -> Display:
    table = table.sort_values(["cost", "investment"], ascending=False, kind="stable")
    forms = {"units": whole, "investment": amount, "cost": amount, "demand": amount}
    return shown(table, 1, MOST_ROWS, "costliest", item=str, **forms, on_time=share, fill_rate=share)


def levels(table: pd.DataFrame) -> Display:
    """Of one item."""
    table = table[(table["stock"] > 0) | (table["demand"] > 0)].sort_values("stock", ascending=False, kind="stable")
    forms = dict.fromkeys(("stock", "order_quantity", "reorder_point"), whole) | {"on_hand": amount, "fill_rate": share}
    return shown(table, 1, MOST_ROWS, "highest", location=str, **forms)


def today(summary: Summary, changes: pd.DataFrame) -> Display:
    figures = [own | own["service"] | {"cost": own["cost"]["total"]} for own in (summary["today"], dict(summary))]
    table = pd.DataFrame(figures).assign(stock=["today", "planned"])
    forms = {"cost": amount, "investment": amount, "units": whole, "on_time": share, "fill_rate": share}
    forms["availability"] = share
    more, fewer = (int(own.clip(lower=0).sum()) for own in (changes["change"], -changes["change"]))
    caption = f"{counted(len(changes), 'level')} to change: {more:,} units more, and {fewer:,} fewer."
    return shown(table, 1, 2, "", stock=str, **forms)._replace(caption=caption)


def changes(table: pd.DataFrame) -> Display:
    forms = {"today": whole, "planned": whole, "change": "{:+,}".format, "investment": "{:+z,.0f}".format}
    return shown(table.assign(planned=table["stock"]), 2, MOST_ROWS, "largest changes", item=str, location=str, **forms)


def purchases(table: pd.DataFrame) -> Display:
    table = table[table["buy"] > 0].sort_values(["purchases", "buy"], ascending=False, kind="stable")
    forms = {"owned": whole, "planned": whole, "buy": whole, "purchases": amount}
    return shown(table.assign(planned=table["units"]), 1, MOST_BRIEF_ROWS, "largest purchases", item=str, **forms)


def surplus(table: pd.DataFrame) -> Display:
    table = table[table["owned"] > table["units"]].sort_values("surplus", ascending=False, kind="stable")
    forms = {"owned": whole, "planned": whole, "surplus": amount}
    return shown(table.assign(planned=table["units"]), 1, MOST_BRIEF_ROWS, "largest surpluses", item=str, **forms)


def moves(table: pd.DataFrame, most: int = 20) -> Display:
    return shown(table, 3, most, "first moves", item=str, **{"from": str}, to=str, quantity=whole, value=amount)


def systems(table: pd.DataFrame) -> Display:
    forms = {"count": whole, "availability": share, "systems_down": amount}
    table = table.sort_values("availability", kind="stable")
    return shown(table, 2, MOST_ROWS, "least available", customer=str, system=str, **forms)


def downing_items(table: pd.DataFrame) -> Display:
    table = table[table["systems_down"] > 0].sort_values("systems_down", ascending=False, kind="stable")
    forms = {"systems_down": amount, "backorders": amount, "units": whole, "investment": amount}
    return shown(table, 1, MOST_BRIEF_ROWS, "that keep most systems down,", item=str, **forms)
