"""`design`: which locations to open, together with their stock."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from spareopt.evaluators.registry import EvaluatorChoice, choose_evaluator, quickest_evaluator
from spareopt.io.instance import Instance
from spareopt.model.errors import Infeasible, InputError, listing, suggestion, whole_number
from spareopt.model.network import suppliers_of
from spareopt.planning import Stock, against_today, evaluate, solve, stock_file
from spareopt.reading import Source, as_instance
from spareopt.results.plan import Plan
from spareopt.results.result import records
from spareopt.results.studies import Design
from spareopt.runtime.cluster import workers_for
from spareopt.studies.network_design.scenarios import STRANDED, Estimate, Sample, estimate, sample_of
from spareopt.studies.network_design.search import Search, Sites

SEARCH_SAMPLE, CLOSER_SAMPLE = 40, 200  # items
SHORTLIST = 8
NEAR = 0.03  # how far above the best an estimate may lie and still turn out best
MOST_EXHAUSTIVE = 14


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
    """The plan for the set of locations with the least total cost that can be found, their `fixed_cost` included.

    `open` and `shut` force locations, and `count` fixes their number. `exhaustive` says whether to try every set; by
    default that is done for up to six free locations. The summary has `open`, and the table `warehouses` has the best
    set of each size with its cost, planned with laterals and without.
    """
    started = time.perf_counter()
    given = as_instance(instance)
    seed = whole_number("seed", seed, 0)
    instance, kept = _candidates(given, _names(open), _names(shut), count, exhaustive)
    quick = quickest_evaluator(choose_evaluator(evaluator, instance))
    names = instance.locations["location"]
    for_today = "auto" if quick.is_built_in else evaluator
    today = None if stock is None else evaluate(given, stock, evaluator=for_today, workers=workers)

    with workers_for(workers, cluster) as threads:

        def estimates(sample: Sample, sets: list[Sites], prices: list[tuple[float, ...]]) -> list[Estimate]:
            jobs = [(sample, quick, frozenset(names) - sites, own) for sites, own in zip(sets, prices, strict=True)]
            return threads.map("Trying sets of locations", estimate, jobs)

        sample = sample_of(instance, SEARCH_SAMPLE)
        search = Search(instance, kept, lambda sets, prices: estimates(sample, sets, [prices] * len(sets)))
        search.run(count, exhaustive)
        ranked = search.ranked(count)
        tried = search.tried
        if not ranked or tried[ranked[0]].shortfall >= STRANDED:
            raise Infeasible("No such set was found with a lane to every customer and a depot for every base.")
        sizes = [search.ranked(size)[0] for size in sorted(set(map(len, tried)))]
        sets = [sites for sites in dict.fromkeys(ranked[:SHORTLIST] + sizes) if not tried[sites].shortfall]
        closer = sample_of(instance, CLOSER_SAMPLE)
        if len(instance.items) > SEARCH_SAMPLE:
            tried = dict(zip(sets, estimates(closer, sets, [tried[sites].prices for sites in sets]), strict=True))
        sets.sort(key=lambda sites: tried[sites][:2])

        finalists = [sites for sites in sets if count in (None, len(sites))]
        finalists = [sites for sites in finalists if tried[sites].cost <= tried[finalists[0]].cost * (1 + NEAR)]
        options: dict[str, Any] = {"evaluator": evaluator, "verify": verify, "workers": workers, "cluster": cluster}
        plans = _confirm(instance, finalists[: 5 if len(instance.items) <= 100 else 3] or ranked[:1], seed, options)
        best = min(plans, key=lambda sites: (plans[sites].status == "infeasible", plans[sites].cost["total"]))

        by_size = {len(sites): sites for sites in [*reversed(sets), best]}
        shown = [by_size[size] for size in sorted(by_size)]
        alone = closer._replace(instance=closer.instance._without((), laterals=False))
        apart = estimates(alone, shown, [()] * len(shown))

    table = _by_number(shown, names, plans[best], best, tried, apart)
    plan = plans[best]
    if today is not None and stock is not None:
        plan = against_today(plan, today, stock_file(given, stock))
    summary = plan.summary | {
        "status": "infeasible" if plan.status == "infeasible" else "feasible",  # other sets were only estimated
        "lower_bound": None,
        "gap": None,
        "open": [name for name in names if name in best],
        "shut": list(plan.instance.settings.shut),
        "sets_tried": len(search.tried),
        "warehouses": records(table),
        "seconds": round(time.perf_counter() - started, 3),
    }
    if not instance.locations["fixed_cost"].any():
        summary["warnings"] = [
            *plan.summary["warnings"],
            "No location has a fixed_cost, so keeping one open costs nothing.",
        ]
    return Design(plan.instance, summary, plan.tables | {"warehouses": table}, plan._sources)


def _names(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(map(str, given))


def _candidates(
    instance: Instance, kept: list[str], shut: list[str], count: int | None, exhaustive: bool | None
) -> tuple[Instance, Sites]:
    """The instance without what must be shut, and what must stay open."""
    names = instance.locations["location"].tolist()
    chain = {name: {name, *suppliers_of(instance.network, name)} for name in names}
    if instance.counts_purchases:
        raise InputError("purchases: `design` plans from empty shelves. Use a budget for `investment`.")
    if instance.settings.objective != "cost":
        raise InputError("objective: `design` weighs fixed costs against the others. Set objective = cost.")
    for option, name in [*(("open", name) for name in kept), *(("shut", name) for name in shut)]:
        if name not in names:
            raise InputError(f"{option}: {name!r} is not in locations.{suggestion(name, names)} Correct the name.")
    needed = {above for name in kept for above in chain[name]}
    gone = {name for name in names if chain[name] & {*shut}}
    if needed & gone:
        raise InputError(f"shut: {listing(sorted(needed & gone))} must be open too, or supplies one that must. Choose.")
    if count is not None:
        whole_number("count", count, max(len(needed), 1), len(names) - len(gone))
    if exhaustive and len(names) - len(needed | gone) > MOST_EXHAUSTIVE:
        raise InputError(f"exhaustive: it takes up to {MOST_EXHAUSTIVE} free locations. Force some open or shut.")
    return instance.replace(shut=[*instance.settings.shut, *sorted(gone)]) if gone else instance, frozenset(needed)


def _confirm(instance: Instance, finalists: list[Sites], seed: int, options: dict[str, Any]) -> dict[Sites, Plan]:
    plans = {}
    failures = []
    for sites in finalists:
        shut = [*instance.settings.shut, *(name for name in instance.locations["location"] if name not in sites)]
        try:
            plans[sites] = solve(instance.replace(shut=shut), seed=seed, **options)
        except Infeasible as error:
            nearest = f"No set of locations was found that meets the targets. With {listing(sorted(sites), 20)}:"
            failures.append(Infeasible(f"{nearest}\n{error}", error.targets))
    if not plans:
        raise failures[0]
    return plans


def _by_number(
    sets: list[Sites], names: pd.Series, plan: Plan, best: Sites, tried: dict[Sites, Estimate], apart: list[Estimate]
) -> pd.DataFrame:
    """Estimates from the sample are scaled so that the chosen set's equals its plan's cost."""
    fixed = np.array([own.fixed for own in apart])
    costs = np.array([[tried[sites].cost for sites in sets], [own.cost for own in apart]]) - fixed
    chosen = costs[0, sets.index(best)]
    scale = (plan.cost["total"] - plan.cost["fixed"]) / chosen if 0 < chosen < np.inf else 1.0
    costs = np.where(np.isfinite(costs), fixed + np.where(np.isfinite(costs), costs, 0.0) * scale, np.nan)
    table = {"count": list(map(len, sets)), "cost": costs[0], "cost_without_laterals": costs[1], "fixed": fixed}
    opened = [", ".join(name for name in names if name in sites) for sites in sets]
    return pd.DataFrame(table | {"chosen": [sites == best for sites in sets], "open": opened})
