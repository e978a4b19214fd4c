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
from spareopt.report.wording import shortened, significant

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
_TRUE_TYPE = 42  # PostScript's number for such fonts
_MULTIPLES = {"bn": 1e9, "M": 1e6, "k": 1e3}

Arguments = ParamSpec("Arguments")


class Chart(Figure):
    """A figure that keeps the report's style whenever it is drawn, and shows itself in a notebook without pyplot."""

    def draw(self, renderer: Any) -> None:
        """Draw the figure in the report's style, which the ticks need, since they are made only now."""
        with mpl.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        """Save the figure, with TrueType fonts in a PDF. Many journals refuse Matplotlib's usual ones, of Type 3."""
        with mpl.rc_context({"pdf.fonttype": _TRUE_TYPE, "ps.fonttype": _TRUE_TYPE}):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """Return the picture that a notebook shows."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()

    def svg(self) -> str:
        """Return the chart as an `svg` element to put inside a page, where it needs no header and no namespace."""
        picture = io.StringIO()
        no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        with mpl.rc_context(_STYLE):
            self.savefig(picture, format="svg", metadata=no_metadata)
        document = picture.getvalue()
        element = document[document.index("<svg") :]
        element = re.sub(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', r'<svg \1 role="img">', element, count=1)
        return re.sub(r"<[^>]+>\s*", _compact_tag, element)


def _compact_tag(tag: re.Match[str]) -> str:
    """Put a tag on one line, and cut its long numbers to a hundredth of a point, which is precise enough."""
    one_line = " ".join(tag[0].split()).replace(' target="_blank"', "")  # a chart's links stay within the page
    return re.sub(r"(\.\d\d)\d{3,}", r"\1", one_line)


def styled(draw: Callable[Arguments, Chart]) -> Callable[Arguments, Chart]:
    """Make a function draw in the report's style, without changing the user's own settings of Matplotlib."""

    @wraps(draw)
    def in_style(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Chart:
        """Draw the chart while the style is in force."""
        with mpl.rc_context(_STYLE):
            return draw(*arguments, **keywords)

    return in_style


def canvas(height: float, columns: int = 1, **layout: Any) -> tuple[Chart, Any]:
    """Return an empty chart of the page's width, and its panel, or an array of its panels side by side."""
    chart = Chart((WIDTH, height), layout="constrained")
    return chart, chart.subplots(1, columns, **layout)


def label(name: object, most: int = 26) -> str:
    """Write a user's name for something as printable text of at most so many characters."""
    return shortened(printable(str(name)), most)


def short_numbers() -> FuncFormatter:
    """Return a format for ticks that writes 25,000 as 25k."""

    def short(value: float, _: Any) -> str:
        """Write one tick."""
        for letters, size in _MULTIPLES.items():
            if abs(value) >= size:
                return significant(value / size, 5) + letters
        return significant(value, 5)

    return FuncFormatter(short)


def percents() -> FuncFormatter:
    """Return a format for ticks that writes shares in percent."""
    return FuncFormatter(lambda value, _: significant(100 * value, 5) + "%")
