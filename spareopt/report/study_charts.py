"""Charts of studies that compare plans."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.ticker import FuncFormatter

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
from spareopt.report.displays import main_measure, promised_measure, totals_of
from spareopt.report.reportable import Reportable, Summary
from spareopt.report.slopes import objective_scale, objective_unit
from spareopt.report.study_displays import USUAL_METHODS, backtest_measure
from spareopt.report.wording import heading, in_words, money_per_time

_MOST_VALUE_TICKS = 9  # along a sweep, whose values are text
_MOST_COUNT_TICKS = 25
_METHOD_COLOURS = (ORANGE, GREEN, GREY, "black")


def _ticks_for(name: str) -> FuncFormatter:
    """Return the format of the ticks on an axis that shows this figure."""
    if name in AT_LEAST:
        return percents()
    return short_numbers()


def _title_for(instance: InstanceData, name: str) -> str:
    """Return the title of a panel that shows this figure."""
    if name == "cost":
        return f"Cost, {money_per_time(instance)}"
    return heading(name)


def _finish(axes: Axes, title: str, across: str, figure: str = "") -> None:
    """Give a panel its title, the label of its x-axis, a grid, and ticks that suit the `figure` on its y-axis."""
    axes.set(title=label(title, 50), xlabel=label(across, 50))
    axes.yaxis.set_major_formatter(_ticks_for(figure))
    axes.grid()


@styled
def frontier(result: Reportable) -> Chart:
    """Draw the cost and one more figure against the value of a target."""
    table = result.tables["frontier"]
    target = result.summary["target"]
    today = result.summary.get("today")
    at_target = table[np.isclose(table["value"], target["value"], rtol=1e-9, atol=0)]
    chart, panels = canvas(3.4, 2)
    for axes, name in zip(panels, ("cost", _second_figure(result)), strict=True):
        axes.plot(table["value"], table[name], "o-", ms=3.5, color=BLUE, label="best plan found")
        if len(at_target):
            axes.plot(at_target["value"], at_target[name], "o", ms=10, mfc="none", color=BLUE, label="the target")
        if today:
            axes.plot(today["value"], totals_of(today)[name], "D", color=RED, label="today's stock")
        _finish(axes, _title_for(result.instance, name), in_words(target["measure"]), name)
        axes.xaxis.set_major_formatter(_ticks_for(target["measure"]))
    chart.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return chart


def _second_figure(result: Reportable) -> str:
    """Choose what a frontier shows beside the cost: what a budget buys, or else the investment."""
    objective = result.instance.settings.objective
    is_budget = result.summary["target"]["measure"] in BUDGETS
    if not is_budget or objective not in result.tables["frontier"]:
        return "investment"
    if objective == "cost":
        return promised_measure(result.instance)
    return objective


@styled
def sweep(result: Reportable) -> Chart:
    """Draw the cost and the service against the value of an input."""
    table = result.tables["frontier"]
    labelled = table["value"][:: 1 + len(table) // _MOST_VALUE_TICKS]
    chart, panels = canvas(3.4, 2)
    for axes, name in zip(panels, ("cost", promised_measure(result.instance)), strict=True):
        axes.plot(table[name], "o-", color=BLUE, label="planned anew")
        if f"today_{name}" in table:
            axes.plot(table[f"today_{name}"], "D--", ms=4, color=RED, label="today's stock")
        axes.set_xticks(labelled.index, [label(value, 10) for value in labelled])
        _finish(axes, _title_for(result.instance, name), in_words(result.summary["sweep"]), name)
    chart.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return chart


@styled
def marginal_cost(result: Reportable) -> Chart:
    """Draw the slope of a frontier."""
    table = result.tables["frontier"]
    measure = result.summary["target"]["measure"]
    chart, axes = canvas(2.6)
    axes.plot(table["value"], table["marginal_cost"] * objective_scale(result.instance), "o-", ms=3.5, color=ORANGE)
    _finish(axes, objective_unit(result.instance), in_words(measure))
    axes.xaxis.set_major_formatter(_ticks_for(measure))
    return chart


@styled
def warehouses(result: Reportable) -> Chart:
    """Draw a design's objective against the number of open locations, with laterals and without."""
    table = result.tables["warehouses"]
    objective = result.instance.settings.objective
    chosen = table[table["chosen"]]
    alone = table[f"{objective}_without_laterals"]
    chart, axes = canvas(3.4)
    axes.plot(table["count"], alone, "o--", color=ORANGE, label="planned without laterals")
    axes.plot(table["count"], table[objective], "o-", color=BLUE, label="planned with laterals")
    axes.plot(chosen["count"], chosen[objective], "o", ms=13, mfc="none", color=BLUE, label="chosen")
    axes.set_xticks(table["count"][:: 1 + len(table) // _MOST_COUNT_TICKS])
    title = heading(objective)
    if objective == "cost":
        title = f"Total cost, {money_per_time(result.instance)}"
    _finish(axes, title, "open locations", objective)
    chart.legend(loc="outside lower center", ncols=3)
    return chart


@styled
def methods(table: pd.DataFrame) -> Chart:
    """Draw each method's objective over the best on its instance, beside its time."""
    table = table[table["objective"].notna()].reset_index(drop=True)
    height = 1.2 + 0.26 * max(len(table), 2)
    chart, (left, right) = canvas(height, 2, sharey=True, width_ratios=[3, 2])
    _draw_gaps(left, table)
    right.barh(table.index, table["seconds"].astype(float), 0.65, color=GREY)
    right.set_title("Seconds")
    left.grid(axis="x")
    right.grid(axis="x")
    return chart


def _draw_gaps(axes: Axes, table: pd.DataFrame) -> None:
    """Draw a bar for each method's gap to the best. That of a method which misses its targets is pale."""
    # There is no gap if no plan met the targets, and an infinite one if the best objective is 0.
    gaps = table["gap_to_best"].where(np.isfinite(table["gap_to_best"]), 0.0)
    bars = axes.barh(table.index, gaps, 0.65, color=[BLUE if met else PALE for met in table["met"]])
    for bar, gap, met in zip(bars, table["gap_to_best"], table["met"], strict=True):
        text = "no gap" if np.isnan(gap) else f"{gap:+z.2%}"
        if not met:
            text += ", misses"
        end = (max(bar.get_width(), 0), bar.get_center()[1])
        axes.annotate(text, end, (4, 0), textcoords="offset points", va="center", color=GREY)
    axes.set_yticks(table.index, [label(name, 48) for name in _method_names(table)])
    axes.set(title="Objective over the best", ylim=(max(len(table), 1) - 0.4, -0.6))
    if len(gaps):
        axes.set_xlim(min(gaps.min() * 1.1, 0), max(gaps.max(), 0.01) * 1.35)  # with room for the texts
    else:
        axes.set_xlim(0, 1)
    axes.xaxis.set_major_formatter(percents())


def _method_names(table: pd.DataFrame) -> pd.Series:
    """Name a benchmark's rows by their method, and by evaluator and instance where it takes those to tell them."""
    if "label" in table:
        names = table["label"]
    else:  # a table that an earlier release has saved
        is_repeated = table.duplicated(["instance", "method"], keep=False)
        names = table["method"] + (" (" + table["evaluator"] + ")").where(is_repeated, "")
    if table["instance"].nunique() > 1:
        names = table["instance"].map(lambda name: label(name, 24)) + ": " + names
    return names


@styled
def promise(result: Reportable) -> Chart:
    """Draw a backtest's promised and achieved service, beside the investment."""
    summary = result.summary
    words, write = backtest_measure(summary)
    plans = {"spareopt": summary, "plain Poisson": summary["poisson"]}
    rows = np.arange(len(plans))
    chart, (left, right) = canvas(2.2, 2, sharey=True, width_ratios=[3, 2])

    def draw_bars(key: str, name: str, colour: str, shift: float) -> None:
        """Draw each plan's service under this key of its summary, a little above or below the plan's row."""
        values = [plan[key][summary["measure"]] for plan in plans.values()]
        bars = left.barh(rows + shift, values, 0.36, color=colour, label=name)
        left.bar_label(bars, [write(value) for value in values], padding=3, color=GREY)

    draw_bars("predicted", "promised", PALE, shift=-0.19)
    draw_bars("replayed", "achieved", BLUE, shift=0.19)
    left.set_yticks(rows, plans)
    left.set(title=words.capitalize(), ylim=(1.6, -0.6))
    if summary["measure"] in SHARES:
        left.set_xlim(0, 1.13)
        left.xaxis.set_major_formatter(percents())
    else:
        left.margins(x=0.3)
        left.set_xticks([])

    right.barh(rows, [plan["investment"] for plan in plans.values()], 0.5, color=GREY)
    right.set_title("Investment")
    right.xaxis.set_major_formatter(short_numbers())
    chart.legend(loc="outside lower center", ncols=2)
    return chart


@styled
def comparison(result: Reportable) -> Chart:
    """Draw the achieved service against investment, around the plan. Each usual method is in its best variant."""
    summary = result.summary
    table = result.tables["comparison"]
    name = summary["measure"]
    achieved = summary["replayed"][name]
    chart, axes = canvas(3.8)
    for (method, best), colour in zip(summary["usual_methods"].items(), _METHOD_COLOURS, strict=False):
        usual = table[(table["method"] == method) & (table["variant"] == best["variant"])]
        axes.plot(usual["investment"], usual[name], ".-", ms=4, color=colour, label=USUAL_METHODS[method])
    ours = table[table["method"] == "spareopt"]
    axes.plot(ours["investment"], ours[name], "o-", ms=3.5, lw=2, color=BLUE, label="spareopt")
    axes.plot(summary["investment"], achieved, "o", ms=11, mfc="none", color=BLUE, label="the plan")
    axes.axhline(achieved, color=BLUE, lw=0.7, ls=":")
    today = summary.get("today")
    if today:
        axes.plot(today["investment"], today["replayed"][name], "D", color=RED, label="today's stock")
    _zoom_to_plan(axes, summary, ours)

    words, _ = backtest_measure(summary)
    title = f"Achieved {words}"
    if name == "mean_wait":
        title += f", in {summary['time_unit']}s"
    _finish(axes, title, f"mean investment {result.instance.settings.currency}".strip(), name)
    axes.xaxis.set_major_formatter(short_numbers())
    chart.legend(loc="outside lower center", ncols=4, columnspacing=1.2)
    return chart


def _zoom_to_plan(axes: Axes, summary: Summary, ours: pd.DataFrame) -> None:
    """Limit a comparison's axes to the plan's own curve, today's stock, and the best that each method reaches."""
    name = summary["measure"]
    investments = [2 * summary["investment"], 1.1 * ours["investment"].max()]
    services = [*ours[name], *(best["best"] for best in summary["usual_methods"].values())]
    today = summary.get("today")
    if today:
        investments.append(1.1 * today["investment"])
        services.append(today["replayed"][name])
    axes.set_xlim(0, max(investments) or 1)
    if name in SHARES:
        axes.set_ylim(max(min(*services, 0.9) - 0.08, 0), 1.005)
    else:
        axes.set_ylim(0, 3 * max(services) or 1)


@styled
def history(result: Reportable) -> Chart:
    """Draw one item's demand in each period, with the rate that is planned for."""
    summary = result.summary
    table = result.tables["periods"]
    days = summary["period_length"] * HOURS[summary["time_unit"]] / HOURS["day"]
    starts = table["period"].to_numpy().astype("datetime64[D]")
    chart, axes = canvas(2.6)
    axes.bar(starts, table["quantity"], 0.85 * days, align="edge", color=BLUE, label="demanded")
    axes.axhline(summary["demand"] * summary["period_length"], color=RED, lw=1.2, ls="--", label="planned for")
    _finish(axes, "Units in a period, at all locations", "")
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    chart.legend(loc="outside lower center", ncols=2)
    return chart


@styled
def curve(result: Reportable) -> Chart:
    """Draw one item's cost against its service, with a ring around the chosen levels."""
    table = result.tables["curve"]
    chosen = table[table["chosen"]]
    name = main_measure(result.instance)
    chart, axes = canvas(3.2)
    axes.plot(table[name], table["cost"], "o-", ms=3.5, color=BLUE, label="best levels found")
    axes.plot(chosen[name], chosen["cost"], "o", ms=11, mfc="none", color=RED, label="chosen")
    _finish(axes, _title_for(result.instance, "cost"), in_words(name))
    axes.xaxis.set_major_formatter(percents())
    chart.legend(loc="outside lower center", ncols=2)
    return chart
