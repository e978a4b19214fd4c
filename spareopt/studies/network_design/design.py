"""`design`: which locations to open, together with their stock.

A search estimates many sets of locations on a small sample of the items. The best of them are estimated again on a
larger sample, and the few that can still win get a whole plan.
"""

from __future__ import annotations  # so that `help` shows types by their short names

import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spareopt.evaluators.registry import Evaluator, EvaluatorChoice, choose_evaluator, quickest_evaluator
from spareopt.io.instance import Instance
from spareopt.model.errors import Infeasible, InputError, listing, suggestion, whole_number
from spareopt.model.network import suppliers_of
from spareopt.numerics.arrays import Floats
from spareopt.planning import Stock, evaluate, stock_file
from spareopt.problem.catalogue import Catalogue
from spareopt.reading import Source, as_instance
from spareopt.results.assembling import against_today
from spareopt.results.plan import Plan
from spareopt.results.result import records
from spareopt.results.studies import Design
from spareopt.runtime.cluster import workers_for
from spareopt.runtime.workers import Workers
from spareopt.studies.network_design.scenarios import STRANDED, Estimate, Sample, estimate, sample_of
from spareopt.studies.network_design.search import LocationSearch, Sites
from spareopt.studies.solve_options import SolveOptions

SEARCH_SAMPLE = 40  # items, on which every set is estimated
CLOSER_SAMPLE = 200  # items, on which the shortlist is estimated again
SHORTLIST = 8  # sets, beside the best of each size
NEAR = 0.03  # how far above the best an estimate may lie and still turn out best
MOST_FINALISTS = 5  # sets that get a whole plan
MOST_FINALISTS_IF_LARGE = 3  # where a whole plan takes long
LARGE = 100  # items
MOST_EXHAUSTIVE = 14  # free locations, whose sets double in number with each

Duals = tuple[float, ...]  # of the targets, from which an estimate starts


class _Estimator(NamedTuple):
    """Estimates sets of an instance's locations, in parallel."""

    locations: Sites
    evaluator: Evaluator
    workers: Workers

    def estimates(self, sample: Sample, sets: list[Sites], starts: list[Duals]) -> list[Estimate]:
        """Estimate each set on a sample of the items, starting from its own duals."""
        jobs = [
            (sample, self.evaluator, self.locations - sites, duals) for sites, duals in zip(sets, starts, strict=True)
        ]
        return self.workers.map("Trying sets of locations", estimate, jobs)


def design(
    instance: Source,
    *,
    open: str | Iterable[str] = (),
    shut: str | Iterable[str] = (),
    count: int | None = None,
    exhaustive: bool | None = None,
    stock: Stock | None = None,
    evaluator: EvaluatorChoice = "auto",
    verify: bool = True,
    workers: int | None = None,
    cluster: str | None = None,
    seed: int = 0,
) -> Design:
    """Choose the locations to open and their stock, for the least total cost that can be found.

    The total includes each open location's `fixed_cost`. Most sets of locations are only estimated, so the plan has no
    lower bound.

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
        Whether to try every set, of up to 14 free locations. By default that is done for up to six.
    stock : Plan, pandas.DataFrame, str or pathlib.Path, optional
        Today's stock, to compare with.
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
        The plan for the best set. Its summary has `open`, and its table `warehouses` has the best set of each size with
        its cost, planned with laterals and without.

    Raises
    ------
    InputError
        If a location is not known, the options contradict each other, the objective is not cost, or the instance counts
        purchases.
    Infeasible
        If no set is found that reaches every customer and meets the targets.

    Examples
    --------
    >>> import spareopt
    >>> plan = spareopt.design(spareopt.example("small"), open="Hamburg", verify=False)
    >>> "Hamburg" in plan.summary["open"]
    True
    >>> int(plan.warehouses["chosen"].sum())
    1
    """
    started = time.perf_counter()
    given = as_instance(instance)
    seed = whole_number("seed", seed, 0)
    options = SolveOptions(evaluator=evaluator, verify=verify, workers=workers, cluster=cluster, seed=seed)
    instance, kept = _candidates(given, _names(open), _names(shut), count, exhaustive)
    names = instance.locations["location"].tolist()
    quick = quickest_evaluator(choose_evaluator(evaluator, Catalogue(instance)))
    today = None
    if stock is not None:  # a built-in evaluator need not suit the locations that are open today
        today = evaluate(given, stock, evaluator="auto" if quick.is_built_in else evaluator, workers=workers)

    with workers_for(workers, cluster) as threads:
        estimator = _Estimator(frozenset(names), quick, threads)
        search = _searched(instance, kept, estimator, count, exhaustive)
        shortlist = _shortlist(search, count)
        estimates = search.tried
        closer = sample_of(instance, CLOSER_SAMPLE)
        if len(instance.items) > SEARCH_SAMPLE:
            again = estimator.estimates(closer, shortlist, [estimates[sites].duals for sites in shortlist])
            estimates = estimates | dict(zip(shortlist, again, strict=True))
        shortlist.sort(key=lambda sites: (estimates[sites].shortfall, estimates[sites].cost))

        finalists = _finalists(instance, shortlist, estimates, count) or search.ranked(count)[:1]
        best, plan = _best_plan(instance, finalists, options)

        by_size = _best_of_each_size([best, *shortlist])
        unshared = closer._replace(instance=closer.instance._without((), laterals=False))
        without_laterals = estimator.estimates(unshared, by_size, [()] * len(by_size))

    with_laterals = [estimates[sites] for sites in by_size]
    warehouses = _warehouse_table(names, by_size, best, plan, with_laterals, without_laterals)
    if today is not None and stock is not None:
        plan = against_today(plan, today, stock_file(given, stock))
    summary = _summary(instance, plan, best, len(search.tried), warehouses)
    summary["seconds"] = round(time.perf_counter() - started, 3)
    return Design(plan.instance, summary, plan.tables | {"warehouses": warehouses}, plan._sources)


def _names(given: str | Iterable[str]) -> list[str]:
    """Return one name or several as a list."""
    if isinstance(given, str):
        return [given]
    return [str(name) for name in given]


def _candidates(
    instance: Instance, kept: list[str], shut: list[str], count: int | None, exhaustive: bool | None
) -> tuple[Instance, Sites]:
    """Check the options. Return the instance without what must be shut, and the locations that must stay open."""
    if instance.counts_purchases:
        raise InputError("purchases: `design` plans from empty shelves. Use a budget for `investment`.")
    if instance.settings.objective != "cost":
        raise InputError("objective: `design` weighs fixed costs against the others. Set objective = cost.")
    names = instance.locations["location"].tolist()
    _check_known("open", kept, names)
    _check_known("shut", shut, names)

    with_suppliers = {name: {name, *suppliers_of(instance.network, name)} for name in names}
    needed = {above for name in kept for above in with_suppliers[name]}
    gone = {name for name in names if with_suppliers[name].intersection(shut)}
    if needed & gone:
        raise InputError(f"shut: {listing(sorted(needed & gone))} must be open too, or supplies one that must. Choose.")
    if count is not None:
        whole_number("count", count, max(len(needed), 1), len(names) - len(gone))
    if exhaustive and len(names) - len(needed | gone) > MOST_EXHAUSTIVE:
        raise InputError(f"exhaustive: it takes up to {MOST_EXHAUSTIVE} free locations. Force some open or shut.")
    if gone:
        instance = instance.replace(shut=[*instance.settings.shut, *sorted(gone)])
    return instance, frozenset(needed)


def _check_known(option: str, given: list[str], names: list[str]) -> None:
    """Refuse a name in this option that is no location."""
    for name in given:
        if name not in names:
            raise InputError(f"{option}: {name!r} is not in locations.{suggestion(name, names)} Correct the name.")


def _searched(
    instance: Instance, kept: Sites, estimator: _Estimator, count: int | None, exhaustive: bool | None
) -> LocationSearch:
    """Run the search over sets of locations on the small sample, and return it."""
    sample = sample_of(instance, SEARCH_SAMPLE)
    search = LocationSearch(instance, kept, lambda sets, duals: estimator.estimates(sample, sets, [duals] * len(sets)))
    search.run(count, exhaustive)
    ranked = search.ranked(count)
    if not ranked or search.tried[ranked[0]].shortfall >= STRANDED:
        raise Infeasible("No such set was found with a lane to every customer and a depot for every base.")
    return search


def _shortlist(search: LocationSearch, count: int | None) -> list[Sites]:
    """List the search's best sets, and its best of each size, as far as they meet the targets."""
    sizes = sorted({len(sites) for sites in search.tried})
    sets = search.ranked(count)[:SHORTLIST] + [search.ranked(size)[0] for size in sizes]
    return [sites for sites in dict.fromkeys(sets) if not search.tried[sites].shortfall]


def _finalists(
    instance: Instance, shortlist: list[Sites], estimates: dict[Sites, Estimate], count: int | None
) -> list[Sites]:
    """List the first sets of a sorted shortlist that have the right size and may yet turn out best."""
    sets = [sites for sites in shortlist if count in (None, len(sites))]
    if not sets:
        return []
    highest_cost = estimates[sets[0]].cost * (1 + NEAR)
    sets = [sites for sites in sets if estimates[sites].cost <= highest_cost]
    if len(instance.items) > LARGE:
        return sets[:MOST_FINALISTS_IF_LARGE]
    return sets[:MOST_FINALISTS]


def _best_plan(instance: Instance, finalists: list[Sites], options: SolveOptions) -> tuple[Sites, Plan]:
    """Make a whole plan for each finalist, and return the cheapest that meets the targets, with its set."""
    plans = {}
    failures = []
    for sites in finalists:
        others = [name for name in instance.locations["location"] if name not in sites]
        try:
            plans[sites] = options.solve(instance.replace(shut=[*instance.settings.shut, *others]))
        except Infeasible as error:
            nearest = f"No set of locations was found that meets the targets. With {listing(sorted(sites), 20)}:"
            failures.append(Infeasible(f"{nearest}\n{error}", error.targets))
    if not plans:
        raise failures[0]
    best = min(plans, key=lambda sites: (plans[sites].status == "infeasible", plans[sites].cost["total"]))
    return best, plans[best]


def _best_of_each_size(ranked: list[Sites]) -> list[Sites]:
    """Return the first of the sets of each size, the smallest first."""
    by_size: dict[int, Sites] = {}
    for sites in ranked:
        by_size.setdefault(len(sites), sites)
    return [by_size[size] for size in sorted(by_size)]


def _warehouse_table(
    names: list[str],
    sets: list[Sites],
    best: Sites,
    plan: Plan,
    with_laterals: list[Estimate],
    without_laterals: list[Estimate],
) -> pd.DataFrame:
    """Return the table `warehouses`. Estimates are scaled so that the chosen set's equals its plan's cost."""
    fixed = np.array([estimated.fixed for estimated in without_laterals])

    def variable_costs(estimates: list[Estimate]) -> Floats:
        """Return the cost of each set less its fixed cost, or a blank where it has no finite cost."""
        costs = np.array([estimated.cost for estimated in estimates]) - fixed
        return np.where(np.isfinite(costs), costs, np.nan)

    variable = variable_costs(with_laterals)
    chosen = variable[sets.index(best)]
    scale = 1.0
    if chosen > 0:
        scale = (plan.cost["total"] - plan.cost["fixed"]) / chosen
    return pd.DataFrame(
        {
            "count": [len(sites) for sites in sets],
            "cost": fixed + variable * scale,
            "cost_without_laterals": fixed + variable_costs(without_laterals) * scale,
            "fixed": fixed,
            "chosen": [sites == best for sites in sets],
            "open": [", ".join(name for name in names if name in sites) for sites in sets],
        }
    )


def _summary(instance: Instance, plan: Plan, best: Sites, sets_tried: int, warehouses: pd.DataFrame) -> dict[str, Any]:
    """Return the best plan's summary with the design's entries. It claims no proof: other sets were only estimated."""
    summary = plan.summary | {
        "status": "infeasible" if plan.status == "infeasible" else "feasible",
        "lower_bound": None,
        "gap": None,
        "open": [name for name in instance.locations["location"] if name in best],
        "shut": list(plan.instance.settings.shut),
        "sets_tried": sets_tried,
        "warehouses": records(warehouses),
    }
    if not instance.locations["fixed_cost"].any():
        warning = "No location has a fixed_cost, so keeping one open costs nothing."
        summary["warnings"] = [*plan.summary["warnings"], warning]
    return summary
