"""The lending rules that a plan may choose for one subproblem, as one vector of whole numbers.

The vector has a reserve for each pair of a site and a group that asks it, then a hold-back level for each site that
lends, and last the number of a wait, if its customers can wait for their home's own order.
"""

from typing import NamedTuple, Self

import numpy as np

from spareopt.model.lending_rules import NO_GROUP, LendingRules
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.features import QUANTITIES, Feature, has_any
from spareopt.problem.network import ItemNetwork

NO_RULE = -1
LENDING = -2  # in place of a group: the rule is a hold-back level, and so applies to all who borrow
GIVEN_WAIT = 0  # the number of the wait that the settings give

# The waits to choose from, as shares of the longest time that an order can take. Each is about 1.4 times the last.
_WAIT_SHARES = np.append(0.0, 2.0 ** np.arange(-6, 0.1, 0.5))
_RULE_FEATURES = int(Feature.CHOSEN_RULES | Feature.RESERVES | Feature.HOLD_BACK)


class RuleChoices(NamedTuple):
    """Where each rule of the vector applies. A *level rule* is a reserve or a hold-back level."""

    site: Integers  # [level rule]
    group: Integers  # [level rule]: that it refuses, or `LENDING`
    reserve_at: Integers  # [step]: the reserve that applies there, or `NO_RULE`
    hold_back_at: Integers  # [step]: likewise the hold-back level
    waits: Floats  # the durations that the numbers from 1 on stand for. Empty if no wait is chosen
    given: Integers  # the rules that the instance has

    @classmethod
    def of(cls, network: ItemNetwork, chooses_quantity: Flags) -> Self | None:
        """List the rules that could change what happens in a network. Return None if there is none.

        `chooses_quantity` [site] marks the sites whose order quantity is left to the plan.
        """
        sites = network.sites
        steps = network.steps
        site_of_step = steps["site"].astype(np.int64)

        orders_one_for_one = (sites["order_quantity"] == 1) & ~chooses_quantity
        is_held_from = (steps["depth"] > 0) & orders_one_for_one[site_of_step]
        lenders, place_of_lender = np.unique(site_of_step[is_held_from], return_inverse=True)

        is_reserved_from = _can_be_refused(network)
        groups = int(steps["group"].max(initial=0)) + 1
        pair_of_step = site_of_step * groups + steps["group"]
        pairs, place_of_pair = np.unique(pair_of_step[is_reserved_from], return_inverse=True)

        waits = _waits_to_choose(network)
        if len(pairs) + len(lenders) + len(waits) == 0:
            return None
        reserve_at = np.full(len(steps), NO_RULE)
        reserve_at[is_reserved_from] = place_of_pair
        hold_back_at = np.full(len(steps), NO_RULE)
        hold_back_at[is_held_from] = len(pairs) + place_of_lender
        site = np.concatenate([pairs // groups, lenders])
        group = np.concatenate([pairs % groups, np.full(len(lenders), LENDING)])
        given = np.zeros(len(site) + bool(len(waits)), np.int64)
        given[len(pairs) : len(site)] = sites["hold_back"][lenders]
        return cls(site, group, reserve_at, hold_back_at, waits, given)

    @property
    def is_reserve(self) -> Flags:
        """Whether each level rule is a reserve."""
        return self.group != LENDING

    def applied(self, network: ItemNetwork, rules: Integers) -> ItemNetwork:
        """Return the network under these rules, with its features to match."""
        steps = network.steps.copy()
        steps["reserve"] = np.append(rules, 0)[self.reserve_at]
        sites = network.sites.copy()
        is_hold_back = ~self.is_reserve
        sites["hold_back"][self.site[is_hold_back]] = rules[: len(self.site)][is_hold_back]

        features = network.features & ~_RULE_FEATURES
        if steps["reserve"].any():
            features |= int(Feature.RESERVES)
        if sites["hold_back"].any():
            features |= int(Feature.HOLD_BACK)
        wait = self.wait_of(rules)
        if not np.isnan(wait):
            steps["threshold"] = wait
            features |= int(Feature.PIPELINE_WAITS)
        return network._replace(sites=sites, steps=steps, features=features)

    def wait_of(self, rules: Integers) -> float:
        """Return the wait that these rules choose, or NaN if the settings give it."""
        if len(self.waits) == 0 or rules[-1] == GIVEN_WAIT:
            return np.nan
        return float(self.waits[rules[-1] - 1])

    def in_effect(self, rules: Integers, levels: Integers) -> Integers:
        """Return the rules [..., rule] with none above its site's level [..., site], where it would refuse no more."""
        lowered = np.array(np.broadcast_to(rules, (*levels.shape[:-1], rules.shape[-1])))
        count = len(self.site)
        lowered[..., :count] = np.minimum(lowered[..., :count], levels[..., self.site])
        return lowered

    def nearest(self, by_site: LendingRules) -> Integers:
        """Return the vector that comes nearest to these rules, whose arrays have the sites in their first axis."""
        rules = np.zeros_like(self.given)
        is_reserve = self.is_reserve
        level_rules = by_site.hold_back[self.site]
        level_rules[is_reserve] = 0
        if by_site.reserve.shape[-1]:
            level_rules[is_reserve] = by_site.reserve[self.site[is_reserve], self.group[is_reserve]]
        rules[: len(self.site)] = level_rules
        if len(self.waits) and not np.isnan(by_site.wait).all():
            rules[-1] = 1 + np.abs(self.waits - np.nanmean(by_site.wait)).argmin()
        return rules

    def differing_sites(self, rules: Integers, others: Integers, sites: int) -> Flags:
        """Tell at which of so many sites [point, site] the rules [point, rule] differ from the `others` [rule]."""
        differs = rules != others
        count = len(self.site)
        at_sites = differs[:, :count] @ (self.site[:, None] == np.arange(sites))
        return at_sites | differs[:, count:].any(axis=1, keepdims=True)  # the wait holds at all of them

    def enter(self, network: ItemNetwork, rules: Integers, all_rules: LendingRules) -> None:
        """Write these rules into the arrays of all items."""
        sites = network.sites
        item = sites["item"][self.site]
        location = sites["location"][self.site]
        levels = rules[: len(self.site)]
        is_reserve = self.is_reserve
        all_rules.reserve[item[is_reserve], location[is_reserve], self.group[is_reserve]] = levels[is_reserve]
        all_rules.hold_back[item[~is_reserve], location[~is_reserve]] = levels[~is_reserve]
        all_rules.wait[sites["item"], sites["location"]] = self.wait_of(rules)


def _can_be_refused(network: ItemNetwork) -> Flags:
    """Tell at which steps a reserve is supported, and would leave the site's stock to another group."""
    steps = network.steps
    if network.backorder or has_any(network.features, QUANTITIES):
        return np.zeros(len(steps), bool)
    sites = len(network.sites)
    some_group = np.zeros(sites, np.int64)
    some_group[steps["site"]] = steps["group"]
    has_several_groups = np.bincount(steps["site"], steps["group"] != some_group[steps["site"]], sites) > 0
    suppliers = network.sites["supplier"]
    has_several_groups[suppliers[suppliers >= 0]] = False  # a depot's shelf also goes to the orders of its bases
    return has_several_groups[steps["site"]] & (steps["group"] != NO_GROUP)


def _waits_to_choose(network: ItemNetwork) -> Floats:
    """Return the waits that a plan may choose, rounded to two digits so that someone can apply them."""
    sites = network.sites
    if not network.backorder or not network.steps["depth"].any():
        return np.empty(0)
    longest = sites["lead_time"].max() * (1 + sites["echelon"].max())
    return np.unique([float(f"{longest * share:.2g}") for share in _WAIT_SHARES])
