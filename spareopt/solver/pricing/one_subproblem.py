"""The pricing problem of one subproblem, by local search: policies of least `values @ duals` within its local rows."""

from dataclasses import replace

import numpy as np

from spareopt.numerics.arrays import Integers
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.alarm import alarm
from spareopt.solver.curve import Found
from spareopt.solver.parameters import PRICING_TOLERANCE
from spareopt.solver.pricing.branching import price_restricted
from spareopt.solver.pricing.local_search import search
from spareopt.solver.pricing.quantities import best_quantities
from spareopt.solver.pricing.request import Pricing
from spareopt.solver.pricing.rules import price_with_rules
from spareopt.solver.pricing.wide_search import is_wide, search_wide
from spareopt.solver.restrictions import RestrictedSubproblem


def price_subproblem(subproblem: Subproblem, pricing: Pricing, starts: Integers) -> Found:
    """Search from these policies, of which the first is the best. Without any, the search makes its own."""
    if isinstance(subproblem, RestrictedSubproblem):
        return price_restricted(subproblem, pricing, starts, _price_freely)
    return _price_freely(subproblem, pricing, starts)


def _price_freely(subproblem: Subproblem, pricing: Pricing, starts: Integers) -> Found:
    """Search the policies within a subproblem's bounds, whatever else may restrict its levels."""
    if subproblem.rule_choices is None:
        return _price_ruled(subproblem, pricing, starts)
    return price_with_rules(subproblem, pricing, starts, _price_ruled)


def _price_ruled(subproblem: Subproblem, pricing: Pricing, starts: Integers) -> Found:
    """Search the levels and the order quantities of a subproblem whose lending rules are fixed."""
    if subproblem.choices is None:
        return _search_levels(subproblem, pricing, starts)

    quantities = subproblem.quantities(starts[0]) if len(starts) else subproblem.first_quantities
    if pricing.quantity_trials:
        quantities, starts = _search_quantities(subproblem, pricing, quantities, starts)
    found = _at_quantities(subproblem, pricing, quantities, starts)

    # Quantities take stock. So the least are offered too, wherever a limit on stock may rule the others out.
    least = subproblem.choices.least
    is_stuck = not (found.values <= pricing.limits).all(axis=1).any()
    if (is_stuck or len(starts) == 0) and _may_limit_stock(subproblem) and not np.array_equal(quantities, least):
        return Found.joined([found, _at_quantities(subproblem, pricing, least, starts)])
    return found


def _may_limit_stock(subproblem: Subproblem) -> bool:
    """Tell whether a row other than the objective charges for stock, or a site has a highest level."""
    assert subproblem.choices is not None
    return subproblem.has_limit_on_stock or bool((subproblem.choices.max_stock < np.inf).any())


def _search_levels(subproblem: Subproblem, pricing: Pricing, starts: Integers) -> Found:
    """Search the stock vectors of a subproblem that has nothing else to choose."""
    network = subproblem.network
    duals = pricing.duals
    limits = pricing.limits
    effort = pricing.effort
    if is_wide(network):
        found = Found(*search_wide(subproblem, pricing.evaluator, duals, limits, starts, effort))
    else:
        evaluate = pricing.evaluator.compiled(network)
        is_late = alarm(effort.deadline)
        found = Found(*search(evaluate, network, subproblem.coefficients, duals, limits, starts, effort, is_late, None))

    if effort.tolerance > PRICING_TOLERANCE and not (found.values <= limits).all(axis=1).any():
        # Rough evaluations can put all the good points just inside a limit that they in fact exceed.
        precise = replace(pricing, effort=effort._replace(tolerance=PRICING_TOLERANCE))
        return _search_levels(subproblem, precise, found.policies)
    return found


def _at_quantities(subproblem: Subproblem, pricing: Pricing, quantities: Integers, starts: Integers) -> Found:
    """Search the levels under these order quantities. Each start keeps its reorder points."""
    assert subproblem.choices is not None
    fixed = subproblem.ordering(quantities)
    sites = fixed.network.sites
    levels = subproblem.levels(starts).copy()
    levels[:, subproblem.choices.sites] += quantities - subproblem.quantities(starts)
    found = _search_levels(fixed, pricing, levels.clip(sites["low"], sites["high"]))
    return found._replace(policies=subproblem.policies(found.policies, quantities))


def _search_quantities(
    subproblem: Subproblem, pricing: Pricing, quantities: Integers, starts: Integers
) -> tuple[Integers, Integers]:
    """Return the best order quantities, and a policy to start from. Each trial is one quick descent of the levels."""
    assert subproblem.choices is not None
    quick = replace(pricing, effort=pricing.effort._replace(detours=0, restarts=0, keep=1))
    least = np.inf

    def priced_value(tried: Integers) -> float:
        """Return the value of one descent under these quantities. The best so far is the next one's start."""
        nonlocal least, starts
        found = _at_quantities(subproblem, quick, tried, starts[:1])
        scores = found.scores(pricing.duals, pricing.limits)
        score = float(scores.min(initial=np.inf))
        if score < least:
            least = score
            starts = found.policies[[scores.argmin()]]
        return score

    deadline = pricing.quantity_deadline
    best = best_quantities(priced_value, quantities, subproblem.choices, pricing.quantity_trials, deadline)
    return best, starts
