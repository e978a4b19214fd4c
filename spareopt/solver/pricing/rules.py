"""Pricing where the plan chooses lending rules too. Searches of the rules and of the levels take turns.

Every search of the levels adds its columns, so the master can also mix plans with and without rules.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spareopt.numerics.arrays import TINY, Integers
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.curve import Found
from spareopt.solver.parameters import PRICING_TOLERANCE
from spareopt.solver.pricing.parameters import RULE_TRIALS_PER_DETOUR, RULE_TURNS, THOROUGH_RULE_TURNS
from spareopt.solver.pricing.request import Pricing
from spareopt.solver.pricing.rule_search import RuleSearch, Ruling

# The pricing of a subproblem whose rules are fixed, from some starts.
PriceRuled = Callable[[Subproblem, Pricing, Integers], Found]


def price_with_rules(subproblem: Subproblem, pricing: Pricing, starts: Integers, price_ruled: PriceRuled) -> Found:
    """Search the rules and the levels from these policies, of which the first is the best."""
    turns = _Turns(subproblem, pricing, price_ruled)
    effort = pricing.effort
    policy = starts[0] if len(starts) else turns.start()
    is_hurried = effort.swaps == 0 or time.time() > effort.deadline
    if policy is None or is_hurried:
        if len(starts):
            turns.search_levels(starts[0])
        return turns.found()

    budget = RULE_TRIALS_PER_DETOUR * effort.detours
    is_thorough = budget > len(subproblem.rules(policy))  # at least one round of single changes fits
    has_local_rows = bool((pricing.limits < np.inf).any())
    turn_count = RULE_TURNS + has_local_rows  # there the first turn only makes room
    if is_thorough:
        turn_count = THOROUGH_RULE_TURNS
    for turn in range(turn_count):
        proposed = turns.guided(policy, tries_waits=turn == 0)
        if turns.has_searched(proposed):
            break
        policy = turns.search_levels(proposed)

    if not has_local_rows and effort.detours == 0:  # so large a catalogue is priced about once
        turns.add_variants(policy)
    if is_thorough:
        if len(starts) and not turns.has_searched(starts[0]):
            turns.search_levels(starts[0])
        turns.search_levels(turns.polished(turns.best(), budget))
    return turns.found()


class _Turns:
    """The searches of one pricing, and the columns that they have found."""

    def __init__(self, subproblem: Subproblem, pricing: Pricing, price_ruled: PriceRuled) -> None:
        assert subproblem.rule_choices is not None
        self._subproblem = subproblem
        self._choices = subproblem.rule_choices
        self._pricing = pricing
        self._price_ruled = price_ruled
        self._parts: list[Found] = []
        self._searched: set[bytes] = set()

    def start(self) -> Integers | None:
        """Return a first policy under the given rules. Where effort is scarce, a rough one serves."""
        pricing = self._pricing
        given = self._choices.given
        ruled = self._subproblem.ruled(given)
        no_starts = np.empty((0, len(ruled.network.sites) + len(ruled.first_terms)), np.int64)
        if pricing.effort.detours or pricing.effort.swaps == 0:
            found = self._add(self._price_ruled(ruled, pricing, no_starts), given)
        else:
            rough = replace(pricing, effort=pricing.effort._replace(swaps=0, keep=1))
            found = self._with(self._price_ruled(ruled, rough, no_starts), given)
            self._parts.append(found.as_unexplored())
        if len(found.policies) == 0:
            return None
        return self._best_of(found)

    def has_searched(self, policy: Integers) -> bool:
        """Tell whether the levels have been searched under a policy's rules."""
        return self._subproblem.rules(policy).tobytes() in self._searched

    def search_levels(self, policy: Integers) -> Integers:
        """Search from a policy, under its rules. Return the best policy found."""
        subproblem = self._subproblem
        rules = subproblem.rules(policy)
        found = self._price_ruled(subproblem.ruled(rules), self._pricing, subproblem.without_rules(policy[None]))
        found = self._add(found, rules)
        if len(found.policies) == 0:
            return policy
        return self._best_of(found)

    def guided(self, policy: Integers, tries_waits: bool) -> Integers:
        """Return a policy with the rules that the duals lead to, near this one."""
        ruling = self._search_at(policy).guided(self._ruling_of(policy), tries_waits)
        return self._under(ruling, policy)

    def polished(self, policy: Integers, budget: int) -> Integers:
        """Return the best policy that so many single changes of the rules find, near this one."""
        ruling = self._search_at(policy).polished(self._ruling_of(policy), budget)
        return self._under(ruling, policy)

    def add_variants(self, policy: Integers) -> None:
        """Add columns with the rules for other duals. Without them, the master's duals would swing widely."""
        subproblem = self._subproblem
        for variant in self._search_at(policy).variants(self._ruling_of(policy)):
            rules = variant.ruling.rules
            policies = subproblem.without_rules(self._under(variant.ruling, policy)[None])
            values = variant.values[None]
            # A trial uses the kernel for reserves, which is not that of a policy without any.
            has_reserves = rules[np.flatnonzero(self._choices.is_reserve)].any()
            if self._pricing.effort.finish or not has_reserves:
                values = self._pricing.evaluator.values(subproblem.ruled(rules), policies, PRICING_TOLERANCE)
            self._parts.insert(0, self._with(Found.unexplored(policies, values), rules))

    def _search_at(self, policy: Integers) -> RuleSearch:
        """Return a search of the rules under a policy's order quantities."""
        quantities = self._subproblem.quantities(policy)
        return RuleSearch(self._subproblem.ordering(quantities), self._pricing)

    def _ruling_of(self, policy: Integers) -> Ruling:
        """Return a policy's levels and rules."""
        return Ruling(self._subproblem.levels(policy), self._subproblem.rules(policy))

    def _under(self, ruling: Ruling, policy: Integers) -> Integers:
        """Return a policy with these levels and rules in place of its own."""
        return np.concatenate([ruling.levels, self._subproblem.quantities(policy), ruling.rules])

    def best(self) -> Integers:
        """Return the best policy so far."""
        return self._best_of(self.found())

    def found(self) -> Found:
        """Return all columns, each once."""
        return Found.joined(self._parts[::-1]).distinct()  # of two equal policies, the later search knows more

    def _add(self, found: Found, rules: Integers) -> Found:
        """Keep the columns of a full search under these rules, and return them."""
        self._searched.add(rules.tobytes())
        self._parts.append(self._with(found, rules))
        return self._parts[-1]

    def _with(self, found: Found, rules: Integers) -> Found:
        """Complete each policy with these rules, as far as they have any effect at its levels."""
        subproblem = self._subproblem
        in_effect = self._choices.in_effect(rules, subproblem.levels(found.policies))
        policies = np.hstack([found.policies, in_effect])

        # A policy that is left without a kind of rule gets other kernels or corrections, and so other last digits.
        is_reserve = np.flatnonzero(self._choices.is_reserve)
        is_other_kind = in_effect[:, is_reserve].any(axis=1) != rules[is_reserve].any()
        is_other_kind |= in_effect.any(axis=1) != rules.any()
        if is_other_kind.any():
            evaluator = self._pricing.evaluator
            found.values[is_other_kind] = evaluator.values(subproblem, policies[is_other_kind], PRICING_TOLERANCE)
        return found._replace(policies=policies)

    def _best_of(self, found: Found) -> Integers:
        """Return the best policy within the local rows, or else the one that comes nearest."""
        limits = self._pricing.limits
        excess = (found.values / limits.clip(TINY)).max(axis=1).clip(1)
        return found.policies[np.lexsort((found.values @ self._pricing.duals, excess))[0]]
