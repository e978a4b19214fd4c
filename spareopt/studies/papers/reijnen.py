"""Reijnen et al. (2009): warehouses that reach customers within a time limit, on our reconstruction of its network."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from spareopt.io.instance import Instance
from spareopt.planning import evaluate, solve
from spareopt.results.plan import Plan
from spareopt.studies import testbed
from spareopt.studies.papers.figure import Entry, Figure, Run, read_paper

PAPER = read_paper("reijnen2009")
IS_RECONSTRUCTED = True
NOTE = (
    "The paper's customers, warehouses, lead time and time limit are not public. This instance is our reconstruction: "
    "its 20 items (Table 1) and its tariffs on the European test bed, with sites of our choice in Germany and France. "
    "So compare the size and the pattern of the figures, and not their digits. Table 2 is the effect of constant lead "
    "times on on-time service, part of which is the noise of our simulations. Table 3 is the approximation's error in "
    "that service, and Tables 4 and 5 are the greedy's cost above the optimum. Section 6 has only charts, and is left "
    "out."
)
DEMANDS = 40_000_000  # in each simulation, of all items together

_ITEMS = 20
_MAP_SEED = 0  # of the items' customers. It is part of the instance, so the seed of a run leaves it alone
_REASON = "The instance is our reconstruction, and not the paper's."
_STATISTICS = {"mean": "mean", "deviation": "std", "largest": "max"}  # by the names that the data and pandas have


class Accuracy(NamedTuple):
    """How each item's on-time service differs between three ways to find it."""

    lead_time_effect: pd.Series  # between simulations with exponential and constant lead times, without its sign
    error: pd.Series  # the approximation less the simulation with exponential ones


def europe(warehouses: int, target: float) -> Instance:
    """Return the paper's items, at its prices and mean rates, on the test bed's first warehouses."""
    tables = testbed.tables(_ITEMS, warehouses, _MAP_SEED, spread=0.0)
    tables["items"] = tables["items"].assign(price=pd.read_csv(testbed.DATA / "items.csv")["price"])
    tables["targets"] = pd.DataFrame({"measure": ["on_time"], "value": target, "items": "each"})
    return Instance(**tables, settings=testbed.SETTINGS | {"lead_times": "exponential"})


def country_alone(country: Entry, warehouses: int, target: float) -> Instance:
    """Return the demand of one country for the items that the paper keeps there, with its first few sites."""
    whole = europe(testbed.WAREHOUSES, target)
    cities = pd.read_csv(testbed.DATA / "cities.csv", keep_default_na=False)
    cities = cities[cities["country"] == country["code"]].set_index("city")[["latitude", "longitude"]]
    kept = whole.items["item"].drop(index=[number - 1 for number in country["left_out"]])
    demand = whole.demand[whole.demand["item"].isin(kept) & whole.demand["customer"].isin(cities.index)]
    sites = cities.loc[country["sites"][:warehouses]].rename_axis("location")
    return whole.replace(
        items=whole.items[whole.items["item"].isin(demand["item"])],
        locations=sites.assign(lead_time=whole.locations["lead_time"].iloc[0]),
        customers=cities.rename_axis("customer"),
        lanes=None,
        demand=demand.astype({"item": object, "customer": object}),
        geography=testbed.GEOGRAPHY,
    )


def _greedy(instance: Instance, evaluator: str, run: Run) -> Plan:
    """Return the plan of the paper's greedy."""
    return solve(instance, method="greedy", evaluator=evaluator, verify=False, workers=run.workers)


def accuracy(instance: Instance, run: Run) -> Accuracy:
    """Compare the approximation and both simulations, at levels that only just meet the target (sections 5.2, 5.3)."""
    # By cost, the greedy would stock cheap items far above the target, to save on shipments.
    plan = _greedy(instance.replace(objective="investment"), "reijnen", run)
    exponential = run.simulate(instance, plan.stock, DEMANDS).items["on_time"]
    constant = run.simulate(instance.replace(lead_times="constant"), plan.stock, DEMANDS).items["on_time"]
    return Accuracy((exponential - constant).abs(), plan.items["on_time"] - exponential)


def greedy_excess(instance: Instance, run: Run) -> pd.Series:
    """Return by how many percent the greedy's cost of each item is above the optimum, by the exact chain (5.4).

    As in the paper, the greedy uses the approximation, and goes on with the chain where the target is truly missed.
    """
    stock = _greedy(instance, "reijnen", run).stock
    exact = evaluate(instance, stock, evaluator="markov", workers=run.workers).items
    at_least = stock[["item", "location"]].assign(min_stock=stock["stock"])
    continued = _greedy(instance.replace(item_locations=at_least), "markov", run).items
    is_met = exact["on_time"] >= instance.targets["value"].iloc[0]
    cost = exact["cost"].where(is_met, continued["cost"])
    optimum = solve(instance, method="enumerate", evaluator="markov", verify=False, workers=run.workers).items
    return 100 * (cost / optimum["cost"] - 1)


def figures(run: Run) -> Iterator[Figure]:
    """Yield the figures of Tables 2 to 5."""
    for lead_time_row, error_row in zip(PAPER["lead_times"], PAPER["errors"], strict=True):
        found = accuracy(europe(error_row["warehouses"], error_row["target"]), run)
        yield from _over_items("Table 2", lead_time_row, "{} difference", found.lead_time_effect)
        yield from _over_items("Table 3", error_row, "{} error", found.error)
    for country in PAPER["countries"]:
        for row in country["rows"]:
            excess = greedy_excess(country_alone(country, row["warehouses"], row["target"]), run)
            yield from _over_items(f"{country['table']} ({country['name']})", row, "{}, %", excess)


def _over_items(table: str, row: Entry, heading: str, values: pd.Series) -> Iterator[Figure]:
    """Yield each statistic of the items' values that a row of the paper has."""
    case = f"{row['warehouses']} warehouses, target {row['target']}"
    for name, statistic in _STATISTICS.items():
        if name in row:
            ours = float(values.agg(statistic))
            yield Figure(table, case, heading.format(name), ours, printed=row[name], reason=_REASON)
