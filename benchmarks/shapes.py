"""Every shape of network, solved side by side with a baseline, such as an earlier release in its own environment.

Run `python benchmarks/shapes.py BASELINE [SHAPE ...]`, where BASELINE is the path of a `spareopt` command. A shape
may have another size, as in `lenders:300x20`. Each solve is a command of its own, files to files, after a small one
that compiles. The greedy method runs too, unverified, which is its quickest. All plans are then simulated by this
version, on the same demands.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

OURS = [sys.executable, "-m", "spareopt"]
GREEDY = ["--method", "greedy", "--no-verify"]
SHAPES = {  # network, items, locations
    "single": ("independent", 30_000, 1),
    "independent": ("independent", 300, 150),
    "independent-lumpy": ("independent-lumpy", 300, 150),
    "depot": ("depot", 1000, 51),
    "depot-each": ("depot-each", 1000, 51),
    "lenders": ("lenders", 300, 100),
    "depot-lumpy": ("depot-lumpy", 300, 51),
    "all-lend": ("all-lend", 3, 200),
    "fleet": ("fleet", 300, 9),
    "europe": ("europe", 30_000, 14),
    "europe-each": ("europe-each", 30_000, 14),
}


def generated(folder: Path, network: str, items: int, locations: int, seed: int) -> Path:
    """In a process of its own, whose memory the solves then do not inherit."""
    if network == "europe-each":
        generated(folder, "europe", items, locations, seed)
        (folder / "targets.csv").write_text("measure,value,items\non_time,0.95,each\n")
        return folder
    options = {"--network": network, "--items": items, "--locations": locations, "--seed": seed}
    command = [*OURS, "generate", folder, *(str(word) for pair in options.items() for word in pair)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return folder


def solved(program: list[str], folder: Path, out: Path, options: list[str], patience: float) -> str:
    """Time and memory, or why there is no plan in `out`."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH" or program is OURS}
    started = time.perf_counter()
    command = [*program, "solve", folder, "--out", out, *options]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment)
    (alarm := threading.Timer(patience, process.kill)).start()
    _, status, usage = os.wait4(process.pid, 0)
    alarm.cancel()
    seconds = time.perf_counter() - started
    cpu = usage.ru_utime + usage.ru_stime
    ending = "" if status == 0 else " unfinished" if seconds >= patience else f" exit code {status >> 8}"
    return f"{seconds:8.1f} {cpu:8.1f} {usage.ru_maxrss / 2**20:6.2f}{ending}"


def judged(folder: Path, out: Path, demands: int) -> str:
    """The simulated cost, the worst target's service, and the gap that the solve proved."""
    command = [*OURS, "simulate", folder, "--stock", out / "stock.csv", "--demands", str(demands), "--seed", "99"]
    run = subprocess.run([*command, "--json"], capture_output=True, check=False)
    summary = json.loads(run.stdout)
    gap = json.loads((out / "summary.json").read_text()).get("gap")
    worst = min(summary["targets"], key=lambda target: target["verified"])
    service = f"{worst['verified']:.4%} ± {worst['half_width']:.4%}"
    return f" {summary['cost']['total']:14,.0f} {service:>19} {'none' if gap is None else f'{gap:.3%}':>9}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline")
    parser.add_argument("shapes", nargs="*", default=list(SHAPES), help=", ".join(SHAPES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", help="of every solve")
    parser.add_argument("--patience", type=float, default=1200, help="seconds after which a solve is given up")
    parser.add_argument("--greedy", type=float, default=120, help="the same for the greedy method; 0 leaves it out")
    parser.add_argument("--demands", type=int, default=200_000_000, help="simulated for each plan")
    asked = parser.parse_intermixed_args()
    options = ["--time-limit", asked.time_limit] if asked.time_limit else []
    print(f"{'':40} {'seconds':>8} {'of CPU':>8} {'GiB':>6} {'cost':>14} {'worst service':>19} {'gap':>9}")
    for shape in asked.shapes:
        name, _, size = shape.partition(":")
        network, *usual = SHAPES[name]
        items, locations = map(int, size.split("x") if size else usual)
        with tempfile.TemporaryDirectory() as path:
            room = Path(path)
            small = generated(room / "small", network, 2, min(locations, 24), asked.seed)
            folder = generated(room / "instance", network, items, locations, asked.seed)
            contenders = [("baseline", [asked.baseline], [], asked.patience), ("this", OURS, [], asked.patience)]
            contenders += [("greedy", OURS, GREEDY, asked.greedy)] if asked.greedy else []
            for label, program, method, patience in contenders:
                solved(program, small, room / f"{label}-small", method, asked.greedy if method else 3600)
                line = solved(program, folder, out := room / label, [*method, *options], patience)
                line += judged(folder, out, asked.demands) if (out / "stock.csv").exists() else ""
                print(f"{f'{name}:{items}x{locations}':31} {label:8} {line}", flush=True)


if __name__ == "__main__":
    main()
