"""What is said of each study."""

import pandas as pd

from spareopt.model.errors import counted
from spareopt.model.schema import AT_LEAST
from spareopt.model.units import HOURS
from spareopt.report import displays, study_displays
from spareopt.report.displays import main_measure, promised_measure
from spareopt.report.reportable import Reportable, Summary
from spareopt.report.rules import rule_sentences
from spareopt.report.sections import KeyFigure, Outline, Section, brief, on_page, part_list
from spareopt.report.slopes import objective_scale, objective_unit
from spareopt.report.study_displays import CycleUnit
from spareopt.report.wording import (
    amount,
    evaluator_sentence,
    heading,
    in_words,
    measure,
    money_per_time,
    scope,
    significant,
)

_SAME_HOURS = 1e-6  # a step this close to a week, a day or an hour is one


def frontier(result: Reportable) -> Outline:
    """Outline the frontier of a target."""
    summary = result.summary
    target = summary["target"]
    table = result.tables["frontier"]
    plans = table[table["feasible"]]
    verdict = (
        f"{counted(len(plans), 'plan')} for {in_words(target['measure'])} ({scope(target)}). "
        "They are not simulated: solve for the value that you choose."
    )
    display = study_displays.frontier(result.instance, summary, table)
    if target["measure"] == "purchases":
        sections = [brief("What a budget buys", display, chart="frontier")]
    else:
        objective = result.instance.settings.objective
        title = "Marginal cost" if objective == "cost" else f"Slope of {in_words(objective)}"
        sections = [brief("Cost against service", display, chart="frontier"), Section(title, chart="marginal_cost")]
    figures = _frontier_figures(result, plans)
    if summary.get("today"):
        figures.append(_todays_figure(result))
    return Outline(verdict, figures, sections, evidence=evaluator_sentence(summary))


def _frontier_figures(result: Reportable, plans: pd.DataFrame) -> list[KeyFigure]:
    """List the figures of the plan nearest to the target, or the service that the least and the most budget buy."""
    target = result.summary["target"]
    objective = result.instance.settings.objective
    if target["measure"] == "purchases" and objective in AT_LEAST:
        ends = plans.iloc[[-1, 0]][["value", objective]].to_numpy()
        return [
            KeyFigure(heading(objective), f"{service:.2%}", f"with a budget of {amount(budget)}")
            for budget, service in ends
        ]

    nearest = plans.iloc[(plans["value"] - target["value"]).abs().argmin()]
    asked = measure(target["measure"], nearest["value"], result.summary["time_unit"])
    money = money_per_time(result.instance)
    figures = [
        KeyFigure("Cost", amount(nearest["cost"]), f"{money}, at {asked}"),
        KeyFigure("Investment", amount(nearest["investment"]), f"at {asked}"),
    ]
    if target["measure"] in AT_LEAST and pd.notna(nearest["marginal_cost"]):
        unit = objective_unit(result.instance)
        if objective != "cost":
            unit = f"{unit} of {in_words(objective)}".strip()
        slope = nearest["marginal_cost"] * objective_scale(result.instance)
        figures.append(KeyFigure("One more point", amount(slope), unit))
    return figures


def _todays_figure(result: Reportable) -> KeyFigure:
    """Return the key figure that places today's stock on a frontier."""
    today = result.summary["today"]
    name = result.summary["target"]["measure"]
    if name == "purchases":  # today's stock needs none, so its service says more
        reached = f"{today['service'][promised_measure(result.instance)]:.2%}"
    else:
        reached = measure(name, today["value"], result.summary["time_unit"])
    remark = f"{money_per_time(result.instance)}, at {reached}"
    return KeyFigure("Today's stock", amount(today["cost"]["total"]), remark)


def sweep(result: Reportable) -> Outline:
    """Outline the frontier of an input."""
    varied = result.summary["sweep"]
    table = result.tables["frontier"]
    verdict = f"The best plan found for each of {counted(len(table), 'value')} of {varied}."
    section = brief(f"Cost against {varied}", study_displays.sweep(result.summary, table), chart="frontier")
    return Outline(verdict, [], [section])


def estimate(result: Reportable) -> Outline:
    """Outline an estimate of demand."""
    verdict = "To plan on these estimates, put the table 'demand' in place of the instance's own."
    expected = KeyFigure("Expected", f"{result.summary['expected']:.1%}", "on real demand")
    return Outline(verdict, [expected], [])


def backtest(result: Reportable) -> Outline:
    """Outline a backtest: what was promised and achieved, and what the usual methods need for the same."""
    summary = result.summary
    replans = result.tables["replans"]
    is_renewed = len(replans) > 1
    name = summary["measure"]
    words, write = study_displays.backtest_measure(summary)
    figures = [
        KeyFigure("Promised", write(summary["predicted"][name]), words),
        KeyFigure("Achieved", write(summary["replayed"][name]), words),
        _investment_figure(result),
    ]
    sections = [
        brief("Promised and achieved", study_displays.backtest(summary), chart="promise"),
        brief("Against the usual methods", study_displays.usual_methods(summary), chart="comparison"),
    ]
    if is_renewed:
        sections.append(on_page("Plan by plan", study_displays.replans(summary, replans)))
    misses = study_displays.misses(result.tables["items"])
    sections.append(
        on_page("Where it fell short", misses._replace(page_caption=f"Demand is per {summary['time_unit']}."))
    )
    sections.append(part_list("Choose a part to see its levels and its history."))
    promised, achieved, _ = (figure.value for figure in figures)
    proposal = f"On demand that it had not seen, the plan promised a {words} of {promised} and achieved {achieved}."
    return Outline(_backtest_verdict(summary, is_renewed), figures, sections, proposal=proposal)


def _backtest_verdict(summary: Summary, is_renewed: bool) -> str:
    """Say which periods a backtest planned on and replayed, and what it did not test."""
    periods = summary["periods"]
    verdict = (
        f"Planned on {counted(periods['planned'], 'period')}, and replayed on the {periods['replayed']:,} "
        f"from {summary['split']}, with {counted(summary['replayed_units'], 'unit')}."
    )
    if is_renewed:
        verdict += f" Planned again every {counted(summary['replan'], 'period')}; investment is the mean."
    untested = " and ".join(f"'{table}'" for table in summary["not_tested"])
    return f"{verdict} Demand is estimated anew from the history, so your edits to {untested} are not tested."


def _investment_figure(result: Reportable) -> KeyFigure:
    """Return the key figure for a study's investment."""
    remark = f"{result.instance.settings.currency} in {counted(result.summary['units'], 'unit')}"
    return KeyFigure("Investment", amount(result.summary["investment"]), remark.strip())


def schedule(result: Reportable) -> Outline:
    """Outline a schedule: when to reallocate, and which levels to restore."""
    summary = result.summary
    unit = _cycle_unit(summary)
    advice = "Do not reallocate"
    if summary["instants"]:
        advice = f"Reallocate at {unit.name} {', '.join(map(unit.write, summary['instants']))}"
    verdict = f"{advice}, in a cycle of {unit.write(summary['cycle'])} {unit.name}s."

    simulated = f"{significant(summary['simulated'])} ± {significant(summary['half_width'], 2)}"
    when = "just before each instant and at the end"
    waiting = significant(summary["backorder_time"] * unit.scale)
    figures = [
        KeyFigure("Backorders", significant(summary["backorders"]), f"{when}; simulated: {simulated}"),
        KeyFigure("Waiting", waiting, f"units times {unit.name}s, in a cycle"),
    ]
    sections = []
    if "counts" in result.tables:
        counts = study_displays.counts(result.tables["counts"], summary["step"], unit)
        sections.append(brief("By number of instants", counts))
    sections.append(brief("Levels to restore", study_displays.levels(result.tables["levels"], unit)))
    return Outline(verdict, figures, sections)


def _cycle_unit(summary: Summary) -> CycleUnit:
    """Return a schedule's step as the unit if it is a week, a day or an hour, or else the instance's time unit."""
    time_unit = summary["time_unit"]
    step_hours = summary["step"] * HOURS[time_unit]
    for name in ("week", "day", "hour"):
        if abs(HOURS[name] - step_hours) < _SAME_HOURS:
            return CycleUnit(name, HOURS[time_unit] / HOURS[name])
    return CycleUnit(time_unit, 1.0)


def rebalancing(result: Reportable) -> Outline:
    """Outline a rebalancing: the moves, and what they gain."""
    summary = result.summary
    verdict = "No move gains more than it costs."
    if summary["moves"]:
        verdict = f"Move {counted(summary['units'], 'unit')}, in {counted(summary['moves'], 'move')}."
    before = significant(summary["backorders"]["before"])
    after = significant(summary["backorders"]["after"])
    figures = [
        KeyFigure("Units short", after, f"expected in the horizon, down from {before}"),
        KeyFigure("Gain", amount(summary["gain"]), f"after lane costs of {amount(summary['lane_cost'])}"),
    ]
    moves = displays.moves(result.tables["moves"], displays.MOST_LISTED_ROWS)
    return Outline(verdict, figures, [brief("Moves", moves)])


def explanation(result: Reportable) -> Outline:
    """Outline an explanation: one item's demand, levels and targets, and what a unit less or more would do."""
    instance = result.instance
    summary = result.summary
    tables = result.tables
    unit = summary["time_unit"]
    figures = [
        KeyFigure("Demand", amount(summary["demand"]), f"units per {unit}"),
        KeyFigure("Cost", amount(summary["cost"]["total"]), money_per_time(instance)),
        _investment_figure(result),
    ]

    sections = []
    if "periods" in tables:
        sections.append(Section("Its history", chart="history"))
    demand = study_displays.estimate(tables["estimate"], unit)
    sections.append(brief("Its demand", demand._replace(caption=f"Rates are per {unit}.")))
    sections.append(brief("Its levels", displays.levels(tables["stock"])))
    rules = rule_sentences(tables["stock"], instance)["sentence"]
    if len(rules):
        sections.append(brief("Its lending rules", displays.Display(rules.to_frame("Rule"))))
    if summary["targets"]:
        sections.append(brief("The targets that it counts in", displays.targets(instance, summary)))
    if len(tables["curve"]) > 1:
        sections.append(Section("Cost against service", chart="curve"))
    sections.append(brief("One unit less or more", study_displays.margins(tables["margins"], main_measure(instance))))
    return Outline(_explanation_verdict(result), figures, sections)


def _explanation_verdict(result: Reportable) -> str:
    """Say what service an item's units give, and what one less or one more would."""
    summary = result.summary
    margins = result.tables["margins"]
    name = main_measure(result.instance)
    item = summary["item"]
    if summary["description"]:
        item += f" ({summary['description']})"

    verdict = f"{item}: {counted(summary['units'], 'unit')} give {in_words(name)} {summary['service'][name]:.2%}."
    for change, opening in ((-1, "One less would leave"), (1, "One more would give")):
        service = margins.loc[margins["change"] == change, name]  # with the change at each location in turn
        if len(service) > 1:
            verdict += f" {opening} at most {service.max():.2%}."
        elif len(service) == 1:
            verdict += f" {opening} {service.max():.2%}."
    if any(target["items"] != summary["item"] for target in summary["targets"]):
        verdict += " Parts that share a target are stocked first where a shortage is cheapest to avoid."
    return verdict
