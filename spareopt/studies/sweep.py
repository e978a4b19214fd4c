"""One input over a list of values, with a whole plan for each."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spareopt.io.instance import Instance
from spareopt.io.quantities import argument
from spareopt.model.errors import Infeasible, InputError, listing, suggestion
from spareopt.model.network import priority_list
from spareopt.model.schema import AT_LEAST
from spareopt.model.settings import Settings, keyword
from spareopt.model.units import Kind
from spareopt.planning import Stock
from spareopt.report.displays import totals_of
from spareopt.results.plan import Plan
from spareopt.studies.solve_options import SolveOptions

INPUTS = ("time_limit", "lead_time", "lateral_time", "demand")  # any setting can be varied too
FIGURES = ("cost", "investment", "units", "fill_rate", "on_time", "backorders")  # every frontier has these columns
FACTORS = ["x0.5", "x0.75", "x1", "x1.5", "x2"]  # the default values

_FACTOR = re.compile(r"[x×*]\s*(.+)|(.+)[x×]|(.+%)")  # x1.5, 1.5x or 150%


class _Change(NamedTuple):
    """One value of an input: a factor for what the instance has, or a new amount."""

    amount: float
    is_factor: bool

    def applied(self, table: pd.DataFrame, column: str, rows: Any = True) -> pd.DataFrame:
        """Return a copy of a table with this change in one column, in the `rows` that a mask chooses or in all."""
        changed: Any = self.amount
        if self.is_factor:
            changed = table[column] * self.amount
        return table.assign(**{column: np.where(rows, changed, table[column])})


def sweep_input(
    instance: Instance, name: str, values: list[Any] | None, today: Stock | None, options: SolveOptions
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Plan for each value of an input or a setting, and return the summary's own entries and the tables."""
    name = str(keyword(name))
    known = [*INPUTS, *Settings.model_fields]
    if name.partition(".")[0] not in known:
        raise InputError(f"sweep: {name!r} is not known.{suggestion(name, known)} Use {listing(INPUTS)}, or a setting.")
    if not values and name not in INPUTS:
        raise InputError(f"values: a sweep of {name!r} needs them. Give a list.")
    values = values or FACTORS
    variants = [_varied(instance, name, value) for value in values]  # so that a bad value fails before any work

    rows = []
    warnings = []
    for value, variant in zip(values, variants, strict=True):
        row = {"value": value, "feasible": False} | dict.fromkeys(FIGURES, np.nan)
        try:
            plan = options.solve(variant, today if variant.counts_purchases else None)
        except Infeasible as error:
            warnings.append(f"At {value}: {str(error).splitlines()[0]}")
        else:
            row["feasible"] = plan.status != "infeasible"
            row |= _figures(plan)
            warnings += [f"At {value}: {text}" for text in plan.summary["warnings"] if text not in instance.warnings]
        if today is not None:
            kept = _figures(options.evaluate(variant, today))
            row |= {f"today_{key}": kept[key] for key in ("cost", *AT_LEAST) if key in kept}
        rows.append(row)
    if not any(row["feasible"] for row in rows):
        raise Infeasible("\n".join(warnings))
    return {"sweep": name, "warnings": warnings}, {"frontier": pd.DataFrame(rows)}


def _figures(plan: Plan) -> dict[str, float]:
    """Return those of a plan's totals that are columns of a frontier."""
    figures = totals_of(plan.summary)
    return {name: figures[name] for name in (*FIGURES, "availability", "purchases") if name in figures}


def _varied(instance: Instance, name: str, value: Any) -> Instance:
    """Return the instance with this value of an input or a setting."""
    if name not in INPUTS:
        return instance.replace(settings={name: value})
    change = _read_change(name, value, instance.settings.time_unit)
    tables: dict[str, Any] = {
        "locations": instance.locations,
        "customers": instance.customers,
        "lanes": instance.lanes,
        "item_locations": instance.item_locations,
    }
    if name == "demand":
        tables |= _with_demand_times(instance, change.amount)
    elif name == "time_limit":
        tables["customers"] = change.applied(instance.customers, "time_limit")
    elif name == "lead_time":
        tables |= _with_lead_times(instance, change)
    else:
        tables["lanes"] = _with_lateral_times(instance, change)
    return instance.replace(**tables, shut=())  # these tables already lack what is shut


def _read_change(name: str, value: Any, time_unit: str) -> _Change:
    """Read a value of an input. One of the demand is always a factor."""
    factor = _FACTOR.fullmatch(str(value).strip().casefold())
    if factor:
        number = next(group for group in factor.groups() if group)
        return _Change(argument("values", number, Kind.NUMBER, time_unit), is_factor=True)
    if name == "demand":
        return _Change(argument("values", value, Kind.NUMBER, time_unit), is_factor=True)
    return _Change(argument("values", value, Kind.DURATION, time_unit), is_factor=False)


def _with_demand_times(instance: Instance, factor: float) -> dict[str, pd.DataFrame]:
    """Return the tables that hold demand, with its rates and variances multiplied by a factor."""
    demand = instance.demand
    overrides = instance.overrides
    scaled = {str(name): column * factor for name, column in demand.select_dtypes(float).items()}
    tables = {
        "demand": demand.assign(**scaled),
        "overrides": overrides.assign(rate=overrides["rate"] * factor, variance=overrides["variance"] * factor),
    }
    if len(instance.structure):
        tables["structure"] = instance.structure.assign(mtbf=instance.structure["mtbf"] / factor)
    return tables


def _with_lead_times(instance: Instance, change: _Change) -> dict[str, pd.DataFrame]:
    """Return the tables that hold lead times, with those from outside changed. That from a depot to a base stays."""
    locations = instance.locations
    item_locations = instance.item_locations
    is_outside = locations["supplier"].isna()
    is_pair_outside = item_locations["location"].isin(locations["location"][is_outside])
    at_locations = change
    if not change.is_factor:  # a location's lead time adds to the item's, which already has the whole new amount
        at_locations = _Change(0.0, is_factor=False)
    return {
        "items": change.applied(instance.items, "lead_time"),
        "locations": at_locations.applied(locations, "lead_time", is_outside),
        "item_locations": change.applied(item_locations, "lead_time", is_pair_outside),
    }


def _with_lateral_times(instance: Instance, change: _Change) -> pd.DataFrame:
    """Return the lanes with the times of laterals changed.

    The order of every priority list stays, even where a lateral becomes quicker than the home.
    """
    lanes = instance.lanes.fillna({"time": 0.0}).sort_values(["priority", "time"], kind="stable")
    lanes = lanes.assign(priority=np.arange(len(lanes)))
    homes = {end: next(iter(priority_list(instance.network, end)), None) for end in lanes["to"].unique()}
    is_lateral = [homes[end] not in (start, None) for start, end in zip(lanes["from"], lanes["to"], strict=True)]
    return change.applied(lanes, "time", is_lateral)
