"""The main job, and the two ways to check stock levels: `solve`, `evaluate` and `simulate`."""

from __future__ import annotations  # so that `help` shows types by their short names

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareopt.evaluators.interface import PRECISE
from spareopt.evaluators.python.function import name_of
from spareopt.evaluators.registry import (
    EVALUATORS,
    Evaluator,
    EvaluatorChoice,
    choose_evaluator,
    exact_evaluator,
    flag_warnings,
    is_auto,
)
from spareopt.io.instance import Instance, as_sheet
from spareopt.io.quantities import argument
from spareopt.io.source import read_table_file
from spareopt.io.stock_array import as_stock_table, is_array
from spareopt.io.stock_file import StockFile, read_stock
from spareopt.model.errors import InputError, whole_number
from spareopt.model.loading import load_function
from spareopt.model.schema import AT_LEAST, MEASURES, STOCK
from spareopt.model.units import Kind
from spareopt.model_file import check_model_place, write_model_file
from spareopt.numerics.arrays import Floats
from spareopt.numerics.background import Call, compiling_meanwhile
from spareopt.performance import Confirmation, errors_of_misses, evaluated, simulated
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.features import Feature
from spareopt.problem.measures import MEAN
from spareopt.problem.previous import Previous
from spareopt.reading import Source, as_instance
from spareopt.results.assembling import against_previous, against_today, plan_of
from spareopt.results.plan import Plan
from spareopt.results.summary import add_shadow_prices, breaches, measured_totals, proof_of, summarise
from spareopt.runtime.clock import Clock
from spareopt.runtime.cluster import workers_for
from spareopt.runtime.workers import Workers
from spareopt.solver.api import (
    HIGHS,
    MANY_SUBPROBLEMS,
    PRICING_TOLERANCE,
    REPORT_TOLERANCE,
    Answer,
    MasterChoice,
    Method,
    Restriction,
    SearchParams,
    Solver,
    SolverOptions,
    Strategy,
    UsersModel,
    checked_master,
    checked_solver,
)
from spareopt.users_method import UsersMethod, answer_of
from spareopt.verify.figures import Check, check_figures
from spareopt.verify.given import confirm_levels
from spareopt.verify.kernels import later_kernels
from spareopt.verify.measurement import affordable_states
from spareopt.verify.verified import Verified, solve_verified

Stock = pd.DataFrame | np.ndarray | Plan | str | Path

LEAST_DEMANDS = 5_000_000  # that `simulate` makes by default
DEMANDS_PER_ITEM = 20_000
MANY_STOCK_POINTS = 10_000  # with more, a plan's own evaluation takes long enough to gain from fewer digits
USUAL_SLACK = 0.01
BY_FUNCTION = Strategy(pricing="function", master="none")


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a user has asked of one solve. `solve` explains the fields."""

    stock: Stock | None
    evaluator: EvaluatorChoice
    verify: bool
    time_limit: float | None
    workers: int | None
    seed: int
    solver: str
    method: str = "milp"
    master: str = "auto"
    params: SearchParams | None = None
    cluster: str | None = None
    users_model: UsersModel | None = None
    restrictions: Mapping[int, Restriction] = field(default_factory=dict)
    previous: Stock | None = None
    slack: float | str | None = None
    started: float = field(default_factory=time.perf_counter)


def solve(
    instance: Source,
    *,
    stock: Stock | None = None,
    previous: Stock | None = None,
    slack: float | str | None = None,
    target: float | str | None = None,
    method: Method | UsersMethod = "milp",
    evaluator: EvaluatorChoice = "auto",
    verify: bool = True,
    time_limit: float | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    seed: int = 0,
    solver: str = "highs",
    master: MasterChoice = "auto",
    params: SearchParams | None = None,
    write_model: str | Path | None = None,
) -> Plan:
    """Find the stock levels with the best objective that meet the targets.

    The plan is found under an analytic evaluator. It is then held against the true system, by simulation unless its
    figures are exact, and repaired until its targets hold there.

    Parameters
    ----------
    instance : Instance, str or Path
        The instance, or the folder or workbook that holds it.
    stock : DataFrame, Plan, str or Path, optional
        Today's stock. The plan is compared with it, and `purchases` are counted from it.
    previous : DataFrame, Plan, str or Path, optional
        The levels now in force. The plan meets every target, its objective is within `slack` of the best that is
        found, and it changes as few of those levels as can be found. ``plan.summary["changed"]`` counts them.
    slack : float or str, default 0.01
        What keeping `previous` levels may cost, as a share of the objective, such as 0.01 or "1%".
    target : float or str, optional
        A value for the first target in place of its own, such as ``0.98``, ``"98%"`` or ``"4 hours"``.
    method : {"milp", "greedy", "enumerate"} or callable, default "milp"
        Column generation with a MILP, one of the two baselines, or your own function from an instance to stock levels,
        as `benchmark` takes it. Its plan is evaluated and verified, but neither repaired nor called optimal. If it
        misses a target, it is returned with the status "infeasible".
    evaluator : str or callable, default "auto"
        The name of an evaluator, or your own function. "auto" is the most accurate one that suits the instance.
    verify : bool, default True
        Whether to check the plan on the true system, and repair it. A plan that is not verified may miss its targets.
    time_limit : float, optional
        The seconds after which the search stops improving. The first plan that meets the targets is then returned.
    workers : int, optional
        The number of threads, by default one for each core. It never changes the plan.
    cluster : str, optional
        The address of a Dask scheduler, whose workers then do the work for each item.
    seed : int, default 0
        The seed of the simulations. The same seed gives the same plan.
    solver : str, default "highs"
        The solver of the MILPs, by its name in Pyomo. Any other than HiGHS implies ``master="pyomo"``.
    master : {"auto", "pyomo"}, default "auto"
        With "pyomo", the Pyomo MILP makes the final choice on any instance. With "auto", a quicker method makes it
        where that is as good. ``plan.summary["strategy"]`` tells which one did.
    params : SearchParams, optional
        The parameters of the search, for research.
    write_model : str or Path, optional
        An ``.lp`` or ``.mps`` file to write the master MILP to, with all the columns that were found.

    Returns
    -------
    Plan
        The levels, with their cost, their service and the verdict on each target.

    Raises
    ------
    InputError
        If the instance or an argument is wrong. The message says where, and what to do.
    Infeasible
        If no plan is found that meets the targets. Its ``is_proven`` tells whether none exists.

    See Also
    --------
    evaluate, simulate : The cost and service of given levels.
    formulate : The same model in Pyomo, to add constraints to.

    Examples
    --------
    >>> import spareopt
    >>> plan = spareopt.solve(spareopt.example("small"))
    >>> plan.status
    'optimal'
    >>> round(plan.cost["total"])
    14219
    >>> plan.targets["met"].tolist()
    [True, True, True]
    """
    request = Request(
        stock=stock,
        method=str(method).casefold(),
        evaluator=evaluator,
        verify=verify,
        time_limit=time_limit,
        workers=workers,
        cluster=cluster,
        seed=seed,
        solver=checked_solver(solver),
        master=master,
        params=params,
        previous=previous,
        slack=slack,
    )
    instance = as_instance(instance)
    if target is not None:
        instance = _with_first_target(instance, target)
    function = load_function("method", method) if isinstance(method, str) and ":" in method else method
    if callable(function):
        _refuse_search_options(request, write_model)
        return _plan_by(function, instance, replace(request, method=name_of(method)))
    if write_model is not None:
        check_model_place(Path(write_model), request.method)
        if previous is not None:
            raise InputError("write_model: that model has no count of changes to `previous`. Leave one of them out.")
    plan, answer = plan_for(instance, Catalogue(instance), request)
    if write_model is not None:
        write_model_file(Path(write_model), answer)
    return plan


def _refuse_search_options(request: Request, write_model: str | Path | None) -> None:
    """Refuse the arguments that steer the package's own search, which a user's function would silently ignore."""
    is_given = {
        "previous": request.previous is not None,
        "slack": request.slack is not None,
        "time_limit": request.time_limit is not None,
        "solver": request.solver != HIGHS,
        "master": checked_master(request.master, "milp"),
        "params": request.params is not None,
        "write_model": write_model is not None,
    }
    unused = [name for name in is_given if is_given[name]]
    if unused:
        raise InputError(f"{unused[0]}: it has no effect on a method of your own. Leave it out, or use 'milp'.")


def _plan_by(method: UsersMethod, instance: Instance, request: Request) -> Plan:
    """Do the work of `solve` for a user's function, whose levels are judged as they are."""
    seed = whole_number("seed", request.seed, 0)
    owned = None if request.stock is None else stock_file(instance, request.stock)
    if instance.counts_purchases and owned is None:
        raise InputError("stock: `purchases` are the units beyond today's stock. Give that, with --stock FILE.")
    stock = answer_of(method, instance.replace())
    given = stock_file(instance, stock, "method's levels")
    catalogue = Catalogue(instance._ordering(given.quantities)._ruled(given.lending))
    if owned is not None:
        catalogue = catalogue.owning(owned.owned_by_item)
    evaluator = choose_evaluator(request.evaluator, catalogue)

    with workers_for(request.workers, request.cluster, None) as workers:
        options = SolverOptions(evaluator=evaluator, workers=workers)
        confirmation = confirm_levels(catalogue, given.levels, options, seed) if request.verify else None

        def totals() -> Floats:
            return evaluated(catalogue.fixed_at(given.levels), evaluator, workers).measures.by_row[:, MEAN]

        answer = Answer(catalogue, given.levels, BY_FUNCTION, totals)  # with no gap and no bound, so nothing is proven
        plan, _ = _reported(instance, Verified(answer, confirmation), options, request)

    summary = plan.summary | {"warnings": plan.summary["warnings"] + given.notes}
    if breaches(summary):
        summary["status"] = "infeasible"
    plan = replace(plan, summary=summary)
    if request.stock is not None and owned is not None:
        today = _evaluate(instance, owned, "auto", request.workers, request.started, request.stock)
        plan = against_today(plan, today, owned)
    return replace(plan, _sources=(*plan._sources, *sources_of(stock)))


def _with_first_target(instance: Instance, given: float | str) -> Instance:
    """Return the instance with another value for its first target."""
    if instance.targets.empty:
        raise InputError(f"target: {given!r} is a value for the first target, and there is none. Add one to targets.")
    targets = instance.targets.copy()
    measure = targets["measure"].iloc[0]
    value = argument("target", given, MEASURES[measure], instance.settings.time_unit)
    if measure in AT_LEAST and value >= 1:
        raise InputError(f"target: {given!r} is no share below 1, which {measure} needs. Write it like 0.98 or 98%.")
    targets.loc[targets.index[0], "value"] = value
    return instance.replace(targets=targets)


def plan_for(instance: Instance, catalogue: Catalogue, request: Request) -> tuple[Plan, Answer]:
    """Do the work of `solve`, for a catalogue that a user may have extended."""
    seed = whole_number("seed", request.seed, 0)
    evaluator = choose_evaluator(request.evaluator, catalogue)
    always_pyomo = checked_master(request.master, request.method) or request.solver != HIGHS
    clock = clock_of(request)
    given = None
    today = None
    if request.stock is not None:
        given = stock_file(instance, request.stock)
        today = _evaluate(instance, given, "auto", request.workers, request.started, request.stock)
        catalogue = catalogue.owning(given.owned_by_item)
    slack = _checked_slack(request)
    in_force = None
    previous = None
    if request.previous is not None:
        in_force = stock_file(instance, request.previous, "previous")
        previous = Previous.of(catalogue, in_force.levels, in_force.quantities, in_force.lending, slack)

    with workers_for(request.workers, request.cluster, request.time_limit) as workers:
        options = SolverOptions(
            evaluator=evaluator,
            workers=workers,
            clock=clock,
            method=request.method,
            params=SearchParams() if request.params is None else request.params,
            solver=request.solver,
            always_pyomo=always_pyomo,
            users_model=request.users_model,
            restrictions=request.restrictions,
            will_be_verified=request.verify,
            previous=previous,
        )
        with compiling_meanwhile(lambda: _kernels_ahead(catalogue, options), workers.local.count - 1):
            solver = Solver(catalogue, options)
            verified = solve_verified(solver, seed) if request.verify else Verified(solver.solve(), None)
            plan, answer = _reported(instance, verified, options, request)

    if today is not None and given is not None:
        plan = against_today(plan, today, given)
    if in_force is not None and previous is not None:
        assert answer.kept is not None
        plan = against_previous(plan, in_force, previous, answer.kept)
        plan = replace(plan, _sources=(*plan._sources, *sources_of(request.previous)))
    return plan, answer


def _checked_slack(request: Request) -> float:
    """Return the share of the objective that keeping previous levels may cost."""
    if request.slack is None:
        return USUAL_SLACK
    if request.previous is None:
        raise InputError("slack: it is what keeping previous levels may cost. Give those, with --previous FILE.")
    slack = argument("slack", request.slack, Kind.NUMBER, "year")
    if slack >= 1 and "%" not in str(request.slack):
        raise InputError(f"slack: {request.slack!r} would be {slack:.0%} of the objective. Write it like 0.01 or 1%.")
    return slack


def clock_of(request: Request) -> Clock:
    """Check the time limit, and return its clock."""
    if request.time_limit is not None and not request.time_limit > 0:
        raise InputError(f"time_limit: {request.time_limit!r} is not a positive number of seconds. Give one, or none.")
    return Clock(request.time_limit, request.started)


def _kernels_ahead(catalogue: Catalogue, options: SolverOptions) -> list[Call]:
    """Return what other cores can compile during a first run."""
    if options.method != "milp":
        return []
    return later_kernels(catalogue, options.will_be_verified)


def _reported(instance: Instance, verified: Verified, options: SolverOptions, request: Request) -> tuple[Plan, Answer]:
    """Turn the solver's answer into a plan: evaluate it in full, check those figures, and say what is proven."""
    answer, confirmation = verified
    planned = answer.catalogue.fixed_at(answer.levels)
    evaluator = options.evaluator
    if request.verify and is_auto(request.evaluator):
        evaluator = _most_accurate(evaluator, planned)
    tolerance = _tolerance(planned, request.verify, confirmation)
    performance = evaluated(planned, evaluator, options.workers, tolerance, answer.subproblems)
    seed = int(request.seed)
    check = None
    if confirmation is not None:
        check = check_figures(instance, performance, evaluator, confirmation, seed, options)
    # A gap is proven under the search's evaluator, and so is dropped with that evaluator's figures.
    if evaluator != options.evaluator or (check is not None and not check.is_borne_out):
        answer = answer._replace(gap=None)

    summary = summarise(performance, request.method, evaluator.name, confirmation, strategy=answer.strategy)
    add_shadow_prices(summary, performance, None if answer.shadow_duals is None else answer.shadow_duals())
    summary["warnings"] += flag_warnings(answer.flags | performance.flags, evaluator)
    summary["warnings"] += _time_warnings(options.clock, is_unverified=request.verify and confirmation is None)
    if check is not None:
        summary = _as_checked(summary, check)
    if summary["status"] == "feasible":
        summary |= proof_of(answer, performance, summary)
    reported = performance if check is None or check.measured is None else check.measured
    return plan_of(instance, reported, summary, request.started, warns_of_levels=True), answer


def _time_warnings(clock: Clock, is_unverified: bool) -> list[str]:
    """Say what the time limit has cut short."""
    warnings = []
    if is_unverified:
        warnings.append("The plan is not verified: the time limit left no time. Simulate it, or allow more.")
    if clock.stopped_early or clock.was_hurried:
        warnings.append("Stopped early, at the time limit. A cheaper plan may exist.")
    return warnings


def _as_checked(summary: dict[str, Any], check: Check) -> dict[str, Any]:
    """Add the simulated cost to a summary, and put the measured figures in place of an evaluator's that are off."""
    cost = check.cost.mean + summary["cost"]["fixed"]
    summary = summary | {"simulated_cost": cost, "simulated_cost_half_width": check.cost.half_width}
    if check.measured is None:
        return summary
    return summary | measured_totals(check.measured) | {"warnings": [*summary["warnings"], check.warning]}


def _tolerance(planned: Catalogue, verify: bool, confirmation: Confirmation | None) -> float:
    """Return the tolerance of a plan's predicted figures. Only a large plan gains from fewer digits."""
    if len(planned) <= MANY_SUBPROBLEMS and planned.stocking.lead_time.size <= MANY_STOCK_POINTS:
        return PRECISE
    is_exact = confirmation is not None and confirmation.demands == 0
    if verify and not is_exact:  # a simulation or a margin decides what is met
        return REPORT_TOLERANCE
    return PRICING_TOLERANCE  # the figures decide, and so must agree with the search's


def _most_accurate(evaluator: Evaluator, catalogue: Catalogue) -> Evaluator:
    """Return the exact chain if it is the true system and small for every item, and otherwise this evaluator."""
    is_memoryless = catalogue.has_any(Feature.EXPONENTIAL_LEAD_TIMES) and not catalogue.has_any(Feature.LUMPY_DEMAND)
    if not is_memoryless or catalogue.is_exact_under(evaluator.support):
        return evaluator
    most_states = affordable_states(len(catalogue))
    for subproblem in catalogue:
        network = subproblem.network
        if exact_evaluator(evaluator, network, network.sites["low"], most_states) is None:
            return evaluator
    return EVALUATORS["markov"]


def evaluate(
    instance: Source, stock: Stock, *, evaluator: EvaluatorChoice = "auto", workers: int | None = None
) -> Plan:
    """Find the cost and service of given stock levels, by an analytic evaluator.

    Parameters
    ----------
    instance : Instance, str or Path
        The instance, or the folder or workbook that holds it.
    stock : DataFrame, numpy.ndarray, Plan, str or Path
        The levels: a table with `item`, `location` and `stock`, a file with one, a plan, or an array with a row for
        each of ``instance.items`` and a column for each of ``instance.locations``.
    evaluator : str or callable, default "auto"
        The name of an evaluator, or your own function. "auto" is the most accurate one that suits the instance.
    workers : int, optional
        The number of threads, by default one for each core.

    Returns
    -------
    Plan
        Its status is "feasible" or "infeasible". It is "undecided" if a target is missed by less than the
        evaluator's own error, and then `simulate` can decide.

    Raises
    ------
    InputError
        If the instance or the levels are wrong, or the evaluator does not suit the instance.

    Examples
    --------
    >>> import spareopt
    >>> shop = spareopt.example("small")
    >>> levels = spareopt.solve(shop, verify=False).stock
    >>> spareopt.evaluate(shop, levels.assign(stock=0)).status
    'infeasible'
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    return _evaluate(instance, stock_file(instance, stock), evaluator, workers, started, stock)


def _evaluate(
    instance: Instance, given: StockFile, choice: EvaluatorChoice, workers: int | None, started: float, stock: Stock
) -> Plan:
    """Do the work of `evaluate`, for levels that have been read from `stock`."""
    catalogue = Catalogue(instance._ordering(given.quantities)._ruled(given.lending))
    evaluator = choose_evaluator(choice, catalogue)
    catalogue = catalogue.fixed_at(given.levels)
    if is_auto(choice):
        evaluator = _most_accurate(evaluator, catalogue)
    performance = evaluated(catalogue, evaluator, Workers(workers))
    summary = summarise(performance, "evaluate", evaluator.name, None, errors_of_misses(performance, evaluator))
    summary["warnings"] += given.notes + flag_warnings(performance.flags, evaluator)
    return replace(plan_of(instance, performance, summary, started), _sources=sources_of(stock))


def simulate(
    instance: Source, stock: Stock, *, demands: int | None = None, workers: int | None = None, seed: int = 0
) -> Plan:
    """Find the cost and service of given stock levels by simulation, with 95% confidence intervals.

    The simulator shares no formula with the evaluators, and no random numbers with `solve`.

    Parameters
    ----------
    instance : Instance, str or Path
        The instance, or the folder or workbook that holds it.
    stock : DataFrame, numpy.ndarray, Plan, str or Path
        The levels: a table with `item`, `location` and `stock`, a file with one, a plan, or an array with a row for
        each of ``instance.items`` and a column for each of ``instance.locations``.
    demands : int, optional
        The demands to simulate for all items together, after their warm-up. The default is 5 million, or 20,000 for
        each item if that is more.
    workers : int, optional
        The number of threads, by default one for each core. It never changes the result.
    seed : int, default 0
        The seed of the random numbers. With the same seed, different levels see the same demands.

    Returns
    -------
    Plan
        Its summary has the `half_width` of each figure.

    Raises
    ------
    InputError
        If the instance, the levels or an argument is wrong.

    Examples
    --------
    >>> import spareopt
    >>> shop = spareopt.example("small")
    >>> plan = spareopt.solve(shop, verify=False)
    >>> run = spareopt.simulate(shop, plan, demands=200_000)
    >>> abs(run.cost["total"] / plan.cost["total"] - 1) < 0.02
    True
    """
    started = time.perf_counter()
    instance = as_instance(instance)
    if demands is None:
        demands = max(LEAST_DEMANDS, DEMANDS_PER_ITEM * len(instance.items))
    else:
        demands = whole_number("demands", demands, 1)
    given = stock_file(instance, stock)
    seed = whole_number("seed", seed, 0)
    performance = simulated(
        instance._ordering(given.quantities)._ruled(given.lending), given.levels, demands, seed, Workers(workers)
    )
    summary = summarise(performance, "simulate", "simulation", performance.as_confirmation())
    summary |= measured_totals(performance)
    summary["warnings"] += given.notes
    return replace(plan_of(instance, performance, summary, started), _sources=sources_of(stock))


def stock_file(instance: Instance, stock: Stock, name: str = "stock") -> StockFile:
    """Read stock levels from a file, a table, an array or a plan. Messages use the `name` of the argument."""
    if isinstance(stock, str | Path):
        return read_stock(instance, read_table_file(Path(stock), STOCK, instance.settings.encoding))
    table = stock.stock if isinstance(stock, Plan) else stock
    if is_array(table):
        table = as_stock_table(instance, table, name)
    return read_stock(instance, as_sheet(name, table))


def sources_of(stock: Stock | None) -> tuple[str, ...]:
    """Return the file that stock levels come from, if any, so that no result is written over it."""
    if isinstance(stock, str | Path):
        return (str(Path(stock).resolve()),)
    return ()
