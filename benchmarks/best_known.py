"""Renews the best known plans of a suite: `python benchmarks/best_known.py SUITE`.

The candidates are `solve` with several seeds, and the plan that is known. All are simulated on the
same demands, and the cheapest that meets its targets is kept. Levels of 0 are left out of the file.
"""

import sys

import spareopt
from spareopt.studies.bench.suites import suite_cases
from spareopt.studies.examples import INSTANCES

SEEDS = 3
DEMANDS = 200_000_000

for name, instance, known in suite_cases(sys.argv[1]):
    candidates = [spareopt.solve(instance, seed=seed).stock for seed in range(SEEDS)] + ([known] if known else [])
    plans = [spareopt.simulate(instance, stock, demands=DEMANDS, seed=99) for stock in candidates]
    holding = [plan for plan in plans if plan.targets["met"].mean() >= 0.95]  # of many intervals, some miss by chance
    best = min(holding, key=lambda plan: plan.cost["total"])
    print(name, *(f"{plan.cost['total']:,.0f}" for plan in plans), flush=True)
    stock = best.stock.loc[best.stock["stock"] > 0, ["item", "location", "stock"]]
    stock.to_csv(INSTANCES / "best-known" / f"{name}.csv", index=False)
