"""Charts of one plan."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spareopt.model.instance import InstanceData
from spareopt.model.network import priority_list
from spareopt.report.canvas import BLUE, COLOURS, GREY, RED, Chart, canvas, label, percents, short_numbers, styled
from spareopt.report.displays import main_measure, money_per_time

MOST_BARS = 20
MOST_STEPS = 400


@styled
def cost(instance: InstanceData, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> Chart:
    kinds = pd.Series(
        {name: value for name, value in summary["cost"].items() if value and name != "total"}, dtype=float
    )
    places = _cost_by_location(instance, tables)
    chart, (left, right) = canvas(1.3 + 0.22 * max(len(places), len(kinds), 3), 2, width_ratios=[2, 3])
    colour = {"holding": COLOURS[0], "pipeline": COLOURS[1], "fixed": GREY}
    bars = left.barh(kinds.index, kinds, 0.6, color=[colour.get(name, COLOURS[2]) for name in kinds.index])
    left.bar_label(bars, [f"{share:.0%}" for share in kinds / kinds.sum()], padding=3, color=GREY)
    left.margins(x=0.18)
    start = np.zeros(len(places))
    for name, column in places.loc[:, places.any()].items():
        right.barh(range(len(places)), column, 0.7, start, color=colour.get(str(name), COLOURS[2]), label=name)
        start += column.to_numpy()
    right.set_yticks(range(len(places)), map(label, places.index))
    by_location = "By location" + ", without ordering" * ("ordering" in kinds)
    for axes, title, rows in ((left, "By kind", len(kinds)), (right, by_location, len(places))):
        axes.set(title=title, xlabel=label(money_per_time(instance), 40), ylim=(max(rows, 3) - 0.4, -0.6))
        axes.xaxis.set_major_formatter(short_numbers())
        axes.grid(axis="x")
    if start.any():
        chart.legend(loc="outside lower right", ncols=4, fontsize=8)
    return chart


def _cost_by_location(instance: InstanceData, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A customer's shipments and waits count at its home."""
    terms = instance.stocking
    customers = tables["customers"]
    on_hand, on_order = (
        tables["stock"][name].to_numpy().reshape(terms.lead_time.shape) for name in ("on_hand", "on_order")
    )
    homes = [[*priority_list(instance.network, name), "(out of reach)"][0] for name in customers["customer"]]
    own = {
        "holding": (on_hand * terms.holding_cost).sum(axis=0),
        "pipeline": (on_order * terms.pipeline_cost).sum(axis=0),
    }
    own["fixed"] = instance.locations["fixed_cost"].to_numpy()
    serving = customers["cost"].groupby(np.array(homes, object)).sum().rename("serving its customers")
    table = pd.concat([pd.DataFrame(own, instance.locations["location"]), serving], axis="columns").fillna(0)
    table = table.iloc[np.argsort(-table.sum(axis="columns").to_numpy(), kind="stable")]
    if len(table) > MOST_BARS:
        rest = table[MOST_BARS - 1 :]
        table = pd.concat([table[: MOST_BARS - 1], rest.sum().to_frame(f"{len(rest):,} others").T])
    return table


@styled
def service(instance: InstanceData, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> Chart:
    measure = main_measure(instance)
    customers = tables["customers"].sort_values(measure, kind="stable")
    if len(customers) <= MOST_BARS:
        chart, axes = canvas(1 + 0.24 * max(len(customers), 2))
        axes.plot(customers[measure], range(len(customers)), "o", color=BLUE)
        axes.set_yticks(range(len(customers)), map(label, customers["customer"]))
        axes.set(xlabel=measure.replace("_", " "), ylim=(max(len(customers), 1) - 0.5, -0.5))
        along = axes.xaxis
        line = axes.axvline
    else:
        chart, axes = canvas(2.8)
        shown = _evenly(len(customers))
        share = (customers["demand"].cumsum() / customers["demand"].sum()).to_numpy()
        axes.stairs(customers[measure].to_numpy()[shown], [0, *share[shown]], baseline=None, color=BLUE, lw=1.8)
        axes.set(xlabel="share of demand, from the worst served customer on", ylabel=measure.replace("_", " "))
        axes.xaxis.set_major_formatter(percents())
        along = axes.yaxis
        line = axes.axhline
    line(
        summary["service"][measure], color=RED, lw=1, ls="--", label=f"all together: {summary['service'][measure]:.1%}"
    )
    along.set_major_formatter(percents())
    axes.grid()
    chart.legend(loc="outside upper right")
    return chart


@styled
def items(instance: InstanceData, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> Chart:
    parts = tables["items"].sort_values(["cost", "investment"], ascending=False, kind="stable")
    chart, axes = canvas(2.8)
    shown = _evenly(len(parts))
    for name in ("cost", "investment", "demand"):
        if total := parts[name].sum():
            axes.plot([0, *(shown + 1)], [0, *(parts[name].cumsum().to_numpy()[shown] / total)], label=name, lw=1.8)
            axes.legend(loc="lower right")
    axes.set(xlabel="number of parts, from the costliest on", ylabel="share of the total")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.xaxis.set_major_formatter(short_numbers())
    axes.yaxis.set_major_formatter(percents())
    axes.grid()
    return chart


def _evenly(count: int) -> np.ndarray:
    """Enough rows to draw a curve through, and all of the first."""
    return np.union1d(np.linspace(0, count - 1, min(count, MOST_STEPS)).astype(int), np.arange(min(count, 50)))
