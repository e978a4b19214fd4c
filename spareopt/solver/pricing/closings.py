"""Points that stock fewer sites, for a model whose added constraints rule out all the points found so far.

Pricing knows nothing of constraints whose own variables tie several items together. The usual ones limit where stock is
kept, such as "at most five of the six sites are in use". So each site is closed in turn, and the best closing stays for
the next round.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from spareopt.numerics.arrays import Flags, Integers
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.curve import Found
from spareopt.solver.pricing.one_subproblem import price_subproblem
from spareopt.solver.pricing.request import Pricing


class Closings(NamedTuple):
    """The sites of a subproblem that are held at their lowest level, and whether no further one can be."""

    is_closed: Flags
    is_done: bool = False

    @classmethod
    def none(cls, subproblem: Subproblem) -> Self:
        """Close only the sites that have a single level anyway."""
        sites = subproblem.network.sites
        return cls(sites["high"] == sites["low"])


def close_another(
    subproblem: Subproblem, pricing: Pricing, starts: Integers, closings: Closings
) -> tuple[list[Found], Closings]:
    """Price the subproblem with each open site closed in turn. Return the points, and the best of those closings.

    The order quantities and the lending rules stay those of the first start.
    """
    if closings.is_done:
        return [], closings
    pricing = replace(pricing, effort=pricing.effort._replace(restarts=0))
    terms = subproblem.terms(starts[0])
    fixed = subproblem.under(starts[0])
    all_found = []
    least = np.inf
    best = closings._replace(is_done=True)  # unless some closing leaves a point within the local rows
    for site in np.flatnonzero(~closings.is_closed):
        is_closed = closings.is_closed.copy()
        is_closed[site] = True
        sites = fixed.network.sites.copy()
        sites["high"] = np.where(is_closed, sites["low"], sites["high"])
        levels = subproblem.levels(starts).clip(sites["low"], sites["high"])
        found = price_subproblem(fixed.with_sites(sites), pricing, levels)
        all_found.append(found._replace(policies=subproblem.policies(found.policies, terms)).as_unexplored())

        score = found.scores(pricing.duals, pricing.limits).min(initial=np.inf)
        if score < least:
            least = score
            best = Closings(is_closed)
    return all_found, best
