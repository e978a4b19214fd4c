"""The main job, and the two ways to check stock levels: `solve`, `evaluate` and `simulate`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareopt.evaluators.interface import PRECISE
from spareopt.evaluators.registry import (
    EVALUATORS,
    Evaluator,
    EvaluatorChoice,
    choose_evaluator,
    exact_evaluator,
    flag_warnings,
    is_auto,
)
from spareopt.evaluators.scope import lumps
from spareopt.io.instance import Instance, as_sheet
from spareopt.io.source import read_table_file
from spareopt.io.stock_file import StockFile, read_stock
from spareopt.model.errors import InputError, whole_number
from spareopt.model.schema import STOCK
from spareopt.model_file import check_model_place, write_model_file
from spareopt.numerics.background import Call, compiling_meanwhile
from spareopt.performance import Performance, errors_of_misses, evaluated, simulated
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.measures import CONFIDENCE, MEAN, VARIANCE
from spareopt.problem.stock_points import StockPoints
from spareopt.reading import Source, as_instance
from spareopt.report import cover, lives
from spareopt.results import buying, figures
from spareopt.results.plan import Plan
from spareopt.results.summary import proof_of, summarise
from spareopt.runtime.clock import Clock
from spareopt.runtime.cluster import workers_for
from spareopt.runtime.workers import Workers
from spareopt.solver.kernels import later_kernels
from spareopt.solver.master.solvers import checked_solver
from spareopt.solver.methods import lower_bound, optimise
from spareopt.solver.parameters import MANY_SUBPROBLEMS, PRICING_TOLERANCE, REPORT_TOLERANCE
from spareopt.solver.problem import Master, NoPlan
from spareopt.solver.solution import Answer
from spareopt.verify.confirmation import Confirmation
from spareopt.verify.figures import Check, check_figures
from spareopt.verify.measurement import affordable_states

Stock = pd.DataFrame | Plan | str | Path


def solve(
    instance: Source,
    *,
    stock: Stock | None = None,
    method: str = "milp",
    evaluator: EvaluatorChoice = "auto",
    verify: bool = True,
    time_limit: float | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    seed: int = 0,
    solver: str = "highs",
    write_model: str | Path | None = None,
) -> Plan:
    """The base-stock levels with the best objective that can be found within the targets.

    `method` is `milp`, or one of the baselines `greedy` and `enumerate`. With `verify`, the plan is checked on
    the true system and repaired until it holds there. After `time_limit` seconds, the first plan that meets the
    targets is returned. `cluster` is the address of a Dask scheduler. `stock` is today's, to compare with and to count
    `purchases` from. `solver` is the name in Pyomo of the one that solves the MILPs, and `write_model` an `.lp` or
    `.mps` file for the last of them. Raises `Infeasible` if no plan is found that meets the targets.
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    master = Master(checked_solver(solver))
    if write_model is not None:
        check_model_place(Path(write_model), method)
    options: dict[str, Any] = {"stock": stock, "method": method, "evaluator": evaluator, "verify": verify, "seed": seed}
    options |= {"time_limit": time_limit, "workers": workers, "cluster": cluster, "started": started}
    plan, answer = plan_for(instance, Catalogue(instance), master, **options)
    if write_model is not None:
        write_model_file(Path(write_model), answer.catalogue, answer)
    return plan


def plan_for(
    instance: Instance,
    catalogue: Catalogue,
    master: Master,
    *,
    stock: Stock | None,
    evaluator: EvaluatorChoice,
    verify: bool,
    time_limit: float | None,
    workers: int | None,
    seed: int,
    started: float,
    method: str = "milp",
    cluster: str | None = None,
) -> tuple[Plan, Answer]:
    """`solve`, for a catalogue and a master that a user may have extended."""
    seed = whole_number("seed", seed, 0)
    method = method.casefold()
    chosen = choose_evaluator(evaluator, instance)
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"time_limit: {time_limit!r} is not a positive number of seconds. Give one, or none.")
    clock = Clock(time_limit, started)
    given = None if stock is None else stock_file(instance, stock)
    today = None if given is None else _evaluate(instance, given, "auto", workers, started, stock)
    catalogue = catalogue if given is None else catalogue.owning(given.owned.sum(axis=1))

    def ahead() -> list[list[Call]]:
        return later_kernels(catalogue, verify) if method == "milp" and threads.local.count > 1 else []

    with workers_for(workers, cluster, time_limit) as threads, compiling_meanwhile(ahead):
        answer = optimise(catalogue, method, chosen, seed if verify else None, threads, clock, master)
        planned = answer.catalogue.fixed_at(answer.levels)
        if verify and is_auto(evaluator) and (exact := _most_accurate(chosen, planned)) != chosen:
            chosen = exact
            answer = answer._replace(gap=None)
        performance = evaluated(
            planned, chosen, threads, _tolerance(planned, verify, answer.confirmation), answer.subproblems
        )
        check = None
        if answer.confirmation is not None:
            check = check_figures(instance, performance, chosen, answer.confirmation, seed, threads, clock)
            if not check.is_borne_out:
                answer = answer._replace(gap=None)  # it was the evaluator's

    summary = summarise(performance, method, chosen.name, answer.confirmation)
    summary["warnings"] += flag_warnings(answer.flags | performance.flags, chosen)
    if verify and answer.confirmation is None:
        summary["warnings"].append("The plan is not verified: the time limit left no time. Simulate it, or allow more.")
    if clock.stopped_early or clock.was_hurried:
        summary["warnings"].append("Stopped early, at the time limit. A cheaper plan may exist.")
    if check is not None:
        summary = _as_checked(summary, check)
    if summary["status"] == "feasible":
        summary |= proof_of(answer, performance, summary)
    reported = check.measured if check and check.measured else performance
    plan = _plan(instance, reported, summary, started)
    plan.summary["warnings"] += cover.excess_warnings(instance, plan.stock)
    return plan if today is None or given is None else against_today(plan, today, given), answer


def _as_checked(summary: dict[str, Any], check: Check) -> dict[str, Any]:
    """Add the simulated cost to a summary, and put the measured figures in place of an evaluator's that are off."""
    cost = check.cost.mean + summary["cost"]["fixed"]
    summary = summary | {"simulated_cost": cost, "simulated_cost_half_width": check.cost.half_width}
    if check.measured is None:
        return summary
    return summary | _measured_totals(check.measured) | {"warnings": [*summary["warnings"], check.warning]}


def _measured_totals(measured: Performance) -> dict[str, Any]:
    """Return a simulation's `cost` and `service`, and their `half_width`."""
    totals = figures.totals(measured.catalogue, measured.measures)
    return {**totals, "half_width": figures.totals(measured.catalogue, measured.measures, half_width=True)}


def _tolerance(planned: Catalogue, verify: bool, confirmation: Confirmation | None) -> float:
    """Of a plan's predicted figures. With neither a simulation nor a margin, they must agree with the search."""
    if len(planned) <= MANY_SUBPROBLEMS:
        return PRECISE
    return REPORT_TOLERANCE if verify and (confirmation is None or confirmation.demands) else PRICING_TOLERANCE


def today_of(today: Plan) -> dict[str, Any]:
    return {key: today.summary[key] for key in ("cost", "investment", "units", "service")}


def against_today(plan: Plan, today: Plan, given: StockFile) -> Plan:
    changes = figures.change_table(plan.instance, plan.stock, today.stock)
    items, moves, totals = buying.against_owned(plan.instance, plan.items, plan.stock, today.stock, given.owned)
    warnings = plan.summary["warnings"] + given.notes
    summary = plan.summary | totals | {"today": today_of(today), "warnings": warnings}
    tables = plan.tables | {"items": items, "changes": changes, "moves": moves}
    return replace(plan, summary=summary, tables=tables, _sources=today._sources)


def true_bound(instance: Instance, workers: int | None) -> float | None:
    """On the objective of any plan that meets the targets in the true system."""
    catalogue = Catalogue(instance)
    if catalogue.model_rows.maximises:
        return None
    try:
        bound = lower_bound(catalogue, choose_evaluator("auto", instance), Workers(workers), Clock())
    except NoPlan:
        return None
    fixed = figures.fixed_cost(catalogue) * (instance.settings.objective == "cost")
    return None if bound is None else max(bound, 0.0) + fixed


def evaluate(
    instance: Source, stock: Stock, *, evaluator: EvaluatorChoice = "auto", workers: int | None = None
) -> Plan:
    """The cost and service of given stock levels, by an analytic evaluator."""
    started = time.perf_counter()
    instance = as_instance(instance)
    return _evaluate(instance, stock_file(instance, stock), evaluator, workers, started, stock)


def _evaluate(
    instance: Instance,
    given: StockFile,
    evaluator: EvaluatorChoice,
    workers: int | None,
    started: float,
    stock: Stock | None,
) -> Plan:
    chosen = choose_evaluator(evaluator, ordering := instance._ordering(given.quantities))
    catalogue = Catalogue(ordering).fixed_at(given.levels)
    if is_auto(evaluator):
        chosen = _most_accurate(chosen, catalogue)
    performance = evaluated(catalogue, chosen, Workers(workers))
    summary = summarise(performance, "evaluate", chosen.name, None, errors_of_misses(performance, chosen))
    summary["warnings"] += given.notes + flag_warnings(performance.flags, chosen)
    return _plan(instance, performance, summary, started, stock)


def simulate(
    instance: Source, stock: Stock, *, demands: int | None = None, workers: int | None = None, seed: int = 0
) -> Plan:
    """The cost and service of given stock levels in a simulation, with 95% confidence intervals.

    `demands` counts all items together, after their warm-up. The default is 5 million, or 20,000 an item.
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    demands = max(5_000_000, 20_000 * len(instance.items)) if demands is None else whole_number("demands", demands, 1)
    given = stock_file(instance, stock)
    seed = whole_number("seed", seed, 0)
    performance = simulated(instance._ordering(given.quantities), given.levels, demands, seed, Workers(workers))
    rows = performance.measures.by_row
    measured = Confirmation(rows[:, MEAN], CONFIDENCE * np.sqrt(rows[:, VARIANCE]), performance.demands)
    summary = summarise(performance, "simulate", "simulation", measured)
    summary |= _measured_totals(performance)
    summary["warnings"] += given.notes
    return _plan(instance, performance, summary, started, stock)


def stock_file(instance: Instance, stock: Stock) -> StockFile:
    if isinstance(stock, str | Path):
        return read_stock(instance, read_table_file(Path(stock), STOCK, instance.settings.encoding))
    return read_stock(instance, as_sheet("stock", stock.stock if isinstance(stock, Plan) else stock))


def _most_accurate(evaluator: Evaluator, catalogue: Catalogue) -> Evaluator:
    """The exact chain, where it is the true system and small for every item."""
    if catalogue.settings.lead_times != "exponential" or lumps(catalogue.instance) or StockPoints.of(catalogue):
        return evaluator
    needed = set()
    for network in (subproblem.network for subproblem in catalogue):
        needed.add(exact_evaluator(evaluator, network, network.sites["low"], affordable_states(len(catalogue))))
        if None in needed:
            return evaluator
    return evaluator if needed == {evaluator} else EVALUATORS["markov"]


def _plan(
    instance: Instance, performance: Performance, summary: dict[str, Any], started: float, stock: Stock | None = None
) -> Plan:
    catalogue, levels, measures = performance[:3]
    is_simulated = "half_width" in summary
    tables = {
        "stock": figures.stock_table(catalogue, measures, levels),
        "items": figures.item_table(catalogue, measures, levels, is_simulated),
        "customers": figures.customer_table(catalogue, measures, is_simulated),
    }
    tables["stock"] = cover.of_levels(instance, tables["stock"])
    tables["items"] = lives.of_items(instance, cover.of_items(instance, tables["items"]))
    if len(instance.fleet):
        tables["systems"], tables["items"]["systems_down"] = figures.fleet_tables(catalogue, measures)
    return Plan(instance, summary | {"seconds": round(time.perf_counter() - started, 3)}, tables, sources_of(stock))


def sources_of(stock: Stock | None) -> tuple[str, ...]:
    return (str(Path(stock).resolve()),) if isinstance(stock, str | Path) else ()
