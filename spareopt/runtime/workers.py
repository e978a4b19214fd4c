"""Work for each subproblem on several threads. Every job is a pure function, so their number never changes a result."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from spareopt.model.errors import whole_number
from spareopt.runtime.progress import task

Result = TypeVar("Result")
Job = tuple[Any, ...]
ChunkFunction = Callable[[Sequence[Any]], list[Result]]  # a cluster hands it plain tuples, whatever the jobs were

_CHUNKS_PER_WORKER = 16  # so that workers end at about the same time
_LONGEST_WAIT = 0.1  # seconds; on Windows, Ctrl-C is heard only between waits


def usable_cores() -> int:
    """Return the cores that this process may use, within any quota of its container."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *map(math.ceil, cpu_quotas(Path("/")))])


def cpu_quotas(root: Path) -> Iterator[float]:
    """Yield the quota in cores of this process's Linux control groups, and of those above them."""
    groups: list[list[str]] = []
    with suppress(OSError):
        groups = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    for _, controllers, name in groups:
        if not controllers:  # version 2
            mount = root / "sys/fs/cgroup"
            files = ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount = root / "sys/fs/cgroup/cpu"
            files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        path = Path(name.lstrip("/"))
        for group in (path, *path.parents):  # a container sees its own at the top
            with suppress(OSError, ValueError):  # without a quota, version 2 says "max" and version 1 says -1
                text = " ".join((mount / group / file).read_text() for file in files)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield quota / period


class Workers:
    """A number of threads that run jobs in chunks."""

    largest_chunk = 64

    def __init__(self, count: int | None = None) -> None:
        self.count = usable_cores() if count is None else whole_number("workers", count, 1, 1024)

    @property
    def local(self) -> "Workers":
        """The workers on this machine, for work whose results are larger than it is long."""
        return self

    def close(self) -> None:
        """Release what the workers hold. Threads hold nothing between calls."""
        pass

    def map(self, description: str, function: Callable[..., Result], jobs: Sequence[Job]) -> list[Result]:
        """Return `function(*job)` for every job, in order. The description is for the display of progress."""
        return self.map_chunks(description, partial(_one_by_one, function), jobs)

    def map_chunks(self, description: str, function: ChunkFunction[Result], jobs: Sequence[Job]) -> list[Result]:
        """Do as `map`, with a function that takes a chunk of jobs at once, and returns a result for each."""
        size = min(max(len(jobs) // (_CHUNKS_PER_WORKER * self.count), 1), self.largest_chunk)
        results: list[Result] = []
        with task(description, len(jobs)) as advance:
            for done in self._run(function, [jobs[first : first + size] for first in range(0, len(jobs), size)]):
                results += done
                advance(len(done))
        return results

    def _run(self, function: ChunkFunction[Result], chunks: list[Sequence[Job]]) -> Iterator[list[Result]]:
        """Yield the results of each chunk, in order. The calling thread only waits, so it hears Ctrl-C."""
        threads = ThreadPoolExecutor(self.count)
        try:
            futures = deque(threads.submit(function, chunk) for chunk in chunks)
            while futures:
                if wait([futures[0]], _LONGEST_WAIT).done:
                    yield futures.popleft().result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)


def _one_by_one(function: Callable[..., Result], chunk: Sequence[Job]) -> list[Result]:
    """Return `function(*job)` for each job of a chunk."""
    return [function(*job) for job in chunk]
