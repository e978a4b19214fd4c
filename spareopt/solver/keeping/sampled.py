"""Keeping the levels of a large catalogue after a small change, without pricing most of it.

Every subproblem is evaluated at its previous policy. Only some are priced, starting from there: an even sample, which
gives the duals p, and the heaviest. Only those may change. Let g_k be what pricing gains on the previous policy's
priced value u_k. The best plan under the limits b then has about the objective

    sum_k (u_k - g_k) - p b.

The gain of the subproblems that were not priced is estimated from the sample, as a ratio to u, and on the high side.
It is paid for out of the slack. So the more has changed, the more subproblems count as heavy.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.solver.curve import Curve, Found
from spareopt.solver.keeping import parameters
from spareopt.solver.keeping.keeper import Keeper, largest, tie_break_of
from spareopt.solver.keeping.master import Allowed
from spareopt.solver.master.milp import NO_MASTER
from spareopt.solver.parameters import MANY_ROWS, PRICING_TOLERANCE
from spareopt.solver.pricing.curves import LOCAL_SEARCH
from spareopt.solver.pricing.effort import effort_for
from spareopt.solver.problem import NoPlan, Problem
from spareopt.solver.ranges import spread_evenly
from spareopt.solver.search import CurveSearch
from spareopt.solver.solution import Kept, Solution, Strategy


class Strata(NamedTuple):
    """The subproblems that are priced."""

    heaviest: Integers
    sample: Integers  # it stands for all the others

    @property
    def priced(self) -> Integers:
        """All of them, in order."""
        return np.union1d(self.heaviest, self.sample)


class Estimate(NamedTuple):
    """A total over all subproblems."""

    total: Floats
    standard_error: Floats


class SampledKeeper:
    """A keeper for the subproblems that were priced, and the previous policies of all the others."""

    def __init__(
        self, problem: Problem, policies: list[Integers], values: Floats, strata: Strata, search: CurveSearch
    ) -> None:
        """`values` [subproblem, objective and linking rows] are those of the previous `policies`."""
        self.problem = problem
        self.policies = policies
        self.values = values
        self.strata = strata
        self._priced = strata.priced
        self._duals = search.all_duals
        self._rest = values.sum(axis=0) - values[self._priced].sum(axis=0)

        columns = search.pricer.columns()
        scores = columns.priced(search.duals)
        best = columns.best(scores)
        self._keeper = Keeper(search, search.policies(columns.point[best]))
        self._is_priced_for_changes = False
        previous_scores = values @ np.append(1.0, search.duals)
        gains = np.zeros(len(values))
        gains[self._priced] = previous_scores[self._priced] - scores[best]
        gain = self.estimated(gains[:, None], previous_scores[:, None])
        self._gains = gains[self._priced]
        most_gain = gain.total[0] + parameters.STANDARD_ERRORS * gain.standard_error[0]
        self._least_priced = float(previous_scores.sum() - most_gain)

    @classmethod
    def of(cls, problem: Problem, guess: Floats) -> Self | None:
        """Price a part of the problem. Return None if that does not suit it, or too much has changed."""
        previous = problem.options.previous
        if previous is None or len(problem.subproblems) < parameters.LEAST_SUBPROBLEMS or previous.slack == 0:
            return None
        if problem.is_local.any() or problem.chooses_quantities or len(problem.linking) > MANY_ROWS:
            return None
        policies = [previous.at_sites(own).policy(own, own.first_quantities) for own in problem.subproblems]
        effort = effort_for(problem)
        tolerance = PRICING_TOLERANCE if effort.finish else effort.tolerance  # as for the points of any search
        jobs = [(own, kept[None], tolerance) for own, kept in zip(problem.subproblems, policies, strict=True)]
        evaluated = problem.workers.map("Evaluating", problem.evaluator.values, jobs)
        values = by_linking_row(problem, np.arange(len(policies)), [own[0] for own in evaluated])
        try:
            strata, search = _priced_part(problem, guess, policies, evaluated, values)
        except NoPlan:
            return None
        return cls(problem, policies, values, strata, search)

    def estimated(self, known: Floats, sizes: Floats) -> Estimate:
        """Estimate the totals of figures [subproblem, figure] that are `known` where priced, as ratios to `sizes`."""
        sample = self.strata.sample
        heaviest = self.strata.heaviest
        scale = (sizes.sum(axis=0) - sizes[heaviest].sum(axis=0)) / np.maximum(sizes[sample].sum(axis=0), TINY)
        ratio = known[sample].sum(axis=0) / np.maximum(sizes[sample].sum(axis=0), TINY)
        residuals = known[sample] - ratio * sizes[sample]
        total = known[heaviest].sum(axis=0) + scale * known[sample].sum(axis=0)
        return Estimate(total, scale * np.sqrt((residuals**2).sum(axis=0)))

    def solution(self, limits: Floats, margins: Floats | float = 0.0) -> Solution | None:
        """Return the plan with the fewest changes that is the `margins` inside these linking limits, if there is one.

        The margins are a doubt about the limits. So the best plan is reckoned as far outside them, to be safe.
        """
        keeper = self._keeper
        best = self._best(limits + margins)
        budget = best + parameters.SPENT_SHARE * (keeper.previous.budget(best, tie_break_of(self.problem)) - best)
        policies = list(self.policies)
        objective, *usage = self.values.sum(axis=0)
        master = NO_MASTER
        changes = sum(keeper.changes_of(index)[0] for index in range(len(self._priced)))
        if objective > budget or (usage > limits - margins).any():
            self._price_changes()
            pick = keeper.choose(Allowed(limits - margins - self._rest[1:], budget - self._rest[0]))
            if pick is None:
                return None
            for index, policy in zip(self._priced.tolist(), keeper.search.policies(pick.points), strict=True):
                policies[index] = policy
            objective = self._rest[0] + keeper.objective(pick.points)
            master = pick.master
            changes = keeper.changes(pick.points)

        kept = Kept.of(best, objective, max(self._changes_in_best() - changes, 0))._replace(is_estimated=True)
        strategy = Strategy(LOCAL_SEARCH.name, master)
        flags = keeper.search.pricer.flags
        return Solution(policies, None, strategy, self._duals, shadow_duals=self._duals.copy, flags=flags, kept=kept)

    def _best(self, limits: Floats) -> float:
        """Estimate the objective of the best plan within these linking limits, on the low side."""
        return float(self._least_priced - self._duals[self.problem.linking] @ limits)

    def _changes_in_best(self) -> int:
        """Estimate the number of sites that the best plan changes."""
        keeper = self._keeper
        changes = np.zeros((len(self.values), 1))
        changes[self._priced, 0] = [keeper.changes_of(index)[point] for index, point in enumerate(keeper.best_points)]
        return round(float(self.estimated(changes, np.ones_like(changes)).total[0]))

    def _price_changes(self) -> None:
        """Add columns with few changes, once, where one change can do most: by usage, and by the gain of pricing."""
        if self._is_priced_for_changes:
            return
        self._is_priced_for_changes = True
        usage = self.values[self._priced, 1:] @ self._keeper.search.duals
        count = max(parameters.HEAVIEST, round(parameters.EXPLORED_SHARE * len(self.strata.heaviest)))
        which = np.union1d(largest(usage, count), largest(self._gains, count))
        self._keeper.price(which.tolist(), explorations=1)


def by_linking_row(problem: Problem, which: Integers, values: list[Floats]) -> Floats:
    """Gather the rows of these subproblems in an array [subproblem, objective and linking rows], with 0 for others."""
    place = np.full(len(problem.limits), -1)  # the rows without a limit go to a last column, which is cut off
    place[np.append(0, problem.linking)] = np.arange(1 + len(problem.linking))
    rows = [problem.subproblems[index].rows for index in which.tolist()]
    gathered = np.zeros((len(problem.subproblems), 2 + len(problem.linking)))
    gathered[which.repeat(list(map(len, rows))), place[np.concatenate(rows)]] = np.concatenate(values)
    return gathered[:, :-1]


def _priced_part(
    problem: Problem, guess: Floats, policies: list[Integers], evaluated: list[Floats], values: Floats
) -> tuple[Strata, CurveSearch]:
    """Find the duals on the sample, and price the heaviest at those. Raise `NoPlan` if that will not do."""
    limit_per_usage = problem.limits[problem.linking] / np.maximum(values[:, 1:].sum(axis=0), TINY)
    effort = effort_for(problem)
    curves: dict[int, Curve] = {}
    duals = None

    def search_of(chosen: Integers) -> CurveSearch:
        """Return a search of these subproblems, from what is known of them."""
        part = replace(problem, subproblems=[problem.subproblems[index] for index in chosen])
        if not np.array_equal(part.linking, problem.linking):
            raise NoPlan(problem.linking)
        search = CurveSearch(part, guess, effort)
        if duals is not None:
            search.duals = duals
        for place, index in enumerate(chosen.tolist()):
            if index in curves:
                search.pricer.curves[place] = curves[index]
            else:
                search.pricer.add(place, Found.unexplored(policies[index][None], evaluated[index]))
        return search

    for size in parameters.SAMPLES:
        sample = spread_evenly(problem, size)
        search = search_of(sample)
        search.relax(values[sample, 1:].sum(axis=0) * limit_per_usage)
        duals = search.duals
        curves |= dict(zip(sample.tolist(), search.curves, strict=True))

    heaviest = _heaviest(search, sample, values, problem.limits[problem.linking])
    if heaviest is None:
        raise NoPlan(problem.linking)
    search = search_of(heaviest)
    search.pricer.price_all(search.duals)
    curves |= dict(zip(heaviest.tolist(), search.curves, strict=True))
    strata = Strata(heaviest, np.setdiff1d(sample, heaviest))
    return strata, search_of(strata.priced)


def _heaviest(sampled: CurveSearch, sample: Integers, values: Floats, limits: Floats) -> Integers | None:
    """Return what to price beside a sample, so that the rest has little to gain, or None if much has changed."""
    previous = sampled.problem.options.previous
    assert previous is not None
    priced_usage = values[:, 1:] @ sampled.duals
    scores = values[:, 0] + priced_usage
    columns = sampled.pricer.columns()
    priced = columns.priced(sampled.duals)
    gain_share = 1 - priced[columns.best(priced)].sum() / max(scores[sample].sum(), TINY)
    slack = previous.slack * (scores.sum() - sampled.duals @ limits)
    if gain_share * scores.sum() > parameters.MOST_GAIN * slack:
        return None
    gain_of_lightest = gain_share * np.sort(scores).cumsum()
    count = max(int(np.sum(gain_of_lightest > parameters.MOST_UNSEEN_SHARE * slack)), parameters.HEAVIEST)
    return np.union1d(largest(priced_usage, parameters.HEAVIEST), largest(scores, count))
