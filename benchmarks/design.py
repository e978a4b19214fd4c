"""The figures of docs/measurements.md for network design.

Run `python benchmarks/design.py [capitals] [free] [bounds] [sixteen] [hundred] [limit]`. The parts `capitals`, `sixteen`
and `hundred` also run on a release that has no bound, to compare with.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import spareopt
from spareopt.model.geography import lanes_between
from spareopt.model.settings import Geography
from spareopt.studies.testbed import _TARIFF

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import facilities


def timed(name: str, instance: spareopt.Instance, **options) -> spareopt.Design:
    """Design on one worker, and print the cost, the gap and the time."""
    started = time.process_time()
    found = spareopt.design(instance, workers=1, **options)
    summary = found.summary
    gap = "no bound" if summary["gap"] is None else f"gap {summary['gap']:.3%}"
    print(
        f"{name}: cost {found.cost['total']:,.1f}, {gap}, {len(summary['open'])} open, {summary['sets_tried']} sets, "
        f"{time.process_time() - started:.1f} CPU s, {summary['seconds']:.1f} s",
        flush=True,
    )
    return found


def candidates(items: int, locations: int) -> spareopt.Instance:
    """The test bed for 90% on time. Beyond its 16 warehouses, its largest cities are the candidates.

    Fixed costs are 1 to 6% of the cost of a plan for the 16, so that some locations pay and some do not.
    """
    instance = spareopt.generate(items=items, locations=16, seed=0)
    instance = instance.replace(targets=pd.DataFrame({"measure": ["on_time"], "value": [0.9]}))
    usual = spareopt.solve(instance, verify=False).cost["total"]
    sites = instance.locations
    if locations > len(sites):
        cities = instance.customers[~instance.customers["customer"].isin(sites["location"])]
        more = cities[: locations - len(sites)][["customer", "latitude", "longitude"]]
        more = more.assign(location=more.pop("customer") + " depot", lead_time=sites["lead_time"].iloc[0])
        sites = pd.concat([sites, more], ignore_index=True)
        geography = Geography.model_validate({"speed_kmh": 70, "tariff": _TARIFF})
        instance = instance.replace(locations=sites, lanes=lanes_between(sites, instance.customers, geography, "year"))
    fixed = usual * np.random.default_rng(0).uniform(0.01, 0.06, locations)
    return instance.replace(locations=sites.assign(fixed_cost=fixed))


def capitals() -> None:
    """Daskin's 49 sites, whose optimum is 857,142."""
    spareopt.design(spareopt.example("small"), workers=1)  # compiles, or loads, the kernels
    timed("49 capitals", facilities.capitals().instance())


def sixteen() -> None:
    timed("16 candidates, 1,000 items", candidates(1000, 16))


def hundred() -> None:
    timed("100 candidates, 300 items", candidates(300, 100))


if __name__ == "__main__":
    for part in (capitals, sixteen, hundred):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
