"""One input over a list of values, with a whole plan for each."""

import re
from typing import Any

import numpy as np
import pandas as pd

from spareopt.io.instance import Instance
from spareopt.io.quantities import argument
from spareopt.model.errors import Infeasible, InputError, listing, suggestion
from spareopt.model.network import priority_list
from spareopt.model.schema import AT_LEAST
from spareopt.model.settings import Settings, keyword
from spareopt.model.units import Kind
from spareopt.planning import Stock, evaluate, solve
from spareopt.results.plan import Plan

INPUTS = ("time_limit", "lead_time", "lateral_time", "demand")
FIGURES = ("cost", "investment", "units", "fill_rate", "on_time", "backorders")
FACTORS = ["x0.5", "x0.75", "x1", "x1.5", "x2"]


def sweep_input(
    instance: Instance, name: str, values: list[Any] | None, today: Stock | None, options: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    name = str(keyword(name))
    known = [*INPUTS, *Settings.model_fields]
    if name.partition(".")[0] not in known:
        raise InputError(f"sweep: {name!r} is not known.{suggestion(name, known)} Use {listing(INPUTS)}, or a setting.")
    if not values and name not in INPUTS:
        raise InputError(f"values: a sweep of {name!r} needs them. Give a list.")
    values = values or FACTORS
    rows = []
    warnings = []
    for value, varied in zip(values, [_varied(instance, name, value) for value in values], strict=True):
        row = {"value": value, "feasible": False} | dict.fromkeys(FIGURES, np.nan)
        try:
            plan = solve(varied, stock=today if varied.counts_purchases else None, **options)
            row |= {"feasible": plan.status != "infeasible"} | _figures(plan)
            warnings += [f"At {value}: {text}" for text in plan.summary["warnings"] if text not in instance.warnings]
        except Infeasible as error:
            warnings.append(f"At {value}: {str(error).splitlines()[0]}")
        if today is not None:
            kept = _figures(evaluate(varied, today, evaluator=options["evaluator"], workers=options["workers"]))
            row |= {f"today_{key}": kept[key] for key in ("cost", *AT_LEAST) if key in kept}
        rows.append(row)
    if not any(row["feasible"] for row in rows):
        raise Infeasible("\n".join(warnings))
    return {"sweep": name, "warnings": warnings}, {"frontier": pd.DataFrame(rows)}


def _figures(plan: Plan) -> dict[str, float]:
    figures = plan.summary | plan.service | {"cost": plan.cost["total"]}
    return {name: figures[name] for name in (*FIGURES, "availability", "purchases") if name in figures}


def _varied(instance: Instance, name: str, value: Any) -> Instance:
    if name not in INPUTS:
        return instance.replace(settings={name: value})
    factor = re.fullmatch(r"[x×*]\s*(.+)|(.+)[x×]|(.+%)", str(value).strip().casefold())
    kind = Kind.NUMBER if factor or name == "demand" else Kind.DURATION
    amount = argument(
        "values", next(filter(None, factor.groups())) if factor else value, kind, instance.settings.time_unit
    )

    def changed(table: pd.DataFrame, column: str, rows: Any = True, absolute: float = amount) -> pd.DataFrame:
        return table.assign(**{column: np.where(rows, table[column] * amount if factor else absolute, table[column])})

    tables = {key: getattr(instance, key) for key in ("locations", "customers", "lanes", "item_locations")}
    if name == "demand":
        demand = instance.demand
        tables["demand"] = demand.assign(**{str(key): own * amount for key, own in demand.select_dtypes(float).items()})
        overrides = instance.overrides
        tables["overrides"] = overrides.assign(rate=overrides["rate"] * amount, variance=overrides["variance"] * amount)
        if len(structure := instance.structure):
            tables["structure"] = structure.assign(mtbf=structure["mtbf"] / amount)
    elif name == "time_limit":
        tables["customers"] = changed(instance.customers, "time_limit")
    elif name == "lead_time":  # from outside; the way from a depot to its bases stays
        outside = instance.locations["location"][instance.locations["supplier"].isna()]
        tables["items"] = changed(instance.items, "lead_time")
        for key in ("locations", "item_locations"):
            absolute = 0.0 if key == "locations" else amount
            tables[key] = changed(tables[key], "lead_time", tables[key]["location"].isin(outside), absolute)
    else:  # the order of every list stays, even where a lateral becomes quicker than the home
        lanes = instance.lanes.fillna({"time": 0.0}).sort_values(["priority", "time"], kind="stable")
        homes = {customer: priority_list(instance.network, customer)[:1] for customer in lanes["to"].unique()}
        is_lateral = [homes[to] not in ([origin], []) for origin, to in zip(lanes["from"], lanes["to"], strict=True)]
        tables["lanes"] = changed(lanes.assign(priority=np.arange(len(lanes))), "time", is_lateral)
    return instance.replace(**tables, shut=())
