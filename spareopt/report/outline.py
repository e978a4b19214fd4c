"""What is said of each kind of result, and in which order: the decision first."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from spareopt.model.errors import counted
from spareopt.model.instance import InstanceData
from spareopt.model.schema import AT_LEAST
from spareopt.model.units import HOURS
from spareopt.report import displays, lives, study_displays
from spareopt.report.displays import Display, Summary, main_measure, money_per_time, promised_measure
from spareopt.report.reportable import Reportable
from spareopt.report.wording import (
    LOOSE_BOUND,
    amount,
    has_gap,
    headline,
    is_bound_loose,
    lasting,
    measure,
    scope,
    significant,
)

Tables = Mapping[str, pd.DataFrame]


class Section(NamedTuple):
    title: str
    displays: tuple[Display, ...] = ()
    chart: str = ""  # its kind
    is_brief: bool = False  # the terminal and a notebook show it too
    remark: str = ""


class Outline(NamedTuple):
    verdict: str
    figures: list[tuple[str, str, str]]  # a name, a value and a remark
    sections: list[Section]
    is_good: bool = True


def outline(result: Reportable) -> Outline:
    instance, summary, tables = result.instance, result.summary, result.tables
    studies = {"frontier": _frontier, "backtest": _backtest, "schedule": _schedule, "rebalance": _rebalance}
    studies |= {"explain": _explain, "estimate": _estimate}
    return studies.get(summary["method"], _plan)(instance, summary, tables)


def _service(instance: InstanceData, service: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    remarks = {"on_time": "of all demand", "fill_rate": "from the home's shelf"}
    order = sorted(remarks, key=lambda name: name != main_measure(instance))
    if "availability" in service:
        order = ["availability", order[0]]
        remarks["availability"] = "of all systems"
    return [(name.capitalize().replace("_", " "), f"{service[name]:.2%}", remarks[name]) for name in order]


def _plan(instance: InstanceData, summary: Summary, tables: Tables) -> Outline:
    figures = [("Cost", amount(summary["cost"]["total"]), money_per_time(instance))]
    units = f"{instance.settings.currency} in {counted(summary['units'], 'unit')}".strip()
    cover = ""
    if summary.get("cover") is not None:
        cover = f", which cover {lasting(summary['cover'], summary['time_unit'])}"
    stock = "Stock", f"{summary['units']:,}", f"units{cover}"
    figures.append(("Investment", amount(summary["investment"]), units + cover) if summary["investment"] else stock)
    verdict = headline(summary)
    sections = []
    if summary["targets"]:
        sections.append(Section("Targets", (displays.targets(summary),), is_brief=True))
    if "surplus" in summary:
        verdict = f"{verdict} {_buying(tables)}"
        figures = _amounts(instance, summary, tables) + figures
        lists = {
            "What to buy": displays.purchases(tables["items"]),
            "What is surplus": displays.surplus(tables["items"]),
        }
        lists["What to move"] = displays.moves(tables["moves"], displays.MOST_BRIEF_ROWS)
        sections[:0] = [Section(title, (own,), is_brief=True) for title, own in lists.items() if len(own.cells)]
    if len((unstocked := lives.bought_on_demand(instance, tables["items"])).cells):
        sections.append(Section("Bought on demand", (unstocked,), is_brief=True))
    if "systems" in tables:
        sections.append(Section("Availability", (displays.systems(tables["systems"]),)))
        sections.append(Section("What keeps systems down", (displays.downing_items(tables["items"]),), is_brief=True))
    if "open" in summary:
        verdict = f"Open {counted(len(summary['open']), 'location')}: {', '.join(summary['open'])}. {verdict}"
        sections.append(
            Section(
                "Cost by number of locations", (study_displays.warehouses(tables["warehouses"]),), "warehouses", True
            )
        )
    sections += [
        Section("The network", chart="network"),
        Section("Cost", chart="cost", remark=_gap(instance, summary)),
        Section(
            "Service by customer",
            (displays.customers(instance, tables["customers"]),),
            "service" * (len(tables["customers"]) > 1),
        ),
        Section(
            "The parts that matter most", (displays.items(tables["items"]),), "items" * (len(tables["items"]) >= 10)
        ),
    ]
    if "today" in summary:
        sections.append(Section("Against today's stock", (displays.today(summary, tables["changes"]),), is_brief=True))
        sections += [Section("Levels to change", (displays.changes(tables["changes"]),))] * (len(tables["changes"]) > 0)
    figures += _service(instance, summary["service"])[: 2 - ("surplus" in summary)]
    return Outline(verdict, figures, sections, summary["status"] != "infeasible")


def _units(tables: Tables) -> tuple[int, int, int]:
    """To buy, surplus, and to move."""
    items = tables["items"]
    spare = (items["owned"] - items["units"]).clip(lower=0)
    return int(items["buy"].sum()), int(spare.sum()), int(tables["moves"]["quantity"].sum())


def _buying(tables: Tables) -> str:
    buy, spare, move = _units(tables)
    return f"Buy {counted(buy, 'unit')}{f' and move {move:,}' * (move > 0)}; {spare:,} of today's are surplus."


def _amounts(instance: InstanceData, summary: Summary, tables: Tables) -> list[tuple[str, str, str]]:
    names = {"To buy": "purchases", "Surplus": "surplus", "To move": "moved"}
    return [
        (name, amount(summary[key]), f"{instance.settings.currency} in {counted(units, 'unit')}".strip())
        for (name, key), units in zip(names.items(), _units(tables), strict=True)
        if units or key != "moved"
    ]


def _gap(instance: InstanceData, summary: Summary) -> str:
    if not has_gap(instance, summary):
        return ""
    bound = f"The lower bound on cost is {amount(summary['lower_bound'])}, a gap of {summary['gap']:z.1%}."
    return f"{bound} {LOOSE_BOUND}" if is_bound_loose(instance, summary) else bound


def _frontier(instance: InstanceData, summary: Summary, tables: Tables) -> Outline:
    table = tables["frontier"]
    shown = (study_displays.frontier(summary, tables["frontier"]),)
    if "sweep" in summary:
        verdict = f"The best plan found for each of {counted(len(table), 'value')} of {summary['sweep']}."
        return Outline(verdict, [], [Section(f"Cost against {summary['sweep']}", shown, "frontier", True)])
    target = summary["target"]
    found = table[table["feasible"]]
    name = target["measure"]
    near = found.iloc[(found["value"] - target["value"]).abs().argmin()]
    asked = measure(name, near["value"], summary["time_unit"])
    money = money_per_time(instance)
    figures = [
        ("Cost", amount(near["cost"]), f"{money}, at {asked}"),
        ("Investment", amount(near["investment"]), f"at {asked}"),
    ]
    if name == "purchases" and instance.settings.objective in AT_LEAST:
        gained = instance.settings.objective
        ends = found.iloc[[-1, 0]][["value", gained]].to_numpy()
        figures = [
            (gained.capitalize().replace("_", " "), f"{y:.2%}", f"with a budget of {amount(x)}") for x, y in ends
        ]
    if name in AT_LEAST and pd.notna(near["marginal_cost"]):
        figures.append(("One more point", amount(near["marginal_cost"]), money))
    if today := summary.get("today"):
        reached = measure(name, today["value"], summary["time_unit"])
        if name == "purchases":
            reached = f"{today['service'][promised_measure(instance)]:.2%}"
        figures.append(("Today's stock", amount(today["cost"]["total"]), f"{money}, at {reached}"))
    verdict = (
        f"{counted(len(found), 'plan')} for {name} ({scope(target)}), by the evaluator '{summary['evaluator']}'. "
        "They are not simulated: solve for the value that you choose."
    )
    sections = [
        Section("What a budget buys" if name == "purchases" else "Cost against service", shown, "frontier", True),
        *[Section("Marginal cost", chart="marginal_cost")] * (name != "purchases"),
    ]
    return Outline(verdict, figures, sections)


def _estimate(instance: InstanceData, summary: Summary, tables: Tables) -> Outline:
    verdict = "To plan on these estimates, put the table 'demand' in place of the instance's own."
    return Outline(verdict, [("Expected", f"{summary['expected']:.1%}", "on real demand")], [])


def _backtest(instance: InstanceData, summary: Summary, tables: Tables) -> Outline:
    units = counted(summary["replayed_units"], "unit")
    verdict = (
        f"Planned on {counted(summary['periods']['planned'], 'period')}, and replayed on the "
        f"{summary['periods']['replayed']:,} from {summary['split']}, with {units}."
    )
    if is_renewed := len(tables["replans"]) > 1:
        verdict += f" Planned again every {counted(summary['replan'], 'period')}; investment is the mean."
    untested = " and ".join(f"'{table}'" for table in summary["not_tested"])
    verdict += f" Demand is estimated anew from the history, so your edits to {untested} are not tested."
    words, form = study_displays.backtest_measure(summary)
    figures = [
        (name, form(summary[key][summary["measure"]]), words)
        for name, key in (("Promised", "predicted"), ("Achieved", "replayed"))
    ]
    figures.append(("Investment", amount(summary["investment"]), f"in {counted(summary['units'], 'unit')}"))
    sections = [
        Section("Promised and achieved", (study_displays.backtest(summary),), "promise", True),
        Section("Against the usual methods", (study_displays.usual_methods(summary),), "comparison", True),
        *[Section("Plan by plan", (study_displays.replans(summary, tables["replans"]),))] * is_renewed,
    ]
    return Outline(
        verdict, figures, [*sections, Section("Where it fell short", (study_displays.misses(tables["items"]),))]
    )


def _schedule(instance: InstanceData, summary: Summary, tables: Tables) -> Outline:
    step = summary["step"] * HOURS[summary["time_unit"]]
    unit = next((name for name in ("week", "day", "hour") if abs(HOURS[name] - step) < 1e-6), summary["time_unit"])
    scale = HOURS[summary["time_unit"]] / HOURS[unit]
    instants = ", ".join(significant(instant * scale, 6) for instant in summary["instants"])
    verdict = f"Reallocate at {unit} {instants}" if instants else "Do not reallocate"
    simulated = f"simulated: {significant(summary['simulated'])} ± {significant(summary['half_width'], 2)}"
    when = "just before each instant and at the end"
    figures = [("Backorders", significant(summary["backorders"]), f"{when}; {simulated}")]
    figures.append(("Waiting", significant(summary["backorder_time"] * scale), f"units times {unit}s, in a cycle"))
    sections = []
    if "counts" in tables:
        shown = study_displays.counts(tables["counts"], summary["step"], scale, unit)
        sections.append(Section("By number of instants", (shown,), is_brief=True))
    sections.append(
        Section("Levels to restore", (study_displays.levels(tables["levels"], scale, unit),), is_brief=True)
    )
    return Outline(f"{verdict}, in a cycle of {significant(summary['cycle'] * scale, 6)} {unit}s.", figures, sections)


def _rebalance(instance: InstanceData, summary: Summary, tables: Tables) -> Outline:
    verdict = f"Move {counted(summary['units'], 'unit')}, in {counted(summary['moves'], 'move')}."
    before, after = (significant(summary["backorders"][when]) for when in ("before", "after"))
    figures = [("Units short", after, f"expected in the horizon, down from {before}")]
    figures.append(("Gain", amount(summary["gain"]), f"after lane costs of {amount(summary['lane_cost'])}"))
    sections = [Section("Moves", (displays.moves(tables["moves"]),), is_brief=True)]
    return Outline(verdict if summary["moves"] else "No move gains more than it costs.", figures, sections)


def _explain(instance: InstanceData, summary: Summary, tables: Tables) -> Outline:
    name = main_measure(instance)
    margins = tables["margins"]
    unit = summary["time_unit"]
    item = summary["item"] + (f" ({summary['description']})" if summary["description"] else "")
    verdict = f"{item}: {counted(summary['units'], 'unit')} give {name} {summary['service'][name]:.2%}."
    for change, word, best in ((-1, "less", "leave"), (1, "more", "give")):
        if len(steps := margins[margins["change"] == change]):
            verdict += f" One {word} would {best} {'at most ' * (len(steps) > 1)}{steps[name].max():.2%}."
    if summary["targets"]:
        shared = [target["items"] != summary["item"] for target in summary["targets"]]
        verdict += " Parts that share a target are stocked first where a shortage is cheapest to avoid." * any(shared)
    figures = [
        ("Demand", amount(summary["demand"]), f"units per {unit}"),
        ("Cost", amount(summary["cost"]["total"]), money_per_time(instance)),
        ("Investment", amount(summary["investment"]), f"in {counted(summary['units'], 'unit')}"),
    ]
    remark = f"Rates are per {unit}, and lead times in {unit}s."
    sections = [
        *[Section("Its history", chart="history")] * ("periods" in tables),
        Section("Its demand", (study_displays.estimate(tables["estimate"])._replace(caption=remark),), is_brief=True),
        Section("Its levels", (displays.levels(tables["stock"]),), is_brief=True),
        *[Section("The targets that it counts in", (displays.targets(summary),), is_brief=True)]
        * bool(summary["targets"]),
        *[Section("Cost against service", chart="curve")] * (len(tables["curve"]) > 1),
        Section("One unit less or more", (study_displays.margins(margins, name),), is_brief=True),
    ]
    return Outline(verdict, figures, sections)
