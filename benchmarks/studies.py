"""The figures of docs/measurements.md for studies.

Run `python benchmarks/studies.py [search] [frontier] [savings]`.
"""

import sys
import time

import numpy as np
import pandas as pd

import spareopt
from spareopt.studies.bench.suites import CONTRACTS, OWN, SHARED, with_targets


def candidates(items: int, locations: int, seed: int, network: str = "europe") -> spareopt.Instance:
    """Fixed costs of 1 to 6% of the cost of a plan, so that some locations pay and some do not."""
    instance = spareopt.generate(items=items, locations=locations, seed=seed, network=network)
    if network == "europe":
        instance = with_targets(instance, [("on_time", 0.9, None, None)])
    usual = spareopt.solve(instance, verify=False).cost["total"]
    fixed = usual * np.random.default_rng(seed).uniform(0.01, 0.06, locations)
    return instance.replace(locations=instance.locations.assign(fixed_cost=fixed))


def search() -> None:
    """The search against a whole solve of every set of 8 candidates."""
    for seed, items in enumerate((5, 20, 100)):
        instance = candidates(items, 8, seed)
        best = np.inf
        names = instance.locations["location"]
        found = spareopt.design(instance, exhaustive=False, verify=False)
        for code in range(255):
            try:
                plan = spareopt.solve(
                    instance.replace(shut=names[code >> names.index.to_numpy() & 1 > 0].tolist()), verify=False
                )
            except spareopt.Infeasible:
                continue
            best = min(best, plan.cost["total"])
        tried = found.summary["sets_tried"]
        excess = found.cost["total"] / best - 1
        print(
            f"{items} items: {len(found.summary['open'])} open, {tried} sets tried, {excess:+.3%} over the best",
            flush=True,
        )


def frontier() -> None:
    """Its time over that of a solve, and its cost at the instance's own target over an unverified solve's."""
    spareopt.frontier(spareopt.example("small"), points=3)  # compiles, or loads, the kernels
    for name, items, targets in (
        ("shared", 20, SHARED), ("shared", 300, SHARED), ("shared", 3000, SHARED),
        ("contracts", 300, CONTRACTS), ("own", 300, OWN),
    ):  # fmt: skip
        instance = with_targets(spareopt.generate(items=items), targets)
        started = time.perf_counter()
        spareopt.solve(instance)
        once = time.perf_counter() - started
        result = spareopt.frontier(instance)
        cost = result.frontier.set_index("value")["cost"][targets[0][1]]
        excess = cost / spareopt.solve(instance, verify=False).cost["total"] - 1
        print(f"{items} items, {name}: {result.summary['seconds'] / once:.1f} solves, cost {excess:+.2%}", flush=True)


def savings() -> None:
    """The paper's twenty parts. A plan made without laterals is then run with them, as in the paper."""
    europe = spareopt.example("europe")
    for value in (0.9, 0.95):
        own, shared = (with_targets(europe, [("on_time", value, items, None)]) for items in ("each", None))
        plans = {"own": own, "apart": own.replace(laterals=False), "shared": shared}
        plans["shared apart"] = shared.replace(laterals=False)
        costs = pd.DataFrame(
            {
                name: spareopt.simulate(own, spareopt.solve(case), demands=10**8).items["cost"]
                for name, case in plans.items()
            }
        )
        total = costs.sum()
        by_part = 1 - costs["own"] / costs["apart"]
        print(
            f"{value:.0%}: laterals save {1 - total['own'] / total['apart']:.1%} under item targets "
            f"({by_part.iloc[0]:.1%} for the cheapest part, {by_part.iloc[-1]:.1%} for the dearest, at most "
            f"{by_part.max():.1%}) and {1 - total['shared'] / total['shared apart']:.1%} under a shared one, "
            f"which saves {1 - total['shared'] / total['own']:.1%} over item targets",
            flush=True,
        )


if __name__ == "__main__":
    for study in (search, frontier, savings):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            study()
