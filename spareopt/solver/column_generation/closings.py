"""Points that stock fewer sites, for a model whose added constraints rule out all the points found so far.

Pricing knows nothing of such constraints. The usual ones limit where an item is kept, such as "at most five of the six
sites". So each site is closed in turn, and the best closing stays for the next round.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Flags, Floats
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.column_generation.breakpoints import Breakpoints, Found, solve_pricing
from spareopt.solver.pricing.local_search import Effort


class Closings(NamedTuple):
    """The sites of a subproblem that are held at their lowest level, and whether no further one can be."""

    is_closed: Flags
    is_done: bool = False

    @classmethod
    def none(cls, subproblem: Subproblem) -> Self:
        sites = subproblem.network.sites
        return cls(sites["high"] == sites["low"])


def close_another(
    subproblem: Subproblem, evaluator: Evaluator, duals: Floats, curve: Breakpoints, closings: Closings, effort: Effort
) -> tuple[list[Found], Closings]:
    """Price the subproblem with each open site closed in turn. Return the points, and the best of those closings."""
    if closings.is_done:
        return [], closings
    aims = curve.limits - curve.bias
    effort = effort._replace(restarts=0)
    all_found = []
    least = np.inf
    best = closings._replace(is_done=True)  # unless some closing leaves a point within the local rows
    for site in np.flatnonzero(~closings.is_closed):
        is_closed = closings.is_closed.copy()
        is_closed[site] = True
        sites = subproblem.network.sites.copy()
        sites["high"] = np.where(is_closed, sites["low"], sites["high"])
        narrowed = replace(subproblem, network=subproblem.network._replace(sites=sites))
        starts = np.minimum(curve.starts(duals), sites["high"])
        found = solve_pricing(narrowed, evaluator, duals, aims, starts, effort)
        all_found.append(found._replace(explored=np.zeros_like(found.explored)))

        score = np.min(found.values @ duals, where=(found.values <= aims).all(axis=1), initial=np.inf)
        if score < least:
            least = score
            best = Closings(is_closed)
    return all_found, best
