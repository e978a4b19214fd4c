"""The course of a design, from the bound to the plan.

The relaxation comes first, and where a plan for its set reaches its bound, that is the answer. Otherwise many sets are
estimated on a small sample of the items: the search's own, and those that the MILP proposes. The best are estimated
again on a larger sample, and the few that can still win get a whole plan.
"""

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from spareopt.evaluators.registry import Evaluator
from spareopt.model.errors import Infeasible, listing
from spareopt.model.schema import SHARES
from spareopt.numerics.arrays import TINY, Integers
from spareopt.planning import Request, plan_for
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.rows import OBJECTIVE
from spareopt.results.plan import Plan
from spareopt.runtime.clock import Clock, OutOfTime
from spareopt.runtime.workers import Workers
from spareopt.solver.api import PROOF_GAP
from spareopt.studies.network_design.milp import DesignModel, Relaxed
from spareopt.studies.network_design.restrictions import Restrictions, Sites
from spareopt.studies.network_design.scenarios import STRANDED, Estimate, Sample, estimate_by, sample_of
from spareopt.studies.network_design.search import LocationSearch

SEARCH_SAMPLE = 40  # items, on which every set is estimated
CLOSER_SAMPLE = 200  # items, on which the shortlist is estimated again
SHORTLIST = 8  # sets, beside the best of each size
PROPOSALS = 3  # sets that the MILP proposes, each under curves that have learnt from the one before
FEWEST_TO_FIT = 10  # sets, to which those curves are fitted
MOST_FOR_DESCENT = 50  # candidates. An estimate with 100 of them open takes half a minute, and a descent needs hundreds
NEAR = 0.03  # how far above the best an estimate may lie and still turn out best
MOST_FINALISTS = 5  # sets that get a whole plan
MOST_FINALISTS_IF_LARGE = 3  # where a whole plan takes long
LARGE = 100  # items
FREE_STOCK_GAP = 1e-4  # ends the search where stock is free, since even an ample stock misses a little

# Under a time limit, each step gets this share of the time that is left.
_FOR_BOUND = 0.35
_FOR_SEARCH = 0.5
_FOR_PROPOSAL = 0.1
_FOR_CLOSER_LOOK = 0.2
_FOR_PLAN = 0.85
_FOR_TABLE = 0.5
_LEAST_SECONDS = 1e-3  # for a plan that must be made although the time is up

Duals = tuple[float, ...]  # of the targets, from which an estimate starts


class Size(NamedTuple):
    """The best set that was found of one size."""

    sites: Sites
    with_laterals: Estimate
    without_laterals: Estimate | None  # None if the time was up


class Found(NamedTuple):
    """What a design has found."""

    sites: Sites
    plan: Plan
    bound: float | None  # on the objective's row over all sets. A mean of availabilities has none
    sizes: list[Size]  # the smallest first
    sets_tried: int


class Designer:
    """One run of `design`, for a catalogue of all candidates. Sets are estimated by the `quick` evaluator."""

    def __init__(
        self,
        restrictions: Restrictions,
        catalogue: Catalogue,
        owned: Integers,
        request: Request,
        quick: Evaluator,
        workers: Workers,
        clock: Clock,
    ) -> None:
        self._instance = restrictions.instance
        self._count = restrictions.count
        self._everywhere = frozenset(restrictions.names)
        self._largest = restrictions.some_set()
        self._owned = owned
        self._request = request
        self._quick = quick
        self._workers = workers
        self._clock = clock
        self._has_bound = not (catalogue.model_rows.is_availability[OBJECTIVE] and catalogue.model_rows.has_means)
        self._model = DesignModel(catalogue.owning(owned), restrictions, clock)

        self._sample = sample_of(self._instance, owned, SEARCH_SAMPLE)
        self._closer_sample = sample_of(self._instance, owned, CLOSER_SAMPLE)
        self._search = LocationSearch(restrictions, self._estimates_in_search)
        self._search_deadline = math.inf
        self._closer: dict[Sites, Estimate] = {}
        self._plans: dict[Sites, Plan | Infeasible] = {}

    def run(self, exhaustive: bool | None) -> Found:
        """Find the best set and its plan. Raise `Infeasible` if no set is found that meets the targets."""
        relaxed = self._model.relax(self._clock.deadline(_FOR_BOUND))
        starts = relaxed.sets or [self._largest]
        if self._clock.is_set:  # whatever happens, there is one set to plan
            self._search.add(starts[0])

        finalists = []
        if not self._search.tries_all(exhaustive) and self._reaches_bound(relaxed):
            finalists = starts[:1]
            self._try_sizes_beside(starts[0])
        else:
            self._search_deadline = self._clock.deadline(_FOR_SEARCH)
            with suppress(OutOfTime):
                finalists = self._searched(starts, exhaustive, is_hopeless=not relaxed.sets)
            finalists = [*self._finalists(), *finalists]

        ranked = self._search.ranked(self._count)
        if not ranked or self._search.tried[ranked[0]].shortfall >= STRANDED:
            raise Infeasible("No such set was found with a lane to every customer and a depot for every base.")
        best, plan = self._best_plan(list(dict.fromkeys(finalists)) or ranked[:1])
        bound = relaxed.bound if self._has_bound else None
        return Found(best, plan, bound, self._sizes(best), len(self._search.tried))

    # Finding sets

    def _reaches_bound(self, relaxed: Relaxed) -> bool:
        """Tell whether the relaxation's set has a plan that no other can beat. It is planned only if that is likely."""
        if not relaxed.sets or not self._has_bound:
            return False
        sites = relaxed.sets[0]
        estimate = self._search.tried.get(sites) or self._estimates(self._sample, [sites], [()], math.inf)[0]
        stocking = self._instance.stocking
        is_free = self._instance.settings.objective == "cost" and not stocking.holding_cost.any()
        if estimate is None or not (is_free or estimate.cost <= relaxed.bound * (1 + NEAR)):
            return False
        plan = self._plan(sites)
        if isinstance(plan, Infeasible) or plan.status == "infeasible":
            return False
        return loss_of(plan) <= relaxed.bound * (1 + (FREE_STOCK_GAP if is_free else PROOF_GAP))

    def _try_sizes_beside(self, best: Sites) -> None:
        """Estimate a set that is proven best, and the relaxation's sets with one location fewer and one more."""
        self._search.add(best)
        for size in (len(best) - 1, len(best) + 1):
            sites = self._model.relaxed_set(size, self._clock.deadline(_FOR_TABLE / 2))
            if sites is not None:
                self._search.add(sites)

    def _searched(self, starts: list[Sites], exhaustive: bool | None, is_hopeless: bool) -> list[Sites]:
        """Run the search, and return the finalists that it has without the MILP. So the MILP can only add to it."""
        search = self._search
        if search.tries_all(exhaustive):
            search.run(self._count, exhaustive)
            return []
        is_wide = len(self._everywhere) > MOST_FOR_DESCENT and exhaustive is None
        if is_wide and is_hopeless:  # not even the relaxation has a set, and one is enough to say what is missed
            search.add(starts[0])
            return []
        if is_wide or self._clock.is_set:  # the descent from all locations is long, and may not get to its end
            self._improve_proposals(starts)
        if is_wide:
            return []
        search.run(self._count, exhaustive)
        finalists = [] if self._clock.is_set else self._finalists()
        self._improve_proposals(starts)
        return finalists

    def _improve_proposals(self, starts: list[Sites]) -> None:
        """Estimate the relaxation's sets and some that the MILP proposes, and improve the best of them."""
        search = self._search
        for sites in starts:
            search.add(sites)
        if len(search.tried) < FEWEST_TO_FIT:
            search.look_around(search.best(None) or starts[0])
        proposals = starts.copy()
        for _ in range(PROPOSALS):
            objectives = {sites: found.cost for sites, found in search.tried.items() if not found.shortfall}
            if not objectives:
                break
            deadline = min(self._clock.deadline(_FOR_PROPOSAL), self._search_deadline)
            proposed = self._model.propose(objectives, proposals, deadline)
            if proposed is None:
                break
            search.add(proposed)
            proposals.append(proposed)
        search.improve_best_of(proposals, self._count)

    # Estimates

    def _estimates(
        self, sample: Sample, sets: list[Sites], starts: list[Duals], deadline: float
    ) -> list[Estimate | None]:
        """Estimate each set in parallel, starting from its own duals. Those that come after the deadline get None."""
        pairs = zip(sets, starts, strict=True)
        jobs = [(deadline, sample, self._quick, self._everywhere - sites, duals) for sites, duals in pairs]
        estimates = self._workers.map("Trying sets of locations", estimate_by, jobs)
        self._clock.was_hurried |= None in estimates
        return estimates

    def _estimates_in_search(self, sets: list[Sites], duals: Duals) -> list[Estimate | None]:
        """Estimate sets for the search."""
        return self._estimates(self._sample, sets, [duals] * len(sets), self._search_deadline)

    def _shortlist(self) -> dict[Sites, Estimate]:
        """Return the search's best sets and its best of each size, as far as they meet the targets, best first.

        Their estimates are from the larger sample, if there is time for all of them. Two samples do not compare.
        """
        search = self._search
        sets = search.ranked(self._count)[:SHORTLIST] + _best_of_each_size(search.ranked(None))
        estimates = {sites: search.tried[sites] for sites in sets if not search.tried[sites].shortfall}
        if len(self._instance.items) > SEARCH_SAMPLE:
            new = [sites for sites in estimates if sites not in self._closer]
            starts = [estimates[sites].duals for sites in new]
            again = self._estimates(self._closer_sample, new, starts, self._clock.deadline(_FOR_CLOSER_LOOK))
            self._closer |= {sites: found for sites, found in zip(new, again, strict=True) if found is not None}
            if None not in again:
                estimates = {sites: self._closer[sites] for sites in estimates}
        return dict(sorted(estimates.items(), key=lambda entry: (entry[1].shortfall, entry[1].cost)))

    def _finalists(self) -> list[Sites]:
        """List the first sets of the shortlist that have the right size and may yet turn out best."""
        estimates = self._shortlist()
        sets = [sites for sites in estimates if self._count in (None, len(sites))]
        sets = [sites for sites in sets if estimates[sites].cost <= estimates[sets[0]].cost * (1 + NEAR)]
        if len(self._instance.items) > LARGE:
            return sets[:MOST_FINALISTS_IF_LARGE]
        return sets[:MOST_FINALISTS]

    def _sizes(self, best: Sites) -> list[Size]:
        """Return the best set of each size, with its estimates."""
        estimates = self._shortlist()
        is_closer = all(self._closer.get(sites) is found for sites, found in estimates.items())
        sample = self._closer_sample if is_closer and self._closer else self._sample
        estimates.setdefault(best, self._closer.get(best, self._search.tried[best]))
        sets = _best_of_each_size([best, *estimates])
        unshared = sample._replace(instance=sample.instance._without((), laterals=False))
        without_laterals = self._estimates(unshared, sets, [()] * len(sets), self._clock.deadline(_FOR_TABLE))
        return [Size(sites, estimates[sites], alone) for sites, alone in zip(sets, without_laterals, strict=True)]

    # Plans

    def _plan(self, sites: Sites) -> Plan | Infeasible:
        """Return the whole plan for a set, or the error that says why there is none."""
        if sites in self._plans:
            return self._plans[sites]
        others = [name for name in self._instance.locations["location"] if name not in sites]
        instance = self._instance.replace(shut=[*self._instance.settings.shut, *others])
        request = replace(self._request, started=time.perf_counter())
        if self._clock.is_set:
            request = replace(request, time_limit=max(_FOR_PLAN * self._clock.left(), _LEAST_SECONDS))
        try:
            self._plans[sites], _ = plan_for(instance, Catalogue(instance).owning(self._owned), request)
        except Infeasible as error:
            nearest = f"No set of locations was found that meets the targets. With {listing(sorted(sites), 20)}:"
            self._plans[sites] = Infeasible(f"{nearest}\n{error}", error.targets)
        return self._plans[sites]

    def _best_plan(self, finalists: list[Sites]) -> tuple[Sites, Plan]:
        """Make a whole plan for each finalist that there is time for, and return the best, with its set."""
        plans: dict[Sites, Plan] = {}
        failures = []
        for sites in finalists:
            if plans and self._clock.left() < 2 * max(plan.summary["seconds"] for plan in plans.values()):
                self._clock.was_hurried = True
                break
            plan = self._plan(sites)
            if isinstance(plan, Infeasible):
                failures.append(plan)
            else:
                plans[sites] = plan
        if not plans:
            raise failures[0]
        best = min(plans, key=lambda sites: self._rank(plans[sites]))
        return best, plans[best]

    def _rank(self, plan: Plan) -> tuple[bool, bool, float, float]:
        """Return what plans are ranked by. One that the time limit left unverified only seems cheaper."""
        is_unverified = self._clock.is_set and any(target["verified"] is None for target in plan.summary["targets"])
        return plan.status == "infeasible", is_unverified, loss_of(plan), plan.cost["total"]


def objective_of(plan: Plan) -> float:
    """Return a plan's objective as users know it."""
    values = {**plan.summary, **plan.summary["service"], "cost": plan.cost["total"]}
    return float(values[plan.instance.settings.objective])


def loss_of(plan: Plan) -> float:
    """Return a plan's objective as its row has it, where less is better."""
    objective = plan.instance.settings.objective
    if objective == "availability":
        return -math.log(max(objective_of(plan), TINY))
    if objective in SHARES:
        return 1 - objective_of(plan)
    return objective_of(plan)


def _best_of_each_size(ranked: list[Sites]) -> list[Sites]:
    """Return the first of the sets of each size, the smallest first."""
    by_size: dict[int, Sites] = {}
    for sites in ranked:
        by_size.setdefault(len(sites), sites)
    return [by_size[size] for size in sorted(by_size)]
