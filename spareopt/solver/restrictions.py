"""Restrictions on one item's levels that no row can express, such as "at most three locations stock it".

A restriction only has to tell whether a *box*, a range of levels at each location, may hold an allowed stock vector.
From that follows a *conflict* for any vector that is not allowed: a large box around it that holds no allowed one. For
the example, that is "one unit or more at each of these four locations". Pricing branches on conflicts.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from spareopt.model.schema import LARGEST_STOCK
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.idle import kept_stock
from spareopt.problem.subproblem import Subproblem


class Box(NamedTuple):
    """The lowest and the highest level at each location. The highest may be infinite."""

    low: Floats
    high: Floats

    def holds(self, stocks: Integers) -> Flags:
        """Tell which stock vectors [..., location] lie in the box."""
        return np.logical_and.reduce((self.low <= stocks) & (stocks <= self.high), axis=-1)

    def with_range(self, location: int, low: float, high: float) -> Self:
        """Return the box with another range at one location."""
        box = type(self)(self.low.copy(), self.high.copy())
        box.low[location] = low
        box.high[location] = high
        return box

    def without(self, other: Self, order: Integers) -> Iterator[Self]:
        """Cut what lies outside an overlapping box into disjoint boxes, by the locations in this order."""
        rest = self
        for location in order.tolist():
            low = rest.low[location]
            high = rest.high[location]
            if low < other.low[location]:
                yield rest.with_range(location, low, other.low[location] - 1)
            if high > other.high[location]:
                yield rest.with_range(location, other.high[location] + 1, high)
            rest = rest.with_range(location, max(low, other.low[location]), min(high, other.high[location]))


class Restriction(ABC):
    """Tells which stock vectors of one item are allowed. It keeps what it learns, so two threads cannot share it."""

    def __init__(self, is_involved: Flags) -> None:
        """Restrict the levels at the marked locations."""
        self._is_involved = is_involved
        self._conflicts = Box(np.empty((0, len(is_involved))), np.empty((0, len(is_involved))))  # [conflict, location]

    @abstractmethod
    def may_hold(self, box: Box) -> bool:
        """Tell whether a box may hold an allowed stock vector. For a single vector, the answer is exact."""

    @abstractmethod
    def is_evident(self, stocks: Integers) -> Flags:
        """Tell which stock vectors [vector, location] can be seen to be allowed with next to no work."""

    def allows(self, stock: Integers) -> bool:
        """Tell whether one stock vector is allowed."""
        if self._conflicts.holds(stock).any():
            return False
        return bool(self.is_evident(stock[None])[0]) or self.may_hold(self.around(stock))

    def around(self, stock: Integers) -> Box:
        """Return the box of the vectors that have this one's levels wherever the restriction looks."""
        return Box(np.where(self._is_involved, stock, 0.0), np.where(self._is_involved, stock, np.inf))

    def conflict(self, stock: Integers) -> Box:
        """Return a conflict for a stock vector that is not allowed."""
        known = np.flatnonzero(self._conflicts.holds(stock))
        if len(known):
            return Box(self._conflicts.low[known[-1]], self._conflicts.high[known[-1]])

        box = self.around(stock)
        unlimited = box._replace(high=np.full(len(stock), np.inf))
        if not self.may_hold(unlimited):  # this often saves a question for each location
            box = unlimited
        # The fullest locations leave the conflict first, so that its branches change the levels least.
        for location in np.argsort(-stock, kind="stable").tolist():
            box = self._widened(box, location)
        self._conflicts = Box(np.vstack([self._conflicts.low, box.low]), np.vstack([self._conflicts.high, box.high]))
        return box

    def _widened(self, conflict: Box, location: int) -> Box:
        """Widen a conflict at one location, first downwards and then upwards, for as long as it remains one."""
        low = conflict.low[location]
        high = conflict.high[location]

        def is_conflict(fall: float, rise: float) -> bool:
            return not self.may_hold(conflict.with_range(location, low - fall, high + rise))

        fall = _longest_step(lambda step: is_conflict(step, 0.0), low)
        rise = 0.0
        if high < np.inf:
            rise = _longest_step(lambda step: is_conflict(fall, step), np.inf)
        return conflict.with_range(location, low - fall, high + rise)


def _longest_step(is_possible: Callable[[float], bool], most: float) -> float:
    """Return the longest whole step up to `most` that is possible. Any shorter than a possible one is so too."""
    if most == 0 or is_possible(most):
        return most
    if most < np.inf and (most == 1 or is_possible(most - 1)):  # many restrictions only tell some stock from none
        return most - 1
    possible = 0.0
    impossible = most - 1
    while impossible - possible > 1 and possible < LARGEST_STOCK:
        step = min(2 * possible + 1, np.floor((possible + impossible) / 2))
        if is_possible(step):
            possible = step
        else:
            impossible = step
    return possible


@dataclass(frozen=True, slots=True, kw_only=True)
class RestrictedSubproblem(Subproblem):
    """A whole item whose levels are restricted."""

    restriction: Restriction
    box: Box  # its bounds. A location that is none of its sites keeps nothing

    @classmethod
    def of(cls, subproblem: Subproblem, restriction: Restriction, max_stock: Floats) -> Self:
        """Restrict a subproblem whose item has this `max_stock` [location]."""
        sites = subproblem.network.sites
        box = Box(np.zeros(len(max_stock)), np.zeros(len(max_stock)))
        box.high[sites["location"]] = np.maximum(max_stock[sites["location"]], sites["low"])
        parts = {field.name: getattr(subproblem, field.name) for field in fields(Subproblem)}
        return cls(**parts, restriction=restriction, box=box)

    def stocks(self, policies: Integers) -> Integers:
        """Return the stock [policy, location] that a plan with each of these policies shows."""
        stocks = np.zeros((len(policies), len(self.box.low)), np.int64)
        locations = self.network.sites["location"]
        if self.choices is None:
            stocks[:, locations] = kept_stock(self.network, self.levels(policies))
            return stocks
        for stock, policy in zip(stocks, policies, strict=True):
            stock[locations] = kept_stock(self.under(policy).network, self.levels(policy))
        return stocks

    def allows(self, policies: Integers) -> Flags:
        """Tell which of these policies are allowed."""
        return np.array([self.restriction.allows(stock) for stock in self.stocks(policies)], bool)

    def neighbours(self, policy: Integers) -> Integers:
        """Return an allowed policy itself, and the allowed ones with one unit more or less at one site."""
        neighbours = np.vstack([policy, Subproblem.neighbours(self, policy)])
        return neighbours[self.allows(neighbours)]

    def within(self, box: Box) -> Self:
        """Return the subproblem with its levels held to a box. Where a site's lowest level is above it, that wins."""
        sites = self.network.sites.copy()
        low = box.low[sites["location"]]
        high = box.high[sites["location"]]
        must_not_idle = sites["idles"] & (low > 0)
        sites["low"] = np.maximum(sites["low"], np.maximum(low, must_not_idle * sites["order_quantity"]))
        sites["high"] = np.maximum(np.minimum(sites["high"], high), sites["low"])

        choices = self.choices
        if choices is not None:
            max_stock = np.minimum(choices.max_stock, high[choices.sites])
            sites["high"][choices.sites] = np.minimum(sites["high"][choices.sites], max_stock)  # at a lower quantity
            most = np.minimum(choices.most, max_stock) // choices.multiple * choices.multiple
            choices = choices._replace(
                most=np.maximum(most, choices.least).astype(np.int64),
                min_stock=np.maximum(choices.min_stock, low[choices.sites]).astype(np.int64),
                max_stock=max_stock,
            )
        return replace(self, network=self.network._replace(sites=sites), catalogue=None, choices=choices, box=box)

    def nearest(self, policy: Integers) -> Integers:
        """Return the policy that is nearest to this one within the bounds on quantities and levels."""
        policy = policy.copy()
        if self.choices is not None:
            self.quantities(policy)[:] = np.minimum(self.quantities(policy), self.choices.most)
        sites = self.under(policy).network.sites
        self.levels(policy)[:] = self.levels(policy).clip(sites["low"], sites["high"])
        return policy
