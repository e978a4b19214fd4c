"""Methods side by side, every plan judged by the same simulation."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareopt.evaluators.python.function import name_of
from spareopt.evaluators.registry import EvaluatorChoice
from spareopt.io.instance import Instance
from spareopt.io.writing import check_results_place, write_results
from spareopt.model.errors import Infeasible, InputError, whole_number
from spareopt.model.schema import AT_LEAST
from spareopt.model.scopes import Scope
from spareopt.planning import evaluate, simulate, true_bound
from spareopt.reading import Source, as_instance
from spareopt.results.plan import Plan
from spareopt.studies.bench.meter import metered
from spareopt.studies.bench.methods import NAMES, USUAL, Bundled, Method, as_stock, users_method
from spareopt.studies.bench.suites import suite_cases

COLUMNS = [
    *("instance", "method", "evaluator", "objective", "cost", "half_width", "investment", "fill_rate", "on_time"),
    *("met", "missed", "shortfall", "gap_to_best", "lower_bound", "gap_to_bound", "seconds", "peak_mib", "note"),
    *("cost_error", "fill_rate_error", "on_time_error", "mean_item_error", "largest_item_error"),
]
# Among hundreds of targets that are just met, some intervals miss by chance. Twice as wide, they do not.
HALF_WIDTHS = 2


def benchmark(
    instances: Source | Iterable[Source] = (),
    *,
    suite: str | None = None,
    methods: Sequence[str | Method] = USUAL,
    evaluators: EvaluatorChoice | Sequence[EvaluatorChoice] = (),
    demands: int | None = None,
    workers: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
) -> pd.DataFrame:
    """A row for each instance, method and evaluator. `out` gets it as `benchmark.csv`, beside the plans and a report.

    A method is a bundled name, a function from an instance to stock levels, or `module:function`. It may return a
    stock table, a plan, or an array with a row for each item and a column for each location. The columns that end in
    `_error` compare the evaluator with the simulation, at the row's plan.
    """
    seed, entrants = whole_number("seed", seed, 0), list(_entrants(methods, evaluators, workers, seed))
    given = [instances] if isinstance(instances, Instance | str | Path) else list(instances)
    cases: list[tuple[str, Instance, Path | None]] = [(_name(source), as_instance(source), None) for source in given]
    cases += suite_cases(suite) if suite else []
    if not cases:
        raise InputError("benchmark: there is nothing to run. Give an instance, or a suite such as 'quick'.")
    if out is not None:
        check_results_place(Path(out), [path for _, instance, _ in cases for path in instance._sources])

    parts = []
    stocks = []
    for name, instance, best_known in cases:
        if instance.counts_purchases:
            raise InputError(f"{name}: `benchmark` plans from empty shelves, without `purchases`. Use `investment`.")
        length = max(
            30_000_000, min(2_000_000 * len(instance.targets) * _has_each(instance) * len(instance.items), 10**9)
        )
        known = [("best known", lambda _, path=best_known: path)] if best_known else []
        rows = []
        for label, method in [*entrants, *known]:
            row, plan = _compete(instance, method, length if demands is None else demands, workers, seed)
            rows.append({"instance": name, "method": label} | row)
            if plan is not None:
                keys = {key: rows[-1].get(key, "") for key in COLUMNS[:3]}
                stocks.append(
                    plan.stock[["item", "location", "stock"]].assign(
                        **keys, order_quantity=plan.stock["order_quantity"]
                    )
                )
        parts.append(_with_gaps(pd.DataFrame(rows, columns=COLUMNS), instance, workers))
    table = pd.concat(parts, ignore_index=True)
    if out is not None:
        tables = {"benchmark": table, "plans": pd.concat(stocks or [pd.DataFrame()])}
        write_results(Path(out), {"method": "benchmark"}, tables, {"report.html": lambda: _page(table)}, ())
    return table


def _page(table: pd.DataFrame) -> str:
    from spareopt.report.page import benchmark_page

    return benchmark_page(table)


def _has_each(instance: Instance) -> bool:
    items = Scope(instance.items, "item")
    return any(map(items.is_each, instance.targets["items"]))


def _name(source: Source) -> str:
    return source.settings.name or "instance" if isinstance(source, Instance) else Path(source).resolve().name


def _entrants(
    methods: Sequence[str | Method],
    evaluators: EvaluatorChoice | Sequence[EvaluatorChoice],
    workers: int | None,
    seed: int,
) -> Iterator[tuple[str, Method]]:
    choices: Sequence[EvaluatorChoice | None]
    choices = [evaluators] if isinstance(evaluators, str) or callable(evaluators) else list(evaluators)
    for method in [methods] if isinstance(methods, str) else methods:
        if not isinstance(method, str):
            yield getattr(method, "__name__", repr(method)), method
        elif method in NAMES:
            yield from ((method, Bundled(method, evaluator, workers, seed)) for evaluator in choices or [None])
        else:
            yield method, users_method(method)


def _compete(
    instance: Instance, method: Method, demands: int, workers: int | None, seed: int
) -> tuple[dict[str, Any], Plan | None]:
    """A method that refuses or fails gets a note, and the others go on."""
    row: dict[str, Any] = {"met": False, "evaluator": "", "note": ""}
    try:
        if isinstance(method, Bundled):
            row["evaluator"] = name_of(method.evaluator_for(instance))
            _warm_up(instance, method)
        given = instance if isinstance(method, Bundled) else instance.replace()  # a user's method may change its copy
        with metered() as reading:
            answer = method(given)
        plan = simulate(instance, as_stock(instance, answer), demands=demands, workers=workers, seed=seed)
        if isinstance(method, Bundled):
            row |= _errors(evaluate(instance, plan, evaluator=method.evaluator_for(instance), workers=workers), plan)
    except Exception as error:
        if isinstance(method, Bundled) and not isinstance(error, InputError | Infeasible):
            raise
        reason = str(error) if isinstance(error, InputError | Infeasible) else repr(error)
        return row | {"note": reason.splitlines()[0]}, None
    targets = plan.targets
    summary = plan.summary
    shortfall = (targets["verified"] - targets["value"]) * np.where(targets["measure"].isin(AT_LEAST), -1, 1)
    missed = int((shortfall > HALF_WIDTHS * targets["half_width"] + 1e-9 * targets["value"]).sum())
    breaches = [warning for warning in summary["warnings"] if warning.startswith("The stock ")]
    figures = {"cost": plan.cost["total"], "investment": summary["investment"]} | plan.service
    return row | figures | ({} if isinstance(answer, Path) else reading) | {
        "objective": figures[instance.settings.objective],
        "half_width": summary["half_width"]["cost"]["total"],
        "met": not missed and not breaches,
        "missed": missed,
        "shortfall": shortfall[targets["measure"].isin(AT_LEAST)].max(),
        "note": " ".join(breaches[:1]),
    }, plan


def _errors(predicted: Plan, simulated: Plan) -> dict[str, float]:
    """Positive where the evaluator says more. Those by item are of `on_time`, without their sign."""
    by_item = (predicted.items["on_time"] - simulated.items["on_time"]).abs()[simulated.items["demand"] > 0]
    cost = simulated.cost["total"]
    return {
        "cost_error": predicted.cost["total"] / cost - 1 if cost else np.nan,
        **{f"{name}_error": predicted.service[name] - simulated.service[name] for name in ("fill_rate", "on_time")},
        "mean_item_error": by_item.mean(),
        "largest_item_error": by_item.max(),
    }


def _warm_up(instance: Instance, method: Bundled) -> None:
    """Compiling or loading kernels is no part of a method's time."""
    demand = instance.demand[["item", "customer"]][:1].assign(rate=1e-3)
    tiny = instance.replace(
        items=instance.items[instance.items["item"].isin(demand["item"])].drop(columns=["replaced_by", "stocked"]),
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
    """Gaps are shares. The best is among the plans that met their targets."""
    sign = -1 if instance.settings.objective in AT_LEAST else 1
    objective = table["objective"].astype(float)
    best = sign * (sign * objective[table["met"]]).min()
    bound = true_bound(instance, workers) or np.nan
    return table.assign(
        gap_to_best=sign * (objective / best - 1), lower_bound=bound, gap_to_bound=objective / bound - 1
    )
