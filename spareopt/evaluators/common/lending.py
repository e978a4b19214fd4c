"""How the demand that a home does not meet passes along the priority lists."""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.common.erlang import TINY
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined, inlined_no_alloc, subroutine
from spareopt.numerics.elementary import reciprocal
from spareopt.numerics.simd import Vector, Vectors, larger, vector, vectors, zeros
from spareopt.problem.network import SERVED, UNSERVED, ItemNetwork, has_mixed_sizes

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # exact for lists of up to ten lenders
_NODES = (_NODES + 1) / 2
_WEIGHTS = _WEIGHTS / 2
# Links take time with the square of a list's length. Where all lend to all, the far end of a list is reached only
# when most sites are out, which the correction for complete pooling covers. So only this many steps get links there.
_MOST_LINKED = 32


class Links(NamedTuple):
    """Ordered pairs of sites that share a list. Link `n ^ 1` is link `n` the other way round."""

    number: Integers  # [first site, second site]
    first: Integers  # [link]
    in_order: Integers  # for each step in turn, the links from those before it
    passed: Vectors  # the demand that passes the first site and then asks the second
    lift: Vectors  # how much the first being out raises the odds that the second is out; 0 if independent
    tilt: Vectors  # [step]: how its order size multiplies the odds that its site is out. Empty if all are alike
    asking: Vectors  # [depth]: room to work in
    news: Vectors
    linked: int  # how many steps of a list have links


@subroutine
def link_sites(network: ItemNetwork, correlated: bool) -> Links:
    sites = len(network.sites)
    depths = 0
    linked = _MOST_LINKED if _all_lend_to_all(network) else sites
    for step in network.steps:
        depths += step.depth * (step.depth < linked)
    number = np.zeros((sites, sites), np.uint32)
    first = np.empty(sites * sites + 2, np.uint32)
    path = np.empty(sites, np.uint32)
    in_order = np.empty(depths, np.uint32)
    count, place = 2, np.uint64(0)  # the first two links stay unused, so that 0 means none
    for index in range(len(network.steps) if correlated or network.random_sourcing else 0):
        depth = np.uint32(network.steps[index].depth)
        later = np.uint32(network.steps[index].site)
        path[depth] = later
        for before in range(depth if depth < linked else 0):
            earlier = path[before]
            if number[earlier, later] == 0:
                number[earlier, later] = count
                number[later, earlier] = count + 1
                first[count] = earlier
                first[count + 1] = later
                count += 2
            in_order[place], place = number[earlier, later], place + np.uint64(1)
    is_tilted = has_mixed_sizes(network)
    for site in network.sites:
        is_tilted |= site.supplier >= 0 and site.order_size > 1
    tilt = zeros(len(network.steps) * is_tilted)
    for index in range(len(tilt)):
        tilt[index] = vector(1.0)
    return Links(number, first[:count], in_order, zeros(count), zeros(count), tilt, zeros(sites), zeros(sites), linked)


@inlined_no_alloc
def _all_lend_to_all(network: ItemNetwork) -> bool:
    """Whether every list names every site in a fixed order, and none holds back or has a depot or lumpy demand."""
    for step in network.steps:
        site = network.sites[step.site]
        is_short = step.ending > 0 and step.depth + 1 < len(network.sites)
        if is_short or site.hold_back or site.supplier >= 0 or step.order_size != 1:
            return False
    return not network.random_sourcing


@inlined_no_alloc
def tilted(chance: Vector, links: Links, step: int) -> Vector:
    """A site's chance of being out, as the orders of this step find it."""
    if len(links.tilt) == 0:
        return chance
    return chance * links.tilt[step] / (1.0 - chance + chance * links.tilt[step])


@inlined
def lend(
    network: ItemNetwork, refusing: Vectors, links: Links, correlated: bool, outcome: Floats, lent: Vectors
) -> None:
    """Given UNSERVED at each home and each site's chance of `refusing` to lend, fill in the later steps and `lent`."""
    _lend_in_order(network, refusing, links, correlated, vectors(outcome[SERVED]), vectors(outcome[UNSERVED]), lent)
    if network.random_sourcing:
        share_at_random(network, refusing, links, outcome)
        add_up_lent(network, outcome, lent)


@inlined_no_alloc
def _lend_in_order(
    network: ItemNetwork,
    refusing: Vectors,
    links: Links,
    correlated: bool,
    served: Vectors,
    unserved: Vectors,
    lent: Vectors,
) -> None:
    """Without correlation this is equation 4 of Reijnen et al. (2009).

    With it, every site that was passed raises the odds that the next is out too, by less if its being out was no
    `news` after those before it. Indices are unsigned here, which spares a test for negative ones.
    """
    _, _, in_order, passed, lift, _, asking, news, linked = links
    for link in range(len(passed)):
        passed[link] = vector(0.0)
    for site in range(len(lent)):
        lent[site] = vector(0.0)
    place = np.uint64(0)
    for index, step in enumerate(network.steps):
        depth = np.uint32(step.depth)
        lender = np.uint32(step.site)
        if depth == 0:
            asking[0], news[0] = unserved[index], vector(1.0)
            continue
        asks = asking[np.uint32(depth - 1)]
        out = tilted(refusing[lender], links, index)
        has = 1.0 - out
        if correlated and depth < linked:
            odds = vector(1.0)
            flow = asks * (0.0 if network.random_sourcing else step.rate)
            for before in range(depth):
                odds += lift[in_order[place]] * news[before]
                passed[in_order[place]] += flow
                place += np.uint64(1)
            out *= odds
            news[depth] = scale = 1.0 / (has + out)  # the next step waits for it, and would longer for `reciprocal`
            asks *= scale
        served[index] = given = asks * has
        unserved[index] = asking[depth] = asks * out
        lent[lender] += given * step.rate


@subroutine
def share_at_random(network: ItemNetwork, refusing: Vectors, links: Links, outcome: Floats) -> None:
    """Divide what each list's lenders serve as if they were asked in a random order (section 7.1 there).

    Give each lender a uniform turn in (0, 1). One whose turn is u is asked if no other has stock and an
    earlier turn, which has probability prod(1 - has * u); Gauss's rule integrates that.
    """
    served = vectors(outcome[SERVED])
    unserved = vectors(outcome[UNSERVED])
    has = zeros(len(network.sites))
    asked = zeros(len(network.sites))
    apart = zeros(len(network.sites))
    for last, end in enumerate(network.steps):
        if end.ending == 0 or end.depth == 0:
            continue
        home = last - end.depth  # random lists share no steps
        lenders = network.steps[home + 1 : last + 1]
        home_site = network.steps[home].site
        flow = unserved[home] * end.rate
        for k, lender in enumerate(lenders):
            out = refusing[lender.site]
            has[k] = (1.0 - out) / (1.0 + links.lift[links.number[home_site, lender.site]] * out)
            asked[k] = vector(0.0)
        for node in range(len(_NODES)):
            nobody = vector(_WEIGHTS[node])
            for k in range(len(lenders)):
                nobody *= 1.0 - has[k] * _NODES[node]
                apart[k] = reciprocal(1.0 - has[k] * _NODES[node])
            for k, lender in enumerate(lenders):
                asked[k] += nobody * apart[k]
                after = flow * nobody * apart[k] * _NODES[node]
                for m, other in enumerate(lenders):
                    if m != k:
                        links.passed[links.number[other.site, lender.site]] += after * (1.0 - has[m]) * apart[m]
        total = vector(0.0)
        for k, lender in enumerate(lenders):
            links.passed[links.number[home_site, lender.site]] += flow * asked[k]
            total += asked[k] * has[k]
        scale = (unserved[home] - unserved[last]) / larger(total, TINY)
        for k in range(len(lenders)):
            served[home + 1 + k] = scale * asked[k] * has[k]


@subroutine
def add_up_lent(network: ItemNetwork, outcome: Floats, lent: Vectors) -> None:
    """The units per time that each site's shelf gives to others' customers."""
    served = vectors(outcome[SERVED])
    for site in range(len(network.sites)):
        lent[site] = vector(0.0)
    for index, step in enumerate(network.steps):
        lent[step.site] += served[index] * (step.rate * (step.depth > 0))
