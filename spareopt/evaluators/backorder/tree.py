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

from spareopt.evaluators.interface import SETTLED
from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.series import check_length
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, OVERDUE, SERVED, STOCK, UNSERVED, ItemNetwork

_NEGLIGIBLE = 1e-15
_PIPELINE = np.dtype(
    [
        ("site", "i8"),
        ("parent", "i8"),  # the supplier's pipeline, or -1
        ("next", "i8"),  # the same site's next pipeline, or -1
        ("start", "i8"),  # of its distributions
        ("end", "i8"),
        ("level", "i8"),  # of the supplier, for which `beyond` holds
        ("wait", "f8"),  # T
        ("mass", "f8"),  # P(X' > level)
    ]
)


class Tree(NamedTuple):
    """The first pipelines are those of the sites themselves, with T = 0. Distributions lie end to end."""

    sites: Records
    order: Integers  # of the sites, suppliers first
    rate: Floats  # [site], of its own customers and its bases
    pipelines: Records
    of_step: Integers  # the pipeline that decides whether a step's demand is late
    poisson: Floats
    beyond: Floats  # P(X = k, X' > level)
    chances: Floats  # P(X = k)


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    tree = new_tree(network)
    stock = np.empty(len(network.sites), np.int64)
    for point in range(count):
        for site in range(len(stock)):
            stock[site] = int(outcome[STOCK, site, point])
        for site in tree.order:
            above = tree.sites[site].supplier
            has_changed = point == 0
            while above >= 0 and not has_changed:  # most vectors differ at the bases alone
                has_changed = stock[above] != outcome[STOCK, above, point - 1]
                above = tree.sites[above].supplier
            if has_changed:
                restart(tree, site)
                lower_supplier(tree, site, stock[tree.sites[site].supplier])
            on_hand = 0.0
            on_order = 0.0
            for units, chance in enumerate(tree.chances[span(tree, site)]):
                on_hand = on_hand + chance * max(stock[site] - units, 0)
                on_order = on_order + chance * units
            outcome[ON_HAND, site, point] = on_hand
            outcome[ON_ORDER, site, point] = on_order - (tree.sites[site].order_quantity - 1) / 2
        for index, step in enumerate(network.steps):
            unserved = 0.0
            owed = 0.0
            level = stock[step.site]
            for excess, chance in enumerate(tree.chances[span(tree, step.site)][level:]):
                unserved = unserved + chance
                owed = owed + excess * chance
            outcome[SERVED, index, point] = 1 - unserved
            outcome[UNSERVED, index, point] = unserved
            outcome[OVERDUE, index, point] = late_share(tree, tree.of_step[index], stock)
            outcome[DELAY, index, point] = owed / tree.rate[step.site]
    return SETTLED


@subroutine
def new_tree(network: ItemNetwork) -> Tree:
    sites = network.sites
    count = len(network.sites)
    rate = np.zeros(count)
    depth = np.zeros(count, np.int64)
    longest = np.zeros(count)
    for index in range(count):
        site = index
        while site >= 0:
            depth[index], longest[index] = depth[index] + 1, longest[index] + sites[site].lead_time
            site = sites[site].supplier
    order = np.empty(count, np.int64)
    place = 0
    deepest = 0
    while place < count:
        deepest += 1
        for site in range(count):
            if depth[site] == deepest:
                order[place], place = site, place + 1
    pipelines = np.empty(count + deepest * len(network.steps), _PIPELINE)
    of_step = np.empty(len(network.steps), np.int64)
    for site in range(count):
        pipeline = pipelines[site]
        pipeline.site = site
        pipeline.parent = sites[site].supplier
        pipeline.next = -1
        pipeline.wait = 0.0
    for index, step in enumerate(network.steps):
        site = int(step.site)
        wait = step.patience
        below = -1
        sent = step.rate
        while site >= 0:
            rate[site], found, sent = rate[site] + sent, site, sent * (1 - sites[site].other_share)
            while found >= 0 and pipelines[found].wait != wait:
                found = pipelines[found].next
            if found < 0:
                found = count
                pipeline = pipelines[count]
                count = count + 1
                pipeline.site = site
                pipeline.parent = -1
                pipeline.next = pipelines[site].next
                pipeline.wait = wait
                pipelines[site].next = found
            if below < 0:
                of_step[index] = found
            else:
                pipelines[below].parent = found
            site, wait, below = sites[site].supplier, max(wait - sites[site].lead_time, 0.0), found

    end = 0
    for pipeline in pipelines[:count]:
        pipeline.start, length = end, _length(rate[pipeline.site] * longest[pipeline.site])
        pipeline.end = end = end + length + sites[pipeline.site].order_quantity - 1
    poisson = np.empty(end)
    for pipeline in pipelines[:count]:
        mean = rate[pipeline.site] * max(sites[pipeline.site].lead_time - pipeline.wait, 0.0)
        _fill_poisson(poisson[pipeline.start : pipeline.end], mean)
        if sites[pipeline.site].order_quantity > 1 and (mean > 0 or pipeline.wait == 0):
            _add_uniform(poisson[pipeline.start : pipeline.end], sites[pipeline.site].order_quantity)
    return Tree(sites, order, rate, pipelines[:count], of_step, poisson, np.zeros(end), np.zeros(end))


@subroutine_no_alloc
def restart(tree: Tree, site: int) -> None:
    """As if the supplier had endless stock."""
    index = site
    while index >= 0:
        pipeline = tree.pipelines[index]
        above = tree.pipelines[max(pipeline.parent, 0)]
        pipeline.level = (above.end - above.start - 1) * (pipeline.parent >= 0)
        pipeline.mass = 0.0
        for place in range(pipeline.start, pipeline.end):
            tree.beyond[place] = 0.0
        index = pipeline.next


@subroutine_no_alloc
def lower_supplier(tree: Tree, site: int, level: int) -> None:
    """Fill in a site's `chances` for this level of its supplier, which must not have risen since `restart`.

    By Horner's rule, each unit less is one more backorder in every state beyond it, and this site's with chance r / r'.
    """
    index = site
    poisson = tree.poisson
    beyond = tree.beyond
    while index >= 0:
        pipeline = tree.pipelines[index]
        above = tree.pipelines[max(pipeline.parent, 0)]
        share = tree.rate[site] * (1 - tree.sites[site].other_share) / max(tree.rate[above.site], 1e-300)
        while pipeline.level > level:
            chance = tree.chances[above.start + pipeline.level]
            before = 0.0
            for place in range(np.uint64(pipeline.start), np.uint64(pipeline.end)):
                now = beyond[place] + chance * poisson[place]
                beyond[place] = now + share * (before - now)
                before = now
            pipeline.level, pipeline.mass = pipeline.level - 1, pipeline.mass + chance
        for place in range(np.uint64(pipeline.start), np.uint64(pipeline.end)):
            tree.chances[place] = beyond[place] + max(1 - pipeline.mass, 0.0) * poisson[place]
        index = pipeline.next


@inlined_no_alloc
def span(tree: Tree, pipeline: int) -> slice:
    return slice(tree.pipelines[pipeline].start, tree.pipelines[pipeline].end)


@subroutine_no_alloc
def late_share(tree: Tree, index: int, stock: Integers) -> float:
    """Without stock, a demand waits for its own order, which is late if its lead time or its supplier makes it so."""
    while index >= 0:
        pipeline = tree.pipelines[index]
        late = 0.0
        if is_instant(tree, pipeline.site):
            return 0.0
        if stock[pipeline.site]:
            for chance in tree.chances[span(tree, index)][stock[pipeline.site] :]:
                late += chance
            return late
        if tree.sites[pipeline.site].lead_time > pipeline.wait * (1 + 1e-9):
            return 1.0
        index = pipeline.parent
    return 0.0


@inlined_no_alloc
def is_instant(tree: Tree, site: int) -> bool:
    """Its shelf can be empty, with order quantities, but nobody waits."""
    return bool(tree.sites[site].supplier < 0 and tree.sites[site].lead_time == 0)


@inlined_no_alloc
def _add_uniform(chances: Floats, count: int) -> None:
    """Add a number from 0 to `count` - 1. Sums from the far end keep the small chances there precise."""
    for units in range(len(chances) - 2, -1, -1):
        chances[units] += chances[units + 1]
    beyond = 0.0
    for units in range(len(chances) - 1, -1, -1):
        chances[units], beyond = (chances[max(units - count + 1, 0)] - beyond) / count, chances[units]


@inlined_no_alloc
def _length(load: float) -> int:
    """Of a distribution that is below Poisson with this mean."""
    units = int(load)
    chance = math.exp(units * math.log(max(load, 1e-300)) - load - math.lgamma(units + 1))
    while chance > _NEGLIGIBLE:
        check_length(units - load)
        units += 1
        chance *= load / units
    return units + 1


@inlined_no_alloc
def _fill_poisson(chances: Floats, mean: float) -> None:
    """Outwards from the mode, so that nothing underflows."""
    mode = int(mean)
    chances[mode] = math.exp(mode * math.log(max(mean, 1e-300)) - mean - math.lgamma(mode + 1))
    for units in range(mode + 1, len(chances)):
        chances[units] = chances[units - 1] * mean / units
    for units in range(mode, 0, -1):
        chances[units - 1] = chances[units] * units / mean
