"""Song and Lau (2006): spreading the stock of five bases anew, once or twice in a cycle."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from spareopt.io.instance import Instance
from spareopt.studies.papers.figure import Case, Entry, Figure, Run, beside, each_beside, read_paper, stock_table
from spareopt.studies.reallocation.schedule import schedule

PAPER = read_paper("song_lau2006")
IS_RECONSTRUCTED = False
NOTE = (
    "The instances are the paper's own, and so is the formula for the variance. That formula takes repairs as "
    "independent of the failures, and overstates the backorders, so the command schedule corrects it by default. "
    "In a case with 0.8, the bases have 0.8 times their usual stock. The last row of Table 1 is printed as 25 and 30, "
    "but a move at the end of the cycle changes nothing."
)

_BASES = list("ABCDE")
_POISSON_SYSTEM = "slow_mover"  # ours, and not the paper's
_SAFETY_FACTOR = 2.33  # in the paper's rule for the depot's stock
_QUANTITIES = {
    "total_backorders": ["backorders"],
    "best_instants": ["best first instant", "best second instant"],
    "best_second_instant": ["best second instant"],
    "depot_stock_rule": ["stock at the depot"],
}


def case_of(*names: str, normal: bool = True, **settings: Any) -> Case:
    """Return the named systems as the items of one instance, and their stock. Demand is `normal`, or else Poisson."""
    systems = [PAPER["systems"][name] for name in names]
    demand = []
    for name, system in zip(names, systems, strict=True):
        has_variance = normal and name != _POISSON_SYSTEM
        for base, mean, deviation in zip(_BASES, system["mean"], system["sd"], strict=True):
            demand.append((name, base, mean, deviation**2 if has_variance else None))
    repair_times = [system["repair_mean"] for system in systems]
    suppliers = ["Depot"] * len(_BASES) + [None]
    instance = Instance(
        items=pd.DataFrame({"item": names, "lead_time": repair_times, "holding_cost": 1}),
        locations=pd.DataFrame({"location": [*_BASES, "Depot"], "supplier": suppliers, "lead_time": 0}),
        demand=pd.DataFrame(demand, columns=["item", "customer", "rate", "variance"]),
        settings={"time_unit": "day", "stockout": "backorder"} | settings,
    )
    levels = [[*system["base_stock"], system["depot_stock"]] for system in systems]
    return Case(instance, stock_table(instance, levels))


def recomputed(case: Entry) -> Any:
    """Return the quantity that a case of the data asks for, with the variance as the paper prints it."""
    system = PAPER["systems"][case["system"]]
    if case["quantity"] == "depot_stock_rule":
        variance = system["horizon"] * sum(deviation**2 for deviation in system["sd"])
        return _SAFETY_FACTOR * math.sqrt(variance)

    fixed = case.get("instants", [])
    count = case.get("count")
    if case["quantity"] == "best_second_instant":
        fixed = [case["first_instant"]]
        count = 2
    instance, stock = case_of(case["system"])
    summary = schedule(instance, stock, system["horizon"], count, at=fixed, variance="printed").summary
    found = {
        "total_backorders": summary["backorders"],
        "best_instants": summary["instants"],
        "best_second_instant": summary["instants"][-1],
    }
    return found[case["quantity"]]


def figures(run: Run) -> Iterator[Figure]:
    """Yield the figures of Tables 1 and 2, and those in the text around them. None of them is simulated."""
    for case in PAPER["cases"]:
        quantities = _QUANTITIES[case["quantity"]]
        for place, (entry, ours) in enumerate(each_beside(case, recomputed(case))):
            yield beside(entry, case["table"], _label(case), quantities[place], ours)


def _label(case: Entry) -> str:
    """Name a case by its system, and by the instants that are given or to be found."""
    system = case["system"].replace("_", " ")
    if "instants" in case:
        return f"{system}, at {' and '.join(map(str, case['instants']))}"
    if "first_instant" in case:
        return f"{system}, first at {case['first_instant']}"
    if "count" in case:
        return f"{system}, {'once' if case['count'] == 1 else 'twice'}"
    return system
