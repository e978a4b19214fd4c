"""The levels that are in force, and where a plan differs from them.

A *place* is an item at a location. It is *changed* if its level differs, or an order quantity or a lending rule that
the plan chooses.
"""

from typing import NamedTuple, Self

import numpy as np

from spareopt.model.lending_rules import LendingRules
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.idle import kept_stock
from spareopt.problem.subproblem import Subproblem

Numbers = Integers | Floats


class Previous(NamedTuple):
    """The rules in force at some places, as arrays of one shape, and what keeping them may cost."""

    levels: Integers
    quantities: Integers  # 0 where none is in force, or the plan does not choose it
    highest: Floats  # the most stock that a place allows
    slack: float  # a share of the best objective that is found
    lending: LendingRules | None = None  # where the plan chooses those

    @classmethod
    def of(
        cls, catalogue: Catalogue, levels: Integers, quantities: Integers, lending: LendingRules, slack: float
    ) -> Self:
        """Return the rules [item, location] of a stock file."""
        chosen = np.where(catalogue.free_quantities, np.minimum(quantities, levels + 1), 0)
        return cls(levels, chosen, catalogue.stocking.max_stock, slack, lending if catalogue.chooses_rules else None)

    def at(self, *cells: Integers) -> Self:
        """Return the rules at the places with these indices."""
        lending = self.lending and LendingRules(*(rules[cells] for rules in self.lending))
        return type(self)(self.levels[cells], self.quantities[cells], self.highest[cells], self.slack, lending)

    def at_sites(self, subproblem: Subproblem) -> Self:
        """Return the rules [site] of one subproblem."""
        sites = subproblem.network.sites
        return self.at(sites["item"], sites["location"])

    def is_changed(self, levels: Integers, quantities: Numbers) -> Flags:
        """Tell where these levels and quantities differ from the rules. No quantity is above its level plus 1."""
        has_other_quantity = (self.quantities > 0) & (np.minimum(quantities, levels + 1) != self.quantities)
        return (levels != self.levels) | has_other_quantity

    def budget(self, best: float, tie_break: float) -> float:
        """Return the most that the objective may be. The tie break on free units is no reason for a change."""
        return best + self.slack * abs(best) + self.tie_breaks(tie_break)

    def tie_breaks(self, tie_break: float) -> float:
        """Return the most that an objective with this tie break on a free unit charges for the levels."""
        return tie_break * float(self.levels.sum())

    def nearest_quantities(self, others: Integers, least: Numbers, most: Numbers, multiple: Numbers) -> Integers:
        """Return the allowed quantities that are nearest. Where none is in force, `others` are cut to fit the level."""
        wanted = np.where(self.quantities > 0, self.quantities, np.minimum(others, self.levels + 1))
        return (wanted // multiple * multiple).clip(least, most).astype(np.int64)

    def nearest_levels(self, lowest: Integers) -> Integers:
        """Return the allowed levels that are nearest. More than ample stock may be kept, though none would be added."""
        return np.maximum(np.minimum(self.levels, self.highest).astype(np.int64), lowest)

    # The rules [site] of one subproblem, and its policies

    def changes(self, subproblem: Subproblem, policies: Integers) -> Integers:
        """Count the changed sites of each of these policies [point, decision]."""
        is_changed = self._has_other_stock(subproblem, policies)
        if subproblem.rule_choices is not None:
            in_force = self._rules(subproblem)
            is_changed |= subproblem.rule_choices.differing_sites(
                subproblem.rules(policies), in_force, len(self.levels)
            )
        return is_changed.sum(axis=1)

    def _has_other_stock(self, subproblem: Subproblem, policies: Integers) -> Flags:
        """Tell where [point, site] each policy has another level or order quantity."""
        if subproblem.choices is None:
            network = subproblem.network
            levels = kept_stock(network, subproblem.levels(policies))
            return self.is_changed(levels, network.sites["order_quantity"])
        is_changed = np.empty((len(policies), len(self.levels)), bool)
        quantities = subproblem.quantities(policies)
        for distinct in np.unique(quantities, axis=0):
            has_these = (quantities == distinct).all(axis=1)
            is_changed[has_these] = self._has_other_stock(subproblem.ordering(distinct), policies[has_these])
        return is_changed

    def _rules(self, subproblem: Subproblem) -> Integers:
        """Return the lending rules in force, as the end of a policy."""
        if subproblem.rule_choices is None or self.lending is None:
            return np.empty(0, np.int64)
        return subproblem.rule_choices.nearest(self.lending)

    def policy(self, subproblem: Subproblem, other_quantities: Integers) -> Integers:
        """Return the allowed policy that is nearest. `other_quantities` [choice] stand in where none can be kept."""
        quantities = other_quantities
        choices = subproblem.choices
        if choices is not None:
            own = self.at(choices.sites)
            quantities = own.nearest_quantities(other_quantities, choices.least, choices.most, choices.multiple)
        lowest = subproblem.ordering(quantities).network.sites["low"]
        return subproblem.policies(self.nearest_levels(lowest), np.append(quantities, self._rules(subproblem)))
