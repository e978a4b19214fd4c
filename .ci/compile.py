"""Fills the cache of kernels: `search` and `evaluators` are two halves that share little."""

import sys

import spareopt

small, dredging = spareopt.example("small"), spareopt.example("dredging")
if sys.argv[1] == "search":
    for method in ("milp", "greedy"):
        spareopt.solve(small, method=method)
    spareopt.solve(small.replace(lead_times="exponential"))
    spareopt.solve(small, method="greedy", evaluator="reijnen", verify=False)
else:
    nothing = {"item": [], "location": [], "stock": []}
    for evaluator in ("age", "yang"):
        spareopt.evaluate(dredging, nothing, evaluator=evaluator)
    for name in ("olsson", "lee"):
        spareopt.evaluate(spareopt.example(name), nothing, evaluator=name)
    spareopt.evaluate(dredging.replace(demand=dredging.demand.assign(variance=9)), nothing)
