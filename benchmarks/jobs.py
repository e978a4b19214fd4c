"""The jobs that `speed.py` times. Each writes its instance, at any size and for any seed."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import spareopt

EACH = ("on_time,0.95,each,",)
EACH_AND_GOLD = ("on_time,0.9,each,", "on_time,0.98,,gold")
CONTRACTS = ("on_time,0.98,,gold", "on_time,0.95,,silver", "on_time,0.9,,bronze")
WEEKS = 156  # of the retail history. A backtest plans on half of them, and then again every 26: three plans


class Job(NamedTuple):
    """A command on an instance."""

    network: str  # of `generate`; or "retail"; or the name of an example, which has no size
    items: int = 0
    locations: int = 0
    targets: tuple[str, ...] = ()  # rows in place of the network's own
    lenders: int = 0  # the nearest so many, in place of the network's own
    command: tuple[str, ...] = ("solve",)
    is_first_run: bool = False  # so it has to compile

    def write(self, folder: Path, seed: int) -> Path:
        """Write the instance to a new folder, and return that."""
        if self.network == "retail":
            write_retail(folder, self, seed)
        elif self.items:
            spareopt.generate(folder, items=self.items, locations=self.locations, network=self.network, seed=seed)
        else:
            spareopt.example(self.network, folder)
        if self.targets:
            (folder / "targets.csv").write_text("\n".join(["measure,value,items,customers", *self.targets, ""]))
        if self.lenders:
            lanes = pd.read_csv(folder / "lanes.csv")
            lanes.groupby("to").head(self.lenders).to_csv(folder / "lanes.csv", index=False)
        return folder


EVERYDAY = {
    "small": Job("small"),
    "europe-20": Job("europe", 20, 14, EACH_AND_GOLD),
    "trains-20": Job("trains", 20, 16),
    "lumpy-100": Job("depot-lumpy", 100, 11, EACH, lenders=2),
    "each-6000": Job("europe", 6_000, 14, EACH),
    "contracts": Job("europe", 10_000, 14, CONTRACTS),
    "backtest": Job("retail", 12, 27, EACH, command=("backtest", "--replan", "26")),
    "first-run": Job("europe", is_first_run=True),
}
SHAPES = {
    "independent": Job("independent", 30_000, 1),
    "independent-lumpy": Job("independent-lumpy", 300, 150),
    "depot": Job("depot", 1_000, 51),
    "depot-each": Job("depot-each", 1_000, 51),
    "lenders": Job("lenders", 300, 100),
    "depot-lumpy": Job("depot-lumpy", 300, 51),
    "all-lend": Job("all-lend", 3, 200),
    "fleet": Job("fleet", 300, 9),
    "europe": Job("europe", 30_000, 14),
    "europe-each": Job("europe", 30_000, 14, EACH),
}
JOBS = EVERYDAY | SHAPES


def write_retail(folder: Path, job: Job, seed: int) -> None:
    """Import weekly sales of fast, lumpy products, at stores that borrow within a day from the next three in a ring."""
    generator = np.random.default_rng(seed)
    mean = generator.lognormal(1.2, 0.7, (job.items, 1, 1)) * generator.lognormal(0, 0.5, (1, job.locations, 1))
    variance_to_mean = generator.uniform(2, 8, (job.items, 1, 1))
    size = (job.items, job.locations, WEEKS)
    sales = generator.negative_binomial(mean / (variance_to_mean - 1), 1 / variance_to_mean, size)

    item, store, week = np.nonzero(sales)
    stores = np.array([f"store{number}" for number in range(job.locations)])
    mondays = pd.date_range("2021-01-04", periods=WEEKS, freq="7D")
    history = {"item": item, "location": stores[store], "period": mondays[week], "quantity": sales[item, store, week]}
    file = folder.with_suffix(".csv")
    pd.DataFrame(history).to_csv(file, index=False)
    spareopt.import_(file, folder, lead_time="3 weeks")

    rings = [pd.DataFrame({"from": np.roll(stores, -step), "to": stores}) for step in (1, 2, 3)]
    pd.concat(rings).assign(time="1 day").to_csv(folder / "lanes.csv", index=False)
    with (folder / "settings.toml").open("a") as settings:
        settings.write('\n[customers]\ntime_limit = "2 days"\n')
