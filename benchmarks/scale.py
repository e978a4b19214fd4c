"""The figures of docs/measurements.md for large catalogues.

Run `python benchmarks/scale.py [catalogue] [own] [simulator]`. Each solve is a command of its own, files to files.
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import simpy

import spareopt
from spareopt.studies.bench.suites import CONTRACTS, OWN, SHARED

GREEDY = ("--method", "greedy", "--evaluator", "reijnen", "--no-verify", "--workers", "1")


def timed_solve(label: str, folder: Path, targets: list | None, *options: str) -> None:
    if targets:
        pd.DataFrame(targets, columns=["measure", "value", "items", "customers"]).to_csv(
            folder / "targets.csv", index=False
        )
    command = [sys.executable, "-m", "spareopt", "solve", folder, "--out", folder.parent / "plan", *options]
    started, process = (
        time.perf_counter(),
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL),
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, label
    seconds = time.perf_counter() - started
    print(
        f"{label}: {seconds:.1f} s, {usage.ru_utime + usage.ru_stime:.0f} s of CPU, {usage.ru_maxrss / 2**20:.2f} GiB",
        flush=True,
    )


def generated(name: str, *options: str) -> Path:
    """In a process of its own, whose memory the solves then do not inherit."""
    command = [sys.executable, "-m", "spareopt", "generate", ROOM / name, *options]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return ROOM / name


def catalogue() -> None:
    small, large = generated("small", "--items", "3000"), generated("large", "--items", "30000")
    spareopt.solve(spareopt.example("small"), method="greedy", evaluator="reijnen")  # compiles the kernels
    spareopt.solve(spareopt.generate(items=2))
    timed_solve("3,000 items, one target", small, SHARED)
    timed_solve("30,000 items, one target", large, SHARED)
    timed_solve("30,000 items, the paper's greedy on one core", large, SHARED, *GREEDY)
    timed_solve("30,000 items, five targets", large, CONTRACTS)


def own() -> None:
    timed_solve("30,000 items, a target each", generated("own", "--items", "30000"), OWN)


def simulator(stock: int = 12, load: float = 10.0) -> None:
    """One warehouse that loses what it cannot serve."""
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

    world, chance, shelf = simpy.Environment(), random.Random(0), {"on_hand": stock, "lost": 0}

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
    with tempfile.TemporaryDirectory() as room:
        ROOM = Path(room)
        for study in (catalogue, own, simulator):
            if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                study()
