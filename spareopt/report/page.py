"""`report.html`: one file that fetches nothing, and its top for a notebook. All text is escaped.

The page's policy lets only its own script run. That adds the list of every part, and the rest needs no script.

The charts are imported only when one is drawn, since Matplotlib is slow to import.
"""

import base64
import hashlib
import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from spareopt import __version__
from spareopt.model.errors import InputError, counted, listing, printable
from spareopt.report import experiment_displays, study_displays
from spareopt.report.experiment_displays import Scored
from spareopt.report.outline import outline, parts_of
from spareopt.report.part_list import PastDemand, to_json
from spareopt.report.reportable import Reportable, ResultKind
from spareopt.report.sections import KeyFigure, Outline, Section, on_page

if TYPE_CHECKING:
    from spareopt.report.canvas import Chart

MOST_WARNINGS = 20
MOST_WINNERS = 4  # up to so many instances, a benchmark's page starts with the best method on each

_BENCHMARK_TITLE = "Methods side by side"
_PROFILES = {"objective": "Performance profile of the objective", "seconds": "Performance profile of the time"}
_PROFILE_REMARK = "Higher is better. A line ends below 100% where its method missed targets or gave no plan."
_LONG_WORD = re.compile(r"\S{21}")  # may break anywhere in a table, which a part's number should not


class _Script(NamedTuple):
    """A page's script, with the digest by which its policy knows it."""

    text: Markup
    digest: str


def page(result: Reportable, past: PastDemand | None = None) -> str:
    """Return a result's whole report, as a page of HTML. `past` is the history that each part's view shows."""
    said = outline(result)
    shown = [section.chart for section in said.sections if section.chart and section.is_shown]
    charts = {name: _draw(result, name) for name in shown}
    parts = parts_of(result)
    data = "" if parts is None else to_json(parts, past)
    return _render("page.html", result._title, said, charts, result.summary["warnings"], data)


def get_ready() -> None:
    """Load all that a first page would have to wait for: the charts' libraries, their fonts and the templates."""
    from spareopt.report import network_map, plan_charts, study_charts  # noqa: F401
    from spareopt.report.canvas import canvas

    empty_chart, _ = canvas(1.0)
    empty_chart.svg()  # drawing it loads the fonts
    for template in ("page.html", "content.html"):
        _templates().get_template(template)


def fragment(result: Reportable) -> str:
    """Return the brief sections of a result's report without their charts, as HTML for a notebook."""
    said = outline(result)
    sections = [section._replace(chart="") for section in said.sections if section.is_brief]
    said = said._replace(sections=sections)
    return _render("content.html", result._title, said, {}, result.summary["warnings"])


def benchmark_page(experiment: Scored) -> str:
    """Return the report of a benchmark: its methods over all instances, and then a section for each instance."""
    from spareopt.report.canvas import WIDTH
    from spareopt.report.profile_chart import profile
    from spareopt.report.study_charts import methods

    table = experiment.table
    winners = []
    sections = []
    charts = {}
    if table["instance"].nunique() > 1:
        sections += _over_instances(experiment)
        for measure, title in _PROFILES.items():
            sections.append(Section(title, chart=measure, remark=_PROFILE_REMARK))
            charts[measure] = profile(experiment.profiles, measure, WIDTH)
    for instance, rows in table.groupby("instance", sort=False):
        name = str(instance)
        best = rows["label"][rows["met"] & (rows["gap_to_best"] <= 0)]
        winners.append(KeyFigure(name, next(iter(best), "none"), "is best of those that meet the targets"))
        chart_name = f"chart {name}"
        sections.append(on_page(name, study_displays.methods(rows), chart_name))
        charts[chart_name] = methods(rows)
    if len(winners) > MOST_WINNERS:  # the first few would pass for all
        winners = []
    said = Outline(_benchmark_verdict(experiment), winners, sections, method=study_displays.GAPS)
    return _render("page.html", _BENCHMARK_TITLE, said, charts, [])


def experiment_fragment(experiment: Scored) -> str:
    """Return the tables of a benchmark's methods over all instances, as HTML for a notebook."""
    said = Outline(_benchmark_verdict(experiment), [], _over_instances(experiment))
    return _render("content.html", _BENCHMARK_TITLE, said, {}, [])


def _benchmark_verdict(experiment: Scored) -> str:
    """Say what a benchmark has compared."""
    return f"{experiment_displays.size(experiment.methods)}, each judged by the same simulation."


def _over_instances(experiment: Scored) -> list[Section]:
    """Return the summary of the methods, and their differences if any two can be compared."""
    sections = [on_page("Over all instances", experiment_displays.methods(experiment.methods))]
    differences = experiment_displays.differences(experiment.differences)
    if not differences.cells.empty:
        sections.append(on_page("Paired differences", differences))
    return sections


def chart(result: Reportable, name: str | None) -> "Chart":
    """Draw the chart of this name from a result's report, or else its first."""
    names = _chart_names(outline(result))
    if not name and names:
        return _draw(result, names[0])
    if name is None or name not in names:
        raise InputError(f"kind: {name!r} is no chart of this result. It has {listing(names, 9) or 'none'}.")
    return _draw(result, name)


def _chart_names(said: Outline) -> list[str]:
    """List the charts of an outline, in order."""
    return [section.chart for section in said.sections if section.chart]


def _draw(result: Reportable, name: str) -> "Chart":
    """Draw the chart that an outline calls by this name."""
    from spareopt.report import network_map, plan_charts, study_charts

    charts: dict[str, Callable[[Reportable], Chart]] = {
        "network": network_map.network,
        "cost": plan_charts.cost,
        "service": plan_charts.service,
        "items": plan_charts.items,
        "frontier": study_charts.frontier,
        "marginal_cost": study_charts.marginal_cost,
        "warehouses": study_charts.warehouses,
        "promise": study_charts.promise,
        "comparison": study_charts.comparison,
        "history": study_charts.history,
        "curve": study_charts.curve,
    }
    if result._kind is ResultKind.SWEEP:
        charts["frontier"] = study_charts.sweep
    return charts[name](result)


def _render(
    template: str, title: str, said: Outline, charts: dict[str, "Chart"], warnings: list[str], parts: str = ""
) -> str:
    """Fill a template with an outline, its charts, the first warnings, and the JSON of its `parts` if it has any."""
    first_warnings = warnings[:MOST_WARNINGS]
    if len(warnings) > MOST_WARNINGS:
        first_warnings.append(f"And {len(warnings) - MOST_WARNINGS:,} more.")
    pictures = {name: Markup(drawn.svg()) for name, drawn in charts.items()}  # Matplotlib has escaped their text
    context = {
        "title": title,
        "said": said,
        "charts": pictures,
        "warnings": first_warnings,
        "warning_count": counted(len(warnings), "warning"),
        "method": [text for text in (said.evidence, said.bound, said.method) if text],
        "parts": Markup(parts),  # it has no `<`
        "script": _script(has_parts=bool(parts)),
        "has_long_word": _LONG_WORD.search,
        "version": __version__,
    }
    return _templates().get_template(template).render(context)


@cache
def _script(has_parts: bool) -> _Script:
    """Return the script of a page with or without a list of parts."""
    names = ["tables.js"]
    if has_parts:
        names.append("parts.js")
    folder = files("spareopt.report") / "templates"
    text = "\n".join((folder / name).read_text("utf-8") for name in names)
    digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
    return _Script(Markup(text), digest)


@cache
def _templates() -> Environment:
    """Return the package's templates, set to escape all that is put into them."""
    return Environment(
        loader=PackageLoader("spareopt.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable_if_text,
    )


def _printable_if_text(value: object) -> object:
    """Make plain text printable. A chart's `Markup` is a subclass of `str`, and must pass as it is."""
    if type(value) is str:
        return printable(value)
    return value
