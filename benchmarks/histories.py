"""The figures of docs/histories.md.

Run `python benchmarks/histories.py FOLDER [NAME ...]`, with a folder that holds the files under the names below. A name
is that of a history, of one of the `NETWORKS`, or `generated`. Without a folder, only the generated histories are run.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import spareopt

HISTORIES = {  # the file, the options of `import`, and the periods between plans
    "clinics": ("clinics.csv", {"columns": {"quantity": "stock_distributed"}, "lead_time": "2 months"}, 6),
    "carparts": ("carparts.csv", {"lead_time": "2 months"}, 6),
    "aircraft": ("aircraft_removals.csv", {"period": "month", "lead_time": "2 months"}, 6),
    "stores": ("stores.csv", {"lead_time": "3 weeks"}, 26),
    "manufacturer": ("manufacturing.xlsx", {"columns": {"order_cost": "", "min_order_quantity": ""}}, 26),
    "raf": ("raf.xls", {}, 6),
    "refinery": ("oil_refinery_1b.xls", {"lead_time_unit": "days", "leave_out": "1997-11"}, 6),
    "drives": ("drive_failures.csv", {"period": "week", "lead_time": "4 weeks"}, 13),
    "warehouses": ("warehouses.csv", {"lead_time": "1 month"}, 3),
}
NETWORKS = ["clinics-depot", "clinics-laterals", "stores-depot", "stores-laterals"]
PER_YEAR = {"day": 365, "week": 365 / 7, "month": 12}
ON_TIME = pd.DataFrame({"measure": ["on_time"], "value": 0.95, "items": "each"})


def imported(folder: Path, name: str, **more: object) -> spareopt.Instance:
    """Import one of the histories."""
    file, options, _ = HISTORIES[name]
    return spareopt.import_(folder / file, **options, **more)


def with_depot(instance: spareopt.Instance) -> spareopt.Instance:
    """Put a depot above the locations, a week away from each, and ask for 95% on time."""
    bases = instance.locations[["location"]].assign(supplier="Depot", lead_time="1 week")
    locations = pd.concat([pd.DataFrame({"location": ["Depot"], "lead_time": "0 days"}), bases], ignore_index=True)
    return instance.replace(locations=locations, targets=ON_TIME, settings={"customers.time_limit": "2 days"})


def with_laterals(instance: spareopt.Instance, lenders: int = 3) -> spareopt.Instance:
    """Let each location borrow within a day from the next few, in a ring, and ask for 95% on time."""
    names = instance.locations["location"].to_numpy()
    lanes = [pd.DataFrame({"from": np.roll(names, -step), "to": names}) for step in range(1, lenders + 1)]
    lanes = pd.concat(lanes, ignore_index=True).assign(time="1 day")
    return instance.replace(lanes=lanes, targets=ON_TIME, settings={"customers.time_limit": "2 days"})


def expected_at_split(instance: spareopt.Instance, summary: dict, shared: bool) -> float:
    """Return what `import` expects when it has only the periods before a backtest's split."""
    history = instance.history[instance.history["period"] < summary["split"]]
    facts = instance.items[["item", "price", "group"]].assign(**{"lead time (days)": lead_days(instance)})
    with tempfile.TemporaryDirectory() as room:
        history.to_csv(Path(room, "history.csv"), index=False)
        facts.dropna(axis="columns", how="all").to_csv(Path(room, "items.csv"), index=False)
        months = 12 * min(summary["replan"], summary["periods"]["replayed"]) / PER_YEAR[instance.settings.time_unit]
        options = {"items": Path(room, "items.csv"), "shared": shared, "horizon": f"{months} months"}
        options["leave_out"] = [span for span in instance.settings.leave_out if span < summary["split"]]
        return spareopt.import_(Path(room, "history.csv"), **options).summary["expected"]


def lead_days(instance: spareopt.Instance) -> pd.Series:
    """Return each item's lead time in days."""
    return instance.items["lead_time"] * 365 / PER_YEAR[instance.settings.time_unit]


def row(label: str, result: spareopt.Result, expected: float | None) -> str:
    """Give a backtest's service, its years of demand in stock, and its investment against the best usual method."""
    summary = result.summary
    demanded = result.items["replayed_demand"] @ result.instance.items["price"]
    years = summary["investment"] / demanded / PER_YEAR[summary["time_unit"]]
    needed = {name: best["investment"] for name, best in summary["usual_methods"].items() if best["investment"]}
    best = min(needed, key=needed.get, default="none reaches it")
    cells = [
        label,
        f"{summary['replayed'][summary['measure']]:.1%}",
        "" if expected is None else f"{expected:.1%}",
        f"{summary['investment']:,.0f}",
        f"{years:.1f}",
        f"{summary['investment'] / needed[best]:.2f}" if needed else "",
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
        expected = expected_at_split(instance, result.summary, items is None) if is_expected else None
        print(row(f"{name}, {label}", result, expected), f"{seconds:.0f} s", flush=True)


def generated(file: Path, items: int, sites: int, periods: int, unit: str, drift: float, seed: int = 0) -> np.ndarray:
    """Poisson orders of lognormal size, at sites that differ a hundredfold. Returns the first rates [item, site].

    The log of each rate is a random walk, with a standard deviation of `drift` in a year.
    """
    random = np.random.default_rng(seed)
    per_year = {"D": 365, "W": 52, "M": 12}[unit]
    scale = np.geomspace(1, 10, sites) * random.lognormal(0, 0.4, (2, items, sites))
    often = random.lognormal(0.5, 1, (items, 1)) * scale[0] / per_year
    size = random.lognormal(0.7, 0.8, (items, 1))
    size = size * scale[1]
    walk = random.normal(-(drift**2) / per_year / 2, drift / per_year**0.5, (items, sites, periods)).cumsum(axis=2)
    count = random.poisson(often[..., None] * np.exp(walk))
    item, site, period = (index.repeat(count[count > 0]) for index in np.nonzero(count))
    quantity = 1 + random.poisson(size[item, site] * random.lognormal(-0.18, 0.6, len(item)))
    dates = pd.period_range("2015-01-05", periods=periods, freq=unit).start_time[period]
    price = random.lognormal(3, 1.5, items).round(2)
    lead_time = random.integers(7, 120, items)
    table = {"item": item, "site": site, "date": dates, "quantity": quantity, "price": price[item]}
    pd.DataFrame(table | {"lead time (days)": lead_time[item]}).to_csv(file, index=False)
    return often * (1 + size)


def generated_histories() -> None:
    shapes = {
        "1,000 parts, 48 months": (1000, 1, 48, "M", 0.0, 6),
        "the same, drifting": (1000, 1, 48, "M", 0.6, 6),
        "1,000 parts, 12 months": (1000, 1, 12, "M", 0.3, 6),
        "60 parts at 5 sites, 3 years by day": (60, 5, 1095, "D", 0.3, 182),
        "10 parts at 200 sites, 3 years by week": (10, 200, 156, "W", 0.3, 26),
    }
    with tempfile.TemporaryDirectory() as room:
        for name, (*shape, replan) in shapes.items():
            generated(file := Path(room, "history.csv"), *shape)
            backtests(name, spareopt.import_(file), replan)


if __name__ == "__main__":
    print("| History | Achieved | Expected | Investment | Years | Against the best | Which is | Poisson achieves |")
    everything = [*HISTORIES, *NETWORKS, "generated"] if len(sys.argv) > 1 else ["generated"]
    for name in sys.argv[2:] or everything:
        history, _, network = name.partition("-")
        if name == "generated":
            generated_histories()
        elif network:
            shaped = {"depot": with_depot, "laterals": with_laterals}[network]
            backtests(name, shaped(imported(Path(sys.argv[1]), history)), HISTORIES[history][2], is_expected=False)
        else:
            backtests(name, imported(Path(sys.argv[1]), name), HISTORIES[name][2])
