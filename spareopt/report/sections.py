"""The parts of an outline: what is said of a result, apart from how the terminal or the page lays it out."""

from typing import NamedTuple

from spareopt.report.displays import Display


class KeyFigure(NamedTuple):
    """A number at the top of a report, such as "Cost", "12,300", "EUR per year"."""

    name: str
    value: str
    remark: str


class Section(NamedTuple):
    """A heading, with a chart, a table or both under it."""

    title: str
    displays: tuple[Display, ...] = ()
    chart: str = ""  # the name that `plot` knows it by
    is_brief: bool = False  # the terminal and a notebook show it too
    remark: str = ""


class Outline(NamedTuple):
    """All that is said of a result, in order."""

    verdict: str
    figures: list[KeyFigure]
    sections: list[Section]
    is_good: bool = True
    method: str = ""  # a line on how the result was found


def brief(title: str, display: Display, chart: str = "") -> Section:
    """Return a section whose table the terminal and a notebook show too."""
    return Section(title, (display,), chart, is_brief=True)


def on_page(title: str, display: Display, chart: str = "") -> Section:
    """Return a section that only the page shows."""
    return Section(title, (display,), chart)
