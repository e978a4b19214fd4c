"""Olsson (2015): two locations whose laterals take time. We have the paper's text, but not its tables."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from itertools import product
from statistics import fmean

import pandas as pd

from spareopt.io.instance import Instance
from spareopt.planning import solve
from spareopt.results.plan import Plan
from spareopt.studies.papers.figure import Entry, Figure, Run, beside, read_paper, stock_table

PAPER = read_paper("olsson2015")
IS_RECONSTRUCTED = True
NOTE = (
    "We have this paper's text, but not its tables. The 20 problems and their numbering are our reconstruction from "
    "that text, so Tables 1 and 2 have no printed values beside them. The figures that the text quotes are compared. "
    "The second set of problems, in Table 3, cannot be rebuilt."
)

_LOCATIONS = ["A", "B"]
_SEARCH_DEMANDS = 1_200_000  # for each stock that a search tries, as many as the paper simulates
_MOST_STEPS = 20  # of a search, which starts beside its end
# The paper shortens the laterals of this problem. With instant ones two stocks tie, and its figures fit this one.
_SHORTENED_PROBLEM = 7
_INSTANT_STOCK = (5, 6)

Levels = tuple[int, ...]


def instance_of(inputs: Entry) -> Instance:
    """Return the instance of one of the paper's problems."""
    lanes = {"from": _LOCATIONS, "to": _LOCATIONS[::-1], "time": inputs["transit"], "cost": inputs["lateral"]}
    return Instance(
        items=pd.DataFrame({"item": ["part"], "pipeline_cost": 0}),
        locations=pd.DataFrame({"location": _LOCATIONS, "lead_time": inputs["lead"]}),
        item_locations=pd.DataFrame({"item": "part", "location": _LOCATIONS, "holding_cost": inputs["holding"]}),
        customers=pd.DataFrame({"customer": _LOCATIONS, "backorder_cost": inputs["backorder"]}),
        lanes=pd.DataFrame(lanes),
        demand=pd.DataFrame({"item": "part", "customer": _LOCATIONS, "rate": inputs["rate"]}),
        settings={"time_unit": "week", "stockout": "backorder", "wait_for_pipeline": "lateral_time"},
    )


def _levels(plan: Plan) -> Levels:
    """Return a plan's level at each location."""
    return tuple(plan.stock["stock"].tolist())


class Experiment:
    """One problem, by each of the paper's methods. A method runs when it is first asked for."""

    def __init__(self, inputs: Entry, run: Run) -> None:
        self.inputs = inputs
        self.run = run
        self.instance = instance_of(inputs)
        self.simulated = cache(self._simulated)

    @cached_property
    def approximation(self) -> Plan:
        """The optimum under the paper's approximation."""
        return solve(self.instance, evaluator="olsson", verify=False, workers=self.run.workers)

    @cached_property
    def alone(self) -> Plan:
        """The optimum without laterals."""
        return solve(self.instance.replace(laterals=False), workers=self.run.workers)

    @cached_property
    def instant(self) -> "Experiment":
        """The same problem with laterals that take no time."""
        return Experiment({**self.inputs, "transit": 0}, self.run)

    @cached_property
    def best_levels(self) -> Levels:
        """The stock that simulates cheaper than its eight neighbours, found by descent from the approximation's."""

        @cache
        def cost(levels: Levels) -> float:
            """Return the cost in a shorter simulation."""
            stock = stock_table(self.instance, levels)
            return self.run.simulate(self.instance, stock, _SEARCH_DEMANDS).cost["total"]

        best = _levels(self.approximation)
        for _ in range(_MOST_STEPS):
            around = [range(max(level - 1, 0), level + 2) for level in best]
            cheapest = min(product(*around), key=cost)
            if cheapest == best:
                break
            best = cheapest
        return best

    def _simulated(self, levels: Levels) -> Plan:
        """Simulate these levels."""
        return self.run.simulate(self.instance, stock_table(self.instance, levels))

    def excess_percent(self, levels: Levels, optimum: Levels) -> float:
        """Return by how many percent these levels cost more than the optimum in simulation (equation 27)."""
        return 100 * (self.simulated(levels).cost["total"] / self.simulated(optimum).cost["total"] - 1)

    def transshipments(self, plan: Plan) -> float:
        """Return the laterals in a time unit (equation 28)."""
        return plan.service["lateral"] * sum(self.inputs["rate"])


def figures(run: Run) -> Iterator[Figure]:
    """Yield our Tables 1 and 2, and the figures that the paper's text quotes."""
    experiments = {problem["id"]: Experiment(problem["inputs"], run) for problem in PAPER["problems"]}
    for number, experiment in experiments.items():
        yield from _tables(f"problem {number}", experiment)
    yield from _optima(list(experiments.values()))
    yield from shortened_laterals(experiments[_SHORTENED_PROBLEM])
    yield from _refused_requests(list(experiments.values()))


def _tables(case: str, experiment: Experiment) -> Iterator[Figure]:
    """Yield one problem's row of each table."""
    plan = experiment.approximation
    simulated = experiment.simulated(_levels(plan))
    rows = {
        "Table 1": {
            "S1": _levels(plan)[0],
            "S2": _levels(plan)[1],
            "cost": plan.cost["total"],
            "simulated cost": simulated.cost["total"],
            "S1 alone": _levels(experiment.alone)[0],
            "S2 alone": _levels(experiment.alone)[1],
            "cost alone": experiment.alone.cost["total"],
        },
        "Table 2": {
            "on hand 1": plan.stock["on_hand"].iloc[0],
            "on hand 2": plan.stock["on_hand"].iloc[1],
            "backorders 1": plan.customers["backorders"].iloc[0],
            "backorders 2": plan.customers["backorders"].iloc[1],
            "laterals": experiment.transshipments(plan),
            "simulated laterals": experiment.transshipments(simulated),
        },
    }
    for table, row in rows.items():
        for quantity, value in row.items():
            yield Figure(table, case, quantity, float(value))


def _claim(name: str, case: str, quantity: str, recomputed: float) -> Figure:
    """Return our figure beside one that the text quotes."""
    return beside(PAPER["claims"][name], "The text", case, quantity, recomputed)


def _optima(experiments: list[Experiment]) -> Iterator[Figure]:
    """Yield how often each of three models finds the simulated optimum, and what it costs if it does not."""
    found = 0
    understated = 0
    for experiment in experiments:
        plan = experiment.approximation
        found += _levels(plan) == experiment.best_levels
        understated += plan.cost["total"] < experiment.simulated(_levels(plan)).cost["total"]
    yield _claim("optimum_found", "approximation", "problems with the simulated optimum", found)
    yield _claim("cost_understated", "approximation", "problems with too low a cost", understated)

    alone = [_levels(experiment.alone) for experiment in experiments]
    instant = [experiment.instant.best_levels for experiment in experiments]
    for name, case, stocks in (("alone", "no laterals", alone), ("instant", "instant laterals", instant)):
        excesses = [
            experiment.excess_percent(levels, experiment.best_levels)
            for experiment, levels in zip(experiments, stocks, strict=True)
            if levels != experiment.best_levels
        ]
        yield _claim(f"{name}_differs", case, "problems with another optimum", len(excesses))
        yield _claim(f"{name}_excess", case, "largest excess cost, %", max(excesses, default=0))


def shortened_laterals(experiment: Experiment) -> Iterator[Figure]:
    """Yield how many more laterals there are if they take no time, and what that saves."""
    slow = experiment.simulated(_levels(experiment.approximation))
    instant = experiment.instant.simulated(_INSTANT_STOCK)
    case = f"problem {_SHORTENED_PROBLEM}, made instant"
    yield _claim("more_laterals", case, "times as many laterals", instant.service["lateral"] / slow.service["lateral"])
    yield _claim("cost_reduction", case, "saving, %", 100 * (1 - instant.cost["total"] / slow.cost["total"]))


def _refused_requests(experiments: list[Experiment]) -> Iterator[Figure]:
    """Yield how often a location asks for a lateral in vain on average, in both readings of the paper's conclusion."""
    shares: dict[str, list[float]] = {"demands": [], "requests": []}  # of each location in each problem
    for experiment in experiments:
        # A demand waits longer than a lateral takes only if it asked for one and got none.
        timed = experiment.instance.replace(settings={"customers.time_limit": experiment.inputs["transit"]})
        locations = experiment.run.simulate(timed, stock_table(timed, experiment.best_levels)).customers
        refused = 1 - locations["on_time"]
        shares["demands"].extend(refused)
        shares["requests"].extend(refused / (refused + locations["lateral"]))
    for whole, of_each in shares.items():
        figure = _claim(
            f"refused_of_{whole}", "refused laterals", f"share of {whole}, printed as a limit", fmean(of_each)
        )
        yield replace(figure, is_upper_limit=True)
