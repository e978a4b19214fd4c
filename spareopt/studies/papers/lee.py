"""Lee (1987), in a later retelling: a pooling group of three bases under a repair depot."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from spareopt.evaluators.backorder.pipelines import shortage
from spareopt.io.instance import Instance
from spareopt.planning import evaluate
from spareopt.results.plan import Plan
from spareopt.studies.papers.figure import Case, Entry, Figure, Run, beside, each_beside, read_paper, stock_table

PAPER = read_paper("lee1987")
IS_RECONSTRUCTED = False
NOTE = (
    "The numbers and tables are those of a later retelling, as we have not seen the original. Its mean repair time is "
    "taken as 4, which its tables need, and not as the 0.5 that it states. Beta is the share of demand that is filled "
    "from the shelf, alpha by a lateral, and theta after a wait. Table 4 only repeats Table 6."
)

_INPUTS = PAPER["common_inputs"]
_GROUP = ["A", "B", "C"]
_GROUP_SHARE = len(_GROUP) / _INPUTS["total_rate_over_base_rate"]  # of the demand on the depot
_PRINTED_CHANCES = 5  # of the pipeline's distribution, from 0 up
_TABLE_OF = {"theta": "Table 5", "alpha": "Table 5", "beta_plus_alpha": "Table 6"}


def case_of(base_rate: float, depot_stock: int, base_stock: int, repair_mean: float = _INPUTS["repair_mean"]) -> Case:
    """Return the group of three and its stock. A fourth base stands for the rest of the depot's demand."""
    bases = [*_GROUP, "Rest"]
    multiples = [1] * len(_GROUP) + [_INPUTS["total_rate_over_base_rate"] - len(_GROUP)]
    locations = [("Depot", None, 0)] + [(base, "Depot", _INPUTS["ship_time"]) for base in bases]
    lanes = [(lender, base, _INPUTS["lateral_time"]) for lender in _GROUP for base in _GROUP if lender != base]
    instance = Instance(
        items=pd.DataFrame({"item": ["part"], "holding_cost": 1, "lead_time": repair_mean}),
        locations=pd.DataFrame(locations, columns=["location", "supplier", "lead_time"]),
        lanes=pd.DataFrame(lanes, columns=["from", "to", "time"]),
        demand=pd.DataFrame({"item": "part", "customer": bases, "rate": np.multiply(base_rate, multiples)}),
        settings={"time_unit": "day", "stockout": "backorder", "wait_for_pipeline": "never", "sourcing": "random"},
    )
    return Case(instance, stock_table(instance, [depot_stock, *[base_stock] * len(_GROUP), 0]))


def measures(plan: Plan) -> dict[str, float]:
    """Return the group's three shares, and its backorders."""
    group = plan.customers[: len(_GROUP)]
    beta = group["fill_rate"].mean()
    alpha = group["lateral"].mean()
    return {"beta": beta, "alpha": alpha, "theta": 1 - beta - alpha, "backorders": group["backorders"].sum()}


def steps(case: Entry, run: Run) -> dict[str, Any]:
    """Return the result of every step of a worked example, under the names that the data give them."""
    repair_mean = case.get("repair_mean", _INPUTS["repair_mean"])
    instance, stock = case_of(case["base_rate"], case["depot_stock"], case["base_stock"], repair_mean)
    plan = evaluate(instance, stock, evaluator="lee", workers=run.workers)
    load = plan.stock["on_order"].iloc[0]
    _, owed_mean, owed_variance = shortage(case["depot_stock"], load, load)
    mean = plan.stock["on_order"][plan.stock["location"].isin(_GROUP)].sum()
    variance = mean + _GROUP_SHARE**2 * (owed_variance - owed_mean)
    at_least = [shortage(level, mean, variance)[0] for level in range(_PRINTED_CHANCES + 1)]
    return measures(plan) | {
        "lateral_rate": plan.stock["lent"].sum(),
        "repair_load": load,
        "depot_backorder_mean": owed_mean,
        "depot_backorder_variance": owed_variance,
        "pipeline_mean": mean,
        "pipeline_variance": variance,
        "negative_binomial_p": mean / variance,
        "negative_binomial_r": mean**2 / (variance - mean),
        "pipeline_pmf_0_to_4": -np.diff(at_least),
    }


def figures(run: Run) -> Iterator[Figure]:
    """Yield the figures of Tables 2 and 3 with their worked examples, and of Tables 5 and 6."""
    for case in PAPER["cases"]:
        label = _label(case)
        if "repair_mean" in case:
            label += f", repair time {case['repair_mean']}"
        quantities = [case["quantity"].replace("_", " ")]
        if isinstance(case["published"], list):
            quantities = [f"chance of a pipeline of {units}" for units in range(_PRINTED_CHANCES)]
        found = steps(case, run)[case["quantity"]]
        for quantity, (entry, ours) in zip(quantities, each_beside(case, found), strict=True):
            yield beside(entry, case["table"], label, quantity, ours)

    for cells in PAPER["rows"]:
        row = dict(zip(PAPER["columns"], cells, strict=True))
        instance, stock = case_of(row["base_rate"], row["depot_stock"], row["base_stock"])
        shares = measures(evaluate(instance, stock, evaluator="lee", workers=run.workers))
        shares["beta_plus_alpha"] = shares["beta"] + shares["alpha"]
        for name, table in _TABLE_OF.items():
            printed = {"published": row[name], "tolerance": PAPER["row_tolerance"][name]}
            yield beside(printed, table, _label(row), name.replace("_", " "), shares[name])


def _label(case: Entry) -> str:
    """Name a case by its demand and its stock."""
    return f"rate {case['base_rate']}, depot {case['depot_stock']}, bases {case['base_stock']}"
