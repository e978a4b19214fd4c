"""Solve small instances that mix every feature, and check each plan as `tests/test_mixtures.py` does.

Run `python benchmarks/mixtures.py [COUNT [FIRST SEED]]`. It prints every fault with its seed, and then the figures of
docs/measurements.md.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import spareopt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from mixtures import examine, mixture

TIME_LIMIT = 20


def kind_of(features: list[str], plan: spareopt.Plan) -> str:
    """Name the hardest of a plan's features for an evaluator."""
    if not plan.summary["simulated_demands"]:
        return "exact"
    if plan.stock["order_quantity"].max() > 1:
        return "order quantities"
    if "lumpy demand" in features:
        return "lumpy demand"
    return "a depot" if "depot" in features else "laterals"


def errors(plan: spareopt.Plan, simulation: spareopt.Plan) -> dict[str, float]:
    """Return how far the stated cost, and the evaluator's own figures, are from the independent simulation."""
    predicted = spareopt.evaluate(plan.instance, plan, workers=1)
    on_hand = [result.stock["on_hand"].sum() for result in (predicted, simulation)]
    return {
        "stated cost": abs(plan.cost["total"] - simulation.cost["total"]) / max(simulation.cost["total"], 1e-9),
        "cost": abs(predicted.cost["total"] - simulation.cost["total"]) / max(simulation.cost["total"], 1e-9),
        "on hand": abs(on_hand[0] - on_hand[1]) / max(on_hand[1], 1e-9),
        "fill rate": abs(predicted.service["fill_rate"] - simulation.service["fill_rate"]),
    }


def row(seed: int) -> dict[str, object]:
    """Examine one mixture. A crash is a fault too."""
    features = mixture(seed).features
    try:
        ending, faults, plan, simulation = examine(seed, TIME_LIMIT)
    except Exception as error:
        ending = "crashed"
        faults = [repr(error)]
        plan = None
        simulation = None
    for fault in faults:
        print(f"{seed}: {fault} ({', '.join(features)})", flush=True)
    found: dict[str, object] = {"seed": seed, "ending": ending, "faults": len(faults)}
    if plan is None or simulation is None:
        return found
    found |= {"kind": kind_of(features, plan), "seconds": plan.summary["seconds"], **errors(plan, simulation)}
    return found | {"measured": "half_width" in plan.summary, "bounded": plan.summary["lower_bound"] is not None}


def report(table: pd.DataFrame) -> None:
    """Print the counts, the times, and the evaluator's errors by kind of network."""
    plans = table.dropna(subset="kind")
    print(table["ending"].value_counts().to_string())
    print(f"With a fault: {(table['faults'] > 0).sum()}. With a bound: {plans['bounded'].sum()}.")
    print(f"With measured figures: {plans['measured'].sum()}.")
    print(f"Stated cost over 2% off: {(plans['stated cost'] > 0.02).sum()}; at most {plans['stated cost'].max():.1%}.")
    median, high, longest = np.quantile(plans["seconds"], [0.5, 0.99, 1])
    print(f"Seconds: median {median:.1f}, 99% {high:.1f}, longest {longest:.1f}, under a limit of {TIME_LIMIT}.")
    print("Slowest:", plans.nlargest(5, "seconds")["seed"].tolist())
    print("No plan found:", table.loc[table["ending"] == "no plan found", "seed"].tolist())
    print("| Hardest feature | Plans | Cost | Stock on hand | Fill rate |")
    for kind, own in plans.groupby("kind"):
        figures = 100 * own[["cost", "on hand", "fill rate"]].quantile([0.5, 0.95, 1])
        cells = [" / ".join(f"{value:.1f}" for value in figures[name]) for name in figures]
        print(f"| {kind} | {len(own)} | {' | '.join(cells)} |")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 1000
    spareopt.precompile()
    with ProcessPoolExecutor() as processes:
        report(pd.DataFrame(list(processes.map(row, range(first, first + count)))))
