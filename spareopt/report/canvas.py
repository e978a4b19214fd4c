"""What all charts share: their look, and that users' names are drawn as they are."""

import io
import re
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

from spareopt.model.errors import printable
from spareopt.report.wording import significant

INK = "#1c2733"
GREY = "#66727f"
PALE = "#d5dbe1"
BLUE = "#1f5fa8"
SKY = "#8db8e3"
ORANGE = "#e08a1e"
RED = "#c0392b"
GREEN = "#2e7d4f"
COLOURS = [BLUE, SKY, ORANGE, GREEN, RED, GREY]
WIDTH = 8.6  # inches
_STYLE: Any = {
    "text.parse_math": False,  # a name with two dollar signs is no formula
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "spareopt",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": GREY,
    "axes.edgecolor": PALE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "grid.color": "#e9edf1",
    "legend.frameon": False,
}
Arguments = ParamSpec("Arguments")


class Chart(Figure):
    """Shows itself in a notebook without pyplot."""

    def draw(self, renderer: Any) -> None:
        with mpl.rc_context(_STYLE), warnings.catch_warnings():  # ticks are made while drawing
            warnings.filterwarnings("ignore", "Glyph .* missing")
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()

    def svg(self) -> str:
        picture = io.StringIO()
        with mpl.rc_context(_STYLE):
            self.savefig(picture, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        text = picture.getvalue()
        # Inside a page it needs no namespace, and a hundredth of a point is precise enough.
        text = re.sub(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', r'<svg \1 role="img">', text[text.index("<svg") :], count=1)
        return re.sub(r"<[^>]+>\s*", lambda tag: re.sub(r"(\.\d\d)\d{3,}", r"\1", " ".join(tag[0].split())), text)


def styled(draw: Callable[Arguments, Chart]) -> Callable[Arguments, Chart]:
    @wraps(draw)
    def in_style(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Chart:
        with mpl.rc_context(_STYLE):
            return draw(*arguments, **keywords)

    return in_style


def canvas(height: float, columns: int = 1, **layout: Any) -> tuple[Chart, Any]:
    chart = Chart((WIDTH, height), layout="constrained")
    return chart, chart.subplots(1, columns, **layout)


def label(name: object, most: int = 26) -> str:
    text = printable(str(name))
    return text if len(text) <= most else text[: most - 1] + "…"


def short_numbers() -> FuncFormatter:
    def short(value: float, _: Any) -> str:
        size, letter = next((pair for pair in ((1e9, "bn"), (1e6, "M"), (1e3, "k")) if abs(value) >= pair[0]), (1, ""))
        return significant(value / size, 5) + letter

    return FuncFormatter(short)


def percents() -> FuncFormatter:
    return FuncFormatter(lambda value, _: significant(100 * value, 5) + "%")
