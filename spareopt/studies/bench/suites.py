"""Named sets of seeded instances, and the best plans known for them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from spareopt.io.instance import Instance
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.studies.examples import INSTANCES
from spareopt.studies.generator import generate

SHARED = [("on_time", 0.95, None, None)]
OWN = [("on_time", 0.95, "each", None)]
CONTRACTS = [
    ("on_time", 0.98, None, "gold"),
    ("on_time", 0.95, None, "silver"),
    ("on_time", 0.9, None, "bronze"),
    ("on_time", 0.94, None, None),
    ("fill_rate", 0.75, None, None),
]

# The arguments of `generate`, and the targets that replace its own.
SUITES: dict[str, dict[str, tuple[dict[str, Any], list[Any] | None]]] = {
    "quick": {
        "europe-10": ({"items": 10, "locations": 6, "seed": 1}, SHARED),
        "fleet-10": ({"items": 10, "locations": 5, "network": "fleet", "seed": 2}, None),
    },
    "europe": {
        "shared-300": ({"items": 300, "seed": 3}, SHARED),
        "contracts-300": ({"items": 300, "seed": 4}, CONTRACTS),
        "own-100": ({"items": 100, "seed": 5}, OWN),
    },
    "fleet": {"fleet-300": ({"items": 300, "locations": 9, "network": "fleet", "seed": 6}, None)},
    "shapes": {
        f"{network}-{items}x{locations}": (
            {"items": items, "locations": locations, "network": network, "seed": 7},
            None,
        )
        for network, items, locations in (
            ("independent", 2000, 1),
            ("independent-lumpy", 30, 150),
            ("depot", 100, 51),
            ("depot-each", 100, 51),
            ("lenders", 30, 100),
            ("depot-lumpy", 30, 51),
            ("all-lend", 2, 60),
        )
    },
}


def with_targets(instance: Instance, rows: list[Any]) -> Instance:
    return instance.replace(targets=pd.DataFrame(rows, columns=["measure", "value", "items", "customers"]))


def suite_cases(suite: str) -> Iterator[tuple[str, Instance, Path | None]]:
    if suite not in SUITES:
        raise InputError(f"suite: {suite!r} is not known.{suggestion(suite, SUITES)} Use one of {listing(SUITES)}.")
    for name, (arguments, targets) in SUITES[suite].items():
        instance = generate(**arguments)
        best = INSTANCES / "best-known" / f"{name}.csv"
        yield name, with_targets(instance, targets) if targets else instance, best if best.is_file() else None
