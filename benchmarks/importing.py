"""The time that `import` takes for a million transactions, as a ratio to another installed version.

Run `python benchmarks/importing.py BASELINE`, where BASELINE is the path of that version's `spareopt` command.
The baseline reads the plain file only. The ledger has as many rows, with types, signs, documents and reversals.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

ROWS = 1_000_000
PARTS = 5_000
PLANTS = 4
DAYS = 1_096


def write_exports(folder: Path) -> None:
    random = np.random.default_rng(0)
    weights = random.lognormal(0, 1.2, PARTS)
    prices = random.lognormal(3, 1.5, PARTS).round(2) + 0.01
    part = random.choice(PARTS, ROWS, p=weights / weights.sum())
    days = pd.date_range("2021-01-01", periods=DAYS).strftime("%Y-%m-%d").to_numpy()
    plain = pd.DataFrame(
        {
            "Material": np.char.add("M-", part.astype(str)),
            "Plant": 1000 * random.integers(1, PLANTS + 1, ROWS),
            "Posting Date": days[np.sort(random.integers(0, DAYS, ROWS))],
            "Quantity": random.geometric(0.4, ROWS),
            "Unit price": prices[part].round(2),
        }
    )
    plain.to_csv(folder / "plain.csv", index=False)
    kind = random.choice([261, 201, 101, 311], ROWS, p=[0.6, 0.1, 0.2, 0.1])
    ledger = plain.assign(Quantity=plain["Quantity"] * np.where(kind == 101, 4, -1), MvT=kind, BUn="ST")
    reversals = ledger[kind == 261].sample(ROWS // 50, random_state=0).assign(MvT=262)
    ledger = pd.concat([ledger, reversals.assign(Quantity=-reversals["Quantity"])]).sort_index(kind="stable")[:ROWS]
    ledger.assign(Document=4_900_000_000 + np.arange(ROWS)).to_csv(folder / "ledger.csv", index=False)


def seconds(command: list[str], file: Path, environment: dict[str, str]) -> np.ndarray:
    """On the clock, and of the processor."""
    with tempfile.TemporaryDirectory() as room:
        arguments = ["import", str(file), str(Path(room, "instance")), "--lead-time", "2 months"]
        before = np.array([time.perf_counter(), sum(os.times()[2:4])])
        subprocess.run([*command, *arguments], capture_output=True, check=True, env=environment, cwd=room)
        return np.array([time.perf_counter(), sum(os.times()[2:4])]) - before


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as room:
        write_exports(Path(room))
        apart = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        baseline = seconds([str(Path(sys.argv[1]).absolute())], Path(room, "plain.csv"), apart)
        print(f"baseline, plain.csv: {baseline[0]:.1f} s, {baseline[1]:.1f} s of CPU", flush=True)
        for name in ("plain.csv", "ledger.csv"):
            taken = seconds([sys.executable, "-m", "spareopt"], Path(room, name), dict(os.environ))
            clock, processor = (f"{own:.1f} s ({own / other:.2f}x)" for own, other in zip(taken, baseline, strict=True))
            print(f"this version, {name}: {clock}, {processor} of CPU", flush=True)
