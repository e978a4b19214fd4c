"""The content of a plan's `summary.json`: its totals, its targets, and what is proven of it."""

from typing import Any

import numpy as np

from spareopt.model.errors import counted, listing
from spareopt.model.lives import is_stocked
from spareopt.numerics.arrays import TINY, Flags, Floats
from spareopt.performance import Confirmation, Performance
from spareopt.problem.measures import MEAN, SITE_ON_ORDER
from spareopt.problem.rows import ModelRows
from spareopt.report import cover
from spareopt.results import figures
from spareopt.solver.api import PROOF_GAP, Answer, Strategy

_NO_ORDERS = 1e-12  # units on order: no more than rounding leaves
_SEARCH_DIGITS = 1e-6  # of a limit on service: searches evaluate to fewer digits than a report does


def summarise(
    performance: Performance,
    method: str,
    evaluator: str,
    measured: Confirmation | None,
    errors: Floats | float = 0.0,
    strategy: Strategy | None = None,
) -> dict[str, Any]:
    """Sum up a plan. A target that is missed by less than the evaluator's `errors` is neither met nor missed."""
    catalogue = performance.catalogue
    levels = performance.levels
    model_rows = catalogue.model_rows
    excess = _excess_over_means(performance)
    predicted = performance.measures.by_row[:, MEAN] - excess
    believed = predicted
    if measured is not None:
        measured = measured._replace(values=measured.values - excess)
        believed = measured.values - measured.half_width
    is_met = believed <= model_rows.limit * np.where(model_rows.is_service, 1 + _SEARCH_DIGITS, 1.0)
    is_missed = ~is_met & (believed - errors > model_rows.limit)

    warnings = [*catalogue.instance.warnings, *_stock_warnings(performance, is_met)]
    undecided = int(np.sum(~is_met & ~is_missed))
    if undecided:
        warnings.append(
            f"The evaluator misses {counted(undecided, 'target')} by less than its own error, which is too close to "
            "call without simulation. Run `simulate` to decide."
        )

    summary: dict[str, Any] = {
        "format": catalogue.settings.format,
        "status": _status(is_met, is_missed),
        "method": method,
    }
    if strategy is not None:
        summary["strategy"] = strategy._asdict()
    summary |= {"evaluator": evaluator, "time_unit": catalogue.settings.time_unit}
    summary["currency"] = catalogue.settings.currency
    summary |= figures.totals(catalogue, performance.measures)
    summary["investment"] = float(levels.sum(axis=1) @ catalogue.stocking.price)
    summary["units"] = int(levels.sum())
    summary["cover"] = cover.by_value(catalogue.instance, levels)
    if catalogue.owned is not None:
        summary["purchases"] = float((levels.sum(axis=1) - catalogue.owned).clip(0) @ catalogue.stocking.price)
    verdicts = np.where(is_met | is_missed, is_met, np.array(None))
    return summary | {
        "targets": _targets(model_rows, None if method == "simulate" else predicted, measured, verdicts),
        "simulated_demands": 0 if measured is None else int(measured.demands),
        "lower_bound": None,
        "gap": None,
        "warnings": warnings,
    }


def _excess_over_means(performance: Performance) -> Floats:
    """Return by how much each row of availability exceeds the mean that it only bounds. It is 0 for other rows."""
    catalogue = performance.catalogue
    values = performance.measures.by_row[:, MEAN]
    excess = np.zeros(len(values))
    fleet = catalogue.model_rows.availability
    if fleet is not None:
        excess[fleet.rows] = values[fleet.rows] - fleet.values(figures.availability(catalogue, performance.measures))
    return excess


def _targets(
    model_rows: ModelRows, predicted: Floats | None, measured: Confirmation | None, verdicts: np.ndarray
) -> list[dict[str, Any]]:
    """List each target with its values as users know them, and its verdict."""
    unknown = np.full(len(verdicts), None)
    columns = {"predicted": unknown, "verified": unknown, "half_width": unknown, "met": verdicts}
    if predicted is not None:
        columns["predicted"] = model_rows.as_measure(predicted)
    if measured is not None:
        verified = model_rows.as_measure(measured.values)
        columns["verified"] = verified
        columns["half_width"] = measured.half_width * np.where(model_rows.is_availability, verified, 1.0)
    rows = np.flatnonzero(model_rows.table["target"] >= 0)
    targets = model_rows.entries(rows)
    for name, column in columns.items():
        for target, value in zip(targets, column[rows].tolist(), strict=True):
            target[name] = value
    return targets


def shadow_prices(model_rows: ModelRows, totals: Floats, duals: Floats) -> Floats:
    """Return the change in the objective for one unit more of each row's value, both as users know them.

    A dual is the fall in row 0 for one unit more of a row's limit. But a share is kept as its shortfall, and an
    availability as minus its logarithm, in the objective as in a target.
    """
    values = model_rows.table["value"].to_numpy(float)
    limit_per_value = np.where(model_rows.is_share, -1.0, 1.0)
    limit_per_value[model_rows.is_availability] = -1 / np.fmax(values[model_rows.is_availability], TINY)
    objective_per_row = 1.0
    if model_rows.is_share[0]:
        objective_per_row = -1.0
    elif model_rows.is_availability[0]:
        objective_per_row = -model_rows.as_measure(totals)[0]
    return -duals * limit_per_value * objective_per_row + 0.0  # adding 0 turns -0 into 0


def add_shadow_prices(summary: dict[str, Any], performance: Performance, duals: Floats | None) -> None:
    """Give each target of a summary its `shadow_price`, which is None where its dual is not known."""
    model_rows = performance.catalogue.model_rows
    if duals is None:
        duals = np.full(len(model_rows.limit), np.nan)
    prices = shadow_prices(model_rows, performance.measures.by_row[:, MEAN], duals)[model_rows.table["target"] >= 0]
    known = np.where(np.isfinite(prices), prices, np.array(None))
    for target, price in zip(summary["targets"], known.tolist(), strict=True):
        target["shadow_price"] = price


def measured_totals(measured: Performance) -> dict[str, Any]:
    """Return a simulation's `cost` and `service`, and their `half_width`."""
    totals = figures.totals(measured.catalogue, measured.measures)
    return {**totals, "half_width": figures.totals(measured.catalogue, measured.measures, half_width=True)}


def _status(is_met: Flags, is_missed: Flags) -> str:
    """Name the status of a plan, some of whose rows may be neither met nor missed."""
    if is_missed.any():
        return "infeasible"
    return "feasible" if is_met.all() else "undecided"


def _stock_warnings(performance: Performance, is_met: Flags) -> list[str]:
    """Say where the levels break a capacity, a bound or an order quantity, or stock a part that is not stocked."""
    levels = performance.levels
    model_rows = performance.catalogue.model_rows
    stocking = performance.catalogue.instance.stocking
    items = performance.catalogue.instance.items
    exceeded = np.flatnonzero(~is_met & (model_rows.table["target"] < 0)).tolist()
    warnings = [f"The stock exceeds the {model_rows.describe(row)}." for row in exceeded]

    stocked = is_stocked(items)
    unwanted = items["item"][~stocked & levels.any(axis=1)].tolist()
    if unwanted:
        warnings.append(
            f"There is stock of {listing(unwanted)}, with stocked = no. It is paid for, and serves no target."
        )
    is_outside = (levels < stocking.min_stock) | (levels > stocking.max_stock)
    outside = int(is_outside[stocked].sum())
    if outside:
        warnings.append(f"The stock is outside min_stock or max_stock in {counted(outside, 'place')}.")

    is_ordered = (levels > 0) | (performance.measures.by_site[:, :, SITE_ON_ORDER] > _NO_ORDERS)
    least_quantity = np.where(stocking.order_quantity > 0, stocking.order_quantity, stocking.min_order_quantity)
    cut = int(np.sum(is_ordered & (levels + 1 < least_quantity)))
    if cut:
        warnings.append(
            f"The stock is too low for its order_quantity in {counted(cut, 'place')}. No reorder point is below -1, "
            "so the quantity is taken as one more than the stock."
        )
    return warnings


def breaches(summary: dict[str, Any]) -> list[str]:
    """Return a plan's warnings of levels that break a capacity, a bound or an order quantity."""
    return [warning for warning in summary["warnings"] if warning.startswith("The stock ")]


def proof_of(answer: Answer, performance: Performance, summary: dict[str, Any]) -> dict[str, Any]:
    """Say what is proven: under the evaluator where every point could be listed, and otherwise for the true system.

    The best value of the objective lies between the plan's and the bound. So where a share is maximised, the plan's is
    the `lower_bound`, and the proof gives an `upper_bound`.
    """
    model_rows = performance.catalogue.model_rows
    rows = performance.measures.by_row[:, MEAN].copy()
    is_optimal = answer.gap is not None and answer.gap <= PROOF_GAP * rows[0]
    proof: dict[str, Any] = {"status": "optimal" if is_optimal else "feasible"}
    by_objective = {**summary, **summary["service"], "cost": summary["cost"]["total"]}
    value = by_objective[performance.catalogue.settings.objective]

    if answer.gap is not None:
        least_row = rows[0] - answer.gap
        lower = value - answer.gap
    elif answer.bound is not None:
        least_row = answer.bound
        lower = answer.bound + (summary["cost"]["fixed"] if model_rows.minimises_cost else 0.0)
    else:
        return proof

    # A plan that is beyond its bound shows the evaluator to be optimistic, and then no bound is given.
    if model_rows.maximises:
        rows[0] = max(least_row, 0.0)
        upper = float(model_rows.as_measure(rows)[0])
        if upper < value * (1 - PROOF_GAP) and not is_optimal:
            return proof
        upper = max(upper, value)
        return proof | {"lower_bound": value, "upper_bound": upper, "gap": _gap(value, upper)}
    if lower > value * (1 + PROOF_GAP):
        return proof
    lower = float(min(max(lower, 0.0), value))
    return proof | {"lower_bound": lower, "gap": _gap(lower, value)}


def _gap(lower: float, upper: float) -> float:
    """Return the distance between two bounds, as a share of the upper one."""
    return 1 - lower / upper if upper else 0.0
