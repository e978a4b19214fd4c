"""What a design adds to its plan: the table `warehouses`, and the summary's entries with what is proven."""

from typing import Any

import numpy as np
import pandas as pd

from spareopt.model.schema import AT_LEAST, SHARES
from spareopt.numerics.arrays import Floats
from spareopt.results.plan import Plan
from spareopt.results.result import records
from spareopt.runtime.clock import Clock
from spareopt.solver.api import PROOF_GAP
from spareopt.studies.network_design.designer import Found, loss_of, objective_of
from spareopt.studies.network_design.restrictions import Restrictions
from spareopt.studies.network_design.scenarios import Estimate

_NO_BOUND = "There is no bound over all sets of locations"
_STOPPED_EARLY = "Stopped early, at the time limit. A better set of locations, or a closer bound, may exist."


def warehouse_table(names: list[str], found: Found) -> pd.DataFrame:
    """Return the table `warehouses`. Estimates are scaled so that the chosen set's equals its plan's objective."""
    objective = found.plan.instance.settings.objective
    sets = [size.sites for size in found.sizes]
    fixed = np.array([size.with_laterals.fixed for size in found.sizes])
    counted = fixed * (objective == "cost")

    def variable_parts(estimates: list[Estimate | None]) -> Floats:
        """Return the objective of each set less its fixed cost, or a blank where it has no finite one."""
        values = np.array([np.nan if estimated is None else estimated.cost for estimated in estimates]) - counted
        return np.where(np.isfinite(values), values, np.nan)

    with_laterals = variable_parts([size.with_laterals for size in found.sizes])
    without_laterals = variable_parts([size.without_laterals for size in found.sizes])
    chosen = sets.index(found.sites)
    planned = loss_of(found.plan) - counted[chosen]
    scale = 1.0
    if with_laterals[chosen] > 0:
        scale = planned / with_laterals[chosen]
    with_laterals = with_laterals * scale
    with_laterals[chosen] = planned
    return pd.DataFrame(
        {
            "count": [len(sites) for sites in sets],
            objective: _as_measure(objective, counted + with_laterals),
            f"{objective}_without_laterals": _as_measure(objective, counted + without_laterals * scale),
            "fixed": fixed,
            "chosen": [sites == found.sites for sites in sets],
            "open": [", ".join(name for name in names if name in sites) for sites in sets],
        }
    )


def summary_of(
    plan: Plan, found: Found, restrictions: Restrictions, warehouses: pd.DataFrame, clock: Clock
) -> dict[str, Any]:
    """Return the plan's summary with the design's entries. What was proven of its own set gives way to those."""
    summary = {key: value for key, value in plan.summary.items() if key != "upper_bound"}
    summary |= {
        "status": "infeasible" if plan.status == "infeasible" else "feasible",
        "lower_bound": None,
        "gap": None,
        "open": [name for name in restrictions.names if name in found.sites],
        "shut": list(plan.instance.settings.shut),
        "constraints": restrictions.entries(found.sites),
        "sets_tried": found.sets_tried,
        "warehouses": records(warehouses),
    }
    warnings = plan.summary["warnings"].copy()
    if plan.instance.settings.objective != "cost":
        warnings.append("The objective leaves out fixed costs, so only a count or a constraint limits the locations.")
    elif not restrictions.instance.locations["fixed_cost"].any():
        warnings.append("No location has a fixed_cost, so keeping one open costs nothing.")
    if clock.was_hurried:
        warnings.append(_STOPPED_EARLY)

    if found.bound is None:
        warnings.append(f"{_NO_BOUND}: a mean of several availabilities does not add up over the items.")
    elif plan.status != "infeasible":
        if found.bound > loss_of(plan) * (1 + PROOF_GAP):
            warnings.append(f"{_NO_BOUND}: the plan's figures are better than the true system allows. Simulate it.")
        else:
            summary |= _proof(plan, min(found.bound, loss_of(plan)))
    return summary | {"warnings": warnings}


def _proof(plan: Plan, bound: float) -> dict[str, Any]:
    """Return the entries for a bound on the objective's row. As in `solve`, a share gets an `upper_bound`."""
    objective = plan.instance.settings.objective
    lower = bound
    upper = objective_of(plan)
    proof: dict[str, Any] = {}
    if objective in AT_LEAST:
        lower = upper
        upper = max(float(_as_measure(objective, np.array(bound))), lower)
        proof["upper_bound"] = upper
    proof |= {"lower_bound": lower, "gap": 1 - lower / upper if upper else 0.0}
    if plan.status == "optimal" and bound >= loss_of(plan) * (1 - PROOF_GAP):
        proof["status"] = "optimal"
    return proof


def _as_measure(objective: str, values: Floats) -> Floats:
    """Return values of the objective's row as users know them."""
    if objective == "availability":
        return np.exp(-values)
    if objective in SHARES:
        return (1 - values).clip(0)
    return values
