"""The figures of docs/measurements.md for network design.

Run `python benchmarks/design.py [capitals] [free] [bounds] [sixteen] [hundred] [limit]`.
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
import design_mixtures
import facilities

MIXTURES = 200


def timed(name: str, instance: spareopt.Instance, **options: object) -> spareopt.Design:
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


def free() -> None:
    """Free stock against a facility-location MILP, without constraints and with limits on three groups."""
    excesses = []
    gaps = []
    for seed, sites in enumerate((20, 30, 40, 60, 80, 100)):
        case = facilities.scattered(100 + seed, sites, sites)
        a, b, c = (1.0 * (case.sites["group"] == group).to_numpy() for group in "ABC")
        limits = {"at_most": {"A": 0, "B": 1}, "at_least": {"C": 3}}
        for options, rows in (({}, []), (limits, [(a, 0, 0), (b, 0, 1), (c, 3, sites)])):
            found = timed(f"{sites} candidates, {len(rows)} limits", case.instance(), **options)
            excesses.append(found.cost["total"] / case.optimum(rows) - 1)
            gaps.append(found.summary["gap"])
    print(f"At most {max(excesses):.1e} above the optimum, with a gap of at most {max(gaps):.1e}", flush=True)


def bounds() -> None:
    """The bound and the design against the plans of all sets, on small mixtures of features."""
    verdicts = []
    for seed in range(MIXTURES):
        verdicts.append(design_mixtures.examine(seed))
        for fault in verdicts[-1].faults:
            print(f"seed {seed}: {fault}", flush=True)
    table = pd.DataFrame(verdicts).query("sets > 0")
    print(
        f"{len(table)} mixtures have a plan, in {table['sets'].sum()} sets. {table['gap'].isna().sum()} have no bound"
    )
    print(f"{(table['excess'] > 1e-6).sum()} designs miss the best set, by at most {table['excess'].max():.2%}")
    print(f"The median gap is {table['gap'].median():.0%}", flush=True)


def sixteen() -> None:
    timed("16 candidates, 1,000 items", candidates(1000, 16))


def hundred() -> None:
    timed("100 candidates, 300 items", candidates(300, 100))


def limit() -> None:
    """The same within a time limit."""
    timed("100 candidates within 90 s", candidates(300, 100), time_limit=90)


if __name__ == "__main__":
    for part in (capitals, free, bounds, sixteen, hundred, limit):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
