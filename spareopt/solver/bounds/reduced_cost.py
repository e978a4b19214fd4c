"""Reduced-cost enumeration: a proof of optimality under the evaluator, where the subproblems can be priced exactly.

With  v_k(S) = f_k0(S) + sum_r p_r f_kr(S),  the Lagrangian bound is  L = sum_k min v_k - sum_r p_r b_r.  A plan that
is better than one of value U can only use columns whose reduced cost  v_k(S) - min v_k  is at most  U - L.  With all
those in hand, the master MILP is exact.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.features import BEYOND_CLASSICAL, GENERAL, Feature, Support, has_any, without
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.alarm import alarm
from spareopt.solver.bounds.floors import highest_levels
from spareopt.solver.curve import Curve, Found
from spareopt.solver.master.lp import RelaxedLP
from spareopt.solver.master.milp import THOROUGH
from spareopt.solver.parameters import (
    LUMPY_EVALUATION,
    MOST_LISTED_POINTS,
    MOST_PROOF_EVALUATIONS,
    MOST_SLOW_PROOF_EVALUATIONS,
    PROOF_GAP,
)
from spareopt.solver.pricing.branching import LISTING, price_restricted
from spareopt.solver.pricing.dominance import undominated
from spareopt.solver.pricing.exhaustive import exhaust, table_size
from spareopt.solver.pricing.request import Pricing
from spareopt.solver.problem import only_row
from spareopt.solver.restrictions import RestrictedSubproblem
from spareopt.solver.search import CurveSearch, Pick

_LISTABLE = without(GENERAL, Feature.CHOSEN_QUANTITIES)
EXHAUSTIVE = Support("exhaustive", _LISTABLE, (_LISTABLE,))

_COUPLED = Feature.LATERALS | Feature.DEPOT


class _Listing(NamedTuple):
    """Which stock vectors of one subproblem are to be listed. Arrays are by its rows, or its sites."""

    duals: Floats
    limits: Floats
    highest: Integers
    known: float  # the least priced value so far
    window: float
    deadline: float


def prove(search: CurveSearch, pick: Pick) -> Pick:
    """Return the best plan that is known after an attempt at a proof, with its gap if a bound was found."""
    pick = _after_listing(search, pick)
    if search.problem.options.restrictions:  # their listing has a budget, and so may improve a plan but proves nothing
        return pick._replace(gap=None)
    return pick


def _after_listing(search: CurveSearch, pick: Pick) -> Pick:
    """List the points that could improve a plan, and return the best plan with its gap."""
    problem = search.problem
    clock = problem.clock
    if problem.options.users_model is not None or not problem.suits(EXHAUSTIVE) or clock.is_up():
        return pick
    if not list_points(search, 0.0, clock.deadline()):
        clock.note()
        return pick

    columns = search.pricer.columns()
    limits = search.limits
    duals = search.duals
    scores = columns.priced(duals)
    best = columns.best(scores)
    if len(limits) == 0:
        selection = search.master.select(columns, limits, RelaxedLP.around(best, duals, columns.cost(best)))
        master = pick.master if selection is None else selection.master
        return Pick(columns.point[best], master, EXHAUSTIVE.name, gap=0.0)
    bound = scores[best].sum() - duals @ limits
    gap = search.objective(pick.points) - bound
    if gap <= PROOF_GAP * abs(bound):
        return pick._replace(gap=max(gap, 0.0))
    return _closed(search, pick._replace(gap=gap), bound)


def _closed(search: CurveSearch, pick: Pick, bound: float) -> Pick:
    """List the columns within a plan's gap to the bound, and let the master choose among them."""
    assert pick.gap is not None
    clock = search.problem.clock
    duals = search.duals
    is_complete = list_points(search, pick.gap, clock.deadline())
    is_near = pick.gap <= search.master.budget.gap * abs(bound)
    if clock.is_up() or (is_near and not is_complete):  # no proof can come, and next to no gain
        return pick

    columns, relaxed = search.relax(search.limits)
    master = search.master.within(THOROUGH._replace(seconds=clock.left()))
    selection = master.select(columns, search.limits, replace(relaxed, duals=duals), window=pick.gap)
    clock.note()
    if selection is None:
        return pick
    if columns.cost(selection.chosen) < search.objective(pick.points):
        pick = Pick(columns.point[selection.chosen], selection.master, EXHAUSTIVE.name)
    if is_complete and selection.is_best:
        return pick._replace(gap=0.0)
    return pick._replace(gap=search.objective(pick.points) - bound)


def list_points(search: CurveSearch, window: float, deadline: float = np.inf) -> bool:
    """Add every point within `window` of its subproblem's best. False if that is too much work, or ends too late."""
    problem = search.problem
    if problem.model_rows.rewards_stock.any() or not problem.suits(EXHAUSTIVE):  # the floors would not hold
        return False
    budget = MOST_PROOF_EVALUATIONS // problem.evaluator.relative_time
    if problem.evaluator.is_slow:
        budget = MOST_SLOW_PROOF_EVALUATIONS
    duals = search.all_duals
    jobs = []
    for subproblem, curve in zip(problem.subproblems, search.curves, strict=True):
        components = subproblem.network.sites["component"]
        if subproblem.network.owned < np.inf and (components != components[:1]).any():  # purchases tie them together
            return False
        listing, work = _planned(subproblem, curve, duals[subproblem.rows], window, deadline)
        budget -= work
        if budget < 0:
            return False
        jobs.append((subproblem, problem.evaluator, listing))
    listed = problem.workers.map("Proving the optimum", _list_subproblem, jobs)
    for index, (found, _) in enumerate(listed):
        search.pricer.add(index, found)
    return all(is_complete for _, is_complete in listed)


def _planned(
    subproblem: Subproblem, curve: Curve, duals: Floats, window: float, deadline: float
) -> tuple[_Listing, int]:
    """Return the listing of one subproblem, and the evaluations that it counts for. Plain separate sites are free."""
    known = float(np.min(curve.values[curve.allowed()] @ duals, initial=np.inf))
    listing = _Listing(duals, curve.limits, subproblem.network.sites["high"].copy(), known, window, deadline)
    if not has_any(subproblem.features, _COUPLED | Feature.LUMPY_DEMAND | BEYOND_CLASSICAL):
        return listing, 0

    highest = highest_levels(subproblem, duals, known + window)
    for row in np.flatnonzero(curve.limits < np.inf).tolist():
        highest = np.minimum(highest, highest_levels(subproblem, only_row(row, len(duals)), curve.limits[row]))
    work = table_size(subproblem.network, highest)
    if not has_any(subproblem.features, _COUPLED):
        work *= LUMPY_EVALUATION if window > 0 else 0.0
    return listing._replace(highest=highest), int(work)


def _list_subproblem(subproblem: Subproblem, evaluator: Evaluator, listing: _Listing) -> tuple[Found, bool]:
    """Return the listed points that no other dominates, and whether the listing is complete."""
    if isinstance(subproblem, RestrictedSubproblem):
        found = _listed_by_boxes(subproblem, evaluator, listing)
        is_complete = True
    else:
        found, is_complete = _listed(subproblem, evaluator, listing)
    linking_values = np.ascontiguousarray(found.values[:, listing.limits == np.inf])
    kept = undominated(linking_values, found.scores(listing.duals, listing.limits), len(linking_values))
    return found.where(kept), is_complete


def _listed_by_boxes(subproblem: RestrictedSubproblem, evaluator: Evaluator, listing: _Listing) -> Found:
    """List allowed points. A better one that is not allowed would hide them, so it is branched on."""

    def list_box(bounded: Subproblem, *_: object) -> Found:
        sites = bounded.network.sites
        highest = listing.highest.clip(sites["low"], sites["high"])
        return _listed(bounded, evaluator, listing._replace(highest=highest))[0]

    pricing = Pricing(evaluator, listing.duals, listing.limits, LISTING._replace(deadline=listing.deadline))
    no_starts = np.empty((0, len(listing.highest)), np.int64)
    return price_restricted(subproblem, pricing, no_starts, list_box, listing.window)


def _listed(subproblem: Subproblem, evaluator: Evaluator, listing: _Listing) -> tuple[Found, bool]:
    """Return the points within the window of the best, and whether those are all."""
    stocks, values, is_complete = exhaust(
        evaluator.compiled(subproblem.network),
        subproblem.network,
        subproblem.coefficients,
        listing.duals,
        listing.limits,
        listing.highest,
        listing.known,
        listing.window,
        MOST_LISTED_POINTS,
        alarm(listing.deadline),
    )
    return Found(stocks, values, np.ones(len(stocks), bool)), is_complete
