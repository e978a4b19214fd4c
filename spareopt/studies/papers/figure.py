"""A paper's figure beside our own, and what the modules of all papers share."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spareopt.io.instance import Instance
from spareopt.planning import simulate
from spareopt.report.reproduction import Verdict
from spareopt.results.plan import Plan

DEMANDS = 4_000_000  # in a simulation. The tolerances in the data assume at least so many

Entry = Mapping[str, Any]  # of a file in `data/`


class Case(NamedTuple):
    """An instance of a paper, with the stock that the paper gives it."""

    instance: Instance
    stock: pd.DataFrame


@dataclass(frozen=True)
class Run:
    """The options of one run of `reproduce`."""

    workers: int | None = None
    seed: int = 0

    def simulate(self, instance: Instance, stock: pd.DataFrame | Plan, demands: int = DEMANDS) -> Plan:
        """Simulate a stock. All simulations of a run have one seed, which sharpens their differences."""
        return simulate(instance, stock, demands=demands, workers=self.workers, seed=self.seed)


@dataclass(frozen=True)
class Figure:
    """One number of a paper, as it is printed and as spareopt finds it."""

    table: str
    case: str
    quantity: str
    recomputed: float
    printed: float | None = None  # None if we have not seen it
    tolerance: float | None = None  # None if our instance is not the paper's, so that the two need not agree
    reason: str = ""  # why they differ, if they do
    corrected: float | None = None  # the figure that the reason leads to, from a calculation outside spareopt
    is_upper_limit: bool = False  # the paper says only that the figure is below the printed one

    @property
    def verdict(self) -> Verdict:
        """Say how the two compare. A reason counts only if we find the very figure that it leads to."""
        if self.printed is None:
            return Verdict.NOT_PRINTED
        if self.tolerance is None:
            return Verdict.RECONSTRUCTED
        if abs(self.recomputed - self.printed) <= self.tolerance:
            return Verdict.AGREES
        if self.is_upper_limit and self.recomputed < self.printed:
            return Verdict.AGREES
        if self.reason and self.corrected is not None and abs(self.recomputed - self.corrected) <= self.tolerance:
            return Verdict.EXPLAINED
        return Verdict.UNEXPLAINED


def read_paper(name: str) -> dict[str, Any]:
    """Return the inputs and printed numbers in one file of `data/`."""
    return json.loads((Path(__file__).with_name("data") / f"{name}.json").read_text("utf-8"))


def beside(entry: Entry, table: str, case: str, quantity: str, recomputed: float) -> Figure:
    """Return our figure beside the one that an entry of the data has as `published`."""
    return Figure(
        table,
        case,
        quantity,
        float(recomputed),
        printed=entry["published"],
        tolerance=entry["tolerance"],
        reason=entry.get("reason", ""),
        corrected=entry.get("recomputed"),
    )


def each_beside(entry: Entry, recomputed: ArrayLike) -> Iterable[tuple[Entry, float]]:
    """Split an entry whose figures may be lists, and yield each part with our figure for it."""
    printed = np.atleast_1d(entry["published"]).tolist()
    corrected = np.atleast_1d(entry.get("recomputed", printed)).tolist()
    ours = np.atleast_1d(recomputed).tolist()
    for printed_part, corrected_part, our_part in zip(printed, corrected, ours, strict=True):
        yield {**entry, "published": printed_part, "recomputed": corrected_part}, our_part


def stock_table(instance: Instance, levels: ArrayLike) -> pd.DataFrame:
    """Return levels [item, location] as a table of stock."""
    keys = instance.items[["item"]].merge(instance.locations[["location"]], how="cross")
    return keys.assign(stock=np.ravel(levels))
