"""The simulator's speed beside SimPy's, on one warehouse that loses what it cannot serve.

Run `python benchmarks/simulator.py`.
"""

import random
import time
from collections.abc import Iterator

import pandas as pd
import simpy

import spareopt


def main(stock: int = 12, load: float = 10.0) -> None:
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": ["part"], "holding_cost": 1}),
        locations=pd.DataFrame({"location": ["A"], "lead_time": 1}),
        demand=pd.DataFrame({"item": ["part"], "customer": "A", "rate": load}),
        settings={"time_unit": "day", "stockout": "emergency"},
    )
    levels = pd.DataFrame({"item": ["part"], "location": "A", "stock": stock})
    spareopt.simulate(instance, levels, demands=1)
    ours = spareopt.simulate(instance, levels, demands=200_000_000, workers=1)
    speed = ours.summary["simulated_demands"] / ours.summary["seconds"]
    print(f"spareopt: {speed / 1e6:.1f} million demands/s, loses {ours.service['emergency']:.4f}")

    world = simpy.Environment()
    chance = random.Random(0)
    shelf = {"on_hand": stock, "lost": 0}

    def arrive(_: simpy.Event) -> None:
        shelf["on_hand"] += 1

    def demands(count: int) -> Iterator[simpy.Event]:
        for _ in range(count):
            yield world.timeout(chance.expovariate(load))
            if shelf["on_hand"]:
                shelf["on_hand"] -= 1
                world.timeout(1).callbacks.append(arrive)  # a callback is quicker than a process for each order
            else:
                shelf["lost"] += 1

    started = time.perf_counter()
    world.run(world.process(demands(10**6)))
    theirs = 10**6 / (time.perf_counter() - started)
    print(f"SimPy: {theirs / 1e6:.2f} million demands/s, loses {shelf['lost'] / 10**6:.4f}; ratio {speed / theirs:.0f}")


if __name__ == "__main__":
    main()
