"""Whether a simulation bears out the figures that an evaluator gives for a plan."""

from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import TINY, Floats
from spareopt.performance import Confirmation, Performance, simulated
from spareopt.problem.measures import CONFIDENCE, MEAN, VARIANCE
from spareopt.problem.routes import COST
from spareopt.solver.options import SolverOptions
from spareopt.verify.costs import is_off
from spareopt.verify.parameters import (
    COST_DEMANDS,
    MOST_RESULT_DEMANDS,
    MOST_SERVICE_ERROR,
    RESULT_DEMANDS_PER_ITEM,
    SERVICE_TOLERANCE,
    SIGNIFICANT,
)

RESULTS = 1_900  # the purpose of these runs: neither a confirmation's nor that of `simulate`
_NO_SHORTFALL = 1e-7  # errors in less are rounding


class Cost(NamedTuple):
    """A plan's cost in the true system, without the fixed costs."""

    mean: float
    half_width: float

    @classmethod
    def of(cls, performance: Performance) -> "Cost":
        """Add up the cost of all items."""
        mean, variance = performance.measures.by_item[:, COST].sum(axis=0)[[MEAN, VARIANCE]]
        return cls(float(mean), CONFIDENCE * float(np.sqrt(variance)))


class Check(NamedTuple):
    """What simulation says of a plan's predicted figures."""

    cost: Cost
    is_borne_out: bool  # so what is proven under the evaluator may be claimed
    measured: Performance | None = None  # all of the plan's figures, where the evaluator's are too far off to report
    warning: str = ""


class ServiceErrors(NamedTuple):
    """How far each predicted shortfall in service is off beyond noise, as a share of two things."""

    of_estimate: Floats  # this tells how far the evaluator may be off at a cheaper plan
    of_allowance: Floats  # of the shortfall that the target allows


def check_figures(
    instance: InstanceData,
    predicted: Performance,
    evaluator: Evaluator,
    confirmation: Confirmation,
    seed: int,
    options: SolverOptions,
) -> Check:
    """Compare the predicted cost and service with the confirming run. If they are off, simulate all of the figures."""

    def simulation(demands: float) -> Performance:
        ordering = instance._ordering(predicted.catalogue.stocking.order_quantity)._ruled(predicted.catalogue.rules)
        return simulated(ordering, predicted.levels, int(demands), seed, options.workers, RESULTS)

    estimate = Cost.of(predicted).mean
    measured = None
    if predicted.catalogue.model_rows.minimises_cost:
        error = confirmation.values[0] - predicted.measures.by_row[0, MEAN]
        cost = Cost(float(estimate + error), float(confirmation.half_width[0]))
    elif _is_exact(predicted, evaluator, confirmation):
        cost = Cost(estimate, 0.0)
    else:  # the confirmation has only the objective and the targets
        measured = simulation(COST_DEMANDS)
        cost = Cost.of(measured)

    errors = _service_errors(predicted, confirmation)
    is_cost_off = is_off(estimate, *cost)
    is_service_off = errors.of_allowance.sum() > MOST_SERVICE_ERROR * len(errors.of_allowance)
    if not is_cost_off and not is_service_off:
        return Check(cost, is_borne_out=bool((errors.of_estimate <= SERVICE_TOLERANCE).all()))

    demands = min(RESULT_DEMANDS_PER_ITEM * len(instance.items), MOST_RESULT_DEMANDS)
    if demands > COST_DEMANDS and not options.clock.is_set:
        measured = simulation(demands)
    elif measured is None:
        measured = simulation(COST_DEMANDS)
    cost = Cost.of(measured)
    fault = _cost_fault(estimate, cost) if is_cost_off else "is far off in the service of this plan"
    warning = (
        f"The evaluator {evaluator.name!r} {fault}. So the results give the cost, service and stock on hand that a "
        "simulation measured. Check changes to this plan with `simulate`."
    )
    return Check(cost, is_borne_out=False, measured=measured, warning=warning)


def _cost_fault(estimate: float, cost: Cost) -> str:
    """Say by how much an evaluator's estimate is off the simulated cost."""
    error = estimate / max(cost.mean, TINY) - 1
    direction = "high" if error > 0 else "low"
    return f"puts the cost of this plan {abs(error):.1%} too {direction}"


def _is_exact(predicted: Performance, evaluator: Evaluator, confirmation: Confirmation) -> bool:
    """Tell whether the evaluator is the true system. With exponential lead times, a chain may have stood in for it."""
    if confirmation.demands:
        return False
    catalogue = predicted.catalogue
    is_constant = catalogue.settings.lead_times == "constant"
    return is_constant or catalogue.is_exact_under(evaluator.support)


def _service_errors(predicted: Performance, confirmation: Confirmation) -> ServiceErrors:
    """Compare the predicted rows of service with the confirmed ones."""
    model_rows = predicted.catalogue.model_rows
    rows = np.flatnonzero(model_rows.is_service)
    estimates = predicted.measures.by_row[rows, MEAN]
    limits = model_rows.limit[rows]
    allowed = np.maximum(np.where(limits < np.inf, limits, estimates), _NO_SHORTFALL)
    errors = np.abs(estimates - confirmation.values[rows]) - SIGNIFICANT * confirmation.half_width[rows]
    errors = errors.clip(0)
    # An estimate of next to nothing would make any error look large.
    sizes = np.maximum(estimates, SERVICE_TOLERANCE * allowed)
    return ServiceErrors(of_estimate=errors / sizes, of_allowance=errors / allowed)
