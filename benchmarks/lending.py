"""What choosing the lending rules saves, how accurate the evaluator is under reserves, and how long it takes.

Run `python benchmarks/lending.py [contracts] [waits] [speed]`. Every plan is judged by a simulation of its own seed.
"""

import sys
import time
from pathlib import Path

import numpy as np

import spareopt
from spareopt.studies.papers import olsson

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from builders import contracts_in_europe

POLICIES = ("given", "chosen")


def simulated(plan: spareopt.Plan, demands: int) -> spareopt.Plan:
    return spareopt.simulate(plan.instance, plan, demands=demands, seed=99)


def missed(simulation: spareopt.Plan) -> int:
    targets = simulation.targets
    return int((targets["verified"] + targets["half_width"] < targets["value"]).sum())


def contracts() -> None:
    print("| Items | Seed | Saving | Targets missed | Rules | Mean error in on_time by group |")
    for items, seed in [*((20, seed) for seed in range(11, 17)), (300, 11), (300, 12)]:
        given, chosen = (spareopt.solve(contracts_in_europe(items, seed, policy=policy)) for policy in POLICIES)
        before, after = (simulated(plan, 40_000_000) for plan in (given, chosen))
        saving = 1 - after.cost["total"] / before.cost["total"]
        rules = np.count_nonzero(chosen.stock.filter(regex="^reserve |^hold_back$"))
        error = (chosen.targets["predicted"] - after.targets["verified"]).abs().mean()
        print(f"| {items} | {seed} | {saving:.1%} | {missed(after)} | {rules} | {error:.4f} |", flush=True)


def waits() -> None:
    savings = []
    for problem in olsson.PAPER["problems"]:
        instance = olsson.instance_of(problem["inputs"])
        plans = [spareopt.solve(instance.replace(policy=policy)) for policy in POLICIES]
        before, after = (simulated(plan, 4_000_000).cost["total"] for plan in plans)
        savings.append(1 - after / before)
        rules = plans[1].stock.filter(["stock", "hold_back", "wait_for_pipeline"]).to_dict("list")
        print(f"Olsson {len(savings)}: {savings[-1]:.2%} with {rules}", flush=True)
    print(f"Olsson: {np.mean(savings):.2%} on average, from {min(savings):.2%} to {max(savings):.2%}")

    for policy in POLICIES:
        plan = spareopt.solve(spareopt.example("dredging").replace(policy=policy))
        run = simulated(plan, 20_000_000)
        rules = plan.stock.filter(["stock", "hold_back", "wait_for_pipeline"]).to_dict("list")
        print(f"dredging, {policy}: {run.cost['total']:,.1f} with {missed(run)} missed, and {rules}")


def speed() -> None:
    for policy in POLICIES:  # loading kernels is no part of either's time
        spareopt.solve(contracts_in_europe(3, 0, policy=policy))
    for items in (300, 10_000):
        for policy in POLICIES:
            instance = contracts_in_europe(items, 11, policy=policy)
            started = time.perf_counter()
            cpu = time.process_time()
            plan = spareopt.solve(instance)
            seconds = f"{time.perf_counter() - started:.1f} s, {time.process_time() - cpu:.1f} of CPU"
            print(f"{items} items, {policy}: {seconds}, cost {plan.summary['simulated_cost']:,.0f}", flush=True)


if __name__ == "__main__":
    for part in (contracts, waits, speed):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
