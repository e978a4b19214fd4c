"""How many levels `previous` spares, what that costs, and how long it takes beside a fresh plan.

Run `python benchmarks/previous.py [ITEMS]`. The European test bed is planned, every item's demand is multiplied by a
lognormal factor, and it is planned again in both ways. Times are CPU seconds on one worker, the less of two runs.
"""

import sys
import time
from typing import Any

import numpy as np

import spareopt

SPREADS = (0.03, 0.1)  # of the factor's logarithm
RUNS = 2


def with_other_demand(instance: spareopt.Instance, spread: float) -> spareopt.Instance:
    """Return the instance with each item's demand multiplied by a factor of its own."""
    factors = np.random.default_rng(1).lognormal(0, spread, len(instance.items))
    demand = instance.demand
    return instance.replace(demand=demand.assign(rate=demand["rate"] * factors[demand["item"].cat.codes]))


def timed(instance: spareopt.Instance, **arguments: Any) -> tuple[spareopt.Plan, float]:
    """Return a plan and its CPU seconds."""
    started = time.process_time()
    plan = spareopt.solve(instance, workers=1, **arguments)
    return plan, time.process_time() - started


def compare(instance: spareopt.Instance, previous: spareopt.Plan, spread: float) -> None:
    """Print a row of the table. The two ways take turns, so that both meet the same load on the machine."""
    later = with_other_demand(instance, spread)
    fresh_seconds = kept_seconds = np.inf
    for _ in range(RUNS):
        fresh, seconds = timed(later)
        fresh_seconds = min(fresh_seconds, seconds)
        kept, seconds = timed(later, previous=previous)
        kept_seconds = min(kept_seconds, seconds)
    fresh_changes = (fresh.stock["stock"] != previous.stock["stock"]).sum()
    print(
        f"| {spread:.0%} | {fresh_changes:,} | {kept.summary['changed']:,} "
        f"| {kept.cost['total'] / fresh.cost['total'] - 1:.2%} | {kept.targets['met'].all()} "
        f"| {fresh_seconds:.1f} s | {kept_seconds:.1f} s | {kept_seconds / fresh_seconds:.2f} |",
        flush=True,
    )


if __name__ == "__main__":
    test_bed = spareopt.generate(items=int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
    first = spareopt.solve(test_bed)
    print(
        "| Change in demand | Changed afresh | Changed with `previous` | More cost | Met | Afresh | With it | Ratio |"
    )
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    for spread in SPREADS:
        compare(test_bed, first, spread)
