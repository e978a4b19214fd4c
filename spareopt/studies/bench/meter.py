"""Measure the time and the peak memory of a piece of work."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

import psutil

SAMPLE_SECONDS = 0.05  # between two looks at the memory
_MIB = 2**20  # bytes


@contextmanager
def metered() -> Iterator[dict[str, float]]:
    """Yield a reading, whose `seconds` and `peak_mib` are filled in by the end of the block.

    The memory is that of the whole process, since kernels allocate beyond the sight of tracemalloc.
    """
    gc.collect()
    process = psutil.Process()
    done = Event()
    reading = {"seconds": 0.0, "peak_mib": 0.0}

    def watch() -> None:
        """Keep the peak up to date, with a last look when the work is done."""
        is_last = False
        while not is_last:
            is_last = done.wait(SAMPLE_SECONDS)
            reading["peak_mib"] = max(reading["peak_mib"], process.memory_info().rss / _MIB)

    watcher = Thread(target=watch, daemon=True)
    started = time.perf_counter()
    watcher.start()
    try:
        yield reading
    finally:
        reading["seconds"] = time.perf_counter() - started
        done.set()
        watcher.join()
