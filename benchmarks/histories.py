"""This script measures the figures of docs/histories.md.

Run `python benchmarks/histories.py FOLDER [NAME ...]`, with a folder that holds the files under the names below. A name
is that of a history, of one of the `NETWORKS`, or `generated`. Without a folder, only the generated histories are run.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import spareopt


class Source(NamedTuple):
    """A real history, and how it is imported and replayed."""

    file: str
    options: dict[str, Any]  # of `import`
    replan: int  # the periods between plans


class Shape(NamedTuple):
    """A generated history, and how it is replayed."""

    items: int
    sites: int
    periods: int
    unit: str  # of a period, as pandas names it
    drift: float
    replan: int


HISTORIES = {
    "clinics": Source("clinics.csv", {"columns": {"quantity": "stock_distributed"}, "lead_time": "2 months"}, replan=6),
    "carparts": Source("carparts.csv", {"lead_time": "2 months"}, replan=6),
    "aircraft": Source("aircraft_removals.csv", {"period": "month", "lead_time": "2 months"}, replan=6),
    "stores": Source("stores.csv", {"lead_time": "3 weeks"}, replan=26),
    "manufacturer": Source("manufacturing.xlsx", {"columns": {"order_cost": "", "min_order_quantity": ""}}, replan=26),
    "raf": Source("raf.xls", {}, replan=6),
    "refinery": Source("oil_refinery_1b.xls", {"lead_time_unit": "days", "leave_out": "1997-11"}, replan=6),
    "drives": Source("drive_failures.csv", {"period": "week", "lead_time": "4 weeks"}, replan=13),
    "warehouses": Source("warehouses.csv", {"lead_time": "1 month"}, replan=3),
}
SHAPES = {
    "1,000 parts, 48 months": Shape(items=1000, sites=1, periods=48, unit="M", drift=0.0, replan=6),
    "the same, drifting": Shape(items=1000, sites=1, periods=48, unit="M", drift=0.6, replan=6),
    "1,000 parts, 12 months": Shape(items=1000, sites=1, periods=12, unit="M", drift=0.3, replan=6),
    "60 parts at 5 sites, 3 years by day": Shape(items=60, sites=5, periods=1095, unit="D", drift=0.3, replan=182),
    "10 parts at 200 sites, 3 years by week": Shape(items=10, sites=200, periods=156, unit="W", drift=0.3, replan=26),
}
NETWORKS = ["clinics-depot", "clinics-laterals", "stores-depot", "stores-laterals"]
PER_YEAR = {"day": 365, "week": 365 / 7, "month": 12}
ON_TIME = pd.DataFrame({"measure": ["on_time"], "value": 0.95, "items": "each"})


def imported(folder: Path, name: str, **more: object) -> spareopt.Instance:
    """Import one of the histories."""
    source = HISTORIES[name]
    return spareopt.import_(folder / source.file, **source.options, **more)


def with_depot(instance: spareopt.Instance) -> spareopt.Instance:
    """Put a depot above the locations, a week away from each, and ask for 95% on time."""
    bases = instance.locations[["location"]].assign(supplier="Depot", lead_time="1 week")
    depot = pd.DataFrame({"location": ["Depot"], "lead_time": "0 days"})
    locations = pd.concat([depot, bases], ignore_index=True)
    return instance.replace(locations=locations, targets=ON_TIME, settings={"customers.time_limit": "2 days"})


def with_laterals(instance: spareopt.Instance, lenders: int = 3) -> spareopt.Instance:
    """Let each location borrow within a day from the next few, in a ring, and ask for 95% on time."""
    names = instance.locations["location"].to_numpy()
    rings = [pd.DataFrame({"from": np.roll(names, -step), "to": names}) for step in range(1, lenders + 1)]
    lanes = pd.concat(rings, ignore_index=True).assign(time="1 day")
    return instance.replace(lanes=lanes, targets=ON_TIME, settings={"customers.time_limit": "2 days"})


def expected_at_split(instance: spareopt.Instance, summary: dict, shared: bool) -> float:
    """Return what `import` expects when it has only the periods before a backtest's split."""
    history = instance.history[instance.history["period"] < summary["split"]]
    facts = instance.items[["item", "price", "group"]].assign(**{"lead time (days)": lead_days(instance)})
    horizon = min(summary["replan"], summary["periods"]["replayed"])
    months = 12 * horizon / PER_YEAR[instance.settings.time_unit]
    leave_out = [span for span in instance.settings.leave_out if span < summary["split"]]
    with tempfile.TemporaryDirectory() as room:
        history_file = Path(room, "history.csv")
        items_file = Path(room, "items.csv")
        history.to_csv(history_file, index=False)
        facts.dropna(axis="columns", how="all").to_csv(items_file, index=False)
        earlier = spareopt.import_(
            history_file, items=items_file, shared=shared, horizon=f"{months} months", leave_out=leave_out
        )
    return earlier.summary["expected"]


def lead_days(instance: spareopt.Instance) -> pd.Series:
    """Return each item's lead time in days."""
    return instance.items["lead_time"] * 365 / PER_YEAR[instance.settings.time_unit]


def row(label: str, result: spareopt.Result, expected: float | None) -> str:
    """Give a backtest's service, its years of demand in stock, and its investment against the best usual method."""
    summary = result.summary
    demanded = result.items["replayed_demand"] @ result.instance.items["price"]
    years = summary["investment"] / demanded / PER_YEAR[summary["time_unit"]]
    needed = {name: need["investment"] for name, need in summary["usual_methods"].items() if need["investment"]}
    best = "none reaches it"
    against_best = ""
    if needed:
        best = min(needed, key=needed.get)
        against_best = f"{summary['investment'] / needed[best]:.2f}"
    cells = [
        label,
        f"{summary['replayed'][summary['measure']]:.1%}",
        "" if expected is None else f"{expected:.1%}",
        f"{summary['investment']:,.0f}",
        f"{years:.1f}",
        against_best,
        best,
        f"{summary['poisson']['replayed'][summary['measure']]:.0%}",
    ]
    return "| " + " | ".join(cells) + " |"


def backtests(name: str, instance: spareopt.Instance, replan: int, is_expected: bool = True) -> None:
    """Print the rows of one instance, with a target for each item and with a shared one."""
    for label, items in (("each", "each"), ("shared", None)):
        started = time.perf_counter()
        result = spareopt.backtest(instance.replace(targets=instance.targets.assign(items=items)), replan=replan)
        seconds = time.perf_counter() - started
        expected = None
        if is_expected:
            expected = expected_at_split(instance, result.summary, shared=items is None)
        print(row(f"{name}, {label}", result, expected), f"{seconds:.0f} s", flush=True)


def generated(file: Path, items: int, sites: int, periods: int, unit: str, drift: float, seed: int = 0) -> np.ndarray:
    """Write a history of Poisson orders of lognormal size, and return its first rates [item, site].

    The sites differ a hundredfold. The log of each rate is a random walk, with a standard deviation of `drift` a year.
    """
    generator = np.random.default_rng(seed)
    per_year = {"D": 365, "W": 52, "M": 12}[unit]
    frequency_scale, size_scale = np.geomspace(1, 10, sites) * generator.lognormal(0, 0.4, (2, items, sites))
    frequency = generator.lognormal(0.5, 1, (items, 1)) * frequency_scale / per_year
    size = generator.lognormal(0.7, 0.8, (items, 1)) * size_scale
    steps = generator.normal(-(drift**2) / per_year / 2, drift / per_year**0.5, (items, sites, periods))
    count = generator.poisson(frequency[..., None] * np.exp(steps.cumsum(axis=2)))

    item, site, period = np.repeat(np.nonzero(count), count[count > 0], axis=1)
    quantity = 1 + generator.poisson(size[item, site] * generator.lognormal(-0.18, 0.6, len(item)))
    dates = pd.period_range("2015-01-05", periods=periods, freq=unit).start_time[period]
    price = generator.lognormal(3, 1.5, items).round(2)
    lead_time = generator.integers(7, 120, items)
    table = {"item": item, "site": site, "date": dates, "quantity": quantity, "price": price[item]}
    pd.DataFrame(table | {"lead time (days)": lead_time[item]}).to_csv(file, index=False)
    return frequency * (1 + size)


def generated_histories() -> None:
    """Print the rows of each of the `SHAPES`."""
    with tempfile.TemporaryDirectory() as room:
        file = Path(room, "history.csv")
        for name, shape in SHAPES.items():
            generated(file, shape.items, shape.sites, shape.periods, shape.unit, shape.drift)
            backtests(name, spareopt.import_(file), shape.replan)


def real_history(folder: Path, name: str) -> None:
    """Print the rows of a real history, or of one of the `NETWORKS` that are built on one."""
    history, _, network = name.partition("-")
    instance = imported(folder, history)
    if network:
        with_network = {"depot": with_depot, "laterals": with_laterals}[network]
        instance = with_network(instance)
    backtests(name, instance, HISTORIES[history].replan, is_expected=not network)


def main(arguments: list[str]) -> None:
    """Print the table for a folder and the names that follow it."""
    print("| History | Achieved | Expected | Investment | Years | Against the best | Which is | Poisson achieves |")
    if not arguments:
        generated_histories()
        return
    folder, *names = arguments
    for name in names or [*HISTORIES, *NETWORKS, "generated"]:
        if name == "generated":
            generated_histories()
        else:
            real_history(Path(folder), name)


if __name__ == "__main__":
    main(sys.argv[1:])
