"""Pricing under a restriction on an item's levels, by branch and bound over boxes.

The local search prices a box as if there were no restriction. If its best point is not allowed, that point's conflict
is cut out, and the boxes that are left are priced in turn. A box whose best point does not beat the best allowed one is
dropped. That point comes from a heuristic and is no true bound, so nothing is proven.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Integers
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.curve import Found
from spareopt.solver.parameters import MOST_DETOURS
from spareopt.solver.pricing.local_search import Effort
from spareopt.solver.pricing.request import Pricing
from spareopt.solver.restrictions import Box, RestrictedSubproblem

LEAST_BOXES = 40  # that one pricing may search before it ends with the best allowed point so far
BOXES_PER_DETOUR = 10  # a small catalogue can afford more
MOST_BOXES = 2_000  # ends a search that finds no allowed point

# Where boxes are listed in full, an effort only says how many.
LISTING = Effort(swaps=1, detours=MOST_DETOURS, restarts=0, keep=0, tolerance=0.0)

# The pricing of a subproblem within its bounds alone, from some starts.
PriceFreely = Callable[[Subproblem, Pricing, Integers], Found]


class _Node(NamedTuple):
    """A box, with its best point."""

    box: Box
    score: float
    policy: Integers
    stock: Integers  # [location]


def price_restricted(
    subproblem: RestrictedSubproblem, pricing: Pricing, starts: Integers, price_freely: PriceFreely, window: float = 0.0
) -> Found:
    """Search for the allowed policies within `window` of the best, from these allowed ones."""
    effort = pricing.effort
    tree = _Tree(subproblem, pricing, starts, price_freely)
    budget = LEAST_BOXES + BOXES_PER_DETOUR * effort.detours
    waiting = tree.priced(subproblem.box, pricing, starts)
    children: list[_Node] = []
    while waiting and tree.boxes < MOST_BOXES:
        is_hurried = effort.swaps == 0 or time.time() > effort.deadline
        if tree.best is not None and (is_hurried or (tree.boxes >= budget and not children)):
            break
        # Allowed points lie deep in the tree, so each descent goes on to its end.
        node = min(children or waiting, key=lambda node: node.score)
        children = tree.promising(tree.branches(node), window)
        waiting = tree.promising([other for other in waiting if other is not node], window) + children
    tree.polish()
    return tree.found()


class _Tree:
    """The boxes of one pricing, and the allowed points that were found in them."""

    def __init__(
        self, subproblem: RestrictedSubproblem, pricing: Pricing, starts: Integers, price_freely: PriceFreely
    ) -> None:
        self.boxes = 0  # that were priced
        self.best: _Node | None = None  # of the allowed points within the local rows
        self._subproblem = subproblem
        self._restriction = subproblem.restriction
        self._pricing = pricing
        self._quick = replace(pricing, effort=pricing.effort._replace(restarts=0))
        self._starts = starts
        self._price_freely = price_freely
        self._parts: list[Found] = []

    def priced(self, box: Box, pricing: Pricing, starts: Integers) -> list[_Node]:
        """Search a box, and keep its allowed points. Return its node if that needs branching, and otherwise none."""
        bounded = self._subproblem.within(box)
        if len(starts):
            starts = np.array([bounded.nearest(start) for start in starts])
        found = self._price_freely(bounded, pricing, starts)
        self.boxes += 1
        stocks = self._subproblem.stocks(found.policies)
        is_inside = box.holds(stocks)
        scores = np.where(is_inside, found.scores(pricing.duals, pricing.limits), np.inf)

        def least_of(scores: np.ndarray) -> _Node | None:
            if not (scores < np.inf).any():
                return None
            point = scores.argmin()
            return _Node(box, float(scores[point]), found.policies[point], stocks[point])

        node = least_of(scores)
        if node is not None and self._restriction.allows(node.stock):
            node = None
            is_allowed = self._subproblem.allows(found.policies)
        else:  # its branches will come upon the good points again
            is_allowed = self._restriction.is_evident(stocks)
        self._parts.append(found.where(is_allowed))
        allowed = least_of(np.where(is_allowed, scores, np.inf))
        if allowed is not None and self.promising([allowed]):
            self.best = allowed
        return [] if node is None else [node]

    def branches(self, node: _Node) -> list[_Node]:
        """Search the boxes that a node's conflict leaves of it, and return those that need branching in turn."""
        conflict = self._restriction.conflict(node.stock)
        known_stocks = self._subproblem.stocks(self._starts)
        children = []
        for box in node.box.without(conflict, order=np.argsort(node.stock, kind="stable")):
            if self._restriction.may_hold(box):
                starts = np.vstack([node.policy, self._starts[box.holds(known_stocks)]])
                children += self.priced(box, self._quick, starts)
        return children

    def promising(self, nodes: list[_Node], window: float = 0.0) -> list[_Node]:
        """Return the nodes that beat the best allowed point, or fall short of it by less than `window`."""
        return [node for node in nodes if self.best is None or node.score < self.best.score + window]

    def polish(self) -> None:
        """Give the box of the best allowed point the restarts that the branches were spared."""
        if self.best is not None and self.boxes > 1 and self._pricing.effort.restarts:
            self.priced(self.best.box, self._pricing, self.best.policy[None])

    def found(self) -> Found:
        """Return the allowed points, each once."""
        return Found.joined(self._parts[::-1]).distinct()
