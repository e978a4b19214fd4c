"""The performance profiles of a benchmark's methods (Dolan and Moré 2002)."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from spareopt.report.canvas import BLUE, GREEN, GREY, INK, ORANGE, RED, SKY, Chart, label, percents, styled
from spareopt.report.wording import significant

PAPER_SIZE = (6.3, 3.6)  # inches: the width of the text on an A4 page
# Their numbers share no factor, so that no two methods look alike. The last two tell them apart in print.
_COLOURS = (BLUE, ORANGE, GREEN, RED, INK, SKY, GREY)
_MARKERS = "os^DvP"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_LINEAR_GAPS = 1e-3  # the axis is linear up to this gap, so that it can show 0, and logarithmic beyond
_FINE_TICKS = (0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)  # a wider axis has one for each power of 10
_LEAST_END = {"objective": 0.01, "seconds": 2.0}
_ROOM = 1.6  # a factor beyond the last step, where each line shows the share that it ends at
_LEGEND_ROW = 0.2  # inches
_LEGEND_LETTERS = 84  # that fit side by side
_LEGEND_KEY = 8  # letters' worth of room for a line and its marker


@styled
def profile(profiles: pd.DataFrame, measure: str, width: float = PAPER_SIZE[0]) -> Chart:
    """Draw, for each method, the share of instances on which it met its targets and came so near to the best."""
    steps = profiles[profiles["measure"] == measure]
    steps = steps.assign(x=steps["ratio"] - 1 if measure == "objective" else steps["ratio"])
    end = _ROOM * max(steps["x"].max(), _LEAST_END[measure])
    names = [label(name, 60) for name in steps["method"].unique()]
    columns = int(np.clip(_LEGEND_LETTERS // (max(map(len, names)) + _LEGEND_KEY), 1, len(names)))
    height = PAPER_SIZE[1] + _LEGEND_ROW * (np.ceil(len(names) / columns) - 1)
    chart = Chart((width, height), layout="constrained")
    axes = chart.subplots()

    looks = zip(cycle(_COLOURS), cycle(_MARKERS), cycle(_DASHES))
    for (_, own), (colour, marker, dashes) in zip(steps.groupby("method", sort=False), looks, strict=False):
        axes.step(
            [*own["x"], end],
            [*own["share"], own["share"].iloc[-1]],
            where="post",
            color=colour,
            linestyle=dashes,
            linewidth=1.4,
            marker=marker,
            markevery=_marked(own["share"]),
            markersize=4.5,
            markerfacecolor="none",
            clip_on=False,
        )
    _scale(axes, measure, end)
    axes.set(ylim=(-0.03, 1.03), ylabel="Share of instances, with all targets met")
    axes.yaxis.set_major_formatter(percents())
    axes.grid()
    # Matplotlib 3.9 leaves out an entry that starts with an underscore, so the names are put in afterwards.
    legend = chart.legend(axes.lines, [""] * len(names), loc="outside lower center", ncols=columns, handlelength=3.2)
    for text, name in zip(legend.texts, names, strict=True):
        text.set_text(name)
    return chart


def _marked(shares: pd.Series) -> list[int]:
    """Return the places of a line that get a marker: some of its steps, and its end."""
    rises = np.flatnonzero(shares > 0)
    return [*rises[:: 1 + len(rises) // 12].tolist(), len(shares)]


def _scale(axes: Axes, measure: str, end: float) -> None:
    """Give the horizontal axis a logarithmic scale, since methods differ by tenths of a percent and by factors."""
    if measure == "objective":
        axes.set_xscale("symlog", linthresh=_LINEAR_GAPS, linscale=0.5)
        if end <= _FINE_TICKS[-1]:
            axes.set_xticks(_FINE_TICKS)
        axes.set(xlim=(0, end), xlabel=f"Gap to the best plan, at most (logarithmic above {_LINEAR_GAPS:.1%})")
        axes.xaxis.set_major_formatter(percents())
    else:
        axes.set_xscale("log", base=2)
        axes.set(xlim=(1, end), xlabel="Time as a multiple of the quickest method's, at most")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: significant(value)))
    axes.xaxis.set_minor_locator(NullLocator())
