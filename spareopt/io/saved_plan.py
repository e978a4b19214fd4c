"""Read a plan back from the folder or the workbook that any release wrote it to."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from spareopt.io.columns import read_table
from spareopt.io.earlier_results import SUMMARY
from spareopt.io.settings_file import settings_of
from spareopt.io.source import read_table_file
from spareopt.io.text import read_text
from spareopt.io.workbook import Workbook, is_workbook
from spareopt.model.errors import InputError, Problems, listing
from spareopt.model.frames import TEXT
from spareopt.model.schema import Column, Table
from spareopt.model.settings import Settings
from spareopt.model.units import HOURS, Kind

_GIVE_A_PLAN = "Give the folder or workbook that `solve`, `design`, `evaluate` or `simulate` wrote with --out."
_NUMBER = int | float
# What the summary of every plan has had since the first release.
_SUMMARY_TYPES: dict[str, Any] = {
    "status": str,
    "method": str,
    "evaluator": str,
    "time_unit": str,
    "investment": _NUMBER,
    "units": _NUMBER,
    "simulated_demands": _NUMBER,
    "cost.total": _NUMBER,
    "service.fill_rate": _NUMBER,
    "service.on_time": _NUMBER,
    "service.mean_wait": _NUMBER,
    "targets": list,
    "warnings": list,
}
_TARGET_KEYS = {"measure", "value", "predicted", "verified", "half_width", "met"}


def _columns(kind: Kind, *names: str, required: bool = False) -> tuple[Column, ...]:
    """Return columns of one kind."""
    return tuple(Column(name, kind, "", required=required) for name in names)


_STOCK = Table(
    name="stock",
    meaning="A plan's levels.",
    key=("item", "location"),
    columns=(
        *_columns(Kind.NAME, "item", "location", required=True),
        *_columns(Kind.COUNT, "stock", required=True),
        *_columns(Kind.NUMBER, "demand", "fill_rate"),
    ),
)
_ITEMS = Table(
    name="items",
    meaning="A plan's figures for each item.",
    key=("item",),
    columns=(
        *_columns(Kind.NAME, "item", required=True),
        *_columns(Kind.NAME, "description", "group"),
        *_columns(Kind.COUNT, "units", required=True),
        *_columns(Kind.NUMBER, "investment", "demand", "cost", required=True),
        *_columns(Kind.NUMBER, "fill_rate", "on_time"),
    ),
)


class SavedPlan(NamedTuple):
    """What is needed of a plan to compare it with another."""

    summary: dict[str, Any]
    stock: pd.DataFrame
    items: pd.DataFrame
    sources: tuple[str, ...]  # the files that it was read from


def read_plan(place: Path) -> SavedPlan:
    """Read a plan's summary, levels and items, or raise an `InputError` if they are not there or disagree."""
    if not os.path.exists(place):  # noqa: PTH110 (`Path.exists` raises on a long name)
        raise InputError(f"{place}: it does not exist. {_GIVE_A_PLAN}")
    if is_workbook(place):
        summary = _book_summary(place)
        stock_path = items_path = place
    elif (place / SUMMARY).is_file():
        summary = _folder_summary(place / SUMMARY)
        stock_path = place / "stock.csv"
        items_path = place / "items.csv"
    else:
        raise InputError(f"{place}: it holds no results, since it has no {SUMMARY}. {_GIVE_A_PLAN}")
    _check_summary(summary, place)

    try:
        stock = _read(stock_path, _STOCK, summary["time_unit"])
        items = _read(items_path, _ITEMS, summary["time_unit"])
    except InputError as error:  # both plans have files of these names
        raise InputError(*(f"{place}: {problem}" for problem in error.problems)) from None
    _check_agreement(summary, stock, items, place)
    return SavedPlan(summary, stock, items, (str(stock_path.resolve()), str(items_path.resolve())))


def _folder_summary(path: Path) -> Any:
    """Return what a file of JSON holds."""
    text, _ = read_text(path)
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: it is damaged ({error}). Write the plan again.") from None


def _book_summary(path: Path) -> dict[str, Any]:
    """Return the summary in a workbook's sheets `summary` and `targets`."""
    book = Workbook(path)
    if "summary" not in list(book):
        raise InputError(f"{path}: it holds no results, since it has no sheet 'summary'. {_GIVE_A_PLAN}")
    summary: dict[str, Any] = {}
    for path_of_keys, value in settings_of(book["summary"], f"{path}, sheet 'summary'").items():
        *sections, key = path_of_keys.split(".")
        inner = summary
        for section in sections:
            inner = inner.setdefault(section, {})
        inner[key] = value
    if "targets" in list(book):
        header, *rows = book["targets"]
        summary["targets"] = [dict.fromkeys(header) | dict(zip(header, row, strict=False)) for row in rows]
    return summary


def _check_summary(summary: Any, place: Path) -> None:
    """Raise an `InputError` unless a summary is that of a plan."""
    if not isinstance(summary, dict) or "method" not in summary:
        raise InputError(f"{place}: its summary is not spareopt's. {_GIVE_A_PLAN}")
    if "status" not in summary:
        raise InputError(f"{place}: it holds the results of {summary['method']!r}, which are no plan. {_GIVE_A_PLAN}")
    wrong = [key for key, kind in _SUMMARY_TYPES.items() if not isinstance(_entry(summary, key), kind)]
    if not wrong and summary["time_unit"] not in HOURS:
        wrong = ["time_unit"]
    if not wrong and not all(isinstance(entry, dict) and entry.keys() >= _TARGET_KEYS for entry in summary["targets"]):
        wrong = ["targets"]
    if wrong:
        raise InputError(f"{place}: {wrong[0]!r} is missing from its summary, or damaged. Write the plan again.")


def _entry(summary: Any, path_of_keys: str) -> Any:
    """Return an entry such as `cost.total`, or None if there is none."""
    for key in path_of_keys.split("."):
        if not isinstance(summary, dict):
            return None
        summary = summary.get(key)
    return summary


def _read(path: Path, table: Table, time_unit: str) -> pd.DataFrame:
    """Read the columns of a plan's table that a comparison uses, with its names as plain text."""
    problems = Problems()
    settings = Settings.model_validate({"time_unit": time_unit, "stockout": "backorder"})  # no column depends on it
    frame = read_table(read_table_file(path, table), table, settings, "", problems)
    problems.raise_if_any()
    assert frame is not None  # a missing column is an error
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), TEXT))


def _check_agreement(summary: dict[str, Any], stock: pd.DataFrame, items: pd.DataFrame, place: Path) -> None:
    """Raise an `InputError` if the levels are not those that the plan's figures are for."""
    units = items.groupby("item")["units"].sum()
    levels = stock.groupby("item")["stock"].sum()
    difference = levels.sub(units, fill_value=0)
    suspects = [
        *difference.index[difference != 0],
        *levels.index.symmetric_difference(units.index),
        *items["item"][items.duplicated("item")],
        *stock["item"][stock.duplicated(["item", "location"])],
    ]
    if suspects:
        finding = f"its tables 'stock' and 'items' disagree on {listing(dict.fromkeys(suspects))}"
    elif units.sum() != summary["units"]:
        finding = f"its tables have {units.sum():,.0f} units, and its summary {summary['units']:,}"
    else:
        return
    raise InputError(
        f"{place}: {finding}. If its levels have been changed, its figures are no longer theirs. "
        "Run `spareopt evaluate` on those levels with --out, and compare that result."
    )
