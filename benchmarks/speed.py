"""The everyday jobs and every shape of network, timed side by side with an earlier commit.

Run `python benchmarks/speed.py COMMIT [JOB ...]` in a checkout. A job may have another size, as in `lenders:300x20`.
Each run is a command of its own, from files to files, after a tiny one that compiles. Both plans are then simulated by
this version, on the same demands. The earlier commit runs in this environment, so that must have what it needs.
"""

import argparse
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from jobs import JOBS, Job

ROOT = Path(__file__).resolve().parents[1]
TINY = {"items": 2, "locations": 40}  # at most. It compiles the same kernels, for a network as wide as any
SIGNIFICANT = 2  # half-widths. Among thousands of targets, some are beyond one by chance
HEADER = """
| Job | Seconds before | Now | Times as fast | CPU before | Now | GiB | Cost | Missed before | Now | Gap |
| --- | --- | --- | --- | --- | --- | --- | --- | --- | --- | --- |"""


class Usage(NamedTuple):
    """What one command took."""

    seconds: float
    cpu_seconds: float
    gibibytes: float


class Outcome(NamedTuple):
    """How good a plan is in simulation. A backtest has its investment here."""

    cost: float
    missed: int  # targets
    gap: float | None


def checked_out(commit: str) -> Path:
    """Unpack a commit under `build`, where its compiled kernels stay for the next time."""
    name = subprocess.check_output(["git", "rev-parse", "--short", commit], cwd=ROOT, text=True).strip()
    folder = ROOT / "build" / name
    if not folder.exists():
        with tempfile.NamedTemporaryFile() as archive:
            subprocess.run(["git", "archive", "--output", archive.name, name], cwd=ROOT, check=True)
            with tarfile.open(archive.name) as files:
                files.extractall(folder, filter="data")
    return folder


def run(code: Path, arguments: list[object], **variables: str) -> Usage:
    """Run a command of the version in the folder `code`. A plan that misses a target still counts as a result."""
    command = [sys.executable, "-m", "spareopt", *map(str, arguments)]
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as messages:
        process = subprocess.Popen(
            command, cwd=code, env=os.environ | variables, stdout=subprocess.DEVNULL, stderr=messages
        )
        _, _, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if not Path(command[-1], "summary.json").exists():
            messages.seek(0)
            sys.exit(f"{' '.join(command)} gave no result in {code}:\n{messages.read()}")
    return Usage(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20)


def timed(code: Path, job: Job, folder: Path, out: Path, options: list[str]) -> Usage:
    """Time a job. A first run gets an empty cache."""
    name, *flags = job.command
    arguments = [name, folder, *flags, *options, "--out", out]
    if not job.is_first_run:
        return run(code, arguments)
    with tempfile.TemporaryDirectory() as cache:
        return run(code, arguments, NUMBA_CACHE_DIR=cache)


def judged(job: Job, folder: Path, out: Path, demands: int) -> Outcome:
    """Simulate the plan in `out`, on demands that had no part in making it."""
    summary = json.loads((out / "summary.json").read_text())
    if job.command[0] == "backtest":
        return Outcome(summary["investment"], 0, None)
    check = out.with_suffix(".simulated")
    run(ROOT, ["simulate", folder, "--stock", out / "stock.csv", "--demands", demands, "--seed", 99, "--out", check])
    simulated = json.loads((check / "summary.json").read_text())
    missed = sum(row["verified"] + SIGNIFICANT * row["half_width"] < row["value"] for row in simulated["targets"])
    return Outcome(simulated["cost"]["total"], missed, summary.get("gap"))


def written(job: Job, folder: Path, seed: int) -> Path:
    """Write a job's instance in a process of its own, whose memory the timed commands then do not inherit."""
    with ProcessPoolExecutor(1) as process:
        return process.submit(job.write, folder, seed).result()


def job_named(text: str) -> Job:
    """Return the job of a name, with the size that may follow a colon."""
    name, _, size = text.partition(":")
    if not size:
        return JOBS[name]
    items, locations = map(int, size.split("x"))
    return JOBS[name]._replace(items=items, locations=locations)


def compared(job: Job, earlier: Path, room: Path, asked: argparse.Namespace) -> list[str]:
    """Run a job with both versions in turn, and return the cells of its row. The quickest of the repeats counts."""
    folder = written(job, room / "instance", asked.seed)
    outs = {earlier: room / "before", ROOT: room / "now"}
    if not job.is_first_run:
        tiny_job = job._replace(**{name: min(getattr(job, name), most) for name, most in TINY.items()})
        tiny = written(tiny_job, room / "tiny", asked.seed)
        for code, out in outs.items():
            timed(code, job, tiny, out.with_suffix(".tiny"), [])

    options = ["--time-limit", asked.time_limit] if asked.time_limit else []
    runs: dict[Path, list[Usage]] = {code: [] for code in outs}
    for _ in range(asked.repeats):
        for code, out in outs.items():
            runs[code].append(timed(code, job, folder, out, options))
    before, now = map(min, runs.values())
    old_plan, new_plan = (judged(job, folder, out, asked.demands) for out in outs.values())
    return [
        f"{before.seconds:.1f}",
        f"{now.seconds:.1f}",
        f"{before.seconds / now.seconds:.2f}",
        f"{before.cpu_seconds:.1f}",
        f"{now.cpu_seconds:.1f}",
        f"{now.gibibytes:.2f}",
        f"{new_plan.cost / old_plan.cost - 1:+.3%}",
        str(old_plan.missed),
        str(new_plan.missed),
        "none" if new_plan.gap is None else f"{new_plan.gap:.3%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("jobs", nargs="*", default=list(JOBS), help=", ".join(JOBS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--time-limit", help="of every solve")
    parser.add_argument("--demands", type=int, default=200_000_000, help="simulated for each plan")
    asked = parser.parse_intermixed_args()
    earlier = checked_out(asked.commit)
    print(HEADER)
    for name in asked.jobs:
        with tempfile.TemporaryDirectory() as room:
            cells = compared(job_named(name), earlier, Path(room), asked)
        print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
