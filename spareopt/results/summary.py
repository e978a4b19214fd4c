"""The content of a plan's `summary.json`: its totals, its targets, and what is proven of it."""

from typing import Any

import numpy as np

from spareopt.model.errors import counted, listing
from spareopt.model.lives import is_stocked
from spareopt.numerics.arrays import Flags, Floats
from spareopt.performance import Performance
from spareopt.problem.measures import MEAN, SITE_ON_ORDER
from spareopt.report import cover
from spareopt.results import figures
from spareopt.solver.parameters import PROOF_GAP
from spareopt.solver.solution import Answer
from spareopt.verify.confirmation import Confirmation

_NO_ORDERS = 1e-12  # units on order: no more than rounding leaves


def summarise(
    performance: Performance, method: str, evaluator: str, measured: Confirmation | None, errors: Floats | float = 0.0
) -> dict[str, Any]:
    """Sum up a plan. A target that is missed by less than the evaluator's `errors` is neither met nor missed."""
    catalogue = performance.catalogue
    levels = performance.levels
    model_rows = catalogue.model_rows
    settings = catalogue.instance.settings
    verified, half_width, demands = measured or (None, None, 0)
    values = performance.measures.by_row[:, MEAN]
    excess = np.zeros(len(model_rows.limit))
    if (fleet := model_rows.availability) is not None:  # such a row only bounds a mean
        excess[fleet.rows] = values[fleet.rows] - fleet.values(figures.availability(catalogue, performance.measures))
    predicted = None if method == "simulate" else values - excess
    verified = None if verified is None else verified - excess
    believed = predicted if verified is None or half_width is None else verified - half_width
    assert believed is not None
    is_met = believed <= model_rows.limit * (1 + 1e-6 * model_rows.is_service)  # searches evaluate to fewer digits
    is_missed = ~is_met & (believed - errors > model_rows.limit)
    verdicts = np.where(is_met | is_missed, is_met, np.array(None))
    columns: dict[str, Any] = {"predicted": predicted, "verified": verified}
    columns = {name: None if v is None else model_rows.as_measure(v) for name, v in columns.items()}
    if half_width is not None:
        half_width = half_width * np.where(model_rows.is_availability, columns["verified"], 1.0)
    listed = {
        name: [None] * len(is_met) if v is None else v.tolist()
        for name, v in (columns | {"half_width": half_width, "met": verdicts}).items()
    }
    rows = np.flatnonzero(model_rows.table["target"] >= 0)
    targets = [
        entry | {name: v[row] for name, v in listed.items()}
        for row, entry in zip(rows, model_rows.entries(rows), strict=True)
    ]
    warnings = [*catalogue.instance.warnings, *_stock_warnings(performance, is_met)]
    if undecided := int(np.sum(~is_met & ~is_missed)):
        warnings.append(
            f"The evaluator misses {counted(undecided, 'target')} by less than its own error, which is too close to "
            "call without simulation. Run `simulate` to decide."
        )
    stocking = catalogue.instance.stocking
    owned = catalogue.owned
    return {
        "format": settings.format,
        "status": _status(is_met, is_missed),
        "method": method,
        "evaluator": evaluator,
        "time_unit": settings.time_unit,
        **figures.totals(catalogue, performance.measures),
        "investment": float(levels.sum(axis=1) @ catalogue.stocking.price),
        "units": int(levels.sum()),
        "cover": cover.by_value(catalogue.instance, levels),
        **({} if owned is None else {"purchases": float((levels.sum(axis=1) - owned).clip(0) @ stocking.price)}),
        "targets": targets,
        "simulated_demands": int(demands),
        "lower_bound": None,
        "gap": None,
        "warnings": warnings,
    }


def _status(is_met: Flags, is_missed: Flags) -> str:
    """Name the status of a plan, some of whose rows may be neither met nor missed."""
    if is_missed.any():
        return "infeasible"
    return "feasible" if is_met.all() else "undecided"


def _stock_warnings(performance: Performance, is_met: Flags) -> list[str]:
    """Say where the levels break a capacity, a bound or an order quantity, or stock a part that is not stocked."""
    catalogue = performance.catalogue
    levels = performance.levels
    model_rows = catalogue.model_rows
    stocking = catalogue.instance.stocking
    items = catalogue.instance.items
    warnings = [
        f"The stock exceeds the {model_rows.describe(row)}."
        for row in np.flatnonzero(~is_met & (model_rows.table["target"] < 0)).tolist()
    ]
    stocked = is_stocked(items)
    if unwanted := items["item"][~stocked & levels.any(axis=1)].tolist():
        warnings.append(
            f"There is stock of {listing(unwanted)}, with stocked = no. It is paid for, and serves no target."
        )
    is_outside = (levels < stocking.min_stock) | (levels > stocking.max_stock)
    if outside := int(is_outside[stocked].sum()):
        warnings.append(f"The stock is outside min_stock or max_stock in {counted(outside, 'place')}.")
    is_ordered = (levels > 0) | (performance.measures.by_site[:, :, SITE_ON_ORDER] > _NO_ORDERS)
    least_quantity = np.where(stocking.order_quantity > 0, stocking.order_quantity, stocking.min_order_quantity)
    if cut := int(np.sum(is_ordered & (levels + 1 < least_quantity))):
        warnings.append(
            f"The stock is too low for its order_quantity in {counted(cut, 'place')}. No reorder point is below -1, "
            "so the quantity is taken as one more than the stock."
        )
    return warnings


def proof_of(answer: Answer, performance: Performance, summary: dict[str, Any]) -> dict[str, Any]:
    """Say what is proven: under the evaluator where every point could be listed, and otherwise for the true system.

    The best value of the objective lies between the plan's and the bound. So where a share is maximised, the plan's is
    the `lower_bound`, and the proof gives an `upper_bound`.
    """
    model_rows = performance.catalogue.model_rows
    objective = performance.catalogue.settings.objective
    value = {**summary, **summary["service"], "cost": summary["cost"]["total"]}[objective]
    rows = performance.measures.by_row[:, MEAN].copy()
    is_optimal = answer.gap is not None and answer.gap <= PROOF_GAP * rows[0]
    proof: dict[str, Any] = {"status": "optimal" if is_optimal else "feasible"}
    if answer.gap is None and answer.bound is None:
        return proof

    if model_rows.maximises:
        rows[0] = max(answer.bound or 0.0, 0.0) if answer.gap is None else max(rows[0] - answer.gap, 0.0)
        upper = float(model_rows.as_measure(rows)[0])
        if upper < value * (1 - PROOF_GAP) and not is_optimal:  # the evaluator is optimistic
            return proof
        upper = max(upper, value)
        return proof | {"lower_bound": value, "upper_bound": upper, "gap": 1 - value / upper if upper else 0.0}

    if answer.gap is not None:
        lower = value - answer.gap
    else:
        lower = (answer.bound or 0.0) + summary["cost"]["fixed"] * model_rows.minimises_cost
    if lower > value * (1 + PROOF_GAP):  # the evaluator is optimistic, and its plan would miss a target
        return proof
    lower = min(max(lower, 0.0), value)
    return proof | {"lower_bound": lower, "gap": 1 - lower / value if value else 0.0}
