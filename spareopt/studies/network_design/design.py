"""`design`: which locations to open, together with their stock."""

from __future__ import annotations  # so that `help` shows types by their short names

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from spareopt.evaluators.registry import EvaluatorChoice, choose_evaluator, quickest_evaluator
from spareopt.model.errors import InputError, whole_number
from spareopt.planning import Request, Stock, clock_of, evaluate, stock_file
from spareopt.problem.catalogue import Catalogue
from spareopt.reading import Source, as_instance
from spareopt.results.assembling import against_today
from spareopt.results.studies import Design
from spareopt.runtime.cluster import workers_for
from spareopt.solver.api import HIGHS
from spareopt.studies.network_design.designer import Designer
from spareopt.studies.network_design.outcome import summary_of, warehouse_table
from spareopt.studies.network_design.restrictions import Restrictions

MOST_EXHAUSTIVE = 14  # free locations, whose sets double in number with each


def design(
    instance: Source,
    *,
    open: str | Iterable[str] = (),
    shut: str | Iterable[str] = (),
    count: int | None = None,
    exhaustive: bool | None = None,
    at_most: Mapping[str, int] | None = None,
    at_least: Mapping[str, int] | None = None,
    constraints: Callable[[Any], object] | None = None,
    time_limit: float | None = None,
    stock: Stock | None = None,
    evaluator: EvaluatorChoice = "auto",
    verify: bool = True,
    workers: int | None = None,
    cluster: str | None = None,
    seed: int = 0,
) -> Design:
    """Choose the locations to open and their stock, for the best objective that can be found.

    The cost includes each open location's `fixed_cost`. A MILP proposes sets of locations, and a local search improves
    them. A relaxation of the MILP, in which each item's stock is pooled, gives a bound that holds over all sets.

    Parameters
    ----------
    instance : Instance, str or pathlib.Path
        The instance, or its folder or workbook. Its locations are the candidates.
    open : str or iterable of str, optional
        The locations that must be open. So must their suppliers.
    shut : str or iterable of str, optional
        The locations that must be shut. So must those that they supply.
    count : int, optional
        The number of locations to open. The default is whichever costs least.
    exhaustive : bool, optional
        Whether to try every set, of up to 14 free locations. By default that is done for up to six. With False, the
        search also descends from all locations where there are more than 50.
    at_most, at_least : mapping of str to int, optional
        The most and the fewest locations to open in a `group` of the table `locations`, such as ``{"France": 1}``.
    constraints : callable, optional
        A function that is given a Pyomo model, and adds linear constraints on its binary ``model.open[location]``. It
        may add variables of its own.
    time_limit : float, optional
        The seconds after which the search stops improving. The best set so far then gets its plan.
    stock : Plan, pandas.DataFrame, str or pathlib.Path, optional
        Today's stock. The plan is compared with it, and `purchases` are counted from it, wherever it lies.
    evaluator : str or callable, default "auto"
        The evaluator, as for `solve`.
    verify : bool, default True
        Whether the plans for the best sets are verified, as by `solve`.
    workers : int, optional
        The number of workers, as for `solve`.
    cluster : str, optional
        The cluster to work on, as for `solve`.
    seed : int, default 0
        The seed for verifying.

    Returns
    -------
    Design
        The plan for the best set. Its summary has `open`, `lower_bound` and `gap`, and its table `warehouses` has the
        best set of each size with its objective, planned with laterals and without.

    Raises
    ------
    InputError
        If a location or a group is not known, `open` and `shut` contradict each other, or a constraint is not linear.
    Infeasible
        If no set meets the constraints, or none is found that reaches every customer and meets the targets.

    Examples
    --------
    >>> import spareopt
    >>> plan = spareopt.design(spareopt.example("small"), open="Hamburg", verify=False)
    >>> "Hamburg" in plan.summary["open"]
    True
    >>> int(plan.warehouses["chosen"].sum())
    1

    Hamburg and Munich may not both be open:

    >>> import pyomo.environ as pyo
    >>> def apart(model):
    ...     model.apart = pyo.Constraint(expr=model.open["Hamburg"] + model.open["Munich"] <= 1)
    >>> plan = spareopt.design(spareopt.example("small"), constraints=apart, verify=False)
    >>> {"Hamburg", "Munich"} <= set(plan.summary["open"])
    False
    >>> plan.summary["lower_bound"] <= plan.cost["total"]
    True
    """
    request = Request(
        stock=None,
        evaluator=evaluator,
        verify=verify,
        time_limit=time_limit,
        workers=workers,
        cluster=cluster,
        seed=whole_number("seed", seed, 0),
        solver=HIGHS,
    )
    clock = clock_of(request)
    given = as_instance(instance)
    restrictions = Restrictions(given, _names(open), _names(shut), count, at_least, at_most, constraints)
    if exhaustive and len(restrictions.names) - len(restrictions.kept) > MOST_EXHAUSTIVE:
        raise InputError(f"exhaustive: it takes up to {MOST_EXHAUSTIVE} free locations. Force some open or shut.")
    catalogue = Catalogue(restrictions.instance)
    quick = quickest_evaluator(choose_evaluator(evaluator, catalogue))

    today = None
    in_stock = None
    owned = np.zeros(len(given.items), np.int64)
    if stock is not None:  # a built-in evaluator need not suit the locations that are open today
        today = evaluate(given, stock, evaluator="auto" if quick.is_built_in else evaluator, workers=workers)
        in_stock = stock_file(given, stock)
        owned = in_stock.owned_by_item
    elif given.counts_purchases:
        raise InputError("stock: `purchases` are the units beyond today's stock. Give that, with --stock FILE.")

    with workers_for(workers, cluster, time_limit) as threads:
        found = Designer(restrictions, catalogue, owned, request, quick, threads, clock).run(exhaustive)

    warehouses = warehouse_table(restrictions.names, found)
    plan = found.plan
    if today is not None and in_stock is not None:
        plan = against_today(plan, today, in_stock)
    summary = summary_of(plan, found, restrictions, warehouses, clock)
    summary["seconds"] = round(time.perf_counter() - request.started, 3)
    return Design(plan.instance, summary, plan.tables | {"warehouses": warehouses}, plan._sources)


def _names(given: str | Iterable[str]) -> list[str]:
    """Return one name or several as a list."""
    if isinstance(given, str):
        return [given]
    return [str(name) for name in given]
