"""The figures of the docs for lumpy demand in networks.

Run `python benchmarks/lumpy.py [accuracy] [promise]`.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from networks import random_bases

import spareopt

SEEDS = range(1000, 1024)
FAMILIES = {
    "laterals": random_bases,
    "every base lends to all": partial(random_bases, lenders=9),
    "hold-back": partial(random_bases, **{"locations.hold_back": 1}),
    "exponential": partial(random_bases, lead_times="exponential"),
    "depot, no laterals": partial(random_bases, depot=True, laterals=False),
    "depot": partial(random_bases, depot=True),
    "depot that lends": partial(random_bases, lenders=1, depot=True, depot_lends=True),
}


def lumpy(instance: spareopt.Instance, seed: int) -> spareopt.Instance:
    """Variances of 1 to 10 times the rate: for each item at even seeds, and for each row at odd ones."""
    demand = instance.demand
    ratio = np.random.default_rng(seed).uniform(1, 10, len(demand))
    return instance.replace(
        demand=demand.assign(variance=demand["rate"] * (ratio if seed % 2 else ratio[demand["item"].cat.codes]))
    )


def accuracy() -> None:
    """The error by base, mean / largest, against a million simulated units. Stock is a plan's for 70 to 98% on time."""
    for stockout in ("emergency", "backorder"):
        overall = []
        for family, make in FAMILIES.items():
            errors = []
            for seed in SEEDS:
                target = {"measure": ["on_time"], "value": np.random.default_rng(seed).uniform(0.7, 0.98)}
                instance = lumpy(make(seed, stockout=stockout)[0], seed).replace(targets=target)
                plan = spareopt.solve(instance, verify=False)
                simulated = spareopt.simulate(instance, plan, demands=1_000_000).customers
                overall.append(
                    abs(plan.service["on_time"] - np.average(simulated["on_time"], weights=simulated["demand"]))
                )
                errors.append((plan.customers[["fill_rate", "on_time"]] - simulated[["fill_rate", "on_time"]]).abs())
            shown = (f"{name} {own.mean():.4f} / {own.max():.3f}" for name, own in pd.concat(errors).items())
            print(f"{stockout}, {family}: {', '.join(shown)}", flush=True)
        print(f"{stockout}, of whole networks: on_time {np.mean(overall):.4f} / {max(overall):.3f}")
    for seed in (0, 1):
        own = {"measure": ["on_time"], "value": 0.9, "items": "each"}
        instance = lumpy(spareopt.generate(items=40, seed=seed), seed).replace(targets=own)
        plan = spareopt.solve(instance, verify=False)
        error = (plan.items["on_time"] - spareopt.simulate(instance, plan, demands=10**8).items["on_time"]).abs()
        print(f"European test bed, by item: on_time {error.mean():.4f} / {error.max():.3f}")


def promise() -> None:
    """The largest shortfall in an independent simulation."""
    own = pd.DataFrame({"measure": ["on_time"], "value": 0.9, "items": "each"})
    for kind, changes in {"shared": {}, "own": {"targets": own}}.items():
        shortfalls = []
        for seed, network in enumerate(["europe", "europe", "fleet", "fleet"]):
            instance = lumpy(spareopt.generate(items=20, locations=9, network=network, seed=seed), seed)
            instance = instance.replace(**changes)
            simulated = spareopt.simulate(instance, spareopt.solve(instance), demands=200_000_000, seed=1).targets
            shortfalls += (simulated["value"] - simulated["verified"]).tolist()
        print(f"{kind}: {max(shortfalls):+.4f} of {len(shortfalls)}", flush=True)


if __name__ == "__main__":
    for study in (accuracy, promise):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            study()
