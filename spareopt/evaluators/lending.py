"""How the demand that a home does not meet passes along the priority lists."""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.erlang import TINY
from spareopt.model.kernel import inlined, subroutine
from spareopt.model.pool import SERVED, UNSERVED, Floats, Integers, Pool
from spareopt.model.simd import Vectors, larger, vector, vectors, zeros

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


class Links(NamedTuple):
    """Ordered pairs of sites that share a list. Link `n ^ 1` is link `n` the other way round."""

    number: Integers  # [first site, second site]
    first: Integers  # [link]
    passed: Vectors  # the demand that passes the first site and then asks the second
    lift: Vectors  # how much the first being out raises the odds that the second is out; 0 if independent


@subroutine
def link_sites(pool: Pool) -> Links:
    sites = len(pool.sites)
    number, first, count = np.zeros((sites, sites), np.int64), np.empty(sites * sites + 2, np.int64), 2
    path = np.empty(sites, np.int64)
    for step in pool.steps:
        path[step.depth] = step.site
        for earlier in path[: step.depth]:
            if number[earlier, step.site] == 0:  # so the first two links stay unused
                number[earlier, step.site], number[step.site, earlier] = count, count + 1
                first[count], first[count + 1] = earlier, step.site
                count += 2
    return Links(number, first[:count], zeros(count), zeros(count))


@subroutine
def lend(pool: Pool, refusing: Vectors, links: Links, correlated: bool, outcome: Floats) -> None:
    """Given UNSERVED at each home and each site's chance of `refusing` to lend, fill in the later steps.

    Without correlation this is equation 4 of Reijnen et al. (2009). With it, every site that was passed
    raises the odds that the next is out too, by less if its being out was no `news` after those before it.
    """
    served, unserved = vectors(outcome[SERVED]), vectors(outcome[UNSERVED])
    path, news = np.empty(len(pool.sites), np.int64), zeros(len(pool.sites))
    number, passed, lift = links.number, links.passed, links.lift
    for link in range(len(passed)):
        passed[link] = vector(0.0)
    for index, step in enumerate(pool.steps):
        path[step.depth] = step.site
        if step.depth == 0:
            news[0] = vector(1.0)
            continue
        asking, out = unserved[step.parent], refusing[step.site]
        has = 1.0 - out
        if correlated:
            odds, flow = vector(1.0), asking * (0.0 if pool.random_sourcing else step.rate)
            for depth in range(step.depth):
                link = number[path[depth], step.site]
                odds += lift[link] * news[depth]
                passed[link] += flow
            news[step.depth] = scale = 1.0 / (has + odds * out)
            has, out = has * scale, odds * out * scale
        served[index], unserved[index] = asking * has, asking * out
    if pool.random_sourcing:
        share_at_random(pool, refusing, links, outcome)


@subroutine
def share_at_random(pool: Pool, refusing: Vectors, links: Links, outcome: Floats) -> None:
    """Divide what each list's lenders serve as if they were asked in a random order (section 7.1 there).

    Give each lender a uniform turn in (0, 1). One whose turn is u is asked if no other has stock and an
    earlier turn, which has probability prod(1 - has * u); Gauss's rule integrates that.
    """
    served, unserved = vectors(outcome[SERVED]), vectors(outcome[UNSERVED])
    has, asked, apart = zeros(len(pool.sites)), zeros(len(pool.sites)), zeros(len(pool.sites))
    for last, end in enumerate(pool.steps):
        if end.ending == 0 or end.depth == 0:
            continue
        home = last - end.depth  # random lists share no steps
        lenders, home_site = pool.steps[home + 1 : last + 1], pool.steps[home].site
        flow = unserved[home] * end.rate
        for k, lender in enumerate(lenders):
            out = refusing[lender.site]
            has[k] = (1.0 - out) / (1.0 + links.lift[links.number[home_site, lender.site]] * out)
            asked[k] = vector(0.0)
        for node in range(len(_NODES)):
            nobody = vector(_WEIGHTS[node])
            for k in range(len(lenders)):
                nobody *= 1.0 - has[k] * _NODES[node]
                apart[k] = 1.0 / (1.0 - has[k] * _NODES[node])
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


@inlined
def add_up_served(pool: Pool, outcome: Floats, at_home: Vectors, lent: Vectors) -> None:
    """The units per time that each site's shelf gives to its own customers, and to others."""
    served = vectors(outcome[SERVED])
    for site in range(len(pool.sites)):
        at_home[site] = lent[site] = vector(0.0)
    for index, step in enumerate(pool.steps):
        if step.depth:
            lent[step.site] += served[index] * step.rate
        else:
            at_home[step.site] += served[index] * step.rate
