"""What is said of a plan, and of one whose locations were chosen too."""

from typing import NamedTuple

from spareopt.model.errors import counted
from spareopt.model.instance import InstanceData
from spareopt.model.schema import AT_LEAST
from spareopt.report import displays, lives, study_displays
from spareopt.report.displays import main_measure
from spareopt.report.reportable import Reportable, Summary, Tables
from spareopt.report.sections import KeyFigure, Outline, Section, brief, on_page
from spareopt.report.wording import (
    LOOSE_BOUND,
    amount,
    has_gap,
    heading,
    headline,
    is_bound_loose,
    lasting,
    method_line,
    money_per_time,
)

_FEWEST_CHARTED_ITEMS = 10  # with fewer, the table says it all
_SERVICE_REMARKS = {
    "on_time": "of all demand",
    "fill_rate": "from the home's shelf",
    "availability": "of all systems",
}


class _Units(NamedTuple):
    """The units that a plan buys, leaves over and moves, against today's stock."""

    buy: int
    surplus: int
    move: int


def plan(result: Reportable) -> Outline:
    """Outline a plan: what to do first, and then its network, cost and service."""
    return Outline(
        _verdict(result),
        _key_figures(result),
        _decisions(result) + _details(result),
        is_good=result.summary["status"] != "infeasible",
        method=method_line(result.summary),
    )


def design(result: Reportable) -> Outline:
    """Outline a design: the plan, with the locations to open and the cost of having more or fewer."""
    opened = result.summary["open"]
    said = plan(result)
    verdict = f"Open {counted(len(opened), 'location')}: {', '.join(opened)}. {said.verdict}"
    by_number = study_displays.warehouses(result.tables["warehouses"])
    sections = said.sections.copy()
    place = [section.chart for section in sections].index("network")
    sections.insert(place, brief("Cost by number of locations", by_number, chart="warehouses"))
    return said._replace(verdict=verdict, sections=sections)


def _knows_owned_units(summary: Summary) -> bool:
    """Tell whether a plan was held against the units that are owned today."""
    return "surplus" in summary


def _units_against_today(tables: Tables) -> _Units:
    """Count the units to buy, those that are surplus, and those to move."""
    items = tables["items"]
    surplus = (items["owned"] - items["units"]).clip(lower=0)
    return _Units(buy=int(items["buy"].sum()), surplus=int(surplus.sum()), move=int(tables["moves"]["quantity"].sum()))


def _verdict(result: Reportable) -> str:
    """Say whether the targets are met, and how many units to buy and move."""
    verdict = headline(result.summary)
    if "keeping" in result.summary:
        verdict += f" {_keeping_remark(result.instance, result.summary)}"
    if not _knows_owned_units(result.summary):
        return verdict
    units = _units_against_today(result.tables)
    verdict += f" Buy {counted(units.buy, 'unit')}"
    if units.move:
        verdict += f" and move {units.move:,}"
    return f"{verdict}; {units.surplus:,} of today's are surplus."


def _keeping_remark(instance: InstanceData, summary: Summary) -> str:
    """Say how many of the previous levels change, and what keeping the others costs."""
    keeping = summary["keeping"]
    remark = f"It changes {counted(summary['changed'], 'level')}"
    if keeping["changed_in_best"] == summary["changed"] and keeping["loss"] == 0:
        return f"{remark}, and no better plan was found."
    best = "a sample suggests that the best plan" if keeping["is_estimated"] else "the best plan found"
    remark += f", where {best} changes {keeping['changed_in_best']:,}."
    objective = instance.settings.objective
    if objective == "cost":
        more = f"{amount(keeping['loss'])} {money_per_time(instance)}"
        return f"{remark} Keeping the others costs {more}, or {keeping['loss_share']:.2%} more."
    what = objective.replace("_", " ")
    if objective in AT_LEAST:
        what = f"shortfall in {what}"
    return f"{remark} Keeping the others adds {keeping['loss_share']:.2%} to the {what}."


def _key_figures(result: Reportable) -> list[KeyFigure]:
    """List the numbers at the top of a plan's page."""
    instance = result.instance
    summary = result.summary
    cost = KeyFigure("Cost", amount(summary["cost"]["total"]), money_per_time(instance))
    stock = _stock_figure(instance, summary)
    service = [
        KeyFigure(heading(name), f"{summary['service'][name]:.2%}", _SERVICE_REMARKS[name])
        for name in _two_measures(instance, summary)
    ]
    if not _knows_owned_units(summary):
        return [cost, stock, *service]

    units = _units_against_today(result.tables)
    buying = [
        _money_figure(instance, "To buy", summary["purchases"], units.buy),
        _money_figure(instance, "Surplus", summary["surplus"], units.surplus),
    ]
    if units.move:
        buying.append(_money_figure(instance, "To move", summary["moved"], units.move))
    return [*buying, cost, stock, service[0]]


def _two_measures(instance: InstanceData, summary: Summary) -> tuple[str, str]:
    """Return the two measures of service that matter most, the first first."""
    main = main_measure(instance)
    if "availability" in summary["service"]:
        return "availability", main
    if main == "fill_rate":
        return "fill_rate", "on_time"
    return "on_time", "fill_rate"


def _money_figure(instance: InstanceData, name: str, money: float, units: int) -> KeyFigure:
    """Return the key figure for the value of so many units."""
    return KeyFigure(name, amount(money), f"{instance.settings.currency} in {counted(units, 'unit')}".strip())


def _stock_figure(instance: InstanceData, summary: Summary) -> KeyFigure:
    """Return the key figure for the investment, or for the units if they have no prices, with their cover."""
    if summary["investment"]:
        figure = _money_figure(instance, "Investment", summary["investment"], summary["units"])
    else:
        figure = KeyFigure("Stock", f"{summary['units']:,}", "units")
    if summary.get("cover") is None:
        return figure
    return figure._replace(remark=f"{figure.remark}, which cover {lasting(summary['cover'], summary['time_unit'])}")


def _decisions(result: Reportable) -> list[Section]:
    """List the sections on what to buy and move, and on how the targets fare."""
    tables = result.tables
    sections = []
    if _knows_owned_units(result.summary):
        lists = {
            "What to buy": displays.purchases(tables["items"]),
            "What is surplus": displays.surplus(tables["items"]),
            "What to move": displays.moves(tables["moves"], displays.MOST_BRIEF_ROWS),
        }
        sections += [brief(title, display) for title, display in lists.items() if len(display.cells)]
        if len(tables.get("orders", ())):
            sections.append(on_page("What to order now", displays.orders(tables["orders"])))
    if result.summary["targets"]:
        sections.append(brief("Targets", displays.targets(result.instance, result.summary)))
    unstocked = lives.bought_on_demand(result.instance, tables["items"])
    if len(unstocked.cells):
        sections.append(brief("Bought on demand", unstocked))
    if "systems" in tables:
        sections.append(on_page("Availability", displays.systems(tables["systems"])))
        sections.append(brief("What keeps systems down", displays.downing_items(tables["items"])))
    return sections


def _details(result: Reportable) -> list[Section]:
    """List the sections on the network, the cost, the customers, the items, and the changes to today's stock."""
    tables = result.tables
    customers = on_page("Service by customer", displays.customers(result.instance, tables["customers"]))
    if len(tables["customers"]) > 1:
        customers = customers._replace(chart="service")
    items = on_page("The parts that matter most", displays.items(tables["items"]))
    if len(tables["items"]) >= _FEWEST_CHARTED_ITEMS:
        items = items._replace(chart="items")

    sections = [
        Section("The network", chart="network"),
        Section("Cost", chart="cost", remark=_gap_remark(result.instance, result.summary)),
        customers,
        items,
    ]
    if "today" in result.summary:
        sections.append(brief("Against today's stock", displays.today(result.summary, tables["changes"])))
    if len(tables.get("changes", ())):
        sections.append(on_page("Levels to change", displays.changes(tables["changes"])))
    return sections


def _gap_remark(instance: InstanceData, summary: Summary) -> str:
    """Say how far the plan's cost is from its lower bound, if there is a gap."""
    if not has_gap(instance, summary):
        return ""
    remark = f"The lower bound on cost is {amount(summary['lower_bound'])}, a gap of {summary['gap']:z.1%}."
    if is_bound_loose(instance, summary):
        remark += f" {LOOSE_BOUND}"
    return remark
