"""Work for each subproblem on several threads. Every job is a pure function, so their number never changes a result."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from spareopt.model.errors import whole_number
from spareopt.runtime.progress import task

Result = TypeVar("Result")
Job = tuple[Any, ...]

_LONGEST_WAIT = 0.1  # seconds; on Windows, Ctrl-C is heard only between waits


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *map(math.ceil, cpu_quotas(Path("/")))])


def cpu_quotas(root: Path) -> Iterator[float]:
    """In cores, of this process's Linux control groups and those above them. A container sees its own at the top."""
    groups: list[list[str]] = []
    with suppress(OSError):
        groups = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    for _, controllers, name in groups:
        if controllers and "cpu" not in controllers.split(","):
            continue
        mount, files = ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]) if controllers else ("", ["cpu.max"])
        for group in (path := Path(name.lstrip("/")), *path.parents):
            with suppress(OSError, ValueError):  # without a quota, version 2 says "max" and version 1 says -1
                text = " ".join((root / "sys/fs/cgroup" / mount / group / file).read_text() for file in files)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield quota / period


class Workers:
    largest_chunk = 64

    def __init__(self, count: int | None = None) -> None:
        self.count = usable_cores() if count is None else whole_number("workers", count, 1, 1024)

    @property
    def local(self) -> "Workers":
        """For work whose results are larger than it is long."""
        return self

    def close(self) -> None:
        pass

    def map(self, description: str, function: Callable[..., Result], jobs: Sequence[Job]) -> list[Result]:
        """`function(*job)` for every job, in order."""
        size = min(max(len(jobs) // (16 * self.count), 1), self.largest_chunk)
        results: list[Result] = []
        with task(description, len(jobs)) as advance:
            for done in self._run(function, [jobs[first : first + size] for first in range(0, len(jobs), size)]):
                results += done
                advance(len(done))
        return results

    def _run(self, function: Callable[..., Result], chunks: list[Sequence[Job]]) -> Iterator[list[Result]]:
        """Yield the results of each chunk, in order. The calling thread only waits, so it hears Ctrl-C."""

        def run_chunk(chunk: Sequence[Job]) -> list[Result]:
            return [function(*job) for job in chunk]

        threads = ThreadPoolExecutor(self.count)
        try:
            futures = deque(threads.submit(run_chunk, chunk) for chunk in chunks)
            while futures:
                if wait([futures[0]], _LONGEST_WAIT).done:
                    yield futures.popleft().result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
