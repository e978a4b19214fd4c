"""The figures of docs/measurements.md for networks with backorders or a depot.

Run `python benchmarks/backorders.py [accuracy] [promise]`.
"""

import sys
from functools import partial

import pandas as pd
from networks import random_bases

import spareopt

# The constant of `age` was chosen on seeds below 100.
SEEDS = range(1000, 1080)
FAMILIES = {
    "laterals": (random_bases, ["age", "yang"]),
    "every base lends to all": (partial(random_bases, lenders=9), ["age", "yang"]),
    "hold-back": (partial(random_bases, **{"locations.hold_back": 1}), ["age", "yang"]),
    "exponential": (partial(random_bases, lead_times="exponential"), ["age", "yang"]),
    "depot, no laterals": (partial(random_bases, depot=True, laterals=False), ["age", "vari-metric", "metric"]),
    "depot": (partial(random_bases, depot=True), ["age", "yang"]),
    "depot, one pooling group": (
        partial(random_bases, lenders=9, depot=True, wait_for_pipeline="never", sourcing="random"),
        ["age", "lee"],
    ),
    "depot that lends": (partial(random_bases, lenders=1, depot=True, depot_lends=True), ["age", "yang"]),
    "depot, emergencies": (partial(random_bases, depot=True, stockout="emergency"), ["correlated", "reijnen"]),
}


def accuracy() -> None:
    """The error of `on_time` by base, mean / largest, against 2 million simulated demands."""
    for family, (make, names) in FAMILIES.items():
        errors: dict[str, list[pd.Series]] = {name: [] for name in names}
        for case in map(make, SEEDS):
            simulated = spareopt.simulate(*case, demands=2_000_000).customers["on_time"]
            for name, found in errors.items():
                found.append((spareopt.evaluate(*case, evaluator=name).customers["on_time"] - simulated).abs())
        shown = (
            f"{name} {pd.concat(found).mean():.4f} / {pd.concat(found).max():.4f}" for name, found in errors.items()
        )
        print(f"{family}: {', '.join(shown)}")


def promise() -> None:
    """The largest shortfall in an independent simulation."""
    own = pd.DataFrame({"measure": ["fill_rate", "on_time"], "value": [0.8, 0.95], "items": "each"})
    for kind, changes in {"shared": {}, "own": {"targets": own}}.items():
        shortfalls = []
        for seed, settings in enumerate([{}, {"lead_times": "exponential"}, {"stockout": "emergency"}]):
            instance = spareopt.generate(items=30, locations=9 - seed, network="fleet", seed=seed)
            instance = instance.replace(settings=settings, **changes)
            simulated = spareopt.simulate(instance, spareopt.solve(instance), demands=150_000_000, seed=1).targets
            shortfalls += (simulated["value"] - simulated["verified"]).tolist()
        print(f"{kind}: {max(shortfalls):+.4f} of {len(shortfalls)}")
    dredging = spareopt.example("dredging")
    simulated = spareopt.simulate(dredging, spareopt.solve(dredging), demands=100_000_000)
    print("dredging:", simulated)


if __name__ == "__main__":
    for study in (accuracy, promise):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            study()
