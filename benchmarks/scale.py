"""A very large catalogue, and what a cluster can gain.

Run `python benchmarks/scale.py [large] [cluster]`. Both solve the test bed at 14 warehouses, from files to files.
`cluster` starts a Dask scheduler and one worker on this machine, and reads the CPU time of each of the three processes.
"""

import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil
from jobs import JOBS, Job
from speed import ROOT, Usage, timed, written

SIZES = (30_000, 200_000)
CORES = (16, 64)


def solved(job: Job, options: list[str]) -> Usage:
    """Write a job's instance, and time its solve."""
    with tempfile.TemporaryDirectory() as room:
        return timed(ROOT, job, written(job, Path(room, "instance"), seed=0), Path(room, "plan"), options)


def large() -> None:
    """Time two sizes of one catalogue."""
    solved(JOBS["europe-20"], [])  # compiles
    usages = [solved(JOBS["europe"]._replace(items=items), []) for items in SIZES]
    for items, usage in zip(SIZES, usages, strict=True):
        times = usage.seconds / usages[0].seconds
        print(f"{items:,} items: {usage.seconds:.1f} s, {times:.1f} times, {usage.gibibytes:.1f} GiB", flush=True)


@contextmanager
def dask(*arguments: str) -> Iterator[psutil.Process]:
    """Run a command of Dask for as long as the context lasts."""
    command = [sys.executable, "-m", "dask", *arguments, "--no-dashboard", "--host", "127.0.0.1"]
    process = psutil.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()


def free_port() -> int:
    """Return a port of this machine that nothing listens on."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def cpu_seconds(process: psutil.Process) -> float:
    """Return the CPU time that a process has used so far."""
    times = process.cpu_times()
    return times.user + times.system


def cluster() -> None:
    """Estimate by Amdahl's law: the workers' time is divided among the cores, and that of the others is not."""
    print("| Job | Seconds here | Client | Scheduler | Workers | Share of the first two", *CORES, sep=" | ")
    one_thread = "--nthreads", "1", "--no-nanny", "--memory-limit", "0"
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with dask("scheduler", "--port", str(port)) as scheduler, dask("worker", address, *one_thread) as worker:
        solved(JOBS["europe-20"], ["--cluster", address])  # loads the kernels
        for name in ("europe", "europe-each"):
            alone = solved(JOBS[name], []).seconds
            before = cpu_seconds(scheduler), cpu_seconds(worker)
            client = solved(JOBS[name], ["--cluster", address]).cpu_seconds
            scheduling = cpu_seconds(scheduler) - before[0]
            working = cpu_seconds(worker) - before[1]
            serial = client + scheduling
            seconds = [f"{value:.1f}" for value in (alone, client, scheduling, working)]
            speed_ups = [f"{alone / (serial + working / cores):.1f}" for cores in CORES]
            print("", name, *seconds, f"{serial / (serial + working):.0%}", *speed_ups, sep=" | ", flush=True)


if __name__ == "__main__":
    for part in (large, cluster):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
