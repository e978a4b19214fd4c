"""Charts of one plan."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spareopt.model.instance import InstanceData
from spareopt.model.network import priority_list
from spareopt.numerics.arrays import Integers
from spareopt.report.canvas import BLUE, GREY, ORANGE, RED, SKY, Chart, canvas, label, percents, short_numbers, styled
from spareopt.report.displays import main_measure
from spareopt.report.reportable import Reportable, Tables
from spareopt.report.wording import in_words, money_per_time

MOST_BARS = 20
FEWEST_BARS = 3  # a panel has room for so many, so that a single bar is not huge
MOST_STEPS = 400  # of a curve, which keeps the page small for any catalogue
FIRST_STEPS = 50  # are all drawn, since a sorted curve bends most there

_COST_COLOURS = {"holding": BLUE, "pipeline": SKY, "fixed": GREY}  # any other cost is orange


@styled
def cost(plan: Reportable) -> Chart:
    """Draw a plan's cost by kind, beside its cost by location."""
    costs = {name: value for name, value in plan.summary["cost"].items() if value and name != "total"}
    by_kind = pd.Series(costs, dtype=float)
    by_location = _cost_by_location(plan.instance, plan.tables)
    height = 1.3 + 0.22 * max(len(by_location), len(by_kind), FEWEST_BARS)
    chart, (left, right) = canvas(height, 2, width_ratios=[2, 3])

    colours = [_COST_COLOURS.get(name, ORANGE) for name in by_kind.index]
    bars = left.barh(by_kind.index, by_kind, 0.6, color=colours)
    left.bar_label(bars, [f"{share:.0%}" for share in by_kind / by_kind.sum()], padding=3, color=GREY)
    left.margins(x=0.18)

    rows = range(len(by_location))
    stacked = np.zeros(len(by_location))
    for name, column in by_location.loc[:, by_location.any()].items():
        right.barh(rows, column, 0.7, stacked, color=_COST_COLOURS.get(str(name), ORANGE), label=name)
        stacked += column.to_numpy()
    right.set_yticks(rows, map(label, by_location.index))

    right_title = "By location"
    if "ordering" in by_kind:
        right_title += ", without ordering"
    _finish_bars(left, "By kind", len(by_kind), plan.instance)
    _finish_bars(right, right_title, len(by_location), plan.instance)
    if stacked.any():
        chart.legend(loc="outside lower right", ncols=4, fontsize=8)
    return chart


def _finish_bars(axes: Axes, title: str, bars: int, instance: InstanceData) -> None:
    """Label a panel of horizontal bars of cost, with the first bar on top."""
    axes.set(title=title, xlabel=label(money_per_time(instance), 40), ylim=(max(bars, FEWEST_BARS) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(short_numbers())
    axes.grid(axis="x")


def _cost_by_location(instance: InstanceData, tables: Tables) -> pd.DataFrame:
    """Return each location's cost by kind, the dearest first. A customer's shipments and waits count at its home."""
    stocking = instance.stocking
    on_hand = tables["stock"]["on_hand"].to_numpy().reshape(stocking.lead_time.shape)
    on_order = tables["stock"]["on_order"].to_numpy().reshape(stocking.lead_time.shape)
    own_costs = pd.DataFrame(
        {
            "holding": (on_hand * stocking.holding_cost).sum(axis=0),
            "pipeline": (on_order * stocking.pipeline_cost).sum(axis=0),
            "fixed": instance.locations["fixed_cost"].to_numpy(),
        },
        index=instance.locations["location"],
    )
    customers = tables["customers"]
    homes = [next(iter(priority_list(instance.network, name)), "(out of reach)") for name in customers["customer"]]
    serving = customers["cost"].groupby(np.array(homes, object)).sum().rename("serving its customers")

    table = pd.concat([own_costs, serving], axis="columns").fillna(0)
    table = table.iloc[np.argsort(-table.sum(axis="columns").to_numpy(), kind="stable")]
    if len(table) <= MOST_BARS:
        return table
    dearest = table[: MOST_BARS - 1]
    others = table[MOST_BARS - 1 :]
    return pd.concat([dearest, others.sum().to_frame(f"{len(others):,} others").T])


@styled
def service(plan: Reportable) -> Chart:
    """Draw the customers' service, the worst first: a dot for each of a few, and a curve for many."""
    measure = main_measure(plan.instance)
    customers = plan.tables["customers"].sort_values(measure, kind="stable")
    if len(customers) <= MOST_BARS:
        chart, axes = canvas(1 + 0.24 * max(len(customers), 2))
        axes.plot(customers[measure], range(len(customers)), "o", color=BLUE)
        axes.set_yticks(range(len(customers)), map(label, customers["customer"]))
        axes.set(xlabel=in_words(measure), ylim=(max(len(customers), 1) - 0.5, -0.5))
        service_axis = axes.xaxis
        draw_line = axes.axvline
    else:
        chart, axes = canvas(2.8)
        rows = _rows_to_draw(len(customers))
        demand_so_far = (customers["demand"].cumsum() / customers["demand"].sum()).to_numpy()
        axes.stairs(customers[measure].to_numpy()[rows], [0, *demand_so_far[rows]], baseline=None, color=BLUE, lw=1.8)
        axes.set(xlabel="share of demand, from the worst served customer on", ylabel=in_words(measure))
        axes.xaxis.set_major_formatter(percents())
        service_axis = axes.yaxis
        draw_line = axes.axhline

    overall = plan.summary["service"][measure]
    draw_line(overall, color=RED, lw=1, ls="--", label=f"all together: {overall:.1%}")
    service_axis.set_major_formatter(percents())
    axes.grid()
    chart.legend(loc="outside upper right")
    return chart


@styled
def items(plan: Reportable) -> Chart:
    """Draw the share of the cost, the investment and the demand that the costliest parts make up."""
    parts = plan.tables["items"].sort_values(["cost", "investment"], ascending=False, kind="stable")
    chart, axes = canvas(2.8)
    rows = _rows_to_draw(len(parts))
    for name in ("cost", "investment", "demand"):
        total = parts[name].sum()
        if total:
            share_so_far = parts[name].cumsum().to_numpy()[rows] / total
            axes.plot([0, *(rows + 1)], [0, *share_so_far], label=name, lw=1.8)
            axes.legend(loc="lower right")
    axes.set(xlabel="number of parts, from the costliest on", ylabel="share of the total")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.xaxis.set_major_formatter(short_numbers())
    axes.yaxis.set_major_formatter(percents())
    axes.grid()
    return chart


def _rows_to_draw(count: int) -> Integers:
    """Choose enough of a table's rows to draw a curve through: all of the first, and the others evenly."""
    evenly = np.linspace(0, count - 1, min(count, MOST_STEPS)).astype(int)
    return np.union1d(evenly, np.arange(min(count, FIRST_STEPS)))
