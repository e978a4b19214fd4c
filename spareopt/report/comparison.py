"""What is said of two plans side by side. Every change is from A to B."""

from collections.abc import Callable

import pandas as pd

from spareopt.model.errors import counted
from spareopt.model.schema import AT_LEAST
from spareopt.report import displays, stock_value
from spareopt.report.displays import MOST_BRIEF_ROWS, MOST_LISTED_ROWS, Display, Formats, shown, totals_of
from spareopt.report.reportable import Reportable, Summary
from spareopt.report.sections import KeyFigure, Outline, Section, brief, half, on_page, part_list
from spareopt.report.wording import (
    amount,
    evidence,
    heading,
    headline,
    lasting,
    measure,
    money,
    points,
    share,
    signed,
    signed_whole,
    whole,
)

_SIDES = ("a", "b")


def outline(result: Reportable) -> Outline:
    """Outline a comparison: what B costs and delivers against A, and where their stock differs."""
    summary = result.summary
    return Outline(
        _of_each(summary, headline),
        _key_figures(summary),
        _sections(result),
        is_good=all(summary[side]["status"] != "infeasible" for side in _SIDES),
        evidence=_of_each(summary, evidence),
        proposal=_proposal(summary),
    )


def _plan(summary: Summary, side: str) -> Summary:
    """Return what is kept of one plan's own summary, with its targets."""
    return {**summary[side], "targets": [target for target in summary["targets"] if target["plan"] == side]}


def _of_each(summary: Summary, say: Callable[[Summary], str]) -> str:
    """Say something of each plan, or once if it holds for both."""
    of_a, of_b = (say(_plan(summary, side)) for side in _SIDES)
    if of_a == of_b:
        return f"A and B: {of_a}"
    return f"A: {of_a} B: {of_b}"


def _service_shown(summary: Summary) -> str:
    """Return the measure that both plans are shown by: the availability if both have one."""
    if "availability" in summary["difference"]["service"]:
        return "availability"
    return str(summary["measure"])


def _has_prices(summary: Summary) -> bool:
    """Tell whether the stock of either plan has a value."""
    return any(summary[side]["investment"] for side in _SIDES)


def _proposal(summary: Summary) -> str:
    """Say what changes from A to B."""
    difference = summary["difference"]
    name = _service_shown(summary)
    before, after = (share(summary[side]["service"][name]) for side in _SIDES)
    service = f"{heading(name)} goes from {before} to {after}."
    if before == after:
        service = f"{heading(name)} stays at {after}."
    if not summary["changed"]:
        return f"Both plans have the same levels. {service}"
    stock = _more_or_less(difference["investment"], summary["currency"])
    if not _has_prices(summary):
        stock = f"{counted(abs(difference['units']), 'unit')} {'less' if difference['units'] < 0 else 'more'}"
    cost = _more_or_less(difference["cost"], summary["currency"])
    levels = counted(summary["changed"], "level")
    return f"B changes {levels} of A. It holds {stock} in stock, and costs {cost} per {summary['time_unit']}. {service}"


def _more_or_less(change: float, currency: str) -> str:
    """Write a change of money as so much more or less."""
    if amount(change) == "0":
        return "as much"
    return f"{money(abs(change), currency)} {'more' if change > 0 else 'less'}"


def _key_figures(summary: Summary) -> list[KeyFigure]:
    """List the changes in money and service, each with both plans' own figures."""
    a, b = (totals_of(summary[side]) for side in _SIDES)
    currency = summary["currency"]
    name = _service_shown(summary)

    def figure(title: str, key: str, change: str, remark: str, write: Callable[[float], str]) -> KeyFigure:
        """Return the key figure for one total."""
        return KeyFigure(title, change, remark.strip(), f"From {write(a[key])} to {write(b[key])}")

    difference = summary["difference"]
    counted_in = "systems" if name == "availability" else "demand"
    stock = figure("Investment", "investment", signed(difference["investment"]), f"{currency} in stock", amount)
    if not _has_prices(summary):
        stock = figure("Stock", "units", signed_whole(difference["units"]), "units", whole)
    return [
        stock,
        figure("Cost", "cost", signed(difference["cost"]), f"{currency} per {summary['time_unit']}", amount),
        figure(heading(name), name, points(difference["service"][name]), f"of all {counted_in}", share),
    ]


def _sections(result: Reportable) -> list[Section]:
    """List the sections: the totals, the differences down to every part, and the targets."""
    summary = result.summary
    tables = result.tables
    sections = [half(brief("Side by side", _side_by_side(summary)))]
    if _has_prices(summary):
        sections.append(half(on_page("From A to B", _bridge(summary, tables["levels"]))))
        if tables["levels"]["location"].nunique() > 1:
            sections.append(half(on_page("Stock by location", _values_by(tables["levels"], "location"))))
        if "group" in tables["items"]:
            sections.append(half(on_page("Stock by group", _values_by(tables["items"], "group"))))
    if summary["changed"]:
        sections.append(brief("Levels that differ", _changes(tables["changes"])))
    sections.append(part_list("Choose a part to see its levels in both plans."))
    for side in _SIDES:
        plan = _plan(summary, side)
        if plan["targets"]:
            targets = displays.target_values(plan)
            sections.append(half(on_page(f"Targets of {side.upper()}", targets)))
    return sections


def _side_by_side(summary: Summary) -> Display:
    """Show the totals of both plans, with their differences."""
    a, b = (totals_of(summary[side]) for side in _SIDES)
    unit = summary["time_unit"]
    rows = [
        [title, write(a[key]), write(b[key]), write_change(b[key] - a[key])]
        for title, key, write, write_change in (
            ("Investment", "investment", amount, signed),
            ("Units", "units", whole, signed_whole),
            ("To buy", "purchases", amount, signed),
            ("Surplus", "surplus", amount, signed),
            (f"Cost per {unit}", "cost", amount, signed),
            *((heading(name), name, share, points) for name in AT_LEAST),
        )
        if key in a and key in b
    ]
    if a["mean_wait"] or b["mean_wait"]:
        rows.append(["Mean wait", *(measure("mean_wait", plan["mean_wait"], unit) for plan in (a, b)), ""])
    if a.get("cover") is not None and b.get("cover") is not None:
        rows.append(["Cover", lasting(a["cover"], unit), lasting(b["cover"], unit), ""])
    return Display(pd.DataFrame(rows, columns=["Total", "A", "B", "Change"]))


def _bridge(summary: Summary, levels: pd.DataFrame) -> Display:
    """Show how the value of A's stock becomes that of B's."""
    change = levels["investment_b"] - levels["investment_a"]
    steps = {
        "In A": summary["a"]["investment"],
        "Where B holds less": float(change.clip(upper=0).sum()),
        "Where B holds more": float(change.clip(lower=0).sum()),
        "In B": summary["b"]["investment"],
    }
    return stock_value.bridge(steps, summary["currency"])


def _values_by(table: pd.DataFrame, name: str) -> Display:
    """Show the value of both plans' stock in each location or group, the largest change first."""
    keys = table[name].astype(object).fillna(stock_value.NO_GROUP)
    sums = table.groupby(keys, sort=False)[["investment_a", "investment_b"]].sum()
    sums = sums.assign(a=sums["investment_a"], b=sums["investment_b"])
    sums = sums.assign(change=sums["b"] - sums["a"])
    sums = sums.sort_values("change", key=lambda change: -change.abs(), kind="stable").reset_index()
    formats: Formats = {name: str, "a": whole, "b": whole, "change": signed_whole}
    return shown(sums, formats, most=MOST_LISTED_ROWS, which="largest changes")


def _changes(table: pd.DataFrame) -> Display:
    """Show the differences in level that move most money."""
    table = table.assign(a=table["stock_a"], b=table["stock_b"], value=table["investment"])
    formats: Formats = {
        "item": str,
        "location": str,
        "a": whole,
        "b": whole,
        "change": signed_whole,
        "value": signed_whole,
    }
    return shown(table, formats, left=2, most=MOST_BRIEF_ROWS, which="largest changes")
