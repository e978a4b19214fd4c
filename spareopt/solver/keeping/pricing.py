"""Pricing that counts changes: for each number of changed sites, the policies of least priced value.

A policy's *merit* is its priced value, plus a penalty for exceeding a local row. The search explores the policy of best
merit for each count in turn. It moves one site at a time by steps of several sizes, since a change counts the same
whatever its size. The effects of those moves then predict which pairs of them are worth evaluating.
"""

import time
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.problem.previous import Previous
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.curve import Found
from spareopt.solver.keeping import parameters
from spareopt.solver.parameters import PRICING_TOLERANCE
from spareopt.solver.pricing.request import Pricing

_MOST_FACTOR = 1e6  # by which a move is believed to multiply a row


class _Moves(NamedTuple):
    """Changes to one site each."""

    site: Integers
    level: Integers


def price_changes(
    subproblem: Subproblem, pricing: Pricing, previous: Previous, best: Integers, explorations: int
) -> Found:
    """Return the previous policy, and good ones with fewer changes than the `best`. `previous` is by site."""
    search = _ChangeSearch(subproblem, pricing, previous, best)
    for _ in range(explorations):
        point = search.next_leader()
        if point is None or time.time() > pricing.effort.deadline:
            break
        search.explore(point)
    kept = search.worth_keeping()
    policies = search.policies[kept]
    if not pricing.effort.finish:
        return Found.unexplored(policies, search.values[kept])
    return Found.unexplored(policies, pricing.evaluator.values(subproblem, policies, PRICING_TOLERANCE))


class _ChangeSearch:
    """The policies that were evaluated so far. The first is the previous one."""

    def __init__(self, subproblem: Subproblem, pricing: Pricing, previous: Previous, best: Integers) -> None:
        self._subproblem = subproblem
        self._pricing = pricing
        self._previous = previous
        self._is_local = pricing.limits < np.inf
        self._known: dict[bytes, int] = {}
        self._explored: set[int] = set()
        self.policies = np.empty((0, len(best)), np.int64)
        self.values = np.empty((0, len(subproblem.rows)))
        self._changes = np.empty(0, np.int64)

        kept = previous.policy(subproblem, subproblem.quantities(best))
        self._best = int(self._add(np.array([kept, best]))[1])
        self._penalty = parameters.EXCESS_WORTH * max(float(self.values[self._best] @ pricing.duals), TINY)

    def next_leader(self) -> int | None:
        """Return the next policy to explore: the two first, and then the best of each count, from the lowest up."""
        merits = self._merits(self.values)
        leaders = [0, self._best]
        record = np.inf
        for count in np.unique(self._changes[self._changes < self._changes[self._best]]):
            own = np.flatnonzero(self._changes == count)
            leader = int(own[merits[own].argmin()])
            if merits[leader] < record:
                record = merits[leader]
                leaders.append(leader)
        return next((point for point in leaders if point not in self._explored), None)

    def explore(self, point: int) -> None:
        """Evaluate the moves of one site from a policy, and then the most promising pairs of them."""
        self._explored.add(point)
        policy = self.policies[point]
        moves = self._moves(policy)
        if len(moves.site) == 0:
            return
        moved = np.tile(policy, (len(moves.site), 1))
        moved[np.arange(len(moved)), moves.site] = moves.level
        singles = self._add(moved)
        self._add(np.vstack([self._pairs(point, moves, singles), self._way_back(point, moves, singles)]))

    def worth_keeping(self) -> Integers:
        """Return the best policies of each count, at several multiples of the duals, and those that just miss."""
        duals = self._pricing.duals
        excess = self._excess(self.values)
        priced_usage = self.values[:, 1:] @ duals[1:]
        factors = parameters.DUAL_FACTORS if duals[1:].any() else (1.0,)
        ranks = [np.where(excess > 0, np.inf, self.values[:, 0] + factor * priced_usage) for factor in factors]
        ranks.append(np.where(excess > 0, self._merits(self.values), np.inf))
        count = max(self._pricing.effort.keep // parameters.COLUMNS_PER_KEPT, 1)
        if self._is_local.any():  # spares for those that fail verification
            count *= 2
        kept = [_best_of_each(self._changes, rank, count) for rank in ranks]
        return np.unique(np.concatenate([[0], *kept]))

    def _add(self, policies: Integers) -> Integers:
        """Evaluate those of these policies that are new, and return the point of each."""
        before = len(self._known)
        points = np.array([self._known.setdefault(policy.tobytes(), len(self._known)) for policy in policies], np.int64)
        distinct, first = np.unique(points, return_index=True)
        new = policies[first[distinct >= before]]
        if len(new):
            values = self._pricing.evaluator.values(self._subproblem, new, self._pricing.effort.tolerance)
            self.policies = np.vstack([self.policies, new])
            self.values = np.vstack([self.values, values])
            self._changes = np.append(self._changes, self._previous.changes(self._subproblem, new))
        return points

    def _excess(self, values: Floats) -> Floats:
        """Return by what shares of their limits the local rows are exceeded, in all."""
        limits = self._pricing.limits[self._is_local]
        return ((values[:, self._is_local] - limits) / np.maximum(limits, TINY)).clip(0, _MOST_FACTOR).sum(axis=1)

    def _merits(self, values: Floats) -> Floats:
        """Return the priced values, with the penalty on any excess."""
        return values @ self._pricing.duals + self._penalty * self._excess(values)

    def _moves(self, policy: Integers) -> _Moves:
        """Return each site's steps up and down, and its levels in the previous policy and in the best."""
        subproblem = self._subproblem
        evaluator = self._pricing.evaluator
        sites = subproblem.under(policy).network.sites
        levels = subproblem.levels(policy)
        is_dear = evaluator.is_slow or evaluator.relative_time > 1 or len(sites) > parameters.MOST_SITES_FOR_STEPS
        steps = np.array(parameters.FEW_STEPS if is_dear else parameters.STEPS)
        unit = np.maximum(parameters.STEP_OF_SPREAD * sites["spread"], 1.0)[:, None]
        sizes = np.column_stack([np.ones(len(sites)), (unit * steps).round()]).astype(np.int64)
        ends = subproblem.levels(self.policies[[0, self._best]]).T
        tried = np.hstack([levels[:, None] + sizes, levels[:, None] - sizes, ends])

        highest = np.maximum(sites["high"], ends[:, 0])
        tried = np.sort(tried.clip(sites["low"][:, None], highest[:, None]), axis=1)
        is_new = (np.diff(tried, prepend=-1) > 0) & (tried != levels[:, None])
        return _Moves(np.nonzero(is_new)[0], tried[is_new])

    def _pairs(self, point: int, moves: _Moves, singles: Integers) -> Integers:
        """Return the policies after two moves that promise most, for each count of changes.

        The effects on the objective are taken to add up. Those on other rows multiply, as the chances of a shortage do.
        """
        promising = np.argsort(self._merits(self.values[singles]), kind="stable")
        reverts = np.flatnonzero(self._changes[singles] < self._changes[point])
        paired = np.union1d(promising[: parameters.PAIRED_MOVES], reverts[: parameters.PAIRED_MOVES])
        first, second = (paired[places] for places in np.triu_indices(len(paired), 1))
        is_apart = moves.site[first] != moves.site[second]
        first = first[is_apart]
        second = second[is_apart]

        start = self.values[point]
        after_first = self.values[singles[first]]
        after_second = self.values[singles[second]]
        predicted = after_first * (after_second / np.maximum(start, TINY)).clip(0, _MOST_FACTOR)
        predicted[:, 0] = after_first[:, 0] + after_second[:, 0] - start[0]
        changes = self._changes[singles[first]] + self._changes[singles[second]] - self._changes[point]
        merits = np.where(changes < self._changes[self._best], self._merits(predicted), np.inf)
        taken = _best_of_each(changes, merits, parameters.PAIRS_PER_COUNT)

        policies = np.tile(self.policies[point], (len(taken), 1))
        for move in (first[taken], second[taken]):
            policies[np.arange(len(taken)), moves.site[move]] = moves.level[move]
        return policies

    def _way_back(self, point: int, moves: _Moves, singles: Integers) -> Integers:
        """Return the policies that take back one change after another, the least harmful first."""
        reverts = np.flatnonzero(self._changes[singles] < self._changes[point])
        reverts = reverts[np.argsort(self._merits(self.values[singles[reverts]]), kind="stable")]
        policies = np.tile(self.policies[point], (len(reverts), 1))
        for number, move in enumerate(reverts):
            policies[number:, moves.site[move]] = moves.level[move]
        return policies


def _best_of_each(group: Integers, rank: Floats, count: int) -> Integers:
    """Return the positions of the `count` least finite ranks in each group."""
    order = np.lexsort((rank, group))
    place_in_group = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return order[(place_in_group < count) & (rank[order] < np.inf)]
