"""Why no plan meets the targets, whether that is proven, and how near a plan can come."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from spareopt.evaluators.registry import Evaluator, quickest_evaluator
from spareopt.model.errors import MOST_OF_A_KIND, Infeasible, listing
from spareopt.model.network import is_covered
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.features import Feature
from spareopt.problem.rows import ModelRows
from spareopt.problem.stock_rules import RAREST_FREE_SHORTAGE
from spareopt.solver.bounds.floors import floor_of
from spareopt.solver.parameters import PROOF_GAP
from spareopt.solver.problem import NoPlan
from spareopt.solver.solution import Nearest

_NO_SHORTAGE = 1e-24  # a limit this low is a target of 100%
_LEAST_LIMIT = 1e-9  # by which a row is divided to weigh it
_ROUNDING = 1e-9  # of a floor
_MOST_REASONS = 100  # each takes a pass over the demand
_MOST_NAMED = 3  # limits on stock in one message


def check_ranges(
    catalogue: Catalogue, evaluator: Evaluator, limits: Floats, best: Floats, is_whole_range: bool = True
) -> None:
    """Refuse the targets that are missed at the `best` end of their range, with the least stock or the most.

    Under emergencies a wait can be shortest between the ends, since an emergency may be quicker than a lane. Unless
    there is a proof, such a target is left to the search. The ends prove nothing unless they are of the whole range.
    """
    model_rows = catalogue.model_rows
    is_beyond = best > limits
    if not is_beyond.any():
        return
    is_best_at_an_end = ~model_rows.is_service | model_rows.is_share | (catalogue.settings.stockout == "backorder")
    if catalogue.has_any(Feature.CHOSEN_RULES):  # a rule can serve some better than the most stock alone does
        is_best_at_an_end = ~model_rows.is_service
    floors, is_exact = _floors(catalogue, quickest_evaluator(evaluator), is_beyond & model_rows.is_service)
    is_clear = ~model_rows.is_service | (best > limits + RAREST_FREE_SHORTAGE)  # the search tries no more stock
    is_proven_by_end = is_best_at_an_end & is_exact & is_clear & is_whole_range
    asks_for_all = model_rows.is_share & (limits < _NO_SHORTAGE)
    is_only_approximated = model_rows.is_availability & model_rows.has_means
    is_proven = (is_proven_by_end | (floors > limits) | asks_for_all) & is_beyond & ~is_only_approximated

    rows = np.flatnonzero(is_proven | (is_beyond & is_best_at_an_end))
    if len(rows):
        rows = rows[np.argsort(~is_proven[rows], kind="stable")]
        reasons = [_reason(catalogue, row) for row in rows[:_MOST_REASONS]]
        reasons += [""] * (len(rows) - len(reasons))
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
            only_this_row = (subproblem.rows == row).astype(float)
            floors[row] += floor_of(subproblem, only_this_row).base * (1 - _ROUNDING)
    return floors, is_exact


def explain_failure(
    catalogue: Catalogue,
    failed: Integers,
    method: str,
    nearest: Callable[[Floats, Floats], Nearest],
    is_restricted: bool,
) -> Infeasible:
    """Describe a search that `failed` in these rows, by the plan that comes nearest within the limits on stock.

    Nothing is proven for a search that `is_restricted` to a part of all plans.
    """
    model_rows = catalogue.model_rows
    limits = model_rows.limit
    if len(failed) == 0:
        return Infeasible("No plan was found within the constraints.")
    is_target = model_rows.is_service & (limits < np.inf)
    is_aimed = is_target & np.isin(np.arange(len(limits)), failed)
    if not is_aimed.any():
        is_aimed = is_target
    weights = np.where(is_aimed, 1 / np.maximum(limits, _LEAST_LIMIT), 0.0)
    try:
        best, bound = nearest(weights, np.where(is_target, np.inf, limits))
    except NoPlan as failure:
        conflicting = _named(model_rows, failure.rows)
        return Infeasible(f"No plan was found within the limits on stock: {conflicting}. Relax one of them.")
    if not is_aimed.any():
        return Infeasible("No plan was found within the constraints.")

    rows = np.flatnonzero(is_aimed & (best > limits))
    tightest = _tightest_limits_on_stock(model_rows, best)
    if len(rows):
        reason = f"Stock is limited by: {tightest}. Raise that limit, or relax the target."
    else:
        rows = np.flatnonzero(is_aimed)
        reason = f"It may be too near the limits on stock ({tightest}) to hold with the others, or when simulated."
        reason += " Relax one a little."
        if method != "milp":
            reason += " The method 'milp' may still find a plan."

    # Any plan within the targets would have a weighted sum of at most that of their limits.
    allowed = weights[is_aimed] @ limits[is_aimed]
    is_proven = bound is not None and bound > allowed * (1 + PROOF_GAP) and not is_restricted
    if is_proven and is_aimed.sum() > 1:
        reason = f"That is together with the other targets. {reason}"
    verdicts = np.full(len(limits), is_proven)
    return _infeasible(model_rows, rows, best, [reason] * len(rows), verdicts, "the nearest plan found has")


def _named(model_rows: ModelRows, rows: Integers) -> str:
    """Describe the first few of these rows."""
    return "; ".join(model_rows.describe(row) for row in rows[:_MOST_NAMED])


def _tightest_limits_on_stock(model_rows: ModelRows, totals: Floats) -> str:
    """Name the budgets and capacities of which a plan with these totals uses most."""
    rows = np.flatnonzero(~model_rows.is_service & (model_rows.limit < np.inf))
    rows = rows[np.argsort(-totals[rows] / model_rows.limit[rows], kind="stable")]
    return _named(model_rows, rows) or "the bounds on stock levels"


def _reason(catalogue: Catalogue, row: int) -> str:
    """Say what puts a limit beyond the range of its row, and what to do about it."""
    instance = catalogue.instance
    model_rows = catalogue.model_rows
    if not model_rows.is_service[row]:
        least = "min_stock or the order quantities" if (catalogue.stocking.order_quantity > 1).any() else "min_stock"
        return f"The minimum stock alone takes that much. Lower {least}, or raise the limit."

    rates = _rates_by_customer(catalogue, row)
    beyond = rates[[not is_covered(instance.network, name) for name in rates.index]].sort_values(ascending=False)
    needs_reach = instance.settings.stockout == "emergency" or model_rows.table["measure"].iloc[row] == "on_time"
    reasons = []
    if len(beyond) and needs_reach:
        share = f"{100 * beyond.sum() / rates.sum():.3g}%"
        reasons.append(f"{share} of its demand lies beyond every warehouse's reach: {listing(beyond.index, 3)}.")
    if instance.item_locations["max_stock"].notna().any() or instance.locations["capacity"].notna().any():
        reasons.append("That is with as much stock as max_stock and capacity allow.")
    if not model_rows.is_share[row]:
        reasons.append("Even a unit from the shelf takes its lane's time.")
    if not reasons:
        reasons.append("No finite stock rules out every shortage.")
    return " ".join([*reasons, "Relax the target, or remove the cause."])


def _rates_by_customer(catalogue: Catalogue, row: int) -> pd.Series:
    """Return the demand that counts in a row, by the customer's name."""
    members = catalogue.model_rows.membership.of_demand
    streams = np.searchsorted(members.first, np.flatnonzero(members.rows == row), "right") - 1
    names = catalogue.instance.customers["customer"].to_numpy()[catalogue.demand.customer[streams]]
    return pd.Series(catalogue.demand.rate[streams]).groupby(names).sum()


def _infeasible(
    model_rows: ModelRows, rows: Integers, best: Floats, reasons: list[str], is_proven: Flags, best_is: str
) -> Infeasible:
    """Make the error for these rows, with a reason for each. The words `best_is` lead to a proven row's value."""
    best = model_rows.as_measure(best)
    targets: list[dict[str, Any]] = [
        entry | {"best": float(best[row]), "reason": reason, "met": False}
        for entry, row, reason in zip(model_rows.entries(rows), rows, reasons, strict=True)
    ]
    lines = []
    for row, target in zip(rows[:MOST_OF_A_KIND], targets, strict=False):
        name = model_rows.describe(row)
        value = _written_apart(best[row], target["value"])
        if is_proven[row]:
            verdict = f"The target {name} cannot be met: {best_is} {value}."
        else:
            verdict = f"No plan was found that meets the target {name}: the nearest has {value}."
        lines.append(f"{verdict} {target['reason']}")
    if len(rows) > len(lines):
        lines.append(f"{len(rows) - len(lines):,} more targets are missed too.")
    return Infeasible("\n".join(lines), targets, is_proven=bool(is_proven[rows].any()))


def _written_apart(best: float, target: float) -> str:
    """Write the best value with enough digits to differ from the target."""
    if abs(best) >= 1000:
        return f"{best:,.2f}"
    for digits in range(4, 12):
        if f"{best:.{digits}g}" != f"{target:.{digits}g}":
            return f"{best:.{digits}g}"
    return f"just short of {target:g}"
