"""`report.html`: one file with no script and no link, and its top for a notebook. All text is escaped."""

from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from spareopt import __version__
from spareopt.model.errors import InputError, counted, listing, printable
from spareopt.report import displays, study_displays
from spareopt.report.outline import Outline, Section, outline
from spareopt.report.reportable import Reportable

if TYPE_CHECKING:
    from spareopt.report.canvas import Chart

MOST_WARNINGS = 20


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("spareopt.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )


def chart(result: Reportable, kind: str | None) -> "Chart":
    kinds = [section.chart for section in outline(result).sections if section.chart]
    if kind not in kinds and (kind or not kinds):
        raise InputError(f"kind: {kind!r} is no chart of this result. It has {listing(kinds, 9) or 'none'}.")
    return _draw(result, kind or kinds[0])


def _draw(result: Reportable, kind: str) -> "Chart":
    from spareopt.report import network_map, plan_charts, study_charts

    draw = next(getattr(own, kind) for own in (network_map, plan_charts, study_charts) if hasattr(own, kind))
    return draw(result.instance, result.summary, result.tables)


def page(result: Reportable) -> str:
    said = outline(result)
    charts = {own.chart: _draw(result, own.chart) for own in said.sections if own.chart}
    return _render("page.html", displays.title(result.instance), said, charts, result.summary["warnings"])


def fragment(result: Reportable) -> str:
    said = outline(result)
    brief = said._replace(sections=[own._replace(chart="") for own in said.sections if own.is_brief])
    return _render("content.html", displays.title(result.instance), brief, {}, result.summary["warnings"])


def benchmark_page(table: pd.DataFrame) -> str:
    from spareopt.report.study_charts import methods

    parts = {str(name): rows for name, rows in table.groupby("instance", sort=False)}
    best = {name: rows["method"][rows["met"] & (rows["gap_to_best"] <= 0)] for name, rows in parts.items()}
    figures = [(name, next(iter(own), "none"), "is best of those that meet the targets") for name, own in best.items()]
    sections = [Section(name, (study_displays.methods(rows),), f"chart {name}") for name, rows in parts.items()]
    verdict = f"{counted(table['method'].nunique(), 'method')}, each judged by the same simulation."
    charts = {f"chart {name}": methods(rows) for name, rows in parts.items()}
    return _render("page.html", "Methods side by side", Outline(verdict, figures[:4], sections), charts, [])


def _render(template: str, title: str, said: Outline, charts: dict[str, Any], warnings: list[str]) -> str:
    more = [f"And {len(warnings) - MOST_WARNINGS:,} more."] * (len(warnings) > MOST_WARNINGS)
    pictures = {kind: Markup(own.svg()) for kind, own in charts.items()}  # Matplotlib has escaped their text
    context = {"title": title, "said": said, "charts": pictures, "warnings": warnings[:MOST_WARNINGS] + more}
    return _templates().get_template(template).render(context, version=__version__)
