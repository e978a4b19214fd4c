"""This script times `import` on a million transactions, as a ratio to another installed version.

Run `python benchmarks/importing.py BASELINE`, where BASELINE is the path of that version's `spareopt` command.
The baseline reads the plain file only. The ledger has as many rows, with types, signs, documents and reversals.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

ROWS = 1_000_000
PARTS = 5_000
PLANTS = 4
DAYS = 1_096

# These are SAP's types of movement.
RECEIPT = 101
ISSUE_TO_COST_CENTRE = 201
ISSUE_TO_ORDER = 261
REVERSED_ISSUE = 262
TRANSFER = 311
SHARE_OF_ROWS = {ISSUE_TO_ORDER: 0.6, ISSUE_TO_COST_CENTRE: 0.1, RECEIPT: 0.2, TRANSFER: 0.1}


class Seconds(NamedTuple):
    """The time that a command took."""

    clock: float
    processor: float


def write_exports(folder: Path) -> None:
    """Write `plain.csv`, which has only demand, and `ledger.csv`."""
    generator = np.random.default_rng(0)
    weights = generator.lognormal(0, 1.2, PARTS)
    prices = generator.lognormal(3, 1.5, PARTS).round(2) + 0.01
    part = generator.choice(PARTS, ROWS, p=weights / weights.sum())
    days = pd.date_range("2021-01-01", periods=DAYS).strftime("%Y-%m-%d").to_numpy()
    plain = pd.DataFrame(
        {
            "Material": np.char.add("M-", part.astype(str)),
            "Plant": 1000 * generator.integers(1, PLANTS + 1, ROWS),
            "Posting Date": days[np.sort(generator.integers(0, DAYS, ROWS))],
            "Quantity": generator.geometric(0.4, ROWS),
            "Unit price": prices[part].round(2),
        }
    )
    plain.to_csv(folder / "plain.csv", index=False)

    kind = generator.choice(list(SHARE_OF_ROWS), ROWS, p=list(SHARE_OF_ROWS.values()))
    signed = plain["Quantity"] * np.where(kind == RECEIPT, 4, -1)
    ledger = plain.assign(Quantity=signed, MvT=kind, BUn="ST")
    undone = ledger[kind == ISSUE_TO_ORDER].sample(ROWS // 50, random_state=0)
    reversals = undone.assign(Quantity=-undone["Quantity"], MvT=REVERSED_ISSUE)
    ledger = pd.concat([ledger, reversals]).sort_index(kind="stable").head(ROWS)
    ledger.assign(Document=4_900_000_000 + np.arange(ROWS)).to_csv(folder / "ledger.csv", index=False)


def children_seconds() -> float:
    """Return the processor time of all child processes that have ended."""
    times = os.times()
    return times.children_user + times.children_system


def timed_import(command: list[str], file: Path, environment: dict[str, str]) -> Seconds:
    """Import a file with this `spareopt` command, and return the time that it took."""
    with tempfile.TemporaryDirectory() as room:
        arguments = ["import", str(file), str(Path(room, "instance")), "--lead-time", "2 months"]
        clock = time.perf_counter()
        processor = children_seconds()
        subprocess.run([*command, *arguments], capture_output=True, check=True, env=environment, cwd=room)
        return Seconds(time.perf_counter() - clock, children_seconds() - processor)


def main(baseline_command: Path) -> None:
    """Print the baseline's time, and this version's for both files."""
    with tempfile.TemporaryDirectory() as room:
        write_exports(Path(room))
        # With this version's PYTHONPATH, the baseline would import this version.
        apart = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        baseline = timed_import([str(baseline_command.absolute())], Path(room, "plain.csv"), apart)
        print(f"baseline, plain.csv: {baseline.clock:.1f} s, {baseline.processor:.1f} s of CPU", flush=True)
        for name in ("plain.csv", "ledger.csv"):
            taken = timed_import([sys.executable, "-m", "spareopt"], Path(room, name), dict(os.environ))
            clock = f"{taken.clock:.1f} s ({taken.clock / baseline.clock:.2f}x)"
            processor = f"{taken.processor:.1f} s ({taken.processor / baseline.processor:.2f}x)"
            print(f"this version, {name}: {clock}, {processor} of CPU", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
