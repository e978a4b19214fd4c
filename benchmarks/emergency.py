"""The figures of docs/measurements.md for networks with emergency shipments.

Run `python benchmarks/emergency.py [accuracy] [promise] [optimality]`.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd

import spareopt

COLUMNS = ["measure", "value", "items", "customers"]
CONTRACTS = [("on_time", value, None, group) for value, group in ((0.98, "gold"), (0.95, "silver"), (0.9, "bronze"))]


def targets(*rows: tuple[str, float, str | None, str | None]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=COLUMNS)


def accuracy() -> None:
    """Each evaluator's `on_time` by item, against 5 million simulated demands an item or so."""
    errors: dict[str, list[float]] = {"correlated": [], "reijnen": []}
    for locations, level in product((6, 10, 14), (0.8, 0.9, 0.95)):
        instance = spareopt.generate(items=20, locations=locations, seed=locations)
        instance = instance.replace(targets=targets(("on_time", level, "each", None)))
        plan = spareopt.solve(instance, verify=False)
        simulated = spareopt.simulate(instance, plan, demands=100_000_000).items["on_time"]
        for name, found in errors.items():
            found += (spareopt.evaluate(instance, plan, evaluator=name).items["on_time"] - simulated).tolist()
    for name, found in errors.items():
        print(f"{name}: mean error {np.abs(found).mean():.4f}, largest {np.abs(found).max():.4f}, {len(found)} cases")


def promise() -> None:
    """The largest shortfall in an independent simulation."""
    kinds = {"shared": [("on_time", 0.95, None, None)], "contracts": CONTRACTS, "own": [("on_time", 0.9, "each", None)]}
    for kind, rows in kinds.items():
        shortfalls: dict[str, list[float]] = {"default": [], "the paper's greedy": []}
        for locations, items in ((6, 20), (10, 60), (14, 20), (14, 100)):
            instance = spareopt.generate(items=items, locations=locations, seed=items + locations)
            instance = instance.replace(targets=targets(*rows))
            papers = spareopt.solve(instance, method="greedy", evaluator="reijnen", verify=False)
            for found, plan in zip(shortfalls.values(), (spareopt.solve(instance), papers), strict=True):
                demands = 5_000_000 * items if kind == "own" else 200_000_000
                simulated = spareopt.simulate(instance, plan, demands=demands, seed=1).targets
                found += (simulated["value"] - simulated["verified"]).tolist()
        print(
            f"{kind}: " + ", ".join(f"{name} {max(found):+.4f} of {len(found)}" for name, found in shortfalls.items())
        )


def small_network(seed: int) -> spareopt.Instance:
    """One or three dear parts on 2 to 4 warehouses with random lists and exponential lead times."""
    random = np.random.default_rng(seed)
    sites = [f"W{k}" for k in range(random.integers(2, 5))]
    items = [f"P{k}" for k in range(1 if seed % 3 else 3)]
    customers = [f"C{k}" for k in range(random.integers(3, 9))]
    lanes = [
        (site, customer, rank, random.uniform(5, 15) + 8 * rank)
        for customer in customers
        for rank, site in enumerate(random.permutation(sites)[: random.integers(1, len(sites) + 1)])
    ]
    scale = random.choice([1.0, 3.0, 8.0]) / len(items)
    return spareopt.Instance(
        items=pd.DataFrame({"item": items, "holding_cost": random.uniform(200, 2000, len(items))}),
        locations=pd.DataFrame({"location": sites, "lead_time": random.uniform(0.02, 0.08, len(sites))}),
        lanes=pd.DataFrame(lanes, columns=["from", "to", "priority", "cost"]),
        demand=pd.DataFrame(
            [(*pair, random.gamma(2, scale)) for pair in product(items, customers)],
            columns=["item", "customer", "rate"],
        ),
        targets=targets(("on_time", random.choice([0.8, 0.9, 0.95, 0.98]), None, None)),
        settings={
            "time_unit": "year",
            "stockout": "emergency",
            "lead_times": "exponential",
            "customers.emergency_cost": 60,
        },
    )


def optimality() -> None:
    """Cost over the enumerated optimum, all under the exact chain."""
    methods = {"default": {}, "the paper's greedy": {"method": "greedy", "evaluator": "reijnen", "verify": False}}
    rows = []
    for seed in range(300):
        instance = small_network(seed)
        best = spareopt.solve(instance, method="enumerate", evaluator="markov").cost["total"]
        for name, options in methods.items():
            exact = spareopt.evaluate(instance, spareopt.solve(instance, **options), evaluator="markov")
            rows.append((name, 100 * (exact.cost["total"] / best - 1), exact.status == "infeasible"))
    table = pd.DataFrame(rows, columns=["method", "excess %", "missed"])
    print(table[~table["missed"]].groupby("method")["excess %"].agg(["mean", "max", "count"]))
    print(table.groupby("method")["missed"].sum())


if __name__ == "__main__":
    for study in (accuracy, promise, optimality):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            study()
