"""The parts of an outline: what is said of a result, apart from how the terminal or the page lays it out."""

from typing import NamedTuple

from spareopt.report.displays import Display


class KeyFigure(NamedTuple):
    """A number at the top of a report, such as "Cost", "12,300", "EUR per year"."""

    name: str
    value: str
    remark: str
    against: str = ""  # what it is compared with, such as "Today: 14,000"


class Section(NamedTuple):
    """A heading, with a chart, a table or both under it."""

    title: str
    displays: tuple[Display, ...] = ()
    chart: str = ""  # the name that `plot` knows it by
    is_brief: bool = False  # the terminal and a notebook show it too
    remark: str = ""
    is_half: bool = False  # a wide page may put another beside it
    is_part_list: bool = False  # the list of every part stands here
    is_shown: bool = True  # otherwise only `plot` draws its chart


class Outline(NamedTuple):
    """All that is said of a result, in order."""

    verdict: str
    figures: list[KeyFigure]
    sections: list[Section]
    is_good: bool = True
    method: str = ""  # a line on how the result was found
    evidence: str = ""  # where its figures come from
    bound: str = ""  # how far from the best it may be
    proposal: str = ""  # the decision in a sentence or two, with which the page opens
    actions: tuple[KeyFigure, ...] = ()  # a second row of figures, on what to do


def brief(title: str, display: Display, chart: str = "") -> Section:
    """Return a section whose table the terminal and a notebook show too."""
    return Section(title, (display,), chart, is_brief=True)


def half(section: Section) -> Section:
    """Return a section as one that a wide page may put beside another."""
    return section._replace(is_half=True)


def part_list(remark: str) -> Section:
    """Return the section that holds the list of every part."""
    return Section("Every part", remark=remark, is_part_list=True)


def on_page(title: str, display: Display, chart: str = "") -> Section:
    """Return a section that only the page shows."""
    return Section(title, (display,), chart)
