"""Charts of studies that compare plans."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import ConciseDateFormatter

from spareopt.model.instance import InstanceData
from spareopt.model.schema import AT_LEAST, BUDGETS, SHARES
from spareopt.model.units import HOURS
from spareopt.report.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALE,
    RED,
    Chart,
    canvas,
    label,
    percents,
    short_numbers,
    styled,
)
from spareopt.report.displays import main_measure, money_per_time, promised_measure
from spareopt.report.outline import Tables
from spareopt.report.study_displays import USUAL_METHODS, backtest_measure


def _finish(axes: Any, title: str, across: str, is_share: bool = False) -> None:
    axes.set(title=label(title, 50), xlabel=label(across, 50))
    axes.yaxis.set_major_formatter(percents() if is_share else short_numbers())
    axes.grid()


@styled
def frontier(instance: InstanceData, summary: Mapping[str, Any], tables: Tables) -> Chart:
    if "sweep" in summary:
        return _sweep(instance, summary["sweep"], tables["frontier"])
    table = tables["frontier"]
    target = summary["target"]
    today = summary.get("today")
    is_budget = target["measure"] in BUDGETS
    second = instance.settings.objective if is_budget and instance.settings.objective in table else "investment"
    chart, panels = canvas(3.4, 2)
    for axes, name in zip(
        panels, ("cost", promised_measure(instance) if is_budget and second == "cost" else second), strict=True
    ):
        axes.plot(table["value"], table[name], "o-", ms=3.5, color=BLUE, label="best plan found")
        own = table[np.isclose(table["value"], target["value"], rtol=1e-9, atol=0)]
        if len(own):
            axes.plot(own["value"], own[name], "o", ms=10, mfc="none", color=BLUE, label="the target")
        if today:
            figures = today | today["service"] | {"cost": today["cost"]["total"]}
            axes.plot(today["value"], figures[name], "D", color=RED, label="today's stock")
        title = f"Cost, {money_per_time(instance)}" if name == "cost" else name.capitalize().replace("_", " ")
        _finish(axes, title, target["measure"].replace("_", " "), name in AT_LEAST)
        axes.xaxis.set_major_formatter(percents() if target["measure"] in AT_LEAST else short_numbers())
    chart.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return chart


def _sweep(instance: InstanceData, name: str, table: pd.DataFrame) -> Chart:
    chart, panels = canvas(3.4, 2)
    for axes, figure in zip(panels, ("cost", promised_measure(instance)), strict=True):
        axes.plot(table[figure], "o-", color=BLUE, label="planned anew")
        if f"today_{figure}" in table:
            axes.plot(table[f"today_{figure}"], "D--", ms=4, color=RED, label="today's stock")
        step = 1 + len(table) // 9
        axes.set_xticks(table.index[::step], [label(value, 10) for value in table["value"][::step]])
        title = f"Cost, {money_per_time(instance)}" if figure == "cost" else figure.capitalize().replace("_", " ")
        _finish(axes, title, name.replace("_", " "), figure in AT_LEAST)
    chart.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return chart


@styled
def marginal_cost(instance: InstanceData, summary: Mapping[str, Any], tables: Tables) -> Chart:
    table = tables["frontier"]
    measure = summary["target"]["measure"]
    chart, axes = canvas(2.6)
    axes.plot(table["value"], table["marginal_cost"], "o-", ms=3.5, color=ORANGE)
    _finish(axes, money_per_time(instance), measure.replace("_", " "))
    axes.xaxis.set_major_formatter(percents() if measure in AT_LEAST else short_numbers())
    return chart


@styled
def warehouses(instance: InstanceData, summary: Mapping[str, Any], tables: Tables) -> Chart:
    table = tables["warehouses"]
    chart, axes = canvas(3.4)
    axes.plot(table["count"], table["cost_without_laterals"], "o--", color=ORANGE, label="planned without laterals")
    axes.plot(table["count"], table["cost"], "o-", color=BLUE, label="planned with laterals")
    axes.plot(
        *table.loc[table["chosen"], ["count", "cost"]].to_numpy().T, "o", ms=13, mfc="none", color=BLUE, label="chosen"
    )
    axes.set_xticks(table["count"][:: 1 + len(table) // 25])
    _finish(axes, f"Total cost, {money_per_time(instance)}", "open locations")
    chart.legend(loc="outside lower center", ncols=3)
    return chart


@styled
def methods(table: pd.DataFrame) -> Chart:
    """Each method's objective over the best, by instance."""
    table = table[table["objective"].notna()].reset_index(drop=True)
    gaps = table["gap_to_best"].fillna(0)
    is_twice = table.duplicated(["instance", "method"], keep=False)
    names = table["method"] + (" (" + table["evaluator"] + ")").where(is_twice, "")
    names = (
        table["instance"].map(lambda name: label(name, 20)) + ": " + names if table["instance"].nunique() > 1 else names
    )
    chart, (left, right) = canvas(1.2 + 0.26 * max(len(table), 2), 2, sharey=True, width_ratios=[3, 2])
    bars = left.barh(table.index, gaps, 0.65, color=[BLUE if met else PALE for met in table["met"]])
    texts = [f"{gap:+z.2%}" + ("" if met else ", misses") for gap, met in zip(gaps, table["met"], strict=True)]
    for bar, text in zip(bars, texts, strict=True):
        spot = max(bar.get_width(), 0), bar.get_center()[1]
        left.annotate(text, spot, (4, 0), textcoords="offset points", va="center", color=GREY)
    left.set_yticks(table.index, [label(name, 48) for name in names])
    left.set(title="Objective over the best", ylim=(max(len(table), 1) - 0.4, -0.6))
    left.set_xlim(min(gaps.min() * 1.1, 0) if len(gaps) else 0, max(gaps.max(), 0.01) * 1.35 if len(gaps) else 1)
    left.xaxis.set_major_formatter(percents())
    right.barh(table.index, table["seconds"].astype(float), 0.65, color=GREY)
    right.set_title("Seconds")
    for axes in (left, right):
        axes.grid(axis="x")
    return chart


@styled
def promise(instance: InstanceData, summary: Mapping[str, Any], tables: Tables) -> Chart:
    """Draw the promised and the achieved service, beside the investment."""
    chart, (left, right) = canvas(2.2, 2, sharey=True, width_ratios=[3, 2])
    words, form = backtest_measure(summary)
    plans = {"spareopt": summary, "plain Poisson": summary["poisson"]}
    for shift, key, name, colour in ((-0.19, "predicted", "promised", PALE), (0.19, "replayed", "achieved", BLUE)):
        values = [plan[key][summary["measure"]] for plan in plans.values()]
        bars = left.barh(np.arange(2) + shift, values, 0.36, color=colour, label=name)
        left.bar_label(bars, [form(value) for value in values], padding=3, color=GREY)
    left.set_yticks(range(2), plans)
    left.set(title=words.capitalize(), ylim=(1.6, -0.6))
    if summary["measure"] in SHARES:
        left.set_xlim(0, 1.13)
        left.xaxis.set_major_formatter(percents())
    else:
        left.margins(x=0.3)
        left.set_xticks([])
    right.barh(range(2), [plan["investment"] for plan in plans.values()], 0.5, color=GREY)
    right.set_title("Investment")
    right.xaxis.set_major_formatter(short_numbers())
    chart.legend(loc="outside lower center", ncols=2)
    return chart


@styled
def comparison(instance: InstanceData, summary: Mapping[str, Any], tables: Tables) -> Chart:
    """Draw the achieved service against investment, around the plan. Each usual method is in its best variant."""
    chart, axes = canvas(3.8)
    table = tables["comparison"]
    name = summary["measure"]
    achieved = summary["replayed"][name]
    for (method, best), colour in zip(summary["usual_methods"].items(), (ORANGE, GREEN, GREY, "black"), strict=False):
        curve = table[(table["method"] == method) & (table["variant"] == best["variant"])]
        axes.plot(curve["investment"], curve[name], ".-", ms=4, color=colour, label=USUAL_METHODS[method])
    ours = table[table["method"] == "spareopt"]
    axes.plot(ours["investment"], ours[name], "o-", ms=3.5, lw=2, color=BLUE, label="spareopt")
    axes.plot(summary["investment"], achieved, "o", ms=11, mfc="none", color=BLUE, label="the plan")
    axes.axhline(achieved, color=BLUE, lw=0.7, ls=":")

    investments = [2 * summary["investment"], 1.1 * ours["investment"].max()]
    services = [*ours[name], *(best["best"] for best in summary["usual_methods"].values())]
    if today := summary.get("today"):
        axes.plot(today["investment"], today["replayed"][name], "D", color=RED, label="today's stock")
        investments.append(1.1 * today["investment"])
        services.append(today["replayed"][name])
    axes.set_xlim(0, max(investments) or 1)
    title = f"Achieved {backtest_measure(summary)[0]}"
    if name in SHARES:
        axes.set_ylim(max(min(*services, 0.9) - 0.08, 0), 1.005)
    else:
        axes.set_ylim(0, 3 * max(services) or 1)
    if name == "mean_wait":
        title += f", in {summary['time_unit']}s"
    _finish(axes, title, f"mean investment {instance.settings.currency}".strip(), is_share=name in SHARES)
    axes.xaxis.set_major_formatter(short_numbers())
    chart.legend(loc="outside lower center", ncols=4, columnspacing=1.2)
    return chart


@styled
def history(instance: InstanceData, summary: Mapping[str, Any], tables: Tables) -> Chart:
    (chart, axes) = canvas(2.6)
    table = tables["periods"]
    days = summary["period_length"] * HOURS[summary["time_unit"]] / 24
    starts = table["period"].to_numpy().astype("datetime64[D]")
    axes.bar(starts, table["quantity"], 0.85 * days, align="edge", color=BLUE, label="demanded")
    axes.axhline(summary["demand"] * summary["period_length"], color=RED, lw=1.2, ls="--", label="planned for")
    _finish(axes, "Units in a period, at all locations", "")
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    chart.legend(loc="outside lower center", ncols=2)
    return chart


@styled
def curve(instance: InstanceData, summary: Mapping[str, Any], tables: Tables) -> Chart:
    (chart, axes) = canvas(3.2)
    table = tables["curve"]
    name = main_measure(instance)
    axes.plot(table[name], table["cost"], "o-", ms=3.5, color=BLUE, label="best levels found")
    axes.plot(
        *table.loc[table["chosen"], [name, "cost"]].to_numpy().T, "o", ms=11, mfc="none", color=RED, label="chosen"
    )
    _finish(axes, f"Cost, {money_per_time(instance)}", name.replace("_", " "))
    axes.xaxis.set_major_formatter(percents())
    chart.legend(loc="outside lower center", ncols=2)
    return chart
