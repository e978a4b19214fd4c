"""Define the benchmark's suites: named sets of seeded instances, with the best plans known for them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from spareopt.io.instance import Instance
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.studies.examples import INSTANCES
from spareopt.studies.generator import generate


class Target(NamedTuple):
    """A row of the table of targets."""

    measure: str
    value: float
    items: str | None = None
    customers: str | None = None


SHARED = [Target("on_time", 0.95)]
OWN = [Target("on_time", 0.95, items="each")]
CONTRACTS = [
    Target("on_time", 0.98, customers="gold"),
    Target("on_time", 0.95, customers="silver"),
    Target("on_time", 0.9, customers="bronze"),
    Target("on_time", 0.94),
    Target("fill_rate", 0.75),
]


class Case(NamedTuple):
    """The arguments of `generate` for one instance, and any targets that replace its own."""

    network: str
    items: int
    locations: int
    seed: int
    targets: Sequence[Target] = ()


_SHAPES = (
    Case("independent", items=2000, locations=1, seed=7),
    Case("independent-lumpy", items=30, locations=150, seed=7),
    Case("depot", items=100, locations=51, seed=7),
    Case("depot-each", items=100, locations=51, seed=7),
    Case("lenders", items=30, locations=100, seed=7),
    Case("depot-lumpy", items=30, locations=51, seed=7),
    Case("all-lend", items=2, locations=60, seed=7),
)
SUITES = {
    "quick": {
        "europe-10": Case("europe", items=10, locations=6, seed=1, targets=SHARED),
        "fleet-10": Case("fleet", items=10, locations=5, seed=2),
    },
    "europe": {
        "shared-300": Case("europe", items=300, locations=14, seed=3, targets=SHARED),
        "contracts-300": Case("europe", items=300, locations=14, seed=4, targets=CONTRACTS),
        "own-100": Case("europe", items=100, locations=14, seed=5, targets=OWN),
    },
    "fleet": {"fleet-300": Case("fleet", items=300, locations=9, seed=6)},
    "shapes": {f"{case.network}-{case.items}x{case.locations}": case for case in _SHAPES},
}


def with_targets(instance: Instance, rows: Sequence[tuple[Any, ...]]) -> Instance:
    """Return the instance with these rows as its targets. Each has the fields of a `Target`."""
    return instance.replace(targets=pd.DataFrame(rows, columns=list(Target._fields)))


def suite_cases(suite: str) -> Iterator[tuple[str, Instance, Path | None]]:
    """Yield the name and the instance of each case in a suite, and the file of its best known plan if it has one."""
    if suite not in SUITES:
        raise InputError(f"suite: {suite!r} is not known.{suggestion(suite, SUITES)} Use one of {listing(SUITES)}.")
    for name, case in SUITES[suite].items():
        instance = generate(items=case.items, locations=case.locations, network=case.network, seed=case.seed)
        if case.targets:
            instance = with_targets(instance, case.targets)
        best_known = INSTANCES / "best-known" / f"{name}.csv"
        yield name, instance, best_known if best_known.is_file() else None
