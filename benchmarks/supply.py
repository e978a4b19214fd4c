"""The default evaluators against simulation, with order quantities and with three echelons, at verified plans.

Run `python benchmarks/supply.py [quantities] [echelons] [fleet] [CASES]`. The first two take the tests' random
networks, with laterals. `fleet` holds availability against whole systems.
"""

import sys
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np

import spareopt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from builders import random_network, three_echelons, two_echelons, with_lumps
from whole_systems import follow_systems

DEMANDS = 1_000_000


def with_quantities(
    make: Callable[..., spareopt.Instance], seed: int, stockout: str, ratio: float
) -> spareopt.Instance:
    """Quantities of 2 to 50, and demand that is up to that many times as fast."""
    random = np.random.default_rng(seed)
    instance = make(seed, 1, (2, 6)).replace(stockout=stockout, settings={"customers.time_limit": 0.5})
    quantity = int(np.exp(random.uniform(np.log(2), np.log(51))))
    demand = instance.demand.assign(rate=instance.demand["rate"] * quantity ** random.uniform(0.3, 1))
    return with_lumps(instance.replace(items=instance.items.assign(order_quantity=quantity), demand=demand), ratio)


def row(name: str, instances: list[spareopt.Instance]) -> None:
    overall = []
    by_customer = []
    missed = 0
    failed = 0
    for instance in instances:
        try:
            plan = spareopt.solve(instance)
        except spareopt.Infeasible:
            failed += 1
            continue
        simulated = spareopt.simulate(instance, plan, demands=DEMANDS, seed=5)
        overall.append(abs(plan.service["on_time"] - simulated.service["on_time"]))
        by_customer += (plan.customers["on_time"] - simulated.customers["on_time"]).abs().tolist()
        missed += (simulated.targets.eval("verified + 2 * half_width < value")).any()
    errors = " | ".join(f"{np.mean(own):.4f} / {max(own):.3f}" for own in (overall, by_customer))
    print(f"| {name} | {errors} | {missed} | {failed} |", flush=True)


def fleet() -> None:
    instance = spareopt.generate(items=40, locations=7, network="trains", seed=1).replace(laterals=False)
    for target in (0.97, 0.9, 0.8, 0.6):
        plan = spareopt.solve(instance.replace(targets=instance.targets.assign(value=target)))
        errors = plan.systems["availability"] - follow_systems(instance, plan.stock, 300)
        print(f"availability {target}: the formula less whole systems is {errors.min():+.4f} to {errors.max():+.4f}")


if __name__ == "__main__":
    if "fleet" in sys.argv:
        fleet()
    seeds = range(100, 100 + next((int(word) for word in sys.argv if word.isdigit()), 30))
    kinds = list(product(("backorder", "emergency"), (1, 3)))
    print("| Network | Error in on_time, mean / largest | by customer | Plans that miss | No plan found |")
    for make, (stockout, ratio) in product((random_network, two_echelons), kinds) if "quantities" in sys.argv else ():
        row(f"{make.__name__}, {stockout}, {ratio}", [with_quantities(make, seed, stockout, ratio) for seed in seeds])
    for stockout, ratio in kinds if "echelons" in sys.argv else ():
        row(
            f"three echelons, {stockout}, {ratio}",
            [with_lumps(three_echelons(seed, stockout=stockout), ratio) for seed in seeds],
        )
    if "echelons" in sys.argv:
        row("three echelons, exponential", [three_echelons(seed, lead_times="exponential") for seed in seeds])
