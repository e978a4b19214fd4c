"""Pricing on a wide network: the local search with the moves of `wide_moves.py`, on coarse figures where it can."""

import numpy as np

from spareopt.evaluators.interface import COARSE
from spareopt.evaluators.registry import Evaluator
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.numerics.simd import WIDTH
from spareopt.problem.features import Feature, has_any
from spareopt.problem.network import ItemNetwork
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.alarm import alarm
from spareopt.solver.parameters import PRICING_TOLERANCE
from spareopt.solver.pricing.local_search import Effort, search
from spareopt.solver.pricing.parameters import KEPT_DUAL_FACTORS, WIDE_CANDIDATES, WIDE_SITES
from spareopt.solver.pricing.probing import distances_of


def is_wide(network: ItemNetwork) -> bool:
    """Tell whether a network has so many sites that its moves are probed together."""
    return len(network.sites) >= WIDE_SITES


def search_wide(
    subproblem: Subproblem, evaluator: Evaluator, duals: Floats, limits: Floats, starts: Integers, effort: Effort
) -> tuple[Integers, Floats, Flags, int]:
    """Search a wide network, and return what `search` does.

    Every point counts as explored, since the best one's neighbours differ from it in few sites.
    """
    network = subproblem.network
    probe_tolerance = COARSE if has_any(network.features, Feature.DEPOT) else effort.tolerance
    # An error in the figures moves the optimum, but raises its value only by the square. Local rows have no such grace.
    has_local_rows = (limits < np.inf).any()
    search_tolerance = effort.tolerance if has_local_rows else probe_tolerance
    stocks, values, _, flags = search(
        evaluator.compiled(network),
        network,
        subproblem.coefficients,
        duals,
        limits,
        starts,
        effort._replace(keep=WIDE_CANDIDATES, tolerance=search_tolerance, finish=False),
        alarm(effort.deadline),
        distances_of(network, probe_tolerance),
    )

    is_within = (values <= limits).all(axis=1)
    within = np.flatnonzero(is_within)
    beyond = np.flatnonzero(~is_within)
    kept = np.concatenate([within[_varied(values[within], duals)], beyond[:WIDTH]])
    stocks = stocks[kept]
    values = values[kept]

    final_tolerance = PRICING_TOLERANCE if effort.finish else effort.tolerance
    if final_tolerance != search_tolerance:
        values = evaluator.values(subproblem, stocks, final_tolerance)
    return stocks, values, np.ones(len(kept), bool), flags


def _varied(values: Floats, duals: Floats) -> Integers:
    """Choose one batch of these points, which come best first: the best at other duals too, then the runners-up."""
    if len(values) == 0:
        return np.empty(0, np.int64)
    objective = values[:, :1] * duals[0]
    priced_rows = values[:, 1:] @ duals[1:]
    scores = objective + np.outer(priced_rows, (1.0, *KEPT_DUAL_FACTORS))  # [point, factor]
    winners = scores.argmin(axis=0).tolist()
    runners_up = range(min(len(values), WIDTH))
    distinct = list(dict.fromkeys([*winners, *runners_up]))
    return np.array(distinct[:WIDTH], np.int64)
