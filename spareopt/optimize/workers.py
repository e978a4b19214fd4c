"""Per-curve work on several threads. Every job is a pure function, so their number never changes a result."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from spareopt.model.errors import whole_number
from spareopt.model.progress import task

Result = TypeVar("Result")
Job = tuple[Any, ...]

LARGEST_CHUNK = 64


class Workers:
    def __init__(self, count: int | None = None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.count = (cores or 1) if count is None else whole_number("workers", count, 1, 1024)

    def map(self, description: str, function: Callable[..., Result], jobs: Sequence[Job]) -> list[Result]:
        """`function(*job)` for every job, in order. The calling thread only waits, so it hears Ctrl-C."""
        size = min(max(len(jobs) // (16 * self.count), 1), LARGEST_CHUNK)
        chunks = [jobs[first : first + size] for first in range(0, len(jobs), size)]
        results: list[Result] = []
        threads = ThreadPoolExecutor(self.count)
        try:
            with task(description, len(jobs)) as advance:
                for done in threads.map(lambda chunk: [function(*job) for job in chunk], chunks):
                    results += done
                    advance(len(done))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
        return results
