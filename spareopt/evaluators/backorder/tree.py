"""Depots without laterals, exactly, for Poisson demand and constant lead times (Simon 1971; Graves 1985).

A supplier serves its orders first come, first served, and each is from a given base with the same chance. So with
rate r, lead time L and stock S at each site, the orders that a site has outstanding are

    X = Poisson(r L) + Binomial((X' - S')+, r / r')         where ' is its supplier, to any depth.

With local repair, L is the mean time and r in the binomial counts only what is sent on. A site that orders Q at a time
is below its stock S by a number that is uniform on 0 to Q - 1, and X includes that number.

A demand finds no stock with chance P(X >= S). It waits longer than T with the same chance, once T is taken off the
lead times: first off its own, and what is left off its suppliers'. A site with a shortened lead time is a *pipeline*.
"""

import math
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.common.guards import GRACE
from spareopt.evaluators.interface import SETTLED
from spareopt.numerics.arrays import TINY, Floats, Integers, Records
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.series import check_length
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, OVERDUE, SERVED, STOCK, UNSERVED, ItemNetwork

_NEGLIGIBLE = 1e-15  # the chance at which a distribution is cut off
_NONE = -1  # in place of a pipeline
_PIPELINE = np.dtype(
    [
        ("site", "i8"),
        ("parent", "i8"),  # the supplier's pipeline, or `_NONE`
        ("next", "i8"),  # the same site's next pipeline, or `_NONE`
        ("start", "i8"),  # of its distributions
        ("end", "i8"),
        ("level", "i8"),  # of the supplier, for which `beyond` holds
        ("wait", "f8"),  # T
        ("mass", "f8"),  # P(X' > level)
    ]
)


class Tree(NamedTuple):
    """The pipelines of a network, and their distributions, which lie end to end.

    The first pipelines are those of the sites themselves, with T = 0.
    """

    sites: Records
    order: Integers  # of the sites, suppliers first
    rate: Floats  # [site]: of its own customers and its bases
    pipelines: Records
    of_step: Integers  # [step]: the pipeline that decides whether its demand is late
    poisson: Floats  # P(X = k), if the supplier had endless stock
    beyond: Floats  # P(X = k, X' > level)
    chances: Floats  # P(X = k)


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome, one stock vector at a time. Nothing is iterated, so it always settles."""
    tree = new_tree(network)
    stock = np.empty(len(network.sites), np.int64)
    for element in range(count):
        for site in range(len(stock)):
            stock[site] = int(outcome[STOCK, site, element])

        for site in tree.order:
            # A distribution depends only on the levels above it, and most vectors differ at the bases alone.
            above = tree.sites[site].supplier
            has_changed = element == 0
            while above >= 0 and not has_changed:
                has_changed = stock[above] != outcome[STOCK, above, element - 1]
                above = tree.sites[above].supplier
            if has_changed:
                restart(tree, site)
                lower_supplier(tree, site, stock[tree.sites[site].supplier])

            on_hand = 0.0
            outstanding = 0.0
            for units, chance in enumerate(tree.chances[span(tree, site)]):
                on_hand += chance * max(stock[site] - units, 0)
                outstanding += chance * units
            not_yet_ordered = (tree.sites[site].order_quantity - 1) / 2
            outcome[ON_HAND, site, element] = on_hand
            outcome[ON_ORDER, site, element] = outstanding - not_yet_ordered

        for index, step in enumerate(network.steps):
            unserved = 0.0
            owed = 0.0
            level = stock[step.site]
            for excess, chance in enumerate(tree.chances[span(tree, step.site)][level:]):
                unserved += chance
                owed += excess * chance
            outcome[SERVED, index, element] = 1 - unserved
            outcome[UNSERVED, index, element] = unserved
            outcome[OVERDUE, index, element] = late_share(tree, tree.of_step[index], stock)
            outcome[DELAY, index, element] = owed / tree.rate[step.site]
    return SETTLED


@subroutine
def new_tree(network: ItemNetwork) -> Tree:
    """Return the pipelines of a network. `restart` and `lower_supplier` then fill in their chances."""
    sites = network.sites
    depth = np.zeros(len(sites), np.int64)  # 1 at the top
    longest_time = np.zeros(len(sites))  # of an order that finds no stock anywhere above
    for site in range(len(sites)):
        above = site
        while above >= 0:
            depth[site] += 1
            longest_time[site] += sites[above].lead_time
            above = sites[above].supplier

    order = np.empty(len(sites), np.int64)
    placed = 0
    deepest = 0
    while placed < len(sites):
        deepest += 1
        for site in range(len(sites)):
            if depth[site] == deepest:
                order[placed] = site
                placed += 1

    rate = np.zeros(len(sites))
    of_step = np.empty(len(network.steps), np.int64)
    room = np.empty(len(sites) + deepest * len(network.steps), _PIPELINE)
    pipelines = room[: _link_pipelines(network, room, of_step, rate)]

    end = 0
    for pipeline in pipelines:
        site = pipeline.site
        pipeline.start = end
        end += _length(rate[site] * longest_time[site]) + sites[site].order_quantity - 1
        pipeline.end = end

    poisson = np.empty(end)
    for pipeline in pipelines:
        site = pipeline.site
        chances = poisson[pipeline.start : pipeline.end]
        mean = rate[site] * max(sites[site].lead_time - pipeline.wait, 0.0)
        _fill_poisson(chances, mean)
        if sites[site].order_quantity > 1 and (mean > 0 or pipeline.wait == 0):
            _add_uniform(chances, sites[site].order_quantity)
    return Tree(sites, order, rate, pipelines, of_step, poisson, np.zeros(end), np.zeros(end))


@subroutine_no_alloc
def _link_pipelines(network: ItemNetwork, pipelines: Records, of_step: Integers, rate: Floats) -> int:
    """Follow each step's demand up the tree, fill in the pipelines that it needs and `rate`, and return their count."""
    sites = network.sites
    count = len(sites)
    for site in range(count):
        pipeline = pipelines[site]
        pipeline.site = site
        pipeline.parent = sites[site].supplier
        pipeline.next = _NONE
        pipeline.wait = 0.0

    for index, step in enumerate(network.steps):
        site = int(step.site)
        wait = step.patience
        sent = step.rate
        below = _NONE
        while site >= 0:
            rate[site] += sent

            # Find the site's pipeline for this wait, or add one.
            found = site
            while found != _NONE and pipelines[found].wait != wait:
                found = pipelines[found].next
            if found == _NONE:
                found = count
                count += 1
                pipeline = pipelines[found]
                pipeline.site = site
                pipeline.parent = _NONE
                pipeline.next = pipelines[site].next
                pipeline.wait = wait
                pipelines[site].next = found

            if below == _NONE:
                of_step[index] = found
            else:
                pipelines[below].parent = found
            below = found
            sent *= 1 - sites[site].other_share
            wait = max(wait - sites[site].lead_time, 0.0)
            site = sites[site].supplier
    return count


@subroutine_no_alloc
def restart(tree: Tree, site: int) -> None:
    """Set a site's pipelines back to where its supplier has so much stock that it never runs out."""
    index = site
    while index != _NONE:
        pipeline = tree.pipelines[index]
        pipeline.level = 0
        if pipeline.parent != _NONE:
            above = tree.pipelines[pipeline.parent]
            pipeline.level = above.end - above.start - 1
        pipeline.mass = 0.0
        for place in range(pipeline.start, pipeline.end):
            tree.beyond[place] = 0.0
        index = pipeline.next


@subroutine_no_alloc
def lower_supplier(tree: Tree, site: int, level: int) -> None:
    """Fill in a site's `chances` for this level of its supplier, which must not have risen since `restart`.

    By Horner's rule, each unit less is one more backorder in every state beyond it, and this site's with chance r / r'.
    Indices are unsigned here, which spares a test for negative ones.
    """
    poisson = tree.poisson
    beyond = tree.beyond
    sent = tree.rate[site] * (1 - tree.sites[site].other_share)
    index = site
    while index != _NONE:
        pipeline = tree.pipelines[index]
        above = tree.pipelines[max(pipeline.parent, 0)]  # at the top the level is 0 already, and any will do
        share = sent / max(tree.rate[above.site], TINY)
        while pipeline.level > level:
            chance = tree.chances[above.start + pipeline.level]
            one_fewer = 0.0
            for place in range(np.uint64(pipeline.start), np.uint64(pipeline.end)):
                as_many = beyond[place] + chance * poisson[place]
                beyond[place] = as_many + share * (one_fewer - as_many)
                one_fewer = as_many
            pipeline.level -= 1
            pipeline.mass += chance

        undelayed = max(1 - pipeline.mass, 0.0)
        for place in range(np.uint64(pipeline.start), np.uint64(pipeline.end)):
            tree.chances[place] = beyond[place] + undelayed * poisson[place]
        index = pipeline.next


@inlined_no_alloc
def span(tree: Tree, pipeline: int) -> slice:
    """Return where a pipeline's distributions lie."""
    return slice(tree.pipelines[pipeline].start, tree.pipelines[pipeline].end)


@subroutine_no_alloc
def late_share(tree: Tree, index: int, stock: Integers) -> float:
    """Return the share of demand that waits longer than the T of the pipeline `index`.

    Without stock, a demand waits for its own order, which is late if its lead time or its supplier makes it so.
    """
    while index != _NONE:
        pipeline = tree.pipelines[index]
        level = stock[pipeline.site]
        if is_instant(tree, pipeline.site):
            return 0.0
        if level > 0:
            late = 0.0
            for chance in tree.chances[span(tree, index)][level:]:
                late += chance
            return late
        if tree.sites[pipeline.site].lead_time > pipeline.wait * GRACE:
            return 1.0
        index = pipeline.parent
    return 0.0


@inlined_no_alloc
def is_instant(tree: Tree, site: int) -> bool:
    """Tell whether a site's orders arrive at once. With order quantities its shelf can be empty, but nobody waits."""
    return bool(tree.sites[site].supplier < 0 and tree.sites[site].lead_time == 0)


@inlined_no_alloc
def _add_uniform(chances: Floats, count: int) -> None:
    """Add a uniform number from 0 to `count` - 1 to a distribution.

    Each new chance is a difference of two tails. Summing those from the far end keeps the small chances there precise.
    """
    for units in range(len(chances) - 2, -1, -1):
        chances[units] += chances[units + 1]
    above = 0.0
    for units in range(len(chances) - 1, -1, -1):
        at_least = chances[units]
        chances[units] = (chances[max(units - count + 1, 0)] - above) / count
        above = at_least


@inlined_no_alloc
def _length(load: float) -> int:
    """Return the number of values that matter in a distribution that is below Poisson with this mean."""
    units = int(load)
    chance = math.exp(units * math.log(max(load, TINY)) - load - math.lgamma(units + 1))
    while chance > _NEGLIGIBLE:
        check_length(units - load)
        units += 1
        chance *= load / units
    return units + 1


@inlined_no_alloc
def _fill_poisson(chances: Floats, mean: float) -> None:
    """Fill in a Poisson distribution, outwards from the mode so that nothing underflows."""
    mode = int(mean)
    chances[mode] = math.exp(mode * math.log(max(mean, TINY)) - mean - math.lgamma(mode + 1))
    for units in range(mode + 1, len(chances)):
        chances[units] = chances[units - 1] * mean / units
    for units in range(mode, 0, -1):
        chances[units - 1] = chances[units] * units / mean
