"""The default method against the true optimum, on small networks with exponential lead times.

Run `python benchmarks/small_networks.py [CASES] [FIRST_SEED]`. A case has one to three of the test bed's ten slowest
parts at two to five of its warehouses. The optimum comes from enumeration under the exact chain, which also judges
the plan. A case that has no plan, or that enumeration would need more than a few seconds for, is replaced by the next.
"""

import sys
import time
from itertools import count

import numpy as np
import pandas as pd

import spareopt
from spareopt.solver.baselines import enumeration
from spareopt.studies import testbed

enumeration.MOST_ENUMERATED_STATES = 5_000_000  # its own budget allows minutes for one case


def case(seed: int) -> spareopt.Instance:
    random = np.random.default_rng(seed)
    tables = testbed.tables(20, random.integers(2, 6), seed)
    items = random.choice([1, 1, 2, 3])
    chosen = tables["items"].iloc[random.choice(np.arange(10, 20), items, replace=False)]
    demand = tables["demand"][tables["demand"]["item"].isin(chosen["item"])].astype({"item": str, "customer": str})
    value = random.choice([0.85, 0.9, 0.95, 0.98])
    scope = random.choice(["each", None])
    tables |= {
        "items": chosen,
        "demand": demand.assign(rate=demand["rate"] * random.uniform(0.2, 1) / np.sqrt(items)),
        "targets": pd.DataFrame({"measure": ["on_time"], "value": value, "items": scope}),
    }
    return spareopt.Instance(**tables, settings=testbed.SETTINGS | {"lead_times": "exponential"})


def main(cases: int = 1000, first_seed: int = 0) -> None:
    excess = {}
    missed = 0
    skipped = 0
    seconds = 0.0
    for seed in count(first_seed):
        if len(excess) == cases:
            break
        instance = case(seed)
        try:
            best = spareopt.solve(instance, method="enumerate", evaluator="markov", workers=1)
        except (spareopt.InputError, spareopt.Infeasible):
            skipped += 1
            continue
        started = time.process_time()
        plan = spareopt.solve(instance, workers=1)
        seconds += time.process_time() - started
        judged = spareopt.evaluate(instance, plan, evaluator="markov", workers=1)
        excess[seed], missed = judged.cost["total"] / best.cost["total"] - 1, missed + (judged.status != "feasible")
        if excess[seed] > 1e-6:
            print(f"seed {seed}: {excess[seed]:.3%} above its optimum", flush=True)
        if len(excess) % 100 == 0:
            print(f"{len(excess)} cases so far, {skipped} skipped, {missed} missed", flush=True)
    above = np.array(list(excess.values()))
    print(f"{cases} cases ({skipped} skipped), {seconds / cases:.2f} s of CPU each; {missed} miss a target")
    print(f"{np.sum(above <= 1e-6)} are optimal, {np.sum(above > 0.02)} over 2% above; the worst {above.max():.3%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
