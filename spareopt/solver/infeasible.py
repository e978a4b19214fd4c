"""Why no plan meets the targets, whether that is proven, and how near a plan can come."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from spareopt.evaluators.registry import Evaluator, quickest_evaluator
from spareopt.model.errors import MOST_OF_A_KIND, Infeasible, listing
from spareopt.model.network import is_covered
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.assembly import RAREST_FREE_SHORTAGE
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.rows import ModelRows
from spareopt.solver.bounds.floors import floor_of
from spareopt.solver.parameters import PROOF_GAP
from spareopt.solver.problem import NoPlan
from spareopt.solver.solution import Nearest

_NO_SHORTAGE = 1e-24  # a limit this low is a target of 100%
_MOST_REASONS = 100  # each takes a pass over the demand


def check_ranges(catalogue: Catalogue, evaluator: Evaluator, limits: Floats, best: Floats) -> None:
    """Refuse the targets that are missed at the `best` end of their range, with the least stock or the most.

    Under emergencies a wait can be shortest between the ends, since an emergency may be quicker than a lane. Unless
    there is a proof, such a target is left to the search.
    """
    model_rows = catalogue.model_rows
    is_beyond = best > limits
    if not is_beyond.any():
        return
    is_best_at_an_end = ~model_rows.is_service | model_rows.is_share | (catalogue.settings.stockout == "backorder")
    floors, is_exact = _floors(catalogue, quickest_evaluator(evaluator), is_beyond & model_rows.is_service)
    is_clear = ~model_rows.is_service | (best > limits + RAREST_FREE_SHORTAGE)  # the search tries no more stock
    is_proven = is_best_at_an_end & is_exact & is_clear & _has_least_quantities(catalogue)
    is_proven |= (floors > limits) | (model_rows.is_share & (limits < _NO_SHORTAGE))
    is_proven &= is_beyond & ~(model_rows.is_availability & model_rows.has_means)

    rows = np.flatnonzero(is_proven | (is_beyond & is_best_at_an_end))
    rows = rows[np.argsort(~is_proven[rows], kind="stable")]
    if rows.size:
        reasons = [_reason(catalogue, row) for row in rows[:_MOST_REASONS]]
        raise _infeasible(model_rows, rows, best, reasons, is_proven, "the best that can be had is")


def _floors(catalogue: Catalogue, evaluator: Evaluator, is_asked: Flags) -> tuple[Floats, Flags]:
    """For each row asked, find a value that no plan beats, and whether the evaluator is exact in that row."""
    floors = np.zeros(len(is_asked))
    is_exact = np.ones(len(is_asked), bool)
    if not is_asked.any():
        return floors, is_exact
    for subproblem in catalogue:
        rows = subproblem.rows[is_asked[subproblem.rows]]
        if len(rows) == 0:
            continue
        allows_no_stock = not subproblem.network.sites["high"].any()
        is_exact[rows] &= allows_no_stock or evaluator.is_exact(subproblem.network)
        for row in rows:
            only_this_row = 1.0 * (subproblem.rows == row)
            floors[row] += floor_of(subproblem, only_this_row).base * (1 - 1e-9)
    return floors, is_exact


def _has_least_quantities(catalogue: Catalogue) -> bool:
    """Tell whether no order quantity could be chosen lower, which would need less stock."""
    is_above_least = catalogue.stocking.order_quantity > catalogue.quantity_range[0]
    return not (is_above_least & catalogue.free_quantities).any()


def explain(
    catalogue: Catalogue, failed: Integers, method: str, nearest: Callable[[Floats, Floats], Nearest]
) -> Infeasible:
    """Describe a search that `failed` in these rows, by the plan that comes nearest within the limits on stock."""
    model_rows = catalogue.model_rows
    limits = model_rows.limit
    targets = model_rows.is_service & (limits < np.inf)
    if failed.size == 0:
        return Infeasible("No plan was found within the constraints.")
    aimed = targets & np.isin(np.arange(len(limits)), failed)
    aimed = aimed if aimed.any() else targets
    weights = np.where(aimed, 1 / np.maximum(limits, 1e-9), 0.0)
    try:
        best, bound = nearest(weights, np.where(targets, np.inf, limits))
    except NoPlan as failure:
        conflicting = "; ".join(model_rows.describe(row) for row in failure.rows[:3])
        return Infeasible(f"No plan was found within the limits on stock: {conflicting}. Relax one of them.")
    if not aimed.any():
        return Infeasible("No plan was found within the constraints.")

    limiting = np.flatnonzero(~model_rows.is_service & (limits < np.inf))
    limiting = limiting[np.argsort(-best[limiting] / limits[limiting], kind="stable")]
    bounds = "; ".join(model_rows.describe(row) for row in limiting[:3]) or "the bounds on stock levels"
    rows = np.flatnonzero(aimed & (best > limits))
    if rows.size:
        reason = f"Stock is limited by: {bounds}. Raise that limit, or relax the target."
    else:
        rows = np.flatnonzero(aimed)
        reason = f"It may be too near the limits on stock ({bounds}) to hold with the others, or when simulated."
        reason += " Relax one a little." + ("" if method == "milp" else " The method 'milp' may still find a plan.")

    # Any plan within the targets would have a weighted sum of at most that of their limits.
    allowed = weights[aimed] @ limits[aimed]
    is_proven = bound is not None and bound > allowed * (1 + PROOF_GAP) and not catalogue.is_restricted
    if is_proven and aimed.sum() > 1:
        reason = f"That is together with the other targets. {reason}"
    return _infeasible(model_rows, rows, best, [reason], np.full(len(limits), is_proven), "the nearest plan found has")


def _reason(catalogue: Catalogue, row: int) -> str:
    instance = catalogue.instance
    model_row = catalogue.model_rows.table.iloc[row]
    if not catalogue.model_rows.is_service[row]:
        least = "min_stock or the order quantities" if (catalogue.stocking.order_quantity > 1).any() else "min_stock"
        return f"The minimum stock alone takes that much. Lower {least}, or raise the limit."
    members = catalogue.model_rows.membership.of_demand
    demand = catalogue.demand
    counted = np.searchsorted(members.first, np.flatnonzero(members.rows == row), "right") - 1
    rates = (
        pd.Series(demand.rate[counted])
        .groupby(instance.customers["customer"].to_numpy()[demand.customer[counted]])
        .sum()
    )
    beyond = rates[[not is_covered(instance.network, name) for name in rates.index]].sort_values(ascending=False)
    reasons = []
    if len(beyond) and (instance.settings.stockout == "emergency" or model_row["measure"] == "on_time"):
        share = f"{100 * beyond.sum() / rates.sum():.3g}%"
        reasons.append(f"{share} of its demand lies beyond every warehouse's reach: {listing(beyond.index, 3)}.")
    if instance.item_locations["max_stock"].notna().any() or instance.locations["capacity"].notna().any():
        reasons.append("That is with as much stock as max_stock and capacity allow.")
    if not catalogue.model_rows.is_share[row]:
        reasons.append("Even a unit from the shelf takes its lane's time.")
    return " ".join(
        [*(reasons or ["No finite stock rules out every shortage."]), "Relax the target, or remove the cause."]
    )


def _infeasible(
    model_rows: ModelRows, rows: Integers, best: Floats, reasons: list[str], is_proven: Flags, best_is: str
) -> Infeasible:
    """Make the error for these rows. A single reason is for all of them, and `best_is` leads to each one's value."""
    best = model_rows.as_measure(best)
    reasons = reasons + (reasons if len(reasons) == 1 else [""]) * (len(rows) - len(reasons))
    targets: list[dict[str, Any]] = [
        entry | {"best": float(best[row]), "reason": reason, "met": False}
        for entry, row, reason in zip(model_rows.entries(rows), rows, reasons, strict=True)
    ]
    lines = []
    for row, target in zip(rows[:MOST_OF_A_KIND], targets, strict=False):
        name = model_rows.describe(row)
        value = _apart(best[row], target["value"])
        if is_proven[row]:
            verdict = f"The target {name} cannot be met: {best_is} {value}."
        else:
            verdict = f"No plan was found that meets the target {name}: the nearest has {value}."
        lines.append(f"{verdict} {target['reason']}")
    if len(rows) > len(lines):
        lines.append(f"{len(rows) - len(lines):,} more targets are missed too.")
    return Infeasible("\n".join(lines), targets, is_proven=bool(is_proven[rows].any()))


def _apart(best: float, value: float) -> str:
    """With enough digits to differ from the target."""
    if abs(best) >= 1000:
        return f"{best:,.2f}"
    return next(
        (f"{best:.{n}g}" for n in range(4, 12) if f"{best:.{n}g}" != f"{value:.{n}g}"), f"just short of {value:g}"
    )
