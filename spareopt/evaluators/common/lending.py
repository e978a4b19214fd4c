"""How the demand that a home does not meet passes along the priority lists."""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.common.guards import SMALL
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.elementary import reciprocal
from spareopt.numerics.simd import Vector, Vectors, larger, vector, vectors, zeros
from spareopt.problem.features import Feature
from spareopt.problem.network import SERVED, UNSERVED, ItemNetwork, has_mixed_sizes

# Gauss's rule on (0, 1). With five nodes it is exact for lists of up to ten lenders.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_NODES = (_NODES + 1) / 2
_WEIGHTS = _WEIGHTS / 2
# Links take time with the square of a list's length. Where all lend to all, the far end of a list is reached only
# when most sites are out, which the correction for complete pooling covers. So only this many steps get links there.
_MOST_LINKED = 32
_RESERVES = int(Feature.RESERVES)
FIRST_LINK = 2  # the first pair of numbers stays unused, so that 0 means no link


class Links(NamedTuple):
    """The ordered pairs of sites that share a list. Link `n ^ 1` is link `n` the other way round."""

    number: Integers  # [first site, second site]: the link
    first: Integers  # [link]: its first site
    in_order: Integers  # for each step in turn, the links from those before it
    passed: Vectors  # [link]: the demand that passes the first site and then asks the second
    lift: Vectors  # [link]: how much the first being out raises the odds that the second is out; 0 if independent
    tilt: Vectors  # [step]: how its order size or its reserve multiplies the odds of a refusal. Empty if none does
    asking: Vectors  # [depth]: room to work in
    news: Vectors  # [depth]: likewise
    linked: int  # how many steps of a list have links


@subroutine
def link_sites(network: ItemNetwork, correlated: bool) -> Links:
    """Return the links of a network, with every site still independent of the others."""
    sites = len(network.sites)
    linked = sites
    if _all_lend_to_all(network):
        linked = _MOST_LINKED
    uses = 0
    for step in network.steps:
        if step.depth < linked:
            uses += step.depth

    number = np.zeros((sites, sites), np.uint32)
    first = np.empty(sites * sites + FIRST_LINK, np.uint32)
    path = np.empty(sites, np.uint32)  # [depth]: the sites of the present list
    in_order = np.empty(uses, np.uint32)
    count = FIRST_LINK
    place = np.uint64(0)
    if correlated or network.random_sourcing:
        for step in network.steps:
            depth = np.uint32(step.depth)
            later = np.uint32(step.site)
            path[depth] = later
            if depth >= linked:
                continue
            for before in range(depth):
                earlier = path[before]
                if number[earlier, later] == 0:
                    number[earlier, later] = count
                    number[later, earlier] = count + 1
                    first[count] = earlier
                    first[count + 1] = later
                    count += 2
                in_order[place] = number[earlier, later]
                place += np.uint64(1)

    is_tilted = has_mixed_sizes(network) or network.features & _RESERVES > 0
    for site in network.sites:
        is_tilted |= site.supplier >= 0 and site.order_size > 1
    tilt = zeros(len(network.steps) if is_tilted else 0)
    for index in range(len(tilt)):
        tilt[index] = vector(1.0)
    return Links(
        number=number,
        first=first[:count],
        in_order=in_order,
        passed=zeros(count),
        lift=zeros(count),
        tilt=tilt,
        asking=zeros(sites),
        news=zeros(sites),
        linked=linked,
    )


@inlined_no_alloc
def _all_lend_to_all(network: ItemNetwork) -> bool:
    """Tell whether every list names every site in a fixed order, without hold-back levels, depots or lumpy demand."""
    for step in network.steps:
        site = network.sites[step.site]
        ends_early = step.ending > 0 and step.depth + 1 < len(network.sites)
        if ends_early or site.hold_back or site.supplier >= 0 or step.order_size != 1:
            return False
    return not network.random_sourcing


@inlined_no_alloc
def tilted(chance: Vector, links: Links, step: int) -> Vector:
    """Return a site's `chance` of being out as the orders of this step find it."""
    if len(links.tilt) == 0:
        return chance
    out = chance * links.tilt[step]
    return out / (1.0 - chance + out)


@inlined_no_alloc
def lend(
    network: ItemNetwork, refusing: Vectors, links: Links, correlated: bool, outcome: Floats, lent: Vectors
) -> None:
    """Fill in the lenders' steps and `lent`, from UNSERVED at each home and each site's chance of `refusing`."""
    served = vectors(outcome[SERVED])
    unserved = vectors(outcome[UNSERVED])
    _lend_in_order(network, refusing, links, correlated, served, unserved, lent)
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
    """Pass the demand along each list in its order. Without correlation this is equation 4 of Reijnen et al. (2009).

    With it, every site that was passed raises the odds that the next is out too, by less if its being out was no
    `news` after those before it. Indices are unsigned here, which spares a test for negative ones.
    """
    passed = links.passed
    asking = links.asking
    news = links.news
    for link in range(len(passed)):
        passed[link] = vector(0.0)
    for site in range(len(lent)):
        lent[site] = vector(0.0)

    place = np.uint64(0)
    for index, step in enumerate(network.steps):
        depth = np.uint32(step.depth)
        lender = np.uint32(step.site)
        if depth == 0:
            asking[0] = unserved[index]
            news[0] = vector(1.0)
            continue
        asks = asking[np.uint32(depth - 1)]
        out = tilted(refusing[lender], links, index)
        has = 1.0 - out
        if correlated and depth < links.linked:
            odds = vector(1.0)
            flow = asks * (0.0 if network.random_sourcing else step.rate)  # `share_at_random` adds its own flows
            for before in range(depth):
                link = links.in_order[place]
                odds += links.lift[link] * news[before]
                passed[link] += flow
                place += np.uint64(1)
            out *= odds
            scale = 1.0 / (has + out)  # the next step waits for it, and would wait longer for `reciprocal`
            news[depth] = scale
            asks *= scale
        given = asks * has
        served[index] = given
        refused = asks * out
        unserved[index] = refused
        asking[depth] = refused
        lent[lender] += given * step.rate


@subroutine
def share_at_random(network: ItemNetwork, refusing: Vectors, links: Links, outcome: Floats) -> None:
    """Divide what each list's lenders serve as if they were asked in a random order (Reijnen et al., section 7.1).

    Give each lender a uniform turn in (0, 1). One whose turn is u is asked if no other has stock and an
    earlier turn, which has probability prod(1 - has * u); Gauss's rule integrates that.
    """
    served = vectors(outcome[SERVED])
    unserved = vectors(outcome[UNSERVED])
    # These are by a lender's place on the list.
    has = zeros(len(network.sites))  # its chance of stock, given that the home is out
    asked = zeros(len(network.sites))
    without = zeros(len(network.sites))  # takes its own factor out of the product
    for last, last_step in enumerate(network.steps):
        if last_step.ending == 0 or last_step.depth == 0:
            continue
        first = last - last_step.depth  # random lists share no steps
        lenders = network.steps[first + 1 : last + 1]
        home = network.steps[first].site
        flow = unserved[first] * last_step.rate
        for k, lender in enumerate(lenders):
            out = tilted(refusing[lender.site], links, first + 1 + k)
            lift = links.lift[links.number[home, lender.site]]
            has[k] = (1.0 - out) / (1.0 + lift * out)
            asked[k] = vector(0.0)

        for node in range(len(_NODES)):
            turn = _NODES[node]
            nobody_earlier = vector(_WEIGHTS[node])
            for k in range(len(lenders)):
                nobody_earlier *= 1.0 - has[k] * turn
                without[k] = reciprocal(1.0 - has[k] * turn)
            for k, lender in enumerate(lenders):
                asked[k] += nobody_earlier * without[k]
                after_another = flow * nobody_earlier * without[k] * turn
                for m, other in enumerate(lenders):
                    if m != k:
                        link = links.number[other.site, lender.site]
                        links.passed[link] += after_another * (1.0 - has[m]) * without[m]

        # Together the lenders serve as much as they would in a fixed order.
        total = vector(0.0)
        for k, lender in enumerate(lenders):
            links.passed[links.number[home, lender.site]] += flow * asked[k]
            total += asked[k] * has[k]
        scale = (unserved[first] - unserved[last]) / larger(total, SMALL)
        for k in range(len(lenders)):
            served[first + 1 + k] = scale * asked[k] * has[k]


@subroutine_no_alloc
def add_up_lent(network: ItemNetwork, outcome: Floats, lent: Vectors) -> None:
    """Set `lent` to the units per time that each site's shelf gives to others' customers."""
    served = vectors(outcome[SERVED])
    for site in range(len(network.sites)):
        lent[site] = vector(0.0)
    for index, step in enumerate(network.steps):
        if step.depth:
            lent[step.site] += served[index] * step.rate
