"""What is said of a plan, and of one whose locations were chosen too."""

from typing import NamedTuple

from spareopt.model.errors import counted
from spareopt.model.instance import InstanceData
from spareopt.model.schema import AT_LEAST
from spareopt.report import displays, lives, stock_value, study_displays
from spareopt.report.displays import main_measure
from spareopt.report.reportable import Reportable, Summary, Tables
from spareopt.report.rules import count_ruled
from spareopt.report.sections import KeyFigure, Outline, Section, brief, half, on_page, part_list
from spareopt.report.wording import (
    LOOSE_BOUND,
    SERVICE_REMARKS,
    amount,
    evidence,
    has_gap,
    heading,
    headline,
    is_bound_loose,
    lasting,
    method_line,
    money,
    money_per_time,
    per_year,
    points,
    share,
    signed,
)

_FEWEST_CHARTED_ITEMS = 10  # with fewer, the table says it all
_DELIVERS = {
    "on_time": "delivers {} of the demand on time",
    "fill_rate": "meets {} of the demand at once from local stock",
    "availability": "keeps {} of the systems working",
}


class _Units(NamedTuple):
    """The units that a plan buys, leaves over and moves, against today's stock."""

    buy: int
    surplus: int
    move: int


def plan(result: Reportable) -> Outline:
    """Outline a plan: what to do first, then where the stock is, and last its cost, service and method."""
    return Outline(
        _verdict(result),
        _key_figures(result),
        _against_today(result) + _values(result) + _promises(result) + _places(result) + _details(result),
        is_good=result.summary["status"] != "infeasible",
        method=method_line(result.summary),
        evidence=evidence(result.summary),
        bound=_gap_remark(result.instance, result.summary),
        proposal=_proposal(result),
        actions=_actions(result),
    )


def design(result: Reportable) -> Outline:
    """Outline a design: the plan, with the locations to open, its constraints, and the cost of having more or fewer."""
    summary = result.summary
    settings = result.instance.settings
    opened = summary["open"]
    said = plan(result)
    verdict = f"Open {counted(len(opened), 'location')}: {', '.join(opened)}. {said.verdict}"
    proof = _proof_over_sets(result.instance, summary)
    if proof:
        verdict += f" {proof}"

    by_number = study_displays.warehouses(result.tables["warehouses"], settings.objective, settings.time_unit)
    added = [brief(f"{heading(settings.objective)} by number of locations", by_number, chart="warehouses")]
    if summary.get("constraints"):
        added.insert(0, brief("Constraints on the locations", study_displays.constraints(summary["constraints"])))
    place = [section.chart for section in said.sections].index("network")
    return said._replace(verdict=verdict, sections=[*said.sections[:place], *added, *said.sections[place:]])


def _proof_over_sets(instance: InstanceData, summary: Summary) -> str:
    """Say how good a plan could be with any set of locations, or nothing if a design has no bound."""
    if summary["gap"] is None:
        return ""
    objective = instance.settings.objective
    sets = "No allowed set of locations" if summary.get("constraints") else "No set of locations"
    if summary["status"] == "optimal":
        return f"{sets} is better."
    if objective in AT_LEAST:
        beyond = f"reaches more than {share(summary['upper_bound'])} {objective}"
    elif objective == "cost":
        beyond = f"costs less than {amount(summary['lower_bound'])}"
    else:
        beyond = f"has {objective} below {amount(summary['lower_bound'])}"
    return f"{sets} {beyond}, a gap of {summary['gap']:z.1%}."


def _knows_owned_units(summary: Summary) -> bool:
    """Tell whether a plan was held against the units that are owned today."""
    return "owned" in summary


def _units_against_today(tables: Tables) -> _Units:
    """Count the units to buy, those that are surplus, and those to move."""
    items = tables["items"]
    surplus = (items["owned"] - items["units"]).clip(lower=0)
    return _Units(buy=int(items["buy"].sum()), surplus=int(surplus.sum()), move=int(tables["moves"]["quantity"].sum()))


def _verdict(result: Reportable) -> str:
    """Say whether the targets are met, and how many units to buy and move."""
    verdict = headline(result.summary)
    ruled = count_ruled(result.tables["stock"], result.instance)
    if ruled:
        verdict += f" That is with lending rules for {counted(ruled, 'level')}, which stock.csv gives."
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


def _proposal(result: Reportable) -> str:
    """Say what the plan holds, costs and delivers, against today if that is known."""
    instance = result.instance
    summary = result.summary
    currency = instance.settings.currency
    name, _ = _two_measures(instance, summary)
    stock = f"stock worth {money(summary['investment'], currency)}"
    if not summary["investment"]:
        stock = counted(summary["units"], "unit")
    elif _knows_owned_units(summary):
        stock += f", against {amount(summary['owned'])} owned today"
    service = _DELIVERS[name].format(share(summary["service"][name]))
    if "today" in summary:
        service += f", against {share(summary['today']['service'][name])} with today's levels"
    return f"The plan holds {stock}. It {service}."


def _key_figures(result: Reportable) -> list[KeyFigure]:
    """List what a plan holds, costs and delivers, each with today's figure if that is known."""
    instance = result.instance
    summary = result.summary
    stock = _stock_figure(instance, summary)
    cost = _cost_figure(instance, summary)
    names = _two_measures(instance, summary)
    first, second = (KeyFigure(heading(name), share(summary["service"][name]), SERVICE_REMARKS[name]) for name in names)
    if "today" not in summary:
        if first.value == second.value:  # as in a single store
            return [stock, cost, first]
        return [stock, cost, first, second]

    today = summary["today"]
    held = "investment" if summary["investment"] else "units"
    gained = summary["service"][names[0]] - today["service"][names[0]]
    return [
        stock._replace(against=_against(summary[held], today[held])),
        cost._replace(against=_against(summary["cost"]["total"], today["cost"]["total"])),
        first._replace(against=f"{points(gained)} against today's levels"),
    ]


def _cost_figure(instance: InstanceData, summary: Summary) -> KeyFigure:
    """Return the key figure for the cost, with that of a year, since budgets are made for years."""
    cost = summary["cost"]["total"]
    remark = money_per_time(instance)
    if summary["time_unit"] != "year":
        remark += f", or {amount(cost * per_year(summary['time_unit']))} a year"
    return KeyFigure("Cost", amount(cost), remark)


def _against(planned: float, today: float) -> str:
    """Say by how much an amount differs from that of today's levels."""
    change = signed(planned - today)
    if today:
        change += f" ({planned / today - 1:+z,.0%})"
    return f"{change} against today's levels"


def _actions(result: Reportable) -> tuple[KeyFigure, ...]:
    """List how many levels to change, and the value of what to buy, order and move, and of the surplus."""
    instance = result.instance
    summary = result.summary
    actions = []
    if "changed" in summary:
        actions.append(KeyFigure("Levels to change", f"{summary['changed']:,}", "of the previous ones"))
    if not _knows_owned_units(summary):
        return tuple(actions)
    units = _units_against_today(result.tables)
    actions.append(_money_figure(instance, "To buy", summary["purchases"], units.buy))
    ordered = int(result.tables["orders"]["quantity"].sum())
    if ordered != units.buy:
        actions.append(_money_figure(instance, "To order now", summary["ordered"], ordered))
    if units.move:
        actions.append(_money_figure(instance, "To move", summary["moved"], units.move))
    actions.append(_money_figure(instance, "Surplus, to sell or use up", summary["surplus"], units.surplus))
    return tuple(actions)


def _two_measures(instance: InstanceData, summary: Summary) -> tuple[str, str]:
    """Return the two measures of service that matter most, the first first."""
    main = main_measure(instance)
    if "availability" in summary["service"]:
        return "availability", main
    if main == "fill_rate":
        return "fill_rate", "on_time"
    return "on_time", "fill_rate"


def _money_figure(instance: InstanceData, name: str, value: float, units: int) -> KeyFigure:
    """Return the key figure for the value of so many units, or for their number if they have no prices."""
    if units and not value:
        return KeyFigure(name, f"{units:,}", "unit" if units == 1 else "units")
    return KeyFigure(name, amount(value), f"{instance.settings.currency} in {counted(units, 'unit')}".strip())


def _stock_figure(instance: InstanceData, summary: Summary) -> KeyFigure:
    """Return the key figure for the investment, or for the units if they have no prices, with their cover."""
    if summary["investment"]:
        figure = _money_figure(instance, "Investment", summary["investment"], summary["units"])
    else:
        figure = KeyFigure("Stock", f"{summary['units']:,}", "units")
    if summary.get("cover") is None:
        return figure
    return figure._replace(remark=f"{figure.remark}, which cover {lasting(summary['cover'], summary['time_unit'])}")


def _against_today(result: Reportable) -> list[Section]:
    """List the sections on the way from today's stock to the plan: in total, and what to buy and move."""
    summary = result.summary
    tables = result.tables
    if "today" not in summary:
        return []
    totals = displays.today(summary, tables["changes"])
    if amount(summary["today"]["investment"]) != amount(summary["owned"]):
        totals = totals._replace(
            page_caption="Today's investment is the value of today's levels, not of what is owned."
        )
    sections = [half(brief("Against today's stock", totals))]
    if result.instance.stocking.price.any():
        sections.insert(0, half(on_page("From what is owned to the plan", stock_value.from_owned(result))))
    lists = {
        "What to buy": displays.purchases(tables["items"]),
        "What is surplus": displays.surplus(tables["items"]),
        "What to move": displays.moves(tables["moves"], displays.MOST_BRIEF_ROWS),
    }
    sections += [half(brief(title, display)) for title, display in lists.items() if len(display.cells)]
    if len(tables["orders"]):
        sections.append(half(on_page("What to order now", displays.orders(tables["orders"]))))
    return sections


def _promises(result: Reportable) -> list[Section]:
    """List the sections on how the targets fare, and on what counts in none."""
    tables = result.tables
    sections = []
    if result.summary["targets"]:
        sections.append(brief("Targets", displays.targets(result.instance, result.summary)))
    unstocked = lives.bought_on_demand(result.instance, tables["items"])
    if len(unstocked.cells):
        sections.append(brief("Bought on demand", unstocked))
    if "systems" in tables:
        sections.append(half(on_page("Availability", displays.systems(tables["systems"]))))
        sections.append(half(brief("What keeps systems down", displays.downing_items(tables["items"]))))
    return sections


def _has_several_locations(result: Reportable) -> bool:
    """Tell whether a plan has more than one location, or had that many to choose from."""
    return len(result.instance.locations) > 1 or "shut" in result.summary


def _values(result: Reportable) -> list[Section]:
    """List the sections on the value and the cover of the stock."""
    sections = []
    if _has_several_locations(result):
        sections.append(half(on_page("Stock by location", stock_value.by_location(result))))
    if result.instance.items["group"].notna().any():
        sections.append(half(on_page("Stock by group", stock_value.by_group(result))))
    return sections


def _places(result: Reportable) -> list[Section]:
    """List the map and the list of every part, which the map filters."""
    instance = result.instance
    has_several = _has_several_locations(result)
    is_network = has_several or len(result.tables["customers"]) > 1
    network = Section("The network", chart="network", is_shown=is_network)

    hint = "Choose a part to see its levels."
    if has_several:
        hint += " Choose a location, here or on the map, to list the levels there."
    if instance.settings.currency:
        hint += f" Money is in {instance.settings.currency}."
    return [network, part_list(f"{hint} Cover is the time that the planned stock lasts at mean demand.")]


def _details(result: Reportable) -> list[Section]:
    """List the sections on the cost, the customers, the items, and the changes to today's levels."""
    tables = result.tables
    units = f"Demand and cost are per {result.summary['time_unit']}."
    by_customer = displays.customers(result.instance, tables["customers"])
    customers = on_page("Service by customer", by_customer._replace(page_caption=units))
    if len(tables["customers"]) > 1:
        customers = customers._replace(chart="service")
    items = on_page("The parts that matter most", displays.items(tables["items"])._replace(page_caption=units))
    if len(tables["items"]) >= _FEWEST_CHARTED_ITEMS:
        items = items._replace(chart="items")

    sections = [Section("Cost", chart="cost"), customers, items]
    if len(tables.get("changes", ())):
        sections.append(on_page("Levels to change", displays.changes(result.summary, tables["changes"])))
    return sections


def _gap_remark(instance: InstanceData, summary: Summary) -> str:
    """Say how far the plan's cost is from its lower bound, if there is a gap."""
    if not has_gap(instance, summary):
        return ""
    bound = amount(summary["lower_bound"])
    remark = f"The lower bound on cost is {bound}, a gap of {summary['gap']:z.1%} of the plan's cost."
    if is_bound_loose(instance, summary):
        remark += f" {LOOSE_BOUND}"
    return remark
