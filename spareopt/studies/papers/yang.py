"""Yang et al. (2012): three bases that lend to each other and wait for their own orders, and the dredging case."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spareopt.io.instance import Instance
from spareopt.planning import evaluate, solve
from spareopt.results.plan import Plan
from spareopt.studies.papers.figure import Case, Entry, Figure, Run, beside, each_beside, read_paper, stock_table

PAPER = read_paper("yang2012")
IS_RECONSTRUCTED = False
NOTE = (
    "The instances are the paper's own. SL0 is the share of demand that a base fills from its shelf, omega from its "
    "pipeline in time, and SLT all that is in time. An error is the approximation less the simulation. Columns that "
    "only subtract or repeat others are left out. A row is named by its case, its policy and its base."
)

_BASES = ("I", "II", "III")
_SAME_COST = 1e-6  # two stocks tie if their costs differ by a smaller share
_TIE = "The bases are alike, so the printed stock and ours tie: both meet the targets at the same cost."
_SYMBOLS = {"sl0": "SL0", "slt": "SLT", "system_sl0": "SL0 of all", "system_slt": "SLT of all"}
_HEADINGS = {"approximation": "{}", "simulation": "simulated {}", "approximation_minus_simulation": "error in {}"}


def case_of(inputs: Entry) -> Case:
    """Return the instance and the stock of one of the paper's cases."""
    bases = [f"B{base}" for base in range(len(inputs["rate"]))]
    locations = pd.DataFrame({"location": bases, "lead_time": inputs["lead"]})
    levels = inputs["stock"]
    if "depot_stock" in inputs:
        depot = pd.DataFrame({"location": ["Depot"], "lead_time": inputs["depot_lead"]})
        locations = pd.concat([depot, locations.assign(supplier="Depot")])
        levels = [inputs["depot_stock"], *levels]

    # Without a time limit only a unit from a shelf is on time, which is how the paper counts under laterals only.
    policy: dict[str, Any] = {"wait_for_pipeline": "never"}
    if inputs["threshold"]:
        policy = {"customers.time_limit": inputs["threshold"]}
    target_values = [inputs.get("target_sl0", 0), inputs.get("target_slt", 0)]
    instance = Instance(
        items=pd.DataFrame({"item": ["part"], "pipeline_cost": inputs.get("pipeline", 0)}),
        locations=locations,
        item_locations=locations[["location"]].assign(item="part", holding_cost=inputs.get("holding", 1)),
        lanes=_lanes(inputs, bases),
        demand=pd.DataFrame({"item": "part", "customer": bases, "rate": inputs["rate"]}),
        targets=pd.DataFrame({"measure": ["fill_rate", "on_time"], "value": target_values}),
        settings={"time_unit": "day", "stockout": "backorder"} | policy,
    )
    return Case(instance, stock_table(instance, levels))


def _lanes(inputs: Entry, bases: list[str]) -> pd.DataFrame:
    """Return the lanes to each base: from its own shelf first, and then from its lenders in the paper's order."""
    shape = (len(bases), len(bases))
    times = np.broadcast_to(inputs.get("transit", 0), shape)
    costs = np.broadcast_to(inputs.get("lateral", 0), shape)
    lanes = [(name, name, 0, 0, -1) for name in bases]
    for base, lenders in enumerate(inputs["lenders"]):
        for rank, lender in enumerate(lenders):
            lanes.append((bases[lender], bases[base], times[base, lender], costs[base, lender], rank))
    return pd.DataFrame(lanes, columns=["from", "to", "time", "cost", "priority"])


def measures(plan: Plan, inputs: Entry) -> dict[str, Any]:
    """Return a plan's figures under the names that the data give them. Those of the bases are arrays."""
    customers = plan.customers
    bases = plan.stock[-len(inputs["rate"]) :]
    return {
        "sl0": customers["fill_rate"],
        "slt": customers["on_time"],
        "lateral": customers["lateral"],
        "omega": customers["on_time"] - customers["fill_rate"] - customers["lateral"],
        "holding_cost": bases["on_hand"] * inputs.get("holding", 0),
        "pipeline_cost": bases["on_order"] * inputs.get("pipeline", 0),
        "lateral_cost": customers["cost"],
        "total_holding_cost": plan.cost["holding"],
        "total_pipeline_cost": plan.cost["pipeline"],
        "total_lateral_cost": plan.cost["shipping"],
        "total_cost": plan.cost["total"],
        "system_sl0": plan.service["fill_rate"],
        "system_slt": plan.service["on_time"],
    }


class Experiment:
    """One case, by each of the paper's methods. A method runs when it is first asked for."""

    def __init__(self, inputs: Entry, run: Run) -> None:
        self.inputs = inputs
        self.run = run
        self.instance, self.stock = case_of(inputs)

    @cached_property
    def approximation(self) -> dict[str, Any]:
        """The figures of the case's stock by the paper's approximation."""
        return measures(self.evaluated(self.stock), self.inputs)

    @cached_property
    def simulation(self) -> dict[str, Any]:
        """The figures of the case's stock in the true system."""
        return measures(self.run.simulate(self.instance, self.stock), self.inputs)

    @property
    def approximation_minus_simulation(self) -> dict[str, Any]:
        """The errors of the approximation."""
        return {name: value - self.simulation[name] for name, value in self.approximation.items()}

    @cached_property
    def optimum(self) -> Plan:
        """The cheapest plan that meets the targets under the approximation."""
        return solve(self.instance, evaluator="yang", verify=False, workers=self.run.workers)

    def evaluated(self, stock: pd.DataFrame) -> Plan:
        """Evaluate a stock by the paper's approximation."""
        return evaluate(self.instance, stock, evaluator="yang", workers=self.run.workers)


def figures(run: Run) -> Iterator[Figure]:
    """Yield the figures of Tables 1 to 9, and those that the text draws from them."""
    experiments = {}
    for case in PAPER["cases"]:
        experiment = Experiment(case["inputs"], run)
        experiments[case["id"]] = experiment
        label = case["id"].replace("/", ", ").replace("_", " ")
        for check in case["checks"]:
            if check["method"] == "optimisation":
                yield from _optimal_stock(check, label, experiment)
            else:
                yield from _measured(check, label, experiment)
    yield from _claims(experiments)


def _table(check: Entry) -> str:
    """Return the name of the table or section in which a check's figures are printed."""
    if isinstance(check["table"], int):
        return f"Table {check['table']}"
    return str(check["table"])


def _entry(check: Entry, name: str) -> Entry:
    """Return the part of a check that concerns one quantity."""
    corrected = check.get("recomputed", check["published"])
    return {**check, "published": check["published"][name], "recomputed": corrected[name]}


def _measured(check: Entry, label: str, experiment: Experiment) -> Iterator[Figure]:
    """Yield the figures of a given stock. Those of a single base have it in the name of their case."""
    found = getattr(experiment, check["method"])
    for name, printed in check["published"].items():
        quantity = _HEADINGS[check["method"]].format(_SYMBOLS.get(name, name.replace("_", " ")))
        cases = [label]
        if isinstance(printed, list):
            cases = [f"{label}, {base}" for base in _BASES]
        for case, (entry, ours) in zip(cases, each_beside(_entry(check, name), found[name]), strict=True):
            yield beside(entry, _table(check), case, quantity, ours)


def _optimal_stock(check: Entry, label: str, experiment: Experiment) -> Iterator[Figure]:
    """Yield the optimal level of each location. Where the printed stock is another optimum, that is the reason."""
    entry = _entry(check, "optimal_stock")
    optimum = experiment.optimum
    printed = experiment.evaluated(stock_table(experiment.instance, entry["published"]))
    is_as_cheap = math.isclose(printed.cost["total"], optimum.cost["total"], rel_tol=_SAME_COST)
    is_tie = is_as_cheap and printed.status == "feasible"

    locations = ("depot", *_BASES)[-len(entry["published"]) :]
    for location, (part, level) in zip(locations, each_beside(entry, optimum.stock["stock"]), strict=True):
        figure = beside(part, _table(check), f"{label}, {location}", "optimal stock", level)
        if is_tie:
            figure = replace(figure, reason=_TIE, corrected=level)
        yield figure


def _claims(experiments: dict[str, Experiment]) -> Iterator[Figure]:
    """Yield the figures that compare two cases, or sum up many."""
    claims = PAPER["claims"]
    errors = [
        experiments[case["id"]].approximation_minus_simulation["slt"].abs().max()
        for case in PAPER["cases"]
        if any(check["table"] in (1, 2) for check in case["checks"])
    ]
    yield beside(claims["largest_error"], "Section 7", "Tables 1 and 2", "largest error in SLT", max(errors))

    change = experiments["1/both"].simulation["lateral"] - experiments["1/only_lateral"].simulation["lateral"]
    yield beside(claims["lateral_change"], "Table 5, differences", "1", "change in lateral", change.mean())

    both = experiments["5/both"]
    never_waiting = both.run.simulate(both.instance.replace(wait_for_pipeline="never"), both.stock)
    gain = both.simulation["system_slt"] - never_waiting.service["on_time"]
    yield beside(claims["gain_in_time"], "Table 5, differences", "5", "gain in SLT, by actual waits", gain)

    least_cost = experiments["dredging/both"].optimum.cost["total"]
    for policy in ("only_pipeline", "only_lateral"):
        saving = least_cost - experiments[f"dredging/{policy}"].optimum.cost["total"]
        case = f"dredging, {policy.replace('_', ' ')}"
        yield beside(claims[f"saving_{policy}"], "Table 9", case, "saving over both", saving)
