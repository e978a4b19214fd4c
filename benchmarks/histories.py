"""The figures of docs/measurements.md for real demand histories.

Run `python benchmarks/histories.py RAF REFINERY MANUFACTURING`, with the three workbooks that the docs name.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

OPTIONS = [[], ["--lead-time-unit", "days", "--leave-out", "1997-11"], []]


def timed(*arguments: object) -> tuple[dict, float]:
    started, command = time.perf_counter(), [sys.executable, "-m", "spareopt", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout), time.perf_counter() - started


if __name__ == "__main__":
    for file, options in zip(sys.argv[1:], OPTIONS, strict=True):
        for shared in ([], ["--shared"]):
            with tempfile.TemporaryDirectory() as room:
                folder = Path(room, "instance")
                steps = [("import", file, folder, *options, *shared), ("solve", folder, "--out", Path(room, "plan"))]
                results = [timed(*step) for step in [*steps, ("backtest", folder)]]
            plans = (
                f"{own['predicted']['fill_rate']:.1%} promised, {own['replayed']['fill_rate']:.1%} achieved, "
                f"{own['investment'] / 1e6:.2f} million"
                for own in (results[2][0], results[2][0]["poisson"])
            )
            seconds = " + ".join(f"{own:.0f}" for _, own in results)
            print(Path(file).name, *shared, "; Poisson: ".join(plans), f"({seconds} s)", flush=True)
