"""Pricing on a wide network: the local search with the moves of `wide_moves.py`, on coarse figures where it can."""

import numpy as np

from spareopt.evaluators.interface import COARSE
from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.numerics.simd import WIDTH
from spareopt.problem.network import ItemNetwork, has_depot
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.alarm import alarm
from spareopt.solver.parameters import PRICING_TOLERANCE
from spareopt.solver.pricing.local_search import Effort, search
from spareopt.solver.pricing.parameters import KEPT_PRICE_FACTORS, WIDE_CANDIDATES, WIDE_SITES
from spareopt.solver.pricing.probing import distances_of


def is_wide(network: ItemNetwork) -> bool:
    return len(network.sites) >= WIDE_SITES


def search_wide(
    subproblem: Subproblem, evaluator: Evaluator, duals: Floats, limits: Floats, starts: Integers, effort: Effort
) -> tuple[Integers, Floats, Flags, int]:
    """As `search`. Every point counts as explored, since the best one's neighbours differ from it in few sites.

    An error in the figures moves the optimum, but raises its value only by the square. Local rows have no such grace.
    """
    network = subproblem.network
    has_local = bool((limits < np.inf).any())
    coarse = COARSE if has_depot(network) else effort.tolerance
    inner = effort._replace(keep=WIDE_CANDIDATES, tolerance=effort.tolerance if has_local else coarse, finish=False)
    stocks, values, _, flags = search(
        evaluator.compiled(network),
        network,
        subproblem.coefficients,
        duals,
        limits,
        starts,
        inner,
        alarm(effort.deadline),
        distances_of(network, coarse),
    )
    is_within = (values <= limits).all(axis=1)
    within = np.flatnonzero(is_within)
    beyond = np.flatnonzero(~is_within)
    kept = np.concatenate([within[_varied(values[within], duals)], beyond[:WIDTH]])
    tolerance = PRICING_TOLERANCE if effort.finish else effort.tolerance
    values = values[kept] if tolerance == inner.tolerance else evaluator.values(subproblem, stocks[kept], tolerance)
    return stocks[kept], values, np.ones(len(kept), bool), flags


def _varied(values: Floats, duals: Floats) -> Integers:
    """One batch of these points, which come best first: the best at other duals too, and then the runners-up."""
    scores = values[:, :1] * duals[0] + np.outer(values[:, 1:] @ duals[1:], (1.0, *KEPT_PRICE_FACTORS))
    best = scores.argmin(axis=0).tolist() if len(values) else []
    return np.array(list(dict.fromkeys([*best, *range(min(len(values), WIDTH))]))[:WIDTH], np.int64)
