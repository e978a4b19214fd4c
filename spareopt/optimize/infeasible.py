"""Why the targets cannot be met, and how near a plan can come."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spareopt.model.catalogue import Catalogue
from spareopt.model.curve import Curve
from spareopt.model.errors import MOST_OF_A_KIND, Infeasible, listing
from spareopt.model.network import is_covered
from spareopt.model.pool import Floats, Integers
from spareopt.optimize.milp import solve_milp
from spareopt.optimize.problem import NoPlan, Problem
from spareopt.optimize.reach import Reach, reach_of


def check_reach(problem: Problem, reach: Reach, catalogue: Catalogue) -> None:
    """Refuse targets that no stock, or the most stock, already rules out."""
    best = reach.best(problem.goals)
    if (rows := np.flatnonzero(best > problem.limits)).size:
        raise _infeasible(problem, rows, best, [_reason(catalogue, row) for row in rows[:100]], "cannot be met")


def explain(problem: Problem, failed: Integers, method: str) -> Infeasible:
    """For targets that conflict with limits on stock: come as near as those limits allow."""
    goals, limits = problem.goals, problem.limits
    targets = goals.is_service & (limits < np.inf)
    aimed = targets & np.isin(np.arange(len(limits)), failed)
    aimed = aimed if aimed.any() else targets
    weights = np.where(aimed, 1 / np.maximum(limits, 1e-9), 0.0)
    nearest = replace(
        problem, curves=[_aimed(c, weights) for c in problem.curves], limits=np.where(targets, np.inf, limits)
    )
    try:
        stocks = solve_milp(nearest, reach_of(nearest), None).stocks
    except NoPlan:
        stocks = [curve.pool.sites["low"] for curve in problem.curves]
    best = problem.totals(problem.values(stocks))
    limiting = np.flatnonzero(~goals.is_service & (limits < np.inf))
    limiting = limiting[np.argsort(-best[limiting] / limits[limiting], kind="stable")]
    bounds = "; ".join(goals.describe(row) for row in limiting[:3]) or "the bounds on stock levels"
    if (rows := np.flatnonzero(aimed & (best > limits))).size:
        reason = f"Stock is limited by: {bounds}. Raise that limit, or relax the target."
    else:
        rows = np.flatnonzero(aimed)
        reason = f"It is too near the limits on stock ({bounds}) to hold with the other targets. Relax one a little."
        reason += "" if method == "milp" else " The method 'milp' may still find a plan."
    return _infeasible(problem, rows, best, [reason], "is met by no plan that was found")


def _aimed(curve: Curve, weights: Floats) -> Curve:
    """The same curve with these weights of its rows as its objective."""
    objective = curve.terms[weights[curve.rows][curve.terms["row"]] > 0]
    objective["weight"] *= weights[curve.rows][objective["row"]]
    objective["row"] = 0
    return replace(curve, terms=np.concatenate([objective, curve.terms[curve.terms["row"] > 0]]), catalogue=None)


def _reason(catalogue: Catalogue, row: int) -> str:
    instance, goal = catalogue.instance, catalogue.goals.rows.iloc[row]
    if not catalogue.goals.is_service[row]:
        return "The minimum stock alone takes that much. Lower min_stock, or raise the limit."
    members, demand = catalogue.goals.membership.of_demand, catalogue.demand
    counted = np.searchsorted(members.first, np.flatnonzero(members.rows == row), "right") - 1
    rates = (
        pd.Series(demand.rate[counted])
        .groupby(instance.customers["customer"].to_numpy()[demand.customer[counted]])
        .sum()
    )
    beyond = rates[[not is_covered(instance.network, name) for name in rates.index]].sort_values(ascending=False)
    reasons = []
    if len(beyond) and (instance.settings.stockout == "emergency" or goal["measure"] == "on_time"):
        share = f"{100 * beyond.sum() / rates.sum():.3g}%"
        reasons.append(f"{share} of its demand lies beyond every warehouse's reach: {listing(beyond.index, 3)}.")
    if instance.item_locations["max_stock"].notna().any() or instance.locations["capacity"].notna().any():
        reasons.append("That is with as much stock as max_stock and capacity allow.")
    if not catalogue.goals.is_share[row]:
        reasons.append("Even a unit from the shelf takes its lane's time.")
    return " ".join(
        [*(reasons or ["No finite stock rules out every shortage."]), "Relax the target, or remove the cause."]
    )


def _infeasible(problem: Problem, rows: Integers, best: Floats, reasons: list[str], verdict: str) -> Infeasible:
    goals, best = problem.goals, problem.goals.as_measure(best)
    reasons = reasons + (reasons if len(reasons) == 1 else [""]) * (len(rows) - len(reasons))
    targets: list[dict[str, Any]] = [
        entry | {"best": float(best[row]), "reason": reason, "met": False}
        for entry, row, reason in zip(goals.entries(rows), rows, reasons, strict=True)
    ]
    lines = [
        f"The target {goals.describe(row)} {verdict}: "
        f"the best that can be had is {_apart(best[row], target['value'])}. {target['reason']}"
        for row, target in zip(rows[:MOST_OF_A_KIND], targets, strict=False)
    ]
    more = [f"{len(rows) - len(lines):,} more targets are missed too."] * (len(rows) > len(lines))
    return Infeasible("\n".join(lines + more), targets)


def _apart(best: float, value: float) -> str:
    """With enough digits to differ from the target."""
    if abs(best) >= 1000:
        return f"{best:,.2f}"
    return next(
        (f"{best:.{n}g}" for n in range(4, 12) if f"{best:.{n}g}" != f"{value:.{n}g}"), f"just short of {value:g}"
    )
