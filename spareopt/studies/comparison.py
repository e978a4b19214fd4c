"""`compare`: two plans side by side."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareopt.io.saved_plan import SavedPlan, read_plan
from spareopt.model.errors import InputError, counted, listing
from spareopt.model.schema import SHARES
from spareopt.results.comparison import Comparison
from spareopt.results.plan import Plan

_KEYS = ["item", "location"]
_SUFFIXES = ("_a", "_b")
_NAMING = ["description", "group"]
_ITEM_FIGURES = ["units", "investment", "cost", "demand", *SHARES]
_TOTALS = ("status", "method", "evaluator", "time_unit", "cost", "service", "investment", "units", "cover")
_CHECKS = ("purchases", "surplus", "simulated_demands")
_SAME = 1e-6  # the relative difference of two figures that count as one. A saved figure has ten digits


def compare(a: Plan | str | Path, b: Plan | str | Path) -> Comparison:
    """Put two plans side by side: their cost, service and investment, and the levels that differ.

    The figures are each plan's own, and nothing is evaluated anew. So the plans may be for different instances, such as
    those of two months. Items and locations are matched by name, and one that a plan lacks has no stock in it.

    Parameters
    ----------
    a, b : Plan, str or pathlib.Path
        Each is a plan, or the folder or workbook that this or an earlier release wrote one to.

    Returns
    -------
    Comparison
        Every difference is that of `b` less that of `a`.

    Raises
    ------
    InputError
        If one of the two is no plan, if its files were changed, or if their time units or currencies differ.

    Examples
    --------
    >>> import spareopt
    >>> shop = spareopt.example("small")
    >>> usual = spareopt.solve(shop, verify=False)
    >>> better = spareopt.solve(shop, target="99.9%", verify=False)
    >>> result = spareopt.compare(usual, better)
    >>> result.summary["difference"]["cost"] > 0
    True
    >>> list(result.changes.columns)
    ['item', 'location', 'stock_a', 'stock_b', 'change', 'investment']
    """
    started = time.perf_counter()
    first = _as_saved("a", a)
    second = _as_saved("b", b)
    _check_units(first.summary, second.summary)

    items = _items(first.items, second.items)
    levels = _levels(first, second)
    changes = _changes(levels)
    summary = {
        "format": first.summary.get("format", 1),
        "method": "compare",
        "time_unit": first.summary["time_unit"],
        "currency": first.summary.get("currency") or second.summary.get("currency") or "",
        "measure": _measure(first.summary, second.summary),
        "a": _side(a, first.summary),
        "b": _side(b, second.summary),
        "difference": _difference(first.summary, second.summary),
        "changed": len(changes),
        "targets": _targets("a", first.summary) + _targets("b", second.summary),
        "warnings": _warnings(first, second, items),
        "seconds": round(time.perf_counter() - started, 3),
    }
    tables = {"changes": changes, "items": items, "levels": levels}
    return Comparison(None, summary, tables, first.sources + second.sources)


def _as_saved(argument: str, plan: Plan | str | Path) -> SavedPlan:
    """Return what is compared of a plan that is given as an object, or by its place."""
    if isinstance(plan, str | Path):
        return read_plan(Path(plan))
    if not isinstance(plan, Plan):
        raise InputError(f"{argument}: a {type(plan).__name__} is no plan. Give a plan, or its folder or workbook.")
    return SavedPlan(plan.summary, plan.stock, plan.items, plan._inputs)


def _check_units(first: dict[str, Any], second: dict[str, Any]) -> None:
    """Raise an `InputError` if two plans' figures are in different units. Earlier releases saved no currency."""
    for setting in ("time_unit", "currency"):
        if first.get(setting) and second.get(setting) and first[setting] != second[setting]:
            raise InputError(
                f"{setting}: it is {first[setting]!r} in the first plan and {second[setting]!r} in the second, so "
                "their figures cannot be compared. Plan both with the same."
            )


def _measure(first: dict[str, Any], second: dict[str, Any]) -> str:
    """Return the share that items are shown by: `on_time`, unless only `fill_rate` is asked for."""
    asked = {target["measure"] for target in first["targets"] + second["targets"]}
    if "fill_rate" in asked and "on_time" not in asked:
        return "fill_rate"
    return "on_time"


def _side(plan: Plan | str | Path, summary: dict[str, Any]) -> dict[str, Any]:
    """Return what a comparison's summary repeats of one plan, with the `source` that it was read from."""
    source = None if isinstance(plan, Plan) else str(plan)
    return {"source": source} | {key: summary[key] for key in (*_TOTALS, *_CHECKS) if key in summary}


def _targets(side: str, summary: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a plan's targets, each marked with the `plan` that it is of."""
    return [{"plan": side, **target} for target in summary["targets"]]


def _difference(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """Return the second plan's totals less the first's."""
    measures = [name for name in first["service"] if name in second["service"]]
    return {
        "cost": second["cost"]["total"] - first["cost"]["total"],
        "investment": second["investment"] - first["investment"],
        "units": second["units"] - first["units"],
        "service": {name: second["service"][name] - first["service"][name] for name in measures},
    }


def _items(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Return the table `items`. An item that a plan lacks has no units and no cost there, and blank service."""
    first = first.set_index("item")
    second = second.set_index("item")
    names = first.index.union(second.index, sort=False)
    first = first.reindex(index=names, columns=[*_NAMING, *_ITEM_FIGURES])
    second = second.reindex(index=names, columns=[*_NAMING, *_ITEM_FIGURES])

    table = pd.DataFrame(index=names)
    for name in _NAMING:
        column = second[name].astype(object).where(second[name].notna(), first[name])
        if column.notna().any():
            table[name] = column
    for name in _ITEM_FIGURES:
        for suffix, plan in zip(_SUFFIXES, (first, second), strict=True):
            table[name + suffix] = plan[name]
            if name in ("units", "investment", "cost"):
                table[name + suffix] = plan[name].fillna(0)
    return table.astype({"units_a": np.int64, "units_b": np.int64}).reset_index()


def _prices(items: pd.DataFrame) -> pd.Series:
    """Return the price of each item that a plan stocks. The first release saved no prices, but they follow."""
    stocked = items[items["units"] > 0].set_index("item")
    return stocked["investment"] / stocked["units"]


def _levels(first: SavedPlan, second: SavedPlan) -> pd.DataFrame:
    """Return the table `levels`: the items and locations with stock or demand in either plan."""
    sides = []
    for plan in (first, second):
        stock = plan.stock[(plan.stock["stock"] > 0) | (plan.stock["demand"] > 0)]
        price = _prices(plan.items).reindex(stock["item"], fill_value=0.0).to_numpy()
        fill_rate = stock["fill_rate"].where(stock["demand"] > 0)
        sides.append(stock[[*_KEYS, "stock"]].assign(investment=stock["stock"] * price, fill_rate=fill_rate))
    table = sides[0].merge(sides[1], how="outer", on=_KEYS, suffixes=_SUFFIXES)
    amounts = ["stock_a", "stock_b", "investment_a", "investment_b"]
    table = table.fillna(dict.fromkeys(amounts, 0)).astype({"stock_a": np.int64, "stock_b": np.int64})
    return table[[*_KEYS, *amounts, "fill_rate_a", "fill_rate_b"]]


def _changes(levels: pd.DataFrame) -> pd.DataFrame:
    """Return the table `changes`: the levels that differ, those that move most money first."""
    table = levels[[*_KEYS, "stock_a", "stock_b"]].assign(
        change=levels["stock_b"] - levels["stock_a"], investment=levels["investment_b"] - levels["investment_a"]
    )
    table = table[table["change"] != 0]
    return table.sort_values("investment", key=lambda money: -money.abs(), kind="stable", ignore_index=True)


def _warnings(first: SavedPlan, second: SavedPlan, items: pd.DataFrame) -> list[str]:
    """Say what differs beside the levels, since the figures then differ for that reason too."""
    warnings = []
    for name, own, other in (("A", first, second), ("B", second, first)):
        for column in _KEYS:
            only = pd.Index(own.stock[column].unique()).difference(other.stock[column].unique(), sort=False)
            if len(only):
                warnings.append(f"Only {name} has {counted(len(only), column)}: {listing(only)}.")

    demand = items[["demand_a", "demand_b"]].dropna()
    prices = pd.concat([_prices(first.items), _prices(second.items)], axis="columns", join="inner")
    for name, pairs in (("demand", demand.to_numpy()), ("price", prices.to_numpy())):
        differing = int(np.sum(~np.isclose(pairs[:, 0], pairs[:, 1], rtol=_SAME, atol=0)))
        if differing:
            warnings.append(
                f"The {name} of {counted(differing, 'item')} differs, so not every difference comes from the levels."
            )
    return warnings
