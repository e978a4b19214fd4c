"""`benchmark`: methods side by side, every plan judged by the same simulation."""

from __future__ import annotations  # so that `help` shows types by their short names

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spareopt.evaluators.python.function import name_of
from spareopt.evaluators.registry import EvaluatorChoice
from spareopt.io.instance import Instance
from spareopt.io.writing import check_results_place, write_results
from spareopt.model.errors import Infeasible, InputError, whole_number
from spareopt.model.lending_rules import rule_names
from spareopt.model.schema import AT_LEAST
from spareopt.model.scopes import Scope
from spareopt.planning import evaluate, simulate
from spareopt.reading import Source, as_instance
from spareopt.results.experiment import LATEX_TABLES, Experiment
from spareopt.results.plan import Plan
from spareopt.results.scores import BEST_KNOWN, gaps_to_best
from spareopt.results.summary import breaches
from spareopt.studies.bench.meter import metered
from spareopt.studies.bench.methods import NAMES, USUAL, Bundled, true_bound, users_method
from spareopt.studies.bench.names import distinct, function_name, instance_names
from spareopt.studies.bench.suites import suite_cases
from spareopt.users_method import UsersMethod, answer_of

COLUMNS = [
    *("instance", "method", "evaluator", "objective", "cost", "half_width", "investment", "fill_rate", "on_time"),
    *("met", "missed", "shortfall", "gap_to_best", "lower_bound", "gap_to_bound", "seconds", "peak_mib", "note"),
    *("cost_error", "fill_rate_error", "on_time_error", "mean_item_error", "largest_item_error"),
    *("label", "targets_met", "maximises"),
]
# Among hundreds of targets that are just met, some intervals miss by chance. Twice as wide, they do not.
HALF_WIDTHS = 2
ROUNDING = 1e-9  # of a target's value, by which one without a half-width may be missed

# The default length of the simulation.
LEAST_DEMANDS = 30_000_000
DEMANDS_PER_ITEM_TARGET = 2_000_000  # a target for each item is judged on that item's demands alone
MOST_DEMANDS = 10**9

WARM_UP_RATE = 1e-3  # so low that a method has next to nothing to do


class _Case(NamedTuple):
    """An instance to run the methods on."""

    name: str
    instance: Instance
    best_known: Path | None = None  # the file of the best plan known for it


class _Entrant(NamedTuple):
    """A method, with the names that the table gives it."""

    name: str
    label: str  # with the evaluator, where the method runs with several
    method: UsersMethod


class _Judge(NamedTuple):
    """The simulation that every plan for an instance gets."""

    demands: int
    workers: int | None
    seed: int


def benchmark(
    instances: Source | Iterable[Source] | Mapping[str, Source] = (),
    *,
    suite: str | None = None,
    methods: Sequence[str | UsersMethod] | Mapping[str, str | UsersMethod] = USUAL,
    evaluators: EvaluatorChoice | Sequence[EvaluatorChoice] = (),
    demands: int | None = None,
    workers: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
) -> pd.DataFrame:
    """Run several methods on the same instances, and judge every plan by the same simulation.

    A method that refuses an instance, or one of your own that fails, gets a `note` in its row, and the others go on.
    `Experiment` sums the table up over the instances.

    Parameters
    ----------
    instances : Instance, str, pathlib.Path or an iterable or a mapping of them, optional
        The instances, or their folders or workbooks. The keys of a mapping name them. Names that repeat are numbered.
    suite : str, optional
        A bundled set of instances to run too, such as `"quick"`.
    methods : sequence or mapping of str or callable, optional
        Each is a bundled name, a function from an instance to stock levels, or `"module:function"`. A function may
        return a stock table, a plan, or an array with a row for each item and a column for each location. A table or a
        plan can have lending rules too. The keys of a mapping name the methods. The default is `"milp"` and the usual
        baselines.
    evaluators : str, callable or a sequence of them, optional
        The evaluators to run each bundled method with. The default is each method's own.
    demands : int, optional
        The length of the simulation. The default is 30 million, and more where each item has a target.
    workers : int, optional
        The number of workers, as for `solve`.
    seed : int, default 0
        The seed for the methods and the simulation.
    out : str or pathlib.Path, optional
        A folder for the table as `benchmark.csv`, the plans, a report, and the tables of `Experiment` as CSV and LaTeX.

    Returns
    -------
    pandas.DataFrame
        A row for each instance, method and evaluator. `gap_to_best` and `gap_to_bound` are shares of the best
        objective and of the bound, whereas the `gap` of `solve` is a share of the plan's own. The columns that end in
        `_error` compare the evaluator with the simulation, at the row's plan.

    Raises
    ------
    InputError
        If there is no instance, the suite or a method is not known, or an instance counts purchases.

    Examples
    --------
    >>> import spareopt
    >>> table = spareopt.benchmark(spareopt.example("small"), methods=["greedy"], demands=100_000)
    >>> table[["instance", "method"]].to_numpy().tolist()
    [['Three warehouses', 'greedy']]
    """
    seed = whole_number("seed", seed, 0)
    if demands is not None:  # or else each method would get this as its note
        demands = whole_number("demands", demands, 1)
    entrants = _entrants(methods, evaluators, workers, seed)
    cases = _cases(instances, suite)
    if out is not None:
        check_results_place(Path(out), [path for case in cases for path in case.instance._sources])

    tables = []
    stocks = []
    for case in cases:
        judge = _Judge(_usual_demands(case.instance) if demands is None else demands, workers, seed)
        rows, case_stocks = _run_case(case, entrants, judge)
        tables.append(_with_gaps(rows, case.instance, workers))
        stocks += case_stocks
    table = pd.concat(tables, ignore_index=True)
    if out is not None:
        _write(Path(out), table, stocks)
    return table


def _entrants(
    methods: Sequence[str | UsersMethod] | Mapping[str, str | UsersMethod],
    evaluators: EvaluatorChoice | Sequence[EvaluatorChoice],
    workers: int | None,
    seed: int,
) -> list[_Entrant]:
    """List the methods to run: each bundled one with each evaluator, and each of the user's once."""
    if isinstance(evaluators, str) or callable(evaluators):
        evaluators = [evaluators]
    choices: list[EvaluatorChoice | None] = list(evaluators)
    endings = [f" ({name})" for name in distinct([function_name(choice) for choice in choices])]
    if len(choices) < 2:
        choices = choices or [None]  # each method's own
        endings = [""]

    entrants = []
    for name, method in _named_methods(methods).items():
        if callable(method):
            entrants.append(_Entrant(name, name, method))
        elif method in NAMES:
            for choice, ending in zip(choices, endings, strict=True):
                entrants.append(_Entrant(name, name + ending, Bundled(method, choice, workers, seed)))
        else:
            entrants.append(_Entrant(name, name, users_method(method)))
    labels = distinct([entrant.label for entrant in entrants])
    return [entrant._replace(label=label) for entrant, label in zip(entrants, labels, strict=True)]


def _named_methods(methods: Any) -> dict[str, str | UsersMethod]:
    """Check the argument `methods`, and return each by a name of its own."""
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    if isinstance(methods, Mapping):
        names = [str(name) for name in methods]
        methods = list(methods.values())
    else:
        methods = list(methods)
        names = [function_name(method) for method in methods]
    if not methods:
        raise InputError("methods: there is none to run. Give a name such as 'milp', or a function.")
    for method in methods:
        if not isinstance(method, str) and not callable(method):
            raise InputError(f"methods: a {type(method).__name__} is no method. Give a name, or a function.")
    return dict(zip(distinct(names, reserved=[BEST_KNOWN]), methods, strict=True))


def _cases(instances: Source | Iterable[Source] | Mapping[str, Source], suite: str | None) -> list[_Case]:
    """Read the user's instances, add those of the suite, and give each a name of its own."""
    if isinstance(instances, Instance | str | Path):
        instances = [instances]
    sources = list(instances.values() if isinstance(instances, Mapping) else instances)
    read = [as_instance(source) for source in sources]
    names = [str(name) for name in instances] if isinstance(instances, Mapping) else instance_names(sources)
    cases = [_Case(name, instance) for name, instance in zip(names, read, strict=True)]
    if suite:
        cases += [_Case(*case) for case in suite_cases(suite)]
    if not cases:
        raise InputError("benchmark: there is nothing to run. Give an instance, or a suite such as 'quick'.")
    for case in cases:
        if case.instance.counts_purchases:
            raise InputError(
                f"{case.name}: `benchmark` plans from empty shelves, without `purchases`. Use `investment`."
            )
    names = distinct([case.name for case in cases])
    return [case._replace(name=name) for case, name in zip(cases, names, strict=True)]


def _usual_demands(instance: Instance) -> int:
    """Return the default length of the simulation for an instance."""
    items = Scope(instance.items, "item")
    if not any(items.is_each(scope) for scope in instance.targets["items"]):
        return LEAST_DEMANDS
    wanted = DEMANDS_PER_ITEM_TARGET * len(instance.targets) * len(instance.items)
    return max(LEAST_DEMANDS, min(wanted, MOST_DEMANDS))


def _run_case(case: _Case, entrants: list[_Entrant], judge: _Judge) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Return the rows of one instance, and the levels of each method that gave any."""
    if case.best_known:
        entrants = [*entrants, _Entrant(BEST_KNOWN, BEST_KNOWN, lambda _: case.best_known)]
    rows = []
    stocks = []
    for entrant in entrants:
        row, plan = _compete(case.instance, entrant.method, judge)
        keys = {"instance": case.name, "method": entrant.name, "evaluator": row["evaluator"]}
        rows.append(keys | row | {"label": entrant.label})
        if plan is not None:
            levels = plan.stock[["item", "location", "stock"]]
            terms = plan.stock[["order_quantity", *rule_names(plan.stock)]]
            stocks.append(levels.assign(**keys).join(terms).assign(label=entrant.label))
    return pd.DataFrame(rows, columns=COLUMNS), stocks


def _compete(instance: Instance, method: UsersMethod, judge: _Judge) -> tuple[dict[str, Any], Plan | None]:
    """Run a method, and return its row and its simulated plan. One that refuses or fails gets only a note."""
    row: dict[str, Any] = {"met": False, "targets_met": 0.0, "evaluator": "", "note": ""}
    try:
        if isinstance(method, Bundled):
            row["evaluator"] = name_of(method.evaluator or "")  # in case that one does not suit
            row["evaluator"] = name_of(method.evaluator_for(instance))
            _warm_up(instance, method)
            run = partial(method, instance)
        else:
            run = partial(answer_of, method, instance.replace())
        with metered() as reading:
            answer = run()
        plan = simulate(instance, answer, demands=judge.demands, workers=judge.workers, seed=judge.seed)
        if isinstance(method, Bundled):
            predicted = evaluate(instance, plan, evaluator=method.evaluator_for(instance), workers=judge.workers)
            row |= _errors(predicted, plan)
    except (InputError, Infeasible) as error:
        return row | {"note": str(error).partition("\n")[0].removeprefix("method: ")}, None
    except Exception as error:
        if isinstance(method, Bundled):  # that is a fault of the package, which a note would hide
            raise
        return row | {"note": repr(error).splitlines()[0]}, None

    if not isinstance(answer, Path):  # naming a file says nothing of the time that its plan took
        row |= reading
    row |= _judged(plan, instance.settings.objective)
    if isinstance(method, Bundled) and method.is_tuned and row["missed"]:
        row["note"] = "tuning could not meet all targets, so this is no comparison at equal service."
    return row, plan


def _judged(plan: Plan, objective: str) -> dict[str, Any]:
    """Return a simulated plan's figures, and whether it keeps to its targets and its limits on stock."""
    summary = plan.summary
    targets = plan.targets
    is_share = targets["measure"].isin(AT_LEAST)
    shortfall = (targets["verified"] - targets["value"]) * np.where(is_share, -1, 1)
    tolerance = HALF_WIDTHS * targets["half_width"] + ROUNDING * targets["value"]
    missed = int((shortfall > tolerance).sum())
    broken_limits = breaches(summary)
    figures = {"cost": plan.cost["total"], "investment": summary["investment"], **plan.service}
    return {
        **figures,
        "objective": figures[objective],
        "half_width": summary["half_width"]["cost"]["total"],
        "met": not missed and not broken_limits,
        "missed": missed,
        "targets_met": 1 - missed / max(len(targets), 1),
        "shortfall": shortfall[is_share].max(),
        "note": next(iter(broken_limits), ""),
    }


def _errors(predicted: Plan, simulated: Plan) -> dict[str, float]:
    """Return the evaluator's errors, positive where it says more. Those by item are of `on_time`, without sign."""
    cost_error = np.nan
    if simulated.cost["total"]:
        cost_error = predicted.cost["total"] / simulated.cost["total"] - 1
    has_demand = simulated.items["demand"] > 0
    by_item = (predicted.items["on_time"] - simulated.items["on_time"]).abs()[has_demand]
    return {
        "cost_error": cost_error,
        "fill_rate_error": predicted.service["fill_rate"] - simulated.service["fill_rate"],
        "on_time_error": predicted.service["on_time"] - simulated.service["on_time"],
        "mean_item_error": by_item.mean(),
        "largest_item_error": by_item.max(),
    }


def _warm_up(instance: Instance, method: Bundled) -> None:
    """Run a method on one item, since compiling or loading kernels is no part of its time."""
    demand = instance.demand[["item", "customer"]][:1].assign(rate=WARM_UP_RATE)
    items = instance.items[instance.items["item"].isin(demand["item"])]
    tiny = instance.replace(
        items=items.drop(columns=["replaced_by", "stocked"]),
        demand=demand,
        item_locations=None,
        history=None,
        targets=None,
        fleet=None,
        structure=None,
        overrides=None,
        objective="cost",
    )
    with suppress(InputError, Infeasible):
        method(tiny)


def _with_gaps(table: pd.DataFrame, instance: Instance, workers: int | None) -> pd.DataFrame:
    """Add each row's gaps, as shares, to the best plan that met its targets and to the lower bound."""
    table = table.assign(maximises=instance.settings.objective in AT_LEAST)
    bound = true_bound(instance, workers) or np.nan
    gap_to_bound = table["objective"].astype(float) / bound - 1
    return table.assign(gap_to_best=gaps_to_best(table), lower_bound=bound, gap_to_bound=gap_to_bound)


def _write(out: Path, table: pd.DataFrame, stocks: list[pd.DataFrame]) -> None:
    """Write the benchmark's table, the levels of all its plans, its statistics, and its page."""
    from spareopt.report.page import benchmark_page

    experiment = Experiment(table)
    tables = {
        "benchmark": table,
        "plans": pd.concat(stocks or [pd.DataFrame()]),
        "benchmark_methods": experiment.methods,
        "benchmark_differences": experiment.differences,
        "benchmark_profiles": experiment.profiles,
    }
    texts: dict[str, Callable[[], str]] = {"report.html": partial(benchmark_page, experiment)}
    for name in LATEX_TABLES:
        texts[f"benchmark_{name}.tex"] = partial(experiment.to_latex, name)
    write_results(out, {"method": "benchmark"}, tables, texts, ())
